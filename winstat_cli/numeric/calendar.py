"""Arithmetic on times, held as ticks since 1970: months, business days and time zones."""

from functools import cached_property

import numpy as np

from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import Integers, first_day_of
from winstat_cli.core.durations import SECOND, Duration
from winstat_cli.core.instants import Instant
from winstat_cli.core.zones import DAY_SECONDS, Zone, find_zone

LATEST = 2**63 - 2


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
