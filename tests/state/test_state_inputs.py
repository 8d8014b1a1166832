"""--state goes on though a later input has other columns, or other times, than the first."""

import json
from pathlib import Path

import pytest

from tests.running import table
from winstat_cli.reading.model import SAMPLE_ROWS


def objects(*rows):
    """Each row is a day and its other members."""
    return "".join(json.dumps({"t": f"2024-01-{day:02d}"} | members) + "\n" for day, members in rows)


@pytest.mark.parametrize(
    "inputs",
    [
        (objects((1, {"x": 1, "err": "e"}), (2, {"x": 2})), objects((2, {"x": 2}), (3, {"x": 4}))),
        ("err,t,x\ne,2024-01-01,1\n,2024-01-02,2\n", "t,x\n2024-01-02,2\n2024-01-03,4\n"),
    ],
    ids=["jsonl", "csv"],
)
@pytest.mark.parametrize("job", ["resample 1d size", "expanding x:sum"])
def test_a_column_that_no_result_rests_on_may_be_absent(run_here, inputs, job):
    first, second = (run_here(f"{job} --state s --state-input overlap --format csv", data) for data in inputs)
    assert second.names == first.names and second.err == ""
    assert second["size"] == [1] if "size" in job else (second["x_sum"], second.texts("err")) == ([7], [""])


@pytest.mark.parametrize("flags", ["-g k", "--where 'k != \"z\"'", "-c x,y"])
def test_a_column_of_csv_that_results_rest_on_may_only_be_empty(run_here, flags):
    line = f"expanding count --state s {flags}"
    run_here(line, "t,k,x,y\n2024-01-01,a,1,1\n")
    assert "columns differ" in run_here(line, "t,x\n2024-01-02,1\n", 1).err
    assert run_here(line, "t,k,x,y\n2024-01-02,,1,\n").err == ""


@pytest.mark.parametrize("more", ["", "--lateness 1s"])
def test_a_key_that_no_row_has_is_missing(run_here, more):
    line = f"expanding size,http.ms:sum,n:count -g http.path --state s --state-input new --format csv {more}"
    full = {"http": {"path": "/a", "ms": 2}, "n": 1, "user": "u", "id": [1]}
    rows = [(1, full), (2, {"msg": "start"}), (3, full), (4, {"http": {}}), (5, full)]
    found = [row for each in rows for row in run_here(line, objects(each)).rows[1:]]
    wanted = run_here(line.replace("--state s", "--state whole"), objects(*rows[:1], (2, {}), *rows[2:])).rows[1:]
    assert found == wanted and wanted[2][-3:] == ["2", "4", "2"]


def test_a_saved_key_is_read_wherever_it_comes(run_here):
    line = "expanding x:sum --last 1 --state s --state-input new --format csv"
    run_here(line, objects((1, {"x": 1})))
    Path("a").write_text(objects(*[(2, {})] * SAMPLE_ROWS, (3, {"x": 2})))
    Path("b").write_text(objects((4, {})))
    Path("c").write_text(objects((5, {"x": 4.5})))
    assert run_here(f"{line} a b c")["x_sum"] == [7.5]


def test_nanoseconds_after_whole_seconds(winstat):
    line = "rolling -w 1s sum --state s"
    winstat(line, table("t,x", [("2024-01-01 00:00:01", 1)]))
    later = table("t,x", [("2024-01-01 00:00:01.123456789", 2), ("2024-01-01 00:00:02.1", 4)])
    result = winstat(line, later)
    assert result["x_sum"] == [3, 6] and result.texts("t")[0].endswith("789") and result.err == ""
    assert winstat(line, later)["x_sum"] == []


def test_a_change_of_offset_says_that_tz_needs_a_new_state(run_here):
    data = table("t,x", [("2024-10-26T00:30:00+02:00", 1), ("2024-10-28T23:30:00+01:00", 1)])
    assert "only for a new state" in run_here("resample 1d size --state s", data).err
    assert "(--tz names a zone to follow)" in run_here("resample 1d size", data).err
