"""Rows sorted into their groups, and the store for those that are carried from one batch to the next."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from winstat_cli.batch import Batch
from winstat_cli.dtypes import Array, Floats, Integers, Mask
from winstat_cli.frozen import frozen
from winstat_cli.kernels.numeric.arrays import edges_of, grown, kept_edges, one_segment, ranges, spread
from winstat_cli.kernels.numeric.ranks import stable_order
from winstat_cli.kernels.steps.state import State
from winstat_cli.names import Name

# A row's position is its number in the whole input. A range spares ungrouped data an array.
Positions = Integers | range


def as_array(positions: Positions) -> Integers:
    return np.arange(positions.start, positions.stop) if isinstance(positions, range) else positions


def sort_by_group(codes: Integers) -> tuple[Integers, Integers, Integers]:
    """A stable order that brings each group's rows together, the edges of the groups in it, and their codes."""
    order = stable_order(codes)
    ordered = codes.take(order)
    edges = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]])[: len(codes) + 1])
    return order, edges, ordered[edges[:-1]]


@frozen
class Rows:
    """Segment k holds the rows of group groups[k], oldest first. Steps sort a batch into this form to work on it."""

    columns: dict[Name, Floats]
    times: Integers | None
    positions: Positions
    edges: Integers
    groups: Integers

    @classmethod
    def of(cls, batch: Batch, names: Sequence[Name], first_position: int = 0) -> "Rows":
        if batch.codes is None:
            columns, positions = (
                {name: batch.numbers[name] for name in names},
                range(first_position, first_position + batch.rows),
            )
            return cls(columns, batch.times, positions, one_segment(batch.rows), np.zeros(1, np.int64))
        order, edges, groups = sort_by_group(batch.codes)
        times = None if batch.times is None else batch.times.take(order)
        return cls(
            {name: batch.numbers[name].take(order) for name in names}, times, order + first_position, edges, groups
        )

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def starts(self) -> Integers:
        return self.edges[:-1]

    @property
    def stops(self) -> Integers:
        return self.edges[1:]

    @property
    def first_positions(self) -> Integers:
        return self.positions.start + self.starts if isinstance(self.positions, range) else self.positions[self.starts]

    @property
    def clock(self) -> Integers:
        assert self.times is not None
        return self.times

    def select(self, names: Sequence[Name], timed: bool) -> "Rows":
        return replace(self, columns={name: self.columns[name] for name in names}, times=self.times if timed else None)

    def where(self, keep: Mask) -> "Rows":
        """Groups that have no row left drop out."""
        edges = kept_edges(keep, self.edges)
        times = None if self.times is None else self.times[keep]
        columns = {name: x[keep] for name, x in self.columns.items()}
        return Rows(columns, times, as_array(self.positions)[keep], np.unique(edges), self.groups[np.diff(edges) > 0])

    def without_empty_groups(self) -> "Rows":
        return replace(self, edges=np.unique(self.edges), groups=self.groups[np.diff(self.edges) > 0])

    def split_by(self, keys: Integers) -> "Rows":
        """With a segment for each run of equal keys in a group."""
        edges = np.flatnonzero(keys[1:] != keys[:-1]) + 1
        edges = np.union1d(self.edges, edges) if len(self.groups) > 1 else np.concatenate([[0], edges, [len(self)]])
        return replace(self, edges=edges, groups=self.groups[np.searchsorted(self.edges, edges[:-1], "right") - 1])

    def between(self, first: Integers, stop: Integers) -> "Rows":
        part = Stretch(first, stop)
        times = None if self.times is None else part.pick(self.times)
        columns = {name: part.pick(x) for name, x in self.columns.items()}
        return Rows(columns, times, part.of(self.positions), part.edges, self.groups)

    def followed_by(self, later: "Rows") -> "Rows":
        """Both have the same groups."""
        if not len(self):
            return later
        edges = self.edges + later.edges
        if len(edges) > 2:
            early_at, late_at = (
                ranges(edges[:-1], np.diff(self.edges)),
                Stretch(edges[:-1] + np.diff(self.edges), edges[1:]),
            )

        def join(early: Array, late: Array) -> Array:
            if len(edges) == 2:
                return np.concatenate([early, late])
            both = np.empty(edges[-1], early.dtype)
            both[early_at], both[late_at.rows] = early, late
            return both

        if isinstance(later.positions, range):
            positions: Positions = range(later.positions.start - len(self), later.positions.stop)
        else:
            positions = join(as_array(self.positions), later.positions)
        times = None if later.times is None else join(self.clock, later.times)
        columns = {name: join(x, later.columns[name]) for name, x in self.columns.items()}
        return Rows(columns, times, positions, edges, self.groups)

    def as_state(self) -> State:
        values = np.array(list(self.columns.values())).reshape(len(self.columns), len(self))
        state = {"lengths": np.diff(self.edges), "values": values.T}
        return state if self.times is None else state | {"times": self.times.copy()}

    @classmethod
    def from_state(cls, state: State, names: Sequence[Name], groups: Integers) -> "Rows":
        """They are context for other rows, and have no position of their own."""
        columns = dict(zip(names, np.ascontiguousarray(state["values"].T), strict=True))
        return cls(columns, state.get("times"), np.full(len(state["values"]), -1), edges_of(state["lengths"]), groups)


@frozen
class Stretch:
    """The rows first[k]:stop[k] of each segment k."""

    first: Integers
    stop: Integers

    @cached_property
    def edges(self) -> Integers:
        return edges_of(self.stop - self.first)

    @cached_property
    def rows(self) -> Integers:
        return (
            np.arange(self.first[0], self.stop[0])
            if len(self.first) == 1
            else ranges(self.first, self.stop - self.first)
        )

    @property
    def index(self) -> Integers | slice:
        return slice(self.first[0], self.stop[0]) if len(self.first) == 1 else self.rows

    def pick(self, column: Array) -> Array:
        return column[self.index] if len(self.first) == 1 else column.take(self.rows)

    def of(self, positions: Positions) -> Positions:
        if not isinstance(positions, range):
            return self.pick(positions)
        return positions[self.first[0] : self.stop[0]] if len(self.first) == 1 else positions.start + self.rows

    def spread(self, per_segment: Integers) -> Integers:
        """Broadcasts against `rows`."""
        return per_segment if len(self.first) == 1 else spread(per_segment, self.edges)


class Carry:
    """A run of rows for each group, in one pool. A batch touches only its own groups, however many there are."""

    def __init__(self, names: Sequence[Name], timed: bool) -> None:
        self._names, self._timed = names, timed
        # The named columns, then the positions, then any times.
        self._pool: list[Array] = [*(np.empty(0) for _ in names), *(np.empty(0, np.int64) for _ in range(1 + timed))]
        self._used = self._live = 0
        self._start, self._length = np.zeros(0, np.int64), np.zeros(0, np.int64)

    def _make_room(self, groups: Integers) -> None:
        size = int(groups.max(initial=-1)) + 1
        self._start, self._length = grown(self._start, size, 0), grown(self._length, size, 0)

    def of(self, groups: Integers) -> Rows:
        self._make_room(groups)
        times = self._pool[-1] if self._timed else None
        pool = Rows(
            dict(zip(self._names, self._pool, strict=False)), times, self._pool[len(self._names)], groups, groups
        )
        return pool.between(self._start[groups], self._start[groups] + self._length[groups])

    def position_from_end(self, groups: Integers, distances: Integers) -> Integers:
        positions: Integers = self._pool[len(self._names)][self._start[groups] + self._length[groups] - distances]
        return positions

    def put(self, rows: Rows) -> None:
        """Replaces the runs of these groups."""
        self._make_room(rows.groups)
        self._live += len(rows) - int(self._length[rows.groups].sum())
        self._length[rows.groups] = 0
        if self._used + len(rows) > len(self._pool[0]):
            self._compact()
        columns = [*rows.columns.values(), as_array(rows.positions), *([rows.clock] if self._timed else [])]
        for pooled, column in zip(self._pool, columns, strict=True):
            pooled[self._used : self._used + len(rows)] = column
        self._start[rows.groups], self._length[rows.groups] = self._used + rows.starts, np.diff(rows.edges)
        self._used += len(rows)

    def _compact(self) -> None:
        kept = ranges(self._start, self._length)
        for number, column in enumerate(self._pool):
            self._pool[number] = np.empty(2 * self._live + len(self._start), column.dtype)
            self._pool[number][: len(kept)] = column[kept]
        self._start, self._used = edges_of(self._length)[:-1], len(kept)
