"""The stage of --with-file, which holds another table's columns and lines them up with each batch."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import NO_TIME, Floats, Integers
from winstat_cli.core.errors import DataError
from winstat_cli.core.lookup import known_columns
from winstat_cli.core.messages import quoted
from winstat_cli.core.names import DATES, LABELS, READINGS, Name, Names, cells_of, in_order, joined_name
from winstat_cli.core.schema import Column, Schema
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.spec.checks import refuse
from winstat_cli.stages.groups.keys import Keys
from winstat_cli.stages.plan import Plan, Stage
from winstat_cli.stages.step import Step

OpenOther = Callable[[Schema, Sequence[str]], Plan]


class _Side(NamedTuple):
    """What the rows of one table are matched by: the cells of some columns, and their times or their positions."""

    source: str
    columns: tuple[Name, ...]
    clock: Clock | None = None
    other_clock: Clock | None = None
    zone: str | None = None

    @property
    def needs(self) -> Names:
        return {LABELS, *map(cells_of, self.columns), *((READINGS, DATES) if self.clock else ())}

    def moments(self, batch: Batch, first_row: int) -> Integers:
        """Return each row's time in ticks that both sides share. Rows matched by their cells alone all get 0."""
        if not (self.clock and self.other_clock):
            return np.zeros(batch.rows, np.int64) if self.columns else np.arange(first_row, first_row + batch.rows)
        known = batch.readings[0] != NO_TIME
        ticks = np.where(known, batch.readings[0], 0)
        if self.other_clock.aware and not self.clock.aware:
            ticks = Calendar(self.clock.ticks_per_second, self.zone).to_instant(ticks)
        if self.clock.ticks_per_second > self.other_clock.ticks_per_second:
            known, ticks = known & (ticks % 1000 == 0), ticks // 1000
        return np.where(known, ticks, NO_TIME)

    def codes(self, batch: Batch, keys: Keys, add: bool) -> Integers:
        cells = [batch.labels[name] for name in self.columns]
        return keys.encode(cells, add) if cells else np.zeros(batch.rows, np.int64)


def _labels(schema: Schema, keys: Sequence[str]) -> list[Name]:
    taken = {*keys, *schema.time_columns}
    return [each.name for each in schema.columns if each.is_shown and each.kind != "number" and each.name not in taken]


class Join(Stage):
    """Rows match on time, else on the first label, else by position; and on the keys, where both tables have them."""

    def __init__(self, open_other: OpenOther, keys: Sequence[str], keeps_state: bool) -> None:
        """`open_other` gets the input's schema and keys. `keys` are those of -g, as they were typed."""
        self._open_other, self._typed_keys, self._keeps_state = open_other, keys, keeps_state
        self._table: _Table | None = None

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        own_keys = known_columns(self._typed_keys, schema.by_title)
        self._other = self._open_other(schema, own_keys)
        other = self._other.schema
        keys = own_keys if other.by_title.keys() >= {*own_keys} else []
        own_labels, labels = _labels(schema, own_keys), _labels(other, keys)
        if schema.clock and other.clock:
            if schema.clock.aware != other.clock.aware and not schema.zone:
                raise DataError(
                    f"only one of {schema.source} and {other.source} has times with a zone",
                    "Pass --tz to say what the other's times mean.",
                )
            self._basis = "distance" if schema.clock.is_distance else "time"
            self._own = _Side(schema.source, (*keys,), schema.clock, other.clock, schema.zone)
            self._theirs = _Side(other.source, (*keys,), other.clock, schema.clock, schema.zone)
        elif own_labels and labels:
            self._basis, self._own = quoted(str(own_labels[0])), _Side(schema.source, (*keys, own_labels[0]))
            self._theirs = _Side(other.source, (*keys, own_labels[0] if own_labels[0] in labels else labels[0]))
        else:
            refuse(self._keeps_state, "with --state, --with-file must match on a time or a label, not by position")
            self._basis, self._own, self._theirs = "position", _Side(schema.source, ()), _Side(other.source, ())
        self._columns = [
            Column(joined_name(each.name), "key" if each.name in keys else each.kind, has_numbers=True)
            for each in other.columns
        ]
        return replace(schema, joined=tuple(self._columns), joined_source=other.source)

    def steps(self, wanted: Names) -> Sequence[Step]:
        if not (titles := [column.title for column in self._columns if column.name in wanted]):
            return ()
        # A pipe can be read only once, and every run that wants some of its columns wants the same.
        self._table = self._table or _Table(self._other, self._theirs, titles, self._basis)
        return [_Match(self._table, self._own, self._keeps_state)]


class _Table:
    """The other table's rows, sorted by what they are matched by."""

    def __init__(self, source: Plan, side: _Side, titles: Sequence[str], basis: str) -> None:
        self.name, self.basis, self.keys = side.source, basis, Keys()
        batches, found = list[Batch](), [(np.empty(0, np.int64),) * 2]
        self.rows = 0
        for batch in source.batches(in_order(titles, side.needs)):
            found.append((side.codes(batch, self.keys, add=True), side.moments(batch, self.rows)))
            batches.append(replace(batch, labels={}, times=None, readings=()))
            self.rows += batch.rows
        codes, moments = map(np.concatenate, zip(*found, strict=True))
        self._moments, numbers = np.unique(moments, return_inverse=True)
        ids = codes * len(self._moments) + numbers
        order = np.argsort(ids, kind="stable")
        order = order[moments[order] != NO_TIME]
        whole = Batch.drain(batches or [Batch(0, {title: np.empty(0) for title in titles})])
        if len(repeats := order[1:][np.diff(ids[order]) == 0]):
            raise DataError(
                f"{whole.place(int(repeats.min()))}: an earlier row has the same {basis}, so the match is ambiguous",
                "Drop the repeats, or pass -g if a label tells them apart.",
            )
        # A last entry stands for no match.
        self._ids = np.append(ids[order], np.iinfo(np.int64).max)
        self.values: dict[Name, Floats] = {
            joined_name(title): np.append(whole.numbers[title][order], np.nan) for title in titles
        }

    def find(self, codes: Integers, moments: Integers) -> Integers:
        """Return the row that matches each, or -1."""
        numbers = np.searchsorted(self._moments, moments)
        ids = codes * len(self._moments) + numbers
        rows = np.searchsorted(self._ids, ids)
        matched = (self._ids[rows] == ids) & (codes >= 0)
        matched[matched] = self._moments.take(numbers[matched], mode="clip") == moments[matched]
        return np.where(matched, rows, -1)


class _Match(Step):
    def __init__(self, table: _Table, side: _Side, keeps_state: bool) -> None:
        self._keeps_state = keeps_state
        self._table, self._side, self.reads = table, side, side.needs
        self._rows = self._matched = 0

    def prepare(self, template: Batch) -> Batch:
        return template.with_numbers({name: np.empty(0) for name in self._table.values})

    def push(self, batch: Batch) -> Iterable[Batch]:
        table, side = self._table, self._side
        rows = table.find(side.codes(batch, table.keys, add=False), side.moments(batch, self._rows))
        self._rows, self._matched = self._rows + batch.rows, self._matched + int((rows >= 0).sum())
        return [batch.with_numbers({name: values[rows] for name, values in table.values.items()})]

    def close(self) -> Iterable[Batch]:
        text = (
            f"{self._matched:,} of {self._rows:,} rows of {self._side.source} matched, by {self._table.basis}, "
            f"one of the {self._table.rows:,} of {self._table.name}"
        )
        if self._matched or not self._rows:
            self.context.note(text)
        elif self._keeps_state:
            self.context.warn(text, "no match")
        else:
            raise DataError(
                text, "Check that both have the same times or labels. winstat inspect shows how each is read."
            )
        return ()
