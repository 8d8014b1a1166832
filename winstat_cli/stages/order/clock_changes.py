"""The hour that a wall clock repeats when summer time ends, in times that have no zone."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import NO_TIME, Integers, Mask
from winstat_cli.core.errors import DataError
from winstat_cli.core.names import GROUPS, READINGS, TIMES
from winstat_cli.core.schema import Schema
from winstat_cli.numeric.arrays import starts_run
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.stages.groups.tables import RowCounter
from winstat_cli.stages.stateful import State
from winstat_cli.stages.step import Step

HOUR_SECONDS = 3600
# A shorter step back is a late line, unless --tz is given and the row before it came after at least so long a pause.
_LEAST_STEP_SECONDS = 300
# Clocks change on a quarter of an hour.
_QUARTER_SECONDS = 900
_TIMES_KEPT = 3


@cache
def _all_zones() -> list[ZoneInfo]:
    return list(map(ZoneInfo, available_timezones()))


@cache
def _zones_that_repeat(quarter: int) -> frozenset[ZoneInfo]:
    """Return the zones whose clocks show this quarter of an hour twice. It counts from 1970."""
    if not -(10**6) < quarter < 10**7:
        return frozenset()
    first = datetime(1970, 1, 1) + timedelta(seconds=quarter * _QUARTER_SECONDS)
    if 4 <= first.hour < 22:
        return frozenset()
    second, none = first.replace(fold=1), timedelta()
    return frozenset(
        zone for zone in _all_zones() if (zone.utcoffset(first) or none) > (zone.utcoffset(second) or none)
    )


def _are_in_repeated_hour(firsts: Integers, lasts: Integers, calendar: Calendar) -> Mask:
    """Return whether the calendar's zone repeats both times of each pair. If it has none, any zone will do."""
    if calendar.zone:
        return (calendar.repeats(calendar.to_instant(firsts)) > 0) & (calendar.repeats(calendar.to_instant(lasts)) > 0)
    quarters = np.stack([firsts, lasts], axis=1) // (_QUARTER_SECONDS * calendar.ticks_per_second)
    pairs, pair_of_row = np.unique(quarters, axis=0, return_inverse=True)
    found = [not _zones_that_repeat(first).isdisjoint(_zones_that_repeat(last)) for first, last in pairs.tolist()]
    return np.array(found, bool)[pair_of_row.ravel()]


def are_clock_changes(before: Integers, after: Integers, calendar: Calendar, pauses: Integers | int = 0) -> Mask:
    """Return which steps of a wall clock go back within an hour that is repeated. `pauses` are the steps before."""
    early, late = np.minimum(before, after), np.maximum(before, after)
    seconds = (late - early) // calendar.ticks_per_second
    is_sparse = bool(calendar.zone) & (pauses >= _LEAST_STEP_SECONDS * calendar.ticks_per_second)
    found = np.asarray(((seconds >= _LEAST_STEP_SECONDS) | is_sparse) & (seconds <= HOUR_SECONDS))
    if found.any():
        # A meter may label each reading by its end, and so reach the end of the hour.
        found[found] = _are_in_repeated_hour(early[found], late[found] - 1, calendar)
    return found


class DoubledHour(Step):
    """Refuses a repeated hour that shows by no step back, but by twice the rows at each of its times.

    Hourly rows look so, and so do finer ones that were sorted by the wall clock. Under --tz the former can be placed.
    """

    reads = frozenset({READINGS})

    def __init__(self, is_from_python: bool) -> None:
        self._is_from_python, self._last_place = is_from_python, ""
        # These are the last few distinct times, and how many rows each has had.
        self._walls = self._counts = np.zeros(0, np.int64)

    def push(self, batch: Batch) -> Iterable[Batch]:
        walls, least = batch.readings[0], _LEAST_STEP_SECONDS * self.context.calendar.ticks_per_second
        self._last_place = batch.place(batch.rows - 1)
        # Only rows on a grid can show it, which spares a log the search.
        if (walls[-_TIMES_KEPT:] % least).any():
            self._walls = self._counts = np.zeros(0, np.int64)
            return [batch]
        counts = np.append(self._counts, np.ones(batch.rows, np.int64))
        starts = np.flatnonzero(starts_run(walls := np.append(self._walls, walls)))
        self._walls, self._counts = walls[starts], np.add.reduceat(counts, starts)
        # More rows of the last time may follow.
        if (run := self._first_doubled(len(starts) - 1)) is not None:
            raise self._error(batch.place(max(int(starts[run]) - (len(walls) - batch.rows), 0)))
        self._walls, self._counts = self._walls[-_TIMES_KEPT:].copy(), self._counts[-_TIMES_KEPT:].copy()
        return [batch]

    def close(self) -> Iterable[Batch]:
        if self._first_doubled(len(self._walls)) is not None:
            raise self._error(self._last_place)
        return ()

    def _first_doubled(self, stop: int) -> int | None:
        """Return the first of the distinct times that opens a doubled hour."""
        calendar, walls, counts = self.context.calendar, self._walls[:stop], self._counts[:stop]
        hour, steps = HOUR_SECONDS * calendar.ticks_per_second, np.abs(np.diff(walls))
        is_hourly = steps == hour
        # The next time has the usual rows again if it is an hour on, and otherwise is doubled too.
        next_fits = (steps[1:] == steps[:-1]) & (counts[2:] == np.where(is_hourly[:-1], counts[:-2], counts[1:-1]))
        is_doubled = (counts[1:] == 2 * counts[:-1]) & (steps <= hour) & np.append(next_fits, is_hourly[-1:])
        runs = 1 + np.flatnonzero(is_doubled & ~(is_hourly & bool(calendar.zone)))
        if len(runs):
            runs = runs[_are_in_repeated_hour(walls[runs], walls[runs], calendar)]
            runs = runs[is_hourly[runs - 1] | (np.maximum(walls[runs], walls[runs - 1]) % hour == 0)]
        return int(runs[0]) if len(runs) else None

    def _error(self, place: str) -> DataError:
        if not self.context.calendar.zone:
            return repeated_hour_error(place, self._is_from_python)
        return DataError(
            f"{place}: the clocks show this hour twice, and rows that are sorted by the clock do not tell its passes",
            "Give the times with their offsets from UTC, or in the order in which they were recorded.",
        )


def repeated_hour_error(place: str, is_from_python: bool = False) -> DataError:
    advice = "Give the times with their zone" if is_from_python else "Pass --tz with the zone, such as Europe/Berlin"
    return DataError(f"{place}: the clocks go back, so an hour repeats", f"{advice}, to tell its two passes apart.")


def repeats_hours(schema: Schema) -> bool:
    """Return whether the times are a wall clock's, and --tz says when that goes back."""
    clock = schema.clock
    return bool(schema.zone and clock and not clock.aware and clock.has_dates and not clock.dates_only)


def mostly_falls(sample: Batch) -> bool:
    """Return whether the rows run newest first, but for a few."""
    steps = np.sign(np.diff(sample.readings[0][np.argsort(sample.codes_or_zeros, kind="stable")]))
    return bool(np.count_nonzero(steps < 0) >= 3 * max(int(np.count_nonzero(steps > 0)), 1))


class RepeatedHour(Step):
    """Under --tz, moves the first pass through a repeated hour to the earlier one.

    The second pass starts where the input's clock steps back. In hourly rows it starts where a group has had as many
    rows as in the hour before.
    """

    saved_as, reads = "repeated_hour", frozenset({GROUPS, READINGS, TIMES})

    def __init__(self, is_newest_first: bool, takes_late_rows: bool, refuses_strays: bool) -> None:
        """A stray is a row of that hour among rows of other times, so that nothing tells its pass."""
        self._sign, self._takes_late_rows = -1 if is_newest_first else 1, takes_late_rows
        self._refuses_strays = refuses_strays
        # These are the rows of the last two times, if that hour may follow, and whether they start in its second pass.
        self._walls = self._codes = np.zeros(0, np.int64)
        self._is_second = False
        # On a cluster, this says where the partition starts, if that is within the hour.
        self._unclear_start: str | None = None
        self._has_had_rows = False

    def _repeats(self, walls: Integers) -> Integers:
        return self.context.calendar.repeats(self.context.calendar.to_instant(walls))

    def push(self, batch: Batch) -> Iterable[Batch]:
        assert batch.times is not None
        if not len(rows := np.flatnonzero(batch.times != NO_TIME)):
            return [batch]
        carried, hour = len(self._walls), HOUR_SECONDS * self.context.calendar.ticks_per_second
        walls = np.append(self._walls, batch.readings[0][rows])
        codes = np.append(self._codes, batch.codes_or_zeros[rows])
        later = self.context.calendar.to_instant(walls)
        lengths = self.context.calendar.repeats(later)
        is_second = np.zeros(len(walls), bool)
        if lengths.any():
            self._refuse_strays(batch, rows, walls, lengths, hour)
            is_second = self._follows_step_back(walls, lengths)
            is_earlier = (is_second | self._is_second_hourly(walls, codes, lengths)) == (self._sign < 0)
            times = batch.times.copy()
            times[rows] = (later - lengths * is_earlier)[carried:]
            batch = replace(batch, times=times)
        first = len(walls)
        if self._repeats(walls[-1] + np.array([0, self._sign * hour])).any():
            first = int(np.flatnonzero(starts_run(walls))[-2:][0])
        self._walls, self._codes = walls[first:].copy(), codes[first:].copy()
        self._is_second = bool(is_second[first : first + 1].any())
        return [batch]

    def _refuse_strays(self, batch: Batch, rows: Integers, walls: Integers, lengths: Integers, hour: int) -> None:
        is_stray = ((lengths > 0) & (np.abs(np.diff(walls, prepend=walls[0])) > 2 * hour))[-len(rows) :]
        if self._refuses_strays and is_stray.any():
            raise DataError(
                f"{batch.place(int(rows[is_stray.argmax()]))}: the clocks show this time twice, "
                "and rows that are out of order do not tell which is meant",
                "Give the times with their offsets from UTC, or pass --order time to take the earlier.",
            )

    def _follows_step_back(self, walls: Integers, lengths: Integers) -> Mask:
        """Some rows settle which pass they are in, and the others are in that of the row before them."""
        least = _LEAST_STEP_SECONDS * self.context.calendar.ticks_per_second
        steps = self._sign * np.diff(walls, prepend=walls[0])
        stays = (lengths > 0) & (np.roll(lengths, 1) > 0) & (np.abs(steps) < lengths)
        may_be_late = stays & (self._takes_late_rows | (np.append(0, steps[:-1]) < least))
        is_second = (steps <= np.where(may_be_late, -least, -1)) & (-steps <= lengths)
        # A late line of the first pass seems to leap to the end of the hour.
        settles = is_second | ~stays | (self._takes_late_rows & (steps >= lengths - least))
        is_second[0], settles[0] = self._is_second, True
        return np.asarray(is_second[np.maximum.accumulate(np.where(settles, np.arange(len(walls)), 0))])

    def _is_second_hourly(self, walls: Integers, codes: Integers, lengths: Integers) -> Mask:
        is_second = np.zeros(len(walls), bool)
        edges = np.append(np.flatnonzero(starts_run(walls)), len(walls))
        for run in 1 + np.flatnonzero(self._sign * np.diff(walls[edges[:-1]]) == lengths[edges[1:-1]]):
            before, own = slice(*edges[run - 1 : run + 1]), slice(*edges[run : run + 2])
            rows_before = np.bincount(codes[before], minlength=codes[own].max() + 1).clip(1)
            is_second[own] = RowCounter().number(codes[own]) >= rows_before[codes[own]]
        return is_second

    def save(self, groups: Integers) -> State:
        state: State = {"walls": self._walls, "groups": self._codes, "is_second": np.array([self._is_second], np.uint8)}
        return state if len(self._walls) else {}

    def load(self, state: State, groups: Integers) -> None:
        if state:
            self._walls, self._codes, self._is_second = state["walls"], state["groups"], bool(state["is_second"][0])

    def summarise(self, batch: Batch) -> Iterable[Batch]:
        assert batch.times is not None
        if not self._has_had_rows and batch.times[0] != NO_TIME and self._repeats(batch.readings[0][:1]).any():
            self._unclear_start = batch.place(0)
        self._has_had_rows = True
        return self.push(batch)

    def summary(self, groups: Integers) -> State:
        return {"unclear start": np.array([self._unclear_start], object)}

    def absorb(self, summary: State, groups: Integers) -> None:
        if self._has_had_rows and (place := summary["unclear start"][0]):
            raise DataError(
                f"{place}: a partition starts in the hour that the clocks repeat, so its worker cannot tell which pass",
                "Leave out --scheduler, or give the times with their offsets from UTC.",
            )
        self._has_had_rows |= len(groups) > 0
