"""Finds a time zone, and gives its offsets from UTC for whole arrays of instants."""

from datetime import UTC, datetime, timedelta, tzinfo
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from winstat_cli.core.dtypes import Integers
from winstat_cli.core.errors import UsageError

DAY_SECONDS = 86_400
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# `datetime` can tell an offset only between these days.
_KNOWN_DAYS = (-719_159, 2_932_893)


def find_zone(name: str) -> tzinfo:
    """Return the zone for a name, or for an offset such as +05:30."""
    try:
        return (name[:1] in "+-" and datetime.strptime(name, "%z").tzinfo) or ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise UsageError(f'--tz: no time zone is called "{name}"', "Use a name such as Europe/Berlin or UTC.") from None


class Zone:
    """Instants and offsets are in ticks. The rules are asked about each day once."""

    def __init__(self, rules: tzinfo, ticks_per_second: int) -> None:
        self._rules, self._ticks_per_second = rules, ticks_per_second
        self._days: dict[int, tuple[int, int, int]] = {}

    @cached_property
    def unit_of_changes(self) -> int:
        """Return the longest time that divides every change of the clocks since 2000, or 0 if there is none."""
        halves = (year * 365 * DAY_SECONDS + day * DAY_SECONDS for year in range(30, 68) for day in (25, 210))
        offsets = np.array(list(map(self._offset_at, halves)))
        return int(np.gcd.reduce(np.diff(offsets))) * self._ticks_per_second

    def offsets(self, instants: Integers) -> Integers:
        before, after, change = self.describe(instants)
        return np.asarray(np.where(instants < change, before, after))

    def describe(self, instants: Integers) -> Integers:
        """Return the offsets at the start and the end of each instant's day, and when the one becomes the other."""
        days = (instants // (DAY_SECONDS * self._ticks_per_second)).clip(*_KNOWN_DAYS)
        days, day_of_row = np.unique(days, return_inverse=True)
        table = np.array([self._days.get(day) or self._learn(day) for day in days.tolist()], np.int64).reshape(-1, 3)
        return (table * self._ticks_per_second).T[:, day_of_row]

    def _learn(self, day: int) -> tuple[int, int, int]:
        low, high = day * DAY_SECONDS, (day + 1) * DAY_SECONDS
        before, after = self._offset_at(low), self._offset_at(high)
        while before != after and high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self._offset_at(middle) == before else (low, middle)
        return self._days.setdefault(day, (before, after, high))

    def _offset_at(self, second: int) -> int:
        offset = (_EPOCH + timedelta(seconds=second)).astimezone(self._rules).utcoffset()
        return int(offset.total_seconds()) if offset else 0
