"""Mergeable summaries of a run of values. They know nothing of windows.

`scan` summarises every prefix of each column of a matrix, `merge` joins two adjacent runs, and `result` is a
statistic's finishing formula. No value is ever subtracted, so a summary depends on its own run alone. NaN is missing.
Callers silence floating-point warnings. `_native/summaries.hpp` has the same fields and results in the same order.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property, reduce
from types import ModuleType

import numpy as np
import numpy.typing as npt

from winstat_cli.core import backend
from winstat_cli.core.dtypes import Floats, Mask
from winstat_cli.numeric.arrays import CACHED_VALUES, Item
from winstat_cli.numeric.overflow import within
from winstat_cli.numeric.regression import pairs_of, solve_fit
from winstat_cli.spec.regression import fit_results, regressors_of
from winstat_cli.spec.statistics import MOST_M2, MOST_M2_FOR_KURT, MOST_M2_FOR_SKEW

# The first field is always the count of valid values. Fields may be broadcast against each other.
Fields = tuple[Floats, ...]
# A compiled module, and the arguments that each of its functions takes first.
Call = tuple[ModuleType, tuple[object, ...]]

# All the fields of the rows that NumPy works on at once hold no more than about this many values.
MOST_FIELD_VALUES = 1 << 20


def running(operation: np.ufunc, matrix: npt.NDArray[Item]) -> npt.NDArray[Item]:
    """Accumulate down the columns, in place."""
    if matrix.shape[1] >= 256:
        # `accumulate` would walk one column at a time.
        for above, row in itertools.pairwise(matrix):
            operation(above, row, out=row)
    elif operation is np.add and matrix.shape[1] % 2 == 0 and matrix.flags.c_contiguous:
        two_at_a_time = matrix.view(np.complex128)
        operation.accumulate(two_at_a_time, out=two_at_a_time)
    else:
        operation.accumulate(matrix, out=matrix)
    return matrix


def _above(matrix: Floats) -> Floats:
    return np.concatenate([np.zeros_like(matrix[:1]), matrix[:-1]])


def running_count(gaps: Mask) -> Floats:
    if (gaps == gaps[:, :1]).all():
        return np.cumsum(~gaps[:, :1], axis=0, dtype=np.float64)
    return running(np.add, (~gaps).astype(np.float64))


def gaps_filled(x: Floats, gaps: Mask, value: float) -> Floats:
    filled = x.copy()
    np.putmask(filled, gaps, value)
    return filled


def rounding_of(first: Floats, second: Floats, total: Floats) -> Floats:
    """Return what first + second lost in becoming total (Knuth's TwoSum)."""
    taken = total - first
    lost = first - (total - taken)
    lost += np.subtract(second, taken, out=taken)
    return lost


def finite(values: Floats) -> Floats:
    infinite = np.isinf(values)
    return np.where(infinite, np.nan, values) if infinite.any() else values


def correlation(xy: Floats, xx: Floats, yy: Floats) -> Floats:
    product = xx * yy
    in_range = (product > 1e-280) & (product < 1e280)
    scale = np.sqrt(product) if in_range.all() else np.where(in_range, np.sqrt(product), np.sqrt(xx) * np.sqrt(yy))
    return np.clip(finite(xy / finite(scale)), -1, 1)


def running_centre(x: Floats, gaps: Mask, share: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each prefix's mean as (anchor, offset), and how far each value lies from the mean before it.

    The anchor is the first valid value, so a large common level costs no digits.
    """
    anchor = np.take_along_axis(x, gaps.argmin(axis=0)[None], axis=0)
    distance = x - anchor
    np.putmask(distance, gaps, 0)
    offset = running(np.add, distance.copy())
    offset *= share
    distance[1:] -= offset[:-1]
    np.putmask(distance, gaps, 0)
    return anchor, offset, distance


def join_centres(early: Fields, late: Fields, at: int, early_share: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the joint (anchor, offset) from the fields at `at`, and the distance between the two means."""
    distance = (late[at] - early[at]) + (late[at + 1] - early[at + 1])
    np.copyto(distance, 0, where=early[0] * late[0] == 0)
    offset = late[at + 1] - distance * early_share
    has_late = late[0] > 0
    return np.where(has_late, late[at], early[at]), np.where(has_late, offset, early[at + 1]), distance


def _per_degree(moment: Floats, count: Floats, ddof: int) -> Floats:
    return moment / np.where(count > ddof, count - ddof, np.nan)


class Summary(ABC):
    results: tuple[str, ...]
    empty: tuple[float, ...]
    # State files call the summary by this name.
    saved_as: str
    # _native/summaries.hpp knows the summary by this number, if it has a twin there.
    native_kind: int | None = None
    # True if it has too many fields to keep them for each row of a long window.
    is_wide = False
    # NumPy summarises about this many rows at once.
    rows_at_once = CACHED_VALUES

    @abstractmethod
    def scan(self, series: Fields, backward: bool) -> Fields:
        """Summarise every prefix of each column. With `backward`, columns run from the newest value to the oldest."""

    @abstractmethod
    def merge(self, early: Fields, late: Fields) -> Fields: ...

    @abstractmethod
    def result(self, name: str, fields: Fields, ddof: int) -> Floats: ...

    @cached_property
    def lasting(self) -> "Summary":
        """Return the form for a history, which one batch after another is merged into."""
        return self

    def several_results(self, names: Sequence[str], fields: Fields, ddof: int) -> Iterator[Floats]:
        """Yield each named result. A summary whose results share their work does that work once."""
        return (self.result(name, fields, ddof) for name in names)

    def compiled_call(self, series: Fields, results: Mapping[str, Floats], min_periods: int, ddof: int) -> Call | None:
        """Return the compiled code that fills in these results, or None where NumPy is to do so."""
        native = backend.compiled("sliding")
        if not native or self.native_kind is None:
            return None
        other = series[1] if len(series) > 1 else None
        return native, (self.native_kind, series[0], other, min_periods, ddof, list(map(results.get, self.results)))


class Total(Summary):
    """The sum as an unevaluated pair, high + low."""

    results = ("count", "sum", "mean")
    empty = (0.0,) * 3
    saved_as, native_kind = "total", 0

    def scan(self, series: Fields, backward: bool) -> Fields:
        gaps = np.isnan(series[0])
        terms = gaps_filled(series[0], gaps, 0)
        high = running(np.add, terms.copy())
        terms[1:] = rounding_of(high[:-1], terms[1:], high[1:])
        terms[0] = 0
        return running_count(gaps), high, running(np.add, terms)

    def merge(self, early: Fields, late: Fields) -> Fields:
        high = early[1] + late[1]
        return early[0] + late[0], high, rounding_of(early[1], late[1], high) + (early[2] + late[2])

    def result(self, name: str, fields: Fields, ddof: int) -> Floats:
        count, estimate, correction = fields
        if name == "count":
            return count
        if name == "mean":
            # Splitting the quotient makes its remainder exact, so a constant's mean is that constant.
            high, estimate = estimate, estimate / count
            head = (estimate.view(np.int64) & -(1 << 27)).view(np.float64)
            correction = (((high - head * count) - (estimate - head) * count) + correction) / count
        corrected = estimate + correction
        np.copyto(corrected, estimate, where=np.isnan(corrected))
        return corrected


class Spread(Summary):
    """Holds count, anchor, offset and squared deviations. Uses Welford's update and Chan, Golub and LeVeque's merge."""

    results: tuple[str, ...] = ("var", "std", "sem", "anchor", "offset")
    empty = (0.0,) * 4
    saved_as, native_kind = "spread", 1

    def scan(self, series: Fields, backward: bool) -> Fields:
        gaps = np.isnan(series[0])
        count = running_count(gaps)
        share = 1 / np.maximum(count, 1)
        anchor, offset, distance = running_centre(series[0], gaps, share)
        distance *= distance
        distance *= 1 - share
        return count, anchor, offset, running(np.add, distance)

    def merge(self, early: Fields, late: Fields) -> Fields:
        count = early[0] + late[0]
        share = early[0] / np.maximum(count, 1)
        anchor, offset, distance = join_centres(early, late, 1, share)
        return count, anchor, offset, early[3] + late[3] + distance * distance * (share * late[0])

    def result(self, name: str, fields: Fields, ddof: int) -> Floats:
        count, anchor, offset, m2 = fields
        if name in ("anchor", "offset"):
            return anchor if name == "anchor" else offset
        variance = _per_degree(within(m2, MOST_M2), count, ddof)
        return variance if name == "var" else np.sqrt(variance if name == "std" else variance / count)


class Shape(Summary):
    """Central moments to the fourth, by the update and merge formulas of Pébay."""

    results = ("skew", "kurt")
    empty = (0.0,) * 6
    saved_as, native_kind = "shape", 2

    def scan(self, series: Fields, backward: bool) -> Fields:
        gaps = np.isnan(series[0])
        count = running_count(gaps)
        share = 1 / np.maximum(count, 1)
        anchor, offset, distance = running_centre(series[0], gaps, share)
        step = distance * share
        gain = distance * step * (count - 1)
        m2 = running(np.add, gain.copy())
        thrice_m2_before = 3 * _above(m2)
        m3 = running(np.add, step * (gain * (count - 2) - thrice_m2_before))
        m4 = step * (step * (gain * (count * (count - 3) + 3) + 2 * thrice_m2_before) - 4 * _above(m3))
        return count, anchor, offset, m2, m3, running(np.add, m4)

    def merge(self, early: Fields, late: Fields) -> Fields:
        count = early[0] + late[0]
        share = 1 / np.maximum(count, 1)
        anchor, offset, distance = join_centres(early, late, 1, early[0] * share)
        # How far each run's mean lies from the joint mean.
        below, above = distance * (-late[0] * share), distance * (early[0] * share)
        gain, lean = distance * above * late[0], below + above
        early_pull, late_pull = below * early[3], above * late[3]
        m3 = early[4] + late[4] + 3 * (early_pull + late_pull) + gain * lean
        m4 = early[5] + late[5] + below * (4 * early[4] + 6 * early_pull) + above * (4 * late[4] + 6 * late_pull)
        m4 += gain * (lean * lean - below * above)
        return count, anchor, offset, early[3] + late[3] + gain, m3, m4

    def result(self, name: str, fields: Fields, ddof: int) -> Floats:
        count, _, _, m2, m3, m4 = fields
        n = np.where(count > (2 if name == "skew" else 3), count, np.nan)
        m2 = within(m2, MOST_M2_FOR_SKEW if name == "skew" else MOST_M2_FOR_KURT)
        if name == "skew":
            return finite(m3 / m2 * (n / (n - 2)) * np.sqrt((n - 1) / m2))
        return finite(((n + 1) * n * (m4 / (m2 * m2)) - 3 * (n - 1)) * ((n - 1) / ((n - 2) * (n - 3))))


class Pair(Summary):
    """Holds the count, two centres, and the sums xx, yy and xy of two series, over the rows where both are valid."""

    results = ("cov", "corr", "beta")
    empty = (0.0,) * 8
    saved_as, native_kind = "pair", 3

    def scan(self, series: Fields, backward: bool) -> Fields:
        gaps = np.isnan(series[0]) | np.isnan(series[1])
        count = running_count(gaps)
        share = 1 / np.maximum(count, 1)
        (*x_centre, dx), (*y_centre, dy) = (running_centre(values, gaps, share) for values in series)
        weight = 1 - share
        return (
            count,
            *x_centre,
            *y_centre,
            *(running(np.add, a * b * weight) for a, b in ((dx, dx), (dy, dy), (dx, dy))),
        )

    def merge(self, early: Fields, late: Fields) -> Fields:
        count = early[0] + late[0]
        share = early[0] / np.maximum(count, 1)
        (*x_centre, dx), (*y_centre, dy) = join_centres(early, late, 1, share), join_centres(early, late, 3, share)
        weight = share * late[0]
        sums = (early[at] + late[at] + a * b * weight for at, a, b in ((5, dx, dx), (6, dy, dy), (7, dx, dy)))
        return count, *x_centre, *y_centre, *sums

    def result(self, name: str, fields: Fields, ddof: int) -> Floats:
        xx, yy, xy = fields[5:]
        if not (usable := xx + yy < MOST_M2).all():
            xy = np.where(usable, xy, np.nan)
        if name == "cov":
            return _per_degree(xy, fields[0], ddof)
        return correlation(xy, xx, yy) if name == "corr" else finite(xy / yy)


class CoMoments(Summary):
    """Holds the count, and the centres and co-moments of y and its regressors, over the rows where all are valid.

    It is a `Pair` for any number of series, and its results are those of a least-squares fit. For k regressors, an
    update or a merge costs O(k²). Its twin is in `_native/regression.cpp`.
    """

    saved_as, is_wide = "comoments", True

    def __init__(self, regressors: int) -> None:
        self._regressors, self._pairs = regressors, pairs_of(regressors + 1)
        self._first_product = 1 + 2 * (regressors + 1)
        self.results = fit_results(regressors).in_order
        self.empty = (0.0,) * (self._first_product + len(self._pairs))
        self.rows_at_once = min(CACHED_VALUES, MOST_FIELD_VALUES // len(self.empty))

    @cached_property
    def lasting(self) -> Summary:
        return CompensatedCoMoments(self._regressors)

    def scan(self, series: Fields, backward: bool) -> Fields:
        gaps = reduce(np.logical_or, map(np.isnan, series))
        count = running_count(gaps)
        share = 1 / np.maximum(count, 1)
        centres, weight = [running_centre(x, gaps, share) for x in series], 1 - share
        distances = [distance for _, _, distance in centres]
        weighted = [distance * weight for distance in distances]
        sums = (running(np.add, weighted[a] * distances[b]) for a, b in self._pairs)
        return count, *(field for centre in centres for field in centre[:2]), *sums

    def merge(self, early: Fields, late: Fields) -> Fields:
        count = early[0] + late[0]
        share = early[0] / np.maximum(count, 1)
        centres = [join_centres(early, late, at, share) for at in range(1, self._first_product, 2)]
        distances, weight = [distance for _, _, distance in centres], share * late[0]
        weighted = [distance * weight for distance in distances]
        places = enumerate(self._pairs, self._first_product)
        sums = (early[at] + late[at] + weighted[a] * distances[b] for at, (a, b) in places)
        return count, *(field for centre in centres for field in centre[:2]), *sums

    def result(self, name: str, fields: Fields, ddof: int) -> Floats:
        return next(self.several_results([name], fields, ddof))

    def several_results(self, names: Sequence[str], fields: Fields, ddof: int) -> Iterator[Floats]:
        count = fields[0]
        return map(solve_fit(self._regressors, fields[1:], count, weight=count).__getitem__, names)

    def compiled_call(self, series: Fields, results: Mapping[str, Floats], min_periods: int, ddof: int) -> Call | None:
        native, outputs = backend.compiled("regression"), list(map(results.get, self.results))
        return (native, (list(series), min_periods, outputs, backend.MOST_LANES)) if native else None


class CompensatedCoMoments(CoMoments):
    """Also holds what each co-moment has lost in rounding.

    Similar batches all round the same way, so over many of them collinear regressors would seem to drift apart.
    """

    def __init__(self, regressors: int) -> None:
        super().__init__(regressors)
        self._first_lost = len(self.empty)
        self.empty += (0.0,) * len(self._pairs)

    def scan(self, series: Fields, backward: bool) -> Fields:
        return *super().scan(series, backward), *[np.zeros((1, 1))] * len(self._pairs)

    def merge(self, early: Fields, late: Fields) -> Fields:
        first, stop = self._first_product, self._first_lost
        # With the losses in place of the early co-moments, a plain merge gives what those gain.
        merged = super().merge((*early[:first], *map(np.add, early[stop:], late[stop:])), late)
        before, gains = early[first:stop], merged[first:]
        sums = tuple(map(np.add, before, gains))
        return *merged[:first], *sums, *map(rounding_of, before, gains, sums)


class Fold(Summary):
    """Holds the count, and the valid values joined by one associative operation."""

    saved_as = "fold"

    def __init__(self, name: str, operation: np.ufunc, neutral: float, native_kind: int) -> None:
        self.results, self.empty, self.native_kind = (name,), (0.0, neutral), native_kind
        self._operation = operation

    def scan(self, series: Fields, backward: bool) -> Fields:
        gaps = np.isnan(series[0])
        return running_count(gaps), running(self._operation, gaps_filled(series[0], gaps, self.empty[1]))

    def merge(self, early: Fields, late: Fields) -> Fields:
        return early[0] + late[0], self._operation(early[1], late[1])

    def result(self, name: str, fields: Fields, ddof: int) -> Floats:
        return fields[1] if name == "prod" else np.where(fields[0] > 0, fields[1], np.nan)


class WideProduct(Summary):
    """Holds the count, and the product as a fraction times a power of 2. It cannot overflow, but a `Fold` is faster."""

    results = ("prod",)
    empty = (0.0, 1.0, 0.0)

    def scan(self, series: Fields, backward: bool) -> Fields:
        gaps = np.isnan(series[0])
        fractions, powers = np.frexp(gaps_filled(series[0], gaps, 1))
        # A fraction is at least 1/2, so a thousand of them stay in range.
        for first in range(0, len(fractions), 1000):
            rows = slice(max(first - 1, 0), first + 1000)
            fractions[rows], lost = np.frexp(np.multiply.accumulate(fractions[rows]))
            powers[rows] += np.diff(lost, axis=0, prepend=0)
        return running_count(gaps), fractions, np.cumsum(powers, axis=0, dtype=np.float64)

    def merge(self, early: Fields, late: Fields) -> Fields:
        fraction, lost = np.frexp(early[1] * late[1])
        return early[0] + late[0], fraction, early[2] + late[2] + lost

    def result(self, name: str, fields: Fields, ddof: int) -> Floats:
        return np.asarray(np.ldexp(fields[1], np.clip(fields[2], -4000, 4000).astype(np.int32)))


class Ends(Summary):
    """Holds the count, and the first and last valid values."""

    results = ("first", "last")
    empty = (0.0, np.nan, np.nan)
    saved_as = "ends"

    def scan(self, series: Fields, backward: bool) -> Fields:
        x, gaps = series[0], np.isnan(series[0])
        count = running_count(gaps)
        newest = np.maximum.accumulate(np.where(gaps, 0, np.arange(len(x))[:, None]))
        far = np.take_along_axis(x, newest, axis=0)
        near = np.where(count > 0, np.take_along_axis(x, gaps.argmin(axis=0)[None], axis=0), np.nan)
        return (count, far, near) if backward else (count, near, far)

    def merge(self, early: Fields, late: Fields) -> Fields:
        return early[0] + late[0], np.where(early[0] > 0, early[1], late[1]), np.where(late[0] > 0, late[2], early[2])

    def result(self, name: str, fields: Fields, ddof: int) -> Floats:
        return fields[1 + self.results.index(name)]


PAIR = Pair()
SUMMARIES = (
    Total(),
    Spread(),
    Shape(),
    PAIR,
    Fold("min", np.minimum, np.inf, 4),
    Fold("max", np.maximum, -np.inf, 5),
    Fold("prod", np.multiply, 1.0, 6),
    Ends(),
)
SUMMARY_OF = {name: summary for summary in SUMMARIES for name in summary.results}
_co_moments = cache(CoMoments)


def has_summary(name: str) -> bool:
    return name in SUMMARY_OF or regressors_of(name) is not None


def summary_of(name: str) -> Summary:
    """Return the summary that has this result. That of a fit is made when it is first wanted."""
    regressors = regressors_of(name)
    return _co_moments(regressors) if regressors else SUMMARY_OF[name]


def finish(summary: Summary, name: str, fields: Fields, min_periods: int, ddof: int) -> Floats:
    return next(finish_each(summary, [name], fields, min_periods, ddof))


def finish_each(
    summary: Summary, names: Sequence[str], fields: Fields, min_periods: int, ddof: int
) -> Iterator[Floats]:
    """Yield each named result, blank where it has too few values."""
    results, too_few = summary.several_results(names, fields, ddof), fields[0] < min_periods
    return (np.where(too_few, np.nan, result) for result in results) if too_few.any() else results
