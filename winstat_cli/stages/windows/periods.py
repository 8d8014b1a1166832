"""Handles --reset: each group's rows in one calendar period or episode are a group of their own."""

from dataclasses import replace

import numpy as np

from winstat_cli.core.dtypes import Integers
from winstat_cli.core.durations import Duration
from winstat_cli.numeric.arrays import spread
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.numeric.grid import BinGrid
from winstat_cli.spec.windows import EPISODE, Window
from winstat_cli.stages.groups.rows import Rows, Stretch


def split_by(rows: Rows, keys: Integers) -> Rows:
    """Return the rows with a segment for each run of equal keys in a group."""
    is_edge = np.empty(len(rows) + 1, bool)
    np.not_equal(keys[1:], keys[:-1], out=is_edge[1:-1])
    is_edge[rows.edges] = True
    edges = np.flatnonzero(is_edge)
    return replace(rows, edges=edges, groups=spread(rows.groups, np.searchsorted(edges, rows.edges)))


class Periods:
    def __init__(self, window: Window, calendar: Calendar) -> None:
        length = window.reset
        # Episodes have no grid, since a column numbers them.
        self.grid = BinGrid(length, calendar.local, "--reset", window.origin) if isinstance(length, Duration) else None

    def of(self, rows: Rows) -> Integers:
        """Return numbers that are equal within one period of a group."""
        return self.grid.periods(rows.clock) if self.grid else rows.columns[EPISODE].astype(np.int64)

    def split(self, rows: Rows) -> Rows:
        return split_by(rows, self.of(rows))

    def split_with(self, rows: Rows, todo: Stretch) -> tuple[Rows, Stretch]:
        parts = self.split(rows)
        whole = np.searchsorted(rows.edges, parts.starts, "right") - 1
        return parts, Stretch(*(ends[whole].clip(parts.starts, parts.stops) for ends in (todo.first, todo.stop)))
