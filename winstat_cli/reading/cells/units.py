"""Units of measure: those that convert into one another, and the words that are known to be units."""

import re
from functools import cache

BYTES = "B"
_TIMES = {
    "ns": 1,
    "us µs μs": 10**3,
    "ms msec": 10**6,
    "s sec secs second seconds": 10**9,
    "min mins minute minutes": 60 * 10**9,
    "h hr hrs hour hours": 3600 * 10**9,
    "d day days": 86_400 * 10**9,
    "week weeks": 7 * 86_400 * 10**9,
}
_SIZES = {
    f"{BYTES} byte bytes Bytes": 1,
    "kB": 1000,
    "kiB": 1024,
    **{f"{prefix}B": 1000**power for power, prefix in enumerate("KMGTP", 1)},
    **{f"{prefix}iB {prefix}i": 1024**power for power, prefix in enumerate("KMGTP", 1)},
}
_SIZE_OF = {
    unit: (family, size)
    for family, sizes in (("time", _TIMES), ("bytes", _SIZES), ("count", {"k K": 1, "M": 1000}))
    for units, size in sizes.items()
    for unit in units.split()
}

_SYMBOL = r"(?:[kKMGTcdhmµμunp]i?)?(?:m|s|g|l|L|A|V|W|Wh|VA|Ah|J|N|Pa|Hz|B|b|bps|bar|mol|S|Ω|eV|Gy|Sv)|[CFKh]"
_WORD = (
    "deg[ _]?[cfkt]?|degree|celsius|fahrenheit|kelvin|rad|percent|pct|cent|ppm|ppb|ppt|psu|psi|ntu|lux|ph|db[am]?|"
    "in|inch|inches|ft|feet|foot|mi|mile|nmi|kts?|knot|mph|kph|kmh|rpm|bpm|cfs|lb|oz|gal|bbl|kcal|tonne|ton|ha|mmhg|inhg|"
    "(?:kilo|milli|centi|micro)?(?:met(?:er|re)|gram|lit(?:er|re)|second|volt|amp|ampere|watt)|ohm|byte|"
    "msec|sec|min|mn|hr|hour|dy|day|mo|yr|utc|gmt|usd|eur|gbp|chf|jpy|pcs|piece|unitless|"
    "yyyy|yy|dd|hh|ss"
)
_JOINING_WORDS = frozenset(["per", "of", "north", "east", "true"])


def ratio(unit: str, wanted: str) -> tuple[int, int] | None:
    """Return the sizes of both units in one measure, if they convert.

    Rates with the same divisor, such as kB/s, do too.
    """
    if unit == wanted:
        return 1, 1
    (own, _, per), (other, _, other_per) = unit.partition("/"), wanted.partition("/")
    if own not in _SIZE_OF or other not in _SIZE_OF or per != other_per or _SIZE_OF[own][0] != _SIZE_OF[other][0]:
        return None
    return _SIZE_OF[own][1], _SIZE_OF[other][1]


def counts_bytes(unit: str) -> bool:
    return bool(ratio(unit, BYTES))


@cache
def _known_word() -> re.Pattern[str]:
    return re.compile(f"{_SYMBOL}|(?i:(?:{_WORD})s?)")


def is_unit(text: str) -> bool:
    """Return whether the text is made of known units alone, as m/s, °C and degrees_north are."""
    words = [word for word in re.findall(r"[^\W\d_²³º]+", text) if word.lower() not in _JOINING_WORDS]
    return all(map(_known_word().fullmatch, words)) and (bool(words) or not any(map(str.isalnum, text)))
