"""Writes Arrow IPC, and holds what it shares with Parquet: a file that one of pyarrow's writers fills."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.text import Cells
from winstat_cli.writing.encoder import Encoder, Write
from winstat_cli.writing.frame import Frame

# Of all offsets, polars knows only the whole hours from -12 to +14.
_ODD_OFFSET = re.compile(r"[-+](?!\d\d(:?00)?$).*|-1[3-9].*|\+1[5-9].*|[-+]2.*")
# Each call of the sink waits for the GIL, so small writes are gathered.
_BUFFER_BYTES = 1 << 20


class _Sink:
    """A sink that takes nothing more once it is abandoned, so that no footer makes a broken output look whole."""

    closed = False

    def __init__(self, write: Write) -> None:
        self.target: Write | None = write

    def write(self, data: Any) -> None:
        if self.target:
            self.target(memoryview(data))

    def flush(self) -> None:
        return

    def close(self) -> None:
        self.closed = True


def _without_odd_offsets(kind: pa.DataType) -> pa.DataType:
    """Return the type with UTC in the place of each offset such as +05:30, on which polars would panic."""
    if pa.types.is_timestamp(kind):
        return pa.timestamp(kind.unit, "UTC") if _ODD_OFFSET.fullmatch(kind.tz or "") else kind
    if pa.types.is_struct(kind):
        return pa.struct(map(_field_without_odd_offsets, kind))
    if pa.types.is_map(kind):
        return pa.map_(*map(_field_without_odd_offsets, (kind.key_field, kind.item_field)), kind.keys_sorted)
    if pa.types.is_fixed_size_list(kind):
        return pa.list_(_field_without_odd_offsets(kind.value_field), kind.list_size)
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        listed = pa.list_ if pa.types.is_list(kind) else pa.large_list
        return listed(_field_without_odd_offsets(kind.value_field))
    return kind


def _field_without_odd_offsets(field: pa.Field) -> pa.Field:
    return field.with_type(_without_odd_offsets(field.type))


def _stored_field(name: str, kind: pa.DataType) -> pa.Field:
    stored = _without_odd_offsets(kind)
    has_lost_offset = stored != kind and pa.types.is_timestamp(kind)
    return pa.field(name, stored, metadata={arrow.OFFSET_KEY: kind.tz} if has_lost_offset else None)


class Columnar(Encoder):
    """The base of the columnar formats. A subclass sets `writer` to a pyarrow writer that writes to `stream`."""

    def __init__(self, write: Write, with_header: bool) -> None:
        super().__init__(write, with_header)
        self._sink = _Sink(write)
        self.stream = pa.BufferedOutputStream(pa.PythonFile(self._sink, "w"), _BUFFER_BYTES)
        self.writer: Any = None

    def storable(self, cells: pa.Array) -> pa.Array:
        return arrow.decoded(cells) if cells.type == arrow.JSON_TEXT else cells

    def _in_arrow(self, cells: Cells) -> pa.Array:
        return arrow.from_numpy(cells, valid=cells == cells) if isinstance(cells, np.ndarray) else self.storable(cells)

    def encode(self, frame: Frame) -> pa.RecordBatch:
        columns = list(map(self._in_arrow, frame.columns))
        schema = pa.schema(_stored_field(name, cells.type) for name, cells in zip(frame.names, columns, strict=True))
        return pa.RecordBatch.from_arrays(list(map(arrow.cast, columns, schema.types)), schema=schema)

    def end(self) -> None:
        self.writer.close()
        self.stream.close()

    def abandon(self) -> None:
        self._sink.target = None
        for each in (self.writer, self.stream):
            with suppress(Exception):
                each.close()


class ArrowFile(Columnar):
    def storable(self, cells: pa.Array) -> pa.Array:
        """Decode dictionaries, since the file format allows one for each column and each batch brings its own."""
        return arrow.decoded(cells) if pa.types.is_dictionary(cells.type) else super().storable(cells)

    def put(self, encoded: pa.RecordBatch) -> None:
        self.writer = self.writer or pa.ipc.new_file(self.stream, encoded.schema)
        self.writer.write_batch(encoded)
