"""Turns ticks into the cells of an output."""

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import NO_TIME, Integers
from winstat_cli.core.text import texts_of
from winstat_cli.numeric.calendar import Calendar


def typed_times(times: Integers, clock: Clock, as_dates: bool, zone: str = "UTC") -> pa.Array:
    known = times != NO_TIME
    if as_dates:
        return arrow.from_numpy((times // (86_400 * clock.ticks_per_second)).astype(np.int32), pa.date32(), known)
    return arrow.from_numpy(times, pa.timestamp(clock.unit, zone if clock.aware else None), known)


def time_labels(ticks: Integers, clock: Clock, calendar: Calendar, as_dates: bool) -> pa.Array:
    """Return the cells for times whose form is known, as that of the labels of bins is."""
    known = ticks != NO_TIME
    if clock.is_distance:
        return arrow.from_numpy(ticks / float(clock.ticks_per_second), valid=known)
    if as_dates or not clock.aware:
        # NO_TIME is in no zone's range, so blanks take another time for now.
        ticks = np.where(known, calendar.to_wall(np.where(known, ticks, 0)), NO_TIME)
    if not clock.has_dates and not as_dates:
        return arrow.from_numpy(ticks, pa.time64(clock.unit), known)
    return typed_times(ticks, clock, as_dates, calendar.zone_name or "UTC")


def time_results(ticks: Integers, clock: Clock, calendar: Calendar) -> pa.Array:
    """Return results that are times as cells of the time column's type."""
    cells = time_labels(ticks, clock, calendar, as_dates := clock.dates_only)
    if not as_dates:
        return cells
    walls = calendar.to_wall(known := np.where(ticks == NO_TIME, 0, ticks))
    if not (has_time := (ticks != NO_TIME) & (known != calendar.to_instant(walls - walls % calendar.day))).any():
        return cells
    # The first rows held dates alone. An output with types has refused this by now, and text can show it.
    stamps = texts_of(time_labels(ticks, clock, calendar, as_dates=False))
    return arrow.compute().if_else(arrow.from_mask(has_time), stamps, texts_of(cells))
