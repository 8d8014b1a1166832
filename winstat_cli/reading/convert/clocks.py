"""Decides from a sample how a column is read as times."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import NO_TIME, Integers, Mask
from winstat_cli.reading.convert.shapes import count_shapes, is_marker
from winstat_cli.reading.convert.time_grammar import time_spelling
from winstat_cli.reading.convert.times import PER_SECOND, as_text, read_times
from winstat_cli.spec.reading import ReadOptions

_YEAR_WORDS = {"year", "yr", "yyyy", "jahr", "année", "annee", "año", "ano"}
# The added words make a column the time only together with a month.
YEAR_WORDS = _YEAR_WORDS | {"yy", "anno", "jaar", "年"}
_DATE_WORDS = {"date", "datum", "day", "month", "period", "yyyymm", "yyyymmdd", "yearmonth", "dt"}
_STAMP_WORDS = {"timestamp", "datetime", "epoch", "unixtime", "unix", "ts", "time", "at", "t"}
_TIME_OF_DAY_WORDS = {"time", "zeit", "uhrzeit", "hour", "heure", "hora"}
_DURATION_WORDS = {"lap", "split", "pace", "duration", "elapsed", "length", "runtime", "uptime", "dauer", "durée"}
_BIRTH_WORDS = {"dob", "birth", "birthdate", "birthday", "born", "geburtsdatum", "naissance", "nacimiento"}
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


def is_named_birth(name: str) -> bool:
    return not _BIRTH_WORDS.isdisjoint(words_of(name))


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
        has_dates = any("year" in each.spans for each in known)
        clock = Clock(
            columns,
            "times of day"
            if not has_dates
            else "dates and times"
            if any("hour" in each.spans for each in known)
            else "dates",
            "ns" if any(each.digits("fraction") > 6 for each in known) else "us",
            aware=known[0].is_aware,
            dates_only=not any("hour" in each.spans for each in known),
            has_dates=has_dates,
            format=options.time_format,
            dayfirst=options.dayfirst,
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
        serial = Clock((name,), "a spreadsheet's day numbers", numbers="serial")
        return replace(serial, dates_only=not (read_times(cells, serial)[0] % (86_400 * 10**6)).any())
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
