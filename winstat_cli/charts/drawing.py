"""The steps of --plot and --plot-file, which note what a chart shows from the rows that pass, to draw it at the end."""

from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from winstat_cli.charts import captions
from winstat_cli.charts.chart import MOST_GROUPS, MOST_PANELS, WIDEST_LABEL, Chart, make_panels
from winstat_cli.charts.columns import PLACE, ChartColumns, kept_columns
from winstat_cli.charts.page import Listing, save_page
from winstat_cli.charts.plot_file import LinePicture, MatrixPicture, Picture
from winstat_cli.charts.report_rows import ReportRows
from winstat_cli.charts.scales import Scales
from winstat_cli.charts.series import PointsByGroup, Series
from winstat_cli.charts.subject import Subject
from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Integers
from winstat_cli.core.names import GROUPS, LABELS, Name
from winstat_cli.core.text import texts_of
from winstat_cli.spec.formulas.graph import COMMAND, Node, Program
from winstat_cli.spec.job import Job
from winstat_cli.spec.statistics import OHLC, SHIFT
from winstat_cli.spec.tasks import Task
from winstat_cli.spec.windows import Lag
from winstat_cli.spec.writing import WriteOptions
from winstat_cli.stages.bins.freq import unbinned
from winstat_cli.stages.groups.keys import Keys
from winstat_cli.stages.step import Step
from winstat_cli.writing.destinations import open_destination
from winstat_cli.writing.fitting import legible
from winstat_cli.writing.output import write_frames

Item = TypeVar("Item")

MOST_LINES = 32
# Where a test picks rows, this many groups are gathered from the start, since any of them may come to be shown.
_EARLY_GROUPS = 64
# The latest rows of the other groups wait, up to this many values, in case one of them gets a mark.
_MOST_WAITING_VALUES = 1 << 21


class Drawing(Step):
    needs_one_place = "--plot"
    _subject: Subject

    @abstractmethod
    def draw(self) -> None: ...

    def _save(self, path: str, picture: Picture, listing: Listing | None) -> None:
        """With rows to list, it is a report."""
        said = self.context.messages.said.values() if self.context.messages else ()
        if listing:
            alarms = [text for level, text in said if level == "alert"]
            save_page(path, picture, listing, alarms, captions.command_line(self._subject.job))
        else:
            picture.save(path)


def _tasks_behind(node: Node, program: Program) -> list[Task]:
    """The windows that a formula ends in, the first first. A shift or a change on the way is no window to name."""
    tasks: list[Task] = []
    while node.operation == "window":
        task = program.task_of(node)
        if task.statistic != SHIFT and not (tasks and isinstance(task.window, Lag)):
            tasks.insert(0, task)
        if not node.inputs:
            break
        node = program.nodes[node.inputs[0]]
    return tasks


def _series_of(subject: Subject) -> dict[Name, Series]:
    """Return each result after its input, and then the other kept columns.

    For calc, an input column is shown only if a result lies on its scale, or if -k keeps it.
    """
    request, programs, scales = subject.job.request, subject.programs, Scales(subject)
    program = programs.get("calc") or programs[COMMAND]
    tasks = {name: _tasks_behind(program.nodes[number], program) for name, number in program.results.items()}
    tested = [name for role in ("alert", "only") if role in programs for name in programs[role].details("column")]
    series: dict[Name, Series] = {}

    def add(name: Name, is_input: bool) -> None:
        own = tasks.get(name, [])
        series[name] = Series(
            captions.label_of(name, [task.window for task in own], subject.job),
            scales[name],
            is_input,
            tested.index(name) if name in tested else None,
            own[-1].statistic.name if own and own[-1].statistic in OHLC.values() else None,
        )

    for name in subject.drawn:
        if request.has("calc"):
            source = scales.column_behind(name)
        else:
            source = None if request.resamples else next(map(unbinned, tasks[name][0].inputs), None)
        if isinstance(source, str) and source not in series:
            add(source, is_input=True)
        add(name, is_input=False)
    if series:
        for column in kept_columns(subject):
            add(column.name, is_input=True)
    return series


def _first_few(items: Iterable[Item], most: int, is_favoured: Callable[[Item], bool]) -> list[Item]:
    """In their order. The favoured ones are the last to be left out."""
    numbered = sorted(enumerate(items), key=lambda each: not is_favoured(each[1]))[:most]
    return [item for _, item in sorted(numbered, key=lambda each: each[0])]


def _how_to_choose(job: Job) -> str:
    return "a name that starts with _ is left out" if job.request.has("calc") else "-c chooses others"


def _rows_by_group(batch: Batch, groups: Collection[int]) -> Iterator[tuple[int, Integers]]:
    """The rows of those groups that have a place."""
    codes = batch.codes_or_zeros
    rows = np.flatnonzero(np.isin(codes, list(groups)) & ~np.isnan(batch.numbers[PLACE]))
    rows = rows[np.argsort(codes[rows], kind="stable")]
    parts = np.split(rows, np.flatnonzero(np.diff(codes[rows])) + 1)
    return ((int(codes[part[0]]), part) for part in parts if len(part))


class LineChart(Drawing):
    def __init__(self, subject: Subject, report_rows: ReportRows | None) -> None:
        self._subject, self._report_rows, self._picked_rows = subject, report_rows, 0
        wanted = _series_of(subject)
        self._wanted, self._series = (
            len(wanted),
            dict(_first_few(wanted.items(), MOST_LINES, lambda each: each[1].is_tested)),
        )
        self.columns, self.reads = ChartColumns(subject, self._series), {*self._series, PLACE, GROUPS}
        self._gathered = set(range(_EARLY_GROUPS if subject.job.picks_rows else MOST_GROUPS))
        self._marked: set[int] = set()
        self._waiting: deque[Batch] = deque()
        self._waiting_values, self._has_dropped_rows = 0, False

    def prepare(self, template: Batch) -> Batch:
        note = self.context.note
        if self._wanted > MOST_LINES:
            note(f"the chart shows {MOST_LINES} of {self._wanted:,} columns; {_how_to_choose(self._subject.job)}")
        for kind, words in (("time", "times"), ("label", "text")):
            if titles := sorted(each.title for each in self._subject.schema.results if each.kind == kind):
                note(f"the chart leaves out results that are {words}, such as {titles[0]}")
        return template

    def push(self, batch: Batch) -> Iterable[Batch]:
        self._gather(batch, self._gathered, lambda series: series.points)
        if self._subject.job.picks_rows and len(self._marked) < MOST_GROUPS:
            self._let_wait(batch.select(self.reads).where(batch.codes_or_zeros >= _EARLY_GROUPS))
        return [batch]

    def _let_wait(self, rows: Batch) -> None:
        if not rows.rows:
            return
        self._waiting.append(rows.without_places())
        self._waiting_values += rows.rows * len(self.reads)
        while self._waiting_values > _MOST_WAITING_VALUES and len(self._waiting) > 1:
            self._waiting_values -= self._waiting.popleft().rows * len(self.reads)
            self._has_dropped_rows = True

    def mark(self, batch: Batch) -> None:
        """Takes the rows that were picked. The first groups to have any are the ones to show."""
        self._picked_rows += batch.rows
        if room := MOST_GROUPS - len(self._marked):
            groups = np.unique(batch.codes_or_zeros[~np.isnan(batch.numbers[PLACE])])
            self._marked.update(groups[~np.isin(groups, list(self._marked))][:room].tolist())
        if late := self._marked - self._gathered:
            self._gathered |= late
            for rows in self._waiting:
                self._gather(rows, late, lambda series: series.points)
            if self._has_dropped_rows:
                self.context.note("the chart lacks the oldest rows of some groups; --where chooses fewer groups")
        self._gather(batch, self._marked, lambda series: series.marks)

    def _gather(self, batch: Batch, groups: Collection[int], points_of: Callable[[Series], PointsByGroup]) -> None:
        for group, rows in _rows_by_group(batch, groups):
            x = batch.numbers[PLACE][rows]
            for name, series in self._series.items():
                points_of(series).add(group, x, batch.numbers[name][rows])

    def _chart(self, keys: Keys) -> Chart:
        job, series, axis = self._subject.job, list(self._series.values()), self.columns.axis
        groups, known = {group for each in series for group in each.points}, keys.known or [()]
        shown = sorted(groups, key=lambda group: (group not in self._marked, group))[:MOST_GROUPS]
        panels = make_panels(series, {group: " ".join(known[group]) for group in shown})
        chart = Chart(
            legible(captions.title_of(self._subject)),
            "",
            axis,
            _first_few(panels, MOST_PANELS, lambda panel: panel.is_tested),
        )
        facts = [captions.source_name(job), axis.format_range(chart.x) if panels else "", *captions.qualifiers(job)]
        if len(keys) > MOST_GROUPS and panels:
            facts.append(f"{len(shown)} of {len(keys):,} groups")
            self.context.note(f"the chart shows {facts[-1]}; --where chooses others")
        if len(panels) > MOST_PANELS:
            facts.append(f"{MOST_PANELS} of {len(panels)} panels")
            self.context.note(f"the chart shows {facts[-1]}; {_how_to_choose(job)}")
        marks = f"{legible(captions.picking_test(job), WIDEST_LABEL)} ({captions.picked(self._picked_rows, job)})"
        subtitle = legible(" · ".join(filter(None, facts)))
        return replace(chart, subtitle=subtitle, marks_label=marks if job.picks_rows else "")

    def draw(self) -> None:
        keys = self.context.keys
        assert keys is not None
        job, chart = self._subject.job, self._chart(keys)
        if job.options.plot_file:
            listing = self._report_rows.listing(len(keys)) if self._report_rows else None
            self._save(job.options.plot_file, LinePicture(chart), listing)
        if job.options.plot:
            from winstat_cli.charts.terminal_plot import draw

            open_destination(None).write(draw(chart).encode())


class Marks(Step):
    """Tells a chart which of its rows were picked."""

    def __init__(self, chart: LineChart) -> None:
        self._chart, self.reads = chart, chart.reads

    def push(self, batch: Batch) -> Iterable[Batch]:
        self._chart.mark(batch)
        return [batch]


class HeatMap(Drawing):
    """In a terminal a matrix is drawn as a table in colour."""

    reads = frozenset({LABELS})

    def __init__(self, subject: Subject) -> None:
        self._subject, self._batches = subject, list[Batch]()

    def prepare(self, template: Batch) -> Batch:
        self._template = template
        return template

    def push(self, batch: Batch) -> Iterable[Batch]:
        self._batches.append(batch)
        return [batch]

    def draw(self) -> None:
        subject, job = self._subject, self._subject.job
        frame = subject.layout.frame(Batch.drain(self._batches or [self._template]))
        title, count = legible(captions.title_of(subject)), len(subject.layout.labels)
        if job.options.plot_file:
            labels = zip(*(texts_of(cells).to_pylist() for cells in frame.columns[:count]), strict=True)
            picture = MatrixPicture(
                title,
                legible(captions.source_name(job)),
                np.stack(frame.columns[count:], axis=1),
                list(map(" ".join, labels)),
                frame.names[count:],
                frame.correlations,
            )
            self._save(job.options.plot_file, picture, Listing("Values", "", frame) if job.writes_report else None)
        if job.options.plot:
            if job.options.title:
                open_destination(None).write(f"{title}\n".encode())
            write_frames([frame], WriteOptions(format="table"), "table")
