"""Cuts the wanted members out of a block of JSON Lines with compiled code, as Arrow arrays.

It serves only where the outcome is beyond doubt, and is that of the parsers in json_parsing.py.
"""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from types import ModuleType

import numpy as np
import pyarrow as pa

from winstat_cli import arrow, backend
from winstat_cli.dtypes import Integers
from winstat_cli.frozen import frozen
from winstat_cli.reading.fields import Path
from winstat_cli.reading.values.numbers import has_huge

# As in _native/members.cpp.
_NUMBER, _LONG_INTEGER, _BOOLEAN, _STRING = 1, 2, 4, 8
_ROW, _BLANK, _DOUBTFUL = range(3)
_NUMBERS = _NUMBER | _LONG_INTEGER
_FITTING = {pa.float64(): _NUMBERS, pa.int64(): _NUMBERS, pa.bool_(): _BOOLEAN, pa.string(): _STRING}
_CONTENT = np.dtype([("kinds", np.int32), ("size", np.int32)])
_PLACE = np.dtype([("start", np.int32), ("size", np.int32)])


@frozen
class Cut:
    # Each has its type, or stays JSON if some value does not fit that.
    columns: dict[str, pa.Array]
    rows: int
    # How many lines there are, which of them are the rows unless all are, and which are neither rows nor blank.
    span: int
    lines: Integers | None
    doubtful: Integers
    late_key: str | None


class Cutter:
    def __init__(self, native: ModuleType, keys: Iterable[str], wanted: Mapping[str, tuple[Path, pa.DataType]]) -> None:
        """`keys` are those at the top that are known."""
        self._native, self._types = native, {name: kind for name, (_, kind) in wanted.items()}
        columns = {path: column for column, (path, _) in enumerate(wanted.values())}
        paths = [*((key,) for key in keys), *(path[: end + 1] for path in columns for end in range(len(path)))]
        numbers = {path: number for number, path in enumerate(dict.fromkeys(paths))}
        names = [path[-1].encode("utf-8", "surrogatepass") for path in numbers]
        self._keys = (
            np.cumsum([0, *map(len, names)], dtype=np.int32),
            b"".join(names),
            np.array([numbers.get(path[:-1], -1) for path in numbers], np.int32),
            np.array([columns.get(path, -1) for path in numbers], np.int32),
        )

    def cut(self, data: bytes) -> Cut:
        """`data` is valid UTF-8."""
        data = data if data.endswith(b"\n") else data + b"\n"
        span, width = count_lines(data), len(self._types)
        places, verdicts = np.zeros(width * span + 1, _PLACE), np.empty(span, np.uint8)
        contents = np.zeros(width, _CONTENT)
        rows = self._native.find_members(data, *self._keys, places, contents, verdicts)
        assert rows >= 0
        columns = {
            name: self._column(data, places[column * span :][:rows], kind, *contents[column].tolist())
            for column, (name, kind) in enumerate(self._types.items())
        }
        lines = None if rows == span else np.flatnonzero(verdicts == _ROW)
        start, size = places[-1].tolist()
        late_key = json.loads(data[start : start + size].decode()) if size else None
        return Cut(columns, rows, span, lines, np.flatnonzero(verdicts == _DOUBTFUL), late_key)

    def _column(self, data: bytes, places: np.ndarray, kind: pa.DataType, kinds_found: int, size: int) -> pa.Array:
        converts = kind != arrow.JSON_TEXT and not kinds_found & ~_FITTING[kind]
        offsets, text = np.empty(len(places) + 1, np.int32), np.empty(size, np.uint8)
        valid = np.empty(len(places), np.bool_)
        has_room = self._native.gather(data, places, converts and kind == pa.string(), offsets, text, valid)
        assert has_room
        if converts and kind == pa.float64() and (numbers := backend.compiled("numbers")):
            values = np.empty(len(places))
            if numbers.read_decimals(offsets, text, ord("."), values) >= 0:
                return arrow.from_numpy(values, valid=valid)
        texts = arrow.from_text_buffers(offsets, text, valid)
        if converts:
            with suppress(pa.ArrowInvalid):
                cells = arrow.cast(texts, kind)
                may_be_rounded = kind == pa.float64() and kinds_found & _LONG_INTEGER and has_huge(cells)
                if not may_be_rounded:
                    return cells
        return arrow.JSON_TEXT.wrap_array(texts)


def count_lines(data: bytes) -> int:
    """Their ends. `bytes.count` is several times slower, and holds the GIL."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
