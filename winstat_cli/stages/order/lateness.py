"""The stage of --lateness, which puts rows that come a little late back in time order."""

import heapq
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.bad_rows import SKIP_HINT
from winstat_cli.core.batch import Batch, Watermark
from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import NO_TIME, Array, Integers
from winstat_cli.core.durations import Duration
from winstat_cli.core.errors import DataError, UsageError
from winstat_cli.core.messages import quoted
from winstat_cli.core.names import DATES, GROUPS, READINGS, TIMES, Derived, Name, Names
from winstat_cli.core.schema import Schema
from winstat_cli.core.text import texts_of
from winstat_cli.stages.groups.tables import GroupTables
from winstat_cli.stages.order.clock_changes import are_clock_changes, repeated_hour_error
from winstat_cli.stages.plan import Plan, Stage
from winstat_cli.stages.recency import start_of_future
from winstat_cli.stages.stateful import State, nested, part_of
from winstat_cli.stages.step import Step

_HOW_TO_REBUILD = "To count it, remove the state and any output, and run over all history with a longer --lateness."


class Lateness(Stage):
    def __init__(self, span: Duration) -> None:
        self._span = span

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        assert schema.clock
        self._clock, self._is_local = schema.clock, not schema.has_zone
        return schema

    def steps(self, wanted: Names) -> Sequence[Step]:
        return [HoldLateRows(self._span, self._clock, self._is_local)]


class HoldLateRows(Step):
    """A row waits until the newest time so far is `span` past it. Rows of one time keep their order."""

    saved_as, reads = "lateness", frozenset({GROUPS, TIMES, READINGS, DATES})
    cannot_split = "--lateness, because a late row could lie in another partition"

    def __init__(self, span: Duration, clock: Clock, is_local: bool) -> None:
        self._span, self._clock, self._is_local = span, clock, is_local
        # Rows up to this time have been given out: so far, and by earlier runs.
        self._cutoff = self._saved_cutoff = NO_TIME
        # For each batch with rows left: its next time, its number, that row, and the batch sorted by time.
        self._held: list[tuple[int, int, int, Batch]] = []
        self._numbers = count()
        # Where earlier runs had no --lateness: each group's last time then, as it was read.
        self._floors = GroupTables()
        self._floors.add("floor", NO_TIME)

    @classmethod
    def state_before_use(cls, last_times: Integers) -> State:
        """Its part of a state that was saved without it, whose groups' rows are done up to these times."""
        unheld = {"cutoff": np.array([NO_TIME]), "rows": np.zeros(0, np.uint8), "floor": last_times}
        return nested({cls.saved_as: unheld})

    @classmethod
    def holds_rows_in(cls, state: State) -> bool:
        return bool(len(part_of(cls.saved_as, state).get("rows", ())))

    def prepare(self, template: Batch) -> Batch:
        self._template = template
        return template

    def push(self, batch: Batch) -> Iterable[Batch]:
        assert batch.times is not None
        cutoffs = np.maximum.accumulate(
            np.append(self._cutoff, self.context.calendar.shift(batch.times, self._span, -1))
        )
        self._cutoff = int(cutoffs[-1])
        is_too_late = (batch.times < cutoffs[:-1]) | (
            batch.readings[0] < self._floors.get("floor", batch.codes_or_zeros)
        )
        if is_too_late.any():
            row = int(is_too_late.argmax())
            self._refuse_repeated_hour(batch, row, int(cutoffs[row]))
            self._reject(batch.place(row), int(is_too_late.sum()), int(batch.times[row]), int(cutoffs[row]))
        order = np.argsort(batch.times, kind="stable")
        self._hold(batch[order[~is_too_late[order]]], next(self._numbers))
        released = self._release(self._cutoff, batch.live)
        return [*released, self._watermark(NO_TIME, live=True)] if batch.live else released

    def pause(self, empty: Batch) -> Iterable[Batch]:
        """The input has one clock, which the newest of any group's rows moves on."""
        mark = empty.watermark or Watermark()
        if (newest := mark.of_groups.max(initial=NO_TIME, keepdims=True)) != NO_TIME:
            self._cutoff = max(self._cutoff, int(self.context.calendar.shift(newest, self._span, -1)[0]))
        released = self._release(max(self._cutoff, mark.of_all), empty.live)
        # After a silence, any row is accepted that is no earlier than the last one released.
        self._cutoff = max([self._cutoff, *(int(rows.times[-1]) for rows in released if rows.times is not None)])
        return [*released, self._watermark(mark.of_all, empty.live)]

    def _watermark(self, at_least: int, live: bool) -> Batch:
        return replace(self._template, watermark=Watermark(max(self._cutoff, at_least)), live=live)

    def _refuse_repeated_hour(self, batch: Batch, row: int, cutoff: int) -> None:
        """A whole hour's rows are no late lines, so --bad-rows must not skip them."""
        assert batch.times is not None
        calendar, time = self.context.calendar, batch.times[row : row + 1]
        newest = calendar.shift(np.array([cutoff]), self._span, 1)
        if self._is_local and are_clock_changes(newest, time, calendar)[0]:
            raise repeated_hour_error(batch.place(row))

    def _reject(self, place: str, rows: int, time: int, cutoff: int) -> None:
        is_past_span = self._saved_cutoff <= time < cutoff
        reason = f"it is later than --lateness {self._span} allows" if is_past_span else "rows after its time are done"
        if time < start_of_future(self._clock, self.context.calendar) <= cutoff:
            reason += ", since a row from the future came before it"
        if not self.context.bad_rows:
            advice = "Pass a longer --lateness." if is_past_span else _HOW_TO_REBUILD
            raise DataError(f"{place}: this row comes too late: {reason}", f"{advice} {SKIP_HINT}")
        self.context.bad_rows.add(rows, place, reason)

    def _hold(self, rows: Batch, number: int, first: int = 0) -> None:
        if first < rows.rows and rows.times is not None:
            heapq.heappush(self._held, (int(rows.times[first]), number, first, rows))

    def _release(self, until: float, live: bool) -> list[Batch]:
        due: dict[int, Batch] = {}
        while self._held and self._held[0][0] <= until:
            _, number, first, rows = heapq.heappop(self._held)
            assert rows.times is not None
            stop = rows.rows if until == np.inf else int(np.searchsorted(rows.times, until, "right"))
            due[number] = rows[first:stop]
            self._hold(rows, number, stop)
        if not due:
            return []
        rows = Batch.drain([due[number] for number in sorted(due)])
        assert rows.times is not None
        is_sorted = (rows.times[1:] >= rows.times[:-1]).all()
        return [replace(rows if is_sorted else rows[np.argsort(rows.times, kind="stable")], live=live)]

    def close(self) -> Iterable[Batch]:
        return [self._watermark(NO_TIME, live=False)] if self.context.will_resume else self._release(np.inf, live=False)

    def save(self, groups: Integers) -> State:
        held = [rows[first:] for _, _, first, rows in sorted(self._held, key=lambda each: each[1])]
        rows = _packed(Batch.drain(held)) if held else np.zeros(0, np.uint8)
        return {"cutoff": np.array([self._cutoff]), "rows": rows} | self._floors.save(groups)

    def load(self, state: State, groups: Integers) -> None:
        self._floors.load(state, groups)
        self._cutoff = self._saved_cutoff = int(state["cutoff"][0])
        if len(state["rows"]):
            rows = _unpacked(state["rows"], self._template)
            assert rows.times is not None
            self._hold(rows[np.argsort(rows.times, kind="stable")], next(self._numbers))


def _field(kind: str, name: Name) -> str:
    return f"{_field(kind, name.source)} ({name.origin})" if isinstance(name, Derived) else f"{kind} {name}"


def _packed(rows: Batch) -> Array:
    """As an Arrow IPC stream."""
    assert rows.times is not None
    columns = {"time": arrow.from_numpy(rows.times), "group": arrow.from_numpy(rows.codes_or_zeros)}
    columns |= {_field("number", name): arrow.from_numpy(values) for name, values in rows.numbers.items()}
    columns |= {_field("label", name): cells for name, cells in rows.labels.items()}
    table, sink = pa.record_batch(list(columns.values()), list(columns)), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_batch(table)
    return np.frombuffer(sink.getvalue(), np.uint8)


def _unpacked(packed: Array, template: Batch) -> Batch:
    table = pa.ipc.open_stream(packed.tobytes()).read_next_batch()

    def column(kind: str, name: Name, wanted: pa.DataType) -> pa.Array:
        """The type of a column of JSON rests on each input's sample."""
        with suppress(KeyError, pa.ArrowException):
            cells = table.column(_field(kind, name))
            return texts_of(cells) if wanted == pa.string() and cells.type != wanted else arrow.converted(cells, wanted)
        raise UsageError(
            f"the rows that --lateness holds in the state lack column {quoted(str(name))} as this run needs it",
            "Keep the columns, the tests and the output format of the last run.",
        )

    return Batch(
        table.num_rows,
        {name: arrow.to_numpy(column("number", name, pa.float64()), np.float64) for name in template.numbers},
        {name: column("label", name, cells.type) for name, cells in template.labels.items()},
        arrow.to_numpy(table.column("time"), np.int64),
        None if template.codes is None else arrow.to_numpy(table.column("group"), np.int64),
        lambda row: "a row that the state held",
    )
