"""The step that gives each bin a value of a later one."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Integers
from winstat_cli.core.messages import quoted
from winstat_cli.core.names import GROUPS, TIMES
from winstat_cli.numeric.arrays import spread
from winstat_cli.spec.tasks import Task
from winstat_cli.spec.windows import Lag
from winstat_cli.stages.bins.step import BINS_AT_ONCE, place_of_bin
from winstat_cli.stages.groups.rows import Carry, Rows, Stretch, as_array
from winstat_cli.stages.stateful import State, nested, part_of
from winstat_cli.stages.step import Step
from winstat_cli.stages.windows.indexers import LagIndexer

# A run that leaves so many bins of one group waiting says so, since their column may have ended.
_MANY_WAITING = 10


class Backfill(Step):
    """Holds a group's bins until their later values have come.

    The step for .bfill() on rows cannot be saved, since it holds their labels and keeps all groups in one order.
    This one holds only numbers, and each group apart. So a state can keep it, and a silent group delays no other.
    """

    needs_history = True

    def __init__(self, tasks: Sequence[Task], saved_as: str) -> None:
        self._tasks, self.saved_as = tasks, saved_as
        self.reads = {GROUPS, TIMES, *(task.inputs[0] for task in tasks)}
        self._pending: list[Batch] = []
        self._pending_rows = self._rows = self._held_rows = self._groups = 0
        # On a cluster, this has each group's first bins in the partitions after this one.
        self._ahead: State = {}

    def prepare(self, template: Batch) -> Batch:
        self._columns = [name for name in template.numbers if name in self.keep or name in self.reads]
        self._is_grouped = template.codes is not None
        self._held, self._heads = (Carry(self._columns, template.times is not None) for _ in range(2))
        windows = (task.window for task in self._tasks if isinstance(task.window, Lag))
        self._indexers = [LagIndexer(window, self.context.calendar) for window in windows]
        return template.with_numbers({task.output: np.empty(0) for task in self._tasks}).select(self.keep | self.reads)

    def _take_pending(self) -> Rows:
        rows = Rows.drain(self._pending, self._columns, self._rows)
        self._rows, self._pending_rows = self._rows + len(rows), 0
        self._groups = max(self._groups, int(rows.groups.max()) + 1)
        return rows

    def _by_task(self, rows: Rows) -> Iterator[tuple[LagIndexer, Rows]]:
        return zip(self._indexers, (rows.select(task.inputs, timed=False) for task in self._tasks), strict=True)

    def push(self, batch: Batch) -> Iterable[Batch]:
        self._pending.append(batch)
        self._pending_rows += batch.rows
        # Groups wait for each other for a while, which keeps their bins in the order in which they came.
        if not batch.live and self._pending_rows < max(self._held_rows, BINS_AT_ONCE * self._is_grouped):
            return ()
        return self._release(batch.live)

    def flush(self) -> Iterable[Batch]:
        return self._release(live=True)

    def _release(self, live: bool) -> list[Batch]:
        if not self._pending:
            return []
        rows = self._held.before(self._take_pending())
        stop = np.min([indexer.complete_until(own, rows.starts) for indexer, own in self._by_task(rows)], axis=0)
        self._held.put(waiting := rows.between(stop, rows.stops))
        self._held_rows = len(waiting)
        return self._filled(rows, stop, live)

    def close(self) -> Iterable[Batch]:
        if self.context.will_resume:
            released = self._release(live=False)
            self._warn_of_waiting()
            return released
        if self._pending:
            self._held.put(self._held.before(self._take_pending()))
        rows = self._held.of(np.arange(self._groups))
        sizes = np.diff(rows.edges)
        if self._ahead:
            rows = rows.followed_by(Rows.from_state(self._ahead, self._columns, rows.groups))
            rows = rows.where(np.repeat(sizes > 0, np.diff(rows.edges)))
        rows = rows.without_empty_groups()
        return self._filled(rows, rows.starts + sizes[sizes > 0], live=False)

    def _warn_of_waiting(self) -> None:
        rows = self._held.of(np.arange(self._groups)).without_empty_groups()
        for task, (indexer, own) in zip(self._tasks, self._by_task(rows), strict=True):
            if (is_stuck := rows.stops - indexer.complete_until(own, rows.starts) >= _MANY_WAITING).any():
                count, column = np.diff(rows.edges)[is_stuck].sum(), quoted(str(task.inputs[0]))
                self.context.warn(f"{count:,} bins are not printed until {column} has its next value", "bins wait")

    def _filled(self, rows: Rows, stop: Integers, live: bool) -> list[Batch]:
        """Return each group's bins up to `stop`, with their results."""
        if not (todo := Stretch(rows.starts, stop)).edges[-1]:
            return []
        done = rows.between(rows.starts, stop)
        numbers = dict(done.columns)
        for task, (indexer, own) in zip(self._tasks, self._by_task(rows), strict=True):
            numbers[task.output] = indexer.bases(
                indexer.filled(own.columns[task.inputs[0]], rows), indexer.bounds(rows, todo)
            )
        batch = Batch(len(done), numbers, times=done.times, live=live)
        if self._is_grouped:
            order = np.argsort(as_array(done.positions), kind="stable")
            batch = replace(batch, codes=spread(done.groups, done.edges))[order]
        return [replace(batch, place=partial(place_of_bin, self.context.calendar, "the bin of", batch.times))]

    def held_values(self, groups: Integers) -> Iterable[np.ndarray]:
        return self._held.of(groups).columns.values()

    def save(self, groups: Integers) -> State:
        return self._held.of(groups).as_state()

    def load(self, state: State, groups: Integers) -> None:
        self._held.put(Rows.from_state(state, self._columns, groups))
        self._groups, self._ahead = max(self._groups, len(groups)), part_of("ahead", state)

    def summarise(self, batch: Batch) -> Iterable[Batch]:
        self._pending.append(batch)
        self._pending_rows += batch.rows
        if self._pending_rows >= self._held_rows:
            self._keep_heads(self._heads.before(self._take_pending()))
        return ()

    def _keep_heads(self, rows: Rows) -> None:
        if len(rows):
            stop = np.max([indexer.needed_until(own) for indexer, own in self._by_task(rows)], axis=0)
            self._heads.put(heads := rows.between(rows.starts, stop))
            self._held_rows = len(heads)

    def summary(self, groups: Integers) -> State:
        if self._pending:
            self._keep_heads(self._heads.before(self._take_pending()))
        return self._heads.of(groups).as_state()

    def absorb_ahead(self, summary: State, groups: Integers) -> State:
        later = self._heads.of(groups)
        self._keep_heads(Rows.from_state(summary, self._columns, groups).followed_by(later).without_empty_groups())
        return nested({"ahead": later.as_state()})
