"""Parses JSON Lines whose lines differ only in their values, as most that a program wrote do.

pyarrow's CSV parser cuts them at the commas, in a quarter of the time that its JSON parser takes. Each cell must then
be its key and one plain value, so whatever passes is valid JSON, and means the same. A doubt gives None.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from winstat_cli import arrow
from winstat_cli.dtypes import Mask
from winstat_cli.reading.model import MOST_COLUMNS_AS_BYTES
from winstat_cli.reading.values.numbers import read_short_decimals

_KEY = re.compile(rb' *"([^"\\\x00-\x1f]*)" *: *')
_MINUS, _POINT, _ZERO, _NINE, _QUOTE, _BACKSLASH, _SPACE = b'-.09"\\ '


class _Member(NamedTuple):
    key: str
    # What stands before and after the value, between two commas.
    before: bytes
    after: bytes


def _members_of(line: bytes) -> list[_Member] | None:
    cells = line[1:].split(b",", MOST_COLUMNS_AS_BYTES)
    keys = [found for cell in cells if (found := _KEY.match(cell))]
    if not line.startswith(b"{") or not len(keys) == len(cells) <= MOST_COLUMNS_AS_BYTES:
        return None
    return [
        _Member(key[1].decode(), b"{" + key[0] if key is keys[0] else key[0], b"}" if key is keys[-1] else b"")
        for key in keys
    ]


def _between(cells: pa.Array, before: bytes, after: bytes) -> pa.Array | None:
    """What each cell has between those bytes, if all have both."""
    if np.diff(arrow.text_buffers(cells)[0]).min() < len(before + after):
        return None
    for test, text in (("starts_with", before), ("ends_with", after)):
        if text and getattr(arrow.compute(), test)(cells, text).false_count:
            return None
    return arrow.compute().binary_slice(cells, len(before), -len(after) or 1 << 30)


def _are_digits(characters: np.ndarray) -> Mask:
    return np.asarray((characters >= _ZERO) & (characters <= _NINE))


def _fit_json_numbers(cells: pa.Array) -> bool:
    """Rules out what Arrow takes for a number and JSON does not: +1, .5, 5., 5.e3, 007, 0x7 and inf."""
    offsets, data = arrow.text_buffers(cells)
    starts, stops = offsets[:-1].astype(np.int64), offsets[1:]
    if (starts == stops).any() or not _are_digits(data.take(stops - 1)).all():
        return False
    starts += data.take(starts) == _MINUS
    first, data = data.take(starts), data[: offsets[-1]]
    after_zero = data.take(starts[(first == _ZERO) & (stops - starts > 1)] + 1)
    has_bare_point = ((data[:-1] == _POINT) & (data[1:] > _NINE)).any()
    return bool(_are_digits(first).all() and (after_zero == _POINT).all() and not has_bare_point)


def _texts(cells: pa.Array) -> pa.Array | None:
    if (texts := _between(cells, b'"', b'"')) is None:
        return None
    offsets, data = arrow.text_buffers(texts)
    data = data[: offsets[-1]]
    return None if ((data < _SPACE) | (data == _QUOTE) | (data == _BACKSLASH)).any() else arrow.cast(texts, pa.string())


def _is_word(cells: pa.Array, word: str) -> pa.Array:
    return arrow.compute().equal(cells, arrow.from_texts([word]).view(pa.binary())[0])


def _converted(cells: pa.Array, kind: pa.DataType) -> pa.Array | None:
    if kind == pa.string():
        return _texts(cells)
    if kind == pa.bool_():
        is_true = _is_word(cells, "true")
        return is_true if is_true.false_count == _is_word(cells, "false").true_count else None
    if kind == pa.null() or not _fit_json_numbers(cells):
        return None
    if kind != pa.float64():
        return arrow.cast(cells, kind)
    floats = read_short_decimals(cells, ".") or arrow.cast(cells, kind)
    return None if np.isinf(arrow.to_numpy(floats, np.float64)).any() else floats


def _column(cells: pa.Array, member: _Member, kind: pa.DataType) -> pa.Array | None:
    if (values := _between(cells, member.before, member.after)) is None:
        return None
    if not (is_null := _is_word(values, "null")).true_count:
        return _converted(values, kind)
    if not (is_filled := ~arrow.to_numpy(is_null, np.bool_)).any():
        return pa.nulls(len(values), kind)
    if (filled := _converted(arrow.take(values, np.flatnonzero(is_filled)), kind)) is None:
        return None
    return filled.take(arrow.from_numpy(np.cumsum(is_filled) - 1, valid=is_filled))


def _cut(data: bytes, keys: list[str]) -> pa.Table:
    return pyarrow.csv.read_csv(
        pa.py_buffer(data),
        pyarrow.csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=keys),
        pyarrow.csv.ParseOptions(quote_char=False, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(keys, pa.binary())),
    )


def read_uniform(data: bytes, rows: int, types: Mapping[str, pa.DataType]) -> dict[str, pa.Array] | None:
    """The columns of the keys that the lines have. `data` has that many lines, and `types` has every key allowed."""
    with suppress(pa.ArrowInvalid, UnicodeDecodeError):
        members = _members_of(data[: max(data.find(b"\n"), 0) or len(data)]) or []
        keys = [member.key for member in members]
        if not keys or len(types.keys() & keys) < len(keys) or (table := _cut(data, keys)).num_rows != rows:
            return None
        columns = {}
        for member, cells in zip(members, table.columns, strict=True):
            if (column := _column(arrow.one_chunk(cells), member, types[member.key])) is None:
                return None
            columns[member.key] = column
        return columns
    return None
