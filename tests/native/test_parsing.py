"""The compiled fast paths of the reader give what Python gives, or decline."""

import random
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from winstat_cli.core import arrow
from winstat_cli.core.backend import compiled
from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import NO_TIME
from winstat_cli.reading.cells.times import read_formatted, read_iso
from winstat_cli.reading.parse.csv.records import Records

EPOCH = datetime(1970, 1, 1)


@pytest.fixture(autouse=True)
def native(monkeypatch):
    monkeypatch.setenv("WINSTAT_BACKEND", "native")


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


@pytest.mark.parametrize(
    ("spelling", "clock"),
    [
        ("%m/%d/%Y %H:%M:%S", Clock(("t",), "")),
        ("%-m/%-d/%Y %-I:%M:%S %p", Clock(("t",), "")),
        ("%d.%m.%y %H:%M:%S,%f", Clock(("t",), "", "ns", dayfirst=True)),
        ("%d/%b/%Y:%H:%M:%S %z", Clock(("t",), "", aware=True)),
    ],
)
def test_times_in_other_spellings(spelling, clock):
    chance, start = random.Random(0), datetime(1969, 1, 2)
    times = [start + timedelta(seconds=chance.randrange(31 * 10**8)) for _ in range(3000)]
    if "%f" in spelling:
        times = [time.replace(microsecond=chance.randrange(10**6)) for time in times]
    if clock.aware:
        times = [time.replace(tzinfo=timezone(timedelta(minutes=chance.randint(-800, 800)))) for time in times]
    found = read_formatted(arrow.from_texts([*(time.strftime(spelling) for time in times), ""]), clock)
    microseconds = [(time - EPOCH.replace(tzinfo=time.tzinfo and UTC)) // timedelta(microseconds=1) for time in times]
    assert found.tolist() == [*(each * (clock.ticks_per_second // 10**6) for each in microseconds), NO_TIME]


@pytest.mark.parametrize(
    "cell",
    [
        "02/29/2023",
        "13/01/2024",
        "01/01/0000",
        "1/1/2024 13:00 PM",
        "1/1/2024 10:60",
        "1/1/2024 10:00Z",
        "NA",
        "2024Q1",
    ],
)
def test_doubtful_times_are_left_to_numpy(cell):
    assert read_formatted(arrow.from_texts(["01/02/2024", cell]), Clock(("t",), "")) is None


def test_compiled_code_declines_buffers_that_do_not_fit():
    offsets, text = arrow.text_buffers(arrow.from_texts(["12"]))
    beyond, times = np.array([0, 4, *[0] * 20]), np.empty(1, np.int64)
    assert compiled("times").read_formatted(offsets, text, [b"99"], [beyond], 10**6, 0, times) == -1
    assert compiled("times").read_formatted(offsets, text[:1], [], [], 10**6, 0, times) == -1
    assert compiled("quotes").mark_quoted(b'"' * 66, ord(","), np.empty(1, np.uint64)) == -1


def test_quotes_are_found_as_numpy_finds_them(monkeypatch):
    def facts(data):
        records = Records(data, ",")
        head = records.head(records.boundary_before(len(data) // 2))
        return [
            (
                each.has_clean_quotes,
                each.spans_lines,
                each.ends_in_quotes,
                each.runaway_quote(),
                each.bounds[0].tolist(),
            )
            for each in (records, head)
        ]

    chance, cells = random.Random(0), ["1", "", '""', '"a,b"', '"say ""x"""', '"two\nlines"', '"\r\n"', "x" * 59]
    for _ in range(1500):
        choices = cells + chance.choice([[], [], ['5"'], ['"a"b'], [' "a"']])
        text = "".join(chance.choice(choices) + chance.choice([",", ",", "\n", "\r\n"]) for _ in range(20))
        data = text[: chance.randint(1, len(text))].encode()
        monkeypatch.setenv("WINSTAT_BACKEND", "native")
        fast = facts(data)
        monkeypatch.setenv("WINSTAT_BACKEND", "numpy")
        assert fast == facts(data), data
