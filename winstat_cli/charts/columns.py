"""What a chart reads for itself from the cells that pass through: times and kept numbers.

The job reads its input just as it would with no chart, so a cell that cannot be drawn is a gap and never an error.
"""

from collections.abc import Container, Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from winstat_cli.charts.axis import Axis
from winstat_cli.charts.chart import WIDEST_LABEL
from winstat_cli.charts.subject import Subject
from winstat_cli.core import arrow
from winstat_cli.core.batch import Batch
from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import NO_TIME, Floats, Integers
from winstat_cli.core.messages import quoted
from winstat_cli.core.names import LABELS, TIMES, Derived, Name, fingerprint_of
from winstat_cli.core.schema import Column
from winstat_cli.core.text import is_numeric
from winstat_cli.core.zones import DAY_SECONDS, find_zone
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.reading.cells.clocks import out_of_range
from winstat_cli.reading.cells.numbers import NumberStyle, marker_values, read_numbers
from winstat_cli.reading.cells.shapes import trimmed
from winstat_cli.reading.cells.times import as_text, read_iso, read_times
from winstat_cli.reading.convert.time_reader import may_start_with_day, time_cells
from winstat_cli.stages.step import Context, Step
from winstat_cli.writing.fitting import legible
from winstat_cli.writing.output import format_of

PLACE = Derived("place", "chart")
_ROW_AXIS = Axis("row", "row")


def kept_columns(subject: Subject) -> list[Column]:
    """Return the columns that -k and -a pass through, and that are no labels by nature."""
    computed = {*subject.schema.computed}
    kept = (column for column in subject.schema.columns if column.is_kept and not column.is_shown)
    return [column for column in kept if column.has_numbers and fingerprint_of(column.name) not in computed]


def _kept_numbers(batch: Batch, column: Column, subject: Subject, context: Context) -> Floats:
    name = column.title
    cells, markers = arrow.decoded(batch.labels[name]), subject.job.read.na
    style = subject.number_styles.get(name, NumberStyle())
    codes = marker_values(markers, style.decimal)
    if is_numeric(cells) or pa.types.is_boolean(cells.type):
        values = arrow.to_numpy(arrow.cast(cells, pa.float64(), safe=False), np.float64, np.nan)
    elif style.ambiguity:
        context.note(f"the chart leaves out column {quoted(name)}: {style.ambiguity} (--decimal says which)")
        values = np.full(batch.rows, np.nan)
    elif arrow.is_text(cells.type):
        is_delimited = format_of(subject.job.write, input_is_text=True) in ("csv", "tsv")
        if is_delimited and not column.is_text and style.decimal == ",":
            # The reader has spelt them for the output, with a point.
            style = replace(style, decimal=".", thousands=None)
        numbers = read_numbers(trimmed(as_text(cells)), style, markers)
        values = numbers.values
        if numbers.bad.any():
            context.note(f"column {quoted(name)} has cells that are no numbers, and the chart leaves gaps for them")
    else:
        values = np.full(batch.rows, np.nan)
    return np.where(np.isin(values, codes), np.nan, values)


def _axis_of(subject: Subject, template: Batch, calendar: Calendar) -> Axis:
    """Return the axis of the times, or else one that counts rows.

    Rows are counted if there is no time, if the dates could have the day or the month first, or if the times have no
    date and no window measures them.
    """
    clock, name = subject.schema.clock, legible(" ".join(subject.schema.time_columns), WIDEST_LABEL)
    if not clock or (template.times is None and not template.labels.keys() >= {*clock.columns}):
        return _ROW_AXIS
    if clock.is_distance:
        return Axis("distance", name)
    if not clock.holds_times or not (clock.has_dates or subject.job.request.timed_flag):
        return _ROW_AXIS
    local = calendar.local
    zone_name = local.zone_name or ("UTC" if clock.aware else "")
    zone = find_zone(local.zone_name) if local.zone_name else None
    return Axis("time" if clock.has_dates else "time of day", name, zone_name=zone_name, zone=zone)


class ChartColumns(Step):
    """Adds each row's place on the axis, which may be NaN, and the numbers of kept columns."""

    needs_one_place, reads = "--plot", frozenset({LABELS, TIMES})

    def __init__(self, subject: Subject, drawn: Container[Name]) -> None:
        self._subject, self._clock = subject, subject.schema.clock
        self._kept = [column for column in kept_columns(subject) if column.name in drawn and column.has_cells]
        self.writes = {column.name for column in self._kept}
        self._rows, self._has_origin = 0, False

    def prepare(self, template: Batch) -> Batch:
        # The first rows settle the rest of the axis.
        self.axis = _axis_of(self._subject, template, self.context.calendar)
        self._kept = [column for column in self._kept if column.name not in template.numbers]
        return template.with_numbers({name: np.empty(0) for name in (*(each.name for each in self._kept), PLACE)})

    def push(self, batch: Batch) -> Iterable[Batch]:
        kept = {column.name: _kept_numbers(batch, column, self._subject, self.context) for column in self._kept}
        return [batch.with_numbers(kept | {PLACE: self._places(batch)})]

    def _places(self, batch: Batch) -> Floats:
        times = self._times(batch, self._clock) if self._clock and self.axis.kind != "row" else None
        first, self._rows = self._rows + 1, self._rows + batch.rows
        if times is None:
            self.axis = _ROW_AXIS
            return np.arange(first, self._rows + 1, dtype=np.float64)
        known, per_second = times != NO_TIME, self.context.calendar.ticks_per_second
        if self.axis.kind == "distance":
            return np.where(known, times / float(per_second), np.nan)
        seconds, ticks = np.divmod(times, per_second)
        if not self._has_origin and known.any():
            origin = int(seconds[known][0]) // DAY_SECONDS * DAY_SECONDS
            self.axis, self._has_origin = replace(self.axis, origin=origin), True
        return np.where(known, seconds - self.axis.origin + ticks / per_second, np.nan)

    def _times(self, batch: Batch, clock: Clock) -> Integers | None:
        """A job that only orders its rows may not have read them, or not have settled whether days come first."""
        if self.axis.kind != "time" or not batch.labels.keys() >= {*clock.columns}:
            return batch.times
        cells = time_cells(batch.labels, clock.columns)
        if clock.dayfirst is None and not clock.numbers and arrow.is_text(cells.type) and may_start_with_day(cells):
            if not (settled := self._with_day_order(cells, clock)):
                return None
            self._clock = clock = settled
        elif batch.times is not None and clock is self._subject.schema.clock:
            return batch.times
        times = read_iso(cells, clock)
        if times is None:
            times, bad = read_times(cells, clock)
            bad = bad | out_of_range(times, clock, self._subject.job.read) if clock.numbers else bad
            if bad.any():
                self.context.note("the chart leaves out rows whose time cannot be read")
            times = np.where(bad, NO_TIME, times)
        calendar = self.context.calendar
        return times if clock.aware else np.where(times == NO_TIME, NO_TIME, calendar.to_instant(times))

    def _with_day_order(self, cells: pa.Array, clock: Clock) -> Clock | None:
        """The clock that reads the most cells. None if these first rows read as well either way."""
        clocks = [replace(clock, dayfirst=dayfirst) for dayfirst in (False, True)]
        (times, bad), (other_times, other_bad) = (read_times(cells, each) for each in clocks)
        if np.array_equal(times, other_times):
            return clock
        if bad.sum() != other_bad.sum():
            return clocks[int(other_bad.sum() < bad.sum())]
        outcome = "takes the month to come first" if self._rows else "counts rows instead"
        self.context.note(
            f"the dates do not show whether the day or the month comes first, so the chart {outcome} "
            "(--dayfirst or --monthfirst says which)"
        )
        return clocks[0] if self._rows else None
