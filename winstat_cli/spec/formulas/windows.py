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
from winstat_cli.spec.statistics import Statistic
from winstat_cli.spec.windows import Lag, WholeColumn, Window

# The command of a statistic that has no window.
WHOLE_COLUMN = "whole column"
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
    if statistic.kernel == "quantile":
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


def statistic_of(builder: Builder, windowed: OpenWindow, statistic: Statistic, arguments: dict[str, Term]) -> Values:
    """Lower a method such as .mean(), which gives the statistic's first output."""
    options = dict(windowed.options)
    if shape := [str(builder.plain(arguments.pop(name))) for name in _shape_keywords(windowed) if name in arguments]:
        options["win_type"] += ":" + ",".join(shape)
    if any(each.name not in arguments for each in statistic.inputs[1:]):
        raise builder.span.error(f"{statistic.name} needs a second series", f"Write .{statistic.name}(y).")
    operands = [windowed.subject, *(arguments.pop(each.name) for each in statistic.inputs[1:])]
    options |= options_from(builder, arguments)
    if windowed.command == WHOLE_COLUMN:
        # As in pandas, the sum of no values is 0.
        options = {"min_periods": 0 if statistic.is_zero_when_empty else 1} | options
        options |= {"quantile": options.get("quantile", 0.5)} if "q" in parameters_of(statistic, windowed)[0] else {}
        call = over_window(builder, "expanding", options, statistic.name)
        call = call._replace(window=WholeColumn(min_periods=call.window.min_periods, reset=call.window.reset))
    else:
        call = over_window(builder, windowed.command, options, statistic.name)
    return over_rows(builder, call, operands[: len(statistic.inputs)])[0]


def over_rows(builder: Builder, call: OverWindow, operands: Sequence[Term], name: Name | None = None) -> list[Values]:
    """Lower a statistic over a window, and return each of its outputs. Commands and formulas both come this way.

    `name` is what a batch is to call the first output, if that is made of numbers.
    """
    statistic = call.statistic
    if statistic.gives_a_value and operands[0].is_time and not statistic.takes_labels:
        return [_extreme_time(builder, call, builder.times(operands[0]))]
    if statistic.gives_a_value and statistic.takes_labels and (operands[0].is_time or operands[0].moves_as_text):
        return [moved(builder, operands, lambda node: builder.node("window", node, detail=call))]
    inputs = map(builder.distinguished if statistic.is_count else builder.numbers, operands)
    first, values = builder.node("window", *inputs, detail=call, name=name), list[Values]()
    for output in statistic.outputs:
        node = builder.node("output", first, detail=output.name) if values else first
        is_unknown = output.kind == "as input" and operands[0].is_unknown
        values.append(builder.with_remainder(node) if output.kind == "time" else Numbers(node, is_unknown))
    return values


def _extreme_time(builder: Builder, call: OverWindow, times: Times) -> Times:
    """A time's remainder must come from the row of its ticks."""
    if not isinstance(call.window, WholeColumn):
        raise builder.span.error(f"a window of times has no {call.statistic.name}", "Write .first() or .last().")
    ticks = builder.node("window", times.ticks, detail=call)
    is_extreme = builder.node("==", times.ticks, ticks)
    remainder = builder.node("where", is_extreme, times.remainder, builder.constant(math.nan))
    return Times(ticks, builder.node("window", remainder, detail=call))
