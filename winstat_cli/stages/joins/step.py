"""The step that lines up another table's columns with each batch."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from winstat_cli.core import arrow, long_integers
from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import NO_TIME, Integers
from winstat_cli.core.durations import Duration
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import counted, quoted
from winstat_cli.core.names import Name, Names, remainder_of, text_of
from winstat_cli.numeric.arithmetic import split_times
from winstat_cli.stages.joins.basis import Basis
from winstat_cli.stages.joins.table import Table, matching_needs, places_on_axis
from winstat_cli.stages.stateful import State
from winstat_cli.stages.step import Step


class Matching(NamedTuple):
    basis: Basis
    # With this, a row takes the last one at or before its time, if that is at most so old.
    as_of: Duration | None
    # This is what messages call the input.
    source: str
    # The run goes on from a state, so its few new rows may well have no match.
    is_resumed: bool


class AddedColumns(NamedTuple):
    """The columns that a join adds, each with its name in the other table."""

    numbers: Mapping[Name, Name]
    labels: Mapping[Name, Name]
    # These hold the time of the matching row.
    times: tuple[Name, ...]
    # These numbers may be rounded integers, and `digits` has the requests of later stages for their digits.
    rounded: tuple[Name, ...]
    digits: Names


class Match(Step):
    """It remembers only how many rows matched, which a cluster adds up."""

    def __init__(self, table: Table, matching: Matching, added: AddedColumns, saved_as: str) -> None:
        self._table, self._matching, self._added, self.saved_as = table, matching, added, saved_as
        self._keys = [title for title, _ in matching.basis.keys]
        self.reads = matching_needs(matching.basis, self._keys)
        self._rows = self._matched = 0

    def prepare(self, template: Batch) -> Batch:
        return self._with_columns(template, np.zeros(0, np.int64))

    def _with_columns(self, batch: Batch, rows: Integers) -> Batch:
        table, added = self._table, self._added
        numbers = {name: table.numbers[source].take(rows) for name, source in added.numbers.items()}
        for name in added.times:
            numbers[name], numbers[remainder_of(name)] = (split_times(table.times.take(rows), part) for part in (0, 1))
        for name in added.rounded:
            if (np.abs(numbers[name]) >= long_integers.EXACT_INTEGERS).any():
                long_integers.require_digits(name, numbers[name], added.digits)
        labels = {name: arrow.take(table.labels[source], rows) for name, source in added.labels.items()}
        batch = batch.without({text_of(title) for title in self._keys} - self.keep)
        return replace(batch, numbers=batch.numbers | numbers, labels=batch.labels | labels)

    def push(self, batch: Batch) -> Iterable[Batch]:
        table, (basis, as_of, *_) = self._table, self._matching
        times = places_on_axis(batch, basis, self._rows)
        rows = table.latest(table.codes_of(batch, self._keys), times)
        found = table.times.take(rows)
        is_match = (found != NO_TIME) & (found >= (self.context.calendar.shift(times, as_of, -1) if as_of else times))
        rows[~is_match] = len(table.times) - 1
        if not as_of:
            table.refuse_repeats(rows, batch.place)
        self._rows, self._matched = self._rows + batch.rows, self._matched + int(np.count_nonzero(is_match))
        return [self._with_columns(batch, rows)]

    def close(self) -> Iterable[Batch]:
        table, (basis, as_of, source, is_resumed) = self._table, self._matching
        text = (
            f"{self._matched:,} of {self._rows:,} rows of {source} matched, by {basis}, "
            f"in {table.name} ({counted(table.size, 'row')})"
        )
        if self._matched or not self._rows:
            may_take_earlier = basis.is_timed and not as_of and self._matched < self._rows
            self.context.note(text + "; --asof gives the others an earlier row" * may_take_earlier)
        elif is_resumed:
            self.context.warn(text, self.saved_as)
        else:
            if as_of:
                advice = f"A match is at most --asof {as_of} older than its row, and never later. "
            else:
                advice = "To take the last row at or before each time, pass --asof DURATION. " * basis.is_timed
            if basis.other_time:
                advice += f"If {quoted(basis.other_time)} is not the time of its rows, leave it out of {table.name}. "
            raise DataError(text, f"{advice}winstat inspect shows how each file is read.")
        return ()

    def summary(self, groups: Integers) -> State:
        return {"counts": np.array([self._rows, self._matched])}

    def absorb(self, summary: State, groups: Integers) -> None:
        self._rows, self._matched = (summary["counts"] + [self._rows, self._matched]).tolist()
