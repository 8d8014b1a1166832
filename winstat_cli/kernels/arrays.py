"""The array types of the kernels, and index arithmetic on segments.

Groups reach a kernel as segments: rows sorted by group, and `edges`, where segment k is rows edges[k]:edges[k + 1].
"""

import numpy as np
import numpy.typing as npt

Floats = npt.NDArray[np.float64]
Integers = npt.NDArray[np.int64]
Mask = npt.NDArray[np.bool_]


def edges_of(lengths: Integers) -> Integers:
    edges = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=edges[1:])
    return edges


def one_segment(rows: int) -> Integers:
    return np.array([0, rows], np.int64)


def spread(per_segment: Integers, edges: Integers) -> Integers:
    """Each segment's number, once for each of its rows."""
    return np.repeat(per_segment, np.diff(edges))


def segment_of_rows(edges: Integers) -> Integers:
    return spread(np.arange(len(edges) - 1), edges)


def ranges(starts: Integers, lengths: Integers) -> Integers:
    """The runs starts[k], starts[k] + 1, ... of the given lengths, end to end."""
    edges = edges_of(lengths)
    rows = np.repeat(starts - edges[:-1], lengths)
    rows += np.arange(edges[-1])
    return rows
