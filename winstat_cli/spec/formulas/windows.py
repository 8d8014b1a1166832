"""Lowers windows and their statistics, through the parser and the checks that flags and Python's keywords have."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from winstat_cli.errors import UsageError
from winstat_cli.spec.formulas.graph import OverWindow
from winstat_cli.spec.formulas.terms import Builder, Numbers, OpenWindow, Term, Times
from winstat_cli.spec.options import SHAPE_PARAMETERS
from winstat_cli.spec.request import parse_request
from winstat_cli.spec.statistics import Statistic
from winstat_cli.spec.windows import Lag, WholeColumn, Window

# The command of a statistic that has no window.
WHOLE_COLUMN = "whole column"
# Flags that a formula calls otherwise, and those that stay flags beside it.
_SPELLINGS = {"ties": "method", "quantile": "q", "lambda": "lambda", "no-adjust": "adjust=False", "fill-limit": "limit"}
_SPELLINGS |= {name: f"--{name}" for name in ("along", "reset", "tz", "freq", "func")}


def _in_formula_terms(text: str) -> str:
    text = text.replace("-w ", "window=")
    return re.sub(r"--([a-z][a-z-]*)", lambda flag: _SPELLINGS.get(flag[1], flag[1].replace("-", "_")), text)


def over_window(builder: Builder, command: str, options: Mapping[str, Any], name: str = "") -> OverWindow:
    """What that command would compute, with these options and the statistic of that name."""
    try:
        request = parse_request(command, {**builder.options, **options}, [(None, name)] if name else ())
    except UsageError as error:
        raise builder.span.error(_in_formula_terms(error.message), _in_formula_terms(error.hint)) from None
    if request.has_window_list:
        raise builder.span.error("a formula takes one window at a time")
    window: Window = request.windows[0]
    window = replace(window, warns_of_base=False) if isinstance(window, Lag) else window
    return OverWindow(request.statistics[0][1], request.parameters, window)


def parameters_of(statistic: Statistic, windowed: OpenWindow) -> tuple[list[str], list[str]]:
    """The arguments that it takes by position, as in pandas, and those that it takes by keyword alone."""
    is_ewm, is_whole = windowed.command == "ewm", windowed.command == WHOLE_COLUMN
    positional = ["other"] if statistic.of_pair else []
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
        {"method": "ties", "q": "quantile", "lambda": "lambda_"}.get(name, name): builder.plain(term)
        for name, term in arguments.items()
        if term and name not in ("other", "ascending")
    }
    if ascending := arguments.get("ascending"):
        options["descending"] = not builder.switch(ascending)
    return {name: value for name, value in options.items() if value is not None}


def statistic_of(
    builder: Builder, windowed: OpenWindow, statistic: Statistic, arguments: dict[str, Term]
) -> Numbers | Times:
    options = dict(windowed.options)
    if shape := [str(builder.plain(arguments.pop(name))) for name in _shape_keywords(windowed) if name in arguments]:
        options["win_type"] += ":" + ",".join(shape)
    options |= options_from(builder, arguments)
    if statistic.of_pair and "other" not in arguments:
        raise builder.span.error(f"{statistic.name} needs a second series", f"Write .{statistic.name}(y).")
    if windowed.command == WHOLE_COLUMN:
        # As in pandas, the sum of no values is 0.
        options = {"min_periods": 0 if statistic.is_zero_when_empty else 1} | options
        options |= {"quantile": options.get("quantile", 0.5)} if "q" in parameters_of(statistic, windowed)[0] else {}
        detail = over_window(builder, "expanding", options, statistic.name)
        detail = detail._replace(window=WholeColumn(min_periods=detail.window.min_periods, reset=detail.window.reset))
    else:
        detail = over_window(builder, windowed.command, options, statistic.name)
    if windowed.subject.is_time and (times := _of_times(builder, windowed, detail)):
        return times
    subjects = [] if statistic.of_rows else [windowed.subject, *([arguments["other"]] if statistic.of_pair else [])]
    inputs = map(builder.distinguished if statistic.takes_labels else builder.numbers, subjects)
    node = builder.node("window", *inputs, detail=detail)
    if statistic.gives_time:
        return builder.with_remainder(node)
    return Numbers(node, windowed.subject.is_unknown and statistic.gives_a_value)


def _of_times(builder: Builder, windowed: OpenWindow, detail: OverWindow) -> Times | None:
    """For the statistics that give one of the values. A time's remainder must come from the row of its ticks."""
    statistic, times = detail.statistic, builder.times(windowed.subject)
    if not statistic.gives_a_value:
        return None
    ticks, remainder = builder.node("window", times.ticks, detail=detail), times.remainder
    if not statistic.follows_time:
        if windowed.command != WHOLE_COLUMN:
            raise builder.span.error(f"a window of times has no {statistic.name}", "Write .first() or .last().")
        remainder = builder.node("where", builder.node("==", times.ticks, ticks), remainder, builder.constant(math.nan))
    return Times(ticks, builder.node("window", remainder, detail=detail))
