"""Other tools read winstat's Parquet as it was meant."""

import os
from datetime import datetime

import duckdb
import fastparquet
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

READERS = {
    "pyarrow": lambda path: pd.read_parquet(path, engine="pyarrow"),
    "fastparquet": lambda path: fastparquet.ParquetFile(path).to_pandas(),
    "polars": lambda path: pl.read_parquet(path).to_pandas(),
    "duckdb": lambda path: duckdb.read_parquet(path).df(),
}


def prices(rows):
    random = np.random.default_rng(0)
    stamps = np.datetime64("2024-01-01", "us") + np.cumsum(random.integers(1, 10**5, rows)) * 10**6
    return pd.DataFrame({"t": stamps, "k": random.choice(["a", "b"], rows), "x": random.normal(size=rows).cumsum()})


@pytest.mark.parametrize("reader", READERS)
def test_every_reader_agrees(run_here, reader):
    given = prices(3000)
    given["ns"], given["ms"] = given.t.dt.as_unit("ns"), given.t.dt.as_unit("ms").where(given.k == "a")
    given["zoned"], given["id"] = given.t.dt.tz_localize("UTC"), 2**62 + np.arange(3000)
    given.to_parquet("in.parquet")
    run_here("rolling -w 2 max -c x -a in.parquet -o out.parquet")
    found = READERS[reader]("out.parquet")
    # fastparquet gives UTC without saying so, and DuckDB gives the machine's zone.
    found["zoned"] = pd.to_datetime(found.zoned, utc=True)
    expected = given.assign(x_max=given.x.rolling(2).max())
    pd.testing.assert_frame_equal(found.astype(expected.dtypes), expected, check_exact=True)


@pytest.mark.parametrize("reader", READERS)
def test_labels_with_nulls(run_here, reader):
    labels = {"flag": [True, None, False], "text": [None, "a", "b"], "whole": [1, 2, None]}
    pq.write_table(pa.table(labels | {"x": [1, 2, 3]}), "in.parquet")
    run_here("expanding sum -c x -a in.parquet -o out.parquet")
    found = READERS[reader]("out.parquet")
    assert {name: [None if pd.isna(each) else each for each in found[name]] for name in labels} == labels


@pytest.mark.parametrize("statistics", ["mean,std", "max,count", "mean --round 1"])
def test_about_as_small_as_that_of_polars(run_here, statistics):
    prices(50_000).to_parquet("in.parquet")
    run_here(f"rolling -w 20 {statistics} in.parquet -o out.parquet")
    pl.read_parquet("out.parquet").write_parquet("polars.parquet")
    assert os.path.getsize("out.parquet") < 1.2 * os.path.getsize("polars.parquet")


@pytest.mark.parametrize(
    ("stamps", "unit"),
    [
        ([datetime(2024, 1, 1, 0, 0, 0, 123456), None], "us"),
        ([1_700_000_000_000_000_000, 1_700_000_000_000_000_001], "ns"),
    ],
)
def test_int96_has_nanoseconds_only_if_it_needs_them(run_here, stamps, unit):
    """Spark writes INT96, and cannot read nanoseconds."""
    stamps = pa.array(stamps, pa.timestamp(unit))
    nested = pa.StructArray.from_arrays([pa.ListArray.from_arrays([0, 1, 2], stamps)], ["at"])
    for cells in (stamps, nested):
        table = pa.table({"t": cells, "x": [1, 2]})
        pq.write_table(table, "f", use_deprecated_int96_timestamps=True, store_schema=False)
        run_here("expanding sum f -o out.parquet")
        assert pq.read_table("out.parquet")["t"].equals(table["t"])
