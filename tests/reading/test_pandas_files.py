"""Indexes, periods and zones, as pandas writes them."""

import fastparquet
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.running import run_process

FRAME = pd.DataFrame({"x": [1, 2, 4]})
pytestmark = pytest.mark.usefixtures("folder")


@pytest.mark.parametrize("index", [[0, 1, 2], [7, 3, 9], pd.MultiIndex.from_arrays([[1, 1, 2], [5, 6, 5]])])
def test_an_unnamed_index_in_csv_is_a_label(run_here, index):
    result = run_here("expanding sum", FRAME.assign(y=1).set_axis(index).to_csv())
    assert result.names[:-2] in (["c1"], ["c1", "c2"]) and result.names[-2:] == ["x_sum", "y_sum"]
    assert "it is the index" in result.err and "c1_sum" in run_here("expanding sum -c c1 in.csv").names


@pytest.mark.parametrize("output", ["o.csv", "o.jsonl", "o.parquet"])
def test_an_unnamed_index_reads_back_as_a_label(run_here, output):
    FRAME.set_axis([7, 3, 9]).to_parquet("f")
    run_here(f"expanding sum f -o {output}")
    assert run_here(f"expanding last {output}").out == "__index_level_0__,x_sum_last\n7,1\n3,3\n9,7\n"


@pytest.mark.filterwarnings("ignore:Period")
@pytest.mark.parametrize("frequency", ["Y", "Y-JUN", "Q", "Q-MAR", "M", "2M", "W", "W-WED", "B", "D", "h", "min", "ms"])
def test_a_period_is_read_as_its_start(run_here, frequency):
    periods = pd.PeriodIndex(["1969-03-07", None, "2024-02-29 10:30"], freq=frequency, name="p")
    FRAME.set_axis(periods).to_parquet("f")
    assert list(map(pd.Timestamp, run_here("expanding sum f").texts("p"))) == list(periods.start_time)


def test_periods_where_pandas_is_not_loaded():
    FRAME.set_axis(pd.period_range("2024-01", periods=3, freq="M", name="p")).to_parquet("f")
    assert run_process("rolling -w 2mo sum f").out == "p,x_sum\n2024-01-01,1\n2024-02-01,3\n2024-03-01,6\n"


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("method", ["to_parquet", "to_feather"])
def test_a_named_range_is_a_label(run_here, method):
    getattr(pd.DataFrame({"x": 1}, steps := pd.RangeIndex(10, 9000, 2, name="step")), method)("f")
    assert run_here("expanding sum f")["step"] == list(steps)
    assert run_here("expanding last -c step f")["step_last"] == list(steps)


def test_a_range_that_no_longer_fits_the_rows(run_here):
    FRAME.rename_axis("step").to_parquet("f")
    pq.write_table(pq.read_table("f").slice(1), "f")
    assert run_here("expanding sum f").out == "x_sum\n2\n6\n"


@pytest.mark.parametrize("years", [pd.RangeIndex(2020, 2023), pd.Index([2019, 2021, 2022])])
def test_an_index_of_years_is_the_time(run_here, years):
    FRAME.set_axis(years.rename("year")).to_parquet("f")
    assert run_here("rolling -w 2y sum f")["x_sum"][-1] == 6


@pytest.mark.parametrize("name", [None, "id"])
def test_files_with_stored_indexes_and_ranges(run_here, name):
    FRAME.set_axis([7, 3, 9]).rename_axis(name).to_parquet("a")
    FRAME.rename_axis(name).to_parquet("b")
    assert run_here("expanding sum a b")[name or "__index_level_0__"] == [7, 3, 9, 0, 1, 2]
    result = run_here("expanding sum --file-order given b a")
    assert result["x_sum"][-1] == 14 and "warning" not in result.err


def test_an_index_in_one_file_is_a_plain_column_in_the_next(run_here):
    FRAME.set_axis([7, 3, 9]).rename_axis("id").to_parquet("a")
    FRAME.assign(id=[1, 2, 3]).astype({"id": "int32"}).to_parquet("b")
    assert run_here("expanding sum a b")["id"] == [7, 3, 9, 1, 2, 3]


def test_a_state_keeps_the_role_of_its_first_column(run_here):
    for header, state, last in (("c1,x", "computed", "2,6"), (",x", "label", "1,6")):
        run_here(f"expanding sum --state {state}", f"{header}\n1,2\n")
        assert run_here(f"expanding sum --state {state}", ",x\n1,2\n1,4\n").out.splitlines()[-1] == last


def hours(zone, day=1):
    return pd.DataFrame({"t": pd.date_range(f"2024-03-{day:02}", periods=48, freq="h", tz=zone, unit="ns"), "x": 1.0})


@pytest.mark.filterwarnings("ignore:Series.values")
@pytest.mark.parametrize("zone", ["America/New_York", "+05:30", "UTC", None])
@pytest.mark.parametrize("options", [{}, {"times": "int96"}])
@pytest.mark.parametrize("is_index", [False, True])
def test_bins_follow_the_zone_of_fastparquet(run_here, zone, options, is_index):
    for day in (3, 6, 9, 12):
        frame = hours(zone, day).set_index("t") if is_index else hours(zone, day)
        fastparquet.write(f"fast{day}", frame, **options)
        frame.to_parquet(f"arrow{day}")
    for line in ("resample 1d sum", "expanding sum"):
        assert run_here(f"{line} 'fast*'") == run_here(f"{line} 'arrow*'")
    assert run_here("resample 1d sum fast3")["x_sum"] == [24, 24]


def test_a_zone_that_another_tool_has_changed_since(run_here):
    table = pa.Table.from_pandas(hours("Asia/Tokyo"))
    pq.write_table(table.set_column(0, "t", table["t"].cast(pa.timestamp("ns", "UTC"))), "f")
    assert run_here("resample 1d sum f")["x_sum"] == [9, 24, 15]


def test_files_in_different_zones(run_here):
    hours("Asia/Tokyo").to_parquet("a")
    hours("UTC", 3).to_parquet("b")
    result = run_here("resample 1d sum a b")
    assert result["x_sum"] == [24, 24, 15, 24, 9] and "b: its zone is UTC, but bins follow" in result.err
    result = run_here("resample 1d sum --tz UTC a b")
    assert result["x_sum"] == [9, 24, 15, 24, 24] and result.err == ""
