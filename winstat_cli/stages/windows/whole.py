"""The operator for a statistic of a whole group, which each of its rows gets."""

from collections.abc import Iterator, Mapping

import numpy as np

from winstat_cli.core.dtypes import Floats, Integers
from winstat_cli.core.names import Name
from winstat_cli.numeric.bounds import FreeBounds
from winstat_cli.spec.tasks import Task
from winstat_cli.stages.groups.rows import Rows, Stretch
from winstat_cli.stages.kernel_table import (
    Windowed,
    compute,
    current_values,
    from_summaries,
    has_kernel,
    summary_results,
)
from winstat_cli.stages.windows.carrying import Carrying


class _OfRows(dict[str, Floats]):
    """Holds the rows' own values. To spare memory, a group's result is repeated for its rows only on demand."""

    def __init__(self, own: Mapping[str, Floats], of_groups: Mapping[str, Floats], lengths: Integers) -> None:
        super().__init__(own)
        self._of_groups, self._lengths = of_groups, lengths

    def __missing__(self, name: str) -> Floats:
        return np.repeat(self._of_groups[name], self._lengths)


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
            summed = [task for task in tasks if task.statistic.kernel == "summary"]
            others = [task for task in tasks if task.statistic.kernel != "summary"]
            for task, values in zip(others, compute([task.statistic for task in others], data), strict=True):
                yield from self.columns_of(task, np.repeat(values, lengths, axis=-1), rows, todo.index)
            of_groups = summary_results([task.statistic for task in summed], data) if summed else {}
            for task in summed:
                if "current" in task.statistic.needs:
                    of_rows = _OfRows(current_values(x[todo.index] for x in series), of_groups, lengths)
                    values = from_summaries(task.statistic, of_rows)
                else:
                    values = np.repeat(from_summaries(task.statistic, of_groups), lengths, axis=-1)
                yield from self.columns_of(task, values, rows, todo.index)
