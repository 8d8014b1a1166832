"""Makes a sheet's cells mean what the sheet shows, before they are formatted."""

import re
from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime, time, timedelta
from functools import cache
from itertools import groupby, pairwise
from typing import Any

from winstat_cli.core.names import folded
from winstat_cli.reading.parse.workbooks.model import NO_SAVED_VALUE, CellAddress, Rows, Survey
from winstat_cli.reading.parse.workbooks.number_formats import PERCENT_AS_TEXT, bare, meaning_of

_LINE_BREAK = re.compile(r"\s*[\r\n]\s*")
_YEARS = range(1800, 2101)
_NAME_OF_YEARS = re.compile(r"(year|jahr|jaar|ann[ée]e|an?[nñ]o|年)(?![a-z])|\b(yr|fy|yyyy|date|time|period)\b", re.I)
_MILLISECOND, _SECOND, _MINUTE = timedelta(milliseconds=1), timedelta(seconds=1), timedelta(minutes=1)
# These are the steps of day numbers with four, five and six decimals.
_STEP_OF_4, _STEP_OF_5, _STEP_OF_6 = (timedelta(days=1) / 10**decimals for decimals in (4, 5, 6))


def mend(rows: Rows, merged: Iterable[tuple[CellAddress, CellAddress]], survey: Survey, keys: Collection[str]) -> None:
    """Change the rows in place, and add to the survey's notes. The rows start at A1."""
    _put(rows, survey.times | dict.fromkeys(survey.uncalculated, NO_SAVED_VALUE) | dict.fromkeys(survey.totals, ""))
    for row in {row for row, _ in survey.totals}:
        survey.notes.add(f"row {row + 1} is left out, since it is the totals row of an Excel table")
        if row == len(rows) - 1 and all(cell == "" for cell in rows[row]):
            rows.pop()
    top = next((number for number, row in enumerate(rows) if _has_value(row)), 1)
    # Above the first value, a line break only fits a name or a title to its cell.
    for names in rows[:top]:
        names[:] = [_LINE_BREAK.sub(" ", cell) if isinstance(cell, str) else cell for cell in names]
    _fill_merged_labels(rows, merged, set(map(folded, keys)))
    for column, codes in survey.formats.items():
        if not rows or column >= len(rows[0]):
            continue
        if "percentage" in map(meaning_of, codes):
            survey.notes.add("cells shown as percentages are read as they are stored: 12% is 0.12")
            _scale_percentages(rows[top:], column)
        if any(getattr(row[column], "microsecond", 0) for row in rows):
            _round_times(rows, column, codes)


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


def _fill_merged_labels(rows: Rows, merged: Iterable[tuple[CellAddress, CellAddress]], keys: set[str]) -> None:
    """Copy a label, a date, a year or a key of -g that is merged down into each row. An amount counts only once."""

    @cache
    def holds_labels(column: int) -> bool:
        """Amounts may look like years. So the column must be called years, or its years must follow one another."""
        cells = [row[column] for row in rows]
        if any(folded(cell) in keys for cell in cells if isinstance(cell, str)):
            return True
        years = sorted({cell for cell in cells if isinstance(cell, int | float)})
        is_named = any(_NAME_OF_YEARS.search(cell) for cell in cells if isinstance(cell, str))
        return all(year in _YEARS for year in years) and (is_named or 0 < years[-1] - years[0] < len(years))

    for (top, column), (bottom, _) in merged:
        if top >= len(rows) or column >= len(rows[top]) or not _has_value(rows[top]):
            continue
        if not isinstance(label := rows[top][column], int | float) or holds_labels(column):
            for row in filter(_has_value, rows[top + 1 : bottom + 1]):
                row[column] = label


def _scale_percentages(rows: Rows, column: int) -> None:
    """Read the text 12% as 0.12, like the percentage cells around it."""
    for row in rows:
        if isinstance(row[column], str) and (found := PERCENT_AS_TEXT.fullmatch(row[column])):
            row[column] = float(f"{found[1].replace(',', '.')}e-2")


def since_midnight(moment: time | date) -> timedelta:
    if not isinstance(moment, time | datetime):
        return timedelta()
    return timedelta(0, 3600 * moment.hour + 60 * moment.minute + moment.second, moment.microsecond)


def _round_times(rows: Rows, column: int, codes: Collection[str]) -> None:
    """Round a column's times to whole minutes or seconds, if its format hides the rest and that is only noise.

    Noise comes from day numbers with few decimals, and grows slowly where a sheet fills times down. So it is small in
    some row, and changes little from row to row. A constant such as 59.999 is meant, and so is what tells rows apart.
    """
    if "s.0" in (shown := " ".join(map(bare, codes))):
        return
    rows = [row for row in rows if isinstance(row[column], time | date)]
    cells = [row[column] for row in rows]
    spans = list(map(since_midnight, cells))
    of_digits = _STEP_OF_6 if any(span % _STEP_OF_5 for span in spans) else _STEP_OF_5
    for unit, step in ((_MINUTE, _STEP_OF_4 if shown and "s" not in shown else of_digits), (_SECOND, of_digits)):
        errors = [span - round(span / unit) * unit for span in spans]
        changes = [min(map(abs, errors)), *(abs(after - before) for before, after in pairwise(errors))]
        if max(changes) > step or (len(set(errors)) == 1 and changes[0] >= _MILLISECOND):
            continue
        rounded = [
            (span if isinstance(cell, time) else cell) - error
            for cell, span, error in zip(cells, spans, errors, strict=True)
        ]
        if len(list(groupby(rounded))) == len(list(groupby(cells))):
            for row, cell in zip(rows, rounded, strict=True):
                row[column] = cell
            return
