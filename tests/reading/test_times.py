"""Times as people spell them. Parquet output shows what each was taken for."""

from datetime import UTC, date, datetime, timedelta

import pyarrow.parquet
import pytest

from tests.running import table

pytestmark = pytest.mark.twins

DAY, MONTH, MOMENT = date(2025, 3, 23), date(2000, 1, 1), datetime(2025, 3, 23, 18, 0)
INSTANT = MOMENT.replace(tzinfo=UTC)


@pytest.mark.parametrize(
    ("name", "cell", "flags", "wanted"),
    [
        *(("t", cell, "", DAY) for cell in ["2025-03-23", "2025/3/23", "03/23/2025", "23.03.2025", "23/3/25"]),
        *(("t", cell, "", DAY) for cell in ["Mar 23 2025", "March 23rd, 2025", "23-Mar-25", "23. März 2025"]),
        *(("t", cell, "", MONTH) for cell in ["2000-01", "Jan 2000", "2000Q1", "01/2000", "2000M01"]),
        *(("t", cell, "", MOMENT) for cell in ["2025-03-23T18:00", "23/03/2025 18.00.00", "3/23/2025 6:00 PM"]),
        *(("t", cell, "", INSTANT) for cell in ["2025-03-23T18:00:00Z", "2025-03-23 13:00:00-0500"]),
        ("t", "Sun, 23 Mar 2025 18:00:00 GMT", "", INSTANT),
        ("t", "23/Mar/2025:19:00:00 +0100", "", INSTANT),
        ("t", "3/23/2025 12:00 AM", "", datetime(2025, 3, 23)),
        ("t", "2025-03-23 18:00:00.25", "", MOMENT + timedelta(seconds=0.25)),
        ("t", "0001-01-01", "", date(1, 1, 1)),
        ("t", "9999-12-31", "", date(9999, 12, 31)),
        ("year", "2000", "", MONTH),
        ("month", "200001", "", MONTH),
        ("date", "20250323", "", DAY),
        ("date", "45739", "", DAY),
        ("date", "45739.75", "", MOMENT),
        ("timestamp", "1742752800", "", INSTANT),
        ("timestamp", "1742752800000", "", INSTANT),
        ("n", "90", "-t n --time-unit s", datetime(1970, 1, 1, 0, 1, 30, tzinfo=UTC)),
        ("t", "01/02/2024", "--dayfirst", date(2024, 2, 1)),
        ("t", "01/02/2024", "--monthfirst", date(2024, 1, 2)),
        ("t", "2025#082", "--time-format %Y#%j", DAY),
    ],
)
def test_spellings(winstat, name, cell, flags, wanted):
    winstat(f"expanding sum {flags} -o out.parquet", f'{name},x\n"{cell}",1\n')
    assert pyarrow.parquet.read_table("out.parquet")[name].to_pylist() == [wanted]


def test_a_date_and_a_time_in_two_columns(winstat):
    data = "Date;Time;x\n13/03/2004;22.00.00;1\n13/03/2004;23.00.00;2\n14/03/2004;00.00.00;4\n14/03/2004;01.00.00;8\n"
    assert winstat("rolling -w 2h -t Date,Time sum", data)["x_sum"] == [1, 3, 6, 12]
    assert '"Date" with "Time"' in winstat("rolling -w 2h sum", data).err
    laps = "Date,Lap,x\n2024-01-01,00:07,1\n2024-01-02,00:05,2\n"
    assert "-t Date,Lap" in winstat("rolling -w 3h sum", laps, status=1).err
    assert winstat("rolling -w 2 sum", data).err == ""


def test_times_of_day_and_nanoseconds(winstat):
    assert winstat("rolling -w 90s sum", "time,x\n09:00,1\n09:01,2\n09:02,4\n")["x_sum"] == [1, 3, 6]
    data = table("t,x", [(f"2024-01-01 00:00:00.00000000{digit}", 1) for digit in (1, 2, 9)])
    assert winstat("rolling -w 5ns sum", data)["x_sum"] == [1, 2, 1]


def test_day_or_month_first_matters_only_where_it_changes_the_result(winstat):
    data = "date,x\n01/02/2024,1\n02/02/2024,2\n03/02/2024,4\n"
    assert winstat("rolling -w 2 sum", data)["x_sum"] == [None, 3, 6]
    assert "--dayfirst" in winstat("rolling -w 2d sum", data, status=1).err
    one_day = "t,x\n01/02/2024 09:00,1\n01/02/2024 09:30,2\n01/02/2024 10:15,4\n"
    assert winstat("rolling -w 1h sum", one_day)["x_sum"] == [1, 3, 6]
    assert "--dayfirst" in winstat("rolling -w 1 --freq 1h sum", one_day, status=1).err
    assert "--dayfirst" in winstat("rolling -w 2 sum", "date,x\n01/02/2024,1\n02/01/2024,2\n", status=1).err


def test_evidence_for_day_first_may_lie_past_the_sample(winstat):
    times = [datetime(2024, 2, 1) + timedelta(minutes=2 * step) for step in range(9000)]
    data = table("t,x", [(f"{time:%d/%m/%Y %H:%M}", 1) for time in times])
    assert set(winstat("rolling -w 2d sum", data)["x_sum"][1440:]) == {1440}


@pytest.mark.parametrize(
    ("flags", "cells", "status", "cause"),
    [
        ("", ["2024-01-01", "2024-02-30", "2024-03-01"], 1, 'line 3, column "t": cannot read "2024-02-30"'),
        ("", ["2024-01-01T00:00Z", "2024-01-02T00:00", "2024-01-03T00:00Z"], 1, "with a zone"),
        ("", ["13/01/2024", "14/01/2024", "01/15/2024"], 1, "line 4"),
        ("", ["2024-01-01", "", "2024-01-03"], 1, "line 3: the time is empty"),
        ("", ["a", "b"], 2, "needs a time column"),
        ("-t t", ["a", "b"], 1, "--time-format"),
        ("-t t", ["1", "2"], 2, "--time-unit"),
        ("--time-format %Q", ["1", "2"], 2, "%Q"),
    ],
)
def test_faults(winstat, flags, cells, status, cause):
    assert cause in winstat(f"rolling -w 1d sum {flags}", table("t,x", [(cell, 1) for cell in cells]), status).err
