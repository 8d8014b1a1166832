"""Under cron, no breach is held back or hidden, and a run with nothing to say says nothing."""

import json
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from tests.histories import START
from tests.running import start, table

ERRORS = "resample 1min size --where 'status >= 500' --state s"


def log(*rows, since=START, kind="csv"):
    """Each row is a second, a host and a status."""
    rows = [((since + timedelta(seconds=second)).isoformat(" "), host, status) for second, host, status in rows]
    if kind == "csv":
        return table("t,host,status", rows)
    return "".join(json.dumps(dict(zip(["t", "host", "status"], row, strict=True))) + "\n" for row in rows)


def now():
    return datetime.now(UTC).replace(microsecond=0)


def test_a_dropped_row_closes_only_its_own_groups_bins(run_here):
    rows = [
        (1, "a", 500),
        (2, "b", 500),
        (3, "a", 500),
        (59, "a", 200),
        (61, "a", 200),
        (200, "a", 500),
        (250, "a", 200),
    ]
    found = [run_here(f"{ERRORS} -g host", log(*rows[:stop])) for stop in (4, 5, 5, 6, 7)]
    assert [each["size"] for each in found] == [[], [2], [], [0, 0], [1]] and found[1].texts("host") == ["a"]


def test_a_row_for_a_bin_that_a_dropped_row_has_closed(run_here):
    rows = [(1, "a", 500), (61, "a", 200), (59, "a", 500), (62, "a", 500), (121, "a", 200)]
    run_here(ERRORS, log(*rows[:2]))
    assert "line 4: this row comes too late" in run_here(ERRORS, log(*rows), status=1).err
    found = run_here(f"{ERRORS} --bad-rows skip in.csv")
    assert found.floats() == [["2024-01-01 00:01:00", 1]] and "skipped 1 bad row" in found.err


def test_dropped_rows_of_another_series_close_nothing_early(run_here):
    line, other = "resample 1min size --where 'host == \"b\"' --state s", [(0, "a", 1), (500, "a", 1)]
    assert run_here(line, log(*other, (1, "b", 1)))["size"] == []
    assert run_here(line, log(*other, (1, "b", 1), (2, "b", 1), (60, "b", 1)))["size"] == [2]


@pytest.mark.parametrize("flags", ["--where 'status >= 500'", "--lateness 1s"])
def test_a_live_pipe_closes_bins_too(flags):
    with start(f"resample 1min size -g host {flags}", stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(log((1, "a", 500), (2, "a", 500), (70, "a" if "where" in flags else "b", 200)).encode())
        process.stdin.flush()
        assert [process.stdout.readline() for _ in range(2)][1] == b"2024-01-01 00:00:00,a,2\n"
        process.stdin.close()


@pytest.mark.parametrize("job", ["resample 1min size", "rolling -w 1 --freq 1min --how count status:sum"])
@pytest.mark.parametrize("where", ["", "--where 'status >= 500'"])
@pytest.mark.parametrize("first_lateness", ["", "--lateness 5s"])
def test_any_row_closes_the_bins_of_a_dead_host(run_here, job, where, first_lateness):
    line, rows = f"{job} -g host {where} --state s", [(10, "b", 500), (11, "b", 500), (64, "a", 200), (65, "a", 200)]
    run_here(f"{line} {first_lateness}", log(*rows[:2]))
    assert run_here(f"{line} --lateness 5s", log(*rows[:3])).floats() == []
    assert run_here(f"{line} --lateness 5s", log(*rows)).floats() == [["2024-01-01 00:00:00", "b", 2]]


@pytest.mark.parametrize("kind", ["csv", "jsonl"])
@pytest.mark.parametrize("lateness", ["", "--lateness 5s"])
@pytest.mark.parametrize("is_emptied", [False, True])
def test_silence_lets_the_last_bins_go(run_here, kind, lateness, is_emptied):
    """The keys have the same type whether or not a row brings them."""
    line = f"resample 1s size -g host,status {lateness} --state s -o d/ --format parquet --only 'status > 1'"
    data = log((0, "a", 500), (1, "a", 500), (1, "b", 503), since=now() - timedelta(minutes=30), kind=kind)
    run_here(f"{line} --max-age 1h", data)
    for _ in range(2):
        run_here(f"{line} --max-age 10min", "" if is_emptied else data, status=3)
    found = pq.read_table("d").to_pydict()
    assert found["host"] == ["a", "a", "b"] and list(map(int, found["status"])) == [500, 500, 503]
    assert len({str(pq.read_schema(part)) for part in Path("d").iterdir()}) == 1


def test_silence_closes_no_bin_that_may_yet_get_rows(run_here):
    line, since = "resample 100d size --lateness 5s --max-age 10min --state s", now() - timedelta(minutes=30)
    assert run_here(line, log((0, "a", 1), since=since), status=3)["size"] == []
    assert run_here(line, log((0, "a", 1), (1, "a", 1), (1800, "a", 1), since=since)).err == ""


@pytest.mark.parametrize(
    ("flags", "shown"),
    [("--last 1", [502]), ("--since 2024-01-01T00:00:02", [502]), ("--since 1h", [502]), ("--since 2024", [501, 502])],
)
def test_every_new_row_is_tested(run_here, flags, shown):
    data = log((1, "a", 501), (2, "a", 502), (3, "a", 200))
    assert run_here(f"calc 'y = status' --alert 'y >= 500' --state s {flags}", data, status=3)["y"] == shown


@pytest.mark.parametrize("state", ["", "--state s"])
def test_a_row_from_the_future_does_not_mute_max_age(run_here, state):
    line = f"calc 'y = status' -g host --max-age 10min {state}"
    data = log((-3600, "a", 1), (-5, "c", 1), (20, "d", 1), *((7200, host, 1) for host in "abc"), since=now())
    for _ in range(2):
        said = run_here(line, data, status=3).err.splitlines()
        assert len(said) == 2 and '"a" is 1h' in said[0] and '"b"' in said[1] and all("--tz" in each for each in said)


@pytest.mark.parametrize("job", ["calc 'y = status'", "expanding size --where 'status > 0'"])
def test_a_field_that_stops_coming(run_here, job):
    first, renamed = log((1, "a", 1), kind="jsonl"), log((2, "a", 1), kind="jsonl").replace("status", "code")
    run_here(f"{job} --state s", first)
    assert 'none of the new rows has "status"' in run_here(f"{job} --state s", first + renamed).err
    assert run_here(f"{job} --state s in.csv").err == ""


def test_only_the_first_run_gives_notes_and_an_idle_one_no_warnings(run_here):
    line, data = "expanding sum --bad-rows skip --state s", "epoch,x\n1700000000,1\n1700000001,2,3,4\n1700000002,2\n"
    assert "note" in run_here(line, data).err
    assert run_here(line, data).err == run_here(line, data + "17000").err == ""
    assert run_here(line, data + "1,2,3\n1700000003,4\n").err.startswith("winstat: warning: skipped 2 bad rows")
