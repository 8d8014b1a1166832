"""Finds where time steps back within a group, and tells the steps that a wall clock makes from rows out of order."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.clock import DAY_ORDER_HINT, Clock
from winstat_cli.core.dtypes import NO_TIME, Integers, Mask
from winstat_cli.core.errors import DataError
from winstat_cli.core.schema import Order
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.numeric.grouping import follow_times, times_before
from winstat_cli.stages.order.clock_changes import HOUR_SECONDS, are_clock_changes


def undecided(place: str) -> DataError:
    return DataError(
        f"{place}: the order of the rows depends on whether the day or the month comes first", DAY_ORDER_HINT
    )


def with_times(rows: Batch) -> Batch:
    """Return the rows that have a time, which is then as the file has it."""
    return replace(rows, times=rows.readings[0]).where(rows.readings[0] != NO_TIME)


class StepsBack(NamedTuple):
    """The rows at which time steps back, in order, and whether the clock itself went back at each."""

    rows: Integers
    is_clock_change: Mask


class TimeFollower(NamedTuple):
    clock: Clock
    # The times are read from a wall clock, which goes back in autumn.
    is_local: bool
    newest_first: bool = False
    # With a zone, this says which hours repeat. Without one, any hour may that some zone repeats.
    calendar: Calendar | None = None

    @property
    def has_local_hours(self) -> bool:
        return self.is_local and self.clock.has_dates and not self.clock.dates_only

    def steps_back(self, times: Integers, codes: Integers | None, firsts: Integers, lasts: Integers) -> StepsBack:
        """`firsts` and `lasts` have each group's first and last time so far, and are updated."""
        earlier_lasts = lasts.copy()
        if follow_times(times, codes, self.newest_first, firsts, lasts) is None:
            return StepsBack(np.zeros(0, np.int64), np.zeros(0, bool))
        before = times_before(times, codes, earlier_lasts)
        is_back = times > before if self.newest_first else times < before
        rows = np.flatnonzero(is_back & (before != NO_TIME) & (times != NO_TIME))
        pauses: Integers | int = 0
        # Finding the steps before these takes another pass, and only local hours in a known zone need them.
        if self.has_local_hours and self.calendar and self.calendar.zone:
            earlier = times_before(before, codes, np.full_like(lasts, NO_TIME))[rows]
            pauses = np.abs(before[rows] - np.where(earlier == NO_TIME, before[rows], earlier))
        return StepsBack(rows, self.are_clock_changes(before[rows], times[rows], pauses))

    def steps_back_in(self, times: Integers, codes: Integers | None) -> StepsBack:
        """Return the steps back among rows that nothing comes before."""
        groups = 1 if codes is None else int(codes.max(initial=0)) + 1
        return self.steps_back(times, codes, *np.full((2, groups), NO_TIME))

    def _order_of(self, times: Integers, codes: Integers | None) -> Order:
        if self.steps_back_in(times, codes).is_clock_change.all():
            return "file"
        return (
            "reverse" if self._replace(newest_first=True).steps_back_in(times, codes).is_clock_change.all() else "time"
        )

    def order_of(self, sample: Batch) -> Order:
        """Return how the rows run. Fail if that depends on whether the day or the month comes first."""
        orders = {self._order_of(times, sample.codes) for times in sample.readings}
        if "reverse" in orders and len(orders) > 1:
            raise undecided(sample.place(0))
        return "file" if "file" in orders else orders.pop()

    def are_clock_changes(self, before: Integers, after: Integers, pauses: Integers | int = 0) -> Mask:
        clock = self.clock
        if not (self.is_local and clock.holds_times) or clock.dates_only:
            return np.zeros(len(before), bool)
        if clock.has_dates:
            return are_clock_changes(before, after, self.calendar or Calendar(clock.ticks_per_second), pauses)
        # Times of day go back at midnight.
        return np.asarray(np.abs(before - after) > 12 * HOUR_SECONDS * clock.ticks_per_second)
