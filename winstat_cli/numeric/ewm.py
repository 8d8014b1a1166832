"""Exponentially weighted moments, in O(1) a row, continued from a saved state.

Each observation splits the total weight into `keep` for the past and `share` for itself, so every moment is a linear
recurrence. The mean is held as an offset from the newest value, so that a large common level costs no digits.
An infinity counts as missing. `_native/decaying.cpp` has the same state and results in the same order, and
`_native/regression.cpp` those of a fit.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from winstat_cli.core import backend
from winstat_cli.core.dtypes import Floats, Integers, Mask
from winstat_cli.numeric.arrays import edges_of, kept_edges, spread
from winstat_cli.numeric.overflow import MOST_IN_LEVEL, MOST_IN_SPREAD, SHRINK, largest_size, unshrunk_mean
from winstat_cli.numeric.recurrence import solve_segments
from winstat_cli.numeric.regression import pairs_of, solve_fit
from winstat_cli.numeric.summaries import MOST_FIELD_VALUES, Fields, correlation, finite, rounding_of
from winstat_cli.spec.regression import fit_results, regressors_of

# A state is a row of floats that starts with these fields. TOTAL is the weight at the last observation, and PENDING is
# the decay since then (PENDING_LOSS is 1 minus that). SURVIVAL, if it starts at 1, is what is left of earlier weight.
COUNT, TOTAL, PENDING, PENDING_LOSS, SURVIVAL = range(5)
# A level's state continues with MEAN and SUM. The others continue with the normalised weights' sum of SQUARES, 1 minus
# that (PAIRS), an anchor and an offset for each series from CENTRES on, and then the biased second moments.
# A fit's state ends with what each of those has lost in rounding.
MEAN, SUM = 5, 6
SQUARES, PAIRS, CENTRES = 5, 6, 7

_ROWS_AT_ONCE = 1 << 15


@dataclass(frozen=True, eq=False)
class Moments:
    # _native/decaying.cpp knows the moments by this number. Those of a fit have none.
    native_kind: int | None
    results: tuple[str, ...]
    width: int
    # The second moments of these pairs of series are kept.
    products: tuple[tuple[int, int], ...] = ()
    # If this is not 0, the results are those of a least-squares fit of the first series on that many others.
    regressors: int = 0

    @cached_property
    def empty(self) -> tuple[float, ...]:
        return tuple(float(field == PENDING) for field in range(self.width))


LEVEL = Moments(0, ("mean", "sum"), 7)
SPREAD = Moments(1, ("var", "std", "anchor", "offset"), 10, ((0, 0),))
PAIR = Moments(2, ("cov", "corr", "beta"), 14, ((0, 0), (1, 1), (0, 1)))
MOMENTS_OF = {name: moments for moments in (LEVEL, SPREAD, PAIR) for name in moments.results}


@cache
def _fit_moments(regressors: int) -> Moments:
    products = pairs_of(regressors + 1)
    width = CENTRES + 2 * (regressors + 1) + 2 * len(products)
    return Moments(None, fit_results(regressors).in_order, width, products, regressors)


def has_moments(name: str) -> bool:
    return name in MOMENTS_OF or regressors_of(name) is not None


def moments_of(name: str) -> Moments:
    """Return the moments that have this result. Those of a fit are made when they are first wanted."""
    regressors = regressors_of(name)
    return _fit_moments(regressors) if regressors else MOMENTS_OF[name]


def is_observation(series: Fields) -> Mask:
    """Return the rows in which every series is finite."""
    valid = np.isfinite(series[0])
    for x in series[1:]:
        valid &= np.isfinite(x)
    return valid


@dataclass(frozen=True, eq=False)
class Decay:
    """Weights fade by `alpha` a row (`factor` is 1 less that), or else halve every `halflife` ticks."""

    alpha: float = 0.0
    factor: float = 1.0
    halflife: float | None = None
    adjust: bool = True
    ignore_na: bool = False

    def over(self, distances: Integers) -> Floats:
        """Return what is left of a weight after that many rows or ticks."""
        if self.halflife:
            return np.exp2(distances / -self.halflife)
        if distances.max(initial=0) < len(distances):
            return np.power(self.factor, np.arange(distances.max() + 1))[distances]
        return np.power(self.factor, distances)

    def loss_over(self, distances: Integers) -> Floats:
        if self.halflife:
            return np.asarray(-np.expm1(distances * (-math.log(2) / self.halflife)))
        return 1 - self.over(distances) if self.factor <= 0.5 else -np.expm1(distances * math.log1p(-self.alpha))


class Elapsed:
    """Each row's distance in ticks from the row before it in its group. Scans of the same rows share one."""

    def __init__(self, ticks: Integers, decay: Decay) -> None:
        self.ticks = ticks
        # These are the shares of a weight that each distance leaves and takes.
        self.steps = decay.over(ticks), decay.loss_over(ticks)


def age(states: Floats, decay: Decay, distances: Integers) -> None:
    states[:, PENDING_LOSS] += states[:, PENDING] * decay.loss_over(distances)
    states[:, PENDING] *= decay.over(distances)


def scan(
    moments: Moments,
    names: Sequence[str],
    series: Fields,
    edges: Integers,
    states: Floats,
    decay: Decay,
    elapsed: Elapsed | None,
    min_periods: int = 1,
    bias: bool = False,
) -> dict[str, Floats]:
    """Return the named results for each row.

    `states` has a row for each segment, and is updated. No segment is empty. `elapsed` goes with a half-life in ticks.
    """
    results = {name: np.empty(len(series[0])) for name in names}
    min_periods = max(min_periods, 1)
    if native := backend.compiled("regression" if moments.regressors else "decaying"):
        timed = elapsed is not None
        steps = np.array([[decay.factor], [decay.alpha]]) if elapsed is None else elapsed.steps
        rules = (*steps, timed, decay.adjust, decay.ignore_na and not timed)
        rest = (min_periods, list(map(results.get, moments.results)), edges, states, backend.MOST_LANES)
        if moments.regressors:
            native.scan(list(series), *rules, *rest)
        else:
            native.scan(moments.native_kind, series[0], series[-1], *rules, bias, *rest)
        return results
    series, blank = _screened(moments, series, edges, states)
    at_once = min(_ROWS_AT_ONCE, MOST_FIELD_VALUES // moments.width)
    for start in range(0, edges[-1], at_once):
        rows = slice(start, min(start + at_once, edges[-1]))
        first, stop = np.searchsorted(edges, rows.start, "right") - 1, np.searchsorted(edges, rows.stop)
        piece = _Piece(tuple(x[rows] for x in series), np.clip(edges[first : stop + 1], start, rows.stop) - start)
        with np.errstate(all="ignore"):
            found = piece.scan(
                moments, names, states[first:stop], decay, None if elapsed is None else elapsed.ticks[rows], bias
            )
        for name, result in results.items():
            result[rows] = found[name]
            np.putmask(result[rows], found["count"] < min_periods, np.nan)
    if blank is not None:
        states[blank[edges[1:] - 1], _first_moment(moments) :] = np.nan
        for result in results.values():
            result[blank] = np.nan
    return results


def scan_any_size(
    moments: Moments, names: Sequence[str], series: Fields, edges: Integers, states: Floats, *rules: Any
) -> dict[str, Floats]:
    """Run `scan`, and redo in a larger unit any mean that values past the limit have spoilt, since a mean always fits.

    A lost mean stays lost, so the states tell of it, and ordinary rows pay nothing.
    """
    if "mean" not in names:
        return scan(moments, names, series, edges, states, *rules)
    shrunk = states.copy()
    results = scan(moments, names, series, edges, states, *rules)
    if (lost := ~np.isfinite(states[:, MEAN])).any():
        shrunk[:, MEAN] *= SHRINK
        shrunk[:, SUM] = 0
        means = scan(moments, ["mean"], (series[0] * SHRINK,), edges, shrunk, *rules)["mean"]
        np.copyto(results["mean"], unshrunk_mean(means), where=~np.isfinite(results["mean"]))
        states[lost, MEAN] = unshrunk_mean(shrunk[lost, MEAN])
    return results


def _first_moment(moments: Moments) -> int:
    return MEAN if moments is LEVEL else _end_of_moments(moments) - len(moments.products)


def _end_of_moments(moments: Moments) -> int:
    return moments.width - len(moments.products) if moments.regressors else moments.width


def _screened(moments: Moments, series: Fields, edges: Integers, states: Floats) -> tuple[Fields, Mask | None]:
    """Return the series with 0 for values past the limit, and a mask of the rows from such a value on, or None."""
    most = MOST_IN_LEVEL if moments is LEVEL else MOST_IN_SPREAD
    lost = ~np.isfinite(states[:, _first_moment(moments) :]).all(axis=1)
    if not lost.any() and max(map(largest_size, series)) <= most:
        return series, None
    beyond = np.asarray(np.isfinite(series).all(axis=0) & (np.abs(series) > most).any(axis=0))
    seen = edges_of(beyond)
    return tuple(np.where(beyond, 0, x) for x in series), seen[1:] > spread(seen[edges[:-1]] - lost, edges)


def _results(moments: Moments, names: Sequence[str], fields: dict[int, Floats], bias: bool) -> dict[str, Floats]:
    """Return the named results, and the count."""
    count = fields[COUNT]
    if not moments.regressors:
        return {name: _result(name, fields, bias) for name in names} | {"count": count}
    own = [fields[at] for at in range(CENTRES, _end_of_moments(moments))]
    fit = solve_fit(moments.regressors, own, count, weight=1)
    return {name: fit[name] for name in names} | {"count": count}


def _result(name: str, fields: dict[int, Floats], bias: bool) -> Floats:
    if name in ("mean", "sum", "anchor", "offset"):
        return fields[{"mean": MEAN, "sum": SUM, "anchor": CENTRES, "offset": CENTRES + 1}[name]]
    last = max(fields)
    if name == "corr":
        return correlation(fields[last], fields[last - 2], fields[last - 1])
    if name == "beta":
        return finite(fields[last] / fields[last - 1])
    moment = fields[last] if bias else fields[last] / np.where(fields[PAIRS] > 0, fields[PAIRS], np.nan)
    return np.sqrt(moment) if name == "std" else moment


class _Piece:
    """The NumPy scan of a few thousand rows. It works on the observations alone, and then fills in the gaps."""

    def __init__(self, series: Fields, edges: Integers) -> None:
        self.valid = is_observation(series)
        self.complete = bool(self.valid.all())
        self.edges = edges
        self.rows = np.flatnonzero(self.valid)
        self.series = series if self.complete else tuple(x[self.rows] for x in series)
        observed = edges if self.complete else kept_edges(self.valid, edges)
        self.segments = np.flatnonzero(np.diff(observed))
        self.firsts, self.lasts = observed[self.segments], observed[self.segments + 1] - 1
        self.observed = observed

    def scan(
        self, moments: Moments, names: Sequence[str], states: Floats, decay: Decay, elapsed: Integers | None, bias: bool
    ) -> dict[str, Floats]:
        if elapsed is None and not decay.ignore_na:
            clock = np.arange(len(self.valid) + 1)
        else:
            clock = np.concatenate([[0], np.cumsum(self.valid if elapsed is None else elapsed)])
        seen_at, started_at = clock[self.rows + 1], clock[self.edges[:-1]]
        saved = dict(enumerate(states.T.copy()))
        distances = seen_at - self._before(seen_at, started_at[self.segments])
        fields = self._observe(moments, states, decay, distances, "sum" in names)
        found = _results(moments, names, fields, bias)
        if self.complete:
            return found
        # A missing row repeats the last observation's result, or that of its segment's saved state.
        latest = np.cumsum(self.valid) - 1
        unseen = latest < spread(self.observed[:-1], self.edges)
        latest = np.where(unseen, len(self.rows) + spread(np.arange(len(states)), self.edges), latest)
        before = _results(moments, names, saved, bias)
        found = {name: np.concatenate([values, before[name]])[latest] for name, values in found.items()}
        waited = clock[1:] - np.concatenate([seen_at, started_at])[latest]
        if "sum" in found:
            found["sum"] *= decay.over(waited) * np.concatenate([np.ones(len(self.rows)), saved[PENDING]])[latest]
        age(states, decay, waited[self.edges[1:] - 1])
        return found

    def _before(self, values: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        earlier = np.empty_like(values)
        earlier[1:] = values[:-1]
        earlier[self.firsts] = seeds
        return earlier

    def _weighty(self, has_weight: Mask, anchors: Floats, lengths: Integers) -> Fields:
        """Return the series with the anchor so far in rows of no weight, whose rounding would pass for a spread."""
        latest = np.maximum.accumulate(np.where(has_weight, np.arange(len(has_weight)), -1))
        is_here = latest >= np.repeat(self.firsts, lengths)
        pairs = zip(self.series, anchors, strict=False)
        return tuple(np.where(is_here, x[latest], np.repeat(anchor, lengths)) for x, anchor in pairs)

    def _compensated(
        self, moments: Moments, states: Floats, keep: Floats, share: Floats, terms: Iterable[Floats]
    ) -> dict[int, Floats]:
        """Return a fit's second moments at every observation, and put what the last ones lost in rounding in `states`.

        Similar batches all round the same way, so over many of them collinear regressors would seem to drift apart.
        """
        zeros, lengths = np.zeros(len(self.firsts)), self.lasts - self.firsts + 1
        left = solve_segments(keep, np.zeros(len(keep)), self.firsts, zeros + 1)
        replaced = solve_segments(keep, share, self.firsts, zeros)[self.lasts]
        # Rounding cannot pile up where little is kept.
        lingers, fields = replaced < 0.5, {}
        for at, term in enumerate(terms, _first_moment(moments)):
            lost_at = at + len(moments.products)
            seed, lost = states[self.segments, at], states[self.segments, lost_at]
            fresh = solve_segments(keep, term, self.firsts, zeros)
            gain = (fresh[self.lasts] - replaced * seed) + left[self.lasts] * lost
            values = fields[at] = fresh + left * np.repeat(seed, lengths)
            values[self.lasts] = last = np.where(lingers, seed + gain, values[self.lasts])
            states[self.segments, lost_at] = np.where(lingers, rounding_of(seed, gain, last), 0)
        return fields

    def _observe(
        self, moments: Moments, states: Floats, decay: Decay, distances: Integers, with_sum: bool
    ) -> dict[int, Floats]:
        """Return every field at every observation, and leave `states` at each segment's last observation."""
        seeds = states[self.segments].T

        def solve(field: int, factors: Floats, terms: Floats) -> Floats:
            return solve_segments(factors, terms, self.firsts, seeds[field])

        lengths = self.lasts - self.firsts + 1
        fields = {COUNT: np.arange(1.0, len(self.rows) + 1) + np.repeat(seeds[COUNT] - self.firsts, lengths)}
        left = decay.over(distances)
        left[self.firsts] *= seeds[PENDING]
        fresh = np.ones(len(left))
        if not decay.adjust:
            if decay.halflife:
                fresh = decay.loss_over(distances)
                fresh[self.firsts] = seeds[PENDING_LOSS] + seeds[PENDING] * fresh[self.firsts]
            else:
                fresh *= decay.alpha
            fresh[fields[COUNT] == 1] = 1
            left[fields[COUNT] == 1] = 0
            left, fresh = left / (left + fresh), fresh / (left + fresh)
        total = fields[TOTAL] = solve(TOTAL, left, fresh)
        # Only a partition's summary can go without weight, and then nothing moves.
        scale = 1 / np.where(total > 0, total, np.inf)
        keep, share = left * self._before(total, seeds[TOTAL]) * scale, fresh * scale
        if seeds[SURVIVAL].any():
            fields[SURVIVAL] = solve(SURVIVAL, left, np.zeros(len(left)))
        if moments is LEVEL:
            x = self.series[0]
            terms = keep * (self._before(x, seeds[MEAN]) - x)
            fields[MEAN] = x + solve_segments(keep, terms, self.firsts, np.zeros(len(self.firsts)))
            if with_sum:
                fields[SUM] = solve(SUM, left, x)
        else:
            squares = fields[SQUARES] = solve(SQUARES, keep * keep, share * share)
            fields[PAIRS] = 1 - squares
            if (squares >= 0.5).any():
                fields[PAIRS] = np.where(squares < 0.5, 1 - squares, solve(PAIRS, keep * keep, 2 * keep * share))
            distance, series = [], self.series
            if moments.regressors and not share.all():
                series = self._weighty(share > 0, seeds[CENTRES::2], lengths)
            for at, x in zip(range(CENTRES, _first_moment(moments), 2), series, strict=True):
                step = x - self._before(x, seeds[at])
                fields[at], fields[at + 1] = x, solve(at + 1, keep, -keep * step)
                distance.append(step - self._before(fields[at + 1], seeds[at + 1]))
            weight = keep * share
            terms = (weight * distance[a] * distance[b] for a, b in moments.products)
            if moments.regressors:
                fields |= self._compensated(moments, states, keep, share, terms)
            else:
                fields |= {at: solve(at, keep, term) for at, term in enumerate(terms, _first_moment(moments))}
        for field, values in fields.items():
            states[self.segments, field] = values[self.lasts]
        states[self.segments, PENDING], states[self.segments, PENDING_LOSS] = 1, 0
        return fields


def weightless(moments: Moments, count: int) -> Floats:
    """Return states that stand for one observation of no weight. What is scanned from them can follow any state."""
    states = np.tile(moments.empty, (count, 1))
    states[:, COUNT] = states[:, SURVIVAL] = 1
    return states


def merge_states(moments: Moments, early: Floats, late: Floats) -> Floats:
    """Merge two states.

    `early` ends at an observation, and `late` was scanned from `weightless` over the later rows.
    """
    merged = late.copy()
    old = early[:, TOTAL] * late[:, SURVIVAL]
    merged[:, COUNT] += early[:, COUNT] - 1
    merged[:, TOTAL] += old
    merged[:, SURVIVAL] = 0
    keep, share = old / merged[:, TOTAL], late[:, TOTAL] / merged[:, TOTAL]
    if moments is LEVEL:
        # Two means always have half their distance in range.
        half = late[:, MEAN] / 2 - early[:, MEAN] / 2
        merged[:, MEAN] = np.where(share < 0.5, early[:, MEAN] + 2 * share * half, late[:, MEAN] - 2 * keep * half)
        merged[:, SUM] += early[:, SUM] * late[:, SURVIVAL]
        return merged
    merged[:, SQUARES] = keep**2 * early[:, SQUARES] + share**2 * late[:, SQUARES]
    merged[:, PAIRS] = keep**2 * early[:, PAIRS] + share**2 * late[:, PAIRS] + 2 * keep * share
    first_product = _first_moment(moments)
    distance = []
    for at in range(CENTRES, first_product, 2):
        distance.append((late[:, at] - early[:, at]) + (late[:, at + 1] - early[:, at + 1]))
        merged[:, at + 1] -= keep * distance[-1]
        merged[share == 0, at : at + 2] = early[share == 0, at : at + 2]
    for at, (a, b) in enumerate(moments.products, first_product):
        merged[:, at] = keep * early[:, at] + share * late[:, at] + keep * share * distance[a] * distance[b]
    merged[:, _end_of_moments(moments) :] = 0
    return merged
