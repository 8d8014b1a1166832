"""Knows a row of totals by its label or by its numbers."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from winstat_cli.core import arrow
from winstat_cli.reading.cells.kinds import TextSample
from winstat_cli.reading.cells.numbers import read_numbers
from winstat_cli.reading.sniff.lines import Record

_TOTAL = r"(?i)((grand |sub)?totals?|sum|summe|gesamt(summe|ergebnis)?):?"
# These may also be the label of an ordinary row.
_SUMMARY = r"(?i)(\w+ totals?|totals? \w+|average|mean):?"
# A total may be that of the numbers before they were rounded.
_TOLERANCE = 0.002


def is_total(label: str) -> bool:
    return bool(re.fullmatch(_TOTAL, label))


def is_summary(label: str) -> bool:
    return label[:1].isalpha() and (is_total(label) or bool(re.fullmatch(_SUMMARY, label)))


def holds_totals(
    line: Record, rows: Sequence[Sequence[str]], are_all: bool, delimiter: str, or_means: bool = False
) -> bool:
    """Return whether some number of the line is its column's sum, and each other one could at least be a mean.

    Unless the `rows` are all that there are, the sum is unknown. Any number counts that is at least their sum, or in a
    column of both signs, twice the size of any there.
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
            is_sum = abs(total) > 2 * np.abs(values).max()
        else:
            is_sum = abs(total) >= abs(values.sum()) > 0
        if not is_sum and are_all and not values.min() <= total <= values.max():
            return False
        has_total |= bool(is_sum)
    return has_total
