"""The operator that carries the rows which open windows need. Its kinds are in window_operators.py."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from winstat_cli.dtypes import Floats, Integers
from winstat_cli.errors import RowError
from winstat_cli.kernels.numeric.arrays import grown
from winstat_cli.kernels.steps.rows import Carry, Rows, State, Stretch
from winstat_cli.kernels.steps.windows.operator import Finished, Operator, Task, part_of, prefixed
from winstat_cli.kernels.steps.windows.reach import UNBOUNDED, Reach
from winstat_cli.spec.settings import Settings


class Windowed(Operator):
    def __init__(self, settings: Settings, tasks: Mapping[int, Task], extra: Sequence[int], reach: Reach) -> None:
        super().__init__(settings, tasks, extra)
        self.reach = reach
        self.timed, self.looks_ahead, self.holds_all_rows = reach.timed, reach.looks_ahead, reach.holds_all_rows
        self.wanted_rows = UNBOUNDED if reach.holds_all_rows else 0
        self._tails, self._heads = Carry(len(self.series), self.timed), Carry(len(self.series), self.timed)
        # How many rows at the end of each group's tail still wait for their results.
        self._open = np.zeros(0, np.int64)

    @abstractmethod
    def compute(self, rows: Rows, todo: Stretch) -> Iterator[tuple[int, Floats]]: ...

    def _usable(self, rows: Rows) -> Rows:
        if not self.settings.skip_missing:
            return rows
        return rows.where(~(np.isnan(rows.values[0]) | np.isnan(rows.values[self.own_series - 1])))

    def push(self, rows: Rows, final: bool) -> list[Finished]:
        rows = self._usable(rows)
        if not len(rows):
            return []
        self._open = grown(self._open, int(rows.groups.max()) + 1, 0)
        joined = self.reach.prepared(self._tails.of(rows.groups).followed_by(rows))
        first = joined.stops - np.diff(rows.edges) - self._open[rows.groups]
        stop = joined.stops if final else self.reach.complete_until(joined, first)
        self._open[rows.groups] = joined.stops - stop
        if not final:
            self._carry(joined, stop)
        return self._finish(joined, Stretch(first, stop))

    def _carry(self, joined: Rows, first: Integers) -> None:
        tails = joined.between(self.reach.needed_from(joined, first), joined.stops)
        self._tails.put(tails)
        if not self.holds_all_rows:
            self.wanted_rows = max(len(tails), len(self._open) // 8)

    def _finish(self, rows: Rows, todo: Stretch) -> list[Finished]:
        if not todo.edges[-1]:
            return []
        try:
            return [Finished(todo.of(rows.positions), dict(self.compute(rows, todo)))]
        except RowError as error:
            error.row = int(rows.positions[error.row])
            raise

    def close(self, ahead: State | None = None) -> list[Finished]:
        groups = np.arange(len(ahead["lengths"])) if ahead else np.flatnonzero(self._open)
        self._open = grown(self._open, len(groups), 0)
        waiting = self._open[groups] > 0
        if not waiting.any():
            return []
        rows = self._tails.of(groups)
        sizes = np.diff(rows.edges)
        if ahead:
            rows = rows.followed_by(Rows.from_state(ahead, groups))
            rows = rows.where(np.repeat(waiting, np.diff(rows.edges)))
        stop = rows.starts + sizes[waiting]
        todo = Stretch(stop - self._open[rows.groups], stop)
        self._open[:] = 0
        return self._finish(self.reach.prepared(rows), todo)

    def oldest_open(self) -> int | None:
        groups = np.flatnonzero(self._open) if self.looks_ahead else self._open[:0]
        return int(self._tails.position_from_end(groups, self._open[groups]).min()) if len(groups) else None

    def save(self, groups: Integers) -> State:
        return self._tails.of(groups).as_state()

    def load(self, state: State, groups: Integers) -> None:
        self._tails.put(Rows.from_state(state, groups))

    def summarise(self, rows: Rows) -> None:
        rows = self._usable(rows)
        self._pass_over(rows)
        if self.looks_ahead:
            self._keep_heads(self._heads.of(rows.groups).followed_by(rows))

    def _pass_over(self, rows: Rows) -> None:
        if len(rows):
            joined = self.reach.prepared(self._tails.of(rows.groups).followed_by(rows))
            self._carry(joined, joined.stops)

    def _keep_heads(self, rows: Rows) -> None:
        if len(rows):
            self._heads.put(rows.between(rows.starts, self.reach.needed_until(rows)))

    def summary(self, groups: Integers) -> State:
        return prefixed("tail", self.save(groups)) | prefixed("head", self._heads.of(groups).as_state())

    def absorb(self, summary: State, groups: Integers) -> None:
        self._pass_over(_without_empty_groups(Rows.from_state(part_of("tail", summary), groups)))

    def absorb_ahead(self, summary: State, groups: Integers) -> State:
        if not self.looks_ahead:
            return {}
        later = self._heads.of(groups)
        ahead = later.as_state()
        self._keep_heads(_without_empty_groups(Rows.from_state(part_of("head", summary), groups).followed_by(later)))
        return ahead


def _without_empty_groups(rows: Rows) -> Rows:
    return replace(rows, edges=np.unique(rows.edges), groups=rows.groups[np.diff(rows.edges) > 0])
