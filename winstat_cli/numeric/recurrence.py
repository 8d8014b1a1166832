"""Linear recurrences, y[i] = factors[i] * y[i - 1] + terms[i], without a Python loop over rows."""

import numpy as np

from winstat_cli.core.dtypes import Floats, Integers


def _solve(factors: Floats, terms: Floats) -> Floats:
    """Solve by odd-even reduction, in O(n): two steps make one step of a recurrence half as long."""
    if len(terms) <= 64:
        value = 0.0
        return np.array([value := a * value + b for a, b in zip(factors.tolist(), terms.tolist(), strict=True)])
    solved = np.empty(len(terms))
    pair_terms = factors[1::2] * terms[:-1:2]
    pair_terms += terms[1::2]
    solved[1::2] = odd = _solve(factors[1::2] * factors[:-1:2], pair_terms)
    solved[0] = terms[0]
    np.add(factors[2::2] * odd[: (len(terms) - 1) // 2], terms[2::2], out=solved[2::2])
    return solved


def solve_segments(factors: Floats, terms: Floats, firsts: Integers, seeds: Floats) -> Floats:
    """Solve a recurrence that restarts at each of `firsts`, from its seed."""
    factors, terms = factors.copy(), terms.copy()
    terms[firsts] += factors[firsts] * seeds
    factors[firsts] = 0
    overflowed = ~np.isfinite(terms)
    if not overflowed.any():
        return _solve(factors, terms)
    # Zero times infinity would carry an overflow into the next segment.
    spoiled = _solve((factors > 0).astype(np.float64), overflowed.astype(np.float64)) > 0
    return np.where(spoiled, np.nan, _solve(factors, np.where(overflowed, 0, terms)))
