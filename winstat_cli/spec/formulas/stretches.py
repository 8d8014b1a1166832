"""Lowers the statistics of bins that add up the stretches from each valid value to the next: rises, and areas.

A summary adds up the stretches that lie within a bin. The two that cross its edges come from its neighbours' values.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from winstat_cli.core.durations import SECOND
from winstat_cli.core.names import Name
from winstat_cli.spec.formulas.gaps import nearest, where_valid
from winstat_cli.spec.formulas.graph import OverWindow
from winstat_cli.spec.formulas.operators import ticks_between
from winstat_cli.spec.formulas.terms import Builder, Numbers, Term, Times
from winstat_cli.spec.formulas.windows import over_rows
from winstat_cli.spec.statistics import EDGES, STATISTICS, Statistic


class _Point(NamedTuple):
    """A value for each bin, and its time."""

    value: Term
    time: Term


class _Bins:
    """The nodes that describe one column in the bins of `call`."""

    def __init__(self, builder: Builder, call: OverWindow, x: Term) -> None:
        self.builder, self._call, self._x = builder, call, x

    def _of_bin(self, statistic: Statistic, *operands: Term) -> list[Term]:
        call = self._call._replace(statistic=statistic, window=replace(self._call.window, min_periods=0))
        return [Term(each, self.builder.span) for each in over_rows(self.builder, call, operands)]

    def value(self, end: str) -> Term:
        """Return each bin's "first" or "last" valid value."""
        return self._of_bin(STATISTICS[end], Term(Numbers(self.builder.numbers(self._x)), self._x.span))[0]

    def point(self, end: str) -> _Point:
        times = where_valid(self.builder, self._x, self.builder.clock())
        return _Point(self.value(end), self._of_bin(STATISTICS[end], times)[0])

    def edges(self) -> list[Times]:
        return [self.builder.times(each) for each in self._of_bin(EDGES)]

    def within(self, path: str, name: Name) -> int:
        """Add up the stretches between a bin's own values."""
        statistic = replace(self._call.statistic, kernel="path", needs=(path,), adds_up=True, stretches="")
        x = self.builder.numbers(self._x)
        return self.builder.node("window", x, detail=self._call._replace(statistic=statistic), name=name)


def _either(builder: Builder, first: Times, second: Times) -> Times:
    return Times(
        builder.node("fill", first.ticks, second.ticks), builder.node("fill", first.remainder, second.remainder)
    )


def _part(builder: Builder, path: str, early: _Point, late: _Point, start: Times, end: Times) -> tuple[int, int]:
    """Return what the stretch between two points adds from `start` to `end`, and that length. Both may be blank."""
    since, until = builder.times(early.time), builder.times(late.time)
    whole = ticks_between(builder, until, since)
    length = builder.node("where", builder.node("isna", whole), whole, ticks_between(builder, end, start))
    if path == "rises":
        rise = builder.apply("rise", early.value, late.value).node
        return builder.node("/", builder.node("*", rise, length), whole), length
    height = builder.numbers(early.value)
    if path == "linear_area":
        to_middle = builder.node(
            "+", ticks_between(builder, start, since), builder.node("/", length, builder.constant(2))
        )
        height = builder.apply("between", early.value, late.value, to_middle, whole).node
    return builder.node("*", height, length), length


def _shared_by_time(bins: _Bins, path: str, name: Name) -> tuple[int, int]:
    """Return each bin's total and the ticks that it covers. Those are blank outside the series."""
    builder, zero = bins.builder, bins.builder.constant(0)
    first, last, (start, end) = bins.point("first"), bins.point("last"), bins.edges()
    before = _Point(*(nearest(builder, each, "pad", periods=1) for each in last))
    next_own = _Point(*(nearest(builder, each, "backfill") for each in first))
    after = _Point(*(nearest(builder, each, "backfill", periods=-1) for each in first))
    # In a bin with no value, the first part runs to the end, and there is no second one.
    head = _part(builder, path, before, next_own, start, _either(builder, builder.times(first.time), end))
    tail = _part(builder, path, last, after, builder.times(last.time), end)
    total, covered = (
        bins.within(path, name),
        ticks_between(builder, builder.times(last.time), builder.times(first.time)),
    )
    covered = builder.node("fill", covered, builder.node("*", head[1], zero))
    for amount, length in (head, tail):
        has_length = builder.node(">", length, zero)
        total = builder.node("+", total, builder.node("where", has_length, amount, zero))
        covered = builder.node("+", covered, builder.node("fill", length, zero))
    return total, covered


def over_stretches(builder: Builder, call: OverWindow, x: Term, name: Name, is_linear: bool) -> Numbers:
    """Lower increase, integral or twmean of bins. With `is_linear`, straight lines join the values."""
    bins, kind = _Bins(builder, call, x), call.statistic.stretches
    if kind == "rise" and is_linear:
        return Numbers(_shared_by_time(bins, "rises", name)[0])
    if kind == "rise":
        before = nearest(builder, bins.value("last"), "pad", periods=1)
        into_bin = builder.apply("fill", builder.apply("rise", before, bins.value("first")).node, builder.constant(0))
        return builder.apply("+", bins.within("rises", name), into_bin.node)
    area, covered = _shared_by_time(bins, "linear_area" if is_linear else "held_area", name)
    blank = builder.constant(math.nan)
    if kind == "height":
        alone = builder.apply("where", builder.node("isna", area), blank, bins.value("last")).node
        return builder.apply("where", covered, builder.node("/", area, covered), alone)
    per = call.parameters.per.typical_nanoseconds / SECOND if call.parameters.per else 1
    in_units = builder.node("/", builder.node("seconds", area), builder.constant(per))
    return builder.apply("where", builder.node("isna", covered), blank, in_units)
