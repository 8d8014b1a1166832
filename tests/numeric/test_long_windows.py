"""The statistics of places, distinct values and deviations: across the seams of blocks, and on hard values."""

import numpy as np
import pytest

from tests import exact
from tests.exact import assert_close
from winstat_cli import kernels

pytestmark = pytest.mark.usefixtures("backend")

PLACED = ["argmax", "argmin", "slope"]
NAMES = ["size", "nunique", "mad", "maxdrawdown", *PLACED, "idxmax", "idxmin"]
EPOCH = np.datetime64("2024-06-01", "ns")


def series(kind, rows, seed=0):
    random = np.random.default_rng(seed)
    x = {
        "noise on a level": 1e9 + random.normal(size=rows),
        "few values": random.integers(1, 4, rows).astype(float),
        "walk": np.exp(np.cumsum(random.normal(size=rows)) / 50),
        "regimes": np.where(np.arange(rows) // 150 % 2, 1e6, 1) * random.exponential(size=rows),
        "spikes": np.where(random.random(rows) < 0.002, 1e12, random.uniform(1, 2, rows)),
        "edges": random.choice([-np.inf, -0.0, 0.0, 5e-324, 1, 2, np.inf], rows),
        "infinities": random.choice([np.inf, np.inf, 3], rows),
    }[kind]
    x[random.random(rows) < 0.15] = np.nan
    return x, EPOCH + np.cumsum(random.integers(0, 9, rows))


def check(found, x, times, row, start, end, least):
    window, places = x[start:end], np.arange(start, end) - row
    for name, results in found.items():
        context = (name, row, start, end)
        if name.startswith("idx"):
            wanted = exact.placed_statistic(name, window, times[start:end].view(np.int64), least)
            assert np.isnat(results[row]) if np.isnan(wanted) else results[row].view(np.int64) == wanted, context
        elif name == "slope":
            finite = window[np.isfinite(window)]
            scale = finite.std() / places[np.isfinite(window)].std() if len(finite) > 1 else 0
            wanted = exact.placed_statistic(name, window, places, least)
            assert_close(results[row], wanted, 0, 1e-12 * scale + 1e-323, context)
        elif name in PLACED:
            assert_close(results[row], exact.placed_statistic(name, window, places, least), 0, 0, context)
        else:
            relative, absolute = {"mad": (1e-15, 1e-323), "maxdrawdown": (0, 3e-16)}.get(name, (0, 0))
            assert_close(results[row], exact.statistic(name, window, least), relative, absolute, context)


kinds = pytest.mark.parametrize(
    "kind", ["noise on a level", "few values", "walk", "regimes", "spikes", "edges", "infinities"]
)


@pytest.mark.sampled(6)
@kinds
@pytest.mark.parametrize(("window", "rows"), [(1, 60), (2, 60), (5, 60), (300, 40_000), (5000, 12_000), (90, 60)])
def test_row_windows(kind, window, rows):
    x, times = series(kind, rows, window)
    for shape, low in (({}, 1 - window), ({"forward": True}, 0), ({"closed": "left"}, -window)):
        found = kernels.rolling(x, NAMES, window=window, min_periods=1, times=times, **shape)
        for row in range(rows) if rows < 100 else np.linspace(0, rows - 1, 12 if window < 1000 else 3, dtype=int):
            check(found, x, times, row, max(row + low, 0), min(row + low + window, rows), 1)


@pytest.mark.sampled(2)
@kinds
def test_expanding(kind):
    x, times = series(kind, 9000)
    found = kernels.expanding(x, NAMES, times=times, min_periods=2)
    for row in (*range(20), 4095, 4096, 8999):
        check(found, x, times, row, 0, row + 1, 2)


@pytest.mark.sampled(3)
@kinds
@pytest.mark.parametrize("rows", [30, 3000])
def test_bounds_in_any_order(kind, rows):
    x, times = series(kind, rows)
    start, end = np.sort(np.random.default_rng(rows).integers(0, rows + 1, (2, rows)), axis=0)
    found = kernels.rolling(x, NAMES, bounds=(start, end), times=times, min_periods=0)
    for row in range(0, rows, max(rows // 8, 1) if rows > 30 else 1):
        check(found, x, times, row, start[row], end[row], 0)


@pytest.mark.parametrize("options", [{"window": 50, "min_periods": 2}, {"window": "200ns"}, {}])
def test_a_slope_over_nanoseconds_keeps_its_digits(options):
    """A float holds these times only to 256 ns."""
    x, times = series("noise on a level", 500)
    found = (kernels.rolling if options else kernels.expanding)(x, "slope", times=times, per="1us", **options)
    ticks = times.view(np.int64)
    for row in range(0, 500, 23):
        starts = {50: max(row - 49, 0), "200ns": np.searchsorted(ticks, ticks[row] - 200, "right"), None: 0}
        rows = slice(starts[options.get("window")], row + 1)
        assert_close(found[row], 1000 * exact.placed_statistic("slope", x[rows], ticks[rows]), 0, 1e-10)


def test_a_constant_has_no_trend_and_no_fall():
    found = kernels.rolling(np.full(500, 1e9 + 0.1), ["slope", "mad", "maxdrawdown"], window=7)
    assert all((values[6:] == 0).all() and not np.signbit(values[6:]).any() for values in found.values())


def test_rows_of_one_time_have_no_slope():
    assert np.isnan(kernels.expanding([1, 2, 4], "slope", times=np.full(3, EPOCH + 77), per="1s")).all()


def test_several_columns_have_one_size():
    x = np.array([[1, 5], [3, np.nan], [2, 7]])
    found = kernels.rolling(x, ["size", "idxmax"], window=2, min_periods=1, times=EPOCH + np.arange(3))
    assert found["size"].tolist() == [1, 2, 2]
    assert (found["idxmax"] == EPOCH + np.array([[0, 0], [1, 0], [1, 2]])).all()


def test_a_long_window_costs_no_more_than_a_short_one():
    """Work in proportion to the window would be 10^10 steps for each statistic, so that this would not end."""
    rows = 200_000
    x, times = np.arange(1.0, rows + 1), EPOCH + np.arange(rows)
    for window in (rows // 2, f"{rows // 2}ns"):
        found = kernels.rolling(x, NAMES, window=window, min_periods=1, times=times, per="1s")
        assert [found[name][-1] for name in ("size", "nunique", "mad", "argmin")] == [1e5, 1e5, 25_000, 99_999]
