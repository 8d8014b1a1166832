"""Where bins and periods count from, as users write it: 2023-10-01, 09:30, sunday or "sun 18:00"."""

import re
from dataclasses import dataclass, field
from decimal import Decimal

from winstat_cli.core.durations import DAY, SECOND
from winstat_cli.core.errors import UsageError
from winstat_cli.core.instants import parse_instant
from winstat_cli.core.messages import quoted

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


@dataclass(frozen=True)
class Origin:
    """A time of day on the wall clock, and perhaps a date or a weekday. The default is each midnight."""

    # Along a distance, this is the whole origin, and one unit counts as a second.
    nanoseconds: int = 0
    # The date counts from 1970, and the weekday from Monday.
    day: int | None = None
    weekday: int | None = None
    text: str = field(default="", compare=False)

    def __str__(self) -> str:
        return self.text

    def __bool__(self) -> bool:
        return bool(self.text)


MIDNIGHT = Origin()


def parse_origin(value: object, flag: str) -> Origin:
    text = str(value).strip()
    word, _, rest = text.lower().partition(" ")
    weekday = next((number for number, name in enumerate(_WEEKDAYS) if len(word) > 2 and name.startswith(word)), None)
    try:
        instant = parse_instant(text if weekday is None else rest.strip() or "00:00")
    except UsageError:
        instant = None
    if not instant or (weekday is not None and instant.has_date):
        raise UsageError(
            f"{flag}: cannot read {quoted(text)}", "Write it as 2023-10-01, 09:30, sunday or 'sunday 18:00'."
        )
    if instant.has_zone:
        raise UsageError(
            f"{flag} is a time on the clock that bins follow, so it takes no zone",
            "Leave the zone out, and name it with --tz.",
        )
    return Origin(instant.nanoseconds % DAY, instant.days if instant.has_date else None, weekday, text)


def parse_distance_origin(value: object, flag: str) -> Origin:
    if not re.fullmatch(r"[-+]?(\d{1,18}(\.\d{0,9})?|\.\d{1,9})", text := str(value).strip()):
        raise UsageError(f"{flag}: with --along it is a number with up to 9 decimals, not {quoted(text)}")
    return Origin(int(Decimal(text) * SECOND), text=text)
