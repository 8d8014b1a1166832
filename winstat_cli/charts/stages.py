"""The stages of --plot and --plot-file. They pass the rows on unchanged, and draw once the output is written."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from winstat_cli.charts.drawing import HeatMap, LineChart, Marks
from winstat_cli.charts.report_rows import NewestRows, PickedRows, ReportRows
from winstat_cli.charts.subject import Subject
from winstat_cli.core.names import Names
from winstat_cli.core.schema import Schema
from winstat_cli.reading.cells.numbers import NumberStyle
from winstat_cli.spec.job import Job
from winstat_cli.stages.plan import Plan, Stage
from winstat_cli.stages.step import Step


def with_drawing(picks: Sequence[Stage], job: Job, number_styles: Mapping[str, NumberStyle]) -> list[Stage]:
    """A chart sees the rows before --only and --alert pick among them, and then those that were picked."""
    if job.request.matrix:
        return [*picks, _MatrixChart(job, number_styles)]
    chart = _AllRows(job, number_styles)
    return [chart, *picks, _PickedRows(chart)]


class _Drawn(Stage):
    def __init__(self, job: Job, number_styles: Mapping[str, NumberStyle]) -> None:
        self._job, self._number_styles = job, number_styles

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        self.subject = Subject(self._job, schema, plan.programs, self._number_styles)
        return schema


class _MatrixChart(_Drawn):
    def steps(self, wanted: Names) -> Sequence[Step]:
        self._heat_map = HeatMap(self.subject)
        return [self._heat_map]

    def finish(self) -> None:
        self._heat_map.draw()


class _AllRows(_Drawn):
    """Without a test, the chart shows only the rows that are printed."""

    @cached_property
    def report_rows(self) -> ReportRows | None:
        return (PickedRows if self._job.picks_rows else NewestRows)(self.subject) if self._job.writes_report else None

    @cached_property
    def chart(self) -> LineChart:
        return LineChart(self.subject, self.report_rows)

    def steps(self, wanted: Names) -> Sequence[Step]:
        return [self.chart.columns, self.chart] if self._job.picks_rows else [self.chart.columns]

    def finish(self) -> None:
        self.chart.draw()


class _PickedRows(Stage):
    def __init__(self, all_rows: _AllRows) -> None:
        self._all_rows = all_rows

    def steps(self, wanted: Names) -> Sequence[Step]:
        chart, report_rows = self._all_rows.chart, self._all_rows.report_rows
        return [Marks(chart) if self._all_rows.subject.job.picks_rows else chart, *filter(None, [report_rows])]
