"""Pairs rows of the input with remembered ones. Each remembered row stands for one row, however many equal it."""

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Hashes, Integers, Mask, mixed
from winstat_cli.reading.line_marks import layouts_of
from winstat_cli.stages.groups.tables import RowCounter
from winstat_cli.state.hashes import content_hashes, lines_of, whole_hashes
from winstat_cli.state.recent import Recent

_BASE = np.uint64(0x9E3779B97F4A7C15)


def has_duplicates(hashes: Hashes) -> bool:
    return len(np.unique(hashes)) < len(hashes)


def _time_hashes(codes: Integers, times: Integers) -> Hashes:
    return mixed(mixed(np.ones(len(codes), np.uint64), codes), times)


def start_of_repeat(earlier: Hashes, later: Hashes) -> int:
    """Return the first place in `earlier` from which `later` repeats it, to the end of either, or else its length."""
    size, later = len(earlier), later[: len(earlier)]
    # A polynomial hash compares all places at once.
    powers = np.cumprod(np.full(size, _BASE))
    sums, later_sums = (np.append(np.uint64(0), np.cumsum(each * powers[: len(each)])) for each in (earlier, later))
    starts = np.arange(size)
    lengths = np.minimum(size - starts, len(later))
    fits = (sums[starts + lengths] - sums[starts]) * _BASE == later_sums[lengths] * powers
    return int(np.append(fits, True).argmax())


class _Index:
    def __init__(self, hashes: Hashes) -> None:
        self._hashes, self._order = hashes, np.argsort(hashes, kind="stable")

    def pair(self, hashes: Hashes, is_free: Mask) -> Integers:
        """Return a different free row for each of `hashes`, or -1 once none with that hash is left."""
        pool = self._order[is_free[self._order]]
        firsts, stops = (np.searchsorted(self._hashes[pool], hashes, side) for side in ("left", "right"))
        if (is_alike := firsts < stops).any():
            firsts[is_alike] += RowCounter().number(firsts[is_alike])
        return np.append(pool, -1)[np.where(firsts < stops, firsts, -1)]


class Matcher:
    """Each method returns which rows have found a partner. `among` says which remembered rows it may take."""

    def __init__(self, recent: Recent) -> None:
        self._recent = recent
        self._layouts, times = layouts_of(recent.lines), _time_hashes(recent.codes, recent.times)
        self._wholes, self._contents, self._times = map(_Index, (recent.wholes, recent.hashes, times))
        self.is_paired = np.zeros(len(times), bool)
        # These say whether the data has had rows that are equal in every cell, and rows that share a time.
        self.has_duplicates, self.has_ties = has_duplicates(recent.wholes), has_duplicates(times)

    def align(self, first: Batch) -> bool:
        """Return whether the input opens with the last remembered lines, in order. Those before cannot come then."""
        recent, forgotten = self._recent, self._recent.forgotten_times.max()
        tail = np.argsort(recent.arrivals)
        tail, lines = tail[recent.times[tail] > forgotten], whole_hashes(first)[first.readings[0] > forgotten]
        start = start_of_repeat(recent.wholes[tail], lines)
        if is_aligned := len(np.unique(lines[: len(tail) - start])) > 1:
            self.is_paired[tail[:start]] = True
        return is_aligned

    def match_lines(self, rows: Batch) -> Mask:
        return self._take(self._wholes.pair(whole_hashes(rows), ~self.is_paired))

    def match_values(self, rows: Batch, among: Mask) -> Mask:
        """Compare only the cells that the job reads. That is all there is to compare if the header has changed."""
        among = among | ~np.isin(self._layouts, layouts_of(lines_of(rows[:1])))
        return self._take(self._contents.pair(content_hashes(rows), among & ~self.is_paired))

    def match_times(self, rows: Batch, among: Mask) -> Mask:
        return self._take(
            self._times.pair(_time_hashes(rows.codes_or_zeros, rows.readings[0]), among & ~self.is_paired)
        )

    def _take(self, found: Integers) -> Mask:
        self.is_paired[found[found >= 0]] = True
        return found >= 0
