"""Zoned times are printed by Python's zones, at any date and at any depth."""

import json
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from winstat_cli.core.text import texts_of

SUMMER_2040 = 2_224_756_800


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/St_Johns", "Australia/Lord_Howe", "Etc/UTC"])
def test_as_python_prints_them(zone):
    around_changes = SUMMER_2040 + 1800 * np.arange(366 * 48)
    seconds = [*np.random.default_rng(0).integers(-(10**9), 10**10, 500).tolist(), *around_changes.tolist()]
    expected = [datetime.fromtimestamp(each, ZoneInfo(zone)).strftime("%Y-%m-%d %H:%M:%S%z") for each in seconds]
    assert texts_of(pa.array(seconds, pa.timestamp("s", zone))).to_pylist() == expected


@pytest.mark.parametrize(
    ("ticks", "unit", "zone", "text"),
    [
        (-1, "ms", "UTC", "1969-12-31 23:59:59.999Z"),
        (50, "us", None, "1970-01-01 00:00:00.000050"),
        (0, "ns", "+05:30", "1970-01-01 05:30:00+0530"),
        (0, "s", "-00:30", "1969-12-31 23:30:00-0030"),
        (2**63 - 1, "ns", "Asia/Tokyo", "2262-04-12 08:47:16.854775807+0900"),
        (-(3 * 10**9), "s", "Europe/Berlin", "1874-12-07 19:33:00+0053"),
        (10**15, "ms", "Asia/Tokyo", "33658-09-27 01:46:40Z"),
    ],
)
def test_spelling(ticks, unit, zone, text):
    assert texts_of(pa.array([1, ticks, None], pa.timestamp(unit, zone))[1:]).to_pylist() == [text, ""]


def test_inside_nested_values():
    stamp = pa.timestamp("ms", "Europe/Berlin")
    kind = pa.struct({"list": pa.list_(stamp), "map": pa.map_(pa.string(), stamp)})
    row = {"list": [SUMMER_2040 * 1000, None], "map": [("k", 0)]}
    texts = texts_of(pa.array([{"list": [5]}, None, row], kind)[1:]).to_pylist()
    assert texts[0] == ""
    assert json.loads(texts[1]) == {
        "list": ["2040-07-01 14:00:00.000+0200", None],
        "map": [["k", "1970-01-01 01:00:00.000+0100"]],
    }


def test_an_unknown_zone(run_here):
    pq.write_table(pa.table({"t": pa.array([0], pa.timestamp("ms", "Mars/Olympus")), "x": [1]}), "f")
    assert '"Mars/Olympus"' in run_here("expanding sum f", status=1).err
    run_here("expanding sum f -o out.parquet")
    assert pq.read_schema("out.parquet").field("t").type.tz == "Mars/Olympus"
