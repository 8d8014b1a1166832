"""The keywords of the Python functions, and their translation into Settings."""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import timedelta
from functools import wraps
from typing import Any, ParamSpec, TypedDict, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from winstat_cli.errors import UsageError, WinstatError
from winstat_cli.spec.durations import parse_duration, rows_or_duration
from winstat_cli.spec.settings import Command, FunctionSource, Settings

Span = int | str | timedelta | np.timedelta64
Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


class RowKeywords(TypedDict, total=False):
    group_by: ArrayLike
    times: ArrayLike
    tz: str
    order: str


class _MovingKeywords(RowKeywords, total=False):
    other: ArrayLike
    pairwise: bool
    min_periods: Span
    closed: str
    step: int
    freq: Span
    how: str
    annualize: float


class ExpandingKeywords(_MovingKeywords, total=False):
    ddof: int
    quantile: float
    interpolation: str
    ties: str
    descending: bool
    pct: bool
    func: FunctionSource | Sequence[FunctionSource]
    engine: str
    engine_option: Mapping[str, object]


class WindowKeywords(RowKeywords, total=False):
    window: Span
    center: bool
    forward: bool
    closed: str
    step: int
    bounds: tuple[ArrayLike, ArrayLike]
    bounds_func: FunctionSource


class RollingKeywords(ExpandingKeywords, WindowKeywords, total=False):
    skip_missing: bool
    win_type: str
    weights: ArrayLike


class EwmKeywords(_MovingKeywords, total=False):
    com: float
    span: float
    halflife: float | Span
    alpha: float
    lambda_: float
    adjust: bool
    ignore_na: bool
    bias: bool
    zero_mean: bool


class ChangeKeywords(RowKeywords, total=False):
    periods: Span
    fill: str
    fill_limit: int
    diff: bool
    log: bool
    abs_base: bool
    freq: Span
    how: str


_ABOUT_DATA = ("group_by", "times", "order", "other", "pairwise")


def _span(name: str, value: object) -> object:
    flag = "--" + name.replace("_", "-")
    if isinstance(value, timedelta | np.timedelta64):
        exact = np.timedelta64(value)
        if np.datetime_data(exact.dtype)[0] in ("Y", "M"):
            return parse_duration(f"{exact.astype('m8[M]').astype(int)}mo", flag)
        days, rest = divmod(exact, np.timedelta64(1, "D"))
        return parse_duration(f"{days}d" + (f"{rest.astype('m8[ns]').astype(int)}ns" if rest else ""), flag)
    if isinstance(value, str):
        return parse_duration(value, flag) if name == "freq" else rows_or_duration(value, flag)
    if name == "halflife":
        return float(value)  # type: ignore[arg-type]
    if name == "freq" or not isinstance(value, int | np.integer):
        raise UsageError(f"{flag} must be {'' if name == 'freq' else 'a whole number or '}a duration, not {value!r}")
    return int(value)


def settings_from(command: Command, keywords: Mapping[str, Any], allowed: type) -> Settings:
    if unknown := keywords.keys() - allowed.__annotations__.keys():
        raise TypeError(f"unexpected keyword {min(unknown)!r}")
    given = {name: value for name, value in keywords.items() if value is not None and name not in _ABOUT_DATA}
    given = {
        name: value.item() if isinstance(value, np.number) and value.dtype.kind != "m" else value
        for name, value in given.items()
    }
    for name in given.keys() & {"window", "min_periods", "halflife", "periods", "freq"}:
        given[name] = _span(name, given[name])
    if "weights" in given:
        given["weights"] = tuple(np.asarray(given["weights"], np.float64).ravel().tolist())
    if "func" in given:
        given["func"] = tuple(given["func"]) if isinstance(given["func"], list | tuple) else (given["func"],)
    given["engine_option"] = tuple(dict(given.get("engine_option", {})).items())
    given["bounds"] = "bounds" in given
    return Settings(command, **given)


def _as_keyword(flag: re.Match[str]) -> str:
    return {"with": "other", "lambda": "lambda_", "no-adjust": "adjust=False"}.get(flag[1], flag[1].replace("-", "_"))


def in_python_terms(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Errors name keywords where the command line's name flags."""

    @wraps(function)
    def wrapper(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Result:
        try:
            return function(*arguments, **keywords)
        except WinstatError as error:
            error.message, error.hint = (
                re.sub(r"--([a-z][a-z-]*)", _as_keyword, text) for text in (error.message, error.hint)
            )
            raise

    return wrapper
