"""Rows sorted into their groups, and the store for those that are carried from one batch to the next."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Array, Floats, Integers, Mask
from winstat_cli.core.names import Name
from winstat_cli.core.parallel import ordered_map
from winstat_cli.numeric.arrays import edges_of, grown, kept_edges, one_segment, ranges, spread, starts_run
from winstat_cli.numeric.grouping import join_runs, sort_by_group
from winstat_cli.numeric.permutations import inverse
from winstat_cli.stages.stateful import State

# A row's position is its number in the whole input. A range spares an array, where no row had to move.
Positions = Integers | range


def as_array(positions: Positions) -> Integers:
    return np.arange(positions.start, positions.stop) if isinstance(positions, range) else positions


def _are_sorted(parts: Sequence[Integers]) -> bool:
    """Return whether the parts of a column of codes hold several groups, which come one after another.

    One group would not do, since `runs_before` takes a range with one segment for rows that have no groups.
    """
    ends = [each for part in parts if len(part) for each in (part[0], part[-1])]
    return len(set(ends)) > 1 and ends == sorted(ends) and not any((part[1:] < part[:-1]).any() for part in parts)


def _without_repeats(edges: Integers) -> Integers:
    """Drop repeated edges. `np.unique` would hash them, which takes many times as long."""
    return edges[np.diff(edges, prepend=-1) > 0]


@dataclass(frozen=True, eq=False)
class Rows:
    """Segment k holds the rows of group groups[k], oldest first. Steps sort a batch into this form to work on it."""

    columns: dict[Name, Floats]
    times: Integers | None
    positions: Positions
    edges: Integers
    groups: Integers

    @classmethod
    def of(cls, batch: Batch, names: Sequence[Name], first_position: int = 0) -> "Rows":
        edges, groups = one_segment(batch.rows), np.zeros(1, np.int64)
        if batch.codes is not None:
            if not _are_sorted([batch.codes]):
                return cls._taken(batch, names, first_position, *sort_by_group(batch.codes))
            edges = np.append(np.flatnonzero(starts_run(batch.codes)), batch.rows)
            groups = batch.codes[edges[:-1]]
        positions = range(first_position, first_position + batch.rows)
        return cls({name: batch.numbers[name] for name in names}, batch.times, positions, edges, groups)

    @classmethod
    def drain(cls, batches: list[Batch], names: Sequence[Name], first_position: int = 0, threads: int = 1) -> "Rows":
        """Return what `of` would for the joined batches, and empty the list.

        Each batch's values go straight to their places. Gathering a group's from a long column misses the cache.
        """
        if len(batches) == 1 or batches[0].codes is None or _are_sorted([batch.codes_or_zeros for batch in batches]):
            return cls.of(Batch.drain(batches), names, first_position)
        order, edges, groups = sort_by_group(np.concatenate([batch.codes_or_zeros for batch in batches]))
        places = np.split(inverse(order), np.cumsum([batch.rows for batch in batches[:-1]]))
        numbers: list[list[Array]] = [[batch.numbers[name] for batch in batches] for name in names]
        times: list[Array] = [batch.times for batch in batches if batch.times is not None]
        batches.clear()

        def placed(parts: list[Array]) -> Array:
            column = np.empty(len(order), parts[0].dtype)
            for own in reversed(places):
                column[own] = parts.pop()
            return column

        order += first_position
        columns = dict(zip(names, ordered_map(placed, numbers, threads), strict=True))
        return cls(columns, placed(times) if times else None, order, edges, groups)

    @classmethod
    def in_blocks(
        cls, batch: Batch, names: Sequence[Name], first_position: int, size: int, threads: int = 1
    ) -> Iterator["Rows"]:
        """Yield the rows of `of`, about `size` at a time, with each group whole. Threads gather the next blocks."""
        assert batch.codes is not None
        order, edges, groups = sort_by_group(batch.codes)
        cuts = np.searchsorted(edges, np.linspace(0, batch.rows, batch.rows // size + 1).astype(np.int64))

        def block(segments: tuple[int, int]) -> Rows:
            first, stop = segments
            rows, own_edges = order[edges[first] : edges[stop]], edges[first : stop + 1] - edges[first]
            return cls._taken(batch, names, first_position, rows, own_edges, groups[first:stop])

        return ordered_map(block, pairwise(dict.fromkeys([*cuts.tolist(), len(groups)])), threads)

    @classmethod
    def _taken(
        cls, batch: Batch, names: Sequence[Name], first_position: int, rows: Integers, edges: Integers, groups: Integers
    ) -> "Rows":
        times = None if batch.times is None else batch.times.take(rows)
        columns = {name: batch.numbers[name].take(rows) for name in names}
        return cls(columns, times, rows + first_position, edges, groups)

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
        """Return the rows in `keep`. Groups that have no row left drop out."""
        edges = kept_edges(keep, self.edges)
        times = None if self.times is None else self.times[keep]
        columns = {name: x[keep] for name, x in self.columns.items()}
        return Rows(
            columns, times, as_array(self.positions)[keep], _without_repeats(edges), self.groups[np.diff(edges) > 0]
        )

    def without_empty_groups(self) -> "Rows":
        return replace(self, edges=_without_repeats(self.edges), groups=self.groups[np.diff(self.edges) > 0])

    def between(self, first: Integers, stop: Integers) -> "Rows":
        part = Stretch(first, stop)
        times = None if self.times is None else part.pick(self.times)
        columns = {name: part.pick(x) for name, x in self.columns.items()}
        return Rows(columns, times, part.of(self.positions), part.edges, self.groups)

    def followed_by(self, later: "Rows") -> "Rows":
        """Append the rows of `later` to each group. Both must have the same groups."""
        return self.runs_before(self.starts, self.stops, later)

    def runs_before(self, first: Integers, stop: Integers, later: "Rows") -> "Rows":
        """Return `later`, with the rows first[k]:stop[k] of these in front of each segment k."""
        edges = edges_of(stop - first) + later.edges
        if edges[-1] == len(later):
            return later

        def join(early: Array, late: Array) -> Array:
            return join_runs([(early, first, stop), (late, later.starts, later.stops)], np.empty(edges[-1], late.dtype))

        # Only where there are no groups do the earlier rows lie right before the later ones in the input.
        if isinstance(later.positions, range) and len(later.groups) == 1:
            positions: Positions = range(later.positions.stop - int(edges[-1]), later.positions.stop)
        else:
            positions = join(as_array(self.positions), as_array(later.positions))
        times = None if later.times is None else join(self.clock, later.times)
        columns = {name: join(x, later.columns[name]) for name, x in self.columns.items()}
        return Rows(columns, times, positions, edges, later.groups)

    def as_state(self) -> State:
        values = np.array(list(self.columns.values())).reshape(len(self.columns), len(self))
        state = {"lengths": np.diff(self.edges), "values": values.T}
        return state if self.times is None else state | {"times": self.times.copy()}

    @classmethod
    def from_state(cls, state: State, names: Sequence[Name], groups: Integers) -> "Rows":
        """Restore saved rows. They are context for other rows, and have no position of their own."""
        columns = dict(zip(names, np.ascontiguousarray(state["values"].T), strict=True))
        return cls(columns, state.get("times"), np.full(len(state["values"]), -1), edges_of(state["lengths"]), groups)


@dataclass(frozen=True, eq=False)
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
        if len(self.first) == 1:
            return column[self.index]
        return join_runs([(column, self.first, self.stop)], np.empty(self.edges[-1], column.dtype))

    def of(self, positions: Positions) -> Positions:
        if not isinstance(positions, range):
            return self.pick(positions)
        is_one_run = len(self.first) and np.array_equal(self.first[1:], self.stop[:-1])
        return positions[self.first[0] : self.stop[-1]] if is_one_run else positions.start + self.rows

    def spread(self, per_segment: Integers) -> Integers:
        """Return each segment's value in a form that broadcasts against `rows`."""
        return per_segment if len(self.first) == 1 else spread(per_segment, self.edges)


class Carry:
    """A run of rows for each group, in one pool. A batch touches only its own groups, however many there are."""

    def __init__(self, names: Sequence[Name], timed: bool) -> None:
        self._names, self._timed = names, timed
        # The pool holds the named columns, then the positions, then any times.
        self._pool: list[Array] = [*(np.empty(0) for _ in names), *(np.empty(0, np.int64) for _ in range(1 + timed))]
        self._used = self._live = 0
        self._start, self._length = np.zeros(0, np.int64), np.zeros(0, np.int64)

    def _make_room(self, groups: Integers) -> None:
        size = int(groups.max(initial=-1)) + 1
        self._start, self._length = grown(self._start, size, 0), grown(self._length, size, 0)

    def _runs(self, groups: Integers) -> tuple[Rows, Integers, Integers]:
        """Return the pool, and where the runs of these groups start and stop in it.

        The runs lie in no order, so the pool has no edges. It serves only `between` and `runs_before`, which use none.
        """
        self._make_room(groups)
        times = self._pool[-1] if self._timed else None
        pool = Rows(
            dict(zip(self._names, self._pool, strict=False)), times, self._pool[len(self._names)], groups[:0], groups
        )
        first = self._start.take(groups)
        return pool, first, first + self._length.take(groups)

    def of(self, groups: Integers) -> Rows:
        pool, first, stop = self._runs(groups)
        return pool.between(first, stop)

    def before(self, rows: Rows) -> Rows:
        """Return `of(rows.groups).followed_by(rows)`, with one copy less."""
        pool, first, stop = self._runs(rows.groups)
        return pool.runs_before(first, stop, rows)

    def position_from_end(self, groups: Integers, distances: Integers) -> Integers:
        positions: Integers = self._pool[len(self._names)][self._start[groups] + self._length[groups] - distances]
        return positions

    def put(self, rows: Rows) -> None:
        """Replace the runs of these groups."""
        self._make_room(rows.groups)
        self._live += len(rows) - int(self._length[rows.groups].sum())
        self._length[rows.groups] = 0
        columns = [*rows.columns.values(), as_array(rows.positions), *([rows.clock] if self._timed else [])]
        if self._live == len(rows):
            # Nothing else is held, so these arrays can be the pool. It is then full, and never written to.
            self._pool, self._used = columns, 0
            self._start[:] = 0
        elif len(rows):
            if self._used + len(rows) > len(self._pool[0]):
                self._compact()
            for pooled, column in zip(self._pool, columns, strict=True):
                pooled[self._used : self._used + len(rows)] = column
        self._start[rows.groups], self._length[rows.groups] = self._used + rows.starts, np.diff(rows.edges)
        self._used += len(rows)

    def _compact(self) -> None:
        edges, stop = edges_of(self._length), self._start + self._length
        for number, column in enumerate(self._pool):
            self._pool[number] = np.empty(2 * self._live + len(self._start), column.dtype)
            join_runs([(column, self._start, stop)], self._pool[number][: edges[-1]])
        self._start, self._used = edges[:-1], int(edges[-1])
