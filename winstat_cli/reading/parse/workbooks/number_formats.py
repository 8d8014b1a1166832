"""In Excel's files, only a cell's number format tells a date, a time or a percentage from any other number."""

import re
from datetime import datetime, timedelta
from typing import Literal

from winstat_cli.reading.parse.workbooks.model import CellAddress, Survey

Meaning = Literal["number", "percentage", "date", "time"]

_BUILT_IN: dict[int, Meaning] = {
    **dict.fromkeys((9, 10), "percentage"),
    **dict.fromkeys((14, 15, 16, 17, 22), "date"),
    **dict.fromkeys((18, 19, 20, 21, 45, 47), "time"),
}
# This matches quoted and escaped text, padding, colours and locales.
_DECORATION = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
# A time of day that has run on for more days than this is taken as a date.
_LONGEST_OVERRUN = 60


def meaning_of(number: int, code: str | None) -> Meaning:
    """Return the meaning of the format with that number, or with that code if the workbook defines one."""
    if code is None:
        return _BUILT_IN.get(number, "number")
    bare = _DECORATION.sub("", code).lower()
    if "%" in bare:
        return "percentage"
    return "date" if re.search("[yd]", bare) else "time" if re.search("[hs]", bare) else "number"


def mend_time(survey: Survey, place: CellAddress, meaning: Meaning, days: float, is_1904: bool) -> None:
    """Correct a time.

    calamine gives a date before day 0 as a time of day, drops a time's sign, and gives 24:00 as a date.
    """
    span = timedelta(milliseconds=round(days * 86_400_000)) if -600_000 < days < _LONGEST_OVERRUN else None
    if span is not None and meaning == "time" and not 0 <= days < 1:
        survey.cells[place] = span
    elif span is not None and meaning == "date" and days < 0:
        moment = (datetime(1904, 1, 1) if is_1904 else datetime(1899, 12, 30)) + span
        survey.cells[place] = moment if span % timedelta(days=1) else moment.date()
        survey.has_early_dates |= not is_1904
