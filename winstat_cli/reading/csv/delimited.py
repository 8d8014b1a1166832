"""CSV and TSV: the layout and roles are guessed from a sample, and pyarrow then parses whole blocks."""

import re
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import pyarrow as pa

from winstat_cli import arrow
from winstat_cli.errors import DataError
from winstat_cli.messages import Messages, quoted
from winstat_cli.reading.csv.blocks import Cutter
from winstat_cli.reading.csv.delimiters import DELIMITERS, NO_DELIMITER, guess_delimiter, is_lined_up
from winstat_cli.reading.csv.footers import RowJudge, nth_table
from winstat_cli.reading.csv.headers import Record
from winstat_cli.reading.csv.layout import find_delimiter, find_layout
from winstat_cli.reading.csv.parsing import BlockParser
from winstat_cli.reading.csv.quotes import Quoting, as_quoted
from winstat_cli.reading.csv.records import split_fields
from winstat_cli.reading.csv.stamps import Stamp, find_stamp
from winstat_cli.reading.model import LONGEST_LINE, SAMPLE_ROWS, Guess, Selection
from winstat_cli.reading.pieces import BLOCK_BYTES, Format, Loaded, Piece, peek_lines, too_long
from winstat_cli.reading.streams import Stream
from winstat_cli.reading.values.kinds import TextSample, describe, shared_decimal
from winstat_cli.reading.values.shapes import PADDING
from winstat_cli.spec.reading import ReadOptions

_BYTES_EXAMINED = 1 << 16
_MOST_TITLES = 20


def _lines_of(stream: Stream) -> Iterator[bytes]:
    """Stopping early leaves the rest in the stream."""
    lines: list[bytes] = []
    try:
        while not stream.ended:
            lines = (b"".join(lines) + stream.read(BLOCK_BYTES)).splitlines(keepends=True)[::-1]
            while len(lines) > (not stream.ended):
                yield lines.pop()
            if lines and len(lines[0]) > LONGEST_LINE:
                raise DataError(f"{stream.name}: {too_long().message}")
    finally:
        stream.unread(b"".join(reversed(lines)))


class _Rewritten(Stream):
    """Lines that are at hand do not wait for more from a slow pipe below."""

    def is_waiting(self) -> bool:
        return not self._ahead and self._is_dry()

    def _is_dry(self) -> bool:
        return bool(self._below and self._below.is_waiting())

    def read(self, size: int) -> bytes:
        if not 0 < len(self._ahead) < size or not self._is_dry():
            return super().read(size)
        data, self._ahead, self.idle = self._ahead, b"", True
        return data


def _rewritten(stream: Stream, pattern: bytes, rewrite: Callable[[re.Match[bytes]], bytes]) -> Stream:
    """The pattern does not span lines."""
    compiled, rest = re.compile(pattern), b""

    def read_some(size: int) -> bytes:
        nonlocal rest
        lines = b""
        while not lines and not stream.ended:
            data = rest + stream.read(size)
            cut = len(data) if stream.ended or len(data) > LONGEST_LINE else data.rfind(b"\n") + 1
            lines, rest = compiled.sub(rewrite, data[:cut]), data[cut:]
        return lines

    return _Rewritten(stream.name, read_some, stream)


def _single_spaced(stream: Stream, keeps_quoted: bool) -> Stream:
    """Columns that are lined up with blanks, as awk reads them."""
    quoted_cell = rb'("[^"\r\n]*+")' if keeps_quoted else rb"((?!))"
    blanks = quoted_cell + rb"|(?<=\S)([ \t])[ \t]*+(?=\S)|[ \t]++"
    return _rewritten(stream, blanks, lambda found: found[1] or b" " * bool(found[2]))


def _with_whole_stamps(stream: Stream, stamp: Stamp, keeps_quoted: bool) -> Stream:
    return _rewritten(stream, rb"[^\r\n]+", lambda found: stamp.joined(found[0], keeps_quoted))


def _with_quotes_as_text(stream: Stream, delimiter: str) -> Stream:
    inside = b"[^" + re.escape(delimiter.encode()) + b"\r\n]"
    return _rewritten(stream, b"(?<!" + inside + b') *"' + inside + b"*", lambda found: as_quoted(found[0]))


def _text_lines(data: bytes) -> list[str]:
    return [line.decode("utf-8", "replace") for line in data.splitlines(keepends=True)[: 2 * SAMPLE_ROWS]]


def _fields_of(line: bytes, delimiter: str) -> list[str]:
    return split_fields(b" ".join(line.split()) if delimiter == " " else line, delimiter)


def shows_a_row(head: bytes, options: ReadOptions) -> bool:
    delimiters = options.delimiter or [*DELIMITERS, NO_DELIMITER]
    lines = [line for line in head.splitlines()[-20:] if not line.startswith(b"#")]
    if any(Record(0, split_fields(line, mark), options).has_value for line in lines for mark in delimiters):
        return True
    texts = _text_lines(head)
    return not options.delimiter and (is_lined_up(texts, options) or bool(find_stamp(texts, options)))


def _shows_blank_parted_row(head: bytes, options: ReadOptions) -> bool:
    return any(Record(0, _fields_of(line, " "), options).has_value for line in head.splitlines()[-20:])


class Delimited(Format):
    is_text = True
    unit = "line"

    def __init__(self, stream: Stream, options: ReadOptions, inherited_decimal: str | None, messages: Messages) -> None:
        self.name = stream.name
        self.stream = stream
        self._skipped: deque[bytes] = deque(maxlen=_MOST_TITLES)
        options = self._skip_to_table(options)
        head, self._is_whole = peek_lines(self.stream, partial(shows_a_row, options=options))
        raw_lines, lines = head.splitlines(keepends=True), _text_lines(head)
        if options.hold_unfinished_line and len(lines) > 1 and not head.endswith((b"\n", b"\r")):
            lines = lines[: len(raw_lines) - 1]
        if not head.strip():
            raise DataError(
                f"{self.name}: it is empty" + (f" after {options.skip_rows} skipped lines" if options.skip_rows else "")
            )
        delimiter = find_delimiter(lines, self.name, options)
        quoting = self._quoting = Quoting(delimiter, options)
        if delimiter == "\t":
            lines = _text_lines(quoting.mended(head, self._is_whole).data)[: len(lines)]
        skipped = [Record(0, _fields_of(line, delimiter), options) for line in self._skipped]
        layout = self.layout = find_layout(lines, skipped, delimiter, self.first, self.name, options, messages)
        body = sum(map(len, raw_lines[: layout.body_line]))
        self._check_header(head[:body])
        self.stream.read(body)
        self._head, self.has_header = head[body:], layout.has_header or bool(options.column_names)
        self.is_all_sampled = self._is_whole and len(layout.sample) < SAMPLE_ROWS
        cells = list(zip(*layout.sample, strict=False)) or [()] * layout.width
        self._samples = {
            name: TextSample(name, [cell.strip(PADDING) for cell in cells[place]], options)
            for place, name in layout.names.items()
        }
        self.decimal = options.decimal or shared_decimal(self._samples) or inherited_decimal
        self.styles = {name: sample.style(self.decimal, layout.delimiter) for name, sample in self._samples.items()}
        columns = (sample.column(numbers_are_labels=False) for sample in self._samples.values())
        self.columns = [
            replace(each, description=describe(self.styles[each.name]), is_index=place < layout.index_width)
            if each.kind == "number"
            else each
            for place, each in zip(layout.names, columns, strict=True)
        ]
        judge = RowJudge(layout, self.columns, options, self.name, messages)
        for line in () if layout.has_header else raw_lines[: layout.body_line]:
            judge.skip_comment(judge.record(line))
        self._cutter = Cutter(judge, self.name, quoting, messages)
        self._parser = BlockParser(judge, quoting, self.styles)
        self._announce(
            [line for line in lines[: layout.top_line] if line.strip() and not line.startswith("#")], options, messages
        )
        self.first += layout.body_line
        if self.stream.size and self._head:
            self.expected_rows = (len(raw_lines) - layout.body_line) * (self.stream.size - body) // len(self._head)

    def _skip_to_table(self, options: ReadOptions) -> ReadOptions:
        """Moves past a sep= line, --skip-rows and earlier tables, and deals with blanks and --no-quotes."""
        if options.skip_rows:
            lines = _lines_of(self.stream)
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
                _with_whole_stamps(self.stream, stamp, keeps_quoted)
                if stamp
                else _single_spaced(self.stream, keeps_quoted)
            )
            head = peek_lines(self.stream, bool)[0]
        if not keeps_quoted and not stamp:
            bare = _text_lines(head.replace(b'"', b"'"))
            options = replace(options, delimiter=options.delimiter or guess_delimiter(bare, options))
            self.stream = _with_quotes_as_text(self.stream, options.delimiter or ",")
        if (number := options.table_number) and head.strip():
            options = replace(options, delimiter=options.delimiter or guess_delimiter(_text_lines(head), options))
            kept = nth_table(_lines_of(self.stream), number, options.delimiter or ",", self.name, options)
            while (line := next(kept, b"")) is None:
                self.first += 1
            self.stream = Stream(self.name, lambda _: b"".join(filter(None, islice(kept, 4096))), self.stream)
            self.stream.unread(line)
            return replace(options, skip_rows=None)
        return options

    def _check_header(self, top: bytes) -> None:
        if any("\ufffd" in name for name in self.layout.names.values()) and "\ufffd".encode() not in top:
            raise DataError(
                f"{self.name}, line {self.first + self.layout.top_line}: the header is not valid UTF-8",
                "Pass --encoding.",
            )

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
            Guess("header", f"line {top}" if layout.has_header else "none", "--header, --no-header, --column-names"),
            Guess("decimal mark", "comma" if self.decimal == "," else "point", "--decimal, --thousands"),
        ]
        if titles:
            messages.note(
                f"{self.name}: the table starts on line {top}, "
                f"below {quoted(titles[0].strip())} (--skip-rows overrides)",
                "titles",
            )
        if layout.has_header and layout.body_line > layout.top_line + 1 + "".join(layout.names.values()).count("\n"):
            messages.note(f"{self.name}: line {top + 1} is taken as part of the header, and skipped", "units")
        if not self.has_header and options.header is None and len(self.columns) > 1:
            messages.note(
                f"{self.name}: it has no header, so the columns are c1, c2... (--header overrides)", "no header"
            )
        if layout.delimiter == NO_DELIMITER and not (options.decimal or options.thousands):
            messages.note(
                f"{self.name}: it is read as one column, whose commas belong to the numbers (--delimiter overrides)"
            )

    def sample_cells(self, name: str) -> pa.Array:
        return arrow.from_texts(self._samples[name].values)

    def sample_piece(self) -> Piece:
        records = self._quoting.mended(self._head, self._is_whole)
        if len(records.bounds[1]) > SAMPLE_ROWS:
            return Piece(records.head(self._cutter.safe_end(records, int(records.bounds[0][SAMPLE_ROWS]), False)))
        if self._is_whole:
            return Piece(self._cutter.last_block(records, announce=False))
        return Piece(records.head(self._cutter.safe_end(records, records.boundary_before(len(records.data)), True)))

    def pieces(self, selection: Selection, threads: int) -> Iterator[Piece]:
        for piece in self._cutter.pieces(self.stream):
            self.lacks_line_end = piece.content.data[-1:] not in b"\r\n"
            yield piece
        self.unfinished_line = self._cutter.unfinished_line

    def text_of(self, piece: Piece) -> bytes:
        return bytes(piece.content.data)

    def load(self, content: Any, selection: Selection) -> Loaded:
        return self._parser.load(content, selection)
