"""--plot and --plot-file: steps that note what a chart shows from the rows that pass, to draw it at the end."""

from abc import abstractmethod
from collections.abc import Iterable

import numpy as np

from winstat_cli.batch import Batch
from winstat_cli.dtypes import NO_TIME, Floats
from winstat_cli.engine.keys import Keys
from winstat_cli.engine.plan import Plan
from winstat_cli.kernels.steps.step import Step
from winstat_cli.names import GROUPS, TIMES, Name
from winstat_cli.spec.checks import refuse
from winstat_cli.spec.tasks import Task
from winstat_cli.writing.chart import MOST_GROUPS, MOST_PANELS, Chart, Line, Panel
from winstat_cli.writing.destinations import open_destination


class Drawing(Step):
    needs_one_place = "--plot"

    @abstractmethod
    def draw(self, keys: Keys) -> None: ...


class LineChart(Drawing):
    def __init__(self, plan: Plan) -> None:
        self._plan, clock = plan, plan.selection.clock
        self._has_dates = bool(clock and clock.has_dates and clock.numbers != "count")
        self._is_distance = bool(clock and clock.is_distance)
        tasks: dict[Name, Task] = {task.output: task for task in plan.work.tasks}
        times = plan.work.time_results
        drawn = [name for name in plan.results if name not in times]
        # A result lies in the panel of its input, if that is a column of numbers, and otherwise in one of its own.
        inputs = {
            name: task.inputs[0] for name, task in tasks.items() if task.inputs and isinstance(task.inputs[0], str)
        }
        inputs = {} if plan.job.request.resamples else inputs
        homes = {name: inputs.get(name, name) for name in drawn}
        self._columns = list(dict.fromkeys(homes.values()))
        self._lines = {name: Line(str(name), is_input=name not in homes) for name in self._columns[:MOST_PANELS]}
        self._panels = {name: Panel(line.name, [line]) for name, line in self._lines.items()}
        for name, home in homes.items():
            if name in inputs and (panel := self._panels.get(home)):
                shares_scale = tasks[name].statistic.on_input_scale and tasks[name].parameters.annualize == 1
                self._lines[name] = Line(str(name), own_scale=not shares_scale)
                panel.lines.append(self._lines[name])
        self.reads, self._rows = {*self._lines, GROUPS, TIMES}, 0

    def prepare(self, schema: Batch) -> Batch:
        refuse(not self._columns, "the results are times, which a chart cannot draw")
        if len(self._columns) > MOST_PANELS:
            self.context.note(
                f"the chart shows the first {MOST_PANELS} of {len(self._columns)} columns; choose others with -c"
            )
        if times := sorted(map(str, self._plan.work.time_results)):
            self.context.note(f"the chart leaves out results that are times, such as {times[0]}")
        return schema

    def _x_of(self, batch: Batch) -> Floats:
        clock, calendar = self._plan.selection.clock, self.context.calendar
        if not ((self._has_dates or self._is_distance) and clock and batch.times is not None):
            return np.arange(self._rows + 1.0, self._rows + batch.rows + 1)
        as_written = batch.times if clock.aware else calendar.to_wall(batch.times)
        return np.where(batch.times == NO_TIME, np.nan, as_written / calendar.ticks_per_second)

    def push(self, batch: Batch) -> Iterable[Batch]:
        x = self._x_of(batch)
        for name, line in self._lines.items():
            line.add(x, batch.numbers[name], batch.codes)
        self._rows += batch.rows
        return [batch]

    def draw(self, keys: Keys) -> None:
        job = self._plan.job
        if len(keys) > MOST_GROUPS:
            self.context.note(f"the chart shows the first {MOST_GROUPS} of {len(keys):,} groups")
        x_name = " ".join(self._plan.roles.time_columns) if self._has_dates or self._is_distance else "row"
        group_names = [" ".join(key) for key in keys.known[:MOST_GROUPS]]
        chart = Chart(list(self._panels.values()), x_name, self._has_dates, group_names)
        if job.plot_file:
            from winstat_cli.writing.plot_file import save_chart

            save_chart(chart, job.plot_file)
        if job.plot:
            from winstat_cli.writing.terminal_plot import draw

            open_destination(None).write(draw(chart).encode())


class HeatMap(Drawing):
    """In a terminal a matrix is drawn as a table, which is the writer's work."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._lines = plan, np.empty((0, len(plan.results)))

    def push(self, batch: Batch) -> Iterable[Batch]:
        self._lines = np.vstack([self._lines, np.stack([batch.numbers[name] for name in self._plan.results], axis=1)])
        return [batch]

    def draw(self, keys: Keys) -> None:
        plan, matrix = self._plan, self._plan.job.request.matrix
        if plan.job.plot_file and matrix:
            from winstat_cli.writing.plot_file import save_heat_map

            rows = [" ".join([*key, name]) for key in keys.known or [()] for name in plan.line_names]
            save_heat_map(self._lines, rows, list(map(str, plan.results)), matrix.is_correlation, plan.job.plot_file)
