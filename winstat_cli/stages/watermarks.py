"""Tells later steps how far time has come, where the rows that reach them do not show it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from winstat_cli.core.batch import Batch, Watermark
from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import NO_TIME
from winstat_cli.core.durations import Duration
from winstat_cli.core.names import GROUPS, TIMES, Names
from winstat_cli.core.schema import Schema
from winstat_cli.stages.groups.tables import GroupTables
from winstat_cli.stages.plan import Plan, Stage
from winstat_cli.stages.recency import start_of, start_of_future
from winstat_cli.stages.step import Step


class MarkTime(Stage):
    """It sees the rows that --where will drop, and the silence of --max-age. Both close bins and let held rows go."""

    def __init__(self, max_age: Duration | None, saved_newest: int) -> None:
        self._max_age, self._saved_newest = max_age, saved_newest

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        self._clock = schema.clock
        return schema

    def steps(self, wanted: Names) -> Sequence[Step]:
        return [_Watermarks(self._clock, self._max_age, self._saved_newest)] if self._clock else []


class _Watermarks(Step):
    """Sends a watermark whenever a pipe pauses, and at the end of a run that a later one goes on from.

    A group's watermark is the time of its last row, and not its highest, since dropped rows need be in no order.
    """

    reads = frozenset({GROUPS, TIMES})

    def __init__(self, clock: Clock, max_age: Duration | None, newest: int) -> None:
        self._clock, self._max_age, self._newest = clock, max_age, newest
        self._tables, self._groups = GroupTables(), 0
        self._tables.add("last", NO_TIME)

    def prepare(self, template: Batch) -> Batch:
        self._template = template
        return template

    def push(self, batch: Batch) -> Iterable[Batch]:
        assert batch.times is not None
        is_valid = (batch.times != NO_TIME) & (batch.times < start_of_future(self._clock, self.context.calendar))
        codes, times = batch.codes_or_zeros[is_valid], batch.times[is_valid]
        self._tables.put("last", codes, times)
        self._groups = max(self._groups, int(codes.max(initial=-1)) + 1)
        self._newest = int(times.max(initial=self._newest))
        return [batch, replace(self._marked(NO_TIME), live=True)] if batch.live else [batch]

    def close(self) -> Iterable[Batch]:
        if not self.context.will_resume:
            return ()
        fresh_from = start_of(self._max_age, self._clock, self.context.calendar) if self._max_age else NO_TIME
        return [self._marked(fresh_from if self._newest < fresh_from else NO_TIME)]

    def _marked(self, of_all: int) -> Batch:
        times = self._tables.get("last", np.arange(self._groups))
        if not self._clock.aware:
            # A time that the clocks repeat may be of the earlier hour.
            times[times != NO_TIME] -= self.context.calendar.repeats(times[times != NO_TIME])
        return replace(self._template, watermark=Watermark(of_all, times))
