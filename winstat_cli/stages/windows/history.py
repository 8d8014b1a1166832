"""Handles a duration as --min-periods: rows stay blank until their group is that old."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from winstat_cli.core.dtypes import NO_TIME, Integers
from winstat_cli.core.durations import Duration
from winstat_cli.core.names import Derived, Name
from winstat_cli.numeric.arrays import ends_run, spread
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.spec.windows import Window
from winstat_cli.stages.groups.rows import Rows
from winstat_cli.stages.groups.tables import GroupTables
from winstat_cli.stages.stateful import State
from winstat_cli.stages.windows.periods import Periods


def min_history_column(duration: Duration) -> Name:
    """Name the column that is 1 once a row's group is that old, and NaN before. Multiplying by it blanks early rows."""
    return Derived(f"{duration.count} {duration.unit}", "has min history")


class History(GroupTables):
    """Remembers the time of each group's first row, or with --reset of its first in the latest period."""

    def __init__(self, windows: Sequence[Window], calendar: Calendar) -> None:
        """The windows have a duration as --min-periods, and the same --reset."""
        super().__init__()
        self._durations, self._calendar = {each.min_history for each in windows if each.min_history}, calendar
        self._periods = Periods(windows[0], calendar) if windows[0].reset else None
        self.add("began", NO_TIME)
        if self._periods and not self._periods.grid:
            self.add("episode", NO_TIME)

    def _periods_in(self, state: State) -> Integers:
        """Return the period in which each group of a state began."""
        if not (self._periods and self._periods.grid):
            return state.get("episode", np.zeros_like(state["began"]))
        return self._periods.grid.periods(np.where(state["began"] == NO_TIME, 0, state["began"]))

    def _began(self, groups: Integers, runs: State) -> Integers:
        """Record and return when the group or period began, for runs of rows that each lie in one period."""
        before = self.save(groups)
        has_moved_on = (runs["began"] != NO_TIME) & (self._periods_in(before) != self._periods_in(runs))
        is_new, is_last = (before["began"] == NO_TIME) | has_moved_on, ends_run(groups)
        now = {name: np.where(is_new, runs[name], values) for name, values in before.items()}
        self.load({name: values[is_last] for name, values in now.items()}, groups[is_last])
        return now["began"]

    def with_columns(self, rows: Rows) -> Rows:
        runs = self._periods.split(rows) if self._periods else rows
        firsts = {"began": runs.clock[runs.starts]}
        if self._periods and not self._periods.grid:
            firsts["episode"] = self._periods.of(rows)[runs.starts]
        began, columns = self._began(runs.groups, firsts), dict(rows.columns)
        for duration in self._durations:
            is_old_enough = rows.clock >= spread(self._calendar.shift(began, duration, 1), runs.edges)
            columns[min_history_column(duration)] = np.where(is_old_enough, 1.0, np.nan)
        return replace(rows, columns=columns)

    def summary(self, groups: Integers) -> State:
        return self.save(groups)

    def absorb(self, summary: State, groups: Integers) -> None:
        self._began(groups, summary)
