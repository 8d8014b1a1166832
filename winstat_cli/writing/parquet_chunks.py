"""Parquet's column chunks, made apart from any file so that any thread can make them.

pyarrow encodes labels. A page of results is only their own bytes behind a header, which spares three copies.
"""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from winstat_cli import thrift
from winstat_cli.dtypes import Floats, Mask
from winstat_cli.parquet_format import (
    DATA_PAGE,
    DOUBLE,
    PLAIN,
    RLE,
    UNCOMPRESSED,
    ZSTD,
    ColumnChunk,
    ColumnMetaData,
    DataPageHeader,
    FileMetaData,
    PageHeader,
    RowGroup,
    footer_span,
)
from winstat_cli.thrift import BINARY, I32, I64, LIST, STRUCT, Struct, items_of, value_of
from winstat_cli.writing.parquet_choices import codecs_for, has_narrow_deltas

_PAGE_ROWS = 1 << 17
# It does almost as well as the usual level, in half the time. Level 1 misses the short matches between floats.
_RESULT_LEVEL = 2
_RESULT_ENCODINGS = thrift.encode_value(LIST, (I32, [PLAIN, RLE]))


@dataclass(frozen=True, eq=False)
class Chunk:
    """The offsets in its ColumnMetaData count from its own start."""

    parts: list[Any]
    metadata: Struct

    @property
    def size(self) -> int:
        return int(value_of(self.metadata, ColumnMetaData.TOTAL_COMPRESSED_SIZE))

    @property
    def full_size(self) -> int:
        return int(value_of(self.metadata, ColumnMetaData.TOTAL_UNCOMPRESSED_SIZE))

    def placed_at(self, offset: int) -> Struct:
        """Its ColumnChunk."""
        return {ColumnChunk.FILE_OFFSET: (I64, 0), ColumnChunk.META_DATA: (STRUCT, _shifted(self.metadata, offset))}


def _shifted(metadata: Struct, distance: int) -> Struct:
    offsets = metadata.keys() & ColumnMetaData.PAGE_OFFSETS
    return metadata | {field: (I64, value_of(metadata, field) + distance) for field in offsets}


def as_file(table: pa.Table, **options: Any) -> tuple[memoryview, Struct]:
    """A file of one row group, and its FileMetaData."""
    sink = pa.BufferOutputStream()
    # fastparquet fails on some nulls in pages of version 2.
    with closing(pyarrow.parquet.ParquetWriter(sink, table.schema, data_page_version="1.0", **options)) as writer:
        if table.num_rows:
            writer.write_table(table, row_group_size=table.num_rows)
    data = memoryview(sink.getvalue()).cast("B")
    return data, thrift.decode(data[footer_span(data)])


def _label_chunks(table: pa.Table, repeating: list[str]) -> dict[str, list[Chunk]]:
    """A nested column has several. Results get no statistics, but labels do: people filter files by those."""
    stamps = [field.name for field in table.schema if pa.types.is_timestamp(field.type)]
    # A dotted name may also be the path of a field.
    deltas = [name for name in stamps if "." not in name and has_narrow_deltas(table[name])]
    data, footer = as_file(
        table,
        compression="zstd",
        # Higher levels take up to four times as long, and save a tenth. Timestamps need no entropy coding at all.
        compression_level=dict.fromkeys(table.schema.names, 1) | dict.fromkeys(stamps, -1),
        use_dictionary=repeating,
        # Past this, pyarrow would go on with plain pages.
        dictionary_pagesize_limit=1 << 30,
        column_encoding=dict.fromkeys(deltas, "DELTA_BINARY_PACKED") or None,
        write_batch_size=1 << 13,
        write_page_index=False,
        store_schema=False,
    )
    (group,) = items_of(footer, FileMetaData.ROW_GROUPS)
    chunks: dict[str, list[Chunk]] = {}
    for column in items_of(group, RowGroup.COLUMNS):
        metadata = value_of(column, ColumnChunk.META_DATA)
        has_dictionary = ColumnMetaData.DICTIONARY_PAGE_OFFSET in metadata
        start = value_of(
            metadata, ColumnMetaData.DICTIONARY_PAGE_OFFSET if has_dictionary else ColumnMetaData.DATA_PAGE_OFFSET
        )
        chunk = Chunk(
            [data[start : start + value_of(metadata, ColumnMetaData.TOTAL_COMPRESSED_SIZE)]], _shifted(metadata, -start)
        )
        chunks.setdefault(items_of(metadata, ColumnMetaData.PATH_IN_SCHEMA)[0].decode(), []).append(chunk)
    return chunks


class _Results:
    def __init__(self, values: Floats) -> None:
        self.valid: Mask = values == values
        # Most gaps are those before a window is full, and leaving them out takes no copy.
        later = slice(int(self.valid.argmax()), None)
        self.values = np.ascontiguousarray(values[later] if self.valid[later].all() else values[self.valid], "<f8")

    def chunk(self, name: str, codec: int) -> Chunk:
        parts: list[Any] = []
        full_size, rest = 0, self.values
        for first in range(0, len(self.valid), _PAGE_ROWS):
            valid = self.valid[first : first + _PAGE_ROWS]
            filled = int(np.count_nonzero(valid))
            levels, body, rest = _definition_levels(valid, filled), rest[:filled].view(np.uint8), rest[filled:]
            size = len(levels) + len(body)
            if codec != UNCOMPRESSED:
                packer = pa.Codec("zstd", _RESULT_LEVEL) if codec == ZSTD else pa.Codec("snappy")
                levels, body = b"", packer.compress(np.concatenate([np.frombuffer(levels, np.uint8), body]))
            header = _page_header(len(valid), size, len(levels) + len(body))
            parts += [header + levels, body]
            full_size += len(header) + size
        metadata: Struct = {
            ColumnMetaData.TYPE: (I32, DOUBLE),
            ColumnMetaData.ENCODINGS: (LIST, _RESULT_ENCODINGS),
            ColumnMetaData.PATH_IN_SCHEMA: (LIST, (BINARY, [name.encode()])),
            ColumnMetaData.CODEC: (I32, codec),
            ColumnMetaData.NUM_VALUES: (I64, len(self.valid)),
            ColumnMetaData.TOTAL_UNCOMPRESSED_SIZE: (I64, full_size),
            ColumnMetaData.TOTAL_COMPRESSED_SIZE: (I64, sum(map(len, parts))),
            ColumnMetaData.DATA_PAGE_OFFSET: (I64, 0),
        }
        return Chunk(parts, metadata)


# The columns of a wide table mostly have the same one.
@lru_cache(maxsize=16)
def _page_header(rows: int, full_size: int, size: int) -> bytes:
    page: Struct = {
        DataPageHeader.NUM_VALUES: (I32, rows),
        DataPageHeader.ENCODING: (I32, PLAIN),
        DataPageHeader.DEFINITION_LEVEL_ENCODING: (I32, RLE),
        DataPageHeader.REPETITION_LEVEL_ENCODING: (I32, RLE),
    }
    header: Struct = {
        PageHeader.TYPE: (I32, DATA_PAGE),
        PageHeader.UNCOMPRESSED_PAGE_SIZE: (I32, full_size),
        PageHeader.COMPRESSED_PAGE_SIZE: (I32, size),
        PageHeader.DATA_PAGE_HEADER: (STRUCT, page),
    }
    return thrift.encode(header)


def _definition_levels(valid: Mask, filled: int) -> bytes:
    """One run if all are alike, and else a bit for each row."""
    if filled in (0, len(valid)):
        runs = thrift.varint(len(valid) << 1) + bytes([filled > 0])
    else:
        bits = np.packbits(valid, bitorder="little")
        runs = thrift.varint(len(bits) << 1 | 1) + bits.tobytes()
    return len(runs).to_bytes(4, "little") + runs


def chunks_of(labels: pa.Table, results: Mapping[str, Floats], repeating: list[str]) -> dict[str, list[Chunk]]:
    """Those of one row group, by column. The labels in `repeating` get dictionaries."""
    chunks = _label_chunks(labels, repeating) if labels.num_columns else {}
    sizes = {name: sum(chunk.size for chunk in parts) for name, parts in chunks.items()}
    columns = {name: _Results(values) for name, values in results.items()}
    rows = max(map(len, results.values()), default=0)
    codecs = codecs_for({name: each.values for name, each in columns.items()}, rows, labels, sizes)
    return chunks | {name: [each.chunk(name, codecs[name])] for name, each in columns.items()}
