"""What a state knows of the input itself, to recognise it when it comes again and to find its rotated copies."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import NO_TIME, Integers
from winstat_cli.numeric.calendar import LATEST
from winstat_cli.stages.groups.tables import RowCounter
from winstat_cli.state.hashes import content_hashes

_OPENING_ROWS = 64


def opening_of(sample: Batch) -> list[int]:
    return list(map(int, content_hashes(sample[:_OPENING_ROWS])))


class LastInput(NamedTuple):
    # These are the hashes of its first rows, the number of its rows, and that of each group when it last had any.
    opening: list[int]
    rows: int
    counts: Integers
    # These are the earliest and the newest time of all inputs so far, whether or not --where kept those rows.
    earliest: int
    newest: int
    # The last new rows came after old ones, so an input that has no old row may have left some behind.
    has_grown: bool

    @classmethod
    def nothing(cls) -> "LastInput":
        return cls([], 0, np.zeros(0, np.int64), LATEST, NO_TIME, has_grown=False)

    def opens_like(self, sample: Batch) -> bool:
        return bool(self.opening) and opening_of(sample)[: len(self.opening)] == self.opening

    def comes_again_as(self, sample: Batch, awaited_lines: int) -> bool:
        """Say whether an input that opens alike is the same file. A few rows of one time may be alike by chance."""
        has_few_rows = len(self.opening) < _OPENING_ROWS and sample.readings[0][0] == self.newest
        return not has_few_rows or sample.rows <= self.rows + awaited_lines


class InputWatch:
    """Passes the batches of this run on, and makes the next run's LastInput of them."""

    def __init__(self, before: LastInput, future: int) -> None:
        """A time from `future` on counts only if its row is kept, since it may be a bad one."""
        self._future = future
        self._before, self._counter, self._opening = before, RowCounter(), list[int]()
        self.has_rows, self.earliest, self._newest = False, LATEST, before.newest

    def as_read(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        for batch in batches:
            self.has_rows = True
            for times in batch.readings[:1]:
                self.earliest = int(times.min(where=times != NO_TIME, initial=self.earliest))
                self._newest = int(times.max(where=times < self._future, initial=self._newest))
            yield batch

    def as_grouped(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        for batch in batches:
            self._counter.accumulate("rows", batch.codes_or_zeros, np.ones(batch.rows, np.int64))
            for times in batch.readings[:1]:
                self._newest = int(times.max(initial=self._newest))
            if len(self._opening) < _OPENING_ROWS:
                self._opening = [*self._opening, *opening_of(batch)][:_OPENING_ROWS]
            yield batch

    def result(self, groups: int, has_grown: bool) -> LastInput:
        before, counts = self._before, self._counter.get("rows", np.arange(groups))
        rows, earlier_counts = int(counts.sum()), np.pad(before.counts, (0, groups - len(before.counts)))
        return LastInput(
            self._opening or before.opening,
            rows or before.rows,
            np.where(counts > 0, counts, earlier_counts),
            min(self.earliest, before.earliest),
            self._newest,
            has_grown,
        )
