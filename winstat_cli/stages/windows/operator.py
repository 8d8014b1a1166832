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
    """The names and shapes of the arrays that an operator saves are part of the format of state files."""

    # True if no result is final before the last row.
    waits_for_the_end = False
    # True if the operator handles --reset itself. Otherwise each period reaches it as a group.
    heeds_reset = False
    # The operator prefers to wait for this many rows, so that the carried ones are not worked over again and again.
    wanted_rows = 0
    # True if results go through `collect` as they are made, so that those of no use never pile up.
    uses_collect = False

    def __init__(self, tasks: Sequence[Task], inputs: Sequence[Name], context: Context, place: RowLocator) -> None:
        """`inputs` are those of all the tasks, and `place` says where the row at a position stands."""
        self.window, self.parameters = tasks[0].window, tasks[0].parameters
        self.inputs, self.context, self.place, self.threads = inputs, context, place, context.threads
        self.collect: Collect = lambda positions, results: Finished(positions, dict(results))
        # True if the rows must have times.
        self.timed = any(task.needs_times for task in tasks)
        self.ticks_per_unit = context.calendar.length(self.parameters.per) if self.parameters.per else None
        self._history = min_history_column(self.window.min_history) if self.window.min_history else None
        # The operator's rows hold these columns and no others.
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
        """Take the rows, and return the results that are final now. `final` says these groups have no later rows."""

    def close(self) -> Finished | None:
        """Return the results that were still open."""
        return None

    def oldest_open(self) -> int | None:
        """Return the lowest position whose results are still to come."""
        return None

    @abstractmethod
    def summarise(self, rows: Rows) -> None:
        """Take rows of a partition whose past is unknown. Give no results, and keep only what `summary` needs."""

    def map_inputs(self, work: Callable[[tuple[Name, ...]], Result], rows: int) -> Iterator[Result]:
        """Call `work` for each key of `tasks`, in order, and on threads if there are enough rows."""
        return ordered_map(work, self.tasks, min(self.threads, len(self.tasks)) if rows >= _ROWS_WORTH_A_THREAD else 1)

    def finish(self, task: Task, values: Floats, rows: Rows, index: Integers | slice) -> Floats:
        """Return the results for `rows[index]`, annualised, and blank where their group is too young."""
        values = annualized(task, values)
        return values * rows.columns[self._history][index] if self._history else values

    def columns_of(
        self, task: Task, values: Floats, rows: Rows, index: Integers | slice
    ) -> Iterable[tuple[Name, Floats]]:
        """Return the results of `finish` by name, with a time's two rows as separate columns."""
        return zip(task.outputs, np.atleast_2d(self.finish(task, values, rows, index)), strict=True)
