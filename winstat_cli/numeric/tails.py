"""The mean of every window's tail, also known as the expected shortfall.

A tail is the values up to a cutoff, which is one of the window's own, so an upper tail is negated first. The structures
of `quantiles.py` select the cutoff. Each partial sum that goes into a result holds values of that tail alone.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from winstat_cli.core.backend import compiled
from winstat_cli.core.dtypes import Floats, Integers
from winstat_cli.numeric.arrays import edges_of, ranges, segment_sums
from winstat_cli.numeric.bounds import Bounds
from winstat_cli.numeric.deviations import Select, sorted_apart
from winstat_cli.numeric.overflow import SHRINK
from winstat_cli.numeric.quantiles import (
    Blocks,
    Wavelet,
    hardly_overlap,
    quantile_position,
    selector_for,
    sorted_blocks,
    wavelet_levels,
)
from winstat_cli.numeric.searching import search_runs
from winstat_cli.spec.statistics import INTERPOLATIONS

# An AddUp takes a cutoff for each window, and a scale. It returns the sums of the scaled values up to the cutoffs, and
# their counts.
AddUp = Callable[[Floats, float], tuple[Floats, Floats]]
# Rounding errors pile up over no more than this many terms in a row.
_LONGEST_RUN = 64


def window_tail_mean(x: Floats, bounds: Bounds, level: float, interpolation: str, min_periods: int) -> Floats:
    """Return the mean of each window's values at or below its quantile, or at or above it if level > 0.5.

    Sums are only ever added, and hold nothing from outside the tail. A row costs O(log window): the compiled twin
    slides a segment tree of sums by rank, and NumPy asks a range tree with fractional cascading (Willard; Lueker).
    Windows that hardly overlap cost a selection each, or in NumPy one sort.
    """
    is_upper = level > 0.5
    # A quantile between two values has the same tail as the one on the tail's side.
    if interpolation in ("linear", "midpoint"):
        interpolation = "higher" if is_upper else "lower"
    result = np.empty(len(bounds))
    _fill(result, -x if is_upper else x, bounds, level, interpolation, max(min_periods, 1))
    # This form never gives a negative zero.
    return 0.0 - result if is_upper else 0.0 + result


def _fill(result: Floats, x: Floats, bounds: Bounds, level: float, interpolation: str, min_periods: int) -> None:
    start, end = bounds.start, bounds.end
    request = (min_periods, level, INTERPOLATIONS.index(interpolation))
    means = partial(_means, level=level, interpolation=interpolation, min_periods=min_periods)
    selector, native = selector_for(bounds), compiled("ordering")
    if selector and selector.tail_means(x, start, end, *request, result):
        return
    if hardly_overlap(bounds):
        result[:] = means(*sorted_apart(x, start, end), partial(_add_up_apart, x, start, end - start))
        return
    for windows, blocks in sorted_blocks(x, bounds):
        if not (native and native.tail_means(*blocks.for_native, *request, result[windows])):
            wavelet = Wavelet(blocks)
            result[windows] = means(wavelet.select, wavelet.valid, partial(_add_up_in_blocks, blocks, wavelet))


def _means(
    select: Select, valid: Integers, add_up: AddUp, level: float, interpolation: str, min_periods: int
) -> Floats:
    """Return the means, held between their tails' ends: exact for a constant tail, and finite for a finite one."""
    windows = np.flatnonzero(valid >= min_periods)
    below = quantile_position(valid[windows], level, interpolation).astype(np.int64)
    if level > 0.5:
        below = valid[windows] - 1 - below
    lowest, cutoff = np.full((2, len(valid)), np.nan)
    lowest[windows], cutoff[windows] = select(np.stack([np.zeros_like(below), below]), windows)
    is_finite = np.isfinite(lowest) & np.isfinite(cutoff)
    with np.errstate(all="ignore"):
        means = np.divide(*add_up(cutoff, 1.0))
        if (overflowed := is_finite & ~np.isfinite(means)).any():
            means = np.where(overflowed, np.divide(*add_up(cutoff, SHRINK)) / SHRINK, means)
        return np.where(is_finite, np.clip(means, lowest, cutoff), lowest + cutoff)


def _add_up_apart(x: Floats, start: Integers, lengths: Integers, cutoff: Floats, scale: float) -> tuple[Floats, Floats]:
    values, edges = x[ranges(start, lengths)], edges_of(lengths)
    in_tail = values <= np.repeat(cutoff, lengths)
    return segment_sums(np.where(in_tail, values * scale, 0.0), edges), segment_sums(in_tail, edges)


def _add_up_in_blocks(blocks: Blocks, wavelet: Wavelet, cutoff: Floats, scale: float) -> tuple[Floats, Floats]:
    """Add up tails in a range tree, which is built and asked one level at a time.

    A node holds an aligned run of a block's rows, in the order of their values, so its share of a tail is a prefix.
    Two paths lead down to a window's start and end. Once they part, the nodes that branch off between them make up the
    window, with its first row.
    """
    count, size = len(blocks.order), 1 << (blocks.length - 1).bit_length()
    values = np.zeros((count, size))
    values[:, : blocks.length] = blocks.keys * scale
    rows = np.arange(count * size).reshape(count, size)
    rows[:, : blocks.length] = blocks.order + rows[:, :1]

    # Each path is at the node that starts at place `head`, whose first `taken` values are not above the cutoff.
    base, block = wavelet.base, blocks.start // blocks.stride
    goals = np.stack([wavelet.start, wavelet.end]) - base
    head = block * size
    taken = search_runs(wavelet.sorted, base, base + blocks.length, cutoff, "right") - base
    differing, inward = goals[0] ^ goals[1], np.array([[1], [0]])
    sums, counts = np.zeros((2, *goals.shape))
    for bit, zeros, ordered in wavelet_levels(rows.ravel(), size - 1):
        prefixes = _prefix_sums(values.take(ordered).reshape(-1, 1 << bit))
        turn, left_head = goals >> bit & 1, head >> 1
        left = zeros.take(head + taken) - left_head
        followed = left + turn * (taken - 2 * left)
        inside = (taken - followed) * ((turn != inward) & (differing >= 2 << bit))
        sums += np.where(inside, prefixes.take(left_head + inward * zeros[-1] + inside - 1), 0.0)
        counts += inside
        head, taken = left_head + turn * zeros[-1], followed
    first = blocks.keys[block, goals[0]]
    in_tail = first <= cutoff
    return sums.sum(axis=0) + np.where(in_tail, first * scale, 0.0), counts.sum(axis=0) + in_tail


def _prefix_sums(values: Floats) -> Floats:
    """Return the running sums along each row, whose length is a power of 2. Long rows are added in short runs."""
    if values.shape[1] <= _LONGEST_RUN:
        return values.cumsum(axis=1)
    runs = values.reshape(len(values), -1, _LONGEST_RUN).cumsum(axis=2)
    runs[:, 1:] += _prefix_sums(runs[:, :, -1])[:, :-1, None]
    return runs.reshape(values.shape)
