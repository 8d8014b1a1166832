"""Holds batches until their results are final, past a limit on disk, and gives them back in input order."""

import pickle
import tempfile
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from operator import attrgetter
from typing import IO, Any

import numpy as np

from winstat_cli.core.batch import Batch, RowLocator
from winstat_cli.core.dtypes import Floats, Integers
from winstat_cli.core.errors import DataError, cause_of
from winstat_cli.core.names import Name
from winstat_cli.numeric.permutations import inverse
from winstat_cli.stages.groups.rows import Positions, as_array

MOST_BYTES_HELD = 48 << 20


@dataclass(frozen=True, eq=False)
class Finished:
    """Final results for the rows at these positions."""

    positions: Positions
    results: dict[Name, Floats]

    def __getitem__(self, index: Any) -> "Finished":
        return Finished(as_array(self.positions)[index], {name: x[index] for name, x in self.results.items()})


# This pairs columns of results with where each row of a span is in them, or None if they have the span's order.
_Columns = tuple[dict[Name, Floats], Integers | None]


@dataclass
class _Entry:
    first: int
    rows: int
    place: RowLocator
    # Each of these two is an offset in the temporary file once it is stored there.
    batch: Batch | int
    results: dict[Name, Floats] | int = field(default_factory=dict)
    # This picks the entry's results out of those of a longer span, if that has been put off until its release.
    pick: Callable[[], dict[Name, Floats]] | None = None
    # These results came after those of their neighbours.
    late: list[Finished] = field(default_factory=list)
    released: int = 0
    bytes_held: int = 0


class Backlog:
    """A row's position is its number among all the rows that were added."""

    def __init__(self, names: Sequence[Name]) -> None:
        self.names = names
        self._entries: list[_Entry] = []
        self._rows = self._bytes = 0
        self._is_releasing = False
        self._file: IO[bytes] | None = None

    def add(self, batch: Batch) -> None:
        entry = _Entry(self._rows, batch.rows, batch.place, batch, bytes_held=batch.nbytes if self._entries else 0)
        if self._bytes + entry.bytes_held > MOST_BYTES_HELD:
            entry.batch, entry.bytes_held = self._store(batch.without_places()), 0
        self._bytes += entry.bytes_held
        self._entries.append(entry)
        self._rows += batch.rows

    def held_values(self) -> Iterator[Floats]:
        """Yield the columns and the results of the rows that wait for later ones."""
        for entry in self._entries:
            yield from self._completed(entry, live=False).numbers.values()

    def place(self, position: int) -> str:
        entry = self._entries[self._entry_of(position)]
        return entry.place(position - entry.first)

    def deliver(
        self, span: range, finished: Sequence[Finished], complete_until: int, live: bool = False
    ) -> Iterator[Batch]:
        """Take results for the rows of `span` and for earlier ones, and yield the batches that are now complete.

        `span` holds the rows added since the last call. Rows from `complete_until` on may get more results later.
        With `live`, a batch need not be complete for its first rows to come out.

        Rows may be added while the batches are taken, but all of those must be taken before the next call.
        """
        assert not self._is_releasing
        self._is_releasing = True
        sources = [self._in_span(span, part) for part in finished]
        for entry in self._entries[self._entry_of(span.start) :] if span else ():
            pick = partial(self._pick, sources, entry.first - span.start, entry.rows)
            if entry.first + entry.rows <= complete_until:
                # The first batches are then written while the later ones are picked, and no column is held twice.
                entry.pick = pick
            else:
                entry.results = self._store(pick()) if isinstance(entry.batch, int) else pick()
        return self._release(complete_until, live)

    def _in_span(self, span: range, part: Finished) -> _Columns:
        """Return the results for `span`, with NaN where nothing is known yet. Attach those of earlier rows to them."""
        if isinstance(part.positions, range) and part.positions == span:
            return part.results, None
        if (earlier := as_array(part.positions) < span.start).any():
            self._attach(part[earlier])
            part = part[~earlier]
        rows = as_array(part.positions) - span.start if span.start else as_array(part.positions)
        if len(rows) == len(span):
            return part.results, inverse(rows)
        results = {name: np.full(len(span), np.nan) for name in part.results}
        for name, values in part.results.items():
            results[name][rows] = values
        return results, None

    def _pick(self, sources: Sequence[_Columns], first: int, count: int) -> dict[Name, Floats]:
        rows = slice(first, first + count)
        found = {
            name: values[rows] if places is None else values.take(places[rows])
            for results, places in sources
            for name, values in results.items()
        }
        return {name: found[name] if name in found else np.full(count, np.nan) for name in self.names}

    def _attach(self, late: Finished) -> None:
        positions = as_array(late.positions)
        order = np.argsort(positions)
        entries = self._entries[self._entry_of(positions[order[0]]) : self._entry_of(positions[order[-1]]) + 1]
        cuts = np.searchsorted(positions[order], [entry.first for entry in entries[1:]])
        for entry, rows in zip(entries, np.split(order, cuts), strict=True):
            if len(rows):
                entry.late.append(late[rows])

    def _release(self, complete_until: int, live: bool) -> Iterator[Batch]:
        done = 0
        for entry in self._entries:
            stop = min(complete_until - entry.first, entry.rows)
            if stop < entry.rows and not (live and stop > entry.released):
                break
            batch = self._completed(entry, live)
            yield batch if stop - entry.released == entry.rows else batch[entry.released : stop]
            entry.released = stop
            if stop == entry.rows:
                done += 1
                self._bytes -= entry.bytes_held
                entry.batch, entry.results, entry.pick = 0, {}, None
        del self._entries[:done]
        self._is_releasing = False
        if self._file and not self._entries:
            self._file.close()
            self._file = None

    def _completed(self, entry: _Entry, live: bool) -> Batch:
        batch: Batch = self._fetch(entry.batch)
        results: dict[Name, Floats] = entry.pick() if entry.pick else self._fetch(entry.results)
        for late in entry.late:
            for name, values in late.results.items():
                results[name][as_array(late.positions) - entry.first] = values
        return replace(batch, numbers=batch.numbers | results, place=entry.place, live=live)

    def _entry_of(self, position: int) -> int:
        return bisect_right(self._entries, position, key=attrgetter("first")) - 1

    def _store(self, content: object) -> int:
        """Write to the temporary file, and return the offset. The file has no name, and only this process reads it."""
        try:
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            offset = self._file.seek(0, 2)
            pickle.dump(content, self._file, protocol=5)
            self._file.flush()
        except OSError as error:
            raise DataError(
                f"cannot hold rows in a temporary file: {cause_of(error)}", "Point TMPDIR to a disk with room."
            ) from error
        return offset

    def _fetch(self, content_or_offset: object) -> Any:
        if not isinstance(content_or_offset, int):
            return content_or_offset
        assert self._file
        self._file.seek(content_or_offset)
        return pickle.load(self._file)
