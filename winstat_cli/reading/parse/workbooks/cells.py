"""Formats a sheet's cells as CSV, a line for each row."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime, time, timedelta
from typing import Any

from winstat_cli.reading.parse.workbooks.model import (
    NO_SAVED_VALUE,
    STAND_INS,
    CellAddress,
    Rows,
    SheetText,
    Survey,
    cell_name,
)

_NEEDS_CARE = re.compile(r'[",\r\n\0]')
_LINE_BREAK = re.compile(r"\s*[\r\n]\s*")
_TO_STAND_INS = str.maketrans(STAND_INS)
_ROWS_AT_ONCE = 10_000
_YEARS = range(1800, 2101)
# A time that was computed as a fraction of a day may be off by some microseconds.
_NOISE = timedelta(microseconds=20)


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _without_noise(span: timedelta) -> timedelta:
    whole = timedelta(seconds=round(span.total_seconds()))
    return whole if abs(span - whole) <= _NOISE else span


def _format_span(span: timedelta) -> str:
    """Format a duration as a sheet shows it, with hours that may pass 24."""
    seconds, fraction = divmod(abs(span := _without_noise(span)), timedelta(seconds=1))
    text = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if fraction:
        text += f".{fraction.microseconds:06}".removesuffix("000")
    return "-" + text if span.days < 0 else text


def _since_midnight(moment: time | datetime) -> timedelta:
    return timedelta(0, 3600 * moment.hour + 60 * moment.minute + moment.second, moment.microsecond)


def _format_moment(moment: datetime) -> str:
    if moment.microsecond:
        fraction = timedelta(microseconds=moment.microsecond)
        moment += _without_noise(fraction) - fraction
    return str(moment).removesuffix("000") if moment.microsecond else str(moment)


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
            bool: lambda value: "true" if value else "false",
            date: (lambda day: f"{day} 00:00:00{zone}") if has_times or zone else str,
            datetime: lambda moment: _format_moment(moment) + zone,
            time: lambda moment: _format_span(_since_midnight(moment)),
            timedelta: _format_span,
        }


def _has_value(row: Sequence[Any]) -> bool:
    return any(type(cell) is not str for cell in row)


def _put(rows: Rows, cells: dict[CellAddress, object]) -> None:
    """Put the cells into the rows, which may have to grow: calamine ends them at the last cell it takes for filled."""
    if not cells:
        return
    width = max(len(rows[0]) if rows else 0, 1 + max(column for _, column in cells))
    rows += ([] for _ in range(len(rows), 1 + max(row for row, _ in cells)))
    for each in rows:
        each += [""] * (width - len(each))
    for (row, column), cell in cells.items():
        rows[row][column] = cell


def _fill_merged_labels(rows: Rows, merged: Iterable[tuple[CellAddress, CellAddress]]) -> None:
    """Copy a label or a date that is merged down over rows into each of them.

    A number other than a year is not copied, since it would be counted again.
    """
    for (top, column), (bottom, _) in merged:
        if top >= len(rows) or column >= len(rows[top]) or not _has_value(rows[top]):
            continue
        if not isinstance(label := rows[top][column], int | float) or label in _YEARS:
            for row in filter(_has_value, rows[top + 1 : bottom + 1]):
                row[column] = label


def _unwrap_names(rows: Rows) -> None:
    """Remove line breaks above the first value, where they only fit a name or a title to its cell."""
    for row in rows[: next((number for number, row in enumerate(rows) if _has_value(row)), 1)]:
        row[:] = [_LINE_BREAK.sub(" ", cell) if isinstance(cell, str) else cell for cell in row]


def _line(cells: Sequence[str]) -> str:
    """Return a line of CSV.

    A first cell that starts with # makes a comment only if it stands alone in a wider table.
    """
    if cells[0].startswith("#") and (len(cells) == 1 or any(cells[1:])):
        cells = [_quoted(cells[0]), *cells[1:]]
    return (",".join(cells) or '""') + "\n"


def _which(places: Sequence[CellAddress]) -> str:
    return cell_name(min(places)) + (f" and {len(places) - 1:,} more" if len(places) > 1 else "")


def _warnings(survey: Survey) -> list[str]:
    advice = "Open the workbook in a spreadsheet program, recalculate it and save it"
    warnings = []
    if survey.uncalculated:
        warnings.append(
            f"no value is saved for the formula in {_which(survey.uncalculated)}, "
            f"so such cells read as {NO_SAVED_VALUE}. {advice}"
        )
    if survey.doubtful:
        warnings.append(f"the formula in {_which(survey.doubtful)} is saved as 0, perhaps uncalculated. {advice}")
    if survey.has_early_dates:
        warnings.append("dates before 1900 are counted back from 1899-12-30, but some programs save them a day off")
    return warnings


def sheet_text(
    rows: Rows, merged: Iterable[tuple[CellAddress, CellAddress]], survey: Survey, decimal: str
) -> SheetText:
    """Format the sheet as CSV. `rows` start at A1, and are changed in place."""
    _put(rows, survey.cells | dict.fromkeys(survey.uncalculated, NO_SAVED_VALUE))
    _fill_merged_labels(rows, merged)
    _unwrap_names(rows)
    width, formatter = len(rows[0]) if rows else 0, _Formatter(decimal)
    top = next((number for number, row in enumerate(rows) if row.count("") < width), len(rows))
    left = next((column for column in range(width) if any(row[column] != "" for row in rows)), width)
    parts = [b"\n" * top] if top < len(rows) else []
    spellings = [
        formatter.spellings(
            datetime in {type(row[column]) for row in rows}, "Z" if column in survey.utc_columns else ""
        )
        for column in range(left, width)
    ]
    for start in range(top, len(rows), _ROWS_AT_ONCE):
        columns = list(zip(*rows[start : start + _ROWS_AT_ONCE], strict=True))[left:]
        texts = (
            [formats[type(cell)](cell) for cell in cells] for formats, cells in zip(spellings, columns, strict=True)
        )
        parts.append("".join(map(_line, zip(*texts, strict=True))).encode())
    notes = ["cells shown as percentages are read as they are stored: 12% is 0.12"] if survey.has_percentages else []
    text, warnings = b"".join(parts), _warnings(survey)
    if survey.has_percentages and (typed := re.search(rb'(?m)(?:^|,)"?(-?[\d.]+ ?%)"?(?:,|$)', text)):
        warnings.append(
            f'"{typed[1].decode()}" is text, and reads as 100 times what a percentage cell that looks the same does'
        )
    return SheetText(text, formatter.has_fractions, formatter.has_stand_ins, notes, warnings)
