"""Turns loaded columns into numbers and times, and says what is wrong with a cell that is neither."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow, long_integers
from winstat_cli.core.bad_rows import SKIP_HINT
from winstat_cli.core.clock import DAY_ORDER_HINT, Clock
from winstat_cli.core.dtypes import NO_TIME, Floats, Integers, Mask
from winstat_cli.core.errors import DataError
from winstat_cli.core.extents import Extent, extent_of
from winstat_cli.core.messages import Messages, quoted
from winstat_cli.reading.model import CellError, Selection
from winstat_cli.reading.pieces import Loaded
from winstat_cli.reading.values.clocks import out_of_range
from winstat_cli.reading.values.kinds import taken_to_mark
from winstat_cli.reading.values.numbers import (
    NumberStyle,
    marker_values,
    read_numbers,
    reformatted,
)
from winstat_cli.reading.values.shapes import shape_of, trimmed
from winstat_cli.reading.values.times import as_text, offset_name, read_iso, read_times, utc_offsets
from winstat_cli.spec.reading import ReadOptions

_TREAT_AS_MISSING = "pass --bad-values missing to treat such cells as missing."
_BAD_ROWS_EXAMINED = 100
_FLOATS = pa.float64()
_OFFSET_TOPIC = "offset changes"
_CODE = re.compile(r"-9{2,}(\.9+)?|-9\.9+|9{3,}(\.9+)?|-[1-9]00+|-?3276[78]|65535|-?(1|9\.9\d*)e\+[23]\d")


def time_cells(columns: Mapping[Any, pa.Array], names: Sequence[str]) -> pa.Array:
    """Return the cells of the time. Several columns are joined as text."""
    parts = [arrow.decoded(columns[name]) for name in names]
    if len(parts) == 1:
        return trimmed(as_text(parts[0])) if arrow.is_text(parts[0].type) else parts[0]
    if pa.types.is_timestamp(parts[0].type):
        parts[0] = arrow.cast(parts[0], pa.date32(), safe=False)
    return trimmed(arrow.joined(" ", *map(as_text, parts)))


class ValueReader:
    def __init__(
        self, source: str, styles: Mapping[str, NumberStyle], options: ReadOptions, messages: Messages
    ) -> None:
        self.source, self.styles, self.options, self.messages = source, styles, options, messages
        # Under --bad-values missing, each entry is a column and its bad cells in one piece. Any thread may append.
        self.dropped: list[tuple[str, int]] = []

    def announce(self, names: Sequence[str]) -> None:
        for name in names:
            style, place = self.styles.get(name, NumberStyle()), f"{self.source}, column {quoted(name)}"
            if style.ambiguity:
                raise DataError(f"{place}: {style.ambiguity}", "Say which with --decimal or --thousands.")
            if style.doubt:
                self.messages.note(f"{place}: {style.doubt}", "decimal mark")
            if len(style.units) > 1:
                self.messages.warn(f"{place}: it mixes {' and '.join(sorted(style.units))}, which are not converted")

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
        if style.assumes_groups and (grouped := arrow.matches(cells, ",") & ~np.isnan(values)).any():
            doubt = taken_to_mark(quoted(cells[int(grouped.argmax())].as_py()), ",", "thousands")
            self.messages.note(f"{self.source}, column {quoted(name)}: {doubt}", "decimal mark")
        if bad.any():
            cell = cells[int(bad.argmax())].as_py()
            spelling = style.spelling_of(shape_of(cell))
            advice = (spelling and style.objection(spelling)) or (
                f"Fix the cell, leave the column out with -c, make it a marker with {_marker_flag(cell)}"
            )
            self._reject(
                loaded,
                bad,
                CellError(
                    name,
                    f"cannot read {quoted(cell)} as a number",
                    f"{advice}, or {_TREAT_AS_MISSING}",
                    int(bad.argmax()),
                ),
            )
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

    def _reject(self, loaded: Loaded, bad: Mask, error: CellError) -> None:
        _raise_explained(loaded, np.flatnonzero(bad)[: _BAD_ROWS_EXAMINED if self.options.bad_values_missing else 1])
        if not self.options.bad_values_missing:
            raise error
        self.messages.note(f"{self.source}, {error.message}, so such cells count as missing", f"bad {error.column}")
        self.dropped.append((error.column, int(bad.sum())))

    def times(self, loaded: Loaded, clock: Clock, selection: Selection) -> tuple[Loaded, tuple[Integers, ...]]:
        """Return the rows that are kept, and their times by each reading."""
        # Where a row can do without its time, --bad-values missing keeps it.
        skips = self.options.skips_bad_rows and (selection.needs_times or not self.options.bad_values_missing)
        readings, bad = self._readings(loaded, clock, selection, skips)
        if skips and selection.needs_times:
            bad = readings[0] == NO_TIME
        if skips and bad is not None and bad.any():
            _raise_explained(loaded, np.flatnonzero(bad)[:_BAD_ROWS_EXAMINED])
            cell = as_text(time_cells(loaded.columns, clock.columns).slice(int(bad.argmax()), 1))[0].as_py()
            reason = f"cannot read {quoted(cell)} as a time" if cell else "the time is empty"
            return loaded.without(bad, reason), tuple(times[~bad] for times in readings)
        return loaded, readings

    def _readings(
        self, loaded: Loaded, clock: Clock, selection: Selection, skips: bool
    ) -> tuple[tuple[Integers, ...], Mask | None]:
        """Return the times by each reading, and a mask of the unreadable cells if there may be any."""
        if len(clock.columns) == 1 and (times := read_iso(loaded.columns[clock.columns[0]], clock)) is not None:
            return (times,), None
        cells, name = time_cells(loaded.columns, clock.columns), ",".join(clock.columns)
        readings = [read_times(cells, clock)]
        if clock.dayfirst is None and not clock.numbers and may_start_with_day(cells):
            readings.append(read_times(cells, replace(clock, dayfirst=True)))
            differ = readings[0][0] != readings[1][0]
            if not differ.any():
                readings.pop()
            elif selection.exact_times:
                row = int(differ.argmax())
                raise CellError(
                    name,
                    f"cannot tell whether the day or the month comes first in {quoted(cells[row].as_py())}",
                    DAY_ORDER_HINT,
                    row,
                )
            else:
                fewest = min(bad.sum() for _, bad in readings)
                readings = [reading for reading in readings if reading[1].sum() == fewest]
        if clock.numbers and (far := out_of_range(readings[0][0], clock, self.options)).any():
            readings = [(np.where(far, NO_TIME, readings[0][0]), readings[0][1] | far)]
        if (bad := readings[0][1]).any() and not skips:
            row = int(bad.argmax())
            advice = "Check --time-unit" if clock.numbers else "Check --time-format, --dayfirst or --monthfirst"
            zone = "" if clock.numbers else f", {'with' if clock.aware else 'without'} a zone"
            like = f" like the earlier ones ({clock.description}{zone})"
            message = f"cannot read {quoted(as_text(cells.slice(row, 1))[0].as_py())} as a time{like}"
            # A job that needs times can do nothing with a missing one.
            way_out = f". {SKIP_HINT}" if selection.needs_times else f"; or {_TREAT_AS_MISSING}"
            self._reject(loaded, bad, CellError(name, message, f"{advice}; fix the cell{way_out}", row))
        return tuple(times for times, _ in readings), bad

    def other_offset(self, loaded: Loaded, clock: Clock, times: Integers) -> tuple[int, str] | None:
        """Return the first row whose text has another offset from UTC than the clock's, and that offset."""
        if not clock.aware or clock.numbers or _OFFSET_TOPIC in self.messages.said:
            return None
        cells = time_cells(loaded.columns, clock.columns)
        if cells.type != pa.string() or not (found := re.fullmatch(r"([-+])(\d\d):(\d\d)", clock.zone or "+00:00")):
            return None
        if arrow.to_numpy(arrow.compute().ends_with(cells, clock.zone or "Z"), np.bool_).all():
            return None
        minutes = utc_offsets(cells, clock)
        differs = (minutes != int(found[1] + "1") * (60 * int(found[2]) + int(found[3]))) & (times != NO_TIME)
        return (int(differs.argmax()), offset_name(int(minutes[differs.argmax()]))) if differs.any() else None

    def point_out_offset(self, place: str, offset: str, clock: Clock) -> None:
        caveat = ", but only for a new state that starts from all history" if self.options.has_state else ""
        self.messages.note(
            f"{place}: the offset from UTC changes to {offset}, but bins follow the first row's, "
            f"{clock.zone or '+00:00'} (--tz names a zone to follow{caveat})",
            _OFFSET_TOPIC,
        )

    def point_out_codes(self, name: str, values: Floats) -> None:
        """Warn of a frequent extreme, such as -999, that lies far from the other values."""
        for formatted, code in code_like_extremes(extent_of(values)).items():
            if f"code {formatted}" in self.messages.said:
                continue
            rest = values[(values != code) & np.isfinite(values)]
            count = int((values == code).sum())
            if len(rest) < 2 or count < max(2, len(values) / 1000):
                continue
            nearest, quarter, farthest = np.quantile(np.abs(rest - code), [0, 0.25, 1])
            alone_below_zero = code < 0 <= rest.min() and nearest > 2 * (quarter - nearest)
            if alone_below_zero or nearest > 2 * (farthest - nearest) > 0:
                text = (
                    f"{formatted} is frequent and far from the other values; if it means missing, pass --na={formatted}"
                )
                self.messages.warn(f"{self.source}, column {quoted(name)}: {text}", f"code {formatted}")


def code_like_extremes(extent: Extent) -> dict[str, float]:
    """Return the least and the greatest value if they look like a code for a gap, keyed by their formatted text."""
    return {formatted: code for code in (extent.least, extent.greatest) if _CODE.fullmatch(formatted := f"{code:.6g}")}


def _marker_flag(cell: str) -> str:
    """Return --na with the cell, ready to paste.

    The cell is left out if it is long, or if --na would split it or a shell would read its quotes.
    """
    if len(cell) > 20 or not cell.isprintable() or {",", "'"} & set(cell):
        return "--na"
    return f"--na={cell}" if cell.isalnum() else f"--na='{cell}'"


def _raise_explained(loaded: Loaded, rows: Integers) -> None:
    """Raise a better error if the bad cells show something that no flag should pass over, such as a second table."""
    if error := next(filter(None, map(loaded.explain, rows.tolist())), None):
        raise error


def _has_doubtful_points(cells: pa.Array) -> bool:
    """Return whether some cell has a point, and none shows that it marks decimals, as 1.5 and 0.125 do."""
    if not (arrow.text_buffers(cells)[1] == ord(".")).any():
        return False
    return not arrow.matches(cells, r"\.(\d\d?|\d{4,})(\D|$)|(^|[^\d.])(0|\d{4,})\.\d").any()


def may_start_with_day(cells: pa.Array) -> bool:
    """Return False if the cells are not text, or if all start with a year."""
    if cells.type != pa.string():
        return False
    offsets, data = arrow.text_buffers(cells)
    return bool(len(data)) and any(((data.take(offsets[:-1] + place, mode="clip") - 48) > 9).any() for place in (1, 2))
