"""Checks the arrays that Python's functions get, and turns their keys and times into codes and ticks."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import NO_TIME, Array, Floats, Integers
from winstat_cli.core.errors import RowError
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.numeric.distances import are_too_small, as_ticks, as_written, decimals_for
from winstat_cli.spec.checks import refuse
from winstat_cli.spec.request import Request


def as_floats(x: Any) -> Floats:
    return np.ma.filled(x.astype(np.float64), np.nan) if hasattr(x, "fill_value") else np.asarray(x, np.float64)


def columns_of(values: Array, prefix: str, rows: int | None = None) -> dict[str, Array]:
    refuse(
        values.ndim not in (1, 2) or values.shape[1:] == (0,), "data must be a series, or have a series in each column"
    )
    refuse(rows not in (None, len(values)), f"an array has {len(values)} rows where {rows} are needed")
    columns = np.ascontiguousarray(values[None] if values.ndim == 1 else values.T)
    return {f"{prefix}[{number}]": column for number, column in enumerate(columns)}


class Axes(NamedTuple):
    """The groups and the times of the rows, as the keywords give them."""

    codes: Integers | None
    times: Integers | None
    clock: Clock | None


def axes_of(rows: int, request: Request, keywords: Mapping[str, Any], reads_times: bool) -> Axes:
    codes, times, clock = _codes(keywords.get("group_by"), rows), None, None
    is_placed = request.timed_flag or request.options.order == "time"
    is_ordered = request.follows_time and keywords.get("times") is not None and request.options.order != "file"
    if keywords.get("along") is not None:
        refuse(keywords.get("times") is not None, "along and times cannot be used together")
        times, clock = _distances(keywords["along"], rows, request)
    elif is_placed or is_ordered or reads_times:
        refuse(keywords.get("times") is None, f"{request.timed_flag or 'order'} needs times")
        times, clock = _times(keywords["times"], rows)
    return Axes(codes, times, clock)


def keys_of(group_by: ArrayLike) -> tuple[Array, Integers]:
    """The keys in sorted order, and each row's number among them."""
    keys = np.asarray(group_by)
    _, firsts, codes = np.unique(keys.astype(str) if keys.dtype == object else keys, True, True)
    return keys[firsts], codes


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


def _times(times: ArrayLike, rows: int) -> tuple[Integers, Clock]:
    given = without_zone(times)
    refuse(given.dtype.kind not in "MOU" or given.shape != (rows,), "times must be datetime64, one for each row")
    clock = Clock((), "times", "ns" if given.dtype == "datetime64[ns]" else "us", aware=True, zone=zone_of(times))
    return np.ascontiguousarray(given, f"datetime64[{clock.unit}]").view(np.int64), clock


def _distances(along: ArrayLike, rows: int, request: Request) -> tuple[Integers, Clock]:
    refuse(np.shape(along) != (rows,) or np.asarray(along).dtype.kind in "Mm", "along must have a number for each row")
    values = as_written(as_floats(along)) if np.asarray(along).dtype == np.float32 else as_floats(along)
    refuse(are_too_small(values), "the numbers of along are too small", "Scale them up.")
    decimals = decimals_for(values, request.distances)
    ticks, is_bad = as_ticks(values, decimals)
    if is_bad.any():
        raise RowError("along is too large", "", int(is_bad.argmax()))
    return ticks, Clock((), "a distance", has_dates=False, decimals=decimals)
