"""Parses one block of JSON Lines with pyarrow. Python sees its lines only if pyarrow refuses one of them."""

import codecs
import json
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.json

from winstat_cli.core import arrow
from winstat_cli.core.bad_rows import SKIP_HINT
from winstat_cli.core.dtypes import Mask
from winstat_cli.reading.cells.numbers import with_huge_values
from winstat_cli.reading.model import LineError, Selection
from winstat_cli.reading.parse.fields import Path, field_of, schema_of
from winstat_cli.reading.parse.json.members import Members
from winstat_cli.reading.parse.lines import lines_of
from winstat_cli.reading.pieces import Loaded, Skipped

Row = dict[str, Any]
_DECODER = json.JSONDecoder()
_LONG_INTEGER = re.compile(rb":\s*-?\d{16,}\s*[,}]")


def object_on(line: bytes) -> Row | str:
    """Return the object, or else what is wrong with the line."""
    try:
        text = line.removeprefix(codecs.BOM_UTF8).decode().strip(" \t\r\n")
        # json.loads would take twice as long over a sample's lines.
        value, end = _DECODER.raw_decode(text)
        if end < len(text):
            return "not valid JSON: Extra data"
    except (ValueError, RecursionError) as error:
        return f"not valid JSON: {getattr(error, 'msg', 'bad text')}"
    return value if isinstance(value, dict) else "not a JSON object"


def objects_in(data: bytes, skips_bad_rows: bool) -> Iterator[tuple[int, Row]]:
    """Yield each object with the number of its line, from 0."""
    for number, line in enumerate(data.split(b"\n")):
        if line.strip():
            if not isinstance(row := object_on(line), str):
                yield number, row
            elif not skips_bad_rows:
                raise LineError(row, f"Each row must be one whole object; {SKIP_HINT}", number)


def type_of(values: Sequence[Any]) -> pa.DataType:
    """Return the values' type. What no Arrow type holds stays JSON: nested or mixed values, and overlong integers."""
    kinds = {type(value) for value in values} - {type(None)}
    largest = max((abs(value) for value in values if type(value) is int), default=0)
    if kinds == {int} and largest < 2**63:
        return pa.int64()
    if kinds and kinds <= {int, float} and largest <= 2**53:
        return pa.float64()
    return pa.bool_() if kinds == {bool} else pa.string() if kinds == {str} else arrow.JSON_TEXT


def column_of(rows: Collection[Row], path: Path, kind: pa.DataType) -> pa.Array:
    values: list[Any] = list(rows)
    for key in path:
        values = [value.get(key) if type(value) is dict else None for value in values]
    return _cells_of(values, kind)


def _cells_of(values: Sequence[Any], kind: pa.DataType) -> pa.Array:
    """Return cells of that type if the values allow it, or else text, which the reader then judges cell by cell."""
    valid = np.array([value is not None for value in values], bool)
    own = type_of(values) if valid.any() else kind
    if pa.types.is_primitive(kind) and (own == kind or (own, kind) == (pa.int64(), pa.float64())):
        filled = np.zeros(len(values), np.int64 if own == pa.int64() else np.float64)
        filled[valid] = [value for value in values if value is not None]
        return arrow.cast(arrow.from_numpy(filled, valid=valid), kind, safe=False)
    encode = json.JSONEncoder(ensure_ascii=False).encode
    texts = ["" if value is None else value if isinstance(value, str) else encode(value) for value in values]
    return arrow.from_texts(texts, valid)


def _read_json(data: bytes, rows: int, schema: pa.Schema, other_keys: str) -> pa.Table | None:
    with suppress(pa.ArrowInvalid):
        table = pyarrow.json.read_json(
            pa.BufferReader(data),
            pyarrow.json.ReadOptions(use_threads=False, block_size=len(data) + 1),
            pyarrow.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior=other_keys),
        )
        table.validate(full=True)
        return table if table.num_rows == rows else None
    return None


def _may_be_rounded(columns: Mapping[str, pa.Array], data: bytes) -> bool:
    """Return whether an integer may have been rounded, since pyarrow reads one of any length as a float."""
    floats = {name: cells for name, cells in columns.items() if cells.type == pa.float64()}
    return bool(with_huge_values(floats) and _LONG_INTEGER.search(data))


def _is_utf8(data: bytes) -> bool:
    with suppress(UnicodeDecodeError):
        return data.isascii() or bool(data.decode())
    return False


def _braced_and_filled(lines: pa.Array) -> tuple[Mask, Mask]:
    """Return which lines start and end as an object does, and which are not blank."""
    edges, data = arrow.text_buffers(lines)
    last = edges[1:] - 2
    last -= data.take(last, mode="clip") == ord("\r")
    braced = (data[edges[:-1]] == ord("{")) & (data.take(last, mode="clip") == ord("}"))
    filled = np.ones(len(lines), bool)
    if len(odd := np.flatnonzero(~braced)):
        texts = arrow.take(lines, odd)
        braced[odd], filled[odd] = arrow.matches(texts, r"^(\xef\xbb\xbf)?\s*\{.*\}\s*$"), arrow.matches(texts, r"\S")
    return braced, filled


def _joined(lines: pa.Array) -> bytes:
    edges, data = arrow.text_buffers(lines)
    return data[edges[0] : edges[-1]].tobytes()


class BlockParser:
    def __init__(
        self,
        columns: Mapping[str, tuple[Path, pa.DataType]],
        sample: Mapping[Path, Sequence[Any]],
        skips_bad_rows: bool,
        check_keys: Callable[[Iterable[str]], None],
    ) -> None:
        """`sample` has the values at each path."""
        self._columns, self._skips_bad_rows, self._check_keys = columns, skips_bad_rows, check_keys
        texts = (sample[path] for path, kind in columns.values() if kind == arrow.JSON_TEXT)
        self._is_flat = all(value is None for values in texts for value in values)
        # Integers that are computed on may turn into fractions, unless they are too long for floats.
        self._may_turn = {
            name
            for name, (path, kind) in columns.items()
            if kind == pa.int64() and max(abs(value or 0) for value in sample[path]) <= 2**53
        }

    def load(self, data: bytes, selection: Selection) -> Loaded:
        types = {name: kind for name, (_, kind) in self._columns.items()}
        types |= dict.fromkeys(self._may_turn.intersection(selection.numbers), pa.float64())
        wanted = {name: types[name] for name in selection.columns if name in types}
        if not data:
            return Loaded({name: pa.nulls(0, kind) for name, kind in wanted.items()}, 0, 0)
        every = lines_of(data)
        braced, filled = _braced_and_filled(every)
        lines, columns, is_like_sample = np.flatnonzero(braced), None, False
        typed = {name: kind for name, kind in wanted.items() if kind != arrow.JSON_TEXT}
        if self._skips_bad_rows or np.array_equal(braced, filled):
            objects = data if braced.all() else _joined(arrow.take(every, lines))
            # Each key in the schema costs a cell in every row, even one that lacks it.
            if self._is_flat and len(lines) * (len(types) - len(wanted)) <= len(data):
                columns = self._parse(objects, len(lines), types, wanted, other_keys="error")
                is_like_sample = columns is not None
            if columns is None:
                columns = self._parse(objects, len(lines), typed, typed, other_keys="ignore")
        if columns is None:
            rows = dict(objects_in(data, self._skips_bad_rows))
            lines = np.array(list(rows), np.int64)
            columns = {name: column_of(rows.values(), self._columns[name][0], kind) for name, kind in typed.items()}
        if not is_like_sample and (selection.takes_all or self._is_flat or len(typed) < len(wanted)):
            texts = every if len(lines) == len(every) else arrow.take(every, lines)
            columns |= self._as_written(texts, wanted.keys() - typed.keys())
        filled[lines], skipped = False, None
        if filled.any():
            first = int(filled.argmax())
            skipped = Skipped(int(filled.sum()), first, str(object_on(every[first].as_py())))
        return Loaded(columns, len(lines), len(every), None if len(lines) == len(every) else lines, skipped=skipped)

    def _parse(
        self, data: bytes, rows: int, types: Mapping[str, pa.DataType], wanted: Collection[str], other_keys: str
    ) -> dict[str, pa.Array] | None:
        """Return the wanted columns as pyarrow parses them, unless it refuses. Those of JSON text must be all null."""
        # Some releases of pyarrow check only the fields that they keep.
        if not _is_utf8(data):
            return None
        texts = {name for name, kind in types.items() if kind == arrow.JSON_TEXT}
        paths = {name: (name,) if name in texts else self._columns[name][0] for name in types}
        schema = schema_of({paths[name]: pa.null() if name in texts else kind for name, kind in types.items()})
        if (table := _read_json(data, rows, schema, other_keys)) is None:
            return None
        columns = {
            name: pa.nulls(rows, arrow.JSON_TEXT)
            if name in texts
            else field_of(arrow.one_chunk(table[paths[name][0]]), paths[name][1:])
            for name in wanted
        }
        return None if _may_be_rounded(columns, data) else columns

    def _as_written(self, objects: pa.Array, names: Collection[str]) -> dict[str, pa.Array]:
        """Return those columns as JSON text, and have their keys checked."""

        @cache
        def members(path: Path) -> Members:
            return Members(values(path) if path else objects)

        def values(path: Path) -> pa.Array:
            return members(path[:-1]).values(path[-1])

        self._check_keys(members(()).codes)
        columns = {name: arrow.JSON_TEXT.wrap_array(values(self._columns[name][0])) for name in names}
        # The two functions refer to each other, so the block would otherwise wait for the cycle collector.
        members.cache_clear()
        return columns
