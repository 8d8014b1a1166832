"""The median absolute deviation of every window.

The k values nearest the median are neighbours in sorted order, so a binary search finds where they start, with
O(log length) selections from the structures of `quantiles.py`. A search starts at an earlier window's answer, and
so mostly needs only a few. Distances are taken from the two middle values, since their midpoint may have no float.
"""

from collections.abc import Callable

import numpy as np

from winstat_cli.core.backend import compiled
from winstat_cli.core.dtypes import Floats, Integers
from winstat_cli.numeric.arrays import edges_of, kept_edges, ranges, segment_of_rows
from winstat_cli.numeric.bounds import Bounds
from winstat_cli.numeric.permutations import stable_order
from winstat_cli.numeric.quantiles import Wavelet, selector_for, sorted_blocks
from winstat_cli.numeric.shared_rows import Core, split_at_cores

# A Select takes a matrix of counts, with a column for each of some windows, and the numbers of those windows. It
# returns the values that have that many below them.
Select = Callable[[Integers, Integers], Floats]
_WINDOWS_AT_ONCE = 1 << 14


def _search(select: Select, windows: Integers, valid: Integers, guess: Integers) -> tuple[Integers, Floats]:
    """Return where each window's nearer half starts, and its deviation. Steps from the guess double, and then halve."""
    nearest = (valid + 1) // 2
    low, high = select(np.stack([nearest - 1, valid // 2]), windows)
    too_low, first = np.full(len(valid), -1), valid - nearest
    # The search ends between its last two probes, which therefore leave all four distances that matter.
    lowest, highest = low - high, low - high
    before, after = np.full((2, len(valid)), np.inf)
    probes, step = np.minimum(guess, first - 1), 1
    while len(todo := np.flatnonzero(first - too_low > 1)):
        is_inside = (too_low[todo] < probes[todo]) & (probes[todo] < first[todo])
        probe = np.where(is_inside, probes[todo], (too_low[todo] + first[todo]) // 2)
        leaving, joining = select(np.stack([probe, probe + nearest[todo]]), windows[todo])
        below, above = low[todo] - leaving, joining - high[todo]
        holds = below <= above
        up, down = todo[~holds], todo[holds]
        first[down], lowest[down], after[down] = probe[holds], below[holds], above[holds]
        too_low[up], before[up], highest[up] = probe[~holds], below[~holds], above[~holds]
        probes[todo], step = np.where(holds, probe - step, probe + step), min(2 * step, 1 << 40)
    inner, outer = np.maximum(lowest, highest), np.minimum(before, after)
    result = np.where(valid % 2, inner, (inner / 2 + outer / 2) + (high / 2 - low / 2)) + 0.0
    return first, np.where(np.isfinite(low) & np.isfinite(high), result, np.nan)


def _deviations(select: Select, valid: Integers, min_periods: int) -> Floats:
    """Return each window's deviation. A few windows go first, and their answers are guesses for those after them."""
    result, wanted = np.full(len(valid), np.nan), np.flatnonzero(valid >= min_periods)
    for done in range(0, len(wanted), _WINDOWS_AT_ONCE):
        windows = wanted[done : done + _WINDOWS_AT_ONCE]
        with np.errstate(all="ignore"):
            scouts = windows[::8]
            guess = np.repeat(_search(select, scouts, valid[scouts], valid[scouts] // 4)[0], 8)[: len(windows)]
            result[windows] = _search(select, windows, valid[windows], guess)[1]
    return result


def sorted_apart(x: Floats, start: Integers, end: Integers) -> tuple[Select, Integers]:
    """Sort each window by itself, which is quicker where windows hardly overlap."""
    values = x[ranges(start, end - start)]
    is_valid = ~np.isnan(values)
    values, edges = values[is_valid], kept_edges(is_valid, edges_of(end - start))
    order = np.argsort(values)
    ordered = values[order[stable_order(segment_of_rows(edges)[order])]]
    return lambda below, windows: ordered[edges[windows] + below], np.diff(edges)


def window_mad(x: Floats, bounds: Bounds, min_periods: int) -> Floats:
    """Return each window's median absolute deviation. It is blank where the median is infinite."""
    result = np.empty(len(bounds))
    for windows, part in split_at_cores(x, bounds):
        if isinstance(part, Core):
            kept = part.near_deviation()
            _fill(result[windows], *part.with_only(kept), max(min_periods - (len(part.values) - len(kept)), 1))
        else:
            _fill(result[windows], x, part, max(min_periods, 1))
    return result


def _fill(result: Floats, x: Floats, bounds: Bounds, min_periods: int) -> None:
    selector, native = selector_for(bounds), compiled("ordering")
    if selector and selector.deviations(x, bounds.start, bounds.end, min_periods, result):
        return
    if not native and len(bounds) and (bounds.end - bounds.start).sum() <= 2 * len(x):
        result[:] = _deviations(*sorted_apart(x, bounds.start, bounds.end), min_periods)
        return
    for windows, blocks in sorted_blocks(x, bounds):
        if not (native and native.deviations(*blocks.for_native, min_periods, result[windows])):
            wavelet = Wavelet(blocks)
            wavelet.keep_levels()
            result[windows] = _deviations(wavelet.select, wavelet.valid, min_periods)
