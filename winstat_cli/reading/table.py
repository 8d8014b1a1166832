"""One file of any format, known by its content, as a stream of batches."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.bad_rows import BadRows
from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Floats, Integers
from winstat_cli.core.errors import DataError, RowError
from winstat_cli.core.extents import extents
from winstat_cli.core.messages import Messages
from winstat_cli.core.names import FILENAME, LINES, Name, folded
from winstat_cli.core.parallel import ordered_map
from winstat_cli.reading.changes import Listed
from winstat_cli.reading.columnar import ArrowIpc
from winstat_cli.reading.compression import decompressed
from winstat_cli.reading.csv.delimited import Delimited
from winstat_cli.reading.csv.opening import shows_a_row
from winstat_cli.reading.line_marks import row_lines
from winstat_cli.reading.model import SAMPLE_BYTES, SAMPLE_ROWS, CellError, Column, EmptyInput, Guess, Selection
from winstat_cli.reading.pandas_files import is_index_name
from winstat_cli.reading.pieces import Format, Loaded, Pattern, Piece, Skipped, peek_lines
from winstat_cli.reading.streams import Stream, open_stream
from winstat_cli.reading.transcoding import in_utf8
from winstat_cli.reading.unfinished import UnfinishedLines
from winstat_cli.reading.values.kinds import TextSample
from winstat_cli.reading.values.reader import ValueReader, code_like_extremes
from winstat_cli.spec.reading import ReadOptions

_JSON_BYTES_EXAMINED = 1 << 16
# Text in UTF-16 or UTF-32 may start with up to three zeros.
_HOLE = bytes(4)
_OBJECT_LINE = re.compile(rb'^\{ *"[^"\n]+" *:.*\}\r?$', re.MULTILINE)
_OTHER_FORMATS = {
    rb"%PDF-": ("a PDF document", ""),
    rb"SQLite format 3": ("an SQLite database", "Export a table as CSV."),
    rb"(?i)\s*<(!doctype|html|\?xml)": ("a web page or XML", "A download may have failed."),
    rb"\s*\[\s*[{\[]": ("a JSON array", "Turn it into JSON Lines, for example with: jq -c '.[]'"),
    rb"version https://git-lfs": ("a Git LFS pointer", "Fetch the real file with git lfs pull."),
}


@dataclass(frozen=True, eq=False)
class Location:
    """A file, or some row groups of one, with the labels that its path gives it: Hive keys, and perhaps its name."""

    path: str
    keys: tuple[tuple[str, str], ...] = ()
    row_groups: range | None = None
    # Parquet's INT96 timestamps are read in this unit, where other files bear on that.
    int96_unit: str | None = None
    listed: Listed | None = None
    # It is a log, whose last line may be half written wherever it stands among the files.
    may_grow: bool = False


def _first_bytes(stream: Stream) -> bytes:
    head = stream.peek(SAMPLE_BYTES)
    while stream.idle and len(head) < 10 and b"\n" not in head:
        stream.unread(stream.as_file().read(len(head) + 1))
        head = stream.peek(SAMPLE_BYTES)
    return head


def _past_hole(stream: Stream, messages: Messages) -> bytes:
    """Skip the zeros at the start, and return the first bytes after them."""
    zeros, rest = 0, b""
    while not rest and not stream.ended:
        data = stream.read(SAMPLE_BYTES)
        # Comparing is many times faster than stripping, and a hole may have gigabytes.
        rest = b"" if data == bytes(len(data)) else data.lstrip(b"\0")
        zeros += len(data) - len(rest)
    if not rest:
        raise DataError(f"{stream.name}: it has only zero bytes, so this is damaged or is not text")
    stream.unread(rest)
    messages.note(
        f"{stream.name}: skipped {zeros:,} zero bytes at its start, as a log has that was truncated under its writer"
    )
    return _first_bytes(stream)


def _is_json_lines(text: Stream, head: bytes | None, options: ReadOptions) -> bool:
    """Return whether the text is JSON Lines, even if it opens with a banner or a torn line, as a log may.

    `head` is the start of the text, if that is at hand.
    """
    head = text.peek(_JSON_BYTES_EXAMINED) if head is None else head[:_JSON_BYTES_EXAMINED]
    if re.match(rb'\s*\{\s*["}]', head):
        return True
    if options.skips_bad_rows:
        head = peek_lines(text, lambda lines: bool(_OBJECT_LINE.search(lines)) or shows_a_row(lines, options))[0]
        head = head[:_JSON_BYTES_EXAMINED]
    lines_for_each = 10 if options.skips_bad_rows else 2
    return b"{" in head and lines_for_each * len(_OBJECT_LINE.findall(head)) >= max(head.count(b"\n"), 1)


def _open_format(
    location: Location, stream: Stream, options: ReadOptions, decimal: str | None, messages: Messages
) -> Format:
    stream, compression = decompressed(stream, head := _first_bytes(stream))
    head = _first_bytes(stream) if compression else head
    if not head:
        raise EmptyInput(f"{stream.name}: it is empty")
    for pattern, (what, hint) in _OTHER_FORMATS.items():
        if re.match(pattern, head[:4096]):
            raise DataError(f"{stream.name}: it is {what}, which winstat does not read", hint)
    guesses = [Guess("compression", compression, "")] if compression else []
    opened: Format
    if re.match(rb"PAR[1E][\x00-\x1f]|PAR1$", head):
        from winstat_cli.reading.parquet import Parquet

        name, opened = "Parquet", Parquet(stream, options, location.row_groups, location.int96_unit)
    elif head.startswith((b"ARROW1\0", b"\xff\xff\xff\xff")):
        name, opened = "Arrow IPC", ArrowIpc(stream, options, is_file=head.startswith(b"ARROW1"))
    elif head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from winstat_cli.reading.workbooks.sheets import open_sheet

        name, opened = open_sheet(stream, options, messages)
    else:
        head = _past_hole(stream, messages) if head.startswith(_HOLE) else head
        text, encoding = in_utf8(stream, head, options.encoding)
        guesses.append(Guess("encoding", encoding, "--encoding"))
        if encoding == "cp1252" and not options.encoding:
            messages.note(
                f"{stream.name}: it is not UTF-8, so it is read as Windows-1252 (--encoding overrides)", "encoding"
            )
        if _is_json_lines(text, head.removeprefix(b"\xef\xbb\xbf") if text is stream else None, options):
            from winstat_cli.reading.json_lines import JsonLines

            name, opened = "JSON Lines", JsonLines(text, options, messages)
            if options.hold_unfinished_line and not opened.columns:
                raise EmptyInput(f"{stream.name}: its only line has no line end yet")
        else:
            name, opened = "delimited text", Delimited(text, options, decimal, messages)
    opened.guesses = [Guess("format", name, ""), *guesses, *opened.guesses]
    return opened


class Converted(NamedTuple):
    """A piece's batch, and what can be told of it only once the lines above it are counted."""

    batch: Batch
    span: int
    lines: Integers | None
    skipped: Skipped | None
    # This holds the first row whose offset from UTC differs from the clock's, and that offset.
    other_offset: tuple[int, str] | None
    # These columns have an extreme such as -999.
    may_have_codes: tuple[str, ...] = ()

    @property
    def ends_in_row(self) -> bool:
        return self.batch.rows > 0 and (self.lines is None or int(self.lines[-1]) == self.span - 1)


def _place(prefix: str, first: int, lines: Integers | None, row: int) -> str:
    return f"{prefix} {first + (row if lines is None else lines[row])}"


def _repeated(value: pa.Scalar, rows: int) -> pa.Array:
    return pa.repeat(value, rows) if value.is_valid else pa.nulls(rows, value.type)


def _from_path(column: Column) -> Column:
    if column.name == FILENAME:
        return Column(FILENAME, "label", column.cell_type, "file name")
    return replace(column, description="folder name", doubt="")


class Table:
    def __init__(
        self,
        location: Location,
        options: ReadOptions,
        messages: Messages,
        decimal: str | None = None,
        stand_in: Format | None = None,
    ) -> None:
        """With a `stand_in`, the file itself is not opened."""
        if stand_in:
            self.format, self.can_reopen, self._is_live = stand_in, False, False
        else:
            stream = open_stream(location.path, location.listed)
            self.can_reopen = bool(stream.open_seekable)
            self.format = _open_format(location, stream, options, decimal, messages)
            self._is_live = stream.is_live
        self.path, self.name, self.unfinished_lines = location.path, self.format.name, UnfinishedLines()
        own = {column.name for column in self.format.columns}
        own |= {FILENAME} & set(map(folded, own))
        folders = {name: value for name, value in location.keys if name not in own}
        keys = (TextSample(name, [value], options).column(numbers_are_labels=True) for name, value in folders.items())
        # These columns are not in the file. Each has one value, which all its rows get.
        self._constants = {name: arrow.from_texts([value])[0] for name, value in folders.items()}
        self.columns = [
            *map(self._with_traits, self.format.columns),
            *(_from_path(key) for key in keys),
        ]
        self._values = ValueReader(self.name, self.format.styles, options, messages)
        self._ends_in_row = False
        self._booleans = {
            column.name for column in self.columns if column.kind == "boolean" and arrow.is_text(column.cell_type)
        }

    def _with_traits(self, column: Column) -> Column:
        if (style := self.format.styles.get(column.name)) and column.kind == "number" and not style.is_plain:
            column = replace(column, units=style.units, has_scales=style.has_scales)
        return replace(column, is_index=True) if is_index_name(column.name) else column

    def fill_in(self, columns: Iterable[Column]) -> None:
        """Fill the columns that the file lacks with gaps."""
        own = {column.name for column in self.columns}
        for column in columns:
            if column.name not in own and not self.format.implies(column):
                gap = arrow.from_texts([""]) if self.format.is_text else pa.nulls(1, column.cell_type)
                self._constants[column.name] = gap[0]

    @property
    def dropped_cells(self) -> list[tuple[str, int]]:
        return self._values.dropped

    @property
    def has_unfinished_line(self) -> bool:
        return self.format.lacks_line_end and self._ends_in_row

    def sample_cells(self, name: str) -> pa.Array:
        return _repeated(self._constants[name], 1) if name in self._constants else self.format.sample_cells(name)

    def sample(self, selection: Selection) -> Batch:
        """Return the first rows. They are `live` if a pipe stalled before there were enough."""
        rows = next(self._read(iter([self.format.sample_piece()]), replace(selection, follows_offset=False), 1))
        return replace(rows, live=self._is_live and rows.rows < SAMPLE_ROWS)

    def batches(self, selection: Selection, threads: int, bad_rows: BadRows) -> Iterator[Batch]:
        self._values.announce(selection.numbers)
        # The sample's rows come again.
        self._values.dropped.clear()
        batches = self._read(self._pieces(selection, threads), selection, threads, bad_rows)
        yield from (batch for batch in batches if batch.rows)

    def _pieces(self, selection: Selection, threads: int) -> Iterator[Piece]:
        for piece in self.format.pieces(self._own(selection), threads):
            if self.unfinished_lines.awaited:
                self.unfinished_lines.look_through(self.format.text_of(piece))
            yield piece
        if self.format.unfinished_line:
            self.unfinished_lines.hold(self.name, self.format.unfinished_line)

    def _own(self, selection: Selection) -> Selection:
        """Return the part of the selection that comes from the file itself. Some column must, to count its rows."""
        if not self._constants:
            return selection
        numbers = tuple(name for name in selection.numbers if name not in self._constants)
        only_numbers = set(numbers).difference(selection.cells)
        cells = tuple(name for name in selection.columns if name not in self._constants and name not in only_numbers)
        return replace(
            selection, numbers=numbers, cells=cells if numbers or cells else (self.columns[0].name,), clock=None
        )

    def _read(
        self, pieces: Iterator[Piece], selection: Selection, threads: int, bad_rows: BadRows | None = None
    ) -> Iterator[Batch]:
        prefix, first = f"{self.name}, {self.format.unit}", self.format.first
        try:
            for each in ordered_map(partial(self._load, selection=selection), pieces, threads):
                batch = replace(each.batch, place=partial(_place, prefix, first, each.lines))
                if bad_rows:
                    bad_rows.is_live |= batch.live
                    skipped = each.skipped or Skipped(0, 0, "")
                    bad_rows.add(skipped.count, f"{prefix} {first + skipped.line}", skipped.reason)
                    self._ends_in_row = each.ends_in_row
                    for name in each.may_have_codes:
                        self._values.point_out_codes(name, batch.numbers[name])
                if each.other_offset and selection.clock:
                    row, offset = each.other_offset
                    self._values.point_out_offset(batch.place(row), offset, selection.clock)
                yield batch
                first += each.span
        except RowError as error:
            joint = "," if isinstance(error, CellError) else ":"
            raise DataError(f"{prefix} {first + error.row}{joint} {error.message}", error.hint) from error

    def pattern(self, selection: Selection, decimal: str | None, head: Callable[[], bytes]) -> "Pattern | None":
        # Whether true and false count as numbers rests on each file's sample.
        if not self.can_reopen or not self._booleans.isdisjoint(selection.numbers):
            return None
        return self.format.pattern(self._own(selection), decimal, head)

    def _load(self, piece: Piece, selection: Selection) -> Converted:
        loaded = self.format.load(piece.content, self._own(selection))
        text = self.format.text_of(piece) if selection.marks_lines else b""
        converted = self.convert(loaded, text, selection, self._values)
        batch = replace(converted.batch, live=piece.live, progress=piece.progress)
        coded = tuple(
            name for name, each in extents(batch.numbers, selection.numbers).items() if code_like_extremes(each)
        )
        return converted._replace(batch=batch, may_have_codes=coded)

    def convert(self, loaded: Loaded, text: bytes, selection: Selection, values: ValueReader) -> Converted:
        """Convert a loaded piece. `text` has its lines, and only a selection that marks them needs it."""
        keys = {
            name: _repeated(value, loaded.rows)
            for name, value in self._constants.items()
            if name in selection.columns and name not in loaded.columns
        }
        loaded = replace(loaded, columns={**loaded.columns, **keys})
        clock = selection.clock
        try:
            loaded, readings = values.times(loaded, clock, selection) if clock else (loaded, ())
            numbers: dict[Name, Floats] = {
                name: values.numbers(self._as_digits(loaded, name), name, selection) for name in selection.numbers
            }
        except CellError as error:
            error.row = loaded.line_of(error.row)
            raise
        labels: dict[Name, pa.Array] = {name: loaded.columns[name] for name in selection.cells}
        for name in selection.kept_numbers:
            labels[name] = values.kept(labels[name], name, selection.output_delimiter)
        if selection.marks_lines and text and loaded.rows:
            header = [column.name for column in self.format.columns] if self.format.is_text else []
            labels[LINES] = row_lines(text, loaded, header)
        times = readings[0] if readings else None
        batch = Batch(loaded.rows, numbers, labels, times, readings=readings)
        offset = values.other_offset(loaded, clock, readings[0]) if clock and selection.follows_offset else None
        return Converted(batch, loaded.span, loaded.lines, loaded.skipped, offset)

    def _as_digits(self, loaded: Loaded, name: str) -> Loaded:
        if name not in self._booleans:
            return loaded
        cells = arrow.compute().utf8_lower(arrow.cast(loaded.columns[name], pa.string()))
        for word, digit in (("true", "1"), ("false", "0")):
            cells = arrow.replaced(cells, f"^{word}$", digit)
        return replace(loaded, columns={name: cells})
