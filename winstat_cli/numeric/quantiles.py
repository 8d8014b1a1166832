"""Quantiles and ranks of every window, at O(log length) a row.

The series is cut into overlapping blocks, so that each window lies in the block where it starts, and each block is
sorted once. The compiled twin then slides a set of ranks along. NumPy asks a wavelet matrix (Claude and Navarro),
which answers any bounds at all. Windows that hardly overlap need no sort, and `shared_rows.py` spares most of it to a
few windows that overlap almost wholly.
"""

from collections.abc import Iterator, Sequence
from types import ModuleType

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from winstat_cli.core import backend
from winstat_cli.core.dtypes import Array, Floats, Integers
from winstat_cli.numeric.arrays import edges_of, padded
from winstat_cli.numeric.bounds import Bounds, FixedBounds
from winstat_cli.numeric.searching import search_runs
from winstat_cli.numeric.shared_rows import Core, split_at_cores
from winstat_cli.spec.statistics import INTERPOLATIONS

_WINDOWS_AT_ONCE = 1 << 15
# A sort costs about as much as this many partitions.
_MOST_PARTITIONS = 3
_MOST_OVERLAP_TO_COUNT = 32
_ALL = slice(None)

# A quantile is given by its level and its interpolation.
Quantile = tuple[float, str]


class Blocks:
    """The rows that some windows cover, sorted block by block. Missing values sort last, as infinities."""

    def __init__(self, x: Floats, start: Integers, end: Integers, longest: int) -> None:
        first = self.first = int(start.min())
        self.x, self.start, self.end = x[first : end.max()], start - first, end - first
        self.length = min(max(1 << (3 * longest).bit_length(), 64), len(self.x) + 1)
        self.stride = self.length if self.length > len(self.x) else self.length - longest
        size = int(self.start.max()) // self.stride * self.stride + self.length
        keys = np.fmin(padded(self.x, 0, size), np.inf)
        self.keys = sliding_window_view(keys, self.length)[:: self.stride]
        self.order = np.argsort(self.keys, axis=1)

    @property
    def for_native(self) -> tuple[object, ...]:
        return self.x, self.order, self.length, self.stride, self.start, self.end


def wavelet_levels(numbers: Array, largest: int) -> Iterator[tuple[int, Integers, Array]]:
    """Yield each bit, from the top bit of `largest` down, with how many numbers before each place lack it.

    Those numbers then move to the front, and the new order is yielded too.
    """
    for bit in reversed(range(largest.bit_length())):
        is_zero = numbers & (1 << bit) == 0
        numbers = np.concatenate([numbers.compress(is_zero), numbers.compress(~is_zero)])
        yield bit, edges_of(is_zero), numbers


class Wavelet:
    """Selects and counts within the windows of some blocks, in one pass for each bit of a rank."""

    def __init__(self, blocks: Blocks) -> None:
        self.length = blocks.length
        self.sorted = np.take_along_axis(blocks.keys, blocks.order, axis=1).ravel()
        ranks = np.empty(blocks.order.shape, np.int32)
        np.put_along_axis(ranks, blocks.order, np.arange(blocks.length), axis=1)
        self.ranks = ranks.ravel()
        block = blocks.start // blocks.stride
        self.base = block * blocks.length
        self.start, self.end = (rows + (self.base - block * blocks.stride) for rows in (blocks.start, blocks.end))
        valid_before = edges_of(~np.isnan(blocks.x))
        self.valid = valid_before[blocks.end] - valid_before[blocks.start]
        self._kept: list[tuple[int, Array]] = []

    def _levels(self, largest: int) -> Iterator[tuple[int, Integers]]:
        return ((bit, zeros) for bit, zeros, _ in wavelet_levels(self.ranks, largest))

    def keep_levels(self) -> None:
        """Build the levels once and keep them in memory, for a caller that selects many times."""
        kind = np.int32 if len(self.ranks) < 1 << 30 else np.int64
        self._kept = [(bit, zeros.astype(kind)) for bit, zeros in self._levels(self.length - 1)]

    def descend(self, wanted: Integers, by_count: bool, windows: Integers | slice = _ALL) -> Integers:
        """Answer each row of `wanted` for each window.

        With `by_count`, return the rank that has that many below it. Otherwise return the count below that rank.
        """
        wanted = wanted.copy()
        start, end = (np.broadcast_to(rows[windows], wanted.shape) for rows in (self.start, self.end))
        found = np.zeros_like(wanted)
        for bit, zeros in self._kept if by_count and self._kept else self._levels(self.length - by_count):
            zero_start, zero_end = zeros.take(start), zeros.take(end)
            inside = zero_end - zero_start
            if by_count:
                up = (wanted >= inside).astype(np.int64)
                wanted -= inside * up
                found += up << bit
            else:
                up = wanted >> bit & 1
                found += inside * up
            start = zero_start + up * (zeros[-1] + start - 2 * zero_start)
            end = zero_end + up * (zeros[-1] + end - 2 * zero_end)
        return found

    def select(self, below: Integers, windows: Integers | slice = _ALL) -> Floats:
        """Return the value that has that many below it, for each row of `below` and each window."""
        return self.sorted.take(self.base[windows] + self.descend(below, True, windows), mode="clip")

    def quantile(self, level: float, interpolation: str, hidden: int, hidden_below: int) -> Floats:
        position = quantile_position(self.valid + hidden, level, interpolation)
        below = position.astype(np.int64)
        fraction = position - below
        wanted = np.stack([below, below + (fraction > 0)]) if fraction.any() else below[None]
        values = self.select(wanted - hidden_below)
        return _between(values[0], values[-1], fraction if interpolation == "linear" else np.array(0.5))


def quantile_position(count: Integers, level: float, interpolation: str) -> Floats:
    """Return where the quantile lies among that many sorted values, counted from 0."""
    position: Floats = level * np.maximum(count - 1, 0)
    if interpolation in ("lower", "higher", "nearest"):
        position = {"lower": np.floor, "higher": np.ceil, "nearest": np.rint}[interpolation](position)
    return position


def _between(low: Floats, high: Floats, fraction: Floats) -> Floats:
    with np.errstate(all="ignore"):
        span = high - low
        stepped = np.where(fraction < 0.5, low + span * fraction, high - span * (1 - fraction))
        mixed = np.where(low == high, low, low * (1 - fraction) + high * fraction)
    return np.where((fraction == 0.5) | ~np.isfinite(span), mixed, stepped)


def sorted_blocks(x: Floats, bounds: Bounds) -> Iterator[tuple[slice, Blocks]]:
    """Yield runs of windows small enough to stay in the cache, unless their bounds roam too far for that to pay."""
    start, end = bounds.start, bounds.end
    if not len(start):
        return
    longest = bounds.longest
    step = max(_WINDOWS_AT_ONCE, 8 * longest)
    cuts = np.arange(0, len(start), step)
    if (np.maximum.reduceat(end, cuts) - np.minimum.reduceat(start, cuts)).sum() > 4 * len(x):
        step = len(start)
    for first in range(0, len(start), step):
        windows = slice(first, first + step)
        yield windows, Blocks(x, start[windows], end[windows], longest)


def hardly_overlap(bounds: Bounds, most_overlap: int = 2) -> bool:
    """Return whether there are windows, and the mean row is in at most `most_overlap` of them."""
    start, end = bounds.start, bounds.end
    return bool(len(bounds) and end.sum() - start.sum() <= most_overlap * (end.max() - start.min()))


def selector_for(bounds: Bounds, most_overlap: int = 2) -> ModuleType | None:
    """Return the compiled code that takes each window alone, if the windows hardly overlap."""
    return backend.compiled("selecting") if hardly_overlap(bounds, most_overlap) else None


def window_quantiles(x: Floats, bounds: Bounds, wanted: Sequence[Quantile], min_periods: int) -> list[Floats]:
    """Return an array for each (level, interpolation) that is wanted."""
    results = [np.empty(len(bounds)) for _ in wanted]
    min_periods = max(min_periods, 1)
    if isinstance(bounds, FixedBounds) and (native := backend.compiled("ordering")):
        request = (bounds.first + bounds.low, bounds.high - bounds.low, min_periods, *_numbered(wanted), results)
        if native.short_quantiles(x, *request, backend.MOST_LANES):
            return results
    for windows, part in split_at_cores(x, bounds, len(wanted)):
        if not isinstance(part, Core):
            _fill_quantiles([result[windows] for result in results], x, part, wanted, min_periods)
            continue
        if len(wanted) > _MOST_PARTITIONS:
            part.sort()
        for result, quantile in zip(results, wanted, strict=True):
            below, kept = part.near_quantile(quantile[0])
            hidden = len(part.values) - len(kept)
            least = max(min_periods - hidden, 1)
            _fill_quantiles([result[windows]], *part.with_only(kept), [quantile], least, hidden, below)
    return results


def _numbered(wanted: Sequence[Quantile]) -> tuple[list[float], list[int]]:
    return [level for level, _ in wanted], [INTERPOLATIONS.index(method) for _, method in wanted]


def _fill_quantiles(
    results: list[Floats],
    x: Floats,
    bounds: Bounds,
    wanted: Sequence[Quantile],
    min_periods: int,
    hidden: int = 0,
    hidden_below: int = 0,
) -> None:
    """Fill `results`.

    `hidden` counts each window's values that x lacks, and `hidden_below` those below the quantiles.
    """
    request, selector = (min_periods, *_numbered(wanted)), selector_for(bounds)
    if selector and selector.quantiles(x, bounds.start, bounds.end, *request, results, hidden, hidden_below):
        return
    native = backend.compiled("ordering")
    for windows, blocks in sorted_blocks(x, bounds):
        parts = [result[windows] for result in results]
        if not (native and native.quantiles(*blocks.for_native, *request, parts, hidden, hidden_below)):
            wavelet = Wavelet(blocks)
            for part, quantile in zip(parts, wanted, strict=True):
                values = wavelet.quantile(*quantile, hidden, hidden_below)
                part[:] = np.where(wavelet.valid < min_periods, np.nan, values)


def _count_around(blocks: Blocks, probes: Floats, current: Integers) -> Floats:
    """Count each window's valid values, those below its probe, and those not above it.

    Row `current` may hold the probe.
    """
    counts, native = np.empty((3, len(probes))), backend.compiled("ordering")
    if not (native and native.count_around(*blocks.for_native, current - blocks.first, probes, *counts)):
        wavelet = Wavelet(blocks)
        run = (wavelet.sorted, wavelet.base, wavelet.base + blocks.length, probes)
        limits = np.stack([search_runs(*run, "left"), search_runs(*run, "right")]) - wavelet.base
        counts[0], counts[1:] = wavelet.valid, np.minimum(wavelet.descend(limits, by_count=False), wavelet.valid)
    return counts


def _counts(x: Floats, bounds: Bounds, probes: Floats) -> Iterator[tuple[slice, Floats]]:
    """Yield the counts of `_count_around`, for some windows at a time."""
    for windows, part in split_at_cores(x, bounds):
        own = probes[windows]
        rows, rest = part.with_only(x[:0]) if isinstance(part, Core) else (x, part)
        for some, counts in _counts_without_core(rows, rest, own):
            if isinstance(part, Core):
                counts += part.count_around(own[some])
            yield slice(windows.start + some.start, windows.start + some.start + counts.shape[1]), counts


def _counts_without_core(x: Floats, bounds: Bounds, probes: Floats) -> Iterator[tuple[slice, Floats]]:
    if selector := selector_for(bounds, _MOST_OVERLAP_TO_COUNT):
        counts = np.empty((3, len(bounds)))
        if selector.count_around(x, bounds.start, bounds.end, probes, *counts):
            yield slice(0, len(bounds)), counts
            return
    for windows, blocks in sorted_blocks(x, bounds):
        yield windows, _count_around(blocks, probes[windows], bounds.current[windows])


def window_count_below(x: Floats, bounds: Bounds, probes: Floats) -> Floats:
    """Return how many of each window's values are below its probe."""
    result = np.empty(len(bounds))
    for windows, counts in _counts(x, bounds, np.ascontiguousarray(probes)):
        result[windows] = counts[1]
    return result


def window_rank(x: Floats, bounds: Bounds, ties: str, descending: bool, pct: bool, min_periods: int) -> Floats:
    """Return the rank of each window's own row, which is counted once whether or not the window holds it."""
    x = -x if descending else x
    result, probes = np.empty(len(bounds)), x.take(bounds.current)
    for windows, (valid, below, not_above) in _counts(x, bounds, probes):
        current = bounds.current[windows]
        outside = (current < bounds.start[windows]) | (current >= bounds.end[windows])
        lowest, highest = below + 1, not_above + outside
        rank = lowest if ties == "min" else highest if ties == "max" else (lowest + highest) / 2
        rank[(valid < max(min_periods, 1)) | np.isnan(probes[windows])] = np.nan
        result[windows] = rank / (valid + outside) if pct else rank
    return result
