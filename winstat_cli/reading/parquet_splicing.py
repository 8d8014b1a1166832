"""Joins small Parquet files into one, in memory, since opening a file takes pyarrow longer than decoding a few rows.

The files stand end to end, and a new footer lists the row groups of them all.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate
from types import ModuleType
from typing import NamedTuple

import numpy as np

from winstat_cli import backend, thrift
from winstat_cli.parquet_format import (
    MAGIC,
    ColumnChunk,
    ColumnMetaData,
    DataPageHeader,
    FileMetaData,
    PageHeader,
    RowGroup,
    footer_span,
    with_trailer,
)
from winstat_cli.thrift import I32, I64, LIST, STRUCT, Struct, items_of, value_of

_NO_ROWS: Struct = {FileMetaData.NUM_ROWS: (I64, 0), FileMetaData.ROW_GROUPS: (LIST, (STRUCT, []))}
# Those two fields, spelt so that they can follow any other.
_NO_ROWS_SPELT = bytes([I64, FileMetaData.NUM_ROWS << 1, 0, 1 << 4 | LIST, STRUCT])
# How many times longer a footer can get: an offset's field of two bytes may grow to seven.
_MOST_GROWTH = 4


class Outline(NamedTuple):
    rows: int
    groups: int
    # Of its pages, before compression.
    full_size: int
    # The footer that the file would have with no rows. Where these are equal, so are the schemas.
    empty_footer: bytes


def _amount(struct: Struct, field: int, expected: int = I64) -> int:
    kind, value = struct[field]
    if kind != expected or not 0 <= value < 1 << 40:
        raise ValueError
    return int(value)


def _values_in_pages(pages: memoryview) -> int:
    """As their headers state."""
    values = 0
    while pages:
        header, pages = thrift.decode_first(pages)
        if (size := _amount(header, PageHeader.COMPRESSED_PAGE_SIZE, I32)) > len(pages):
            raise ValueError
        for field in header.keys() & {PageHeader.DATA_PAGE_HEADER, PageHeader.DATA_PAGE_HEADER_V2}:
            values += _amount(value_of(header, field), DataPageHeader.NUM_VALUES, I32)
        pages = pages[size:]
    return values


def _move_chunk(chunk: Struct, rows: int, pages: memoryview, distance: int) -> None:
    """`pages` is its file up to the footer."""
    metadata = value_of(chunk, ColumnChunk.META_DATA)
    fields = metadata.keys() & ColumnMetaData.PAGE_OFFSETS
    # An offset of 0 says that there is no such page.
    offsets = {field: offset for field in fields if (offset := _amount(metadata, field))}
    start = min(offsets[ColumnMetaData.DATA_PAGE_OFFSET], *offsets.values())
    stop = start + _amount(metadata, ColumnMetaData.TOTAL_COMPRESSED_SIZE)
    if start < len(MAGIC) or stop > len(pages):
        raise ValueError
    if not rows == _amount(metadata, ColumnMetaData.NUM_VALUES) == _values_in_pages(pages[start:stop]):
        raise ValueError
    metadata |= {field: (I64, offset + distance) for field, offset in offsets.items()}


def _move_file(data: bytes, distance: int) -> tuple[bytes, Outline]:
    span = footer_span(data)
    if span.start < len(MAGIC):
        raise ValueError
    footer, rows = thrift.decode(data[span]), 0
    for group in (groups := items_of(footer, FileMetaData.ROW_GROUPS)):
        if not (chunks := items_of(group, RowGroup.COLUMNS)):
            raise ValueError
        for chunk in chunks:
            _move_chunk(chunk, _amount(group, RowGroup.NUM_ROWS), memoryview(data)[: span.start], distance)
        rows += value_of(group, RowGroup.NUM_ROWS)
    if rows != _amount(footer, FileMetaData.NUM_ROWS):
        raise ValueError
    size = sum(_amount(group, RowGroup.TOTAL_BYTE_SIZE) for group in groups if RowGroup.TOTAL_BYTE_SIZE in group)
    return b"".join(map(thrift.encode, groups)), Outline(rows, len(groups), size, thrift.encode(footer | _NO_ROWS))


def _moved_groups(files: Sequence[bytes]) -> tuple[bytes, list[Outline]] | None:
    """The descriptions of all row groups, with the offsets that they have once the files stand end to end.

    pyarrow reads a column straight through all row groups, so a value too many in one file would shift those of the
    next. The result is therefore None unless each column's pages lie in their file, and hold one value for each row.
    """
    if native := backend.compiled("footers"):
        return _moved_natively(native, files)
    # A damaged footer can have any field missing, or of any type.
    with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
        moved = list(map(_move_file, files, accumulate(map(len, files), initial=0)))
        return b"".join(groups for groups, _ in moved), [outline for _, outline in moved]
    return None


def _moved_natively(native: ModuleType, files: Sequence[bytes]) -> tuple[bytes, list[Outline]] | None:
    spans, facts = list(map(footer_span, files)), np.empty((len(files), 5), np.int64)
    moved = np.empty(_MOST_GROWTH * sum(span.stop - max(span.start, 0) for span in spans), np.uint8)
    if (size := native.move_groups(list(files), moved, facts)) < 0:
        return None
    return moved[:size].tobytes(), [
        Outline(rows, groups, full_size, data[span.start : start] + _NO_ROWS_SPELT + data[stop : span.stop])
        for data, span, (rows, groups, full_size, start, stop) in zip(files, spans, facts.tolist(), strict=True)
    ]


def outline_of(data: bytes) -> Outline | None:
    """None if it cannot be spliced: it is damaged or unusual, or has lists of several values."""
    is_parquet = len(data) >= 3 * len(MAGIC) and data.startswith(MAGIC) and data.endswith(MAGIC)
    if not is_parquet or not (moved := _moved_groups([data])):
        return None
    _, (outline,) = moved
    return outline


def spliced(files: Sequence[bytes]) -> bytes:
    """They must have outlines, and one schema."""
    moved = _moved_groups(files)
    assert moved
    groups, outlines = moved
    footer = thrift.decode(outlines[0].empty_footer)
    footer[FileMetaData.NUM_ROWS] = I64, sum(each.rows for each in outlines)
    footer[FileMetaData.ROW_GROUPS] = LIST, thrift.list_head(STRUCT, sum(each.groups for each in outlines)) + groups
    return b"".join([*files, with_trailer(thrift.encode(footer))])
