"""Hands columns to the compiled printers of CSV and JSON Lines."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow, backend
from winstat_cli.core.dtypes import Floats
from winstat_cli.core.text import Cells


@cache
def _powers_of_ten() -> np.ndarray:
    """Build the table that _native/printing.cpp describes."""
    above = [(10**power << 128 >> (10**power).bit_length()) + (power > 55) for power in range(325)]
    below = [(1 << 127 + (10**power).bit_length()) // 10**power + 1 for power in range(292, 0, -1)]
    return np.frombuffer(b"".join(power.to_bytes(16, "little") for power in below + above), np.uint64)


def printable_floats(cells: Cells) -> Floats | None:
    if isinstance(cells, np.ndarray):
        return cells
    return arrow.to_numpy(cells, np.float64, np.nan) if cells.type == pa.float64() else None


def printed(printer: Callable[..., int], columns: Sequence[Cells], *layout: Any) -> memoryview:
    """Print columns of floats or Arrow strings. `layout` holds the printer's own arguments."""
    floats = [np.ascontiguousarray(cells) if isinstance(cells, np.ndarray) else None for cells in columns]
    texts = [(None, None) if isinstance(cells, np.ndarray) else arrow.text_buffers(cells) for cells in columns]
    run = partial(printer, len(columns[0]), floats, *map(list, zip(*texts, strict=True)), *layout, _powers_of_ten())
    output = np.empty(run(None, backend.MOST_LANES), np.uint8)
    size = run(output, backend.MOST_LANES)
    assert size >= 0
    return output[:size].data
