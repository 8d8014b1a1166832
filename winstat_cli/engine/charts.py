"""--plot and --plot-file: steps that note what a chart shows from the rows that pass, to draw it at the end."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from winstat_cli.batch import Batch
from winstat_cli.dtypes import NO_TIME, Floats, Integers
from winstat_cli.engine import captions
from winstat_cli.engine.frames import frames_of
from winstat_cli.engine.keys import Keys
from winstat_cli.engine.plan import Plan
from winstat_cli.engine.report_rows import ReportRows
from winstat_cli.engine.scales import Scales
from winstat_cli.kernels.steps.step import Step
from winstat_cli.names import GROUPS, LABELS, TIMES, Derived, Name
from winstat_cli.spec.checks import refuse
from winstat_cli.spec.statistics import OHLC
from winstat_cli.spec.tasks import Task
from winstat_cli.spec.writing import WriteOptions
from winstat_cli.writing.chart import MOST_GROUPS, MOST_PANELS, Chart, legible, make_panels
from winstat_cli.writing.destinations import open_destination
from winstat_cli.writing.output import write_frames
from winstat_cli.writing.series import Series, Trace
from winstat_cli.writing.text import texts_of
from winstat_cli.writing.ticks import DAY, Axis

if TYPE_CHECKING:
    from winstat_cli.engine.source import Source

MOST_LINES = 32
# Where a test picks rows, this many groups are gathered, so that those with marks can be shown first.
_MOST_GATHERED_GROUPS = 64
# Each row's place on the chart's axis.
_PLACE = Derived("place", "chart")


def _kept_numbers(plan: Plan) -> list[str]:
    roles = plan.roles
    others = {*roles.labels, *roles.bounds, *plan.fingerprinted, *plan.selection.optional}
    kept = [name for name in plan.labels if isinstance(name, str) and name not in others]
    # The rows that --lateness has saved must have the same columns with a chart as without.
    return [] if plan.job.state and plan.job.lateness else kept


def read_kept_numbers(source: "Source") -> None:
    """Kept columns pass through as cells, and a chart needs their values too."""
    plan = source.plan
    numbers = {*plan.inputs, *plan.roles.made}
    names = [name for name in _kept_numbers(plan) if name not in numbers][:MOST_LINES]
    selection = replace(plan.selection, numbers=tuple(dict.fromkeys([*plan.selection.numbers, *names])))
    source.plan = replace(plan, inputs=(*plan.inputs, *names), selection=selection)
    source.sample = source.sample.with_numbers({name: np.full(source.sample.rows, np.nan) for name in names})
    source.schema = source.schema.with_numbers({name: np.empty(0) for name in names})


def with_drawing(steps: list[Step], before_picks: int, plan: Plan) -> list[Step]:
    """A chart sees the rows before --only and --alert pick among them, and then those that were picked."""
    job = plan.job
    if job.request.matrix:
        return [*steps, HeatMap(plan)]
    chart = LineChart(plan)
    steps = [*steps[:before_picks], chart, *steps[before_picks:], Marks(chart)] if job.picks_rows else [*steps, chart]
    return [*steps, chart.report_rows] if chart.report_rows else steps


class Drawing(Step):
    needs_one_place = "--plot"

    @abstractmethod
    def draw(self, keys: Keys) -> None: ...


def _tasks_by_result(plan: Plan) -> dict[Name, Task]:
    if not (program := plan.work.programs.get("calc")):
        return {task.output: task for task in plan.work.tasks}
    nodes = {name: program.nodes[number] for name, number in program.results.items()}
    return {name: program.task_of(node) for name, node in nodes.items() if node.operation == "window"}


def _series_of(plan: Plan) -> dict[Name, Series]:
    """Each result after its input, and then the other kept columns."""
    request, work, scales, tasks = plan.job.request, plan.work, Scales(plan), _tasks_by_result(plan)
    tested = [
        name for role in ("alert", "only") if role in work.programs for name in work.programs[role].details("column")
    ]
    series: dict[Name, Series] = {}

    def add(name: Name, is_input: bool) -> None:
        task = tasks.get(name)
        series[name] = Series(
            captions.label_of(name, task, plan.job),
            scales[name],
            is_input,
            tested.index(name) if name in tested else None,
            task.statistic.name if task and task.statistic in OHLC.values() else None,
        )

    times = work.time_results
    for name in (name for name in plan.results if name not in times):
        if request.has("calc"):
            source = scales.column_behind(name)
        else:
            source = None if request.resamples else next(iter(tasks[name].inputs), None)
        if isinstance(source, str) and source not in series:
            add(source, is_input=True)
        add(name, is_input=False)
    if series:
        for name in _kept_numbers(plan):
            add(name, is_input=True)
    return series


def _axis_of(plan: Plan) -> Axis:
    clock, name = plan.selection.clock, " ".join(plan.roles.time_columns)
    if clock and clock.is_distance:
        return Axis("distance", legible(name, 48))
    if not clock or not clock.holds_times or not (clock.has_dates or plan.job.request.timed_flag):
        return Axis("row", "row")
    zone = plan.calendar.local.zone_name or ("UTC" if clock.aware else "")
    return Axis("time" if clock.has_dates else "time of day", legible(name, 48), zone=zone)


class LineChart(Drawing):
    def __init__(self, plan: Plan) -> None:
        self._plan, self._axis = plan, _axis_of(plan)
        self._has_origin = False
        self._rows = self.picked_rows = 0
        self._most_groups = _MOST_GATHERED_GROUPS if plan.job.picks_rows else MOST_GROUPS
        self.report_rows = ReportRows(plan) if plan.job.writes_report else None
        wanted = _series_of(plan)
        self._wanted, self.series = len(wanted), dict(list(wanted.items())[:MOST_LINES])
        self.reads = {*self.series, GROUPS, TIMES}

    def prepare(self, schema: Batch) -> Batch:
        refuse(not self.series, "the results are times, which a chart cannot draw")
        if self._wanted > MOST_LINES:
            self.context.note(f"the chart shows the first {MOST_LINES} of {self._wanted:,} columns; -c chooses others")
        if times := sorted(map(str, self._plan.work.time_results)):
            self.context.note(f"the chart leaves out results that are times, such as {times[0]}")
        return schema.with_numbers({_PLACE: np.empty(0)})

    def _places(self, batch: Batch) -> Floats:
        if self._axis.kind == "row" or batch.times is None:
            return np.arange(self._rows + 1.0, self._rows + batch.rows + 1)
        calendar, known = self.context.calendar, batch.times != NO_TIME
        if self._axis.kind == "distance":
            return np.where(known, batch.times / float(calendar.ticks_per_second), np.nan)
        seconds, ticks = np.divmod(calendar.local.to_wall(np.where(known, batch.times, 0)), calendar.ticks_per_second)
        if not self._has_origin and known.any():
            self._axis, self._has_origin = replace(self._axis, origin=int(seconds[known][0]) // DAY * DAY), True
        return np.where(known, seconds - self._axis.origin + ticks / calendar.ticks_per_second, np.nan)

    def push(self, batch: Batch) -> Iterable[Batch]:
        batch = batch.with_numbers({_PLACE: self._places(batch)})
        self.gather(batch, {name: each.points for name, each in self.series.items()})
        self._rows += batch.rows
        return [batch]

    def gather(self, batch: Batch, traces: dict[Name, Trace]) -> None:
        for group, rows in self._rows_by_group(batch):
            x = batch.numbers[_PLACE][rows]
            for name, trace in traces.items():
                trace.add(group, x, batch.numbers[name][rows])

    def _rows_by_group(self, batch: Batch) -> Iterator[tuple[int, Integers]]:
        codes = batch.codes_or_zeros
        rows = np.flatnonzero((codes < self._most_groups) & ~np.isnan(batch.numbers[_PLACE]))
        rows = rows[np.argsort(codes[rows].astype(np.uint8), kind="stable")]
        ends = np.cumsum(np.bincount(codes[rows]))
        return ((group, part) for group, part in enumerate(np.split(rows, ends[:-1])) if len(part))

    def _chart(self, keys: Keys) -> Chart:
        job, series = self._plan.job, list(self.series.values())
        names = [" ".join(key) for key in keys.known[: self._most_groups]] or [""]
        shown = sorted(series[0].points, key=lambda group: (group not in series[0].marks, group))[:MOST_GROUPS]
        panels = make_panels(series, {group: names[group] for group in sorted(shown)})
        chart = Chart(legible(captions.title_of(self._plan)), "", self._axis, panels[:MOST_PANELS])
        facts = [captions.source_name(job), self._axis.spell_range(chart.x) if panels else ""]
        if len(keys) > MOST_GROUPS and panels:
            facts.append(f"{len(shown)} of {len(keys):,} groups")
            self.context.note(f"the chart shows {facts[-1]}; --where chooses others")
        if len(panels) > MOST_PANELS:
            self.context.note(f"the chart shows the first {MOST_PANELS} of {len(panels)} panels; -c chooses others")
        marks = f"{legible(captions.picking_test(job), 48)} ({captions.counted(self.picked_rows, 'row')})"
        subtitle = legible(" · ".join(filter(None, facts)))
        return replace(chart, subtitle=subtitle, marks_label=marks if job.picks_rows else "")

    def draw(self, keys: Keys) -> None:
        job, chart = self._plan.job, self._chart(keys)
        if job.plot_file:
            from winstat_cli.writing.plot_file import LinePicture

            picture = LinePicture(chart)
            if self.report_rows:
                from winstat_cli.writing.page import save_page

                save_page(job.plot_file, picture, self.report_rows.listing(len(keys)), captions.command_line(job))
            else:
                picture.save(job.plot_file)
        if job.plot:
            from winstat_cli.writing.terminal_plot import draw

            open_destination(None).write(draw(chart).encode())


class Marks(Step):
    """Tells a chart which of its rows were picked."""

    def __init__(self, chart: LineChart) -> None:
        self._chart, self.reads = chart, {*chart.series, _PLACE, GROUPS}

    def push(self, batch: Batch) -> Iterable[Batch]:
        self._chart.gather(batch, {name: each.marks for name, each in self._chart.series.items()})
        self._chart.picked_rows += batch.rows
        return [batch]


class HeatMap(Drawing):
    """In a terminal a matrix is drawn as a table in colour."""

    reads = frozenset({LABELS})

    def __init__(self, plan: Plan) -> None:
        self._plan, self._batches = plan, list[Batch]()

    def prepare(self, schema: Batch) -> Batch:
        self._schema = schema
        return schema

    def push(self, batch: Batch) -> Iterable[Batch]:
        self._batches.append(batch)
        return [batch]

    def draw(self, keys: Keys) -> None:
        plan, job = self._plan, self._plan.job
        (frame,) = frames_of([Batch.drain(self._batches or [self._schema])], plan, None)
        title, count = legible(captions.title_of(plan)), len(plan.labels)
        if job.plot_file:
            from winstat_cli.writing.plot_file import MatrixPicture

            labels = zip(*(texts_of(cells).to_pylist() for cells in frame.columns[:count]), strict=True)
            picture = MatrixPicture(
                title,
                legible(captions.source_name(job)),
                np.stack(frame.columns[count:], axis=1),
                list(map(" ".join, labels)),
                frame.names[count:],
                frame.correlations,
            )
            if job.writes_report:
                from winstat_cli.writing.page import Listing, save_page

                save_page(job.plot_file, picture, Listing("Values", "", frame), captions.command_line(job))
            else:
                picture.save(job.plot_file)
        if job.plot:
            if job.title:
                open_destination(None).write(f"{title}\n".encode())
            write_frames([frame], WriteOptions(format="table"), "table")
