"""--state-input overlap: pairs rows of the input with remembered ones, each of which stands for a single row."""

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import NO_TIME, Hashes, Integers, Mask, mixed
from winstat_cli.numeric.calendar import plus
from winstat_cli.reading.line_marks import layouts_of
from winstat_cli.stages.groups.tables import RowCounter
from winstat_cli.state.hashes import content_hashes, lines_of, whole_hashes
from winstat_cli.state.recent import Recent

_BASE = np.uint64(0x9E3779B97F4A7C15)


def repeat_start(earlier: Hashes, later: Hashes) -> int:
    """Return the first place in `earlier` from which `later` repeats it, to the end of either.

    If there is no such place, return the length of `earlier`.
    """
    size, later = len(earlier), later[: len(earlier)]
    if not len(later):
        return size
    # A polynomial hash compares all places at once.
    powers = np.cumprod(np.full(size, _BASE))
    sums, later_sums = (np.append(np.uint64(0), np.cumsum(each * powers[: len(each)])) for each in (earlier, later))
    starts = np.arange(size)
    lengths = np.minimum(size - starts, len(later))
    fits = (sums[starts + lengths] - sums[starts]) * _BASE == later_sums[lengths] * powers
    return int(np.append(fits, True).argmax())


def has_twins(hashes: Hashes) -> bool:
    return len(np.unique(hashes)) < len(hashes)


def _pair(pool: Integers, pool_hashes: Hashes, hashes: Hashes) -> Integers:
    """Return, for each of `hashes`, a member of the pool with that hash, or -1. The pool is sorted by its hashes."""
    firsts, stops = (np.searchsorted(pool_hashes[pool], hashes, side) for side in ("left", "right"))
    if (is_alike := firsts < stops).any():
        firsts[is_alike] += RowCounter().number(firsts[is_alike])
    return np.append(pool, -1)[np.where(firsts < stops, firsts, -1)]


def _are_interleaved(codes: Integers) -> bool:
    return bool(np.count_nonzero(np.diff(codes)) >= len(np.unique(codes)))


class Matcher:
    """A new row can equal a remembered one that the input no longer holds, so it matters where the input starts."""

    def __init__(self, recent: Recent, lateness: int) -> None:
        self._recent, self._lateness, self._codes = recent, lateness, recent.codes
        self._wholes = recent.wholes
        self._by_whole, self._by_content = (np.argsort(each, kind="stable") for each in (self._wholes, recent.hashes))
        # From this time on, new rows may come and no saved row is forgotten. The tail has those rows, as they came.
        newest = recent.newest_times.max(initial=NO_TIME, keepdims=True)
        self._tail_time = max(int(plus(newest, -lateness)[0]), int(recent.forgotten_times.max(initial=NO_TIME)) + 1)
        as_they_came = np.argsort(recent.arrivals)
        self._tail = as_they_came[recent.times[as_they_came] >= self._tail_time]
        # These say of each remembered row whether it has come, whether it lies before the input, and whether it may.
        self.has_come, self._is_before, self._may_be_before = np.zeros((3, len(self._wholes)), bool)
        # This many rows of the input lead up to the last saved one, if the input opens with the tail's end.
        self._repeated_rows = 0
        # True if those rows are all equal, so that fewer of them may be old.
        self.opens_with_twins = False

    def rows_to_align(self, first_time: int) -> int:
        """Return how many rows `align` should get. No row of the tail lies before an input that starts early enough."""
        return 0 if NO_TIME < first_time < self._tail_time - self._lateness else 2 * len(self._tail)

    def align(self, head: list[Batch]) -> None:
        """If the input opens with the tail's last rows in order, mark the rest of the tail as lying before it."""
        recent, tail = self._recent, self._tail
        times, lines, hashes = (
            np.concatenate([column(batch) for batch in head])
            for column in (lambda batch: batch.readings[0], lines_of, content_hashes)
        )
        own = recent.hashes
        if np.isin(layouts_of(recent.lines[tail]), layouts_of(lines)).all():
            own, hashes = self._wholes, mixed(hashes, lines)
        rows = np.flatnonzero(times >= self._tail_time)
        before, repeated = np.split(tail, [repeat_start(own[tail], hashes[rows])])
        if not len(repeated):
            return
        self._repeated_rows = int(rows[: len(repeated)][-1]) + 1
        self.opens_with_twins = 1 < len(repeated) == self._repeated_rows and len(np.unique(own[repeated])) == 1
        # An export may give the rows of its first time in another order.
        if (recent.times[repeated] == (time := recent.times[tail].max())).all():
            ties = before[recent.times[before] == time]
            found = _pair(ties[np.argsort(own[ties])], own, hashes[rows[len(repeated) :]])
            if np.count_nonzero(found >= 0) == len(ties):
                self._may_be_before[ties], before = True, before[recent.times[before] != time]
        # Keys that come in blocks may change places, so one key's rows then say nothing of another's.
        codes = self._codes[repeated]
        is_sure = np.isin(self._codes[before], codes) | _are_interleaved(codes)
        self._is_before[before[is_sure]] = self._may_be_before[before[~is_sure]] = True

    def match(self, rows: Batch, places: Integers, is_due: Mask) -> tuple[Mask, Mask]:
        """Return which rows equal a remembered row, and which are taken to be that row.

        `places` count all rows of the input. The remembered rows that are due in this input are known by their values
        too, as an export may format them differently.
        """
        recent, wholes = self._recent, whole_hashes(rows)
        if self._is_before.any() and self._goes_back(wholes[places >= self._repeated_rows]):
            self._is_before[:] = False
        pool = self._by_whole[~self._is_before[self._by_whole]]
        is_alike = np.searchsorted(self._wholes[pool], wholes) < np.searchsorted(self._wholes[pool], wholes, "right")
        is_old = self._take(pool, self._wholes, wholes)
        if len(rest := np.flatnonzero(~is_old)):
            has_other_layout = layouts_of(recent.lines) != layouts_of(lines_of(rows)[:1])
            is_open = (is_due | has_other_layout) & ~self._is_before
            pool = self._by_content[is_open[self._by_content]]
            is_old[rest] = self._take(pool, recent.hashes, content_hashes(rows)[rest])
        return is_alike | is_old, is_old

    def _goes_back(self, wholes: Hashes) -> bool:
        """Return whether older rows follow newer ones, as in `cat log log.1`. A row's place then says nothing."""
        return bool(np.isin(wholes, self._wholes[self._recent.times < self._tail_time]).any())

    def _take(self, pool: Integers, pool_hashes: Hashes, hashes: Hashes) -> Mask:
        found = _pair(pool[~self.has_come[pool]], pool_hashes, hashes)
        self.has_come[found[found >= 0]] = True
        return found >= 0

    @property
    def has_last_row(self) -> bool:
        """True if the input held the row that was saved last. Short files may change places, so it may be another."""
        has_come = self.has_come[self._tail]
        return bool(self._repeated_rows or has_come[-1:].any() or (has_come.any() and not has_twins(self._wholes)))

    @property
    def may_have_taken_twins(self) -> bool:
        """True if a row was taken as old out of its order, in data that is known to have equal rows."""
        return bool((self.has_come & self._may_be_before).any()) and has_twins(self._wholes)
