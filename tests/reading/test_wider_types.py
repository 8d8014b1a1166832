"""A later file's values are never narrowed to the type of the first."""

import json
from datetime import date, datetime, time
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

DAY, NOON, FINE = datetime(2024, 1, 2), datetime(2024, 1, 2, 12), datetime(2024, 1, 2, 0, 0, 0, 1)
A, AB = pa.struct({"a": pa.int64()}), pa.struct({"a": pa.int64(), "b": pa.int64()})
# Each entry has the first type, the later type, a value that both hold, and one that only the later holds.
PAIRS = {
    "floats": (pa.float32(), pa.float64(), 1.5, 16777217.0),
    "integers": (pa.int8(), pa.int64(), 1, 300),
    "signs": (pa.uint8(), pa.int8(), 1, -1),
    "fractions": (pa.int64(), pa.float64(), 1, 1.5),
    "long integers": (pa.float32(), pa.int64(), 1, 16777217),
    "decimals": (pa.decimal128(5, 1), pa.decimal128(9, 3), Decimal(1), Decimal("1.125")),
    "decimals, floats": (pa.decimal128(5, 1), pa.float64(), 1, 1.125),
    "units": (pa.timestamp("ms"), pa.timestamp("us"), DAY, FINE),
    "zones": (pa.timestamp("ms", "Asia/Tokyo"), pa.timestamp("us", "UTC"), DAY, FINE),
    "dates": (pa.date32(), pa.timestamp("us"), DAY, NOON),
    "times of day": (pa.time32("ms"), pa.time64("us"), time(1), time(1, 0, 0, 1)),
    "dictionaries": (pa.dictionary(pa.int8(), pa.string()), pa.dictionary(pa.int32(), pa.string()), "a", "b"),
    "lists": (pa.list_(pa.float32()), pa.list_(pa.float64()), [1.5, None], [0.1]),
    "maps": (pa.map_(pa.string(), pa.float32()), pa.map_(pa.string(), pa.float64()), [("a", 1.5)], [("a", 0.1)]),
    "structs": (A, AB, {"a": 1}, {"a": 1, "b": 2}),
    "nulls": (pa.null(), pa.int64(), None, 1),
}


def write(number, kind, values):
    Path("d").mkdir(exist_ok=True)
    pq.write_table(pa.table({"k": pa.array(values, kind), "x": [1] * len(values)}), f"d/{number}.parquet")


@pytest.mark.parametrize("flags", ["", "--scheduler local"])
@pytest.mark.parametrize("pair", PAIRS)
def test_a_wider_value_is_refused_or_widens_the_column(run_here, cluster_here, pair, flags):
    first, later, common, wide = PAIRS[pair]
    line = f"expanding sum -c x -k k --order file d -o out.parquet {flags}"
    write(0, first, [common])
    # So many files of the later type are read together.
    for number in range(1, 9):
        write(number, later, [common, None])
    if pair != "nulls":
        run_here(line)
        assert (
            pq.read_table("out.parquet")["k"].to_pylist() == pa.array([common, *[common, None] * 8], first).to_pylist()
        )
    values = [f"key {number}" for number in range(200)] if pair == "dictionaries" else [wide]
    write(6, later, values)
    error = run_here(line, status=1).err
    assert "--union-by-name" in error and (pair == "nulls" or "d/6.parquet disagree" in error)
    run_here(f"{line} --union-by-name")
    assert pq.read_table("out.parquet")["k"].to_pylist()[11:-4] == pa.array(values, later).to_pylist()


def test_gaps_and_nans_fit_any_float(run_here):
    write(0, pa.list_(pa.float32()), [[1.5]])
    write(1, pa.list_(pa.float64()), [[float("nan"), None], None])
    assert run_here("expanding sum d")["x_sum"] == [1, 2, 3]


@pytest.mark.parametrize(
    ("first", "later"),
    [
        (pa.array([[1]]), pa.array([["007"]])),
        (pa.array([[DAY]]), pa.array([[DAY]], pa.list_(pa.timestamp("us", "UTC")))),
        (pa.array([time(1)]), pa.array([NOON])),
        (pa.array([1], pa.int64()), pa.array([2**63], pa.uint64())),
    ],
)
@pytest.mark.parametrize("flags", ["", "--union-by-name"])
def test_types_that_no_third_one_holds(run_here, first, later, flags):
    write(0, first.type, first)
    write(1, later.type, later)
    assert "with one type in both" in run_here(f"expanding sum -c x -k k d {flags}", status=1).err


@pytest.mark.parametrize("line", ["resample 1d x:idxmax", "resample 1h sum", "rolling -w 1d sum", "expanding x:idxmax"])
def test_dates_and_then_times_give_what_times_alone_do(run_here, line):
    def result(flags=""):
        return run_here(f"{line} d -o out.parquet {flags}") and pq.read_table("out.parquet")

    write(0, pa.timestamp("us"), [datetime(2024, 1, 1)])
    write(1, pa.timestamp("us"), [NOON])
    wanted = result()
    write(0, pa.date32(), [date(2024, 1, 1)])
    assert result("--union-by-name").equals(wanted)


def test_a_time_that_only_measures_is_not_narrowed_either(run_here):
    write(0, pa.timestamp("ms"), [0])
    write(1, pa.timestamp("ns"), [10**9])
    assert run_here("resample 1s sum d")["x_sum"] == [1, 1]
    write(1, pa.timestamp("ns"), [10**9 - 1])
    for line in ("resample 1s sum d", "resample 1s sum d --file-order time"):
        assert "--union-by-name" in run_here(line, status=1).err
        assert run_here(f"{line} --union-by-name")["x_sum"] == [2]


def write_json(number, values):
    Path(f"{number}.jsonl").write_text("".join(json.dumps({"k": value, "x": 1}) + "\n" for value in values))


@pytest.mark.parametrize(("first", "wide"), [(1, 1.5), (1, 2**64 + 1)])
def test_json_lines(run_here, first, wide):
    for number in range(7):
        write_json(number, [wide if number == 4 else first])
    line = "expanding sum -c x -g k '*.jsonl'"
    assert "--union-by-name" in run_here(line, status=1).err
    result = run_here(f"{line} --union-by-name")
    assert result.texts("k")[4] == str(wide) and result["x_sum"] == [1, 2, 3, 4, 1, 5, 6]


@pytest.mark.parametrize(("first", "wide"), [(1, 1.5), (1, 2**64 + 1), (0.5, 2**53 + 1), (True, 1)])
def test_json_lines_past_the_sample(run_here, first, wide):
    write_json(0, values := [first] * 6000 + [wide])
    error = run_here("expanding sum -c x -g k 0.jsonl", status=1).err
    assert 'line 6001, column "k"' in error and "as strings" in error
    write_json(0, map(str, values))
    assert run_here("expanding sum -c x -g k 0.jsonl")["x_sum"][-2:] == [6000, 1]
