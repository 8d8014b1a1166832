"""Every function and method of a formula, declared once. Help and the manual's table are made from this.

Each gets the builder, then its subject if it is a method, then the arguments by their names in pandas.
"""

import inspect
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar

from winstat_cli.core.durations import Duration
from winstat_cli.core.schema import Column
from winstat_cli.spec.formulas.moving import Values, is_given, moved
from winstat_cli.spec.formulas.operators import calculate, compare
from winstat_cli.spec.formulas.terms import Builder, Labels, Numbers, OpenWindow, Term
from winstat_cli.spec.formulas.windows import options_from, over_rows, over_window
from winstat_cli.spec.statistics import APPLY, LISTING, SHIFT, STATISTICS, Statistic, find_statistic
from winstat_cli.spec.windows import Lag

Lowering = TypeVar("Lowering", bound=Callable[..., Any])
FUNCTIONS, EACH_ROW, OTHER_ROWS = "functions, with or without np.", "each row", "other rows"
WINDOWS, LABELS, TIMES = "windows", "labels", "times"
STATISTICS_TOPIC = "statistics, of a window or a whole column"
_OPERATORS = "+ - * / // % ** < <= > >= == != in and or not & | ~"


@dataclass(frozen=True, eq=False)
class Entry:
    # As it is written: "sqrt", ".clip" or ".dt.hour".
    name: str
    topic: str
    lower: Callable[..., Any]
    # Whether it is written without brackets.
    is_property: bool = False

    @cached_property
    def parameters(self) -> list[inspect.Parameter]:
        return list(inspect.signature(self.lower).parameters.values())[1 if self.topic == FUNCTIONS else 2 :]

    @property
    def usage(self) -> str:
        names = ", ".join(each.name.rstrip("_") for each in self.parameters)
        return self.name if self.is_property else f"{self.name}({names})"


CATALOGUE: dict[str, Entry] = {}


def _entry(name: str, topic: str, is_property: bool = False) -> Callable[[Lowering], Lowering]:
    def declare(lower: Lowering) -> Lowering:
        CATALOGUE[name] = Entry(name, topic, lower, is_property)
        return lower

    return declare


def _of_one(operation: str, builder: Builder, x: Term) -> Numbers:
    return builder.apply(operation, x)


def _of_two(operation: str, builder: Builder, a: Term, b: Term) -> Numbers:
    return builder.apply(operation, a, b)


for _name in ("abs", "sqrt", "exp", "expm1", "log", "log10", "log1p", "floor", "ceil", "sign"):
    _entry(_name, FUNCTIONS)(partial(_of_one, _name))
for _name in ("minimum", "maximum"):
    _entry(_name, FUNCTIONS)(partial(_of_two, _name))
_entry(".abs", EACH_ROW)(partial(_of_one, "abs"))


@_entry("where", FUNCTIONS)
def _choose(builder: Builder, test: Term, a: Term, b: Term) -> Values:
    return moved(builder, [a, b], partial(builder.node, "where", builder.numbers(test)))


@_entry(".round", EACH_ROW)
def _round(builder: Builder, x: Term, decimals: Term | None = None) -> Numbers:
    places = builder.plain(decimals) if decimals else 0
    if decimals and not (isinstance(places, int) and -15 <= places <= 300):
        raise decimals.span.error("the decimals must be a whole number from -15 to 300")
    return builder.apply("round", x, detail=places)


@_entry(".clip", EACH_ROW)
def _clip(builder: Builder, x: Term, lower: Term | None = None, upper: Term | None = None) -> Numbers:
    node = builder.numbers(x)
    for operation, bound in (("at least", lower), ("at most", upper)):
        if bound and is_given(bound):
            node = builder.apply(operation, node, bound).node
    return Numbers(node)


@_entry(".where", EACH_ROW)
def _where(builder: Builder, x: Term, cond: Term, other: Term | None = None) -> Values:
    return _replaced(builder, x, other, lambda own, new: builder.node("where", builder.numbers(cond), own, new))


@_entry(".mask", EACH_ROW)
def _mask(builder: Builder, x: Term, cond: Term, other: Term | None = None) -> Values:
    return _replaced(builder, x, other, lambda own, new: builder.node("where", builder.numbers(cond), new, own))


def _replaced(builder: Builder, x: Term, other: Term | None, pick: Callable[[int, int], int]) -> Values:
    if is_given(other):
        return moved(builder, [x, other], pick)
    return moved(builder, [x], lambda own: pick(own, builder.constant(math.nan)))


@_entry(".isna", EACH_ROW)
def _isna(builder: Builder, x: Term) -> Numbers:
    return builder.apply("isna", builder.times(x).ticks if x.is_time else builder.distinguished(x))


@_entry(".notna", EACH_ROW)
def _notna(builder: Builder, x: Term) -> Numbers:
    return builder.apply("not", _isna(builder, x).node)


@_entry(".fillna", EACH_ROW)
def _fillna(builder: Builder, x: Term, value: Term) -> Values:
    return moved(builder, [x, value], lambda own, new: builder.node("where", builder.node("isna", own), new, own))


@_entry(".between", EACH_ROW)
def _between(builder: Builder, x: Term, left: Term, right: Term, inclusive: Term | None = None) -> Numbers:
    ends = builder.text(inclusive) if inclusive else "both"
    if inclusive and ends not in ("both", "neither", "left", "right"):
        raise inclusive.span.error('inclusive must be "both", "neither", "left" or "right"')
    above = compare(builder, ">=" if ends in ("both", "left") else ">", x, left)
    below = compare(builder, "<=" if ends in ("both", "right") else "<", x, right)
    return builder.apply("and", above.node, below.node)


@_entry(".isin", EACH_ROW)
def _isin(builder: Builder, x: Term, values: Term) -> Numbers:
    return compare(builder, "in", x, values)


def _lagged(builder: Builder, x: Term, options: dict[str, Any], is_exact: bool = False) -> Values:
    lag = over_window(builder, "pct-change", options)._replace(statistic=SHIFT)
    assert isinstance(lag.window, Lag)
    window = replace(lag.window, is_exact=is_exact and isinstance(lag.window.periods, Duration))
    return over_rows(builder, lag._replace(window=window), [x])[0]


@_entry(".shift", OTHER_ROWS)
def _shift(builder: Builder, x: Term, periods: Term | None = None, freq: Term | None = None) -> Values:
    if not freq:
        return _lagged(builder, x, options_from(builder, {"periods": periods}), is_exact=True)
    step, count = builder.text(freq), builder.plain(periods) if periods else 1
    if not (found := re.fullmatch(r"\s*(\d*)\s*([A-Za-z]+)\s*", step)) and count != 1:
        raise freq.span.error(
            "with periods, freq takes a number and one unit", 'Write the whole lag, as in .shift("90min").'
        )
    if periods and not (isinstance(count, int | float) and count == int(count) and count > 0):
        raise periods.span.error("with freq, periods must be a whole number above 0")
    lag = f"{int(count) * int(found[1] or 1)}{found[2]}" if found else step
    return _lagged(builder, x, {"periods": lag}, is_exact=True)


@_entry(".diff", OTHER_ROWS)
def _diff(builder: Builder, x: Term, periods: Term | None = None) -> Numbers:
    if x.is_time:
        return calculate(
            builder, "-", x, Term(_lagged(builder, x, options_from(builder, {"periods": periods})), builder.span)
        )
    options = options_from(builder, {"periods": periods}) | {"diff": True}
    return builder.apply("window", x, detail=over_window(builder, "pct-change", options))


@_entry(".pct_change", OTHER_ROWS)
def _pct_change(builder: Builder, x: Term, periods: Term | None = None) -> Numbers:
    options = options_from(builder, {"periods": periods})
    return builder.apply("window", x, detail=over_window(builder, "pct-change", options))


@_entry(".ffill", OTHER_ROWS)
def _ffill(builder: Builder, x: Term, limit: Term | None = None) -> Values:
    return _lagged(builder, x, {"periods": 0, "fill": "pad"} | options_from(builder, {"fill_limit": limit}))


def _cumulative(statistic: str, builder: Builder, x: Term) -> Numbers:
    so_far = builder.apply("window", x, detail=over_window(builder, "expanding", {}, statistic))
    return builder.apply("where", builder.apply("isna", x).node, x, so_far.node)


for _name in ("sum", "prod", "max", "min"):
    _entry(f".cum{_name}", OTHER_ROWS)(partial(_cumulative, _name))


@_entry(".rank", OTHER_ROWS)
def _rank(
    builder: Builder,
    x: Term,
    *,
    method: Term | None = None,
    na_option: Term | None = None,
    ascending: Term | None = None,
    pct: Term | None = None,
) -> Numbers:
    options = options_from(builder, {"method": method, "na_option": na_option, "ascending": ascending, "pct": pct})
    return builder.apply("window", x, detail=over_window(builder, "rank", options))


@_entry(".rolling", WINDOWS)
def _rolling(
    builder: Builder,
    x: Term,
    window: Term,
    min_periods: Term | None = None,
    center: Term | None = None,
    win_type: Term | None = None,
    *,
    closed: Term | None = None,
    forward: Term | None = None,
    skip_missing: Term | None = None,
    weights: Term | None = None,
) -> OpenWindow:
    given = {"window": window, "min_periods": min_periods, "center": center, "win_type": win_type, "closed": closed}
    given |= {"forward": forward, "skip_missing": skip_missing, "weights": weights}
    return OpenWindow(x, "rolling", options_from(builder, given))


@_entry(".expanding", WINDOWS)
def _expanding(builder: Builder, x: Term, min_periods: Term | None = None, *, closed: Term | None = None) -> OpenWindow:
    return OpenWindow(x, "expanding", options_from(builder, {"min_periods": min_periods, "closed": closed}))


@_entry(".ewm", WINDOWS)
def _ewm(
    builder: Builder,
    x: Term,
    com: Term | None = None,
    span: Term | None = None,
    halflife: Term | None = None,
    alpha: Term | None = None,
    min_periods: Term | None = None,
    adjust: Term | None = None,
    ignore_na: Term | None = None,
    times: Term | None = None,
    *,
    closed: Term | None = None,
) -> OpenWindow:
    if times and is_given(times):
        builder.times(times)
        if not (halflife and isinstance(halflife.value, str)):
            raise times.span.error("times needs a duration as halflife", 'Write, say, halflife="4d".')
    given = {"com": com, "span": span, "halflife": halflife, "alpha": alpha, "min_periods": min_periods}
    given |= {"adjust": adjust, "ignore_na": ignore_na, "closed": closed}
    return OpenWindow(x, "ewm", options_from(builder, given))


@_entry(".astype", LABELS)
def _astype(builder: Builder, x: Term, dtype: Term) -> Labels | Numbers:
    """Take a column's cells as they are written, though they look like numbers, or as floats, though they are long."""
    if dtype.value in ("float", "float64"):
        return builder.apply("float", x)
    if dtype.value not in ("str", "string"):
        raise dtype.span.error(
            'astype takes only "str" and "float"', "Every number is a float, and a test is 1 or 0 already."
        )
    is_text = x.is_label or (isinstance(x.value, Column) and x.value.missing_markers)
    return Labels(builder.distinguished(x) if is_text else builder.from_labels(x, "fingerprint"))


@_entry(".str.contains", LABELS)
def _contains(builder: Builder, x: Term, pat: Term, case: Term | None = None, *, regex: Term | None = None) -> Numbers:
    kind = "contains" if regex and not builder.switch(regex) else "matches"
    ignores_case = bool(case and not builder.switch(case))
    return Numbers(builder.from_labels(x, kind, builder.text(pat), ignores_case=ignores_case))


def _has_end(kind: str, builder: Builder, x: Term, pat: Term) -> Numbers:
    return Numbers(
        builder.from_labels(x, kind, *map(builder.text, pat.value if isinstance(pat.value, list) else [pat]))
    )


_entry(".str.startswith", LABELS)(partial(_has_end, "starts with"))
_entry(".str.endswith", LABELS)(partial(_has_end, "ends with"))


def _part_of_time(part: str, builder: Builder, x: Term) -> Numbers:
    times = builder.times(x)
    return builder.apply(part, times.ticks, times.remainder)


for _name in ("year", "month", "day", "hour", "minute", "dayofweek"):
    _entry(f".dt.{_name}", TIMES, is_property=True)(partial(_part_of_time, _name))
_entry(".dt.day_of_week", TIMES, is_property=True)(partial(_part_of_time, "dayofweek"))


@_entry(".dt.total_seconds", TIMES)
def _total_seconds(builder: Builder, x: Term) -> Numbers:
    """A difference of times is in seconds already."""
    return Numbers(builder.numbers(x))


def statistic_named(name: str) -> Statistic | None:
    """Those of STATS that need no option of their own."""
    return None if (found := find_statistic(name)) in (APPLY, LISTING) else found


def forms_by_topic() -> dict[str, list[str]]:
    topics = {"operators": _OPERATORS.split()}
    for entry in CATALOGUE.values():
        topics.setdefault(entry.topic, []).append(entry.usage)
    return topics | {STATISTICS_TOPIC: [f".{name}()" for name in STATISTICS if statistic_named(name)]}
