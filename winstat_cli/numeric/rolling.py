"""The summary of every window: a suffix that ends at a pivot, merged with a prefix that starts there.

The pivots are those of van Herk, and of Gil and Werman. A row costs O(1) whatever the window's length, and
O(log length) at worst when lengths vary widely.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from winstat_cli.core import backend
from winstat_cli.core.dtypes import Floats, Integers
from winstat_cli.numeric.arrays import CACHED_VALUES, edges_of, padded
from winstat_cli.numeric.bounds import Bounds, FixedBounds
from winstat_cli.numeric.overflow import SHRINK, RangeWatch
from winstat_cli.numeric.summaries import SUMMARY_OF, Fields, Summary, WideProduct, finish


def window_moments(names: Sequence[str], series: Fields, bounds: Bounds, least: int, ddof: int) -> dict[str, Floats]:
    """Return the named results, in one pass for each summary.

    A count needs `least` rows, and the rest as many values.
    """
    found: dict[str, Floats] = {}
    if "count" in names:
        counts = slide(SUMMARY_OF["count"], ["count"], series, bounds, 0)["count"]
        found["count"] = np.where(bounds.end - bounds.start < least, np.nan, counts)
    wanted = [name for name in names if name != "count"]
    for summary in dict.fromkeys(SUMMARY_OF[name] for name in wanted):
        own = [name for name in wanted if name in summary.results]
        if summary is SUMMARY_OF["first"]:
            found |= _ends(own, series[0], bounds, least)
        else:
            found |= slide(summary, own, series, bounds, least, ddof)
    return found


def _ends(names: Sequence[str], x: Floats, bounds: Bounds, min_periods: int) -> dict[str, Floats]:
    """Return the first and last valid values.

    They need only each window's bounds among the valid values, and no pass.
    """
    start, end = bounds.start, bounds.end
    if (gaps := np.isnan(x)).any():
        valid_before = edges_of(~gaps)
        x, start, end = x[~gaps], valid_before.take(start), valid_before.take(end)
    if not len(x):
        return {name: np.full(len(bounds), np.nan) for name in names}
    found = {name: x.take(start if name == "first" else end - 1, mode="clip") for name in names}
    for values in found.values():
        np.putmask(values, end - start < max(min_periods, 1), np.nan)
    return found


def slide(
    summary: Summary, names: Sequence[str], series: Fields, bounds: Bounds, min_periods: int, ddof: int = 1
) -> dict[str, Floats]:
    """Return the named results of one summary, for each window. `series` is (x,), or (x, y) for a pair."""
    with RangeWatch(backend.compiled("sliding")) as watch:
        results = _slide(summary, names, series, bounds, min_periods, ddof)
    if not watch.left_range:
        return results
    # A part of a sum or a product can leave the range where the whole does not.
    with np.errstate(all="ignore"):
        if summary is SUMMARY_OF["prod"]:
            return _slide(WideProduct(), names, series, bounds, min_periods, ddof)
        if summary is SUMMARY_OF["sum"]:
            for name, shrunk in _slide(summary, names, (series[0] * SHRINK,), bounds, min_periods, ddof).items():
                np.copyto(results[name], shrunk / SHRINK, where=~np.isfinite(results[name]))
    return results


def _slide(
    summary: Summary, names: Sequence[str], series: Fields, bounds: Bounds, min_periods: int, ddof: int
) -> dict[str, Floats]:
    results = {name: np.empty(len(bounds)) for name in names}
    if not len(bounds):
        return results
    native = backend.compiled("sliding")
    if native and summary.native_kind is not None:
        other = series[1] if len(series) > 1 else None
        request = (summary.native_kind, series[0], other, min_periods, ddof, list(map(results.get, summary.results)))
        if isinstance(bounds, FixedBounds):
            native.slide_fixed(*request, bounds.first + bounds.low, bounds.high - bounds.low, backend.MOST_LANES)
            return results
        if native.slide(*request, bounds.start, bounds.end):
            return results
    if isinstance(bounds, FixedBounds) and 0 < bounds.high - bounds.low <= len(bounds):
        for place, fields in _fixed_windows(summary, series, bounds):
            for name, result in results.items():
                by_block = np.broadcast_to(finish(summary, name, fields, min_periods, ddof), fields[-1].shape).T
                result[place] = by_block.ravel()[: place.stop - place.start]
    else:
        for windows, fields in _free_windows(summary, series, bounds.start, bounds.end):
            for name, result in results.items():
                result[windows] = finish(summary, name, fields, min_periods, ddof)
    return results


def _fixed_windows(summary: Summary, series: Fields, bounds: FixedBounds) -> Iterator[tuple[slice, Fields]]:
    """Yield runs of windows with their fields. Column k of the fields holds the windows that start in block k."""
    window = bounds.high - bounds.low
    step = max(CACHED_VALUES // window // 2 * 2, 1) * window
    for done in range(0, len(bounds), step):
        stop = min(done + step, len(bounds))
        start, size = bounds.first + bounds.low + done, -((done - stop) // window) * window
        before = tuple(padded(x, start, size).reshape(-1, window).T[::-1].copy() for x in series)
        after = tuple(padded(x, start + window - 1, size).reshape(-1, window).T.copy() for x in series)
        # Both halves would hold the block's last row, so the prefixes give it up.
        after[0][0] = np.nan
        suffixes = tuple(field[::-1] for field in summary.scan(before, backward=True))
        yield slice(done, stop), summary.merge(suffixes, summary.scan(after, backward=False))


def _free_windows(
    summary: Summary, series: Fields, start: Integers, end: Integers
) -> Iterator[tuple[Integers, Fields]]:
    """Yield sets of windows with their fields.

    A window of 2^k to 2^(k+1) rows holds a multiple of 2^k, which is its pivot. Only the pivots in use are scanned.
    """
    levels = np.frexp(end - start)[1] - 1
    for level in (np.flatnonzero(np.bincount(levels + 1)) - 1).tolist():
        windows = np.flatnonzero(levels == level)
        if level < 0:
            yield windows, tuple(np.full(len(windows), value) for value in summary.empty)
            continue
        spacing = 1 << level
        pivots = (start[windows] >> level) + 1 << level
        order = np.argsort(pivots, kind="stable")
        windows, pivots = windows[order], pivots[order]
        firsts = np.flatnonzero(np.diff(pivots, prepend=-1))
        cuts = [*firsts[:: max(CACHED_VALUES // spacing // 2, 1)].tolist(), len(windows)]
        for first, stop in itertools.pairwise(cuts):
            part, pivot = windows[first:stop], pivots[first:stop]
            is_new = np.diff(pivot, prepend=-1) > 0
            used, column = pivot[is_new], np.cumsum(is_new) - 1
            suffix = _runs(summary, series, used - 1, -1, pivot - start[part], column)
            yield part, summary.merge(suffix, _runs(summary, series, used, 1, end[part] - pivot, column))


def _runs(
    summary: Summary, series: Fields, origins: Integers, step: int, lengths: Integers, column: Integers
) -> Fields:
    """Summarise runs of rows. Run k is lengths[k] rows from origins[column[k]], walking by `step`."""
    rows = origins + step * np.arange(max(lengths.max(), 1))[:, None]
    scanned = summary.scan(tuple(x.take(rows, mode="clip") for x in series), backward=step < 0)
    picks, is_empty = (lengths - 1) * len(origins) + column, lengths == 0
    fields = tuple(np.broadcast_to(field, rows.shape).ravel().take(picks) for field in scanned)
    for field, empty in zip(fields, summary.empty, strict=True):
        np.putmask(field, is_empty, empty)
    return fields
