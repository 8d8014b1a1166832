"""The mean of a window's tail, against exact arithmetic."""

import math
import sys
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

from winstat_cli.numeric import quantiles
from winstat_cli.numeric.bounds import FixedBounds, FreeBounds
from winstat_cli.numeric.tails import window_tail_mean
from winstat_cli.spec.statistics import INTERPOLATIONS

pytestmark = [pytest.mark.usefixtures("backend"), pytest.mark.filterwarnings("error")]

NAN, INF, LARGEST = math.nan, math.inf, sys.float_info.max
ROWS = 150
LEVELS = [0.0, 0.05, 0.25, 0.5, 0.6, 0.9, 1.0]


def exact_tail(window, level, interpolation):
    ordered = np.sort(window[~np.isnan(window)])
    if not len(ordered):
        return ordered
    position = level * (len(ordered) - 1)
    picked = {"lower": math.floor, "higher": math.ceil, "nearest": round}
    if level > 0.5:
        return ordered[ordered >= ordered[picked.get(interpolation, math.ceil)(position)]]
    return ordered[ordered <= ordered[picked.get(interpolation, math.floor)(position)]]


def check(x, bounds, level, interpolation="linear", min_periods=1, every=1):
    found = window_tail_mean(x, bounds, level, interpolation, min_periods)
    assert len(found) == len(bounds)
    for k in range(0, len(bounds), every):
        window, result = x[bounds.start[k] : bounds.end[k]], found[k]
        tail, case = exact_tail(window, level, interpolation).tolist(), (k, level, interpolation, result)
        if np.count_nonzero(~np.isnan(window)) < max(min_periods, 1) or (tail[0], tail[-1]) == (-INF, INF):
            assert math.isnan(result), case
        elif tail[0] in (tail[-1], -INF):
            assert result == tail[0], case
        elif tail[-1] == INF:
            assert result == INF, case
        else:
            terms = [Fraction(value) * count for value, count in Counter(tail).items()]
            assert abs(Fraction(result) * len(tail) - sum(terms)) <= sum(map(abs, terms)) / 10**13, case


def free(start, end):
    start, end = np.array(start, np.int64), np.array(end, np.int64)
    return FreeBounds(start, end, np.maximum(end - 1, 0))


def trailing(rows, window):
    return FixedBounds(rows, 0, rows, 1 - window, 1)


def whole(rows, times):
    """One window over all rows is taken by itself, and several go through the sorted blocks."""
    return free([0] * times, [rows] * times)


def sprinkled(rng, x, values, share):
    return np.where(rng.random(len(x)) < share, rng.choice(values, len(x)), x)


def bins(rng):
    edges = np.sort(rng.integers(0, ROWS + 1, 25))
    return free(edges[:-1], edges[1:])


def sliding(rng):
    end = np.sort(rng.integers(0, ROWS + 1, 60))
    return free(np.sort(np.maximum(end - rng.integers(0, 20, 60), 0)), end)


DATA = {
    "normal": lambda rng: rng.normal(size=ROWS),
    "ties": lambda rng: rng.integers(-2, 3, ROWS) / 10,
    "gaps": lambda rng: sprinkled(rng, rng.normal(size=ROWS), [NAN], 0.6),
    "infinities": lambda rng: sprinkled(rng, rng.normal(size=ROWS), [INF, -INF, NAN], 0.3),
    "mostly infinities": lambda rng: rng.choice([INF, INF, -INF, NAN, 1.0], ROWS),
    "spikes": lambda rng: sprinkled(rng, rng.normal(size=ROWS), [1e300, -1e300], 0.05),
    "offset": lambda rng: 1e9 + rng.normal(size=ROWS) / 1000,
    "extremes": lambda rng: sprinkled(rng, rng.normal(size=ROWS) * 1e-305, [LARGEST, -LARGEST, 1e308, -1e308], 0.4),
}
BOUNDS = {
    "trailing": lambda rng: trailing(ROWS, 9),
    "centred": lambda rng: FixedBounds(ROWS, 100, ROWS, -20, 21),
    "ahead": lambda rng: FixedBounds(ROWS, 110, ROWS, 5, 12),
    "expanding": lambda rng: free([0] * 31, range(0, ROWS + 1, 5)),
    "sliding": sliding,
    "bins": bins,
    "jumping": lambda rng: free(*np.sort(rng.integers(0, ROWS + 1, (2, 30)), axis=0)),
}


@pytest.mark.parametrize("bounds", BOUNDS)
@pytest.mark.parametrize("data", DATA)
def test_matches_exact_arithmetic(data, bounds, effort):
    rng = np.random.default_rng([list(DATA).index(data), list(BOUNDS).index(bounds)])
    for level in LEVELS * effort:
        check(DATA[data](rng), BOUNDS[bounds](rng), level, rng.choice(INTERPOLATIONS), rng.choice([0, 1, 4]))


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
@pytest.mark.parametrize("level", LEVELS)
def test_every_level_with_every_interpolation(level, interpolation):
    rng = np.random.default_rng(0)
    for bounds in (free([0] * 22, range(22)), bins(rng)):
        check(rng.integers(0, 30, ROWS) / 10, bounds, level, interpolation)


@pytest.mark.parametrize("times", [1, 3])
@pytest.mark.parametrize(
    ("values", "level", "wanted"),
    [
        ([-4, 1, -2, 3], 0.5, -3),
        ([1, -2, 3, 0], 0.5, -1),
        ([0, 3, 3, 3, 9], 0.25, 2.25),
        ([0, 3, 3, 3, 9], 0.75, 4.5),
        # These quantiles round to the next value, or are infinite, and still that value stays out.
        ([1, 1 + 2**-52, 5], 0.49, 1),
        ([1, INF], 0.5, 1),
        ([-INF, 1], 0.6, 1),
        ([-INF, INF, INF], 0.5, NAN),
        ([-LARGEST, -LARGEST, INF, INF, INF], 0.5, INF),
        ([0.1] * 7 + [1e300], 0.5, 0.1),
        ([LARGEST] * 7, 0.9, LARGEST),
        ([NAN, NAN], 0.5, NAN),
        ([], 0.5, NAN),
    ],
)
def test_examples(values, level, wanted, times):
    found = window_tail_mean(np.array(values, float), whole(len(values), times), level, "linear", 0)
    np.testing.assert_array_equal(found, [wanted] * times)


def test_no_windows():
    check(np.ones(3), free([], []), 0.5)
    check(np.ones(0), trailing(0, 5), 0.5)


@pytest.mark.parametrize("level", [0.1, 0.9])
def test_a_tail_of_zeros_has_no_sign(level):
    assert not np.signbit(window_tail_mean(np.zeros(9), trailing(9, 4), level, "linear", 1)).any()


@pytest.mark.parametrize("times", [1, 3])
def test_rounding_does_not_pile_up_in_a_long_tail(times):
    x = np.full(140_000, 0.1)
    x[0] = 0.09
    check(x, whole(len(x), times), 0.5, every=times)


def test_windows_in_several_runs_of_blocks(monkeypatch):
    monkeypatch.setattr(quantiles, "_WINDOWS_AT_ONCE", 1)
    rng = np.random.default_rng(1)
    x = sprinkled(rng, rng.normal(size=3000).round(2), [NAN, 1e300], 0.05)
    check(x, trailing(len(x), 100), 0.3, every=7)
    # The first run holds no rows at all.
    check(x, free([0] * 200, [0] * 100 + [5] * 100), 0.3)


@pytest.mark.parametrize("longest", [30, 2000])
def test_bounds_that_jump_too_much_to_slide(longest):
    rng = np.random.default_rng(2)
    start = rng.integers(0, 2000, 2000)
    check(rng.normal(size=4000), free(start, start + rng.integers(0, longest, 2000)), 0.95, every=23)
