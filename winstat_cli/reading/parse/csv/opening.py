"""Moves through the top of delimited text to its first row, and guesses the layout on the way."""

import re
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import islice

from winstat_cli.core.encodings import ENCODING_HINT
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import Messages
from winstat_cli.core.schema import MOST_COLUMNS
from winstat_cli.reading.cells.kinds import is_quantity
from winstat_cli.reading.model import SAMPLE_ROWS, EmptyInput
from winstat_cli.reading.parse.csv.quotes import Quoting
from winstat_cli.reading.parse.csv.rewriting import lines_of, single_spaced, with_quotes_as_text, with_whole_stamps
from winstat_cli.reading.pieces import peek_lines
from winstat_cli.reading.sniff.delimiters import (
    DELIMITERS,
    NO_DELIMITER,
    RECORDS_EXAMINED,
    guess_delimiter,
    is_lined_up,
)
from winstat_cli.reading.sniff.layout import Origin, find_layout
from winstat_cli.reading.sniff.lines import Record, may_be_comment, split_fields
from winstat_cli.reading.sniff.stamps import find_stamp
from winstat_cli.reading.sniff.tables import Stack, table_number_at
from winstat_cli.reading.source.streams import Stream
from winstat_cli.spec.reading import ReadOptions

_BYTES_EXAMINED = 1 << 16
_MOST_TITLES = 20
_SEP_LINE = rb'(?i)"?sep=([^\r\n])"?\1*(?:\r\n?|\n)'


def _text_lines(data: bytes) -> list[str]:
    return [line.decode("utf-8", "replace") for line in data.splitlines(keepends=True)[: 2 * SAMPLE_ROWS]]


def _fields_of(line: bytes, delimiter: str) -> list[str]:
    return split_fields(b" ".join(line.split()) if delimiter == " " else line, delimiter)


def shows_a_row(head: bytes, options: ReadOptions) -> bool:
    delimiters = options.delimiter or [*DELIMITERS, NO_DELIMITER]
    lines = [line for line in head.splitlines()[-20:] if not may_be_comment(line.decode("utf-8", "replace"))]
    rows = (Record(0, split_fields(line, mark), options) for line in lines for mark in delimiters)
    if any(row.has_value or any(map(is_quantity, row.fields)) for row in rows):
        return True
    texts = _text_lines(head)
    return not options.delimiter and (is_lined_up(texts, options) or bool(find_stamp(texts, options)))


def _shows_blank_parted_row(head: bytes, options: ReadOptions) -> bool:
    return any(Record(0, _fields_of(line, " "), options).has_value for line in head.splitlines()[-20:])


def _find_delimiter(lines: list[str], source: str, options: ReadOptions) -> str:
    for delimiter in options.delimiter or DELIMITERS:
        if (columns := max(line.count(delimiter) for line in lines[:RECORDS_EXAMINED])) >= MOST_COLUMNS:
            raise DataError(f"{source}: a line has {columns + 1:,} columns, and the limit is {MOST_COLUMNS:,}")
    return options.delimiter or guess_delimiter(lines, options)


class Opening:
    """Leaves `stream` at the first row, which is on line `first`. It is a new stream if the text is rewritten.

    `unit` is what messages call a line.
    """

    def __init__(self, stream: Stream, options: ReadOptions, messages: Messages, unit: str) -> None:
        self.name, self.stream, self.first, self._messages = stream.name, stream, 1, messages
        skipped = self._skip_lines(options.skip_rows or 0)
        options = self.options = self._choose_table(self._rewrite(self._read_sep_line(options)))
        head, self.is_whole = peek_lines(self.stream, partial(shows_a_row, options=options))
        if options.hold_unfinished_line and not (head.strip() and (b"\n" in head or b"\r" in head)):
            raise EmptyInput(f"{self.name}: it has no whole line yet")
        if self.is_whole and not head.strip():
            after = f" after {options.skip_rows} skipped {unit}s" if options.skip_rows else ""
            raise DataError(f"{self.name}: it is empty{after}")
        raw_lines, lines = head.splitlines(keepends=True), _text_lines(head)
        if options.hold_unfinished_line and len(lines) > 1 and not head.endswith((b"\n", b"\r")):
            lines = lines[: len(raw_lines) - 1]
        delimiter = _find_delimiter(lines, self.name, options)
        self.quoting = Quoting(delimiter, options)
        if delimiter == "\t":
            lines = _text_lines(self.quoting.mended(head, self.is_whole).data)[: len(lines)]
        above = [Record(0, _fields_of(line, delimiter), options) for line in skipped]
        layout = find_layout(lines, self.is_whole, above, delimiter, Origin(self.name, unit, self.first), options)
        if options.table_number or layout.top_line:
            number = options.table_number or table_number_at(layout.body_line, raw_lines, delimiter, options)
            layout = replace(layout, number=number)
        self.layout = layout
        body = sum(map(len, raw_lines[: layout.body_line]))
        # `top` has the bytes above the first row, less those that flags passed over.
        # `head` has the sample's whole lines below.
        self.top, self.head = head[:body], head[body:]
        self._check_header()
        self.stream.read(body)
        self.first += layout.body_line

    def _skip_lines(self, count: int) -> deque[bytes]:
        """Skip lines and return the last few, which may come again among the rows."""
        skipped = deque[bytes](maxlen=_MOST_TITLES)
        with closing(lines_of(self.stream)) as lines:
            for line in islice(lines, count):
                self.first += 1
                skipped.append(line)
        return skipped

    def _read_sep_line(self, options: ReadOptions) -> ReadOptions:
        head = peek_lines(self.stream, bool)[0]
        if head[:5].lower().lstrip(b'"').startswith(b"sep=") and (told := re.match(_SEP_LINE, head)):
            self.stream.read(told.end())
            self.first += 1
            mark = told[1].decode() if told[1].isascii() else ","
            return replace(options, delimiter=options.delimiter or mark)
        return options

    def _rewrite(self, options: ReadOptions) -> ReadOptions:
        """Rewrite the text for columns between blanks and for --no-quotes. Either settles the delimiter."""
        stamp, keeps_quoted = None, options.quotes is not False
        if options.delimiter in (None, " "):
            is_enough = _shows_blank_parted_row if options.delimiter else shows_a_row
            texts = _text_lines(peek_lines(self.stream, partial(is_enough, options=options))[0][:_BYTES_EXAMINED])
            if (stamp := find_stamp(texts, options)) and stamp.fills_line and not options.delimiter:
                stamp = None
            elif stamp or is_lined_up(texts, options):
                options = replace(options, delimiter=" ")
        if stamp:
            self.stream = with_whole_stamps(self.stream, stamp, keeps_quoted)
        elif options.delimiter == " ":
            self.stream = single_spaced(self.stream, keeps_quoted)
        if not keeps_quoted and not stamp:
            bare = _text_lines(peek_lines(self.stream, bool)[0].replace(b'"', b"'"))
            options = replace(options, delimiter=options.delimiter or guess_delimiter(bare, options))
            self.stream = with_quotes_as_text(self.stream, options.delimiter or ",")
        return options

    def _choose_table(self, options: ReadOptions) -> ReadOptions:
        if not options.table_number or not (head := peek_lines(self.stream, bool)[0]).strip():
            return options
        delimiter = options.delimiter or guess_delimiter(_text_lines(head), options)
        kept = self._lines_of_table(Stack(lines_of(self.stream), delimiter, options), options.table_number)
        while (line := next(kept, b"")) is None:
            self.first += 1
        self.stream = Stream(self.name, lambda _: b"".join(filter(None, islice(kept, 4096))), self.stream)
        self.stream.unread(line)
        return replace(options, delimiter=delimiter, skip_rows=None)

    def _lines_of_table(self, stack: Stack, number: int) -> Iterator[bytes | None]:
        yield from stack.lines_of(number)
        if stack.count < number:
            tables = "1 table" if stack.count == 1 else f"{stack.count} tables"
            raise DataError(f"{self.name}: --table-number is {number}, but it has only {tables}")
        if stack.end and stack.end.kind != "table":
            place = "at a gap" if stack.end.kind == "tail" else "where its header comes again"
            self._messages.note(f"{self.name}: table {number} ends {place}, and what follows is left out", "tail")

    def _check_header(self) -> None:
        if any("\ufffd" in name for name in self.layout.names.values()) and "\ufffd".encode() not in self.top:
            place = self.layout.origin.place(self.layout.top_line)
            raise DataError(f"{self.name}, {place}: the header is not valid UTF-8", ENCODING_HINT)
