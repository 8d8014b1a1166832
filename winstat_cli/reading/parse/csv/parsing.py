"""Parses one block of delimited records with pyarrow. Only an irregular block is tidied first."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.csv

from winstat_cli.core import arrow
from winstat_cli.core.bad_rows import SKIP_HINT
from winstat_cli.core.dtypes import Integers, Mask
from winstat_cli.core.encodings import ENCODING_HINT
from winstat_cli.core.errors import cause_of
from winstat_cli.core.messages import quoted
from winstat_cli.reading.cells.numbers import NumberStyle, with_huge_values
from winstat_cli.reading.cells.shapes import trimmed
from winstat_cli.reading.model import LineError, Selection
from winstat_cli.reading.parse.csv.quotes import Quoting
from winstat_cli.reading.parse.csv.records import Records
from winstat_cli.reading.parse.csv.tidying import Tidier
from winstat_cli.reading.pieces import Loaded, Skipped
from winstat_cli.reading.sniff.layout import Layout
from winstat_cli.reading.sniff.lines import COMMENT
from winstat_cli.reading.sniff.report import Report

_USUAL_MARKERS = {"", "NA", "N/A", "#N/A", "NaN", "null", "NULL", "None", ".", "-"}


def _empty_cells(column: pa.Array) -> Mask:
    if column.type == pa.string():
        return np.asarray(np.diff(arrow.text_buffers(column)[0]) == 0)
    return np.isnan(arrow.to_numpy(column, np.float64, np.nan)) if column.null_count else np.zeros(len(column), bool)


class BlockParser:
    def __init__(
        self, layout: Layout, report: Report, quoting: Quoting, styles: Mapping[str, NumberStyle], has_labels: bool
    ) -> None:
        self.layout, self.classifier, self.quoting, self.styles = layout, layout.classifier, quoting, styles
        self.places = {name: place for place, name in layout.names.items()}
        self._report, self._has_labels = report, has_labels
        self._fields = [str(place) for place in range(self.classifier.width)]
        self._spare = [field for place, field in enumerate(self._fields) if place not in layout.names]
        self._worded = {str(place) for place in self.classifier.repeats.worded_places}
        # pyarrow could not read these columns as they stand. Text gives the same values, and can be checked.
        self._as_text: set[str] = {name for name, style in styles.items() if not style.is_plain}
        self._as_text |= {name for name, style in styles.items() if style.doubts_points}

    def load(self, records: Records, selection: Selection) -> Loaded:
        if not records.data:
            return Loaded(dict.fromkeys(selection.columns, arrow.from_texts([])), 0, 0)
        keeps_blanks = not (self._has_labels or selection.has_labels)
        with suppress(pa.ArrowInvalid):
            if loaded := self._load_regular(records, selection, keeps_blanks):
                return loaded
        if (line := records.runaway_quote()) is not None:
            hint = 'Close it, or double it ("") inside a quoted cell. --no-quotes takes all quotes as text.'
            raise LineError("a quote opens here and does not close", hint, line)
        if (line := self.quoting.swallowing_quote(records)) is not None:
            hint = "Pass --no-quotes if it is a stray one, or --quotes if the cell really spans those lines."
            raise LineError("a quote opens here, and takes in lines that look like rows", hint, line)
        data, lines, skipped = Tidier(records, self.classifier, self._report).rows(keeps_blanks)
        span = records.line_count
        if not len(lines):
            return Loaded(dict.fromkeys(selection.columns, arrow.from_texts([])), 0, span, skipped=skipped)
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
        return self._loaded(columns, records, rows, span, lines, skipped)

    def load_rows_alone(self, records: Records, selection: Selection) -> Loaded | None:
        """Load the records if each is a row with something in it, or else return None."""
        try:
            return self._load_regular(records, selection, keeps_blanks=False)
        except pa.ArrowInvalid:
            as_text = replace(selection, cells=(*selection.cells, *selection.numbers))
            return self._load_regular(records, as_text, keeps_blanks=False)

    def _load_regular(self, records: Records, selection: Selection, keeps_blanks: bool) -> Loaded | None:
        """Load a regular block. Return None, or raise pyarrow's error, if it must be tidied first."""
        if records.ends_in_quotes or (COMMENT.encode() in records.data and records.start_with(COMMENT.encode()).any()):
            return None
        if records.spans_lines and (records.runaway_quote(), self.quoting.swallowing_quote(records)) != (None, None):
            return None
        columns, rows = self._read(records.data, selection)
        if not keeps_blanks and self._may_have_blank(columns) and records.blank().any():
            return None
        if self._may_have_header(columns, records):
            return None
        if records.spans_lines:
            return self._loaded(columns, records, rows, records.line_count, records.bounds[1])
        return self._loaded(columns, records, rows, rows, None)

    def _read(self, data: bytes, selection: Selection) -> tuple[dict[str, pa.Array], int]:
        """Parse the data, and return the columns by their places and the number of rows."""
        needs_text = self._as_text.union(selection.cells, selection.clock.columns if selection.clock else ())
        plain = [name for name in selection.numbers if name not in needs_text]
        decimal = self.styles[plain[0]].decimal if plain else "."
        plain = [name for name in plain if self.styles[name].decimal == decimal]
        types = dict.fromkeys([*(str(self.places[name]) for name in selection.columns), *self._spare], pa.string())
        types |= {str(self.places[name]): pa.float64() for name in plain}
        markers = _USUAL_MARKERS.union(self.classifier.options.na, *(self.styles[name].markers for name in plain))
        table = pyarrow.csv.read_csv(
            pa.py_buffer(data),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=self._fields),
            pyarrow.csv.ParseOptions(
                delimiter=self.classifier.delimiter, newlines_in_values=True, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(
                column_types=types, include_columns=list(types), null_values=markers, decimal_point=decimal
            ),
        )
        columns = {place: arrow.one_chunk(column) for place, column in zip(types, table.columns, strict=True)}
        # Only the text can tell whether a huge number was an integer that has lost digits.
        if huge := with_huge_values({name: columns[str(self.places[name])] for name in plain}):
            self._as_text = self._as_text | huge
            return self._read(data, selection)
        return {
            place: trimmed(cells) if cells.type == pa.string() else cells for place, cells in columns.items()
        }, table.num_rows

    @staticmethod
    def _may_have_blank(columns: Mapping[str, pa.Array]) -> bool:
        blank: Mask | np.bool_ = np.True_
        return all((blank := blank & _empty_cells(column)).any() for column in columns.values())

    def _may_have_header(self, columns: Mapping[str, pa.Array], records: Records) -> bool:
        """Return whether the block may repeat the header.

        A column that was parsed as numbers cannot hold its name, which spares most blocks the search.
        """
        is_ruled_out = any(cells.type != pa.string() and place in self._worded for place, cells in columns.items())
        return not is_ruled_out and next(self.classifier.repeats.suspects(records.data), None) is not None

    def _loaded(
        self,
        columns: dict[str, pa.Array],
        records: Records,
        rows: int,
        span: int,
        lines: Integers | None,
        skipped: Skipped | None = None,
    ) -> Loaded:
        def explain(row: int) -> LineError | None:
            number = int(np.searchsorted(records.bounds[1], row if lines is None else lines[row]))
            return Tidier(records, self.classifier, self._report).end_at(number)

        named = {name: columns[str(place)] for name, place in self.places.items() if str(place) in columns}
        loaded = Loaded(named, rows, span, lines, explain, skipped)
        filled = {place: mask for place in self._spare if (mask := ~_empty_cells(columns[place])).any()}
        if not filled:
            return loaded
        row, place = min((int(mask.argmax()), place) for place, mask in filled.items())
        fault = f"{quoted(columns[place][row].as_py())} stands in field {int(place) + 1}, which has no name"
        if (table := explain(row)) or not self.classifier.options.skips_bad_rows:
            raise table or LineError(fault, f"Name every column with --column-names. {SKIP_HINT}", loaded.line_of(row))
        return loaded.without(np.logical_or.reduce(list(filled.values())), fault)
