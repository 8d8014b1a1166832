"""The stage of `resample`, and what it shares with --freq: the schema and the steps of bins."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.durations import Duration
from winstat_cli.core.names import TIMES, Derived, Name, Names, remainder_of
from winstat_cli.core.schema import BinLabels, Column, Schema
from winstat_cli.numeric.ticks import join_ticks
from winstat_cli.spec.formulas.gaps import filled
from winstat_cli.spec.formulas.graph import OverWindow
from winstat_cli.spec.formulas.stretches import over_stretches
from winstat_cli.spec.formulas.terms import Builder, Term
from winstat_cli.spec.formulas.windows import over_rows
from winstat_cli.spec.statistics import STATISTICS, Parameters
from winstat_cli.spec.tasks import Task
from winstat_cli.spec.windows import Bin, Fill
from winstat_cli.stages.bins.backfill import Backfill
from winstat_cli.stages.bins.origins import binning_for
from winstat_cli.stages.bins.step import Bins
from winstat_cli.stages.formulas.steps import program_steps
from winstat_cli.stages.groups.labels import keeping_keys
from winstat_cli.stages.order.sorting import Sort
from winstat_cli.stages.statistics import ChooseWork, Statistics
from winstat_cli.stages.step import Step
from winstat_cli.stages.windows.step import Windows

_FIRST_TIME = Derived("first time", "episode")


def _start_name(schema: Schema) -> Derived:
    """The start of a bin is no year, so where the time is in parts it has a title of its own."""
    is_named = schema.time_columns and not (schema.clock and schema.clock.starts_with_part)
    return Derived(schema.time_columns[0] if is_named else "time", "bin start")


def _has_times(schema: Schema, window: Bin) -> bool:
    """Episodes need no time column, and have no time if their rows have none."""
    return bool(window.durations or (schema.clock and (schema.clock.holds_times or schema.clock.is_distance)))


def steps_over_bins(prefix: str, tasks: Sequence[Task], level: int) -> list[Step]:
    """Return the steps for tasks that take values of other bins. `prefix` starts the names of their states."""
    behind, ahead = ([task for task in tasks if bool(task.window.looks_ahead) == way] for way in (False, True))
    steps: list[Step] = [Windows(behind, False, f"{prefix}{level}")] if behind else []
    return [*steps, Backfill(ahead, f"{prefix}{level}_ahead")] if ahead else steps


def schema_of_bins(schema: Schema, window: Bin, others: Iterable[Column], reason: str) -> Schema:
    """Return the schema of bins, which have their start, their keys and the `others`. `reason` says so to the user."""
    is_distance = bool(schema.clock and schema.clock.is_distance)
    start = Column(_start_name(schema), "time", has_numbers=is_distance, is_clock=not is_distance, is_shown=True)
    kept = {column.name: column for column in others}
    kept |= {column.name: column for column in schema.columns if column.kind == "key"}
    kept |= dict.fromkeys(schema.time_columns[:1], start._replace(holds_bin_starts=True))
    if not _has_times(schema, window):
        kept = {name: column for name, column in kept.items() if column.kind != "time"}
    columns = tuple(kept[column.name] for column in schema.columns if column.name in kept)
    out_of_reach = dict.fromkeys(schema.by_title, reason)
    size, labels = window.every, None
    if isinstance(size, Duration):
        labels = BinLabels(size, window.is_closed_right, size.unit != "nanosecond" and not window.origin.nanoseconds)
    clock = schema.clock if _has_times(schema, window) else None
    return replace(schema, columns=columns, clock=clock, order="file", bins=labels, out_of_reach=out_of_reach)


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


class _TimesOfEpisodes(Step):
    """An episode's time is that of its first row, which is one of the bins' results."""

    def __init__(self, ticks: Name, remainder: Name) -> None:
        self._parts, self.reads = (ticks, remainder), {ticks, remainder}

    def prepare(self, template: Batch) -> Batch:
        return replace(template, times=np.empty(0, np.int64))

    def push(self, batch: Batch) -> Iterable[Batch]:
        return [replace(batch, times=join_ticks(*map(batch.numbers.__getitem__, self._parts)))]


class Resample(Statistics):
    """Replaces the rows with bins, which have a result for each task."""

    def __init__(self, choose: ChooseWork, window: Bin, fill: Fill | None, has_old_bins: bool) -> None:
        super().__init__(choose)
        self._window, self._fill, self._has_old_bins = window, fill, has_old_bins

    def _lowered(self, builder: Builder, task: Task, operands: Sequence[Term]) -> list[Term]:
        fill, builder = self._fill, builder.at(operands[0].span) if operands else builder
        if task.statistic.stretches:
            is_linear = bool(fill and fill.method == "linear" and self._window.durations)
            call = OverWindow(task.statistic, task.parameters, task.window)
            terms = [Term(over_stretches(builder, call, operands[0], task.output, is_linear), builder.span)]
        else:
            terms = super()._lowered(builder, task, operands)
        return [filled(builder, term, fill) for term in terms] if fill else terms

    def _helpers(self, builder: Builder) -> list[tuple[Name, Term]]:
        if self._window.durations or not _has_times(self._input, self._window):
            return []
        call = OverWindow(STATISTICS["first"], Parameters(), replace(self._window, min_periods=0))
        return [(_FIRST_TIME, Term(over_rows(builder, call, [Term(builder.clock(), builder.span)])[0], builder.span))]

    def _rows(self, schema: Schema) -> Schema:
        reason = "A bin has its time, its keys and its results. To test the rows, use --where."
        return schema_of_bins(schema, self._window, (), reason)

    def _windows(self, tasks: Sequence[Task], level: int) -> list[Step]:
        if level > 1:
            return steps_over_bins("fill", tasks, level)

        def needing_a_value(task: Task) -> Task:
            """Only counts and sums have a value where there is none to take them of."""
            least = max(task.window.min_periods, not task.statistic.is_zero_when_empty)
            return replace(task, window=replace(task.window, min_periods=int(least)))

        binning = binning_for(self._window, self._input, self._has_old_bins)
        steps = [binning, Bins(binning, list(map(needing_a_value, tasks)))]
        if _FIRST_TIME in self.program.results:
            nodes = (self.program.results[name] for name in (_FIRST_TIME, remainder_of(_FIRST_TIME)))
            steps.append(_TimesOfEpisodes(*(self.program.nodes[number].name for number in nodes)))
        return steps

    def steps(self, wanted: Names) -> Sequence[Step]:
        return around_bins(self._input, program_steps(self.program, make=self._windows), wanted)
