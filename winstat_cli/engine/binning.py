"""--freq: replaces the input's rows with one row for each bin."""

from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from winstat_cli import arrow
from winstat_cli.dtypes import Array, Integers
from winstat_cli.engine.blocks import CODES, TIMES, Block, Feed, input_key
from winstat_cli.engine.feeding import time_cells
from winstat_cli.engine.plan import Plan
from winstat_cli.kernels.steps.bins import Bins, Resampler
from winstat_cli.kernels.steps.windows.step import Chunk
from winstat_cli.messages import Messages


class GroupCells:
    """Keeps the cells of each group's first row. Groups are numbered in the order of those rows."""

    def __init__(self, empty: Sequence[pa.Array]) -> None:
        self._parts, self.count = [list(empty)], 0

    def add(self, cells: Sequence[pa.Array], codes: Integers) -> None:
        if len(fresh := np.flatnonzero(codes >= self.count)):
            firsts = fresh[np.unique(codes[fresh], return_index=True)[1]]
            self._parts.append([arrow.take(column, firsts) for column in cells])
            self.count += len(firsts)

    def of(self, codes: Integers) -> list[pa.Array]:
        if len(self._parts) > 1:
            self._parts = [[arrow.concatenate(parts) for parts in zip(*self._parts, strict=True)]]
        return [arrow.take(column, codes) for column in self._parts[0]]


class Binner:
    def __init__(self, plan: Plan, empty: Block, inputs: Collection[int], messages: Messages) -> None:
        settings, clock = plan.job.settings, plan.roles.clock
        assert settings.freq and clock
        self.plan, self.clock, self.inputs, self.calendar = plan, clock, inputs, plan.calendar
        self.hows = plan.binning[0]
        self.resampler = Resampler(settings.freq, self.hows, len(plan.series), self.calendar)
        self.whole_days = settings.freq.unit != "nanosecond"
        self.groups = GroupCells(empty.cells)
        if not settings.how and any(task.statistic.name in ("sum", "count") for task in plan.tasks):
            messages.note(
                "each bin is the mean of its rows; --how sum adds them up instead, and --how count counts them"
            )

    def _bins(self, feeds: Iterable[Feed]) -> Iterator[tuple[Bins, bool]]:
        held: list[Chunk] = []
        for feed in feeds:
            self.groups.add(feed.block.cells, np.zeros(1, np.int64) if feed.chunk.codes is None else feed.chunk.codes)
            held.append(feed.chunk)
            if self.plan.order == "file" and (feed.block.live or sum(map(len, held)) >= self.resampler.wanted_rows):
                yield self.resampler.push(Chunk.drain(held)), feed.block.live
        if held:
            chunk = Chunk.drain(held)
            yield self.resampler.push(chunk[chunk.order(self.plan.order)]), False
        yield self.resampler.close(), False

    def feeds(self, feeds: Iterable[Feed]) -> Iterator[Feed]:
        if self.plan.order == "file" and not self.plan.roles.groups:
            for bins, live in self._bins(feeds):
                yield from (self.feed(chunk, live) for chunk in self.resampler.expand([bins]))
            return
        # A group's last bin closes only at the end, so bins wait there to be put in order, unless a pipe is slow.
        waiting: list[Bins] = []
        for bins, live in self._bins(feeds):
            waiting.append(bins)
            if live:
                yield from (self.feed(chunk, live) for chunk in self.resampler.expand(waiting))
                waiting = []
        chunks = self.resampler.expand(waiting)
        if self.plan.order == "reverse":
            chunks = (chunk[np.arange(len(chunk))[::-1]] for chunk in reversed(list(chunks)))
        yield from (self.feed(chunk, False) for chunk in chunks)

    def empty(self) -> Block:
        nothing = np.empty(0, np.int64)
        return self.feed(Chunk((np.empty(0),) * len(self.hows), nothing, nothing), False).block

    def feed(self, chunk: Chunk, live: bool) -> Feed:
        assert chunk.times is not None and chunk.codes is not None
        shown = chunk.times if self.clock.aware and not self.whole_days else self.calendar.to_wall(chunk.times)
        starts = time_cells(shown, self.clock, self.whole_days, self.plan.job.settings.tz or "UTC")
        if not self.clock.has_dates and not self.whole_days:
            starts = arrow.from_numpy(shown, pa.time64(self.clock.unit))
        cells = self.groups.of(chunk.codes)
        cells[self.plan.roles.passed.index(self.clock.columns[0])] = starts
        first_how = {series: number for number, (series, _) in reversed(list(enumerate(self.hows)))}
        extras: dict[str, Array] = {input_key(series): chunk.values[first_how[series]] for series in self.inputs}
        block = Block(len(chunk), cells, [], extras | {CODES: chunk.codes, TIMES: chunk.times}, live)
        chunk = chunk if self.plan.roles.groups else Chunk(chunk.values, chunk.times)
        return Feed(chunk, block, lambda row: f"the bin of {starts[row]}")
