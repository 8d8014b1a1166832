"""A test in place of the duration of resample or --reset."""

import itertools
import random

import numpy as np
import pytest

from tests.histories import HEADER, assert_same_rows, history
from tests.running import table
from winstat_cli import kernels

RUNS = "state,x\non,1\non,2\noff,4\non,8\non,16\n"


def numbered(rows):
    """Add the number of each row's episode within its group. A pause of over a day starts one."""
    last, count = {}, dict.fromkeys((key for _, key, *_ in rows), 0)
    for time, key, *values in rows:
        count[key] += key in last and (time - last[key]).total_seconds() > 86400
        last[key] = time
        yield time, key, *values, f"e{count[key]}"


@pytest.mark.twins
@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize(
    "job",
    [
        "rolling -w 3 --min-periods 1 mean,median,argmax",
        "rolling -w 2d --center sum",
        "expanding std,nunique,idxmax --min-periods 5h",
        "ewm --halflife 3h mean",
        "pct-change --fill pad",
        "rank",
        "calc 'a = x.cumsum() - y.mean()'",
    ],
)
def test_reset_makes_each_episode_a_group(winstat, job):
    data = table(f"{HEADER},e", numbered(history(random.Random(0), 400)))
    found, wanted = winstat(f"{job} -g k --reset 't.diff() > \"1d\"'", data), winstat(f"{job} -g k,e in.csv")
    assert_same_rows(found.floats(), wanted.floats())


@pytest.mark.twins
@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("stats", ["size,x:max", "size,x:max,y:median"])
def test_a_bin_for_each_episode(winstat, stats):
    rows = list(numbered(history(random.Random(1), 400)))
    found = winstat(f"resample 't.diff() > \"1d\"' {stats} -g k", table(f"{HEADER},e", rows))
    wanted = []
    for key in ("a", "b", "late"):
        for _, own in itertools.groupby((row for row in rows if row[1] == key), lambda row: row[-1]):
            own = list(own)
            wanted.append([str(own[0][0]), key, len(own), max(filter(None, (row[2] for row in own)), default=None)])
    cells = zip(found.texts("t"), found.texts("k"), found["size"], found["x_max"], strict=True)
    assert sorted(map(list, cells), key=lambda row: row[1]) == wanted


def test_episodes_need_no_time(run_here):
    found = run_here("resample 'state != state.shift()' state:first,x:sum,size", RUNS)
    assert found.out == "state_first,x_sum,size\non,3,2\noff,4,1\non,24,2\n"


def test_episodes_of_one_time_stay_apart_and_come_oldest_first(run_here):
    data = "t,x\n2024-01-03,8\n2024-01-02,4\n2024-01-02,2\n2024-01-01,1\n"
    assert run_here("resample 'x % 2 == 0' sum --since 2024-01-02 --last 3", data).rows[1:] == [
        ["2024-01-02", "2"],
        ["2024-01-02", "4"],
        ["2024-01-03", "8"],
    ]


def test_the_test_sees_the_columns_of_let_which_start_afresh_too(run_here):
    line = "expanding last -c total --let 'new = state != state.shift(); total = x.cumsum()' --reset new"
    assert run_here(line, RUNS)["total_last"] == [1, 3, 4, 8, 24]
    assert run_here("expanding sum --where 'x.diff() > 1' --reset 'x == 8' in.csv")["x_sum"] == [4, 8, 24]


def test_a_pause_is_compared_with_a_duration_wherever_it_goes(run_here):
    data = "t,x\n2024-01-01 00:00,1\n2024-01-01 00:30,1\n2024-01-01 02:00,1\n"
    found = run_here("calc 'a = gap == \"30min\"; b = \"1h\" <= gap.cummax()' --let 'gap = t.diff()'", data)
    assert (found["a"], found["b"]) == ([0, 1, 0], [0, 0, 1])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("resample daily sum", "neither a duration nor a column"),
        ("resample 1ME sum", "Write 1mo"),
        ("rolling 20 mean", "write -w 20"),
        ("resample b sum --let 'b = x > 1'", "both a length of time and a column"),
        ("resample 'x > 1' sum --closed right", "needs a duration"),
        ("resample 'x > 1' twmean", "needs bins of time"),
        ("expanding sum --reset 'x > 1' --freq 1d", "pipe"),
        ("resample 'x >' sum", "EVERY"),
    ],
)
def test_refusals(run_here, line, words):
    assert words in run_here(line, RUNS, status=2).err


def test_a_state_keeps_its_test(run_here):
    run_here("expanding sum --reset 'x > 4' --state s", RUNS)
    assert run_here("expanding sum --reset 'x>4.0' --state s", RUNS + "on,1\n")["x_sum"] == [17]
    assert "--reset" in run_here("expanding sum --reset 'x > 5' --state s in.csv", status=2).err


def test_from_python():
    x, starts = [1, 2, 4, 8], np.array([False, False, True, False])
    times = np.datetime64("2024-01-01") + np.arange(4)
    assert list(kernels.expanding(x, "sum", reset=starts)) == [1, 3, 4, 12]
    assert list(kernels.calc("x.cumsum()", {"x": x}, reset="x == 4")["value"]) == [1, 3, 4, 12]
    firsts, sums = kernels.resample(x, "sum", every=starts, times=times)
    assert list(firsts) == list(times[::2]) and list(sums) == [3, 12]
