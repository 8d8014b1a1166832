"""Reads the value of each option, whether it comes as a flag's text, from Python or from a saved state."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple, TypeVar

from winstat_cli.core.durations import Duration, is_unit, parse_distance, parse_duration
from winstat_cli.core.errors import UsageError
from winstat_cli.core.instants import Instant, parse_instant
from winstat_cli.core.messages import quoted
from winstat_cli.spec.checks import MOST_ROWS, one_of, refuse, within
from winstat_cli.spec.formulas.text import FormulaText
from winstat_cli.spec.functions import NumbaOptions, UserFunction
from winstat_cli.spec.statistics import find_statistic

MOST_WINDOWS = 1_000
FILL_METHODS = ("pad", "backfill", "linear")
_INTEGER = r"\s*[-+]?\d{1,30}\s*"
Value = TypeVar("Value")
# A parser takes a value, and the flag to name in an error.
Parser = Callable[[Any, str], Value]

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


def parse_text(value: Any, flag: str) -> str:
    return str(value)


def parse_boolean(value: Any, flag: str) -> bool:
    refuse(value not in (True, False), f"{flag} must be True or False, not {value!r}")
    return bool(value)


def parse_one_choice(value: Any, flag: str, choices: Sequence[object]) -> Any:
    value = next((choice for choice in choices if str(choice) == str(value)), value)
    one_of(flag, value, choices)
    return value


def parse_fill(value: Any, flag: str) -> str | float:
    if (method := {"ffill": "pad", "bfill": "backfill"}.get(str(value), value)) in FILL_METHODS:
        return str(method)
    with suppress(ValueError, TypeError):
        if math.isfinite(number := float(value)):
            return number
    raise UsageError(f'{flag} must be one of {", ".join(FILL_METHODS)} or a number, not "{value}"')


def _float(value: Any, flag: str) -> float:
    with suppress(ValueError, TypeError, OverflowError):
        return float(value)
    raise UsageError(f'{flag} must be a number, not "{value}"')


def parse_number(value: Any, flag: str, low: float, high: float = 1e300, open_low: bool = False) -> float:
    number = value if isinstance(value, int) else _float(value, flag)
    within(flag, number, low, high, open_low)
    return number


def parse_quantile_level(value: Any, flag: str) -> float:
    try:
        return parse_number(value, flag, 0, 1)
    except UsageError as error:
        raise UsageError(error.message, "The 95th percentile is 0.95, or the statistic p95.") from None


def parse_whole_number(value: Any, flag: str, low: int, high: int = MOST_ROWS, wanted: str = "a whole number") -> int:
    if isinstance(value, str):
        refuse(not re.fullmatch(r"\s*[-+]?\d{1,30}(\.0+)?\s*", value), f"{flag} must be {wanted}, not {quoted(value)}")
        value = int(value.partition(".")[0])
    is_whole = isinstance(value, Real) and not isinstance(value, bool) and value % 1 == 0
    refuse(not is_whole, f"{flag} must be {wanted}, not {value!r}")
    within(flag, value, low, high)
    return int(value)


def as_duration(value: Any, flag: str) -> Duration:
    refuse(not isinstance(value, str | Duration), f"{flag} must be a duration, not {value!r}")
    return value if isinstance(value, Duration) else parse_duration(value, flag)


def as_distance(value: Any, flag: str) -> Duration:
    return value if isinstance(value, Duration) else parse_distance(str(value), flag)


def parse_length_or_test(parse: Parser[Duration], value: Any, flag: str) -> Duration | FormulaText:
    """A lone word is a column to test, unless it is a unit or a statistic that has slipped into its place."""
    if isinstance(value, FormulaText):
        return value
    text = value.strip() if isinstance(value, str) else ""
    is_length = re.fullmatch(r"[-+]?[\d.][\w. ,+-]*|", text) or is_unit(text) or find_statistic(text.split(",")[0])
    return parse(value, flag) if is_length else FormulaText.read(value, flag)


def parse_rows_or_duration(value: Any, flag: str, low: int) -> int | Duration:
    if isinstance(value, Duration) or (isinstance(value, str) and not re.fullmatch(_INTEGER, value)):
        try:
            return as_duration(value, flag)
        except UsageError as error:
            is_word = isinstance(value, str) and value.isalpha()
            raise UsageError(
                error.message, "Write a count such as 20, or a duration such as 7d." if is_word else error.hint
            ) from None
    return parse_whole_number(value, flag, low, wanted="a whole number or a duration")


def parse_halflife(value: Any, flag: str) -> float | Duration:
    try:
        rows = _float(value, flag)
    except UsageError:
        halflife = as_duration(value, flag)
        refuse(
            halflife.unit in ("month", "business day"),
            f"{flag} {halflife} has no fixed length",
            "Give it in days, such as 30d.",
        )
        return halflife
    return parse_number(rows, flag, 0, open_low=True)


def _fraction(value: Any, flag: str) -> float:
    if isinstance(value, str) and "/" in value:
        above, _, below = value.partition("/")
        with suppress(ValueError, ZeroDivisionError):
            return float(above) / float(below)
        raise UsageError(f'{flag}: cannot read "{value}" as a fraction', "Write it as 1/14, or as a decimal.")
    return _float(value, flag)


def parse_alpha(value: Any, flag: str) -> float:
    return parse_number(_fraction(value, flag), flag, 0, 1, open_low=True)


def parse_lambda(value: Any, flag: str) -> float:
    factor = _fraction(value, flag)
    refuse(not 0 <= factor < 1, f"{flag} must be at least 0 and below 1, not {factor}")
    return factor


def parse_sizes(parse: Parser[Any], value: Any, flag: str) -> Sizes:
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


def parse_weights(value: Any, flag: str) -> tuple[float, ...]:
    try:
        weights = tuple(map(float, value.split(",") if isinstance(value, str) else value))
    except (ValueError, TypeError):
        raise UsageError(f'{flag}: cannot read "{value}" as numbers', "Write them as 1,2,1.") from None
    refuse(not weights, f"{flag} needs at least one number")
    refuse(not all(map(math.isfinite, weights)) or not any(weights), f"{flag} must be finite, and not all 0")
    return weights


def parse_functions(value: Any, flag: str) -> tuple[UserFunction, ...]:
    functions = tuple(
        UserFunction.parse(each, flag) for each in (value if isinstance(value, list | tuple) else [value])
    )
    refuse(len(set(functions)) < len(functions), f"two functions of {flag} have the same name")
    return functions


def parse_engine_options(value: Any, flag: str) -> NumbaOptions:
    def pair(item: Any) -> tuple[str, object]:
        if isinstance(item, list | tuple) and len(item) == 2:
            return item[0], item[1]
        name, sign, text = str(item).partition("=")
        refuse(not name or not sign, f'{flag}: cannot read "{item}"', "Write K=V, such as fastmath=true.")
        return name, int(text) if text.isdecimal() else {"true": True, "false": False}.get(text.lower(), text)

    items = value.items() if isinstance(value, Mapping) else value if isinstance(value, list | tuple) else [value]
    return tuple(map(pair, items))


def parse_ddof(value: Any, flag: str) -> float:
    """Python may pass a fraction, as pandas allows."""
    return parse_whole_number(value, flag, 0) if isinstance(value, str) else parse_number(value, flag, 0, MOST_ROWS)


def parse_texts(value: Any, flag: str) -> tuple[str, ...]:
    refuse(not isinstance(value, Iterable), f"{flag} cannot be {value!r}")
    return (value,) if isinstance(value, str) else tuple(value)


def parse_names(value: str, flag: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in value.split(","))


def parse_markers(value: Any, flag: str) -> tuple[str, ...]:
    """Commas part the markers, except in the likes of -99,9."""
    texts = parse_texts(value, flag)
    parts = (part for text in texts for part in ([text] if re.fullmatch(r"-*\d+,\d\d?", text) else text.split(",")))
    return tuple(dict.fromkeys(map(str.strip, parts)))


def parse_formulas(value: Any, flag: str) -> tuple[FormulaText, ...]:
    texts = [value] if isinstance(value, str | FormulaText) else value
    return tuple(each if isinstance(each, FormulaText) else FormulaText.read(each, flag) for each in texts)


def parse_since(text: str, flag: str) -> Duration | Instant:
    forms = "Write it as 2024-03-01, 2024-03-01 09:30 or 15min."
    if not re.match(r"\s*(\d{4}(-|\s*$)|\d{8}|\d\d?[:/])", text):
        try:
            return parse_duration(text, flag)
        except UsageError as error:
            # A word such as "yesterday" is as likely meant for a date.
            raise UsageError(error.message, error.hint if text[:1].isdigit() else forms) from None
    with suppress(UsageError):
        if (instant := parse_instant(text)).has_date:
            return instant
    raise UsageError(f'{flag}: cannot read "{text}"', forms)
