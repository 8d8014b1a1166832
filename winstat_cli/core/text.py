"""Formats a column of any type as text. A missing value is the empty string."""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta, timezone
from functools import cache
from typing import Any, TypeAlias
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow, backend
from winstat_cli.core.dtypes import Floats, Integers, Mask
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import quoted
from winstat_cli.core.zones import Zone

# Results are NumPy floats, NaN where missing. What passes through is Arrow.
Cells: TypeAlias = Floats | pa.Array


def format_float(value: float) -> str:
    return "" if value != value else repr(value).removesuffix(".0")


def float_texts(values: Floats) -> pa.Array:
    """Format floats as `format_float` does. Arrow finds the same digits, but turns to exponents at other sizes."""
    texts = arrow.without_nulls(arrow.cast(arrow.from_numpy(values, valid=~np.isnan(values)), pa.string()))
    sizes = np.abs(values)
    unlike = ((sizes < 1e-4) & (sizes > 1e-10)) | ((sizes >= 1e10) & (sizes <= 1e16))
    return patched(texts, unlike, list(map(format_float, values[unlike].tolist())))


def patched(texts: pa.Array, where: np.ndarray, replacements: list[str]) -> pa.Array:
    return (
        arrow.compute().replace_with_mask(texts, arrow.from_mask(where), arrow.from_texts(replacements))
        if replacements
        else texts
    )


def rewritten(texts: pa.Array, pattern: str, rewrite: Callable[[str], str]) -> pa.Array:
    """Apply `rewrite` to the cells that match the pattern. Python sees only those."""
    where = arrow.matches(texts, pattern)
    return patched(texts, where, [rewrite(text) for text in arrow.take(texts, np.flatnonzero(where)).to_pylist()])


@cache
def _zone(name: str) -> Zone:
    """Return the zone that Arrow names, or gives as a fixed offset."""
    if fixed := re.fullmatch(r"([+-])([01]\d|2[0-3]):?([0-5]\d)?", name):
        sign, hours, minutes = fixed.groups("0")
        return Zone(timezone(timedelta(hours=int(sign + hours), minutes=int(sign + minutes))), 1)
    try:
        return Zone(ZoneInfo(name), 1)
    except (KeyError, ValueError, OSError):
        raise DataError(
            f"a column's times are in the zone {quoted(name)}, which is not known here",
            "Upgrade the package tzdata, or write Parquet or Arrow, which keep the zone as it is.",
        ) from None


def _wall_times(
    seconds: Integers, fractions: Integers, places: int, bare_seconds: bool, in_utc: bool, valid: Mask | None
) -> pa.Array:
    """Format wall times as text. `fractions` have `places` decimal digits."""
    if native := backend.compiled("printing"):
        offsets, data = np.empty(len(seconds) + 1, np.int32), np.empty((21 + places) * len(seconds), np.uint8)
        if native.print_stamps(seconds, fractions, places, bare_seconds, in_utc, offsets, data):
            return arrow.from_text_buffers(offsets, data, valid)
    endings = []
    if places and (fractions.any() or not bare_seconds):
        # The leading 1 keeps the fraction's zeros, and then makes way for the point.
        digits = arrow.cast(arrow.from_numpy(fractions + 10**places), pa.string())
        digits = arrow.compute().binary_replace_slice(digits, 0, 1, ".")
        shown = arrow.from_mask((fractions != 0) | (not bare_seconds))
        endings.append(arrow.compute().if_else(shown, digits, arrow.from_texts([""])[0]))
    if in_utc:
        endings.append(arrow.from_texts(["Z"])[0])
    texts = arrow.cast(arrow.from_numpy(seconds, pa.timestamp("s"), valid), pa.string())
    return arrow.joined("", texts, *endings) if endings else texts


def _stamp_texts(cells: pa.Array, bare_seconds: bool) -> pa.Array:
    """Format timestamps as Arrow does, but with Python's zones.

    Arrow needs the system's files, whose lists end in 2037. `bare_seconds` leaves out a fraction that is zero.
    """
    kind, places = cells.type, 3 * ("s", "ms", "us", "ns").index(cells.type.unit)
    ticks = arrow.to_numpy(cells, np.int64)
    # This is several times faster than divmod.
    seconds = ticks // 10**places
    fractions = ticks - seconds * 10**places
    if max(int(seconds.max(initial=0)), -int(seconds.min(initial=0))) > 253_402_300_799:
        # Arrow prints no year beyond 32767.
        stamps = ticks.view(f"datetime64[{kind.unit}]")
        formatted = np.datetime_as_string(stamps, timezone="UTC" if kind.tz else "naive").tolist()
        texts = arrow.from_texts([text.replace("T", " ") for text in formatted])
        texts = arrow.compute().if_else(cells.is_valid(), texts, pa.nulls(len(cells), pa.string()))
        return arrow.replaced(texts, r"\.0+($|Z)", r"\1") if bare_seconds else texts
    valid = arrow.to_numpy(cells.is_valid(), np.bool_) if cells.null_count else None
    if kind.tz in (None, "UTC"):
        return _wall_times(seconds, fractions, places, bare_seconds, bool(kind.tz), valid)
    # Local mean times have offsets with seconds. The text has no place for those, and must name the same instant.
    minutes = np.trunc(_zone(kind.tz).offsets(seconds) / 60).astype(np.int64)
    distinct, which = np.unique(minutes, return_inverse=True)
    offsets = [f"{'-' if each < 0 else '+'}{abs(each) // 60:02}{abs(each) % 60:02}" for each in distinct.tolist()]
    texts = _wall_times(seconds + 60 * minutes, fractions, places, bare_seconds, False, valid)
    return arrow.joined("", texts, arrow.take(arrow.from_texts(offsets), which))


def _plain(value: Any) -> Any:
    """Convert the value to one that JSON can hold."""
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float) and value - value != 0:
        return format_float(value) or None
    if isinstance(value, bytes):
        return value.decode("utf-8", "backslashreplace")
    return value if isinstance(value, str | int | float | None) else str(value)


def _with_text_times(cells: pa.Array) -> pa.Array:
    """Turn nested times into text, since Python's datetime holds neither nanoseconds nor far years."""

    def textual(kind: pa.DataType, but_stamps: bool = False) -> pa.DataType:
        if pa.types.is_struct(kind):
            return pa.struct([field.with_type(textual(field.type, but_stamps)) for field in kind])
        if pa.types.is_map(kind):
            return pa.map_(textual(kind.key_type, but_stamps), textual(kind.item_type, but_stamps))
        if pa.types.is_nested(kind) and hasattr(kind, "value_type"):
            return pa.large_list(textual(kind.value_type, but_stamps))
        return pa.string() if pa.types.is_temporal(kind) and not (but_stamps and pa.types.is_timestamp(kind)) else kind

    def formatted(part: pa.Array) -> pa.Array:
        if (kind := textual(part.type)) == part.type:
            return part
        if pa.types.is_timestamp(part.type):
            return _stamp_texts(part, bare_seconds=False)
        # A copy starts at offset 0, and has only the children of its own rows.
        part = pa.concat_arrays([part])
        children = map(part.field, range(kind.num_fields)) if pa.types.is_struct(kind) else [part.values]
        own = part.buffers()[: kind.num_buffers]
        return pa.Array.from_buffers(kind, len(part), own, children=list(map(formatted, children)))

    with suppress(pa.ArrowException):
        return formatted(arrow.cast(cells, textual(cells.type, but_stamps=True)))
    return cells


def texts_of(cells: Cells) -> pa.Array:
    """Format the cells as text. Nested values become JSON, and bytes that are not UTF-8 are escaped."""
    if isinstance(cells, np.ndarray):
        return float_texts(cells)
    if cells.type == pa.uuid():
        return arrow.from_texts([str(value or "") for value in cells.to_pylist()])
    cells = arrow.decoded(cells)
    kind = cells.type
    if kind == pa.float64():
        return float_texts(arrow.to_numpy(cells, np.float64, np.nan))
    if pa.types.is_timestamp(kind):
        return arrow.without_nulls(_stamp_texts(cells, bare_seconds=True))
    if pa.types.is_time(kind):
        return arrow.without_nulls(arrow.replaced(arrow.cast(cells, pa.string()), r"\.0+$", ""))
    if pa.types.is_nested(kind):
        values = map(_plain, _with_text_times(cells).to_pylist())
        return arrow.from_texts(["" if value is None else json.dumps(value, ensure_ascii=False) for value in values])
    try:
        texts = arrow.without_nulls(arrow.cast(cells, pa.string()))
    except pa.ArrowException:
        return arrow.from_texts(["" if value is None else str(_plain(value)) for value in cells.to_pylist()])
    if pa.types.is_duration(kind):
        return arrow.replaced(texts, r"(\d)$", rf"\1{kind.unit}")
    return arrow.replaced(texts, "^-?nan$", "") if pa.types.is_floating(kind) else texts


def is_numeric(cells: Cells) -> bool:
    if isinstance(cells, np.ndarray):
        return True
    return bool(pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type))


def lines_of(*parts: pa.Array | str) -> memoryview:
    """Join the parts side by side, a row at a time, into one run of bytes."""
    texts = (arrow.from_texts([part])[0] if isinstance(part, str) else part for part in parts)
    offsets, data = arrow.text_buffers(arrow.joined("", *texts))
    return data[offsets[0] : offsets[-1]].data
