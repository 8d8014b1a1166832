"""Explains a name that a formula does not know, and suggests others."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches

from winstat_cli.core.errors import UsageError
from winstat_cli.core.messages import quoted
from winstat_cli.spec.formulas.text import Span

_NAMES_LISTED = 12
_SEE_HELP = "winstat calc --help lists what a formula may use."
_OWN_FUNCTION = "For a function of your own, use the command rolling with --func."
# Formulas lack these names of pandas and NumPy. Each is listed with what serves instead, if anything does.
_ABSENT = """
    align argsort asfreq asof at_time autocorr combine describe dot drop drop_duplicates duplicated explode
    factorize head items map mode nlargest nsmallest pipe reindex repeat replace reset_index sample
    searchsorted set_index squeeze tail to_frame to_numpy truncate tz_convert tz_localize unique unstack value_counts
    values index len lower upper strip split slice extract match fullmatch time second days
    seconds normalize strftime isocalendar to_period tan tanh arctan arctan2 log2 hypot cbrt trunc isinf
    isfinite select polyfit
"""
_LACKING = {
    **dict.fromkeys(_ABSENT.split(), ""),
    **dict.fromkeys(("apply", "agg", "aggregate"), _OWN_FUNCTION),
    "transform": "Write x.groupby(key).mean(), whose results return to their rows.",
    "cumcount": "Write .expanding().size() - 1.",
    **dict.fromkeys(("loc", "query", "dropna", "between_time"), "Choose rows with --where or --only."),
    **dict.fromkeys(("add", "sub", "mul", "div", "divide", "pow", "power", "square", "mod"), "Use + - * / % or **."),
    **dict.fromkeys(("eq", "ne", "lt", "le", "gt", "ge"), "Use == != < <= > or >=."),
    **dict.fromkeys(("isnull", "isnan"), "Write .isna()."),
    **dict.fromkeys(("sort_values", "sort_index"), "--order time sorts the rows by time."),
    "notnull": "Write .notna().",
    "iloc": "Use .first(), .last() or .shift().",
    "resample": "Use the command resample, or --freq.",
    "weekday": "Write .dt.dayofweek.",
    "kurtosis": "Write .kurt().",
    "product": "Write .prod().",
    "any": "Take .max() of the test.",
    "all": "Take .min() of the test.",
}
_AS_FUNCTIONS = {"max": "maximum(a, b), or x.max()", "min": "minimum(a, b), or x.min()", "ln": "log(x)"}


def _as_typed(name: str) -> str:
    return name if all(part.isidentifier() for part in name.split(".")) else f"`{name}`"


def _nearest(name: str, names: Iterable[str], count: int) -> list[str]:
    folded = {each.casefold(): each for each in names}
    return [folded[each] for each in get_close_matches(name.casefold()[:100], folded, count)]


def unknown_column(span: Span, name: str, names: Collection[str], hint: str = "") -> UsageError:
    if not hint and (near := _nearest(name, names, 3)):
        hint = f"Did you mean {' or '.join(map(_as_typed, near))}?"
    elif name.partition(".")[0] == "df":
        hint = "A column is written as its bare name."
    listed = ", ".join(map(_as_typed, list(names)[:_NAMES_LISTED])) + (
        " and more" if len(names) > _NAMES_LISTED else ""
    )
    return span.error(f"no column is called {quoted(name)}", hint or f"The columns are {listed}. Text goes in quotes.")


def unknown_method(span: Span, name: str, offered: Collection[str], elsewhere: str = "") -> UsageError:
    """Return the error for an unknown method. `elsewhere` says where a method of that name would fit."""
    if elsewhere:
        return span.error(f"{quoted(name)} does not fit here", elsewhere)
    if name in _LACKING:
        return span.error(
            f"{quoted(name)} is a part of pandas or NumPy that formulas lack", _LACKING[name] or _SEE_HELP
        )
    near = _nearest(name, offered, 1)
    return span.error(f"no method is called {quoted(name)}", f"Did you mean {near[0]}?" if near else _SEE_HELP)


def unknown_function(span: Span, name: str, offered: Collection[str], is_method: bool) -> UsageError:
    if name in _AS_FUNCTIONS or is_method:
        return span.error(
            f"no function is called {quoted(name)}", f"Write {_AS_FUNCTIONS.get(name, f'x.{name}(...)')}."
        )
    if name in _LACKING:
        return unknown_method(span, name, ())
    near = _nearest(name, offered, 1)
    return span.error(f"no function is called {quoted(name)}", f"Did you mean {near[0]}?" if near else _SEE_HELP)


def unknown_keyword(span: Span, keyword: str, method: str, offered: Collection[str]) -> UsageError:
    near = _nearest(keyword, offered, 1)
    hint = f"Did you mean {near[0]}?" if near else f"It takes {', '.join(offered) or 'none'}."
    return span.error(f"in a formula, {method} has no argument {quoted(keyword)}", hint)
