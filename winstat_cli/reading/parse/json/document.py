"""Tells a JSON document from JSON Lines, and reads one of its tables as such lines."""

import json
import re
from collections.abc import Callable
from itertools import islice
from typing import Any

from winstat_cli.core.encodings import ENCODING_HINT
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import Messages
from winstat_cli.reading.model import SAMPLE_BYTES, Guess
from winstat_cli.reading.parse.json.lines import JsonLines
from winstat_cli.reading.parse.json.parsing import object_on
from winstat_cli.reading.parse.json.tables import RowArray, chosen_table, is_wrapper, tables_in
from winstat_cli.reading.source.streams import Stream
from winstat_cli.spec.reading import ReadOptions

LARGEST_DOCUMENT = 128 << 20
_ROWS_AT_A_TIME = 1000
_NOT_BLANK = re.compile(r"[^ \t\r\n]")
# Inside a document, a comma or a closing bracket would follow the object.
_LINE_OF_ITS_OWN = re.compile(rb'^\{ *".*\}(?=\r?$)(?!\s*[,\]}])', re.MULTILINE)
# A file of one line is JSON Lines if it has such a name.
_NAME_OF_LINES = re.compile(r"\.(jsonl|ndjson|log)(?![a-z])[^/\\]*$", re.IGNORECASE)
_DECODER, _ENCODER = json.JSONDecoder(), json.JSONEncoder(ensure_ascii=False)


class Document(JsonLines):
    """Its lines are made up, so a place in it is the number of a row in its table."""

    def __init__(self, name: str, table: RowArray, options: ReadOptions, messages: Messages) -> None:
        self.json_path = table.path
        lines = (f"{_ENCODER.encode(row)}\n".encode(errors="backslashreplace") for row in table.rows)
        super().__init__(Stream(name, lambda size: b"".join(islice(lines, _ROWS_AT_A_TIME))), options, messages)
        self.guesses.append(Guess("table", table.path, "--table-number"))
        if table.path != ".":
            messages.note(f"{name}: the rows are those of {table.path}", "table of a document")

    @property
    def unit(self) -> str:
        return "row" if self.json_path == "." else f"{self.json_path} row"

    def template(self, *arguments: Any) -> None:
        return None


def _peek(stream: Stream, enough: Callable[[bytes], object]) -> bytes:
    """Return the start of the stream, once that is `enough` or all there is."""
    data = b""
    while not stream.ended and not enough(data):
        data += stream.read(min(max(len(data), SAMPLE_BYTES), LARGEST_DOCUMENT + 1 - len(data)))
        if len(data) > LARGEST_DOCUMENT:
            raise DataError(
                f"{stream.name}: it is larger than the limit of {LARGEST_DOCUMENT >> 20} MiB for a JSON document",
                "JSON Lines has no limit. If the rows are the array at .data, this makes it: jq -c '.data[]'",
            )
    stream.unread(data)
    return data


def _values_in(stream: Stream) -> list[Any]:
    """Return all values of the stream. Several may follow one another, as jq prints them."""
    data, values, end = _peek(stream, lambda data: False), [], 0
    try:
        text = data.decode()
        while start := _NOT_BLANK.search(text, end):
            value, end = _DECODER.raw_decode(text, start.start())
            values.append(value)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, character {error.colno}"
        raise DataError(f"{stream.name}, {place}: not valid JSON: {error.msg.removesuffix(' at')}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise DataError(f"{stream.name}, line {line}: the text is not valid UTF-8", ENCODING_HINT) from None
    except ValueError:
        raise DataError(f"{stream.name}: it has an integer that is too long, with thousands of digits") from None
    return values


def _table_of(stream: Stream, options: ReadOptions, messages: Messages) -> RowArray | None:
    """Return the table of a document, or None if the stream is JSON Lines."""
    line, line_end, rest = _peek(stream, lambda data: b"\n" in data.lstrip()).lstrip().partition(b"\n")
    if isinstance(outer := object_on(line), str):
        # The first line of a log may be torn, or its only line half written.
        head = _peek(stream, lambda data: data.lstrip().count(b"\n") > 1)[:SAMPLE_BYTES]
        has_rows = any(isinstance(object_on(found[0]), dict) for found in _LINE_OF_ITS_OWN.finditer(head))
        if line.startswith(b"{") and (has_rows or (options.hold_unfinished_line and not line_end)):
            return None
        if stream.is_live and b"\n}\n" in head:
            messages.note(
                f"{stream.name}: indented JSON is read only once it ends (jq -c makes rows that come at once)"
            )
        values = _values_in(stream)
        document, jq = (values[0], "jq -r") if len(values) == 1 else (values, "jq -rs")
        return chosen_table(stream.name, document, tables_in(document, options), options, jq)
    if rest.strip() or (_NAME_OF_LINES.search(stream.name) and not options.table_number):
        return None
    tables = tables_in(outer, options)
    if not (options.table_number or is_wrapper(outer, tables, options)):
        if any(table.rows for table in tables) and not stream.idle:
            messages.note(f"{stream.name}: its one line is read as one row (--table-number picks a table inside it)")
        return None

    def has_second_line(data: bytes) -> bool:
        return b"\n" in data.strip()

    if has_second_line(_peek(stream, has_second_line)):
        return None
    return chosen_table(stream.name, outer, tables, options, "jq -r")


def open_json(stream: Stream, options: ReadOptions, messages: Messages) -> tuple[str, JsonLines]:
    """Open text that starts as JSON does, and return it with the name of its format."""
    try:
        table = _table_of(stream, options, messages)
    except RecursionError:
        raise DataError(f"{stream.name}: its JSON is nested too deeply") from None
    if table:
        return "JSON", Document(stream.name, table, options, messages)
    return "JSON Lines", JsonLines(stream, options, messages)
