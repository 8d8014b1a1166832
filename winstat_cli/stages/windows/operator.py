"""An operator computes the tasks of one window, on rows that are sorted into their groups."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from winstat_cli.core.batch import RowLocator
from winstat_cli.core.dtypes import Floats, Integers
from winstat_cli.core.names import Name
from winstat_cli.core.parallel import ordered_map
from winstat_cli.spec.tasks import Task
from winstat_cli.stages.backlog import Finished
from winstat_cli.stages.groups.rows import Positions, Rows
from winstat_cli.stages.kernel_table import annualized
from winstat_cli.stages.stateful import Stateful
from winstat_cli.stages.step import Context
from winstat_cli.stages.windows.history import min_history_column

Result = TypeVar("Result")

# For fewer rows, handing a column to a thread costs about as much as the work on it.
_ROWS_WORTH_A_THREAD = 1 << 14

Collect = Callable[[Positions, Iterable[tuple[Name, Floats]]], Finished]


class Operator(Stateful, ABC):
    """The names and shapes of the arrays that it saves are part of the format of state files."""

    # Whether no result is final before the last row.
    waits_for_the_end = False
    # Whether it sees to --reset itself. Otherwise each period reaches it as a group.
    heeds_reset = False
    # It would rather wait for this many rows, so that the carried ones are not worked over again and again.
    wanted_rows = 0
    # Whether its results go through `collect` as they are made, so that those of no use need never pile up.
    uses_collect = False

    def __init__(self, tasks: Sequence[Task], inputs: Sequence[Name], context: Context, place: RowLocator) -> None:
        """`inputs` are those of all the tasks, and `place` says where the row at a position stands."""
        self.window, self.parameters = tasks[0].window, tasks[0].parameters
        self.inputs, self.context, self.place, self.threads = inputs, context, place, context.threads
        self.collect: Collect = lambda positions, results: Finished(positions, dict(results))
        # Whether its rows must have times.
        self.timed = any(task.needs_times for task in tasks)
        self.ticks_per_unit = context.calendar.length(self.parameters.per) if self.parameters.per else None
        self._history = min_history_column(self.window.min_history) if self.window.min_history else None
        # All that its rows hold.
        self.columns = [*inputs, *([self._history] if self._history else []), *self.window.columns]
        # The tasks that read the same inputs share their passes.
        self.tasks: dict[tuple[Name, ...], list[Task]] = {}
        for task in tasks:
            self.tasks.setdefault(task.inputs, []).append(task)

    @staticmethod
    @abstractmethod
    def can_compute(task: Task) -> bool: ...

    @abstractmethod
    def push(self, rows: Rows, final: bool) -> Finished | None:
        """The results that are final now. `final` says that these groups have no later rows."""

    def close(self) -> Finished | None:
        """The results that were still open."""
        return None

    def oldest_open(self) -> int | None:
        """The lowest position whose results are still to come."""
        return None

    @abstractmethod
    def summarise(self, rows: Rows) -> None:
        """As `push`, on a partition whose past is unknown: no results, only what `summary` needs."""

    def map_inputs(self, work: Callable[[tuple[Name, ...]], Result], rows: int) -> Iterator[Result]:
        """`work` for each key of `tasks`, in order, and on threads if there are enough rows."""
        return ordered_map(work, self.tasks, min(self.threads, len(self.tasks)) if rows >= _ROWS_WORTH_A_THREAD else 1)

    def finish(self, task: Task, values: Floats, rows: Rows, index: Integers | slice) -> Floats:
        """The results for `rows[index]`, annualised, and blank where their group is too young."""
        values = annualized(task, values)
        return values * rows.columns[self._history][index] if self._history else values

    def columns_of(
        self, task: Task, values: Floats, rows: Rows, index: Integers | slice
    ) -> Iterable[tuple[Name, Floats]]:
        """As `finish`, by name, and with a time's two rows apart."""
        return zip(task.outputs, np.atleast_2d(self.finish(task, values, rows, index)), strict=True)
