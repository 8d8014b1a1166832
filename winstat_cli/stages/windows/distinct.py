"""The operator that counts the distinct values of an expanding window."""

from collections.abc import Sequence

import numpy as np

from winstat_cli.core.batch import RowLocator
from winstat_cli.core.dtypes import Floats, Integers, Mask
from winstat_cli.core.names import Name
from winstat_cli.numeric.arrays import edges_of, spread
from winstat_cli.numeric.distinct import ValueSets, first_rows
from winstat_cli.spec.tasks import Task
from winstat_cli.spec.windows import ExpandingWindow
from winstat_cli.stages.backlog import Finished
from winstat_cli.stages.groups.rows import Rows
from winstat_cli.stages.groups.tables import GroupTables
from winstat_cli.stages.stateful import State, Stateful
from winstat_cli.stages.step import Context
from winstat_cli.stages.windows.operator import Operator


class _Seen(Stateful):
    """Holds each group's set of values in one column, and how many valid ones there were."""

    def __init__(self) -> None:
        self._sets, self._counts = ValueSets(), GroupTables()
        self._counts.add("valid", 0)
        self._counts.add("distinct", 0)

    def add(self, x: Floats, rows: Rows, with_current: bool) -> tuple[Integers, Integers]:
        """Add the rows, and return the counts of valid and of distinct values at each one."""
        firsts, is_new = first_rows(x, rows.edges), np.zeros(len(x), bool)
        is_new[firsts] = self._sets.add(spread(rows.groups, rows.edges)[firsts], x[firsts])

        def running(name: str, counted: Mask) -> Integers:
            totals = edges_of(counted)
            base = self._counts.get(name, rows.groups) - totals[rows.starts]
            self._counts.put(name, rows.groups, base + totals[rows.stops])
            return spread(base, rows.edges) + (totals[1:] if with_current else totals[:-1])

        return running("valid", ~np.isnan(x)), running("distinct", is_new)

    def save(self, groups: Integers) -> State:
        lengths, values = self._sets.of(groups)
        return {"valid": self._counts.get("valid", groups), "lengths": lengths, "values": values}

    def load(self, state: State, groups: Integers) -> None:
        self._sets = ValueSets()
        for name in ("valid", "distinct"):
            self._counts.put(name, groups, np.zeros_like(groups))
        self.absorb(state, groups)

    def summary(self, groups: Integers) -> State:
        return self.save(groups)

    def absorb(self, summary: State, groups: Integers) -> None:
        is_new = self._sets.add(np.repeat(groups, summary["lengths"]), summary["values"])
        gains = {"valid": summary["valid"], "distinct": np.diff(edges_of(is_new)[edges_of(summary["lengths"])])}
        for name, gain in gains.items():
            self._counts.put(name, groups, self._counts.get(name, groups) + gain)


class ExpandingDistinct(Operator):
    window: ExpandingWindow

    def __init__(self, tasks: Sequence[Task], inputs: Sequence[Name], context: Context, place: RowLocator) -> None:
        super().__init__(tasks, inputs, context, place)
        self._seen = {name: _Seen() for name in inputs}
        self.parts = {f"seen_{number}": seen for number, seen in enumerate(self._seen.values())}

    @staticmethod
    def can_compute(task: Task) -> bool:
        return True

    def push(self, rows: Rows, final: bool) -> Finished:
        results: dict[Name, Floats] = {}
        for (name,), tasks in self.tasks.items():
            valid, distinct = self._seen[name].add(rows.columns[name], rows, self.window.has_current_row)
            counts = np.where(valid < self.window.min_periods, np.nan, distinct)
            results |= {task.output: self.finish(task, counts, rows, slice(None)) for task in tasks}
        return Finished(rows.positions, results)

    def summarise(self, rows: Rows) -> None:
        self.push(rows, final=False)
