"""The stated error bounds, on the series where running sums go wrong."""

import math
from fractions import Fraction

import numpy as np
import pytest

from tests import exact
from tests.exact import assert_close
from winstat_cli import kernels

pytestmark = pytest.mark.usefixtures("backend")


def hard_series(kind, rows, seed=0):
    random = np.random.default_rng(seed)
    x = random.normal(size=rows)
    if kind == "spikes":
        x[:: rows // 7] = 1e9
    elif kind == "offset":
        x = 1e9 + x / 1000
    elif kind == "falling":
        x *= np.logspace(8, -8, rows)
    elif kind == "steps":
        x = np.repeat(x * 100, rows // 5)[:rows].round(2)
    elif kind == "gaps":
        x = np.where(random.random(rows) < 0.4, np.nan, x + 1e12)
        x[rows // 3 : rows // 2] = np.nan
    elif kind == "infinities":
        x[[rows // 9, rows // 2, rows // 2 + 3]] = np.inf, -np.inf, np.inf
    elif kind in ("huge", "tiny"):
        x *= 1e69 if kind == "huge" else 1e-69
    return x


KINDS = ["spikes", "offset", "falling", "steps", "gaps", "infinities", "huge", "tiny"]


def assert_within_bounds(name, found, windows, relative=1e-12):
    wanted = np.array([exact.statistic(name, window) for window in windows])
    if name in ("sum", "mean"):
        sizes = np.array([exact.statistic(name, np.abs(window)) for window in windows])
        ordinary = np.isfinite(sizes)
        assert (np.abs(found[ordinary] - wanted[ordinary]) <= 1e-13 * sizes[ordinary]).all()
        np.testing.assert_array_equal(found[~ordinary], wanted[~ordinary])
    else:
        assert_close(found, wanted, *((0, 1e-9) if name in ("skew", "kurt") else (relative, 0)), name)


MOMENTS = ["sum", "mean", "var", "std", "skew", "kurt"]


@pytest.mark.sampled(3)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("window", "rows", "relative"), [(5, 100, 1e-12), (100, 700, 1e-12), (1000, 7000, 1e-10)])
@pytest.mark.parametrize("grouped", [False, True])
def test_rolling_moments(kind, window, rows, relative, grouped):
    x = hard_series(kind, rows)
    groups = np.arange(rows + 1) == rows if grouped else None
    found = kernels.rolling(np.append(x, 0), MOMENTS, window=window, min_periods=1, group_by=groups)
    picked = np.arange(0, rows, max(window * window // 1300, 1) | 1)
    for name in MOMENTS:
        assert_within_bounds(name, found[name][picked], [x[max(i - window + 1, 0) : i + 1] for i in picked], relative)


@pytest.mark.parametrize("place", [0, 998, 999, 1000, 1001])
def test_an_outlier_at_the_pivot(place):
    x = np.full(5000, 0.1)
    x[place] = 1e9
    found = kernels.rolling(x, MOMENTS, window=1000)
    picked = np.array([999, 1000, 1500, 1998, 1999, 2001])
    for name in MOMENTS:
        assert_within_bounds(name, found[name][picked], [x[i - 999 : i + 1] for i in picked], 1e-10)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("kind", KINDS)
def test_expanding_moments(kind):
    x, picked = hard_series(kind, 9000), np.array([0, 1, 2, 3, 50, 4096, 8999])
    found = kernels.expanding(x, MOMENTS)
    for name in MOMENTS:
        assert_within_bounds(name, found[name][picked], [x[: i + 1] for i in picked], 1e-10)


@pytest.mark.parametrize("kind", KINDS)
def test_rolling_pairs_and_zscores(kind):
    x, y = hard_series(kind, 100), hard_series(kind, 100, seed=1)
    found = kernels.rolling(x, ["corr", "zscore"], other=y, window=8, min_periods=1)
    windows = [slice(max(i - 7, 0), i + 1) for i in range(100)]
    assert_close(found["corr"], [exact.pair_statistic("corr", x[w], y[w]) for w in windows], 0, 1e-9)
    assert_close(found["zscore"], [exact.statistic("zscore", x[w], current=x[w][-1]) for w in windows], 0, 1e-9)
    assert not (np.abs(found["corr"]) > 1).any()


@pytest.mark.sampled(9)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("alpha", [0.7, 0.05, 0.001])
@pytest.mark.parametrize("adjust", [True, False])
def test_ewm(kind, alpha, adjust):
    x, y, picked = hard_series(kind, 200), hard_series(kind, 200, seed=1), range(1, 200, 9)
    found = kernels.ewm(x, ["mean", "var", "corr"], other=y, alpha=alpha, adjust=adjust)
    rules = {"alpha": alpha, "adjust": adjust, "only": picked}
    assert_close(found["var"][picked], exact.ewm("var", x, **rules))
    assert_close(found["corr"][picked], exact.ewm("corr", x, y, **rules), 0, 1e-9)
    errors = np.abs(found["mean"][picked] - exact.ewm("mean", x, **rules))
    assert not (errors > 1e-13 * np.array(exact.ewm("mean", np.abs(x), **rules))).any()


def test_ewm_with_a_long_memory():
    x = hard_series("offset", 40_000)
    assert_close(kernels.ewm(x, "var", alpha=1e-4)[-1:], exact.ewm("var", x, alpha=1e-4, only=[39_999]))


@pytest.mark.parametrize("constant", [0.1, 1e9 + 0.3, -3.3e-40, 0.0])
def test_a_constant_is_exact(constant):
    x = np.append([7e15, -2.0], np.full(300, constant))
    for window in (4, 7, 49):
        found = kernels.rolling(x, ["mean", "var", "skew", "kurt", "corr"], other=np.arange(302), window=window)
        assert (found["mean"][60:] == constant).all() and (found["var"][60:] == 0).all()
        assert np.isnan([found[name][60:] for name in ("skew", "kurt", "corr")]).all()
    for found in (
        kernels.expanding(x[2:], ["mean", "var"]),
        kernels.ewm(x[2:], ["mean", "var"], span=9),
        kernels.rolling(x[2:], ["mean", "var"], window=9, win_type="hamming", min_periods=1),
    ):
        assert (found["mean"] == constant).all() and (found["var"][1:] == 0).all()


def test_a_long_sum_does_not_drift():
    x = np.full(1_000_000, 0.1)
    assert kernels.expanding(x, "sum")[-1] == float(Fraction(0.1) * 10**6)
    assert kernels.rolling(x, "sum", window=300_000)[-1] == float(Fraction(0.1) * 300_000)


def test_an_overflow_leaves_no_trace():
    x = np.array([1e308, 1e308, 1, 2, 4, 8] * 4)
    found = kernels.rolling(x, ["sum", "var", "prod"], window=2)
    assert found["sum"][1] == math.inf
    assert [found[name][-1] for name in found] == [12, 8, 32]


def test_an_overflow_stays_in_its_group(monkeypatch):
    monkeypatch.setattr("winstat_cli.stages.overflows._lasts", lambda task: False)
    found = kernels.ewm([1e200, 1, -1e200, 3], "var", alpha=0.5, group_by=[0, 1, 0, 1])
    assert found[3] == pytest.approx(2, rel=1e-15)


def test_a_spike_outside_a_pair_costs_it_nothing():
    x, y = hard_series("offset", 50), hard_series("offset", 50, seed=1)
    x[0], y[0] = 1e30, np.nan
    assert_close(kernels.corr(np.c_[x, y])[0, 1], exact.pair_statistic("corr", x, y))
    assert_close(kernels.cov(np.c_[x, y])[0, 1], exact.pair_statistic("cov", x, y))


def test_small_changes_keep_their_digits():
    before, after = 1e9 + 0.1, 1e9 + 0.2
    wanted = Fraction(after) / Fraction(before) - 1
    assert_close(kernels.pct_change([before, after])[1], float(wanted), 1e-15)
    assert_close(kernels.pct_change([before, after], log=True)[1], math.log1p(wanted), 1e-15)
