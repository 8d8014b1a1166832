"""A sieve passes on the rows that earlier runs have not seen. The two here need no times."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import NO_TIME
from winstat_cli.core.errors import DataError
from winstat_cli.stages.groups.tables import RowCounter
from winstat_cli.state.hashes import content_hashes, row_hashes
from winstat_cli.state.replay import Replay
from winstat_cli.state.run import Run
from winstat_cli.state.saved import Saved

_MOST_ROWS_HELD = 1 << 18


class Sieve(ABC):
    has_old_rows = False

    @abstractmethod
    def sift(self, batch: Batch) -> Batch:
        """Return the rows that may be new."""

    def settle(self, batch: Batch) -> Batch:
        """Return those of them that are, now that more of the input is known."""
        return batch

    def finish(self) -> None:
        """Fail for what only the whole input shows."""
        return

    def new_rows(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """The rows wait for the end, unless they are very many, so that a run which fails its checks prints none."""
        held, rows = list[Batch](), 0
        for batch in batches:
            held.append(self.sift(batch) if batch.rows else batch)
            if batch.live or (rows := rows + held[-1].rows) > _MOST_ROWS_HELD:
                yield from map(self.settle, held)
                held, rows = [], 0
            elif not (held[-1].rows or held[-1].watermark):
                held.pop()
        held = list(map(self.settle, held))
        self.finish()
        yield from held


class AllNew(Sieve):
    """Every row is new, as --state-input new says."""

    def __init__(self, run: Run, saved: Saved) -> None:
        self._run, self._recent = run, saved.seen.recent
        self._newest = self._recent.newest_times.max(initial=NO_TIME)

    def sift(self, batch: Batch) -> Batch:
        early = batch.where(batch.readings[0] <= self._newest)
        if (is_alike := np.isin(content_hashes(early), self._recent.hashes)).any():
            self._run.messages.warn(
                f"{early.place(int(is_alike.argmax()))}: {self._run.options.state} may have seen this row, which "
                "counts again as --state-input new says; without that flag, rows that were seen are skipped",
                "counted again",
            )
        return batch


class ByPosition(Sieve):
    """The input is the whole history, so each group's first so many rows are old."""

    def __init__(self, run: Run, saved: Saved, replay: Replay) -> None:
        self._run, self._saved, self._replay = run, saved, replay
        self._advice = f"Restore them, or {run.how_to_rebuild}."
        if saved.clock and saved.clock.has_dates:
            self._advice += " --state-input overlap goes on from the rows as they were."
        elif run.copies:
            self._advice = f"Rows with no dates must all come each time, so name {run.copies[-1]} and older copies too."
        self._rows, self._counter = np.append(saved.seen.rows, 0), RowCounter()
        self._digests, self._last_times = np.zeros_like(saved.seen.digests), saved.last_times.copy()

    def sift(self, batch: Batch) -> Batch:
        numbers = self._counter.number(batch.codes_or_zeros)
        is_old = numbers < self._rows.take(batch.codes_or_zeros, mode="clip")
        old = batch.where(is_old)
        np.add.at(self._digests, old.codes_or_zeros, row_hashes(old, numbers[is_old]))
        if old.readings:
            is_timed = old.readings[0] != NO_TIME
            self._last_times[old.codes_or_zeros[is_timed]] = old.readings[0][is_timed]
        self.has_old_rows |= old.rows > 0
        self._replay.add(old)
        return batch.where(~is_old)

    def finish(self) -> None:
        saved, name, state = self._saved, self._run.name, self._run.options.state
        counts = self._counter.get("rows", np.arange(len(saved.seen.rows)))
        if lacking := int((saved.seen.rows - counts)[counts > 0].clip(0).sum()):
            raise DataError(f"{name}: it lacks {lacking:,} of the rows that {state} has seen", self._advice)
        if not len(revised := np.flatnonzero((counts > 0) & (self._digests != saved.seen.digests))):
            return
        # A row that was added or removed further back shifts the last old row, which its time gives away.
        if (self._last_times != saved.last_times)[revised].any() or not self._replay.gives_saved_state(revised):
            raise DataError(f"{name}: rows that {state} still covers have been revised", self._advice)
        self._run.messages.warn(
            f"{name}: rows from before those that {state} still covers have changed, and are not printed again"
        )
