"""Handles a duration as --min-periods: rows stay blank until their group is that old."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from winstat_cli.core.dtypes import NO_TIME, Integers
from winstat_cli.core.durations import Duration
from winstat_cli.core.names import Derived, Name
from winstat_cli.numeric.arrays import ends_run, spread
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.stages.groups.rows import Rows
from winstat_cli.stages.groups.tables import GroupTables
from winstat_cli.stages.stateful import State
from winstat_cli.stages.windows.periods import Periods


def min_history_column(duration: Duration) -> Name:
    """Name the column that is 1 once a row's group is that old, and NaN before. Multiplying by it blanks early rows."""
    return Derived(f"{duration.count} {duration.unit}", "has min history")


class History(GroupTables):
    """Remembers the time of each group's first row, or with --reset of its first in the latest period."""

    def __init__(self, durations: Collection[Duration], reset: Duration | None, calendar: Calendar) -> None:
        super().__init__()
        self._durations, self._calendar, self._periods = durations, calendar, None
        if reset:
            self._periods = Periods(reset, calendar)
        self.add("began", NO_TIME)

    def _began(self, groups: Integers, firsts: Integers) -> Integers:
        """Record and return when the group or period began, for runs of rows that start at the times `firsts`."""
        began = self.get("began", groups)
        is_new = began == NO_TIME
        if self._periods:
            known = np.flatnonzero(~is_new & (firsts != NO_TIME))
            is_new[known] = self._periods.periods(began[known]) != self._periods.periods(firsts[known])
        began, is_last = np.where(is_new, firsts, began), ends_run(groups)
        self.put("began", groups[is_last], began[is_last])
        return began

    def with_columns(self, rows: Rows) -> Rows:
        runs = self._periods.split(rows) if self._periods else rows
        began, columns = self._began(runs.groups, runs.clock[runs.starts]), dict(rows.columns)
        for duration in self._durations:
            is_old_enough = rows.clock >= spread(self._calendar.shift(began, duration, 1), runs.edges)
            columns[min_history_column(duration)] = np.where(is_old_enough, 1.0, np.nan)
        return replace(rows, columns=columns)

    def summary(self, groups: Integers) -> State:
        return self.save(groups)

    def absorb(self, summary: State, groups: Integers) -> None:
        self._began(groups, summary["began"])
