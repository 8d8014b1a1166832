"""--since and --max-age: the steps that compare the rows' times with the present, or with a date."""

import time
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

import numpy as np

from winstat_cli.bad_rows import SKIP_HINT
from winstat_cli.batch import Batch
from winstat_cli.dtypes import NO_TIME, Integers, Mask
from winstat_cli.engine.keys import Key
from winstat_cli.errors import DataError
from winstat_cli.kernels.numeric.arithmetic import is_true
from winstat_cli.kernels.numeric.calendar import LATEST, Calendar
from winstat_cli.kernels.steps.group_tables import GroupTables, KeepsTables
from winstat_cli.kernels.steps.state import State
from winstat_cli.kernels.steps.step import Step
from winstat_cli.messages import quoted
from winstat_cli.names import GROUPS, TIMES
from winstat_cli.reading.model import Clock
from winstat_cli.spec.durations import DAY, SECOND, Duration
from winstat_cli.spec.instants import Instant
from winstat_cli.spec.windows import Bin

if TYPE_CHECKING:
    from winstat_cli.spec.formulas.graph import Program

FUTURE_FAULT = "its time is over a day ahead of the present"
_GROUPS_NAMED = 100
_UNITS = {"d": 86_400, "h": 3_600, "min": 60, "s": 1}


def _ticks_at(instant: Instant, clock: Clock, calendar: Calendar) -> int:
    """The first tick from then on. Without --tz, whichever of the two has no zone is in the machine's."""
    if not calendar.zone and instant.has_zone != clock.aware:
        # Windows knows its zone's offsets only from 1970 to 3000.
        seconds = min(max(instant.nanoseconds // SECOND, 2 * 86_400), 3 * 10**10)
        if instant.has_zone:
            offset = time.localtime(seconds).tm_gmtoff
        else:
            offset = int((datetime(1970, 1, 1) + timedelta(seconds=seconds)).timestamp()) - seconds
        instant = instant._replace(nanoseconds=instant.nanoseconds + offset * SECOND)
    whole, fraction = calendar.ticks_at(instant)
    return min(max(whole + (fraction > 0), -LATEST), LATEST)


def start_of(since: Duration | Instant, clock: Clock, calendar: Calendar) -> int:
    """In ticks. A duration counts back from now."""
    if isinstance(since, Instant):
        return _ticks_at(since, clock, calendar)
    now = time.time_ns()
    if calendar.is_fixed(since):
        return _ticks_at(Instant(now - since.typical_nanoseconds, has_zone=True), clock, calendar)
    return int(calendar.shift(np.array([_ticks_at(Instant(now, has_zone=True), clock, calendar)]), since, -1)[0])


def are_in_future(times: Integers, clock: Clock, calendar: Calendar) -> Mask:
    """The day's grace covers a fast clock, and times in another zone than they are taken to be in."""
    return times > _ticks_at(Instant(time.time_ns() + DAY, has_zone=True), clock, calendar)


class Since(Step):
    """The rows from `start` on, or the bins that end after it."""

    reads = frozenset({TIMES})

    def __init__(self, start: int, bins: Bin | None) -> None:
        self._start, self._bins = start, bins

    def push(self, batch: Batch) -> Iterable[Batch]:
        assert batch.times is not None
        if batch.times.min() == NO_TIME:
            raise DataError(
                f"{batch.place(int(batch.times.argmin()))}: the time is empty, so --since cannot place the row",
                SKIP_HINT,
            )
        latest = self.context.calendar.local.shift(batch.times, self._bins.every, 1) - 1 if self._bins else batch.times
        return [batch.where(latest >= self._start)]


class NewestTimes(KeepsTables, Step):
    """Notes each group's newest time among the rows that pass `test`, which has no window. A state always has it."""

    saved_as = "newest"

    def __init__(self, test: "Program | None") -> None:
        self._test, self.tables = test, GroupTables()
        self.tables.add("times", NO_TIME)
        self.reads = {GROUPS, TIMES}

    def prepare(self, schema: Batch) -> Batch:
        self._evaluate = None
        if self._test:
            from winstat_cli.kernels.steps.arithmetic import evaluator

            self._evaluate = evaluator(self._test, self.context.calendar)
        return schema

    def push(self, batch: Batch) -> Iterable[Batch]:
        times = batch.times
        assert times is not None
        if self._evaluate:
            times = np.where(is_true(*self._evaluate(batch).values()), times, NO_TIME)
        if batch.codes is None:
            self.absorb({"times": times.max(keepdims=True)}, np.zeros(1, np.int64))
        else:
            self.absorb({"times": times}, batch.codes)
        return [batch]

    def absorb(self, summary: State, groups: Integers) -> None:
        if len(groups):
            self.tables.accumulate("times", groups, summary["times"], np.maximum)


def silences(newest: Integers, keys: list[Key], limit: Duration, clock: Clock, calendar: Calendar) -> Iterator[str]:
    """A line for each group whose newest time is older than `limit`."""
    groups = np.flatnonzero(newest != NO_TIME)
    if not len(groups):
        yield no_rows(limit)
        return
    times = newest[groups]
    now = _ticks_at(Instant(time.time_ns(), has_zone=True), clock, calendar)
    silent = np.flatnonzero(times < start_of(limit, clock, calendar))
    for place in silent[:_GROUPS_NAMED].tolist():
        whose = f" of {quoted(' '.join(keys[groups[place]]))}" if keys else ""
        age = _spelt((now - int(times[place])) // calendar.ticks_per_second)
        yield f"the newest row{whose} is {age} old, which is over --max-age {limit}"
    if len(silent) > _GROUPS_NAMED:
        yield f"{len(silent) - _GROUPS_NAMED:,} more groups are over --max-age {limit}"


def no_rows(limit: Duration) -> str:
    return f"there is no row at all, and --max-age is {limit}"


def _spelt(seconds: int) -> str:
    """In its two largest units."""
    parts: list[str] = []
    for unit, length in _UNITS.items():
        count, seconds = divmod(seconds, length)
        if count or parts:
            parts.append(f"{count}{unit}")
    return " ".join(parts[:2]) or "under 1s"
