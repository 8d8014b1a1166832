"""--state-input overlap: refuses files that do not follow one another, whose rows would count twice or be left out."""

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import NO_TIME, Hashes, Integers
from winstat_cli.core.errors import DataError
from winstat_cli.numeric.calendar import plus
from winstat_cli.state.hashes import whole_hashes
from winstat_cli.state.matching import has_twins, repeat_start
from winstat_cli.state.recent import Recent, RecentRows
from winstat_cli.state.run import Run

_ONE_RUN_EACH = "If they repeat each other's rows, run once for each, oldest first."


class FileSequence:
    def __init__(self, run: Run, lateness: int) -> None:
        none, self._run, self._lateness = np.zeros(0, np.int64), run, lateness
        self._rows = RecentRows(Recent.nothing(none), none, False, lateness)
        # These are the first time of the file that is being read, and the hashes of its first batch.
        self._file_start, self._opening = NO_TIME, np.zeros(0, np.uint64)
        # True if some files run side by side in time, as when each key has its own.
        self.are_parallel = False

    def check(self, batch: Batch, positions: Integers) -> None:
        # --where may have left the files so far no row.
        is_first = not len(self._opening)
        if batch.opens_file or is_first:
            times, hashes = batch.readings[0], whole_hashes(batch)
            if not is_first:
                before = self._rows.snapshot()
                self._check_times(batch, positions, before)
                self._check_repeats(batch, hashes, before)
            self._file_start, self._opening = int(times[(times != NO_TIME).argmax()]), hashes
        self._rows.add(batch, positions)

    def _check_times(self, batch: Batch, positions: Integers, before: Recent) -> None:
        firsts, newest = np.unique(batch.codes_or_zeros, return_index=True)[1], before.newest_times
        heads, start = batch[firsts], int(batch.readings[0][0])
        times = heads.readings[0]
        self.are_parallel |= bool(positions[0] == 0 and NO_TIME < start < int(newest.max()) - self._lateness)
        ends = np.append(newest, NO_TIME).take(heads.codes_or_zeros, mode="clip")
        steps_back = (times != NO_TIME) & (plus(times, self._lateness) < ends)
        # A late line at the top of a file is neither of these.
        if (is_wrong := steps_back & ((times < self._file_start) | before.may_hold(heads))).any():
            is_sorted = self._run.job.read.file_order == "time"
            raise DataError(
                f"{batch.place(int(firsts[is_wrong].min()))}: this file starts before the one before it has ended",
                ("" if is_sorted else "If the files are out of order, pass --file-order time. ") + _ONE_RUN_EACH,
            )

    def _check_repeats(self, batch: Batch, hashes: Hashes, before: Recent) -> None:
        """Look for repeated rows by their hashes. Within one time, or within --lateness, times do not reveal them."""
        shared = hashes[: len(self._opening)]
        is_copy = np.array_equal(shared, self._opening[: len(shared)])
        if is_copy and (len(hashes) == len(self._opening) or (shared != shared[0]).any()):
            raise DataError(
                f"{batch.place(0)}: this file starts with the same rows as the one before it",
                f"If it is a copy, as while a log is being compressed, run again once that is gone. {_ONE_RUN_EACH}",
            )
        earlier = before.wholes[np.argsort(before.arrivals)]
        repeated = earlier[repeat_start(earlier, hashes) :][: len(hashes)]
        # Where equal rows are common, a file may well start with one like the last.
        if len(repeated) and ((repeated != repeated[0]).any() or not (has_twins(earlier) or has_twins(hashes))):
            self._run.messages.warn(
                f"{batch.place(0)}: this file starts with rows that the one before it has too, and they count as "
                "further rows; give files that repeat each other a run each",
                "repeated rows",
            )
