"""Reads a column of dates and times in bulk, as ticks since 1970."""

import re

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.backend import compiled
from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import NO_TIME, Integers, Mask, first_day_of
from winstat_cli.reading.cells.numbers import NumberStyle, read_numbers, spelling_of
from winstat_cli.reading.cells.shapes import Bytes, by_shape, integers_at, is_marker
from winstat_cli.reading.cells.time_grammar import MONTH_NUMBERS, TimeSpelling, time_spelling

PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
# These are the formats of day numbers, and their units in milliseconds.
DAY_NUMBER_UNITS = {"<hours>": 3_600_000, "<5 minutes>": 300_000, "<minutes>": 60_000, "<seconds>": 1000}
# Times that a sheet has filled down drift by up to this much.
_MILLISECONDS_A_DAY, _DRIFT_MILLISECONDS = 86_400_000, 100
_LARGEST = 2**63 - 1
_EPOCH = re.compile(rb"([-+]?)(9{1,19})(?:\.(9*))?")
_COMPILED_FIELDS = ("year", "month", "day", "hour", "minute", "second", "fraction", "zone_hour", "zone_minute")
_MOST_COMPILED_SHAPES = 64


def _fraction(text: Bytes, start: int, stop: int, scale: int) -> tuple[Integers, Mask]:
    """Return decimal digits in units of 1 / scale, and whether that holds all of them."""
    kept = min(stop - start, len(str(scale)) - 1)
    return integers_at(text, start, start + kept) * (scale // 10**kept), (text[:, start + kept : stop] == ord("0")).all(
        axis=1
    )


def _minutes_ahead(text: Bytes, spelling: TimeSpelling, clock: Clock) -> Integers:
    hours, minutes = (integers_at(text, *spelling.spans.get(name, (0, 0))) for name in ("zone_hour", "zone_minute"))
    sign = -1 if spelling.words.get("sign") == "-" else 1
    return (hours * 60 + minutes) * sign + spelling.minutes_by_name(clock.tz)


def utc_offsets(cells: pa.Array, clock: Clock) -> Integers:
    """Return the offsets that trimmed text gives, in minutes. A cell with none gives 0."""
    minutes = np.zeros(len(cells), np.int64)
    for shape, rows, text in by_shape(cells):
        if spelling := time_spelling(shape, clock.format, False, clock.has_dates):
            minutes[rows] = _minutes_ahead(text, spelling, clock)
    return minutes


def offset_name(minutes: int) -> str:
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"


def _spans_of(spelling: TimeSpelling, clock: Clock) -> dict[str, tuple[int, int]]:
    """Return the span of each field, with the day and the month told apart."""
    spans = dict(spelling.spans)
    if "first" in spans:
        first, then = spans.pop("first"), spans.pop("then")
        spans["day"], spans["month"] = (first, then) if clock.dayfirst else (then, first)
    return spans


def _from_fields(text: Bytes, spelling: TimeSpelling, clock: Clock) -> tuple[Integers, Mask]:
    spans, words = _spans_of(spelling, clock), spelling.words

    def field(name: str, default: int = 0) -> Integers:
        return integers_at(text, *spans[name]) if name in spans else np.full(len(text), default)

    year, month = field("year", 1970), field("month", MONTH_NUMBERS[words.get("month_name", "jan")])
    if spelling.digits("year") == 2 and clock.numbers is None:
        year += np.where(year < 69, 2000, 1900)
    if "quarter" in spans:
        month = 3 * field("quarter") - 2
    elif "tens_of_months" in spans:
        month = 10 * field("tens_of_months")
    months, by_year = (year - 1970) * 12 + month - 1, "day_of_year" in spans
    day = field("day_of_year" if by_year else "day", 1)
    days = first_day_of(months) + day - 1
    hour, minute, second = field("hour"), field("minute"), field("second")
    good = (year > 0) & (month > 0) & (month < 13) & (day > 0) & (days < first_day_of(months + (12 if by_year else 1)))
    good &= (minute < 60) & (second <= 60) & ((hour < 24) | ((hour == 24) & (minute + second == 0)))
    if "meridiem" in words:
        good &= hour <= 12
        hour = hour % 12 + 12 * (words["meridiem"] == "p")
    if "hour_fraction" in spans:
        share = field("hour_fraction") / 10 ** spelling.digits("hour_fraction")
        second = second + np.rint(3600 * share).astype(np.int64)
    for name in spans:
        if name.startswith("zeros_"):
            good &= field(name) == 0
    ahead = _minutes_ahead(text, spelling, clock)
    good &= (np.abs(ahead) < 24 * 60) & (spelling.is_aware == clock.aware)
    seconds = ((days * 24 + hour) * 60 + minute - ahead) * 60 + second
    fraction, whole = _fraction(text, *spans.get("fraction", (0, 0)), clock.ticks_per_second)
    in_range = np.abs(seconds) < _LARGEST // clock.ticks_per_second - 3 * 86_400
    return seconds * clock.ticks_per_second + fraction, good & (whole | clock.drops_finer_digits) & in_range


def _from_epoch(text: Bytes, number: re.Match[bytes], clock: Clock) -> tuple[Integers, Mask]:
    scale = clock.ticks_per_second // PER_SECOND.get(clock.numbers or "", 10**6)
    whole = integers_at(text, *number.span(2))
    ticks = whole * scale + _fraction(text, *(number.span(3) if number[3] else (0, 0)), scale)[0]
    return -ticks if number[1] == b"-" else ticks, (whole >= 0) & (whole < _LARGEST // scale)


def _from_exponents(cells: pa.Array, clock: Clock) -> tuple[Integers, Mask]:
    """Read seconds such as 1.5E-05, from an oscilloscope. Digits finer than a tick are bad, as rows would merge."""
    scale = clock.ticks_per_second // PER_SECOND.get(clock.numbers or "", 10**6)
    ticks = read_numbers(cells, NumberStyle(), ()).values * scale
    good = np.abs(ticks) < 2.0**53
    good[good] = np.isclose(ticks[good], np.rint(ticks[good]), rtol=1e-12, atol=1e-6)
    return np.rint(np.where(good, ticks, 0)).astype(np.int64), good


def read_iso(cells: pa.Array, clock: Clock) -> Integers | None:
    """Return the ticks, if the compiled fast path is there and can read every cell."""
    applies = (
        cells.type == pa.string() and not cells.null_count and clock.has_dates and not (clock.numbers or clock.format)
    )
    if not applies or not (native := compiled("times")):
        return None
    times = np.empty(len(cells), np.int64)
    return times if native.read_iso(*arrow.text_buffers(cells), clock.ticks_per_second, clock.aware, times) else None


def _layout_of(shape: bytes, clock: Clock) -> list[int] | None:
    """Return the shape as a `Layout` of the compiled code, if that code can read it."""
    spelling = time_spelling(shape, clock.format, False, clock.has_dates)
    if not spelling or is_marker(shape) or spelling.is_aware != clock.aware:
        return None
    spans, words = _spans_of(spelling, clock), spelling.words
    if not spans.keys() <= set(_COMPILED_FIELDS) or max(map(spelling.digits, spelling.spans), default=0) > 9:
        return None
    return [
        *(edge for name in _COMPILED_FIELDS for edge in spans.get(name, (0, 0))),
        MONTH_NUMBERS[words.get("month_name", "jan")],
        {"a": 0, "p": 12}.get(words.get("meridiem", ""), -1),
        -1 if words.get("sign") == "-" else 1,
        spelling.minutes_by_name(clock.tz),
    ]


def read_formatted(cells: pa.Array, clock: Clock) -> Integers | None:
    """Return the ticks of times in any format, if the compiled fast path is there and can read every cell."""
    if clock.numbers or not (native := compiled("times")):
        return None
    (offsets, data), times = arrow.text_buffers(cells), np.empty(len(cells), np.int64)
    shapes, layouts, done = list[bytes](), list[Integers](), 0
    # It stops at each shape that it has not been told of.
    while (done := native.read_formatted(offsets, data, shapes, layouts, clock.ticks_per_second, done, times)) < len(
        cells
    ):
        if done < 0 or len(shapes) == _MOST_COMPILED_SHAPES:
            return None
        shapes.append(next(by_shape(cells.slice(done, 1)))[0])
        layouts.append(np.array(_layout_of(shapes[-1], clock) or (), np.int64))
    return times


def _from_text(cells: pa.Array, clock: Clock) -> tuple[Integers, Mask]:
    bad = np.zeros(len(cells), bool)
    if (times := read_iso(cells, clock)) is not None:
        return times, bad
    if (times := read_formatted(cells, clock)) is not None:
        return times, bad
    times = np.full(len(cells), NO_TIME)
    is_epoch = clock.counts_ticks
    for shape, rows, text in by_shape(cells):
        if is_marker(shape):
            continue
        if is_epoch and (number := _EPOCH.fullmatch(shape)):
            ticks, good = _from_epoch(text, number, clock)
        elif is_epoch and (written := spelling_of(shape)) and written.is_plain and written.exponent[0] >= 0:
            ticks, good = _from_exponents(arrow.take(cells, rows), clock)
        elif not is_epoch and (spelling := time_spelling(shape, clock.format, bool(clock.numbers), clock.has_dates)):
            ticks, good = _from_fields(text, spelling, clock)
        else:
            bad[rows] = True
            continue
        times[rows], bad[rows] = np.where(good, ticks, NO_TIME), ~good
    return times, bad


def _from_serial(cells: pa.Array, clock: Clock) -> tuple[Integers, Mask]:
    """Read a spreadsheet's day numbers, which count from 1899-12-30 and hold nothing finer than milliseconds.

    Each is rounded to the unit that the clock's format names, if it is off by no more than its decimals explain.
    """
    numbers = read_numbers(arrow.replaced(as_text(cells), ",", "."), NumberStyle(), ())
    usable = (numbers.values >= 61) & (numbers.values < 2_958_466)
    days = np.where(usable, numbers.values, 0)
    milliseconds = np.rint((days - 25_569) * _MILLISECONDS_A_DAY).astype(np.int64)
    if unit := DAY_NUMBER_UNITS.get(clock.format or ""):
        slack, nearest = np.full(len(days), _DRIFT_MILLISECONDS), (milliseconds + unit // 2) // unit * unit
        for decimals in (5, 4, 3, 2):
            slack[np.round(days, decimals) == days] = _MILLISECONDS_A_DAY // 10**decimals // 2
        milliseconds = np.where(np.abs(nearest - milliseconds) <= slack, nearest, milliseconds)
    return np.where(usable, milliseconds * 1000, NO_TIME), numbers.bad | (~usable & ~np.isnan(numbers.values))


def as_text(cells: pa.Array) -> pa.Array:
    return arrow.without_nulls(arrow.cast(arrow.decoded(cells), pa.string()))


def read_times(cells: pa.Array, clock: Clock) -> tuple[Integers, Mask]:
    """Return the ticks, and which cells are bad. The cells are trimmed text, numbers, or Arrow's dates and times."""
    if clock.numbers == "serial":
        return _from_serial(cells, clock)
    cells = arrow.decoded(cells)
    kind, scale, divisor = cells.type, clock.ticks_per_second, 1
    if pa.types.is_date(kind):
        scale = scale * 86_400 if kind == pa.date32() else scale // 1000
    elif pa.types.is_temporal(kind) or (pa.types.is_integer(kind) and clock.counts_ticks):
        per_second = PER_SECOND.get(getattr(kind, "unit", clock.numbers or ""), 10**6)
        scale, divisor = max(scale // per_second, 1), max(per_second // scale, 1)
        cells = cells if pa.types.is_temporal(kind) else arrow.cast(cells, pa.int64(), safe=False)
    elif pa.types.is_floating(kind) and clock.counts_ticks:
        ticks = np.rint(
            arrow.to_numpy(arrow.cast(cells, pa.float64()), np.float64, np.nan)
            * (scale // PER_SECOND.get(clock.numbers or "", 10**6))
        )
        bad = np.abs(ticks) >= 2.0**63
        return np.where(bad | np.isnan(ticks), NO_TIME, ticks).astype(np.int64), bad
    else:
        return _from_text(as_text(cells), clock)
    if cells.type.bit_width == 32:
        narrow = arrow.to_numpy(cells, np.int32, -(2**31))
        values = np.where(narrow == -(2**31), NO_TIME, narrow.astype(np.int64))
    else:
        values = arrow.to_numpy(cells, np.int64, NO_TIME)
    if scale == divisor:
        return values, np.zeros(len(values), bool)
    missing = values == NO_TIME
    is_too_fine = (values % divisor != 0) & (not clock.drops_finer_digits)
    bad = ((np.abs(values) > _LARGEST // scale) | is_too_fine) & ~missing
    return np.where(missing | bad, NO_TIME, values // divisor * scale), bad
