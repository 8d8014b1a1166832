"""Formulas and bins beside polars, as whole processes. Answers are checked before timing."""

import numpy as np
import polars as pl

from benchmarks import data, peers
from benchmarks.processes import WINSTAT, race
from benchmarks.report import heading, row

BANDS = (
    "macd = close.ewm(span=12).mean() - close.ewm(span=26).mean(); signal = macd.ewm(span=9).mean(); "
    "upper = close.rolling(20).mean() + 2 * close.rolling(20).std()"
)
CLOSE = "pl.col('close')"
BARS = (
    "with_columns(pl.col('time').str.to_datetime()).group_by_dynamic('time', every='1m')"
    f".agg(close_open={CLOSE}.first(), close_high={CLOSE}.max(), close_low={CLOSE}.min(), "
    f"close_close={CLOSE}.last(), close_p95={CLOSE}.quantile(0.95, 'linear'))"
)


def bands_in_polars(over=""):
    return (
        f"with_columns(macd=({CLOSE}.ewm_mean(span=12) - {CLOSE}.ewm_mean(span=26)){over}, "
        f"upper=({CLOSE}.rolling_mean(20) + 2 * {CLOSE}.rolling_std(20)){over})"
        f".with_columns(signal=pl.col('macd').ewm_mean(span=9){over}).drop({data.PRICES})"
    )


def results_in(path):
    frame = (pl.read_csv if path.suffix == ".csv" else pl.read_parquet)(path).select(pl.selectors.float())
    return frame.select(sorted(frame.columns)).to_numpy()


def main():
    heading("Formulas and bins, 5 million rows", "job", "of polars' time", "winstat", "polars")
    keyed = data.parquet_file(keyed=True)
    for title, arguments, source, query in (
        ("MACD and bands, Parquet", ["calc", BANDS], data.parquet_file(), bands_in_polars()),
        ("the same with 5,000 keys", ["calc", BANDS, "-g", "key"], keyed, bands_in_polars(".over('key')")),
        (
            "`resample 1min close:ohlc,close:p95`, CSV",
            ["resample", "1min", "close:ohlc,close:p95"],
            data.csv_file(),
            BARS,
        ),
    ):
        targets = [data.FOLDER / f"{tool}{source.suffix}" for tool in ("winstat", "polars")]
        commands = [[WINSTAT, *arguments, source, "-o", targets[0]], peers.polars_query(source, targets[1], query)]
        race(commands, 1)
        np.testing.assert_allclose(*map(results_in, targets), rtol=1e-6, atol=1e-6)
        ours, theirs = race(commands, 7)
        row(title, f"**{ours.seconds / theirs.seconds:.2f}**", ours, theirs)
