"""The operations of formulas within one row. Operands are columns or single floats, and a test is 1 or 0."""

from collections.abc import Callable
from typing import Any

import numpy as np

from winstat_cli.core.dtypes import NO_TIME, Floats, Integers
from winstat_cli.core.durations import SECOND
from winstat_cli.core.instants import Instant
from winstat_cli.numeric.calendar import Calendar, month_of
from winstat_cli.numeric.ticks import join_ticks, split_ticks


def is_true(x: Floats) -> Any:
    """Return which values are true. A missing value is false."""
    return np.abs(x) > 0


def _test(function: Callable[..., Any]) -> Callable[..., Floats]:
    return lambda *operands: np.asarray(function(*operands), np.float64)


def rounded(values: Floats, places: int) -> Floats:
    """Round as NumPy and pandas do. A value with no digits that far down stays as it is."""
    with np.errstate(all="ignore"):
        return np.where(np.abs(values) < 2.0**52 / 10.0**places, np.round(values, places) + 0.0, values)


def _between(start: Floats, end: Floats, passed: Floats, whole: Floats) -> Floats:
    """Return the point on the line from `start` to `end` at which `passed` of the `whole` way lies behind."""
    return np.where((whole == 0) | ((start == end) & (passed <= whole)), start, start + (end - start) * passed / whole)


# Each operation takes its operands, and then its node's detail if the node has one.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "//": np.floor_divide,
    "%": np.mod,
    "**": lambda base, power: base**power,
    "<": _test(np.less),
    "<=": _test(np.less_equal),
    ">": _test(np.greater),
    ">=": _test(np.greater_equal),
    "==": _test(np.equal),
    "!=": _test(lambda a, b: (a < b) | (a > b)),
    "in": _test(lambda x, values: np.isin(x, values) | (np.isnan(x) & np.isnan(values).any())),
    "not in": _test(lambda x, values: ~np.isin(x, values) & ~np.isnan(x)),
    "and": _test(lambda a, b: is_true(a) & is_true(b)),
    "or": _test(lambda a, b: is_true(a) | is_true(b)),
    "not": _test(lambda x: ~is_true(x)),
    "isna": _test(np.isnan),
    "where": lambda test, a, b: np.where(is_true(test), a, b),
    # As in pandas, a missing bound is no bound.
    "at least": lambda x, bound: np.where(x < bound, bound, x),
    "at most": lambda x, bound: np.where(x > bound, bound, x),
    "round": rounded,
    "fill": lambda x, other: np.where(np.isnan(x), other, x),
    "between": _between,
    # A counter that falls has restarted from 0.
    "rise": lambda before, x: np.where(x < before, x, x - before),
    # Equal keys get equal bits.
    "key": lambda x: np.where(np.isnan(x), np.nan, x + 0.0),
    # This marks integers that may be rounded.
    "float": np.positive,
    **{name: getattr(np, name) for name in ("negative", "abs", "sqrt", "exp", "expm1", "log", "log10", "log1p")},
    **{name: getattr(np, name) for name in ("floor", "ceil", "sign", "minimum", "maximum", "sin", "cos")},
}


def split_times(times: Integers, part: int) -> Floats:
    """Return the floats nearest to the ticks if `part` is 0, or their remainders if it is 1."""
    return np.where(times == NO_TIME, np.nan, split_ticks(times)[part])


def _of_wall_time(part: Callable[[Integers, Integers, Calendar], Any]) -> Callable[..., Floats]:
    """Make an operation on wall times. `part` gets the days since 1970 and the ticks since midnight."""

    def operation(calendar: Calendar, ticks: Floats, remainder: Floats) -> Floats:
        is_missing = np.isnan(ticks)
        times = np.where(is_missing, 0, join_ticks(ticks, remainder))
        return np.where(is_missing, np.nan, part(*np.divmod(calendar.to_wall(times), calendar.day), calendar))

    return operation


def _day_of_month(days: Integers) -> Any:
    dates = days.astype("datetime64[D]")
    return (dates - dates.astype("datetime64[M]")).astype(np.int64) + 1


def _day_of_year(days: Integers) -> Any:
    dates = days.astype("datetime64[D]")
    return (dates - dates.astype("datetime64[Y]")).astype(np.int64) + 1


def _midnight(calendar: Calendar, ticks: Floats, remainder: Floats, part: int) -> Floats:
    """Return the start of each time's day, in the parts of `split_times`."""
    walls = calendar.to_wall(np.where(np.isnan(ticks), 0, join_ticks(ticks, remainder)))
    return np.where(np.isnan(ticks), np.nan, split_ticks(calendar.to_first_instant(walls - walls % calendar.day))[part])


def _since(calendar: Calendar, ticks: Floats, remainder: Floats, instant: Instant) -> Floats:
    whole, fraction = calendar.ticks_at(instant)
    return (ticks - float(whole)) + (remainder - (whole - int(float(whole))) - fraction)


# These operations take the calendar as their first argument.
TIME_OPERATIONS: dict[str, Callable[..., Floats]] = {
    "seconds": lambda calendar, ticks: ticks / calendar.ticks_per_second,
    "since": _since,
    "days": _of_wall_time(lambda days, ticks, calendar: days),
    "year": _of_wall_time(lambda days, ticks, calendar: month_of(days) // 12 + 1970),
    "month": _of_wall_time(lambda days, ticks, calendar: month_of(days) % 12 + 1),
    "day": _of_wall_time(lambda days, ticks, calendar: _day_of_month(days)),
    "quarter": _of_wall_time(lambda days, ticks, calendar: month_of(days) % 12 // 3 + 1),
    "dayofyear": _of_wall_time(lambda days, ticks, calendar: _day_of_year(days)),
    "midnight": _midnight,
    "dayofweek": _of_wall_time(lambda days, ticks, calendar: (days + 3) % 7),
    "hour": _of_wall_time(lambda days, ticks, calendar: ticks // (3600 * calendar.ticks_per_second)),
    "minute": _of_wall_time(lambda days, ticks, calendar: ticks // (60 * calendar.ticks_per_second) % 60),
    "nanoseconds of day": _of_wall_time(lambda days, ticks, calendar: ticks * (SECOND // calendar.ticks_per_second)),
}
