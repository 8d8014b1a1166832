"""Spells a column of any type as text. A missing value is the empty string."""

import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from winstat_cli import arrow
from winstat_cli.dtypes import Floats
from winstat_cli.writing.frame import Cells


def spell(value: float) -> str:
    return "" if value != value else repr(value).removesuffix(".0")


def float_texts(values: Floats) -> pa.Array:
    """As `spell`. Arrow finds the same digits, but turns to exponents at other sizes."""
    texts = arrow.without_nulls(arrow.cast(arrow.from_numpy(values, valid=~np.isnan(values)), pa.string()))
    sizes = np.abs(values)
    unlike = ((sizes < 1e-4) & (sizes > 1e-10)) | ((sizes >= 1e10) & (sizes <= 1e16))
    return patched(texts, unlike, list(map(spell, values[unlike].tolist())))


def patched(texts: pa.Array, where: np.ndarray, replacements: list[str]) -> pa.Array:
    return (
        arrow.call("replace_with_mask", texts, arrow.from_mask(where), arrow.from_texts(replacements))
        if replacements
        else texts
    )


def rewritten(texts: pa.Array, pattern: str, rewrite: Callable[[str], str]) -> pa.Array:
    """Python sees only the cells that match the pattern."""
    matches = arrow.call("match_substring_regex", texts, options=arrow.options("MatchSubstringOptions", pattern))
    where = arrow.to_numpy(matches, np.bool_)
    return patched(texts, where, [rewrite(text) for text in arrow.take(texts, np.flatnonzero(where)).to_pylist()])


def _time_texts(cells: pa.Array) -> pa.Array:
    """A fraction of a second appears only where there is one."""
    kind = cells.type
    if pa.types.is_timestamp(kind):
        ticks, seconds = arrow.to_numpy(cells, np.int64), pa.timestamp("s", kind.tz)
        per_second = 1000 ** ("s", "ms", "us", "ns").index(kind.unit)
        if np.abs(ticks // per_second).max(initial=0) > 253_402_300_799:
            # Arrow prints no year beyond 32767.
            stamps = arrow.to_numpy(cells, np.int64, -(2**63)).view(f"datetime64[{kind.unit}]")
            spelt = np.datetime_as_string(stamps, timezone="UTC" if kind.tz else "naive").tolist()
            cells = arrow.from_texts([text.replace("NaT", "").replace("T", " ") for text in spelt])
        elif not (ticks % per_second).any():
            return arrow.cast(arrow.cast(cells, seconds), pa.string())
    return arrow.replaced(arrow.cast(cells, pa.string()), r"\.0+($|[Z+-])", r"\1")


def _plain(value: Any) -> Any:
    """What JSON can hold."""
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float) and value - value != 0:
        return spell(value) or None
    if isinstance(value, bytes):
        return value.decode("utf-8", "backslashreplace")
    return value if isinstance(value, str | int | float | None) else str(value)


def _with_text_times(cells: pa.Array) -> pa.Array:
    """Python's datetime holds neither nanoseconds nor far years."""

    def textual(kind: pa.DataType) -> pa.DataType:
        if pa.types.is_struct(kind):
            return pa.struct([field.with_type(textual(field.type)) for field in kind])
        if pa.types.is_map(kind):
            return pa.map_(textual(kind.key_type), textual(kind.item_type))
        if pa.types.is_nested(kind) and hasattr(kind, "value_type"):
            return pa.large_list(textual(kind.value_type))
        return pa.string() if pa.types.is_temporal(kind) else kind

    with suppress(pa.ArrowException):
        return arrow.cast(cells, textual(cells.type))
    return cells


def texts_of(cells: Cells) -> pa.Array:
    """Nested values become JSON, and bytes that are not UTF-8 are escaped."""
    if isinstance(cells, np.ndarray):
        return float_texts(cells)
    if cells.type == pa.uuid():
        return arrow.from_texts([str(value or "") for value in cells.to_pylist()])
    cells = arrow.decoded(cells)
    kind = cells.type
    if kind == pa.float64():
        return float_texts(arrow.to_numpy(cells, np.float64, np.nan))
    if pa.types.is_timestamp(kind) or pa.types.is_time(kind):
        return arrow.without_nulls(_time_texts(cells))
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
    """The parts side by side, a row at a time, as one run of bytes."""
    texts = (arrow.from_texts([part])[0] if isinstance(part, str) else part for part in parts)
    offsets, data = arrow.text_buffers(arrow.joined("", *texts))
    return data[offsets[0] : offsets[-1]].data
