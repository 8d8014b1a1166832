"""The stage of `resample`, and what it shares with --freq: the schema and the steps of bins."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.names import TIMES, Derived, Name, Names
from winstat_cli.core.schema import Column, Schema
from winstat_cli.spec.tasks import Task
from winstat_cli.spec.windows import Bin
from winstat_cli.stages.bins.origins import origins_for
from winstat_cli.stages.bins.step import Bins
from winstat_cli.stages.formulas.steps import program_steps
from winstat_cli.stages.groups.labels import keeping_keys
from winstat_cli.stages.order.sorting import Sort
from winstat_cli.stages.statistics import ChooseWork, Statistics
from winstat_cli.stages.step import Step


def _start_name(schema: Schema) -> Derived:
    """The start of a bin is no year, so where the time is in parts it has a title of its own."""
    is_named = schema.time_columns and not (schema.clock and schema.clock.starts_with_part)
    return Derived(schema.time_columns[0] if is_named else "time", "bin start")


def schema_of_bins(schema: Schema, window: Bin, others: Iterable[Column], reason: str) -> Schema:
    """Return the schema of bins, which have their start, their keys and the `others`. `reason` says so to the user."""
    is_distance = bool(schema.clock and schema.clock.is_distance)
    start = Column(_start_name(schema), "time", has_numbers=is_distance, is_clock=not is_distance, is_shown=True)
    kept = {column.name: column for column in others}
    kept |= {column.name: column for column in schema.columns if column.kind == "key"}
    kept |= dict.fromkeys(schema.time_columns[:1], start._replace(holds_bin_starts=True))
    columns = tuple(kept[column.name] for column in schema.columns if column.name in kept)
    out_of_reach = dict.fromkeys(schema.by_title, reason)
    return replace(schema, columns=columns, order="file", bin_size=window.every, out_of_reach=out_of_reach)


def around_bins(schema: Schema, steps: Sequence[Step], wanted: Names) -> list[Step]:
    """Sort the rows of `schema` for the steps that make bins, and give those bins their keys and their starts."""
    starts = [_StartsAsNumbers(_start_name(schema))] if _start_name(schema) in wanted else []
    return [*keeping_keys(schema.keys, [*([] if schema.order == "file" else [Sort(schema.order)]), *steps]), *starts]


class _StartsAsNumbers(Step):
    """Bins along a distance start at a number, which a test may read."""

    reads = frozenset({TIMES})

    def __init__(self, name: Name) -> None:
        self._name = name

    def prepare(self, template: Batch) -> Batch:
        return template.with_numbers({self._name: np.empty(0)})

    def push(self, batch: Batch) -> Iterable[Batch]:
        assert batch.times is not None
        return [batch.with_numbers({self._name: batch.times / float(self.context.calendar.ticks_per_second)})]


class Resample(Statistics):
    """Replaces the rows with bins, which have a result for each task."""

    def __init__(self, choose: ChooseWork, window: Bin, has_old_bins: bool) -> None:
        super().__init__(choose)
        self._window, self._has_old_bins = window, has_old_bins

    def _rows(self, schema: Schema) -> Schema:
        self._input = schema
        reason = "A bin has its time, its keys and its results. To test the rows, use --where."
        return schema_of_bins(schema, self._window, (), reason)

    def _windows(self, tasks: Sequence[Task]) -> list[Step]:
        # Only counts and sums have a value where there is none to take them of.
        one_value = replace(self._window, min_periods=max(self._window.min_periods, 1))
        bins = Bins(
            origins_for(self._window, self._input, self._has_old_bins),
            [each if each.statistic.is_zero_when_empty else replace(each, window=one_value) for each in tasks],
        )
        return [bins.origins, bins]

    def steps(self, wanted: Names) -> Sequence[Step]:
        return around_bins(self._input, program_steps(self.program, "file", self._windows), wanted)
