"""The functions that `winstat_cli.kernels` offers. They name the arrays' columns, and run the commands' own steps."""

from collections.abc import Iterator, Mapping, Sequence, Set
from typing import Any, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from winstat_cli.batch import Batch
from winstat_cli.dtypes import Array, Floats
from winstat_cli.kernels.inputs import batch_of, columns_of, from_ticks, keys_of, told_apart, with_axes
from winstat_cli.kernels.keywords import (
    CalcKeywords,
    ChangeKeywords,
    EwmKeywords,
    ExpandingKeywords,
    ResampleKeywords,
    RollingKeywords,
    WindowKeywords,
    in_python_terms,
    request_from,
)
from winstat_cli.kernels.numeric.calendar import Calendar
from winstat_cli.kernels.steps.building import computing_steps
from winstat_cli.kernels.steps.pipeline import Pipeline
from winstat_cli.kernels.steps.step import Context
from winstat_cli.kernels.steps.windows.listing import FindWindows
from winstat_cli.names import GROUPS, TIMES, WINDOW, Name, remainder_of, result_name
from winstat_cli.spec.checks import refuse
from winstat_cli.spec.functions import FunctionSource
from winstat_cli.spec.request import Request
from winstat_cli.spec.tasks import Pairing, Task, Work

Shape = tuple[int, ...]


def _run(
    request: Request, work: Work, batch: Batch, keywords: Mapping[str, Any], keep: Set[Name]
) -> tuple[Batch, Pipeline]:
    batch, calendar, order = with_axes(
        batch, request, keywords, any(each.reads_times for each in work.programs.values())
    )
    pipeline = Pipeline(computing_steps(request, work, order))
    schema = pipeline.bind(batch[:0], keep, Context(calendar))
    return Batch.drain(list(pipeline.run([batch])) or [schema]), pipeline


def _shaped(batch: Batch, names: Sequence[Name], shape: Shape) -> Floats:
    """`shape` is that of one row's values."""
    if not shape:
        return batch.numbers[names[0]]
    return np.array([batch.numbers[name] for name in names]).T.reshape(batch.rows, *shape)


def _as_times(batch: Batch, names: Sequence[Name], shape: Shape, calendar: Calendar) -> Array:
    from winstat_cli.kernels.numeric.ticks import join_ticks

    ticks = join_ticks(_shaped(batch, names, shape), _shaped(batch, list(map(remainder_of, names)), shape))
    return from_ticks(ticks, calendar)


def _paired(x: ArrayLike, other: ArrayLike | None, pairwise: bool) -> tuple[dict[Name, Floats], Pairing, Shape]:
    """All the columns, their pairs, and the shape of one result."""
    own, shape = columns_of(x, "x"), np.shape(x)[1:]
    left = tuple(own)
    if other is None:
        refuse(not shape, "cov, corr and beta need other, or a series in each column")
        return own, Pairing(left, left, "all"), (len(left), len(left))
    others = columns_of(other, "other", np.shape(x)[0])
    if pairwise:
        return own | others, Pairing(left, tuple(others), "across"), (len(left), len(others))
    refuse(np.shape(other)[1:] not in ((), shape), "other must be one series, or have as many columns as the data")
    return own | others, Pairing(left, tuple(others), "alike" if len(others) == len(left) else "across"), shape


def _moving(request: Request, x: ArrayLike, keywords: Mapping[str, Any]) -> tuple[dict[str, Array], Batch, Calendar]:
    """An array for each statistic and window, and the rows that those are for."""
    statistics, other = [statistic for _, statistic in request.statistics], keywords.get("other")
    if any(statistic.of_pair for statistic in statistics):
        numbers, pairing, pair_shape = _paired(x, other, request.pairwise)
        columns, pairs = pairing.left, [(a, b) for a in pairing.left for b in pairing.right]
        pairs = list(zip(pairing.left, pairing.right, strict=True)) if pairing.kind == "alike" else pairs
    else:
        refuse(other is not None, "other needs cov, corr or beta")
        x = told_apart(x) if all(statistic.is_count for statistic in statistics) else x
        columns = tuple(numbers := columns_of(x, "x"))
    tasks: list[Task] = []
    arrays: dict[str, tuple[list[Name], Shape, bool]] = {}
    for statistic in statistics:
        inputs: Sequence[tuple[Name, ...]] = [(name,) for name in columns]
        shape = np.shape(x)[1:]
        if statistic.of_pair:
            inputs, shape = pairs, pair_shape
        elif statistic.of_rows:
            inputs, shape = [()], ()
        for window in request.windows:
            key = f"{statistic.name}_{window.label}" if request.has_window_list else statistic.name
            refuse(key in arrays, f'two results would be called "{key}"')
            own = [Task(statistic, request.parameters, each, window, result_name(f"{key}{each}")) for each in inputs]
            arrays[key] = [task.output for task in own], shape, statistic.gives_time
            tasks += own
    keep = {*(name for task in tasks for name in task.outputs), *([TIMES, GROUPS] if request.resamples else [])}
    found, pipeline = _run(request, Work(tuple(tasks)), batch_of(numbers), keywords, keep)
    calendar = pipeline.context.calendar
    results = {
        key: _as_times(found, names, shape, calendar) if gives_time else _shaped(found, names, shape)
        for key, (names, shape, gives_time) in arrays.items()
    }
    return results, found, calendar


def _request_for(command: str, allowed: type, stats: str | Sequence[str], keywords: Mapping[str, Any]) -> Request:
    request = request_from(command, keywords, allowed, [stats] if isinstance(stats, str) else stats)
    refuse(not request.statistics or request.lists_windows, "name a statistic; iter_windows lists the windows")
    refuse(
        isinstance(stats, str) and len(request.statistics) > 1 and request.functions,
        "with several functions, name one or pass a list of statistics",
    )
    return request


def _one_or_all(found: dict[str, Array], request: Request, stats: str | Sequence[str]) -> Any:
    is_one = isinstance(stats, str) and len(found) == 1 and not request.has_window_list
    return found.popitem()[1] if is_one else found


def _of_windows(
    command: str, allowed: type, x: ArrayLike, stats: str | Sequence[str], keywords: Mapping[str, Any]
) -> Any:
    request = _request_for(command, allowed, stats, keywords)
    return _one_or_all(_moving(request, x, keywords)[0], request, stats)


@overload
def rolling(x: ArrayLike, stats: list[str], **keywords: Unpack[RollingKeywords]) -> dict[str, Array]: ...
@overload
def rolling(x: ArrayLike, stats: str, **keywords: Unpack[RollingKeywords]) -> Any: ...
@in_python_terms
def rolling(x: ArrayLike, stats: str | list[str], **keywords: Unpack[RollingKeywords]) -> Any:
    """A statistic of each row's window: `rolling(x, "var", window=20)`. A list of either gives a dict."""
    return _of_windows("rolling", RollingKeywords, x, stats, keywords)


@overload
def expanding(x: ArrayLike, stats: str, **keywords: Unpack[ExpandingKeywords]) -> Array: ...
@overload
def expanding(x: ArrayLike, stats: list[str], **keywords: Unpack[ExpandingKeywords]) -> dict[str, Array]: ...
@in_python_terms
def expanding(x: ArrayLike, stats: str | list[str], **keywords: Unpack[ExpandingKeywords]) -> Any:
    """A statistic of all rows so far: `expanding(x, "median")`. A list of statistics gives a dict."""
    return _of_windows("expanding", ExpandingKeywords, x, stats, keywords)


@overload
def ewm(x: ArrayLike, stats: list[str], **keywords: Unpack[EwmKeywords]) -> dict[str, Floats]: ...
@overload
def ewm(x: ArrayLike, stats: str, **keywords: Unpack[EwmKeywords]) -> Any: ...
@in_python_terms
def ewm(x: ArrayLike, stats: str | list[str], **keywords: Unpack[EwmKeywords]) -> Any:
    """An exponentially weighted statistic: `ewm(x, "var", span=12)`. A list of either gives a dict."""
    return _of_windows("ewm", EwmKeywords, x, stats, keywords)


@in_python_terms
def pct_change(x: ArrayLike, **keywords: Unpack[ChangeKeywords]) -> Any:
    """Each row's change against an earlier one, as a fraction. A list of periods gives a dict."""
    return _of_windows("pct-change", ChangeKeywords, x, "", keywords)


@in_python_terms
def resample(x: ArrayLike, stats: str | list[str], **keywords: Unpack[ResampleKeywords]) -> tuple[Any, ...]:
    """The starts of regular bins, and a statistic of each: `resample(x, "p95", every="5min", times=times)`.

    With `group_by`, each bin's key comes between the two. A list of statistics, or "ohlc", gives a dict.
    """
    refuse(keywords.get("every") is None, "resample needs every", 'Pass, say, every="5min".')
    request = _request_for("resample", ResampleKeywords, stats, keywords)
    found, bins, calendar = _moving(request, x, keywords)
    assert bins.times is not None
    keys = [] if bins.codes is None else [keys_of(keywords["group_by"])[0][bins.codes]]
    return from_ticks(bins.times, calendar), *keys, _one_or_all(found, request, stats)


@in_python_terms
def calc(formulas: str, columns: Mapping[str, ArrayLike], **keywords: Unpack[CalcKeywords]) -> dict[str, Array]:
    """Formulas over named series: `calc("gap = x - x.rolling(20).mean()", {"x": x})`. Gives an array for each name."""
    from winstat_cli.kernels.tables import Table
    from winstat_cli.spec.formulas.text import FormulaText

    refuse(not isinstance(formulas, str) or not formulas, "formulas must be text")
    request = request_from("calc", keywords, CalcKeywords, calc=[FormulaText(formulas, "calc")])
    assert request.formulas
    is_along = "along" in request.options
    table = Table(columns, keywords.get("times"), finds_times=not is_along)
    program = request.formulas.program("calc", table.scope(has_zone=True))
    work = Work(programs={"calc": (program := program.only(program.printed))})
    batch = Batch(table.rows, table.numbers(program), table.texts(program))
    axes = keywords if is_along else {**keywords, "times": table.times}
    found, pipeline = _run(request, work, batch, axes, set(program.results))
    times = work.time_results
    return {
        str(name): _as_times(found, [name], (), pipeline.context.calendar)
        if name in times
        else np.array(found.numbers[name])
        for name in program.printed
    }


@in_python_terms
def rank(
    x: ArrayLike,
    *,
    ties: str = "average",
    descending: bool = False,
    pct: bool = False,
    na_option: str = "keep",
    axis: int = 0,
    group_by: ArrayLike | None = None,
) -> Floats:
    """Ranks from 1 within each column, or with `axis=1` across each row."""
    options = {"ties": ties, "descending": descending, "pct": pct, "na_option": na_option, "axis": axis}
    request = request_from("rank", options)
    refuse(request.options.get("axis") and group_by is not None, "group_by has no meaning with axis=1")
    return _moving(request, x, {"group_by": group_by})[0].popitem()[1]


def _matrix(command: str, x: ArrayLike, other: ArrayLike | None, group_by: ArrayLike | None, **options: Any) -> Floats:
    request = request_from(command, options)
    numbers, pairing, shape = _paired(x, other, pairwise=False)
    of_rows = request.options.get("axis")
    refuse(
        of_rows and (other is None or np.shape(other) != np.shape(x) or group_by is not None),
        "axis=1 needs other, of the same shape, and no group_by",
    )
    names = tuple(result_name(str(number)) for number in range(len(pairing.right) if other is None else 1))
    lines, _ = _run(request, Work((), pairing, names), batch_of(numbers), {"group_by": group_by}, set(names))
    if of_rows:
        return lines.numbers[names[0]]
    found = _shaped(lines, names, (len(names),)).reshape(lines.rows // len(pairing.left), *shape)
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
    return _matrix(
        "corr", x, other, group_by, method=method, func=func, min_periods=min_periods, complete=complete, axis=axis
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
    return _matrix("cov", x, other, group_by, ddof=ddof, min_periods=min_periods, complete=complete, axis=axis)


@in_python_terms
def iter_windows(x: ArrayLike, **keywords: Unpack[WindowKeywords]) -> Iterator[Floats]:
    """Each row's window, as an array. The windows expand unless `window`, `bounds` or `bounds_func` is given."""
    given = {name for name, value in keywords.items() if value is not None and value is not False}
    is_rolling = given & {"window", "bounds", "bounds_func", "center", "forward"}
    request = request_from("rolling" if is_rolling else "expanding", keywords, WindowKeywords, ["windows"])
    names, shape = list(numbers := columns_of(x, "x")), np.shape(x)[1:]
    wanted, pipeline = _run(request, Work(), batch_of(numbers), keywords, set(names))
    finder = pipeline.find(FindWindows)
    pieces = finder.members(wanted.labels[WINDOW]) if finder and wanted.rows else ()
    return (
        window for _, sizes, rows in pieces for window in np.split(_shaped(rows, names, shape), sizes.cumsum()[:-1])
    )
