"""Bridges between Arrow and NumPy, which share buffers.

`pyarrow.array`, `pyarrow.scalar` and `Array.to_numpy` would import pandas wherever that is installed.
"""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import numpy.typing as npt
import pyarrow as pa

# This type holds values of JSON Lines as the file writes them, so that they can be written again unchanged.
JSON_TEXT = pa.opaque(pa.string(), "json", "winstat")
# Under this key, a field's metadata holds the offset, such as +05:30, of timestamps that winstat has stored in UTC.
OFFSET_KEY = b"winstat.offset"


def compute() -> Any:
    """Return `pyarrow.compute`. A plain job does not need it, and its import would add a fifth to a small one."""
    import pyarrow.compute

    return pyarrow.compute


def cast(array: pa.Array, to: pa.DataType, safe: bool = True) -> pa.Array:
    """Cast the array if its type differs. `Array.cast` would import `pyarrow.compute` even with nothing to do."""
    return array if array.type == to else array.cast(to, safe)


def take(array: pa.Array, rows: npt.NDArray[np.integer[Any]]) -> pa.Array:
    try:
        return array.take(from_numpy(rows))
    except pa.ArrowNotImplementedError:
        # Arrow cannot pick from views, which polars writes, nor from what is built of them.
        if plain := {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}.get(array.type):
            return cast(take(cast(array, plain), rows), array.type)
        return pa.concat_arrays([array[:0], *(array.slice(row, 1) for row in rows.tolist())])


def concatenate(parts: Sequence[pa.Array]) -> pa.Array:
    try:
        return pa.concat_arrays(parts)
    except pa.ArrowInvalid:
        if not pa.types.is_dictionary(kind := parts[0].type):
            raise
        # Each part's dictionary fits its indices, but their union does not.
        return pa.concat_arrays([cast(part, pa.dictionary(pa.int32(), kind.value_type)) for part in parts])


def concatenate_batches(batches: Sequence[pa.RecordBatch]) -> pa.RecordBatch:
    if len(batches) == 1:
        return batches[0]
    with suppress(pa.ArrowInvalid):
        return pa.concat_batches(batches)
    columns = [concatenate(parts) for parts in zip(*(batch.columns for batch in batches), strict=True)]
    return pa.RecordBatch.from_arrays(columns, names=batches[0].schema.names)


def from_numpy(
    values: npt.NDArray[Any], as_type: pa.DataType | None = None, valid: npt.NDArray[np.bool_] | None = None
) -> pa.Array:
    """Wrap fixed-width numbers without a copy. They are null where `valid` is false."""
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(as_type or pa.from_numpy_dtype(values.dtype), len(values), [_bitmap(valid), data])


def from_texts(texts: Sequence[str], valid: npt.NDArray[np.bool_] | None = None) -> pa.Array:
    joined = "".join(texts)
    sizes = map(len, texts) if joined.isascii() else (len(text.encode("utf-8", "replace")) for text in texts)
    return from_text_buffers(np.cumsum([0, *sizes], dtype=np.int32), joined.encode("utf-8", "replace"), valid)


def from_text_buffers(
    offsets: npt.NDArray[np.int32], data: bytes | npt.NDArray[np.uint8], valid: npt.NDArray[np.bool_] | None = None
) -> pa.Array:
    buffers = [_bitmap(valid), pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)


def _bitmap(valid: npt.NDArray[np.bool_] | None) -> pa.Buffer | None:
    return None if valid is None or valid.all() else pa.py_buffer(np.packbits(valid, bitorder="little"))


def _bits(buffer: pa.Buffer, offset: int, count: int) -> npt.NDArray[np.bool_]:
    packed = np.frombuffer(buffer, np.uint8)[offset // 8 :]
    return np.unpackbits(packed, count=offset % 8 + count, bitorder="little")[offset % 8 :].view(np.bool_)


def to_numpy(array: pa.Array, dtype: npt.DTypeLike, null: float | int = 0) -> npt.NDArray[Any]:
    """Return a boolean or fixed-width array's values, stored as `dtype`, with `null` for nulls.

    The result may be a read-only view.
    """
    if not len(array):
        return np.empty(0, dtype)
    bitmap, data = array.buffers()[:2]
    if pa.types.is_boolean(array.type):
        values: npt.NDArray[Any] = _bits(data, array.offset, len(array))
    else:
        values = np.frombuffer(data, dtype, array.offset + len(array))[array.offset :]
    if array.null_count:
        return np.where(_bits(bitmap, array.offset, len(array)), values, values.dtype.type(null))
    return values


def text_buffers(array: pa.Array) -> tuple[npt.NDArray[np.int32], npt.NDArray[np.uint8]]:
    """Return a string array's offsets, one more than it has cells, and the bytes that they point into."""
    _, offsets, data = array.buffers()
    if not len(array):
        return np.zeros(1, np.int32), np.empty(0, np.uint8)
    return np.frombuffer(offsets, np.int32, array.offset + len(array) + 1)[array.offset :], np.frombuffer(
        data or b"", np.uint8
    )


def without_nulls(texts: pa.Array) -> pa.Array:
    return compute().coalesce(texts, from_texts([""])[0]) if texts.null_count else texts


def joined(separator: str, *texts: pa.Array) -> pa.Array:
    return compute().binary_join_element_wise(*texts, from_texts([separator])[0])


def size_of(array: pa.Array) -> int:
    """Return the array's size in bytes. Older releases of pyarrow cannot tell what part of their buffers views use."""
    try:
        return int(array.nbytes)
    except pa.ArrowException:
        return int(array.get_total_buffer_size())


def one_chunk(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else pa.concat_arrays(column.chunks or [pa.nulls(0, column.type)])


def decoded(array: pa.Array) -> pa.Array:
    """Undo dictionary and run-end encoding, unwrap an extension type, and unquote JSON's strings."""
    if array.type == JSON_TEXT:
        return _unquoted(array.storage)
    if pa.types.is_dictionary(array.type):
        values = decoded(array.dictionary)
        return compute().take(cast(values, pa.string()) if is_text(values.type) else values, array.indices)
    if pa.types.is_run_end_encoded(array.type):
        return decoded(compute().run_end_decode(array))
    return array.storage if isinstance(array, pa.ExtensionArray) else array


def _unquoted(texts: pa.Array) -> pa.Array:
    offsets, data = text_buffers(texts)
    if not len(data) or not (data.take(offsets[:-1], mode="clip") == ord('"')).any():
        return texts
    escaped = matches(texts, r'^".*\\')
    formatted = from_texts([json.loads(text) for text in take(texts, np.flatnonzero(escaped)).to_pylist()])
    return compute().replace_with_mask(replaced(texts, '^"(.*)"$', r"\1"), from_mask(escaped), formatted)


def value_type(kind: pa.DataType) -> pa.DataType:
    if kind == JSON_TEXT:
        return pa.string()
    return kind.value_type if pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind) else kind


def is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def from_mask(mask: npt.NDArray[np.bool_]) -> pa.Array:
    return pa.Array.from_buffers(pa.bool_(), len(mask), [None, pa.py_buffer(np.packbits(mask, bitorder="little"))])


def matches(texts: pa.Array, pattern: str) -> npt.NDArray[np.bool_]:
    return to_numpy(compute().match_substring_regex(texts, pattern), np.bool_)


def replaced(texts: pa.Array, pattern: str, replacement: str) -> pa.Array:
    return compute().replace_substring_regex(texts, pattern, replacement)


def converted(cells: pa.Array, kind: pa.DataType) -> pa.Array:
    if cells.type == kind or JSON_TEXT not in (cells.type, kind):
        return cast(cells, kind)
    if cells.type == JSON_TEXT:
        return cast(decoded(cells), kind)
    values = cells.to_pylist()
    texts = [json.dumps(value, ensure_ascii=False, default=str) for value in values]
    return kind.wrap_array(from_texts(texts, np.array([value is not None for value in values], bool)))


def from_floats(values: npt.NDArray[np.float64]) -> pa.Array:
    """Wrap floats without a copy, with a null for each NaN."""
    return from_numpy(values, valid=~np.isnan(values))
