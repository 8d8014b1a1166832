import math
import random
import tempfile
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest

from winstat_cli.writing import workbook


@pytest.fixture(autouse=True)
def scratch_is_left_empty(tmp_path_factory, monkeypatch):
    scratch = tmp_path_factory.mktemp("scratch")
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    yield
    assert not list(scratch.iterdir())


def write(run_here, status=0, **columns):
    """Passes the columns through, beside a result."""
    rows = len(next(iter(columns.values())))
    pyarrow.parquet.write_table(pa.table(columns | {"x": np.ones(rows)}), "in.parquet")
    return run_here(f"expanding sum -c x -k {','.join(columns)} --order file in.parquet -o out.xlsx", status=status)


def cells(name):
    sheet = openpyxl.load_workbook("out.xlsx").active
    return next(column[1:] for column in sheet.columns if column[0].value == name)


def values(name):
    return [cell.value for cell in cells(name)]


def test_dates_formats_widths_and_the_header(run_here):
    moments = [datetime(2024, 5, 1, 9, 30), datetime(2024, 5, 2, 0, 0, 0, 250000), None]
    columns = {
        "day": [date(2024, 5, 1), date(9999, 12, 31), None],
        "at": moments,
        "clock": [time(9, 30), time(23, 59, 59), None],
        "took": [timedelta(hours=30), timedelta(seconds=1), None],
        "ok": [True, False, None],
    }
    write(run_here, **columns)
    assert values("day") == [datetime(2024, 5, 1), datetime(9999, 12, 31), None]
    assert all(values(name) == columns[name] for name in ("at", "clock", "took", "ok"))
    assert [cells(name)[0].number_format for name in ("day", "at")] == ["yyyy-mm-dd", "yyyy-mm-dd hh:mm:ss.000"]
    sheet = openpyxl.load_workbook("out.xlsx").active
    assert sheet.freeze_panes == "A2" and sheet.column_dimensions[cells("at")[0].column_letter].width > 23


def test_numbers_come_back_bit_for_bit(run_here):
    chance = random.Random(2)
    numbers = [0.1 + 0.2, 1.234, 5e-324, 1.7976931348623157e308, *(chance.uniform(-9, 9) ** 41 for _ in range(200))]
    run_here("rolling -w 1 max -o out.xlsx", "x\n" + "\n".join(map(repr, numbers)))
    assert values("x_max") == numbers
    assert run_here("rolling -w 1 max out.xlsx")["x_max_max"] == numbers


@pytest.mark.parametrize("data", ["x\n1\nNA\n-inf\nNA\nNA\n", "x,y\n1,1\n,\n-inf,1\n,\n,\n"])
def test_blank_rows_and_infinity_come_back(run_here, data):
    run_here("rolling -w 1 last -o out.xlsx", data)
    assert run_here("rolling -w 1 last out.xlsx")["x_last_last"] == [1, None, -math.inf, None, None]


def test_text_stays_text(run_here):
    texts = ["=1+1", "{=A1}", "007", "1e5", "http://a.example", "#REF!", "<r><t>a</t></r>", "<r>&</r>", "a\nb"]
    odd = ["\x01\x1b[0m", "_x0041_", "a\rb", "a\0b", "\uffff"]
    write(run_here, note=texts + odd)
    assert values("note")[: len(texts)] == texts
    assert all(cell.data_type == "s" and not cell.hyperlink for cell in cells("note"))
    assert run_here("expanding sum out.xlsx").texts("note") == texts + odd


def test_what_a_sheet_cannot_hold_is_text(run_here):
    write(
        run_here,
        day=[date(1899, 12, 31), date(1900, 3, 1)],
        at=[datetime(2024, 5, 1, 0, 0, 0, 1), datetime(2024, 5, 2)],
        id=[2**53 + 1, 2**53 - 1],
        amount=[Decimal("0.12345678901234567890"), Decimal("1.10")],
        small=pa.array([float("inf"), 0.1], pa.float32()),
    )
    assert values("day") == ["1899-12-31", datetime(1900, 3, 1)]
    assert values("at") == ["2024-05-01 00:00:00.000001", datetime(2024, 5, 2)]
    assert values("id") == ["9007199254740993", 2**53 - 1]
    assert values("amount") == ["0.12345678901234567890", 1.1]
    assert values("small") == ["inf", 0.1]
    assert run_here("rolling -w 1d sum -t at -c x_sum out.xlsx")["x_sum_sum"] == [1, 3]


def test_zoned_times_are_in_utc_and_come_back_so(run_here):
    write(run_here, at=pa.array([1714521600, 1714555800], pa.timestamp("s", "Europe/Berlin")))
    assert values("at") == [datetime(2024, 5, 1), datetime(2024, 5, 1, 9, 30)]
    assert "UTC" in cells("at")[0].number_format
    assert run_here("expanding sum out.xlsx").texts("at") == ["2024-05-01 00:00:00Z", "2024-05-01 09:30:00Z"]


def test_limits_leave_the_old_file(run_here, monkeypatch):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 3)
    write(run_here, note=["é" * 32_767, "b"])
    before = Path("out.xlsx").read_bytes()
    assert "rows that a sheet holds" in write(run_here, 1, note=["a", "b", "c"]).err
    assert "32,767 characters" in write(run_here, 1, note=["😀" * 16_384]).err
    monkeypatch.setattr(workbook, "SHEET_COLUMNS", 1)
    assert "2 columns" in write(run_here, 1, note=["a"]).err
    assert Path("out.xlsx").read_bytes() == before
    assert sorted(path.name for path in Path().iterdir()) == ["in.parquet", "out.xlsx"]


@pytest.mark.usefixtures("small_batches")
def test_many_frames_with_no_header(run_here):
    run_here("expanding sum --omit-header --format xlsx -o out", "x\n" + "1\n" * 9000)
    sheet = openpyxl.load_workbook(Path("out").rename("out.xlsx")).active
    assert [cell.value for cell in sheet["A"]] == list(range(1, 9001)) and not sheet.freeze_panes


def test_no_rows(run_here):
    run_here("expanding sum --where 'x > 1' -o out.xlsx", "k,x\na,1\n")
    assert list(openpyxl.load_workbook("out.xlsx").active.values) == [("k", "x_sum")]


def test_the_file_does_not_depend_on_the_clock(run_here):
    write(run_here, note=["a"])
    properties = openpyxl.load_workbook("out.xlsx").properties
    assert properties.created == properties.modified == datetime(1980, 1, 1)


def test_the_time_and_kept_numbers_of_csv_are_typed(run_here):
    run_here("expanding sum -k x -o out.xlsx", "day;x\n13.05.2024;1,5\n")
    assert values("day") == [datetime(2024, 5, 13)] and values("x") == [1.5]
