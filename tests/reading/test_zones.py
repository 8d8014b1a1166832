"""The zone that a column of times brings along."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from winstat_cli.core.messages import Messages
from winstat_cli.reading.combine.dataset import Dataset
from winstat_cli.reading.model import Selection, TimeUse
from winstat_cli.spec.reading import ReadOptions

pytestmark = pytest.mark.usefixtures("folder")


def read(follows_offset=True):
    said = []
    dataset = Dataset(["f"], ReadOptions(), Messages(show=said.append))
    clock = dataset.clock_finder().find((), (), TimeUse())[0]
    list(dataset.batches(Selection(clock=clock, follows_offset=follows_offset), 2))
    return clock.zone, said


@pytest.mark.parametrize(
    ("time", "zone"),
    [
        ("2024-05-01T22:00:00+02:00", "+02:00"),
        ("2024-05-01 22:00:00 -0330", "-03:30"),
        ("2024-01-01 22:00:00 CET", "+01:00"),
        ("2024-05-01T22:00:00Z", None),
        ("2024-05-01T22:00:00+00:00", None),
        ("2024-05-01 22:00:00", None),
        ("1700000000", None),
    ],
)
def test_text_has_the_offset_of_its_first_time(time, zone):
    Path("f").write_text(f"ts,x\n,0\n{time},1\n{time},2\n")
    assert read() == (zone, [])


@pytest.mark.parametrize(("stored", "zone"), [("Europe/Paris",) * 2, ("+05:30",) * 2, ("UTC", None), (None, None)])
def test_a_typed_column_has_its_own(stored, zone):
    pq.write_table(pa.table({"t": pa.array([0, 200 * 86_400], pa.timestamp("s", stored))}), "f")
    assert read() == (zone, [])


@pytest.mark.usefixtures("small_batches", "backend")
@pytest.mark.parametrize("first", ["+01:00", "Z"])
def test_a_change_of_offset_gets_one_note(first):
    Path("f").write_text("t,x\n" + f"2024-03-31T01:00:00{first},1\n" * 6000 + "2024-03-31T04:00:00+02:00,1\n" * 900)
    (note,) = read()[1]
    assert "line 6002" in note and "+02:00" in note and "first row's" in note and "--tz" in note
    assert read(follows_offset=False)[1] == []


def instant(run_here, time, flags=""):
    """Return the hour and minute in UTC that a time is taken for, and what is said."""
    said = run_here(f"expanding sum {flags} -o out.parquet", f't,x\n"{time}",1\n').err
    return f"{pq.read_table('out.parquet')['t'][0].as_py():%H:%M}", said


@pytest.mark.usefixtures("backend")
@pytest.mark.parametrize(
    ("time", "wanted"),
    [
        *((f"2024-01-01 12:00:00 {zone}", "17:00") for zone in ("EST-0500", "EST -05:00", "-0500 EST", "-0500 (EST)")),
        *((f"2024-01-01 12:00:00 {zone}", "10:00") for zone in ("GMT+2", "UTC+02:00", "CEST+0200")),
        ("2024-01-01 12:00:00 CST+0800", "04:00"),
        ("2024-01-01T12:00:00+01:00[Europe/Paris]", "11:00"),
        ("Mon Jan 01 2024 12:00:00 GMT+0100 (Central European Standard Time)", "11:00"),
    ],
)
def test_a_name_beside_an_offset_gives_the_offset(run_here, time, wanted):
    assert instant(run_here, time) == (wanted, "")


@pytest.mark.usefixtures("backend")
@pytest.mark.parametrize(
    ("name", "usual", "tz", "wanted"),
    [
        ("PST", "20:00", "Asia/Manila", "04:00"),
        ("PST", "20:00", "America/Los_Angeles", "20:00"),
        ("CDT", "17:00", "America/Havana", "16:00"),
        ("CST", "18:00", "Asia/Shanghai", "04:00"),
        ("CST", "18:00", "+08:00", "04:00"),
        ("IST", "06:30", "Europe/Dublin", "11:00"),
    ],
)
def test_a_name_with_several_offsets(run_here, name, usual, tz, wanted):
    time = f"2024-07-01 12:00 {name}"
    for flags in ("", "--tz America/New_York"):
        found, said = instant(run_here, time, flags)
        assert found == usual and f"{name} is taken as" in said and "--tz" in said
    assert instant(run_here, time, f"--tz {tz}") == (wanted, "")


def test_a_state_keeps_the_meaning_of_a_name(run_here):
    line = "rolling -w 2h sum --tz Asia/Shanghai --state s"
    run_here(line, "t,x\n2024-07-01 12:00 CST,1\n")
    assert run_here(line, "t,x\n2024-07-01 13:00 CST,2\n")["x_sum"] == [3]


def test_a_second_file_reads_a_name_as_the_first_does(run_here):
    Path("other.csv").write_text("t,x\n2024-07-01 12:00 CST,2\n2024-07-01 13:00 CST,6\n")
    data = "t,x\n2024-07-01 12:00 CST,1\n2024-07-01 13:00 CST,3\n"
    assert run_here("expanding cov --with-file other.csv --tz Asia/Shanghai", data).floats()[-1][-1] == 4


def test_a_sunrise_as_a_time_of_day_does_not_stop_a_job_in_hours(run_here):
    data = "date,x,sunrise\n2031-02-01,1,07:40\n2031-02-02,2,07:38\n2031-02-03,4,07:37\n"
    assert run_here("rolling -w 48h sum", data)["x_sum"] == [1, 3, 6]
