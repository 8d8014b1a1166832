"""Regular bins, and where they count from."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import NO_TIME, Integers
from winstat_cli.core.names import GROUPS, TIMES
from winstat_cli.core.schema import Schema
from winstat_cli.numeric.arrays import spread
from winstat_cli.numeric.grid import BinGrid
from winstat_cli.spec.windows import Bin, ByTest
from winstat_cli.stages.bins.binning import Binning, Episodes
from winstat_cli.stages.groups.rows import Rows
from winstat_cli.stages.groups.tables import GroupTables
from winstat_cli.stages.stateful import State
from winstat_cli.stages.windows.periods import split_by


class RegularBins(Binning):
    """All groups share one origin. Unless --origin gives a date, it follows from the sample's earliest time.

    A cluster needs an extra round to find it, unless every origin gives the same bins.
    """

    saved_as, reads = "bin_origins", frozenset({GROUPS, TIMES})
    grid: BinGrid

    def __init__(self, window: Bin, earliest: int | None) -> None:
        """If the earliest time is not known, it is that of the first rows that come."""
        self.window, self._earliest = window, earliest
        self._origin = np.zeros(0, np.int64)

    def prepare(self, template: Batch) -> Batch:
        window, calendar = self.window, self.context.calendar.local
        self.grid = BinGrid(window.durations[window.flag], calendar, window.flag, window.origin, window.is_closed_right)
        self.needs_history = self._earliest is None and not self.grid.is_aligned
        return template

    def of(self, rows: Rows) -> Integers:
        """Return the origin for each group of the rows, or the one that they share."""
        if not len(self._origin):
            earliest = rows.clock[rows.starts].min() if self._earliest is None else self._earliest
            self._origin = self.grid.origins(np.array([earliest]))
        return self._origin

    def split(self, rows: Rows) -> tuple[Rows, Integers]:
        origins = self.of(rows)
        if len(rows.groups) == 1 and (found := self.grid.search_bins(rows.clock, origins)):
            edges, floors = found
            return replace(rows, edges=edges, groups=rows.groups.repeat(len(floors))), floors
        floors = self.grid.floors(rows.clock, origins if len(origins) == 1 else spread(origins, rows.edges))
        bins = split_by(rows, floors)
        return bins, floors[bins.starts]

    def summarise(self, batch: Batch) -> Iterable[Batch]:
        if self.needs_history and not len(self._origin):
            self.of(Rows.of(batch, []))
        return [batch]

    def save(self, groups: Integers) -> State:
        return {"shared": self._origin}

    def load(self, state: State, groups: Integers) -> None:
        self._origin = state["shared"]

    def summary(self, groups: Integers) -> State:
        return self.save(groups)

    def absorb(self, summary: State, groups: Integers) -> None:
        self._origin = self._origin if len(self._origin) else summary["shared"]

    def absorb_ahead(self, summary: State, groups: Integers) -> State:
        """The first partition learns its own origin too, so that its batches cannot bear on that."""
        return self.save(groups)


class _OwnOrigins(RegularBins):
    """The grid of a state of format 1 or 2. Each group has its own origin, and short bins ignore the wall clock."""

    def prepare(self, template: Batch) -> Batch:
        super().prepare(template)
        self.grid.counts_wall_ticks, self._tables = False, GroupTables()
        self._tables.add("origin", NO_TIME)
        return template

    def of(self, rows: Rows) -> Integers:
        if (is_new := self._tables.get("origin", rows.groups) == NO_TIME).any():
            self._tables.put("origin", rows.groups[is_new], self.grid.origins(rows.clock[rows.starts[is_new]]))
        return self._tables.get("origin", rows.groups)

    def save(self, groups: Integers) -> State:
        return self._tables.save(groups)

    def load(self, state: State, groups: Integers) -> None:
        self._tables.load(state, groups)


def binning_for(window: Bin, schema: Schema, has_old_bins: bool) -> Binning:
    if isinstance(window.every, ByTest):
        return Episodes(window)
    return (_OwnOrigins if has_old_bins else RegularBins)(window, schema.earliest)
