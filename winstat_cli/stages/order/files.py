"""Whether the files of an input follow one another in time."""

from typing import NamedTuple

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Integers
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import sentence
from winstat_cli.core.names import FILES
from winstat_cli.core.schema import Schema
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.numeric.series import ranked
from winstat_cli.stages.order.rules import OrderRules
from winstat_cli.stages.order.series import grouping_by


class FilesOutOfOrder(Exception):
    """Asks whoever makes the plan to sort the files by their first times, and to begin again."""


def overlap_advice(schema: Schema, rules: OrderRules) -> str:
    label, ways = rules.files.label, []
    if label and label not in schema.keys:
        ways.append(f"if each is a series of its own, pass {grouping_by(schema, [label])}")
    if not rules.streamed_by and not rules.lateness:
        ways.append("--order time merges their rows, and keeps any that they both have twice")
    if rules.allows_lateness:
        ways.append("--lateness DURATION takes rows that come up to that much late")
    return "; ".join(ways or ["run each file by itself"])


class _Spans(NamedTuple):
    """The rows that each group starts and ends with in each file, and the row after the first, in time order."""

    groups: Integers
    first: Integers
    second: Integers
    last: Integers

    @classmethod
    def of(cls, rows: Batch, is_shuffled: bool) -> "_Spans":
        """A stray row makes no overlap, so of shuffled rows only the middle half counts."""
        parts = ranked(rows.codes_or_zeros, rows.labels[FILES])
        order, sizes = np.lexsort([rows.readings[0], parts]), np.bincount(parts)
        strays = sizes // 4 if is_shuffled else 0
        first, last = sizes.cumsum() - sizes + strays, sizes.cumsum() - 1 - strays
        return cls(rows.codes_or_zeros[order[first]], order[first], order[np.minimum(first + 1, last)], order[last])


def check_files(rows: Batch, schema: Schema, rules: OrderRules, calendar: Calendar) -> None:
    """Refuse files whose samples overlap, and ask for those that do not to be sorted if that helps."""
    times, codes = rows.readings[0], rows.codes_or_zeros
    by_group = np.argsort(codes, kind="stable")
    is_inside = (np.diff(codes[by_group]) == 0) & (np.diff(rows.labels[FILES][by_group]) == 0)
    steps = np.diff(times[by_group])[is_inside]
    rises, falls = (steps > 0).any(), (steps < 0).any()
    spans = _Spans.of(rows, is_shuffled=bool(rises and falls))
    starts, ends = times[spans.first], times[spans.last]
    order = np.lexsort([ends, starts, spans.groups])
    early, late = order[:-1], order[1:]
    ends = calendar.shift(ends, rules.lateness, -1) if rules.lateness else ends
    # A file may open with one late line.
    is_edge = (starts[late] > starts[early]) & (times[spans.second[late]] > ends[early])
    if (overlaps := (spans.groups[early] == spans.groups[late]) & (starts[late] < ends[early]) & ~is_edge).any():
        one, other = (rows.place(int(spans.first[each[overlaps.argmax()]])) for each in (early, late))
        raise DataError(
            f"{other}: this file overlaps another in time, from {one} on", sentence(overlap_advice(schema, rules))
        )
    sign = -1 if falls and not rises else 1
    if rules.files.may_be_sorted and (sign * np.diff(starts)[np.diff(spans.groups) == 0] < 0).any():
        raise FilesOutOfOrder
