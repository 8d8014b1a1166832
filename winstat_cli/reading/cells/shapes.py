"""A cell's shape is its text with every digit turned to 9. A column has few shapes, so a grammar in Python can judge
each shape once, and NumPy can then read all cells of that shape at once."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import numpy.typing as npt
import pyarrow as pa
from numpy.lib.stride_tricks import sliding_window_view

from winstat_cli.core import arrow
from winstat_cli.core.dtypes import Integers

Bytes = npt.NDArray[np.uint8]

PADDING = " \t\u00a0\u202f\u3000"
_MARKERS = "na n/a #n/a #na n.a. <na> nan -nan nat nd null none \\n . .. ... … - -- --- – — ***"
MISSING_MARKERS = frozenset(["", *_MARKERS.split()])
# A spreadsheet writes its errors in the user's language. A formula with no saved value is no error but a fault.
_ERROR_VALUE = re.compile(r"#(?!UNCALCULATED)[¡¿]?[A-ZÀ-Þ][A-ZÀ-Þ/_9]*[!?]|#N[/.]?[BDV]|Err:999")

TO_NINES = bytes.maketrans(b"012345678", b"9" * 9)
# East Asian text has a full-width twin of each ASCII character. In UTF-8 they all start with this byte.
_WIDE_START = 0xEF
_TO_NARROW = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | {ord("￥"): ord("¥")}
_ASCII_PADDING = np.isin(np.arange(256), list(b" \t"))
# These tables also hold the first and the last bytes of the wider spaces.
_STARTS_PADDING = _ASCII_PADDING | np.isin(np.arange(256), [0xC2, 0xE2, 0xE3])
_ENDS_PADDING = _ASCII_PADDING | np.isin(np.arange(256), [0xA0, 0xAF, 0x80])


def narrowed(text: str) -> str:
    return text if text.isascii() else text.translate(_TO_NARROW)


def _narrowed_cells(cells: pa.Array) -> pa.Array:
    data = arrow.text_buffers(cells)[1]
    if data.max(initial=0) < _WIDE_START:
        return cells
    starts = np.flatnonzero(data[:-2] == _WIDE_START)
    codes = 0xF000 | (data[starts + 1].astype(np.int32) & 63) << 6 | data[starts + 2] & 63
    for code in _TO_NARROW.keys() & np.unique(codes).tolist():
        cells = arrow.compute().replace_substring(cells, chr(code), chr(_TO_NARROW[code]))
    return cells


def shape_of(cell: str) -> bytes:
    return narrowed(cell).encode("utf-8", "replace").translate(TO_NINES)


def count_shapes(cells: Sequence[str]) -> Counter[bytes]:
    return Counter(shape_of("\0".join(cells)).split(b"\0") if cells else ())


def is_error_value(shape: bytes) -> bool:
    """Return whether the shape is a spreadsheet's error, such as #DIV/0! or #NAME?."""
    return shape[:1] in b"#E" and bool(_ERROR_VALUE.fullmatch(shape.decode("utf-8", "replace")))


def is_marker(shape: bytes) -> bool:
    return shape.decode("utf-8", "replace").lower() in MISSING_MARKERS or not shape.strip(b"*") or is_error_value(shape)


def trimmed(cells: pa.Array) -> pa.Array:
    offsets, data = arrow.text_buffers(cells)
    if not len(data):
        return cells
    lengths = np.diff(offsets)
    if len(lengths) and (length := lengths.min()) and length == lengths.max():
        matrix = data[offsets[0] : offsets[-1]].reshape(-1, length)
        edge_bytes = matrix[:, 0].copy(), matrix[:, -1].copy()
    else:
        edge_bytes = data.take(offsets[:-1], mode="clip"), data.take(offsets[1:] - 1, mode="clip")
    if all(side.min(initial=65) > 32 and side.max(initial=65) < 128 for side in edge_bytes):
        return cells
    if not (_STARTS_PADDING[edge_bytes[0]].any() or _ENDS_PADDING[edge_bytes[1]].any()):
        return cells
    return arrow.compute().utf8_trim(cells, PADDING)


def by_shape(cells: pa.Array) -> Iterator[tuple[bytes, Integers, Bytes]]:
    """Yield each shape but the empty one, the rows that have it, and their bytes as a matrix."""
    offsets, data = arrow.text_buffers(_narrowed_cells(cells))
    lengths = np.diff(offsets)
    for length in (np.flatnonzero(np.bincount(lengths)[1:]) + 1).tolist():
        rows = np.flatnonzero(lengths == length)
        text = sliding_window_view(data, length)[offsets[rows]]
        shapes = np.frombuffer(text.tobytes().translate(TO_NINES), f"S{length}")
        # Most cells of one length share a shape or two, which spares a sort.
        for _ in range(3):
            alike = shapes == shapes[0]
            if alike.all():
                yield shapes[:1].tobytes(), rows, text
                break
            yield shapes[:1].tobytes(), rows[alike], text[alike]
            rows, text, shapes = rows[~alike], text[~alike], shapes[~alike]
        else:
            order = np.argsort(shapes, kind="stable")
            for part in np.split(order, np.flatnonzero(shapes[order[1:]] != shapes[order[:-1]]) + 1):
                yield shapes[part[:1]].tobytes(), rows[part], text[part]


def integers_at(text: Bytes, start: int, stop: int) -> Integers:
    values = np.zeros(len(text), np.int64)
    for place in range(start, stop):
        values *= 10
        values += text[:, place] & 15
    return values
