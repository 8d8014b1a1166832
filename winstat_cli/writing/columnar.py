"""Arrow IPC."""

from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from winstat_cli import arrow
from winstat_cli.writing.encoder import Encoder, Write
from winstat_cli.writing.frame import Cells, Frame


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
    """The file format allows one dictionary a column, and batches each bring their own."""
    if isinstance(cells, np.ndarray):
        return arrow.from_numpy(cells, valid=cells == cells)
    return arrow.decoded(cells) if cells.type == arrow.JSON_TEXT or pa.types.is_dictionary(cells.type) else cells


class ArrowFile(Encoder):
    def __init__(self, write: Write, with_header: bool) -> None:
        super().__init__(write, with_header)
        self.sink = _Sink(write)
        self.writer: Any = None

    def encode(self, frame: Frame) -> pa.RecordBatch:
        return pa.RecordBatch.from_arrays(list(map(_in_arrow, frame.columns)), list(frame.names))

    def put(self, encoded: pa.RecordBatch) -> None:
        self.writer = self.writer or pa.ipc.new_file(pa.PythonFile(self.sink, "w"), encoded.schema)
        self.writer.write_batch(encoded)

    def end(self) -> None:
        self.writer.close()

    def abandon(self) -> None:
        self.sink.target = None
        with suppress(Exception):
            self.writer.close()
