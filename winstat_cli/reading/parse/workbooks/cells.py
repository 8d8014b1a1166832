"""Formats a sheet's cells as CSV, a line for each row."""

import re
from collections.abc import Callable, Sequence
from datetime import date, datetime, time, timedelta
from typing import Any

from python_calamine import CellError

from winstat_cli.reading.parse.workbooks.mending import since_midnight
from winstat_cli.reading.parse.workbooks.model import NO_SAVED_VALUE, STAND_INS, Rows, SheetText, Survey, cell_name

_NEEDS_CARE = re.compile(r'[",\r\n\0]')
_PERCENT = re.compile(rb'(?m)(?:^|,)"?(-?[\d.]+ ?%)"?(?:,|$)')
_TO_STAND_INS = str.maketrans(STAND_INS)
_ROWS_AT_ONCE = 10_000


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _format_span(span: timedelta) -> str:
    """Format a duration as a sheet shows it, with hours that may pass 24.

    In an .ods file, a duration that is negative or a day or more stays the stored text, such as PT30H00M00S.
    """
    seconds, fraction = divmod(abs(span), timedelta(seconds=1))
    text = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if fraction:
        text += f".{fraction.microseconds:06}".removesuffix("000")
    return "-" + text if span.days < 0 else text


class _Formatter:
    def __init__(self, decimal: str) -> None:
        self._decimal = decimal
        self.has_fractions = self.has_stand_ins = False

    def _number(self, value: float) -> str:
        """Return the shortest text that gives the same bits.

        Whole numbers may be ids or epochs, so they get no exponent.
        """
        if value.is_integer() and abs(value) < 2**63:
            return f"{value:.0f}"
        self.has_fractions = True
        return repr(value) if self._decimal == "." else _quoted(repr(value).replace(".", ","))

    def _text(self, text: str) -> str:
        if not _NEEDS_CARE.search(text):
            return text
        text = text.strip("\r\n")
        line = text.translate(_TO_STAND_INS)
        self.has_stand_ins |= line != text
        return _quoted(line)

    def spellings(self, has_times: bool, zone: str) -> dict[type, Callable[[Any], str]]:
        """Return a formatter for each type of cell in one column. calamine gives a time at midnight as a date."""
        return {
            float: self._number,
            int: str,
            str: self._text,
            CellError: lambda error: self._text(error.value),
            bool: lambda value: "true" if value else "false",
            date: (lambda day: f"{day} 00:00:00{zone}") if has_times or zone else str,
            datetime: lambda moment: str(moment).removesuffix("000") + zone,
            time: lambda moment: _format_span(since_midnight(moment)),
            timedelta: _format_span,
        }


def _line(cells: Sequence[str]) -> str:
    """Return a line of CSV.

    A first cell that starts with # makes a comment only if it stands alone in a wider table.
    """
    if cells[0].startswith("#") and (len(cells) == 1 or any(cells[1:])):
        cells = [_quoted(cells[0]), *cells[1:]]
    return (",".join(cells) or '""') + "\n"


def _warnings(survey: Survey, text: bytes) -> list[str]:
    warnings = []
    if places := survey.uncalculated:
        more = f" and {len(places) - 1:,} more" if len(places) > 1 else ""
        warnings.append(
            f"no value is saved for the formula in {cell_name(min(places))}{more}, so such cells read as "
            f"{NO_SAVED_VALUE}. Open the workbook in a spreadsheet program, recalculate it and save it"
        )
    if any("%" in code for codes in survey.formats.values() for code in codes) and (typed := _PERCENT.search(text)):
        warnings.append(
            f'"{typed[1].decode()}" is text, and reads as 100 times what a percentage cell that looks the same does'
        )
    return warnings


def sheet_text(rows: Rows, survey: Survey, decimal: str) -> SheetText:
    """Format the sheet as CSV. `rows` start at A1."""
    width, formatter = len(rows[0]) if rows else 0, _Formatter(decimal)
    top = next((number for number, row in enumerate(rows) if row.count("") < width), len(rows))
    left = next((column for column in range(width) if any(row[column] != "" for row in rows)), width)
    parts = [b"\n" * top] if top < len(rows) else []
    zones = {column: "Z" for column, codes in survey.formats.items() if any(code.endswith('UTC"') for code in codes)}
    spellings = [
        formatter.spellings(datetime in {type(row[column]) for row in rows}, zones.get(column, ""))
        for column in range(left, width)
    ]
    for start in range(top, len(rows), _ROWS_AT_ONCE):
        columns = list(zip(*rows[start : start + _ROWS_AT_ONCE], strict=True))[left:]
        texts = (
            [formats[type(cell)](cell) for cell in cells] for formats, cells in zip(spellings, columns, strict=True)
        )
        parts.append("".join(map(_line, zip(*texts, strict=True))).encode())
    text = b"".join(parts)
    return SheetText(
        text, formatter.has_fractions, formatter.has_stand_ins, sorted(survey.notes), _warnings(survey, text)
    )
