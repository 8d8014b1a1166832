"""The functions that `winstat_cli.kernels` offers. They run the same operators as the command line."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from winstat_cli.dtypes import NO_TIME, Floats, Integers
from winstat_cli.errors import RowError
from winstat_cli.kernels.keywords import (
    ChangeKeywords,
    EwmKeywords,
    ExpandingKeywords,
    RollingKeywords,
    WindowKeywords,
    in_python_terms,
    settings_from,
)
from winstat_cli.kernels.numeric.arrays import ranges
from winstat_cli.kernels.numeric.calendar import Calendar
from winstat_cli.kernels.numeric.functions import UserFunction
from winstat_cli.kernels.numeric.matrix import PairSums, row_correlations, square, whole_correlations
from winstat_cli.kernels.numeric.ranks import rank_segments
from winstat_cli.kernels.steps.bins import Resampler, binned_tasks
from winstat_cli.kernels.steps.listing import list_windows
from winstat_cli.kernels.steps.rows import Rows, sort_by_group
from winstat_cli.kernels.steps.windows.operator import Task
from winstat_cli.kernels.steps.windows.step import Chunk, Computation, Order
from winstat_cli.spec.checks import check, one_of, refuse, statistics_named
from winstat_cli.spec.settings import FunctionSource, Settings
from winstat_cli.spec.statistics import STATISTICS, Statistic


def _columns(x: ArrayLike, rows: int | None = None) -> tuple[Floats, ...]:
    values = np.ma.filled(x.astype(np.float64), np.nan) if hasattr(x, "fill_value") else np.asarray(x, np.float64)  # type: ignore[union-attr]
    refuse(
        values.ndim not in (1, 2) or values.shape[1:] == (0,), "data must be a series, or have a series in each column"
    )
    refuse(rows not in (None, len(values)), f"an array has {len(values)} rows where {rows} are needed")
    return (np.ascontiguousarray(values),) if values.ndim == 1 else tuple(np.ascontiguousarray(values.T))


def _codes(group_by: ArrayLike | None, rows: int) -> Integers | None:
    """Groups are numbered in the sorted order of their keys."""
    if group_by is None:
        return None
    keys = np.asarray(group_by)
    refuse(keys.shape != (rows,), "group_by must have one key for each row")
    return np.unique(keys.astype(str) if keys.dtype == object else keys, return_inverse=True)[1]


def _chunk(
    values: tuple[Floats, ...], settings: Settings, keywords: Mapping[str, Any]
) -> tuple[Chunk, Calendar, Order]:
    rows = len(values[0])
    order: Order = keywords.get("order") or "file"
    one_of("order", order, ("file", "time"))
    if settings.bounds:
        values = (*values, *(_columns(bound, rows)[0] for bound in keywords["bounds"]))
    codes = _codes(keywords.get("group_by"), rows)
    if not settings.timed_flag and order == "file":
        return Chunk(values, None, codes), Calendar(1), order
    refuse(keywords.get("times") is None, f"{settings.timed_flag or 'order'} needs times")
    given = np.asarray(keywords["times"])
    refuse(given.dtype.kind not in "MOU" or given.shape != (rows,), "times must be datetime64, one for each row")
    in_nanoseconds = given.dtype == "datetime64[ns]"
    times = np.ascontiguousarray(given, "datetime64[ns]" if in_nanoseconds else "datetime64[us]").view(np.int64)
    unusable = times == NO_TIME
    if order == "file":
        by_group = np.arange(rows) if codes is None else sort_by_group(codes)[0]
        same_group = True if codes is None else np.diff(codes[by_group]) == 0
        unusable[by_group[1:]] |= (times[by_group[1:]] < times[by_group[:-1]]) & same_group
    if unusable.any():
        raise RowError("the time is missing or steps back", 'order="time" sorts the rows.', int(unusable.argmax()))
    return Chunk(values, times, codes), Calendar(10**9 if in_nanoseconds else 10**6, settings.tz), order


def _printed_rows(chunk: Chunk, step: int) -> Integers:
    if chunk.codes is None:
        return np.arange(0, len(chunk), step)
    order, edges, _ = sort_by_group(chunk.codes)
    return np.sort(order[ranges(edges[:-1] * 0, np.diff(edges)) % step == 0])


def _compute(
    settings: Settings, tasks: list[Task], values: tuple[Floats, ...], keywords: Mapping[str, Any]
) -> list[Floats]:
    chunk, calendar, order = _chunk(values, settings, keywords)
    if settings.freq and len(chunk):
        hows, tasks = binned_tasks(tasks, settings.how)
        resampler = Resampler(settings.freq, hows, len(values), calendar)
        chunk = Chunk.drain(list(resampler.expand([resampler.push(chunk[chunk.order(order)]), resampler.close()])))
        order = "file"
    results = Computation(settings, tasks, len(chunk.values), calendar, order).run(chunk)
    if settings.step:
        rows = _printed_rows(chunk, settings.step)
        return [result[rows] for result in results]
    return results


def _shaped(columns: list[Floats], shape: tuple[int, ...]) -> Floats:
    return np.array(columns).T.reshape(len(columns[0]), *shape) if shape else columns[0]


def _pairs(x: ArrayLike, other: ArrayLike | None, pairwise: bool) -> tuple[list[tuple[int, ...]], tuple[int, ...]]:
    """The pairs of series, those of `other` numbered after those of x, and the shape of one row's results."""
    shape, other_shape = np.shape(x)[1:], np.shape(x if other is None else other)[1:]
    count, other_count = (*shape, 1)[0], (*other_shape, 1)[0]
    if other is None or pairwise:
        refuse(other is None and not shape, "cov, corr and beta need other, or a series in each column")
        first = 0 if other is None else count
        return [(a, first + b) for a in range(count) for b in range(other_count)], (count, other_count)
    refuse(other_shape not in ((), shape), "other must be one series, or have as many columns as the data")
    return [(a, count + a % other_count) for a in range(count)], shape


def _moving(settings: Settings, x: ArrayLike, stats: str | Sequence[str], keywords: Mapping[str, Any]) -> Any:
    names = [stats] if isinstance(stats, str) else list(stats)
    statistics = [statistic for name in names for statistic in statistics_named(settings, name)]
    refuse(not statistics or "windows" in names, "name a statistic; iter_windows lists the windows")
    refuse(
        isinstance(stats, str) and len(statistics) > 1, "with several functions, name one or pass a list of statistics"
    )
    check(settings, statistics)
    values, other = _columns(x), keywords.get("other")
    plans: dict[Statistic, tuple[list[tuple[int, ...]], tuple[int, ...]]] = {}
    for statistic in statistics:
        single: list[tuple[int, ...]] = [(series,) for series in range(len(values))]
        plans[statistic] = (
            _pairs(x, other, keywords.get("pairwise", False)) if statistic.of_pair else (single, np.shape(x)[1:])
        )
    if other is not None:
        refuse(not any(statistic.of_pair for statistic in statistics), "other needs cov, corr or beta")
        values += _columns(other, len(values[0]))
    tasks = [Task(series, statistic) for statistic, (wanted, _) in plans.items() for series in wanted]
    results = iter(_compute(settings, tasks, values, keywords))
    found = {each.name: _shaped([next(results) for _ in wanted], shape) for each, (wanted, shape) in plans.items()}
    return found[statistics[0].name] if isinstance(stats, str) else found


@overload
def rolling(x: ArrayLike, stats: str, **keywords: Unpack[RollingKeywords]) -> Floats: ...
@overload
def rolling(x: ArrayLike, stats: list[str], **keywords: Unpack[RollingKeywords]) -> dict[str, Floats]: ...
@in_python_terms
def rolling(x: ArrayLike, stats: str | list[str], **keywords: Unpack[RollingKeywords]) -> Any:
    """A statistic of each row's window: `rolling(x, "var", window=20)`. A list of statistics gives a dict."""
    return _moving(settings_from("rolling", keywords, RollingKeywords), x, stats, keywords)


@overload
def expanding(x: ArrayLike, stats: str, **keywords: Unpack[ExpandingKeywords]) -> Floats: ...
@overload
def expanding(x: ArrayLike, stats: list[str], **keywords: Unpack[ExpandingKeywords]) -> dict[str, Floats]: ...
@in_python_terms
def expanding(x: ArrayLike, stats: str | list[str], **keywords: Unpack[ExpandingKeywords]) -> Any:
    """A statistic of all rows so far: `expanding(x, "median")`. A list of statistics gives a dict."""
    return _moving(settings_from("expanding", keywords, ExpandingKeywords), x, stats, keywords)


@overload
def ewm(x: ArrayLike, stats: str, **keywords: Unpack[EwmKeywords]) -> Floats: ...
@overload
def ewm(x: ArrayLike, stats: list[str], **keywords: Unpack[EwmKeywords]) -> dict[str, Floats]: ...
@in_python_terms
def ewm(x: ArrayLike, stats: str | list[str], **keywords: Unpack[EwmKeywords]) -> Any:
    """An exponentially weighted statistic: `ewm(x, "cov", other=y, halflife=10)`. A list gives a dict."""
    return _moving(settings_from("ewm", keywords, EwmKeywords), x, stats, keywords)


def _per_column(settings: Settings, x: ArrayLike, keywords: Mapping[str, Any]) -> Floats:
    check(settings)
    values = _columns(x)
    tasks = [Task((series,), Statistic(settings.command, "")) for series in range(len(values))]
    return _shaped(_compute(settings, tasks, values, keywords), np.shape(x)[1:])


@in_python_terms
def pct_change(x: ArrayLike, **keywords: Unpack[ChangeKeywords]) -> Floats:
    """Each row's change against an earlier one, as a fraction."""
    return _per_column(settings_from("pct-change", keywords, ChangeKeywords), x, keywords)


@in_python_terms
def rank(
    x: ArrayLike,
    *,
    ties: str = "average",
    descending: bool = False,
    pct: bool = False,
    axis: int = 0,
    group_by: ArrayLike | None = None,
) -> Floats:
    """Ranks from 1 within each column, or with `axis=1` across each row."""
    settings = Settings("rank", ties=ties, descending=descending, pct=pct, axis=axis)
    if axis != 1:
        return _per_column(settings, x, {"group_by": group_by})
    check(settings)
    refuse(group_by is not None, "group_by has no meaning with axis=1")
    matrix = np.stack(_columns(x), axis=1)
    edges = np.arange(len(matrix) + 1) * matrix.shape[1]
    return rank_segments(matrix.ravel(), edges, ties, descending, pct).reshape(np.shape(x))


def _whole(settings: Settings, x: ArrayLike, other: ArrayLike | None, group_by: ArrayLike | None) -> Floats:
    check(settings)
    values, least = _columns(x), settings.least_values
    method = UserFunction(settings.func[0]) if settings.func else settings.method or "pearson"
    ddof = settings.degrees if settings.command == "cov" else None
    pairs, shape = _pairs(x, other, pairwise=False)
    left, right = np.triu_indices(len(values)) if other is None else np.array(pairs).T
    values += () if other is None else _columns(other, len(values[0]))
    if settings.axis:
        refuse(
            other is None or np.shape(other) != np.shape(x) or group_by is not None,
            "axis=1 needs other, of the same shape, and no group_by",
        )
        own, others = np.split(np.stack(values, axis=1), 2, axis=1)
        return row_correlations(own, others, method, least, ddof)
    chunk = Chunk(values, None, _codes(group_by, len(values[0])))
    if settings.complete:
        complete = np.isfinite(values).all(axis=0)
        chunk = replace(chunk, values=tuple(np.where(complete, column, np.nan) for column in values))
    rows = Rows.of(chunk.values, None, chunk.codes, range(len(chunk)))
    if ddof is None:
        found = whole_correlations(rows.values, rows.edges, left, right, method, least)
    else:
        sums = PairSums(left, right)
        sums.add(rows.values, rows.edges, rows.groups)
        found = sums.result("cov", len(rows.groups), least, ddof)
    found = square(found, shape[0]) if other is None else found.reshape(len(found), *shape)
    return found[0] if group_by is None else found


@in_python_terms
def corr(
    x: ArrayLike,
    *,
    other: ArrayLike | None = None,
    method: str | None = None,
    func: FunctionSource | None = None,
    min_periods: int = 1,
    complete: bool = False,
    axis: int = 0,
    group_by: ArrayLike | None = None,
) -> Floats:
    """The correlation matrix of the columns, or each column against `other`. Groups add a first axis, by sorted key."""
    functions = (func,) if func else ()
    return _whole(
        Settings("corr", method=method, func=functions, min_periods=min_periods, complete=complete, axis=axis),
        x,
        other,
        group_by,
    )


@in_python_terms
def cov(
    x: ArrayLike,
    *,
    other: ArrayLike | None = None,
    ddof: int = 1,
    min_periods: int = 1,
    complete: bool = False,
    axis: int = 0,
    group_by: ArrayLike | None = None,
) -> Floats:
    """The covariance matrix of the columns, or each column against `other`. Groups add a first axis, by sorted key."""
    return _whole(Settings("cov", ddof=ddof, min_periods=min_periods, complete=complete, axis=axis), x, other, group_by)


@in_python_terms
def iter_windows(x: ArrayLike, **keywords: Unpack[WindowKeywords]) -> Iterator[NDArray[np.float64]]:
    """Each row's window, as an array. The windows expand unless `window`, `bounds` or `bounds_func` is given."""
    is_rolling = keywords.keys() & {"window", "bounds", "bounds_func", "center", "forward"}
    settings = settings_from("rolling" if is_rolling else "expanding", keywords, WindowKeywords)
    check(settings, [STATISTICS["windows"]])
    chunk, calendar, order = _chunk(_columns(x), settings, keywords)
    values = _shaped(list(_columns(x)), np.shape(x)[1:])
    pieces = list_windows(settings, chunk, calendar, order, _printed_rows(chunk, settings.step or 1))
    return (window for _, sizes, rows in pieces for window in np.split(values[rows], np.cumsum(sizes)[:-1]))
