"""The operator for a statistic of a whole group, which each of its rows gets."""

from collections.abc import Iterator

import numpy as np

from winstat_cli.core.dtypes import Floats
from winstat_cli.core.names import Name
from winstat_cli.numeric.bounds import FreeBounds
from winstat_cli.spec.tasks import Task
from winstat_cli.stages.groups.rows import Rows, Stretch
from winstat_cli.stages.kernel_table import Windowed, compute, from_summaries, has_kernel, summary_results
from winstat_cli.stages.windows.carrying import Carrying


class WholeGroups(Carrying):
    """A group is one window, which belongs to its last row. Only what takes a row's own value is done for each row."""

    @staticmethod
    def can_compute(task: Task) -> bool:
        return has_kernel(task.statistic)

    def compute(self, rows: Rows, todo: Stretch) -> Iterator[tuple[Name, Floats]]:
        bounds, lengths = FreeBounds(rows.starts, rows.stops, rows.stops - 1), np.diff(todo.edges)
        for inputs, tasks in self.tasks.items():
            series = tuple(rows.columns[name] for name in inputs)
            data = Windowed(
                series, bounds, self.window.min_periods, self.parameters, None, rows.times, self.ticks_per_unit
            )
            by_row = [task for task in tasks if "current" in task.statistic.needs]
            by_group = [task for task in tasks if "current" not in task.statistic.needs]
            for task, values in zip(by_group, compute([task.statistic for task in by_group], data), strict=True):
                yield from self.columns_of(task, np.repeat(values, lengths, axis=-1), rows, todo.index)
            if by_row:
                of_groups = summary_results([task.statistic for task in by_row], data)
                found = {name: np.repeat(values, lengths) for name, values in of_groups.items()}
                found["current"] = series[0][todo.index]
                for task in by_row:
                    yield from self.columns_of(task, from_summaries(task.statistic, found), rows, todo.index)
