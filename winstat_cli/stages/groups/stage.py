"""The stage of -g, which gives each row the number of its group."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import NO_TIME
from winstat_cli.core.lookup import find_columns
from winstat_cli.core.messages import Messages, quoted
from winstat_cli.core.names import LABELS, Name, Names, cells_of
from winstat_cli.core.schema import Column, Schema
from winstat_cli.numeric.ticks import join_ticks
from winstat_cli.spec.formulas.graph import stored_as
from winstat_cli.spec.formulas.programs import Formulas
from winstat_cli.stages.formulas.stages import EarlyLet
from winstat_cli.stages.groups.keys import Keys
from winstat_cli.stages.plan import Plan, Stage
from winstat_cli.stages.step import Step


class Group(Stage):
    def __init__(self, keys: Sequence[str], formulas: Formulas | None = None) -> None:
        """`keys` are comma lists, as they were typed. They may name columns that --let will make from `formulas`."""
        self._typed, self._formulas = keys, formulas
        self._early: EarlyLet | None = None

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        made = self._formulas.let_names if self._formulas else []
        self._keys = tuple(find_columns(self._typed, schema.by_title | dict.fromkeys(made), "--group-by"))
        if self._formulas and (own := [title for title in self._keys if title in made]):
            self._early = EarlyLet(self._formulas, own, schema, "-g")
        plain = (schema.by_title[title] for title in self._keys if title not in made)
        return replace(schema.updating(each._replace(kind="key", is_shown=True) for each in plain), keys=self._keys)

    def steps(self, wanted: Names) -> Sequence[Step]:
        if not self._early:
            return [NumberGroups(self._keys, {})]
        return [*self._early.steps(wanted), NumberGroups(self._keys, self._early.columns)]


class NumberGroups(Step):
    """A key that a formula has made gets its cells here."""

    def __init__(self, keys: Sequence[str], made: Mapping[str, Column]) -> None:
        self._keys, self._made = keys, made
        self._early_names = {name for column in made.values() for name in (column.name, *stored_as(column))}
        self.reads = {LABELS, *(cells_of(title) for title in keys if title not in made), *self._early_names}
        self.writes = set(map(cells_of, made))

    def prepare(self, template: Batch) -> Batch:
        self._numbering = Keys() if self.context.keys is None else self.context.keys
        self._saved_keys, self._is_first = len(self._numbering), True
        return self._numbered(template)

    def _cells(self, batch: Batch, column: Column) -> Any:
        if column.is_text:
            return batch.labels[column.name]
        if not column.has_ticks:
            # Adding 0 makes one key of 0 and -0.
            return arrow.from_floats(batch.numbers[column.name] + 0.0)
        calendar, times = self.context.calendar.local, join_ticks(*map(batch.numbers.__getitem__, stored_as(column)))
        days = calendar.to_wall(np.where(times == NO_TIME, 0, times)) // calendar.day
        return arrow.from_numpy(days.astype(np.int32), pa.date32(), times != NO_TIME)

    def _numbered(self, batch: Batch) -> Batch:
        if self._made:
            cells: dict[Name, Any] = {title: self._cells(batch, column) for title, column in self._made.items()}
            batch = replace(batch, labels={**batch.labels, **cells}).without(self._early_names)
        return replace(batch, codes=self._numbering.encode([batch.labels[title] for title in self._keys]))

    def push(self, batch: Batch) -> Iterable[Batch]:
        batch = self._numbered(batch)
        # A live pipe may never end, so its first rows get the check that all keys get at the end.
        if self._is_first and batch.live and self.context.messages:
            warn_of_similar_keys(self._numbering, self._saved_keys, self.context.messages)
        self._is_first &= not batch.live
        return [batch]


def warn_of_similar_keys(keys: Keys, first: int, messages: Messages) -> None:
    """Look at the keys from the code `first` on. Those before it came with a saved state."""
    if similar := keys.similar(first):
        one, other = (quoted(" ".join(key)) for key in similar)
        messages.warn(f"the keys {one} and {other} differ only in case or padding, and are separate groups", "keys")
