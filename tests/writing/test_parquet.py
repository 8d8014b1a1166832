"""Other tools read winstat's Parquet as it was meant."""

import os
from datetime import datetime
from itertools import pairwise

import duckdb
import fastparquet
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from winstat_cli import thrift
from winstat_cli.spec.writing import WriteOptions
from winstat_cli.writing import parquet, parquet_chunks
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
def test_results_of_rounded_prices_stay_small(run_here, job):
    random, rows = np.random.default_rng(0), 100_000
    columns = {name: np.round(1000 + random.normal(0, 0.1, rows).cumsum(), 4) for name in "abc"}
    pq.write_table(pa.table(columns), "in.parquet")
    run_here(f"{job} in.parquet -o out.parquet")
    pl.read_parquet("out.parquet").write_parquet("polars.parquet")
    assert os.path.getsize("out.parquet") < 1.2 * os.path.getsize("polars.parquet")


def write(table, sizes):
    """Its float columns go as results, in frames of those sizes."""
    edges = np.cumsum([0, *sizes])
    cells = [each.to_numpy() if each.type == pa.float64() else each.chunk(0) for each in table.columns]
    frames = (Frame(table.column_names, [each[start:stop] for each in cells]) for start, stop in pairwise(edges))
    write_frames(frames, WriteOptions(path="out.parquet"), "parquet", threads=2)


@pytest.mark.parametrize("reader", READERS)
def test_row_groups_of_every_kind_in_one_file(folder, monkeypatch, reader):
    monkeypatch.setattr(parquet, "_MOST_ROWS", 35_000)
    monkeypatch.setattr(parquet_chunks, "_PAGE_ROWS", 9_001)
    sizes = [0, 5, 300, 33_000, 1, 40_000, 0, 7]
    given = prices(rows := sum(sizes))
    given["t"] = np.datetime64("2024-01-01", "us") + np.arange(rows) * 10**6 + (np.arange(rows) > 40_000) * 10**12
    given["id"], given["none"] = np.arange(rows).astype(str), np.nan
    given["gaps"] = given.x.where(given.k == "a")
    given["steps"] = given.x.round().where(given.index > 20_000)
    write(pa.Table.from_pandas(given).combine_chunks(), sizes)
    assert pq.read_metadata("out.parquet").num_row_groups == 6
    pd.testing.assert_frame_equal(READERS[reader]("out.parquet").astype(given.dtypes), given, check_exact=True)


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("rows", [257, 258, 20_001, 24_577])
@pytest.mark.parametrize("bits", [0, 28, 29])
def test_timestamps_with_steps_of_any_width(folder, reader, rows, bits):
    """fastparquet misreads deltas of over 28 bits."""
    steps = np.random.default_rng(0).integers(0, 2**bits, rows) + 10**9
    stamps = np.datetime64("2024-01-01", "ns") + steps.cumsum()
    write(pa.table({"t": stamps}), [rows])
    assert np.array_equal(READERS[reader]("out.parquet").t.to_numpy(), stamps)
    encodings = pq.read_metadata("out.parquet").row_group(0).column(0).encodings
    assert ("DELTA_BINARY_PACKED" in encodings) == (bits <= 28)


def test_nested_labels_and_dotted_names_keep_their_places(folder):
    nested = [{"b": [1, None], "c": "é"}, None, {"b": [], "c": None}] * 100
    stamps = pa.array(range(300), pa.timestamp("us"))
    table = pa.table({"x": np.arange(300.0), "a": nested, "a.c": stamps, "y.z": np.ones(300), "t.u": stamps})
    write(table, [300])
    assert pq.read_table("out.parquet").equals(table)


def test_labels_have_statistics(folder):
    write(pa.table({"x": [1.0, 2.0], "k": ["b", "a"]}), [2])
    statistics = pq.read_metadata("out.parquet").row_group(0).column(1).statistics
    assert (statistics.min, statistics.max) == ("a", "b")


@pytest.mark.parametrize("reader", READERS)
def test_no_rows(folder, reader):
    write(pa.table({"k": ["a"], "x": [1.0]}), [0])
    found = READERS[reader]("out.parquet")
    assert list(found) == ["k", "x"] and found.empty


def test_a_footer_survives_decoding(folder):
    pq.write_table(pa.table({f"c{n}": [[-n], None] for n in range(20)}), "f", row_group_size=1)
    data = (folder / "f").read_bytes()
    footer = data[-8 - int.from_bytes(data[-8:-4], "little") : -8]
    assert thrift.encode(thrift.decode(footer)) == footer


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("few_first", [True, False])
def test_text_whose_variety_changes(folder, reader, few_first):
    """fastparquet loses text whose pages have a dictionary only in part."""
    few, many = ["a"] * 40_000, [f"{number:040}" for number in range(40_000)]
    texts = few + many if few_first else many + few
    write(pa.table({"k": texts}), [40_000, 40_000])
    assert READERS[reader]("out.parquet").k.tolist() == texts


def test_values_that_repeat_far_apart_are_compressed(folder):
    write(pa.table({"x": np.tile(np.random.default_rng(0).random(30_000), 4)}), [120_000])
    assert os.path.getsize("out.parquet") < 300_000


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


@pytest.mark.parametrize("reader", READERS)
def test_room_that_times_leave_goes_to_a_faster_codec(folder, reader):
    random, rows = np.random.default_rng(0), 100_000
    times = np.datetime64("2024-01-01", "us") + random.integers(1, 4, rows).cumsum() * 10**6
    table = pa.table({"t": times} | {name: random.integers(0, 600, rows) * 1.0 for name in "abcd"})
    write(table, [rows])
    group = pq.read_metadata("out.parquet").row_group(0)
    assert "SNAPPY" in [group.column(place).compression for place in range(1, 5)]
    assert all(np.array_equal(READERS[reader]("out.parquet")[name], table[name]) for name in "abcd")
