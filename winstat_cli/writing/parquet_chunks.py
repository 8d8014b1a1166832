"""Parquet's column chunks, made apart from any file so that any thread can make them.

pyarrow encodes labels. A page of results is only their own bytes behind a header, which spares three copies.
Fields and codes are numbered as in parquet.thrift.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from winstat_cli import arrow
from winstat_cli.dtypes import Floats, Integers, Mask
from winstat_cli.frozen import frozen
from winstat_cli.writing import thrift
from winstat_cli.writing.thrift import BINARY, I32, I64, LIST, STRUCT, Struct

_DOUBLE, _DATA_PAGE, _PLAIN, _RLE, _UNCOMPRESSED, _ZSTD = 5, 0, 0, 3, 0, 6
# Of ColumnMetaData.
_PATH, _FULL_SIZE, _STORED_SIZE, _FIRST_DATA_PAGE, _DICTIONARY_PAGE = 3, 6, 7, 9, 11
_PAGE_ROWS = 1 << 17
# Between 16 and 128 KiB, zstd's usual level looks for matches as long as those that it wants in a whole page.
_SAMPLE_ROWS, _LONG_SAMPLE_ROWS = 2300, 16_000
# A row group may be this many times the size that zstd's usual level would give, going by samples.
_SLACK, _USUAL_LEVEL = 1.1, 3
# It does almost as well as the usual level, in half the time. Level 1 misses the short matches between floats.
_RESULT_LEVEL = 2
# Floats with random digits shrink to no less than this share.
_NOISE = 0.88
# fastparquet reads wider deltas as other times, with no error.
_WIDEST_DELTA_BITS = 28


@frozen
class Chunk:
    """The offsets in its ColumnMetaData count from its own start."""

    parts: list[Any]
    metadata: Struct

    @property
    def size(self) -> int:
        return int(self.metadata[_STORED_SIZE][1])

    @property
    def full_size(self) -> int:
        return int(self.metadata[_FULL_SIZE][1])

    def placed_at(self, offset: int) -> Struct:
        """Its ColumnChunk."""
        return {2: (I64, 0), 3: (STRUCT, _shifted(self.metadata, offset))}


def _shifted(metadata: Struct, distance: int) -> Struct:
    offsets = metadata.keys() & {_FIRST_DATA_PAGE, _DICTIONARY_PAGE}
    return metadata | {field: (I64, metadata[field][1] + distance) for field in offsets}


def written(table: pa.Table, **options: Any) -> tuple[memoryview, Struct]:
    """A file of one row group, and its FileMetaData."""
    sink = pa.BufferOutputStream()
    with pyarrow.parquet.ParquetWriter(sink, table.schema, **options) as writer:
        if table.num_rows:
            writer.write_table(table, row_group_size=table.num_rows)
    data = memoryview(sink.getvalue()).cast("B")
    return data, thrift.decode(bytes(data[-8 - int.from_bytes(data[-8:-4], "little") : -8]))


def _ticks(stamps: pa.ChunkedArray) -> Integers:
    return arrow.to_numpy(arrow.one_chunk(stamps), np.int64)


def _has_narrow_deltas(stamps: pa.ChunkedArray) -> bool:
    # Seconds are stored as milliseconds.
    if stamps.null_count or len(stamps) < 256 or stamps.type.unit == "s":
        return False
    deltas = np.diff(_ticks(stamps))
    return int(deltas.max()) - int(deltas.min()) < 1 << _WIDEST_DELTA_BITS


def repeats(cells: pa.ChunkedArray) -> bool:
    """Whether a dictionary is likely to pay: it does where each value comes about four times or more."""
    kind = cells.type
    if pa.types.is_timestamp(kind) or pa.types.is_floating(kind):
        return False
    if len(cells) < 8 * _SAMPLE_ROWS or not (pa.types.is_integer(kind) or kind in (pa.string(), pa.large_string())):
        return True
    # Among n draws from k values, about n² / 2k repeat an earlier one.
    repeated = _SAMPLE_ROWS - len(arrow.call("unique", cells[:_SAMPLE_ROWS]))
    return bool(repeated * len(cells) >= 2 * _SAMPLE_ROWS**2)


def _label_chunks(table: pa.Table, repeating: list[str]) -> dict[str, list[Chunk]]:
    """A nested column has several. Results get no statistics, but labels do: people filter files by those."""
    stamps = [field.name for field in table.schema if pa.types.is_timestamp(field.type)]
    # A dotted name may also be the path of a field.
    deltas = [name for name in stamps if "." not in name and _has_narrow_deltas(table[name])]
    data, footer = written(
        table,
        compression="zstd",
        # Higher levels take up to four times as long, and save a tenth. Timestamps need no entropy coding at all.
        compression_level=dict.fromkeys(table.schema.names, 1) | dict.fromkeys(stamps, -1),
        # fastparquet fails on some nulls in pages of version 2.
        data_page_version="1.0",
        use_dictionary=repeating,
        # Past this, pyarrow would go on with plain pages.
        dictionary_pagesize_limit=1 << 30,
        column_encoding=dict.fromkeys(deltas, "DELTA_BINARY_PACKED") or None,
        write_batch_size=1 << 13,
        write_page_index=False,
        store_schema=False,
    )
    (group,) = footer[4][1][1]
    chunks: dict[str, list[Chunk]] = {}
    for column in group[1][1][1]:
        metadata = column[3][1]
        start = metadata.get(_DICTIONARY_PAGE, metadata[_FIRST_DATA_PAGE])[1]
        chunk = Chunk([data[start : start + metadata[_STORED_SIZE][1]]], _shifted(metadata, -start))
        chunks.setdefault(metadata[_PATH][1][1][0].decode(), []).append(chunk)
    return chunks


def _likely_size(values: Floats | Integers) -> float:
    """At zstd's usual level. A small sample picked by value has all copies of its values, however far apart."""

    def ratio(sample: Floats | Integers) -> float:
        return len(pa.Codec("zstd", _USUAL_LEVEL).compress(sample)) / sample.nbytes if len(sample) else 1

    if len(values) <= _SAMPLE_ROWS:
        return ratio(values) * values.nbytes
    hashes = values.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    scattered = ratio(values[hashes < np.uint64(2**64 // len(values) * _SAMPLE_ROWS)][: 2 * _SAMPLE_ROWS])
    # Only a long run shows how alike neighbours are. A short one settles the clear cases.
    middle = values[len(values) // 3 :]
    if 0.5 < (run := ratio(middle[:_SAMPLE_ROWS])) < _NOISE:
        run = ratio(middle[:_LONG_SAMPLE_ROWS])
    return min(scattered, run) * values.nbytes


class _Results:
    def __init__(self, values: Floats) -> None:
        self.valid: Mask = values == values
        self.values = np.ascontiguousarray(values if self.valid.all() else values[self.valid], "<f8")

    def chunk(self, name: str, compresses: bool) -> Chunk:
        parts: list[Any] = []
        full_size, rest = 0, self.values
        for first in range(0, len(self.valid), _PAGE_ROWS):
            valid = self.valid[first : first + _PAGE_ROWS]
            filled = int(np.count_nonzero(valid))
            body = [np.frombuffer(_definition_levels(valid, filled), np.uint8), rest[:filled].view(np.uint8)]
            size, rest = sum(map(len, body)), rest[filled:]
            if compresses:
                body = [pa.Codec("zstd", _RESULT_LEVEL).compress(np.concatenate(body))]
            page = {1: (I32, len(valid)), 2: (I32, _PLAIN), 3: (I32, _RLE), 4: (I32, _RLE)}
            header = thrift.encode(
                {1: (I32, _DATA_PAGE), 2: (I32, size), 3: (I32, sum(map(len, body))), 5: (STRUCT, page)}
            )
            parts += [header, *body]
            full_size += len(header) + size
        metadata: Struct = {
            1: (I32, _DOUBLE),
            2: (LIST, (I32, [_PLAIN, _RLE])),
            _PATH: (LIST, (BINARY, [name.encode()])),
            4: (I32, _ZSTD if compresses else _UNCOMPRESSED),
            5: (I64, len(self.valid)),
            _FULL_SIZE: (I64, full_size),
            _STORED_SIZE: (I64, sum(map(len, parts))),
            _FIRST_DATA_PAGE: (I64, 0),
        }
        return Chunk(parts, metadata)


def _definition_levels(valid: Mask, filled: int) -> bytes:
    """One run if all are alike, and else a bit for each row."""
    if filled in (0, len(valid)):
        runs = thrift.varint(len(valid) << 1) + bytes([filled > 0])
    else:
        bits = np.packbits(valid, bitorder="little")
        runs = thrift.varint(len(bits) << 1 | 1) + bits.tobytes()
    return len(runs).to_bytes(4, "little") + runs


def _spare_bytes(cells: pa.ChunkedArray, size: int) -> float:
    """How much smaller a label is than zstd alone would make it, as deltas are."""
    return _likely_size(_ticks(cells)) - size if pa.types.is_timestamp(cells.type) and not cells.null_count else 0


def _worth_compressing(columns: Mapping[str, _Results], labels: pa.Table, label_sizes: Mapping[str, int]) -> set[str]:
    """Compressing takes longer than most statistics, so it goes to as few columns as keep the whole small."""
    packed = {name: _likely_size(each.values) for name, each in columns.items()}
    savings = {name: each.values.nbytes + len(each.valid) // 8 - packed[name] for name, each in columns.items()}
    excess = sum(savings.values()) - (_SLACK - 1) * (sum(packed.values()) + sum(label_sizes.values()))
    if excess > 0:
        excess -= _SLACK * sum(_spare_bytes(labels[name], size) for name, size in label_sizes.items())
    chosen = set()
    for name in sorted(savings, key=lambda name: -savings[name]):
        if excess > 0 and savings[name] > 0:
            excess -= savings[name]
            chosen.add(name)
    return chosen


def chunks_of(labels: pa.Table, results: Mapping[str, Floats], repeating: list[str]) -> dict[str, list[Chunk]]:
    """Those of one row group, by column. The labels in `repeating` get dictionaries."""
    chunks = _label_chunks(labels, repeating) if labels.num_columns else {}
    sizes = {name: sum(chunk.size for chunk in parts) for name, parts in chunks.items()}
    columns = {name: _Results(values) for name, values in results.items()}
    chosen = _worth_compressing(columns, labels, sizes)
    return chunks | {name: [each.chunk(name, name in chosen)] for name, each in columns.items()}
