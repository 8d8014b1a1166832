"""The rows of every window, for those who want to see them."""

from collections.abc import Iterator

import numpy as np

from winstat_cli.dtypes import Integers
from winstat_cli.errors import RowError
from winstat_cli.kernels.numeric.arrays import edges_of, ranges
from winstat_cli.kernels.numeric.calendar import Calendar
from winstat_cli.kernels.steps.rows import Rows, Stretch, as_array
from winstat_cli.kernels.steps.windows.reach import window_reach
from winstat_cli.kernels.steps.windows.step import Chunk, Order
from winstat_cli.spec.settings import Settings

_ROWS_AT_ONCE = 1 << 16


def list_windows(
    settings: Settings, chunk: Chunk, calendar: Calendar, order: Order, wanted: Integers
) -> Iterator[tuple[Integers, Integers, Integers]]:
    """In pieces: some of the `wanted` rows, the sizes of their windows, and those windows' rows, oldest first."""
    if not len(chunk):
        return
    by_time = chunk.order(order)
    chunk = chunk[by_time]
    rows = Rows.of(chunk.values, chunk.times, chunk.codes, range(len(chunk)))
    input_rows = by_time[as_array(rows.positions)]
    try:
        bounds = window_reach(settings, calendar).bounds(rows, Stretch(rows.starts, rows.stops))
    except RowError as error:
        error.row = int(input_rows[error.row])
        raise
    windows = np.argsort(input_rows)[wanted]
    start, sizes = bounds.start[windows], (bounds.end - bounds.start)[windows]
    cuts = np.flatnonzero(np.diff(edges_of(sizes)[:-1] // _ROWS_AT_ONCE)) + 1
    for part in np.split(np.arange(len(wanted)), cuts):
        yield wanted[part], sizes[part], input_rows[ranges(start[part], sizes[part])]
