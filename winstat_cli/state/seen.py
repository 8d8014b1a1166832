"""What a state knows of the rows that it has seen."""

from typing import NamedTuple

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Hashes, Integers
from winstat_cli.stages.groups.tables import RowCounter
from winstat_cli.state.hashes import content_hashes, row_hashes
from winstat_cli.state.ledger import Ledger, Tallies
from winstat_cli.state.recent import Recent, RecentRows


class Seen(NamedTuple):
    # For each group, these are the number of its rows and the sum of their hashes, each taken with the row's number.
    rows: Integers
    digests: Hashes
    recent: Recent
    ledger: Ledger

    @classmethod
    def nothing(cls) -> "Seen":
        none = np.zeros(0, np.int64)
        return cls(none, np.zeros(0, np.uint64), Recent.nothing(none), Ledger(Tallies.merging()))


class Recorder:
    """Adds a run's new rows to those that were seen before."""

    def __init__(self, before: Seen, lateness: int) -> None:
        self._tables, self._ledger = RowCounter(), before.ledger
        self._tables.add("digests", np.uint64(0))
        self._tables.load({"rows": before.rows, "digests": before.digests}, np.arange(len(before.rows)))
        self._recent = RecentRows(before.recent, before.rows, lateness)

    def add(self, new: Batch) -> None:
        numbers = self._tables.number(new.codes_or_zeros)
        self._tables.accumulate("digests", new.codes_or_zeros, row_hashes(new, numbers))
        if new.readings:
            self._recent.add(new, numbers, hashes := content_hashes(new))
            self._ledger = self._ledger.adding(new.readings[0], hashes)

    def seen(self, groups: int) -> Seen:
        tables = self._tables.save(np.arange(groups))
        return Seen(tables["rows"], tables["digests"], self._recent.snapshot(groups), self._ledger)
