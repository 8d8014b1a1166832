"""The compiled fast paths of the reader give what Python gives, or decline."""

import platform
import random
from datetime import UTC, datetime, timedelta, timezone

import pytest

from winstat_cli import arrow
from winstat_cli.reading.model import Clock
from winstat_cli.reading.values.numbers import read_short_decimals
from winstat_cli.reading.values.times import read_iso

EPOCH = datetime(1970, 1, 1)


@pytest.fixture(autouse=True)
def native(monkeypatch):
    monkeypatch.setenv("WINSTAT_BACKEND", "native")


@pytest.mark.skipif(platform.machine() != "x86_64", reason="other processors leave this to Arrow")
@pytest.mark.parametrize("mark", ".,")
def test_short_decimals_round_correctly(mark):
    chance, cells = random.Random(0), ["1", "", "-0", ".5", "5."]
    for _ in range(50_000):
        digits = "".join(chance.choices("0123456789", k=chance.randint(1, 15)))
        cut = chance.randint(0, len(digits))
        cells.append(chance.choice(["", "-"]) + chance.choice([digits, f"{digits[:cut]}.{digits[cut:]}"]))
    found = read_short_decimals(arrow.from_texts([cell.replace(".", mark) for cell in cells]), mark).to_pylist()
    assert list(map(repr, found)) == [repr(float(cell) if cell else None) for cell in cells]


@pytest.mark.parametrize(
    "cell",
    ["-", ".", "-.", "1.2.3", "1e5", " 1", "1 ", "+1", "--1", "1-", "1,5", "NA", "1" * 16, "1" * 40, "½", "1:", "/"],
)
def test_other_cells_are_left_to_arrow(cell):
    assert read_short_decimals(arrow.from_texts([cell]), ".") is None
    assert read_short_decimals(arrow.from_texts(["1.5"] * 9 + [cell, "2"]), ".") is None


def test_iso_times():
    chance = random.Random(0)
    times = [datetime(1, 1, 2) + timedelta(microseconds=chance.randrange(315 * 10**15)) for _ in range(5000)]
    found = read_iso(arrow.from_texts([time.isoformat(chance.choice("T ")) for time in times]), Clock(("t",), ""))
    assert found.tolist() == [(time - EPOCH) // timedelta(microseconds=1) for time in times]
    zoned = [time.replace(tzinfo=timezone(timedelta(minutes=chance.randint(-800, 800)))) for time in times]
    found = read_iso(arrow.from_texts([time.isoformat() for time in zoned]), Clock(("t",), "", aware=True))
    assert found.tolist() == [(time - EPOCH.replace(tzinfo=UTC)) // timedelta(microseconds=1) for time in zoned]


@pytest.mark.parametrize(
    "cell", ["2023-02-29", "2024-13-01", "2024-01-1", "2024-01-01T25:00", "2024-01-01T10:00Z", "x"]
)
def test_other_times_are_left_to_the_grammar(cell):
    assert read_iso(arrow.from_texts([cell]), Clock(("t",), "")) is None
