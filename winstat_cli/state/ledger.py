"""Counts and checksums of all rows that a state has seen, by spans of time. They show a row that it has not seen.

Spans grow with their age, so the ledger's size grows only with the logarithm of the history's length.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from winstat_cli.core.dtypes import NO_TIME, Hashes, Integers
from winstat_cli.numeric.arrays import starts_run

# A span is shorter than its age by at least this factor. States rest on it, so it never changes.
_FINENESS = 64


class Tallies(NamedTuple):
    """The number of rows in each span and the sum of their hashes. Spans are known by their starts, which rise."""

    starts: Integers
    counts: Integers
    digests: Hashes

    @classmethod
    def summing(cls, starts: Integers, counts: Integers, digests: Hashes) -> "Tallies":
        order = np.argsort(starts, kind="stable")
        if not len(firsts := np.flatnonzero(starts_run(starts[order]))):
            return cls(starts, counts, digests)
        return cls(starts[order[firsts]], *(np.add.reduceat(each[order], firsts) for each in (counts, digests)))

    @classmethod
    def merging(cls, parts: Sequence["Tallies"] = ()) -> "Tallies":
        nothing = cls(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.uint64))
        return cls.summing(*map(np.concatenate, zip(nothing, *parts, strict=True)))

    def at(self, starts: Integers) -> "Tallies":
        """Return the tallies of these spans, with zeros for those that have no row."""
        places = np.searchsorted(self.starts, starts)
        places[np.append(self.starts, 0)[places] != starts] = len(self.starts)
        return Tallies(starts, np.append(self.counts, 0)[places], np.append(self.digests, np.uint64(0))[places])


class Ledger(NamedTuple):
    """Rows with no time lie in a span that starts at NO_TIME, and so do those up to `counted_until`."""

    tallies: Tallies
    newest: int = NO_TIME
    # A state of format 1 or 2 brings only the count of its rows, which reach up to this time.
    counted_until: int = NO_TIME

    def span_starts(self, times: Integers) -> Integers:
        """A span is 2^n ticks long and starts on a multiple of that, so later spans are made of earlier ones."""
        # From each of these times on, spans are at most 2^n long.
        edges = [max(((self.newest >> n + 1) - _FINENESS) << n + 1, NO_TIME) for n in range(62)]
        powers = len(edges) - np.searchsorted(edges[::-1], times, "right")
        starts = np.maximum(times >> powers << powers, self.counted_until + 1)
        return np.where(times <= self.counted_until, NO_TIME, starts)

    def tally(self, times: Integers, hashes: Hashes) -> Tallies:
        return Tallies.summing(self.span_starts(times), np.ones(len(times), np.int64), hashes)

    def adding(self, times: Integers, hashes: Hashes) -> "Ledger":
        ledger = self._replace(newest=int(times.max(initial=self.newest)))
        before = self.tallies._replace(starts=ledger.span_starts(self.tallies.starts))
        return ledger._replace(tallies=Tallies.merging([before, ledger.tally(times, hashes)]))
