"""--freq: replaces the rows with regular bins of time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from winstat_cli.batch import Batch
from winstat_cli.dtypes import NO_TIME, Floats, Integers
from winstat_cli.errors import DataError
from winstat_cli.kernels.numeric.arrays import edges_of, segment_of_rows
from winstat_cli.kernels.numeric.bounds import FreeBounds
from winstat_cli.kernels.numeric.calendar import BinGrid
from winstat_cli.kernels.steps.group_tables import GroupTables
from winstat_cli.kernels.steps.overflows import OverflowWatch
from winstat_cli.kernels.steps.rows import Carry, Rows, as_array
from winstat_cli.kernels.steps.statistics import Windowed, compute, has_kernel, no_kernel
from winstat_cli.kernels.steps.step import Step
from winstat_cli.messages import quoted
from winstat_cli.names import GROUPS, TIMES, Derived, Name
from winstat_cli.spec.durations import Duration
from winstat_cli.spec.statistics import MEAN, STATISTICS, Parameters, Statistic
from winstat_cli.spec.tasks import Task

MOST_BINS = 10**9
_BINS_AT_ONCE = 1 << 16


class _Filled(NamedTuple):
    """Bins that hold rows. `empty_before` empty ones of the same group lie just before each."""

    values: Floats
    numbers: Integers
    groups: Integers
    empty_before: Integers
    first_position: Integers


class Bins(Step):
    """Gives all bins, empty ones too, in the order of their first rows. A bin's time is its start, and it has no label.

    Each task needs its inputs summed up in its own way. `self.tasks` are the given ones, rewritten to read those.
    """

    looks_ahead, cannot_split = "--freq", "--freq, because a bin could span partitions"

    def __init__(self, freq: Duration, how: Statistic | None, tasks: Sequence[Task]) -> None:
        self._freq, self._how = freq, how
        # Each output, with its input and what sums that up.
        self._outputs: dict[Name, tuple[Name, Statistic]] = {}
        self.tasks = []
        for task in tasks:
            own = how or STATISTICS[task.statistic.how]
            binned = tuple(Derived(name, f"{own.name} of bins") for name in task.inputs)
            self._outputs |= {output: (output.source, own) for output in binned}
            self.tasks.append(replace(task, inputs=binned))
        self.reads = {GROUPS, TIMES, *(name for name, _ in self._outputs.values())}
        self._tables = GroupTables()
        self._tables.add("origin", NO_TIME)
        self._tables.add("last", -1)
        self._rows = self._groups = self._bins = self._carried_rows = 0
        self._pending: list[Batch] = []
        self._waiting: list[_Filled] = []

    def prepare(self, schema: Batch) -> Batch:
        if self._how and not has_kernel(self._how):
            raise no_kernel(self._how)
        if not self._how and any(task.statistic.adds_up for task in self.tasks):
            self.context.note(
                "each bin is the mean of its rows; --how sum adds them up instead, and --how count counts them"
            )
        self._outputs |= {name: (name, self._how_for_input(name)) for name in schema.numbers if name in self.keep}
        self._inputs = list(dict.fromkeys(name for name, _ in self._outputs.values()))
        self._grid, self._open_bins = BinGrid(self._freq, self.context.calendar), Carry(self._inputs, timed=True)
        results = [(output, (how.name, [name])) for output, (name, how) in self._outputs.items()]
        self._overflows = OverflowWatch(self.context, results)
        self._is_grouped = schema.codes is not None
        return Batch(0, {name: np.empty(0) for name in self._outputs}, {}, schema.times, schema.codes)

    def _how_for_input(self, column: Name) -> Statistic:
        """What an input column itself is in a bin, where an alert or a chart asks for that."""
        hows = {how for name, how in self._outputs.values() if name == column}
        if len(hows) > 1:
            self.context.note(
                f"the statistics sum up the bins of {quoted(str(column))} in different ways, "
                "so the column itself is each bin's mean (--how overrides)"
            )
        return hows.pop() if len(hows) == 1 else self._how or MEAN

    def push(self, batch: Batch) -> Iterable[Batch]:
        self._pending.append(batch.select({*self._inputs, GROUPS, TIMES}))
        # Waiting for as many new rows as are carried keeps a long bin's rows from being worked over again and again.
        if not batch.live and sum(each.rows for each in self._pending) < self._carried_rows:
            return ()
        self._add_pending()
        # A group's last bin closes only at the end, so bins wait there to be put in order, unless a pipe is slow.
        return self._release(batch.live) if batch.live or not self._is_grouped else ()

    def close(self) -> Iterable[Batch]:
        if self._pending:
            self._add_pending()
        self._sum_up(self._open_bins.of(np.arange(self._groups)), final=True)
        return self._release(live=False)

    def _add_pending(self) -> None:
        rows = Rows.of(Batch.drain(self._pending), self._inputs, self._rows)
        self._rows, self._groups = self._rows + len(rows), max(self._groups, int(rows.groups.max()) + 1)
        origins = self._tables.get("origin", rows.groups)
        origins = np.where(origins == NO_TIME, self._grid.origins(rows.clock[rows.starts]), origins)
        self._tables.put("origin", rows.groups, origins)
        self._sum_up(self._open_bins.of(rows.groups).followed_by(rows), final=False)

    def _sum_up(self, rows: Rows, final: bool) -> None:
        segments = segment_of_rows(rows.edges)
        numbers = self._grid.numbers(rows.clock, self._tables.get("origin", rows.groups)[segments])
        start = np.flatnonzero((np.diff(numbers, prepend=-1) != 0) | (np.diff(segments, prepend=-1) != 0))
        end = np.append(start[1:], len(rows))[: len(start)]
        if not final:
            is_open = end == rows.stops[segments[start]]
            self._open_bins.put(carried := rows.between(start[is_open], rows.stops))
            self._carried_rows = len(carried)
            start, end = start[~is_open], end[~is_open]
        groups, numbers = rows.groups[segments[start]], numbers[start]
        previous = np.where(np.diff(groups, prepend=-1) != 0, self._tables.get("last", groups), np.roll(numbers, 1))
        is_last = np.diff(groups, append=-1) != 0
        self._tables.put("last", groups[is_last], numbers[is_last])
        empty_before = np.where(previous < 0, 0, numbers - previous - 1)
        self._bins += len(start) + int(empty_before.sum(dtype=np.float64))
        if self._bins > MOST_BINS:
            raise DataError(f"--freq {self._freq} makes more than {MOST_BINS:,} bins", "Choose a longer --freq.")
        bounds = FreeBounds(start, end, start)
        values = [
            compute([how], Windowed((rows.columns[name],), bounds, 1, Parameters()))[0]
            for name, how in self._outputs.values()
        ]
        self._overflows.add_input(rows.columns)
        self._overflows.add_results(zip(self._outputs, values, strict=True))
        self._waiting.append(_Filled(np.array(values), numbers, groups, empty_before, as_array(rows.positions)[start]))

    def _release(self, live: bool) -> Iterator[Batch]:
        parts, self._waiting = self._waiting, []
        values, numbers, groups, empty_before, positions = (
            np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)
        )
        order = np.argsort(positions)
        edges = edges_of(empty_before[order] + 1)
        for first in range(0, edges[-1], _BINS_AT_ONCE):
            places = np.arange(first, min(first + _BINS_AT_ONCE, edges[-1]))
            nth = np.searchsorted(edges, places, "right") - 1
            # Each bin of the output lies `ahead` bins before a filled one.
            filled, ahead = order[nth], edges[nth + 1] - 1 - places
            starts = self._grid.starts(numbers[filled] - ahead, self._tables.get("origin", groups[filled]))
            yield Batch(
                len(places),
                {name: np.where(ahead == 0, x[filled], np.nan) for name, x in zip(self._outputs, values, strict=True)},
                times=starts,
                codes=groups[filled] if self._is_grouped else None,
                place=partial(self._place, starts),
                live=live,
            )

    def _place(self, starts: Integers, row: int) -> str:
        return f"the bin of {self.context.calendar.spell(int(starts[row]))}"
