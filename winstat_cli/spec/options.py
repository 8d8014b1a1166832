"""Reads the value of each option, whether it comes as a flag's text, from Python or from a saved state."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

from winstat_cli.errors import UsageError
from winstat_cli.spec.checks import MOST_ROWS, flag_of, one_of, refuse, within
from winstat_cli.spec.durations import Duration, parse_distance, parse_duration
from winstat_cli.spec.functions import NumbaOptions, UserFunction
from winstat_cli.spec.statistics import INTERPOLATIONS, NA_OPTIONS

MOST_WINDOWS = 1_000
_INTEGER = r"\s*[-+]?\d{1,30}\s*"
# By the names of Python's keywords. An option that was not given is absent.
Options = dict[str, Any]
# Takes a value, and the flag to name in an error.
Parser = Callable[[Any, str], Any]

SHAPE_PARAMETERS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("boxcar", "triang", "blackman", "hamming", "hann", "bartlett", "parzen", "bohman"), ()),
    **dict.fromkeys(("blackmanharris", "nuttall", "barthann", "cosine"), ()),
    "tukey": ("ALPHA",),
    "kaiser": ("BETA",),
    "gaussian": ("STD",),
    "general_gaussian": ("POWER", "WIDTH"),
    "slepian": ("WIDTH",),
    "exponential": ("TAU",),
}
_SHAPE_LIMITS: dict[str, tuple[Callable[[float], bool], str]] = {
    "kaiser": (lambda beta: 0 <= beta < math.inf, "BETA at least 0"),
    "slepian": (lambda width: 0 < width < 2, "WIDTH between 0 and 2"),
    "tukey": (lambda alpha: 0 <= alpha <= 1, "ALPHA from 0 to 1"),
}


class Sizes(NamedTuple):
    """The value of an option that takes one window or a list of them."""

    by_label: dict[str, Any]
    is_list: bool


def shape_usage(name: str) -> str:
    return f"{name}:{','.join(SHAPE_PARAMETERS[name])}".rstrip(":")


def parse_shape(text: str) -> tuple[str, tuple[float, ...]]:
    name, _, listed = text.partition(":")
    if name not in SHAPE_PARAMETERS:
        choices = " ".join(map(shape_usage, SHAPE_PARAMETERS))
        raise UsageError(f'--win-type: no shape is called "{name}"', f"Choose from: {choices}")
    try:
        parameters = tuple(map(float, listed.split(","))) if listed else ()
    except ValueError:
        parameters = (math.nan,)
    fits, limits = _SHAPE_LIMITS.get(name, (lambda value: 0 < value < math.inf, "positive numbers"))
    if len(parameters) != len(SHAPE_PARAMETERS[name]) or not all(map(fits, parameters)):
        usage = shape_usage(name) + (f", with {limits}" if SHAPE_PARAMETERS[name] else "")
        raise UsageError(f'--win-type: cannot read "{text}"', f"Write {usage}.")
    return name, parameters


def _text(value: Any, flag: str) -> str:
    return str(value)


def _switch(value: Any, flag: str) -> bool:
    refuse(value not in (True, False), f"{flag} must be True or False, not {value!r}")
    return bool(value)


def _choice(value: Any, flag: str, choices: Sequence[object]) -> Any:
    value = next((choice for choice in choices if str(choice) == str(value)), value)
    one_of(flag, value, choices)
    return value


def _fill(value: Any, flag: str) -> Any:
    return _choice({"ffill": "pad", "bfill": "backfill"}.get(str(value), value), flag, ("pad", "backfill"))


def _float(value: Any, flag: str) -> float:
    with suppress(ValueError, TypeError, OverflowError):
        return float(value)
    raise UsageError(f'{flag} must be a number, not "{value}"')


def _number(value: Any, flag: str, low: float, high: float = 1e300, open_low: bool = False) -> float:
    number = value if isinstance(value, int) else _float(value, flag)
    within(flag, number, low, high, open_low)
    return number


def _quantile(value: Any, flag: str) -> float:
    try:
        return _number(value, flag, 0, 1)
    except UsageError as error:
        raise UsageError(error.message, "The 95th percentile is 0.95, or the statistic p95.") from None


def _whole(value: Any, flag: str, low: int, wanted: str = "a whole number") -> int:
    value = int(value) if isinstance(value, str) and re.fullmatch(_INTEGER, value) else value
    refuse(
        isinstance(value, bool) or not isinstance(value, Real) or value % 1 != 0,
        f"{flag} must be {wanted}, not {value!r}",
    )
    within(flag, value, low)
    return int(value)


def _duration(value: Any, flag: str) -> Duration:
    refuse(not isinstance(value, str | Duration), f"{flag} must be a duration, not {value!r}")
    return value if isinstance(value, Duration) else parse_duration(value, flag)


def _distance(value: Any, flag: str) -> Duration:
    return value if isinstance(value, Duration) else parse_distance(str(value), flag)


def _rows_or_duration(value: Any, flag: str, low: int) -> int | Duration:
    if isinstance(value, Duration) or (isinstance(value, str) and not re.fullmatch(_INTEGER, value)):
        try:
            return _duration(value, flag)
        except UsageError as error:
            is_word = isinstance(value, str) and value.isalpha()
            raise UsageError(
                error.message, "Write a count such as 20, or a duration such as 7d." if is_word else error.hint
            ) from None
    return _whole(value, flag, low, "a whole number or a duration")


def _halflife(value: Any, flag: str) -> float | Duration:
    try:
        rows = _float(value, flag)
    except UsageError:
        halflife = _duration(value, flag)
        refuse(
            halflife.unit in ("month", "business day"),
            f"{flag} {halflife} has no fixed length",
            "Give it in days, such as 30d.",
        )
        return halflife
    return _number(rows, flag, 0, open_low=True)


def _fraction(value: Any, flag: str) -> float:
    if isinstance(value, str) and "/" in value:
        above, _, below = value.partition("/")
        with suppress(ValueError, ZeroDivisionError):
            return float(above) / float(below)
        raise UsageError(f'{flag}: cannot read "{value}" as a fraction', "Write it as 1/14, or as a decimal.")
    return _float(value, flag)


def _alpha(value: Any, flag: str) -> float:
    return _number(_fraction(value, flag), flag, 0, 1, open_low=True)


def _lambda(value: Any, flag: str) -> float:
    factor = _fraction(value, flag)
    refuse(not 0 <= factor < 1, f"{flag} must be at least 0 and below 1, not {factor}")
    return factor


def _sizes(parse: Parser, value: Any, flag: str) -> Sizes:
    is_list = isinstance(value, list | tuple) or (isinstance(value, str) and "," in value)
    items = [value] if not is_list else value.split(",") if isinstance(value, str) else value
    labels = [str(item).strip() for item in items]
    refuse(len(items) > MOST_WINDOWS, f"{flag} lists {len(items):,} windows, and the limit is {MOST_WINDOWS:,}")
    refuse(is_list and not (labels and all(labels)), f'{flag}: the list "{value}" lacks a value')
    if not (is_list and isinstance(value, str)):
        return Sizes({label: parse(item, flag) for label, item in zip(labels, items, strict=True)}, is_list)
    hint = "A comma parts the windows of a list, so write a thousand as 1000, and a half as 0.5."
    refuse(any(re.match(r"0\d", label) for label in labels[1:]), f'{flag}: cannot read "{value}" as a list', hint)
    try:
        return Sizes({label: parse(label, flag) for label in labels}, is_list)
    except UsageError as error:
        raise UsageError(error.message, error.hint or hint) from None


def _weights(value: Any, flag: str) -> tuple[float, ...]:
    try:
        weights = tuple(map(float, value.split(",") if isinstance(value, str) else value))
    except (ValueError, TypeError):
        raise UsageError(f'{flag}: cannot read "{value}" as numbers', "Write them as 1,2,1.") from None
    refuse(not weights, f"{flag} needs at least one number")
    refuse(not all(map(math.isfinite, weights)) or not any(weights), f"{flag} must be finite, and not all 0")
    return weights


def _functions(value: Any, flag: str) -> tuple[UserFunction, ...]:
    functions = tuple(
        UserFunction.parse(each, flag) for each in (value if isinstance(value, list | tuple) else [value])
    )
    refuse(len(set(functions)) < len(functions), f"two functions of {flag} have the same name")
    return functions


def _engine_options(value: Any, flag: str) -> NumbaOptions:
    def pair(item: Any) -> tuple[str, object]:
        if isinstance(item, list | tuple) and len(item) == 2:
            return item[0], item[1]
        name, sign, text = str(item).partition("=")
        refuse(not name or not sign, f'{flag}: cannot read "{item}"', "Write K=V, such as fastmath=true.")
        return name, int(text) if text.isdecimal() else {"true": True, "false": False}.get(text.lower(), text)

    items = value.items() if isinstance(value, Mapping) else value if isinstance(value, list | tuple) else [value]
    return tuple(map(pair, items))


# The options that take one window or a list, each with the parser of one.
WINDOW_LISTS: dict[str, Parser] = {
    "window": partial(_rows_or_duration, low=1),
    "periods": partial(_rows_or_duration, low=-MOST_ROWS),
    "com": partial(_number, low=0),
    "span": partial(_number, low=1),
    "halflife": _halflife,
    "alpha": _alpha,
    "lambda_": _lambda,
}
PARSERS: dict[str, Parser] = {
    **{name: partial(_sizes, parse) for name, parse in WINDOW_LISTS.items()},
    "min_periods": partial(_rows_or_duration, low=0),
    "step": partial(_whole, low=1),
    "fill_limit": partial(_whole, low=1),
    "ddof": partial(_number, low=0, high=MOST_ROWS),
    "quantile": _quantile,
    "annualize": partial(_number, low=0, open_low=True),
    **dict.fromkeys(("freq", "per", "reset", "every"), _duration),
    "na_option": partial(_choice, choices=NA_OPTIONS),
    "weights": _weights,
    "fill": _fill,
    "func": _functions,
    "bounds_func": UserFunction.parse,
    "engine_option": _engine_options,
    # Their values name columns or hold arrays, which is for the caller to bind.
    **dict.fromkeys(("bounds", "along"), lambda value, flag: True),
    "closed": partial(_choice, choices=("right", "left", "both", "neither")),
    "interpolation": partial(_choice, choices=INTERPOLATIONS),
    "engine": partial(_choice, choices=("python", "numba")),
    "method": partial(_choice, choices=("pearson", "spearman", "kendall")),
    "axis": partial(_choice, choices=(0, 1)),
    **dict.fromkeys(("win_type", "ties", "how", "tz"), _text),
    **dict.fromkeys(("center", "forward", "skip_missing", "adjust", "ignore_na", "bias", "zero_mean"), _switch),
    **dict.fromkeys(("descending", "pct", "diff", "log", "abs_base", "complete", "pairwise", "drop_empty"), _switch),
}
_ALONG_PARSERS: dict[str, Parser] = {
    **PARSERS,
    **dict.fromkeys(("window", "halflife"), partial(_sizes, _distance)),
    **dict.fromkeys(("per", "every"), _distance),
    "min_periods": partial(_whole, low=0, wanted="a whole number with --along"),
}


def parse_options(given: Mapping[str, Any]) -> Options:
    """Those of `given` that say what to compute, each checked on its own."""
    parsers = PARSERS if given.get("along") is None else _ALONG_PARSERS
    return {
        name: parsers[name](value, flag_of(name))
        for name, value in given.items()
        if name in parsers and value is not None
    }
