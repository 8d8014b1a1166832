"""--state-input overlap: tells old rows by their times, and near the last saved time by their cells and places."""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import NO_TIME, Hashes, Integers, Mask
from winstat_cli.core.messages import quoted
from winstat_cli.numeric.calendar import plus
from winstat_cli.stages.groups.tables import RowCounter
from winstat_cli.state.file_sequence import FileSequence
from winstat_cli.state.hashes import content_hashes
from winstat_cli.state.matching import Matcher
from winstat_cli.state.run import Run
from winstat_cli.state.saved import Saved
from winstat_cli.state.seen import SeenRows

_NEVER = np.iinfo(np.int64).max


class _Verdict(IntEnum):
    NEW = 0
    SKIPPED = 1
    # Such a row gets a warning.
    LEFT_OUT = 2


class _Early(NamedTuple):
    """What is known of rows that are no later than their group's seam."""

    groups: Integers
    has_no_time: Mask
    # These say whether the row equals a remembered row, and whether it is that row.
    is_alike: Mask
    is_remembered: Mask
    may_be_forgotten: Mask
    is_at_seam: Mask
    # True if the row stands after the seam's last row, or after a later one.
    is_past_seam: Mask
    # These two describe the row's group in this input.
    starts_before_seam: Mask
    has_whole_seam: Mask


class Overlap(SeenRows):
    """A group's seam is its rows at the newest saved time. A row not known to be old is never left out silently.

    The tables here have a row for each saved group, and one more that stands for all others.
    """

    def __init__(self, run: Run, saved: Saved | None) -> None:
        super().__init__(run, saved)
        recent = self.saved_recent
        self._saved_groups, self._files = len(recent.counts), FileSequence(run, self.lateness)
        self._matcher, self._positions = Matcher(recent, self.lateness), RowCounter()
        self._at_seam, self._unknown_at_seam = RowCounter(), RowCounter()
        self._newest, self._forgotten = (np.append(x, NO_TIME) for x in (recent.newest_times, recent.forgotten_times))
        size, codes = len(self._newest), recent.codes
        self._seam_sizes = np.bincount(codes[recent.times == self._newest[codes]], minlength=size)
        self._seam_found = np.zeros(size, np.int64)
        # These hold each group's first time in this input, and the position after which no old row is expected.
        self._first_times, self._passed_at = np.full(size, _NEVER), np.full(size, _NEVER)
        self._earliest = _NEVER
        # For groups that start at their seam, this holds their old rows' groups, ranks in the seam and hashes.
        self._openings: list[tuple[Integers, Integers, Hashes]] = []
        # This marks the groups that had a new row among their saved ones.
        self._has_insertion = np.zeros(size, bool)
        self._left_out, self._first_left_out = 0, ""

    def expects_old_rows(self) -> bool:
        return False

    def has_moved_on(self) -> bool:
        return bool(self.new_rows)

    def has_every_group(self) -> bool:
        return False

    def unseen(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        return super().unseen(self._aligned(iter(batches)))

    def _aligned(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        """Hold the first rows back until they show where among the saved ones the input starts."""
        head: list[Batch] = []
        for batch in batches:
            head.append(batch)
            wanted = self._matcher.rows_to_align(int(head[0].readings[0][0]))
            is_enough = sum(each.rows for each in head) >= wanted
            if is_enough or (batch.live and batch.readings[0].max() > self._newest.max()):
                break
        if head and wanted:
            self._matcher.align(head)
        while head:
            yield head.pop(0)
        yield from batches

    def sift(self, batch: Batch) -> Batch:
        codes, times = batch.codes_or_zeros, batch.readings[0]
        positions = self._positions.number(codes)
        if self.run.has_several_files:
            self._files.check(batch, positions)
        groups, is_first = np.minimum(codes, self._saved_groups), positions == 0
        self._first_times[groups[is_first]] = times[is_first]
        self._earliest = int(times.min(where=times != NO_TIME, initial=self._earliest))
        come = codes[is_first]
        self.begin(come, self.tables.get("rows", come), self.tables.get("digests", come))

        is_new = (times > self._newest[groups]) | (groups == self._saved_groups)
        np.minimum.at(self._passed_at, groups[is_new], positions[is_new])
        if len(early := np.flatnonzero(~is_new)):
            is_new[early] = self._are_new(batch[early], positions[early], self.input_rows + early)
            batch = batch[np.flatnonzero(is_new)]
        if batch.rows:
            self.remember(batch, self.count(batch)[0])
        return batch

    def _are_new(self, batch: Batch, positions: Integers, places: Integers) -> Mask:
        """Return which rows are new. The first rule that applies decides.

        The rules follow the table in docs/cron.md, whose first rule is applied by `sift`.
        """
        rows = self._examine(batch, positions, places)
        rules = [
            (rows.is_remembered, _Verdict.SKIPPED),
            (self._are_older_than_remembered(rows), _Verdict.SKIPPED),
            (self._are_others_at_seam(rows), _Verdict.NEW),
            (self._are_late_lines(rows), _Verdict.NEW),
        ]
        verdicts = np.select([applies for applies, _ in rules], [each for _, each in rules], _Verdict.LEFT_OUT)
        if (is_left_out := verdicts == _Verdict.LEFT_OUT).any():
            self._first_left_out = self._first_left_out or batch.place(int(is_left_out.argmax()))
            self._left_out += int(is_left_out.sum())
        is_new: Mask = verdicts == _Verdict.NEW
        self._has_insertion[rows.groups[is_new & ~rows.is_past_seam]] = True
        return is_new

    def _are_older_than_remembered(self, rows: _Early) -> Mask:
        are_older = rows.may_be_forgotten & ~rows.is_past_seam & ~rows.is_at_seam
        # A state that lacks the seam still shows that it had one row.
        is_unknown = rows.may_be_forgotten & rows.is_at_seam & rows.starts_before_seam & ~rows.is_remembered
        if is_unknown.any():
            are_older[is_unknown] = self._unknown_at_seam.number(rows.groups[is_unknown]) == 0
        return are_older

    @staticmethod
    def _are_others_at_seam(rows: _Early) -> Mask:
        # Where a saved row of the seam is lacking, another at that time may be its revision.
        may_stand_in = rows.starts_before_seam & ~rows.has_whole_seam
        return rows.is_at_seam & ~rows.may_be_forgotten & ~may_stand_in

    def _are_late_lines(self, rows: _Early) -> Mask:
        job = self.run.job
        if job.options.lateness:
            # A sorted export has late rows among the saved ones.
            return ~rows.may_be_forgotten
        if job.request.timed_flag:
            return np.zeros(len(rows.groups), bool)
        return rows.is_past_seam & (rows.has_no_time | ~(rows.is_alike | rows.may_be_forgotten))

    def _examine(self, batch: Batch, positions: Integers, places: Integers) -> _Early:
        groups, times = batch.codes_or_zeros, batch.readings[0]
        is_alike, is_remembered = self._matcher.match(batch, places, self._due_rows())
        newest, forgotten = self._newest[groups], self._forgotten[groups]
        is_at_seam, starts_before_seam = times == newest, self._first_times[groups] < newest
        has_whole_seam = self._note_seam(groups, positions, is_remembered & is_at_seam)
        if len(opening := np.flatnonzero(is_at_seam & ~starts_before_seam)):
            columns = (groups[opening], self._at_seam.number(groups[opening]), content_hashes(batch)[opening])
            is_old = is_remembered[opening]
            self._openings.append((columns[0][is_old], columns[1][is_old], columns[2][is_old]))
        return _Early(
            groups=groups,
            has_no_time=times == NO_TIME,
            is_alike=is_alike,
            is_remembered=is_remembered,
            may_be_forgotten=(times <= forgotten) & (forgotten != NO_TIME),
            is_at_seam=is_at_seam,
            is_past_seam=positions > self._passed_at[groups],
            starts_before_seam=starts_before_seam,
            has_whole_seam=has_whole_seam,
        )

    def _spans(self) -> tuple[Integers, Integers]:
        """Return the time at which each group's stream of rows starts in this input, and that at which it was saved."""
        if self._files.are_parallel:
            return self._first_times, self._newest
        return np.full_like(self._newest, self._first_times.min()), np.full_like(self._newest, self._newest.max())

    def _due_rows(self) -> Mask:
        """Return which remembered rows lie within the times of an input that starts before any new row could lie."""
        recent, (starts, ends) = self.saved_recent, self._spans()
        due_from = np.where(plus(starts, self.lateness) < ends, plus(starts, -self.lateness), _NEVER)
        return np.asarray(recent.times >= due_from[recent.codes])

    def _note_seam(self, groups: Integers, positions: Integers, is_of_seam: Mask) -> Mask:
        """Count the seam's rows, and return for each row whether its group has had them all."""
        np.add.at(self._seam_found, groups[is_of_seam], 1)
        has_seam = self._seam_found[groups] == self._seam_sizes[groups]
        ends = np.flatnonzero(is_of_seam & has_seam)[::-1]
        ends = ends[np.unique(groups[ends], return_index=True)[1]]
        np.minimum.at(self._passed_at, groups[ends], positions[ends])
        return np.asarray(has_seam)

    def finish(self) -> None:
        name, state, warn = self.run.name, self.run.options.state, self.run.messages.warn
        if self._left_out:
            more = f" and {self._left_out - 1:,} more are" if self._left_out > 1 else " is"
            warn(
                f"{self._first_left_out}: this row{more} left out as no later than the last saved one, "
                f"though {state} does not show that it has seen the same; it may be late, or revised"
            )
        if not self._opens_with_ends_of_seams() or (
            self._matcher.may_have_taken_twins and not self._files.are_parallel
        ):
            warn(
                f"{name}: it starts among the last rows that {state} has seen, and has some of them but in another "
                "order; they are left out, though some may be new rows with equal values"
            )
        if self.new_rows and self._matcher.opens_with_twins:
            warn(
                f"{name}: it starts with equal rows like the last that {state} has seen, which are left out, though "
                "some may be new; input that starts earlier leaves no doubt"
            )
        if self.lateness and self._may_have_counted_revisions():
            warn(
                f"{name}: it lacks some rows that {state} has seen, and has others among them, which count as late "
                "rows; if they are revisions, they count twice"
            )
        if self.new_rows and self._saved_groups and (whose := self._find_gap()) is not None:
            warn(
                f"{name}: it does not reach back to the last row{whose} that {state} has seen, so rows may be missing, "
                "or count twice if their lines have changed; give a rotated log together with the file before it, "
                "and start an export earlier"
            )

    def _opens_with_ends_of_seams(self) -> bool:
        if not self._openings:
            return True
        recent = self.saved_recent
        groups, ranks, hashes = map(np.concatenate, zip(*self._openings, strict=True))
        is_of_seam = recent.times == self._newest[recent.codes]
        found, ends = np.bincount(groups)[groups], np.cumsum(self._seam_sizes)[groups]
        return bool((ranks < found).all() and (recent.hashes[is_of_seam][ends - found + ranks] == hashes).all())

    def _may_have_counted_revisions(self) -> bool:
        recent, codes = self.saved_recent, self.saved_recent.codes
        is_lacking = ~self._matcher.has_come & (recent.times > plus(self._spans()[0], self.lateness)[codes])
        return bool(self._has_insertion[codes[is_lacking]].any())

    def _find_gap(self) -> str | None:
        """Return None if no rows can be missing.

        Otherwise return words that name a group with a gap, or "" if the gap is not a particular group's.
        """
        newest, firsts, has_last_row = self._newest[:-1], self._first_times[:-1], self._matcher.has_last_row
        is_seam_unknown = self._forgotten[:-1] == newest
        # A first row within --lateness of the seam may be a new one.
        starts_early = plus(firsts, self.lateness) < newest
        reaches = starts_early | (self._seam_found[:-1] > 0) | ((firsts == newest) & is_seam_unknown)
        has_gap = (firsts != _NEVER) & (newest != NO_TIME) & ~reaches
        # No row that lies before the input is later than this.
        before = self._earliest + self.lateness
        # With --lateness, late rows may follow a group's seam.
        has_seam = reaches.any() and (self._files.are_parallel or not self.lateness or is_seam_unknown.any())
        if not (has_seam or has_last_row or before < int(newest.max())):
            return ""
        # In one log, the last row of a quiet group is rotated away with no loss.
        if not self._files.are_parallel:
            has_gap &= newest > before if has_last_row else newest >= before
        if not has_gap.any():
            return None
        keys = self.run.keys.known
        return f" of {quoted(' '.join(keys[int(has_gap.argmax())]))}" if keys else ""
