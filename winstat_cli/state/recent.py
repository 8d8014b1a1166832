"""Remembers each group's last rows, so that they are known wherever they come again."""

from dataclasses import dataclass

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import NO_TIME, Array, Hashes, Integers, mixed
from winstat_cli.numeric.arrays import grown, ranges
from winstat_cli.numeric.calendar import plus
from winstat_cli.state.hashes import lines_of

# The groups share this many rows evenly.
_ROWS_IN_ALL = 1 << 10
_FEWEST_OF_A_GROUP = 2


@dataclass(frozen=True, eq=False)
class Recent:
    """Holds rows by group, and within a group as they came. No other row is later than `forgotten_times`."""

    counts: Integers
    times: Integers
    hashes: Hashes
    lines: Hashes
    # Arrivals rank the rows in the order that they came in, whatever their groups.
    arrivals: Integers
    forgotten_times: Integers

    @classmethod
    def nothing(cls, last_times: Integers) -> "Recent":
        none, no_hashes = np.zeros(0, np.int64), np.zeros(0, np.uint64)
        return cls(np.zeros(len(last_times), np.int64), none, no_hashes, no_hashes, none, last_times)

    @property
    def wholes(self) -> Hashes:
        return mixed(self.hashes, self.lines)

    @property
    def codes(self) -> Integers:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @property
    def newest_times(self) -> Integers:
        newest = self.forgotten_times.copy()
        np.maximum.at(newest, self.codes, self.times)
        return newest


class RecentRows:
    """Keeps each group's last rows, and all those of its newest time."""

    def __init__(self, before: Recent, rows: Integers, lateness: int) -> None:
        """Times up to `lateness` ticks before the newest count as that one."""
        self._rows, self._lateness = rows.copy(), lateness
        self._newest, self._forgotten, self._groups = before.newest_times, before.forgotten_times.copy(), len(rows)
        # The columns are codes, numbers in the group, times, hashes and lines. Rows are in the order that they came.
        columns = (before.codes, ranges(rows - before.counts, before.counts), before.times, before.hashes, before.lines)
        order = np.argsort(before.arrivals)
        self._parts: list[tuple[Array, ...]] = [tuple(column[order] for column in columns)]

    def add(self, batch: Batch, numbers: Integers, hashes: Hashes) -> None:
        """`numbers` count each group's rows from the start of its history."""
        codes, times = batch.codes_or_zeros, batch.readings[0]
        self._make_room(int(codes.max()) + 1)
        np.maximum.at(self._rows, codes, numbers + 1)
        np.maximum.at(self._newest, codes, times)
        kept = self._sift(codes, numbers, times)
        self._parts.append((codes[kept], numbers[kept], times[kept], hashes[kept], lines_of(batch[kept])))
        if len(self._parts) > 256 or sum(len(part[0]) for part in self._parts) > 2 * len(self._parts[0][0]):
            self._merge()

    def snapshot(self, groups: int) -> Recent:
        self._make_room(groups)
        codes, _, times, hashes, lines = self._merge()
        order, counts = np.argsort(codes, kind="stable"), np.bincount(codes, minlength=self._groups)
        return Recent(counts, times[order], hashes[order], lines[order], order, self._forgotten[: self._groups].copy())

    def _make_room(self, groups: int) -> None:
        self._groups, self._rows = max(self._groups, groups), grown(self._rows, groups, 0)
        self._newest, self._forgotten = grown(self._newest, groups, NO_TIME), grown(self._forgotten, groups, NO_TIME)

    def _merge(self) -> tuple[Array, ...]:
        columns = [np.concatenate(column) for column in zip(*self._parts, strict=True)]
        kept = self._sift(*columns[:3])
        self._parts = [tuple(column[kept] for column in columns)]
        return self._parts[0]

    def _sift(self, codes: Integers, numbers: Integers, times: Integers) -> Integers:
        """Return which of these rows to keep. The others count as forgotten."""
        ages = self._rows[codes] - numbers
        is_kept = (plus(times, self._lateness) >= self._newest[codes]) & (times != NO_TIME)
        is_kept |= ages <= max(_ROWS_IN_ALL // max(self._groups, 1), _FEWEST_OF_A_GROUP)
        np.maximum.at(self._forgotten, codes, np.where(is_kept, NO_TIME, times))
        return np.flatnonzero(is_kept)
