"""In Excel's files, only a cell's number format tells a date, a time or a percentage from any other number."""

import re
from datetime import datetime, timedelta
from typing import Literal

from winstat_cli.reading.parse.workbooks.model import CellAddress, Survey

Meaning = Literal["number", "percentage", "date", "time"]

DAY_ZERO, DAY_ZERO_OF_1904 = datetime(1899, 12, 30), datetime(1904, 1, 1)
PERCENT_AS_TEXT = re.compile(r"\s*([-+]?\d*[.,]?\d+)\s?%\s*")
# These codes show the same parts as the formats that a workbook need not define (ECMA-376, 18.8.30).
_BUILT_IN = {"0%": (9, 10), "d": (14, 15, 16, 17), "d h:mm": (22,), "h:mm": (18, 20), "h:mm:ss": (19, 21, 45)}
_BUILT_IN_CODES = {number: code for code, numbers in _BUILT_IN.items() for number in numbers} | {47: "mm:ss.0"}
# This matches quoted and escaped text, padding, colours and locales.
_DECORATION = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
# A time of day that has run on for more days than this is taken as a date.
_LONGEST_OVERRUN = 60


def code_of(number: int, defined: str | None) -> str:
    return defined or _BUILT_IN_CODES.get(number, "")


def bare(code: str) -> str:
    return _DECORATION.sub("", code).lower()


def meaning_of(code: str) -> Meaning:
    if "%" in (code := bare(code)):
        return "percentage"
    return "date" if re.search("[yd]", code) else "time" if re.search("[hs]", code) else "number"


def mend_time(survey: Survey, place: CellAddress, meaning: Meaning, days: float, day_zero: datetime) -> None:
    """Correct a time.

    calamine gives a date before day 0 as a time of day, drops a time's sign, and gives 24:00 as a date.
    """
    span = timedelta(milliseconds=round(days * 86_400_000)) if -600_000 < days < _LONGEST_OVERRUN else None
    if span is not None and meaning == "time" and not 0 <= days < 1:
        survey.times[place] = span
    elif span is not None and meaning == "date" and days < 0:
        survey.times[place] = day_zero + span if span % timedelta(days=1) else (day_zero + span).date()
        if day_zero != DAY_ZERO_OF_1904:
            survey.notes.add(f"dates before 1900, which Excel cannot show, are counted back from {day_zero.date()}")
