"""Parquet, Arrow IPC and JSON Lines."""

from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.running import run_process

NUMBERS = {
    "decimal": pa.array([Decimal("0.10"), None, Decimal("2.25")], pa.decimal128(25, 2)),
    "half": pa.array(np.array([0.5, np.nan, 2], "f2")),
    "small": pa.array([200, None, 100], pa.uint8()),
}
LABELS = {
    "day": pa.array([date(2024, 1, 1), date(2024, 1, 2), date(2024, 1, 4)]),
    "stamp": pa.array([0, 1500, None], pa.timestamp("ms", "Europe/Paris")),
    "kind": pa.array(["a", None, "a"]).dictionary_encode(),
    "digits": pa.array(["1", "2", "3"], pa.large_string()),
    "flag": pa.array([True, False, None]),
    "blob": pa.array([b"ok", b"\xff", None]),
    "list": pa.array([[1, 2], None, []]),
    "struct": pa.array([{"at": datetime(2024, 1, 1), "v": 1.5}, None, {"at": None, "v": float("inf")}]),
}
TABLE = pa.table(LABELS | NUMBERS)


def write_ipc(new_writer):
    def write(table, path):
        with new_writer(path, table.schema) as writer:
            writer.write_table(table, max_chunksize=2)

    return write


@pytest.fixture(params=[pq.write_table, write_ipc(pa.ipc.new_file), write_ipc(pa.ipc.new_stream)])
def typed_file(request, folder):
    request.param(TABLE, "data")
    return Path("data")


def test_numbers_of_any_type(winstat, typed_file):
    result = winstat("rolling -w 10d sum data")
    assert result.names == [*LABELS, "decimal_sum", "half_sum", "small_sum"]
    assert [row[-3:] for row in result.floats()] == [[0.1, 0.5, 200], [0.1, 0.5, 200], [2.35, 2.5, 300]]
    assert result.rows[1][:8] == [
        *("2024-01-01", "1970-01-01 01:00:00+0100", "a", "1", "true", "ok", "[1, 2]"),
        '{"at": "2024-01-01 00:00:00.000000", "v": 1.5}',
    ]
    assert result.rows[2][:8] == ["2024-01-02", "1970-01-01 01:00:01.500+0100", "", "2", "false", "\\xff", "", ""]
    assert winstat("expanding sum -c flag,digits data").rows[-1][-2:] == ["1", "6"]
    assert "cannot compute" in winstat("expanding sum -c list data", status=1).err


def test_types_pass_through(winstat, typed_file):
    winstat("expanding sum -a -g kind data -o out.parquet")
    found = pq.read_table("out.parquet")
    assert found.drop_columns(["half"]).select(range(10)).to_pydict() == TABLE.drop_columns(["half"]).to_pydict()
    assert found.schema.types[:11] == TABLE.schema.types
    assert found["small_sum"].to_pylist() == [200, None, 300]


@pytest.mark.parametrize("output", ["jsonl", "markdown", "html", "table", "tsv"])
def test_every_type_can_be_printed(winstat, typed_file, output):
    assert "2.35" in winstat(f"expanding sum -a data --format {output}").out


def test_on_standard_input(typed_file):
    assert run_process("expanding sum", typed_file.read_bytes())["small_sum"] == [200, 200, 300]


def test_a_truncated_file(winstat, typed_file):
    typed_file.write_bytes(typed_file.read_bytes()[:-40])
    assert "cut short" in winstat("expanding sum data", status=1).err


@pytest.mark.parametrize("flags", ["", "--union-by-name"])
@pytest.mark.parametrize("is_int96", [True, False])
@pytest.mark.parametrize("ticks", [[1000, 2001], [1001, 2000]])
def test_the_files_of_a_dataset_agree_on_int96(run_here, flags, is_int96, ticks):
    for name, tick, as_int96 in zip("ab", ticks, (True, is_int96), strict=True):
        table = pa.table({"t": pa.array([tick], pa.timestamp("ns")), "x": [1]})
        pq.write_table(table, name, use_deprecated_int96_timestamps=as_int96, store_schema=False)
    run_here(f"rolling -w 1s sum {flags} a b -o out.parquet")
    assert pq.read_table("out.parquet").equals(pa.table({"t": pa.array(ticks, pa.timestamp("ns")), "x_sum": [1.0, 2]}))


def test_int96_with_a_far_time_in_a_later_file(run_here):
    stamps = pa.array([1001], pa.timestamp("ns")), pa.array([datetime(9999, 12, 31)], pa.timestamp("us"))
    for name, cells in zip("ab", stamps, strict=True):
        pq.write_table(pa.table({"t": cells, "x": [1]}), name, use_deprecated_int96_timestamps=True, store_schema=False)
    assert run_here("expanding sum a b").texts("t") == ["1970-01-01 00:00:00.000001", "9999-12-31 00:00:00"]


def test_int96_far_from_1970(winstat):
    stamps = pa.array([datetime(1, 1, 1), datetime(9999, 12, 31, 3)], pa.timestamp("us"))
    pq.write_table(pa.table({"t": stamps, "x": [1, 2]}), "f", use_deprecated_int96_timestamps=True, store_schema=False)
    assert winstat("expanding sum f").texts("t") == ["0001-01-01 00:00:00", "9999-12-31 03:00:00"]


@pytest.mark.parametrize(
    "line", ["expanding sum -g k --last 1", "expanding sum -g kind --last 1", "corr -g k", "rolling -w 1 windows"]
)
def test_rows_can_be_picked_from_views(winstat, line):
    def run(text):
        keys = pa.array(["a", "b", "a"], text)
        columns = {"k": keys, "kind": pa.DictionaryArray.from_arrays([0, 1, 0], keys[:2]), "x": [1, 2, 4]}
        write_ipc(pa.ipc.new_file)(pa.table(columns | {"tags": pa.array([["u"], None, []], pa.list_(text))}), "f")
        winstat(f"{line} f -o out.parquet")
        return winstat(f"{line} f").out, pq.read_table("out.parquet").to_pylist()

    assert run(pa.string_view()) == run(pa.string())


def test_dictionaries_that_outgrow_their_indices(winstat):
    for part in "ab":
        keys = pa.DictionaryArray.from_arrays(pa.array(range(100), pa.int8()), [f"{part}{key}" for key in range(100)])
        pq.write_table(pa.table({"k": keys, "x": [1] * 100}), f"{part}.parquet")
    assert winstat("expanding sum -g k --last 1 a.parquet b.parquet")["x_sum"] == [1] * 200
    assert winstat("cov -g k a.parquet b.parquet").texts("k")[-1] == "b99"


@pytest.mark.parametrize("write", [pq.write_table, write_ipc(pa.ipc.new_file), write_ipc(pa.ipc.new_stream)])
@pytest.mark.parametrize("names", [["store", "item"], [None, None]])
def test_the_index_of_pandas_is_a_label(run_here, write, names):
    index = pd.MultiIndex.from_arrays([[7, 9], [0.5, 1.5]], names=names)
    write(table := pa.Table.from_pandas(pd.DataFrame({"x": [1, 2]}, index)), "f")
    labels = table.column_names[1:]
    assert run_here("expanding sum f").names == [*labels, "x_sum"]
    assert run_here(f"expanding sum -c {labels[0]} f")[f"{labels[0]}_sum"] == [7, 16]


@pytest.mark.parametrize("metadata", ["{", "[]", "{}", '{"index_columns": [{"kind": "range", "name": "x"}]}'])
def test_metadata_that_marks_no_column(run_here, metadata):
    pq.write_table(pa.table({"x": [1, 2]}, metadata={"pandas": metadata}), "f")
    assert run_here("expanding sum f")["x_sum"] == [1, 3]


def test_no_rows(winstat):
    pq.write_table(TABLE.slice(0, 0), "f")
    winstat("rolling -w 1d -g kind mean f -o out.parquet")
    assert pq.read_table("out.parquet").shape == (0, 11)


def test_json_lines(winstat):
    data = (
        '{"t": "2024-01-01", "x": 1, "tag": {"a": 1}}\n\n{"x": null, "t": "2024-01-02"}\n{"t": "2024-01-03", "x": 2.5}'
    )
    assert winstat("rolling -w 3d sum", data).rows[1:] == [
        ["2024-01-01", '{"a": 1}', "1"],
        ["2024-01-02", "", "1"],
        ["2024-01-03", "", "3.5"],
    ]


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("flags", ["", "-a", "-a --format jsonl", "-a --format markdown"])
def test_json_integers_may_turn_fractional(winstat, flags):
    result = winstat(f"expanding sum --last 1 {flags}", '{"x": 1}\n' * 9000 + '{"x": 0.5, "late": 1}\n')
    assert "9000.5" in result.out and '"late" is not in the first' in result.err


@pytest.mark.parametrize(
    ("last", "cause"),
    [('{"x": "many"}', 'column "x": cannot read "many"'), ('{"x": 1', "not valid JSON"), ("[1]", "object")],
)
@pytest.mark.parametrize("rows", [3, 9000])
def test_json_faults(winstat, rows, last, cause):
    error = winstat("expanding sum", '{"x": 1}\n' * rows + last + "\n", status=1).err
    assert f"line {rows + 1}" in error and cause in error
