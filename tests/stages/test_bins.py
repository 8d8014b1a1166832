"""resample and --freq: against pandas and exact references, and the same in batches, resumed runs and partitions."""

import itertools
import random
import subprocess
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from tests import exact
from tests.exact import assert_close
from tests.histories import HEADER, assert_same_rows, by_key, history
from tests.running import start, table
from winstat_cli import kernels
from winstat_cli.reading.combine.dataset import Dataset
from winstat_cli.stages.bins import step as bins

# Each length, with pandas' name for it.
LENGTHS = {"90min": "90min", "7h": "7h", "1d": "1D", "3d": "72h", "1B": "B", "1w": "W-MON", "1mo": "MS", "1q": "QS"}
MERGEABLE = ["size", "count", "nunique", "sum", "mean", "std", "min", "max", "first", "last"]


def frame_of(rows):
    frame = pd.DataFrame(rows, columns=HEADER.split(",")).astype({"x": float, "y": float})
    return frame.set_index(pd.DatetimeIndex(frame["t"]))


@pytest.mark.sampled(2)
@pytest.mark.parametrize("seed", range(32))
def test_like_pandas(winstat, seed):
    pick, every = random.Random(seed), list(LENGTHS)[seed % len(LENGTHS)]
    rows, names = history(pick, pick.choice([1, 30, 300])), MERGEABLE + ["median"] * pick.randrange(2)
    zone = pick.choice([None, "America/New_York"]) if every != "3d" else None
    rows = [(time + timedelta(days=30), *rest) for time, *rest in rows]
    data = table(HEADER, [(f"{time}Z", *rest) for time, *rest in rows])
    found = winstat(f"resample {every} {','.join(names)} -c y -g k" + (f" --tz {zone}" if zone else ""), data)
    frame = frame_of(rows).tz_localize("UTC").tz_convert(zone or "UTC")
    # Bins that divide a day keep to the wall clock, and all groups count from the first row's midnight.
    on_wall = every == "90min"
    frame = frame.tz_localize(None) if on_wall else frame
    grid = {"origin": frame.index[0].normalize()} if every in ("7h", "3d") else {}
    for key, part in frame.groupby("k"):
        wanted = part["y"].resample(LENGTHS[every], closed="left", label="left", **grid).agg(names)
        own = [row for row in found.floats() if row[1] == key]
        starts = [pd.Timestamp(row[0], tz=zone or "UTC") for row in own]
        assert [each.tz_localize(None) if on_wall else each for each in starts] == list(wanted.index)
        assert_close([row[2:] for row in own], wanted.to_numpy(float), 1e-9, 1e-12)


@pytest.mark.usefixtures("backend")
@pytest.mark.parametrize("held", [[], ["mad", "p30", "rank"]], ids=["summaries", "rows"])
def test_statistics_of_a_bins_own_rows(held):
    frame = frame_of(history(random.Random(1), 200))
    x, y, times = frame["x"].to_numpy(), frame["y"].to_numpy(), frame.index.to_numpy().astype("M8[us]")
    names = ["var", "skew", "kurt", "zscore", "drawdown", "maxdrawdown", "argmax", "idxmin", "slope", "beta", *held]
    starts, found = kernels.resample(x, names, every="2d", times=times, other=y, per="1h", drop_empty=True)
    members = [np.flatnonzero((times >= first) & (times < first + np.timedelta64(2, "D"))) for first in starts]
    hours = times.astype("M8[h]").view(np.int64)
    found["idxmin"] = np.where(np.isnat(found["idxmin"]), np.nan, found["idxmin"].astype("M8[h]").view(np.int64))
    for name in names:
        if name == "beta":
            wanted = [exact.pair_statistic(name, x[rows], y[rows]) for rows in members]
        elif name in ("argmax", "idxmin", "slope"):
            places = [rows - rows[-1] if name == "argmax" else hours[rows] for rows in members]
            wanted = [exact.placed_statistic(name, x[rows], at) for rows, at in zip(members, places, strict=True)]
        else:
            wanted = [exact.statistic(name, x[rows], current=x[rows[-1]]) for rows in members]
        assert_close(found[name], wanted, 1e-10, 1e-10, name)


JOBS = [
    "resample 1d size,ohlc,x:nunique,y:idxmax,y:std -g k",
    "resample 7h sum,p90,count -g k",
    "resample 3d corr,mean --drop-empty",
    "resample 1w k:nunique,y:slope --per 1d --tz Asia/Kolkata",
    "resample 5h sum -g k --let 'd = y.diff()' --only '(d_sum.shift() > 0) | (k == \"b\")'",
    "resample 1d size -g k --where 'y.rolling(2).mean() > 5'",
    "rolling -w 3 --min-periods 1 --freq 1d mean,max -g k",
    "ewm --halflife 1w --freq 2d --how count mean --step 2",
]


def pieces(pick, rows):
    cuts = sorted({0, len(rows), *(pick.randrange(len(rows)) for _ in range(8))})
    return [rows[first:stop] for first, stop in itertools.pairwise(cuts)]


@pytest.mark.parametrize("job", JOBS)
def test_any_batches(winstat, monkeypatch, job):
    data, whole = table(HEADER, history(random.Random(2), 150)), Dataset.batches
    wanted = winstat(job, data).floats()

    def in_pieces(*arguments):
        return (replace(batch[row : row + 3]) for batch in whole(*arguments) for row in range(0, batch.rows, 3))

    monkeypatch.setattr(Dataset, "batches", in_pieces)
    assert_same_rows(winstat(job, data).floats(), wanted)


@pytest.mark.parametrize("job", JOBS)
def test_resumed_runs_print_each_closed_bin_once(winstat, job):
    pick, found = random.Random(3), []
    rows = history(pick, 150)
    for piece in pieces(pick, rows):
        found += winstat(f"{job} --state s --state-input new", table(HEADER, piece)).floats()
    assert_same_rows(by_key(found), by_key(winstat(f"{job} --state at-once", table(HEADER, rows)).floats()))
    whole = by_key(winstat(job, table(HEADER, rows)).floats())
    printed = {(row[0], row[1]) if "-g" in job else row[0] for row in found}
    closed = [row for row in whole if ((row[0], row[1]) if "-g" in job else row[0]) in printed]
    assert_same_rows(by_key(found), closed)
    assert len(whole) - len(closed) <= (3 if "-g" in job else 1)


@pytest.mark.usefixtures("cluster_here")
@pytest.mark.parametrize("job", JOBS)
def test_partitions(winstat, job):
    pick = random.Random(4)
    Path("d").mkdir()
    for number, piece in enumerate(pieces(pick, history(pick, 150))):
        Path(f"d/{number}.csv").write_text(table(HEADER, piece))
    assert_same_rows(by_key(winstat(f"{job} --scheduler local d").floats()), by_key(winstat(f"{job} d").floats()))


EVENTS = "t,user,ms\n2024-01-01 00:00:05,a,1\n2024-01-01 00:00:40,a,3\n2024-01-01 00:02:10,b,\n"


def test_empty_bins(winstat):
    found = winstat("resample 1min size,user:nunique,ms:count,ms:sum,ms:prod,ms:max", EVENTS)
    assert [row[1:] for row in found.rows[1:]] == [list("212433"), [*"0000", "", ""], [*"1100", "", ""]]
    assert winstat("resample 1min size --drop-empty", EVENTS)["size"] == [2, 1]
    assert winstat("resample 1min size --min-periods 2", EVENTS)["size"] == [2, None, None]
    assert winstat("expanding sum --freq 1min --how count", EVENTS)["ms_sum"] == [2, 2, 2]


def test_bins_come_oldest_first(winstat):
    header, *lines = EVENTS.splitlines(keepends=True)
    wanted = winstat("resample 1min ms:ohlc", EVENTS).out
    assert winstat("resample 1min ms:ohlc", "".join([header, *lines[::-1]])).out == wanted
    assert winstat("resample 1min ms:ohlc --order time", "".join([header, lines[1], lines[2], lines[0]])).out == wanted
    assert winstat("resample 1min size --last 1", "".join([header, *lines[::-1]]))["size"] == [1]


def test_bins_along_a_distance(winstat):
    data = "depth,x\n-0.05,1\n0.3,2\n0.6,4\n0.7,8\n"
    assert winstat("resample 0.3 sum --along depth", data).out == "depth,x_sum\n-0.3,1\n0,0\n0.3,2\n0.6,12\n"


def test_a_test_sees_keys_and_results_alone(run_here):
    data = "t,status,ms\n2024-01-01,200,1\n2024-01-01,500,2\n"
    assert run_here("resample 1d sum -g status --only 'status >= 500 and t.dt.day == 1'", data)["ms_sum"] == [2]
    assert "use --where" in run_here("resample 1d sum -g status --only 'ms > 1'", data, 2).err


def test_typed_output(winstat):
    winstat("resample 1d size -g user -o out.parquet", EVENTS)
    assert list(map(str, pq.read_schema("out.parquet").types)) == ["date32[day]", "string", "double"]


def test_from_python():
    times = np.array(["2024-01-01T00:01", "2024-01-01T00:02", "2024-01-01T00:11"], "M8[s]")
    starts, sums = kernels.resample([1, 2, 4], "sum", every=timedelta(minutes=5), times=times)
    assert (starts - starts[0]).astype("m8[m]").astype(int).tolist() == [0, 5, 10] and sums.tolist() == [3, 0, 4]
    _, keys, bars = kernels.resample([1, 2, 4], "ohlc", every="1h", times=times, group_by=["b", "a", "b"])
    assert keys.tolist() == ["b", "a"] and [bars[name].tolist() for name in ("open", "close")] == [[1, 2], [4, 2]]


@pytest.mark.parametrize("line", ["resample 1s sum", "rolling -w 2 sum --freq 1s"])
@pytest.mark.parametrize("years", [("2024", "2204"), ("2204", "2024")])
def test_too_many_bins(run_here, line, years):
    found = run_here(line, table("t,x", [(f"{year}-01-01 00:00:00", 1) for year in years]), 1)
    assert "empty from 2024-01-01 00:00:01 on" in found.err and len(found.out) < 100


def test_bins_that_must_be_held_are_limited_by_memory(run_here, monkeypatch):
    monkeypatch.setattr(bins, "available_bytes", lambda: 10**6)
    assert "hold in memory" in run_here("expanding max --freq 1s", "t,x\n2024-01-02,1\n2024-01-01,1\n", 1).err


@pytest.mark.parametrize(("statistic", "rows_saved"), [("mean", 1), ("median", 50)])
def test_an_open_bin_holds_rows_only_where_it_must(run_here, statistic, rows_saved):
    from winstat_cli.state.file import read_state

    run_here(f"resample 1y {statistic} --state s", table("t,x", [("2024-01-01", row) for row in range(50)]))
    assert read_state("s")[1]["bins.open.lengths"].tolist() == [rows_saved]


def test_a_live_pipe_prints_a_bin_when_it_closes():
    with start("resample 1min size -g k", stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(b"t,k\n2024-01-01 00:00:01,a\n2024-01-01 00:00:02,b\n2024-01-01 00:02:00,b\n")
        process.stdin.flush()
        lines = [process.stdout.readline() for _ in range(3)]
        assert lines[1:] == [b"2024-01-01 00:00:00,b,1\n", b"2024-01-01 00:01:00,b,0\n"]
        process.stdin.close()
        assert process.stdout.read() == b"2024-01-01 00:00:00,a,1\n2024-01-01 00:02:00,b,1\n"


@pytest.mark.parametrize(
    ("line", "warns"),
    [
        ("rolling -w 2 p95 --freq 1min", True),
        ("pct-change --freq 1min", False),
        ("expanding last --freq 1min --how last", False),
        ("rolling -w 2 median,max --freq 1min", False),
        ("rolling -w 2 p95 --freq 1s", False),
    ],
)
def test_means_that_stand_in_for_values(run_here, line, warns):
    assert ("means of bins" in run_here(line, EVENTS).err) == warns


@pytest.mark.parametrize("order", ["abb", "bba"])
@pytest.mark.parametrize("flags", ["", "--scheduler local"])
def test_all_groups_share_one_grid(run_here, cluster_here, order, flags):
    rows = [("2024-01-07", "a", 1), ("2024-01-08", "b", 2), ("2024-01-14", "b", 4)]
    found = run_here(f"resample 7d sum -g k {flags}", table("t,k,x", rows if order == "abb" else rows[1:] + rows[:1]))
    assert sorted(found.floats()) == [["2024-01-07", "a", 1], ["2024-01-07", "b", 2], ["2024-01-14", "b", 4]]


def test_a_group_that_comes_in_a_later_run_joins_the_grid(run_here):
    line = "resample 7d sum -g k --state s --state-input new"
    run_here(line, "t,k,x\n2024-01-07,a,1\n")
    assert run_here(line, "t,k,x\n2024-01-08,b,2\n2024-01-14,b,4\n").floats() == [["2024-01-07", "b", 2]]


CLOSES = "t,x\n2024-01-01,10\n2024-01-31,20\n2024-02-01,30\n2024-02-29,40\n2024-04-01,5\n"


@pytest.mark.parametrize(
    ("line", "wanted"),
    [
        ("pct-change", [None, 1, None, None]),
        ("rolling -w 1 first", [10, 30, None, 5]),
        ("rolling -w 1 last", [20, 40, None, 5]),
        ("expanding mean --how sum", [30, 50, 100 / 3, 26.25]),
        ("expanding nunique --how last", [1, 2, 2, 3]),
    ],
)
def test_what_stands_for_a_bin_of_freq(run_here, line, wanted):
    found = run_here(f"{line} --freq 1mo", CLOSES)
    assert found[found.names[-1]] == pytest.approx(wanted) and found.err == ""


def test_distinct_values_of_means_are_refused(run_here):
    assert "--how" in run_here("expanding nunique --freq 1mo", CLOSES, status=2).err
