"""The step that computes moving statistics."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Array, Floats, Integers
from winstat_cli.core.errors import DataError, RowError
from winstat_cli.core.names import GROUPS, TIMES, Name, in_order
from winstat_cli.core.parallel import ordered_map
from winstat_cli.core.schema import Order
from winstat_cli.spec.tasks import Task
from winstat_cli.spec.windows import DecayWindow, ExpandingWindow, Lag, WholeColumn
from winstat_cli.stages.backlog import Backlog, Finished
from winstat_cli.stages.groups.rows import Rows, as_array
from winstat_cli.stages.kernel_table import no_kernel
from winstat_cli.stages.overflows import OverflowWatch
from winstat_cli.stages.pipeline import first_reason
from winstat_cli.stages.stateful import State
from winstat_cli.stages.step import Step, in_slices, rows_at_once, rows_to_gather, warn_of_infinity
from winstat_cli.stages.windows.gaps import GapTally
from winstat_cli.stages.windows.history import History
from winstat_cli.stages.windows.last_rows import LastRows
from winstat_cli.stages.windows.operator import Operator

# The columns of this many rows stay in the processor's cache while they are worked on.
_ROWS_IN_A_BLOCK = 1 << 17
# Blocks are computed one after another, so more threads than this could not help to gather them or put them back.
_THREADS_FOR_BLOCKS = 2
# Rows may be gathered until their results are this many times the values that the operators hold.
_RESULTS_A_HELD_VALUE = 8


def _operator_for(task: Task) -> type[Operator]:
    """Return the task's class of operator. Each is imported only where it is needed, to keep start-up short."""
    if isinstance(task.window, DecayWindow):
        from winstat_cli.stages.windows.ewm import Ewm

        return Ewm
    if isinstance(task.window, Lag):
        from winstat_cli.stages.windows.changes import Changes

        return Changes
    if isinstance(task.window, ExpandingWindow) and task.statistic.is_mergeable:
        return expanding_operator(task.statistic.kernel)
    if isinstance(task.window, WholeColumn) and not _ranks_a_column(task):
        from winstat_cli.stages.windows.whole import WholeGroups

        return WholeGroups
    from winstat_cli.stages.windows.rolling import ColumnRanks, Rolling

    return ColumnRanks if isinstance(task.window, WholeColumn) else Rolling


def expanding_operator(kernel: str) -> type[Operator]:
    if kernel == "summary":
        from winstat_cli.stages.windows.expanding import Expanding

        return Expanding
    if kernel == "distinct":
        from winstat_cli.stages.windows.distinct import ExpandingDistinct

        return ExpandingDistinct
    from winstat_cli.stages.windows.paths import ExpandingPaths

    return ExpandingPaths


def _ranks_a_column(task: Task) -> bool:
    return isinstance(task.window, WholeColumn) and task.statistic.kernel == "rank"


def _holds_all_rows(task: Task) -> str | None:
    if isinstance(task.window, WholeColumn) and not _ranks_a_column(task):
        return f"{task.statistic.name} of a whole column"
    if isinstance(task.window, ExpandingWindow) and not task.statistic.is_mergeable:
        return f"expanding {task.statistic.name}"
    return task.window.holds_all_rows


def _in_input_order(parts: Iterable[Finished], span: range, names: Sequence[Name], threads: int) -> Finished:
    results = {name: np.full(len(span), np.nan) for name in names}

    def put_back(part: Finished) -> None:
        rows = as_array(part.positions) - span.start
        for name, values in part.results.items():
            results[name][rows] = values

    deque(ordered_map(put_back, parts, threads), 0)
    return Finished(span, results)


class Windows(Step):
    """Adds the outputs of each task, and keeps the rows in input order.

    A batch is sorted into its groups once. The tasks of one window then share an operator, and with it their state.
    """

    needs_history = True

    def __init__(self, tasks: Sequence[Task], warns_of_gaps: bool = True, saved_as: str = "windows") -> None:
        self._tasks, self._warns_of_gaps, self.saved_as = tasks, warns_of_gaps, saved_as
        windows = dict.fromkeys(task.window for task in tasks)
        self.reads = in_order(
            (name for task in tasks for name in task.inputs),
            (name for window in windows for name in window.columns),
            (TIMES for task in tasks if task.needs_times),
            (TIMES for window in windows if window.durations),
            [GROUPS],
        )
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
        self._pending_rows = self._done = self._only_last = 0
        # These batches have their results, and are still to be passed on.
        self._ready: Iterator[Batch] = iter(())

    def keep_only_last(self, count: int, order: Order) -> bool:
        self._only_last = count if order == "file" and not self.looks_ahead else 0
        return self._only_last > 0

    def prepare(self, template: Batch) -> Batch:
        self._columns = [name for name in template.numbers if name in self.reads]
        self._outputs = [name for task in self._tasks for name in task.outputs]
        warns = self._warns_of_gaps and self.context.messages
        self._gaps = GapTally([task for task in self._tasks if warns and task.inputs])
        self._overflows = OverflowWatch(self.context, self._tasks)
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
            make: Callable[[], Operator] = partial(kind, tasks, inputs, self.context, self._place)
            if tasks[0].window.reset and not kind.heeds_reset:
                from winstat_cli.stages.windows.slots import ResetEachPeriod

                make = partial(ResetEachPeriod, make)
            self._operators[f"operator{number}"] = make()
        with_history = [task.window for task in self._tasks if task.window.min_history]
        self._history = History(with_history, self.context.calendar) if with_history else None
        self.parts = {"history": self._history, **self._operators} if self._history else self._operators
        self._last_rows = self._thinning()
        self._backlog = Backlog([] if self._last_rows else self._outputs)
        self._most_rows = rows_at_once(len(self._columns) if self._last_rows else len(self._outputs))
        self._block_threads = min(self.context.threads, _THREADS_FOR_BLOCKS)
        self._settle_wanted_rows(self._wanted_by_operators())
        return template.select(self.keep).with_numbers({name: np.empty(0) for name in self._outputs})

    def _place(self, position: int) -> str:
        return self._backlog.place(position)

    def _thinning(self) -> "LastRows | None":
        operators = self._operators.values()
        if not self._only_last or not all(each.uses_collect for each in operators):
            return None
        if any(each.waits_for_the_end for each in operators):
            return None
        last_rows = LastRows(self._only_last, self._watch)
        for operator in operators:
            operator.collect = last_rows.collect
        return last_rows

    def _watch(self, name: Name, values: Floats) -> None:
        self._overflows.add_results([(name, values)])
        self._gaps.add_result(name, values)

    def push(self, batch: Batch) -> Iterator[Batch]:
        for part in in_slices(batch, self._most_rows):
            self._overflows.add_input(part.numbers)
            is_due = self._gather(part)
            advances = is_due or (part.live and self._can_flush) or part.final
            # Batches that were computed together leave one for each that comes, so reader and writer both stay busy.
            yield from self._ready if advances else islice(self._ready, 1)
            self._backlog.add(part.select(self.keep))
            self._gaps.add_input(part)
            if advances:
                is_paced = len(self._pending) > 1 and not (part.live or part.final or self.looks_ahead)
                self._ready = self._advance(part.final, part.live)
                yield from islice(self._ready, 1) if is_paced else self._ready

    @property
    def _can_flush(self) -> bool:
        return not any(each.waits_for_the_end for each in self._operators.values())

    def held_values(self, groups: Integers) -> Iterable[Array]:
        return chain(super().held_values(groups), self._backlog.held_values())

    def flush(self) -> Iterator[Batch]:
        yield from self._ready
        if self._pending and self._can_flush:
            yield from self._advance(final=False, live=True)

    def close(self) -> Iterator[Batch]:
        yield from self._ready
        if self._pending:
            yield from self._advance(final=bool(self.holds_all_rows))
        if not self._last_rows:
            closing = (each.close() for each in self._operators.values())
            yield from self._deliver(range(self._done, self._done), self._finished(closing))
        self._gaps.report(self.context)

    def _gather(self, batch: Batch) -> bool:
        """Queue the batch, and return whether enough rows are waiting now to be worth the work."""
        if self._skips_infinities:
            suspects = [name for name in self._columns if self._overflows.may_hold_infinity(name)]
            warn_of_infinity(batch, suspects, "ewm", self.context)
        self._pending.append(batch.select(self.reads))
        self._pending_rows += batch.rows
        return self._pending_rows >= self._wanted_rows

    def _wanted_by_operators(self) -> Integers:
        return np.array([operator.wanted_rows for operator in self._operators.values()])

    def _settle_wanted_rows(self, wanted: Integers) -> None:
        """Settle how many rows to wait for, given the number that each operator would like."""
        self._wanted_rows = int(wanted.max())
        if not self._last_rows and not self.holds_all_rows:
            # Results may outgrow a slice only in proportion to what the operators hold anyway.
            held = int(wanted @ [max(len(operator.columns), 1) for operator in self._operators.values()])
            self._wanted_rows = min(
                self._wanted_rows, max(self._most_rows, _RESULTS_A_HELD_VALUE * held // len(self._outputs))
            )
        fewest = rows_to_gather(len(self._tasks), self._most_rows, bool(self._last_rows))
        self._wanted_rows = max(self._wanted_rows, fewest)

    def _take_pending(self, in_blocks: bool = False) -> Iterator[Rows]:
        first, self._done, self._pending_rows = self._done, self._done + self._pending_rows, 0
        if in_blocks:
            batch = Batch.drain(self._pending)
            blocks = Rows.in_blocks(batch, self._columns, first, _ROWS_IN_A_BLOCK, self._block_threads)
        else:
            threads = self.context.threads if self._done - first >= _ROWS_IN_A_BLOCK else 1
            blocks = iter([Rows.drain(self._pending, self._columns, first, threads)])
        return map(self._history.with_columns, blocks) if self._history else blocks

    def _advance(self, final: bool, live: bool = False) -> Iterator[Batch]:
        span = range(self._done, self._done + self._pending_rows)
        # Many rows of many groups go a few groups at a time, so that the work on them stays in the cache.
        is_large = len(span) >= 2 * _ROWS_IN_A_BLOCK and self._pending[0].codes is not None
        in_blocks = is_large and not (self.looks_ahead or self.holds_all_rows)
        work = self._computed(self._take_pending(in_blocks), final)
        if self._last_rows:
            self._last_rows.begin(span)
            finished = list(work)
            batches = self._backlog.deliver(span, [], span.stop, live)
            return iter([self._last_rows.with_results(batches, finished, self._outputs)])
        finished = [_in_input_order(work, span, self._outputs, self._block_threads)] if in_blocks else list(work)
        return self._deliver(span, finished, live)

    def _computed(self, blocks: Iterable[Rows], final: bool) -> Iterator[Finished]:
        wanted = np.zeros(len(self._operators), np.int64)
        for rows in blocks:
            if self._last_rows:
                self._last_rows.choose(rows)
            operators = self._operators.values()
            yield from self._finished(each.push(rows.select(each.columns, each.timed), final) for each in operators)
            wanted += self._wanted_by_operators()
        self._settle_wanted_rows(wanted)

    def _finished(self, work: Iterable[Finished | None]) -> list[Finished]:
        try:
            return list(filter(None, work))
        except RowError as error:
            raise DataError(f"{self._place(error.row)}: {error.message}", error.hint) from error

    def _deliver(self, span: range, finished: Sequence[Finished], live: bool = False) -> Iterator[Batch]:
        for part in finished:
            self._overflows.add_results(part.results.items())
        open_rows = [row for operator in self._operators.values() if (row := operator.oldest_open()) is not None]
        return map(
            self._gaps.add_results, self._backlog.deliver(span, finished, min(open_rows, default=span.stop), live)
        )

    def summarise(self, batch: Batch) -> Iterable[Batch]:
        self._overflows.add_input(batch.numbers)
        if self._gather(batch):
            self._summarise_pending()
        return ()

    def _summarise_pending(self) -> None:
        if self._last_rows:
            self._last_rows.begin(range(self._done, self._done + self._pending_rows))
        (rows,) = self._take_pending()
        for operator in self._operators.values():
            operator.summarise(rows.select(operator.columns, operator.timed))
        self._settle_wanted_rows(self._wanted_by_operators())

    def summary(self, groups: Integers) -> State:
        if self._pending:
            self._summarise_pending()
        return super().summary(groups)
