"""One file of any format, known by its content, as a stream of batches."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.bad_rows import BadRows
from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Floats, Integers
from winstat_cli.core.errors import RowError
from winstat_cli.core.messages import Messages
from winstat_cli.core.names import FILENAME, LINES, Name, folded
from winstat_cli.core.parallel import ordered_map
from winstat_cli.reading.cells.kinds import TextSample
from winstat_cli.reading.convert.reader import ValueReader
from winstat_cli.reading.line_marks import row_lines
from winstat_cli.reading.model import SAMPLE_ROWS, CellError, Column, Selection
from winstat_cli.reading.opening import open_format
from winstat_cli.reading.parse.columnar.pandas_files import is_index_name
from winstat_cli.reading.pieces import Format, Loaded, Piece, Skipped, Template
from winstat_cli.reading.source.files import Location
from winstat_cli.reading.source.streams import open_stream
from winstat_cli.reading.unfinished import UnfinishedLines
from winstat_cli.spec.reading import ReadOptions


class Converted(NamedTuple):
    """A piece's batch, and what can be told of it only once the lines above it are counted."""

    batch: Batch
    span: int
    lines: Integers | None
    skipped: Skipped | None
    # This holds the first row whose offset from UTC differs from the clock's, and that offset.
    other_offset: tuple[int, str] | None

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
            self.format = open_format(location, stream, options, decimal, messages)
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
        if (style and style.has_durations) or pa.types.is_time(kind := column.cell_type) or pa.types.is_duration(kind):
            column = replace(column, has_durations=True)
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
        return self._values.faults.dropped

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
        self._values.faults.dropped.clear()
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
                if each.other_offset and selection.clock:
                    row, offset = each.other_offset
                    self._values.times.point_out_offset(batch.place(row), offset, selection.clock)
                yield batch
                first += each.span
        except RowError as error:
            raise self.format.placed(error, first) from error

    def template(self, selection: Selection, decimal: str | None, head: Callable[[], bytes]) -> Template | None:
        # Whether true and false count as numbers rests on each file's sample.
        if not self.can_reopen or not self._booleans.isdisjoint(selection.numbers):
            return None
        return self.format.template(self._own(selection), decimal, head)

    def _load(self, piece: Piece, selection: Selection) -> Converted:
        loaded = self.format.load(piece.content, self._own(selection))
        text = self.format.text_of(piece) if selection.marks_lines else b""
        converted = self.convert(loaded, text, selection, self._values)
        return converted._replace(batch=replace(converted.batch, live=piece.live, progress=piece.progress))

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
            loaded, readings = values.times.read(loaded, clock, selection) if clock else (loaded, ())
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
        offset = values.times.other_offset(loaded, clock, readings[0]) if clock and selection.follows_offset else None
        return Converted(batch, loaded.span, loaded.lines, loaded.skipped, offset)

    def _as_digits(self, loaded: Loaded, name: str) -> Loaded:
        if name not in self._booleans:
            return loaded
        cells = arrow.compute().utf8_lower(arrow.cast(loaded.columns[name], pa.string()))
        for word, digit in (("true", "1"), ("false", "0")):
            cells = arrow.replaced(cells, f"^{word}$", digit)
        return replace(loaded, columns={name: cells})
