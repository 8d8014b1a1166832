"""Sizes batches of typed columns by their bytes, as they will be once they are decoded."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.dtypes import Integers

BYTES_IN_A_BATCH = 4 << 20

_OFFSET_TYPES = {pa.string(): "i4", pa.binary(): "i4", pa.large_string(): "i8", pa.large_binary(): "i8"}


def has_fixed_size(kind: pa.DataType) -> bool:
    return bool(pa.types.is_primitive(kind) or pa.types.is_decimal(kind) or pa.types.is_null(kind))


def _cell_bytes(cells: pa.Array) -> Integers:
    kind, rows = cells.type, len(cells)
    if not rows:
        return np.zeros(0, np.int64)
    if isinstance(cells, pa.ExtensionArray):
        return _cell_bytes(cells.storage)
    if pa.types.is_dictionary(kind):
        codes = arrow.to_numpy(cells.indices, f"u{kind.index_type.bit_width // 8}").astype(np.int64)
        return np.append(_cell_bytes(cells.dictionary), 0).take(codes, mode="clip")
    if pa.types.is_run_end_encoded(kind):
        ends = arrow.to_numpy(cells.run_ends, f"i{kind.run_end_type.bit_width // 8}")
        runs = np.searchsorted(ends, np.arange(rows) + cells.offset, "right")
        return np.asarray(_cell_bytes(cells.values).take(runs, mode="clip"))
    if kind in (pa.string_view(), pa.binary_view()):
        # Each view is four words, of which the first is its length.
        words = np.frombuffer(cells.buffers()[1], np.int32, 4 * (cells.offset + rows))
        return words[4 * cells.offset :: 4].astype(np.int64)
    if offset_type := _OFFSET_TYPES.get(kind):
        return np.diff(np.frombuffer(cells.buffers()[1], offset_type, cells.offset + rows + 1)[cells.offset :])
    # Nested cells count as their mean.
    with suppress(pa.ArrowTypeError, pa.ArrowNotImplementedError):
        return np.full(rows, cells.nbytes // rows)
    return np.full(rows, cells.get_total_buffer_size() // rows)


def row_bytes(columns: Iterable[pa.Array], rows: int) -> Integers:
    """Return the bytes in each row. Columns of a fixed size are left out, since the number of rows bounds those."""
    sizes = np.zeros(rows, np.int64)
    for cells in columns:
        if not has_fixed_size(cells.type):
            # This checks the sizes of its buffers, which a damaged file may misstate.
            cells.validate()
            sizes += _cell_bytes(cells)
    return sizes


def slices_by_bytes(
    batch: pa.RecordBatch, names: Iterable[str], most_rows: int
) -> Iterator[tuple[pa.RecordBatch, int]]:
    """Yield slices, each with the bytes of the named columns in it. Only a single row can exceed a batch's limit."""
    names = [name for name in names if not has_fixed_size(batch.schema.field(name).type)]
    for first in range(0, batch.num_rows, most_rows):
        part = batch.slice(first, most_rows)
        if not names:
            yield part, 0
            continue
        sizes = row_bytes(map(part.column, names), part.num_rows)
        if (total := int(sizes.sum())) <= BYTES_IN_A_BATCH:
            yield part, total
            continue
        totals, start = np.append(0, np.cumsum(sizes)), 0
        while start < part.num_rows:
            stop = max(int(np.searchsorted(totals, totals[start] + BYTES_IN_A_BATCH, "right")) - 1, start + 1)
            yield part.slice(start, stop - start), int(totals[stop] - totals[start])
            start = stop
