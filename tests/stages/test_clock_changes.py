"""Local times and bins across a change of the clocks. The expected results come from the same rows with offsets."""

from datetime import UTC, datetime, timedelta
from itertools import groupby
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.running import table
from winstat_cli import kernels

AUTUMNS = {
    "Europe/Vienna": datetime(2025, 10, 26, 1, tzinfo=UTC),
    "America/New_York": datetime(2024, 11, 3, 6, tzinfo=UTC),
    "America/Havana": datetime(2024, 11, 3, 5, tzinfo=UTC),
    "America/Santiago": datetime(2024, 4, 7, 3, tzinfo=UTC),
    "Australia/Lord_Howe": datetime(2024, 4, 6, 15, tzinfo=UTC),
}
SPRINGS = {
    "Europe/Vienna": datetime(2025, 3, 30, 1, tzinfo=UTC),
    "Australia/Lord_Howe": datetime(2024, 10, 5, 15, 30, tzinfo=UTC),
}


def night(zone="Europe/Vienna", minutes=20, keys="a", change=None):
    """Return the rows of ten hours around the change, whose times have the zone."""
    change = change or AUTUMNS[zone]
    times = [(change + timedelta(minutes=at)).astimezone(ZoneInfo(zone)) for at in range(-300, 300, minutes)]
    return [(time, key, number * 3 + ord(key)) for number, time in enumerate(times) for key in keys]


def local(rows):
    return table("t,k,x", [(time.replace(tzinfo=None), *rest) for time, *rest in rows])


def results(found):
    return [row[-1] for row in found.rows]


@pytest.mark.parametrize("zone", AUTUMNS)
@pytest.mark.parametrize("line", ["expanding sum", "resample 1d sum", "expanding sum --reset 1d"])
@pytest.mark.parametrize("step", [1, -1])
def test_rows_and_days_keep_the_files_order(run_here, zone, line, step):
    rows = night(zone, 10)[::step]
    found = run_here(f"{line} --quiet", local(rows))
    assert results(found) == results(run_here(f"{line} --tz {zone}", table("t,k,x", rows))) and found.err == ""


@pytest.mark.parametrize("minutes", [20, 60])
@pytest.mark.parametrize("line", ["resample 1h sum", "rolling -w 2h sum", "ewm --halflife 1h mean"])
def test_hours_need_the_zone(run_here, line, minutes):
    assert "--tz" in run_here(line, local(night(minutes=minutes)), status=1).err


def test_a_repeated_hour_is_not_skipped_as_late_lines(run_here):
    assert "--tz" in run_here("resample 1h sum --lateness 1min --bad-rows skip", local(night()), status=1).err


@pytest.mark.parametrize(("zone", "minutes"), [*((zone, 10) for zone in AUTUMNS), ("Europe/Vienna", 60)])
@pytest.mark.parametrize("layout", ["in turn", "in blocks", "newest first"])
@pytest.mark.parametrize("line", ["resample 1h sum -g k", "rolling -w 90min sum -g k", "expanding sum --pivot k"])
def test_with_the_zone_the_first_pass_is_the_earlier(run_here, zone, minutes, layout, line):
    rows = night(zone, minutes, "ab")
    rows = sorted(rows, key=lambda row: row[1]) if layout == "in blocks" else rows[:: 1 if layout == "in turn" else -1]
    assert results(run_here(f"{line} --tz {zone}", local(rows))) == results(
        run_here(f"{line} --tz {zone}", table("t,k,x", rows))
    )


@pytest.mark.parametrize("minutes", [20, 60])
def test_a_state_goes_on_from_any_row_of_the_night(run_here, minutes):
    rows, line = night(minutes=minutes, keys="ab"), "rolling -w 90min sum --tz Europe/Vienna"
    found = [x for stop in range(len(rows)) for x in run_here(f"{line} --state s", local(rows[: stop + 1]))["x_sum"]]
    assert found == run_here(line, table("t,k,x", rows))["x_sum"]


def test_late_lines_at_the_change(run_here):
    rows, line = night(minutes=1), "resample 1h sum --tz Europe/Vienna"
    wanted = run_here(line, table("t,k,x", rows))["x_sum"]
    for row in (250, 299, 330, 359):
        rows[row], rows[row + 1] = rows[row + 1], rows[row]
    assert run_here(f"{line} --lateness 2min", local(rows))["x_sum"] == run_here(f"{line} in.csv")["x_sum"] == wanted


def test_the_hour_is_not_sorted_without_its_zone(run_here):
    rows = night()
    rows[0], rows[1] = rows[1], rows[0]
    assert "--tz" in run_here("expanding sum", local(rows), status=1).err


def test_the_same_step_on_another_night_is_disorder(run_here):
    found = run_here("expanding sum", "t,x\n2025-06-10 02:00,1\n2025-06-10 02:30,2\n2025-06-10 02:10,4\n")
    assert found["x_sum"] == [1, 7, 5]


def test_on_a_cluster(run_here, cluster_here):
    rows, line = night(), "rolling -w 90min sum --tz Europe/Vienna"
    wanted = run_here(line, table("t,k,x", rows))["x_sum"]
    for cut, status in ((5, 0), (15, 1)):
        Path("1.csv").write_text(local(rows[:cut]))
        Path("2.csv").write_text(local(rows[cut:]))
        found = run_here(f"{line} --scheduler local 1.csv 2.csv", status=status)
        assert "Leave out --scheduler" in found.err if status else found["x_sum"] == wanted
        assert run_here(f"{line} 1.csv 2.csv")["x_sum"] == wanted
        assert run_here("expanding size --scheduler local 1.csv 2.csv")["size"] == list(range(1, 31))


def test_from_python():
    times = np.array([time.replace(tzinfo=None) for time, *_ in night()], "M8[s]")
    assert kernels.expanding(np.ones(30), "sum", times=times).tolist() == list(range(1, 31))
    with pytest.raises(ValueError, match="with their zone"):
        kernels.rolling(np.ones(30), "sum", window="1h", times=times)


@pytest.mark.parametrize(("zone", "change"), [*AUTUMNS.items(), *SPRINGS.items()])
@pytest.mark.parametrize("minutes", [30, 45, 60, 90, 120, 360, 1440])
def test_bins_that_divide_a_day_start_on_the_wall_clock(run_here, zone, change, minutes):
    rows = night(zone, 5, change=change)
    found = run_here(f"resample {minutes}min size --tz {zone}", table("t,k,x", rows))
    starts = [datetime.fromisoformat(text).astimezone(UTC) for text in found.texts("t")]
    walls = [start.astimezone(ZoneInfo(zone)) for start in starts]
    assert all(
        (wall.hour * 60 + wall.minute) % minutes == 0 or start == change
        for wall, start in zip(walls, starts, strict=True)
    )
    bins = [max(start for start in starts if start <= time.astimezone(UTC)) for time, *_ in rows]
    assert found["size"] == [len(list(members)) for _, members in groupby(bins)]


def on_the_night(*times):
    return table("t,x", [(f"2024-10-27 {time}", 2**row) for row, time in enumerate(times)])


def test_a_zone_that_repeats_no_hour_excuses_no_step_back(run_here):
    data = on_the_night("02:00", "02:30", "02:15", "02:45")
    assert run_here("expanding sum --tz UTC", data)["x_sum"] == [1, 7, 5, 15]


@pytest.mark.parametrize("times", ["00:00 01:00 02:00 02:00", "00:20 01:00 02:00 02:00 03:00 04:00"])
def test_a_doubled_hour_is_seen_wherever_it_lies(run_here, times):
    assert "--tz" in run_here("resample 1h sum", on_the_night(*times.split()), status=1).err


@pytest.mark.parametrize("zone", ["", "--tz Europe/Paris"])
def test_a_repeated_hour_that_was_sorted_by_the_clock(run_here, zone):
    data = on_the_night("01:30", "02:00", "02:00", "02:30", "02:30", "03:00")
    assert "line 3: the clocks" in run_here(f"resample 1h sum {zone}", data, status=1).err
    assert run_here(f"resample 1d sum {zone}", data)["x_sum"] == [63]


def test_shuffled_rows_with_a_repeated_hour_name_the_zone(run_here):
    data = on_the_night("05:00", "02:40", "02:10", "01:00", "06:00")
    assert "--tz" in run_here("resample 1d sum", data, status=1).err
    assert run_here("resample 1d sum --tz Europe/Paris", data)["x_sum"] == [31]


@pytest.mark.parametrize(("line", "rises"), [("resample 1d", [6]), ("resample 1h", [0, 4, 1, 1])])
def test_a_short_step_back_among_sparse_rows_is_the_change_of_clocks(run_here, line, rises):
    rows = "t,x\n2024-10-27 01:20,100\n2024-10-27 02:57,104\n2024-10-27 02:53,105\n2024-10-27 03:51,106\n"
    assert run_here(f"{line} increase --tz Europe/Berlin", rows)["x_increase"] == rises
