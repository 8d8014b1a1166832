"""Parses one block of delimited records with pyarrow. Only an irregular block is tidied first."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.csv

from winstat_cli import arrow
from winstat_cli.backend import compiled
from winstat_cli.dtypes import Integers, Mask
from winstat_cli.errors import cause_of
from winstat_cli.messages import quoted
from winstat_cli.reading.csv.footers import RowJudge
from winstat_cli.reading.csv.headers import Record
from winstat_cli.reading.csv.quotes import Quoting
from winstat_cli.reading.csv.records import Records
from winstat_cli.reading.encodings import ENCODING_HINT
from winstat_cli.reading.model import LineError, Selection
from winstat_cli.reading.pieces import Loaded
from winstat_cli.reading.values.numbers import NumberStyle, has_huge, read_short_decimals
from winstat_cli.reading.values.shapes import trimmed

# Arrow would set up its own handling of Ctrl-C around each block.
pa.enable_signal_handlers(False)

_USUAL_MARKERS = {"", "NA", "N/A", "#N/A", "NaN", "null", "NULL", "None", ".", "-"}


def _empty_cells(column: pa.Array) -> Mask:
    if column.type == pa.string():
        return np.asarray(np.diff(arrow.text_buffers(column)[0]) == 0)
    return np.isnan(arrow.to_numpy(column, np.float64, np.nan)) if column.null_count else np.zeros(len(column), bool)


class BlockParser:
    def __init__(self, judge: RowJudge, quoting: Quoting, styles: Mapping[str, NumberStyle]) -> None:
        self.judge, self.layout, self.quoting, self.styles = judge, judge.layout, quoting, styles
        self.places = {name: place for place, name in self.layout.names.items()}
        self.spare = [str(place) for place in range(self.layout.width) if place not in self.layout.names]
        self.fields = [str(place) for place in range(self.layout.width)]
        # Columns that pyarrow could not read as they stand. Text gives the same values, and can be checked.
        self._as_text: set[str] = {name for name, style in styles.items() if not style.is_plain}
        self._as_text |= {name for name, style in styles.items() if style.doubts_points}
        # Likewise, those that have held only short decimals so far.
        self._short = set(styles) if compiled("numbers") else set()

    def load(self, records: Records, selection: Selection) -> Loaded:
        if not records.data:
            return Loaded(dict.fromkeys(selection.columns, arrow.from_texts([])), 0, 0)
        keeps_blanks = not (self.judge.has_labels or selection.has_labels)
        has_comment = b"#" in records.data and bool(self._commented(records).any())
        if not has_comment and not records.spans_lines and len(records.quotes) % 2 == 0:
            with suppress(pa.ArrowInvalid):
                columns, rows = self._read(records.data, selection)
                if keeps_blanks or not self._may_have_blank(columns):
                    return self._loaded(columns, records, rows, rows, None)
        if (line := records.runaway_quote()) is not None:
            hint = 'Close it, or double it ("") inside a quoted cell. --no-quotes takes all quotes as text.'
            raise LineError("a quote opens here and does not close", hint, line)
        if (line := self.quoting.swallowing_quote(records)) is not None:
            hint = "Pass --no-quotes if it is a stray one, or --quotes if the cell really spans those lines."
            raise LineError("a quote opens here, and takes in lines that look like rows", hint, line)
        data, lines = self._tidy(records, keeps_blanks)
        span = len(records.line_ends)
        if not len(lines):
            return Loaded(dict.fromkeys(selection.columns, arrow.from_texts([])), 0, span)
        try:
            try:
                columns, rows = self._read(data, selection)
            except pa.ArrowInvalid:
                self._as_text = self._as_text | set(selection.numbers)
                columns, rows = self._read(data, selection)
        except pa.ArrowInvalid as error:
            try:
                records.data.decode()
            except UnicodeDecodeError as invalid:
                line = int(np.searchsorted(records.line_ends, invalid.start))
                raise LineError("the text is not valid UTF-8", ENCODING_HINT, line) from error
            raise LineError(f"cannot parse the rows from here on: {cause_of(error)}") from error
        return self._loaded(columns, records, rows, span, lines)

    def _read(self, data: bytes, selection: Selection) -> tuple[dict[str, pa.Array], int]:
        """Columns by their place."""
        needs_text = self._as_text.union(selection.cells, selection.clock.columns if selection.clock else ())
        plain = [name for name in selection.numbers if name not in needs_text]
        decimal = self.styles[plain[0]].decimal if plain else "."
        plain = [name for name in plain if self.styles[name].decimal == decimal]
        types = dict.fromkeys([*(str(self.places[name]) for name in selection.columns), *self.spare], pa.string())
        short = self._short.intersection(plain)
        types |= {str(self.places[name]): pa.binary() if name in short else pa.float64() for name in plain}
        markers = _USUAL_MARKERS.union(self.judge.options.na, *(self.styles[name].markers for name in plain))
        table = pyarrow.csv.read_csv(
            pa.py_buffer(data),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=self.fields),
            pyarrow.csv.ParseOptions(
                delimiter=self.layout.delimiter, newlines_in_values=True, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(
                column_types=types, include_columns=list(types), null_values=markers, decimal_point=decimal
            ),
        )
        columns = {place: arrow.one_chunk(column) for place, column in zip(types, table.columns, strict=True)}
        floats = {name: read_short_decimals(columns[str(self.places[name])], decimal) for name in short}
        if others := {name for name, values in floats.items() if values is None}:
            self._short = self._short - others
            return self._read(data, selection)
        columns |= {str(self.places[name]): values for name, values in floats.items()}
        # Only the text can tell whether a huge number was an integer that has lost digits.
        if huge := {name for name in plain if name not in short and has_huge(columns[str(self.places[name])])}:
            self._as_text = self._as_text | huge
            return self._read(data, selection)
        return {
            place: trimmed(cells) if cells.type == pa.string() else cells for place, cells in columns.items()
        }, table.num_rows

    @staticmethod
    def _may_have_blank(columns: Mapping[str, pa.Array]) -> bool:
        blank: Mask | np.bool_ = np.True_
        return all((blank := blank & _empty_cells(column)).any() for column in columns.values())

    def _loaded(
        self, columns: dict[str, pa.Array], records: Records, rows: int, span: int, lines: Integers | None
    ) -> Loaded:
        def explain(row: int) -> LineError | None:
            return self._second_table(
                records, int(np.searchsorted(records.bounds[1], row if lines is None else lines[row]))
            )

        for place in self.spare:
            if not (empty := _empty_cells(columns[place])).all():
                row = int(empty.argmin())
                raise explain(row) or LineError(
                    f"{quoted(columns[place][row].as_py())} stands in field {int(place) + 1}, which has no name",
                    "Name every column with --column-names.",
                    row if lines is None else int(lines[row]),
                )
        named = {name: columns[str(place)] for name, place in self.places.items() if str(place) in columns}
        return Loaded(named, rows, span, lines, explain)

    @staticmethod
    def _commented(records: Records) -> Mask:
        return records.bytes[records.bounds[0][:-1]] == ord("#")  # type: ignore[no-any-return]

    def _record(self, records: Records, number: int) -> Record:
        edges = records.bounds[0]
        return self.judge.record(records.data[edges[number] : edges[number + 1]])

    def _tidy(self, records: Records, keeps_blanks: bool) -> tuple[bytes, Integers]:
        """Without comments, and with every row as wide as the table. Also gives each row's line."""
        (edges, lines), width, delimiter = records.bounds, self.layout.width, self.layout.delimiter.encode()
        blank, widths = records.blank(), records.widths()
        kept, parts, done = ~blank | keeps_blanks, [], 0
        for number in np.flatnonzero(blank | (widths != width) | self._commented(records)).tolist():
            parts.append(records.data[done : edges[number]])
            done = edges[number + 1]
            if blank[number]:
                parts.append((delimiter * (width - 1) + b"\r\n") * keeps_blanks)
            elif self.judge.is_comment(record := self._record(records, number)):
                kept[number] = False
                self.judge.skip_comment(record)
            elif self.judge.has_width(record):
                text = records.data[edges[number] : done].rstrip(b"\r\n")
                text = text.rsplit(delimiter, widths[number] - width)[0] if widths[number] > width else text
                parts.append(text + delimiter * (width - widths[number]) + b"\r\n")
            else:
                raise self._second_table(records, number) or LineError(
                    f"the row has {widths[number]} field{'s' * bool(widths[number] > 1)} "
                    f"where {len(self.places)} are expected: " + quoted(self.layout.delimiter.join(record.fields)),
                    "Fix the row; if the file was cut short, fetch it again. --column-names names the columns anew.",
                    int(lines[number]),
                )
        return b"".join([*parts, records.data[done:]]), lines[kept]

    def _second_table(self, records: Records, number: int) -> LineError | None:
        lines, record = records.bounds[1], partial(self._record, records)
        if record(number).has_value or (not number and self.judge.options.header is False):
            return None
        nearby = list(map(record, range(number, min(number + 6, len(lines)))))
        above = record(number - 1) if number else None
        if self.judge.starts_table(above, nearby, self.judge.options.bad_values_missing):
            hint = "Choose one with --table-number 1 or --table-number 2."
            if not self.judge.starts_table(above, nearby, has_bad_cells=True):
                hint += " If it is a row with bad cells, pass --bad-values missing."
            return LineError("a second table starts here", hint, int(lines[number]))
        return None
