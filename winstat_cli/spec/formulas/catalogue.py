"""Every function and method of a formula, declared once. Help and the manual's table are made from this.

Each gets the builder, then its subject if it is a method, then the arguments by their names in pandas.
"""

import inspect
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeVar

from winstat_cli.core.schema import Column
from winstat_cli.spec.formulas.gaps import interpolated, lagged
from winstat_cli.spec.formulas.graph import PARTS_OF_TIME
from winstat_cli.spec.formulas.moving import Values, is_given, moved
from winstat_cli.spec.formulas.operators import calculate, compare
from winstat_cli.spec.formulas.terms import Builder, Grouped, Labels, Numbers, OpenWindow, Term, Times
from winstat_cli.spec.formulas.windows import FIT_METHODS, options_from, over_window
from winstat_cli.spec.statistics import APPLY, LISTING, OLS, Statistic, find_statistic, statistics_of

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
    def takes_many(self) -> bool:
        return any(each.kind == each.VAR_POSITIONAL for each in self.parameters)

    @property
    def usage(self) -> str:
        names = ", ".join("key, ..." if self.takes_many else each.name.rstrip("_") for each in self.parameters)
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


for _name in ("abs", "sqrt", "exp", "expm1", "log", "log10", "log1p", "sin", "cos", "floor", "ceil", "sign"):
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


@_entry(".shift", OTHER_ROWS)
def _shift(builder: Builder, x: Term, periods: Term | None = None, freq: Term | None = None) -> Values:
    if not freq:
        return lagged(builder, x, options_from(builder, {"periods": periods}), is_exact=True)
    step, count = builder.text(freq), builder.plain(periods) if periods else 1
    if not (found := re.fullmatch(r"\s*(\d*)\s*([A-Za-z]+)\s*", step)) and count != 1:
        raise freq.span.error(
            "with periods, freq takes a number and one unit", 'Write the whole lag, as in .shift("90min").'
        )
    if periods and not (isinstance(count, int | float) and count == int(count) and count > 0):
        raise periods.span.error("with freq, periods must be a whole number above 0")
    lag = f"{int(count) * int(found[1] or 1)}{found[2]}" if found else step
    return lagged(builder, x, {"periods": lag}, is_exact=True)


@_entry(".diff", OTHER_ROWS)
def _diff(builder: Builder, x: Term, periods: Term | None = None) -> Numbers:
    if x.is_time:
        return calculate(
            builder, "-", x, Term(lagged(builder, x, options_from(builder, {"periods": periods})), builder.span)
        )
    options = options_from(builder, {"periods": periods}) | {"diff": True}
    return builder.apply("window", x, detail=over_window(builder, "pct-change", options))


@_entry(".pct_change", OTHER_ROWS)
def _pct_change(builder: Builder, x: Term, periods: Term | None = None) -> Numbers:
    options = options_from(builder, {"periods": periods})
    return builder.apply("window", x, detail=over_window(builder, "pct-change", options))


def _carried(fill: str, builder: Builder, x: Term, limit: Term | None = None) -> Values:
    return lagged(builder, x, {"periods": 0, "fill": fill} | options_from(builder, {"fill_limit": limit}))


_entry(".ffill", OTHER_ROWS)(partial(_carried, "pad"))
_entry(".bfill", OTHER_ROWS)(partial(_carried, "backfill"))


@_entry(".interpolate", OTHER_ROWS)
def _interpolate(builder: Builder, x: Term, method: Term | None = None, *, limit: Term | None = None) -> Numbers:
    if method and builder.text(method) not in ("linear", "time"):
        raise method.span.error('the method is "linear", which goes by rows, or "time"')
    by_time, numbers = bool(method and method.value == "time"), Term(Numbers(builder.numbers(x)), x.span)
    return interpolated(builder, numbers, by_time, builder.plain(limit) if limit else None)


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
    return OpenWindow(x, "rolling", options_from(builder, given), builder.keys)


@_entry(".expanding", WINDOWS)
def _expanding(builder: Builder, x: Term, min_periods: Term | None = None, *, closed: Term | None = None) -> OpenWindow:
    return OpenWindow(
        x, "expanding", options_from(builder, {"min_periods": min_periods, "closed": closed}), builder.keys
    )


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
    return OpenWindow(x, "ewm", options_from(builder, given), builder.keys)


@_entry(".groupby", WINDOWS)
def _groupby(builder: Builder, x: Term, *keys: Term) -> Grouped:
    nodes: list[int] = []
    for key in (each for given in keys for each in (given.value if isinstance(given.value, list) else [given])):
        if isinstance(key.value, str):
            raise key.span.error("a key is a column or a formula, and takes no quotes")
        nodes += builder.times(key)[:2] if key.is_time else [builder.distinguished(key)]
    if not nodes:
        raise builder.span.error("groupby needs a key", "Write, say, .groupby(date) or .groupby(sym, date.dt.year).")
    return Grouped(x, tuple(builder.node("key", node) for node in dict.fromkeys(nodes)))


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


for _name in PARTS_OF_TIME:
    _entry(f".dt.{_name}", TIMES, is_property=True)(partial(_part_of_time, _name))
_entry(".dt.day_of_week", TIMES, is_property=True)(partial(_part_of_time, "dayofweek"))
_entry(".dt.day_of_year", TIMES, is_property=True)(partial(_part_of_time, "dayofyear"))


@_entry(".dt.date", TIMES, is_property=True)
def _date(builder: Builder, x: Term) -> Times:
    ticks, remainder = (builder.node("midnight", *builder.times(x)[:2], detail=part) for part in (0, 1))
    return Times(ticks, remainder, are_dates=True)


@_entry(".dt.total_seconds", TIMES)
def _total_seconds(builder: Builder, x: Term) -> Numbers:
    """A difference of times is in seconds already."""
    return Numbers(builder.numbers(x))


def statistic_named(name: str) -> Statistic | None:
    """Those of STATS that need no option of their own. Each part of ols has its own name."""
    found = find_statistic(name)
    return None if found in (APPLY, LISTING, OLS) else found or (OLS if name in FIT_METHODS else None)


def forms_by_topic() -> dict[str, list[str]]:
    topics = {"operators": _OPERATORS.split()}
    for entry in CATALOGUE.values():
        topics.setdefault(entry.topic, []).append(entry.usage)
    names = [name for name in statistics_of("rolling") if statistic_named(name) and name not in FIT_METHODS]
    return topics | {
        STATISTICS_TOPIC: [*(f".{name}()" for name in names), *(f".{name}(a, ...)" for name in FIT_METHODS)]
    }
