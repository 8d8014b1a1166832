"""Made-up input for the benchmarks, written once to benchmarks/data."""

from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.parquet

FOLDER = Path(__file__).parent / "data"
PRICES = ["open", "high", "low", "close"]
ROWS = 5_000_000
KEYS = 5_000
_ROWS_AT_ONCE = 1_000_000


def _frames(rows, keyed):
    """Readings 1 to 3 seconds apart, of prices with four decimals."""
    chance, second, level = np.random.default_rng(0), 1_577_836_800, 0.0
    for first in range(0, rows, _ROWS_AT_ONCE):
        count = min(rows - first, _ROWS_AT_ONCE)
        seconds = second + np.cumsum(chance.integers(1, 4, count))
        levels = level + np.cumsum(chance.normal(0, 1e-4, count))
        second, level = seconds[-1], levels[-1]
        columns = {"time": (seconds * 10**6).astype("datetime64[us]")}
        if keyed:
            columns["key"] = pl.Series([f"K{key:04d}" for key in range(KEYS)]).gather(chance.integers(0, KEYS, count))
        prices = {name: np.round(1500 * np.exp(levels + chance.normal(0, 1e-3, count)), 4) for name in PRICES}
        yield pl.DataFrame(columns | prices)


def _made(name, write):
    path = FOLDER / name
    if not path.exists():
        FOLDER.mkdir(exist_ok=True)
        write(unfinished := FOLDER / "unfinished")
        unfinished.rename(path)
    return path


def csv_file(rows=ROWS):
    def write(path):
        pl.concat(_frames(rows, False)).write_csv(path, datetime_format="%Y-%m-%d %H:%M:%S")

    return _made(f"prices-{rows}.csv", write)


def parquet_file(rows=ROWS, keyed=False):
    """With pyarrow's default settings, in row groups of a million."""

    def write(path):
        tables = (frame.to_arrow() for frame in _frames(rows, keyed))
        first = next(tables)
        with pyarrow.parquet.ParquetWriter(path, first.schema, store_schema=False) as writer:
            writer.write_table(first)
            for table in tables:
                writer.write_table(table)

    return _made(f"prices-{rows}{'-keyed' * keyed}.parquet", write)


def amounts_file(rows, as_money):
    """The same amounts as 1234.50, or as "$1,234.50"."""

    def write(path):
        amounts = np.random.default_rng(0).uniform(1, 100_000, rows).tolist()
        cells = (f'"${amount:,.2f}"' if as_money else f"{amount:.2f}" for amount in amounts)
        path.write_text("amount\n" + "\n".join(cells) + "\n")

    return _made(f"amounts-{rows}{'-money' * as_money}.csv", write)
