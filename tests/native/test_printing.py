"""Floats are spelt as repr spells them, and text and times alike on both back ends."""

import json
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from winstat_cli.core import arrow
from winstat_cli.core import backend as backends
from winstat_cli.core.text import texts_of
from winstat_cli.writing.delimited import print_rows
from winstat_cli.writing.frame import Frame
from winstat_cli.writing.markup import JsonLines


def assert_like_repr(values):
    values = np.asarray(values, np.float64)
    wanted = [repr(value).removesuffix(".0") if value == value else '""' for value in values.tolist()]
    found = bytes(print_rows([values], ",")).decode().split()
    assert [pair for pair in zip(found, wanted, strict=True) if pair[0] != pair[1]] == []


@pytest.fixture(params=[2, 4, 8])
def lanes(request, monkeypatch):
    monkeypatch.setenv("WINSTAT_BACKEND", "native")
    monkeypatch.setattr(backends, "MOST_LANES", request.param)
    return request.param


def edge_cases():
    round_ones = np.concatenate([2.0 ** np.arange(-1074, 1024), [float(f"1e{power}") for power in range(-323, 309)]])
    special = [0, np.inf, np.nan, 5e-324, 1.7976931348623157e308, 9.5, 0.3, 5e22, 1e23, 2**53 + 2, 123456789012345680]
    values = np.concatenate([round_ones, np.nextafter(round_ones, 0), np.nextafter(round_ones, np.inf), special])
    return np.concatenate([values, -values])


def test_random_bit_patterns_on_each_width(lanes, effort):
    assert_like_repr(np.random.default_rng(lanes).integers(0, 2**64, 200_000 * effort, np.uint64).view(np.float64))


def test_close_calls(lanes):
    """Short decimals, large integers and binary fractions fall on the ends and middles of rounding intervals."""
    random = np.random.default_rng(lanes)
    assert_like_repr(edge_cases())
    assert_like_repr(random.integers(0, 10**7, 100_000) / 10.0 ** random.integers(0, 12, 100_000))
    assert_like_repr(random.integers(0, 2**53, 200_000) * 2.0 ** random.integers(-30, 30, 200_000))
    assert_like_repr(random.integers(0, 10**8, 50_000) * 10.0 ** random.integers(0, 20, 50_000))
    assert_like_repr(random.integers(0, 2**20, 50_000) * 2.0 ** random.integers(-60, 60, 50_000))


def test_either_back_end(backend):
    random = np.random.default_rng(0)
    assert_like_repr(edge_cases())
    assert_like_repr(random.normal(size=20_000) * 10.0 ** random.integers(-20, 20, 20_000))


def test_text_is_quoted_only_where_needed(backend):
    texts = arrow.from_texts(["skipped", "plain", "a,b", 'say "x"', "two\nlines", ""])[1:]
    printed = bytes(print_rows([texts, np.array([1, np.nan, -0.5, 1e16, 1e-5])], ","))
    assert printed == b'plain,1\n"a,b",\n"say ""x""",-0.5\n"two\nlines",1e+16\n,1e-05\n'


@pytest.mark.parametrize("columns", [1, 5, 700])
def test_any_shape(backend, columns):
    values = np.random.default_rng(0).normal(size=(columns, 21))
    wanted = "".join(",".join(map(repr, row)) + "\n" for row in values.T.tolist())
    assert bytes(print_rows(list(values), ",")).decode() == wanted


TEXTS = st.lists(st.none() | st.text('ab #,"\\\n\r\t\0\x1f\x7f\x85\xa0é\u2027\u2028\u2069€😀', max_size=40), max_size=6)


@given(TEXTS)
def test_any_text_in_csv(backend, texts):
    def spelt(text, is_first):
        needs_quotes = set(text) & set(',"\r\n') or (is_first and text.startswith("# "))
        return '"' + text.replace('"', '""') + '"' if needs_quotes else text

    texts = [text or "" for text in texts]
    wanted = "".join(f"{spelt(text, True)},{spelt(text, False)}\n" for text in texts)
    assert bytes(print_rows([arrow.from_texts(texts)] * 2, ",")).decode() == wanted


def in_json(**columns):
    return bytes(JsonLines(print, True).encode(Frame(list(columns), list(columns.values())))).decode()


@given(TEXTS)
def test_any_text_in_json(backend, texts):
    spelt = [json.dumps(text, ensure_ascii=False) for text in texts]
    raw = arrow.JSON_TEXT.wrap_array(pa.array([None if each == "null" else each for each in spelt], pa.string()))
    wanted = "".join(f'{{"a":{each},"b":{each}}}\n' for each in spelt)
    wanted = wanted.translate({code: f"\\u{code:04x}" for code in (0x7F, 0x85, 0x2028, 0x2069)})
    assert in_json(a=pa.array(["skipped", *texts])[1:], b=raw) == wanted


def test_numbers_in_json(backend):
    values = np.array([-1.5, np.nan, np.inf, -np.inf])
    found = in_json(x=values, y=pa.array(values, pa.float32()), z=pa.array([True, None, False, None]))
    assert found.split() == [
        '{"x":-1.5,"y":-1.5,"z":true}',
        '{"x":null,"y":null,"z":null}',
        '{"x":"inf","y":"inf","z":false}',
        '{"x":"-inf","y":"-inf","z":null}',
    ]


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_timestamps(backend, zone):
    days = [datetime(1, 1, 1) + timedelta(days, days % 86400) for days in range(0, 3_652_059, 367)]
    days += [datetime(year, 2, 28) + timedelta(days) for year in (1900, 2000, 2023, 2024) for days in range(3)]
    stamps = [*days, datetime.max, datetime(1969, 12, 31, 23, 59, 59, 1)]
    wanted = [f"{stamp}{'Z' if zone else ''}" for stamp in stamps]
    assert texts_of(pa.array([*stamps, None], pa.timestamp("us", zone))).to_pylist() == [*wanted, ""]
