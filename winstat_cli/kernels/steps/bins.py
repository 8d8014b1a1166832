"""Sums rows up into regular bins of time."""

from collections.abc import Iterator, Sequence

import numpy as np

from winstat_cli.dtypes import NO_TIME, Floats, Integers, first_day_of
from winstat_cli.errors import DataError, UsageError
from winstat_cli.frozen import frozen
from winstat_cli.kernels.numeric.arrays import edges_of, segment_of_rows
from winstat_cli.kernels.numeric.bounds import FreeBounds
from winstat_cli.kernels.numeric.calendar import Calendar, month_of
from winstat_cli.kernels.numeric.quantiles import window_quantiles
from winstat_cli.kernels.steps.group_tables import GroupTables
from winstat_cli.kernels.steps.rows import Carry, Rows, as_array
from winstat_cli.kernels.steps.windows.operator import Task
from winstat_cli.kernels.steps.windows.rolling import window_moments
from winstat_cli.kernels.steps.windows.step import Chunk
from winstat_cli.spec.durations import Duration
from winstat_cli.spec.statistics import find_statistic

MOST_BINS = 10**9
_BINS_AT_ONCE = 1 << 16


def binned_tasks(tasks: Sequence[Task], how: str | None) -> tuple[list[tuple[int, str]], list[Task]]:
    """Each (series, how) that the tasks need, and the tasks on those resampled series."""
    hows: dict[tuple[int, str], int] = {}
    binned = []
    for task in tasks:
        own = how or (task.statistic.name if task.statistic.name in ("min", "max", "median") else "mean")
        binned.append(Task(tuple(hows.setdefault((series, own), len(hows)) for series in task.series), task.statistic))
    return list(hows), binned


@frozen
class Bins:
    """Bins that hold rows. `empty_before` of the same group lie just before each."""

    values: Floats
    numbers: Integers
    groups: Integers
    empty_before: Integers
    first_position: Integers


class Resampler:
    """Makes one series for each (series, how). A group's bins count from the start of its first row's day, week,
    month, quarter or year."""

    def __init__(self, freq: Duration, hows: Sequence[tuple[int, str]], series: int, calendar: Calendar) -> None:
        self.freq, self.hows, self.calendar = freq, hows, calendar
        self.step, above = calendar.ticks(freq) if freq.unit == "nanosecond" else (freq.count, freq.count)
        if self.step != above or self.step >= 2**63:
            raise UsageError(f"--freq {freq} does not fit the unit of the time column")
        self._open_bins = Carry(series, timed=True)
        self._tables = GroupTables()
        self._tables.add("origin", NO_TIME)
        self._tables.add("last", -1)
        self._rows = self._groups = self._bins = 0
        # As for an operator: the rows of open bins should not be worked over again and again.
        self.wanted_rows = 0

    def _units(self, times: Integers) -> Integers:
        """Times in the ticks, days, business days or months that bins are made of."""
        if self.freq.unit == "nanosecond":
            return times
        days = self.calendar.to_wall(times) // self.calendar.day
        if self.freq.unit == "business day":
            weeks, weekday = np.divmod(days + 3, 7)
            return np.asarray(weeks * 5 + np.minimum(weekday, 4))
        return month_of(days) if self.freq.unit == "month" else days

    def _origins(self, times: Integers) -> Integers:
        calendar, units = self.calendar, self._units(times)
        if self.freq.unit == "nanosecond":
            return np.minimum(times, calendar.to_instant(calendar.to_wall(times) // calendar.day * calendar.day))
        if self.freq.unit == "month":
            return np.asarray(units - units % np.gcd(self.step, 12))
        return units - (units + 3) % 7 if self.freq.is_weeks else units

    def _starts(self, numbers: Integers, groups: Integers) -> Integers:
        units: Integers = self._tables.get("origin", groups) + numbers * self.step
        if self.freq.unit == "nanosecond":
            return units
        if self.freq.unit == "business day":
            units = units // 5 * 7 + units % 5 - 3
        return self.calendar.to_instant(
            (first_day_of(units) if self.freq.unit == "month" else units) * self.calendar.day
        )

    def push(self, chunk: Chunk) -> Bins:
        """The bins that these rows complete. Times must not step back within a group."""
        rows = Rows.of(chunk.values, chunk.times, chunk.codes, range(self._rows, self._rows + len(chunk)))
        self._rows, self._groups = self._rows + len(chunk), max(self._groups, int(rows.groups.max()) + 1)
        origins = self._tables.get("origin", rows.groups)
        self._tables.put(
            "origin", rows.groups, np.where(origins == NO_TIME, self._origins(rows.clock[rows.starts]), origins)
        )
        return self._sum_up(self._open_bins.of(rows.groups).followed_by(rows), final=False)

    def close(self) -> Bins:
        return self._sum_up(self._open_bins.of(np.arange(self._groups)), final=True)

    def _sum_up(self, rows: Rows, final: bool) -> Bins:
        segments = segment_of_rows(rows.edges)
        numbers = (self._units(rows.clock) - self._tables.get("origin", rows.groups)[segments]) // self.step
        start = np.flatnonzero((np.diff(numbers, prepend=-1) != 0) | (np.diff(segments, prepend=-1) != 0))
        end = np.append(start[1:], len(rows))[: len(start)]
        if not final:
            is_open = end == rows.stops[segments[start]]
            self._open_bins.put(carried := rows.between(start[is_open], rows.stops))
            self.wanted_rows = len(carried)
            start, end = start[~is_open], end[~is_open]
        groups, numbers = rows.groups[segments[start]], numbers[start]
        previous = np.where(np.diff(groups, prepend=-1) != 0, self._tables.get("last", groups), np.roll(numbers, 1))
        is_last = np.diff(groups, append=-1) != 0
        self._tables.put("last", groups[is_last], numbers[is_last])
        empty_before = np.where(previous < 0, 0, numbers - previous - 1)
        self._bins += len(start) + int(empty_before.sum(dtype=np.float64))
        if self._bins > MOST_BINS:
            raise DataError(f"--freq {self.freq} makes more than {MOST_BINS:,} bins", "Choose a longer --freq.")
        bounds = FreeBounds(start, end, start)
        values = np.array([_statistic(rows.values[series], bounds, how) for series, how in self.hows])
        return Bins(values, numbers, groups, empty_before, as_array(rows.positions)[start])

    def expand(self, parts: Sequence[Bins]) -> Iterator[Chunk]:
        """All bins, empty ones too, in the order of their first rows. Their times are their starts."""
        values, numbers, groups, empty_before, positions = (
            np.concatenate(column, axis=-1) for column in zip(*(vars(part).values() for part in parts), strict=True)
        )
        order = np.argsort(positions)
        edges = edges_of(empty_before[order] + 1)
        for first in range(0, edges[-1], _BINS_AT_ONCE):
            places = np.arange(first, min(first + _BINS_AT_ONCE, edges[-1]))
            nth = np.searchsorted(edges, places, "right") - 1
            bins, ahead = order[nth], edges[nth + 1] - 1 - places
            series = tuple(np.where(ahead == 0, x[bins], np.nan) for x in values)
            yield Chunk(series, self._starts(numbers[bins] - ahead, groups[bins]), groups[bins])


def _statistic(x: Floats, bounds: FreeBounds, how: str) -> Floats:
    statistic = find_statistic(how)
    if statistic and statistic.level is not None:
        return window_quantiles(x, bounds, [(statistic.level, "linear")], 1)[0]
    return window_moments([how], (x,), bounds, 1, 1)[how]
