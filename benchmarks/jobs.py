"""Whole processes beside polars, pandas, DuckDB and Miller. Answers are checked before timing."""

import shutil
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks import data, peers
from benchmarks.processes import WINSTAT, measure, race
from benchmarks.report import heading, row

ALPHA = 1 - 0.5**0.1


@dataclass(frozen=True)
class Race:
    arguments: str
    title: str
    source: Path
    polars: str
    pandas: str
    duckdb: tuple[str, str] | None = None
    rounds: int = 3

    def target(self, tool):
        return data.FOLDER / f"{tool}{self.source.suffix}"

    @property
    def winstat(self):
        return [WINSTAT, *self.arguments.split(), self.source, "-o", self.target("winstat")]


def races():
    ewm = partial(
        Race, "ewm --halflife 10 var", polars="ewm_var(half_life=10)", pandas="frame[prices].ewm(halflife=10).var()"
    )
    parquet = data.parquet_file()
    return [
        ewm("CSV", data.csv_file()),
        ewm("Parquet", parquet),
        Race(
            "rolling -w 20 std",
            "Parquet",
            parquet,
            "rolling_std(20)",
            "frame[prices].rolling(20).std()",
            ("stddev", "rows 19 preceding"),
        ),
        Race(
            "rolling -w 1000 median",
            "Parquet",
            parquet,
            "rolling_median(1000)",
            "frame[prices].rolling(1000).median()",
            ("median", "rows 999 preceding"),
        ),
        Race(
            "rolling -w 20 -g key std",
            "5,000 keys, Parquet",
            data.parquet_file(keyed=True),
            "rolling_std(20).over('key')",
            "frame.groupby('key')[prices].rolling(20).std().droplevel(0)",
            ("stddev", "partition by key order by time rows 19 preceding"),
        ),
        Race(
            "rolling -w 1h mean",
            "Parquet",
            parquet,
            "rolling_mean_by('time', '1h')",
            "frame.rolling('1h', on='time').mean()[prices]",
            ("avg", "order by time range interval 3599 seconds preceding"),
        ),
        ewm("CSV, 2,500 rows", data.csv_file(2500), rounds=7),
    ]


def results_in(path):
    frame = pl.read_csv(path, infer_schema_length=1000) if path.suffix == ".csv" else pl.read_parquet(path)
    return frame.sort("time")[:, -len(data.PRICES) :].to_numpy()


def check(job, tool):
    """The tools differ on windows that are not yet full, and the peers lose some digits."""
    ours, theirs = results_in(job.target("winstat")), results_in(job.target(tool))
    full = ~np.isnan(ours)
    assert full.mean() > 0.95
    np.testing.assert_allclose(ours[full], theirs[full], rtol=1e-5)


def against_polars(job):
    theirs = peers.polars(job.source, job.target("polars"), job.polars)
    race([job.winstat, theirs], 1)
    check(job, "polars")
    return race([job.winstat, theirs], job.rounds)


def _once(job, tool, command):
    cost = measure(command)
    check(job, tool)
    return cost


def main():
    heading("Whole process, 5 million rows", "job", "winstat", "polars", "pandas", "DuckDB", "Miller")
    for job in races():
        ours, polars = against_polars(job)
        pandas = _once(job, "pandas", peers.pandas(job.source, job.target("pandas"), job.pandas))
        duckdb = job.duckdb and _once(job, "duckdb", peers.duckdb(job.source, job.target("duckdb"), *job.duckdb))
        has_miller = job.source.suffix == ".csv" and shutil.which("mlr")
        miller = has_miller and measure(peers.miller(job.source, job.target("miller"), ALPHA))
        row(f"`{job.arguments}`, {job.title}", ours, polars, pandas, duckdb or "", miller or "")
