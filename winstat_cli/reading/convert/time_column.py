"""Finds a table's time column from its sample."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import chain, islice

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.arrow import value_type
from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import NO_TIME, Integers
from winstat_cli.core.errors import DataError, UsageError
from winstat_cli.core.messages import quoted
from winstat_cli.reading.convert.clocks import (
    has_time_name,
    is_named_birth,
    is_named_duration,
    is_named_plainly,
    is_named_time_of_day,
    numeric_clock,
    typed_clock,
    worded_clock,
)
from winstat_cli.reading.convert.shapes import trimmed
from winstat_cli.reading.convert.time_grammar import is_offset
from winstat_cli.reading.convert.time_parts import PartFinder
from winstat_cli.reading.convert.time_reader import time_cells
from winstat_cli.reading.convert.times import as_text, offset_name, read_times, utc_offsets
from winstat_cli.reading.model import Column, Selection, TimeUse
from winstat_cli.reading.table import Table
from winstat_cli.spec.reading import ReadOptions

_MOST_CANDIDATES = 8
_NAMES_OF_UTC = ("UTC", "Etc/UTC", "+00:00")


class ClockFinder:
    def __init__(self, table: Table, columns: Sequence[Column], options: ReadOptions) -> None:
        self._table, self._columns, self._options = table, {column.name: column for column in columns}, options

    def sample_cells(self, names: Sequence[str]) -> pa.Array:
        if len(names) == 1:
            return time_cells({names[0]: self._table.sample_cells(names[0])}, names)
        return time_cells(self._table.sample(Selection(cells=tuple(names))).labels, names)

    def find(
        self, named: Sequence[str], skip: Collection[str], use: TimeUse, never_changes: Callable[[Clock], bool]
    ) -> tuple[Clock | None, list[Clock]]:
        """Return the clock of the columns `named`, or else the best outside `skip`, and the candidates."""
        if named:
            return self._named_in_parts(named) or self.clock_of(named, True, use.is_needed), []
        candidates = self._candidates(skip)
        clock = self._best(candidates, use, never_changes) if candidates else None
        # A key may be a part as well, as the month is in: -g month -w 3y.
        free = [name for name in self._columns if name not in skip or (use.measures and name in use.groups)]
        clock = self._in_parts(clock, free, use) or clock
        if use.is_needed and not (clock and clock.holds_times):
            last_resorts = self._candidates(skip, is_needed=True)
            clock = next((each for each in last_resorts if each.holds_times), None) or self._by_cells(free) or clock
        return clock, candidates

    def finer(
        self, date: Clock, skip: Collection[str], use: TimeUse, never_changes: Callable[[Clock], bool]
    ) -> tuple[Clock, bool] | None:
        """Where dates repeat, find a clock with hours. Say too whether the rows need it to be put in order."""
        if not date.dates_only:
            return None
        with suppress(DataError):
            codes, dates = self._group_codes(use.groups), self._times(date)
            if np.diff(np.sort(dates)).all():
                return None
            in_hours = use._replace(measures=True, within_days=True, in_hours=True, is_needed=False)
            clock = self.find((), skip, in_hours, never_changes)[0]
            if clock and clock.has_dates and not clock.dates_only:
                by_date, by_hour = _steps(dates, codes), _steps(self._times(clock), codes)
                return clock, not _runs_one_way(by_hour) or bool((by_hour < 0).any() and not by_date.any())
        return None

    def _part_finder(self, names: Sequence[str]) -> "PartFinder":
        def cells_of(name: str) -> list[str]:
            cells = arrow.decoded(self._table.sample(Selection(cells=(name,), has_labels=True)).labels[name])
            if pa.types.is_nested(cells.type):
                return []
            cells = arrow.cast(cells, pa.date32(), safe=False) if pa.types.is_timestamp(cells.type) else cells
            return list(trimmed(as_text(cells)).to_pylist())

        return PartFinder(names, cells_of, self._options)

    def _named_in_parts(self, names: Sequence[str]) -> Clock | None:
        """Return the clock of the named parts. A date with a time of day needs no format of parts, and gives None."""
        if (
            len(names) == 1
            or self._options.time_format
            or any(self._columns[name].is_time_of_day for name in names[:2])
        ):
            return None
        finder = self._part_finder(names)
        ways = (parts for parts in chain(finder.by_names(), finder.by_order()) if len(parts) == len(names))
        return next(filter(None, (finder.clock(parts, takes_bad_rows=True) for parts in ways)), None)

    def _in_parts(self, best: Clock | None, names: Sequence[str], use: TimeUse) -> Clock | None:
        """Find a clock by the names: a year with smaller parts where there is no date, or a date with its hour."""
        is_date = bool(best and best.has_dates and best.holds_times and not best.years_only)
        if self._options.time_format or (best and is_date and not (best.dates_only and use.measures)):
            return None
        finder = self._part_finder(names)
        ways = finder.by_names(best.columns[0] if best and is_date else None)
        # A job that only orders its rows must not fail for a part that it could do without.
        clock = next(filter(None, (finder.clock(parts, takes_bad_rows=use.is_needed) for parts in ways)), None)
        if not (clock and best and is_date) or use.in_hours:
            return clock
        codes = self._group_codes(use.groups)
        by_date, by_hour = _steps(self._times(best), codes), _steps(self._times(clock), codes)
        return clock if not by_date.all() and _runs_one_way(by_hour) else None

    def _by_cells(self, names: Sequence[str]) -> Clock | None:
        """Find a clock by the cells.

        Columns after one of years are parts while each puts rows of equal times in order.
        """
        finder, best = self._part_finder(names), None
        for parts in finder.by_cells():
            if best and (best.columns != tuple(parts)[:-1] or _steps(self._times(best)).all()):
                break
            if (clock := finder.clock(parts, takes_bad_rows=False)) and _runs_one_way(_steps(self._times(clock))):
                best = clock
        return best

    def _candidates(self, skip: Collection[str], is_needed: bool = False) -> list[Clock]:
        """Return the clocks of the first few columns that could be the time."""
        likely = (
            name
            for name, column in self._columns.items()
            if name not in skip
            and (column.kind == "time" or (column.kind in ("number", "empty") and has_time_name(name)))
        )
        clocks = (self.clock_of([name], False, is_needed) for name in likely)
        return list(islice(filter(None, clocks), _MOST_CANDIDATES))

    def clock_of(self, names: Sequence[str], is_named: bool, is_needed: bool = False) -> Clock | None:
        column, options = self._columns[names[0]], self._options
        if len(names) == 1 and pa.types.is_temporal(value_type(column.cell_type)):
            return typed_clock(column.name, value_type(column.cell_type))
        cells = self.sample_cells(names)
        if pa.types.is_nested(cells.type) or pa.types.is_boolean(cells.type):
            raise UsageError(f"--times: column {quoted(column.name)} is of type {cells.type}, which holds no times")
        if len(names) == 1 and column.kind == "number" and not options.time_format:
            return numeric_clock(column.name, cells, options, is_named, is_needed)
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

    def with_zone(self, clock: Clock) -> Clock:
        """Return the clock with its zone. Text takes the offset of its first time."""
        if not clock.aware or clock.numbers:
            return clock
        cells = self.sample_cells(clock.columns)
        if pa.types.is_timestamp(cells.type):
            return replace(clock, zone=None if cells.type.tz in _NAMES_OF_UTC else cells.type.tz)
        first = np.flatnonzero(read_times(cells, clock)[0] != NO_TIME)[:1]
        minutes = utc_offsets(arrow.take(cells, first), clock)
        return replace(clock, zone=offset_name(int(minutes[0]))) if minutes.any() else clock

    def _times(self, clock: Clock) -> Integers:
        """Return the sample's times in microseconds, so that any two clocks compare."""
        times = read_times(self.sample_cells(clock.columns), clock)[0]
        return np.where(times == NO_TIME, NO_TIME, times // (clock.ticks_per_second // 10**6))

    def _best(self, candidates: Sequence[Clock], use: TimeUse, never_changes: Callable[[Clock], bool]) -> Clock:
        """Return the first candidate, unless a later one is plainly better.

        A date may then be joined with its time of day.
        """
        clock, never_changes = candidates[0], cache(never_changes)
        for other in candidates[1:]:
            if other.has_dates and other.numbers != "count" and self._is_better(other, clock, use, never_changes):
                clock = other
        if use.in_hours and not clock.has_dates:
            # One day's rows may fill the sample, so that the date seems no better than the time of day before it.
            dates = (other for other in candidates if other.dates_only and is_named_plainly(other.columns[0]))
            with suppress(DataError):
                if (date := next(dates, None)) and (joined := self._with_time_of_day(date, clock, use)) != date:
                    return joined
        times_of_day = [other for other in candidates if not other.has_dates]
        if len(times_of_day) > 1 and use.in_hours:
            times_of_day = [other for other in times_of_day if is_named_time_of_day(other.columns[0])]
        if clock.dates_only and len(times_of_day) == 1:
            with suppress(DataError):
                return self._with_time_of_day(clock, times_of_day[0], use)
        return clock

    def _group_codes(self, groups: Sequence[str]) -> Integers | None:
        with suppress(DataError, pa.ArrowException):
            if groups:
                labels = self._table.sample(Selection(cells=tuple(groups), has_labels=True)).labels
                keys = arrow.compute().dictionary_encode(arrow.joined("\0", *map(as_text, labels.values())))
                return arrow.to_numpy(keys.indices, np.int32).astype(np.int64)
        return None

    def _is_better(self, other: Clock, clock: Clock, use: TimeUse, never_changes: Callable[[Clock], bool]) -> bool:
        name, other_name = clock.columns[0], other.columns[0]
        times, other_times, codes = self._times(clock), self._times(other), self._group_codes(use.groups)
        steps, other_steps = _steps(times, codes), _steps(other_times, codes)
        if not other_steps.any():
            steps, other_steps = _steps(times), _steps(other_times)
        if not _advances(other_steps) or is_named_birth(other_name):
            return False
        if not clock.has_dates or is_named_birth(name):
            return True
        is_finer = clock.dates_only and not other.dates_only and _share_days(times, other_times, other.aware)
        if _is_part_of(times, other_times) or (is_finer and (use.within_days or not steps.any())):
            return True
        is_named_better = is_named_plainly(other_name) and not is_named_plainly(name)
        if not _steps(times).any():
            # One day's rows may fill the sample.
            return is_named_better or never_changes(clock)
        # Codes such as 1-1-19 pass for dates with a year of two digits.
        if clock.has_short_years and not other.has_short_years and not other.numbers:
            return True
        if is_named_plainly(name) or other.numbers:
            return False
        # A date that belongs to a person or a thing stands still, or goes any way, while the rows go on.
        stands_still = 2 * np.count_nonzero(steps) <= len(steps) < 2 * np.count_nonzero(other_steps)
        only_other_rises = (steps < 0).any() and not (other_steps < 0).any()
        if is_named_better:
            return bool(stands_still or only_other_rises or not steps.any())
        return not steps.any() or bool(
            only_other_rises and len(steps) > 1 and not has_time_name(name) and (steps <= 0).all()
        )

    def _with_time_of_day(self, date: Clock, time: Clock, use: TimeUse) -> Clock:
        """Join a date with its time of day.

        Unless the job needs hours, the name must say that they belong together, or the times must order equal dates.
        """
        date_steps = _steps(self._times(date))
        # For a window of rows, dates that move give the order by themselves.
        if not use.measures and date_steps.any():
            return date
        joined = self.clock_of([*date.columns, *time.columns, *self._suffix_of(time)], is_named=False)
        if not joined or joined.dates_only:
            return date
        steps = _steps(self._times(joined))
        gives_order = len(steps) > 2 and 2 * np.count_nonzero(date_steps) <= len(steps) and _advances(steps)
        is_needed = use.in_hours and not is_named_duration(time.columns[0])
        return joined if is_needed or is_named_time_of_day(time.columns[0]) or gives_order else date

    def _suffix_of(self, time: Clock) -> list[str]:
        """Return the next column, if that holds the time's offset from UTC, or its AM and PM."""
        names = list(self._columns)
        for name in names[names.index(time.columns[0]) + 1 :][:1]:
            if arrow.is_text(value_type(self._columns[name].cell_type)) and not time.aware:
                cells = list(filter(None, self.sample_cells([name]).to_pylist()))
                if cells and (is_offset(cells) or {cell.lower() for cell in cells} <= {"am", "pm"}):
                    return [name]
        return []


def _steps(times: Integers, codes: Integers | None = None) -> Integers:
    """Return the sign of each step, within the groups if each row's is known."""
    known = times != NO_TIME
    if codes is None or len(codes) != len(times):
        return np.asarray(np.sign(np.diff(times[known])))
    order = np.flatnonzero(known)[np.argsort(codes[known], kind="stable")]
    return np.asarray(np.sign(np.diff(times[order]))[np.diff(codes[order]) == 0])


def _runs_one_way(steps: Integers) -> bool:
    return not ((steps > 0).any() and (steps < 0).any())


def _advances(steps: Integers) -> bool:
    """Return whether the steps mostly go one way. Series that lie one after another each start again."""
    return bool(steps.any() and 2 * abs(steps.sum()) >= np.count_nonzero(steps))


def _is_part_of(times: Integers, others: Integers) -> bool:
    """Return whether the times only repeat the year or the month of the others."""
    stamps = others.view("datetime64[us]")
    return not np.array_equal(times, others) and any(
        np.array_equal(stamps.astype(f"datetime64[{unit}]").astype(stamps.dtype).view(np.int64), times) for unit in "YM"
    )


def _share_days(dates: Integers, times: Integers, are_instants: bool) -> bool:
    """Return whether each time lies on its date. For instants, that may be the date in any zone."""
    if len(dates) != len(times) or ((times == NO_TIME) & (dates != NO_TIME)).any():
        return False
    hours, slack = (times - dates)[dates != NO_TIME] / 3.6e9, 14 if are_instants else 0
    return bool(hours.any() and hours.min() >= -slack and hours.max() < 24 + slack and np.ptp(hours) <= 25)
