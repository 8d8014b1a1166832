"""Order statistics of windows that share most of their rows, or hardly any, against sorting each window."""

from fractions import Fraction

import numpy as np
import pytest

from tests.exact import assert_close
from winstat_cli.numeric import shared_rows
from winstat_cli.numeric.bounds import FreeBounds
from winstat_cli.numeric.deviations import window_mad
from winstat_cli.numeric.quantiles import window_quantiles, window_rank

pytestmark = pytest.mark.usefixtures("backend")
ROWS = 2400
SERIES = {
    "normal": lambda random: random.normal(size=ROWS),
    "skewed": lambda random: random.exponential(size=ROWS) ** 4 * random.choice([-1, 1]),
    "rising": lambda random: np.cumsum(random.exponential(size=ROWS)),
    "ties": lambda random: random.integers(0, random.integers(1, 6), ROWS).astype(float),
    "two humps": lambda random: random.normal(size=ROWS) + random.choice([0, 1000], ROWS),
    "gaps": lambda random: np.where(random.random(ROWS) < random.choice([0.3, 0.99]), np.nan, random.normal(size=ROWS)),
    "infinite": lambda random: random.choice([-np.inf, np.inf, np.nan, *random.normal(size=9)], ROWS),
}


@pytest.fixture(params=[(kind, seed) for kind in SERIES for seed in range(4)], ids=str)
def case(request, monkeypatch):
    """Three groups: two with a few long windows, and one between them with short ones side by side."""
    monkeypatch.setattr(shared_rows, "SHORTEST_CORE", 100)
    kind, seed = request.param
    random, few = np.random.default_rng(seed), (1, 2, 5, 20)[seed]
    bins = np.sort(random.integers(1000, 1400, 12))
    starts, ends = (np.sort(random.integers(0, few, (2, few))) for _ in range(2))
    start = np.concatenate([starts[0], bins[:-1], 1400 + starts[1]])
    end = np.concatenate([1000 - ends[0, ::-1], bins[1:], ROWS - ends[1, ::-1]])
    x, bounds = SERIES[kind](random), FreeBounds(start, end, end - 1)
    assert [isinstance(part, shared_rows.Core) for _, part in shared_rows.split_at_cores(x, bounds)] == [
        True,
        False,
        True,
    ]
    windows = [np.sort(x[a:b][~np.isnan(x[a:b])]) for a, b in zip(start, end, strict=True)]
    return x, bounds, windows


@pytest.mark.parametrize("levels", [[0.5], [0, 0.95, 1], np.linspace(0, 1, 11).tolist()])
def test_quantiles(case, levels):
    x, bounds, windows = case
    for method, rounded in (("lower", np.floor), ("higher", np.ceil), ("nearest", np.rint)):
        found = window_quantiles(x, bounds, [(level, method) for level in levels], 9)
        wanted = [[w[int(rounded(q * (len(w) - 1)))] if len(w) >= 9 else np.nan for w in windows] for q in levels]
        np.testing.assert_array_equal(found, wanted)


def test_median_needs_enough_values(case):
    x, bounds, windows = case
    least = len(windows[0])
    wanted = [np.median(w) if len(w) >= max(least, 1) else np.nan for w in windows]
    assert_close(window_quantiles(x, bounds, [(0.5, "linear")], least)[0], wanted, 1e-15)


def exact_mad(window):
    middle = [(len(window) - 1) // 2, len(window) // 2]
    if not len(window) or not np.isfinite(window[middle]).all():
        return np.nan
    median = sum(map(Fraction, window[middle])) / 2
    distances = sorted(abs(Fraction(value) - median) if np.isfinite(value) else np.inf for value in window)
    return float(sum(distances[k] for k in middle) / 2)


def test_mad(case):
    x, bounds, windows = case
    found = window_mad(x, bounds, 1)
    assert_close(found[::3], [exact_mad(w) for w in windows[::3]], 1e-15)


def test_rank(case):
    x, bounds, windows = case
    is_usable = (bounds.end > bounds.start) & ~np.isnan(x[bounds.current])
    for ties, side in (("min", "left"), ("max", "right")):
        wanted = [
            w.searchsorted(x[row], side) + (ties == "min") for w, row in zip(windows, bounds.current, strict=True)
        ]
        found = window_rank(x, bounds, ties, False, False, 1)
        np.testing.assert_array_equal(found, np.where(is_usable, wanted, np.nan))
