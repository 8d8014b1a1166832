"""The change of each row against a base row, with optional filling of gaps."""

from dataclasses import replace

import numpy as np

from winstat_cli.dtypes import Floats, Integers
from winstat_cli.kernels.numeric.arrays import spread
from winstat_cli.kernels.numeric.bounds import Bounds, FreeBounds
from winstat_cli.kernels.numeric.calendar import Calendar, plus
from winstat_cli.kernels.steps.rows import Rows, Stretch
from winstat_cli.kernels.steps.windows.reach import UNBOUNDED, Reach, find_times, slack
from winstat_cli.spec.durations import Duration
from winstat_cli.spec.settings import Settings


def _last_valid(x: Floats) -> Integers:
    return np.maximum.accumulate(np.where(np.isnan(x), -1, np.arange(len(x))))


def _next_valid(x: Floats) -> Integers:
    return len(x) - 1 - _last_valid(x[::-1])[::-1]


class ChangeReach(Reach):
    """A row's window holds its base row, or nothing where there is none."""

    def __init__(self, settings: Settings, calendar: Calendar) -> None:
        self.periods, self.calendar, self.fill = settings.periods, calendar, settings.fill
        self.limit = settings.fill_limit or UNBOUNDED
        self.ahead = max(-self.periods, 0) if isinstance(self.periods, int) else 0
        self.timed = isinstance(self.periods, Duration)
        self.looks_ahead = self.ahead > 0 or self.fill == "backfill"

    def filled(self, x: Floats, rows: Rows) -> Floats:
        if not self.fill or not np.isnan(x).any():
            return x
        source = _last_valid(x) if self.fill == "pad" else _next_valid(x)
        usable = (source >= spread(rows.starts, rows.edges)) & (source < spread(rows.stops, rows.edges))
        return np.where(
            usable & (np.abs(source - np.arange(len(x))) <= self.limit), x.take(source, mode="clip"), np.nan
        )

    def prepared(self, rows: Rows) -> Rows:
        """Padding without a limit is done in the carried rows, so a long gap need not be carried."""
        if self.fill == "pad" and self.limit == UNBOUNDED:
            return replace(rows, values=tuple(self.filled(x, rows) for x in rows.values))
        return rows

    def bounds(self, rows: Rows, todo: Stretch) -> Bounds:
        if isinstance(self.periods, int):
            base = todo.rows - self.periods
        else:
            base = find_times(rows, self.calendar.shift(rows.clock[todo.index], self.periods, -1) + 1, todo) - 1
        exists = (base >= todo.spread(rows.starts)) & (base < todo.spread(rows.stops))
        base *= exists
        return FreeBounds(base, base + exists, todo.rows)

    def complete_until(self, rows: Rows, first: Integers) -> Integers:
        settled = rows.stops
        if self.fill == "backfill":
            for x in rows.values:
                settled = np.minimum(settled, np.maximum(_last_valid(x)[rows.stops - 1] + 1, rows.stops - self.limit))
        return np.maximum(first, settled - self.ahead)

    def needed_from(self, rows: Rows, first: Integers) -> Integers:
        if isinstance(self.periods, int):
            base = first - max(self.periods, 0)
        else:
            earliest = self.calendar.shift(rows.clock[np.minimum(first, rows.stops - 1)], self.periods, -1)
            base = find_times(rows, plus(earliest, 1 - slack(self.calendar, self.periods))) - 1
        for_padding = 0 if self.fill != "pad" else 1 if self.limit == UNBOUNDED else self.limit
        return np.maximum(rows.starts, base - for_padding)

    def needed_until(self, rows: Rows) -> Integers:
        end = np.minimum(rows.starts + self.ahead, rows.stops - 1)
        if self.fill == "backfill":
            end = np.minimum(np.max([_next_valid(x)[end] for x in rows.values], axis=0), end + self.limit)
        return np.asarray(np.minimum(end + 1, rows.stops))


def change(current: Floats, base: Floats, settings: Settings) -> Floats:
    """Subtracting first keeps the digits of a small change."""
    difference = current - base
    if settings.diff:
        return difference
    fraction = difference / base + 0.0
    overflowed = np.isinf(difference)
    if overflowed.any():
        fraction[overflowed] = current[overflowed] / base[overflowed] - 1
    if settings.log:
        return np.where(np.abs(fraction) < 0.5, np.log1p(fraction), np.log(current / base))
    return np.where(np.signbit(base), 0.0 - fraction, fraction) if settings.abs_base else fraction
