"""Covariance and correlation of whole columns, for each group and each pair, over the rows where both are finite."""

from collections.abc import Sequence

import numpy as np

from winstat_cli.core.dtypes import Floats, Integers, Mask
from winstat_cli.numeric.arrays import grown, kept_edges, padded_segments
from winstat_cli.numeric.functions import apply_to_pairs
from winstat_cli.numeric.ranks import dense_codes, kendall, rank_segments, spearman
from winstat_cli.numeric.summaries import PAIR, Fields, finish, finite
from winstat_cli.spec.functions import UserFunction

_VALUES_AT_ONCE = 1 << 19
# A pair whose sum of squares shrinks by more than this on centring is worked out again on its own.
_MOST_CANCELLATION = 1e3


class PairSums:
    """The `Pair` summary of each group and each pair of columns, by centred matrix products merged over batches."""

    def __init__(self, left: Integers, right: Integers) -> None:
        self.left, self.right = left, right
        self.fields = np.zeros((0, len(PAIR.empty), len(left)))

    def add(self, columns: Sequence[Floats], edges: Integers, groups: Integers) -> None:
        longest = max(_VALUES_AT_ONCE // len(columns), 2048)
        # Each group's product has columns by columns cells, so many short groups at once would make it huge.
        area = max(min(longest, 16 * _VALUES_AT_ONCE // len(columns) ** 2), 1)
        with np.errstate(all="ignore"):
            for segments, rows, real in padded_segments(edges, longest, area):
                pick = rows.T if len(segments) > 1 else (None, slice(rows[0, 0], rows[-1, 0] + 1))
                block = np.stack([x[pick] for x in columns], axis=1)
                self.merge(groups[segments], self._summarise(block, np.isfinite(block) & real.T[:, None]))

    def merge(self, groups: Integers, later: Fields) -> None:
        self.fields = grown(self.fields, int(groups.max(initial=-1)) + 1, 0)
        with np.errstate(all="ignore"):
            self.fields[groups] = np.stack(PAIR.merge(tuple(self.fields[groups].swapaxes(0, 1)), later), axis=1)

    def result(self, name: str, groups: int, min_periods: int, ddof: int) -> Floats:
        with np.errstate(all="ignore"):
            return finish(PAIR, name, tuple(grown(self.fields, groups, 0)[:groups].swapaxes(0, 1)), min_periods, ddof)

    def _products(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        """Return the sums of a[left] * b[right], and of a[right] * b[left]."""
        if len(self.left) <= a.shape[1]:
            return (a[:, self.left] * b[:, self.right]).sum(axis=2), (a[:, self.right] * b[:, self.left]).sum(axis=2)
        every = a @ b.swapaxes(1, 2)
        return every[:, self.left, self.right], every[:, self.right, self.left]

    def _summarise(self, block: Floats, valid: Mask) -> Fields:
        """Return the `Pair` fields of `block`, whose axes are groups, columns and rows."""
        left, right = self.left, self.right
        present, gaps = valid.astype(np.float64), ~valid
        anchor = np.take_along_axis(block, valid.argmax(axis=2)[..., None], axis=2)
        centred = block - anchor
        np.putmask(centred, gaps, 0)
        offset = centred.sum(axis=2, keepdims=True) / np.maximum(present.sum(axis=2, keepdims=True), 1)
        centred -= offset
        centred *= present
        if (valid == valid[:, :1]).all():
            count = present.sum(axis=2)[:, left]
            sums, squares = centred.sum(axis=2), (centred * centred).sum(axis=2)
            x_sum, y_sum, x_squares, y_squares = sums[:, left], sums[:, right], squares[:, left], squares[:, right]
        else:
            count = self._products(present, present)[0]
            x_sum, y_sum = self._products(centred, present)
            x_squares, y_squares = self._products(centred * centred, present)
        x_mean, y_mean = x_sum / np.maximum(count, 1), y_sum / np.maximum(count, 1)
        xx, yy = x_squares - x_sum * x_mean, y_squares - y_sum * y_mean
        xy = np.where(left == right, xx, self._products(centred, centred)[0] - x_sum * y_mean)
        x_centre = anchor[:, left, 0], offset[:, left, 0] + x_mean
        y_centre = anchor[:, right, 0], offset[:, right, 0] + y_mean
        fields = (count, *x_centre, *y_centre, xx, yy, xy)
        trusted = (xx * _MOST_CANCELLATION >= x_squares) & (yy * _MOST_CANCELLATION >= y_squares)
        groups, pairs = np.nonzero(~trusted | np.isinf(xx + yy))
        step = max(_VALUES_AT_ONCE // 16 // block.shape[2], 1)
        for first in range(0, len(pairs), step):
            group, pair = groups[first : first + step], pairs[first : first + step]
            series = tuple(
                np.where(valid[group, side], block[group, side], np.nan).T.copy() for side in (left[pair], right[pair])
            )
            for field, exact in zip(fields, PAIR.scan(series, backward=False), strict=True):
                field[group, pair] = exact[-1]
        return fields


def whole_correlations(
    columns: Sequence[Floats],
    edges: Integers,
    left: Integers,
    right: Integers,
    method: str | UserFunction,
    min_periods: int,
) -> Floats:
    """Return correlations as segments by pairs, for any method. Spearman ranks a pair after dropping missing rows."""
    segments = len(edges) - 1
    columns = [finite(x) for x in columns]
    valid = [~np.isnan(x) for x in columns]
    if method == "spearman" and all(np.array_equal(mask, valid[0]) for mask in valid):
        columns, method = [rank_segments(x, edges) for x in columns], "pearson"
    if method == "pearson":
        sums = PairSums(left, right)
        sums.add(columns, edges, np.arange(segments))
        return sums.result("corr", segments, min_periods, 1)
    codes = [dense_codes(x, edges) for x in columns] if isinstance(method, str) else []
    result = np.empty((segments, len(left)))
    for pair, (a, b) in enumerate(zip(left.tolist(), right.tolist(), strict=True)):
        both = valid[a] & valid[b]
        kept = kept_edges(both, edges)
        enough = np.diff(kept) >= max(min_periods, 1)
        if isinstance(method, str):
            found = (spearman if method == "spearman" else kendall)(codes[a][both], codes[b][both], kept)
        else:
            found = (
                np.ones(segments)
                if a == b
                else apply_to_pairs(method, columns[a][both], columns[b][both], kept, enough)
            )
        result[:, pair] = np.where(enough, found, np.nan)
    return result


def row_correlations(x: Floats, y: Floats, method: str | UserFunction, min_periods: int, ddof: int | None) -> Floats:
    """Return the correlation of each row of x with the same row of y, or their covariance if `ddof` is given."""
    columns, edges, pair = [x.ravel(), y.ravel()], np.arange(len(x) + 1) * x.shape[1], np.array([[0], [1]])
    if ddof is None:
        return whole_correlations(columns, edges, pair[0], pair[1], method, min_periods)[:, 0]
    sums = PairSums(*pair)
    sums.add(columns, edges, np.arange(len(x)))
    return sums.result("cov", len(x), min_periods, ddof)[:, 0]


def square(by_pair: Floats, size: int) -> Floats:
    """Turn an array of groups by pairs, in the order of `np.triu_indices`, into symmetric matrices."""
    matrices = np.empty((len(by_pair), size, size))
    left, right = np.triu_indices(size)
    matrices[:, left, right] = matrices[:, right, left] = by_pair
    return matrices


def any_indefinite(matrices: Floats) -> bool:
    """Return whether some matrix, without its columns that have blanks, has an eigenvalue clearly below 0."""
    scale = np.sqrt(np.diagonal(matrices, axis1=1, axis2=2))
    with np.errstate(all="ignore"):
        unit = matrices / scale[:, :, None] / scale[:, None, :]
    has_spread = scale > 0
    usable = has_spread & (np.isfinite(unit) | ~has_spread[:, None, :]).all(axis=2)
    unit = np.where(usable[:, :, None] & usable[:, None, :], unit, 0)
    return bool(unit.size and np.linalg.eigvalsh(unit).min() < -1e-8)
