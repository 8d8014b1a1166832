"""Reads Arrow IPC files, and holds what they share with Parquet files: both consist of Arrow's record batches."""

import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.reading.model import SAMPLE_ROWS, Column, Selection
from winstat_cli.reading.parse.columnar.pandas_files import PandasFile
from winstat_cli.reading.parse.columnar.row_sizes import BYTES_IN_A_BATCH, slices_by_bytes
from winstat_cli.reading.parse.fields import struct_fields
from winstat_cli.reading.parse.typed import Typed, batch_rows
from winstat_cli.reading.pieces import Loaded, Piece
from winstat_cli.reading.source.streams import Stream
from winstat_cli.spec.reading import ReadOptions

_LARGE_BATCH_BYTES = 128 << 20


class Columnar(Typed):
    """A file of Arrow's record batches."""

    # True if small batches are joined into full ones.
    _joins_batches = False

    def describe_schema(
        self, schema: pa.Schema, options: ReadOptions, count_rows: Callable[[], int], without_zone: Sequence[str] = ()
    ) -> None:
        self._pandas = PandasFile(schema, count_rows, without_zone)
        self.describe(list(struct_fields(self._pandas.schema)), options, index=self._pandas.index)

    def implies(self, column: Column) -> bool:
        return column.is_index and self._pandas.has_range(column.name)

    def _stored(self, names: Iterable[str]) -> list[str]:
        """Return the top-level columns of the file that hold the named columns."""
        return list({self._path_of(name)[0]: None for name in names if name not in self._pandas.ranges})

    def _cut(
        self, batches: Iterable[pa.RecordBatch], selection: Selection, stream: Stream | None = None
    ) -> Iterator[Piece]:
        """Cut the batches into pieces. Each is a list of batches, so that `load` can join them on any thread."""
        done, size, names = 0, batch_rows(len(selection.columns)), self._stored(selection.columns)
        held, held_rows, held_bytes = list[pa.RecordBatch](), 0, 0

        def piece(is_live: bool = False) -> Piece:
            nonlocal held, held_rows, held_bytes
            content, held, held_rows, held_bytes = held, [], 0, 0
            progress = done / self.expected_rows if self.expected_rows else stream.progress if stream else None
            return Piece(content, is_live, progress)

        with self.guarded():
            for batch in batches:
                self.check_unchanged(False)
                batch = self._pandas.restored(batch, self.first - 1 + done, selection.columns)
                is_large = not self._joins_batches and batch.get_total_buffer_size() > _LARGE_BATCH_BYTES
                for part, part_bytes in slices_by_bytes(batch, names, size):
                    if held and (held_rows + part.num_rows > size or held_bytes + part_bytes > BYTES_IN_A_BATCH):
                        yield piece()
                    held.append(_copied(part) if is_large else part)
                    done, held_rows, held_bytes = done + len(part), held_rows + len(part), held_bytes + part_bytes
                    if held_rows == size or not self._joins_batches:
                        yield piece(bool(stream and stream.is_waiting()))
                # A large batch must go before the next is read.
                batch = part = None
                if is_large:
                    pa.default_memory_pool().release_unused()
            if held:
                yield piece()
            self.check_unchanged(True)
            # pyarrow takes a page that is not there for the end of the rows.
            if done < (self.expected_rows or 0):
                raise OSError(f"it ends after {done:,} of its {self.expected_rows:,} rows")

    def load(self, content: Any, selection: Selection) -> Loaded:
        with self.guarded():
            batch = arrow.concatenate_batches(content) if content else None
        return super().load(batch, selection)


def _copied(part: pa.RecordBatch) -> pa.RecordBatch:
    """Return a copy, which unlike a slice does not keep the whole batch in memory."""
    return pa.concat_batches([part, part[:0]])


def seekable(stream: Stream) -> Any:
    """Return a file that can seek. Parquet is read from its end, so a pipe goes to a temporary file first."""
    if stream.open_seekable:
        return stream.open_seekable()
    copy = tempfile.TemporaryFile()  # noqa: SIM115
    shutil.copyfileobj(stream.as_file(), copy, 1 << 20)
    copy.seek(0)
    # Arrow then takes care that threads read in turn.
    return pa.PythonFile(copy, "r")


def empty_batch(schema: pa.Schema) -> pa.RecordBatch:
    return pa.RecordBatch.from_arrays([pa.nulls(0, field.type) for field in schema], schema=schema)


class ArrowIpc(Columnar):
    def __init__(self, stream: Stream, options: ReadOptions, is_file: bool) -> None:
        self.name, self._stream = stream.name, None if is_file else stream
        self.check_unchanged = stream.check_unchanged
        with self.guarded():
            if is_file:
                # The reader does not keep Python's object alive, and `close_input_files` needs that.
                self._file = seekable(stream)
                reader = pa.ipc.open_file(self._file)
                self._batches = map(reader.get_batch, range(reader.num_record_batches))
            else:
                reader = pa.ipc.open_stream(pa.PythonFile(stream.as_file(), "r"))
                self._batches = iter(reader)
            first = next((batch for batch in self._batches if batch.num_rows), None) or empty_batch(reader.schema)
            first.validate(full=True)
            sample = next(slices_by_bytes(first, first.schema.names, SAMPLE_ROWS), (first, 0))[0]
            self._sample = _copied(sample)
            self._unread, first_rows = [first], first.num_rows

            def count_rows() -> int:
                """Count the rows. A stream is taken to be one batch, which is how pandas writes it."""
                if not is_file:
                    return int(first_rows)
                return sum(reader.get_batch(number).num_rows for number in range(reader.num_record_batches))

            self.describe_schema(reader.schema, options, count_rows)

    def first_batch(self, names: Sequence[str]) -> pa.RecordBatch:
        return self._pandas.restored(self._sample, 0, names)

    def pieces(self, selection: Selection, threads: int) -> Iterator[Piece]:
        return self._cut(self._all_batches(), selection, self._stream)

    def _all_batches(self) -> Iterator[pa.RecordBatch]:
        yield self._unread.pop()
        yield from self._batches
