"""Decides from their rows which rotated copies a run must read."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import NO_TIME, Hashes
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import Messages, quoted
from winstat_cli.reading.combine.dataset import Dataset
from winstat_cli.reading.model import EmptyInput, Selection
from winstat_cli.spec.reading import ReadOptions
from winstat_cli.stages.order.clock_changes import HOUR_SECONDS
from winstat_cli.state.hashes import whole_hashes
from winstat_cli.state.matching import start_of_repeat
from winstat_cli.state.saved import Saved

_LINES_COMPARED = 4096


def _start(rows: Batch) -> int:
    return int(rows.readings[0].min())


class Lookback:
    def __init__(self, saved: Saved, clock: Clock, reading: ReadOptions, lateness: int) -> None:
        self._saved, self._reading, self._slack = saved, replace(reading, named_keys=()), 2 * lateness
        self._selection = Selection(clock=clock, marks_lines=True)
        self._time_columns = clock.columns
        # A wall clock may go back by an hour, and then show the times of earlier rows again.
        self._hour = 0 if clock.aware or clock.dates_only else HOUR_SECONDS * clock.ticks_per_second

    def _open(self, path: str) -> Dataset:
        dataset = Dataset([path], self._reading, Messages.silent(), self._saved.decimal)
        if lacking := {*self._time_columns} - {*dataset.own_names}:
            raise DataError(
                f"{path}: it lacks the time column {quoted(min(lacking))}", "Restore that, or move it away."
            )
        return dataset

    def opening_of(self, path: str) -> Batch | None:
        """Return the first rows that have a time, or None if there are none."""
        with suppress(EmptyInput):
            rows = self._open(path).sample(self._selection)
            timed = rows.where(rows.readings[0] != NO_TIME)
            return timed if timed.rows else None
        return None

    def needed(self, opening: Batch | None, has_changed: Mapping[str, bool]) -> set[str]:
        """Go back from the log, which has this opening, until a file starts before any row that could be new.

        `has_changed` has the copies, oldest first.
        """
        needed, last = set[str](), self._saved.last_input
        for path in reversed(list(has_changed)):
            if opening and _start(opening) < last.newest - self._slack - self._hour and not has_changed[path]:
                break
            if not (own := self.opening_of(path)):
                continue
            reaches_back = bool(opening and _start(opening) <= last.newest)
            # A copy that starts before the history is no part of that, unless it has the only trace of later rows.
            if _start(own) < last.earliest and (reaches_back or self._scan(path, last.newest)[0] <= last.newest):
                break
            if opening and reaches_back and self._is_repeated(path, _start(own), opening):
                break
            needed.add(path)
            opening = own
        return needed

    def _scan(self, path: str, since: int) -> tuple[int, Hashes, bool]:
        """Return a file's newest time, the hashes of its first lines from a time on, and whether rows share times."""
        newest, lines, has_ties = NO_TIME, np.zeros(0, np.uint64), False
        for batch in self._open(path).batches(self._selection, 1):
            times = batch.readings[0]
            newest, has_ties = int(times.max(initial=newest)), has_ties or bool((times[1:] == times[:-1]).any())
            lines = np.append(
                lines, whole_hashes(batch[np.flatnonzero(times >= since)[: _LINES_COMPARED - len(lines)]])
            )
        return newest, lines, has_ties

    def _is_repeated(self, path: str, own_start: int, opening: Batch) -> bool:
        """Return whether the next file opens with the copy's last lines. Then that is a backup or an earlier export."""
        start = _start(opening)
        newest, lines, has_ties = self._scan(path, start)
        overlaps = start < newest - self._slack - (0 if start == own_start else self._hour) or not has_ties
        return overlaps and start_of_repeat(lines, whole_hashes(opening[:_LINES_COMPARED])) < len(lines) / 2
