"""Made-up input for the benchmarks, written once to benchmarks/data."""

from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.parquet
from isal import igzip

FOLDER = Path(__file__).parent / "data"
PRICES = ["open", "high", "low", "close"]
ROWS = 5_000_000
KEYS = 5_000
_ROWS_AT_ONCE = 1_000_000
_ISO = "%Y-%m-%d %H:%M:%S"


def _frames(rows, keyed, decimals=4):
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
        prices = {name: np.round(1500 * np.exp(levels + chance.normal(0, 1e-3, count)), decimals) for name in PRICES}
        yield pl.DataFrame(columns | prices)


def made(name, write):
    path = FOLDER / name
    if not path.exists():
        FOLDER.mkdir(exist_ok=True)
        write(unfinished := FOLDER / f"{name}.unfinished")
        unfinished.rename(path)
    return path


def csv_file(rows=ROWS):
    def write(path):
        pl.concat(_frames(rows, False)).write_csv(path, datetime_format=_ISO)

    return made(f"prices-{rows}.csv", write)


def parquet_file(rows=ROWS, keyed=False):
    """With pyarrow's default settings, in row groups of a million."""

    def write(path):
        tables = (frame.to_arrow() for frame in _frames(rows, keyed))
        first = next(tables)
        with pyarrow.parquet.ParquetWriter(path, first.schema, store_schema=False) as writer:
            writer.write_table(first)
            for table in tables:
                writer.write_table(table)

    return made(f"prices-{rows}{'-keyed' * keyed}.parquet", write)


def _prices(rows):
    return pl.read_parquet(parquet_file(rows))


def crowd_file(rows):
    """With a key for each ten rows, in random order."""

    def write(path):
        numbers = pl.Series(np.random.default_rng(1).integers(0, rows // 10, rows))
        _prices(rows).insert_column(1, ("user" + numbers.cast(pl.String)).alias("key")).write_parquet(path)

    return made(f"crowd-{rows}.parquet", write)


def shuffled_file(rows):
    def write(path):
        _prices(rows).sample(fraction=1, shuffle=True, seed=1).write_parquet(path)

    return made(f"shuffled-{rows}.parquet", write)


def market_file(rows):
    """A thousand keys, each with a row at every time."""

    def write(path):
        frame, numbers = _prices(rows), pl.Series(np.arange(rows))
        frame = frame.with_columns(time=frame["time"].gather(numbers // 1000))
        frame.insert_column(1, ("K" + (numbers % 1000).cast(pl.String)).alias("key")).write_parquet(path)

    return made(f"market-{rows}.parquet", write)


def quotes_file(rows):
    """A bid at every third time."""

    def write(path):
        _prices(rows)[::3].select("time", bid="low").write_parquet(path)

    return made(f"quotes-{rows}.parquet", write)


def spelt_file(spelling, rows):
    """CSV with all "digits", "quoted" with a column of text, with "us" dates, or with "falling" times."""

    def write(path):
        frame = pl.concat(_frames(rows, False, decimals=13)) if spelling == "digits" else _prices(rows)
        if spelling == "quoted":
            notes = pl.Series("note", [f'lot {number}, the "big" one' for number in range(40)])
            frame.insert_column(1, notes.gather(np.arange(rows) % len(notes)))
        (frame.reverse() if spelling == "falling" else frame).write_csv(
            path,
            datetime_format="%m/%d/%Y %H:%M:%S" if spelling == "us" else _ISO,
            quote_style="always" if spelling == "quoted" else "necessary",
        )

    return made(f"prices-{rows}-{spelling}.csv", write)


def compressed_file(extension, rows):
    def write(path):
        with igzip.open(path, "wb") if extension == "gz" else pyarrow.CompressedOutputStream(path, "zstd") as packed:
            packed.write(csv_file(rows).read_bytes())

    return made(f"prices-{rows}.csv.{extension}", write)


def json_file(nested, rows):
    def write(path):
        frame = _prices(rows).head(rows // 3)
        (frame.select("time", bar=pl.struct(PRICES)) if nested else frame).write_ndjson(path)

    return made(f"prices-{rows}{'-nested' * nested}.jsonl", write)


def escaped_json_file(rows):
    """With a text that has a comma and quotes."""

    def write(path):
        pl.read_csv(spelt_file("quoted", rows), n_rows=rows // 3).write_ndjson(path)

    return made(f"prices-{rows}-escaped.jsonl", write)


def _write(frame, path, extension):
    frame.write_csv(path, datetime_format=_ISO) if extension == "csv" else frame.write_parquet(path)


def wide_file(extension, rows):
    def write(path):
        values = np.random.default_rng(0).normal(50, 3, (rows // 500, 1000)).round(3)
        _write(_prices(rows).head(len(values)).select("time").hstack(pl.DataFrame(values)), path, extension)

    return made(f"wide-{rows}.{extension}", write)


def small_files(extension, rows):
    """A glob of files with 1,000 rows each."""

    def write(folder):
        folder.mkdir()
        for number, frame in enumerate(_prices(rows).iter_slices(1000)):
            _write(frame, folder / f"{number:05}.{extension}", extension)

    return made(f"small-{rows}-{extension}", write) / f"*.{extension}"


def amounts_file(rows, as_money):
    """The same amounts as 1234.50, or as "$1,234.50"."""

    def write(path):
        amounts = np.random.default_rng(0).uniform(1, 100_000, rows).tolist()
        cells = (f'"${amount:,.2f}"' if as_money else f"{amount:.2f}" for amount in amounts)
        path.write_text("amount\n" + "\n".join(cells) + "\n")

    return made(f"amounts-{rows}{'-money' * as_money}.csv", write)
