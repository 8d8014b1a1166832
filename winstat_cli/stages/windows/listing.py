"""The rows of every window, for those who want to see them. Filters may stand between its two stages."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Integers
from winstat_cli.core.errors import DataError, RowError
from winstat_cli.core.names import GROUPS, TIMES, WINDOW, Names
from winstat_cli.core.schema import Column, Order, Schema
from winstat_cli.numeric.arrays import edges_of, ranges
from winstat_cli.spec.windows import Window
from winstat_cli.stages.groups.rows import Rows, Stretch, as_array
from winstat_cli.stages.order.sorting import oldest_first
from winstat_cli.stages.plan import Plan, Stage
from winstat_cli.stages.statistics import ChooseWork, bounds_steps, consuming
from winstat_cli.stages.step import Step
from winstat_cli.stages.windows.indexers import indexer_of

_ROWS_AT_ONCE = 1 << 16


class NumberWindows(Stage):
    """Replaces each row with the number of its window. Its members are printed with their inputs."""

    def __init__(self, choose: ChooseWork, window: Window) -> None:
        self._choose, self._window = choose, window

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        self._work, self._order = self._choose(schema, plan.messages), schema.order
        schema, number = consuming(schema, self._work), Column(WINDOW, "label", has_cells=True, is_shown=True)
        columns = (each._replace(is_kept=True) if each.name in self._work.inputs else each for each in schema.columns)
        return replace(schema, columns=(number, *columns))

    @cached_property
    def finder(self) -> "FindWindows":
        return FindWindows(self._window, self._order)

    def steps(self, wanted: Names) -> Sequence[Step]:
        return [*bounds_steps(self._work), self.finder]


class ListWindows(Stage):
    def __init__(self, numbered: NumberWindows) -> None:
        self._numbered = numbered

    def steps(self, wanted: Names) -> Sequence[Step]:
        return [ListMembers(self._numbered.finder)]


class FindWindows(Step):
    """Holds the whole table. For each row it gives only the group, the time and, as the label WINDOW, the number."""

    holds_all_rows = "windows"

    def __init__(self, window: Window, order: Order) -> None:
        self._window, self._order, self.reads = window, order, {GROUPS, TIMES, *window.columns}
        self._held: list[Batch] = []

    def prepare(self, template: Batch) -> Batch:
        self.table = template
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
            self._bounds = indexer_of(self._window, self.context.calendar).bounds(
                rows, Stretch(rows.starts, rows.stops)
            )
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

    def prepare(self, template: Batch) -> Batch:
        return replace(self._finder.table, labels=self._finder.table.labels | template.labels)

    def push(self, batch: Batch) -> Iterator[Batch]:
        for windows, sizes, rows in self._finder.members(batch.labels[WINDOW]):
            yield replace(rows, labels=rows.labels | {WINDOW: np.repeat(windows, sizes)})
