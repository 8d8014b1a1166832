"""Lowers operators, whose meaning depends on whether their operands are numbers, labels or times."""

import math
import re
import struct
from functools import reduce

from winstat_cli.core.durations import SECOND, parse_duration
from winstat_cli.core.errors import UsageError
from winstat_cli.core.instants import parse_instant
from winstat_cli.core.schema import Column
from winstat_cli.spec.formulas.terms import Builder, Labels, Numbers, Term, Times, mismatch

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}


def ticks_between(builder: Builder, late: Times, early: Times) -> int:
    ticks, rest = builder.node("-", late.ticks, early.ticks), builder.node("-", late.remainder, early.remainder)
    return builder.node("+", ticks, rest)


def _are_times(left: Term, right: Term) -> bool:
    return all(each.is_time or each.is_unknown for each in (left, right)) and (left.is_time or right.is_time)


def calculate(builder: Builder, operator: str, left: Term, right: Term) -> Numbers:
    if operator == "-" and _are_times(left, right):
        return builder.apply("seconds", ticks_between(builder, builder.times(left), builder.times(right)))
    return builder.apply(operator, left, right)


def _against_time(builder: Builder, operator: str, left: Term, right: Term) -> Numbers:
    times = builder.times(left)
    try:
        instant = parse_instant(builder.text(right))
    except UsageError as error:
        if left.is_unknown:
            return Numbers(times.ticks)
        raise right.span.error(error.message, error.hint) from None
    if instant.has_zone and not builder.scope.has_zone:
        raise right.span.error("this time has a zone, and the column's have none", "Pass --tz to say what they mean.")
    if not instant.has_date:
        of_day = builder.node("nanoseconds of day", times.ticks, times.remainder)
        return builder.apply(operator, of_day, builder.constant(instant.nanoseconds))
    if instant.is_date and isinstance(left.value, Column) and left.value.is_part_of_clock:
        days = builder.node("days", times.ticks, times.remainder)
        return builder.apply(operator, days, builder.constant(instant.days))
    return builder.apply(
        operator, builder.node("since", times.ticks, times.remainder, detail=instant), builder.constant(0)
    )


def _holds_seconds(builder: Builder, term: Term) -> bool:
    """Until the columns are known, any number that a formula has made may be a difference of times."""
    if isinstance(term.value, Numbers) and builder.scope.is_draft:
        return not term.is_unknown
    return term.has_numbers and not term.is_unknown and builder.numbers(term) in builder.graph.in_seconds


def _seconds_in(term: Term) -> float:
    try:
        duration = parse_duration(str(term.value), "this text")
    except UsageError as error:
        raise term.span.error(
            "a difference of times is compared with a duration, and this is none", error.hint
        ) from None
    if duration.unit in ("month", "business day"):
        raise term.span.error(f"{duration} has no fixed length", 'Give it in days, such as "30d".')
    return duration.typical_nanoseconds / SECOND


def _against_text(builder: Builder, operator: str, left: Term, right: Term) -> Numbers:
    if re.fullmatch(r"\d[\w. ]*[^\W\d]", str(right.value)) and _holds_seconds(builder, left):
        return builder.apply(operator, left, builder.constant(_seconds_in(right)))
    if left.is_time or (left.is_unknown and operator not in ("==", "!=")):
        return _against_time(builder, operator, left, right)
    if operator in ("==", "!="):
        return _among(builder, left, [right], operator == "!=")
    if isinstance(left.value, Column) and left.value.holds_times:
        raise mismatch(left, "times")
    hint = "A number takes no quotes, a column's name takes backticks, and only a difference of times takes a duration."
    hint = "Labels take ==, !=, .isin and .str.contains." if left.is_label else hint
    raise builder.span.error("only the time column can be before or after a text", hint)


def _like(column: Term, number: float, written: Term, is_exact: bool = True) -> float:
    """A number that is compared with a column, rounded as that column's values were."""
    if is_exact and 2**53 <= abs(number) < math.inf and str(written.span).lstrip("-").isdigit():
        raise written.span.error("a float cannot tell this number from its neighbours", "Put it in quotes, as text.")
    is_single = isinstance(column.value, Column) and column.value.is_float32 and abs(number) < 1e38
    return float(struct.unpack("f", struct.pack("f", number))[0] if is_single else number)


def _operand(builder: Builder, term: Term, other: Term, operator: str) -> int:
    node = builder.numbers(term)
    if not isinstance(other.value, Column) or (number := builder.folded(node)) is None:
        return node
    rounded = _like(other, number, term, is_exact=operator in ("==", "!="))
    return builder.constant(rounded) if other.value.is_float32 else node


def _among(builder: Builder, subject: Term, items: list[Term], is_negated: bool) -> Numbers:
    """A missing value is among no values, and is not outside them either."""
    if not any(isinstance(item.value, str) for item in items) and (items or not subject.is_label):
        values = [builder.plain(item) for item in items]
        if wrong := [item for item, value in zip(items, values, strict=True) if not isinstance(value, int | float)]:
            raise mismatch(wrong[0], "a number")
        return builder.apply(
            "not in" if is_negated else "in",
            subject,
            detail=tuple(_like(subject, *each) for each in zip(values, items, strict=True)),
        )
    if isinstance(subject.value, Labels):
        texts = tuple(map(builder.text, items))
        return builder.apply("among labels", subject.value.node, detail=("not in" if is_negated else "in", texts))
    if subject.is_time:
        tests = [_against_time(builder, "!=" if is_negated else "==", subject, item) for item in items]
        return reduce(lambda a, b: builder.apply("and" if is_negated else "or", a.node, b.node), tests)
    return Numbers(builder.from_labels(subject, "not in" if is_negated else "in", *map(builder.text, items)))


def compare(builder: Builder, operator: str, left: Term, right: Term) -> Numbers:
    if operator in ("in", "not in"):
        if not isinstance(right.value, list):
            hint = 'Write one as [1, 2] or ["a", "b"]. To look inside a label, use .str.contains.'
            raise right.span.error("this must be a list", hint)
        return _among(builder, left, right.value, operator == "not in")
    if isinstance(left.value, str) and not isinstance(right.value, str):
        operator, left, right = _MIRRORED[operator], right, left
    if isinstance(right.value, str):
        return _against_text(builder, operator, left, right)
    if _are_times(left, right):
        ticks = ticks_between(builder, builder.times(left), builder.times(right))
        return builder.apply(operator, ticks, builder.constant(0))
    if operator in ("==", "!=") and left.is_label and right.is_label:
        return builder.apply(operator, builder.distinguished(left), builder.distinguished(right))
    if any(isinstance(each.value, Labels) and not each.has_numbers for each in (left, right)):
        raise builder.span.error("labels of other rows can only be compared with labels, by == and !=")
    return builder.apply(operator, _operand(builder, left, right, operator), _operand(builder, right, left, operator))
