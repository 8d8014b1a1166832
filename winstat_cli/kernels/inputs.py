"""Turns the arrays that Python's functions get into a batch."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from winstat_cli.batch import Batch
from winstat_cli.dtypes import NO_TIME, Array, Floats, Integers
from winstat_cli.errors import RowError
from winstat_cli.kernels.numeric.calendar import Calendar
from winstat_cli.kernels.numeric.grouping import sort_by_group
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


def batch_of(numbers: dict[Name, Floats]) -> Batch:
    return Batch(len(next(iter(numbers.values()))), numbers)


def with_axes(
    batch: Batch, request: Request, keywords: Mapping[str, Any], reads_times: bool
) -> tuple[Batch, Calendar, Order]:
    """Adds the groups, times and bounds that the keywords give."""
    rows, numbers = batch.rows, batch.numbers
    order: Order = keywords.get("order") or "file"
    one_of("order", order, ("file", "time"))
    if (bounds := keywords.get("bounds")) is not None:
        refuse(not hasattr(bounds, "__len__") or len(bounds) != 2, "bounds must be two arrays: the starts and the ends")
        start, end = (next(iter(columns_of(each, "bounds", rows).values())) for each in bounds)
        numbers = numbers | {START: start, END: end}
    codes, times, calendar = _codes(keywords.get("group_by"), rows), None, Calendar(1)
    if keywords.get("along") is not None:
        refuse(keywords.get("times") is not None, "along and times cannot be used together")
        times, ticks_per_second = _distances(keywords["along"], rows, request)
    elif request.timed_flag or order == "time" or reads_times:
        refuse(keywords.get("times") is None, f"{request.timed_flag or 'order'} needs times")
        times, ticks_per_second = _times(keywords["times"], rows)
    if times is not None:
        calendar = Calendar(ticks_per_second, request.tz, zone_of(keywords.get("times")), "along" in request.options)
        if request.timed_flag or order == "time":
            _check_times(times, codes, order)
    return Batch(rows, numbers, batch.labels, times, codes, "row {}".format, final=True), calendar, order


def keys_of(group_by: ArrayLike) -> tuple[Array, Integers]:
    """The keys in sorted order, and each row's number among them."""
    keys = np.asarray(group_by)
    _, firsts, codes = np.unique(keys.astype(str) if keys.dtype == object else keys, True, True)
    return keys[firsts], codes


def told_apart(x: ArrayLike) -> ArrayLike:
    """Labels and long integers as numbers that a float can tell apart. None, NaN and the empty text are missing."""
    values = np.asarray(x)
    if values.dtype.kind in "iu" and not hasattr(x, "fill_value"):
        return keys_of(values)[1].reshape(values.shape) if has_long_integers(values) else x
    if not has_labels(values):
        return x
    is_label = [isinstance(cell, str | bytes) and len(cell) > 0 for cell in values.ravel().tolist()]
    return np.where(is_label, keys_of(values.ravel())[1], np.nan).reshape(values.shape)


def has_labels(values: Array) -> bool:
    return values.dtype.kind in "UST" or (values.dtype == object and any(isinstance(x, str) for x in values.flat))


def has_long_integers(values: Array) -> bool:
    return values.dtype.kind in "iu" and max(-int(values.min(initial=0)), int(values.max(initial=0))) > 2**53


def zone_of(times: Any) -> str | None:
    """That of a pandas column or index."""
    zone = getattr(getattr(times, "dtype", None), "tz", None)
    return str(zone).removeprefix("UTC") or None if zone else None


def without_zone(times: Any) -> Array:
    """pandas would give zoned times as objects."""
    dtype = getattr(times, "dtype", None)
    return np.asarray(times, f"datetime64[{dtype.unit}]") if dtype and getattr(dtype, "tz", None) else np.asarray(times)


def _codes(group_by: ArrayLike | None, rows: int) -> Integers | None:
    refuse(group_by is not None and np.shape(group_by) != (rows,), "group_by must have one key for each row")
    return None if group_by is None else keys_of(group_by)[1]


def from_ticks(ticks: Integers, calendar: Calendar) -> Array:
    if calendar.is_distance:
        return np.where(ticks == NO_TIME, np.nan, ticks / float(calendar.ticks_per_second))
    return ticks.view("datetime64[ns]" if calendar.ticks_per_second == 10**9 else "datetime64[us]")


def _times(times: ArrayLike, rows: int) -> tuple[Integers, int]:
    """The ticks, and how many of them make a second."""
    given = without_zone(times)
    refuse(given.dtype.kind not in "MOU" or given.shape != (rows,), "times must be datetime64, one for each row")
    unit, per_second = ("ns", 10**9) if given.dtype == "datetime64[ns]" else ("us", 10**6)
    return np.ascontiguousarray(given, f"datetime64[{unit}]").view(np.int64), per_second


def _distances(along: ArrayLike, rows: int, request: Request) -> tuple[Integers, int]:
    from winstat_cli.distances import as_ticks, decimals_for

    refuse(np.shape(along) != (rows,) or np.asarray(along).dtype.kind in "Mm", "along must have a number for each row")
    (values,) = columns_of(along, "along").values()
    decimals = decimals_for(values, request.distances)
    ticks, is_bad = as_ticks(values, decimals)
    if is_bad.any():
        raise RowError("along is too large", "", int(is_bad.argmax()))
    return ticks, 10**decimals


def _check_times(times: Integers, codes: Integers | None, order: Order) -> None:
    unusable = times == NO_TIME
    if order == "file":
        by_group = np.arange(len(times)) if codes is None else sort_by_group(codes)[0]
        same_group = True if codes is None else np.diff(codes[by_group]) == 0
        unusable[by_group[1:]] |= (times[by_group[1:]] < times[by_group[:-1]]) & same_group
    if unusable.any():
        raise RowError("the time is missing or steps back", 'order="time" sorts the rows.', int(unusable.argmax()))
