"""Handles --reset: each group's rows in one calendar period are a group of their own."""

from dataclasses import replace

import numpy as np

from winstat_cli.core.dtypes import Integers
from winstat_cli.core.durations import Duration
from winstat_cli.numeric.arrays import spread
from winstat_cli.numeric.calendar import BinGrid, Calendar
from winstat_cli.stages.groups.rows import Rows, Stretch


def split_by(rows: Rows, keys: Integers) -> Rows:
    """Return the rows with a segment for each run of equal keys in a group."""
    is_edge = np.empty(len(rows) + 1, bool)
    np.not_equal(keys[1:], keys[:-1], out=is_edge[1:-1])
    is_edge[rows.edges] = True
    edges = np.flatnonzero(is_edge)
    return replace(rows, edges=edges, groups=spread(rows.groups, np.searchsorted(edges, rows.edges)))


class Periods(BinGrid):
    def __init__(self, length: Duration, calendar: Calendar) -> None:
        super().__init__(length, calendar.local, "--reset")

    def split(self, rows: Rows) -> Rows:
        return split_by(rows, self.periods(rows.clock))

    def split_with(self, rows: Rows, todo: Stretch) -> tuple[Rows, Stretch]:
        parts = self.split(rows)
        whole = np.searchsorted(rows.edges, parts.starts, "right") - 1
        return parts, Stretch(*(ends[whole].clip(parts.starts, parts.stops) for ends in (todo.first, todo.stop)))
