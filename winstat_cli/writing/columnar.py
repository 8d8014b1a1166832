"""Parquet and Arrow IPC."""

from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from winstat_cli import arrow
from winstat_cli.dtypes import Floats
from winstat_cli.writing.encoder import Encoder, Write
from winstat_cli.writing.frame import Cells, Frame

_ROW_GROUP_VALUES = 1 << 20


class _Sink:
    """Once abandoned it takes nothing more, so that no footer makes a broken output look whole."""

    closed = False

    def __init__(self, write: Write) -> None:
        self.target: Write | None = write

    def write(self, data: Any) -> None:
        if self.target:
            self.target(memoryview(data))

    def close(self) -> None:
        self.closed = True


def _in_arrow(cells: Cells) -> pa.Array:
    if isinstance(cells, np.ndarray):
        return arrow.from_numpy(cells, valid=cells == cells)
    return arrow.decoded(cells) if cells.type == arrow.JSON_TEXT else cells


class Columnar(Encoder):
    def __init__(self, write: Write, with_header: bool) -> None:
        super().__init__(write, with_header)
        self.sink = _Sink(write)
        self.writer: Any = None

    def encode(self, frame: Frame) -> pa.RecordBatch:
        return pa.RecordBatch.from_arrays(list(map(_in_arrow, frame.columns)), list(frame.names))

    def end(self) -> None:
        self.writer.close()

    def abandon(self) -> None:
        self.sink.target = None
        with suppress(Exception):
            self.writer.close()


class ArrowFile(Columnar):
    def encode(self, frame: Frame) -> pa.RecordBatch:
        """The file format allows one dictionary a column, and batches each bring their own."""
        batch = super().encode(frame)
        columns = [arrow.decoded(cells) if pa.types.is_dictionary(cells.type) else cells for cells in batch.columns]
        return pa.RecordBatch.from_arrays(columns, batch.schema.names)

    def put(self, encoded: pa.RecordBatch) -> None:
        self.writer = self.writer or pa.ipc.new_file(pa.PythonFile(self.sink, "w"), encoded.schema)
        self.writer.write_batch(encoded)


def _storable(cells: pa.Array) -> pa.Array:
    """pyarrow cannot write a dictionary of views, which is how polars holds categories."""
    kind = cells.type
    if not pa.types.is_dictionary(kind) or kind.value_type != pa.string_view():
        return cells
    return arrow.cast(cells, pa.dictionary(kind.index_type, pa.string(), kind.ordered))


def _compresses(values: Floats) -> bool:
    """A codec is quick, and pays, only where values repeat a lot, as counts, extremes and rounded results do."""
    sample = values[values == values][-4096:]
    return bool(len(pa.Codec("zstd", 1).compress(sample)) < 0.3 * sample.nbytes) or len(sample) < 256


class Parquet(Columnar):
    def __init__(self, write: Write, with_header: bool) -> None:
        super().__init__(write, with_header)
        self._held: list[pa.RecordBatch] = []
        self._rows = 0

    def encode(self, frame: Frame) -> pa.RecordBatch:
        batch = super().encode(frame)
        return pa.RecordBatch.from_arrays(list(map(_storable, batch.columns)), batch.schema.names)

    def begin(self, first: Frame) -> None:
        import pyarrow.parquet

        schema = self.encode(first).schema
        columns = dict(zip(first.names, first.columns, strict=True))
        # Nobody filters files by the range of a result.
        labels = [name for name, cells in columns.items() if not isinstance(cells, np.ndarray)]
        repeating = [
            name
            for name in labels
            if not (pa.types.is_timestamp(kind := schema.field(name).type) or pa.types.is_floating(kind))
        ]
        packed = [name for name, cells in columns.items() if not isinstance(cells, np.ndarray) or _compresses(cells)]
        # Delta encoding would suit timestamps, but fastparquet reads it as other times, with no error.
        self.writer = pyarrow.parquet.ParquetWriter(
            pa.PythonFile(self.sink, "w"),
            schema,
            compression=dict.fromkeys(packed, "zstd"),
            # Higher levels take up to four times as long, and save a tenth. Timestamps need no entropy coding at all.
            compression_level={name: -1 if pa.types.is_timestamp(schema.field(name).type) else 1 for name in packed},
            # fastparquet fails on some nulls in pages of version 2.
            data_page_version="1.0",
            use_dictionary=repeating,
            write_statistics=labels,
            write_batch_size=1 << 13,
        )

    def put(self, encoded: pa.RecordBatch) -> None:
        self._held.append(encoded)
        self._rows += encoded.num_rows
        if self._rows >= max(_ROW_GROUP_VALUES // encoded.num_columns, 4096):
            self._write_row_group()

    def _write_row_group(self) -> None:
        if self._rows:
            self.writer.write_table(pa.Table.from_batches(self._held), row_group_size=self._rows)
        self._held, self._rows = [], 0

    def end(self) -> None:
        self._write_row_group()
        super().end()
