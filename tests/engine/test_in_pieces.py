"""Joins, groupings, grids, episodes and fits give one run's rows when resumed, on a cluster and on a live pipe."""

import itertools
import random
import subprocess
from pathlib import Path

import pytest

from tests.histories import HEADER, assert_same_rows, by_key, history
from tests.running import start, table

JOBS = [
    "calc 'a = (x - q.z).rolling(3, 1).mean(); b = tag.ffill()' --join q.csv --asof 1d",
    "rolling -w 4 --min-periods 2 cov --with-file q.csv --with z --asof 2d",
    "calc 'a = x.groupby(t.dt.dayofweek).cumsum(); b = k.groupby(y > 5).shift(); c = a.groupby(k).ewm(span=3).mean()'",
    "calc 'a = y.groupby(k, t.dt.date).rolling(\"9h\").max()'",
    "resample 7h mean,sum --origin 09:30 --closed right --fill pad --fill-limit 3",
    "resample 1d mean,k:last --fill backfill",
    "resample 5h x:max --fill linear --fill-limit 4",
    "resample 5h x:min --fill 0 --fill-limit 2",
    "resample 1d increase,integral,twmean",
    "resample 9h increase,twmean,median --fill linear",
    "rolling -w 3 mean --freq 12h --fill linear",
    "calc 'a = x.diff() + y' --freq 1d --how last --fill backfill",
    "rolling -w 2d increase,mean",
    "expanding increase --reset 1w --origin wed",
    "resample 't.diff() > \"1d\"' size,x:idxmax,y:increase,t:last",
    "resample 'y > 5' x:median --fill pad",
    "expanding sum --reset 'y > y.shift()' --min-periods 1h",
    "rolling -w 4 --min-periods 1 max --reset up --let 'up = y.diff() > 1'",
    "rolling -w 9 --min-periods 4 ols,tailmean --quantile 0.3 -c x --with y",
    "ewm --span 9 ols -c x --with y,z --join q.csv --asof 9d --min-periods 9",
    "resample 1w ols -c x --with y --min-periods 4",
]
LOOKING_AHEAD = ["calc 'a = x.groupby(k).interpolate(\"time\"); b = y.interpolate()'"]
CUTS = [0, 40, 41, 43, 90, 130, 131, 200]


@pytest.fixture
def rows(folder):
    pick = random.Random(3)
    rows = history(pick, 200)
    times = sorted({time for time, *_ in rows})[::2]
    Path("q.csv").write_text(table("t,z,tag", [(time, pick.random(), pick.choice(["u", "v", ""])) for time in times]))
    return rows


def in_order(job, rows):
    return by_key(rows) if "-g k" in job else rows


@pytest.mark.twins
@pytest.mark.sampled(2)
@pytest.mark.parametrize("groups", ["--order file", "-g k"])
@pytest.mark.parametrize("job", JOBS)
def test_resumed_runs(winstat, rows, job, groups):
    job = f"{job} {groups}"
    found = [row for stop in CUTS[1:] for row in winstat(f"{job} --state s", table(HEADER, rows[:stop])).floats()]
    assert_same_rows(in_order(job, found), in_order(job, winstat(f"{job} --state whole in.csv").floats()))
    # Only each group's last bins are still to come.
    wanted = winstat(f"{job} in.csv").floats()
    for key in ("a", "b", "late") if "-g" in groups else [None]:
        own, all_own = ([row for row in each if key in (row[1], None)] for each in (found, wanted))
        assert len(own) > len(all_own) / 3
        assert_same_rows(own, all_own[: len(own)])


@pytest.mark.usefixtures("cluster_here")
@pytest.mark.parametrize("groups", ["--order file", "-g k"])
@pytest.mark.parametrize("job", JOBS + LOOKING_AHEAD)
def test_a_cluster(run_here, rows, job, groups):
    Path("d").mkdir()
    for number, (first, stop) in enumerate(itertools.pairwise(CUTS)):
        Path(f"d/{number}.csv").write_text(table(HEADER, rows[first:stop]))
    job = f"{job} {groups} d"
    wanted, found = run_here(job), run_here(f"{job} --scheduler local")
    assert found.names == wanted.names and ("matched" not in wanted.err or found.err == wanted.err)
    assert_same_rows(in_order(job, found.floats()), in_order(job, wanted.floats()))


@pytest.mark.usefixtures("cluster_here")
def test_a_join_that_matches_nothing_on_a_cluster(run_here):
    Path("q.csv").write_text("t,z\n2020-01-01,1\n")
    assert "0 of 1 rows" in run_here("calc z --join q.csv --scheduler local", "t,x\n2024-01-01,1\n", status=1).err


@pytest.mark.parametrize(
    ("job", "wanted"),
    [
        ("resample 1d mean --fill linear -g k", ["2024-01-01,a,1", "2024-01-02,a,2", "2024-01-03,a,3"]),
        ("resample 'x > 2' sum -g k", ["2024-01-01,a,1", "2024-01-03,a,3"]),
        ("calc 'x.groupby(k).cumsum()'", ["2024-01-01,b,", "2024-01-01,a,1", "2024-01-02,b,", "2024-01-03,a,4"]),
    ],
)
def test_a_live_pipe_does_not_wait_for_a_silent_group(job, wanted):
    with start(job, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        process.stdin.write("t,k,x\n2024-01-01,b,\n2024-01-01,a,1\n2024-01-02,b,\n2024-01-03,a,3\n2024-01-04,a,4\n")
        process.stdin.flush()
        assert [process.stdout.readline().strip() for _ in range(len(wanted) + 1)][1:] == wanted
        process.stdin.close()
        process.stdout.read()
