"""The formats of dates and times, as patterns over shapes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

from winstat_cli.core.errors import UsageError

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
# These abbreviations mean one offset wherever they are used. The offsets are in hours.
ZONE_HOURS = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "cet": 1,
    "cest": 2,
    "est": -5,
    "edt": -4,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "jst": 9,
}

_NAME = r"(?P<month_name>[^-9 ,./:]{3,10})\.?"
_YEAR, _ANY_YEAR, _MONTH = "(?P<year>9999)", "(?P<year>9999|99)", "(?P<month>99?)"
_DAY = "(?P<day>99?)(?:st|nd|rd|th)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_MERIDIEM = r"(?P<meridiem>[ap])\.?m\.?"
_ZONE = rf"(?P<zone>{'|'.join(ZONE_HOURS)})?(?:(?P<sign>[-+])(?P<zone_hour>99?)(?::?(?P<zone_minute>99))?)?"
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
_WORDED = (
    _YEAR_LAST + _THEN_CLOCK,
    rf"{_DAY_THEN_NAME}(?::(?=9)|(?=[^:]|$))(?:(?:T|,? +)?(?<!9){_CLOCK})?",
    _NAME_THEN_DAY + _THEN_CLOCK,
    rf"{_WEEKDAY}{_NAME} +{_DAY} {_CLOCK} {_YEAR}",
    rf"{_WEEKDAY}{_NAME} +{_DAY} {_DIAL} {_YEAR} {_ZONE}",
    rf"{_YEAR}[-/ ]{_NAME}(?:[-/ ]{_DAY}{_THEN_CLOCK})?",
    rf"{_NAME}(?:[-/]|,? ){_ANY_YEAR}",
    rf"{_YEAR}(?:[-/ ]|-?M){_MONTH}",
    rf"{_MONTH}[-/]{_YEAR}",
    rf"{_YEAR}[- ]?Q(?P<quarter>9)",
    rf"Q(?P<quarter>9)[-/ ]?{_YEAR}",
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

    def digits(self, field: str) -> int:
        start, stop = self.spans.get(field, (0, 0))
        return stop - start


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
        patterns = _patterns_of(time_format)
    elif not has_dates and not compact and shape.startswith(b"999"):
        # No time of day starts so, and its pattern is slow to compile.
        return None
    elif len(shape) > 60 or (not compact and shape.count(b"9") < (2 if has_dates else 1)):
        return None
    else:
        patterns = (_COMPACT,) if compact else (_ISO, *_WORDED) if has_dates else (_CLOCK_ALONE,)
    for pattern in patterns:
        if found := _compiled(pattern).fullmatch(shape):
            fields = {name: text for name, text in found.groupdict().items() if text}
            words = {name: text.decode("utf-8", "replace").lower() for name, text in fields.items() if b"9" not in text}
            if words.get("month_name", "may") in MONTH_NUMBERS:
                return TimeSpelling({name: found.span(name) for name in fields.keys() - words.keys()}, words)
    return None
