"""Turns loaded columns into numbers and times, and says what is wrong with a cell that is neither."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow, long_integers
from winstat_cli.core.dtypes import Floats
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import Messages, quoted
from winstat_cli.reading.cells.kinds import taken_to_mark
from winstat_cli.reading.cells.numbers import (
    NumberStyle,
    marker_values,
    read_numbers,
    reformatted,
)
from winstat_cli.reading.cells.shapes import shape_of, trimmed
from winstat_cli.reading.cells.times import PER_SECOND, as_text
from winstat_cli.reading.convert.bad_cells import TREAT_AS_MISSING, BadCells
from winstat_cli.reading.convert.time_reader import TimeReader
from winstat_cli.reading.model import CellError, Selection
from winstat_cli.reading.pieces import Loaded
from winstat_cli.spec.reading import ReadOptions

_FLOATS = pa.float64()


class ValueReader:
    def __init__(
        self, source: str, styles: Mapping[str, NumberStyle], options: ReadOptions, messages: Messages
    ) -> None:
        self.source, self.styles, self.options, self.messages = source, styles, options, messages
        self.faults = BadCells(source, options, messages)
        self.times = TimeReader(self.faults)

    def announce(self, names: Sequence[str]) -> None:
        for name in names:
            style, place = self.styles.get(name, NumberStyle()), f"{self.source}, column {quoted(name)}"
            if style.ambiguity:
                raise DataError(f"{place}: {style.ambiguity}", "Say which with --decimal or --thousands.")
            if style.doubt:
                self.messages.note(f"{place}: {style.doubt}", "decimal mark")

    def numbers(self, loaded: Loaded, name: str, selection: Selection) -> Floats:
        cells, measure = loaded.columns[name], selection.measure_of.get(name, "")
        if cells.type == _FLOATS and not (measure or self.options.na):
            return arrow.to_numpy(cells, np.float64, np.nan)
        cells, style = arrow.decoded(cells), self.styles.get(name, NumberStyle())
        kind, rounded = cells.type, False
        if measure or arrow.is_text(kind) or kind in (pa.binary(), pa.large_binary()):
            style = replace(style, measure=measure, takes_flags=name not in selection.unnamed)
            values, rounded = self._from_text(loaded, name, trimmed(as_text(cells)), style)
        elif pa.types.is_integer(kind):
            integers = arrow.to_numpy(
                cells, f"{'u' if pa.types.is_unsigned_integer(kind) else 'i'}{kind.bit_width // 8}"
            )
            rounded = max(-int(integers.min(initial=0)), int(integers.max(initial=0))) > long_integers.EXACT_INTEGERS
            values = (
                arrow.to_numpy(arrow.cast(cells, pa.float64(), safe=False), np.float64, np.nan)
                if cells.null_count
                else integers.astype(np.float64)
            )
        elif pa.types.is_floating(kind):
            values = arrow.to_numpy(cells, f"f{kind.bit_width // 8}", np.nan).astype(np.float64, copy=False)
        elif pa.types.is_boolean(kind) or pa.types.is_null(kind):
            values = arrow.to_numpy(arrow.cast(cells, pa.float64()), np.float64, np.nan)
        elif pa.types.is_duration(kind) or pa.types.is_time(kind):
            ticks = arrow.cast(cells.view(pa.int64() if kind.bit_width == 64 else pa.int32()), _FLOATS, safe=False)
            values = arrow.to_numpy(ticks, np.float64, np.nan) / PER_SECOND[kind.unit]
        elif pa.types.is_decimal(kind):
            # Arrow's direct cast can be off in the last digit. Its text is rounded correctly.
            values = arrow.to_numpy(arrow.cast(arrow.cast(cells, pa.string()), pa.float64()), np.float64, np.nan)
            rounded = kind.scale == 0 and bool((np.abs(values) > long_integers.EXACT_INTEGERS).any())
        else:
            raise CellError(name, f"cannot compute on values of type {kind}", "Choose other columns with -c.", 0)
        if codes := marker_values(self.options.na, style.decimal):
            if pa.types.is_floating(kind):
                with np.errstate(over="ignore"):
                    codes = np.array(codes).astype(f"f{kind.bit_width // 8}").tolist()
            values = np.where(np.isin(values, codes), np.nan, values)
        if rounded and (is_long := np.abs(values) >= long_integers.EXACT_INTEGERS).any():
            if long_integers.lacks_digits(values, selection.digits.get(name)):
                raise CellError(name, long_integers.CAUSE, long_integers.ADVICE, int(is_long.argmax()))
            self.messages.warn(
                f"{self.source}, column {quoted(name)}: integers beyond 2^53 lose their last digits as float64",
                long_integers.TOPIC,
            )
        return values

    def _from_text(self, loaded: Loaded, name: str, cells: pa.Array, style: NumberStyle) -> tuple[Floats, bool]:
        if style.doubts_points and not _has_doubtful_points(cells):
            style = replace(style, doubts_points=False)
        if style.is_plain and style.decimal == "." and not (style.markers or style.doubts_points or style.measure):
            with suppress(pa.ArrowInvalid):
                values = arrow.to_numpy(arrow.cast(cells, pa.float64()), np.float64)
                huge = np.flatnonzero(np.abs(values) >= long_integers.EXACT_INTEGERS)
                return values, bool(len(huge)) and read_numbers(arrow.take(cells, huge), style, ()).is_rounded
        numbers = read_numbers(cells, style, self.options.na)
        values, bad = numbers.values, numbers.bad
        if numbers.flagged.any():
            cell = quoted(cells[int(numbers.flagged.argmax())].as_py())
            text = f"{self.source}, column {quoted(name)}: {cell} and its like are read as numbers, without their flags"
            self.messages.warn(text, "flagged numbers")
        if numbers.errors.any():
            cell = quoted(cells[int(numbers.errors.argmax())].as_py())
            self.faults.count(name, f"column {quoted(name)}: {cell} is a spreadsheet's error value", numbers.errors)
        if style.assumes_groups and (grouped := arrow.matches(cells, ",") & ~np.isnan(values)).any():
            doubt = taken_to_mark(quoted(cells[int(grouped.argmax())].as_py()), ",", "thousands")
            self.messages.note(f"{self.source}, column {quoted(name)}: {doubt}", "decimal mark")
        if bad.any():
            cell = cells[row := int(bad.argmax())].as_py()
            error = CellError(name, f"cannot read {quoted(cell)} as a number", _advice(cell, style), row)
            self.faults.reject(loaded, bad, error)
        return values, numbers.is_rounded

    def kept(self, cells: pa.Array, name: str, delimiter: str) -> pa.Array:
        """Format numbers that go out as text, to stand between that delimiter."""
        cells, unclear = reformatted(cells, self.styles.get(name, NumberStyle()), delimiter)
        if unclear.any():
            self.messages.warn(
                f"{self.source}, column {quoted(name)}: {quoted(cells[int(unclear.argmax())].as_py())} is kept as it "
                "is, though its mark may stand for thousands (--thousands says that it does)",
                f"kept {name}",
            )
        return cells


def _advice(cell: str, style: NumberStyle) -> str:
    spelling = style.spelling_of(shape_of(cell))
    # To count such amounts as missing would give a wrong sum.
    if spelling and spelling.unit not in ("", "%", *style.units) and (style.units or style.measure):
        return "Earlier rows have another currency. Read the rows of each apart, for example through grep."
    if style.has_durations or re.fullmatch(r"\d+:\d\d", cell):
        advice = "A duration is read only as H:MM:SS, in a column of such cells. Fix the cell"
    elif not (advice := (spelling and style.objection(spelling)) or ""):
        advice = f"Fix the cell, leave the column out with -c, make it a marker with {_marker_flag(cell)}"
    return f"{advice}, or {TREAT_AS_MISSING}"


def _marker_flag(cell: str) -> str:
    """Return --na with the cell, ready to paste.

    The cell is left out if it is long, or if --na would split it or a shell would read its quotes.
    """
    if len(cell) > 20 or not cell.isprintable() or {",", "'"} & set(cell):
        return "--na"
    return f"--na={cell}" if cell.isalnum() else f"--na='{cell}'"


def _has_doubtful_points(cells: pa.Array) -> bool:
    """Return whether some cell has a point, and none shows that it marks decimals, as 1.5 and 0.125 do."""
    if not (arrow.text_buffers(cells)[1] == ord(".")).any():
        return False
    return not arrow.matches(cells, r"\.(\d\d?|\d{4,})(\D|$)|(^|[^\d.])(0|\d{4,})\.\d").any()
