"""--reset, --along and --pivot."""

import random
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.exact import assert_close
from tests.running import table
from winstat_cli import kernels
from winstat_cli.stages.windows import slots

pytestmark = pytest.mark.twins


@pytest.mark.parametrize(
    "line",
    [
        "rolling -w 3 sum,argmax --min-periods 1",
        "rolling -w 3d --center median",
        "rolling -w 2 --skip-missing mean",
        "expanding sum,nunique,maxdrawdown,size,median",
        "expanding mean --closed left --min-periods 2d",
        "ewm --halflife 2d var",
        "pct-change --fill pad --periods 1,-1",
        "rank",
    ],
)
def test_a_period_is_one_more_key(winstat, small_batches, monkeypatch, line):
    monkeypatch.setattr(slots, "_FEWEST_SLOTS_TO_FREE", 0)
    pick = random.Random(0)
    times = pd.Timestamp("2023-12-20") + pd.to_timedelta(np.cumsum([pick.choice([1, 9, 30]) for _ in range(600)]), "h")
    rows = [(time, f"w{time:%G%V}", pick.choice("ab"), pick.choice([None, 1, 2, 3, 5, 8])) for time in times]
    found, wanted = (
        winstat(f"{line} {flags}", table("t,week,k,x", rows)) for flags in ("-g k --reset 1w", "-g k,week")
    )
    assert [row[:3] for row in found.rows] == [row[:3] for row in wanted.rows]
    assert_close([row[3:] for row in found.floats()], [row[3:] for row in wanted.floats()], 1e-12, 1e-12)


def test_periods_follow_the_zone(winstat):
    data = table(
        "t,x", [(f"2024-10-{time}:30:00Z", 1) for time in ("26T21", "26T22", "27T00", "27T01", "27T22", "27T23")]
    )
    assert winstat("expanding sum --reset 1d", data)["x_sum"] == [1, 2, 1, 2, 3, 4]
    assert winstat("expanding sum --reset 1d --tz Europe/Berlin", data)["x_sum"] == [1, 1, 2, 3, 4, 1]
    assert winstat("expanding sum --reset 1h --tz Europe/Berlin", data)["x_sum"] == [1] * 6


def test_last_counts_in_groups_and_not_in_periods(winstat):
    assert winstat("expanding sum --reset 1y --last 1", "t,x\n2023-12-31,1\n2024-01-01,2\n2024-01-02,3\n")["x_sum"] == [
        5
    ]


@pytest.mark.parametrize("seed", range(10))
def test_edges_along_a_distance_are_as_written(winstat, seed):
    pick, unit = random.Random(seed), Fraction(10) ** random.Random(seed).randint(-6, 3)
    depths = [
        unit * int(steps) for steps in np.cumsum([pick.randint(0, 4) for _ in range(80)]) + pick.randint(-50, 10**5)
    ]
    size = unit * pick.randint(1, 9)
    data = table("depth,x", [(f"{float(depth):.6f}", 1) for depth in depths])
    wanted = [sum(depth - size < other for other in depths[: row + 1]) for row, depth in enumerate(depths)]
    assert winstat(f"rolling -w {float(size)} --along depth sum", data)["x_sum"] == wanted
    assert winstat(f"calc 'x.rolling({float(size)}).sum()' --along depth", data)["value"] == wanted
    assert kernels.rolling(np.ones(80), "sum", window=float(size), along=list(map(float, depths))).tolist() == wanted


WELL = "depth,x\n1,8\n1.5,9\n3.5,1\n"


def test_statistics_along_a_distance(winstat):
    assert winstat("ewm --halflife 0.5 sum --along depth", WELL)["x_sum"] == [8, 13, 1.8125]
    found = winstat("rolling -w 2.1 slope,idxmax --along depth", WELL)
    assert (found["x_slope"], found["x_idxmax"]) == ([None, 2, -4], [1, 1.5, 1.5])


def test_a_distance_resumes(winstat):
    winstat("rolling -w 2.1 sum --along depth --state s", WELL[:-6])
    assert winstat("rolling -w 2.10 sum --along depth --state s", WELL)["x_sum"] == [10]


@pytest.mark.parametrize(
    ("line", "data", "status", "words"),
    [
        ("rolling -w 1 sum --along depth --order file", WELL + "2,1\n", 1, 'line 5: column "depth" falls'),
        ("rolling -w 1 sum --along depth", WELL + ",1\n", 1, "line 5: the distance is empty"),
        ("rolling -w 1d sum --along depth", WELL, 2, "it is a distance"),
        ("rolling -w 1 sum --along depth --reset 1d", WELL, 2, "cannot be used together"),
        ("rolling -w 2.5 sum", WELL, 2, "--along"),
        ("rolling -w 2 sum -t depth", WELL, 0, "--along"),
    ],
)
def test_what_is_said_of_distances(run_here, line, data, status, words):
    assert words in run_here(line, data, status).err


LONG = "t,k,x,y\n2024-01-02,b,1,10\n2024-01-01,b,2,20\n2024-01-03,a,4,30\n2024-01-01,a,8,40\n"


def test_pivot(winstat):
    assert (
        winstat("expanding sum --pivot k -c x", LONG).out
        == "t,b_sum,a_sum\n2024-01-01,2,8\n2024-01-02,3,8\n2024-01-03,3,12\n"
    )
    assert winstat("rank --pivot k", LONG).names == ["t", "b_x_rank", "b_y_rank", "a_x_rank", "a_y_rank"]
    assert winstat("expanding sum --pivot k -c x,a", LONG).names == ["t", "a_sum"]


def test_pivot_comes_between_where_and_let(winstat):
    assert winstat("expanding d:sum --pivot k --where 'y > 10' --let 'd = a_x - b_y'", LONG)["d_sum"] == [-12, -12]


def test_pivot_like_pandas(winstat):
    pick = random.Random(1)
    days = pd.date_range("2000-01-01", periods=6000).date
    rows = [
        (day, site, key, pick.randint(1, 99)) for day in days for site in "NS" for key in "qpr" if pick.random() < 0.8
    ]
    pick.shuffle(rows)
    Path("long.csv").write_text(table("t,site,k,x", rows))
    wide = pd.read_csv("long.csv").pivot(index=["site", "t"], columns="k", values="x")
    found = winstat("corr --pivot k -g site long.csv")
    for site, key, *values in found.floats():
        assert_close(values, wide.loc[site].corr().loc[key, found.names[2:]].to_numpy(), 1e-9, 1e-12)
    assert len(found.rows) == 7


@pytest.mark.parametrize(
    ("data", "status", "words"),
    [
        (LONG + "2024-01-02,b,0,0\n", 1, 'line 6: the key "b" of "k" has this time already, at in.csv, line 2'),
        (LONG + ",b,0,0\n", 1, "line 6: the time is empty"),
        ("k,x\na,1\n", 2, "no time column"),
        ("t,k,x\n2024-01-01,t,1\n", 1, "two columns one name"),
    ],
)
def test_what_pivot_refuses(run_here, data, status, words):
    assert words in run_here("corr --pivot k", data, status).err


def test_a_matrix_of_one_column_points_to_pivot(run_here):
    assert '--pivot "k"' in run_here("corr -g k -c x", LONG).err


def test_a_change_across_gaps(winstat):
    assert winstat("pct-change --diff --skip-missing --periods 2", "id,x\na,1\nb,\nc,4\nd,\ne,9\n")["x_diff"] == [
        *[None] * 4,
        8,
    ]


def test_where_before_pivot_heeds_reset(winstat):
    assert winstat("expanding sum --pivot k -c x --where 'x.cumsum() < 5' --reset 1d", LONG)["a_sum"] == [None, None, 4]


def test_let_cannot_move_the_time(run_here):
    data = "t,x\n2024-01-01,1\n"
    assert "--let cannot make or replace" in run_here("rolling -w 1d sum --let 't = 1'", data, 2).err


def test_distances_of_float32_are_the_decimals_that_they_stand_for(run_here):
    depth = np.arange(5, 400, dtype=np.float32) / np.float32(10)
    pq.write_table(pa.table({"depth": depth, "x": np.ones(len(depth))}), "a.parquet")
    wanted = [1] + [2] * (len(depth) - 1)
    assert run_here("rolling -w 0.2 sum --along depth a.parquet")["x_sum"] == wanted
    assert kernels.rolling(np.ones(len(depth)), "sum", window=0.2, along=depth).tolist() == wanted


@pytest.mark.parametrize("line", ["expanding", "rolling -w 1"])
@pytest.mark.parametrize("power", [-7, -11])
def test_tiny_distances(run_here, line, power):
    found = run_here(f"{line} slope,idxmax --along w", f"w,x\n5.004e{power},1\n5.008e{power},2\n5.012e{power},3\n")
    assert found["x_slope"][1:] == pytest.approx([250 / 10**power] * 2, rel=1e-9)
    assert found["x_idxmax"][2] == float(f"5.012e{power}")


def test_distances_too_small_for_ticks_are_refused(run_here):
    assert "--let" in run_here("expanding slope --along w", "w,x\n1e-30,1\n2e-30,2\n", status=2).err
    assert run_here("expanding x:slope --along w --let 'w = w * 1e30' in.csv")["x_slope"] == [None, pytest.approx(1)]
