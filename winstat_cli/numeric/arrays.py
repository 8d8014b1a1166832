"""Index arithmetic on segments.

Groups reach a kernel as segments: rows sorted by group, and `edges`, where segment k is rows edges[k]:edges[k + 1].
"""

from collections.abc import Iterator
from typing import TypeVar

import numpy as np
import numpy.typing as npt

from winstat_cli.core import backend
from winstat_cli.core.dtypes import Floats, Integers, Mask

Item = TypeVar("Item", bound=np.generic)

# NumPy code works on pieces of this size, whose temporaries stay in the processor's cache.
CACHED_VALUES = 1 << 13


def checked(outcome: int) -> int:
    """Return a compiled function's outcome. Raise if it is negative, which means that the caller has a bug."""
    if outcome < 0:
        raise IndexError("compiled code was given an index or a size that does not fit its arrays")
    return outcome


def as_indices(values: Integers) -> Integers:
    return np.ascontiguousarray(values, np.int64)


def edges_of(lengths: Integers | Mask) -> Integers:
    edges = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=edges[1:])
    return edges


def starts_run(codes: Integers) -> Mask:
    """Return which codes differ from the one before. `np.diff` with `prepend` is many times slower on a short array."""
    differs = np.ones(len(codes), bool)
    differs[1:] = codes[1:] != codes[:-1]
    return differs


def ends_run(codes: Integers) -> Mask:
    return starts_run(codes[::-1])[::-1]


def one_segment(rows: int) -> Integers:
    return np.array([0, rows], np.int64)


def spread(per_segment: Integers, edges: Integers) -> Integers:
    """Repeat each segment's number once for each of its rows."""
    return np.repeat(per_segment, np.diff(edges))


def segment_of_rows(edges: Integers) -> Integers:
    return spread(np.arange(len(edges) - 1), edges)


def ranges(starts: Integers, lengths: Integers) -> Integers:
    """Return the runs starts[k], starts[k] + 1, ... of the given lengths, end to end."""
    if len(starts) > 1 and (native := backend.compiled("grouping")):
        rows = np.empty(lengths.sum(), np.int64)
        checked(native.ranges(as_indices(starts), as_indices(lengths), rows))
        return rows
    edges = edges_of(lengths)
    rows = np.repeat(starts - edges[:-1], lengths)
    rows += np.arange(edges[-1])
    return rows


def padded(x: Floats, start: int, size: int, fill: float = np.nan) -> Floats:
    """Return x[start : start + size], with `fill` where that lies outside x."""
    if start >= 0 and start + size <= len(x):
        return x[start : start + size]
    piece = np.full(size, fill)
    first, stop = max(start, 0), min(start + size, len(x))
    if first < stop:
        piece[first - start : stop - start] = x[first:stop]
    return piece


def segment_sums(values: Floats | Integers | Mask, edges: Integers) -> Floats:
    sums = np.zeros(len(edges) - 1)
    filled = edges[1:] > edges[:-1]
    sums[filled] = np.add.reduceat(values, edges[:-1][filled], dtype=np.float64)
    return sums


def kept_edges(keep: Mask, edges: Integers) -> Integers:
    """Return the edges of the same segments once only the rows in `keep` are left."""
    return edges_of(segment_sums(keep, edges).astype(np.int64))


def padded_segments(edges: Integers, longest: int, area: int) -> Iterator[tuple[Integers, Integers, Mask]]:
    """Yield segments of similar length side by side.

    Each item holds the segments' numbers, a matrix of rows with a column for each segment, and a mask of the real rows.
    A segment of more than `longest` rows comes in pieces, in order. A matrix has about `area` cells at most.
    """
    segments = np.flatnonzero(np.diff(edges))
    starts = edges[segments]
    while len(segments):
        lengths = np.minimum(edges[segments + 1] - starts, longest)
        classes = np.frexp(lengths)[1]
        for size_class in np.flatnonzero(np.bincount(classes)):
            alike = np.flatnonzero(classes == size_class)
            steps = np.arange(lengths[alike].max())[:, None]
            columns = max(area // len(steps), 1)
            for first in range(0, len(alike), columns):
                part = alike[first : first + columns]
                yield segments[part], starts[part] + np.minimum(steps, lengths[part] - 1), steps < lengths[part]
        unfinished = starts + lengths < edges[segments + 1]
        segments, starts = segments[unfinished], (starts + lengths)[unfinished]


def grown(table: npt.NDArray[Item], rows: int, fill: npt.ArrayLike) -> npt.NDArray[Item]:
    """Return the table with room for at least `rows` rows. It grows by half, so repeated calls cost O(rows) in all."""
    if rows <= len(table):
        return table
    larger = np.empty((max(rows, len(table) * 3 // 2), *table.shape[1:]), table.dtype)
    larger[: len(table)], larger[len(table) :] = table, fill
    return larger
