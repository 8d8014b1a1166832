"""The step that computes moving statistics."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from winstat_cli.batch import Batch
from winstat_cli.dtypes import Integers
from winstat_cli.errors import DataError, RowError
from winstat_cli.kernels.steps.backlog import Backlog, Finished
from winstat_cli.kernels.steps.overflows import OverflowWatch
from winstat_cli.kernels.steps.pipeline import first_reason
from winstat_cli.kernels.steps.rows import Rows
from winstat_cli.kernels.steps.state import State
from winstat_cli.kernels.steps.statistics import no_kernel
from winstat_cli.kernels.steps.step import Step, in_slices, warn_of_infinity
from winstat_cli.kernels.steps.windows.gaps import GapTally
from winstat_cli.kernels.steps.windows.history import History
from winstat_cli.kernels.steps.windows.operator import Operator
from winstat_cli.names import GROUPS, TIMES
from winstat_cli.spec.tasks import Task
from winstat_cli.spec.windows import DecayWindow, ExpandingWindow, Lag, WholeColumn


def _operator_for(task: Task) -> type[Operator]:
    """Each is imported only where it is needed, to keep start-up short."""
    if isinstance(task.window, DecayWindow):
        from winstat_cli.kernels.steps.windows.ewm import Ewm

        return Ewm
    if isinstance(task.window, Lag):
        from winstat_cli.kernels.steps.windows.changes import Changes

        return Changes
    if isinstance(task.window, ExpandingWindow) and task.statistic.is_mergeable:
        return expanding_operator(task.statistic.kernel)
    if isinstance(task.window, WholeColumn) and not _ranks_a_column(task):
        from winstat_cli.kernels.steps.windows.whole import WholeGroups

        return WholeGroups
    from winstat_cli.kernels.steps.windows.rolling import ColumnRanks, Rolling

    return ColumnRanks if isinstance(task.window, WholeColumn) else Rolling


def expanding_operator(kernel: str) -> type[Operator]:
    if kernel == "summary":
        from winstat_cli.kernels.steps.windows.expanding import Expanding

        return Expanding
    if kernel == "distinct":
        from winstat_cli.kernels.steps.windows.distinct import ExpandingDistinct

        return ExpandingDistinct
    from winstat_cli.kernels.steps.windows.paths import ExpandingPaths

    return ExpandingPaths


def _ranks_a_column(task: Task) -> bool:
    return isinstance(task.window, WholeColumn) and task.statistic.kernel == "rank"


def _holds_all_rows(task: Task) -> str | None:
    if isinstance(task.window, WholeColumn) and not _ranks_a_column(task):
        return f"{task.statistic.name} of a whole column"
    if isinstance(task.window, ExpandingWindow) and not task.statistic.is_mergeable:
        return f"expanding {task.statistic.name}"
    return task.window.holds_all_rows


class Windows(Step):
    """Adds the outputs of each task, and keeps the rows in input order.

    A batch is sorted into its groups once. The tasks of one window then share an operator, and with it their state.
    """

    saved_as, needs_history = "windows", True

    def __init__(self, tasks: Sequence[Task], warns_of_gaps: bool = True) -> None:
        self._tasks, self._warns_of_gaps = tasks, warns_of_gaps
        windows = dict.fromkeys(task.window for task in tasks)
        self.reads = {
            GROUPS,
            *(name for task in tasks for name in task.inputs),
            *(name for window in windows for name in window.columns),
            *(TIMES for task in tasks if task.needs_times),
            *(TIMES for window in windows if window.durations),
        }
        self.looks_ahead = first_reason(window.looks_ahead for window in windows)
        self.holds_all_rows = first_reason(map(_holds_all_rows, tasks))
        if all(map(_ranks_a_column, tasks)):
            self.working_bytes = 50
        self.remembers_all = any(isinstance(window, ExpandingWindow | DecayWindow) for window in windows)
        decays = [window for window in windows if isinstance(window, DecayWindow)]
        if any(window.halflife and not window.has_current_row for window in decays):
            self.cannot_split = "--closed left and a half-life in time, because rows of one time could span partitions"
        self._skips_infinities = bool(decays)
        self._pending: list[Batch] = []
        self._pending_rows = self._done = 0

    def prepare(self, schema: Batch) -> Batch:
        self._columns = [name for name in schema.numbers if name in self.reads]
        self._backlog = Backlog([name for task in self._tasks for name in task.outputs])
        warns = self._warns_of_gaps and self.context.messages
        self._gaps = GapTally([task for task in self._tasks if warns and task.inputs])
        results = {task.output: (task.statistic, task.inputs) for task in self._tasks}
        self._overflows = OverflowWatch(self.context, results.items(), decays=self._skips_infinities)
        shares: dict[tuple[object, ...], list[Task]] = {}
        for task in self._tasks:
            # Skipping gaps gives each series rows of its own.
            own_rows = task.window.skip_missing and task.inputs
            shares.setdefault((_operator_for(task), task.window, task.parameters, own_rows), []).append(task)
        order = {name: number for number, name in enumerate(self._columns)}
        self._operators: dict[str, Operator] = {}
        for number, tasks in enumerate(shares.values()):
            kind = _operator_for(tasks[0])
            if lacking := next((task for task in tasks if not kind.can_compute(task)), None):
                raise no_kernel(lacking.statistic)
            inputs = sorted({name for task in tasks for name in task.inputs}, key=order.__getitem__)
            make: Callable[[], Operator] = partial(kind, tasks, inputs, self.context, self._backlog.place)
            if tasks[0].window.reset and not kind.heeds_reset:
                from winstat_cli.kernels.steps.windows.periods import Afresh

                make = partial(Afresh, make)
            self._operators[f"operator{number}"] = make()
        durations = {task.window.min_history for task in self._tasks if task.window.min_history}
        self._history = History(durations, self._tasks[0].window.reset, self.context.calendar) if durations else None
        self.parts = {"history": self._history, **self._operators} if self._history else self._operators
        return schema.select(self.keep).with_numbers({name: np.empty(0) for name in self._backlog.names})

    def push(self, batch: Batch) -> Iterator[Batch]:
        for part in in_slices(batch, len(self._tasks)):
            self._backlog.add(part.select(self.keep))
            self._gaps.add_input(part)
            self._overflows.add_input(part.numbers)
            is_due = self._gather(part)
            can_flush = part.live and not any(each.waits_for_the_end for each in self._operators.values())
            if is_due or can_flush or part.final:
                yield from self._advance(part.final, part.live)

    def close(self) -> Iterator[Batch]:
        if self._pending:
            yield from self._advance(final=bool(self.holds_all_rows))
        yield from self._deliver(range(self._done, self._done), (each.close() for each in self._operators.values()))
        self._gaps.report(self.context)

    def _gather(self, batch: Batch) -> bool:
        """Whether enough rows are waiting now to be worth the work."""
        if self._skips_infinities:
            warn_of_infinity(batch, self._columns, "ewm", self.context)
        self._pending.append(batch.select(self.reads))
        self._pending_rows += batch.rows
        return self._pending_rows >= max(operator.wanted_rows for operator in self._operators.values())

    def _take_pending(self) -> Rows:
        rows = Rows.of(Batch.drain(self._pending), self._columns, self._done)
        self._done, self._pending_rows = self._done + len(rows), 0
        return self._history.with_columns(rows) if self._history else rows

    def _advance(self, final: bool, live: bool = False) -> Iterator[Batch]:
        first, rows = self._done, self._take_pending()
        work = (each.push(rows.select(each.columns, each.timed), final) for each in self._operators.values())
        return self._deliver(range(first, self._done), work, live)

    def _deliver(self, span: range, work: Iterable[Finished | None], live: bool = False) -> Iterator[Batch]:
        try:
            finished = list(filter(None, work))
        except RowError as error:
            raise DataError(f"{self._backlog.place(error.row)}: {error.message}", error.hint) from error
        for part in finished:
            self._overflows.add_results(part.results.items())
        open_rows = [row for operator in self._operators.values() if (row := operator.oldest_open()) is not None]
        return map(
            self._gaps.add_results, self._backlog.deliver(span, finished, min(open_rows, default=span.stop), live)
        )

    def summarise(self, batch: Batch) -> Iterable[Batch]:
        if self._gather(batch):
            self._summarise_pending()
        return ()

    def _summarise_pending(self) -> None:
        rows = self._take_pending()
        for operator in self._operators.values():
            operator.summarise(rows.select(operator.columns, operator.timed))

    def summary(self, groups: Integers) -> State:
        if self._pending:
            self._summarise_pending()
        return super().summary(groups)
