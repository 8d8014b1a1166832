"""A job names only the log, and winstat finds the rotated copies that it needs."""

import gzip
import os
from pathlib import Path

import pytest

from tests.running import table

SUM = "expanding x:sum --state s"


def save(name, *days, written=None):
    data = table("t,x", [(f"2024-01-{day:02d}", day) for day in days]).encode()
    Path(name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
    if written:
        os.utime(name, (written, written))


@pytest.mark.parametrize(
    "copies",
    [
        ("log.2.gz", "log.1"),
        ("log.10", "log.9"),
        ("log-20240104.gz", "log-20240105"),
        ("log.2024-01-04", "log.2024-01-05"),
    ],
)
@pytest.mark.parametrize("named", ["log", "'log*'"])
def test_two_rotations_between_runs(run_here, copies, named):
    save("log", 1, 2)
    run_here(f"{SUM} {named}")
    save(copies[0], 1, 2, 3)
    save(copies[1], 4)
    save("log", 5)
    found = run_here(f"{SUM} {named}")
    assert found["x_sum"] == [6, 10, 15] and found.err == ""


@pytest.mark.parametrize("log", [None, "", "t,", "t,x\n", "t,x\n2024-01"])
def test_a_log_that_has_no_row_yet(run_here, log):
    save("log", 1)
    run_here(f"{SUM} log")
    save("log.1", 1, 2)
    os.unlink("log") if log is None else Path("log").write_text(log)
    found = run_here(f"{SUM} log")
    assert found["x_sum"] == [3] and found.err == ""


def test_a_log_that_has_lost_its_header(run_here):
    save("log", 1)
    run_here(f"{SUM} log -o out.csv")
    save("log.1", 1, 2)
    for text in ("2024-01-03,3\n", "2024-01-03,3\n2024-01-04,4\n"):
        Path("log").write_text(text)
        run_here(f"{SUM} log -o out.csv")
    assert Path("out.csv").read_text() == "t,x_sum\n2024-01-01,1\n2024-01-02,3\n2024-01-03,6\n2024-01-04,10\n"


def test_copies_from_before_the_first_run_are_no_part_of_its_history(run_here):
    save("log.1", 1, 2)
    save("log", 3)
    run_here(f"{SUM} log")
    save("log.2.gz", 1, 2)
    save("log.1", 3, 4)
    save("log", 5)
    assert run_here(f"{SUM} log")["x_sum"] == [7, 12]


def test_the_first_rows_may_be_rotated_away_before_any_run_sees_them(run_here):
    save("log.1", 1, written=1)
    Path("log").touch()
    os.utime("log", (2, 2))
    assert run_here(f"{SUM} log").err == ""
    os.rename("log.1", "log.2")
    save("log.1", 2)
    save("log", 3)
    assert run_here(f"{SUM} log")["x_sum"] == [2, 5]


def test_a_writer_may_go_on_in_the_copy(run_here):
    line = "calc 'y = x' --state s log"
    save("log.1", written=1)
    save("log", 1, written=2)
    run_here(line)
    save("log.1", 1, written=2)
    save("log", 2, 3, written=3)
    run_here(line)
    save("log.1", 1, 4, written=4)
    assert run_here(line)["y"] == [4]


def test_a_copy_that_is_being_compressed_or_cut_counts_once(run_here):
    save("log", 1, 2)
    run_here(f"{SUM} 'log*'")
    for name in ("log", "log.1"):
        save(name, 1, 2, 3)
    Path("log.1.gz").write_bytes(b"\x1f\x8b")
    run_here(f"{SUM} 'log*'", status=1)
    save("log", 4)
    assert run_here(f"{SUM} 'log*'")["x_sum"] == [6, 10]


def test_a_copy_that_is_gone_is_told(run_here):
    save("log", 1)
    run_here(f"{SUM} log")
    save("log.1", 3)
    save("log", 4)
    assert "rows may be missing" in run_here(f"{SUM} log").err


def test_each_of_several_logs_has_its_copies_its_name_and_its_half_line(run_here):
    line = f"{SUM} -g filename '*.log'"
    save("a.log", 1)
    save("b.log", 1, 2)
    run_here(line.replace("'*.log'", "a.log b.log"))
    save("a.log.1", 1, 2)
    Path("a.log").write_text("t,x\n2024-01-03,3\n2024-01-04,4")
    save("b.log", 1, 2, 3)
    found = run_here(line)
    assert found.texts("filename") == ["a", "a", "b"] and found["x_sum"] == [3, 6, 6] and found.err == ""


def test_rows_with_no_dates_name_the_copy_that_they_need(run_here):
    Path("log").write_text("x\n1\n2\n")
    run_here(f"{SUM} log")
    Path("log.1").write_text("x\n1\n2\n3\n")
    Path("log").write_text("x\n4\n")
    assert "name log.1" in run_here(f"{SUM} log", status=1).err
    assert run_here(f"{SUM} log log.1")["x_sum"] == [6, 10]


def test_the_hour_that_the_clocks_repeat(run_here):
    def night(*times):
        return table("t,x", [(f"2024-10-27 {time}", 1) for time in times])

    line, found = "resample 1h size --tz Europe/Berlin --state s log", []
    first, second = ["01:30", "02:10", "02:30", "02:50"], ["02:05", "02:30", "02:50", "03:10"]
    Path("log").write_text(night(*first))
    found += run_here(line)["size"]
    os.rename("log", "log.1")
    for stop in range(1, 5):
        Path("log").write_text(night(*second[:stop]))
        found += run_here(line)["size"]
    assert found == [1, 3, 3]


@pytest.mark.parametrize("days", [(1, 2, 3, 4), (2, 3, 4), (3, 4)])
def test_a_backup_or_an_earlier_export_is_no_rotated_copy(run_here, days):
    save("log", 1, 2, 3)
    run_here(f"{SUM} log")
    save("log.20240103", 1, 2, 3)
    save("log", *days)
    found = run_here(f"{SUM} log")
    assert found["x_sum"] == [10] and found.err == ""


def test_a_copy_that_has_rows_from_before_and_after_the_history(run_here):
    save("log", 2, 3)
    run_here(f"{SUM} log")
    save("log.1", 1, 2, 3, 4)
    save("log", 5)
    assert "log.1, line 2" in run_here(f"{SUM} log", status=1).err
    assert run_here(f"{SUM} log --bad-rows skip")["x_sum"] == [9, 14]


@pytest.mark.parametrize(("flags", "warns"), [("", True), ("--state-input new", False)])
def test_a_log_that_grew_and_is_replaced_with_no_copy(run_here, flags, warns):
    for days in ([1], [1, 2]):
        save("log", *days)
        assert run_here(f"{SUM} log").err == ""
    save("log", 5)
    assert ("rows may be missing" in run_here(f"{SUM} {flags} log").err) == warns
