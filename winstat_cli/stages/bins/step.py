"""Replaces the rows with bins: regular ones of time or distance, or episodes."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from winstat_cli.core.bad_rows import SKIP_HINT
from winstat_cli.core.batch import Batch, Watermark
from winstat_cli.core.dtypes import NO_TIME, Floats, Integers
from winstat_cli.core.errors import DataError
from winstat_cli.core.memory import available_bytes
from winstat_cli.core.names import GROUPS, TIMES, Name, in_order
from winstat_cli.numeric.arrays import edges_of, ends_run, spread
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.numeric.permutations import stable_order
from winstat_cli.numeric.ticks import split_ticks
from winstat_cli.spec.statistics import EDGES
from winstat_cli.spec.tasks import Task
from winstat_cli.stages.bins.binning import Binning
from winstat_cli.stages.bins.statistics import Binned, BinStatistics, FromRows, FromSummaries
from winstat_cli.stages.groups.rows import Carry, Rows
from winstat_cli.stages.groups.tables import GroupTables
from winstat_cli.stages.kernel_table import has_kernel, no_kernel
from winstat_cli.stages.overflows import OverflowWatch
from winstat_cli.stages.stateful import State, nested, part_of
from winstat_cli.stages.step import Step, rows_at_once, rows_to_gather

MOST_BINS = 10**9
BINS_AT_ONCE = 1 << 16


class _Closed(NamedTuple):
    """Bins that wait to be given out. An entry is a bin with rows, or a run of `counts` empty ones."""

    values: Floats
    floors: Integers
    counts: Integers
    groups: Integers
    # The ranks sort the entries by their first rows. An empty run comes just before the row that ends it.
    ranks: Integers


def place_of_bin(calendar: Calendar, words: str, times: Integers | None, row: int) -> str:
    return "an episode" if times is None else f"{words} {calendar.local.format(int(times[row]))}"


class Bins(Step):
    """A regular bin's time is the edge that it holds. A later row of its group closes it, or a watermark, or the end.

    A bin that a watermark has closed is still carried, so that the group's next row finds the empty bins between.
    """

    saved_as, needs_history = "bins", True

    def __init__(self, binning: Binning, tasks: Sequence[Task], is_held: bool = False) -> None:
        """`is_held` says that a later step holds all the bins."""
        self._window, self.binning, self._is_held = binning.window, binning, is_held
        self.own_tasks = [task for task in tasks if task.statistic != EDGES]
        self._edge_tasks = [task for task in tasks if task.statistic == EDGES]
        self._is_timed = bool(self._window.durations) or any(task.needs_times for task in tasks)
        self.reads = {GROUPS, *[TIMES] * self._is_timed, *self._window.columns}
        self.reads |= {name for task in tasks for name in task.inputs}
        self._rows = self._groups = self._bins = self._carried_rows = self._pending_rows = self._closed_count = 0
        self._pending: list[Batch] = []
        self._closed: list[_Closed] = []
        # On a cluster, this says whether a group has rows in a later partition, which will close its open bin.
        self._goes_on = GroupTables()
        self._goes_on.add("later", 0)
        # This is the end of the last bin of each group that a watermark has closed.
        self._closed_early = GroupTables()
        self._closed_early.add("until", NO_TIME)
        self._has_closed_early = False

    def prepare(self, template: Batch) -> Batch:
        tasks, self._grid = self.own_tasks, self.binning.grid
        if lacking := next((task for task in tasks if not has_kernel(task.statistic)), None):
            raise no_kernel(lacking.statistic)
        self._inputs = list(in_order((name for task in tasks for name in task.inputs), self._window.columns))
        self._fewest_rows = rows_to_gather(len(tasks), rows_at_once(len(self._inputs)))
        is_mergeable = all(task.statistic.is_mergeable for task in tasks)
        self._statistics: BinStatistics = (FromSummaries if is_mergeable else FromRows)(tasks, self.context)
        self._open, self._is_grouped = Carry(self._inputs, self._is_timed), template.codes is not None
        self._overflows = OverflowWatch(self.context, tasks)
        self._when_empty: dict[Name, float] = {
            name: 0 if task.statistic.is_zero_when_empty and not task.window.min_periods else np.nan
            for task in tasks
            for name in task.outputs
        }
        room = available_bytes() if self._is_held else None
        self._most_bins = min(MOST_BINS, room // (100 + 32 * len(self._when_empty))) if room else MOST_BINS
        names = [*self._when_empty, *(name for task in self._edge_tasks for name in task.outputs)]
        return Batch(0, dict.fromkeys(names, np.empty(0)), {}, template.times if self._grid else None, template.codes)

    def _gather(self, batch: Batch) -> bool:
        """Queue the batch, and return whether it is time to work on the queue.

        It waits for as many new rows as are carried, so that a long bin's rows are not worked over again and again.
        """
        self._pending.append(batch.select({*self._inputs, GROUPS, *[TIMES] * self._is_timed}))
        self._pending_rows += batch.rows
        return batch.live or self._pending_rows >= max(self._carried_rows, self._fewest_rows)

    def _take_pending(self) -> Rows:
        rows = Rows.drain(self._pending, self._inputs, self._rows)
        self._rows, self._pending_rows = self._rows + len(rows), 0
        self._overflows.add_input(rows.columns)
        return rows

    def _bin_pending(self) -> None:
        if self._pending:
            self._take_results(self._advance(self._take_pending()))

    def push(self, batch: Batch) -> Iterable[Batch]:
        if self._has_closed_early:
            batch = self._without_late_rows(batch)
        if not (batch.rows and self._gather(batch)):
            return ()
        self._bin_pending()
        # Groups close their bins at different times, so some wait to be put in the order of their first rows.
        is_due = batch.live or not self._is_grouped or self._closed_count >= BINS_AT_ONCE
        return self._release(batch.live) if is_due else ()

    def flush(self) -> Iterable[Batch]:
        self._bin_pending()
        return self._release(live=True)

    def pause(self, empty: Batch) -> Iterable[Batch]:
        self._bin_pending()
        if empty.watermark:
            self._close_before(empty.watermark)
        return chain(self._release(empty.live), [replace(empty, watermark=None)])

    def _close_before(self, mark: Watermark) -> None:
        """Only a later row can end an episode."""
        if not (self._grid and (bins := self._as_closed(np.arange(self._groups)))):
            return
        groups, ends = bins.rows.groups, self._grid.starts(bins.floors + self._grid.step)
        is_due = (ends <= mark.of(groups)) & (ends > self._closed_early.get("until", groups))
        if due := self._as_closed(groups[is_due]):
            self._take_results(due)
            self._open.put(due.rows.between(due.rows.stops - 1, due.rows.stops))
            self._closed_early.put("until", groups[is_due], ends[is_due])
            self._has_closed_early = True

    def _without_late_rows(self, batch: Batch) -> Batch:
        assert batch.times is not None
        if (is_late := batch.times < self._closed_early.get("until", batch.codes_or_zeros)).any():
            place = batch.place(int(is_late.argmax()))
            reason = "its bin was closed, by a later row that --where dropped or by the silence of --max-age"
            if not self.context.bad_rows:
                advice = f"{SKIP_HINT} To wait for them from then on, pass --lateness too, or a longer --max-age."
                raise DataError(f"{place}: this row comes too late: {reason}", advice)
            self.context.bad_rows.add(int(is_late.sum()), place, reason)
        return batch.where(~is_late)

    def close(self) -> Iterable[Batch]:
        self._bin_pending()
        groups = np.arange(0 if self.context.will_resume else self._groups)
        if last_bins := self._as_closed(groups[self._goes_on.get("later", groups) == 0]):
            self._take_results(last_bins)
        return self._release(live=False)

    def _as_closed(self, groups: Integers) -> Binned | None:
        """Return the open bins of these groups, marked as closed."""
        if not len(rows := self._open.of(groups).without_empty_groups()):
            return None
        floors = self.binning.split(rows.between(rows.starts, rows.starts + 1))[1]
        return Binned(rows, floors, np.zeros(len(floors), bool))

    def _advance(self, new: Rows) -> Binned:
        """Put the carried rows before the new ones, and carry those of the bins that are open then."""
        self._groups, rows = max(self._groups, int(new.groups.max()) + 1), self._open.before(new)
        bins, floors = self.binning.split(rows)
        is_open = ends_run(bins.groups)
        carried = rows.between(self._statistics.carried_from(bins)[is_open], rows.stops)
        # An open bin keeps its place among the others, though its first row may not be carried.
        self._open.put(replace(carried, positions=spread(bins.first_positions[is_open], carried.edges)))
        self._carried_rows = len(carried)
        return Binned(bins, floors, is_open)

    def _take_results(self, bins: Binned) -> None:
        rows, closed = bins.rows, np.flatnonzero(~bins.is_open)
        results = self._statistics.push(
            bins, partial(place_of_bin, self.context.calendar, "the bin that holds", rows.times)
        )
        if not len(closed):
            return
        self._overflows.add_results(results.items())
        ranks, values = 2 * rows.first_positions + 1, np.array([results[name] for name in self._when_empty])
        values = values.reshape(len(self._when_empty), len(closed))
        if self._has_closed_early:
            is_new = rows.clock[rows.starts[closed]] >= self._closed_early.get("until", rows.groups[closed])
            values, closed = values[:, is_new], closed[is_new]
        self._add(_Closed(values, bins.floors[closed], np.ones_like(closed), rows.groups[closed], ranks[closed]))
        if self._grid and self._window.keeps_empty:
            counts = (np.diff(bins.floors) // self._grid.step - 1) * (np.diff(rows.groups) == 0)
            before = np.flatnonzero(counts > 0)
            values = np.repeat(np.reshape([*self._when_empty.values()], (-1, 1)), len(before), axis=1)
            floors = bins.floors[before] + self._grid.step
            self._add(_Closed(values, floors, counts[before], rows.groups[before], ranks[before + 1] - 1))

    def _add(self, closed: _Closed) -> None:
        self._bins += int(closed.counts.sum(dtype=np.float64))
        if self._grid and self._window.keeps_empty and self._bins > self._most_bins:
            longest = [closed.counts.argmax()]
            start = self.context.calendar.local.format(int(self._grid.starts(closed.floors[longest])[0]))
            reason = "" if self._most_bins == MOST_BINS else ", which newest-first input would have to hold in memory"
            raise DataError(
                f"{self._window.flag} {self._window.every} makes more than {self._most_bins:,} bins{reason}; "
                f"{int(closed.counts[longest][0]):,} in a row are empty from {start} on",
                "Check the times there, choose longer bins, or use resample with --drop-empty.",
            )
        self._closed.append(closed)
        self._closed_count += len(closed.counts)

    def _release(self, live: bool) -> Iterator[Batch]:
        parts, self._closed, self._closed_count = self._closed, [], 0
        if not any(len(part.counts) for part in parts):
            return
        closed = _Closed(*(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)))
        ranks = closed.ranks - closed.ranks.min()
        order = stable_order(ranks) if ranks.max() < 1 << 31 else np.argsort(ranks, kind="stable")
        edges = edges_of(closed.counts.take(order))

        for first in range(0, edges[-1], BINS_AT_ONCE):
            stop = min(first + BINS_AT_ONCE, edges[-1])
            own = slice(np.searchsorted(edges, first, "right") - 1, np.searchsorted(edges, stop))
            entries, own_edges = order[own], edges[own.start : own.stop + 1]
            counts = np.diff(own_edges.clip(first, stop))
            steps = np.arange(first, stop) - np.repeat(own_edges[:-1], counts)
            yield self._as_batch(closed, np.repeat(entries, counts), steps, live)

    def _as_batch(self, closed: _Closed, entries: Integers, steps: Integers, live: bool) -> Batch:
        """Return a row for each of the entries. Within a run of empty bins, it is the bin that many `steps` on."""
        grid, labels, edges = self._grid, None, dict[Name, Floats]()
        if grid:
            floors = closed.floors.take(entries) + steps * grid.step
            if grid.counts_wall_ticks:
                # The clocks may have skipped a whole bin.
                exists = grid.edges(floors) != grid.edges(floors + grid.step)
                entries, floors = entries[exists], floors[exists]
            labels = grid.labels(floors)
            for task in self._edge_tasks:
                parts = (*split_ticks(grid.edges(floors)), *split_ticks(grid.edges(floors + grid.step)))
                edges.update(zip(task.outputs, parts, strict=True))
        return Batch(
            len(entries),
            {name: x.take(entries) for name, x in zip(self._when_empty, closed.values, strict=True)} | edges,
            times=labels,
            codes=closed.groups.take(entries) if self._is_grouped else None,
            place=partial(place_of_bin, self.context.calendar, "the bin of", labels),
            live=live,
        )

    def save(self, groups: Integers) -> State:
        parts = {"open": self._open.of(groups).as_state(), "summaries": self._statistics.save(groups)}
        return nested(parts | ({"done": self._closed_early.save(groups)} if self._has_closed_early else {}))

    def load(self, state: State, groups: Integers) -> None:
        self._groups = max(self._groups, len(groups))
        self._open.put(Rows.from_state(part_of("open", state), self._inputs, groups))
        self._statistics.load(part_of("summaries", state), groups)
        if done := part_of("done", state):
            self._closed_early.load(done, groups)
            self._has_closed_early = True
        if "later" in state:
            self._goes_on.load(state, groups)

    def summarise(self, batch: Batch) -> Iterable[Batch]:
        if self._gather(batch):
            self._statistics.summarise(self._advance(self._take_pending()))
        return ()

    def summary(self, groups: Integers) -> State:
        if self._pending:
            self._statistics.summarise(self._advance(self._take_pending()))
        return nested({"open": self._open.of(groups).as_state(), "summaries": self._statistics.summary(groups)})

    def absorb(self, summary: State, groups: Integers) -> None:
        late = Rows.from_state(part_of("open", summary), self._inputs, groups).without_empty_groups()
        if early := self._as_closed(late.groups):
            self._statistics.summarise(early)
        self._statistics.absorb(part_of("summaries", summary), groups)
        if len(late):
            self._advance(late)

    def absorb_ahead(self, summary: State, groups: Integers) -> State:
        ahead = self._goes_on.save(groups)
        self._goes_on.put("later", groups, np.ones_like(groups))
        return ahead
