"""Turns the reader's batches into those that a plan's steps take: with group codes, instants and the other file."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from winstat_cli import arrow
from winstat_cli.batch import Batch
from winstat_cli.dtypes import NO_TIME, Floats, Integers
from winstat_cli.engine.joining import Join
from winstat_cli.engine.keys import Keys
from winstat_cli.engine.plan import Plan
from winstat_cli.errors import DataError
from winstat_cli.messages import quoted
from winstat_cli.names import Name
from winstat_cli.reading.model import Clock
from winstat_cli.spec.windows import END, START


def typed_times(times: Integers, clock: Clock, as_dates: bool, zone: str = "UTC") -> pa.Array:
    known = times != NO_TIME
    if as_dates:
        return arrow.from_numpy((times // (86_400 * clock.ticks_per_second)).astype(np.int32), pa.date32(), known)
    return arrow.from_numpy(times, pa.timestamp(clock.unit, zone if clock.aware else None), known)


class Feeder:
    def __init__(self, plan: Plan, keys: Keys, join: Join | None = None) -> None:
        self.plan, self.keys, self.join, self._calendar = plan, keys, join, plan.calendar
        self._needs_times = plan.job.request.timed_flag or plan.order == "time" or plan.job.draws

    def feed_all(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        yield from map(self.feed, batches)
        if self.join:
            self.join.report()

    def feed(self, batch: Batch) -> Batch:
        roles = self.plan.roles
        numbers: dict[Name, Floats] = {name: batch.numbers[name] for name in self.plan.inputs}
        if self.join:
            numbers |= self.join.columns_for(batch)
        if roles.bounds:
            numbers |= {START: batch.numbers[roles.bounds[0]], END: batch.numbers[roles.bounds[1]]}
        return replace(
            batch,
            numbers=numbers,
            labels={name: self._label(batch, name) for name in roles.passed},
            times=self._instants(batch.times) if self._needs_times else None,
            codes=self.keys.encode([batch.labels[name] for name in roles.groups]) if roles.groups else None,
        )

    def _instants(self, times: Integers | None) -> Integers | None:
        clock = self.plan.roles.clock
        if times is None or not self._calendar.zone or (clock and clock.aware):
            return times
        return np.where(times == NO_TIME, NO_TIME, self._calendar.to_instant(times))

    def _label(self, batch: Batch, name: str) -> pa.Array:
        clock = self.plan.roles.clock
        if name in self.plan.as_floats:
            return arrow.from_numpy(batch.numbers[name], valid=~np.isnan(batch.numbers[name]))
        if not (self.plan.as_times and clock and name == clock.columns[0] and batch.times is not None):
            return batch.labels[name]
        if clock.dates_only and (timed := (batch.times % self._calendar.day != 0) & (batch.times != NO_TIME)).any():
            raise DataError(
                f"{batch.place(int(timed.argmax()))}, column {quoted(name)}: a time of day, "
                "though the first rows hold dates alone",
                "Write CSV instead, or give every row a time.",
            )
        return typed_times(batch.times, clock, clock.dates_only)
