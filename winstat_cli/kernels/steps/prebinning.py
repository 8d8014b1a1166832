"""--freq: the bins that a command's windows take in place of the rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from winstat_cli.batch import Batch
from winstat_cli.kernels.steps.bin_statistics import Binned
from winstat_cli.kernels.steps.bins import Bins
from winstat_cli.messages import quoted
from winstat_cli.names import Derived, Name
from winstat_cli.spec.statistics import MEAN, STATISTICS, Parameters, Statistic
from winstat_cli.spec.tasks import Task
from winstat_cli.spec.windows import Bin


class BinsAsRows(Bins):
    """Each task needs its inputs summed up in its own way. `later_tasks` are the tasks, rewritten to read those."""

    def __init__(self, window: Bin, how: Statistic | None, tasks: Sequence[Task], is_held: bool) -> None:
        self._how, self.later_tasks = how, list[Task]()
        # Each output, with its input and what sums that up.
        self._sources: dict[Name, tuple[Name, Statistic]] = {}
        for task in tasks:
            own = how or STATISTICS[task.statistic.how]
            binned = tuple(Derived(name, f"{own.name} of bins") for name in task.inputs)
            self._sources |= {output: (output.source, own) for output in binned}
            self.later_tasks.append(replace(task, inputs=binned))
        super().__init__(window, self._tasks_over(window), is_held)
        self._blurred_statistic = (
            None if how else next((task.statistic for task in tasks if task.statistic.picks_values), None)
        )

    def _tasks_over(self, window: Bin) -> list[Task]:
        return [
            Task(how, Parameters(), (name,), replace(window, min_periods=0 if how.is_count else 1), output)
            for output, (name, how) in self._sources.items()
        ]

    def prepare(self, schema: Batch) -> Batch:
        if not self._how and any(task.statistic.adds_up for task in self.later_tasks):
            self.context.note(
                "each bin is the mean of its rows; --how sum adds them up instead, and --how count counts them"
            )
        self._sources |= {name: (name, self._how_for_input(name)) for name in schema.numbers if name in self.keep}
        self.own_tasks = self._tasks_over(self._window)
        return super().prepare(schema)

    def _how_for_input(self, column: Name) -> Statistic:
        """What an input column itself is in a bin, where a test or a chart asks for that."""
        hows = {how for name, how in self._sources.values() if name == column}
        if len(hows) > 1:
            self.context.note(
                f"the statistics sum up the bins of {quoted(str(column))} in different ways, "
                "so the column itself is each bin's mean (--how overrides)"
            )
        return hows.pop() if len(hows) == 1 else self._how or MEAN

    def _take_results(self, bins: Binned) -> None:
        if self._blurred_statistic and self.context.is_news("means of bins") and np.diff(bins.rows.edges).max() > 1:
            self.context.warn(
                f"{self._blurred_statistic.name} is taken of the means of bins, and not of the values; "
                "--how says what stands for a bin, and resample takes a statistic of each bin's own rows",
                "means of bins",
            )
        super()._take_results(bins)
