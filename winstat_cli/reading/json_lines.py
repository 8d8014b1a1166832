"""JSON Lines: an object on each line. The sample fixes the columns and their types, and pyarrow parses blocks."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.json

from winstat_cli import arrow
from winstat_cli.errors import DataError
from winstat_cli.messages import Messages, quoted
from winstat_cli.reading.csv.blocks import UNFINISHED_LINE
from winstat_cli.reading.model import LONGEST_LINE, SAMPLE_ROWS, LineError, Selection
from winstat_cli.reading.pieces import BLOCK_BYTES, Loaded, Piece, peek_lines, too_long
from winstat_cli.reading.streams import Stream
from winstat_cli.reading.typed import Typed
from winstat_cli.reading.values.numbers import has_huge
from winstat_cli.spec.reading import ReadOptions

Row = dict[str, Any]
_LONG_INTEGER = re.compile(rb":\s*-?\d{16,}\s*[,}]")


def _parse(data: bytes) -> dict[int, Row]:
    """By line, from 0."""
    rows = {}
    for number, line in enumerate(data.split(b"\n")):
        if line.strip():
            try:
                rows[number] = json.loads(line)
            except (ValueError, RecursionError) as error:
                raise LineError(
                    f"not valid JSON: {getattr(error, 'msg', 'bad text')}",
                    "JSON Lines has one whole object on each line.",
                    number,
                ) from None
            if not isinstance(rows[number], dict):
                raise LineError("not a JSON object", "JSON Lines has one whole object on each line.", number)
    return rows


def _type_of(values: Sequence[Any]) -> pa.DataType:
    """Nested values, and numbers mixed with text, are read as text. So are integers that no number type holds."""
    kinds = {type(value) for value in values} - {type(None)}
    largest = max((abs(value) for value in values if type(value) is int), default=0)
    if kinds == {int} and largest < 2**63:
        return pa.int64()
    if largest > 2**53:
        return pa.string()
    return pa.float64() if kinds and kinds <= {int, float} else pa.bool_() if kinds == {bool} else pa.string()


def _array(values: Sequence[Any], kind: pa.DataType) -> pa.Array:
    """Of that type if the values allow it, else text, which the reader then judges cell by cell."""
    own = _type_of(values) if any(value is not None for value in values) else kind
    if kind != pa.string() and own in (kind, pa.int64() if kind == pa.float64() else kind):
        with suppress(OverflowError):
            filled = np.array([value or 0 for value in values], np.int64 if own == pa.int64() else np.float64)
            return arrow.cast(
                arrow.from_numpy(filled, valid=np.array([value is not None for value in values], bool)),
                kind,
                safe=False,
            )
    return arrow.from_texts(
        [
            value if isinstance(value, str) else "" if value is None else json.dumps(value, ensure_ascii=False)
            for value in values
        ]
    )


class JsonLines(Typed):
    unit = "line"

    def __init__(self, stream: Stream, options: ReadOptions, messages: Messages) -> None:
        self.name, self._stream, self._options, self._messages = stream.name, stream, options, messages
        head, is_whole = peek_lines(stream, lambda lines: bool(lines.strip()))
        lines = head.split(b"\n")
        self.is_all_sampled = is_whole and len(lines) <= SAMPLE_ROWS
        self._head = b"\n".join(lines[: min(SAMPLE_ROWS, len(lines) - options.hold_unfinished_line)])
        try:
            self._rows = list(_parse(self._head).values())
        except LineError as error:
            raise DataError(f"{self.name}, line {error.row + 1}: {error.message}", error.hint) from None
        names = dict.fromkeys(name for row in self._rows for name in row)
        self._types = {name: _type_of([row.get(name) for row in self._rows]) for name in list(names)}
        self.describe(pa.schema(self._types.items()), options, numbers_are_labels=False)

    def head(self, names: Sequence[str]) -> pa.RecordBatch:
        return pa.RecordBatch.from_arrays(
            [_array([row.get(name) for row in self._rows], self._types[name]) for name in names], names
        )

    def sample_piece(self) -> Piece:
        return Piece(self._head)

    def pieces(self, selection: Selection, threads: int) -> Iterator[Piece]:
        stream, rest = self._stream, b""
        while not stream.ended:
            data = rest + stream.read(BLOCK_BYTES)
            cut = len(data) if stream.ended and not self._options.hold_unfinished_line else data.rfind(b"\n") + 1
            rest = data[cut:]
            yield Piece(data[:cut], stream.idle, stream.progress)
            if len(rest) > LONGEST_LINE:
                raise too_long()
        if rest.strip():
            self._messages.note(f"{self.name}: {UNFINISHED_LINE}")
            self.unfinished_line = rest

    def text_of(self, piece: Piece) -> bytes:
        return bytes(piece.content)

    def load(self, content: Any, selection: Selection) -> Loaded:
        span = content.count(b"\n") + (not content.endswith(b"\n") and bool(content))
        types = self._types | {name: pa.float64() for name in selection.numbers if self._types.get(name) == pa.int64()}
        wanted = [name for name in selection.columns if name in types]
        with suppress(pa.ArrowInvalid):
            table = pyarrow.json.read_json(
                pa.BufferReader(content),
                pyarrow.json.ReadOptions(use_threads=False, block_size=len(content) + 1),
                pyarrow.json.ParseOptions(explicit_schema=pa.schema(types.items()), unexpected_field_behavior="error"),
            )
            table.validate(full=True)
            columns = {name: arrow.one_chunk(table[name]) for name in wanted}
            floats = (cells for cells in columns.values() if cells.type == pa.float64())
            if table.num_rows == span and not (any(map(has_huge, floats)) and _LONG_INTEGER.search(content)):
                return Loaded(columns, span, span)
        rows = _parse(content)
        if unknown := {name for row in rows.values() for name in row} - types.keys():
            self._messages.warn(
                f"{self.name}: the key {quoted(min(unknown))} is not in the first {SAMPLE_ROWS:,} rows, "
                "so it is left out",
                "late key",
            )
        columns = {name: _array([row.get(name) for row in rows.values()], types[name]) for name in wanted}
        return Loaded(columns, len(rows), span, np.array(list(rows), np.int64))
