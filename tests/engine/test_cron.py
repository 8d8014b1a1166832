"""--lateness, --since and --max-age."""

import random
import subprocess
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from tests.histories import START, arrivals, assert_same_rows, by_key
from tests.running import start, table


def log(*seconds):
    return table("t,x", [(START + timedelta(seconds=second), 2**row) for row, second in enumerate(seconds)])


JOBS = [
    "rolling -w 15s sum,median -k x",
    "resample 20s size,x:ohlc,x:p90 -g k",
    "calc 's = x.diff().ewm(halflife=\"9s\").mean()' -g k --where 'x > 1'",
    "resample 7s k:nunique --only 'k_nunique.shift() > 0'",
]


@pytest.mark.parametrize("seed", range(8))
def test_late_rows_give_what_sorted_ones_do(winstat, small_batches, seed):
    rows, job = arrivals(random.Random(seed), 900), JOBS[seed % len(JOBS)]
    wanted = winstat(job, table("t,k,x", sorted(rows, key=lambda row: row[0]))).floats()
    assert_same_rows(winstat(f"{job} --lateness 10s", table("t,k,x", rows)).floats(), wanted)


@pytest.mark.sampled(4)
@pytest.mark.parametrize("seed", range(48))
def test_late_rows_rotation_and_split_runs_equal_one_sorted_run(run_here, seed):
    pick, job, given = random.Random(seed), JOBS[seed % len(JOBS)], ["overlap", "all", "new"][seed % 3]
    # In the first run's few rows, whole numbers could by chance look like the keys of several series.
    rows = [(time, key, x - 0.5) for time, key, x in arrivals(pick, 120)]
    # These come last, and let out all the rows and bins before them.
    closing = [(START + timedelta(days=0, hours=hours), key, 3) for hours in (1, 2) for key in "ab"]
    found, done, older, newer = [], 0, 0, 0
    for stop in [*sorted(pick.sample(range(5, len(rows)), 6)), len(rows) + len(closing)]:
        if pick.random() < 0.6:
            older, newer = newer, pick.randint(done, stop)
        parts = {"overlap": [(older, newer), (newer, stop)], "all": [(0, stop)], "new": [(done, stop)]}[given]
        for number, (first, last) in enumerate(parts):
            Path(f"log.{number}").write_text(table("t,k,x", (rows + closing)[first:last]))
        files = " ".join(f"log.{number}" for number, (first, last) in enumerate(parts) if first < last)
        found += run_here(f"{job} --lateness 10s --state s --state-input {given} {files}").floats()
        done = stop
    in_order = table("t,k,x", sorted(rows, key=lambda row: row[0]) + closing[:2])
    both = (found, run_here(job, in_order).floats())
    assert_same_rows(*(by_key([row for row in rows if row[0] < "2024-01-01 00:59"]) for rows in both))


def test_a_row_that_is_too_late(winstat):
    data = log(0, 10, 5, 4, 11, 3)
    assert "line 5: this row comes too late" in winstat("expanding sum --lateness 5s", data, 1).err
    found = winstat("expanding sum --lateness 5s --bad-rows skip", data)
    assert found["x_sum"] == [1, 5, 7, 23] and "2 bad rows, the first at in.csv, line 5" in found.err


@pytest.mark.parametrize(
    ("flags", "named", "not_named"), [("", "--order time", "--bad-rows"), ("--state s", "--lateness", "--order time")]
)
def test_a_step_back_names_what_can_work(run_here, flags, named, not_named):
    error = run_here(f"rolling -w 5s sum {flags}", log(*range(6000), 1), 1).err
    assert named in error and "--lateness" in error and not_named not in error


@pytest.mark.parametrize("where", ["", "--where 'x != 1'"])
def test_a_blocked_state_gets_going_again(winstat, where):
    line, dropped = f"rolling -w 1min sum --state s {where}", bool(where)
    winstat(line, log(0, 5))
    grown = log(0, 5, 4, 8, 7, 30)
    assert "--lateness" in winstat(line, grown, 1).err
    assert "--bad-rows skip" in winstat(f"{line} --lateness 5s", grown, 1).err
    assert winstat(f"{line} --lateness 5s --bad-rows skip", grown)["x_sum"] == [19 - dropped, 27 - dropped]
    assert "Go on with --lateness" in winstat(line, grown, 2).err
    assert winstat(f"{line} --lateness 1s", log(0, 5, 4, 8, 7, 30, 31))["x_sum"] == [59 - dropped]


def test_new_rows_may_start_with_a_late_one(winstat):
    winstat("expanding sum --lateness 5s --state s", log(0, 8))
    assert winstat("expanding sum --lateness 5s --state s", log(7, 20))["x_sum"] == [2, 4]


def test_held_rows_need_their_columns(run_here):
    run_here("expanding sum --lateness 5s --state s", log(0, 8))
    assert 'lack column "x"' in run_here("expanding sum --lateness 5s --state s -k x", log(0, 8, 20), 2).err


def test_rows_that_where_drops_let_late_ones_out():
    with start("expanding sum --lateness 5s --where 'x < 4'", stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(log(3, 1, 20).encode())
        process.stdin.flush()
        assert [process.stdout.readline()[-3:] for _ in range(3)][1:] == [b",2\n", b",3\n"]
        process.stdin.close()


@pytest.fixture
def far_east(monkeypatch):
    """The machine's zone."""
    monkeypatch.setenv("TZ", "XXX-9")
    time.tzset()
    yield ZoneInfo("Asia/Tokyo")
    monkeypatch.undo()
    time.tzset()


def ago(*minutes, zone=UTC, aware=True, keys="a" * 9):
    now = datetime.now(zone).replace(microsecond=0)
    times = [(now - timedelta(minutes=each)).replace(tzinfo=zone if aware else None) for each in minutes]
    return table("t,k,x", [(each, key, 1) for each, key in zip(times, keys, strict=False)])


def test_since_a_duration(run_here, far_east):
    line = "expanding sum --since 15min"
    assert run_here(line, ago(20, 10, 5))["x_sum"] == [2, 3]
    assert run_here(line, ago(20, 10, 5, zone=far_east, aware=False))["x_sum"] == [2, 3]
    assert run_here(f"{line} --tz UTC", ago(20, 10, 5, aware=False))["x_sum"] == [2, 3]
    assert run_here("expanding sum --since 1mo", ago(50_000, 30_000))["x_sum"] == [2]


def test_since_a_time(run_here, far_east):
    aware, naive = (
        table("t,x", [(f"2024-01-01 {hour}:00:00{mark}", 1) for hour in ("00", "09", "18")]) for mark in "Z "
    )
    assert run_here("expanding sum --since '2024-01-01 09:00'", naive)["x_sum"] == [2, 3]
    assert run_here("expanding sum --since '2024-01-01 18:00'", aware)["x_sum"] == [2, 3]
    assert run_here("expanding sum --since 2024-01-01T09:00Z", naive)["x_sum"] == [3]
    assert run_here("expanding sum --since '2024-01-01 10:00' --tz Europe/Berlin", aware)["x_sum"] == [2, 3]
    assert run_here("resample 6h size --since '2024-01-01 12:00'", naive)["size"] == [0, 1]
    assert run_here("resample 6h size --since '2024-01-01 11:59'", naive)["size"] == [1, 0, 1]
    assert "--since cannot place" in run_here("calc x --since 2024", naive + ",5\n", 1).err


def test_silence(run_here):
    found = run_here("expanding sum -g k --max-age 10min", ago(135, 20, 5, keys="abb"), 3)
    assert found.err == 'winstat: alert: the newest row of "a" is 2h 15min old, which is over --max-age 10min\n'
    assert len(found.rows) == 4
    run_here("expanding sum --max-age 10min", ago(5, 20))


@pytest.mark.parametrize("data", ["", "t,x\n", "a,b\n"])
def test_no_row_is_silence(run_here, data):
    assert "no row at all" in run_here("expanding sum --max-age 1h", data, 3).err


@pytest.mark.parametrize("more", ["", "--lateness 1h"])
def test_silence_counts_saved_rows_and_heeds_where(run_here, more):
    line = f"expanding sum -g k --where 'k != \"c\"' --state s --state-input new {more}"
    run_here(line, ago(40, 30, 8, keys="cab"))
    found = run_here(f"{line} --max-age 10min", ago(1, keys="d"), 3)
    assert found.err.count("alert") == 1 and '"a"' in found.err
    assert '"a"' in run_here(f"{line} --max-age 10min", "", 3).err
    run_here(f"{line} --max-age 1h", "t,k,x\n")


@pytest.mark.usefixtures("cluster_here")
def test_silence_on_a_cluster(run_here):
    Path("1.csv").write_text(ago(30, 29, keys="ab"))
    Path("2.csv").write_text(ago(1, keys="b"))
    for output in ("", "-o out/"):
        assert (
            run_here(f"expanding sum -g k --max-age 10min --scheduler local 1.csv 2.csv {output}", status=3).err.count(
                "alert"
            )
            == 1
        )


def test_silence_heeds_a_where_with_a_window(run_here):
    run_here("expanding sum --where 'x.cumsum() < 2' --max-age 10min", ago(30, 1), 3)
    run_here("expanding sum --where 'x.cumsum() < 3' --max-age 10min", ago(30, 1))


@pytest.mark.parametrize("given", ["", "--state-input overlap"])
@pytest.mark.parametrize(("flag", "status"), [("", 0), ("--lateness 30s", 0), ("--max-age 1h", 3)])
def test_a_row_from_the_future_stays_out_of_a_state(run_here, flag, status, given):
    line, far = f"expanding sum --state s {flag} {given}", 200 * 365 * 86_400
    refused = run_here(line, log(0, far, 300), 1)
    assert "line 3: its time is over a day ahead" in refused.err and "--bad-rows skip" in refused.err
    runs = [run_here(f"{line} --bad-rows skip", log(0, far, 300, *more), status) for more in ([], [600, 900])]
    assert ["skipped 1 bad row, at in.csv, line 3" in run.err for run in runs] == [True, False]
    assert (runs[0]["x_sum"] + runs[1]["x_sum"])[:3] == [1, 5, 13]


def test_the_future_is_otherwise_allowed(run_here):
    for flags in ("--state s --state-input all", "--lateness 1s", "--max-age 1h"):
        assert run_here(f"expanding sum {flags}", ago(0, -10_000))["x_sum"] == [1, 2]
    assert run_here("expanding sum --state near --max-age 1h", ago(0, -1400))["x_sum"] == [1, 2]


@pytest.mark.parametrize("aware", [True, False])
@pytest.mark.parametrize("zone", ["Asia/Tokyo", "Pacific/Honolulu"])
@pytest.mark.parametrize(("hours", "status"), [(20, 0), (28, 1)])
def test_a_day_ahead_is_the_same_in_every_zone(run_here, zone, aware, hours, status):
    rows = ago(0, -60 * hours, zone=ZoneInfo(zone), aware=aware)
    for flags in ("--state plain", "--state watched --max-age 1h"):
        assert ("over a day ahead" in run_here(f"expanding sum --tz {zone} {flags}", rows, status).err) == bool(status)


@pytest.mark.parametrize("first", [0, -50_000])
def test_a_forecast_may_run_on_into_the_future(run_here, first):
    minutes = range(first, first - 6000, -1000)
    runs = [run_here("expanding size --state s", ago(*part))["size"] for part in (minutes[:3], minutes[3:])]
    assert runs == [[1, 2, 3], [4, 5, 6]]
    assert "over a day ahead" in run_here("expanding size --state s", ago(first - 7000), 1).err
    assert run_here("expanding sum --state days", "t,x\n2024-01-01,1\n2200-01-01,2\n")["x_sum"] == [1, 3]


def test_a_row_that_is_too_late_for_one_from_the_future(run_here):
    refused = run_here("expanding sum --lateness 5s --state s", ago(5, -120, 3), 1)
    assert "a row from the future came before it" in refused.err


@pytest.mark.parametrize(
    ("keys", "only"),
    [
        ("abc", "--only 'k != \"a\"'"),
        ("abc", '--only \'x_sum > 0 and K not in ["a", "z"]\''),
        ("123", "--only 'k > 1' --only 'x_sum > 0'"),
    ],
)
def test_only_retires_a_group(run_here, keys, only):
    line = "expanding sum -c x -g k --state s --state-input new --max-age 10min"
    assert run_here(line, ago(40, 30, keys=keys), 3).err.count("alert") == 2
    for data in (ago(2, keys=keys[2]), "t,k,x\n", ""):
        error = run_here(f"{line} {only}", data, 3).err
        assert error.count("alert") == 1 and f'"{keys[1]}"' in error
    assert run_here(f"{line} {only}", ago(1, keys=keys[1]))["x_sum"] == [2]
    assert f'"{keys[0]}"' in run_here(f"{line} --only 'x_sum > 5 or k == \"b\"'", "", 3).err


@pytest.mark.parametrize("more", ["--state s", "--lateness 5s", "--state s --lateness 5s --bad-rows skip"])
def test_newest_first_input_gets_advice_that_works(run_here, more):
    error = run_here(f"rolling -w 2min sum {more}", log(240, 180, 120, 60, 0), 2).err
    assert "newest first" in error and "Sort it oldest first" in error and "pass --order file" not in error
    assert ("leave out --lateness" in error) == ("--state" not in more)


def test_late_lines_that_look_like_newest_first_input(run_here):
    line = "rolling -w 2min sum --lateness 5s"
    assert run_here(line, log(4, 3, 2))["x_sum"] == [4, 6, 7]
    assert run_here(f"{line} --bad-rows skip", log(60, 0))["x_sum"] == [1]
    assert run_here(f"{line} --order file --bad-rows skip", log(120, 60, 0))["x_sum"] == [1]
