"""Order statistics of a few long windows, such as those of a live pipe's new rows, without ordering all their rows.

Such windows share most of their rows: the core. The other rows, the fringe, can move a value's rank by no more than
their number. So only a narrow band of the core's values can be an answer, and the rest need only be counted.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator

import numpy as np

from winstat_cli.core.dtypes import Floats, Integers
from winstat_cli.numeric.bounds import Bounds, FreeBounds

SHORTEST_CORE = 1 << 14
# A core is worth the work if it is this many times as long as its fringe.
_CORE_TO_FRINGE = 4
_MOST_PROBES_WITHOUT_SORT = 16


class Core:
    """The rows that some windows all share. `values` holds their valid values, in no particular order."""

    def __init__(self, x: Floats, start: Integers, end: Integers) -> None:
        self._start, self._end = start - start.min(), end - end.min()
        self._before, self._after = x[start.min() : start.max()], x[end.min() : end.max()]
        self._fringe = len(self._before) + len(self._after)
        shared = x[start.max() : end.min()]
        self._is_own_copy, self._is_sorted = bool(np.isnan(shared.min())), False
        self.values: Floats = shared[~np.isnan(shared)] if self._is_own_copy else shared

    def with_only(self, kept: Floats) -> tuple[Floats, Bounds]:
        """Return the series and the windows, with `kept` in place of the core."""
        end = self._end + (len(self._before) + len(kept))
        return np.concatenate([self._before, kept, self._after]), FreeBounds(self._start, end, end - 1)

    def _to_reorder(self) -> Floats:
        if not self._is_own_copy:
            self.values, self._is_own_copy = self.values.copy(), True
        return self.values

    def sort(self) -> None:
        if not self._is_sorted:
            self._to_reorder().sort()
            self._is_sorted = True

    def near_quantile(self, level: float) -> tuple[int, Floats]:
        """Return the count of values too low to affect this quantile of any window, and the values that could."""
        count = len(self.values)
        low = max(math.floor(level * (count - 1)) - self._fringe - 1, 0)
        high = min(math.ceil(level * (count + self._fringe - 1)) + 2, count)
        # NumPy partitions on vectors only at one place at a time.
        if not self._is_sorted and low > 0:
            self._to_reorder().partition(low)
        if not self._is_sorted and high < count:
            self._to_reorder()[low:].partition(high - low)
        return low, self.values[low:high]

    def near_deviation(self) -> Floats:
        """Return a subset of the values that leaves each window's median absolute deviation the same.

        The others go in pairs that change neither that nor the median: one from each side of the median, one of them
        nearer to it than the deviation and one farther.
        """
        self.sort()
        values, half, margin = self.values, len(self.values) // 2, 2 * self._fringe + 2
        if half <= 2 * margin or not np.isfinite(values[[half - margin, half + margin]]).all():
            return values

        def nearer_half_from(median: float, shift: int) -> int:
            def is_past(n: int) -> bool:
                low, high = (values.item(min(max(k + shift, 0), len(values) - 1)) for k in (n, n + half))
                return median - low <= high - median

            return bisect_left(range(half), True, key=is_past)

        # In every window, the half of the values that is nearest the median starts between these.
        first = nearer_half_from(values.item(half - margin), margin) - margin
        last = nearer_half_from(values.item(half + margin), -margin) + margin
        inner_low, inner_high, outer_high = half - margin, half + margin, len(values)
        # In order, the values are: far low (`falling` of them), kept, near low (`rising`), kept around the median,
        # near high (`falling`), kept, far high (`rising`). The bands of one size pair off.
        falling = max(min(first, first + half - inner_high), 0)
        rising = max(min(inner_low - last, outer_high - (last + half)), 0)
        parts = (falling, inner_low - rising), (inner_low, inner_high), (inner_high + falling, outer_high - rising)
        return np.concatenate([values[start:stop] for start, stop in parts])

    def count_around(self, probes: Floats) -> Floats:
        """Return, for each probe, the number of values, of those below it, and of those not above it."""
        counts = np.full((3, len(probes)), float(len(self.values)))
        if len(probes) <= _MOST_PROBES_WITHOUT_SORT:
            for k, probe in enumerate(probes):
                counts[1:, k] = np.count_nonzero(self.values < probe), np.count_nonzero(self.values <= probe)
        else:
            self.sort()
            counts[1:] = self.values.searchsorted(probes, "left"), self.values.searchsorted(probes, "right")
        return counts


def split_at_cores(x: Floats, bounds: Bounds, uses: int = 1) -> Iterator[tuple[slice, Core | Bounds]]:
    """Yield all the windows in runs: as a Core where that pays for this many `uses`, and otherwise as Bounds."""
    start, end, done = bounds.start, bounds.end, 0
    if len(bounds) and bounds.longest >= SHORTEST_CORE:
        edges = np.flatnonzero(np.concatenate([[True], start[1:] >= end[:-1], [True]]))
        firsts = edges[:-1]
        shared = np.minimum.reduceat(end, firsts) - np.maximum.reduceat(start, firsts)
        fringe = np.maximum.reduceat(end, firsts) - np.minimum.reduceat(start, firsts) - shared
        for run in np.flatnonzero(shared >= np.maximum(_CORE_TO_FRINGE * uses * fringe, SHORTEST_CORE)).tolist():
            if done < edges[run]:
                yield _between(bounds, done, int(edges[run]))
            own = slice(int(edges[run]), done := int(edges[run + 1]))
            yield own, Core(x, start[own], end[own])
    if done < len(bounds):
        yield _between(bounds, done, len(bounds))


def _between(bounds: Bounds, first: int, stop: int) -> tuple[slice, Bounds]:
    own = slice(first, stop)
    if stop - first == len(bounds):
        return own, bounds
    return own, FreeBounds(bounds.start[own], bounds.end[own], bounds.current[own])
