"""Keeps rows from the future out of a state, where they would close bins early and make all later rows too late."""

from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np

from winstat_cli.core.bad_rows import SKIP_HINT
from winstat_cli.core.batch import Batch
from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import NO_TIME, Integers
from winstat_cli.core.durations import DAY
from winstat_cli.core.errors import DataError
from winstat_cli.core.names import READINGS, Names
from winstat_cli.core.schema import Schema
from winstat_cli.numeric.calendar import LATEST, Calendar
from winstat_cli.stages.plan import Plan, Stage
from winstat_cli.stages.recency import start_of_future
from winstat_cli.stages.step import Step


def latest_reading(clock: Clock | None, calendar: Calendar) -> int:
    """Return the time past which a row may be a bad one, as the file would have it before any --tz."""
    if not (clock and clock.has_dates):
        return LATEST
    # The day's grace covers a fast clock, and times in another zone than they are taken to be in.
    limit = start_of_future(clock, calendar, DAY)
    return limit if clock.aware else int(calendar.to_wall(np.array([limit]))[0])


class RefuseFuture(Stage):
    def __init__(self, allows_forecasts: bool, saved_latest: int) -> None:
        """A forecast has dates alone, or runs on with no gap of over a day. `saved_latest` is where it has come to."""
        self._allows_forecasts, self._saved_latest = allows_forecasts, saved_latest

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        self._clock = schema.clock
        return schema

    def steps(self, wanted: Names) -> Sequence[Step]:
        clock = self._clock
        if not clock or not clock.has_dates or (self._allows_forecasts and clock.dates_only):
            return []
        return [_PastRows(clock, self._allows_forecasts, self._saved_latest)]


class _PastRows(Step):
    reads = frozenset({READINGS})

    def __init__(self, clock: Clock, allows_forecasts: bool, latest: int) -> None:
        self._clock, self._allows_forecasts, self._latest = clock, allows_forecasts, latest

    def push(self, batch: Batch) -> Iterable[Batch]:
        # A date that may have its day or its month first is taken at its earliest.
        times = reduce(np.minimum, batch.readings)
        limit = latest_reading(self._clock, self.context.calendar)
        if self._allows_forecasts:
            limit = self._end_of_forecast(times, limit)
        if (is_bad := times > limit).any():
            place, fault = batch.place(int(is_bad.argmax())), "its time is over a day ahead of the present"
            if not self.context.bad_rows:
                if_right = " If the time is right, pass --state-input all." if self._allows_forecasts else ""
                raise DataError(f"{place}: {fault}", f"Check the line, and this machine's clock. {SKIP_HINT}{if_right}")
            self.context.bad_rows.add(int(is_bad.sum()), place, fault)
        return [batch.where(~is_bad)]

    def _end_of_forecast(self, times: Integers, limit: int) -> int:
        """Move the limit on to a day past the last row that follows the others with no gap."""
        day = self.context.calendar.day
        if self._latest == NO_TIME:
            self._latest = int(times[(times != NO_TIME).argmax()])
        start = max(self._latest, limit - day)
        chain = np.append(start, np.sort(times[times > start]))
        gaps = np.flatnonzero(np.diff(chain) > day)
        self._latest = int(chain[gaps[0] if len(gaps) else -1]) if len(chain) > 1 else self._latest
        return min(max(self._latest + day, limit), LATEST)
