"""A time that is spread over several columns: year, month and day, or a date and an hour.

The cells of a row are joined with blanks, and read by a format of parts, such as "<year> <month> <day>".
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

from winstat_cli.core import arrow
from winstat_cli.core.clock import Clock
from winstat_cli.reading.convert.clocks import YEAR_WORDS, is_year, worded_clock, words_of
from winstat_cli.reading.convert.shapes import is_marker, narrowed, shape_of
from winstat_cli.reading.convert.times import read_times
from winstat_cli.spec.reading import ReadOptions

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
    def __init__(self, names: Sequence[str], sample: Callable[[str], list[str]], options: ReadOptions) -> None:
        """`names` are the columns that may hold a part, in the table's order. `sample` gives one's trimmed cells."""
        self._names, self._sample, self._options = names, cache(sample), options

    def by_names(self, date: str | None = None) -> Iterator[Parts]:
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
        larger = list(zip(*map(self._sample, names[:-1]), strict=False))
        return len(set(larger)) == len(larger) and len(set(self._sample(names[-1]))) > 1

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

    def by_order(self) -> Iterator[Parts]:
        """Yield the parts that all the columns together could be, whatever they are called."""
        names, later = self._names, _IN_ORDER[3:]
        for parts in (("date", *later), _IN_ORDER, ("first", "then", "year", *later)):
            if len(names) <= len(parts) and (parts[0] != "first" or len(names) > 2):
                yield dict(zip(names, parts, strict=False))

    def by_cells(self) -> Iterator[Parts]:
        """Yield each run of columns that starts with years, from the fewest parts to the most."""
        for place, name in enumerate(self._names):
            if self._values(name) and all(map(is_year, self._values(name))):
                run = self._names[place : place + len(_IN_ORDER)]
                yield from (dict(zip(run[:count], _IN_ORDER, strict=False)) for count in range(2, len(run) + 1))

    def _values(self, name: str) -> list[str]:
        return [narrowed(cell) for cell in dict.fromkeys(self._sample(name)) if not is_marker(shape_of(cell))]

    def _spelling(self, name: str, part: str) -> str:
        """Return the form of a part. A column called hour may hold the whole time of day: 9:30, 930 or 93000."""
        if part != "hour":
            return part
        if any(":" in cell or cell.lower().endswith("m") for cell in self._values(name)):
            return "time"
        digits = max((len(cell.partition(".")[0]) for cell in self._values(name)), default=0)
        return "hour" if digits < 3 else "hhmm" if digits < 5 else "hhmmss"

    def clock(self, parts: Parts, takes_bad_rows: bool) -> Clock | None:
        """Return a clock if all rows of the sample give a time, or with `takes_bad_rows` if most do."""
        spellings = [self._spelling(name, part) for name, part in parts.items()]
        if {"time", "hhmm", "hhmmss"} & set(spellings[:-1]):
            return None
        texts = [" ".join(row).strip() for row in zip(*map(self._sample, parts), strict=False)]
        options = replace(self._options, time_format=" ".join(f"<{each}>" for each in spellings))
        clock = worded_clock(tuple(parts), texts, options)
        # Two digits beside a month may as well be an age.
        if not clock or (clock.has_short_years and len(parts) == 2 and "month" in spellings):
            return None
        if not takes_bad_rows and read_times(arrow.from_texts(texts), clock)[1].any():
            return None
        return replace(clock, description=f"{clock.description}, in parts")
