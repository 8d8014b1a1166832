"""Other tools read winstat's Parquet as it was meant."""

import os
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import duckdb
import fastparquet
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from winstat_cli.spec.writing import WriteOptions
from winstat_cli.writing import parquet
from winstat_cli.writing.frame import Frame
from winstat_cli.writing.output import write_frames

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


@pytest.mark.parametrize("job", ["rolling -w 20 mean", "rolling -w 500 median", "rank", "rolling -w 40000 mean"])
def test_results_of_rounded_prices_are_not_taken_for_noise(run_here, job):
    random, rows = np.random.default_rng(0), 100_000
    columns = {name: np.round(1000 + random.normal(0, 0.1, rows).cumsum(), 4) for name in "abc"}
    pq.write_table(pa.table(columns), "in.parquet")
    run_here(f"{job} in.parquet -o out.parquet")
    pq.write_table(pq.read_table("out.parquet"), "plain.parquet", compression="zstd", use_dictionary=False)
    assert os.path.getsize("out.parquet") < 1.2 * os.path.getsize("plain.parquet")


def write(table, sizes):
    """Its float columns go as results, in frames of those sizes."""
    edges = np.cumsum([0, *sizes])
    cells = [each.to_numpy() if each.type == pa.float64() else each.chunk(0) for each in table.columns]
    frames = (Frame(table.column_names, [each[start:stop] for each in cells]) for start, stop in pairwise(edges))
    write_frames(frames, WriteOptions(path="out.parquet"), "parquet", threads=2)


@pytest.mark.parametrize("reader", READERS)
def test_row_groups_of_every_kind_in_one_file(folder, monkeypatch, reader):
    monkeypatch.setattr(parquet, "_GROUP_ROWS", 30_000)
    sizes = [0, 5, 300, 33_000, 1, 40_000, 0, 7]
    given = prices(rows := sum(sizes))
    given["t"] = np.datetime64("2024-01-01", "us") + np.arange(rows) * 10**6 + (np.arange(rows) > 40_000) * 10**12
    given["id"], given["none"] = np.arange(rows).astype(str), np.nan
    given["gaps"] = given.x.where(given.k == "a")
    given["steps"] = given.x.round().where(given.index > 20_000)
    write(pa.Table.from_pandas(given).combine_chunks(), sizes)
    assert pq.read_metadata("out.parquet").num_row_groups == 3
    pd.testing.assert_frame_equal(READERS[reader]("out.parquet").astype(given.dtypes), given, check_exact=True)


@pytest.mark.parametrize("reader", READERS)
def test_timestamps_with_wide_steps(folder, reader):
    """fastparquet would misread deltas of over 28 bits."""
    stamps = np.datetime64("2024-01-01", "ns") + (np.random.default_rng(0).integers(0, 2**29, 20_001) + 10**9).cumsum()
    write(pa.table({"t": stamps}), [20_001])
    assert np.array_equal(READERS[reader]("out.parquet").t.to_numpy(), stamps)


def test_nested_labels_and_dotted_names_keep_their_places(folder):
    nested = [{"b": [1, None], "c": "é"}, None, {"b": [], "c": None}] * 100
    stamps = pa.array(range(300), pa.timestamp("us"))
    table = pa.table({"x": np.arange(300.0), "a": nested, "a.c": stamps, "y.z": np.ones(300), "t.u": stamps})
    write(table, [300])
    assert pq.read_table("out.parquet").equals(table)


@pytest.mark.parametrize("reader", READERS)
def test_no_rows(folder, reader):
    write(pa.table({"k": ["a"], "x": [1.0]}), [0])
    found = READERS[reader]("out.parquet")
    assert list(found) == ["k", "x"] and found.empty


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("few_first", [True, False])
def test_text_whose_variety_changes(folder, monkeypatch, reader, few_first):
    """fastparquet loses text whose pages have a dictionary only in part."""
    monkeypatch.setattr(parquet, "_GROUP_ROWS", 40_000)
    few, many = ["a"] * 40_000, [f"{number:040}" for number in range(40_000)]
    texts = few + many if few_first else many + few
    write(pa.table({"k": texts}), [40_000, 40_000])
    assert READERS[reader]("out.parquet").k.tolist() == texts


def test_views_and_changing_dictionaries(folder):
    words = [["a", "b"], ["c", None]]
    columns = [[pa.array(each, pa.string_view()), pa.array(each).dictionary_encode()] for each in words]
    write_frames((Frame(["v", "d"], each) for each in columns), WriteOptions(path="out.parquet"), "parquet")
    assert pq.read_table("out.parquet").to_pydict() == dict.fromkeys("vd", words[0] + words[1])


@pytest.mark.parametrize("sizes", [[100, 100_000], [10_000]])
def test_few_rows_give_no_dictionary_to_labels_that_never_repeat(folder, sizes):
    rows = np.arange(sum(sizes))
    write(pa.table({"id": rows, "key": rows % 50}), sizes)
    metadata = pq.read_metadata("out.parquet")
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        assert [group.column(place).has_dictionary_page for place in (0, 1)] == [False, True]


def test_every_column_has_statistics(folder):
    write(pa.table({"x": [1.0, np.nan, 2.0], "k": ["b", "a", "a"]}), [3])
    found = [pq.read_metadata("out.parquet").row_group(0).column(place).statistics for place in (0, 1)]
    assert [(each.min, each.max, each.null_count) for each in found] == [(1, 2, 1), ("a", "b", 0)]


def test_a_changed_byte_fails_its_pages_checksum(run_here):
    values = np.random.default_rng(0).normal(size=2000)
    write(pa.table({"x": values}), [2000])
    data = Path("out.parquet").read_bytes()
    Path("out.parquet").write_bytes(data.replace(values[900].tobytes(), values[901].tobytes()))
    assert "checksum" in run_here("expanding sum out.parquet", status=1).err


@pytest.mark.parametrize("name", ["out.parquet", "out.arrow"])
@pytest.mark.parametrize(("offset", "utc_time"), [("+05:30", "18:45"), ("-03:30", "03:45"), ("+02:00", "22:15")])
def test_polars_reads_times_at_any_offset_and_winstat_keeps_their_days(run_here, name, offset, utc_time):
    rows = f"t,x\n2024-01-01T23:45:00{offset},1\n2024-01-02T00:15:00{offset},2\n"
    run_here(f"resample 15min sum --drop-empty -o {name}", rows)
    stamps = (pl.read_parquet if name.endswith("parquet") else pl.read_ipc)(name)["t"]
    assert stamps.dt.convert_time_zone("UTC").dt.strftime("%H:%M")[1] == utc_time
    days = run_here(f"resample 1d max {name}")
    assert days["x_sum_max"] == [1, 2] and days.texts("t") == ["2024-01-01", "2024-01-02"]


@pytest.mark.parametrize("reader", READERS)
def test_every_reader_gets_the_instants_at_an_odd_offset(folder, reader):
    write(pa.table({"t": pa.array([0], pa.timestamp("us", "+05:45"))}), [1])
    assert pd.to_datetime(READERS[reader]("out.parquet").t, utc=True)[0] == pd.Timestamp(0, tz="UTC")


def test_polars_reads_odd_offsets_inside_nested_values(folder):
    stamp = pa.timestamp("us", "+05:30")
    kind = pa.struct({"at": pa.list_(stamp), "pair": pa.list_(stamp, 2), "by": pa.map_(pa.string(), stamp)})
    write(pa.table({"s": pa.array([{"at": [0], "pair": [1, 2], "by": [("k", 3)]}], kind)}), [1])
    assert pl.read_parquet("out.parquet")["s"][0]["at"][0].timestamp() == 0


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("ordered", [False, True])
def test_categories_that_together_outgrow_their_indices(run_here, reader, ordered):
    labels = [f"k{number:03}" for number in range(200)]
    for name, own in (("a", labels[:100]), ("b", labels[100:])):
        pd.DataFrame({"x": 1, "c": pd.Categorical(own, ordered=ordered)}).to_parquet(name)
    run_here("expanding sum -k c a b -o out.parquet")
    assert list(READERS[reader]("out.parquet").c) == labels
