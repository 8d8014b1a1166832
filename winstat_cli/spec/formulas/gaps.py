"""Lowers what takes values from other rows, to fill gaps or to compare with. Formulas and --fill both come this way."""

import math
from dataclasses import replace
from typing import Any

from winstat_cli.core.durations import Duration
from winstat_cli.spec.formulas.moving import Values
from winstat_cli.spec.formulas.operators import ticks_between
from winstat_cli.spec.formulas.terms import Builder, Numbers, Term, Times
from winstat_cli.spec.formulas.windows import over_rows, over_window
from winstat_cli.spec.statistics import SHIFT
from winstat_cli.spec.windows import Fill, Lag


def lagged(builder: Builder, x: Term, options: dict[str, Any], is_exact: bool = False) -> Values:
    """Return each row's base, as pct-change would pick it with these options."""
    lag = over_window(builder, "pct-change", options)._replace(statistic=SHIFT)
    assert isinstance(lag.window, Lag)
    window = replace(lag.window, is_exact=is_exact and isinstance(lag.window.periods, Duration))
    return over_rows(builder, lag._replace(window=window), [x])[0]


def nearest(builder: Builder, x: Term, fill: str, limit: int | None = None, periods: int = 0) -> Term:
    """Return the nearest valid value, before ("pad") or after ("backfill") the row that lies `periods` back."""
    options = {"periods": periods, "fill": fill} | ({} if limit is None else {"fill_limit": limit})
    return Term(lagged(builder, x, options), builder.span)


def where_valid(builder: Builder, x: Term, places: Times) -> Term:
    """Return the places of the rows in which x has a value."""
    is_missing, blank = builder.apply("isna", x).node, builder.constant(math.nan)
    ticks, remainder = (builder.node("where", is_missing, blank, node) for node in (places.ticks, places.remainder))
    return Term(Times(ticks, remainder), builder.span)


def _row_numbers(builder: Builder, x: Term) -> Numbers:
    """Number the rows from 1. Counting a test of x, which is never blank, puts this after whatever makes x."""
    return builder.apply("window", builder.apply("isna", x).node, detail=over_window(builder, "expanding", {}, "count"))


def _numbers_where_valid(builder: Builder, x: Term) -> Term:
    blank = builder.constant(math.nan)
    return Term(
        builder.apply("where", builder.apply("isna", x).node, blank, _row_numbers(builder, x).node), builder.span
    )


def interpolated(builder: Builder, x: Term, by_time: bool = False, limit: int | None = None) -> Numbers:
    """Fill each gap that lies between two values along a straight line, or only its first `limit` rows."""
    before, after = nearest(builder, x, "pad", limit), nearest(builder, x, "backfill")
    if by_time:
        here = builder.clock()
        start, end = (
            builder.times(nearest(builder, where_valid(builder, x, here), way)) for way in ("pad", "backfill")
        )
        passed, whole = ticks_between(builder, here, start), ticks_between(builder, end, start)
    else:
        first, last = (nearest(builder, _numbers_where_valid(builder, x), way) for way in ("pad", "backfill"))
        passed, whole = (
            builder.apply("-", _row_numbers(builder, x).node, first).node,
            builder.apply("-", last, first).node,
        )
    return builder.apply("fill", x, builder.apply("between", before, after, passed, whole).node)


def filled(builder: Builder, x: Term, fill: Fill) -> Term:
    """Apply --fill to a column. Text and times can only be carried forward or back."""
    if fill.method in ("pad", "backfill"):
        return nearest(builder, x, str(fill.method), fill.limit)
    if x.is_time or x.moves_as_text:
        return x
    if isinstance(fill.method, str):
        return Term(interpolated(builder, x, limit=fill.limit), x.span)
    value = builder.constant(fill.method)
    if fill.limit:
        last_valid = builder.apply(
            "fill", nearest(builder, _numbers_where_valid(builder, x), "pad"), builder.constant(0)
        )
        into_gap = builder.node("-", _row_numbers(builder, x).node, last_valid.node)
        is_near = builder.node("<=", into_gap, builder.constant(fill.limit))
        value = builder.node("where", is_near, value, builder.constant(math.nan))
    return Term(builder.apply("fill", x, value), x.span)
