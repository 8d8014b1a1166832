"""Gives each period or bin of a group a state of its own, in an operator that keeps one for each group."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from winstat_cli.core.dtypes import NO_TIME, Integers
from winstat_cli.numeric.arrays import ends_run, starts_run
from winstat_cli.spec.tasks import Task
from winstat_cli.stages.backlog import Finished
from winstat_cli.stages.groups.rows import Rows
from winstat_cli.stages.groups.tables import GroupTables
from winstat_cli.stages.stateful import State, Stateful
from winstat_cli.stages.windows.operator import Operator
from winstat_cli.stages.windows.periods import Periods, split_by

_FEWEST_SLOTS_TO_FREE = 1 << 10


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
        """Return the slot of each group's period. A group may repeat in a row, and NO_TIME means its current period."""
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
        """Free the slots of past periods, once they are the majority."""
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


class ResetEachPeriod(Operator):
    """Gives --reset to an operator that does not heed it."""

    def __init__(self, make: Callable[[], Operator]) -> None:
        self._slots = Slots(make)
        inner, self.parts = self._slots.inner, {"slots": self._slots}
        self.columns, self._periods = inner.columns, Periods(inner.window, inner.context.calendar)
        self.timed = inner.timed or bool(self._periods.grid)

    @staticmethod
    def can_compute(task: Task) -> bool:
        return True

    def _by_period(self, rows: Rows) -> tuple[Rows, Integers]:
        parts = split_by(rows, periods := self._periods.of(rows))
        return parts, periods[parts.starts]

    def push(self, rows: Rows, final: bool) -> Finished | None:
        return self._slots.push(*self._by_period(rows))

    def summarise(self, rows: Rows) -> None:
        self._slots.summarise(*self._by_period(rows))
