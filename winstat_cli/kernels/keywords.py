"""The keywords of the Python functions, and how they become a Request."""

from collections.abc import Callable, Iterable, Mapping
from datetime import timedelta
from functools import cache, wraps
from operator import attrgetter
from typing import Any, ParamSpec, TypeVar

import numpy as np

from winstat_cli.core.durations import DAY, SECOND
from winstat_cli.core.errors import WinstatError
from winstat_cli.spec.declaring import Option
from winstat_cli.spec.formulas.text import FormulaText
from winstat_cli.spec.options import OPTIONS, parse_options, with_keywords
from winstat_cli.spec.request import Request, parse_request

# An array that is given as `every` or `reset` becomes a column of this name.
STARTS = "_starts_episode"

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@cache
def keywords_of(command: str) -> dict[str, Option[Any]]:
    """Return the options that the command's function takes, by their keywords."""
    offered = (option for option in OPTIONS.values() if any(command in flag.commands for flag in option.flags))
    return {option.keyword: option for option in offered if option.keyword}


def _duration_text(value: timedelta | np.timedelta64) -> str:
    """In the longest unit that holds it, up to days."""
    exact = np.timedelta64(value)
    if np.datetime_data(exact.dtype)[0] in ("Y", "M"):
        return f"{exact.astype('m8[M]').astype(int)}mo"
    days, rest = divmod(exact, np.timedelta64(1, "D"))
    nanoseconds = int(days) * DAY + int(rest.astype("m8[ns]").astype(int))
    units = {"d": DAY, "h": 3600 * SECOND, "min": 60 * SECOND, "s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}
    return next(f"{nanoseconds // size}{unit}" for unit, size in units.items() if nanoseconds % size == 0)


def _plain(value: Any) -> Any:
    """Without NumPy's and pandas' types, which the parser does not know."""
    if isinstance(value, timedelta | np.timedelta64):
        return "NaT" if value != value else _duration_text(value)
    if isinstance(value, np.generic):
        return value.item()
    if hasattr(value, "__array__") and not callable(value):
        return _plain(list(np.ravel(value)) if np.ndim(value) else np.asarray(value)[()])
    return list(map(_plain, value)) if isinstance(value, list | tuple | range) else value


def tests_among(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords that hold an array of booleans, which says for each row if it starts an episode."""
    arrays = {name: np.asarray(keywords.get(name)) for name in ("every", "reset")}
    return {name: values for name, values in arrays.items() if values.ndim and values.dtype == bool}


def request_from(command: str, keywords: Mapping[str, Any], stats: Iterable[str] = (), **more: object) -> Request:
    """Where an option names columns, its keyword has the arrays, and the request only learns that it was given."""
    options = keywords_of(command)
    if unknown := keywords.keys() - options.keys():
        raise TypeError(f"unexpected keyword {min(unknown)!r}")
    tests = tests_among(keywords)
    given = {
        options[keyword].name: keyword if options[keyword].names_columns else _plain(value)
        for keyword, value in keywords.items()
        if value is not None and keyword not in tests
    }
    given |= {keyword: FormulaText(STARTS, keyword) for keyword in tests}
    return parse_request(command, parse_options(given | more), [(None, name) for name in stats])


def in_python_terms(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make its errors name keywords, where those of the command line name flags."""

    @wraps(function)
    def wrapper(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        try:
            return function(*arguments, **keywords)
        except WinstatError as error:
            if error.excerpt:
                # A mistake in a formula is in the formula's terms already.
                raise
            error.message, error.hint = (
                with_keywords(text, attrgetter("keyword")) for text in (error.message, error.hint)
            )
            raise

    return wrapper
