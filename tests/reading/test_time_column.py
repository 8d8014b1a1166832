"""Which column is the time, and what its numbers mean. All data is made up."""

from datetime import datetime, timedelta

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.reading.test_workbooks import xlsx
from tests.running import table
from winstat_cli.reading.model import SAMPLE_ROWS

DAYS = ["2031-02-01", "2031-02-02", "2031-02-03"]
EARLIER_EACH_DAY = ["07:40", "07:38", "07:37"]


def with_x(header, *columns):
    return table(f"{header},x", zip(*columns, (2**row for row in range(len(columns[0]))), strict=True))


@pytest.mark.parametrize("name", ["sunrise", "sunrise_time", "woke up"])
def test_a_moment_in_each_day_is_not_the_days_time(run_here, name):
    moments = [f"{day}T{time}" for day, time in zip(DAYS, EARLIER_EACH_DAY, strict=True)]
    assert run_here("rolling -w 48h sum", with_x(f"date,{name}", DAYS, moments))["x_sum"] == [1, 3, 6]
    assert run_here(f"rolling -w 48h sum -t '{name}' in.csv")["x_sum"] == [1, 3, 7]
    assert run_here("rolling -w 48h sum", with_x("date,created_at", DAYS, moments))["x_sum"] == [1, 3, 7]
    assert run_here("rolling -w 48h sum", with_x("sunrise,date", moments, DAYS))["x_sum"] == [1, 3, 6]


def test_a_sunrise_neither_orders_a_days_rows_nor_joins_its_date(run_here):
    days = [DAYS[0]] * 3
    assert run_here("expanding sum", with_x("date,sunrise", days, EARLIER_EACH_DAY))["x_sum"] == [1, 3, 7]
    data = with_x("date,sunrise", DAYS, EARLIER_EACH_DAY)
    result = run_here("rolling -w 48h sum", data, status=None)
    assert "-t date does not" in result.err if result.status else result["x_sum"] == [1, 3, 6]
    assert run_here("rolling -w 48h sum -t date", data)["x_sum"] == [1, 3, 6]


EPOCHS = [1_924_992_000 + 86_400 * day for day in range(3)]


@pytest.mark.parametrize("scale", [1, 1000])
@pytest.mark.parametrize("header", ["", ",x\n", "Unnamed: 0,x\n"])
def test_an_unnamed_first_column_of_rising_epochs(run_here, header, scale):
    data = header + "".join(f"{epoch * scale},{2**row}\n" for row, epoch in enumerate(EPOCHS))
    result = run_here("rolling -w 2d sum", data)
    assert [row[-1] for row in result.rows[-3:]] == ["1", "3", "6"] and "is taken as the time" in result.err
    assert run_here("rolling -w 2 sum in.csv").rows[-1] == [str(EPOCHS[2] * scale), "6"]


def test_epochs_as_the_index_of_pandas(run_here):
    pd.DataFrame({"x": [1, 2, 4]}, index=[*EPOCHS[:2], EPOCHS[2] + 1]).to_parquet("in.parquet")
    assert run_here("rolling -w 2d sum in.parquet")["x_sum"] == [1, 3, 6]


def test_other_unnamed_numbers_are_not_the_time(run_here):
    assert run_here("expanding max", f"{EPOCHS[1]},1\n{EPOCHS[2]},1\n{EPOCHS[0]},1\n").rows[-1][0] == str(EPOCHS[2])
    assert run_here("expanding count", "".join(f"{epoch}\n" for epoch in EPOCHS)).rows[-1] == ["3"]
    data = "".join(f"{epoch},1\n" for epoch in EPOCHS)
    assert run_here("expanding count -c c1", data).rows[-1] == ["3"]
    data = "".join(f"{row + EPOCHS[0]},{day},1\n" for row, day in enumerate(DAYS))
    assert run_here("rolling -w 2d count -c c3", data).rows[-1][-1] == "2"


@pytest.mark.parametrize("flags", ["", "--time-format %Y.%m", "-t date --time-format %Y.%m"])
@pytest.mark.parametrize("source", ["csv", "xlsx", "float64", "float32"])
@pytest.mark.parametrize("before", [0, SAMPLE_ROWS])
def test_october_as_a_number(run_here, flags, source, before):
    months = [*[2030.08] * before, 2030.09, 2030.1, 2030.11, 2030.12, 2031.01]
    if source.startswith("float"):
        cells = pa.table({"date": pa.array(months, source), "x": [1] * len(months)})
        pq.write_table(cells, file := pa.BufferOutputStream())
        data = file.getvalue().to_pybytes()
    else:
        rows = [(month, 1) for month in months]
        data = table("date,x", rows) if source == "csv" else xlsx(Data=[("date", "x"), *rows])
    found = run_here(f"resample 1mo sum {flags}", data)
    assert found.rows[-5:] == [
        [f"{month}-01", "1"] for month in ("2030-09", "2030-10", "2030-11", "2030-12", "2031-01")
    ]


def test_october_with_a_decimal_comma_and_in_a_later_run(run_here):
    assert run_here("rolling -w 2mo sum", "date;x\n2030,09;1\n2030,1;2\n2030,11;4\n")["x_sum"] == [1, 3, 6]
    run_here("rolling -w 2mo sum --state s", "date,x\n2030.08,1\n2030.09,2\n")
    assert run_here("rolling -w 2mo sum --state s", "date,x\n2030.1,4\n")["x_sum"] == [6]


@pytest.mark.parametrize(
    "years", [(2030.042, 2030.125), (2030, 2030.25), (2030.1, 2030.2), (2030.04, 2030.12, 2030.21)]
)
def test_decimal_years_are_no_months(run_here, years):
    assert "needs a time column" in run_here("resample 1mo sum", with_x("date", years), status=2).err


def test_months_without_leading_zeros(run_here):
    data = table("date,x", [(f"2030.{month}", 1) for month in range(1, 13)])
    assert run_here("resample 1mo sum --time-format %Y.%m", data)["x_sum"] == [1] * 12
    error = run_here("resample 1mo sum --time-format %Y.%m", data.replace(".10,", ".1,"), status=1).err
    assert "January or October" in error


def test_a_format_applies_to_stored_integers(run_here):
    pq.write_table(pa.table({"d": [13012024, 14012024, 20012024], "x": [1, 2, 4]}), "in.parquet")
    assert run_here("rolling -w 2d sum -t d --time-format %d%m%Y in.parquet")["x_sum"] == [1, 3, 4]


@pytest.mark.parametrize(("seconds", "decimals"), [(3600, 2), (3600, 3), (600, 3), (60, 4), (7, 5), (7, 6), (864, 2)])
def test_day_numbers_are_rounded_to_what_their_digits_can_mean(run_here, seconds, decimals):
    data = table("date,x", [(round(45_800 + row * seconds / 86_400, decimals), 1) for row in range(200)])
    run_here("expanding sum -o out.parquet", data)
    wanted = [datetime(2025, 5, 23) + timedelta(seconds=row * seconds) for row in range(200)]
    assert pq.read_table("out.parquet")["date"].to_pylist() == wanted


def test_day_numbers_that_drift_or_hold_milliseconds(run_here):
    days, day = [], 45_800.0
    for _ in range(24 * 400):
        days.append((f"{day:.15g}", 1))
        day += 1 / 24
    assert set(run_here("resample 1d size", table("date,x", days))["size"]) == {24}
    data = with_x("date", [45_800.5 + milliseconds / 86_400_000 for milliseconds in (0, 20, 990)])
    assert run_here("rolling -w 10ms sum", data)["x_sum"] == [1, 2, 4]


@pytest.mark.parametrize(
    ("longer", "finest", "name"),
    [
        (["2030", "2030 Q3", "2030 Q4"], ["2030 SEP", "2030 OCT", "2030 NOV", "2030 DEC"], "months"),
        (["2030-Q3"], ["2030-09", "2030-10", "2030-11", "2030-12"], "months"),
        (["2030"], ["2030Q1", "2030Q2", "2030Q3", "2030Q4"], "quarters"),
    ],
)
@pytest.mark.parametrize("flags", ["", "--bad-values missing"])
def test_periods_of_several_lengths(run_here, longer, finest, name, flags):
    data = table("period,x", [*((each, 50) for each in longer), *zip(finest, (1, 2, 4, 8), strict=True)])
    error = run_here(f"rolling -w 2 sum {flags}", data, status=1).err
    assert f"--bad-rows skip keeps the {name}" in error and "line 2" in error and "--bad-values" not in error
    assert run_here("rolling -w 2 sum --bad-rows skip in.csv")["x_sum"] == [None, 3, 6, 12]


@pytest.mark.parametrize("job", ["rolling -w 2 sum", "resample 1y sum", "expanding sum --order time"])
def test_years_of_two_digits_that_would_jump_a_century(run_here, job):
    data = with_x("date", ["30-Jun-68", "30-Jun-69", "30-Jun-70"])
    assert 'puts "30-Jun-68" a century from other rows' in run_here(job, data, status=1).err
    assert run_here(job, data.replace("Jun-", "Jun-19"))["x_sum"][1] in (2, 3)
    assert run_here(job, with_x("date", ["30-Jun-99", "30-Jun-00", "30-Jun-01"]))["x_sum"][1] in (2, 3)


@pytest.mark.parametrize(
    ("job", "is_joined"),
    [
        ("rolling -w 2h sum -c Time", False),
        ("calc 'y = (Time / x).rolling(\"2h\").sum()'", False),
        ("rolling -w 2h sum -c x --where 'Time > 60'", False),
        ("rolling -w 2h count -c Time", True),
        ("rolling -w 2h sum --where 'Time >= \"00:10\"'", True),
    ],
)
def test_a_duration_that_is_computed_on_is_no_time_of_day(run_here, job, is_joined):
    said = run_here(job, with_x("Date,Time", DAYS, ["00:30:00", "00:45:30", "01:05:00"]), status=None).err
    assert ('the time is "Date" with "Time"' in said) == is_joined


def test_a_formula_may_still_measure_between_times_of_day(run_here):
    result = run_here("calc 'gap = start.diff()'", with_x("start", ["09:01:00", "09:00:30", "09:00:00"]))
    assert result["gap"] == [30, 30, None]


def test_the_advice_for_a_time_that_the_job_cannot_use(run_here):
    assert "--along" in run_here("rolling -w 2s sum -t n", with_x("n", [1, 2, 4]), status=2).err
    assert run_here("rolling -w 2 sum --along n in.csv")["x_sum"] == [1, 3, 4]
    data = with_x("day,at", DAYS, EARLIER_EACH_DAY)
    assert "-t DATE,TIME" in run_here("expanding sum -t at --since 2031-02-02", data, status=2).err
    assert run_here("expanding sum -t day,at --since 2031-02-02", data)["x_sum"] == [3, 7]


def test_bins_of_dates_with_no_year(run_here):
    data, job = "t,x\nDec 30 10:00:01,1\nDec 31 10:00:01,2\n", "resample 1h sum --drop-empty --time-format '{}%b %d %T'"
    assert "has no year" in run_here(job.format(""), data, status=2).err
    assert run_here(job.format("%Y "), data.replace("Dec", "2024 Dec"))["x_sum"] == [1, 2]
