"""Turns loaded columns into times, and says what is wrong with a cell that is none."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.bad_rows import SKIP_HINT
from winstat_cli.core.clock import DAY_ORDER_HINT, Clock
from winstat_cli.core.dtypes import NO_TIME, Integers, Mask
from winstat_cli.core.messages import quoted
from winstat_cli.reading.cells.clocks import out_of_range
from winstat_cli.reading.cells.shapes import shape_of, trimmed
from winstat_cli.reading.cells.time_grammar import ONLY_MONTHS, ONLY_QUARTERS, period_of
from winstat_cli.reading.cells.times import PER_SECOND, as_text, offset_name, read_iso, read_times, utc_offsets
from winstat_cli.reading.convert.bad_cells import BAD_ROWS_EXAMINED, TREAT_AS_MISSING, BadCells, raise_explained
from winstat_cli.reading.model import CellError, Selection
from winstat_cli.reading.pieces import Loaded
from winstat_cli.reading.sniff.totals import is_summary

_OFFSET_TOPIC = "offset changes"
_SECONDS_A_YEAR = 365.2425 * 86_400


def date_part(cells: pa.Array) -> pa.Array:
    """Return timestamps as dates, which a time of day can follow. Other cells stay as they are."""
    return arrow.cast(cells, pa.date32(), safe=False) if pa.types.is_timestamp(cells.type) else cells


def time_cells(columns: Mapping[Any, pa.Array], names: Sequence[str]) -> pa.Array:
    """Return the cells of the time. Several columns are joined as text."""
    parts = [arrow.decoded(columns[name]) for name in names]
    if len(parts) == 1:
        return trimmed(as_text(parts[0])) if arrow.is_text(parts[0].type) else parts[0]
    parts[0] = date_part(parts[0])
    return trimmed(arrow.joined(" ", *map(as_text, parts)))


class TimeReader:
    def __init__(self, faults: BadCells) -> None:
        self.faults, self.options, self.messages = faults, faults.options, faults.messages

    def read(self, loaded: Loaded, clock: Clock, selection: Selection) -> tuple[Loaded, tuple[Integers, ...]]:
        """Return the rows that are kept, and their times by each reading."""
        # Where a row can do without its time, --bad-values missing keeps it.
        skips = self.options.skips_bad_rows and (selection.needs_times or not self.options.bad_values_missing)
        readings, bad = self._readings(loaded, clock, selection, skips)
        if skips and selection.needs_times:
            bad = readings[0] == NO_TIME
        if skips and bad is not None and bad.any():
            raise_explained(loaded, np.flatnonzero(bad)[:BAD_ROWS_EXAMINED])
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
        if clock.has_short_years:
            _refuse_two_centuries(cells, readings[0][0], clock)
        if (bad := readings[0][1]).any() and not skips:
            self._reject(loaded, cells, bad, clock, selection)
        return tuple(times for times, _ in readings), bad

    def _reject(self, loaded: Loaded, cells: pa.Array, bad: Mask, clock: Clock, selection: Selection) -> None:
        name, row = ",".join(clock.columns), int(bad.argmax())
        cell = as_text(cells.slice(row, 1))[0].as_py()
        if clock.format in (ONLY_MONTHS, ONLY_QUARTERS) and (period := period_of(shape_of(cell))):
            finest = clock.format.strip("<>")
            message = f"it mixes {period}, such as {quoted(cell)}, with {finest}"
            raise CellError(name, message, f"Of years, quarters and months, --bad-rows skip keeps the {finest}.", row)
        zone = "" if clock.numbers else f", {'with' if clock.aware else 'without'} a zone"
        message = f"cannot read {quoted(cell)} as a time like the earlier ones ({clock.description}{zone})"
        advice = "Fix the cell" if clock.numbers else "Check --time-format, --dayfirst or --monthfirst; fix the cell"
        if clock.numbers in PER_SECOND and cell.isdigit():
            advice = f"Pass --time-unit {clock.numbers} only if it is in that unit too; else fix the cell"
        # A job that needs times can do nothing with a missing one, and a row of totals must not count at all.
        way_out = f". {SKIP_HINT}" if selection.needs_times or is_summary(cell) else f"; or {TREAT_AS_MISSING}"
        self.faults.reject(loaded, bad, CellError(name, message, advice + way_out, row))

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


def _refuse_two_centuries(cells: pa.Array, times: Integers, clock: Clock) -> None:
    """Refuse years of two digits that run from 68 into 69, since they would be read as 2068 and 1969."""
    years = np.where(times == NO_TIME, np.nan, 1970 + times / (_SECONDS_A_YEAR * clock.ticks_per_second))
    if (late := years >= 2060).any() and (years < 1980).any():
        cell = quoted(as_text(cells.slice(row := int(late.argmax()), 1))[0].as_py())
        message = f"years of two digits are taken as 1969 to 2068, which puts {cell} a century from other rows"
        raise CellError(",".join(clock.columns), message, "Write the years with four digits.", row)


def may_start_with_day(cells: pa.Array) -> bool:
    """Return False if the cells are not text, or if all start with a year."""
    if cells.type != pa.string():
        return False
    offsets, data = arrow.text_buffers(cells)
    return bool(len(data)) and any(((data.take(offsets[:-1] + place, mode="clip") - 48) > 9).any() for place in (1, 2))
