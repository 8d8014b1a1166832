"""The zone that a column of times brings along."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from winstat_cli.core.messages import Messages
from winstat_cli.reading.combine.dataset import Dataset
from winstat_cli.reading.model import Selection
from winstat_cli.spec.reading import ReadOptions

pytestmark = pytest.mark.usefixtures("folder")


def read(follows_offset=True):
    said = []
    dataset = Dataset(["f"], ReadOptions(), Messages(show=said.append))
    clock = dataset.find_clock(())[0]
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
