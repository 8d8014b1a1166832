"""Whether the files of an input follow one another in time."""

from typing import NamedTuple

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import NO_TIME, Integers
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import sentence
from winstat_cli.core.names import FILES
from winstat_cli.core.schema import Schema
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.numeric.grouping import times_before
from winstat_cli.numeric.series import factorize
from winstat_cli.stages.order.rules import OrderRules
from winstat_cli.stages.order.series import grouping_by


class FilesOutOfOrder(Exception):
    """Asks whoever makes the plan to sort the files by their first times, and to begin again."""


def overlap_advice(schema: Schema, rules: OrderRules, may_be_late_lines: bool = True) -> str:
    label, ways = rules.files.label, []
    if rules.streamed_by == "--state":
        ways.append("if they repeat each other's rows, give them a run each, oldest first")
    if label and label not in schema.keys:
        ways.append(f"if each is a series of its own, pass {grouping_by(schema, [label])}")
    elif not label:
        ways.append("if each is a series of its own, name their folders as in key=A, and pass -g key")
    if not rules.streamed_by and not rules.lateness:
        ways.append("--order time merges their rows, and keeps any that they both have twice")
    if rules.allows_lateness and may_be_late_lines:
        ways.append(rules.lateness_advice)
    return "; ".join(ways or ["run each file by itself"])


class _Spans(NamedTuple):
    """The rows that each group starts and ends with in each file, and the row after the first, in time order."""

    groups: Integers
    first: Integers
    second: Integers
    last: Integers

    @classmethod
    def of(cls, rows: Batch) -> "_Spans":
        """A stray row makes no overlap, so each step against a file's direction takes one row off both its ends."""
        parts, times = factorize(rows.codes_or_zeros, rows.labels[FILES]), rows.readings[0]
        order, sizes = np.lexsort([times, parts]), np.bincount(parts)
        strays = np.minimum(np.minimum(*_rises_and_falls(times, parts)), sizes // 4)
        first, last = sizes.cumsum() - sizes + strays, sizes.cumsum() - 1 - strays
        return cls(rows.codes_or_zeros[order[first]], order[first], order[np.minimum(first + 1, last)], order[last])


def _rises_and_falls(times: Integers, parts: Integers) -> tuple[Integers, Integers]:
    """Count how often time rises within each part, and how often it falls."""
    before, count = times_before(times, parts, np.full(parts.max() + 1, NO_TIME)), parts.max() + 1
    rises, falls = (times > before) & (before != NO_TIME), times < before
    return np.bincount(parts[rises], minlength=count), np.bincount(parts[falls], minlength=count)


def check_files(rows: Batch, schema: Schema, rules: OrderRules, calendar: Calendar) -> None:
    """Refuse files whose samples overlap, and ask for those that do not to be sorted if that helps."""
    times, spans = rows.readings[0], _Spans.of(rows)
    starts, ends = times[spans.first], times[spans.last]
    order = np.lexsort([ends, starts, spans.groups])
    early, late = order[:-1], order[1:]
    ends = calendar.shift(ends, rules.lateness, -1) if rules.lateness else ends
    # A file may open with one late line.
    is_edge = (starts[late] > starts[early]) & (times[spans.second[late]] > ends[early])
    if (overlaps := (spans.groups[early] == spans.groups[late]) & (starts[late] < ends[early]) & ~is_edge).any():
        one, other = (rows.place(int(spans.first[each[overlaps.argmax()]])) for each in (early, late))
        is_slight = (ends[early] - starts[late] < starts[late] - starts[early])[overlaps].all()
        advice = sentence(overlap_advice(schema, rules, may_be_late_lines=bool(is_slight)))
        raise DataError(f"{other}: this file overlaps another in time, from {one} on", advice)
    rises, falls = _rises_and_falls(times, factorize(rows.codes_or_zeros, rows.labels[FILES]))
    sign = -1 if falls.any() and not rises.any() else 1
    if rules.files.may_be_sorted and (sign * np.diff(starts)[np.diff(spans.groups) == 0] < 0).any():
        raise FilesOutOfOrder
