"""Decides from a sample how a column is read as times."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import NO_TIME, Integers, Mask
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import quoted
from winstat_cli.reading.cells.shapes import count_shapes, is_marker
from winstat_cli.reading.cells.time_grammar import (
    MONTHS_AS_NUMBERS,
    ONLY_MONTHS,
    ONLY_QUARTERS,
    ZONE_HOURS,
    period_of,
    time_spelling,
)
from winstat_cli.reading.cells.times import DAY_NUMBER_UNITS, PER_SECOND, as_text, read_times
from winstat_cli.spec.reading import ReadOptions

_YEAR_WORDS = {"year", "yr", "yyyy", "jahr", "année", "annee", "año", "ano"}
# The added words make a column the time only together with a month.
YEAR_WORDS = _YEAR_WORDS | {"yy", "anno", "jaar", "年"}
_DATE_WORDS = {"date", "datum", "day", "month", "period", "yyyymm", "yyyymmdd", "yearmonth", "dt"}
_STAMP_WORDS = {"timestamp", "datetime", "epoch", "unixtime", "unix", "ts", "time", "at", "t"}
_TIME_OF_DAY_WORDS = {"time", "zeit", "uhrzeit", "hour", "heure", "hora"}
_DURATION_WORDS = {"lap", "split", "pace", "duration", "elapsed", "length", "runtime", "uptime", "dauer", "durée"}
_DURATION_WORDS |= {"took", "latency"}
_EVENT_WORDS = {"dob", "birth", "birthdate", "birthday", "born", "geburtsdatum", "naissance", "nacimiento", "peak"}
_EVENT_WORDS |= {"sunrise", "sunset", "dawn", "dusk", "moonrise", "moonset", "sonnenaufgang", "sonnenuntergang"}
_EVENT_WORDS |= {"expiry", "expiration", "maturity", "since"}
_PLAIN_WORDS = {"date", "datum", "day", "dt", "time", "timestamp", "stamp", "datetime", "ts", "t", "utc", "local"}
# These ranges are in seconds since 1970: from May 1970 to 2255, and from about 1590 to 2255.
# Another unit lands far outside.
_GUESSED_EPOCHS, _GUESSED_DIGITS = (10**7, 9 * 10**9), (-12 * 10**9, 9 * 10**9)


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def is_year(cell: str) -> bool:
    return len(cell) == 4 and cell.isascii() and cell.isdigit() and 1800 <= int(cell) <= 2100


def has_time_name(name: str) -> bool:
    return not set(words_of(name)).isdisjoint(_YEAR_WORDS | _DATE_WORDS | _STAMP_WORDS)


def is_named_plainly(name: str) -> bool:
    """Return whether the name claims to be the row's own time, like "Date" and "timestamp_utc" but not "ship date"."""
    return has_time_name(name) and set(words_of(name)) <= _PLAIN_WORDS


def is_named_event(name: str) -> bool:
    """Return whether the name is that of a moment that a row only tells of, such as a birth or a sunrise."""
    return not _EVENT_WORDS.isdisjoint(words_of(name))


def is_named_duration(name: str) -> bool:
    return not _DURATION_WORDS.isdisjoint(words_of(name))


def is_named_time_of_day(name: str) -> bool:
    """Return whether the name is that of a time of day, as "Time" and "Time (UTC)" are and "lap time" is not."""
    words = set(words_of(name)) - {"utc", "gmt", "local", "of", "day", "hh", "mm", "ss"}
    return len(words) == 1 and words <= _TIME_OF_DAY_WORDS


def day_order(cells: pa.Array, clock: Clock) -> tuple[bool | None, bool]:
    """Return whether the day comes first, and whether the two readings differ at all.

    The first cell that only one reading fits decides the order.
    """
    (month_first, bad), (day_first, other_bad) = (
        read_times(cells, replace(clock, dayfirst=order)) for order in (False, True)
    )
    telling = bad != other_bad
    return bool(bad[telling.argmax()]) if telling.any() else None, not np.array_equal(month_first, day_first)


def worded_clock(columns: tuple[str, ...], cells: Sequence[str], options: ReadOptions) -> Clock | None:
    """Return the clock under which most of the sample's values are dates or times, if there is one."""
    shapes = {shape: count for shape, count in count_shapes(cells).items() if not is_marker(shape)}
    values = sum(shapes.values())
    # 18.00.00 could be either, so the name and then the values decide.
    named_as_clock = len(columns) == 1 and not set(words_of(columns[0])).isdisjoint(_TIME_OF_DAY_WORDS)
    for has_dates in (False, True) if named_as_clock and not options.time_format else (True, False):
        known, unknown = [], 0
        for shape, count in shapes.items():
            if spelling := time_spelling(shape, options.time_format, False, has_dates):
                known.append(spelling)
            elif 2 * (unknown := unknown + count) > values:
                break
        if not known or 2 * unknown > values:
            continue
        has_dates, has_hours = (any(field in each.spans for each in known) for field in ("year", "hour"))
        clock = Clock(
            columns,
            "times of day" if not has_dates else "dates and times" if has_hours else "dates",
            "ns" if any(each.digits("fraction") > 6 for each in known) else "us",
            aware=known[0].is_aware,
            dates_only=not has_hours,
            has_dates=has_dates,
            format=options.time_format,
            dayfirst=options.dayfirst,
            unclear_zone_name=next((each.zone_name for each in known if ZONE_HOURS[each.zone_name][1:]), None),
        )
        array = arrow.from_texts(cells)
        if clock.dayfirst is None:
            clock = replace(
                clock, dayfirst=day_order(array, clock)[0] if any("first" in each.spans for each in known) else None
            )
        if 2 * read_times(array, clock)[1].sum() <= values:
            if any(each.digits("year") == 2 for each in known):
                return replace(clock, description=f"{clock.description}, years of two digits", has_short_years=True)
            return clock
    return None


def for_finest_period(clock: Clock, cells: Sequence[str]) -> Clock:
    """Where years, quarters and months share a column, return a clock that reads only the shortest of them."""
    periods = set(map(period_of, count_shapes(cells))) if clock.dates_only and not clock.format else set()
    if len(periods - {None}) < 2:
        return clock
    return replace(clock, format=ONLY_MONTHS if "months" in periods else ONLY_QUARTERS)


def month_clock(name: str, cells: pa.Array, options: ReadOptions) -> Clock | None:
    """Return a clock for numbers such as 2030.09, among which 2030.1 is October. Decimal years do not fit it."""
    numbers = filter(None, (re.fullmatch(r"(\d+)[.,]?(\d*)", cell) for cell in as_text(cells).to_pylist()))
    months = {number[2] if 1600 <= int(number[1]) <= 2200 else "" for number in numbers}
    # With --time-format, the months may also be written without their leading zeros.
    if options.time_format and {"1", "9", "11"} <= months and "10" not in months:
        raise DataError(
            f"column {quoted(name)}: a month written as .1 may be January or October",
            "Write the months with two digits, or store them as text.",
        )
    is_padded = any(month.startswith("0") for month in months) or (bool(months & {"11", "12"}) and "10" not in months)
    if not is_padded or not all(re.fullmatch("0[1-9]|1[0-2]?", month) for month in months):
        return None
    return Clock((name,), "years and months", dates_only=True, numbers="compact", format=MONTHS_AS_NUMBERS)


def _serial_clock(name: str, cells: pa.Array) -> Clock:
    """Return a clock that rounds day numbers to the longest unit that all fit, and that keeps them apart."""
    clock = Clock((name,), "a spreadsheet's day numbers", numbers="serial")
    exact = np.setdiff1d(read_times(cells, clock)[0], NO_TIME)
    for time_format, unit in DAY_NUMBER_UNITS.items():
        times = np.setdiff1d(read_times(cells, rounding := replace(clock, format=time_format))[0], NO_TIME)
        # Steps of 0.01 days are whole seconds, and no rounded minutes.
        is_due = time_format in ("<hours>", "<seconds>") or (exact % 10**6).any()
        if is_due and len(times) == len(exact) and not (times % (1000 * unit)).any():
            return replace(rounding, dates_only=not (times % (86_400 * 10**6)).any())
    return clock


def typed_clock(name: str, kind: pa.DataType) -> Clock:
    unit, is_stamp = getattr(kind, "unit", "us"), pa.types.is_timestamp(kind)
    is_date = pa.types.is_date(kind)
    return Clock(
        (name,), str(kind), "ns" if unit == "ns" else "us", is_stamp and bool(kind.tz), is_date, is_stamp or is_date
    )


def numeric_clock(
    name: str, cells: pa.Array, options: ReadOptions, named: bool, is_needed: bool = False
) -> Clock | None:
    """Return a clock for numbers if the column is `named` by -t, or if its name and its values both say they are times.

    Less evidence will do if a time `is_needed`, and there is no other.
    """
    words = words_of(name)
    if not named and not has_time_name(name):
        return None

    def epoch(unit: str) -> Clock:
        return Clock((name,), f"{unit} since 1970", "ns" if unit == "ns" else "us", aware=True, numbers=unit)

    if options.time_unit:
        return epoch(options.time_unit)
    count = Clock((name,), "numbers of an unknown unit", numbers="count")
    values, bad = read_times(cells, count)
    values = values[values != NO_TIME]
    is_date = named or words[-1] in _DATE_WORDS or (len(words) == 1 and words[0] != "t")
    if is_date and values.max(initial=0) <= 2200 and (months := month_clock(name, cells, options)):
        return months
    if 2 * bad.sum() > len(values) or not len(values):
        return count if named else None
    low, high = int(values.min()), int(values.max())
    digits = len(str(high))
    compact = Clock((name,), "dates as digits", dates_only=digits <= 8, numbers="compact")
    is_year = words[-1:] and words[-1] in _YEAR_WORDS and (len(words) == 1 or low >= 1000)
    may_be_year = (named or (len(words) == 1 and words[0] != "t")) and 1600 <= low <= high <= 2200
    is_dated = digits in (6, 8, 10, 12, 14) and 1600 <= low // 10 ** (digits - 4) <= high // 10 ** (digits - 4) <= 2200
    # Ten digits that start with 19 or 20 would be an epoch only from 2030 on, and could hardly all be valid hours.
    is_hourly = digits == 10 and low >= 1900 * 10**6 and {"epoch", "unix", "unixtime"}.isdisjoint(words)
    is_dated &= is_hourly or digits in (8, 12, 14) or not set(words).isdisjoint(_DATE_WORDS) or (named and digits == 6)
    fits = ((is_year and digits <= 4) or may_be_year or is_dated) and not read_times(as_text(cells), compact)[1].any()
    if fits and (digits != 10 or is_hourly or len(values) > 20):
        return replace(compact, description="years", years_only=True) if digits <= 4 else compact
    # These day numbers run from 1954 to 2064.
    if (is_needed or not {"date", "datum", "datetime"}.isdisjoint(words)) and 20_000 <= low <= high <= 60_000:
        return _serial_clock(name, cells)
    # From 1976 to 2100, the four units are far apart.
    for unit, per_second in PER_SECOND.items():
        if 2 * 10**8 * per_second <= low <= high <= 41 * 10**8 * per_second:
            return epoch(unit)
    return count if named or words in (["timestamp"], ["epoch"], ["unixtime"]) else None


def out_of_range(times: Integers, clock: Clock, options: ReadOptions) -> Mask:
    """Mark the numbers that belie the unit guessed from the sample, such as milliseconds among seconds."""
    if clock.numbers in PER_SECOND and not options.time_unit:
        seconds = _GUESSED_EPOCHS
    elif clock.numbers == "compact" and not clock.years_only:
        seconds = _GUESSED_DIGITS
    else:
        return np.zeros(len(times), bool)
    earliest, latest = (end * clock.ticks_per_second for end in seconds)
    return np.asarray((times != NO_TIME) & ((times < earliest) | (times > latest)))
