"""The operator for expanding statistics that count rows, or that follow the order of their values."""

from collections.abc import Sequence

import numpy as np

from winstat_cli.core.batch import RowLocator
from winstat_cli.core.dtypes import Floats, Integers
from winstat_cli.core.names import Name
from winstat_cli.numeric.arrays import ranges
from winstat_cli.numeric.expanding import merge_states
from winstat_cli.numeric.paths import Path, accumulate_path
from winstat_cli.numeric.summaries import Fields
from winstat_cli.spec.tasks import Task
from winstat_cli.spec.windows import ExpandingWindow
from winstat_cli.stages.backlog import Finished
from winstat_cli.stages.groups.rows import Rows
from winstat_cli.stages.groups.tables import GroupTables, KeepsTables
from winstat_cli.stages.kernel_table import from_path, has_kernel, path_of
from winstat_cli.stages.stateful import State
from winstat_cli.stages.step import Context
from winstat_cli.stages.windows.operator import Operator
from winstat_cli.stages.windows.scanning import missing_rows, one_row_later


class ExpandingPaths(KeepsTables, Operator):
    """Keeps each group's number of rows and its summaries. A partition counts rows from 0 until it is absorbed."""

    window: ExpandingWindow

    def __init__(self, tasks: Sequence[Task], inputs: Sequence[Name], context: Context, place: RowLocator) -> None:
        super().__init__(tasks, inputs, context, place)
        self._sizes = [task for task in tasks if task.statistic.of_rows]
        self.tables = GroupTables()
        self.tables.add("rows", 0)
        # This maps the name of each summary's table to the summary and the tasks that it serves.
        self._paths: dict[str, tuple[Path, list[Task]]] = {}
        for task in tasks:
            if not task.statistic.of_rows:
                path = path_of(task.statistic, self.ticks_per_unit)
                key = f"{path.saved_as}_{inputs.index(task.inputs[0])}"
                self._paths.setdefault(key, (path, []))[1].append(task)
                self.tables.add(key, path.empty)

    @staticmethod
    def can_compute(task: Task) -> bool:
        return has_kernel(task.statistic)

    def _scan(self, key: str, rows: Rows, numbers: Floats) -> Fields:
        (path, tasks), least = self._paths[key], self.window.min_periods
        states = self.tables.get(key, rows.groups)
        series, earlier = (rows.columns[tasks[0].inputs[0]], *path.places(numbers, rows.times)), states.copy()
        found = accumulate_path(path, series, rows.edges, states, least)
        self.tables.put(key, rows.groups, states)
        if self.window.has_current_row:
            return found
        before = accumulate_path(path, *missing_rows(len(series), len(states)), earlier, least)
        return tuple(one_row_later(values, first, rows) for values, first in zip(found, before, strict=True))

    def push(self, rows: Rows, final: bool) -> Finished:
        seen, lengths = self.tables.get("rows", rows.groups), np.diff(rows.edges)
        self.tables.put("rows", rows.groups, seen + lengths)
        numbers = ranges(seen, lengths).astype(np.float64)
        results: dict[Name, Floats] = {}
        for task in self._sizes:
            sizes = numbers + self.window.has_current_row
            sizes[sizes < self.window.min_periods] = np.nan
            results[task.output] = self.finish(task, sizes, rows, slice(None))
        for key, (_, tasks) in self._paths.items():
            found = self._scan(key, rows, numbers)
            for task in tasks:
                values = from_path(task.statistic, found, self.ticks_per_unit)
                if task.statistic.gives_rows_back:
                    values = numbers - values
                results.update(self.columns_of(task, values, rows, slice(None)))
        return Finished(rows.positions, results)

    def summarise(self, rows: Rows) -> None:
        self.push(rows, final=False)

    def absorb(self, summary: State, groups: Integers) -> None:
        seen = self.tables.get("rows", groups)
        self.tables.put("rows", groups, seen + summary["rows"])
        for key, (path, _) in self._paths.items():
            early, late = self.tables.get(key, groups), path.moved(summary[key], seen)
            self.tables.put(key, groups, merge_states(path, early, late))
