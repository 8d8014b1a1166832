"""Least squares from co-moments about the means. `_native/regression_lanes.hpp` is the twin, with the same limits.

The series are y and then the regressors. Their moments are an anchor and an offset for each, which add up to its mean,
followed by the co-moment of each of `pairs_of`. Callers silence floating-point warnings.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from winstat_cli.core.dtypes import Floats, Mask
from winstat_cli.spec.regression import fit_results
from winstat_cli.spec.statistics import MOST_M2

# A regressor's tolerance is 1 - R² of its fit on the others. Below this, the co-moments' rounding could account for it.
LEAST_TOLERANCE = 1e-12
# Values that differ by this share of their size, which is 4 to 8 units in the last place, may differ by rounding alone.
INPUT_ROUNDING = 2.0**-50
# A smaller second moment may have lost digits to underflow.
LEAST_M2 = 1e-280


@cache
def pairs_of(series: int) -> tuple[tuple[int, int], ...]:
    """Return the pairs of series that have a co-moment: the lower triangle, row by row."""
    return tuple((row, column) for row in range(series) for column in range(row + 1))


def _place(row: int, column: int) -> int:
    return row * (row + 1) // 2 + column


def solve_fit(regressors: int, moments: Sequence[Floats], count: Floats, weight: Floats | float) -> dict[str, Floats]:
    """Return all results of each fit, in O(k³) for k regressors.

    The co-moments are sums over `count` observations whose weights add up to `weight`. The normal equations are solved
    by the LDLᵀ factorisation (Golub and Van Loan, Matrix Computations, chapter 4), whose error does not depend on the
    columns' scales. A fit is blank unless what the other regressors leave of each one is more than the rounding of the
    co-moments and of the inputs.
    """
    series, names = regressors + 1, fit_results(regressors)
    anchors, offsets, products = moments[: 2 * series : 2], moments[1 : 2 * series : 2], moments[2 * series :]
    squares = [products[_place(each, each)] for each in range(series)]
    lower, pivots = _factorise(products, regressors)

    is_unique: Mask = (count > regressors) & (squares[0] < MOST_M2) & (pivots > 0).all(axis=0)
    for each, inverse in enumerate(_inverse_diagonal(lower, pivots), 1):
        rounding = (anchors[each] + offsets[each]) * INPUT_ROUNDING
        noise = LEAST_TOLERANCE * squares[each] + weight * rounding * rounding
        is_unique &= (noise * inverse < 1) & (squares[each] > LEAST_M2) & (squares[each] < MOST_M2)

    coefficients = np.where(is_unique, lower[-1], np.nan)
    explained = _dot(coefficients, coefficients * pivots)
    for each in range(regressors - 1, 0, -1):
        coefficients[:each] -= lower[each, :each] * coefficients[each]
    level, offset = anchors[0], offsets[0]
    for each, coefficient in enumerate(coefficients, 1):
        level, offset = level - coefficient * anchors[each], offset - coefficient * offsets[each]
    r2 = np.where(squares[0] > LEAST_M2, np.minimum(explained / squares[0], 1), np.nan)
    return dict(zip(names.in_order, (*coefficients, level + offset, r2, *anchors, offset), strict=True))


def _dot(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("p...,p...->...", left, right))


def _factorise(products: Sequence[Floats], regressors: int) -> tuple[Floats, Floats]:
    """Return L below its diagonal, with a last row for y, and the diagonal of D."""
    shape = products[0].shape
    lower, pivots = np.empty((regressors + 1, regressors, *shape)), np.empty((regressors, *shape))
    for at in range(regressors):
        own = at + 1
        column = np.stack(
            [*(products[_place(row, own)] for row in range(own, regressors + 1)), products[_place(own, 0)]]
        )
        if at:
            column -= _dot(lower[at:, :at].swapaxes(0, 1), (lower[at, :at] * pivots[:at])[:, None])
        pivots[at] = column[0]
        np.divide(column[1:], column[0], out=lower[at + 1 :, at])
    return lower, pivots


def _inverse_diagonal(lower: Floats, pivots: Floats) -> Floats:
    """Return the diagonal of the inverse of LDLᵀ: 1 over the squares that the other regressors leave of each."""
    diagonal, column = np.empty_like(pivots), np.empty_like(pivots)
    for at in range(len(pivots)):
        # This is a column of the inverse of L, from its diagonal down.
        column[at] = 1
        for row in range(at + 1, len(pivots)):
            np.negative(_dot(lower[row, at:row], column[at:row]), out=column[row])
        diagonal[at] = _dot(column[at:], column[at:] / pivots[at:])
    return diagonal
