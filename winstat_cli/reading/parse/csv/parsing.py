"""Parses one block of delimited records with pyarrow. Only an irregular block is tidied first."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.csv

from winstat_cli.core import arrow
from winstat_cli.core.bad_rows import SKIP_HINT
from winstat_cli.core.dtypes import Integers, Mask
from winstat_cli.core.encodings import ENCODING_HINT
from winstat_cli.core.errors import cause_of
from winstat_cli.core.messages import quoted
from winstat_cli.reading.convert.numbers import NumberStyle, with_huge_values
from winstat_cli.reading.convert.shapes import trimmed
from winstat_cli.reading.model import LineError, Selection
from winstat_cli.reading.parse.csv.noise import find_noise
from winstat_cli.reading.parse.csv.quotes import Quoting, as_quoted
from winstat_cli.reading.parse.csv.records import Records
from winstat_cli.reading.pieces import Loaded, Skipped
from winstat_cli.reading.sniff.lines import Record
from winstat_cli.reading.sniff.row_judge import RowJudge
from winstat_cli.reading.sniff.tables import LINES_AHEAD

_LINES_NEARBY = 8
_USUAL_MARKERS = {"", "NA", "N/A", "#N/A", "NaN", "null", "NULL", "None", ".", "-"}
_FEW_ODD_RECORDS = 64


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
        self._worded = {str(place) for place in self.layout.repeats.worded_places}
        # pyarrow could not read these columns as they stand. Text gives the same values, and can be checked.
        self._as_text: set[str] = {name for name, style in styles.items() if not style.is_plain}
        self._as_text |= {name for name, style in styles.items() if style.doubts_points}

    def load(self, records: Records, selection: Selection) -> Loaded:
        if not records.data:
            return Loaded(dict.fromkeys(selection.columns, arrow.from_texts([])), 0, 0)
        keeps_blanks = not (self.judge.has_labels or selection.has_labels)
        with suppress(pa.ArrowInvalid):
            if loaded := self._load_regular(records, selection, keeps_blanks):
                return loaded
        if (line := records.runaway_quote()) is not None:
            hint = 'Close it, or double it ("") inside a quoted cell. --no-quotes takes all quotes as text.'
            raise LineError("a quote opens here and does not close", hint, line)
        if (line := self.quoting.swallowing_quote(records)) is not None:
            hint = "Pass --no-quotes if it is a stray one, or --quotes if the cell really spans those lines."
            raise LineError("a quote opens here, and takes in lines that look like rows", hint, line)
        data, lines, skipped = self._tidy_in_bulk(records, keeps_blanks)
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
        if records.ends_in_quotes or (b"#" in records.data and self._commented(records).any()):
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
        types = dict.fromkeys([*(str(self.places[name]) for name in selection.columns), *self.spare], pa.string())
        types |= {str(self.places[name]): pa.float64() for name in plain}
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
        return not is_ruled_out and self.layout.repeats.may_be_in(records.data)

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
            return self._second_table(
                records, int(np.searchsorted(records.bounds[1], row if lines is None else lines[row]))
            )

        named = {name: columns[str(place)] for name, place in self.places.items() if str(place) in columns}
        loaded = Loaded(named, rows, span, lines, explain, skipped)
        filled = {place: mask for place in self.spare if (mask := ~_empty_cells(columns[place])).any()}
        if not filled:
            return loaded
        row, place = min((int(mask.argmax()), place) for place, mask in filled.items())
        fault = f"{quoted(columns[place][row].as_py())} stands in field {int(place) + 1}, which has no name"
        if (table := explain(row)) or not self.judge.options.skips_bad_rows:
            raise table or LineError(fault, f"Name every column with --column-names. {SKIP_HINT}", loaded.line_of(row))
        return loaded.without(np.logical_or.reduce(list(filled.values())), fault)

    @staticmethod
    def _commented(records: Records) -> Mask:
        return records.bytes[records.bounds[0][:-1]] == ord("#")  # type: ignore[no-any-return]

    def _record(self, records: Records, number: int) -> Record:
        edges = records.bounds[0]
        return self.judge.record(records.data[edges[number] : edges[number + 1]])

    def _tidy_in_bulk(self, records: Records, keeps_blanks: bool) -> tuple[bytes, Integers, Skipped | None]:
        """Do as `_tidy` does, but where odd records are many, clear most away before it looks at each in turn."""
        is_odd = records.blank() | (records.widths() != self.layout.width) | self._commented(records)
        is_odd |= self.layout.repeats.suspects(records)
        if is_odd.sum() <= _FEW_ODD_RECORDS:
            return self._tidy(records, keeps_blanks)
        is_noise, is_bad = find_noise(records, self.judge, is_odd, keeps_blanks)
        rest, skipped = records.without(is_noise), None
        if is_odd[~is_noise].any():
            data, lines, skipped = self._tidy(rest, keeps_blanks)
        else:
            data, lines = rest.data, rest.bounds[1]
        if count := int(is_bad.sum()):
            first = int(is_bad.argmax())
            bad = Skipped(count, int(records.bounds[1][first]), self._wrong_width(self._record(records, first)))
            skipped = bad.plus(skipped)
        return data, lines, skipped

    def _tidy(self, records: Records, keeps_blanks: bool) -> tuple[bytes, Integers, Skipped | None]:
        """Return the rows alone, each as wide as the table, with each row's line and the bad rows."""
        (edges, lines), width, delimiter = records.bounds, self.layout.width, self.layout.delimiter.encode()
        blank, widths, repeats = records.blank(), records.widths(), self.layout.repeats
        kept, parts, done, bad = ~blank | keeps_blanks, [], 0, list[int]()
        is_odd = blank | (widths != width) | self._commented(records) | repeats.suspects(records)
        after_gap = False
        for number in np.flatnonzero(is_odd).tolist():
            parts.append(records.data[done : edges[number]])
            after_gap, done = after_gap and done == edges[number], edges[number + 1]
            if blank[number]:
                parts.append((delimiter * (width - 1) + b"\r\n") * keeps_blanks)
                after_gap = not (keeps_blanks and widths[number] == width > 1)
                continue
            if repeats.has((record := self._record(records, number)).fields):
                if after_gap and repeats.is_header(record.fields):
                    raise self.judge.second_table(int(lines[number]))
                kept[number] = False
                continue
            after_gap = False
            if self.judge.is_comment(record):
                kept[number] = False
                self.judge.skip_comment(record)
            elif self.judge.has_width(record):
                text = records.data[edges[number] : done].rstrip(b"\r\n")
                text = text.rsplit(delimiter, widths[number] - width)[0] if widths[number] > width else text
                parts.append(text + delimiter * (width - widths[number]) + b"\r\n")
            elif self.judge.has_width(self.judge.without_remark(record)):
                self.judge.note_remark(record)
                parts.append(delimiter.join(as_quoted(field.encode()) for field in record.fields[:width]) + b"\r\n")
            elif table := self._second_table(records, number):
                raise table
            elif self.judge.options.skips_bad_rows:
                kept[number] = False
                bad.append(number)
            else:
                hint = "Fix the row; if the file was cut short, fetch it again. --column-names names the columns anew."
                raise LineError(self._wrong_width(record), f"{hint} {SKIP_HINT}", int(lines[number]))
        skipped = (
            Skipped(len(bad), int(lines[bad[0]]), self._wrong_width(self._record(records, bad[0]))) if bad else None
        )
        return b"".join([*parts, records.data[done:]]), lines[kept], skipped

    def _wrong_width(self, record: Record) -> str:
        count, text = len(record.fields), quoted(self.layout.delimiter.join(record.fields))
        return f"the row has {count} field{'s' * (count > 1)} where {len(self.places)} are expected: {text}"

    def _second_table(self, records: Records, number: int) -> LineError | None:
        lines, record = records.bounds[1], partial(self._record, records)
        above = list(map(record, range(max(number - _LINES_NEARBY, 0), number)))
        is_after_gap = any(not each.filled for each in above)
        if (record(number).has_value and not is_after_gap) or (not number and self.judge.options.header is False):
            return None
        below = range(number, min(number + (LINES_AHEAD if is_after_gap else _LINES_NEARBY), len(lines)))
        return self.judge.boundary(above, list(map(record, below)), int(lines[number]))
