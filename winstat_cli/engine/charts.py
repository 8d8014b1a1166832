"""--plot and --plot-file: picks what a chart shows from the rows that pass, and draws it at the end."""

from collections.abc import Iterable, Iterator
from importlib.util import find_spec

import numpy as np

from winstat_cli.dtypes import NO_TIME
from winstat_cli.engine.blocks import CODES, TIMES, Block, input_key
from winstat_cli.engine.keys import Keys
from winstat_cli.engine.plan import Plan
from winstat_cli.errors import missing_extra
from winstat_cli.messages import Messages
from winstat_cli.spec.job import Job
from winstat_cli.writing.chart import MOST_GROUPS, MOST_PANELS, Chart, Line, Panel
from winstat_cli.writing.destinations import open_destination

_ON_THE_INPUTS_SCALE = ("mean", "min", "max", "first", "last", "quantile")


def require_libraries(job: Job) -> None:
    if job.plot_file and not find_spec("matplotlib"):
        raise missing_extra("--plot-file", "plot")


class Charter:
    def __init__(self, plan: Plan, messages: Messages) -> None:
        self.plan, self.messages, clock = plan, messages, plan.selection.clock
        self.has_dates = bool(clock and clock.has_dates and clock.numbers != "count")
        series = list(dict.fromkeys(task.series[0] for task in plan.tasks))
        if len(series) > MOST_PANELS:
            messages.note(f"the chart shows the first {MOST_PANELS} of {len(series)} columns; choose others with -c")
        self.inputs = series[:MOST_PANELS]
        self._panels = {
            number: Panel(plan.series[number], [Line(plan.series[number], is_input=True)]) for number in self.inputs
        }
        self._results: dict[int, Line] = {}
        for number, (task, name) in enumerate(zip(plan.tasks, plan.result_names, strict=True)):
            if panel := self._panels.get(task.series[0]):
                statistic = task.statistic
                shares_scale = (
                    statistic.name in _ON_THE_INPUTS_SCALE or statistic.level is not None
                ) and not plan.job.settings.annualize
                self._results[number] = Line(name, own_scale=not shares_scale)
                panel.lines.append(self._results[number])

    def watch(self, blocks: Iterable[Block]) -> Iterator[Block]:
        rows = 0
        for block in blocks:
            x = np.arange(rows + 1.0, rows + block.rows + 1)
            if self.has_dates:
                x = np.where(
                    block.extras[TIMES] == NO_TIME, np.nan, block.extras[TIMES] / self.plan.calendar.ticks_per_second
                )
            for series, panel in self._panels.items():
                panel.lines[0].add(x, block.extras[input_key(series)], block.extras.get(CODES))
            for number, line in self._results.items():
                line.add(x, block.results[number], block.extras.get(CODES))
            rows += block.rows
            yield block

    def draw(self, keys: Keys) -> None:
        job = self.plan.job
        if len(keys) > MOST_GROUPS:
            self.messages.note(f"the chart shows the first {MOST_GROUPS} of {len(keys):,} groups")
        x_name = " ".join(self.plan.roles.time_columns) if self.has_dates else "row"
        chart = Chart(
            list(self._panels.values()), x_name, self.has_dates, [" ".join(key) for key in keys.known[:MOST_GROUPS]]
        )
        if job.plot_file:
            from winstat_cli.writing.plot_file import save_chart

            save_chart(chart, job.plot_file)
        if job.plot:
            from winstat_cli.writing.terminal_plot import draw

            open_destination(None).write(draw(chart).encode())
