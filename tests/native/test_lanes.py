"""Vectors change the speed and nothing else."""

import numpy as np
import pytest

from tests.exact import assert_close
from tests.kernels.test_accuracy import hard_series
from winstat_cli import kernels
from winstat_cli.core import backend as backends


def on_each_width(monkeypatch, compute):
    monkeypatch.setenv("WINSTAT_BACKEND", "native")
    runs = []
    for lanes in (2, 4, 8):
        monkeypatch.setattr(backends, "MOST_LANES", lanes)
        runs.append(list(compute().values()))
    np.testing.assert_array_equal(runs[0], runs[1])
    np.testing.assert_array_equal(runs[0], runs[2])
    return runs[0]


def test_moments(monkeypatch):
    x, y = hard_series("gaps", 3001), hard_series("spikes", 3001)
    names = ["count", "sum", "mean", "var", "std", "sem", "skew", "kurt", "min", "max", "prod", "cov", "corr", "beta"]
    on_each_width(monkeypatch, lambda: kernels.rolling(x, names, other=y, window=13, min_periods=2, center=True))


@pytest.mark.parametrize("kind", ["gaps", "spikes", "infinities"])
@pytest.mark.parametrize("window", [3, 20, 300])
def test_weights(monkeypatch, kind, window):
    x, options = hard_series(kind, 2501), {"window": window, "win_type": "triang", "min_periods": 2, "center": True}
    on_each_width(monkeypatch, lambda: kernels.rolling(x, ["sum", "mean", "var", "zscore"], **options))


@pytest.mark.parametrize("kind", ["gaps", "spikes", "offset"])
@pytest.mark.parametrize(("rows", "window"), [(30_001, 4097), (30_001, 136 * 40), (9000, 8000), (700, 5000)])
def test_long_windows(monkeypatch, kind, rows, window):
    x, y = hard_series(kind, rows), hard_series("gaps", rows, seed=1)

    def compute():
        names = ["count", "mean", "var", "kurt", "min", "corr"]
        return kernels.rolling(x, names, other=y, window=window, min_periods=4, center=True)

    found = on_each_width(monkeypatch, compute)
    monkeypatch.setenv("WINSTAT_BACKEND", "numpy")
    assert_close(found, list(compute().values()), 1e-11, 1e-11)


@pytest.mark.parametrize("kind", ["gaps", "spikes", "offset", "ends flat", "mostly missing"])
@pytest.mark.parametrize(
    "options",
    [{"span": 5}, {"span": 50, "ignore_na": True}, {"alpha": 1, "bias": True}, {"span": 9, "min_periods": 9000}],
)
def test_ewm_gives_the_bits_of_one_scan(monkeypatch, kind, options):
    """Two lanes stand for the plain loop, which ewm keeps to on narrow vectors."""
    x, y = hard_series(kind if " " not in kind else "gaps", 40_003), hard_series("gaps", 40_003, seed=1)
    if " " in kind:
        x[100:35_000] = 3.0 if kind == "ends flat" else np.nan
    names = ["mean", "sum", "var", "std", "zscore", "cov", "corr", "beta"]
    on_each_width(monkeypatch, lambda: kernels.ewm(x, names, other=y, **options))


@pytest.mark.parametrize("rows", [1, 7, 2500])
@pytest.mark.parametrize("window", [1, 2, 20, 64, 100, 256])
@pytest.mark.parametrize("interpolation", ["linear", "nearest", "midpoint"])
def test_short_quantiles(monkeypatch, rows, window, interpolation):
    random = np.random.default_rng(window)
    x = random.choice([np.nan, np.inf, -np.inf, *random.normal(size=40)], rows)

    def compute():
        options = {"min_periods": (window + 1) // 2, "center": True, "interpolation": interpolation}
        return kernels.rolling(x, ["median", "p0", "p37", "p100"], window=window, **options)

    found = on_each_width(monkeypatch, compute)
    monkeypatch.setenv("WINSTAT_BACKEND", "numpy")
    assert_close(found, list(compute().values()), 0)
