"""A time in several columns gives what the same time in one column gives."""

from datetime import datetime
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.running import table
from winstat_cli.reading.model import SAMPLE_ROWS

TIMES = [datetime(2023, 12, 31, 23, 5), datetime(2023, 12, 31, 23, 50), datetime(2024, 1, 1, 0, 30)]
TIMES += [datetime(2024, 1, 1, 9, 0), datetime(2024, 1, 13, 9, 0)]
HOURLY = [1, 3, 6, 8, 16]


def rows_of(header, spelling, times=TIMES):
    return table(f"{header},x", [(f"{time:{spelling}}", 2**row) for row, time in enumerate(times)])


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("year,month,day,hour,minute", "%Y,%-m,%-d,%-H,%-M"),
        ("YY,MM,DD,hh,mm", "%y,%m,%d,%H,%M"),
        ("Year,Month,Day,Hour,Min,Sec", "%Y,%b,%d,%H,%M,%S.25"),
        ("Tag,Monat,Jahr,Stunde,Minute", "%d,%m,%Y,%H,%M"),
        ("start_year,start_month,start_day,start_hour,start_minute", "%Y.0,%-m.0,%-d.0,%-H.0,%-M.0"),
        ("year,doy,hhmm", "%Y,%-j,%-H%M"),
        ("year,month,day,time", "%Y,%m,%d,%H:%M"),
        ("年,月,日,時,分", "%Y,%-m,%-d,%-H,%-M"),
        ("date,hour,minute", "%Y-%m-%d,%-H,%-M"),
        ("date,hour,minute", "%d/%m/%Y,%-H,%-M"),
        ("date,hour,minute", "%d %b %Y,%-H,%-M"),
        ("date,time", "%Y%m%d,%-H%M%S"),
    ],
)
def test_parts_by_their_names(winstat, header, spelling):
    result = winstat("rolling -w 1h sum", rows_of(header, spelling))
    assert result.names == [*header.split(","), "x_sum"] and result["x_sum"] == HOURLY
    assert "the time is" in result.err
    assert winstat(f"rolling -w 1h sum -t {header} in.csv").out == result.out


@pytest.mark.parametrize("spelling", ["%Y,%m,%d,%H,%M", "%y,%m,%d,%H,%M", "%d,%m,%Y,%H,%M", "%m,%d,%Y,%H,%M"])
def test_parts_by_their_order(run_here, spelling):
    assert run_here("rolling -w 1h sum -t a,b,c,d,e", rows_of("a,b,c,d,e", spelling))["x_sum"] == HOURLY


def test_parts_by_their_cells_where_a_time_is_needed(run_here):
    data = rows_of("", "%Y,%-m,%-d,%-H,%-M").partition("\n")[2]
    assert [float(row[-1]) for row in run_here("rolling -w 1h sum", data).rows] == HOURLY
    assert run_here("rolling -w 2 sum in.csv").rows[1][0] == "4046"


def test_seven_parts_are_refused(run_here):
    assert "six" in run_here("rolling -w 1h sum -t a,b,c,d,e,f,x", rows_of("a,b,c,d,e,f", "1,1,1,1,1,1"), status=2).err


def test_quarters_and_fractions_of_hours(run_here):
    assert run_here("rolling -w 2q sum", "year,quarter,x\n2023,Q4,1\n2024,Q1,2\n2024,Q3,4\n")["x_sum"] == [1, 3, 4]
    data = "year,doy,hour,x\n2024,60,23,1\n2024,60,23.5,2\n2024,61,0.25,4\n"
    assert run_here("rolling -w 1h sum", data)["x_sum"] == [1, 3, 6]


def test_parts_order_rows_and_are_numbers_in_formulas(run_here):
    data = "year,month,x\n2024,2,4\n2024,1,2\n2023,12,1\n"
    assert run_here("expanding sum", data).out == "year,month,x_sum\n2024,2,7\n2024,1,3\n2023,12,1\n"
    assert run_here("expanding sum --where 'month < 12 and year > 2000' in.csv")["x_sum"] == [6, 2]


def test_a_part_may_be_a_key(run_here):
    data = "year,month,day,x\n2024,1,1,1\n2024,1,9,2\n2024,1,10,4\n"
    assert run_here("rolling -w 2d sum -g month", data)["x_sum"] == [1, 2, 6]


@pytest.mark.parametrize(
    ("header", "spelling", "computed"),
    [
        ("date,year,month", "%F,%Y,%-m", "month_sum"),
        ("year,month,day,hour,min,max", "%Y,%m,%d,%H,%-M,7", "min_sum"),
        ("year,site,mm", "%Y,a,%-m", "mm_sum"),
        ("year,month", "%Y,77", "month_sum"),
        ("date,hour", "%F,%-H", "hour_sum"),
    ],
)
def test_what_is_no_part_stays_a_number(run_here, header, spelling, computed):
    assert computed in run_here("rolling -w 2 sum", rows_of(header, spelling)).names


@pytest.mark.parametrize(
    ("header", "rows", "window"),
    [
        ("year,mm", ["2022,8", "2023,11", "2024,3"], "2y"),
        ("Year,Q", ["2022,3", "2023,1", "2024,2"], "2y"),
        ("year,month,day,H", ["2024,1,1,20", "2024,1,2,3", "2024,1,3,9"], "2d"),
        ("year,month,day,hour,mm", ["2024,1,1,0,20", "2024,1,1,1,3", "2024,1,1,2,9"], "2h"),
    ],
)
def test_a_measurement_with_the_short_name_of_a_part(run_here, header, rows, window):
    result = run_here(f"rolling -w {window} count", "\n".join([header, *rows, ""]))
    assert result[f"{header.split(',')[-1]}_count"] == [1, 2, 2]


def test_a_bad_part_is_named(run_here):
    data = table("year,month,day,x", [*[(2023, 2, 28, 1)] * SAMPLE_ROWS, (2023, 2, 30, 1)])
    assert f'line {SAMPLE_ROWS + 2}, column "year,month,day"' in run_here("rolling -w 1d sum", data, status=1).err
    assert "2023 2.5" in run_here("rolling -w 1d sum", "year,month,x\n2023,1,1\n2023,2.5,1\n2023,3,1\n", status=1).err


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_folders_as_parts(run_here, kind):
    for row, time in enumerate(TIMES[1:]):
        (folder := Path(f"data/year={time.year}/month={time:%m}/day={time.day}/hour={time.hour}")).mkdir(parents=True)
        if kind == "csv":
            (folder / "0.csv").write_text(f"x\n{2**row}\n")
        else:
            pq.write_table(pa.table({"x": [2**row]}), folder / "0.parquet")
    assert run_here("rolling -w 2h sum data")["x_sum"] == [1, 3, 4, 8]


def test_bins_state_and_typed_output(run_here):
    data = rows_of("year,month,day", "%Y,%-m,%-d")
    assert run_here("resample 1mo sum", data).out == "time,x_sum\n2023-12-01,3\n2024-01-01,28\n"
    assert run_here("resample 1mo sum --only 'time >= \"2024-01-01\"' in.csv")["x_sum"] == [28]
    run_here("rolling -w 1d last in.csv -o out.parquet")
    assert run_here("rolling -w 2d sum out.parquet")["x_last_sum"] == [1, 3, 7, 15, 16]
    run_here("rolling -w 2d sum --state s", rows_of("year,month,day", "%Y,%-m,%-d", TIMES[:2]))
    assert run_here("rolling -w 2d sum --state s", data)["x_sum"] == [7, 15, 16]


def test_day_numbers_under_time(run_here):
    result = run_here("rolling -w 1d sum", "time,x\n45444.25,1\n45444.75,2\n45445.5,4\n")
    assert result["x_sum"] == [1, 3, 6] and result.err.count("day numbers") == 1
    assert "day numbers" in run_here("rolling -w 1d sum -c x in.csv").err
    assert "time_sum" in run_here("rolling -w 2 sum in.csv").names


def test_a_date_in_digits_stays_a_time_in_formulas(run_here):
    data = "date,hour,x\n20240101,5,1\n20240102,7,2\n20240103,3,4\n"
    assert run_here("expanding sum -t date,hour --where 'date >= \"2024-01-02\" and hour > 4'", data)["x_sum"] == [2]
