"""Writes Parquet with pyarrow's writer. The first row group decides each column's encoding and its level of zstd."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from winstat_cli.core import arrow
from winstat_cli.writing.columnar import Columnar
from winstat_cli.writing.encoder import Write

# A row group is written once it has so many rows, or takes so many bytes in memory.
_GROUP_ROWS, _GROUP_BYTES = 100_000, 64 << 20
_SAMPLE_ROWS = 16_000
# What the writer keeps for its footer cuts the heap's free space into pieces. Those are given back this often.
_GROUPS_BETWEEN_RELEASES = 48
# Floats with random digits shrink to no less than this share.
_NOISE = 0.86


def _repeats(cells: pa.ChunkedArray) -> bool:
    """Return whether a dictionary is likely to pay, as it does where each value comes about four times or more."""
    kind = cells.type
    if pa.types.is_timestamp(kind) or pa.types.is_floating(kind):
        return False
    if not (pa.types.is_integer(kind) or kind in (pa.string(), pa.large_string())):
        return True
    return 4 * len(cells.unique()) <= len(cells)


def _is_noise(cells: pa.ChunkedArray) -> bool:
    """Return whether the cells are floats that barely compress.

    The last rows are tried, as a window's first are blank.
    """
    if cells.type != pa.float64():
        return False
    sample = arrow.to_numpy(arrow.one_chunk(cells[-_SAMPLE_ROWS:]), np.float64, np.nan)
    sample = sample[sample == sample]
    return len(sample) > 1000 and len(pa.Codec("zstd", 1).compress(sample)) > _NOISE * sample.nbytes


def _writer_options(table: pa.Table) -> dict[str, Any]:
    """The file has statistics, page checksums and zstd, and keeps to encodings that pyarrow, polars, DuckDB and
    fastparquet all read.
    """
    columns = dict(zip(table.column_names, table.columns, strict=True))
    quick = [name for name, cells in columns.items() if pa.types.is_timestamp(cells.type) or _is_noise(cells)]
    return {
        "compression": "zstd",
        # Level -1 only looks for repeats, which is all that helps those columns. Levels above 1 take twice as long.
        "compression_level": dict.fromkeys(columns, 1) | dict.fromkeys(quick, -1),
        "use_dictionary": [name for name, cells in columns.items() if _repeats(cells)],
        # Past this limit pyarrow goes on with plain pages, and fastparquet loses text whose pages are mixed.
        "dictionary_pagesize_limit": 1 << 30,
        # fastparquet fails on some nulls in pages of version 2.
        "data_page_version": "1.0",
        "write_statistics": True,
        "write_page_checksum": True,
        "write_batch_size": 1 << 13,
    }


class Parquet(Columnar):
    def __init__(self, write: Write, with_header: bool) -> None:
        super().__init__(write, with_header)
        self._held: list[pa.RecordBatch] = []
        self._held_rows = self._held_bytes = self._groups = 0

    def storable(self, cells: pa.Array) -> pa.Array:
        if not pa.types.is_dictionary(kind := cells.type):
            return super().storable(cells)
        # The categories of several batches may together outgrow narrow indices. And pyarrow cannot write a dictionary
        # of views, which is how polars holds them.
        values = pa.string() if kind.value_type == pa.string_view() else kind.value_type
        return arrow.cast(cells, pa.dictionary(pa.int32(), values, kind.ordered))

    def put(self, encoded: pa.RecordBatch) -> None:
        # A quiet pipe brings empty batches without end, and one is enough to give the types.
        if encoded.num_rows or not self._held:
            self._held.append(encoded)
        self._held_rows += encoded.num_rows
        self._held_bytes += sum(map(arrow.size_of, encoded.columns))
        if self._held_rows >= _GROUP_ROWS or self._held_bytes >= _GROUP_BYTES:
            self._write_held()

    def _write_held(self) -> None:
        table = pa.Table.from_batches(self._held)
        self._held, self._held_rows, self._held_bytes = [], 0, 0
        for place, field in enumerate(table.schema):
            # pyarrow would turn to plain pages where the dictionary changes.
            if pa.types.is_dictionary(field.type):
                table = table.set_column(place, field, arrow.concatenate(table.column(place).chunks))
        self.writer = self.writer or pq.ParquetWriter(self.stream, table.schema, **_writer_options(table))
        if table.num_rows:
            self.writer.write_table(table)
        self._groups += 1
        if self._groups % _GROUPS_BETWEEN_RELEASES == 0:
            pa.default_memory_pool().release_unused()

    def end(self) -> None:
        if self._held:
            self._write_held()
        super().end()
