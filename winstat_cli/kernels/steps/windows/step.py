"""Runs the operators that some tasks call for over a stream of batches, and hands results back in input order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from winstat_cli.dtypes import NO_TIME, Array, Floats, Integers
from winstat_cli.errors import RowError
from winstat_cli.frozen import frozen
from winstat_cli.kernels.numeric.arrays import spread
from winstat_cli.kernels.numeric.calendar import Calendar
from winstat_cli.kernels.steps.group_tables import GroupTables
from winstat_cli.kernels.steps.rows import Rows, State, as_array, with_series
from winstat_cli.kernels.steps.windows.changes import ChangeReach
from winstat_cli.kernels.steps.windows.ewm import Decaying
from winstat_cli.kernels.steps.windows.operator import Finished, Operator, Task, part_of, prefixed
from winstat_cli.kernels.steps.windows.reach import UNBOUNDED, RowReach, window_reach
from winstat_cli.kernels.steps.windows.rolling import Changes, Ranks, WindowStatistics
from winstat_cli.kernels.steps.windows.scanning import Expanding
from winstat_cli.spec.durations import Duration
from winstat_cli.spec.settings import Settings

Order = Literal["file", "time", "reverse"]
_SORTED_ROWS_AT_ONCE = 1 << 18


@frozen
class Chunk:
    """Rows in input order. `codes` numbers their groups from 0."""

    values: tuple[Floats, ...]
    times: Integers | None = None
    codes: Integers | None = None

    def __len__(self) -> int:
        return len(self.values[0])

    def __getitem__(self, index: Integers | slice) -> "Chunk":
        times, codes = (None if column is None else column[index] for column in (self.times, self.codes))
        return Chunk(tuple(x[index] for x in self.values), times, codes)

    @staticmethod
    def drain(chunks: "list[Chunk]") -> "Chunk":
        """Joins the chunks and empties the list, a column at a time so that memory does not double."""
        if len(chunks) == 1:
            return chunks.pop()
        pieces: list[tuple[Array, ...]] = list(
            zip(*((*chunk.values, chunk.times, chunk.codes) for chunk in chunks), strict=True)
        )
        chunks.clear()
        columns = []
        while pieces:
            column = pieces.pop(0)
            columns.append(None if column[0] is None else np.concatenate(column))
        return Chunk(tuple(columns[:-2]), *columns[-2:])

    def order(self, order: Order) -> Integers:
        """The rows from oldest to newest."""
        if order == "time":
            assert self.times is not None
            return np.argsort(self.times, kind="stable")
        return np.arange(len(self))[:: -1 if order == "reverse" else 1]


@dataclass
class Output:
    """A column for each task over the rows `span`, and results for earlier rows that were open until now.

    Rows from `complete_until` on may get results later. Until then they are NaN.
    """

    span: range
    results: list[Floats]
    late: list[Finished] = field(default_factory=list)
    complete_until: int = 0


def _operators(settings: Settings, tasks: dict[int, Task], extra: list[int], calendar: Calendar) -> Iterator[Operator]:
    if settings.command == "ewm":
        yield Decaying(settings, tasks, extra, calendar)
    elif settings.command == "rank":
        yield Ranks(settings, tasks, extra, RowReach(-UNBOUNDED, UNBOUNDED))
    elif settings.command == "pct-change":
        yield Changes(settings, tasks, extra, ChangeReach(settings, calendar))
    else:
        if settings.command == "expanding":
            if streaming := {number: task for number, task in tasks.items() if not task.statistic.holds_all_rows}:
                yield Expanding(settings, streaming, extra)
            tasks = {number: task for number, task in tasks.items() if number not in streaming}
        # Skipping gaps gives each series rows of its own.
        shares: dict[tuple[int, ...], dict[int, Task]] = {}
        for number, task in tasks.items():
            shares.setdefault(task.series if settings.skip_missing else (), {})[number] = task
        for share in shares.values():
            yield WindowStatistics(settings, share, extra, window_reach(settings, calendar))


class Computation:
    """With `settings.bounds`, the last two of the `series` columns hold each row's start and end."""

    def __init__(
        self,
        settings: Settings,
        tasks: Sequence[Task],
        series: int,
        calendar: Calendar,
        order: Order = "file",
        threads: int = 1,
    ) -> None:
        self.settings, self.calendar, self.order = settings, calendar, order
        self.tables = GroupTables()
        extra = [series - 2, series - 1] if settings.bounds else []
        if isinstance(settings.min_periods, Duration):
            self.tables.add("began", NO_TIME)
            extra.insert(0, series)
        self.operators = list(_operators(settings, dict(enumerate(tasks)), extra, calendar))
        for operator in self.operators:
            operator.threads = threads
        self.holds_all_rows = order != "file" or any(operator.holds_all_rows for operator in self.operators)
        self._tasks = len(tasks)
        self._pending: list[Chunk] = []
        self._pending_rows = self._done = 0
        self._input_rows: Integers | None = None

    def input_row(self, position: int) -> int:
        """Operators number rows in the order of the computation."""
        return position if self._input_rows is None else int(self._input_rows[position])

    def _is_due(self, chunk: Chunk) -> bool:
        self._pending.append(chunk)
        self._pending_rows += len(chunk)
        return self.order == "file" and self._pending_rows >= max(operator.wanted_rows for operator in self.operators)

    def _take_pending(self) -> Chunk:
        self._pending_rows = 0
        return Chunk.drain(self._pending)

    def push(self, chunk: Chunk, hurry: bool = False) -> Output | None:
        """None while rows are being gathered. `hurry` asks for whatever can be had now."""
        needs_end = self.order != "file" or any(each.holds_all_rows and each.looks_ahead for each in self.operators)
        return self._advance(self._take_pending(), False) if self._is_due(chunk) or (hurry and not needs_end) else None

    def close(self, ahead: State | None = None) -> Iterator[Output]:
        """`ahead` comes from `absorb_ahead`. The state stays good for `save`, unless all rows are held."""
        if self._pending and self.order != "file":
            yield self._reordered(self._take_pending())
            return
        if self._pending:
            yield self._advance(self._take_pending(), self.holds_all_rows)
        yield self._output(range(self._done, self._done), self._closed(ahead or {}))

    def run(self, chunk: Chunk) -> list[Floats]:
        """The results for a whole input."""
        if not len(chunk):
            return [np.empty(0) for _ in range(self._tasks)]
        return (self._advance(chunk, True) if self.order == "file" else self._reordered(chunk)).results

    def _closed(self, ahead: State) -> list[Finished]:
        return [part for name, operator in self._named() for part in operator.close(part_of(name, ahead))]

    def _reordered(self, chunk: Chunk) -> Output:
        order = self._input_rows = chunk.order(self.order)
        results = [np.full(len(chunk), np.nan) for _ in range(self._tasks)]

        def place(finished: list[Finished]) -> None:
            for part in finished:
                rows = order[as_array(part.positions)]
                for task, values in part.results.items():
                    results[task][rows] = values

        try:
            while self._done < len(chunk):
                stop = self._done + max(_SORTED_ROWS_AT_ONCE, *(operator.wanted_rows for operator in self.operators))
                place(self._push(chunk[order[self._done : stop]], stop >= len(chunk)))
            place(self._closed({}))
        except RowError as error:
            error.row = self.input_row(error.row)
            raise
        return Output(range(len(chunk)), results, [], len(chunk))

    def _rows(self, chunk: Chunk) -> Rows:
        rows = Rows.of(chunk.values, chunk.times, chunk.codes, range(self._done, self._done + len(chunk)))
        self._done += len(chunk)
        if not isinstance(self.settings.min_periods, Duration):
            return rows
        began = self._begin(rows.groups, rows.clock[rows.starts])
        warm = rows.clock >= spread(self.calendar.shift(began, self.settings.min_periods, 1), rows.edges)
        return Rows((*rows.values, np.where(warm, 1.0, np.nan)), rows.times, rows.positions, rows.edges, rows.groups)

    def _begin(self, groups: Integers, times: Integers) -> Integers:
        began = self.tables.get("began", groups)
        began = np.where(began == NO_TIME, times, began)
        self.tables.put("began", groups, began)
        return began

    def _push(self, chunk: Chunk, final: bool) -> list[Finished]:
        rows = self._rows(chunk)
        return [
            part for each in self.operators for part in each.push(with_series(rows, each.series, each.timed), final)
        ]

    def _advance(self, chunk: Chunk, final: bool) -> Output:
        span = range(self._done, self._done + len(chunk))
        return self._output(span, self._push(chunk, final))

    def _output(self, span: range, finished: list[Finished]) -> Output:
        results: dict[int, Floats] = {}
        late = []
        for part in finished:
            if isinstance(part.positions, range) and part.positions == span:
                results |= part.results
                continue
            rows, fresh = as_array(part.positions) - span.start, part.results
            if (earlier := rows < 0).any():
                late.append(Finished(rows[earlier] + span.start, {task: x[earlier] for task, x in fresh.items()}))
                rows, fresh = rows[~earlier], {task: x[~earlier] for task, x in fresh.items()}
            for task, values in fresh.items():
                results[task] = np.empty(len(span)) if len(rows) == len(span) else np.full(len(span), np.nan)
                results[task][rows] = values
        columns = [results[task] if task in results else np.full(len(span), np.nan) for task in range(self._tasks)]
        oldest = [position for operator in self.operators if (position := operator.oldest_open()) is not None]
        return Output(span, columns, late, min(oldest, default=span.stop))

    def _named(self) -> Iterator[tuple[str, Operator]]:
        return ((f"operator{number}", operator) for number, operator in enumerate(self.operators))

    def save(self, groups: Integers) -> State:
        state = self.tables.save(groups)
        for name, operator in self._named():
            state |= prefixed(name, operator.save(groups))
        return state

    def load(self, state: State, groups: Integers) -> None:
        self.tables.load(state, groups)
        for name, operator in self._named():
            operator.load(part_of(name, state), groups)

    def summarise(self, chunk: Chunk) -> None:
        if self._is_due(chunk):
            self.summarised()

    def summarised(self) -> "Computation":
        """Itself, once no rows given to `summarise` are waiting."""
        if self._pending:
            rows = self._rows(self._take_pending())
            for operator in self.operators:
                operator.summarise(with_series(rows, operator.series, operator.timed))
        return self

    def summary(self, groups: Integers) -> State:
        summary = self.summarised().tables.save(groups)
        for name, operator in self._named():
            summary |= prefixed(name, operator.summary(groups))
        return summary

    def absorb(self, summary: State, groups: Integers) -> None:
        if "began" in summary:
            self._begin(groups, summary["began"])
        for name, operator in self._named():
            operator.absorb(part_of(name, summary), groups)

    def absorb_ahead(self, summary: State, groups: Integers) -> State:
        ahead: State = {}
        for name, operator in self._named():
            ahead |= prefixed(name, operator.absorb_ahead(part_of(name, summary), groups))
        return ahead
