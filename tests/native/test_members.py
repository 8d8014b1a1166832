"""The compiled cutting of JSON's members gives what its twin gives."""

import json
from dataclasses import astuple

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from winstat_cli import arrow
from winstat_cli.reading import json_parsing
from winstat_cli.reading.model import LineError, Selection

TYPES = {
    ("x",): pa.float64(),
    ("n",): pa.int64(),
    ('é"',): pa.string(),
    ("b",): pa.bool_(),
    ("o",): arrow.JSON_TEXT,
    ("o", "x"): pa.float64(),
}
COLUMNS = {".".join(path): (path, kind) for path, kind in TYPES.items()}
SCALARS = (
    st.none()
    | st.booleans()
    | st.integers(-9, 9)
    | st.sampled_from([2**53 + 1, -(2**63), 2**64])
    | st.floats()
    | st.text('a\\"/\n\0é€😀{,', max_size=12)
)
VALUES = st.recursive(
    SCALARS, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from("xy"), inner), max_leaves=4
)
OBJECTS = st.dictionaries(st.sampled_from(["x", "n", 'é"', "b", "o", "late", "l\n"]), VALUES, max_size=4)


@st.composite
def lines(draw):
    line = json.dumps(draw(OBJECTS), ensure_ascii=draw(st.booleans()), separators=draw(st.sampled_from([",:", None])))
    if draw(st.integers(0, 3)) == 0:
        at = draw(st.integers(0, len(line)))
        line = line[:at] + draw(st.sampled_from(["", *' \t\r\n"\\,:{}[]0-.eu\x01'])) + line[at + draw(st.booleans()) :]
    return line


def load(data, skips_bad_rows=True):
    late = []
    parser = json_parsing.BlockParser(COLUMNS, {path: [1] for path in TYPES}, skips_bad_rows, late.append)
    try:
        loaded = parser.load(data, Selection(cells=tuple(COLUMNS)))
    except LineError as error:
        return error.row, error.message
    columns = {name: (cells.type, repr(cells.to_pylist())) for name, cells in loaded.columns.items()}
    skipped = loaded.skipped and astuple(loaded.skipped)
    return columns, loaded.span, list(map(loaded.line_of, range(loaded.rows))), skipped, late


def assert_alike(data, skips_bad_rows=True):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WINSTAT_BACKEND", "native")
        found = load(data, skips_bad_rows)
        patch.setenv("WINSTAT_BACKEND", "numpy")
        assert found == load(data, skips_bad_rows)


@settings(max_examples=400)
@given(st.lists(lines(), max_size=4), st.sampled_from(["", "\n", "\r\n"]), st.booleans())
def test_any_lines(lines, end, skips_bad_rows):
    assert_alike(("\n".join(lines) + end).encode(), skips_bad_rows)


@pytest.mark.parametrize(
    "line",
    [
        *(b'{"x": %s}' % each for each in b"01 1. .5 +1 1e 1E+2 1e999 -0.0 - NaN -NaN Inf -Infinity nul 0x10".split()),
        b'{"x": 1, "x": 2}',
        b'{"o": {"x": 1}, "o": {}}',
        b'{"x": 1} {"x": 2}',
        b'{"x": 1,}',
        b'{"\\u0078": 1}',
        b'{"\\u00e9\\"": "\\ud83d"}',
        b'{"\\u00e9\\"": "\\uD83D\\uDE00\\/\\u0000"}',
        b'{"o": "\xff"}',
        b'{"o": "\\u12',
        b'\xef\xbb\xbf{"x": 1}',
        b"\x0c",
        pytest.param(b'{"o": ' + b"[" * 300 + b"]" * 300 + b"}", id="deep"),
        pytest.param(b'{"x": 1, "o": ' + b"[" * 100_000, id="unclosed"),
    ],
)
def test_odd_lines(line):
    assert_alike(b'{"n": 1}\n' + line + b'\n{"b": true}')


def test_usual_blocks_need_no_twin(monkeypatch):
    monkeypatch.setenv("WINSTAT_BACKEND", "native")
    monkeypatch.setattr(json_parsing, "Members", None)
    columns, span, rows, skipped, _ = load(b'{"o": {"x": 2}, "n": "?"}\n\npanic\n{"x": 1.5}\n')
    assert (columns["o.x"][1], columns["n"][1]) == ("[2.0, None]", "['?', None]")
    assert (span, rows, skipped[1]) == (4, [0, 3], 2)
