"""The formats of dates and times, as patterns over shapes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache, lru_cache

from winstat_cli.core.errors import UsageError
from winstat_cli.core.zones import find_zone

_MONTHS = [
    "january jan januar jän janv janvier ene enero",
    "february feb februar févr février febrero",
    "march mar märz mär mrz mars marzo",
    "april apr avr avril abr abril",
    "may mai mayo",
    "june jun juni juin junio",
    "july jul juli juil juillet julio",
    "august aug août ago agosto",
    "september sep sept septembre septiembre",
    "october oct oktober okt octobre octubre",
    "november nov novembre noviembre",
    "december dec dezember dez déc décembre dic diciembre",
]
MONTH_NUMBERS = {name: number for number, names in enumerate(_MONTHS, 1) for name in names.split()}
# These are the hours by which zones are ahead of UTC. Where IANA gives a name several, the usual one comes first.
_ZONES = {
    "z utc gmt": (0,),
    "cet bst": (1,),
    "cest eet": (2,),
    "eest msk": (3,),
    "ist": (5.5, 1, 2),
    "jst": (9,),
    "aest": (10,),
    "aedt": (11,),
    "edt": (-4,),
    "est": (-5,),
    "cdt": (-5, -4),
    "cst": (-6, 8, -5),
    "mdt": (-6,),
    "mst": (-7,),
    "pdt": (-7, 9),
    "pst": (-8, 8),
}
ZONE_HOURS = {name: hours for names, hours in _ZONES.items() for name in names.split()}
# These formats are winstat's own, and states keep them. In the first, 2030.1 is October, as a number loses its 0.
MONTHS_AS_NUMBERS, ONLY_MONTHS, ONLY_QUARTERS = "<year.month>", "<months>", "<quarters>"

_NAME = r"(?P<month_name>[^-9 ,./:]{3,10})\.?"
_YEAR, _ANY_YEAR, _MONTH = "(?P<year>9999)", "(?P<year>9999|99)", "(?P<month>99?)"
_DAY = "(?P<day>99?)(?:st|nd|rd|th)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_MERIDIEM = r"(?P<meridiem>[ap])\.?m\.?"
# Go, e-mail, JavaScript and Java write a name after the offset. A bare word there must be a known zone.
_NAME_AFTER = r"(?: (?P<zone_after>[a-z]{3,4})| \((?:[a-z ]+ time|[a-z]{2,3}[tc])\)|\[[-a-z_/]+\])?"
_OFFSET_DIGITS = "(?P<sign>[-+])(?P<zone_hour>99?)(?::?(?P<zone_minute>99))?"
_ZONE = rf"(?P<zone>z|[a-z]{{3,4}})?(?: ?{_OFFSET_DIGITS}{_NAME_AFTER})?"
_SECONDS = "(?P<second>99)(?:[.,](?P<fraction>9+))?"
_DIAL = rf"(?P<hour>99?)(?:(?P<colon>[:.]?)(?P<minute>99)(?:(?P=colon){_SECONDS})?)?"
_CLOCK = rf"{_DIAL}(?:(?: |\u202f)?{_MERIDIEM})? ?{_ZONE}(?: UTC)?"
_OFFSET = re.compile(r"[-+](0\d|1[0-4]):?(00|30|45)")
_THEN_CLOCK = rf"(?:(?:T|_|,? +|, ?| at ){_CLOCK})?"
_YEAR_FIRST = rf"{_YEAR}(?P<dash>[-/.]){_MONTH}(?P=dash){_DAY}"
_YEAR_LAST = rf"{_WEEKDAY}(?P<first>99?)(?P<dash>[-/.]) ?(?P<then>99?)(?P=dash) ?{_ANY_YEAR}"
_DAY_THEN_NAME = rf"{_WEEKDAY}{_DAY}(?:[-/ ]|\. ?)?{_NAME}(?:[-/]|,? )?{_ANY_YEAR}"
_NAME_THEN_DAY = rf"{_WEEKDAY}{_NAME}[-/ ] ?{_DAY}(?:[-/]|, ?| ){_ANY_YEAR}"
_DIGITS = rf"{_YEAR}(?P<month>99)(?P<day>99)"
_ISO = _YEAR_FIRST + _THEN_CLOCK
_OWN_FORMATS = {
    MONTHS_AS_NUMBERS: (rf"{_YEAR}[.,](?:(?P<month>99)|(?P<tens_of_months>9))",),
    ONLY_MONTHS: (
        rf"{_YEAR}[-/ ]{_NAME}",
        rf"{_NAME}(?:[-/]|,? ){_ANY_YEAR}",
        rf"{_YEAR}(?:[-/ ]|-?M){_MONTH}",
        rf"{_MONTH}[-/]{_YEAR}",
    ),
    ONLY_QUARTERS: (rf"{_YEAR}[- ]?Q(?P<quarter>9)", rf"Q(?P<quarter>9)[-/ ]?{_YEAR}"),
}
_WORDED = (
    _YEAR_LAST + _THEN_CLOCK,
    rf"{_DAY_THEN_NAME}(?::(?=9)|(?=[^:]|$))(?:(?:T|,? +)?(?<!9){_CLOCK})?",
    _NAME_THEN_DAY + _THEN_CLOCK,
    rf"{_WEEKDAY}{_NAME} +{_DAY} {_CLOCK} {_YEAR}",
    rf"{_WEEKDAY}{_NAME} +{_DAY} {_DIAL} {_YEAR} {_ZONE}",
    rf"{_YEAR}[-/ ]{_NAME}[-/ ]{_DAY}{_THEN_CLOCK}",
    *_OWN_FORMATS[ONLY_MONTHS],
    *_OWN_FORMATS[ONLY_QUARTERS],
    rf"{_YEAR}年{_MONTH}月(?:{_DAY}日{_THEN_CLOCK})?",
    rf"{_DIGITS}[T ]{_CLOCK}",
)
_CLOCK_ALONE = rf"(?=99?(?::|\.99\.| ?[ap]\.?m)){_CLOCK}"
_COMPACT = (
    r"(?P<year>9{1,4}$|9999)(?:(?P<month>99)(?:(?P<day>99)(?:(?P<hour>99)(?:(?P<minute>99)(?P<second>99)?)?)?)?)?"
)

_DIRECTIVES = {
    "Y": _YEAR,
    "y": "(?P<year>99)",
    "m": _MONTH,
    "d": " ?(?P<day>99?)",
    "e": " ?(?P<day>99?)",
    "j": "(?P<day_of_year>9{1,3})",
    "b": _NAME,
    "B": _NAME,
    "H": "(?P<hour>99?)",
    "I": "(?P<hour>99?)",
    "M": "(?P<minute>99?)",
    "S": "(?P<second>99?)",
    "f": "(?P<fraction>9+)",
    "p": _MERIDIEM,
    "z": _ZONE,
    "Z": _ZONE,
    "a": "[a-z]+",
    "A": "[a-z]+",
    "%": "%",
}
# These parts of a time may have a column each. pandas writes 2024.0 for a whole number in a column with gaps.
_WHOLE_PARTS = {
    "year": _ANY_YEAR,
    "quarter": "Q?(?P<quarter>9)",
    "month": f"(?:{_MONTH}|{_NAME})",
    **{name: f"(?P<{name}>99?)" for name in ("day", "first", "then", "minute")},
    "day_of_year": "(?P<day_of_year>9{1,3})",
    "hhmm": "(?P<hour>9{0,2}?)(?P<minute>99?)",
    "hhmmss": "(?P<hour>9{0,2}?)(?P<minute>9{0,2}?)(?P<second>99?)",
}
_PARTS = {
    **{f"<{name}>": rf"{pattern}(?:\.(?P<zeros_{name}>9+))?" for name, pattern in _WHOLE_PARTS.items()},
    "<hour>": "(?P<hour>99?)(?:[.,](?P<hour_fraction>9{1,6}))?",
    "<second>": "(?P<second>99?)(?:[.,](?P<fraction>9+))?",
    "<time>": _CLOCK,
}


@dataclass(frozen=True, eq=False)
class TimeSpelling:
    """Says where each field lies in a shape, and which fields are words."""

    spans: dict[str, tuple[int, int]]
    words: dict[str, str]

    @property
    def is_aware(self) -> bool:
        return "zone" in self.words or "sign" in self.words

    @property
    def zone_name(self) -> str:
        """Return the name that gives the offset. One beside an offset in digits does not."""
        return "z" if "sign" in self.words else self.words.get("zone", "z")

    def minutes_by_name(self, tz: str | None) -> int:
        return int(60 * (hours_in_zone(self.zone_name, tz) or ZONE_HOURS[self.zone_name][0]))

    def digits(self, field: str) -> int:
        start, stop = self.spans.get(field, (0, 0))
        return stop - start


def period_of(shape: bytes) -> str | None:
    """Return "years", "quarters" or "months", if the shape names such a period and no day."""
    if not (spelling := time_spelling(shape)):
        return "years" if shape == b"9999" else None
    return "quarters" if "quarter" in spelling.spans else None if {"day", "first"} & spelling.spans.keys() else "months"


@cache
def hours_in_zone(name: str, tz: str | None) -> float | None:
    """Return the offset that a name such as CST has in the zone of --tz, if that zone goes by it."""
    if not tz:
        return None
    for moment in (datetime(2024, month, 1, tzinfo=find_zone(tz)) for month in (1, 7)):
        hours = (moment.utcoffset() or timedelta()) / timedelta(hours=1)
        if hours in ZONE_HOURS[name] and (tz[0] in "+-" or moment.tzname() == name.upper()):
            return hours
    return None


def is_offset(cells: Sequence[str]) -> bool:
    """Return whether a column holds offsets from UTC. One with only the likes of -1000 may as well hold numbers."""
    return all(map(_OFFSET.fullmatch, cells)) and not all(re.fullmatch(r"-1\d+", cell) for cell in cells)


@cache
def _compiled(pattern: str) -> re.Pattern[bytes]:
    """Compile a pattern on demand, because most files need only the first."""
    return re.compile(pattern.replace(r"\u202f", "\u202f").encode(), re.IGNORECASE)


@cache
def format_pattern(time_format: str) -> str:
    pieces = re.findall(r"%-?.?|[^%]", time_format.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S"))
    for piece in pieces:
        if piece[0] == "%" and (len(piece) == 1 or piece[-1] not in _DIRECTIVES):
            known = " ".join(f"%{letter}" for letter in _DIRECTIVES)
            raise UsageError(f'--time-format: "{piece}" is not supported', f"Use {known}, or --time-unit for an epoch.")
    pattern = "".join(
        _DIRECTIVES[piece[-1]] if piece[0] == "%" else re.escape(re.sub(r"\d", "9", piece)) for piece in pieces
    )
    try:
        _compiled(pattern)
    except re.error:
        raise UsageError(f'--time-format: "{time_format}" has a field twice') from None
    return pattern


def _patterns_of(time_format: str) -> tuple[str, ...]:
    """Return the patterns of a format, which is as for strptime or lists parts: "<date> <hour>".

    Only winstat writes formats of parts, and it also writes them in state files.
    """
    first, *later = time_format.split(" ")
    if (first != "<date>" and first not in _PARTS) or not later or not _PARTS.keys() >= set(later):
        return (format_pattern(time_format),)
    dates = (_YEAR_FIRST, _YEAR_LAST, _DAY_THEN_NAME, _NAME_THEN_DAY, _DIGITS) if first == "<date>" else [_PARTS[first]]
    return tuple(" ".join([date, *map(_PARTS.__getitem__, later)]) for date in dates)


@lru_cache(maxsize=4096)
def time_spelling(
    shape: bytes, time_format: str | None = None, compact: bool = False, has_dates: bool = True
) -> TimeSpelling | None:
    if time_format:
        patterns = _OWN_FORMATS.get(time_format) or _patterns_of(time_format)
    elif not has_dates and not compact and shape.startswith(b"999"):
        # No time of day starts so, and its pattern is slow to compile.
        return None
    elif len(shape) > 80 or (not compact and shape.count(b"9") < (2 if has_dates else 1)):
        return None
    else:
        patterns = (_COMPACT,) if compact else (_ISO, *_WORDED) if has_dates else (_CLOCK_ALONE,)
    for pattern in patterns:
        if found := _compiled(pattern).fullmatch(shape):
            fields = {name: text for name, text in found.groupdict().items() if text}
            words = {name: text.decode("utf-8", "replace").lower() for name, text in fields.items() if b"9" not in text}
            zones = {words.get(name, "z") for name in ("zone", "zone_after")}
            if words.get("month_name", "may") in MONTH_NUMBERS and ZONE_HOURS.keys() >= zones:
                return TimeSpelling({name: found.span(name) for name in fields.keys() - words.keys()}, words)
    return None
