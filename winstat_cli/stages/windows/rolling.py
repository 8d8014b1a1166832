"""The operators for statistics of the rows within bounds, and for ranks in whole columns."""

from collections.abc import Iterator, Sequence

import numpy as np

from winstat_cli.core.batch import RowLocator
from winstat_cli.core.dtypes import Floats
from winstat_cli.core.names import Name
from winstat_cli.spec.tasks import Task
from winstat_cli.spec.windows import RowWindow
from winstat_cli.stages.groups.rows import Rows, Stretch
from winstat_cli.stages.kernel_table import Windowed, compute, has_kernel
from winstat_cli.stages.step import Context
from winstat_cli.stages.windows.carrying import Carrying

# Each thread holds a key for each row of a group, so their number is limited to spare memory.
_MOST_RANKED_AT_ONCE = 4


class Rolling(Carrying):
    def __init__(self, tasks: Sequence[Task], inputs: Sequence[Name], context: Context, place: RowLocator) -> None:
        super().__init__(tasks, inputs, context, place)
        window, self._weights = self.window, None
        if isinstance(window, RowWindow) and window.is_weighted:
            from winstat_cli.numeric.weights import shape_weights

            weights = shape_weights(*window.shape, window.size) if window.shape else np.array(window.weights, float)
            self._weights = weights, window.offsets[0]
        # A user's function may not be safe on threads, and a job that holds all rows has no memory to spare.
        if self.indexer.holds_all_rows or any(task.statistic.function for task in tasks):
            self.threads = 1

    @staticmethod
    def can_compute(task: Task) -> bool:
        if isinstance(task.window, RowWindow) and task.window.is_weighted:
            from winstat_cli.numeric.weights import WEIGHTED_RESULTS

            return (
                has_kernel(task.statistic)
                and task.statistic.kernel == "summary"
                and {*task.statistic.summary_results} <= WEIGHTED_RESULTS
            )
        return has_kernel(task.statistic)

    def compute(self, rows: Rows, todo: Stretch) -> Iterator[tuple[Name, Floats]]:
        bounds = self.indexer.bounds(rows, todo)

        def of_inputs(inputs: tuple[Name, ...]) -> list[tuple[Name, Floats]]:
            tasks, series = self.tasks[inputs], tuple(rows.columns[name] for name in inputs)
            data = Windowed(
                series, bounds, self.window.min_periods, self.parameters, self._weights, rows.times, self.ticks_per_unit
            )
            found = zip(tasks, compute([task.statistic for task in tasks], data), strict=True)
            return [column for task, values in found for column in self.columns_of(task, values, rows, todo.index)]

        for results in self.map_inputs(of_inputs, len(bounds)):
            yield from results


class ColumnRanks(Carrying):
    def __init__(self, tasks: Sequence[Task], inputs: Sequence[Name], context: Context, place: RowLocator) -> None:
        super().__init__(tasks, inputs, context, place)
        self.threads = min(self.threads, _MOST_RANKED_AT_ONCE)

    @staticmethod
    def can_compute(task: Task) -> bool:
        return task.statistic.kernel == "rank"

    def compute(self, rows: Rows, todo: Stretch) -> Iterator[tuple[Name, Floats]]:
        from winstat_cli.numeric.ranks import rank_segments

        # Threads that have no column of their own share the groups.
        given, spare = self.parameters, max(self.threads // len(self.tasks), 1)

        def of_column(inputs: tuple[Name, ...]) -> Floats:
            x = rows.columns[inputs[0]]
            return rank_segments(x, rows.edges, given.ties, given.descending, given.pct, given.na_option, spare)

        for tasks, ranks in zip(self.tasks.values(), self.map_inputs(of_column, len(rows)), strict=True):
            yield from ((task.output, ranks) for task in tasks)
