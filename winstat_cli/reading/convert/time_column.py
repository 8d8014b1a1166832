"""Finds a table's time column from its sample."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import NO_TIME
from winstat_cli.core.errors import DataError
from winstat_cli.reading.cells.clocks import day_order, has_time_name
from winstat_cli.reading.cells.times import PER_SECOND, as_text, offset_name, read_times, utc_offsets
from winstat_cli.reading.convert.time_parts import PartFinder
from winstat_cli.reading.convert.time_reader import may_start_with_day
from winstat_cli.reading.convert.time_rules import best_of
from winstat_cli.reading.convert.time_sample import TimeSample, advances, runs_one_way
from winstat_cli.reading.model import TimeUse

_MOST_CANDIDATES = 8
_NO_NAME = re.compile(r"c1|index|Unnamed: 0|__index_level_0__")
_NAMES_OF_UTC = ("UTC", "Etc/UTC", "+00:00")


class ClockFinder:
    def __init__(
        self, sample: TimeSample, later_cells: Callable[[Clock], Iterator[pa.Array]], can_see_all: bool
    ) -> None:
        """`later_cells` reads a clock's cells past the sample. Unless it `can_see_all`, a pipe holds more."""
        self._sample, self._later_cells, self._can_see_all = sample, later_cells, can_see_all

    def find(self, named: Sequence[str], skip: Collection[str], use: TimeUse) -> tuple[Clock | None, list[Clock]]:
        """Return the clock of the columns `named`, or else the best outside `skip`, and the candidates."""
        clock, candidates = self._choose(named, skip, use)
        return clock and self._with_zone(self.with_day_order(clock)), candidates

    def _choose(self, named: Sequence[str], skip: Collection[str], use: TimeUse) -> tuple[Clock | None, list[Clock]]:
        sample = self._sample
        if named:
            return PartFinder(sample, named).of_all() or sample.clock_of(named, True, use.is_needed), []
        candidates = self._candidates(skip)
        clock = best_of(candidates, sample, use, cache(self._never_changes)) if candidates else None
        # A key may be a part as well, as the month is in: -g month -w 3y.
        free = [name for name in sample.columns if name not in skip or (use.measures and name in use.groups)]
        parts = PartFinder(sample, free)
        if not (clock and clock.has_dates and clock.holds_times) or clock.years_only:
            clock = parts.from_year(use) or self._unnamed_epochs(skip, use) or clock
        elif clock.dates_only:
            clock = parts.with_hours(clock, [each.columns[0] for each in candidates if not each.has_dates], use)
        if clock and not clock.has_dates:
            clock = parts.with_suffix(clock)
        if use.is_needed and not (clock and clock.holds_times):
            last_resorts = self._candidates(skip, is_needed=True)
            clock = next((each for each in last_resorts if each.holds_times), None) or parts.by_cells() or clock
        return clock, candidates

    def finer(self, date: Clock, skip: Collection[str], use: TimeUse) -> tuple[Clock, bool] | None:
        """Where dates repeat, find a clock with hours. Say too whether the rows need it to be put in order."""
        with suppress(DataError):
            if not date.dates_only or np.diff(np.sort(self._sample.times(date))).all():
                return None
            in_hours = use._replace(measures=True, within_days=True, in_hours=True, is_needed=False)
            clock = self._choose((), skip, in_hours)[0]
            if clock and clock.has_dates and not clock.dates_only:
                by_date, by_hour = (self._sample.steps(each, use.groups) for each in (date, clock))
                clock = self._with_zone(replace(clock, dayfirst=date.dayfirst) if clock.dayfirst is None else clock)
                return clock, not runs_one_way(by_hour) or bool((by_hour < 0).any() and not by_date.any())
        return None

    def _candidates(self, skip: Collection[str], is_needed: bool = False) -> list[Clock]:
        """Return the clocks of the first few columns that could be the time."""
        likely = (
            name
            for name, column in self._sample.columns.items()
            if name not in skip
            and (column.kind == "time" or (column.kind in ("number", "empty") and has_time_name(name)))
        )
        clocks = (self._sample.clock_of([name], False, is_needed) for name in likely)
        return list(islice(filter(None, clocks), _MOST_CANDIDATES))

    def _unnamed_epochs(self, skip: Collection[str], use: TimeUse) -> Clock | None:
        """Return the clock of rising epochs in a first column with no name. pandas stores such an index last."""
        sample, columns = self._sample, list(self._sample.columns.values())
        for column in (each for each in columns if each.is_index or each is columns[0]):
            is_free = column.kind == "number" and column.name not in skip and not sample.options.time_format
            if is_free and len(columns) > 1 and _NO_NAME.fullmatch(column.name):
                clock = sample.clock_of([column.name], is_named=True)
                if clock and clock.numbers in PER_SECOND:
                    steps = sample.steps(clock, use.groups)
                    return (
                        clock if (steps.sum() > 0 and advances(steps)) or (use.is_needed and not steps.any()) else None
                    )
        return None

    def _never_changes(self, clock: Clock) -> bool:
        """Read on, and return whether a time that is constant in the sample stays so."""
        seen = set()
        for cells in self._later_cells(clock):
            seen |= set(as_text(cells.unique()).to_pylist()) - {""}
            if len(seen) > 1:
                return False
        return self._can_see_all

    def with_day_order(self, clock: Clock) -> Clock:
        """Read on until a date shows whether the day comes first, if the sample leaves that open."""
        kinds = (arrow.value_type(self._sample.columns[name].cell_type) for name in clock.columns)
        if clock.dayfirst is not None or clock.numbers or clock.format or not any(map(arrow.is_text, kinds)):
            return clock
        cells = self._sample.cells(clock.columns)
        dayfirst, is_open = day_order(cells, clock) if may_start_with_day(cells) else (None, False)
        if dayfirst is None and is_open:
            orders = (day_order(cells, clock)[0] for cells in self._later_cells(clock))
            dayfirst = next((order for order in orders if order is not None), None)
        return replace(clock, dayfirst=dayfirst)

    def _with_zone(self, clock: Clock) -> Clock:
        """Return the clock with its zone. Text takes the offset of its first time."""
        if not clock.aware or clock.numbers:
            return clock
        cells = self._sample.cells(clock.columns)
        if pa.types.is_timestamp(cells.type):
            return replace(clock, zone=None if cells.type.tz in _NAMES_OF_UTC else cells.type.tz)
        first = np.flatnonzero(read_times(cells, clock)[0] != NO_TIME)[:1]
        minutes = utc_offsets(arrow.take(cells, first), clock)
        return replace(clock, zone=offset_name(int(minutes[0]))) if minutes.any() else clock
