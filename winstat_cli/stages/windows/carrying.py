"""Operators whose state is the rows that open windows still need."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from winstat_cli.core.batch import RowLocator
from winstat_cli.core.dtypes import Floats, Integers
from winstat_cli.core.errors import RowError
from winstat_cli.core.names import Name
from winstat_cli.numeric.arrays import grown
from winstat_cli.spec.tasks import Task
from winstat_cli.stages.backlog import Finished
from winstat_cli.stages.groups.rows import Carry, Rows, Stretch
from winstat_cli.stages.stateful import State, nested, part_of
from winstat_cli.stages.step import Context
from winstat_cli.stages.windows.indexers import UNBOUNDED, indexer_of
from winstat_cli.stages.windows.operator import Operator
from winstat_cli.stages.windows.periods import Periods


class Carrying(Operator):
    """A group's tail is its last rows so far. Its head is its first rows, which earlier partitions need."""

    heeds_reset = uses_collect = True

    def __init__(self, tasks: Sequence[Task], inputs: Sequence[Name], context: Context, place: RowLocator) -> None:
        super().__init__(tasks, inputs, context, place)
        self.indexer = indexer = indexer_of(self.window, context.calendar)
        self.timed, self.waits_for_the_end = self.timed or indexer.timed, indexer.holds_all_rows and indexer.looks_ahead
        self._periods = Periods(self.window, context.calendar) if self.window.reset else None
        self.timed |= bool(self._periods and self._periods.grid)
        self.wanted_rows = UNBOUNDED if indexer.holds_all_rows else 0
        self._tails, self._heads = Carry(self.columns, self.timed), Carry(self.columns, self.timed)
        # This many rows at the end of each group's tail still wait for their results.
        self._open = np.zeros(0, np.int64)
        # On a cluster, this holds the heads of all groups in the partitions after this one.
        self._ahead: State = {}

    @abstractmethod
    def compute(self, rows: Rows, todo: Stretch) -> Iterator[tuple[Name, Floats]]: ...

    def _usable(self, rows: Rows) -> Rows:
        if not (self.window.skip_missing and self.inputs):
            return rows
        return rows.where(~np.any([np.isnan(rows.columns[name]) for name in self.inputs], axis=0))

    def _prepared(self, rows: Rows) -> Rows:
        if not self._periods:
            return self.indexer.prepared(rows)
        return replace(rows, columns=self.indexer.prepared(self._periods.split(rows)).columns)

    def push(self, rows: Rows, final: bool) -> Finished | None:
        rows = self._usable(rows)
        if not len(rows):
            return None
        self._open = grown(self._open, int(rows.groups.max()) + 1, 0)
        joined = self._prepared(self._tails.before(rows))
        first = joined.stops - np.diff(rows.edges) - self._open[rows.groups]
        stop = joined.stops if final else self.indexer.complete_until(joined, first)
        self._open[rows.groups] = joined.stops - stop
        if not final:
            self._carry(joined, stop)
        return self._results(joined, Stretch(first, stop))

    def _carry(self, joined: Rows, first: Integers) -> None:
        tails = joined.between(self.indexer.needed_from(joined, first), joined.stops)
        self._tails.put(tails)
        if not self.indexer.holds_all_rows:
            # Finding the oldest open row passes over all groups.
            self.wanted_rows = max(len(tails), len(self._open) // 8 if self.indexer.looks_ahead else 0)

    def _results(self, rows: Rows, todo: Stretch) -> Finished | None:
        if not todo.edges[-1]:
            return None
        if self._periods:
            # Rows are carried as if there were no periods, which keeps all that is needed.
            rows, todo = self._periods.split_with(rows, todo)
        try:
            return self.collect(todo.of(rows.positions), self.compute(rows, todo))
        except RowError as error:
            error.row = int(rows.positions[error.row])
            raise

    def close(self) -> Finished | None:
        groups = np.arange(len(self._ahead["lengths"])) if self._ahead else np.flatnonzero(self._open)
        self._open = grown(self._open, len(groups), 0)
        waiting = self._open[groups] > 0
        if not waiting.any():
            return None
        rows = self._tails.of(groups)
        sizes = np.diff(rows.edges)
        if self._ahead:
            rows = rows.followed_by(Rows.from_state(self._ahead, self.columns, groups))
            rows = rows.where(np.repeat(waiting, np.diff(rows.edges)))
        stop = rows.starts + sizes[waiting]
        todo = Stretch(stop - self._open[rows.groups], stop)
        self._open[:] = 0
        return self._results(self._prepared(rows), todo)

    def oldest_open(self) -> int | None:
        groups = np.flatnonzero(self._open) if self.indexer.looks_ahead else self._open[:0]
        return int(self._tails.position_from_end(groups, self._open[groups]).min()) if len(groups) else None

    def save(self, groups: Integers) -> State:
        return self._tails.of(groups).as_state()

    def load(self, state: State, groups: Integers) -> None:
        self._tails.put(Rows.from_state(state, self.columns, groups))
        self._ahead = part_of("ahead", state)

    def summarise(self, rows: Rows) -> None:
        rows = self._usable(rows)
        self._pass_over(rows)
        if self.indexer.looks_ahead:
            self._keep_heads(self._heads.before(rows))

    def _pass_over(self, rows: Rows) -> None:
        if len(rows):
            joined = self._prepared(self._tails.before(rows))
            self._carry(joined, joined.stops)

    def _keep_heads(self, rows: Rows) -> None:
        if len(rows):
            self._heads.put(rows.between(rows.starts, self.indexer.needed_until(rows)))

    def summary(self, groups: Integers) -> State:
        return nested({"tail": self.save(groups), "head": self._heads.of(groups).as_state()})

    def absorb(self, summary: State, groups: Integers) -> None:
        self._pass_over(Rows.from_state(part_of("tail", summary), self.columns, groups).without_empty_groups())

    def absorb_ahead(self, summary: State, groups: Integers) -> State:
        if not self.indexer.looks_ahead:
            return {}
        heads, later = Rows.from_state(part_of("head", summary), self.columns, groups), self._heads.of(groups)
        ahead = nested({"ahead": later.as_state()})
        self._keep_heads(heads.followed_by(later).without_empty_groups())
        return ahead
