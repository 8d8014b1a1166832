"""The kernels beside pandas, polars, bottleneck and SciPy, in one process. Answers are checked before timing."""

import itertools
import os
from contextlib import contextmanager
from functools import partial

import bottleneck
import numpy as np
import pandas as pd
import polars as pl
import scipy.stats
from statsmodels.regression.rolling import RollingOLS

from benchmarks.report import fastest, heading, row
from winstat_cli import kernels

ROWS = 1_000_000
NANOSECONDS = 1e9 / ROWS
STATISTICS = ["sum", "mean", "var", "std", "skew", "kurt", "cov", "corr", "ewm mean", "ewm var"]
STATISTICS += ["median", "quantile", "rank", "min", "max"]
# These run on a random walk too. There, pandas' higher moments are too far off to check answers by.
ON_WALKS = ["sum", "mean", "min", "max"]


@contextmanager
def numpy_backend():
    before, os.environ["WINSTAT_BACKEND"] = os.environ["WINSTAT_BACKEND"], "numpy"
    yield
    os.environ["WINSTAT_BACKEND"] = before


def series(gaps, shape=ROWS, seed=0, is_walk=False):
    random = np.random.default_rng(seed)
    is_gap, noise = random.random(shape) < gaps, random.normal(size=shape)
    return np.where(is_gap, np.nan, noise.cumsum() if is_walk else noise)


def contenders(name, x, y, window):
    """winstat, pandas, polars and bottleneck, each ready to call."""
    least, frame = window // 2, pl.DataFrame({"x": x, "y": y}, nan_to_null=True)
    if name.startswith("ewm"):
        name = name.split()[1]
        theirs = getattr(pd.Series(x).ewm(span=window), name), partial(getattr(frame["x"], f"ewm_{name}"), span=window)
        return partial(kernels.ewm, x, name, span=window), *theirs, None
    ours = partial(kernels.rolling, x, name, window=window, min_periods=least)
    pandas = getattr(pd.Series(x).rolling(window, min_periods=least), name)
    if name in ("cov", "corr"):
        pair = getattr(pl, f"rolling_{name}")("x", "y", window_size=window, min_samples=least)
        return partial(ours, other=y), partial(pandas, pd.Series(y)), lambda: frame.select(pair)["x"], None
    polars = getattr(frame["x"], "rolling_" + name.replace("kurt", "kurtosis"))
    polars = partial(
        polars, window_size=window, min_samples=least, **({"bias": False} if name in ("skew", "kurt") else {})
    )
    if name == "quantile":
        return partial(ours, quantile=0.95), partial(pandas, 0.95), partial(polars, 0.95, "linear"), None
    has_twin = name in ("sum", "mean", "var", "std")
    ddof = {"ddof": 1} if name in ("var", "std") else {}
    return ours, pandas, polars, has_twin and partial(getattr(bottleneck, f"move_{name}"), x, window, least, **ddof)


def span(values, digits=1):
    low, high = (f"{value:.{digits}f}" for value in (min(values), max(values)))
    return low if low == high else f"{low} to {high}"


def moving(names, rows):
    columns = (
        "statistic",
        "ns a row",
        "times as fast as the faster peer",
        "of bottleneck's time",
        "NumPy back end, of pandas' time",
    )
    heading(f"Kernels on {rows:,} rows: windows of 20 and 1,000, with no gaps and with 5%", *columns)
    for name in names:
        own, speedups, of_bottleneck, of_pandas = [], [], [], []
        for gaps, is_walk in itertools.product((0, 0.05), {False, name in ON_WALKS}):
            x, y = (series(gaps, rows, seed, is_walk) for seed in (0, 1))
            for window in (20, 1000):
                ours, pandas, polars, twin = contenders(name, x, y, window)
                wanted = pandas().to_numpy()
                np.testing.assert_allclose(ours(), wanted, rtol=1e-6, atol=1e-6)
                with numpy_backend():
                    np.testing.assert_allclose(ours(), wanted, rtol=1e-6, atol=1e-6)
                    fallback, pandas_seconds = fastest(ours, pandas, rounds=3)
                seconds, polars_seconds, *twin_seconds = fastest(ours, polars, *[twin] * bool(twin), rounds=9)
                own.append(seconds * 1e9 / rows)
                speedups.append(min(pandas_seconds, polars_seconds) / seconds)
                of_pandas.append(fallback / pandas_seconds)
                of_bottleneck += [seconds / each for each in twin_seconds]
        row(name, span(own), span(speedups), span(of_bottleneck) if of_bottleneck else "", span(of_pandas))


def lone_peers():
    """Statistics that only one peer has."""
    columns = "statistic", "ns a row", "peer", "times as fast", "NumPy back end, times as fast"
    heading("Kernels with one peer: windows of 20 and 1,000, with no gaps and with 5%", *columns)

    def nunique(x, window, least):
        return pd.Series(x).rolling(window, least).nunique()

    for label, name, digits, peer, theirs in [
        ("argmax", "argmax", 15, "bottleneck", bottleneck.move_argmax),
        ("nunique, all distinct", "nunique", 15, "pandas", nunique),
        ("nunique, about 80 values", "nunique", 1, "pandas", nunique),
    ]:
        own, speedups, fallbacks = [], [], []
        for gaps, window in itertools.product((0, 0.05), (20, 1000)):
            x = series(gaps).round(digits)
            ours = partial(kernels.rolling, x, name, window=window, min_periods=window // 2)
            wanted = theirs(x, window, window // 2)
            np.testing.assert_array_equal(ours(), wanted)
            with numpy_backend():
                np.testing.assert_array_equal(ours(), wanted)
                (fallback,) = fastest(ours, rounds=3)
            seconds, peer_seconds = fastest(ours, partial(theirs, x, window, window // 2))
            own.append(seconds * NANOSECONDS)
            speedups.append(peer_seconds / seconds)
            fallbacks.append(peer_seconds / fallback)
        row(label, span(own), peer, span(speedups), span(fallbacks))


def mean_of(window):
    return window.sum() / len(window)


def others():
    heading("Other kernels", "job", "winstat, ms", "peer", "times as fast")
    matrix, x, y = series(0.05, (20_000, 200)), series(0), series(0, seed=1)
    rolling, factors = pd.Series(x).rolling(10), series(0, (100_000, 5))
    returns = factors @ np.arange(5.0) + y[:100_000]
    with_intercept = np.column_stack([factors, np.ones(len(factors))])
    for job, ours, peer, theirs in [
        (
            "corr, 200 columns by 20,000 rows, 5% gaps",
            lambda: kernels.corr(matrix),
            "pandas",
            pd.DataFrame(matrix).corr,
        ),
        (
            "Kendall, a million rows",
            lambda: kernels.corr(x, other=y, method="kendall"),
            "SciPy",
            lambda: scipy.stats.kendalltau(x, y).statistic,
        ),
        (
            "apply with Numba, window 10, once compiled",
            lambda: kernels.rolling(x, "apply", window=10, func=mean_of, engine="numba"),
            "pandas' Numba engine",
            lambda: rolling.apply(mean_of, raw=True, engine="numba"),
        ),
        (
            "ols on five columns, window 250, 100,000 rows",
            lambda: kernels.rolling(returns, "ols", window=250, other=factors)["coef"],
            "statsmodels' RollingOLS, coefficients only",
            lambda: RollingOLS(returns, with_intercept, 250).fit(params_only=True).params[:, :5],
        ),
    ]:
        np.testing.assert_allclose(ours(), theirs(), atol=1e-9)
        seconds, peer_seconds = fastest(ours, theirs)
        row(job, f"{seconds * 1000:.0f}", peer, f"{peer_seconds / seconds:.1f}")


def by_window():
    windows, x = [10**power for power in range(1, 7)], series(0, 4 * ROWS)
    heading("Nanoseconds a row by window, on 4 million rows", "statistic", *(f"{window:,}" for window in windows))
    for name in ("mean", "var", "kurt", "median", "rank", "argmax", "nunique", "mad", "slope", "maxdrawdown"):
        runs = [partial(kernels.rolling, x, name, window=window, min_periods=1) for window in windows]
        row(name, *(f"{seconds * 1e9 / len(x):.1f}" for seconds in fastest(*runs, rounds=3)))


def main():
    moving(STATISTICS, ROWS)
    moving(ON_WALKS, 10 * ROWS)
    lone_peers()
    others()
    by_window()
