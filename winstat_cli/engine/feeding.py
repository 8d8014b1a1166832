"""Turns the reader's batches into feeds: series, group codes, times, and the cells that pass through."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np
import pyarrow as pa

from winstat_cli import arrow
from winstat_cli.dtypes import NO_TIME, Array, Integers
from winstat_cli.engine.blocks import CODES, TIMES, Block, Feed, input_key
from winstat_cli.engine.joining import Join
from winstat_cli.engine.keys import Keys
from winstat_cli.engine.plan import Plan
from winstat_cli.errors import DataError
from winstat_cli.kernels.steps.windows.step import Chunk
from winstat_cli.messages import Messages, quoted
from winstat_cli.reading.model import Batch, Clock


def time_cells(times: Integers, clock: Clock, as_dates: bool, zone: str | None = "UTC") -> pa.Array:
    known = times != NO_TIME
    if as_dates:
        return arrow.from_numpy((times // (86_400 * clock.ticks_per_second)).astype(np.int32), pa.date32(), known)
    return arrow.from_numpy(times, pa.timestamp(clock.unit, zone if clock.aware else None), known)


class Feeder:
    def __init__(
        self, plan: Plan, keys: Keys, messages: Messages, join: Join | None = None, inputs: Collection[int] = ()
    ) -> None:
        """`inputs` are the series that charts and alerts want to see beside the results."""
        self.plan, self.keys, self.messages, self.join, self.inputs = plan, keys, messages, join, inputs
        self._calendar = plan.calendar

    def feeds(self, batches: Iterable[Batch]) -> Iterator[Feed]:
        yield from map(self.feed, batches)
        if self.join:
            self.join.report()

    def feed(self, batch: Batch) -> Feed:
        plan, job = self.plan, self.plan.job
        values = [batch.numbers[name] for name in plan.series[: plan.own_series]]
        values += self.join.series_for(batch) if self.join else []
        values += [batch.numbers[name] for name in plan.roles.bounds]
        if job.settings.command in ("ewm", "corr", "cov") and "infinity" not in self.messages.said:
            for name, x in zip(plan.series, values, strict=True):
                if (infinite := np.isinf(x)).any():
                    self.messages.warn(
                        f"{batch.place(int(infinite.argmax()))}, column {quoted(name)}: "
                        f"{job.settings.command} counts an infinity as missing",
                        "infinity",
                    )
        codes = self.keys.encode([batch.cells[name] for name in plan.roles.groups]) if plan.roles.groups else None
        times = batch.times if job.settings.timed_flag or plan.order == "time" else None
        if times is not None and plan.roles.clock and not plan.roles.clock.aware:
            times = self._calendar.to_instant(times)
        extras: dict[str, Array] = {input_key(series): values[series] for series in self.inputs}
        if codes is not None and (job.last or job.settings.step or job.draws):
            extras[CODES] = codes
        if batch.times is not None and (job.draws or (job.last and plan.order == "time")):
            extras[TIMES] = batch.times
        block = Block(batch.rows, [self._cells(batch, name) for name in plan.roles.passed], [], extras, batch.live)
        return Feed(Chunk(tuple(values), times, codes), block, batch.place, batch.readings)

    def _cells(self, batch: Batch, name: str) -> pa.Array:
        clock = self.plan.roles.clock
        if name in self.plan.as_floats:
            return arrow.from_numpy(batch.numbers[name], valid=~np.isnan(batch.numbers[name]))
        if not (self.plan.as_times and clock and name == clock.columns[0] and batch.times is not None):
            return batch.cells[name]
        if clock.dates_only and (timed := (batch.times % self._calendar.day != 0) & (batch.times != NO_TIME)).any():
            raise DataError(
                f"{batch.place(int(timed.argmax()))}, column {quoted(name)}: a time of day, "
                "though the first rows hold dates alone",
                "Write CSV instead, or give every row a time.",
            )
        return time_cells(batch.times, clock, clock.dates_only)
