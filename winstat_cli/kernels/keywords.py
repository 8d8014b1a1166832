"""The keywords of the Python functions, and how they become a Request."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import timedelta
from functools import wraps
from typing import Any, ParamSpec, Required, TypedDict, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from winstat_cli.errors import WinstatError
from winstat_cli.spec.durations import DAY, SECOND
from winstat_cli.spec.functions import FunctionSource
from winstat_cli.spec.options import PARSERS
from winstat_cli.spec.request import Request, parse_request

Span = int | str | timedelta | np.timedelta64
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class _AxisKeywords(TypedDict, total=False):
    group_by: ArrayLike
    times: ArrayLike
    tz: str
    order: str


class RowKeywords(_AxisKeywords, total=False):
    reset: Span


class _SeriesKeywords(TypedDict, total=False):
    along: ArrayLike
    other: ArrayLike
    pairwise: bool
    min_periods: Span
    step: int
    annualize: float


class _MovingKeywords(RowKeywords, _SeriesKeywords, total=False):
    closed: str
    freq: Span
    how: str


class _StatisticKeywords(TypedDict, total=False):
    ddof: int
    quantile: float
    interpolation: str
    ties: str
    descending: bool
    pct: bool
    per: Span | float
    func: FunctionSource | Sequence[FunctionSource]
    engine: str
    engine_option: Mapping[str, object]


class ExpandingKeywords(_MovingKeywords, _StatisticKeywords, total=False):
    pass


class ResampleKeywords(_AxisKeywords, _SeriesKeywords, _StatisticKeywords, total=False):
    every: Required[Span | float]
    drop_empty: bool


class WindowKeywords(_AxisKeywords, total=False):
    window: Span | float | Sequence[Span | float]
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
    com: float | str | Sequence[float | str]
    span: float | str | Sequence[float | str]
    halflife: float | Span | Sequence[float | Span]
    alpha: float | str | Sequence[float | str]
    lambda_: float | str | Sequence[float | str]
    adjust: bool
    ignore_na: bool
    bias: bool
    zero_mean: bool


class ChangeKeywords(RowKeywords, total=False):
    periods: Span | Sequence[Span]
    fill: str
    fill_limit: int
    skip_missing: bool
    diff: bool
    log: bool
    abs_base: bool
    freq: Span
    how: str


class CalcKeywords(RowKeywords, total=False):
    along: ArrayLike
    step: int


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


def request_from(
    command: str,
    keywords: Mapping[str, Any],
    allowed: type | None = None,
    stats: Iterable[str] = (),
    **formulas: object,
) -> Request:
    if allowed and (unknown := keywords.keys() - allowed.__annotations__.keys()):
        raise TypeError(f"unexpected keyword {min(unknown)!r}")
    options = {
        name: value if name in ("bounds", "along") else _plain(value)
        for name, value in keywords.items()
        if name in PARSERS
    }
    return parse_request(command, options | formulas, [(None, name) for name in stats])


def _as_keyword(flag: re.Match[str]) -> str:
    return {"help": "--help", "with": "other", "lambda": "lambda_", "no-adjust": "adjust=False"}.get(
        flag[1], flag[1].replace("-", "_")
    )


def in_python_terms(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Errors name keywords where the command line's name flags."""

    @wraps(function)
    def wrapper(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        try:
            return function(*arguments, **keywords)
        except WinstatError as error:
            error.message, error.hint = (
                re.sub(r"--([a-z][a-z-]*)", _as_keyword, text) for text in (error.message, error.hint)
            )
            error.message, error.hint = error.message.replace("EVERY", "every"), error.hint.replace(" -t ", " times ")
            raise

    return wrapper
