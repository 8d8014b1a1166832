"""Knows a row of totals by its label or by its numbers."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from winstat_cli.core import arrow
from winstat_cli.reading.cells.kinds import TextSample
from winstat_cli.reading.cells.numbers import read_numbers
from winstat_cli.reading.sniff.lines import Record, cells_at
from winstat_cli.spec.reading import ReadOptions

_TOTAL = r"(?i)((grand |sub)?totals?|summe|gesamt(summe|ergebnis)?):?"
# These may also be the label of an ordinary row.
_SUMMARY = r"(?i)(\w+ totals?|totals? \w+|sum|summary|average|mean):?"
# A total may be that of the numbers before they were rounded.
_TOLERANCE = 0.002
_ROWS_SEARCHED = 300


def is_total(label: str) -> bool:
    return bool(re.fullmatch(_TOTAL, label))


def is_summary(label: str) -> bool:
    return label[:1].isalpha() and (is_total(label) or bool(re.fullmatch(_SUMMARY, label)))


def holds_totals(
    line: Record, rows: Sequence[Sequence[str]], are_all: bool, delimiter: str, or_means: bool = False
) -> bool:
    """Return whether some number of the line is its column's sum, and each other one could at least be a mean.

    Unless the `rows` are all that there are, the sum is unknown. In a column of one sign it is at least theirs. In any
    other it may be anything, so the line must have no words besides a summary's label.
    """
    has_total = False
    for place in (place for place, kind in enumerate(line.kinds) if kind == "number"):
        cells = [*(row[place].strip() for row in rows if place < len(row)), line.fields[place]]
        sample = TextSample("", cells, line.options)
        style = replace(sample.style(None, delimiter), measure=sample.column(numbers_are_labels=False).measure)
        values = read_numbers(arrow.from_texts(cells), style, line.options.na).values
        values, total = values[:-1][np.isfinite(values[:-1])], values[-1]
        if len(values) < 2 or not total:
            continue
        if are_all:
            is_sum = np.isclose([values.sum(), *[values.mean()] * or_means], total, _TOLERANCE, 0).any()
        elif values.min() < 0 < values.max():
            is_sum = or_means or "text" not in line.kinds
        else:
            is_sum = abs(total) >= abs(values.sum()) > 0
        if not is_sum and not values.min() <= total <= values.max():
            return False
        has_total |= bool(is_sum)
    return has_total


def subtotal_in(rows: Sequence[Sequence[str]], column: int, options: ReadOptions, delimiter: str) -> str | None:
    """Return the first label in that column that is a summary's, if its row holds the sums of those above it."""
    labels = list(cells_at(column, rows[:_ROWS_SEARCHED]))
    if not (label := next(filter(is_summary, dict.fromkeys(labels)), None)):
        return None
    place = labels.index(label)
    line = Record(0, [cell.strip() for cell in rows[place]], options)
    return label if holds_totals(line, rows[:place], True, delimiter) else None
