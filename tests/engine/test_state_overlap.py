"""--state-input overlap: input that repeats some rows, and then goes on."""

import gzip
import random
from pathlib import Path

import pytest

from tests.engine.histories import HEADER, assert_same_rows, history
from tests.running import table
from winstat_cli.engine.state import recent
from winstat_cli.engine.state.file import read_state, write_state

JOBS = ["expanding sum,count", "rolling -w 1d sum,max", "ewm --span 3 mean --step 2"]
SUM = "expanding sum --state s --state-input overlap"


def days(*rows):
    """Each row is a day and a value, perhaps after a key."""
    return table("k,t,x" if len(rows[0]) == 3 else "t,x", [(*key, f"2024-01-{day:02d}", x) for *key, day, x in rows])


@pytest.fixture(params=["all remembered", "most forgotten"])
def memory(request, monkeypatch):
    if request.param == "most forgotten":
        monkeypatch.setattr(recent, "_ROWS_IN_ALL", 1)


def distinct_history(chance, rows):
    """Files whose times are all equal have no order, nor can a row be told from an equal one that was rotated away."""
    return [(time, key, x, row) for row, (time, key, x, _) in enumerate(history(chance, rows))]


@pytest.mark.usefixtures("memory")
@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("groups", ["", "-g k"])
@pytest.mark.parametrize("seed", range(4))
def test_a_log_that_is_rotated_at_random(run_here, job, groups, seed):
    """Runs come at any byte, and each finds the live file and the two before it, the older one compressed."""
    chance = random.Random(f"{job}{groups}{seed}")
    rows, found, starts, stop = distinct_history(chance, 90), [], [0], 4
    line = f"{job} {groups} -c x,y --state s --state-input overlap --file-order time 'log*'"
    while stop < len(rows):
        stop = min(stop + chance.randint(0, 12), len(rows))
        if (
            chance.random() < 0.6
            and rows[starts[-1]][0] < rows[(cut := chance.randint(starts[-1] + 1, stop + 1) - 1) - 1][0]
        ):
            starts += [cut] if starts[-1] < cut < len(rows) else []
        for name, first, end in zip(["log", "log.1", "log.2.gz"], starts[::-1], [stop, *starts[:0:-1]], strict=False):
            text = table(HEADER, rows[first:end])
            if name == "log":
                text += table("", rows[stop : stop + 1])[1 : chance.randint(1, 22)]
            Path(name).write_bytes(gzip.compress(text.encode()) if name.endswith("gz") else text.encode())
        result = run_here(line)
        assert "warning" not in result.err
        found += result.floats()
    assert run_here(line).floats() == [] and len(starts) > 2
    assert_same_rows(found, run_here(f"{job} {groups}", table(HEADER, rows)).floats())


@pytest.mark.usefixtures("memory", "small_batches")
@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("groups", ["", "-g k"])
@pytest.mark.parametrize("size", [60, 3000])
def test_an_export_of_the_last_week(run_here, job, groups, size):
    chance = random.Random(f"{job}{groups}{size}")
    rows, found, seen = history(chance, size), [], 0
    for stop in [*sorted(chance.sample(range(5, size), 6)), size]:
        since = rows[max(seen - chance.randint(1, size // 3), 0)][0]
        export = table(HEADER, [row for row in rows[:stop] if row[0] >= since])
        result, seen = run_here(f"{job} {groups} --state s --state-input overlap", export), stop
        assert "warning" not in result.err
        found += result.floats()
    assert_same_rows(found, run_here(f"{job} {groups}", table(HEADER, rows)).floats())


@pytest.mark.parametrize(
    ("rows", "sums", "warning"),
    [
        ([(2, 2), (3, 4), (3, 8), (3, 4), (3, 4), (4, 1)], [23, 24], ""),
        ([(2, 2), (3, 16), (3, 8), (3, 4), (3, 4)], [35], ""),
        ([(3, 8), (3, 4), (3, 16)], [35], ""),
        ([(1, 1), (2, 2)], [], ""),
        ([(3, 4), (3, 4), (3, 8), (4, 1)], [20], "but in another order"),
        ([(3, 16), (4, 1)], [35, 36], "rows may be missing"),
        ([(5, 1)], [20], "rows may be missing"),
        ([(1, 1), (2, 7), (3, 4), (3, 8), (3, 4), (4, 1)], [20], "line 3: this row is left out"),
        ([(2, 2), (3, 4), (3, 8), (3, 5), (4, 1)], [20], "line 5: this row is left out"),
        ([(2, 2), (3, 4), (3, 8), (3, 4), (2, 16), (4, 1)], [35, 36], "time steps backward"),
    ],
)
def test_the_seam(winstat, rows, sums, warning):
    winstat("expanding sum --state s", days((1, 1), (2, 2), (3, 4), (3, 8), (3, 4)))
    result = winstat(SUM, days(*rows))
    assert result["x_sum"] == sums and (warning in result.err if warning else result.err == "")
    assert winstat(f"{SUM} in.csv")["x_sum"] == []


def test_a_late_line_does_not_block_a_duration(run_here):
    line = "rolling -w 9d sum --state s --state-input overlap"
    run_here(line, days((1, 1), (3, 2)))
    result = run_here(line, days((1, 1), (3, 2), (2, 4), (4, 8)))
    assert result["x_sum"] == [11] and "line 4: this row is left out" in result.err


def test_a_state_that_lacks_the_seam(run_here):
    run_here(SUM, days((1, 1), (2, 2)))
    facts, arrays = read_state("s")
    write_state("s", facts, {name: each for name, each in arrays.items() if not name.startswith(("recent", "forgot"))})
    result = run_here(SUM, days((1, 1), (2, 2), (2, 4), (3, 8)))
    assert result["x_sum"] == [11] and "line 4: this row is left out" in result.err
    result = run_here(SUM, days((2, 2), (2, 4), (3, 8), (3, 16)))
    assert result["x_sum"] == [27] and result.err == ""


def test_a_gap_in_one_keys_file_is_named(run_here):
    run_here(f"{SUM} -g k", days(("b", 1, 1), ("a", 3, 1), ("a", 4, 1)))
    quiet = run_here(f"{SUM} -g k", days(("a", 4, 1), ("b", 5, 1), ("a", 7, 1)))
    assert quiet["x_sum"] == [2, 3] and quiet.err == ""
    Path("a.csv").write_text(days(("a", 7, 1), ("a", 9, 1)))
    Path("b.csv").write_text(days(("b", 8, 1)))
    assert 'does not reach back to the last row of "b"' in run_here(f"{SUM} -g k a.csv b.csv").err


def test_files_that_do_not_follow_one_another(run_here):
    run_here(SUM, days((1, 1), (2, 1)))
    for name, rows in {"log": [5, 6], "log.1": [2, 3, 4], "e1": [6, 7, 8], "e2": [7, 8, 9]}.items():
        Path(name).write_text(days(*((day, 1) for day in rows)))
    assert "log.1, line 2: this file starts before" in (refused := run_here(f"{SUM} log log.1", status=1).err)
    assert "--file-order time" in refused
    assert run_here(f"{SUM} --file-order time log log.1")["x_sum"] == [3, 4, 5, 6]
    assert "run once for each" in run_here(f"{SUM} e1 e2", status=1).err
    assert [run_here(f"{SUM} {name}")["x_sum"] for name in ("e1", "e2")] == [[7, 8], [9]]


def test_a_late_line_may_open_a_file(run_here):
    Path("log.1").write_text(days((1, 1), (3, 2)))
    run_here(f"{SUM} log.1")
    Path("log").write_text(days((2, 4), (4, 8)))
    assert [run_here(f"{SUM} --file-order time log log.1")["x_sum"] for _ in range(2)] == [[7, 15], []]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([(2, 2), (3, 4), (4, 8)], "lies before"),
        ([(1, 1), (2, 9), (3, 4), (4, 8)], "revised"),
        ([(1, 1), (3, 4), (4, 8)], "revised"),
    ],
)
def test_a_run_that_cannot_go_on_names_the_way(run_here, rows, cause):
    run_here("expanding sum --state s", days((1, 1), (2, 2), (3, 4)))
    refused = run_here("expanding sum --state s", days(*rows), status=1).err
    assert cause in refused and "--state-input overlap" in refused
    assert run_here(f"{SUM} in.csv")["x_sum"] == [15]
    assert run_here("expanding sum --state s", days((1, 1), (2, 2), (3, 4), (4, 8), (5, 16)))["x_sum"] == [31]


@pytest.mark.parametrize(("data", "need"), [("x\n1\n", "a time column"), ("time,x\n10:00:00,1\n10:00:01,1\n", "dates")])
def test_it_needs_dates(run_here, data, need):
    assert f"--state-input overlap needs {need}" in run_here(SUM, data, status=2).err


@pytest.mark.usefixtures("memory", "small_batches")
def test_the_whole_history_may_follow_an_overlap(run_here):
    rows = history(random.Random(0), 2000)
    run_here("expanding count --state s", table(HEADER, rows[:100]))
    run_here("expanding count --state s --state-input overlap", table(HEADER, rows[:1990]))
    found = run_here("expanding count --state s", table(HEADER, rows)).floats()
    assert found == run_here("expanding count in.csv").floats()[1990:]
