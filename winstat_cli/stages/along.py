"""The stage of --along, which makes a column of numbers the rows' times."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import NO_TIME
from winstat_cli.core.errors import DataError
from winstat_cli.core.lookup import find_column
from winstat_cli.core.messages import quoted
from winstat_cli.core.names import DATES, READINGS, WALL_CLOCK, Name, Names
from winstat_cli.core.schema import Schema
from winstat_cli.numeric.distances import are_too_small, as_ticks, as_written, decimals_for
from winstat_cli.spec.checks import refuse
from winstat_cli.spec.formulas.programs import Formulas
from winstat_cli.stages.formulas.stages import EarlyLet
from winstat_cli.stages.plan import Plan, Stage
from winstat_cli.stages.step import Step


class Along(Stage):
    def __init__(
        self,
        title: str,
        sizes: Collection[float],
        formulas: Formulas | None = None,
        is_required: bool = False,
        saved: Clock | None = None,
    ) -> None:
        """`sizes` are the windows'. With `is_required`, a row with no distance is bad. `saved` fixes the ticks."""
        self._title, self._sizes, self._formulas, self._is_required = title, sizes, formulas, is_required
        self._saved, self._early = saved, list[Stage]()

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        made = self._formulas.let_names if self._formulas else []
        title = find_column(self._title, schema.by_title | dict.fromkeys(made), "--along")
        if self._formulas and title in made:
            early = EarlyLet(self._formulas, [title], schema, "--along")
            self._early, column = [early], early.columns[title]
            refuse(column.is_text, f"--along: column {quoted(title)} holds labels, not numbers")
        else:
            column = schema.by_title[title]
            schema = schema.updating([column._replace(kind="time", is_shown=True, has_numbers=True)])
        refuse(
            column.holds_times, f"--along: column {quoted(title)} holds times", "Name it with -t, and give a duration."
        )
        self._name, self._is_float32 = column.name, column.is_float32
        if self._saved:
            self._clock = self._saved
        else:
            values = plan.sample({self._name}, [*plan.stages, *self._early]).numbers[self._name]
            values = as_written(values) if column.is_float32 else values
            refuse(
                are_too_small(values),
                f"--along: the numbers of {quoted(title)} are too small",
                "Scale them up in --let.",
            )
            self._clock = Clock((title,), "a distance", has_dates=False, decimals=decimals_for(values, self._sizes))
        return replace(schema, clock=self._clock)

    def steps(self, wanted: Names) -> Sequence[Step]:
        early = [step for stage in self._early for step in stage.steps(wanted)]
        return [*early, _Distances(self._name, self._clock.decimals or 0, self._is_required, self._is_float32)]


class _Distances(Step):
    writes = frozenset({READINGS, DATES, WALL_CLOCK})

    def __init__(self, name: Name, decimals: int, is_required: bool, is_float32: bool) -> None:
        self._is_float32 = is_float32
        self._name, self._decimals, self._is_required, self.reads = name, decimals, is_required, {name}

    def prepare(self, template: Batch) -> Batch:
        return replace(template, times=np.empty(0, np.int64), readings=(np.empty(0, np.int64),))

    def push(self, batch: Batch) -> Iterable[Batch]:
        values = batch.numbers[self._name]
        ticks, is_too_large = as_ticks(as_written(values) if self._is_float32 else values, self._decimals)
        if is_too_large.any():
            row = int(is_too_large.argmax())
            raise DataError(
                f"{batch.place(row)}, column {quoted(str(self._name))}: {values[row]:g} is too large for --along, "
                "beside the window and the first rows",
                "Fix the cell, or choose a longer window.",
            )
        batch, is_empty = replace(batch, times=ticks, readings=(ticks,)), ticks == NO_TIME
        if self._is_required and self.context.bad_rows and is_empty.any():
            self.context.bad_rows.add(int(is_empty.sum()), batch.place(int(is_empty.argmax())), "the distance is empty")
            batch = batch.where(~is_empty)
        return [batch]
