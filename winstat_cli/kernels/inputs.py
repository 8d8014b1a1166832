"""Turns the arrays that Python's functions get into a batch."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from winstat_cli.batch import Batch
from winstat_cli.dtypes import NO_TIME, Floats, Integers
from winstat_cli.errors import RowError
from winstat_cli.kernels.numeric.calendar import Calendar
from winstat_cli.kernels.steps.rows import sort_by_group
from winstat_cli.names import Name
from winstat_cli.spec.checks import one_of, refuse
from winstat_cli.spec.request import Request
from winstat_cli.spec.tasks import Order
from winstat_cli.spec.windows import END, START


def columns_of(x: ArrayLike, prefix: str, rows: int | None = None) -> dict[Name, Floats]:
    values = np.ma.filled(x.astype(np.float64), np.nan) if hasattr(x, "fill_value") else np.asarray(x, np.float64)  # type: ignore[union-attr]
    refuse(
        values.ndim not in (1, 2) or values.shape[1:] == (0,), "data must be a series, or have a series in each column"
    )
    refuse(rows not in (None, len(values)), f"an array has {len(values)} rows where {rows} are needed")
    columns = np.ascontiguousarray(values[None] if values.ndim == 1 else values.T)
    return {f"{prefix}[{number}]": column for number, column in enumerate(columns)}


def batch_of(
    numbers: dict[Name, Floats], request: Request, keywords: Mapping[str, Any]
) -> tuple[Batch, Calendar, Order]:
    rows = len(next(iter(numbers.values())))
    order: Order = keywords.get("order") or "file"
    one_of("order", order, ("file", "time"))
    if (bounds := keywords.get("bounds")) is not None:
        refuse(not hasattr(bounds, "__len__") or len(bounds) != 2, "bounds must be two arrays: the starts and the ends")
        start, end = (next(iter(columns_of(each, "bounds", rows).values())) for each in bounds)
        numbers = numbers | {START: start, END: end}
    codes, times, calendar = _codes(keywords.get("group_by"), rows), None, Calendar(1)
    if request.timed_flag or order == "time":
        refuse(keywords.get("times") is None, f"{request.timed_flag or 'order'} needs times")
        times, ticks_per_second = _times(keywords["times"], rows)
        _check_times(times, codes, order)
        calendar = Calendar(ticks_per_second, request.tz)
    return Batch(rows, numbers, {}, times, codes, "row {}".format, final=True), calendar, order


def _codes(group_by: ArrayLike | None, rows: int) -> Integers | None:
    """Groups are numbered in the sorted order of their keys."""
    if group_by is None:
        return None
    keys = np.asarray(group_by)
    refuse(keys.shape != (rows,), "group_by must have one key for each row")
    return np.unique(keys.astype(str) if keys.dtype == object else keys, return_inverse=True)[1]


def _times(times: ArrayLike, rows: int) -> tuple[Integers, int]:
    """The ticks, and how many of them make a second."""
    given = np.asarray(times)
    refuse(given.dtype.kind not in "MOU" or given.shape != (rows,), "times must be datetime64, one for each row")
    unit, per_second = ("ns", 10**9) if given.dtype == "datetime64[ns]" else ("us", 10**6)
    return np.ascontiguousarray(given, f"datetime64[{unit}]").view(np.int64), per_second


def _check_times(times: Integers, codes: Integers | None, order: Order) -> None:
    unusable = times == NO_TIME
    if order == "file":
        by_group = np.arange(len(times)) if codes is None else sort_by_group(codes)[0]
        same_group = True if codes is None else np.diff(codes[by_group]) == 0
        unusable[by_group[1:]] |= (times[by_group[1:]] < times[by_group[:-1]]) & same_group
    if unusable.any():
        raise RowError("the time is missing or steps back", 'order="time" sorts the rows.', int(unusable.argmax()))
