"""Mergeable summaries that depend on the order of the values, or on where they lie: extremes, trends, falls, areas.

Where a value lies is an input like the value itself, since kernels pad runs with missing rows. It is one series of row
numbers, or two for times: see `split_ticks`. Windows cost what they do in `rolling.py` and `expanding.py`, O(1) a row.
`_native/paths.cpp` has the same fields and results in the same order.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np

from winstat_cli.core.backend import compiled
from winstat_cli.core.dtypes import Floats, Integers
from winstat_cli.numeric.bounds import Bounds, FixedBounds, on_fast_path
from winstat_cli.numeric.expanding import accumulate
from winstat_cli.numeric.rolling import slide
from winstat_cli.numeric.summaries import (
    Fields,
    Summary,
    finite,
    gaps_filled,
    join_centres,
    running,
    running_centre,
    running_count,
)
from winstat_cli.numeric.ticks import split_ticks
from winstat_cli.spec.statistics import MOST_IN_TREND


class Path(Summary):
    axis: Literal["rows", "times"] | None = None
    # _native/paths.cpp knows the summary by this number.
    twin: int
    # If the axis is "rows", this field holds a row's number.
    row_field: int

    def places(self, rows: Floats | None, times: Integers | None) -> Fields:
        """Return the series that say where the values lie. The compiled twin can number the rows itself."""
        if self.axis == "times":
            assert times is not None
            return split_ticks(times)
        return (rows,) if self.axis and rows is not None else ()

    def moved(self, states: Floats, rows: Integers) -> Floats:
        """Return the states as they would be if `rows` rows had come before each run."""
        if self.axis == "rows":
            states = states.copy()
            states[:, self.row_field] += rows
        return states


class Extreme(Path):
    """Holds the count, the greatest or least value, and where it lies. Ties go to the latest row or earliest time."""

    row_field = 2

    def __init__(self, saved_as: str, sign: int, axis: Literal["rows", "times"], twin: int) -> None:
        self.saved_as, self.axis, self.twin = saved_as, axis, twin
        self.results = ("row",) if axis == "rows" else ("time", "remainder")
        self.empty = (0.0, -sign * np.inf, *(np.nan for _ in self.results))
        self._best: np.ufunc = np.maximum if sign > 0 else np.minimum
        self._reaches: np.ufunc = np.greater_equal if sign > 0 else np.less_equal

    def scan(self, series: Fields, backward: bool) -> Fields:
        x, gaps = series[0], np.isnan(series[0])
        count, best = running_count(gaps), running(self._best, gaps_filled(x, gaps, self.empty[1]))
        is_record = x == best
        if backward == (self.axis == "rows"):
            # Of equal values, the first to be scanned stays.
            is_record[1:] &= (best[1:] != best[:-1]) | (count[:-1] == 0)
        cells = running(np.maximum, np.arange(x.size).reshape(x.shape) * is_record)
        return count, best, *(place.take(cells) for place in series[1:])

    def merge(self, early: Fields, late: Fields) -> Fields:
        favoured, other = (late, early) if self.axis == "rows" else (early, late)
        wins = (favoured[0] > 0) & self._reaches(favoured[1], other[1])
        return early[0] + late[0], *(np.where(wins, a, b) for a, b in zip(favoured[1:], other[1:], strict=True))

    def result(self, name: str, fields: Fields, ddof: int) -> Floats:
        return np.where(fields[0] > 0, fields[2 + self.results.index(name)], np.nan)


class Trend(Path):
    """Holds the count, the centres of the values and of their places, and the sums tt and xt, as in `Pair`.

    Places are taken about one of the run's own, so that the distance from 1970 costs no digits. A value past the
    limit counts as infinite, which leaves the slope blank.
    """

    results = ("slope",)
    empty = (0.0,) * 7
    twin, row_field = 4, 3

    def __init__(self, axis: Literal["rows", "times"]) -> None:
        self.saved_as, self.axis = f"trend_in_{axis}", axis

    def scan(self, series: Fields, backward: bool) -> Fields:
        x, place, *remainder = series
        gaps = np.isnan(x)
        if (beyond := np.abs(x) > MOST_IN_TREND).any():
            x = np.where(beyond, np.inf, x)
        count = running_count(gaps)
        share = 1 / np.maximum(count, 1)
        *x_centre, dx = running_centre(x, gaps, share)
        anchor = np.take_along_axis(place, gaps.argmin(axis=0)[None], axis=0)
        first, offset, dt = running_centre(sum(remainder, place - anchor), gaps, share)
        weighted = dt * (1 - share)
        return count, *x_centre, anchor, offset + first, running(np.add, dt * weighted), running(np.add, dx * weighted)

    def merge(self, early: Fields, late: Fields) -> Fields:
        count = early[0] + late[0]
        share = early[0] / np.maximum(count, 1)
        (*x_centre, dx), (*t_centre, dt) = (join_centres(early, late, at, share) for at in (1, 3))
        weighted = dt * (share * late[0])
        return count, *x_centre, *t_centre, early[5] + late[5] + dt * weighted, early[6] + late[6] + dx * weighted

    def result(self, name: str, fields: Fields, ddof: int) -> Floats:
        return finite(fields[6] / fields[5]) + 0.0


class Fall(Path):
    """Holds the count, the greatest and the least value, and the least ratio of a value to an earlier one.

    Rounding keeps the order of quotients, so the result has the same bits however the run was split.
    """

    results = ("fall",)
    empty = (0.0, 0.0, np.inf, 1.0)
    saved_as, twin = "fall", 5

    def scan(self, series: Fields, backward: bool) -> Fields:
        x, gaps = series[0], np.isnan(series[0])
        peak, trough = running(np.maximum, np.fmax(x, 0)), running(np.minimum, np.fmin(x, np.inf))
        return running_count(gaps), peak, trough, running(np.minimum, np.fmin(trough / x if backward else x / peak, 1))

    def merge(self, early: Fields, late: Fields) -> Fields:
        worst = np.fmin(np.minimum(early[3], late[3]), late[2] / early[1])
        return early[0] + late[0], np.maximum(early[1], late[1]), np.minimum(early[2], late[2]), worst

    def result(self, name: str, fields: Fields, ddof: int) -> Floats:
        return np.where((fields[0] > 0) & (fields[2] > 0), fields[3] - 1, np.nan)


class Stretches(Path):
    """Holds the count, a total over the stretches from each valid value to the next, and the first and last points.

    A point is a value, its time and that time's remainder. `amount` gets the values at a stretch's ends and its ticks.
    """

    results = ("total",)
    empty = (0.0,) * 8

    def __init__(
        self, saved_as: str, amount: Callable[[Floats, Floats, Floats], Floats], is_timed: bool, twin: int
    ) -> None:
        self.saved_as, self.axis, self.twin, self._amount = saved_as, "times" if is_timed else None, twin, amount

    def _between(self, early: Fields, late: Fields) -> Floats:
        return self._amount(early[0], late[0], (late[1] - early[1]) + (late[2] - early[2]))

    def scan(self, series: Fields, backward: bool) -> Fields:
        gaps = np.isnan(series[0])
        points, count = (*series, np.zeros_like(series[0]), np.zeros_like(series[0]))[:3], running_count(gaps)
        newest = running(np.maximum, np.arange(gaps.size).reshape(gaps.shape) * ~gaps)
        far = tuple(np.where(count > 0, part.take(newest), 0) for part in points)
        near = tuple(np.where(count > 0, np.take_along_axis(part, gaps.argmin(axis=0)[None], 0), 0) for part in points)
        before = tuple(np.roll(part, 1, axis=0) for part in far)
        amounts = self._between(points, before) if backward else self._between(before, points)
        total = running(np.add, np.where(gaps | (count < 2), 0, amounts))
        return (count, total, *far, *near) if backward else (count, total, *near, *far)

    def merge(self, early: Fields, late: Fields) -> Fields:
        across = np.where(early[0] * late[0] > 0, self._between(early[5:], late[2:5]), 0)
        first = (np.where(early[0] > 0, a, b) for a, b in zip(early[2:5], late[2:5], strict=True))
        last = (np.where(late[0] > 0, b, a) for a, b in zip(early[5:], late[5:], strict=True))
        return early[0] + late[0], early[1] + across + late[1], *first, *last

    def result(self, name: str, fields: Fields, ddof: int) -> Floats:
        return fields[1]


PATH_OF = {
    path.saved_as: path
    for path in (
        Extreme("row_of_max", 1, "rows", 0),
        Extreme("row_of_min", -1, "rows", 1),
        Extreme("time_of_max", 1, "times", 2),
        Extreme("time_of_min", -1, "times", 3),
        Trend("rows"),
        Trend("times"),
        Fall(),
        Stretches("rises", lambda a, b, ticks: np.where(b < a, b, b - a), is_timed=False, twin=6),
        Stretches("held_area", lambda a, b, ticks: np.where(ticks == 0, 0, a * ticks), is_timed=True, twin=7),
        Stretches("linear_area", lambda a, b, ticks: np.where(ticks == 0, 0, (a / 2 + b / 2) * ticks), True, twin=8),
    )
}


def _for_native(path: Path, series: Fields, min_periods: int, results: Fields) -> tuple[object, ...]:
    return path.twin, *(*series, None, None)[:3], min_periods, list(results)


def slide_path(path: Path, x: Floats, times: Integers | None, bounds: Bounds, min_periods: int) -> Fields:
    """Return the path's results for each window. A "row" is given as its distance back from the window's own row."""
    if native := compiled("paths"):
        results = tuple(np.empty(len(bounds)) for _ in path.results)
        request = _for_native(path, (x, *path.places(None, times)), min_periods, results)
        if isinstance(bounds, FixedBounds):
            native.slide_fixed(*request, bounds.first, bounds.low, bounds.high)
            return results
        if native.slide(*request, bounds.start, bounds.end, bounds.current):
            return results
    series = (x, *path.places(np.arange(len(x), dtype=np.float64), times))
    found = on_fast_path(lambda each: slide(path, path.results, series, each, min_periods), bounds)
    return tuple(bounds.current - values if name == "row" else values for name, values in found.items())


def accumulate_path(path: Path, series: Fields, edges: Integers, states: Floats, min_periods: int) -> Fields:
    """Return the path's results for each row, over all rows so far.

    `states` holds each segment's fields in a row, and is updated.
    """
    if native := compiled("paths"):
        results = tuple(np.empty(len(series[0])) for _ in path.results)
        native.accumulate(*_for_native(path, series, min_periods, results), edges, states)
        return results
    return tuple(accumulate(path, path.results, series, edges, states, min_periods, 0).values())
