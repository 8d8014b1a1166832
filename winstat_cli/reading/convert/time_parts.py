"""A time that is spread over several columns: year, month and day, or a date with its hour or its time of day.

The cells of a row are joined with blanks. A date with a time of day then reads like any other time, and the rest by a
format of parts, such as "<year> <month> <day>".
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import chain

from winstat_cli.core import arrow
from winstat_cli.core.clock import Clock
from winstat_cli.core.errors import DataError
from winstat_cli.reading.cells.clocks import (
    YEAR_WORDS,
    is_named_duration,
    is_named_event,
    is_named_time_of_day,
    is_year,
    worded_clock,
    words_of,
)
from winstat_cli.reading.cells.shapes import is_marker, narrowed, shape_of
from winstat_cli.reading.cells.time_grammar import is_offset
from winstat_cli.reading.cells.times import read_times
from winstat_cli.reading.convert.time_sample import TimeSample, advances, mostly_stands, runs_one_way
from winstat_cli.reading.model import TimeUse

# This maps each column to the part that it holds, from the largest part to the smallest.
Parts = dict[str, str]

# Each part has plain names, and names that mean it only in the column next to the part before.
_NAMES = {
    "year": (" ".join(YEAR_WORDS), "y"),
    "quarter": ("quarter qtr quartal trimestre", "q"),
    "month": ("month mon mo mnth mth monthofyear monat mois mes mês mese maand 月", "mm m mn"),
    "day": ("day dy dd dayofmonth tag jour dia día giorno dag 日", "d da"),
    "day_of_year": ("dayofyear doy jday julianday yday", ""),
    "hour": ("hour hourofday hourending hh hhmm stunde heure hora uur 時", "hr h time"),
    "minute": ("minute minuto 分", "min mn mi mm m"),
    "second": ("sekunde seconde segundo 秒", "second sec ss s"),
}
_NEXT = {
    "year": ("month", "day_of_year", "day", "quarter"),
    "month": ("day",),
    "day": ("hour",),
    "day_of_year": ("hour",),
    "date": ("hour",),
    "hour": ("minute",),
    "minute": ("second",),
}
_ALSO_MEASUREMENTS = ("q", "m", "mm", "d", "h", "hr", "s")
_IN_ORDER = ("year", "month", "day", "hour", "minute", "second")
_FILLER_WORDS = frozenset(["utc", "gmt", "local", "lst", "num", "number", "name"])


def _key_words(name: str) -> list[str]:
    return [word for word in words_of(re.sub(r"[(\[].*[)\]]", "", name)) if word not in _FILLER_WORDS]


class PartFinder:
    def __init__(self, sample: TimeSample, names: Sequence[str]) -> None:
        """`names` are the columns that may hold a part."""
        self._sample, self._names, self._texts = sample, names, cache(sample.texts)

    def of_all(self) -> Clock | None:
        """Return the clock of the columns of -t, by their names or else by their order, if it has a format of parts."""
        if len(self._names) == 1 or any(self._sample.columns[name].is_time_of_day for name in self._names[:2]):
            return None
        ways = (parts for parts in chain(self._by_names(), self._by_order()) if len(parts) == len(self._names))
        return self._first_clock(ways, takes_bad_rows=True)

    def from_year(self, use: TimeUse) -> Clock | None:
        """Return the clock of a year and smaller parts. A job that only orders rows must not fail for a bad part."""
        return self._first_clock(self._by_names(), takes_bad_rows=use.is_needed)

    def by_cells(self) -> Clock | None:
        """Return the clock of a column of years, and of those after it while each puts rows of equal times in order."""
        best = None
        for place, name in enumerate(self._names):
            if not best and self._values(name) and all(map(is_year, self._values(name))):
                for count in range(2, min(len(_IN_ORDER), len(self._names) - place) + 1):
                    parts = dict(zip(self._names[place : place + count], _IN_ORDER, strict=False))
                    if best and (len(best.columns) < count - 1 or self._sample.steps(best).all()):
                        break
                    if (clock := self._clock(parts, takes_bad_rows=False)) and runs_one_way(self._sample.steps(clock)):
                        best = clock
        return best

    def with_hours(self, date: Clock, times_of_day: Sequence[str], use: TimeUse) -> Clock:
        """Join a date with its time of day, or else with its hour, if that belongs to it."""
        if len(times_of_day := [name for name in times_of_day if not is_named_event(name)]) > 1 and use.in_hours:
            times_of_day = list(filter(is_named_time_of_day, times_of_day))
        with suppress(DataError):
            # For a window of rows, dates that move give the order by themselves.
            if len(times_of_day) == 1 and (use.measures or not self._sample.steps(date).any()):
                names = [*date.columns, *times_of_day, *self._suffix_of(times_of_day[0])]
                if (joined := self._sample.clock_of(names, is_named=False)) and self._belongs(date, joined, use):
                    return joined
        joined = self._first_clock(self._by_names(date.columns[0]), use.is_needed) if use.measures else None
        return joined if joined and self._belongs(date, joined, use) else date

    def with_suffix(self, time: Clock) -> Clock:
        """Join a time of day with the AM and PM, or the offset, in the next column."""
        names = [*time.columns, *self._suffix_of(time.columns[0])]
        return (len(names) > 1 and self._sample.clock_of(names, is_named=False)) or time

    def _belongs(self, date: Clock, joined: Clock, use: TimeUse) -> bool:
        """Return whether the column that gives a date its hours is part of the row's time.

        It is if the job measures in hours, unless it has a name such as `lap`, and if it is a time of day called
        `Time`. Otherwise it must put repeated dates in order: all if it is called an hour, and else most of many.
        """
        name = joined.columns[1]
        is_hour = not self._sample.columns[name].is_time_of_day
        if joined.dates_only:
            return False
        if (use.in_hours and not is_named_duration(name)) or (is_named_time_of_day(name) and not is_hour):
            return True
        by_date, by_hour = (self._sample.steps(each, use.groups if is_hour else ()) for each in (date, joined))
        if is_hour:
            return not by_date.all() and runs_one_way(by_hour)
        return len(by_hour) > 2 and mostly_stands(by_date) and advances(by_hour)

    def _suffix_of(self, time: str) -> list[str]:
        """Return the next column, if that holds the time's offset from UTC, or its AM and PM."""
        names = list(self._sample.columns)
        for name in names[names.index(time) + 1 :][:1]:
            cells = list(filter(None, self._texts(name)))
            is_suffix = cells and (is_offset(cells) or {cell.lower() for cell in cells} <= {"am", "pm"})
            if is_suffix and not ((clock := self._sample.clock_of([time], is_named=False)) and clock.aware):
                return [name]
        return []

    def _first_clock(self, ways: Iterable[Parts], takes_bad_rows: bool) -> Clock | None:
        if self._sample.options.time_format:
            return None
        return next(filter(None, (self._clock(parts, takes_bad_rows) for parts in ways)), None)

    def _by_names(self, date: str | None = None) -> Iterator[Parts]:
        """Yield the parts that the names offer, from the most to the fewest.

        They start with a year, or else with `date`.
        """
        plain, short = (names.split() for names in _NAMES["year"])
        starts = [(date, "date", "")] if date else []
        for name in () if date else self._names:
            if (words := _key_words(name)) and (words[-1] in plain or words == short):
                starts.append((name, "year", "".join(words[:-1])))
        for name, part, prefix in starts:
            parts = {name: part}
            while found := self._next_part(parts, prefix):
                parts[found[0]] = found[1]
            ways = (dict(list(parts.items())[:count]) for count in range(len(parts), 1, -1))
            yield from (way for way in ways if not self._may_end_in_measurement(list(way), prefix))

    def _may_end_in_measurement(self, names: Sequence[str], prefix: str) -> bool:
        """Return whether the last column may be a measurement, as mm after hour may be rain.

        It is a part if it follows hh, is constant, or tells rows apart.
        """
        before, last = ("".join(_key_words(name)).removeprefix(prefix) for name in names[-2:])
        if last not in _ALSO_MEASUREMENTS or len(before) <= 2 or before == "yyyy":
            return False
        larger = list(zip(*map(self._texts, names[:-1]), strict=False))
        return len(set(larger)) == len(larger) and len(set(self._texts(names[-1]))) > 1

    def _next_part(self, parts: Parts, prefix: str) -> tuple[str, str] | None:
        """Return the next column and its part. All parts share a prefix, as start_year and start_month do."""
        last = list(parts)[-1]
        keys = {name: "".join(_key_words(name)) for name in self._names if name not in parts}
        for part in _NEXT.get(parts[last], ()):
            plain, short = ({prefix + word for word in words.split()} for words in _NAMES[part])
            # Beside a max, a min is no minute.
            short -= {prefix + "min"} if prefix + "max" in keys.values() else set()
            for name, key in keys.items():
                if key in plain or (key in short and abs(self._names.index(name) - self._names.index(last)) == 1):
                    return name, "day_of_year" if (parts[last], part) == ("year", "day") else part
        return None

    def _by_order(self) -> Iterator[Parts]:
        """Yield the parts that all the columns together could be, whatever they are called."""
        names, later = self._names, _IN_ORDER[3:]
        for parts in (("date", *later), _IN_ORDER, ("first", "then", "year", *later)):
            if len(names) <= len(parts) and (parts[0] != "first" or len(names) > 2):
                yield dict(zip(names, parts, strict=False))

    def _values(self, name: str) -> list[str]:
        return [narrowed(cell) for cell in dict.fromkeys(self._texts(name)) if not is_marker(shape_of(cell))]

    def _spelling(self, name: str, part: str) -> str:
        """Return the form of a part. A column called hour may hold the whole time of day: 9:30, 930 or 93000."""
        if part != "hour":
            return part
        if any(":" in cell or cell.lower().endswith("m") for cell in self._values(name)):
            return "time"
        digits = max((len(cell.partition(".")[0]) for cell in self._values(name)), default=0)
        return "hour" if digits < 3 else "hhmm" if digits < 5 else "hhmmss"

    def _clock(self, parts: Parts, takes_bad_rows: bool) -> Clock | None:
        """Return a clock if all rows of the sample give a time, or with `takes_bad_rows` if most do."""
        spellings = [self._spelling(name, part) for name, part in parts.items()]
        if {"time", "hhmm", "hhmmss"} & set(spellings[:-1]):
            return None
        texts = [" ".join(row).strip() for row in zip(*map(self._texts, parts), strict=False)]
        options = replace(self._sample.options, time_format=" ".join(f"<{each}>" for each in spellings))
        clock = worded_clock(tuple(parts), texts, options)
        # Two digits beside a month may as well be an age.
        if not clock or (clock.has_short_years and len(parts) == 2 and "month" in spellings):
            return None
        if not takes_bad_rows and read_times(arrow.from_texts(texts), clock)[1].any():
            return None
        return replace(clock, description=f"{clock.description}, in parts")
