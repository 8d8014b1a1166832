"""The operator for the statistics of an expanding window that a summary gives."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from winstat_cli.core.batch import RowLocator
from winstat_cli.core.dtypes import Floats, Integers
from winstat_cli.core.names import Name
from winstat_cli.numeric.arrays import ranges
from winstat_cli.numeric.expanding import accumulate, merge_states
from winstat_cli.numeric.summaries import SUMMARY_OF, Fields, Summary, summary_of
from winstat_cli.spec.tasks import Task
from winstat_cli.spec.windows import ExpandingWindow
from winstat_cli.stages.backlog import Finished
from winstat_cli.stages.groups.rows import Rows
from winstat_cli.stages.kernel_table import has_kernel
from winstat_cli.stages.stateful import State
from winstat_cli.stages.step import Context
from winstat_cli.stages.windows.scanning import Scan, Scanning, missing_rows, one_row_later


def _summary_of(name: str) -> Summary:
    return summary_of(name).lasting


class Expanding(Scanning):
    """A count has a scan of its own, because --min-periods is held against its rows and not its valid values."""

    window: ExpandingWindow

    def __init__(self, tasks: Sequence[Task], inputs: Sequence[Name], context: Context, place: RowLocator) -> None:
        super().__init__(tasks, inputs, context, place)
        self.tables.add("rows", 0)
        for own_inputs, needs in self.needs.items():
            if "count" in needs:
                self.add_scan(own_inputs, "count", ["count"], SUMMARY_OF["count"].empty)
            names = [name for name in needs if name != "count"]
            for summary in dict.fromkeys(map(_summary_of, names)):
                own = [name for name in names if name in summary.results]
                self.add_scan(own_inputs, f"{summary.saved_as}_{own[0]}", own, summary.empty)

    @staticmethod
    def can_compute(task: Task) -> bool:
        return has_kernel(task.statistic)

    def _run(self, scan: Scan, series: Fields, edges: Integers, states: Floats) -> dict[str, Floats]:
        least = 0 if scan.names == ("count",) else self.window.min_periods
        return accumulate(_summary_of(scan.names[0]), scan.names, series, edges, states, least, self.parameters.ddof)

    def scanner(self, rows: Rows) -> Callable[[tuple[Name, ...]], dict[str, Floats]]:
        return partial(self._results, rows)

    def _results(self, rows: Rows, inputs: tuple[Name, ...]) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        has_current = self.window.has_current_row
        for scan in self.scans[inputs]:
            states = self.tables.get(scan.key, rows.groups)
            before = {} if has_current else self._run(scan, *missing_rows(len(inputs), len(states)), states.copy())
            found |= self._run(scan, scan.series(rows), rows.edges, states)
            found |= {name: one_row_later(found[name], values, rows) for name, values in before.items()}
            self.tables.put(scan.key, rows.groups, states)
        if "count" in found:
            seen = ranges(self.tables.get("rows", rows.groups) + has_current, np.diff(rows.edges))
            found["count"][seen < self.window.min_periods] = np.nan
        return found

    def push(self, rows: Rows, final: bool) -> Finished:
        finished = super().push(rows, final)
        self.tables.put("rows", rows.groups, self.tables.get("rows", rows.groups) + np.diff(rows.edges))
        return finished

    def summarise(self, rows: Rows) -> None:
        self.push(rows, final=False)

    def absorb(self, summary: State, groups: Integers) -> None:
        self.tables.put("rows", groups, self.tables.get("rows", groups) + summary["rows"])
        for scan in self.all_scans:
            early, late = self.tables.get(scan.key, groups), summary[scan.key]
            self.tables.put(scan.key, groups, merge_states(_summary_of(scan.names[0]), early, late))
