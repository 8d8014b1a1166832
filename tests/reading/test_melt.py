"""Tables whose columns are named by times."""

import json
from datetime import date, timedelta
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

from tests.running import table
from winstat_cli.reading.parse import melted

JOB = "expanding sum --melt -g k"
ROWS = [["a", 10.5, 1, 2, 4], ["b", -3.5, 10, None, 40.5]]
SUMS = [1, 3, 7, 10, 10, 50.5]


@pytest.mark.parametrize(
    "names",
    [
        "3/13/21,3/14/21,3/15/21",
        "11.03.2021,12.03.2021,13.03.2021",
        "1750,2019,2020",
        "Jan 2024,Feb 2024,Mar 2024",
        "2020Q1,2020Q2,2020Q3",
        "20240101,20240102,20240103",
    ],
)
def test_names_that_are_times(run_here, names):
    result = run_here(JOB, table(f"k,lat,{names}", ROWS))
    assert result.names == ["k", "lat", "time", "value_sum"] and result["value_sum"] == SUMS
    assert result.texts("time") == names.split(",") * 2 and result["lat"] == [10.5] * 3 + [-3.5] * 3


@pytest.mark.parametrize("kind", ["parquet", "xlsx", "jsonl", "json"])
def test_other_formats(run_here, kind):
    days = [date(2024, 1, day) for day in (1, 2, 3)]
    objects = [dict(zip(["k", "lat", *map(str, days)], row, strict=True)) for row in ROWS]
    if kind == "parquet":
        pq.write_table(pa.Table.from_pylist(objects), "f")
    elif kind == "xlsx":
        with xlsxwriter.Workbook("f", {"default_date_format": "yyyy-mm-dd"}) as book:
            sheet = book.add_worksheet()
            for place, row in enumerate([["k", "lat", *days], *ROWS]):
                sheet.write_row(place, 0, row)
    else:
        Path("f").write_text(json.dumps(objects) if kind == "json" else "\n".join(map(json.dumps, objects)))
    assert run_here(f"{JOB} f")["value_sum"] == SUMS
    assert run_here("rolling -w 2d sum --melt --where 'lat > 0' -k value f")["value_sum"] == [1, 3, 6]


def test_the_decimal_mark_is_one_for_all_columns(run_here):
    assert run_here(JOB, "k;2019;2020\na;1.000;0,5\n")["value_sum"] == [1000, 1000.5]
    assert "--decimal" in run_here(JOB, "k\t2019\t2020\na\t1,000\t2\n", status=1).err


def test_the_order_of_day_and_month_is_not_guessed(run_here):
    job, text = "rolling -w 2d sum --melt", "k,1/2/2021,2/2/2021\na,1,2\n"
    assert "--dayfirst" in run_here(job, text, status=1).err
    assert run_here(f"{job} --dayfirst", text)["value_sum"] == [1, 3]


def test_columns_that_have_the_new_names_are_renamed(run_here):
    result = run_here("expanding sum --melt", "time,value,2019,2020\n2024-01-01,7,1,2\n")
    assert result.names == ["time.1", "value.1", "time", "value_sum"] and result["value_sum"] == [1, 3]


def test_times_of_day_go_with_a_date(run_here):
    text = "date,00:00,12:00\n2024-01-01,1,2\n2024-01-02,4,8\n"
    assert run_here("rolling -w 24h sum --melt", text)["value_sum"] == [1, 3, 6, 12]


def test_names_that_are_no_times_need_a_format(run_here):
    text = "k,Y2019,Y2020\na,1,2\n"
    assert "--time-format" in run_here(JOB, text, status=1).err
    assert run_here(f"{JOB} --time-format Y%Y", text)["value_sum"] == [1, 3]


@pytest.mark.parametrize("name", ["2020*", "2020 (p)", "2019"])
def test_a_name_that_is_almost_a_time_is_no_label(run_here, name):
    assert "named almost as" in run_here(JOB, f"k,2018,2019,{name}\na,1,2,4\n", status=1).err


@pytest.mark.usefixtures("small_batches")
def test_pieces_are_small_and_know_their_lines(run_here, monkeypatch):
    monkeypatch.setattr(melted, "_ROWS_IN_A_PIECE", 500)
    text = "title\n\n" + table("k,2019,2020", [[f"k{row}", 1, 2] for row in range(6000)])
    assert run_here(JOB, text)["value_sum"] == [1, 3] * 6000
    assert 'line 6004, column "value": cannot read "q"' in run_here(JOB, text + "z,1,q\n", status=1).err
    assert "line 6004" in run_here(JOB, text + "z,1,2,3\nz,1,2\n", status=1).err
    assert "line 6004" in run_here(f"{JOB} --bad-rows skip", text + "z,1,2,3\nz,1,2\n").err


def test_a_state_follows_a_file_that_gains_columns(run_here):
    for days in (2, 3, 3, 5):
        header = ",".join(str(date(2024, 1, 1) + timedelta(day)) for day in range(days))
        run_here(f"{JOB} --state s -o out.csv", table(f"k,{header}", [[k, *[1] * days] for k in "ab"]).rstrip())
    lines = sorted(Path("out.csv").read_text().splitlines()[1:])
    assert lines == [f"{k},2024-01-0{day},{day}" for k in "ab" for day in range(1, 6)]


@pytest.mark.usefixtures("cluster_here")
@pytest.mark.parametrize("flags", ["", "--scheduler local"])
def test_files_may_have_different_times(run_here, flags):
    for year in range(2020, 2025):
        Path(f"{year}.csv").write_text(f"k,{year}-01,{year}-07\na,1,1\nb,2,2\n")
    assert run_here(f"{JOB} {flags} *.csv")["value_sum"][-4:] == [9, 10, 18, 20]
