"""From the command line: statistics that take no column, give times or need them, and names that are none."""

from datetime import date, datetime
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.running import table

pytestmark = pytest.mark.twins

_ = None
DAYS = table("t,x", [("2024-01-01", 3), ("2024-01-02", 9), ("2024-01-03", 9), ("2024-01-04", 1), ("2024-01-05", 2)])
TIMES_OF_MAXIMA = ["", "2024-01-02", "2024-01-02", "2024-01-03", "2024-01-05"]


@pytest.mark.parametrize(
    "data", ["host\na\nb\nb\n", "x\n1\n2\n3\n", "x,y\n1,2\n,\n3,4\n", '{"a":1}\n{"a":2}\n{"a":3}\n']
)
def test_size_needs_no_column(winstat, data):
    assert winstat("rolling -w 2 size", data)["size"] == [_, 2, 2]
    assert winstat("expanding size --state s", data)["size"] == [1, 2, 3]
    assert winstat("expanding size --state s", data)["size"] == []


def test_size_of_a_typed_file_of_numbers(winstat):
    pq.write_table(pa.table({"x": [1.0, None, 3.0]}), "in.parquet")
    assert winstat("expanding size in.parquet")["size"] == [1, 2, 3]


def test_size_comes_once_and_reads_no_other_column(winstat):
    data = "x,y\n" + "1,2\n" * 50_000 + "3,oops\n"
    assert winstat("rolling -w 2 size,x:sum --last 1", data).rows == [["size", "x_sum"], ["2", "4"]]
    assert winstat("rolling -w 2,3 min,size", "x,y\n1,2\n").names[3:] == ["y_min_3", "size_2", "size_3"]


def test_a_blank_time_stays_blank_in_every_format(winstat):
    assert winstat("rolling -w 2 idxmax", DAYS).texts("x_idxmax") == TIMES_OF_MAXIMA
    assert winstat("rolling -w 2 idxmax --format jsonl in.csv").out.startswith('{"t":"2024-01-01","x_idxmax":null}')
    winstat("rolling -w 2 idxmax -o out.parquet in.csv")
    found = pq.read_table("out.parquet")["x_idxmax"].to_pylist()
    assert found == [date.fromisoformat(text) if text else None for text in TIMES_OF_MAXIMA]


@pytest.mark.parametrize(
    ("time", "later", "options", "wanted"),
    [
        ("2024-01-01T10:00:00.123456789", "2024-01-01T11:00:00", "", "2024-01-01 10:00:00.123456789"),
        ("2024-01-01T10:00:00+02:00", "2024-01-01T11:00:00+02:00", "", "2024-01-01 10:00:00+0200"),
        ("2024-01-01T10:00:00Z", "2024-01-01T11:00:00Z", "--tz Asia/Tokyo", "2024-01-01 19:00:00+0900"),
        ("2024-07-01 10:00", "2024-07-01 11:00", "--tz Europe/Paris", "2024-07-01 10:00:00"),
        ("1931-07-13", "1931-07-14", "--tz Europe/Paris", "1931-07-13"),
        ("10:00:00", "10:01:00", "", "10:00:00"),
    ],
)
def test_a_time_keeps_every_digit(winstat, time, later, options, wanted):
    result = winstat(f"rolling -w 2 idxmin --round 0 {options}", table("t,x", [(time, 1), (later, 2)]))
    assert result.texts("x_idxmin") == ["", wanted]


def test_a_typed_time_keeps_its_type(winstat):
    times = pa.array([datetime(2024, 1, 1, 10), datetime(2024, 1, 1, 11)], pa.timestamp("ms"))
    pq.write_table(pa.table({"t": times, "x": [2.0, 1.0]}), "in.parquet")
    winstat("expanding idxmax in.parquet -o out.parquet")
    assert pq.read_table("out.parquet")["x_idxmax"].to_pylist() == [times[0].as_py()] * 2


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("form", ["csv", "table"])
def test_a_time_of_day_after_many_dates(winstat, form):
    rows = [(date.fromordinal(700_000 + day), day) for day in range(20_000)]
    result = winstat(f"rolling -w 1 idxmax --format {form}", table("t,x", [*rows, ("2024-01-01T10:30", 1)]))
    assert result.out.rstrip().endswith("2024-01-01 10:30:00")


@pytest.mark.parametrize("options", ["", "--freq 1d", "--order time"])
def test_times_of_input_that_runs_newest_first(winstat, options):
    header, *lines = DAYS.splitlines(keepends=True)
    result = winstat(f"rolling -w 2 idxmax {options}", header + "".join(reversed(lines)))
    assert sorted(result.rows[1:]) == [[line[:10], time] for line, time in zip(lines, TIMES_OF_MAXIMA, strict=True)]


def test_a_chart_draws_sizes_and_no_times(run_here):
    result = run_here("rolling -w 2 size,idxmax --plot", DAYS)
    assert "size" in result.out and "idxmax" not in result.out and "leaves out" in result.err


def test_a_slope_is_per_row_or_per_span(winstat):
    data = table("t,x", [("2024-01-01", 1), ("2024-01-03", 4), ("2024-01-04", 2)])
    assert winstat("rolling -w 2 slope", data)["x_slope"] == [_, 3, -2]
    assert winstat("rolling -w 2 slope --per 1w", data)["x_slope"] == pytest.approx([_, 10.5, -14])


def test_a_state_remembers_the_span_of_a_slope(run_here):
    run_here("expanding slope --per 1d --state s", DAYS)
    assert run_here("expanding slope --per 1d --state s in.csv")["x_slope"] == []
    assert "--per" in run_here("expanding slope --per 1h --state s in.csv", status=2).err


@pytest.mark.parametrize(
    ("line", "data", "cause"),
    [
        ("rolling -w 2d slope", DAYS, "needs --per"),
        ("rolling -w 2 mean --per 1d", DAYS, "--per needs"),
        ("rolling -w 2 slope --per 1d", "x\n1\n", "needs a time column"),
        ("rolling -w 2 idxmax", "x\n1\n", "needs a time column"),
        ("rolling -w 2 idxmax --alert x_idxmax>3", DAYS, "holds times"),
        ("rolling -w 2 mean --freq 1d --how idxmax", DAYS, "does not sum up a bin"),
        ("rolling --weights 1,2 mad", DAYS, "no weighted form"),
        ("ewm --span 2 nunique", DAYS, "ewm has no nunique"),
        ("expanding mad --state s", DAYS, "expanding mad"),
    ],
)
def test_refusals(run_here, line, data, cause):
    assert cause in run_here(line, data, status=2).err


@pytest.mark.parametrize("name", ["cvar", "mae", "mode", "rsi", "ema", "sma", "wma", "atr", "iqr", "gmean", "cumsum"])
def test_no_statistic_with_another_meaning_is_suggested(run_here, name):
    said = run_here(f"rolling -w 2 {name}", DAYS, status=2).err
    assert "Did you mean" not in said and "calc" in said and "--func" in said


@pytest.mark.parametrize(
    ("typed", "meant"), [("meadian", "median"), ("stdev", "std"), ("max_drawdown", "maxdrawdown"), ("slpoe", "slope")]
)
def test_a_slip_is_recognised(run_here, typed, meant):
    said = run_here(f"rolling -w 2 {typed}", DAYS, status=2).err
    assert f"Did you mean {meant}?" in said and "calc" in said and "--func" in said


@pytest.mark.parametrize(("options", "wanted"), [("", [3, 12, 18, 10, 3]), ("--step 2", [3, 18, 3])])
def test_a_bounds_function_that_asks_for_the_step(winstat, options, wanted):
    Path("mine.py").write_text(
        "def pairs(num_values, min_periods, center, closed, step):\n"
        "    return range(-1, num_values - 1, step), range(1, num_values + 1, step)\n"
    )
    assert winstat(f"rolling sum --bounds-func mine.py:pairs {options}", DAYS)["x_sum"] == wanted
