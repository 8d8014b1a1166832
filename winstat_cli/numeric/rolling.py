"""The summary of every window: a suffix that ends at a pivot, merged with a prefix that starts there.

The pivots are those of van Herk, and of Gil and Werman. A row costs O(1) whatever the window's length, and
O(log length) at worst when lengths vary widely.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from winstat_cli.core import backend
from winstat_cli.core.dtypes import Floats, Integers, Mask
from winstat_cli.numeric.arrays import edges_of, padded, starts_run
from winstat_cli.numeric.bounds import Bounds, FixedBounds
from winstat_cli.numeric.overflow import SHRINK, RangeWatch
from winstat_cli.numeric.summaries import SUMMARY_OF, Fields, Summary, WideProduct, finish_each, summary_of

# A wide summary takes the middle of a long window in blocks of this many rows.
_BLOCK = 256
_LONG_WINDOW = 2 * _BLOCK


def window_moments(names: Sequence[str], series: Fields, bounds: Bounds, least: int, ddof: int) -> dict[str, Floats]:
    """Return the named results, in one pass for each summary.

    A count needs `least` rows, and the rest as many values.
    """
    found: dict[str, Floats] = {}
    if "count" in names:
        counts = slide(SUMMARY_OF["count"], ["count"], series, bounds, 0)["count"]
        found["count"] = np.where(bounds.end - bounds.start < least, np.nan, counts)
    wanted = [name for name in names if name != "count"]
    for summary in dict.fromkeys(map(summary_of, wanted)):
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
    """Return the named results of one summary, for each window. `series` holds as many as the summary takes."""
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
    if call := summary.compiled_call(series, results, min_periods, ddof):
        native, request = call
        if isinstance(bounds, FixedBounds) and not summary.is_wide:
            native.slide_fixed(*request, bounds.first + bounds.low, bounds.high - bounds.low, backend.MOST_LANES)
            return results
        if native.slide(*request, bounds.start, bounds.end):
            return results
    longest = min(len(bounds), summary.rows_at_once) if summary.is_wide else len(bounds)
    if isinstance(bounds, FixedBounds) and 0 < bounds.high - bounds.low <= longest:
        for place, fields in _fixed_windows(summary, series, bounds):
            for name, found in zip(names, finish_each(summary, names, fields, min_periods, ddof), strict=True):
                by_block = np.broadcast_to(found, fields[-1].shape).T
                results[name][place] = by_block.ravel()[: place.stop - place.start]
    else:
        walk = _wide_windows if summary.is_wide else _free_windows
        for windows, fields in walk(summary, series, bounds.start, bounds.end):
            for name, found in zip(names, finish_each(summary, names, fields, min_periods, ddof), strict=True):
                results[name][windows] = found
    return results


def _fixed_windows(summary: Summary, series: Fields, bounds: FixedBounds) -> Iterator[tuple[slice, Fields]]:
    """Yield runs of windows with their fields. Column k of the fields holds the windows that start in block k."""
    window = bounds.high - bounds.low
    step = max(summary.rows_at_once // window // 2 * 2, 1) * window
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
        cuts = [*firsts[:: max(summary.rows_at_once // spacing // 2, 1)].tolist(), len(windows)]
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
    flat = (np.broadcast_to(field, rows.shape).ravel() for field in scanned)
    return _picked(summary, flat, (lengths - 1) * len(origins) + column, lengths == 0)


def _picked(summary: Summary, fields: Iterable[Floats], picks: Integers, is_empty: Mask) -> Fields:
    """Return the summaries at `picks`, or the empty one where `is_empty` says so."""
    picked = tuple(field.take(picks, mode="clip") for field in fields)
    for field, empty in zip(picked, summary.empty, strict=True):
        np.putmask(field, is_empty, empty)
    return picked


def _wide_windows(
    summary: Summary, series: Fields, start: Integers, end: Integers
) -> Iterator[tuple[Integers, Fields]]:
    """Yield what `_free_windows` does, but never hold the fields of many rows or windows at once."""
    is_long = end - start >= _LONG_WINDOW
    short, long = np.flatnonzero(~is_long), np.flatnonzero(is_long)
    for done in range(0, len(short), summary.rows_at_once):
        part = short[done : done + summary.rows_at_once]
        for windows, fields in _free_windows(summary, series, start[part], end[part]):
            yield part[windows], fields
    if len(long):
        for windows, fields in _long_windows(summary, series, start[long], end[long]):
            yield long[windows], fields


def _long_windows(
    summary: Summary, series: Fields, start: Integers, end: Integers
) -> Iterator[tuple[Integers, Fields]]:
    """Yield sets of windows with their fields. Each is a suffix of a block, a span of whole blocks, and a prefix.

    Neighbouring windows share their span, so its O(log length) merges cost less than one for each window.
    """
    blocks = _whole_blocks(summary, series)
    base = len(blocks[0]) + 1
    keys = -(-start // _BLOCK) * base + end // _BLOCK
    order = np.argsort(keys, kind="stable")
    is_new = starts_run(keys[order])
    first, stop = np.divmod(keys[order[is_new]], base)
    span_of, edges = np.cumsum(is_new) - 1, np.append(np.flatnonzero(is_new), len(order))
    at_once = summary.rows_at_once
    for done in range(0, len(first), at_once):
        spans = _spans(summary, blocks, first[done : done + at_once], stop[done : done + at_once])
        own = edges[done : done + at_once + 1].tolist()
        # A set has few enough spans to scan the blocks beside them, and few enough windows.
        for low, high in itertools.pairwise([*own[: -1 : at_once // _BLOCK], own[-1]]):
            for at in range(low, high, at_once):
                part = slice(at, min(at + at_once, high))
                windows, span = order[part], span_of[part]
                early, late = first[span] * _BLOCK, stop[span] * _BLOCK
                fields = tuple(field.take(span - done) for field in spans)
                fields = summary.merge(_beside(summary, series, early - 1, -1, early - start[windows]), fields)
                yield windows, summary.merge(fields, _beside(summary, series, late, 1, end[windows] - late))


def _beside(summary: Summary, series: Fields, origins: Integers, step: int, lengths: Integers) -> Fields:
    """Summarise runs of rows, each from its own origin. Runs from the same one share their scan."""
    used, column = np.unique(origins, return_inverse=True)
    return _runs(summary, series, used, step, lengths, column)


def _whole_blocks(summary: Summary, series: Fields) -> Fields:
    count, at_once = len(series[0]) // _BLOCK, summary.rows_at_once // _BLOCK
    blocks = np.empty((len(summary.empty), count))
    for done in range(0, count, at_once):
        stop = min(done + at_once, count)
        columns = tuple(x[done * _BLOCK : stop * _BLOCK].reshape(-1, _BLOCK).T.copy() for x in series)
        for field, scanned in zip(blocks, summary.scan(columns, backward=False), strict=True):
            field[done:stop] = scanned[-1]
    return tuple(blocks)


def _spans(summary: Summary, blocks: Fields, first: Integers, stop: Integers) -> Fields:
    """Summarise blocks first[k]:stop[k], by climbing a segment tree from both ends."""
    low = first.min()
    nodes, first, stop = tuple(field[low : stop.max()] for field in blocks), first - low, stop - low
    early = late = tuple(np.full(len(first), value) for value in summary.empty)
    while (is_open := first < stop).any():
        early = summary.merge(early, _picked(summary, nodes, first, ~is_open | (first % 2 == 0)))
        late = summary.merge(_picked(summary, nodes, stop - 1, ~is_open | (stop % 2 == 0)), late)
        nodes = summary.merge(tuple(field[:-1:2] for field in nodes), tuple(field[1::2] for field in nodes))
        first, stop = (first + 1) // 2, stop // 2
    return summary.merge(early, late)
