"""--reset: each group's rows in one calendar period are a group of their own."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from winstat_cli.dtypes import NO_TIME, Integers
from winstat_cli.kernels.numeric.arrays import ends_run, spread, starts_run
from winstat_cli.kernels.numeric.calendar import BinGrid, Calendar
from winstat_cli.kernels.steps.backlog import Finished
from winstat_cli.kernels.steps.group_tables import GroupTables
from winstat_cli.kernels.steps.rows import Rows, Stretch
from winstat_cli.kernels.steps.state import State, Stateful
from winstat_cli.kernels.steps.windows.operator import Operator
from winstat_cli.spec.durations import Duration
from winstat_cli.spec.tasks import Task

_FEWEST_SLOTS_TO_FREE = 1 << 10


def split_by(rows: Rows, keys: Integers) -> Rows:
    """With a segment for each run of equal keys in a group."""
    is_edge = np.empty(len(rows) + 1, bool)
    np.not_equal(keys[1:], keys[:-1], out=is_edge[1:-1])
    is_edge[rows.edges] = True
    edges = np.flatnonzero(is_edge)
    return replace(rows, edges=edges, groups=spread(rows.groups, np.searchsorted(edges, rows.edges)))


class Periods(BinGrid):
    def __init__(self, length: Duration, calendar: Calendar) -> None:
        super().__init__(length, calendar.local, "--reset")

    def split(self, rows: Rows) -> Rows:
        return split_by(rows, self.periods(rows.clock))

    def split_with(self, rows: Rows, todo: Stretch) -> tuple[Rows, Stretch]:
        parts = self.split(rows)
        whole = np.searchsorted(rows.edges, parts.starts, "right") - 1
        return parts, Stretch(*(ends[whole].clip(parts.starts, parts.stops) for ends in (todo.first, todo.stop)))


class Slots(Stateful):
    """Runs an operator that keeps a summary for each group, with a slot there for each period of a group.

    It gets rows with a segment for each period, and numbers that tell a group's periods apart.
    """

    def __init__(self, make: Callable[[], Operator]) -> None:
        self._make, self.inner = make, make()
        self._tables, self._slots, self._groups = GroupTables(), 0, 0
        self._tables.add("period", NO_TIME)
        self._tables.add("slot", -1)

    def _slots_for(self, groups: Integers, periods: Integers) -> Integers:
        """A group may stand several times in a row. NO_TIME stands for the period that it is in."""
        slots, before = self._tables.get("slot", groups), self._tables.get("period", groups)
        periods = np.where(periods == NO_TIME, before, periods)
        is_new = (slots < 0) | (periods != before) | ~starts_run(groups)
        slots[is_new] = self._slots + np.arange(count := int(is_new.sum()))
        self._slots, self._groups = self._slots + count, max(self._groups, int(groups.max(initial=-1)) + 1)
        is_last = ends_run(groups)
        self._tables.put("slot", groups[is_last], slots[is_last])
        self._tables.put("period", groups[is_last], periods[is_last])
        return slots

    def _current(self, groups: Integers) -> Integers:
        return self._slots_for(groups, np.full(len(groups), NO_TIME))

    def _free_slots(self) -> None:
        """Those of past periods, once they are most."""
        if self._slots > 2 * self._groups + _FEWEST_SLOTS_TO_FREE:
            state = self.save(groups := np.arange(self._groups))
            self.inner, self._slots = self._make(), 0
            self._tables.put("slot", groups, np.full(len(groups), -1))
            self.load(state, groups)

    def push(self, rows: Rows, periods: Integers) -> Finished | None:
        self._free_slots()
        return self.inner.push(replace(rows, groups=self._slots_for(rows.groups, periods)), final=False)

    def summarise(self, rows: Rows, periods: Integers) -> None:
        self.inner.summarise(replace(rows, groups=self._slots_for(rows.groups, periods)))

    def save(self, groups: Integers) -> State:
        return self.inner.save(self._current(groups)) | {"period": self._tables.get("period", groups)}

    def load(self, state: State, groups: Integers) -> None:
        self.inner.load(state, self._slots_for(groups, state["period"]))

    def summary(self, groups: Integers) -> State:
        return self.inner.summary(self._current(groups)) | {"period": self._tables.get("period", groups)}

    def absorb(self, summary: State, groups: Integers) -> None:
        self._free_slots()
        self.inner.absorb(summary, self._slots_for(groups, summary["period"]))


class Afresh(Operator):
    """Gives --reset to an operator that does not heed it."""

    def __init__(self, make: Callable[[], Operator]) -> None:
        self._slots = Slots(make)
        inner, self.parts, self.timed = self._slots.inner, {"slots": self._slots}, True
        assert inner.window.reset
        self.columns, self._periods = inner.columns, Periods(inner.window.reset, inner.context.calendar)

    @staticmethod
    def can_compute(task: Task) -> bool:
        return True

    def _by_period(self, rows: Rows) -> tuple[Rows, Integers]:
        parts = split_by(rows, periods := self._periods.periods(rows.clock))
        return parts, periods[parts.starts]

    def push(self, rows: Rows, final: bool) -> Finished | None:
        return self._slots.push(*self._by_period(rows))

    def summarise(self, rows: Rows) -> None:
        self._slots.summarise(*self._by_period(rows))
