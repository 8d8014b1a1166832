"""The functions that `winstat_cli.kernels` offers. They name the arrays' columns, and run the commands' own stages."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from winstat_cli.core.dtypes import Array, Floats
from winstat_cli.core.names import WINDOW, Name, result_name
from winstat_cli.kernels.inputs import (
    as_floats,
    columns_of,
    from_ticks,
    has_labels,
    has_long_integers,
    keys_of,
    without_zone,
)
from winstat_cli.kernels.keywords import in_python_terms, request_from
from winstat_cli.kernels.running import Outcome, Shape, in_shape
from winstat_cli.spec.checks import refuse
from winstat_cli.spec.formulas.text import FormulaText
from winstat_cli.spec.regression import check_regressors, fit_parts
from winstat_cli.spec.request import Request
from winstat_cli.spec.statistics import OLS, Statistic
from winstat_cli.spec.tasks import Pairing, Task, Work
from winstat_cli.stages.statistics import output_names
from winstat_cli.stages.windows.listing import FindWindows


def _numbers(x: ArrayLike) -> Array:
    """Long integers stay as they are, so that a result which needs their last digits can be refused."""
    values = np.asarray(x)
    return values if has_long_integers(values) and not hasattr(x, "fill_value") else as_floats(x)


def _series(x: ArrayLike, statistics: Sequence[Statistic]) -> dict[str, Array]:
    """Labels and times stay as they are if every statistic takes them. So do long integers that are only counted."""
    values = without_zone(x)
    if not hasattr(x, "fill_value") and all(each.takes_labels or each.of_rows for each in statistics):
        is_counted = all(each.is_count for each in statistics)
        if has_labels(values) or values.dtype.kind == "M" or (is_counted and has_long_integers(values)):
            return columns_of(values, "x")
    return columns_of(as_floats(x) if any(each.gives_a_value for each in statistics) else _numbers(x), "x")


def _paired(x: ArrayLike, other: ArrayLike | None, pairwise: bool) -> tuple[dict[str, Array], Pairing, Shape]:
    """Return all the columns, their pairs, and the shape of one result."""
    own, shape = columns_of(_numbers(x), "x"), np.shape(x)[1:]
    left = tuple(own)
    if other is None:
        refuse(not shape, "cov, corr and beta need other, or a series in each column")
        return own, Pairing(left, left, "all"), (len(left), len(left))
    others = columns_of(_numbers(other), "other", np.shape(x)[0])
    if pairwise:
        return own | others, Pairing(left, tuple(others), "across"), (len(left), len(others))
    refuse(np.shape(other)[1:] not in ((), shape), "other must be one series, or have as many columns as the data")
    return own | others, Pairing(left, tuple(others), "alike" if len(others) == len(left) else "across"), shape


# These are the parts that a statistic gives, by name. Each has a statistic and inputs for each result, and their shape.
_Parts = dict[str, tuple[list[tuple[Statistic, tuple[Name, ...]]], Shape]]


def _parts_of_fit(own: Sequence[Name], regressors: Sequence[Name], shape: Shape, other_shape: Shape) -> _Parts:
    check_regressors(len(regressors))
    fit, inputs = fit_parts(len(regressors)), [(name, *regressors) for name in own]
    parts = {"coef": ([(part, each) for each in inputs for part in fit.coefficients], shape + other_shape)}
    return parts | {
        part.name: ([(part, each) for each in inputs], shape) for part in (fit.intercept, fit.r2, fit.resid)
    }


def _series_and_parts(request: Request, x: ArrayLike, other: ArrayLike | None) -> tuple[dict[str, Array], list[_Parts]]:
    statistics, shape = [statistic for _, statistic in request.statistics], np.shape(x)[1:]
    if any(statistic.of_pair for statistic in statistics):
        series, pairing, pair_shape = _paired(x, other, request.pairwise)
        own, pairs = pairing.left, [(a, b) for a in pairing.left for b in pairing.right]
        pairs = list(zip(pairing.left, pairing.right, strict=True)) if pairing.kind == "alike" else pairs
    else:
        refuse(other is not None and OLS not in statistics, "other needs cov, corr, beta or ols")
        own = tuple(series := _series(x, statistics))
    parts: list[_Parts] = []
    for statistic in statistics:
        if statistic.is_fit:
            refuse(other is None, "ols needs other, with a series to fit on in each column")
            series |= (regressors := columns_of(_numbers(np.asarray(other)), "other", np.shape(x)[0]))
            parts.append(_parts_of_fit(own, list(regressors), shape, np.shape(np.asarray(other))[1:]))
        elif statistic.of_pair:
            parts.append({statistic.name: ([(statistic, pair) for pair in pairs], pair_shape)})
        elif statistic.of_rows:
            parts.append({statistic.name: ([(statistic, ())], ())})
        else:
            parts.append({statistic.name: ([(statistic, (name,)) for name in own], shape)})
    return series, parts


def _moving(request: Request, x: ArrayLike, keywords: Mapping[str, Any]) -> tuple[dict[str, Array], Outcome]:
    """Return an array for each statistic and window.

    The statistic size gives one series, however many columns there are.
    """
    series, parts = _series_and_parts(request, x, keywords.get("other"))
    tasks: list[Task] = []
    arrays: dict[str, tuple[Sequence[Name], Shape]] = {}
    for name, (results, shape) in (item for each in parts for item in each.items()):
        outputs = results[0][0].outputs
        for window in request.windows:
            key = f"{name}_{window.label}" if request.has_window_list else name
            new = [
                Task(statistic, request.parameters, inputs, window, result_name(f"{key}[{number}]"))
                for number, (statistic, inputs) in enumerate(results)
            ]
            for output, names in zip(outputs, zip(*map(output_names, new), strict=True), strict=True):
                title = f"{key}_{output.name}" if len(outputs) > 1 else key
                refuse(title in arrays, f'two results would be called "{title}"')
                arrays[title] = names, shape
            tasks += new
    outcome = Outcome(request, Work(tuple(tasks)), series, keywords)
    return {title: outcome.shaped(*each) for title, each in arrays.items()}, outcome


def _request_for(command: str, stats: str | Sequence[str], keywords: Mapping[str, Any]) -> Request:
    request = request_from(command, keywords, [stats] if isinstance(stats, str) else stats)
    refuse(not request.statistics or request.lists_windows, "name a statistic; iter_windows lists the windows")
    refuse(
        isinstance(stats, str) and len(request.statistics) > 1 and request.functions,
        "with several functions, name one or pass a list of statistics",
    )
    return request


def _one_or_all(found: dict[str, Array], request: Request, stats: str | Sequence[str]) -> Any:
    is_one = isinstance(stats, str) and len(found) == 1 and not request.has_window_list
    return found.popitem()[1] if is_one else found


def _of_windows(command: str, x: ArrayLike, stats: str | Sequence[str], keywords: Mapping[str, Any]) -> Any:
    request = _request_for(command, stats, keywords)
    return _one_or_all(_moving(request, x, keywords)[0], request, stats)


@overload
def rolling(x: ArrayLike, stats: list[str], **keywords: Any) -> dict[str, Array]: ...
@overload
def rolling(x: ArrayLike, stats: str, **keywords: Any) -> Any: ...
@in_python_terms
def rolling(x: ArrayLike, stats: str | list[str], **keywords: Any) -> Any:
    """A statistic of each row's window: `rolling(x, "var", window=20)`. A list of either gives a dict."""
    return _of_windows("rolling", x, stats, keywords)


@overload
def expanding(x: ArrayLike, stats: list[str], **keywords: Any) -> dict[str, Array]: ...
@overload
def expanding(x: ArrayLike, stats: str, **keywords: Any) -> Any: ...
@in_python_terms
def expanding(x: ArrayLike, stats: str | list[str], **keywords: Any) -> Any:
    """A statistic of all rows so far: `expanding(x, "median")`. A list of statistics gives a dict."""
    return _of_windows("expanding", x, stats, keywords)


@overload
def ewm(x: ArrayLike, stats: list[str], **keywords: Any) -> dict[str, Floats]: ...
@overload
def ewm(x: ArrayLike, stats: str, **keywords: Any) -> Any: ...
@in_python_terms
def ewm(x: ArrayLike, stats: str | list[str], **keywords: Any) -> Any:
    """An exponentially weighted statistic: `ewm(x, "var", span=12)`. A list of either gives a dict."""
    return _of_windows("ewm", x, stats, keywords)


@in_python_terms
def pct_change(x: ArrayLike, **keywords: Any) -> Any:
    """Each row's change against an earlier one, as a fraction. A list of periods gives a dict."""
    return _of_windows("pct-change", x, "", keywords)


@in_python_terms
def resample(x: ArrayLike, stats: str | list[str], **keywords: Any) -> tuple[Any, ...]:
    """The starts of regular bins, and a statistic of each: `resample(x, "p95", every="5min", times=times)`.

    With `group_by`, each bin's key comes between the two. A list of statistics, or "ohlc", gives a dict.
    """
    refuse(keywords.get("every") is None, "resample needs every", 'Pass, say, every="5min".')
    request = _request_for("resample", stats, keywords)
    found, outcome = _moving(request, x, keywords)
    bins = outcome.batch
    starts = None if bins.times is None else from_ticks(bins.times, outcome.calendar)
    keys = [] if bins.codes is None else [keys_of(keywords["group_by"])[0][bins.codes]]
    return starts, *keys, _one_or_all(found, request, stats)


@in_python_terms
def calc(formulas: str, columns: Mapping[str, ArrayLike], **keywords: Any) -> dict[str, Array]:
    """Compute formulas over named series: `calc("gap = x - x.rolling(20).mean()", {"x": x})`. Each gives an array."""
    refuse(not isinstance(formulas, str) or not formulas, "formulas must be text")
    outcome = Outcome(request_from("calc", keywords, calc=FormulaText(formulas, "calc")), Work(), columns, keywords)
    return {str(name): np.array(outcome.shaped([name], ())) for name in outcome.results}


@in_python_terms
def rank(x: ArrayLike, **keywords: Any) -> Floats:
    """Rank from 1 within each column, or with `axis=1` across each row."""
    request = request_from("rank", keywords)
    refuse(request.options.axis and request.options.group_by, "group_by has no meaning with axis=1")
    return _moving(request, x, keywords)[0].popitem()[1]


def _matrix(command: str, x: ArrayLike, keywords: Mapping[str, Any]) -> Floats:
    request, other, group_by = request_from(command, keywords), keywords.get("other"), keywords.get("group_by")
    series, pairing, shape = _paired(x, other, request.pairwise)
    refuse(
        request.options.axis and (other is None or np.shape(other) != np.shape(x) or group_by is not None),
        "axis=1 needs other, of the same shape, and no group_by",
    )
    width = len(pairing.right) if other is None or request.pairwise else 1
    names = tuple(result_name(str(number)) for number in range(width))
    outcome = Outcome(request, Work((), pairing, names), series, keywords)
    if request.options.axis:
        return outcome.shaped(names, ())
    found = outcome.shaped(names, (width,)).reshape(outcome.batch.rows // len(pairing.left), *shape)
    return found[0] if group_by is None else found


@in_python_terms
def corr(x: ArrayLike, **keywords: Any) -> Floats:
    """The correlation matrix of the columns, or each column against `other`. Groups add a first axis, by sorted key."""
    return _matrix("corr", x, keywords)


@in_python_terms
def cov(x: ArrayLike, **keywords: Any) -> Floats:
    """The covariance matrix of the columns, or each column against `other`. Groups add a first axis, by sorted key."""
    return _matrix("cov", x, keywords)


@in_python_terms
def iter_windows(x: ArrayLike, **keywords: Any) -> Iterator[Floats]:
    """Yield each row's window, as an array. The windows expand unless `window`, `bounds` or `bounds_func` is given."""
    given = {name: value for name, value in keywords.items() if value is not None and value is not False}
    is_rolling = given.keys() & {"window", "bounds", "bounds_func", "center", "forward"}
    request = request_from("rolling" if is_rolling else "expanding", given, ["windows"])
    series, shape = columns_of(as_floats(x), "x"), np.shape(x)[1:]
    outcome = Outcome(request, Work(), series, given, also=series)
    finder = outcome.pipeline.find(FindWindows)
    pieces = finder.members(outcome.batch.labels[WINDOW]) if finder and outcome.batch.rows else ()
    return (
        window
        for _, sizes, rows in pieces
        for window in np.split(in_shape([rows.numbers[name] for name in series], shape), sizes.cumsum()[:-1])
    )
