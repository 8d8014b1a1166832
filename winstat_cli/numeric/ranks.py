"""Ranks within segments, and the correlations that rest on them."""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from types import ModuleType

import numpy as np

from winstat_cli.core.backend import compiled
from winstat_cli.core.dtypes import Floats, Integers
from winstat_cli.core.parallel import ordered_map
from winstat_cli.numeric.arrays import checked, edges_of, kept_edges, segment_of_rows, segment_sums, spread
from winstat_cli.numeric.permutations import stable_order
from winstat_cli.numeric.summaries import correlation

_TIES = ("average", "min", "max", "first", "dense")
_NA_OPTIONS = ("keep", "top", "bottom")
_ROWS_SORTED_AT_ONCE = 1 << 14


def _parts(edges: Integers) -> Iterator[tuple[int, int]]:
    """Return ranges of segments: one long segment, or as many short ones as stay in the cache."""
    long = np.searchsorted(edges, np.arange(0, edges[-1], _ROWS_SORTED_AT_ONCE), "right")
    return pairwise(sorted({*(long - 1).tolist(), *long.tolist(), len(edges) - 1}))


def _sorted_part(
    native: ModuleType, x: Floats, edges: Integers, descending: bool, first: int, stop: int
) -> tuple[slice, tuple[object, ...]]:
    """Return the rows of these segments, and the compiled code's arguments with their sorted keys."""
    rows = slice(edges[first], edges[stop])
    keys = np.empty(rows.stop - rows.start, np.int64)
    part = (np.ascontiguousarray(x[rows]), edges[first : stop + 1], keys, descending)
    if checked(native.pack(*part)):
        keys.sort()
    return rows, part


def dense_codes(x: Floats, edges: Integers) -> Integers:
    """Number the distinct (segment, value) pairs in order, from 0. A missing value gets -1."""
    if native := compiled("ranking"):
        codes, used = np.empty(len(x), np.int64), 0
        for first, stop in _parts(edges):
            own, part = _sorted_part(native, x, edges, False, first, stop)
            used = checked(native.codes(*part, used, codes[own]))
        return codes
    rows = np.flatnonzero(~np.isnan(x))
    rows = rows[np.argsort(x[rows])]
    is_new = np.zeros(len(rows), bool)
    if len(edges) > 2:
        segments = segment_of_rows(edges)
        rows = rows[stable_order(segments[rows])]
        is_new[1:] = np.diff(segments[rows]) > 0
    ordered = x[rows]
    is_new[1:] |= ordered[1:] != ordered[:-1]
    codes = np.full(len(x), -1)
    codes[rows] = np.cumsum(is_new)
    return codes


def _ranks_of_codes(codes: Integers, edges: Integers, ties: str) -> Floats:
    """Rank the codes within their segments. No code may be missing, and no segment may be empty."""
    if ties == "dense":
        return codes - spread(np.minimum.reduceat(codes, edges[:-1]), edges) + 1.0
    if ties == "first":
        ranks: Floats = np.empty(len(codes))
        ranks[stable_order(codes)] = np.arange(1, len(codes) + 1)
    else:
        before = edges_of(np.bincount(codes))
        lowest, highest = before[:-1] + 1.0, before[1:] + 0.0
        ranks = np.asarray(lowest if ties == "min" else highest if ties == "max" else (lowest + highest) / 2)[codes]
    return ranks - spread(edges[:-1], edges) if len(edges) > 2 else ranks


def _with_missing(codes: Integers, edges: Integers, first: bool) -> Integers:
    """Give each segment one more code, before or after its others, for its missing values."""
    used_before = np.append(0, np.maximum.accumulate(codes) + 1)[edges]
    own = spread(used_before[:-1] if first else used_before[1:], edges)
    return np.where(codes < 0, own, codes + first) + segment_of_rows(edges)


def rank_segments(
    x: Floats,
    edges: Integers,
    ties: str = "average",
    descending: bool = False,
    pct: bool = False,
    na_option: str = "keep",
    threads: int = 1,
) -> Floats:
    if native := compiled("ranking"):
        result = np.empty(len(x))

        def rank(segments: tuple[int, int]) -> None:
            rows, part = _sorted_part(native, x, edges, descending, *segments)
            checked(native.ranks(*part, _TIES.index(ties), pct, _NA_OPTIONS.index(na_option), result[rows]))

        deque(ordered_map(rank, _parts(edges), threads), 0)
        return result
    codes = dense_codes(-x if descending else x, edges)
    if na_option != "keep":
        codes = _with_missing(codes, edges, first=na_option == "top")
    valid = codes >= 0
    result = np.full(len(x), np.nan)
    if valid.any():
        edges = np.unique(kept_edges(valid, edges))
        ranks = _ranks_of_codes(codes[valid], edges, ties)
        if pct:
            sizes = np.maximum.reduceat(ranks, edges[:-1]) if ties == "dense" else np.diff(edges)
            ranks /= np.repeat(sizes, np.diff(edges))
        result[valid] = ranks
    return result


def spearman(x_codes: Integers, y_codes: Integers, edges: Integers) -> Floats:
    """Return Pearson's correlation of the average ranks in each segment. No code may be missing."""
    middle = (spread(np.diff(edges), edges) + 1) / 2
    x, y = (_ranks_of_codes(codes, edges, "average") - middle for codes in (x_codes, y_codes))
    with np.errstate(all="ignore"):
        return correlation(*(segment_sums(product, edges) for product in (x * y, x * x, y * y)))


def _greater_before(permutation: Integers) -> Integers:
    greater = np.zeros(len(permutation), np.int64)
    if native := compiled("ordering"):
        native.count_inversions(permutation, greater)
        return greater
    # Sort by radix from the top bit. Within a bucket, each 0 has passed the 1s that stood before it.
    values, places = permutation, np.arange(len(permutation))
    for bit in reversed(range(max(len(values) - 1, 0).bit_length())):
        is_one = values >> bit & 1
        ones = edges_of(is_one)
        bucket = values >> (bit + 1) << (bit + 1)
        ones_before = ones[:-1] - ones[bucket]
        moved = np.where(is_one, bucket + (1 << bit) + ones_before, places - ones_before)
        greater[moved], values = greater + ones_before * (1 - is_one), _placed(values, moved)
    return greater[permutation]


def _placed(values: Integers, places: Integers) -> Integers:
    placed = np.empty_like(values)
    placed[places] = values
    return placed


def _tied_pairs(ordered: Integers, edges: Integers) -> Floats:
    rows = np.arange(len(ordered))
    run_start = np.maximum.accumulate(rows * (np.diff(ordered, prepend=-1) != 0))
    return segment_sums(rows - run_start, edges)


def kendall(x_codes: Integers, y_codes: Integers, edges: Integers) -> Floats:
    """Return each segment's tau-b in O(n log n), by Knight's method: sort by x, then count the inversions of y."""
    both = np.sort(x_codes << 32 | y_codes)
    y_codes = both & 0xFFFFFFFF
    by_y = stable_order(y_codes)
    discordant = segment_sums(_greater_before(by_y), edges)
    x_ties, y_ties, joint_ties = (_tied_pairs(codes, edges) for codes in (both >> 32, y_codes[by_y], both))
    pairs = np.diff(edges) * (np.diff(edges) - 1) / 2
    with np.errstate(all="ignore"):
        return correlation(pairs - x_ties - y_ties + joint_ties - 2 * discordant, pairs - x_ties, pairs - y_ties)
