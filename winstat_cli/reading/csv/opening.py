"""Moves through the top of delimited text to its first row, and guesses the layout on the way."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

from winstat_cli.errors import DataError
from winstat_cli.messages import Messages, quoted
from winstat_cli.reading.csv.delimiters import DELIMITERS, NO_DELIMITER, guess_delimiter, is_lined_up
from winstat_cli.reading.csv.layout import find_delimiter, find_layout
from winstat_cli.reading.csv.lines import Record
from winstat_cli.reading.csv.quotes import Quoting
from winstat_cli.reading.csv.records import split_fields
from winstat_cli.reading.csv.rewriting import lines_of, single_spaced, with_quotes_as_text, with_whole_stamps
from winstat_cli.reading.csv.stamps import find_stamp
from winstat_cli.reading.csv.tables import Stack, count_tables
from winstat_cli.reading.encodings import encoding_hint
from winstat_cli.reading.model import SAMPLE_ROWS, Guess
from winstat_cli.reading.pieces import peek_lines
from winstat_cli.reading.streams import Stream
from winstat_cli.reading.values.kinds import is_quantity
from winstat_cli.spec.reading import ReadOptions

_BYTES_EXAMINED = 1 << 16
_MOST_TITLES = 20


def _text_lines(data: bytes) -> list[str]:
    return [line.decode("utf-8", "replace") for line in data.splitlines(keepends=True)[: 2 * SAMPLE_ROWS]]


def _fields_of(line: bytes, delimiter: str) -> list[str]:
    return split_fields(b" ".join(line.split()) if delimiter == " " else line, delimiter)


def shows_a_row(head: bytes, options: ReadOptions) -> bool:
    delimiters = options.delimiter or [*DELIMITERS, NO_DELIMITER]
    lines = [line for line in head.splitlines()[-20:] if not line.startswith(b"#")]
    rows = (Record(0, split_fields(line, mark), options) for line in lines for mark in delimiters)
    if any(row.has_value or any(map(is_quantity, row.fields)) for row in rows):
        return True
    texts = _text_lines(head)
    return not options.delimiter and (is_lined_up(texts, options) or bool(find_stamp(texts, options)))


def _shows_blank_parted_row(head: bytes, options: ReadOptions) -> bool:
    return any(Record(0, _fields_of(line, " "), options).has_value for line in head.splitlines()[-20:])


class Opening:
    """Leaves `stream` at the first row, which is on line `first`. It is a new stream if the text is rewritten."""

    def __init__(self, stream: Stream, options: ReadOptions, messages: Messages) -> None:
        self.name, self.stream, self.first = stream.name, stream, 1
        self._skipped: deque[bytes] = deque(maxlen=_MOST_TITLES)
        options = self.options = self._skip_to_table(options, messages)
        head, self.is_whole = peek_lines(self.stream, partial(shows_a_row, options=options))
        raw_lines, lines = head.splitlines(keepends=True), _text_lines(head)
        if options.hold_unfinished_line and len(lines) > 1 and not head.endswith((b"\n", b"\r")):
            lines = lines[: len(raw_lines) - 1]
        if not head.strip():
            raise DataError(
                f"{self.name}: it is empty" + (f" after {options.skip_rows} skipped lines" if options.skip_rows else "")
            )
        delimiter = find_delimiter(lines, self.name, options)
        quoting = self.quoting = Quoting(delimiter, options)
        if delimiter == "\t":
            lines = _text_lines(quoting.mended(head, self.is_whole).data)[: len(lines)]
        skipped = [Record(0, _fields_of(line, delimiter), options) for line in self._skipped]
        layout = self.layout = find_layout(lines, skipped, delimiter, self.first, self.name, options, messages)
        if options.table_number or layout.top_line:
            number = options.table_number or count_tables(raw_lines[: layout.body_line + 1], delimiter, options)
            layout = self.layout = replace(layout, number=number)
        body = sum(map(len, raw_lines[: layout.body_line]))
        self._check_header(head[:body])
        self.stream.read(body)
        # The bytes above the first row, less those that flags passed over, and the whole lines of the sample below.
        self.top, self.head = head[:body], head[body:]
        self.has_header = layout.has_header or bool(options.column_names)
        self._announce(
            [line for line in lines[: layout.top_line] if line.strip() and not line.startswith("#")], options, messages
        )
        self.first += layout.body_line

    def _skip_to_table(self, options: ReadOptions, messages: Messages) -> ReadOptions:
        """Moves past a sep= line, --skip-rows and earlier tables, and deals with blanks and --no-quotes."""
        if options.skip_rows:
            lines = lines_of(self.stream)
            for skipped in islice(lines, options.skip_rows):
                self.first += 1
                self._skipped.append(skipped)
            del lines
        head = peek_lines(self.stream, bool)[0]
        if told := re.match(rb'"?sep=([^\r\n])"?\1*(?:\r\n?|\n)', head, re.IGNORECASE):
            self.stream.read(told.end())
            self.first += 1
            options = replace(
                options, delimiter=options.delimiter or told[1].decode("ascii", "replace").replace("\ufffd", ",")
            )
        stamp, keeps_quoted = None, options.quotes is not False
        if options.delimiter in (None, " "):
            head = peek_lines(
                self.stream, partial(_shows_blank_parted_row if options.delimiter else shows_a_row, options=options)
            )[0]
            texts = _text_lines(head[:_BYTES_EXAMINED])
            if (stamp := find_stamp(texts, options)) and stamp.fills_line and not options.delimiter:
                stamp = None
            elif stamp or is_lined_up(texts, options):
                options = replace(options, delimiter=" ")
        if options.delimiter == " ":
            self.stream = (
                with_whole_stamps(self.stream, stamp, keeps_quoted)
                if stamp
                else single_spaced(self.stream, keeps_quoted)
            )
            head = peek_lines(self.stream, bool)[0]
        if not keeps_quoted and not stamp:
            bare = _text_lines(head.replace(b'"', b"'"))
            options = replace(options, delimiter=options.delimiter or guess_delimiter(bare, options))
            self.stream = with_quotes_as_text(self.stream, options.delimiter or ",")
        if (number := options.table_number) and head.strip():
            options = replace(options, delimiter=options.delimiter or guess_delimiter(_text_lines(head), options))
            kept = self._lines_of_table(
                Stack(lines_of(self.stream), options.delimiter or ",", options), number, messages
            )
            while (line := next(kept, b"")) is None:
                self.first += 1
            self.stream = Stream(self.name, lambda _: b"".join(filter(None, islice(kept, 4096))), self.stream)
            self.stream.unread(line)
            return replace(options, skip_rows=None)
        return options

    def _lines_of_table(self, stack: Stack, number: int, messages: Messages) -> Iterator[bytes | None]:
        yield from stack.lines_of(number)
        if stack.count < number:
            tables = "1 table" if stack.count == 1 else f"{stack.count} tables"
            raise DataError(f"{self.name}: --table-number is {number}, but it has only {tables}")
        if stack.has_tail:
            messages.note(f"{self.name}: table {number} ends at a blank line, and the lines below are left out", "tail")

    def _check_header(self, top: bytes) -> None:
        if any("\ufffd" in name for name in self.layout.names.values()) and "\ufffd".encode() not in top:
            raise DataError(
                f"{self.name}, line {self.first + self.layout.top_line}: the header is not valid UTF-8",
                encoding_hint(top),
            )

    def _header_lines(self) -> str:
        if not (header := self.layout.header):
            return "none"
        top, last = self.first + self.layout.top_line, self.first + header.last.line
        if top == last:
            return f"line {top}"
        *others, final = map(str, sorted(self.first + each.line for each in header.used))
        names = f"lines {', '.join(others)} and {final}" if others else f"line {final}"
        return f"lines {top} to {last}, with the names from {names}"

    def _announce(self, titles: list[str], options: ReadOptions, messages: Messages) -> None:
        layout, top = self.layout, self.first + self.layout.top_line
        delimiter = (
            "none: one column"
            if layout.delimiter == NO_DELIMITER
            else (DELIMITERS | {" ": "space"}).get(layout.delimiter, layout.delimiter)
        )
        self.guesses = [
            Guess("delimiter", delimiter, "--delimiter"),
            Guess("lines skipped", str(top - 1), "--skip-rows"),
            Guess("header", self._header_lines(), "--header, --no-header, --column-names"),
        ]
        if titles:
            messages.note(
                f"{self.name}: the table starts on line {top}, "
                f"below {quoted(titles[0].strip())} (--skip-rows overrides)",
                "titles",
            )
        if (header := layout.header) and header.last.line > layout.top_line:
            messages.note(
                f"{self.name}: the header is {self._header_lines()} (--skip-rows with --header overrides)", "units"
            )
        if not self.has_header and options.header is None and len(layout.names) > 1:
            messages.note(
                f"{self.name}: it has no header, so the columns are c1, c2... (--header overrides)", "no header"
            )
        if layout.delimiter == NO_DELIMITER and not (options.decimal or options.thousands):
            messages.note(
                f"{self.name}: it is read as one column, whose commas belong to the numbers (--delimiter overrides)"
            )
