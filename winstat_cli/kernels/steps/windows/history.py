"""A duration as --min-periods: rows stay blank until their group is that old."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from winstat_cli.dtypes import NO_TIME, Integers
from winstat_cli.kernels.numeric.arrays import spread
from winstat_cli.kernels.numeric.calendar import Calendar
from winstat_cli.kernels.steps.group_tables import GroupTables
from winstat_cli.kernels.steps.rows import Rows
from winstat_cli.kernels.steps.state import State
from winstat_cli.names import Derived, Name
from winstat_cli.spec.durations import Duration


def min_history_column(duration: Duration) -> Name:
    """It is 1 once a row's group is that old, and NaN before, so multiplying by it blanks the early results."""
    return Derived(f"{duration.count} {duration.unit}", "has min history")


class History(GroupTables):
    """Remembers the time of each group's first row."""

    def __init__(self, durations: Collection[Duration], calendar: Calendar) -> None:
        super().__init__()
        self._durations, self._calendar = durations, calendar
        self.add("began", NO_TIME)

    def with_columns(self, rows: Rows) -> Rows:
        self.absorb({"began": rows.clock[rows.starts]}, rows.groups)
        began, columns = self.get("began", rows.groups), dict(rows.columns)
        for duration in self._durations:
            is_old_enough = rows.clock >= spread(self._calendar.shift(began, duration, 1), rows.edges)
            columns[min_history_column(duration)] = np.where(is_old_enough, 1.0, np.nan)
        return replace(rows, columns=columns)

    def summary(self, groups: Integers) -> State:
        return self.save(groups)

    def absorb(self, summary: State, groups: Integers) -> None:
        began = self.get("began", groups)
        self.put("began", groups, np.where(began == NO_TIME, summary["began"], began))
