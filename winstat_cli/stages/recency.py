"""--since and --max-age: the stages that compare the rows' times with the present, or with a date."""

import time
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta

import numpy as np

from winstat_cli.core.bad_rows import SKIP_HINT
from winstat_cli.core.batch import Batch
from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import NO_TIME, Integers, Mask
from winstat_cli.core.durations import SECOND, Duration
from winstat_cli.core.errors import DataError
from winstat_cli.core.instants import Instant
from winstat_cli.core.messages import quoted
from winstat_cli.core.names import DATES, GROUPS, TIMES, Names
from winstat_cli.core.schema import Schema
from winstat_cli.numeric.arithmetic import is_true
from winstat_cli.numeric.calendar import LATEST, Calendar
from winstat_cli.spec.formulas.graph import Program
from winstat_cli.spec.formulas.programs import Formulas
from winstat_cli.stages.formulas.arithmetic import Arithmetic
from winstat_cli.stages.formulas.stages import Test
from winstat_cli.stages.groups.keys import Key
from winstat_cli.stages.groups.tables import GroupTables, KeepsTables
from winstat_cli.stages.plan import Plan, Stage
from winstat_cli.stages.stateful import State
from winstat_cli.stages.step import Step

_GROUPS_NAMED = 100
_FAST_CLOCK = 60 * SECOND
_FROM_THE_FUTURE = "rows from the future do not count, and --tz names the zone of times that have none"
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


def start_of_future(clock: Clock, calendar: Calendar, grace: int = _FAST_CLOCK) -> int:
    """Return the first tick that is too far ahead of the present. `grace` is in nanoseconds."""
    return _ticks_at(Instant(time.time_ns() + grace, has_zone=True), clock, calendar) if clock.has_dates else LATEST


class Since(Stage):
    """Keeps the rows from a time on, or the bins that end after it."""

    def __init__(self, since: Duration | Instant, keeps_one: bool = False) -> None:
        """With `keeps_one`, the last row is kept if no other is."""
        self._since, self._keeps_one = since, keeps_one

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        assert schema.clock
        self._start = start_of(self._since, schema.clock, plan.calendar)
        self._bin_size = schema.bins.size if schema.bins and not schema.bins.are_ends else None
        return schema

    def steps(self, wanted: Names) -> Sequence[Step]:
        return [_RowsSince(self._start, self._bin_size, self._keeps_one)]


class _RowsSince(Step):
    reads = frozenset({TIMES, DATES})

    def __init__(self, start: int, bin_size: Duration | None, keeps_one: bool) -> None:
        self._start, self._bin_size, self._keeps_one = start, bin_size, keeps_one
        self._last_row: list[Batch] = []

    def push(self, batch: Batch) -> Iterable[Batch]:
        assert batch.times is not None
        if batch.times.min() == NO_TIME:
            raise DataError(
                f"{batch.place(int(batch.times.argmin()))}: the time is empty, so --since cannot place the row",
                SKIP_HINT,
            )
        latest = batch.times
        if self._bin_size:
            latest = self.context.calendar.local.shift(batch.times, self._bin_size, 1) - 1
        kept = batch.where(latest >= self._start)
        self._keeps_one &= not kept.rows
        self._last_row = [batch[-1:]] if self._keeps_one else []
        return [kept]

    def close(self) -> Iterable[Batch]:
        return self._last_row


class WatchAge(Stage):
    """Notes each group's newest time, for --max-age. A state always has it."""

    def __init__(self, where: Formulas | None = None) -> None:
        """`where` has a --where with no window that is still to come. The rows that it will drop do not count."""
        self._test = Test(where, "where") if where else None

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        self._clock = schema.clock
        return self._test.bind(schema, plan) if self._test else schema

    def steps(self, wanted: Names) -> Sequence[Step]:
        return [NewestTimes(self._clock, self._test.program if self._test else None)] if self._clock else []


class NewestTimes(KeepsTables, Step):
    """Keeps each group's newest time, and apart from that its newest which lay in the future."""

    saved_as = "newest"

    def __init__(self, clock: Clock, test: Program | None) -> None:
        self._clock, self._test, self.tables = clock, test and Arithmetic(test, 0, test.results), GroupTables()
        self.tables.add("times", NO_TIME)
        self.tables.add("future", NO_TIME)
        self.reads = {GROUPS, TIMES, *(self._test.reads if self._test else ())}

    def prepare(self, template: Batch) -> Batch:
        if self._test:
            self._test.open(template, set(), self.context)
        return template

    def push(self, batch: Batch) -> Iterable[Batch]:
        times = batch.times
        assert times is not None
        if self._test:
            times = np.where(is_true(*self._test.computed(batch).values()), times, NO_TIME)
        self._add(times, batch.codes_or_zeros)
        return [batch]

    def _add(self, times: Integers, groups: Integers) -> None:
        is_future = times >= start_of_future(self._clock, self.context.calendar)
        self.tables.accumulate("times", groups, np.where(is_future, NO_TIME, times), np.maximum)
        self.tables.accumulate("future", groups[is_future], times[is_future], np.maximum)

    def load(self, state: State, groups: Integers) -> None:
        self.tables.put("future", groups, state["future"])
        self._add(state["times"], groups)

    def absorb(self, summary: State, groups: Integers) -> None:
        for name, times in summary.items():
            self.tables.accumulate(name, groups, times, np.maximum)

    def silences(self, limit: Duration, keys: Sequence[Key], is_watched: Mask) -> Iterator[str]:
        """Yield a line for each watched group whose newest time is older than `limit`."""
        clock, calendar = self._clock, self.context.calendar
        newest, future = (self.tables.get(name, np.arange(len(is_watched))) for name in ("times", "future"))
        is_watched = is_watched & ((newest != NO_TIME) | (future != NO_TIME))
        if not is_watched.any():
            yield no_rows(limit)
        now = _ticks_at(Instant(time.time_ns(), has_zone=True), clock, calendar)
        silent = np.flatnonzero(is_watched & (newest < start_of(limit, clock, calendar)))
        for group in silent[:_GROUPS_NAMED].tolist():
            whose = f" of {quoted(' '.join(keys[group]))}" if keys else ""
            age = _format_age((now - int(newest[group])) // calendar.ticks_per_second)
            if newest[group] == NO_TIME:
                yield f"no row{whose} is within --max-age {limit}; {_FROM_THE_FUTURE}"
            else:
                caveat = f"; {_FROM_THE_FUTURE}" if future[group] > now else ""
                yield f"the newest row{whose} is {age} old, which is over --max-age {limit}{caveat}"
        if len(silent) > _GROUPS_NAMED:
            yield f"{len(silent) - _GROUPS_NAMED:,} more groups are over --max-age {limit}"


def no_rows(limit: Duration) -> str:
    return f"there is no row at all, and --max-age is {limit}"


def _format_age(seconds: int) -> str:
    """In its two largest units."""
    parts: list[str] = []
    for unit, length in _UNITS.items():
        count, seconds = divmod(seconds, length)
        if count or parts:
            parts.append(f"{count}{unit}")
    return " ".join(parts[:2]) or "under 1s"
