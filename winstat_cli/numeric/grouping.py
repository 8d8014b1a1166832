"""Moves rows between the order of the input and that of their groups. `_native/grouping.cpp` has the twins."""

from collections.abc import Sequence
from types import ModuleType

import numpy as np

from winstat_cli.core import backend
from winstat_cli.core.dtypes import NO_TIME, Array, Integers
from winstat_cli.numeric.arrays import as_indices, checked, edges_of, ranges
from winstat_cli.numeric.permutations import stable_order

# A counting sort passes over every possible code, which pays only while there are at most this many for each row.
_CODES_A_ROW = 16
# For fewer rows, NumPy is done before the arguments of a compiled call are ready.
_ROWS_WORTH_MOVING = 64

# This stands for the runs column[first[k]:stop[k]] of a column of 8-byte items.
Runs = tuple[Array, Integers, Integers]


def sort_by_group(codes: Integers) -> tuple[Integers, Integers, Integers]:
    """Return a stable order that brings each group's rows together, the edges of the groups in it, and their codes."""
    limit = int(codes.max(initial=-1)) + 1
    if 0 < limit <= _CODES_A_ROW * len(codes) and codes.min() >= 0 and (native := backend.compiled("grouping")):
        order, (edges, groups) = np.empty(len(codes), np.int64), np.empty((2, min(limit, len(codes)) + 1), np.int64)
        count = checked(native.sort_by_group(as_indices(codes), limit, order, edges, groups))
        return order, edges[: count + 1], groups[:count]
    order = stable_order(codes)
    ordered = codes.take(order)
    edges = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]])[: len(codes) + 1])
    return order, edges, ordered[edges[:-1]]


def join_runs(sources: Sequence[Runs], joined: Array) -> Array:
    """Fill `joined` with the first run of each source, then the second of each, and so on, and return it."""
    columns, firsts, stops = zip(*sources, strict=True)
    if len(firsts[0]) == 1:
        return np.concatenate([column[first[0] : stop[0]] for column, first, stop in sources], out=joined)
    if native := backend.compiled("grouping"):
        contiguous = [np.ascontiguousarray(column, joined.dtype) for column in columns]
        checked(native.join_runs(contiguous, [*map(as_indices, firsts)], [*map(as_indices, stops)], joined))
        return joined
    lengths = [stop - first for _, first, stop in sources]
    at = edges_of(np.sum(lengths, axis=0))[:-1]
    for column, first, length in zip(columns, firsts, lengths, strict=True):
        joined[ranges(at, length)] = column.take(ranges(first, length))
        at += length
    return joined


def _row_mover(table: Array, rows: Integers) -> ModuleType | None:
    is_worth_it = len(rows) >= _ROWS_WORTH_MOVING and table.ndim == 2 and table.shape[1] and table.itemsize == 8
    return backend.compiled("grouping") if is_worth_it and not table.dtype.hasobject else None


def take_rows(table: Array, rows: Integers) -> Array:
    if not (native := _row_mover(table, rows)):
        return table.take(rows, axis=0)
    picked = np.empty((len(rows), table.shape[1]), table.dtype)
    checked(native.move_rows(table, table.shape[1], as_indices(rows), picked, False))
    return picked


def put_rows(table: Array, rows: Integers, values: Array) -> None:
    if native := _row_mover(table, rows):
        values = np.require(values, table.dtype, ["C", "W"])
        checked(native.move_rows(table, table.shape[1], as_indices(rows), values, True))
    else:
        table[rows] = values


def times_before(times: Integers, codes: Integers | None, lasts: Integers) -> Integers:
    """Return the time before each row's in its group, or NO_TIME. `lasts` has each group's last before these rows."""
    before, rows = np.full(len(times), NO_TIME), np.flatnonzero(times != NO_TIME)
    order, edges, groups = sort_by_group(np.zeros_like(rows) if codes is None else codes[rows])
    rows = rows[order]
    before[rows] = np.roll(times[rows], 1)
    before[rows[edges[:-1]]] = lasts[groups]
    return before


def follow_times(
    times: Integers, codes: Integers | None, newest_first: bool, firsts: Integers, lasts: Integers
) -> int | None:
    """Return the first row whose time steps back within its group, or None. Empty times are passed over.

    `firsts` and `lasts` have each group's first and last time, or NO_TIME, and are updated.
    """
    if native := backend.compiled("grouping"):
        codes = None if codes is None else as_indices(codes)
        row = checked(native.follow_times(as_indices(times), codes, newest_first, firsts, lasts))
        return row if row < len(times) else None
    if not len(rows := np.flatnonzero(times != NO_TIME)):
        return None
    edges, groups = np.array([0, len(rows)]), np.zeros(1, np.int64)
    if codes is not None:
        order, edges, groups = sort_by_group(codes[rows])
        rows = rows[order]
    times, starts = times[rows], edges[:-1]
    before = np.roll(times, 1)
    before[starts] = lasts[groups]
    is_new = (lasts[groups] == NO_TIME) & (firsts[groups] == NO_TIME)
    firsts[groups[is_new]], lasts[groups] = times[starts[is_new]], times[edges[1:] - 1]
    back = (times > before if newest_first else times < before) & (before != NO_TIME)
    return int(rows[back].min()) if back.any() else None
