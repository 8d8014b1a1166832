"""--state: any split of the input over runs gives what one run gives, and nothing is ever lost."""

import itertools
import os
import random
import resource
import subprocess
import time
from datetime import timedelta
from pathlib import Path

import pytest

from tests.histories import HEADER, arrivals, assert_same_rows, history
from tests.running import run_process, start, table
from winstat_cli.state.file import VERSION
from winstat_cli.state.lock import locked

JOBS = [
    "rolling -w 5 --min-periods 2 mean,std,median,rank",
    "rolling -w 3 --skip-missing sum,max --step 2",
    "rolling --weights 1,2,3 --closed left --min-periods 1 mean,var",
    "rolling -w 1d --closed both --min-periods 2d sum,p90,cov",
    "rolling -w 1mo --closed left count,first",
    "expanding --closed left count,mean,kurt,drawdown,last,corr",
    "ewm --halflife 3 mean,sum,var,zscore,beta",
    "ewm --lambda 0.9 --no-adjust --zero-mean std,cov",
    "ewm --halflife 10h --closed left mean,std",
    "pct-change --periods 2 --fill pad --fill-limit 1",
    "pct-change --periods 1d --diff",
    "rolling -w 2,1d,7 --min-periods 2d x:mean,y:median,y:beta",
    "ewm --halflife 3,10h var,cov --step 2",
    "pct-change --periods 1,5,1d",
    "rolling -w 6 --min-periods 2 size,nunique,argmax,idxmin,mad,slope,maxdrawdown",
    "rolling -w 2d --per 1h argmin,idxmax,slope,size",
    "rolling -w 3,1d size",
    "expanding size,nunique,argmax,idxmin,slope,maxdrawdown",
    "expanding --closed left --min-periods 1d --per 1d nunique,argmin,idxmax,slope",
]
DAYS = [(f"2024-01-{day:02d}", day) for day in range(1, 10)]
SUM = "rolling -w 2 sum --state s"


@pytest.mark.sampled(3)
@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("groups", ["", "-g k"])
@pytest.mark.parametrize("given", ["all", "new"])
def test_any_split_gives_one_runs_results(winstat, effort, job, groups, given):
    for seed in range(min(effort, 3)):
        chance = random.Random(f"{job}{groups}{given}{seed}")
        rows, found = history(chance, 60), []
        line = f"{job} {groups} --state {seed}.state --state-input {given}"
        for first, stop in itertools.pairwise([0, *sorted(chance.choices(range(1, 61), k=5)), 60]):
            data = table(HEADER, rows[first if given == "new" else 0 : stop])
            found += winstat(line, data).floats()
            assert winstat(line, data).floats() == []
        assert_same_rows(found, winstat(f"{job} {groups}", table(HEADER, rows)).floats())


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("job", [JOBS[0], JOBS[3], JOBS[6]])
def test_a_grown_file_of_many_batches(winstat, job):
    rows = history(random.Random(0), 3000)
    found = [winstat(f"{job} -g k --state s", table(HEADER, rows[:stop])).floats() for stop in (1200, 1201, 3000)]
    assert_same_rows([row for part in found for row in part], winstat(f"{job} -g k in.csv").floats())


def test_it_tells_a_grown_file_from_new_rows(winstat):
    runs = [winstat(SUM, table("t,x", rows))["x_sum"] for rows in (DAYS[:2], DAYS[:3], DAYS[3:5], DAYS[3:6], DAYS[:7])]
    assert runs == [[None, 3], [5], [7, 9], [11], [13]]
    assert "--state-input" in winstat(SUM, table("t,x", [(DAYS[6][0], 50)]), status=1).err
    assert winstat(f"{SUM} --state-input new in.csv")["x_sum"] == [57]


def test_without_times_the_input_is_all_history(winstat):
    assert [winstat("expanding sum --state s", data).out for data in ("1\n2\n", "1\n2\n3\n")] == ["1\n3\n", "6\n"]


def test_an_unfinished_line_waits(winstat):
    first = winstat(SUM, "t,x\n2024-01-01,1\n2024-01-02,2\n2024-01-03,3")
    assert first["x_sum"] == [None, 3] and first.err == ""
    assert winstat(SUM, "t,x\n2024-01-01,1\n2024-01-02,2\n2024-01-03,35\n")["x_sum"] == [37]


def unfinished(kind, rows):
    lines = [f'{{"t": "{t}", "x": {x}}}' for t, x in rows] if kind == "jsonl" else table("t,x", rows).splitlines()
    return "\n".join(lines)


@pytest.mark.parametrize("kind", ["csv", "jsonl"])
def test_new_rows_need_no_last_line_end(run_here, kind):
    runs = [run_here(f"{SUM} --state-input new", unfinished(kind, rows)) for rows in (DAYS[:2], DAYS[2:3], DAYS[3:5])]
    assert [run["x_sum"] for run in runs] == [[None, 3], [5], [7, 9]]


@pytest.mark.parametrize(("kind", "rows"), [("csv", 1), ("csv", 2), ("csv", 3), ("jsonl", 2), ("jsonl", 3)])
def test_a_line_that_waits_in_vain_stops_the_next_run(run_here, kind, rows):
    run_here(SUM, unfinished(kind, DAYS[:2]) + "\n")
    Path("old").write_text(unfinished(kind, DAYS[2 : 2 + rows]))
    run_here(f"{SUM} old")
    refused = run_here(SUM, unfinished(kind, DAYS[2 + rows :]) + "\n", status=1)
    assert "old: its last line" in refused.err and DAYS[1 + rows][0] in refused.err and refused.out == ""
    assert run_here(f"{SUM} --state-input new old")["x_sum"] == [2 * rows + 3]
    going_on = run_here(f"{SUM} in.csv")
    assert going_on["x_sum"][0] == 2 * rows + 5 and going_on.err == ""


def test_a_line_that_waits_may_come_with_new_rows_or_be_given_up(run_here):
    run_here(SUM, unfinished("csv", DAYS[:3]))
    assert run_here(SUM, unfinished("csv", DAYS[2:5]))["x_sum"] == [5, 7]
    given_up = run_here(f"{SUM} --state-input new", table("t,x", DAYS[5:6]))
    assert given_up["x_sum"] == [10] and '"2024-01-05,5", had no line end' in given_up.err
    assert run_here(SUM, table("t,x", DAYS[6:7])).err == ""


def test_a_footer_with_no_line_end_is_not_awaited(run_here):
    run_here(SUM, table("t,x", DAYS[:3]) + "Source: our shop")
    assert run_here(SUM, table("t,x", DAYS[3:4]))["x_sum"] == [7]


def test_a_first_run_whose_only_row_waits(run_here):
    assert run_here(SUM, unfinished("jsonl", DAYS[:1])).err == run_here(SUM, unfinished("csv", DAYS[:1])).err == ""
    assert "had no line end" in run_here(SUM, table("t,x", DAYS[1:3]), status=1).err
    assert run_here(SUM, table("t,x", DAYS[:3]))["x_sum"] == [None, 3, 5]


def test_an_alert_saves_the_state_too(winstat):
    assert winstat(f"{SUM} --alert x_sum>4", table("t,x", DAYS[:3]), status=3)["x_sum"] == [5]
    assert winstat(f"{SUM} --alert x_sum>4 in.csv").out == ""


@pytest.mark.parametrize(
    ("line", "header", "rows", "status", "cause"),
    [
        ("rolling -w 3 sum --state s", "t,x", DAYS, 2, "--window"),
        ("rolling -w 2 mean --state s", "t,x", DAYS, 2, "STATS"),
        (SUM, "t,y", DAYS, 1, "columns differ"),
        (SUM, "t,x", [*DAYS[:4], (DAYS[4][0], 99), *DAYS[5:]], 1, "or revise one"),
        (SUM, "t,x", [*DAYS[:4], *DAYS[5:]], 1, "revised or removed"),
        (f"{SUM} --state-input all", "t,x", DAYS[:3], 1, "lacks 2"),
        (SUM, "t,x", [("2023-12-31", 1), *DAYS], 1, "has never seen"),
        (SUM, "t,x", DAYS[:4:-1], 2, "newest first"),
        (SUM, "t,x", [*DAYS, ("2024-02-01", "1x")], 1, "line 11"),
        (f"{SUM} -o in.csv", "t,x", DAYS, 2, "both the output and an input"),
    ],
)
def test_errors_leave_the_state_as_it_was(winstat, line, header, rows, status, cause):
    winstat(SUM, table("t,x", DAYS[:5]))
    before = Path("s").read_bytes()
    assert cause in winstat(line, table(header, rows), status).err
    assert Path("s").read_bytes() == before and sorted(os.listdir()) == ["in.csv", "s"]


@pytest.mark.parametrize(
    ("job", "spelt_out"),
    [
        ("rolling -w 2 var", "--ddof 1 --closed right --min-periods 2 --step 1 --annualize 1"),
        ("rolling -w 2d p50,rank", "--interpolation linear --ties average --min-periods 1"),
        ("rolling --weights 1,2 sum", "-w 2"),
        ("ewm --span 3 mean", "--adjust --closed right"),
        ("pct-change", "--periods 1"),
        ("expanding sum", "-c X -t date --order file"),
    ],
)
@pytest.mark.parametrize("first", [0, 1])
def test_a_default_that_is_spelt_out_is_no_change(run_here, job, spelt_out, first):
    lines = [job, f"{job} {spelt_out}"]
    run_here(f"{lines[first]} --state s", table("date,x", DAYS[:5]))
    assert (
        run_here(f"{lines[1 - first]} --state s", table("date,x", DAYS)).floats()
        == run_here(f"{job} in.csv").floats()[5:]
    )


@pytest.mark.parametrize(
    ("before", "now", "named"),
    [
        ("rolling -w 2 var", "rolling -w 2 var --ddof 0 --closed right", "--ddof"),
        ("rolling -w 2,3 var", "rolling -w 3,2 var", "--window"),
        ("ewm --alpha 0.5,0.25 var", "ewm --alpha 1/2,1/4 var", "--alpha"),
        ("rolling -w 2 var", "rolling -w 2 var -c y,x", "--columns"),
        ("rolling -w 2 var", "rolling -w 2 var --na 7", "--na"),
        ("rolling -w 2 var -c x", "rolling -w 2 var -c x -g y", "--group-by"),
        ("rolling -w 2 quantile --quantile 0.1", "rolling -w 2 quantile --quantile 0.2", "--quantile"),
        ("rolling -w 2 sum", "rolling -w 2 sum --func numpy:sum", "--func"),
        ("ewm --span 3 var", "ewm --span 3 var --no-adjust", "--adjust"),
        ("pct-change", "pct-change --abs-base", "--abs-base"),
    ],
)
def test_a_real_change_is_named(run_here, before, now, named):
    run_here(f"{before} --state s", table("date,x,y", [(*row, 1) for row in DAYS]))
    assert f"saved with: {named}\n" in run_here(f"{now} --state s in.csv", status=2).err


def test_only_a_window_forgives_old_revisions(winstat):
    revised = table("t,x", [DAYS[0], (DAYS[1][0], 99), *DAYS[2:6]])
    for line in (SUM, "ewm --span 2 mean --state e"):
        winstat(line, table("t,x", DAYS[:5]))
    assert winstat(SUM, revised)["x_sum"] == [11]
    assert "revised" in winstat("ewm --span 2 mean --state e", revised, status=1).err


def test_a_damaged_newer_or_busy_state(winstat):
    winstat(SUM, table("t,x", DAYS))
    whole = Path("s").read_bytes()
    with locked("s"):
        assert "under way" in winstat(f"{SUM} in.csv", status=1).err
    for content, cause in [
        (whole[:-1], "damaged"),
        (whole.replace(b"rolling", b"rollinG"), "damaged"),
        (b"", "damaged"),
        (f"winstat state {VERSION + 1}\n".encode(), "Upgrade"),
    ]:
        Path("s").write_bytes(content)
        assert cause in winstat(f"{SUM} in.csv", status=1).err and Path("s").read_bytes() == content


@pytest.mark.parametrize("content", ["", "my notes\n"])
def test_a_users_file_with_the_locks_name_serves_and_stays(run_here, content):
    Path("s.lock").write_text(content)
    with locked("s"):
        assert "under way" in run_here(SUM, table("t,x", DAYS[:2]), status=1).err
    assert run_here(f"{SUM} in.csv")["x_sum"] == [None, 3] and Path("s.lock").read_text() == content


def test_a_lock_that_a_kill_left_is_cleared(run_here):
    with locked("s"):
        left = Path("s.lock").read_bytes()
    Path("s.lock").write_bytes(left)
    run_here(SUM, table("t,x", DAYS))
    assert sorted(os.listdir()) == ["in.csv", "s"]


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        ("--state r -o r.lock", 2, "r.lock: --state r needs this name"),
        ("--state r -o ./r", 2, "needs this name"),
        ("--state no/s", 1, "there is no folder"),
        ("--state in.csv/s", 1, "there is no folder"),
        ("--state .", 1, "this is a folder"),
        ("--state new/", 1, "this is a folder"),
        ("--state ''", 2, "an empty one"),
        ("--state s3://bucket/s", 2, "must be a local file"),
    ],
)
def test_a_bad_path_for_the_state_fails_before_the_work(run_here, flags, status, cause):
    result = run_here(f"expanding sum {flags}", table("t,x", DAYS), status)
    assert cause in result.err and result.out == "" and os.listdir() == ["in.csv"]


@pytest.mark.parametrize("exists", [False, True])
def test_a_state_that_could_not_be_saved_fails_before_the_work(run_here, monkeypatch, exists):
    if exists:
        run_here(SUM, table("t,x", DAYS[:2]))
    # File modes do not stop root.
    monkeypatch.setattr(os, "access", lambda path, mode: not mode & os.W_OK)
    result = run_here(SUM, table("t,x", DAYS), status=1)
    assert "s: cannot keep the state there: this user may not" in result.err and result.out == ""


def test_no_state_is_saved_unless_the_rows_are_safe(folder):
    Path("in.csv").write_text(table("t,x", DAYS))
    reader, writer = os.pipe()
    os.close(reader)
    assert start(f"{SUM} in.csv", stdout=writer).wait(60) == 0
    os.close(writer)
    full = run_process(
        f"{SUM} in.csv", status=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99))
    )
    assert "s: cannot write it" in full.err and os.listdir() == ["in.csv"]


def printed_between_kills(line, header, rows, kills, chance):
    """The input grows with each run. Each kill falls at a random moment after the lock appears, so within the work."""
    printed, killed, span, stop = set(), 0, 0.2, 0
    while killed < kills:
        stop = min(stop + 10, len(rows))
        Path("in.csv").write_text(table(header, rows[:stop]))
        Path("s.lock").unlink(missing_ok=True)
        process = start(line, stdout=subprocess.PIPE)
        while process.poll() is None and not Path("s.lock").exists():
            time.sleep(0.0005)
        time.sleep(chance.uniform(0, span))
        process.kill()
        out = process.communicate()[0].decode()
        assert process.returncode in (0, -9)
        # The kills keep to the length of a run on this machine.
        killed, span = killed + (process.returncode != 0), span * (1.05 if process.returncode else 0.8)
        printed |= set(out[: out.rfind("\n") + 1].splitlines())
    return printed


def test_kills_lose_nothing(run_here, effort):
    chance, line = random.Random(0), "ewm --span 9 mean,var -g k --state s --omit-header --round 6 in.csv"
    rows = [(f"r{row}", *cells) for row, cells in enumerate(history(chance, 204 * effort))]
    printed = printed_between_kills(line, f"id,{HEADER}", rows, 10 * effort, chance)
    printed |= set(run_here(line).out.splitlines())
    assert printed == set(run_here(line.replace("--state s", "")).out.splitlines())


@pytest.mark.parametrize("given", ["all", "overlap"])
def test_kills_lose_no_bin_and_no_late_row(run_here, effort, given):
    kills = 5 * effort
    chance, job = random.Random(0), "resample 20s size,x:sum,x:median -g k --omit-header in.csv"
    rows = arrivals(chance, 20 * kills)
    printed = printed_between_kills(
        line := f"{job} --lateness 10s --state s --state-input {given}", "t,k,x", rows, kills, chance
    )
    # These close all bins before them, and the last ones let them out.
    closing = [(max(rows)[0] + timedelta(minutes=minutes), key, 1) for minutes in (1, 2) for key in "ab"]
    Path("in.csv").write_text(table("t,k,x", rows + closing))
    printed |= set(run_here(line).out.splitlines())
    Path("in.csv").write_text(table("t,k,x", sorted(rows) + closing[:2]))
    wanted = set(run_here(f"{job} --state sorted").out.splitlines())
    assert wanted <= printed and sum(int(each.split(",")[2]) for each in wanted) == len(rows)
    assert sum(int(each.split(",")[2]) for each in printed - wanted) == len(closing[:2])
