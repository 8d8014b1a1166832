"""How far each kind of window reaches: its bounds, when it is complete, and which rows must be carried for it."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from winstat_cli.core.dtypes import Floats, Integers
from winstat_cli.core.durations import Duration
from winstat_cli.core.errors import RowError
from winstat_cli.numeric.arrays import spread
from winstat_cli.numeric.bounds import Bounds, FixedBounds, FreeBounds
from winstat_cli.numeric.calendar import Calendar, plus
from winstat_cli.numeric.searching import locate
from winstat_cli.spec.windows import CustomWindow, ExpandingWindow, Lag, RowWindow, TimeWindow, WholeColumn, Window
from winstat_cli.stages.groups.rows import Rows, Stretch

UNBOUNDED = 1 << 40


class WindowIndexer(ABC):
    """Methods take and return one row number for each segment. No segment is empty."""

    timed = False
    looks_ahead = False
    holds_all_rows = False

    @abstractmethod
    def bounds(self, rows: Rows, todo: Stretch) -> Bounds: ...

    @abstractmethod
    def complete_until(self, rows: Rows, first: Integers) -> Integers:
        """Return the first row from `first` on whose window later rows could still change."""

    @abstractmethod
    def needed_from(self, rows: Rows, first: Integers) -> Integers:
        """Return the earliest row that the windows from `first` on, future ones included, could hold."""

    @abstractmethod
    def needed_until(self, rows: Rows) -> Integers:
        """Return the end of the rows that could be in the window of a row before these."""

    def prepared(self, rows: Rows) -> Rows:
        return rows


class RowIndexer(WindowIndexer):
    """The window of row i holds the rows i + low : i + high."""

    def __init__(self, low: int, high: int) -> None:
        self.low, self.high = low, high
        self.looks_ahead = high > 1
        self.holds_all_rows = low <= -UNBOUNDED

    def bounds(self, rows: Rows, todo: Stretch) -> Bounds:
        if len(rows.groups) == 1:
            return FixedBounds(len(rows), int(todo.first[0]), int(todo.stop[0]), self.low, self.high)
        start, end = todo.rows + self.low, todo.rows + self.high
        for bound, offset in ((start, self.low), (end, self.high)):
            if (todo.first + offset < rows.starts).any():
                np.maximum(bound, todo.spread(rows.starts), out=bound)
            if (todo.stop - 1 + offset > rows.stops).any():
                np.minimum(bound, todo.spread(rows.stops), out=bound)
        cut = np.flatnonzero(end - start != self.high - self.low)
        if 4 * len(cut) > len(start) or len(rows) > 3 * len(start):
            return FreeBounds(start, end, todo.rows)
        return FreeBounds(start, end, todo.rows, (FixedBounds(len(rows), 0, len(rows), self.low, self.high), cut))

    def complete_until(self, rows: Rows, first: Integers) -> Integers:
        return np.maximum(first, rows.stops - max(self.high - 1, 0))

    def needed_from(self, rows: Rows, first: Integers) -> Integers:
        return np.maximum(rows.starts, first + min(self.low, 0))

    def needed_until(self, rows: Rows) -> Integers:
        return np.minimum(rows.stops, rows.starts + max(self.high - 1, 0))


def find_times(rows: Rows, targets: Integers, todo: Stretch | None = None) -> Integers:
    """Return the first row at or after each target. There is a target for each row of `todo`, or else each segment."""
    return locate(rows.clock, rows.edges, targets, todo.edges if todo else np.arange(len(rows.edges)))


def slack(calendar: Calendar, duration: Duration) -> int:
    """Return how far a bound can step back while time goes on: at a month's end, a weekend or a change of clocks."""
    return 0 if calendar.is_fixed(duration) else 2 * calendar.day


class TimeIndexer(WindowIndexer):
    timed = True

    def __init__(self, window: TimeWindow, calendar: Calendar) -> None:
        self.duration, self.calendar = window.span, calendar
        self.center, self.forward = window.placement == "center", window.placement == "forward"
        self.closed_early, self.closed_late = window.closed_early, window.closed_late
        self.looks_ahead = self.center or self.forward
        self.slack = slack(calendar, window.span)

    def _outermost(self, times: Integers, sign: int, closed: bool) -> Integers:
        """Return the farthest tick that the window holds on the side of `sign`."""
        duration, calendar = self.duration, self.calendar
        if calendar.is_fixed(duration):
            below, above = calendar.ticks(duration, 2 if self.center else 1)
            return plus(times, sign * (below if closed else above - 1))
        if not self.center:
            return calendar.shift(times, duration, sign) - sign * (not closed)
        # Half of an odd number of months or days lies midway between the two whole numbers.
        halves = (duration.count // 2, (duration.count + 1) // 2)
        near, far = (
            calendar.shift(times, Duration(count, duration.unit), sign) if count else times for count in halves
        )
        return near + (far - near) // 2 - sign * (not closed)

    def _earliest(self, times: Integers) -> Integers:
        return self._outermost(times, -1, self.closed_early)

    def _past_latest(self, times: Integers) -> Integers:
        return self._outermost(times, 1, self.closed_late) + 1

    def bounds(self, rows: Rows, todo: Stretch) -> Bounds:
        times = rows.clock[todo.index]
        if not self.forward:
            start = find_times(rows, self._earliest(times), todo)
        else:
            start = todo.rows if self.closed_early else find_times(rows, times + 1, todo)
        if self.looks_ahead:
            end = find_times(rows, self._past_latest(times), todo)
        else:
            end = todo.rows + 1 if self.closed_late else find_times(rows, times, todo)
        return FreeBounds(np.minimum(start, end), end, todo.rows)

    def complete_until(self, rows: Rows, first: Integers) -> Integers:
        if not self.looks_ahead:
            return rows.stops
        waiting = Stretch(first, rows.stops)
        is_open = self._past_latest(rows.clock[waiting.index]) > waiting.spread(rows.clock[rows.stops - 1])
        open_rows = np.append(waiting.rows[is_open], len(rows))
        return np.asarray(np.minimum(open_rows[np.searchsorted(open_rows, first)], rows.stops))

    def needed_from(self, rows: Rows, first: Integers) -> Integers:
        if self.forward:
            return first
        earliest = self._earliest(rows.clock[np.minimum(first, rows.stops - 1)])
        return np.minimum(first, find_times(rows, plus(earliest, -self.slack)))

    def needed_until(self, rows: Rows) -> Integers:
        return find_times(rows, plus(self._past_latest(rows.clock[rows.starts]), self.slack))


class CustomIndexer(RowIndexer):
    """Bounds from two columns or from a function, counted within each group."""

    def __init__(self, window: CustomWindow) -> None:
        super().__init__(-UNBOUNDED, UNBOUNDED)
        self.window = window

    def bounds(self, rows: Rows, todo: Stretch) -> Bounds:
        window, sizes = self.window, np.diff(rows.edges)
        if window.function is None:
            start, end = (rows.columns[name] for name in window.columns)
        else:
            from winstat_cli.numeric.functions import bounds_from

            found = [bounds_from(window.function, size, dict(window.arguments)) for size in sizes.tolist()]
            # Functions written for pandas count on their bounds being clipped.
            start, end = np.clip(np.concatenate(found, axis=1), 0, spread(sizes, rows.edges))
        usable = (start == np.floor(start)) & (end == np.floor(end)) & (start >= 0) & (start <= end)
        usable &= end <= spread(sizes, rows.edges)
        if not usable.all():
            row = int(usable.argmin())
            raise RowError(
                f"the bounds {start[row]:.15g} and {end[row]:.15g} are not a window",
                f"They are whole numbers with 0 <= START <= END <= {spread(sizes, rows.edges)[row]}, "
                "the number of rows.",
                row,
            )
        origins = spread(rows.starts, rows.edges)
        return FreeBounds(start.astype(np.int64) + origins, end.astype(np.int64) + origins, todo.rows)


def _last_valid(x: Floats) -> Integers:
    return np.maximum.accumulate(np.arange(1, len(x) + 1) * (x == x)) - 1


def _next_valid(x: Floats) -> Integers:
    return len(x) - 1 - _last_valid(x[::-1])[::-1]


class LagIndexer(WindowIndexer):
    """A row's window holds its base row, or nothing where there is none."""

    def __init__(self, window: Lag, calendar: Calendar) -> None:
        self.periods, self.calendar, self.fill = window.periods, calendar, window.fill
        self.limit, self.is_exact = window.fill_limit or UNBOUNDED, window.is_exact
        self.ahead = max(-self.periods, 0) if isinstance(self.periods, int) else 0
        self.timed = isinstance(self.periods, Duration)
        self.looks_ahead = self.ahead > 0 or self.fill == "backfill"

    def filled(self, x: Floats, rows: Rows) -> Floats:
        if not self.fill or not np.isnan(x).any():
            return x
        source = _last_valid(x) if self.fill == "pad" else _next_valid(x)
        lacks = (source < spread(rows.starts, rows.edges)) | (source >= spread(rows.stops, rows.edges))
        if self.limit != UNBOUNDED:
            lacks |= np.abs(source - np.arange(len(x))) > self.limit
        found = x.take(source, mode="clip")
        np.putmask(found, lacks, np.nan)
        return found

    def prepared(self, rows: Rows) -> Rows:
        """Pad the carried rows themselves if padding has no limit, so that a long gap need not be carried."""
        if self.fill == "pad" and self.limit == UNBOUNDED:
            return replace(rows, columns={name: self.filled(x, rows) for name, x in rows.columns.items()})
        return rows

    def bounds(self, rows: Rows, todo: Stretch) -> Bounds:
        if isinstance(self.periods, int):
            base = todo.rows - self.periods
        else:
            targets = self.calendar.shift(rows.clock[todo.index], self.periods, -1)
            base = find_times(rows, targets + 1, todo) - 1
            if self.is_exact:
                base[rows.clock[base] != targets] = -1
        exists = (base >= todo.spread(rows.starts)) & (base < todo.spread(rows.stops))
        base *= exists
        return FreeBounds(base, base + exists, todo.rows)

    @staticmethod
    def bases(x: Floats, bounds: Bounds) -> Floats:
        """Return the value of x in each row's base."""
        base = x.take(bounds.start)
        np.putmask(base, bounds.start == bounds.end, np.nan)
        return base

    def complete_until(self, rows: Rows, first: Integers) -> Integers:
        filled_until = rows.stops
        if self.fill == "backfill":
            for x in rows.columns.values():
                filled_until = np.minimum(
                    filled_until, np.maximum(_last_valid(x)[rows.stops - 1] + 1, rows.stops - self.limit)
                )
        return np.maximum(first, filled_until - self.ahead)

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
            end = np.minimum(np.max([_next_valid(x)[end] for x in rows.columns.values()], axis=0), end + self.limit)
        return np.asarray(np.minimum(end + 1, rows.stops))


def indexer_of(window: Window, calendar: Calendar) -> WindowIndexer:
    match window:
        case RowWindow():
            return RowIndexer(*window.offsets)
        case TimeWindow():
            return TimeIndexer(window, calendar)
        case CustomWindow():
            return CustomIndexer(window)
        case Lag():
            return LagIndexer(window, calendar)
        case ExpandingWindow():
            return RowIndexer(-UNBOUNDED, int(window.has_current_row))
        case WholeColumn():
            return RowIndexer(-UNBOUNDED, UNBOUNDED)
    raise NotImplementedError(f"{type(window).__name__} has no indexer")
