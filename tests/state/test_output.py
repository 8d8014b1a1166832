"""With --state, -o adds to a file or a folder, and never cuts or replaces what it did not write."""

import bz2
import gzip
import os
import re
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from tests.running import table
from winstat_cli.core.errors import DataError
from winstat_cli.state import delivery, store


@pytest.fixture
def tick(run_here):
    def run(days, flags="-o out.csv", status=0):
        data = table("t,x", [(f"2024-01-{day:02d}", 1) for day in range(1, days + 1)])
        return run_here(f"expanding sum --state s {flags}", data, status)

    return run


def lines(*days, header="t,x_sum\n"):
    return header + "".join(f"2024-01-{day:02d},{day}\n" for day in days)


@pytest.mark.parametrize(
    "flags", ["-o o.csv", "-o o.tsv", "-o o.jsonl", "-o o.csv --for-excel", "-o o.csv --omit-header"]
)
def test_a_file_grows_to_what_one_run_writes(tick, run_here, flags):
    assert {tick(days, flags).err for days in (2, 2, 3, 5)} == {""}
    run_here(f"expanding sum in.csv {flags.replace('o.', 'whole.')}")
    name = flags.split()[1]
    assert Path(name).read_bytes() == Path(name.replace("o.", "whole.")).read_bytes() and len(os.listdir()) == 4


@pytest.mark.parametrize("left", [None, ""])
def test_a_new_file_starts_after_a_rotation(tick, left):
    tick(2)
    os.rename("out.csv", "out.csv.1")
    if left is not None:
        Path("out.csv").write_text(left)
    tick(3)
    assert Path("out.csv").read_text() == lines(3) and Path("out.csv.1").read_text() == lines(1, 2)


@pytest.mark.parametrize("flags", ["", "--omit-header"])
def test_a_file_that_the_shell_began_is_taken_over(tick, flags):
    Path("out.csv").write_text(tick(2, "").out)
    tick(3, f"-o out.csv {flags}")
    assert Path("out.csv").read_text() == lines(1, 2, 3)


@pytest.mark.parametrize(
    ("name", "text"), [("o.csv", "t,other\n1,2\n"), ("o.csv", "\udcff"), ("o.jsonl", '{"a": 1}\n'), ("o.jsonl", "1\n")]
)
def test_a_file_of_other_columns_is_left_alone(tick, name, text):
    Path(name).write_text(text, errors="surrogateescape")
    assert f"{name}: its first line" in tick(2, f"-o {name}", status=1).err
    assert Path(name).read_text(errors="surrogateescape") == text and sorted(os.listdir()) == ["in.csv", name]


@pytest.mark.parametrize("added", ["mine,0\n", "mine,0"])
def test_lines_of_others_stay(tick, added):
    tick(2)
    Path("out.csv").write_text(lines(1, 2) + added)
    tick(3)
    assert Path("out.csv").read_text() == lines(1, 2) + "mine,0\n" + lines(3, header="")


def test_equal_rows_of_later_runs_are_all_written(run_here):
    for count in (1, 2, 4):
        run_here("calc 'y = x' --state s -o out.csv", "x\n" + "1\n" * count)
    assert Path("out.csv").read_text() == "y\n" + "1\n" * 4


def test_a_state_that_is_set_back_or_removed(tick):
    tick(1)
    shutil.copy("s", "before")
    tick(3)
    os.replace("before", "s")
    os.truncate("out.csv", int(re.search(r"first (\d+) bytes", tick(4, status=1).err)[1]))
    tick(4)
    os.unlink("s")
    assert "remove it too" in tick(5, status=1).err and Path("out.csv").read_text() == lines(1, 2, 3, 4)


def test_a_folder_gains_a_part_with_each_run_that_has_rows(tick):
    for days in (2, 2, 3):
        tick(days, "-o lake/sums/ --format parquet")
    assert pq.read_table("lake/sums")["x_sum"].to_pylist() == [1, 2, 3]
    for name in ("part-000000.parquet", "part-000001.parquet"):
        os.unlink(f"lake/sums/{name}")
    for days in (3, 4):
        tick(days, "-o lake/sums/ --format parquet")
    tick(5, "-o other/")
    assert os.listdir("lake/sums") == ["part-000002.parquet"] and os.listdir("other") == ["part-000000.csv"]


def test_parts_that_the_state_does_not_know_are_refused(tick):
    tick(1, "-o d/")
    shutil.copy("s", "before")
    tick(2, "-o d/")
    assert "part-000000.csv, which is no parquet part" in tick(3, "-o d/ --format parquet", status=1).err
    os.replace("before", "s")
    assert "part-000001.csv" in tick(3, "-o d/", status=1).err
    os.unlink("d/part-000001.csv")
    tick(3, "-o d/")
    assert Path("d/part-000001.csv").read_text() == lines(2, 3)


@pytest.mark.parametrize("name", ["o.parquet", "o.csv.gz", "o.xlsx"])
def test_a_file_that_cannot_grow_is_written_once(tick, run_here, name):
    assert tick(2, f"-o {name}").err == tick(2, f"-o {name}").err == ""
    assert "-o DIR/" in tick(3, f"-o {name}", status=2).err
    assert run_here(f"calc 'y = x_sum' {name}")["y"] == [1, 2]


@pytest.mark.parametrize("copy", [None, "out.csv.1", "out.csv.1.gz", "out.csv.1.bz2"])
def test_a_full_disk_loses_no_row_and_no_alert(tick, run_here, monkeypatch, copy):
    """One row is written and one is torn. The next run has no rows of its own."""

    def fail(staged, header, path, mark):
        with open(path, "ab") as file:
            file.write(staged.readline() + staged.readline()[:5])
        raise DataError("out.csv: cannot write it")

    flags = "-o out.csv --alert 'x_sum > 0'"
    tick(1, flags, status=3)
    with monkeypatch.context() as full:
        full.setattr(delivery, "append", fail)
        assert "the next run writes them" in tick(4, flags, status=1).err
    if copy:
        Path(copy).write_bytes(
            {".gz": gzip.compress, ".bz2": bz2.compress}.get(Path(copy).suffix, bytes)(Path("out.csv").read_bytes())
        )
        os.unlink("out.csv")
    run_here(f"expanding sum --state s {flags} absent.csv", status=1)
    run_here(f"expanding sum --state s {flags}", "", status=3)
    assert Path("out.csv").read_text() == (lines(3, 4) if copy else lines(1, 2, 3, 4))
    run_here(f"expanding sum --state s {flags}", "")


def test_a_delivery_survives_a_move_and_an_old_copy(tick, folder, monkeypatch):
    def fail(record, was_cut_short):
        raise DataError("cut short")

    Path("job").mkdir()
    monkeypatch.chdir("job")
    Path("out.csv.1").write_text(lines(1, 2))
    with monkeypatch.context() as cut:
        cut.setattr(store, "deliver", fail)
        tick(2, status=1)
    monkeypatch.chdir(folder)
    os.rename("job", "moved")
    monkeypatch.chdir("moved")
    tick(3)
    assert Path("out.csv").read_text() == lines(1, 2, 3)
