"""Random tables in random dialects read back the same, and damaged bytes never give a traceback."""

import csv
import gzip
import io
import random
import re
from datetime import datetime, timedelta

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.running import SAMPLES

# The thousands' mark, the decimal mark, and how a positive and a negative amount are dressed.
STYLES = [("", ".", "{}", "-{}"), ("", ",", "{}", "-{}"), (",", ".", "${}", "(${})"), (".", ",", "{} €", "-{} €")]
STYLES += [(" ", ",", "{}", "−{}"), ("", ".", "{}%", "-{}%")]
STYLES += [("", ".", "{} kg", "-{} kg"), (",", ".", "+ £{}", "- £{}")]
FULL_WIDTH = str.maketrans("0123456789", "０１２３４５６７８９")
TIME_FORMATS = ["%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d %b %Y %H:%M", "%Y/%m/%d %H:%M"]


def spelt(cents, style, marker):
    if cents is None:
        return marker
    digits = f"{abs(cents) / 100:,.2f}".translate({ord(","): style[0], ord("."): style[1]})
    return style[3 if cents < 0 else 2].format(digits)


amounts = st.integers(-(10**9), 10**9)
labels = st.text('ab é,;|"\n#', max_size=6).map(lambda text: f"k{text}z")


# The names of a time's columns, and how each is spelt.
CLOCKS = [{"when": spelling} for spelling in TIME_FORMATS] + [
    {"Date": "%Y-%m-%d", "Time": "%H:%M"},
    {"year": "%Y", "month": "%-m", "day": "%-d", "hour": "%-H"},
    {"YY": "%y", "MM": "%m", "DD": "%d", "hh": "%H", "mm": "%M", "ss": "%S"},
]
# The other lines of a header: the cell over the time, and those over the label and the two amounts.
HEADER_LINES = [
    ("", "", "m/s", "°C"),
    ("Ticker", "ZZZ", "ZZZ", "ZZZ"),
    ("20d", "5s", "14n", "14n"),
    ("", "", "Avg", "Max"),
]
TITLES = [[], [["Monthly report"]], [["# exported"], []], [["Made by", "a test"], []], [["LOG5", "Hill", "123"]]]
TAIL = [line for day in range(70) for line in ([], [f"Day {day}"], ["", "Fat", "0"])]


@given(
    first=st.tuples(labels, amounts, amounts),
    rest=st.lists(st.tuples(labels, st.none() | amounts, st.none() | amounts), min_size=1, max_size=12),
    delimiter=st.sampled_from(",;\t|"),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    style=st.sampled_from(STYLES),
    marker=st.sampled_from(["", "NA", "#N/A", "-", "null"]),
    clock=st.sampled_from(CLOCKS),
    title=st.sampled_from(TITLES),
    header=st.lists(st.sampled_from(HEADER_LINES), max_size=3, unique=True),
    names_at=st.integers(0, 3),
    footer=st.sampled_from([[], [[]], [[], ["End of report"]], TAIL]),
    trailing=st.booleans(),
    is_wide=st.booleans(),
)
def test_round_trip(
    winstat, first, rest, delimiter, line_end, quoting, encoding, style, marker, clock, title, header, names_at, footer,
    trailing, is_wide,
):  # fmt: skip
    rows, text = [first, *rest], io.StringIO()
    times = [datetime(2024, 1, 20) + timedelta(hours=31 * step) for step in range(len(rows))]
    digits = FULL_WIDTH if is_wide and encoding != "cp1252" else {}
    cells = [
        [
            *map(time.strftime, clock.values()),
            label,
            *(spelt(cents, style, marker).translate(digits) for cents in values),
        ]
        for time, (label, *values) in zip(times, rows, strict=True)
    ]
    header = [[line[0]] * len(clock) + list(line[1:]) for line in header]
    header.insert(names_at, [*clock, "who", "a", "b"])
    for line in [*title, *(line + [""] * trailing for line in header + cells), *footer]:
        csv.writer(one := io.StringIO(), delimiter=delimiter, quoting=quoting).writerow(line)
        text.write(one.getvalue().removesuffix("\r\n") + line_end)
    content = text.getvalue().replace("−", "-") if encoding == "cp1252" else text.getvalue()
    job, data = "resample 1h last -c a,b -g who --drop-empty --no-na-codes -o out.parquet", content.encode(encoding)
    if footer is TAIL:
        job += " " + re.search(r"--table-number \d", winstat(job, data, status=1).err)[0]
    winstat(job, data)
    assert sorted((*row.values(),) for row in pq.read_table("out.parquet").to_pylist()) == [
        (time, label, *(None if cents is None else cents / 100 for cents in values))
        for time, (label, *values) in zip(times, rows, strict=True)
    ]


@settings(max_examples=60)
@given(
    rows=st.lists(
        st.tuples(amounts, amounts, st.sampled_from(["", "", "", "Provisional", "new gauge"])), min_size=3, max_size=9
    ),
    units=st.sampled_from(["", "degC mm\n", "yr mo m/s hPa\n"]),
    title=st.sampled_from(["", "Madeupton\n", "Madeupton\nLocation 100 200, 10 metres up\n"]),
    flag=st.sampled_from(["", "*", "#"]),
    width=st.integers(13, 16),
)
def test_lined_up_round_trip(winstat, rows, units, title, flag, width):
    rows = [(*rows[0][:2], ""), *rows[1:]]
    lines = [
        f"{2024:6}{month:4}{a / 100:{width}.2f}{b / 100:{width}.2f}{flag * (month % 2)}  {remark}\n"
        for month, (a, b, remark) in enumerate(rows, 1)
    ]
    result = winstat(
        "rolling -w 1mo last -c a,b --no-na-codes", f"{title}  yyyy  mm    a    b\n{units}{''.join(lines)}"
    )
    assert result.floats() == [[2024, month, a / 100, b / 100] for month, (a, b, _) in enumerate(rows, 1)]


def originals():
    text = b"".join((SAMPLES / "cases.csv").read_bytes().splitlines(keepends=True)[:30])
    parsed = pa.table(
        {"date": pa.array(range(30), pa.int32()).cast(pa.date32()), "region": list("abc") * 10, "x": [1.5] * 30}
    )
    pq.write_table(parsed, parquet := io.BytesIO())
    with pa.ipc.new_stream(stream := io.BytesIO(), parsed.schema) as writer:
        writer.write_table(parsed)
    return {
        "csv": text,
        "quoted": b"Title\n\n" + text.replace(b",", b'";"').replace(b"\n", b'"\r\n"'),
        "utf-16": text.decode().encode("utf-16"),
        "gzip": gzip.compress(text, mtime=0),
        "jsonl": b'{"date": "2024-01-01", "region": "a", "x": 1.5, "y": [1]}\n' * 9,
        "parquet": parquet.getvalue(),
        "arrow": stream.getvalue(),
    }


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 8])):
        at, size = chance.randrange(len(data) + 1), chance.choice([0, 1, 1, 1, 9, 200])
        data[at : at + size] = chance.choice(
            [chance.randbytes(min(size, 4)), bytes([chance.choice(b',;"\n\r #.-9')]), b""]
        )
    return bytes(data)


@pytest.mark.parametrize("kind", originals())
def test_damaged_bytes(winstat, effort, kind):
    chance, original = random.Random(0), originals()[kind]
    lines = [
        "rolling -w 2 mean",
        "rolling -w 2d -g region sum",
        "inspect",
        "ewm --span 2 var -a -o out.parquet",
        "corr",
    ]
    for _ in range(40 * effort):
        result = winstat(chance.choice(lines), damaged(original, chance), status=None)
        assert result.status == 0 or (result.status in (1, 2) and result.err.splitlines()[-2:][0].startswith("winstat"))
