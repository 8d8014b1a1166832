"""Many shapes of job beside a lazy polars script, at two sizes. Answers are checked before a time counts."""

import shlex
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks import data, peers
from benchmarks.processes import WINSTAT, race
from benchmarks.report import heading, row

SMALL, LARGE = 1_000_000, 10_000_000
ROUNDS = 3
ALL, CLOSE = f"pl.col({data.PRICES})", "pl.col('close')"


@dataclass(frozen=True)
class Shape:
    title: str
    source: Callable[[int], Path]
    arguments: str
    # The methods of a lazy frame, which leave the result for `close` in the last column of numbers.
    polars: str
    output: str = "parquet"


def each(expression):
    return f"with_columns({ALL}.{expression})"


def bands(over=""):
    return (
        f"with_columns(macd=({CLOSE}.ewm_mean(span=12) - {CLOSE}.ewm_mean(span=26)){over}, "
        f"upper=({CLOSE}.rolling_mean(20) + 2 * {CLOSE}.rolling_std(20)){over})"
        f".with_columns(signal=pl.col('macd').ewm_mean(span=9){over}).drop({data.PRICES})"
    )


BANDS = (
    "calc 'macd = close.ewm(span=12).mean() - close.ewm(span=26).mean(); "
    "upper = close.rolling(20).mean() + 2 * close.rolling(20).std(); signal = macd.ewm(span=9).mean()'"
)
EWM, STD = ("ewm --halflife 10 var", each("ewm_var(half_life=10)")), ("rolling -w 20 std", each("rolling_std(20)"))
KEYED = ("rolling -w 20 std -g key", each("rolling_std(20).over('key')"))
WIDE = (STD[0], "with_columns(pl.exclude('time').rolling_std(20))")
TIMED = "with_columns(pl.col('time').str.to_datetime({}))"
HANN = np.hanning(200).tolist()
csv, parquet = data.csv_file, data.parquet_file
keys, crowd = partial(parquet, keyed=True), data.crowd_file

SHAPES = [
    Shape("ewm variance, CSV", csv, *EWM, "csv"),
    Shape("ewm variance, Parquet", parquet, *EWM),
    Shape("start-up: a 400th of the rows", lambda rows: csv(rows // 400), *EWM, "csv"),
    Shape("CSV with 17 digits", partial(data.spelt_file, "digits"), *EWM, "csv"),
    Shape("quoted CSV with text", partial(data.spelt_file, "quoted"), *STD, "csv"),
    Shape("gzip in", partial(data.compressed_file, "gz"), *STD, "csv"),
    Shape("zstd in", partial(data.compressed_file, "zst"), *STD, "csv"),
    Shape("JSON Lines, a third of the rows", partial(data.json_file, False), *STD, "jsonl"),
    Shape("the same, with escaped text", data.escaped_json_file, *STD, "jsonl"),
    Shape(
        "the same, nested",
        partial(data.json_file, True),
        "rolling -w 20 std -c bar.close",
        "with_columns(pl.col('bar').struct.field('close').rolling_std(20))",
        "jsonl",
    ),
    Shape("CSV to Parquet", csv, STD[0], f"{TIMED.format('')}.{STD[1]}"),
    Shape("Parquet to CSV", parquet, *STD, "csv"),
    Shape("rounded results", csv, f"{STD[0]} --round 4", each("rolling_std(20).round(4)"), "csv"),
    Shape(
        "US dates, mean of 1h",
        partial(data.spelt_file, "us"),
        "rolling -w 1h mean --monthfirst",
        f"""{TIMED.format("'%m/%d/%Y %H:%M:%S'")}.{each("rolling_mean_by('time', '1h')")}""",
        "csv",
    ),
    Shape(
        "newest first", partial(data.spelt_file, "falling"), STD[0], each("reverse().rolling_std(20).reverse()"), "csv"
    ),
    Shape("1,000 columns, a 500th of the rows", partial(data.wide_file, "csv"), *WIDE, "csv"),
    Shape("1,000 columns, Parquet", partial(data.wide_file, "parquet"), *WIDE),
    Shape("a CSV file for each 1,000 rows", partial(data.small_files, "csv"), *STD, "csv"),
    Shape("a Parquet file for each 1,000 rows", partial(data.small_files, "parquet"), *STD),
    Shape("5,000 keys", keys, *KEYED),
    Shape("a key for each 10 rows", crowd, "rolling -w 5 std -g key", each("rolling_std(5).over('key')")),
    Shape("the same, ewm", crowd, f"{EWM[0]} -g key", each("ewm_var(half_life=10).over('key')")),
    Shape(
        "5,000 keys, mean of 2d", keys, "rolling -w 2d mean -g key", each("rolling_mean_by('time', '2d').over('key')")
    ),
    Shape("5,000 keys, last rows", keys, f"{KEYED[0]} --last 1", f"{KEYED[1]}.group_by('key').last().sort('time')"),
    Shape("5,000 keys, pct-change", keys, "pct-change -g key", each("pct_change().over('key')")),
    Shape("median of 1,000", parquet, "rolling -w 1000 median", each("rolling_median(1000)")),
    Shape("mean of 500,000", parquet, "rolling -w 500000 mean", each("rolling_mean(500000)")),
    Shape("200 weights", parquet, "rolling -w 200 --win-type hann mean", each(f"rolling_mean(200, weights={HANN})")),
    Shape("ewm on times", parquet, "ewm --halflife 1min --no-adjust mean", each("ewm_mean_by('time', half_life='1m')")),
    Shape(
        "rolling correlation",
        parquet,
        "rolling -w 60 corr --with open",
        f"select('time', *(pl.rolling_corr(name, 'open', window_size=60).alias(name) for name in {data.PRICES[1:]}))",
    ),
    Shape(
        "three windows",
        parquet,
        "rolling -w 20,50,200 mean",
        f"select('time', *({ALL}.rolling_mean(size).name.suffix(str(size)) for size in (20, 50, 200)))",
    ),
    Shape("rank", parquet, "rank", each("rank()")),
    Shape("rank in 5,000 keys", keys, "rank -g key", each("rank().over('key')")),
    Shape("Spearman", parquet, "corr --method spearman", f"select({ALL}.rank()).collect().corr().lazy()", "csv"),
    Shape(
        "means of a minute, then a window",
        parquet,
        "rolling -w 5 --freq 1min mean",
        f"group_by_dynamic('time', every='1m').agg({ALL}.mean()).{each('rolling_mean(5)')}",
    ),
    Shape(
        "bars of a minute, CSV",
        csv,
        "resample 1min close:ohlc,close:p95",
        f"{TIMED.format('')}.group_by_dynamic('time', every='1m').agg(first={CLOSE}.first(), most={CLOSE}.max(), "
        f"least={CLOSE}.min(), last={CLOSE}.last(), p95={CLOSE}.quantile(0.95, 'linear'))",
        "csv",
    ),
    Shape("MACD and bands", parquet, BANDS, bands()),
    Shape("the same, 5,000 keys", keys, f"{BANDS} -g key", bands(".over('key')")),
    Shape("shuffled rows", data.shuffled_file, f"{STD[0]} --order time", each("rolling_std(20).over(order_by='time')")),
    Shape(
        "as-of join",
        parquet,
        "calc '(close - bid).rolling(20).mean()' --join QUOTES --asof 1d",
        f"join_asof(pl.scan_parquet(QUOTES), on='time').select('time', ({CLOSE} - pl.col('bid')).rolling_mean(20))",
    ),
    Shape(
        "ranks within each date",
        data.market_file,
        "calc 'close.pct_change(5).groupby(time).rank()' -g key",
        # This form of the change has the same ties as winstat's.
        f"select('time', 'key', ({CLOSE}.diff(5) / {CLOSE}.shift(5)).over('key'))"
        f".with_columns({CLOSE}.rank().over('time'))",
    ),
    Shape(
        "a filled grid",
        parquet,
        "resample 1s mean --fill pad -c close",
        f"select('time', {CLOSE}).collect().upsample('time', every='1s').lazy().with_columns({CLOSE}.forward_fill())",
    ),
]


def last_result(path):
    scan = getattr(pl, f"scan_{peers.polars_format(path)}")
    frame = scan(path) if path.suffix == ".parquet" else scan(path, infer_schema_length=1000)
    name = frame.select(pl.selectors.numeric()).collect_schema().names()[-1]
    return frame.select(pl.col(name).cast(pl.Float64)).collect().to_numpy()


def compare(shape, rows):
    """Both costs, and the ratio of the outputs' sizes."""
    source, quotes = shape.source(rows), repr(str(data.quotes_file(rows)))
    ours, theirs = (data.FOLDER / f"{tool}.{shape.output}" for tool in ("winstat", "polars"))
    commands = [
        [WINSTAT, *shlex.split(shape.arguments.replace("QUOTES", quotes)), source, "--quiet", "-o", ours],
        peers.polars_query(source, theirs, shape.polars.replace("QUOTES", quotes)),
    ]
    costs = race(commands, ROUNDS)
    found, wanted = last_result(ours), last_result(theirs)
    # polars gives a variance of 0 for one value, and loses some digits.
    known = ~np.isnan(found)
    assert known.mean() > 0.4, shape.title
    np.testing.assert_allclose(found[known], wanted[known], rtol=1e-5, atol=2e-4, err_msg=shape.title)
    return *costs, ours.stat().st_size / theirs.stat().st_size


def main():
    heading("Shapes of job", "job", f"{SMALL:,} rows", f"{LARGE:,} rows", "winstat there", "polars there")
    ratios, file_sizes = {SMALL: {}, LARGE: {}}, {}
    for shape in SHAPES:
        for rows, found in ratios.items():
            ours, theirs, size = compare(shape, rows)
            found[shape.title] = ours.seconds / theirs.seconds
        if shape.output == "parquet":
            file_sizes[shape.title] = size
        row(shape.title, *(f"{found[shape.title]:.2f}" for found in ratios.values()), ours, theirs)
    heading("In all", "measure", "geometric mean", "the worst")
    for title, found in (
        *((f"time, {rows:,} rows", each) for rows, each in ratios.items()),
        ("size of Parquet", file_sizes),
    ):
        worst = max(found, key=found.get)
        row(title, f"{statistics.geometric_mean(found.values()):.2f}", f"{found[worst]:.2f}, {worst}")
