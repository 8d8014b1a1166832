"""Finds a table's time column from its sample."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np
import pyarrow as pa

from winstat_cli.dtypes import NO_TIME, Integers
from winstat_cli.errors import DataError, UsageError
from winstat_cli.messages import quoted
from winstat_cli.reading.model import Clock, Column, Selection
from winstat_cli.reading.table import Table
from winstat_cli.reading.typed import value_type
from winstat_cli.reading.values.clocks import (
    has_time_name,
    is_named_time_of_day,
    numeric_clock,
    typed_clock,
    worded_clock,
)
from winstat_cli.reading.values.reader import time_cells
from winstat_cli.reading.values.shapes import trimmed
from winstat_cli.reading.values.times import as_text, read_times
from winstat_cli.spec.reading import ReadOptions

_MOST_CANDIDATES = 8


class ClockFinder:
    def __init__(self, table: Table, columns: Sequence[Column], options: ReadOptions) -> None:
        self._table, self._columns, self._options = table, {column.name: column for column in columns}, options

    def sample_cells(self, names: Sequence[str]) -> pa.Array:
        if len(names) == 1:
            return time_cells({names[0]: self._table.sample_cells(names[0])}, names)
        return time_cells(self._table.sample(Selection(cells=tuple(names))).labels, names)

    def candidates(self, skip: Collection[str]) -> list[Clock]:
        """The clocks of the first few columns that could be the time."""
        likely = (
            name
            for name, column in self._columns.items()
            if name not in skip
            and (column.kind == "time" or (column.kind in ("number", "empty") and has_time_name(name)))
        )
        return list(islice(filter(None, (self.clock_of([name], is_named=False) for name in likely)), _MOST_CANDIDATES))

    def clock_of(self, names: Sequence[str], is_named: bool) -> Clock | None:
        column, options = self._columns[names[0]], self._options
        if len(names) == 1 and pa.types.is_temporal(value_type(column.cell_type)):
            return typed_clock(column.name, value_type(column.cell_type))
        cells = self.sample_cells(names)
        if pa.types.is_nested(cells.type) or pa.types.is_boolean(cells.type):
            raise UsageError(f"--times: column {quoted(column.name)} is of type {cells.type}, which holds no times")
        if len(names) == 1 and column.kind == "number" and not options.time_format:
            return numeric_clock(column.name, cells, options, is_named)
        texts = trimmed(as_text(cells)).to_pylist()
        if clock := worded_clock(tuple(names), texts, options):
            return clock
        if not any(texts) and (is_named or not texts):
            return Clock(tuple(names), "no value in the sample", format=options.time_format, dayfirst=options.dayfirst)
        if not is_named:
            return None
        raise DataError(
            f"{self._table.name}, column {quoted(','.join(names))}: "
            f"cannot read {quoted(next(filter(None, texts)))} as a time",
            "Describe it with --time-format, such as '%d.%m.%Y %H:%M'.",
        )

    def _times(self, clock: Clock) -> Integers:
        """In microseconds, so that any two clocks compare."""
        times = read_times(self.sample_cells(clock.columns), clock)[0]
        return np.where(times == NO_TIME, NO_TIME, times // (clock.ticks_per_second // 10**6))

    def best(self, candidates: Sequence[Clock], measures_time: bool) -> Clock:
        """The first, unless a later one is plainly better. A date may then be joined with its time of day."""
        clock = candidates[0]
        for other in candidates[1:]:
            if other.has_dates and other.numbers != "count" and self._is_better(other, clock):
                clock = other
        times_of_day = [other for other in candidates if not other.has_dates]
        if clock.dates_only and len(times_of_day) == 1:
            with suppress(DataError):
                return self._with_time_of_day(clock, times_of_day[0], measures_time)
        return clock

    def _is_better(self, other: Clock, clock: Clock) -> bool:
        times, other_times = self._times(clock), self._times(other)
        if not _advances(other_times):
            return False
        if not clock.has_dates or not _steps(times).any():
            return True
        # Codes such as 1-1-19 pass for dates with a year of two digits.
        if clock.has_short_years and not other.has_short_years:
            return not other.numbers
        # A column of years or months only repeats a part of the other.
        stamps = other_times.view("datetime64[us]")
        return not np.array_equal(times, other_times) and any(
            np.array_equal(stamps.astype(f"datetime64[{unit}]").astype(stamps.dtype).view(np.int64), times)
            for unit in "YM"
        )

    def _with_time_of_day(self, date: Clock, time: Clock, measures_time: bool) -> Clock:
        """The name must say that they belong together, or else dates that repeat and times that put them in order."""
        date_steps = _steps(self._times(date))
        # For a window of rows, dates that move give the order by themselves.
        if not measures_time and date_steps.any():
            return date
        joined = self.clock_of([*date.columns, *time.columns], is_named=False)
        if not joined or joined.dates_only:
            return date
        steps = _steps(self._times(joined))
        gives_order = (
            len(steps) > 2 and 2 * np.count_nonzero(date_steps) <= len(steps) and _advances(self._times(joined))
        )
        return joined if is_named_time_of_day(time.columns[0]) or gives_order else date


def _steps(times: Integers) -> Integers:
    return np.asarray(np.sign(np.diff(times[times != NO_TIME])))


def _advances(times: Integers) -> bool:
    """Whether it mostly moves one way. Series that lie one after another each start again."""
    steps = _steps(times)
    return bool(steps.any() and 2 * abs(steps.sum()) >= np.count_nonzero(steps))
