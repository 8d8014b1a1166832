"""The named window shapes, with the symmetric weights of scipy.signal.windows, and moments of weighted windows."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from winstat_cli.core import backend
from winstat_cli.core.dtypes import Floats
from winstat_cli.core.errors import UsageError
from winstat_cli.numeric.bounds import Bounds, FixedBounds
from winstat_cli.numeric.overflow import MOST_IN_SPREAD, SHRINK, largest_size, within
from winstat_cli.numeric.summaries import finite
from winstat_cli.spec.statistics import MOST_M2

# This maps each result to the one in `_RESULTS` that it comes from.
_SOURCES = {"sum": "sum", "mean": "mean", "anchor": "mean", "offset": "offset", "var": "var", "std": "var"}
_RESULTS = ("sum", "mean", "offset", "var")
WEIGHTED_RESULTS = set(_SOURCES)
_VALUES_AT_ONCE = 1 << 15


def _cosines(*coefficients: float) -> Callable[[Floats, Floats], Floats]:
    return lambda _, u: np.sum([a * np.cos(k * np.pi * u) for k, a in enumerate(coefficients)], axis=0)


def _parzen(n: Floats, _: Floats) -> Floats:
    v = n / (len(n) / 2)
    return np.where(n <= (len(n) - 1) / 4, 1 - 6 * v**2 + 6 * v**3, 2 * (1 - v) ** 3)


def _tukey(_: Floats, u: Floats, alpha: float) -> Floats:
    """Return flat weights, except in the outer share `alpha`, which is a Hann window's slope."""
    return np.where(1 - u < alpha, 0.5 - 0.5 * np.cos(np.pi * (1 - u) / alpha), 1)


def _slepian(n: Floats, _: Floats, width: float) -> Floats:
    """Return the top eigenvector of Slepian's tridiagonal matrix, with NW = width * size / 4."""
    size = len(n)
    steps = np.arange(1, size)
    matrix = np.diag(n**2 * np.cos(np.pi * width / 2)) + np.diag(steps * (size - steps) / 2, -1)
    taper: Floats = np.abs(np.linalg.eigh(matrix)[1][:, -1])
    return taper / taper.max()  # type: ignore[no-any-return]


# Each shape takes n (the rows' distances from the middle), u (the same, scaled to 1 at both ends) and its parameters.
_SHAPES: dict[str, Callable[..., Floats]] = {
    "boxcar": _cosines(1),
    "triang": lambda n, u: 1 - n / ((len(n) + 1) // 2),
    "blackman": _cosines(0.42, 0.5, 0.08),
    "hamming": _cosines(0.54, 0.46),
    "hann": _cosines(0.5, 0.5),
    "bartlett": lambda n, u: 1 - u,
    "parzen": _parzen,
    "bohman": lambda n, u: np.where(u < 1, (1 - u) * np.cos(np.pi * u) + np.sin(np.pi * u) / np.pi, 0),
    "blackmanharris": _cosines(0.35875, 0.48829, 0.14128, 0.01168),
    "nuttall": _cosines(0.3635819, 0.4891775, 0.1365995, 0.0106411),
    "barthann": lambda n, u: 0.62 - 0.24 * u + 0.38 * np.cos(np.pi * u),
    "cosine": lambda n, u: np.cos(np.pi * n / len(n)),
    "tukey": _tukey,
    "kaiser": lambda n, u, beta: np.i0(beta * np.sqrt(1 - u**2)) / np.i0(beta),
    "gaussian": lambda n, u, std: np.exp(-0.5 * (n / std) ** 2),
    "general_gaussian": lambda n, u, power, width: np.exp(-0.5 * (n / width) ** (2 * power)),
    "slepian": _slepian,
    "exponential": lambda n, u, tau: np.exp(-n / tau),
}


def shape_weights(name: str, parameters: Sequence[float], size: int) -> Floats:
    if size == 1:
        return np.ones(1)
    distances = np.abs(np.arange(size) - (size - 1) / 2)
    with np.errstate(all="ignore"):
        # Rounding leaves the ends of some shapes just below their true 0.
        weights = np.maximum(_SHAPES[name](distances, distances / distances[0], *parameters), 0)
    if not np.isfinite(weights).all() or not weights.any():
        raise UsageError(f"--win-type {name} gives no usable weights for a window of {size}")
    return weights


def weighted_moments(
    names: Sequence[str], x: Floats, weights: Floats, bounds: Bounds, offset: int, min_periods: int, ddof: int
) -> dict[str, Floats]:
    """Return the named results for each window by direct sums, at O(len(weights)) a row.

    weights[0] falls `offset` rows from a window's own row. A clipped window lacks that one.
    """
    wanted = list(dict.fromkeys(_SOURCES[name] for name in names))
    found = _of_windows(wanted, x, weights, bounds, offset, min_periods, ddof)
    with np.errstate(all="ignore"):
        if largest_size(x) > MOST_IN_SPREAD / max(weights.sum(), 1):
            # A sum can overflow where its result does not.
            for name, shrunk in _of_windows(wanted, x * SHRINK, weights, bounds, offset, min_periods, ddof).items():
                np.copyto(found[name], shrunk / SHRINK ** (2 if name == "var" else 1), where=~np.isfinite(found[name]))
        if "var" in found:
            found["var"] = within(found["var"], MOST_M2)
        return {name: np.sqrt(found["var"]) if name == "std" else found[_SOURCES[name]] for name in names}


def _of_windows(
    names: Sequence[str], x: Floats, weights: Floats, bounds: Bounds, offset: int, min_periods: int, ddof: int
) -> dict[str, Floats]:
    results = {name: np.empty(len(bounds)) for name in names}
    if native := backend.compiled("weighting"):
        places = (
            (bounds.first + offset, None, None, None)
            if isinstance(bounds, FixedBounds)
            else (0, bounds.current + offset, bounds.start, bounds.end)
        )
        outputs = list(map(results.get, _RESULTS))
        if native.moments(x, weights, len(bounds), *places, min_periods, ddof, outputs, backend.MOST_LANES):
            return results
    size, origins = len(weights), bounds.current + offset
    margin = np.full(size + 1, np.nan)
    every_window = sliding_window_view(np.concatenate([margin, x, margin]), size)
    step = max(_VALUES_AT_ONCE // size, 1)
    for first in range(0, len(bounds), step):
        part = slice(first, first + step)
        values = every_window[origins[part] + len(margin)]
        start, end = bounds.start[part] - origins[part], bounds.end[part] - origins[part]
        if (end - start < size).any():
            values[(np.arange(size) < start[:, None]) | (np.arange(size) >= end[:, None])] = np.nan
        with np.errstate(all="ignore"):
            found = _moments(names, values, weights, ddof)
        for name, result in results.items():
            result[part] = np.where(found["count"] < min_periods, np.nan, found[name])
    return results


def _moments(names: Sequence[str], values: Floats, weights: Floats, ddof: int) -> dict[str, Floats]:
    gaps = np.isnan(values)
    complete = not gaps.any()
    found = {"count": np.array(float(len(weights))) if complete else len(weights) - gaps.sum(axis=1, dtype=np.float64)}
    # A value of no weight is no part of the result, even an infinite one.
    unused = gaps | (weights == 0)
    np.putmask(values, unused, 0)
    found["sum"] = values @ weights
    if list(names) == ["sum"]:
        return found
    used = weights[None] if complete else ~gaps * weights
    total = used.sum(axis=1)
    total[total == 0] = np.nan

    def about(centre: Floats) -> tuple[Floats, Floats]:
        distances = values - centre[:, None]
        np.putmask(distances, unused, 0)
        return distances, distances @ weights / total

    # The second pass makes a constant's mean that constant.
    estimate = found["sum"] / total
    found["mean"] = np.where(np.isinf(estimate), estimate, estimate + about(estimate)[1])
    if set(names) - {"sum", "mean"}:
        distances, found["offset"] = about(found["mean"])
        np.subtract(distances, found["offset"][:, None], out=distances, where=~unused)
        found["var"] = finite(np.square(distances, out=distances) @ weights / total)
        if ddof:
            # This computes (Σw)² - Σw² as a sum of products that cannot cancel.
            pairs = 2 * (used[:, 1:] * np.cumsum(used[:, :-1], axis=1)).sum(axis=1)
            found["var"] *= np.where(pairs > 0, total * total / pairs, np.nan)
    return found
