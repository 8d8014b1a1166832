"""--state-input overlap: tells old rows by their times, and near the last saved time by their values."""

import numpy as np

from winstat_cli.batch import Batch
from winstat_cli.dtypes import NO_TIME, Integers, Mask
from winstat_cli.engine.source import Source
from winstat_cli.engine.state.format_1 import Saved
from winstat_cli.engine.state.hashes import Hashes, content_hashes
from winstat_cli.engine.state.recent import Recent, RecentRows
from winstat_cli.engine.state.seen import SeenRows
from winstat_cli.errors import DataError
from winstat_cli.kernels.steps.group_tables import RowCounter
from winstat_cli.messages import quoted

_NEVER = np.iinfo(np.int64).max


class _FileSequence:
    """Refuses files that do not follow one another: their rows would be counted twice, or be left out as too old."""

    def __init__(self, source: Source) -> None:
        none = np.zeros(0, np.int64)
        self._source, self._rows, self._file_start = source, RecentRows(Recent.nothing(none), none, False), NO_TIME
        # Whether some files run side by side in time, as when each key has its own.
        self.are_parallel = False

    def check(self, batch: Batch, positions: Integers) -> None:
        times = batch.readings[0]
        if batch.opens_file:
            self._check_opening(batch, positions)
        if batch.opens_file or self._file_start == NO_TIME:
            self._file_start = int(times[(times != NO_TIME).argmax()])
        self._rows.add(batch, positions)

    def _check_opening(self, batch: Batch, positions: Integers) -> None:
        before, firsts = self._rows.snapshot(), np.unique(batch.codes_or_zeros, return_index=True)[1]
        heads, newest = batch[firsts], before.newest_times
        times = heads.readings[0]
        self.are_parallel |= bool(positions[0] == 0 and NO_TIME < batch.readings[0][0] < newest.max())
        steps_back = (times != NO_TIME) & (times < np.append(newest, NO_TIME).take(heads.codes_or_zeros, mode="clip"))
        # A late line at the top of a file is neither of these.
        if (is_wrong := steps_back & ((times < self._file_start) | before.may_hold(heads))).any():
            is_sorted = self._source.job.read.file_order == "time"
            raise DataError(
                f"{batch.place(int(firsts[is_wrong].min()))}: this file starts before the one before it has ended",
                ("" if is_sorted else "If the files are out of order, pass --file-order time. ")
                + "If they repeat each other's rows, run once for each, oldest first.",
            )


class Overlap(SeenRows):
    """A group's seam is its rows at the newest saved time. Rows that are not known to be old are never left out unsaid.

    The tables here have a row for each saved group, and one more that stands for all others.
    """

    def __init__(self, source: Source, saved: Saved | None) -> None:
        super().__init__(source, saved)
        recent = self.saved_recent
        self._saved_groups, self._files = len(recent.counts), _FileSequence(source)
        self._hashes, self._positions = np.sort(recent.hashes), RowCounter()
        self._uses, self._unknown_at_seam = RowCounter(), RowCounter()
        self._newest, self._forgotten = (np.append(x, NO_TIME) for x in (recent.newest_times, recent.forgotten_times))
        size, codes = len(self._newest), recent.codes
        self._seam_sizes = np.bincount(codes[recent.times == self._newest[codes]], minlength=size)
        self._seam_found = np.zeros(size, np.int64)
        # In this input: each group's first time, and the position after which no old row is expected.
        self._first_times, self._passed_at = np.full(size, _NEVER), np.full(size, _NEVER)
        self._earliest = _NEVER
        # The groups, positions and hashes of the old rows of groups that start at their seam.
        self._openings: list[tuple[Integers, Integers, Hashes]] = []
        self._left_out, self._first_left_out = 0, ""

    def expects_old_rows(self) -> bool:
        return False

    def has_moved_on(self) -> bool:
        return bool(self.new_rows)

    def has_every_group(self) -> bool:
        return False

    def sift(self, batch: Batch) -> Batch:
        codes, times = batch.codes_or_zeros, batch.readings[0]
        positions = self._positions.number(codes)
        if self.source.plan.has_several_files:
            self._files.check(batch, positions)
        groups, is_first = np.minimum(codes, self._saved_groups), positions == 0
        self._first_times[groups[is_first]] = times[is_first]
        self._earliest = int(times.min(where=times != NO_TIME, initial=self._earliest))
        come = codes[is_first]
        self.begin(come, self.tables.get("rows", come), self.tables.get("digests", come))

        is_new = (times > self._newest[groups]) | (groups == self._saved_groups)
        np.minimum.at(self._passed_at, groups[is_new], positions[is_new])
        if len(early := np.flatnonzero(~is_new)):
            is_new[early] = self._are_new(batch[early], positions[early])
            batch = batch[np.flatnonzero(is_new)]
        if batch.rows:
            self.remember(batch, self.count(batch)[0])
        return batch

    def _match(self, hashes: Hashes) -> tuple[Mask, Mask]:
        """Which rows equal a remembered one, and which are one, as each of those stands for a single row."""
        firsts = np.searchsorted(self._hashes, hashes)
        copies = np.searchsorted(self._hashes, hashes, side="right") - firsts
        is_alike = copies > 0
        is_old = is_alike.copy()
        if is_alike.any():
            is_old[is_alike] = self._uses.number(firsts[is_alike]) < copies[is_alike]
        return is_alike, is_old

    def _are_new(self, rows: Batch, positions: Integers) -> Mask:
        """Of rows that are no later than their group's seam."""
        groups, times, hashes = rows.codes_or_zeros, rows.readings[0], content_hashes(rows)
        is_alike, is_old = self._match(hashes)
        newest, forgotten = self._newest[groups], self._forgotten[groups]
        is_at_seam, starts_before_seam = times == newest, self._first_times[groups] < newest
        may_be_forgotten = (times <= forgotten) & (forgotten != NO_TIME)
        has_seam = self._note_seam(groups, positions, is_old & is_at_seam)
        is_past_seam = positions > self._passed_at[groups]
        if (opens := is_old & is_at_seam & ~starts_before_seam).any():
            self._openings.append((groups[opens], positions[opens], hashes[opens]))

        # Where a saved row of the seam is lacking, another at that time may be its revision.
        is_new = is_at_seam & ~may_be_forgotten & (has_seam | ~starts_before_seam)
        # A duration cannot take in a late line.
        if not self.source.job.request.timed_flag:
            is_new |= is_past_seam & ((times == NO_TIME) | ~(is_alike | may_be_forgotten))
        is_new &= ~is_old
        is_presumed_old = may_be_forgotten & ~is_past_seam & ~is_at_seam
        # A state that lacks the seam still shows that it had one row.
        if len(unknown := np.flatnonzero(may_be_forgotten & is_at_seam & starts_before_seam & ~is_old)):
            is_presumed_old[unknown] = self._unknown_at_seam.number(groups[unknown]) == 0
        if (is_left_out := ~(is_old | is_new | is_presumed_old)).any():
            self._first_left_out = self._first_left_out or rows.place(int(is_left_out.argmax()))
            self._left_out += int(is_left_out.sum())
        return np.asarray(is_new)

    def _note_seam(self, groups: Integers, positions: Integers, is_of_seam: Mask) -> Mask:
        """Counts the seam's rows, and says for each row whether its group has had them all."""
        np.add.at(self._seam_found, groups[is_of_seam], 1)
        has_seam = self._seam_found[groups] == self._seam_sizes[groups]
        ends = np.flatnonzero(is_of_seam & has_seam)[::-1]
        ends = ends[np.unique(groups[ends], return_index=True)[1]]
        np.minimum.at(self._passed_at, groups[ends], positions[ends])
        return np.asarray(has_seam)

    def finish(self) -> None:
        name, state, warn = self.source.plan.source, self.source.job.state, self.source.messages.warn
        if self._left_out:
            more = f" and {self._left_out - 1:,} more are" if self._left_out > 1 else " is"
            warn(
                f"{self._first_left_out}: this row{more} left out as no later than the last saved one, "
                f"though {state} does not show that it has seen the same; it may be late, or revised"
            )
        if not self._opens_with_ends_of_seams():
            warn(
                f"{name}: it starts at the last saved time, with rows that {state} has seen but in another order; "
                "they are left out, though some may be new rows with equal values"
            )
        if self.new_rows and self._saved_groups and (whose := self._find_gap()) is not None:
            warn(
                f"{name}: it does not reach back to the last row{whose} that {state} has seen, so rows may be missing; "
                "give a rotated log together with the file before it"
            )

    def _opens_with_ends_of_seams(self) -> bool:
        if not self._openings:
            return True
        recent = self.saved_recent
        groups, positions, hashes = map(np.concatenate, zip(*self._openings, strict=True))
        is_of_seam = recent.times == self._newest[recent.codes]
        found, ends = np.bincount(groups)[groups], np.cumsum(self._seam_sizes)[groups]
        return bool((positions < found).all() and (recent.hashes[is_of_seam][ends - found + positions] == hashes).all())

    def _find_gap(self) -> str | None:
        """None if no rows can be missing, else the words that name their group, if it is just one group's."""
        newest, firsts = self._newest[:-1], self._first_times[:-1]
        is_seam_unknown = self._forgotten[:-1] == newest
        reaches = (firsts < newest) | (self._seam_found[:-1] > 0) | ((firsts == newest) & is_seam_unknown)
        if not (reaches.any() or self._earliest < newest.max()):
            return ""
        has_gap = (firsts != _NEVER) & ~reaches
        # In one log, the last row of a quiet group is rotated away with no loss.
        if not self._files.are_parallel:
            has_gap &= newest >= self._earliest
        if not has_gap.any():
            return None
        keys = self.source.keys.known
        return f" of {quoted(' '.join(keys[int(has_gap.argmax())]))}" if keys else ""
