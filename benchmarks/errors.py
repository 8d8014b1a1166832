"""Each tool's worst relative error on hard series, against exact fractions."""

from fractions import Fraction
from functools import partial

import bottleneck
import duckdb
import numpy as np
import pandas as pd
import polars as pl

from benchmarks.kernels import numpy_backend
from benchmarks.report import heading, row
from winstat_cli import kernels

ROWS, WINDOW, ALPHA = 1000, 20, 1 / 16


def hard_series():
    noise = np.random.default_rng(0).normal(size=ROWS)
    return {
        "one spike of 1e9": np.where(np.arange(ROWS) == 100, 1e9, noise),
        "noise on 1e9": noise + 1e9,
        "scale falling from 1e8 to 1e-8": noise * np.logspace(8, -8, ROWS),
    }


def exact_rolling(x):
    windows = ([Fraction(value) for value in x[stop - WINDOW : stop]] for stop in range(WINDOW, ROWS + 1))
    return [float((sum(value**2 for value in each) - sum(each) ** 2 / WINDOW) / (WINDOW - 1)) for each in windows]


def exact_ewm(x):
    keep, weight, squares, first, second, found = 1 - Fraction(ALPHA), 0, 0, 0, 0, []
    for value in map(Fraction, x):
        weight, squares = keep * weight + 1, keep**2 * squares + 1
        first, second = keep * first + value, keep * second + value**2
        found.append(float((second * weight - first**2) / (weight**2 - squares)) if weight > 1 else np.nan)
    return found[WINDOW - 1 :]


def in_duckdb(x):
    query = f"select var_samp(x) over (order by n rows {WINDOW - 1} preceding) as v from series order by n"
    return duckdb.connect().register("series", pd.DataFrame({"n": range(ROWS), "x": x})).sql(query).df()["v"]


def on_numpy(compute):
    with numpy_backend():
        return compute()


def main():
    heading("Worst relative error", "series", "winstat", "NumPy back end", "pandas", "polars", "DuckDB", "bottleneck")
    for name, x in hard_series().items():
        rolling, ewm = partial(kernels.rolling, x, "var", window=WINDOW), partial(kernels.ewm, x, "var", alpha=ALPHA)
        rolled = [rolling(), on_numpy(rolling), pd.Series(x).rolling(WINDOW).var(), pl.Series(x).rolling_var(WINDOW)]
        rolled += [in_duckdb(x), bottleneck.move_var(x, WINDOW, ddof=1)]
        decayed = [ewm(), on_numpy(ewm), pd.Series(x).ewm(alpha=ALPHA).var(), pl.Series(x).ewm_var(alpha=ALPHA)]
        for title, wanted, results in (("rolling var", exact_rolling(x), rolled), ("ewm var", exact_ewm(x), decayed)):
            errors = [f"{np.abs(np.asarray(found)[WINDOW - 1 :] / wanted - 1).max():.0e}" for found in results]
            row(f"{title}, {name}", *errors, *[""] * (6 - len(errors)))
