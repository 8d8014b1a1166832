"""The rows of every window, for those who want to see them. Filters may stand between its two steps."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from winstat_cli.batch import Batch
from winstat_cli.dtypes import Integers
from winstat_cli.errors import DataError, RowError
from winstat_cli.kernels.numeric.arrays import edges_of, ranges
from winstat_cli.kernels.steps.rows import Rows, Stretch, as_array
from winstat_cli.kernels.steps.sorting import oldest_first
from winstat_cli.kernels.steps.step import Step
from winstat_cli.kernels.steps.windows.reach import reach_of
from winstat_cli.names import GROUPS, TIMES, WINDOW
from winstat_cli.spec.tasks import Order
from winstat_cli.spec.windows import Window

_ROWS_AT_ONCE = 1 << 16


class FindWindows(Step):
    """Holds the whole table. For each row it gives only the group, the time and, as the label WINDOW, the number."""

    holds_all_rows = "windows"

    def __init__(self, window: Window, order: Order) -> None:
        self._window, self._order, self.reads = window, order, {GROUPS, TIMES, *window.columns}
        self._held: list[Batch] = []

    def prepare(self, schema: Batch) -> Batch:
        self.table = schema
        return self._numbered()

    def _numbered(self) -> Batch:
        return replace(self.table, numbers={}, labels={WINDOW: np.arange(self.table.rows)})

    def push(self, batch: Batch) -> Iterable[Batch]:
        self._held.append(batch.select(self.keep | self.reads))
        return ()

    def close(self) -> Iterable[Batch]:
        if not self._held:
            return ()
        self.table = Batch.drain(self._held)
        by_time = oldest_first(self.table, self._order)
        rows = Rows.of(self.table.select(self.reads)[by_time], self._window.columns)
        # The table's rows by group and then by time, and where each of them stands in that order.
        self._sorted = by_time[as_array(rows.positions)]
        self._ranks = np.argsort(self._sorted)
        try:
            self._bounds = reach_of(self._window, self.context.calendar).bounds(rows, Stretch(rows.starts, rows.stops))
        except RowError as error:
            raise DataError(f"{self.table.place(int(self._sorted[error.row]))}: {error.message}", error.hint) from error
        return [self._numbered()]

    def members(self, windows: Integers) -> Iterator[tuple[Integers, Integers, Batch]]:
        """In pieces: some of these windows, their sizes, and their rows end to end, oldest first."""
        start, end = self._bounds.start[self._ranks[windows]], self._bounds.end[self._ranks[windows]]
        cuts = np.flatnonzero(np.diff(edges_of(end - start)[:-1] // _ROWS_AT_ONCE)) + 1
        for part in np.split(np.arange(len(windows)), cuts):
            sizes = end[part] - start[part]
            yield windows[part], sizes, self.table[self._sorted[ranges(start[part], sizes)]]


class ListMembers(Step):
    """Replaces each window's number with its rows, which carry that number as the label WINDOW."""

    def __init__(self, finder: FindWindows) -> None:
        self._finder = finder

    def prepare(self, schema: Batch) -> Batch:
        return replace(self._finder.table, labels=self._finder.table.labels | schema.labels)

    def push(self, batch: Batch) -> Iterator[Batch]:
        for windows, sizes, rows in self._finder.members(batch.labels[WINDOW]):
            yield replace(rows, labels=rows.labels | {WINDOW: np.repeat(windows, sizes)})
