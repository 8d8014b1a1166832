"""Parses one block of JSON Lines with pyarrow. Python sees its lines only if pyarrow refuses one of them."""

import codecs
import json
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa

from winstat_cli import arrow, backend
from winstat_cli.bad_rows import SKIP_HINT
from winstat_cli.dtypes import Integers, Mask
from winstat_cli.reading.fields import Path, field_of, schema_of
from winstat_cli.reading.json_cutting import MemberCutter
from winstat_cli.reading.json_members import Members
from winstat_cli.reading.json_uniform import read_uniform
from winstat_cli.reading.model import LineError, Selection
from winstat_cli.reading.pieces import Loaded, Skipped, count_byte
from winstat_cli.reading.values.numbers import with_huge_values

Row = dict[str, Any]
# Columns as JSON text, and the least key that the sample lacks.
_AsWritten = tuple[dict[str, pa.Array], str | None]
_DECODER = json.JSONDecoder()
_LONG_INTEGER = re.compile(rb":\s*-?\d{16,}\s*[,}]")


def _object_on(line: bytes) -> Row | str:
    """Or else what is wrong with the line."""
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
    """Each with its line, from 0."""
    for number, line in enumerate(data.split(b"\n")):
        if line.strip():
            if not isinstance(row := _object_on(line), str):
                yield number, row
            elif not skips_bad_rows:
                raise LineError(row, f"JSON Lines has one whole object on each line; {SKIP_HINT}", number)


def type_of(values: Sequence[Any]) -> pa.DataType:
    """What no one type of Arrow's holds stays JSON: nested values, mixed ones, and integers that are too long."""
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
    """Of that type if the values allow it, else text, which the reader then judges cell by cell."""
    valid = np.array([value is not None for value in values], bool)
    own = type_of(values) if valid.any() else kind
    if pa.types.is_primitive(kind) and (own == kind or (own, kind) == (pa.int64(), pa.float64())):
        filled = np.zeros(len(values), np.int64 if own == pa.int64() else np.float64)
        filled[valid] = [value for value in values if value is not None]
        return arrow.cast(arrow.from_numpy(filled, valid=valid), kind, safe=False)
    spell = json.JSONEncoder(ensure_ascii=False).encode
    texts = ["" if value is None else value if isinstance(value, str) else spell(value) for value in values]
    return arrow.from_texts(texts, valid)


def _read_json(data: bytes, rows: int, schema: pa.Schema, other_keys: str) -> pa.Table | None:
    import pyarrow.json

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
    """pyarrow takes an integer of any length for a float."""
    floats = {name: cells for name, cells in columns.items() if cells.type == pa.float64()}
    return bool(with_huge_values(floats) and _LONG_INTEGER.search(data))


def _is_utf8(data: bytes) -> bool:
    with suppress(UnicodeDecodeError):
        return data.isascii() or bool(data.decode())
    return False


def _lines_of(data: bytes) -> pa.Array:
    ends = np.flatnonzero(np.frombuffer(data, np.uint8)[:-1] == ord("\n")) + 1
    edges = np.concatenate([[0], ends, [len(data)]]).astype(np.int32)
    return pa.Array.from_buffers(pa.binary(), len(edges) - 1, [None, pa.py_buffer(edges), pa.py_buffer(data)])


def _braced_and_filled(lines: pa.Array) -> tuple[Mask, Mask]:
    """Which lines start and end as an object does, and which are not blank."""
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
        on_late_key: Callable[[str], None],
    ) -> None:
        """`sample` has the values at each path."""
        self._columns, self._skips_bad_rows, self._on_late_key = columns, skips_bad_rows, on_late_key
        self._keys = {path[0] for path in sample}
        self._cutters: dict[tuple[str, ...], MemberCutter] = {}
        texts = (sample[path] for path, kind in columns.values() if kind == arrow.JSON_TEXT)
        self._is_flat = all(value is None for values in texts for value in values)
        # Whether all blocks so far were uniform. Both ways give the same values, so any thread may change it.
        self._is_uniform = True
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
        return (self._is_flat and self._load_flat(data, types, wanted)) or self._load_lines(data, wanted, selection)

    def _minds_late_keys(self, wanted: Mapping[str, pa.DataType], selection: Selection) -> bool:
        return selection.takes_all or self._is_flat or arrow.JSON_TEXT in wanted.values()

    def _load_flat(
        self, data: bytes, types: Mapping[str, pa.DataType], wanted: Mapping[str, pa.DataType]
    ) -> Loaded | None:
        """If every line is an object just like those of the sample."""
        rows = count_byte(data, b"\n") + (not data.endswith(b"\n"))
        # Each key costs a cell in every row, even one that lacks it.
        if rows * (len(types) - len(wanted)) > len(data) or not data.startswith(b"{"):
            return None
        stored = {name: pa.null() if kind == arrow.JSON_TEXT else kind for name, kind in types.items()}
        if not self._is_uniform or (found := read_uniform(data, rows, stored)) is None:
            self._is_uniform = False
            if (table := _read_json(data, rows, pa.schema(stored.items()), "error")) is None:
                return None
            found = {name: arrow.one_chunk(table[name]) for name in wanted}
        columns = {
            name: found[name] if name in found and kind != arrow.JSON_TEXT else pa.nulls(rows, kind)
            for name, kind in wanted.items()
        }
        return None if _may_be_rounded(columns, data) else Loaded(columns, rows, rows)

    def _load_lines(self, data: bytes, wanted: Mapping[str, pa.DataType], selection: Selection) -> Loaded:
        every = _lines_of(data)
        braced, filled = _braced_and_filled(every)
        typed = {name: kind for name, kind in wanted.items() if kind != arrow.JSON_TEXT}
        lines, columns = np.flatnonzero(braced), None
        if self._skips_bad_rows or np.array_equal(braced, filled):
            columns = self._typed_in_bulk(data if braced.all() else _joined(arrow.take(every, lines)), lines, typed)
        if columns is None:
            rows = dict(objects_in(data, self._skips_bad_rows))
            lines = np.array(list(rows), np.int64)
            columns = {name: column_of(rows.values(), self._columns[name][0], kind) for name, kind in typed.items()}
        if self._minds_late_keys(wanted, selection):
            objects = every if len(lines) == len(every) else arrow.take(every, lines)
            names = tuple(name for name in wanted if name not in typed)
            texts, late_key = self._cut(objects, names) or self._as_written(objects, names)
            columns |= {name: arrow.JSON_TEXT.wrap_array(cells) for name, cells in texts.items()}
            if late_key is not None:
                self._on_late_key(late_key)
        filled[lines], skipped = False, None
        if filled.any():
            first = int(filled.argmax())
            skipped = Skipped(int(filled.sum()), first, str(_object_on(every[first].as_py())))
        return Loaded(columns, len(lines), len(every), None if len(lines) == len(every) else lines, skipped=skipped)

    def _typed_in_bulk(
        self, data: bytes, lines: Integers, types: Mapping[str, pa.DataType]
    ) -> dict[str, pa.Array] | None:
        paths = {name: self._columns[name][0] for name in types}
        # Some releases of pyarrow check only the fields that they keep.
        if not _is_utf8(data):
            return None
        table = _read_json(data, len(lines), schema_of({paths[name]: types[name] for name in types}), "ignore")
        if table is None:
            return None
        columns = {name: field_of(arrow.one_chunk(table[path[0]]), path[1:]) for name, path in paths.items()}
        return None if _may_be_rounded(columns, data) else columns

    def _cut(self, objects: pa.Array, names: tuple[str, ...]) -> _AsWritten | None:
        if not (native := backend.compiled("members")) or not len(objects):
            return None
        if names not in self._cutters:
            self._cutters[names] = MemberCutter(native, self._keys, {name: self._columns[name][0] for name in names})
        return self._cutters[names].cut(_joined(objects), len(objects))

    def _as_written(self, objects: pa.Array, names: Collection[str]) -> _AsWritten:
        @cache
        def members(path: Path) -> Members:
            return Members(values(path) if path else objects)

        def values(path: Path) -> pa.Array:
            return members(path[:-1]).values(path[-1])

        late_key = min(members(()).codes.keys() - self._keys, default=None)
        columns = {name: values(self._columns[name][0]) for name in names}
        # The two functions refer to each other, so the block would otherwise wait for the cycle collector.
        members.cache_clear()
        return columns, late_key
