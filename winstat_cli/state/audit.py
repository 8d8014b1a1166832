"""Holds the rows that were passed over as old against the ledger, and finds the file that has unseen ones."""

from typing import NamedTuple

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import NO_TIME, Integers
from winstat_cli.state.hashes import content_hashes
from winstat_cli.state.ledger import Ledger, Tallies


class Surplus(NamedTuple):
    """Rows that the ledger lacks: their number, and where the old rows of their file start."""

    rows: int
    place: str


class Findings(NamedTuple):
    surplus: Surplus | None
    # Some span has all its rows, but with other values.
    has_revision: bool
    # Some span has just the rows that the ledger has.
    fits_somewhere: bool
    # Some rows are from before the ledger had checksums.
    has_counted_rows: bool


class Audit:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        # For each file by its number, this has the place of its first old row, and the tallies of all of them.
        self._files: dict[int, tuple[str, Tallies]] = {}

    def add(self, old: Batch, file: int) -> None:
        if old.rows:
            place, before = self._files.get(file) or (old.place(0), Tallies.merging())
            tallies = self._ledger.tally(old.readings[0], content_hashes(old))
            self._files[file] = place, Tallies.merging([before, tallies])

    def findings(self) -> Findings:
        """A span with too few rows proves nothing, since the input may start within it or lack some groups."""
        found = Tallies.merging([tallies for _, tallies in self._files.values()])
        saved = self._ledger.tallies.at(found.starts)
        extra = Tallies(found.starts, found.counts - saved.counts, found.digests - saved.digests)
        is_counted = (found.starts == NO_TIME) & (self._ledger.counted_until != NO_TIME)
        is_whole = (extra.counts == 0) & ~is_counted
        fits, crowded = is_whole & (extra.digests == 0), np.flatnonzero(extra.counts > 0)
        surplus = Surplus(int(extra.counts[crowded].sum()), self._place(extra, crowded)) if len(crowded) else None
        return Findings(surplus, (is_whole & ~fits).any(), fits.any(), is_counted.any())

    def _place(self, extra: Tallies, crowded: Integers) -> str:
        """Pick the file whose rows are just the extra ones of a span, or else the one that has most of those."""

        def likelihood(file: tuple[str, Tallies]) -> tuple[int, ...]:
            own = file[1].at(extra.starts[crowded])
            fits = (own.digests == extra.digests[crowded]).sum(), (own.counts == extra.counts[crowded]).sum()
            return *fits, np.minimum(own.counts, extra.counts[crowded]).sum()

        return max(self._files.values(), key=likelihood)[0]
