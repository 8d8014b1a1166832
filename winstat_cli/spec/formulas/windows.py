"""Lowers windows and their statistics, through the parser and the checks that flags and Python's keywords have."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any

from winstat_cli.core.errors import UsageError
from winstat_cli.core.names import Name
from winstat_cli.spec.computation import has_window_list, parse_computation
from winstat_cli.spec.formulas.graph import OverWindow
from winstat_cli.spec.formulas.moving import Values, moved
from winstat_cli.spec.formulas.terms import Builder, Numbers, OpenWindow, Term, Times
from winstat_cli.spec.options import OPTIONS, parse_options, with_keywords
from winstat_cli.spec.parsers import SHAPE_PARAMETERS
from winstat_cli.spec.regression import MOST_REGRESSORS, fit_parts
from winstat_cli.spec.statistics import OLS, SHIFT, Parameters, Statistic
from winstat_cli.spec.windows import Lag, WholeColumn, Window

# The command of a statistic that has no window.
WHOLE_COLUMN = "whole column"
# These methods give the parts of ols.
FIT_METHODS = ("beta", "intercept", "r2", "resid")
_OPTION_OF_KEYWORD = {option.formula_keyword: name for name, option in OPTIONS.items() if name != "method"}


def over_window(builder: Builder, command: str, given: Mapping[str, Any], name: str = "") -> OverWindow:
    """Return what that command would compute, with these options and the statistic of that name."""
    try:
        options = parse_options({**builder.options, **given})
        statistics, windows, parameters = parse_computation(command, options, [(None, name)] if name else ())
    except UsageError as error:
        words = (with_keywords(text, attrgetter("formula_keyword")) for text in (error.message, error.hint))
        raise builder.span.error(*words) from None
    if has_window_list(options):
        raise builder.span.error("a formula takes one window at a time")
    window: Window = replace(windows[0], warns_of_base=False) if isinstance(windows[0], Lag) else windows[0]
    return OverWindow(statistics[0][1], parameters, window)


def parameters_of(statistic: Statistic, windowed: OpenWindow) -> tuple[list[str], list[str]]:
    """The arguments that it takes by position, as in pandas, and those that it takes by keyword alone."""
    is_ewm, is_whole = windowed.command == "ewm", windowed.command == WHOLE_COLUMN
    positional = [each.name for each in statistic.inputs[1:]]
    keywords = ["annualize"] if statistic.annual_power else []
    if statistic.takes_ddof:
        (keywords if statistic.of_pair or is_whole else positional).append("bias" if is_ewm else "ddof")
        keywords += ["zero_mean"] if is_ewm else []
    if statistic.kernel in ("quantile", "tail"):
        positional += ["q", "interpolation"] if statistic.level is None else ["interpolation"]
    if statistic.kernel == "rank":
        positional += ["method", "ascending", "pct"]
    if statistic.is_rate:
        positional.append("per")
    if is_whole:
        keywords.append("min_periods")
    return positional, keywords + _shape_keywords(windowed)


def _shape_keywords(windowed: OpenWindow) -> list[str]:
    """pandas gives a shape's parameters to the statistic: .rolling(9, win_type="gaussian").mean(std=2)."""
    return [name.lower() for name in SHAPE_PARAMETERS.get(str(windowed.options.get("win_type")), ())]


def options_from(builder: Builder, arguments: Mapping[str, Term | None]) -> dict[str, Any]:
    """From pandas' keywords to the options of the commands."""
    options = {
        _OPTION_OF_KEYWORD.get(name, name): builder.plain(term)
        for name, term in arguments.items()
        if term and name != "ascending"
    }
    if ascending := arguments.get("ascending"):
        options["descending"] = not builder.switch(ascending)
    return {name: value for name, value in options.items() if value is not None}


def _call_for(builder: Builder, windowed: OpenWindow, statistic: Statistic, arguments: dict[str, Term]) -> OverWindow:
    options = dict(windowed.options)
    if shape := [str(builder.plain(arguments.pop(name))) for name in _shape_keywords(windowed) if name in arguments]:
        options["win_type"] += ":" + ",".join(shape)
    options |= options_from(builder, arguments)
    if windowed.command != WHOLE_COLUMN:
        return over_window(builder, windowed.command, options, statistic.name)
    # As in pandas, the sum of no values is 0, and the quantile is the median unless it is given.
    defaults: dict[str, Any] = {"min_periods": 0 if statistic.is_zero_when_empty else 1}
    defaults |= {"quantile": 0.5} if statistic.kernel == "quantile" and statistic.lacks_level else {}
    call = over_window(builder, "expanding", defaults | options, statistic.name)
    window = call.window
    return call._replace(window=WholeColumn(min_periods=window.min_periods, reset=window.reset, origin=window.origin))


def statistic_of(builder: Builder, windowed: OpenWindow, statistic: Statistic, arguments: dict[str, Term]) -> Values:
    """Lower a method such as .mean(), which gives the statistic's first output."""
    if any(each.name not in arguments for each in statistic.inputs[1:]):
        raise builder.span.error(f"{statistic.name} needs a second series", f"Write .{statistic.name}(y).")
    if statistic.kernel == "tail" and "q" not in arguments:
        raise builder.span.error(f"{statistic.name} needs a level", f"Write, say, .{statistic.name}(0.05).")
    builder = builder.grouped_by(windowed.keys)
    operands = [windowed.subject, *(arguments.pop(each.name) for each in statistic.inputs[1:])]
    return over_rows(builder, _call_for(builder, windowed, statistic, arguments), operands[: len(statistic.inputs)])[0]


def fit_of(builder: Builder, windowed: OpenWindow, name: str, regressors: Sequence[Term]) -> Values:
    """Lower one of FIT_METHODS. beta is the coefficient of the first regressor."""
    if not 1 <= len(regressors) <= MOST_REGRESSORS:
        raise builder.span.error(f"{name} takes 1 to {MOST_REGRESSORS} series to fit on", f"Write .{name}(a, b).")
    builder, fit = builder.grouped_by(windowed.keys), fit_parts(len(regressors))
    part = dict(zip(FIT_METHODS, (fit.coefficients[0], *fit[1:]), strict=True))[name]
    call = _call_for(builder, windowed, OLS, {})._replace(statistic=part)
    return over_rows(builder, call, [windowed.subject, *regressors])[0]


def over_rows(builder: Builder, call: OverWindow, operands: Sequence[Term], name: Name | None = None) -> list[Values]:
    """Lower a statistic over a window, and return each of its outputs. Commands and formulas both come this way.

    `name` is what a batch is to call the first output, if that is made of numbers.
    """
    statistic = call.statistic
    if statistic.gives_a_value and operands[0].is_time and not statistic.takes_labels:
        return [_extreme_time(builder, call, builder.times(operands[0]))]
    if statistic.gives_a_value and statistic.takes_labels and (operands[0].is_time or operands[0].moves_as_text):
        return [moved(builder, operands, lambda node: builder.node("window", node, detail=call))]
    if statistic.stretches:
        operands = [_rises(builder.at(operands[0].span), operands[0])]
    inputs = map(builder.distinguished if statistic.is_count else builder.numbers, operands)
    first, values = builder.node("window", *inputs, detail=call, name=name), list[Values]()
    for output in statistic.outputs:
        node = builder.node("output", first, detail=output.name) if values else first
        is_unknown = output.kind == "as input" and operands[0].is_unknown
        values.append(builder.with_remainder(node) if output.kind == "time" else Numbers(node, is_unknown))
    return values


def _rises(builder: Builder, x: Term) -> Term:
    """Return each valid value's rise over the one before it, even across --reset. The first has risen by 0."""
    lag = OverWindow(SHIFT, Parameters(), Lag(1, None, None, warns_of_base=False, skip_missing=True))
    before = builder.apply("fill", builder.apply("window", x, detail=lag).node, x)
    return Term(builder.apply("rise", before.node, x), x.span)


def _extreme_time(builder: Builder, call: OverWindow, times: Times) -> Times:
    """A time's remainder must come from the row of its ticks."""
    if not isinstance(call.window, WholeColumn):
        raise builder.span.error(f"a window of times has no {call.statistic.name}", "Write .first() or .last().")
    ticks = builder.node("window", times.ticks, detail=call)
    is_extreme = builder.node("==", times.ticks, ticks)
    remainder = builder.node("where", is_extreme, times.remainder, builder.constant(math.nan))
    return Times(ticks, builder.node("window", remainder, detail=call))
