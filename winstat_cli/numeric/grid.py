"""Regular bins of time or distance."""

import numpy as np

from winstat_cli.core.dtypes import Integers, first_day_of
from winstat_cli.core.durations import SECOND, Duration
from winstat_cli.core.errors import UsageError
from winstat_cli.core.origins import MIDNIGHT, Origin
from winstat_cli.numeric.calendar import LATEST, Calendar, month_of

# Searching for a bin's edge takes about as long as working out the bins of this many rows.
_ROWS_A_SEARCH = 12
# The first Monday before 1970 is this day.
_MONDAY = -3


class BinGrid:
    """Bins count from an origin, by default the start of the first time's day, week, month, quarter or year.

    Bins that divide a day keep to the wall clock. Where a change of the clocks would move them, they count its ticks.
    """

    def __init__(
        self, size: Duration, calendar: Calendar, flag: str, origin: Origin = MIDNIGHT, is_closed_right: bool = False
    ) -> None:
        """With `is_closed_right`, a time on an edge belongs to the bin that ends there."""
        self.size, self.calendar, self._origin, self._is_closed_right = size, calendar, origin, is_closed_right
        self.step, above = calendar.ticks(size) if size.unit == "nanosecond" else (size.count, size.count)
        if self.step != above or self.step >= 2**63:
            raise UsageError(f"{flag} {size} does not fit the unit of the time column")
        # A day starts this many ticks after midnight.
        self._offset, rest = divmod(origin.nanoseconds * calendar.ticks_per_second, SECOND)
        if rest or abs(self._offset) + abs((origin.day or 0) * calendar.day) > LATEST - 2 * calendar.day:
            raise UsageError(f"--origin {origin} does not fit the unit of the time column")
        self._divides_day = size.unit == "nanosecond" and calendar.day % self.step == 0
        self.counts_wall_ticks = bool(self._divides_day and calendar.zone and calendar.zone.unit_of_changes % self.step)
        # A month starts this many days after its first, or on its last if it is too short.
        date = np.array([origin.day or 0])
        self._days_into_month = int((date - first_day_of(month_of(date)))[0])

    def _units(self, times: Integers) -> Integers:
        """Convert times to the ticks, days, business days or months that bins are made of."""
        times = times - 1 if self._is_closed_right else times
        if self.counts_wall_ticks:
            return self.calendar.to_steady_wall(times)
        if self.size.unit == "nanosecond":
            return times
        walls = self.calendar.to_steady_wall(times) - self._offset if self._offset else self.calendar.to_wall(times)
        return self._units_of_days(walls // self.calendar.day)

    def _units_of_days(self, days: Integers) -> Integers:
        if self.size.unit == "business day":
            weeks, weekday = np.divmod(days - _MONDAY, 7)
            return np.asarray(weeks * 5 + np.minimum(weekday, 4))
        if self.size.unit != "month":
            return days
        months = month_of(days)
        return months - (days < self._first_days(months)) if self._days_into_month else months

    def _first_days(self, units: Integers) -> Integers:
        if self.size.unit == "business day":
            return np.asarray(units // 5 * 7 + units % 5 + _MONDAY)
        if self.size.unit != "month":
            return units
        return np.minimum(first_day_of(units) + self._days_into_month, first_day_of(units + 1) - 1)

    @property
    def _weekday(self) -> int | None:
        """Return the weekday that bins count from, if they count from one."""
        return 0 if self._origin.weekday is None and self.size.is_weeks else self._origin.weekday

    @property
    def is_aligned(self) -> bool:
        """True if the bins are the same whichever time comes first."""
        if self._origin.day is not None or self.calendar.is_distance or self._divides_day:
            return True
        if self.size.unit == "month":
            return 12 % self.step == 0
        is_week = self.size.unit == "day" and self.step == 7 and self._weekday is not None
        return self.size.unit != "nanosecond" and (self.step == 1 or is_week)

    def origins(self, first_times: Integers) -> Integers:
        """Return the units that bins count from, for series that start at these times."""
        calendar = self.calendar
        if calendar.is_distance or self.counts_wall_ticks:
            return np.full_like(first_times, self._offset)
        days = calendar.to_wall(first_times) // calendar.day
        if self._origin.day is not None and not self._divides_day:
            days = np.full_like(days, self._origin.day)
        elif self._weekday is not None:
            days = days - (days - _MONDAY - self._weekday) % 7
        if self.size.unit == "nanosecond":
            return calendar.to_first_instant(days * calendar.day + self._offset)
        units = self._units_of_days(days)
        is_from_january = self.size.unit == "month" and self._origin.day is None
        return np.asarray(units - units % np.gcd(self.step, 12)) if is_from_january else units

    def periods(self, times: Integers) -> Integers:
        """Return numbers that are equal within one period of the wall clock.

        Without a date as the origin they count from 1970, whatever the data.
        """
        day = self._origin.day
        if day is None:
            is_weekly = self.size.unit == "day" or self._origin.weekday is not None
            day = _MONDAY + (self._origin.weekday or 0) if is_weekly else 0
        if self.size.unit != "nanosecond":
            is_plain = self.size.unit == "business day" and self._origin.day is None and self._origin.weekday is None
            return (self._units(times) - (0 if is_plain else self._units_of_days(np.array([day])))) // self.step
        walls = self.calendar.to_wall(times) - (day * self.calendar.day + self._offset) % self.step
        # An hour that the clocks repeat is a period of its own.
        return times - walls % self.step if self.step <= self.calendar.day // 24 else walls // self.step

    def floors(self, times: Integers, origins: Integers) -> Integers:
        """Return the first unit of each time's bin."""
        floors = self._units(times) - origins
        floors //= self.step
        floors *= self.step
        floors += origins
        return floors

    def search_bins(self, times: Integers, origin: Integers) -> tuple[Integers, Integers] | None:
        """Return the edges and floors of the bins that rising times fall into, or None if a search is not cheap."""
        # Where the clocks go back over midnight, a day can start twice.
        if self.calendar.zone and self.size.unit != "nanosecond":
            return None
        first, last = self.floors(times[[0, -1]], origin).tolist()
        if (count := (last - first) // self.step + 1) * _ROWS_A_SEARCH > len(times) or last - first > LATEST:
            return None
        floors = first + self.step * np.arange(count)
        edges = np.concatenate([[0], times.searchsorted(self.starts(floors[1:])), [len(times)]])
        has_rows = edges[1:] > edges[:-1]
        return np.append(0, edges[1:][has_rows]), floors[has_rows]

    def edges(self, units: Integers) -> Integers:
        """Return the times at which these units begin."""
        if self.size.unit == "nanosecond":
            return self.calendar.to_first_instant(units) if self.counts_wall_ticks else units
        return self.calendar.to_first_instant(self._first_days(units) * self.calendar.day + self._offset)

    def starts(self, floors: Integers) -> Integers:
        """Return the first tick that each bin holds."""
        return self.edges(floors) + 1 if self._is_closed_right else self.edges(floors)

    def labels(self, floors: Integers) -> Integers:
        """Return the edge that belongs to each bin."""
        return self.edges(floors + self.step if self._is_closed_right else floors)
