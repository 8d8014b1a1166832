"""Joins small Parquet files into one, in memory, since opening a file takes pyarrow longer than decoding a few rows.

The files stand end to end, and a new footer lists the row groups of them all.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from winstat_cli import backend, thrift
from winstat_cli.parquet_format import (
    MAGIC,
    ColumnChunk,
    ColumnMetaData,
    FileMetaData,
    RowGroup,
    footer_span,
    with_trailer,
)
from winstat_cli.thrift import I64, LIST, STRUCT, Struct, items_of, value_of

_NO_ROWS: Struct = {FileMetaData.NUM_ROWS: (I64, 0), FileMetaData.ROW_GROUPS: (LIST, (STRUCT, []))}
# Those two fields, spelt so that they can follow any other.
_NO_ROWS_SPELT = bytes([I64, FileMetaData.NUM_ROWS << 1, 0, 1 << 4 | LIST, STRUCT])
# An offset of one byte may grow to six, and its field has a second byte.
_MOST_GROWTH = 4


class Outline(NamedTuple):
    rows: int
    groups: int
    # The footer that the file would have with no rows. Where these are equal, so are the schemas.
    empty_footer: bytes


def _amount(struct: Struct, field: int) -> int:
    kind, value = struct[field]
    if kind != I64 or not 0 <= value < 1 << 40:
        raise ValueError
    return int(value)


def _move_chunk(chunk: Struct, distance: int, pages_end: int) -> int:
    """Returns the number of its values."""
    metadata = value_of(chunk, ColumnChunk.META_DATA)
    fields = {ColumnMetaData.DATA_PAGE_OFFSET} | ({ColumnMetaData.DICTIONARY_PAGE_OFFSET} & metadata.keys())
    # An offset of 0 says that there is no such page.
    offsets = {field: offset for field in fields if (offset := _amount(metadata, field))}
    start = min(offsets[ColumnMetaData.DATA_PAGE_OFFSET], *offsets.values())
    if start < len(MAGIC) or start + _amount(metadata, ColumnMetaData.TOTAL_COMPRESSED_SIZE) > pages_end:
        raise ValueError
    metadata |= {field: (I64, offset + distance) for field, offset in offsets.items()}
    return _amount(metadata, ColumnMetaData.NUM_VALUES)


def _move_file(data: bytes, distance: int, has_lists: bool) -> tuple[bytes, Outline]:
    span = footer_span(data)
    if span.start < len(MAGIC):
        raise ValueError
    footer = thrift.decode(data[span])
    groups, rows = items_of(footer, FileMetaData.ROW_GROUPS), _amount(footer, FileMetaData.NUM_ROWS)
    for group in groups:
        values = [_move_chunk(chunk, distance, span.start) for chunk in items_of(group, RowGroup.COLUMNS)]
        if min(values) < (own_rows := _amount(group, RowGroup.NUM_ROWS)) or (max(values) > own_rows and not has_lists):
            raise ValueError
    if sum(value_of(group, RowGroup.NUM_ROWS) for group in groups) != rows:
        raise ValueError
    return b"".join(map(thrift.encode, groups)), Outline(rows, len(groups), thrift.encode(footer | _NO_ROWS))


def _moved_groups(files: Sequence[bytes], has_lists: bool) -> tuple[bytes, list[Outline]] | None:
    """The descriptions of all row groups, with the offsets that they have once the files stand end to end.

    It is None if some file's counts disagree, or its pages lie outside it: its rows could then mix with another's.
    """
    if native := backend.compiled("footers"):
        return _moved_natively(native, files, has_lists)
    # A damaged footer can have any field missing, or of any type.
    with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
        distances = np.cumsum([0, *map(len, files)]).tolist()
        moved = [_move_file(data, distance, has_lists) for data, distance in zip(files, distances, strict=False)]
        return b"".join(groups for groups, _ in moved), [outline for _, outline in moved]
    return None


def _moved_natively(native: Any, files: Sequence[bytes], has_lists: bool) -> tuple[bytes, list[Outline]] | None:
    spans, facts = list(map(footer_span, files)), np.empty((len(files), 4), np.int64)
    moved = np.empty(_MOST_GROWTH * sum(span.stop - max(span.start, 0) for span in spans), np.uint8)
    if (size := native.move_groups(list(files), has_lists, moved, facts)) < 0:
        return None
    return moved[:size].tobytes(), [
        Outline(rows, groups, data[span.start : start] + _NO_ROWS_SPELT + data[stop : span.stop])
        for data, span, (rows, groups, start, stop) in zip(files, spans, facts.tolist(), strict=True)
    ]


def outline_of(data: bytes, has_lists: bool) -> Outline | None:
    """None if it cannot be spliced. With `has_lists`, a column may have more values than rows."""
    is_parquet = len(data) >= 3 * len(MAGIC) and data.startswith(MAGIC) and data.endswith(MAGIC)
    moved = _moved_groups([data], has_lists) if is_parquet else None
    return moved[1][0] if moved else None


def spliced(files: Sequence[bytes], has_lists: bool) -> bytes:
    """They must have outlines, and one schema."""
    moved = _moved_groups(files, has_lists)
    assert moved
    groups, outlines = moved
    footer = thrift.decode(outlines[0].empty_footer)
    footer[FileMetaData.NUM_ROWS] = I64, sum(each.rows for each in outlines)
    footer[FileMetaData.ROW_GROUPS] = LIST, thrift.list_head(STRUCT, sum(each.groups for each in outlines)) + groups
    return b"".join([*files, with_trailer(thrift.encode(footer))])
