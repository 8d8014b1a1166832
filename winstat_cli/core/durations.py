"""Durations as users write them: 500ms, 7d, 1mo, 3B, "4 days"."""

import re
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

from winstat_cli.core.errors import UsageError

SECOND = 10**9
DAY = 86_400 * SECOND
LONGEST_YEARS = 10_000

Unit = Literal["nanosecond", "day", "business day", "month"]

_UNITS: dict[str, tuple[Unit, int]] = {
    spelling: meaning  # type: ignore[misc]
    for spellings, meaning in {
        "ns nanosecond": ("nanosecond", 1),
        "us µs microsecond": ("nanosecond", 10**3),
        "ms millisecond": ("nanosecond", 10**6),
        "s sec second": ("nanosecond", SECOND),
        "min minute": ("nanosecond", 60 * SECOND),
        "h hr hour": ("nanosecond", 3600 * SECOND),
        "d day": ("day", 1),
        "w wk week": ("day", 7),
        "b bday": ("business day", 1),
        "mo month": ("month", 1),
        "q quarter": ("month", 3),
        "y yr year": ("month", 12),
    }.items()
    for spelling in spellings.split()
}
_TYPICAL_NANOSECONDS = {"nanosecond": 1, "day": DAY, "business day": DAY * 7 // 5, "month": DAY * 487 // 16}
_PART = r"\s*(\d{1,24})(?:\.(\d{1,18}))?\s*([A-Za-zµ]+)\s*"
_OF_PANDAS = {"ME": "mo", "QE": "q", "QS": "q", "YE": "y", "YS": "y", "T": "min"}
_EXAMPLES = "Write it as 500ms, 30s, 5min, 2h, 7d, 2w, 1mo, 1q, 1y or 3B."


@dataclass(frozen=True)
class Duration:
    count: int
    unit: Unit
    text: str = field(default="", compare=False)

    def __str__(self) -> str:
        return self.text or f"{self.count} {self.unit}s"

    @property
    def typical_nanoseconds(self) -> int:
        """Return the usual length, which is exact for fixed units, and for days outside a time zone."""
        return self.count * _TYPICAL_NANOSECONDS[self.unit]

    @property
    def is_weeks(self) -> bool:
        return self.unit == "day" and "w" in self.text.lower()


def parse_distance(text: str, flag: str) -> Duration:
    """Parse a distance for --along. One unit counts as a second, so that code that measures time can measure it too."""
    is_number = re.fullmatch(r"\s*\+?(\d{1,30}\.?\d{0,30}|\.\d{1,30})([eE][-+]?\d\d?)?\s*", text)
    if not is_number or not 0 < (size := Decimal(text)) <= 10**18:
        raise UsageError(f'{flag}: with --along it is a distance above 0 and up to 1e18, such as 2.5, not "{text}"')
    above, below = size.as_integer_ratio()
    if above * SECOND % below:
        raise UsageError(f"{flag}: {text} has more than the 9 decimals that a distance may have")
    return Duration(above * SECOND // below, "nanosecond", text.strip())


def _part(whole: str, decimals: str, spelling: str, flag: str) -> Duration:
    if ours := _OF_PANDAS.get(spelling):
        raise UsageError(f'{flag}: the unit "{spelling}" has another name here', f"Write {whole}{ours}.")
    if spelling in ("m", "M", "MS"):
        raise UsageError(
            f'{flag}: the unit "{spelling}" is ambiguous',
            "Write min for minutes, mo for months or ms for milliseconds.",
        )
    meaning = _UNITS.get(spelling.lower()) or (len(spelling) > 2 and _UNITS.get(spelling.lower().removesuffix("s")))
    if not meaning:
        raise UsageError(f'{flag}: "{spelling}" is not a unit of time', _EXAMPLES)
    unit, size = meaning
    scaled, scale = int(whole + decimals) * size, 10 ** len(decimals)
    if scaled % scale and unit == "day":
        unit, scaled = "nanosecond", scaled * DAY
    if scaled % scale:
        raise UsageError(f"{flag}: {whole}.{decimals}{spelling} is not a whole number of {unit}s")
    return Duration(scaled // scale, unit)


def is_unit(word: str) -> bool:
    """Return whether the word is a unit of time, or may be meant as one."""
    return word.lower().removesuffix("s") in _UNITS or word.lower() in (*_UNITS, "m", "me", "qe", "ye")


def parse_duration(text: str, flag: str) -> Duration:
    written = "1" + text if text.isalpha() else text
    if not re.fullmatch(f"(?:{_PART})+", written):
        is_distance = flag == "--window" and re.fullmatch(r"\d*\.\d+", text)
        hint = "For a distance, name its column with --along." if is_distance else _EXAMPLES
        raise UsageError(f'{flag}: cannot read "{text}" as a number of rows or a duration', hint)
    parts = [_part(whole, decimals, spelling, flag) for whole, decimals, spelling in re.findall(_PART, written)]
    units = {part.unit for part in parts}
    if len(units) == 1:
        duration = Duration(sum(part.count for part in parts), parts[0].unit, text)
    elif units == {"day", "nanosecond"}:
        duration = Duration(sum(part.typical_nanoseconds for part in parts), "nanosecond", text)
    else:
        raise UsageError(f'{flag}: "{text}" mixes months or business days with other units')
    if not 0 < duration.typical_nanoseconds <= LONGEST_YEARS * 366 * DAY:
        raise UsageError(f"{flag} must be longer than 0 and at most {LONGEST_YEARS:,} years, not {text}")
    return duration
