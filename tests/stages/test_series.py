"""Several series that -g does not part are refused, and the lines of a log are not."""

import random
import re
from datetime import datetime, timedelta

import numpy as np
import pytest

from tests.running import table
from winstat_cli import kernels

START = datetime(2024, 1, 1)


def long_data(keys, times, layout):
    rows = [(START + timedelta(days=day), key, day + 0.5) for day in range(times) for key in keys]
    if layout == "in blocks":
        rows.sort(key=lambda row: keys.index(row[1]))
    elif layout == "newest first":
        rows.reverse()
    elif layout == "shuffled":
        random.Random(0).shuffle(rows)
    return table("t,k,x", rows)


TURNS, BLOCKS = long_data("AB", 3, "in turn"), long_data("AB", 3, "in blocks")


@pytest.mark.parametrize("layout", ["in turn", "in blocks", "newest first", "shuffled"])
@pytest.mark.parametrize(("keys", "times"), [(2, 3), (2, 6000), (200, 200), (6000, 4)])
@pytest.mark.parametrize("kind", [str, int])
def test_long_data_is_refused_at_any_size(run_here, layout, keys, times, kind):
    data = long_data([f"s{key}" if kind is str else key + 1 for key in range(keys)], times, layout)
    said = run_here("pct-change -o out.csv", data, status=1).err.rpartition("winstat: ")[2]
    assert "Pass -g k " in said and "--order time" not in said


@pytest.mark.parametrize(
    "line",
    [
        "ewm --span 3 mean",
        "expanding sum --reset 1mo",
        "pct-change --periods 1d",
        "pct-change --freq 1d",
        "calc 'x / x.first()'",
        "resample 1d r:mean --let 'r = x.diff()'",
        "calc x --where 'x.diff() > 0'",
        "rolling -w 2 sum --state s",
        "rolling -w 2 sum --lateness 1h",
        "rolling -w 2 sum --scheduler local",
    ],
)
def test_whatever_goes_from_row_to_row_needs_one_series(run_here, cluster_here, line):
    assert "-g k" in run_here(line, TURNS, status=1).err
    for way in ("-g k", "--order file"):
        assert "several series" not in run_here(f"{line.replace('--state s', f'--state s{len(way)}')} {way}", TURNS).err


@pytest.mark.parametrize(
    "line",
    [
        "resample 1d sum,last",
        "rolling -w 2d mean",
        "ewm --halflife 1d mean",
        "rolling -w 2 --freq 1d mean",
        "resample 1d sum --only 'x_sum.diff() > 0'",
        "calc 'x / x.sum()'",
        "rank",
        "pct-change --pivot k",
        "pct-change --where 'k == \"A\"'",
        "pct-change --where 'k == \"A\"' --lateness 1h",
        "pct-change --where 'k == \"A\" and x > x.min()'",
    ],
)
def test_what_may_pool_or_pick_series(run_here, line):
    assert run_here(line, TURNS).err == ""


@pytest.mark.parametrize("times", [3, 6000])
def test_bins_refuse_series_that_lie_one_after_another(run_here, times):
    said = run_here("resample 1d sum", long_data("AB", times, "in blocks"), status=1).err
    assert "-g k" in said and "--order" not in said
    assert run_here("resample 1d size --order time in.csv")["size"] == [2] * times


def test_sorting_several_series_on_request_gets_a_warning(run_here):
    found = run_here("expanding size --order time", BLOCKS)
    assert found["size"] == [1, 3, 5, 2, 4, 6] and re.search("warning: .* -g k", found.err)


def test_series_that_two_labels_part(run_here):
    rows = [(f"2024-01-0{day}", store, item, 1.5) for day in (1, 2, 3) for store in "ab" for item in "cd"]
    assert "-g store,item " in run_here("expanding sum", table("t,store,item,x", rows), status=1).err
    assert "-g item,store " in run_here("expanding sum -g item in.csv", status=1).err


def test_a_key_that_the_job_does_not_read(run_here):
    assert "-g k " in run_here("pct-change -c x", long_data([7, 8], 3, "in turn"), status=1).err


def test_a_series_that_starts_late(run_here):
    rows = [(START + timedelta(days=day), key, 1.5) for day in range(100) for key in "AB"[: 1 + (day > 70)]]
    assert "-g k " in run_here("expanding sum", table("t,k,x", rows), status=1).err


def test_series_with_times_of_their_own_allow_two_readings(run_here):
    rows = [(START + timedelta(hours=2 * hour + at), key, 1.5) for at, key in enumerate("AB") for hour in range(4)]
    said = run_here("expanding sum", table("t,k,x", rows), status=1).err
    assert "-g k" in said and "--order time" in said


def test_series_beside_a_date_and_an_hour(run_here):
    rows = [(f"2024-01-0{day}", hour, key, 1.5) for day in (1, 2) for hour in (9, 10, 11) for key in "AB"]
    assert "-g k " in run_here("expanding sum", table("date,hour,k,x", rows), status=1).err
    assert run_here("expanding sum -g k in.csv").err == ""


@pytest.mark.parametrize("a_second", [0.3, 1, 2, 5, 50])
def test_events_that_share_their_seconds_are_one_series(run_here, small_batches, a_second):
    chance, second, rows = random.Random(1), 0, []
    for number in range(8000):
        second += chance.expovariate(a_second)
        labels = chance.choice(["GET", "PUT"]), f"/{chance.randrange(5)}", f"r{number // 2}", chance.choice([200, 500])
        rows.append((START + timedelta(seconds=int(second)), *labels, chance.randrange(9)))
    assert run_here("rolling -w 5 mean -o out.csv", table("t,verb,path,request,status,ms", rows)).err == ""


def test_a_few_new_lines_that_take_turns_by_chance_do_not_stop_a_state(run_here):
    line = "expanding size --state s --state-input new"
    run_here(line, "t,k,x\n2023-01-01,A,1\n2023-01-02,B,1\n")
    assert run_here(line, TURNS)["size"] == [3, 4, 5, 6, 7, 8]


def test_python_refuses_several_series():
    columns = {"t": np.datetime64("2024-01-01") + np.repeat([0, 1, 2], 2), "k": list("ABABAB"), "x": np.arange(6) / 7}
    with pytest.raises(ValueError, match=r"several series.*group_by"):
        kernels.calc("d = x.diff()", columns)
    assert kernels.calc("d = x.diff()", columns, group_by=columns["k"])["d"][2:] == pytest.approx([2 / 7] * 4)
