"""Reads JSON Lines, which has an object on each line. The sample fixes the columns and their types."""

import io
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from winstat_cli.core.messages import Messages, quoted
from winstat_cli.core.names import folded
from winstat_cli.reading.model import SAMPLE_BYTES, SAMPLE_ROWS, LineError, Selection
from winstat_cli.reading.parse.fields import Path
from winstat_cli.reading.parse.json.late_keys import late_examples
from winstat_cli.reading.parse.json.parsing import BlockParser, Row, column_of, objects_in, type_of
from winstat_cli.reading.parse.json.template import Refusing, SameKeys
from winstat_cli.reading.parse.lines import RowPerLine
from winstat_cli.reading.parse.typed import Typed
from winstat_cli.reading.pieces import Loaded, Piece, Template, count_byte, peek_lines
from winstat_cli.reading.source.streams import Stream
from winstat_cli.spec.reading import ReadOptions

# pyarrow and Python both recurse over nested types.
_DEEPEST_FIELD = 64
# A column costs as much in rows that lack its key. So among very many keys, those in few rows must be named. Each entry
# maps a number of keys to n: with more keys than that, a key is rare if under one row in n has it. The stricter rule
# serves short files.
_RARITY = {1000: 100, 10_000: 10}
_MOST_CELLS_IN_A_PIECE = 1 << 21
_LONGEST_SAMPLED = 1000


def _values_by_path(rows: Iterable[Row], above: Path = ()) -> dict[Path, list[Any]]:
    """Return the values at every depth, with each object before its own fields."""
    by_key: dict[str, list[Any]] = {}
    for row in rows:
        for key, value in row.items():
            by_key.setdefault(key, []).append(value)
    found = {}
    for key, values in by_key.items():
        found[(*above, key)] = values
        if len(above) < _DEEPEST_FIELD and dict in set(map(type, values)):
            found |= _values_by_path((value for value in values if type(value) is dict), (*above, key))
    return found


def _absent_paths(columns: Sequence[str], found: Mapping[Path, object]) -> list[Path]:
    """Return the paths of the columns that were not found. A dotted name is a field if its object is a column too."""
    names, known = set(columns), set(map(".".join, found))
    absent = [name for name in columns if name not in known] if found else []
    return [tuple(name.split(".")) if name.split(".")[0] in names else (name,) for name in absent]


def _rare_paths(found: Mapping[Path, Sequence[Any]], rows: int, options: ReadOptions, many: int) -> list[Path]:
    """Return the rare paths to leave out, where a sample has more than `many` top-level keys or fields."""
    groups: list[list[Path]] = [[path for path in found if len(path) == 1], [path for path in found if len(path) > 1]]
    crowded = [path for group in groups if len(group) > many for path in group]
    if not crowded:
        return []
    named = {folded(name) for name in (*options.named_keys, *options.named_fields, *options.saved_columns)}
    needed = [path for path in found if folded(".".join(path)) in named]
    needed += _values_by_path(map(json.loads, options.late_examples))
    kept = {path[: end + 1] for path in needed for end in range(len(path))}
    return [path for path in crowded if len(found[path]) * _RARITY[many] < rows and path not in kept]


def _abridged(value: Any, depth: int = 0) -> Any:
    """Shorten long texts and lists, since their start tells as much as the whole."""
    if type(value) is dict and depth <= _DEEPEST_FIELD:
        return {key: _abridged(each, depth + 1) for key, each in value.items()}
    return value[:_LONGEST_SAMPLED] if isinstance(value, str | list) else value


def _in_runs(lines: bytes, most: int) -> list[bytes]:
    """Split the lines into runs of at most `most` lines."""
    if len(lines) <= most or count_byte(lines, b"\n") <= most:
        return [lines]
    ends = np.flatnonzero(np.frombuffer(lines, np.uint8)[:-1] == ord("\n"))[most - 1 :: most] + 1
    return [lines[start:stop] for start, stop in pairwise([0, *ends.tolist(), len(lines)])]


class JsonLines(RowPerLine, Typed):
    def __init__(self, stream: Stream, options: ReadOptions, messages: Messages) -> None:
        self.name, self._stream, self._options, self._messages = stream.name, stream, options, messages
        try:
            head, is_whole = peek_lines(stream, lambda lines: any(self._objects_in(lines)))
            head = head[: head.rfind(b"\n") + 1] if options.hold_unfinished_line else head
            objects = islice(self._objects_in(head), SAMPLE_ROWS)
            rows = {line: _abridged(row) if len(head) > SAMPLE_BYTES else row for line, row in objects}
        except LineError as error:
            raise self.placed(error, self.first) from None
        self._rows, self._head = list(rows.values()), b"\n".join(head.split(b"\n")[: max(rows, default=-1) + 1])
        self.is_all_sampled = is_whole and len(rows) < SAMPLE_ROWS
        self._rows += map(json.loads, options.late_examples)
        values = _values_by_path(self._rows)
        values |= {path: [] for path in _absent_paths(options.saved_columns, values)}
        rare: dict[Path, None] = {}
        for many in _RARITY:
            left = {path: each for path, each in values.items() if path not in rare}
            if paths := _rare_paths(left, len(rows), options, many):
                rare, rule = rare | dict.fromkeys(paths), many
        types = [(path, self._type_of(each)) for path, each in values.items() if path not in rare]
        self.describe(types, options, numbers_are_labels=False)
        if rare:
            self.is_all_sampled = False
            self._warn_of_rare_keys(list(rare), rule)
        del self._rows[len(rows) :]
        columns = {column.name: self.fields[column.name] for column in self.columns}
        self._keys = {path[0] for path in values}
        self._parser = BlockParser(columns, values, options.skips_bad_rows, self._check_keys)

    def _objects_in(self, data: bytes) -> Iterator[tuple[int, Row]]:
        return objects_in(data, self._options.skips_bad_rows)

    def _type_of(self, values: Sequence[Any]) -> pa.DataType:
        return type_of(values)

    def _warn_of_rare_keys(self, paths: Sequence[Path], many: int) -> None:
        tops = (each for each in self.columns if len(self.fields[each.name][0]) == 1)
        has_numbers = any(each.kind == "number" and not self._holds_times(each, self._options) for each in tops)
        # Beside other numbers, no field is a column unless it is named.
        if missed := [path for path in paths if len(path) == 1 or not has_numbers]:
            self._messages.warn(
                f"{self.name}: it has over {many:,} keys, so those in fewer than 1 in {_RARITY[many]} of its "
                f"first rows are left out: {quoted('.'.join(missed[0]))} and {len(missed) - 1:,} more "
                "(-c or -k can name one)",
                "rare keys",
            )

    def _check_keys(self, keys: Iterable[str]) -> None:
        if late := set(keys) - self._keys:
            self._messages.warn(
                f"{self.name}: the key {quoted(min(late))} is not in the first {SAMPLE_ROWS:,} rows, so it is left out "
                "(-c or -k can name it, except on a pipe)",
                "late key",
            )

    def unknown_keys(self, names: Iterable[str]) -> list[str]:
        known = set(map(folded, self.fields))
        return [name for name in names if folded(name) not in known]

    def examples_of(self, names: Sequence[str]) -> dict[str, list[str]]:
        return late_examples(map(self.text_of, self.pieces(Selection(), 1)), names)

    def head(self, names: Sequence[str]) -> dict[str, pa.Array]:
        return {name: column_of(self._rows, *self.fields[name]) for name in names}

    def sample_piece(self) -> Piece:
        return Piece(self._head)

    def pieces(self, selection: Selection, threads: int) -> Iterator[Piece]:
        most_lines = _MOST_CELLS_IN_A_PIECE // max(len(selection.columns), 16)
        for block in self.blocks(self._stream, self._options.hold_unfinished_line):
            yield from (block._replace(content=lines) for lines in _in_runs(block.content, most_lines))

    def template(self, selection: Selection, decimal: str | None, head: Callable[[], bytes]) -> Template | None:
        # A key that is new inside an object would go unnoticed.
        if selection.takes_all and any(len(self.fields[column.name][0]) > 1 for column in self.columns):
            return None
        start = head()
        twin = JsonLines(Stream(self.name, io.BytesIO(start[: start.rfind(b"\n") + 1]).read), self._options, Refusing())
        if twin.fields != self.fields or self.reads_text_as_numbers(selection):
            return None
        return SameKeys(twin, twin.fields, selection)

    def load(self, content: Any, selection: Selection) -> Loaded:
        return self._parser.load(content, selection)
