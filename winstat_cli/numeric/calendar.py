"""Arithmetic on times, held as ticks since 1970: months, business days, time zones and bins."""

from functools import cached_property

import numpy as np

from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import Integers, first_day_of
from winstat_cli.core.durations import SECOND, Duration
from winstat_cli.core.errors import UsageError
from winstat_cli.core.instants import Instant
from winstat_cli.core.zones import DAY_SECONDS, Zone, find_zone

LATEST = 2**63 - 2
# Searching for a bin's edge takes about as long as working out the bins of this many rows.
_ROWS_A_SEARCH = 12


def plus(times: Integers, ticks: int) -> Integers:
    """Return times + ticks, clamped to the range of int64."""
    if abs(ticks) > LATEST:
        return plus(plus(times, ticks // 2), ticks - ticks // 2)
    return (np.minimum(times, LATEST - ticks) if ticks > 0 else np.maximum(times, -LATEST - ticks)) + ticks


class Calendar:
    """Times are instants where there is a zone. Without one, a day is 24 hours."""

    def __init__(
        self, ticks_per_second: int, zone: str | None = None, own_zone: str | None = None, is_distance: bool = False
    ) -> None:
        """`own_zone` is the one that the times came with. One unit of a distance counts as a second."""
        self.zone_name, self.is_distance = zone, is_distance
        self.ticks_per_second, self._own_zone = ticks_per_second, own_zone
        self.day = DAY_SECONDS * ticks_per_second
        self.zone = Zone(find_zone(zone), ticks_per_second) if zone else None

    @cached_property
    def local(self) -> "Calendar":
        """Return the calendar that says when a day or an hour begins. The length of a window does not follow it."""
        return self if self.zone or not self._own_zone else Calendar(self.ticks_per_second, self._own_zone)

    def ticks_at(self, instant: Instant) -> tuple[int, float]:
        """Return the instant as whole ticks, and the fraction of a tick that is left over."""
        whole, rest = divmod(instant.nanoseconds * self.ticks_per_second, SECOND)
        if not instant.has_zone and abs(whole) < LATEST - 2 * self.day:
            whole = int(self.to_instant(np.array([whole]))[0])
        return whole, rest / SECOND

    def is_fixed(self, duration: Duration) -> bool:
        return duration.unit == "nanosecond" or (duration.unit == "day" and not self.zone)

    def ticks(self, duration: Duration, parts: int = 1) -> tuple[int, int]:
        """Divide a fixed duration into `parts`, and return the whole ticks just below and just above one part."""
        scaled, scale = duration.typical_nanoseconds * self.ticks_per_second, SECOND * parts
        return scaled // scale, -(-scaled // scale)

    def length(self, duration: Duration) -> float:
        """Return the duration in ticks. Months and business days have their average length."""
        return duration.typical_nanoseconds * self.ticks_per_second / SECOND

    def shift(self, times: Integers, duration: Duration, sign: int) -> Integers:
        """Move the times by a duration, in the direction of `sign`.

        Months clamp to the month's end. A weekend day counts from the business day that lies behind the move.
        """
        if self.is_fixed(duration):
            return plus(times, sign * self.ticks(duration)[1])
        days, within = np.divmod(self.to_wall(times), self.day)
        # Times come in runs of one day, so the calendar is asked once a run.
        starts = np.flatnonzero(np.diff(days, prepend=days[:1] - 1))
        moved = _move_days(days[starts], duration, sign).clip(-LATEST // self.day + 3, LATEST // self.day - 3)
        return self.to_instant(np.repeat(moved, np.diff(starts, append=len(days))) * self.day + within)

    def to_wall(self, instants: Integers) -> Integers:
        return instants + self.zone.offsets(instants) if self.zone else instants

    def to_instant(self, walls: Integers) -> Integers:
        """Convert wall times to instants.

        A repeated time is the later one, and a skipped one is the moment of change.
        """
        if not self.zone:
            return walls
        after, before = self.zone.offsets(walls + self.day), self.zone.offsets(walls - self.day)
        instants = walls - after
        near = np.flatnonzero(after != before)
        early = near[self.zone.offsets(instants[near]) != after[near]]
        instants[early] = walls[early] - before[early]
        skipped = early[self.zone.offsets(instants[early]) != before[early]]
        change = self.zone.describe(instants[skipped])[2]
        instants[skipped] = np.where(
            change <= instants[skipped], change, self.zone.describe(instants[skipped] - self.day)[2]
        )
        return instants

    def repeats(self, instants: Integers) -> Integers:
        """Return how much earlier the clocks showed each instant's wall time already, or 0."""
        if not self.zone:
            return np.zeros_like(instants)
        offsets = self.zone.offsets(instants)
        lengths = self.zone.offsets(instants - self.day // 8) - offsets
        near = np.flatnonzero(lengths)
        lengths[near] *= (lengths[near] > 0) & (self.zone.offsets(instants[near] - lengths[near]) != offsets[near])
        return lengths

    def to_first_instant(self, walls: Integers) -> Integers:
        """Convert as `to_instant` does, but take the earlier of a repeated time."""
        instants = self.to_instant(walls)
        return instants - self.repeats(instants)

    def to_steady_wall(self, instants: Integers) -> Integers:
        """Return wall times that never go back. They wait at the end of a repeated hour while it passes again."""
        walls, lengths = self.to_wall(instants), self.repeats(instants)
        if self.zone and len(again := np.flatnonzero(lengths)):
            before, _, change = self.zone.describe(instants[again] - lengths[again])
            walls[again] = change + before - 1
        return walls

    def format(self, instant: int) -> str:
        """Format the instant as a wall time for a message. Times of day that have no date lie in 1970."""
        if self.is_distance:
            return f"{instant / self.ticks_per_second:.15g}"
        seconds = int(self.to_wall(np.array([instant]))[0]) // self.ticks_per_second
        return str(np.datetime64(seconds, "s")).removeprefix("1970-01-01T").removesuffix("T00:00:00").replace("T", " ")


def calendar_of(clock: Clock | None, zone: str | None) -> Calendar:
    """Return the calendar for a time column, and for the zone of --tz."""
    return Calendar(clock.ticks_per_second, zone, clock.zone, clock.is_distance) if clock else Calendar(1)


class BinGrid:
    """Regular bins. They count from an origin: the start of the first time's day, week, month, quarter or year.

    Bins that divide a day keep to the wall clock. Where a change of the clocks would move them, they count its ticks.
    """

    def __init__(self, size: Duration, calendar: Calendar, flag: str) -> None:
        self.size, self.calendar = size, calendar
        self.step, above = calendar.ticks(size) if size.unit == "nanosecond" else (size.count, size.count)
        if self.step != above or self.step >= 2**63:
            raise UsageError(f"{flag} {size} does not fit the unit of the time column")
        divides_day = size.unit == "nanosecond" and calendar.day % self.step == 0
        self.counts_wall_ticks = bool(divides_day and calendar.zone and calendar.zone.unit_of_changes % self.step)

    def _units(self, times: Integers) -> Integers:
        """Convert times to the ticks, days, business days or months that bins are made of."""
        if self.counts_wall_ticks:
            return self.calendar.to_steady_wall(times)
        if self.size.unit == "nanosecond":
            return times
        days = self.calendar.to_wall(times) // self.calendar.day
        if self.size.unit == "business day":
            weeks, weekday = np.divmod(days + 3, 7)
            return np.asarray(weeks * 5 + np.minimum(weekday, 4))
        return month_of(days) if self.size.unit == "month" else days

    @property
    def is_aligned(self) -> bool:
        """True if every origin gives the same bins."""
        if self.size.unit == "nanosecond":
            return self.calendar.is_distance or self.calendar.day % self.step == 0
        return 12 % self.step == 0 if self.size.unit == "month" else self.step == (7 if self.size.is_weeks else 1)

    def origins(self, first_times: Integers) -> Integers:
        calendar, units = self.calendar, self._units(first_times)
        if calendar.is_distance or self.counts_wall_ticks:
            return np.zeros_like(units)
        if self.size.unit == "nanosecond":
            return calendar.to_first_instant(calendar.to_wall(units) // calendar.day * calendar.day)
        if self.size.unit == "month":
            return np.asarray(units - units % np.gcd(self.step, 12))
        return units - (units + 3) % 7 if self.size.is_weeks else units

    def periods(self, times: Integers) -> Integers:
        """Return numbers that are equal within one period of the wall clock.

        They count from 1970, whatever the data.
        """
        if self.size.unit != "nanosecond":
            return (self._units(times) + 3 * (self.size.unit == "day")) // self.step
        walls = self.calendar.to_wall(times)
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

    def starts(self, units: Integers) -> Integers:
        if self.size.unit == "nanosecond":
            return self.calendar.to_first_instant(units) if self.counts_wall_ticks else units
        if self.size.unit == "business day":
            units = units // 5 * 7 + units % 5 - 3
        days = first_day_of(units) if self.size.unit == "month" else units
        return self.calendar.to_first_instant(days * self.calendar.day)


def month_of(days: Integers) -> Integers:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def _move_days(days: Integers, duration: Duration, sign: int) -> Integers:
    count = sign * duration.count
    if duration.unit == "day":
        return days + count
    if duration.unit == "business day":
        moved = np.busday_offset(days.astype("datetime64[D]"), count, roll="forward" if sign < 0 else "backward")
        return moved.astype(np.int64)
    months = month_of(days)
    return np.minimum(first_day_of(months + count) + days - first_day_of(months), first_day_of(months + count + 1) - 1)
