"""Parquet. Each large frame becomes a row group on the thread that encodes it, and the file is spliced from those."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from winstat_cli import arrow, thrift
from winstat_cli.parquet_format import MAGIC, FileMetaData, RowGroup, with_trailer
from winstat_cli.thrift import I64, LIST, STRUCT
from winstat_cli.writing.encoder import Encoder, Write
from winstat_cli.writing.frame import Cells, Frame
from winstat_cli.writing.parquet_choices import repeats
from winstat_cli.writing.parquet_chunks import Chunk, as_file, chunks_of

# Smaller frames are gathered first, up to so many values or bytes.
_FEWEST_ROWS_ALONE, _GATHERED_VALUES, _GATHERED_BYTES = 1 << 15, 1 << 20, 32 << 20
_MOST_ROWS = 1 << 20
# Each column has a fixed cost in each row group, so a wide table gathers so many rows, up to so many values.
_ROWS_IF_WIDE, _VALUES_IF_WIDE = 8000, 1 << 23


@dataclass(frozen=True, eq=False)
class _RowGroup:
    rows: int
    chunks: list[Chunk]
    repeating: list[str]


def _storable(cells: Cells) -> Cells:
    if isinstance(cells, np.ndarray):
        return cells
    if (kind := cells.type) == arrow.JSON_TEXT:
        return arrow.decoded(cells)
    if pa.types.is_dictionary(kind) and kind.value_type == pa.string_view():
        # pyarrow cannot write a dictionary of views, which is how polars holds categories.
        return arrow.cast(cells, pa.dictionary(kind.index_type, pa.string(), kind.ordered))
    return cells


def _types(frame: Frame) -> list[pa.DataType]:
    return [pa.float64() if isinstance(cells, np.ndarray) else cells.type for cells in frame.columns]


def _row_groups(frames: Sequence[Frame], repeating: list[str] | None) -> list[_RowGroup]:
    """`repeating` names the labels that get dictionaries, if that is settled."""
    labels, results, names, rows = {}, {}, frames[0].names, sum(map(len, frames))
    for name, *parts in zip(names, *(frame.columns for frame in frames), strict=True):
        if isinstance(parts[0], np.ndarray):
            results[name] = parts[0] if len(parts) == 1 else np.concatenate(parts)
        else:
            # pyarrow turns to plain pages where the dictionary changes.
            unites = pa.types.is_dictionary(parts[0].type) and len(parts) > 1
            labels[name] = pa.chunked_array([arrow.concatenate(parts)] if unites else parts)
    if repeating is None:
        repeating = [name for name, cells in labels.items() if repeats(cells)]
    table, groups = pa.Table.from_arrays(list(labels.values()), list(labels)), []
    for first in range(0, rows, _MOST_ROWS):
        span = slice(first, min(first + _MOST_ROWS, rows))
        chunks = chunks_of(table[span], {name: values[span] for name, values in results.items()}, repeating)
        groups.append(_RowGroup(span.stop - first, [chunk for name in names for chunk in chunks[name]], repeating))
    return groups


class Parquet(Encoder):
    def __init__(self, write: Write, with_header: bool) -> None:
        super().__init__(write, with_header)
        self._held: list[Frame] = []
        self._held_rows = self._held_bytes = self._rows = 0
        self._offset = len(MAGIC)
        self._descriptions: list[bytes] = []
        # This is settled once, as fastparquet loses text whose pages have a dictionary only in part.
        self._repeating: list[str] | None = None

    def begin(self, first: Frame) -> None:
        self._types = _types(Frame(first.names, list(map(_storable, first.columns))))
        empty = pa.Table.from_batches([], pa.schema(zip(first.names, self._types, strict=True)))
        self._footer = as_file(empty)[1]
        self.write(MAGIC)

    def encode(self, frame: Frame) -> tuple[Frame, list[_RowGroup]]:
        frame = Frame(frame.names, list(map(_storable, frame.columns)))
        return frame, _row_groups([frame], self._repeating) if len(frame) >= _FEWEST_ROWS_ALONE else []

    def put(self, encoded: tuple[Frame, list[_RowGroup]]) -> None:
        frame, groups = encoded
        if _types(frame) != self._types:
            raise TypeError("a frame's types differ from those of the first")
        if groups:
            # A large frame says more than the few rows that may have come before it.
            self._repeating = groups[0].repeating if self._repeating is None else self._repeating
            self._write_held()
            fits = self._repeating == groups[0].repeating
            self._write_groups(groups if fits else _row_groups([frame], self._repeating))
        elif len(frame):
            self._held.append(frame)
            self._held_rows += len(frame)
            self._held_bytes += sum(arrow.size_of(cells) for cells in frame.columns if isinstance(cells, pa.Array))
            columns = len(frame.names)
            enough = max(_GATHERED_VALUES // columns, min(_ROWS_IF_WIDE, _VALUES_IF_WIDE // columns))
            if self._held_rows >= enough or self._held_bytes > _GATHERED_BYTES:
                self._write_held()

    def _write_held(self) -> None:
        if self._held:
            self._write_groups(_row_groups(self._held, self._repeating))
        self._held, self._held_rows, self._held_bytes = [], 0, 0

    def _write_groups(self, groups: Sequence[_RowGroup]) -> None:
        for group in groups:
            start, columns = self._offset, []
            for chunk in group.chunks:
                columns.append(chunk.placed_at(self._offset))
                self._offset += chunk.size
                for part in chunk.parts:
                    self.write(memoryview(part))
            self._rows, self._repeating = self._rows + group.rows, group.repeating
            description: thrift.Struct = {
                RowGroup.COLUMNS: (LIST, (STRUCT, columns)),
                RowGroup.TOTAL_BYTE_SIZE: (I64, sum(chunk.full_size for chunk in group.chunks)),
                RowGroup.NUM_ROWS: (I64, group.rows),
                RowGroup.FILE_OFFSET: (I64, start),
                RowGroup.TOTAL_COMPRESSED_SIZE: (I64, self._offset - start),
            }
            self._descriptions.append(thrift.encode(description))

    def end(self) -> None:
        self._write_held()
        self._footer[FileMetaData.NUM_ROWS] = I64, self._rows
        self._footer[FileMetaData.ROW_GROUPS] = LIST, (STRUCT, self._descriptions)
        self.write(with_trailer(thrift.encode(self._footer)))
