"""The sieve for rows that have dates: a row is new if it comes after the last one that was seen of its group.

A row that is not later than all seen ones is looked for among the recent rows, which are remembered one by one. If
it is too old for that, it is passed over, and the audit checks that it was seen.
"""

from dataclasses import replace

import numpy as np

from winstat_cli.core.bad_rows import SKIP_HINT
from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import NO_TIME, Array, Integers, Mask
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import counted
from winstat_cli.core.names import Derived
from winstat_cli.numeric.calendar import LATEST, plus
from winstat_cli.reading.convert import na_codes
from winstat_cli.stages.groups.tables import RowCounter
from winstat_cli.state.audit import Audit, Findings
from winstat_cli.state.hashes import row_hashes
from winstat_cli.state.last_input import InputWatch
from winstat_cli.state.matching import Matcher
from winstat_cli.state.replay import Replay
from winstat_cli.state.run import Run
from winstat_cli.state.saved import Saved
from winstat_cli.state.sieves import Sieve

# This label marks the rows that are neither remembered nor known to be new, until they are settled.
_IN_DOUBT = Derived("in doubt", "label")
_UNKNOWN = -1
_JOINED_LATE = "A row also changes if its match in a joined file has come late; --state-input overlap then goes on. "
_SAY_WHICH = "Pass --state-input new if all its rows are further ones, or overlap if it repeats some."


class ByTime(Sieve):
    """A group's seam is the place in the input where its old rows end.

    The tables here have an entry for each saved group, and one more that stands for all others.
    """

    def __init__(self, run: Run, saved: Saved, replay: Replay, read: InputWatch, opens_alike: bool) -> None:
        """`opens_alike` says that the input's first rows are those of the last run's input."""
        self._read, self._opens_alike = read, opens_alike
        self._run, self._saved, self._replay, self._recent = run, saved, replay, saved.seen.recent
        self._matcher, self._audit, self._codes = Matcher(self._recent), Audit(saved.seen.ledger), self._recent.codes
        self._rows = np.append(saved.seen.rows, 0)
        self._newest = np.append(self._recent.newest_times, NO_TIME)
        self._forgotten = np.append(self._recent.forgotten_times, NO_TIME)
        self._oldest_remembered = self._table(LATEST)
        np.minimum.at(self._oldest_remembered, self._codes, self._recent.times)
        # From this time on, a row that is not remembered may be new wherever it stands.
        self._open_from = plus(self._newest, -run.lateness)
        # No new row can be mistaken for these remembered ones.
        self._is_final = self._recent.times < self._open_from[self._codes]
        # This is each group's first time in this input.
        self._starts = self._table(LATEST)
        # This is the number of rows that the input is known to repeat.
        self._repeated = self._table(_UNKNOWN)
        # This numbers the rows that are not later than all saved ones.
        self._counter = RowCounter()
        # The last row that matched a remembered one had this number, and stood in this file.
        self._last_match, self._file_of_match = self._table(-1), self._table(0)
        self._old_counts, self._old_digests = self._table(0), self._table(np.uint64(0))
        self._newest_unmatched = self._table(NO_TIME)
        self._file, self._revised_at, self._has_later_rows = 0, "", False
        self._is_aligned: bool | None = None

    def _table(self, fill: int | np.uint64) -> Array:
        return np.full(len(self._rows), fill)

    def sift(self, batch: Batch) -> Batch:
        self._file += batch.opens_file
        groups, times = np.minimum(batch.codes_or_zeros, len(self._rows) - 1), batch.readings[0]
        self._note_starts(groups, times)
        if self._is_aligned is None:
            may_repeat = self._matcher.has_duplicates or self._run.lateness > 0
            self._is_aligned = may_repeat and self._starts_late() and self._matcher.align(batch)
        # A row with no time goes with the rest of its group.
        is_kept = np.where(times == NO_TIME, self._starts[groups], times) > self._newest[groups]
        is_kept |= self._rows[groups] == 0
        self._has_later_rows |= bool(is_kept.any())
        in_doubt = np.zeros(batch.rows, bool)
        if len(early := np.flatnonzero(~is_kept)):
            is_old, in_doubt[early] = self._judge(batch.where(~is_kept))
            is_kept[early] = ~is_old
        return replace(batch, labels=batch.labels | {_IN_DOUBT: in_doubt}).where(is_kept)

    def _note_starts(self, groups: Integers, times: Integers) -> None:
        rows = np.flatnonzero((self._starts[groups] == LATEST) & (groups < len(self._rows) - 1))
        # A group's first row that has a time counts, if any has.
        rows = rows[np.argsort(times[rows] == NO_TIME, kind="stable")]
        fresh, firsts = np.unique(groups[rows], return_index=True)
        self._starts[fresh] = times[rows[firsts]]
        as_last_time = self._saved.last_input.counts[fresh] if self._opens_alike else _UNKNOWN
        is_whole = self._starts[fresh] == self._saved.first_times[fresh]
        self._repeated[fresh] = np.where(is_whole, self._rows[fresh], as_last_time)

    def _judge(self, rows: Batch) -> tuple[Mask, Mask]:
        """Return which of these rows are old, and which are in doubt. The others were added after the seam."""
        groups, times = rows.codes_or_zeros, rows.readings[0]
        numbers, is_forgotten = self._counter.number(groups), times <= self._forgotten[groups]
        is_matched, is_recent = np.zeros(rows.rows, bool), times >= self._oldest_remembered[groups]
        if is_recent.any():
            is_matched[is_recent] = self._matcher.match_lines(rows.where(is_recent))
            # An export may renumber its rows, but a late line may also have the values of an earlier one.
            is_open = is_recent & ~is_matched & ~self._are_added(rows, numbers, is_matched)
            starts_early = self._starts.min() < self._open_from.max()
            is_matched[is_open] = self._matcher.match_values(rows.where(is_open), self._is_final | starts_early)
        is_added = self._are_added(rows, numbers, is_matched)
        is_old = is_matched | (is_forgotten & ~is_added)
        old = rows.where(is_old)
        self.has_old_rows |= old.rows > 0
        self._audit.add(old, self._file)
        self._replay.add(rows.where(is_old | (~is_added & (times < self._newest[groups]))))
        np.add.at(self._old_counts, old.codes_or_zeros, 1)
        np.add.at(self._old_digests, old.codes_or_zeros, row_hashes(old, numbers[is_old]))
        np.maximum.at(self._newest_unmatched, groups[is_old & ~is_matched], times[is_old & ~is_matched])
        return is_old, ~is_old & ~is_added

    def _have_seams(self) -> Mask:
        """Return which groups have come to their last saved row. An old one may equal others, so it proves nothing."""
        recent, is_paired, size = self._recent, self._matcher.is_paired, len(self._rows)
        has_all = np.bincount(self._codes[~is_paired], minlength=size) == 0
        lasts = (np.cumsum(recent.counts) - 1)[recent.counts > 0]
        groups = self._codes[lasts]
        # A state of format 1 remembers no rows, so it can only count them.
        found = self._repeated != _UNKNOWN
        found[groups] = is_paired[lasts] & ((recent.times[lasts] > self._forgotten[groups]) | has_all[groups])
        return np.asarray(found)

    def _are_added(self, rows: Batch, numbers: Integers, is_matched: Mask) -> Mask:
        """Return which rows follow the seam. Those of the newest time may yet be revisions, so they stay in doubt."""
        groups, times = rows.codes_or_zeros, rows.readings[0]
        np.maximum.at(self._last_match, groups[is_matched], numbers[is_matched])
        self._file_of_match[groups[is_matched]] = self._file
        follows = (
            self._have_seams()[groups] & (numbers > self._last_match[groups]) & (numbers >= self._repeated[groups])
        )
        # Old times in a further file mean that the file is late, unless a log goes on there.
        is_near = (self._file_of_match[groups] == self._file) | (self._last_match[groups] < 0) | self._run.reads_copies
        return follows & np.where(times <= self._forgotten[groups], is_near, times < self._newest[groups])

    def settle(self, batch: Batch) -> Batch:
        """A row in doubt is a revision if the input lacks a remembered row of its time."""
        if not len(doubtful := np.flatnonzero(batch.labels.get(_IN_DOUBT, ()))):
            return batch.without({_IN_DOUBT})
        rows = batch[doubtful]
        # Where rows share times, the lacking one may just lie before the input.
        lies_within = self._recent.times > plus(self._starts, self._run.lateness)[self._codes]
        is_revised = self._matcher.match_times(rows, lies_within | self._is_final | (not self._matcher.has_ties))
        is_open = rows.readings[0] >= self._open_from[rows.codes_or_zeros]
        if (is_unclear := is_revised & is_open).any():
            place = rows.place(int(is_unclear.argmax()))
            self._doubt(f"{place}: this row may be a further one, or revise one that {self._state} has seen")
        elif is_revised.any():
            self._revised_at = self._revised_at or rows.place(int(is_revised.argmax()))
        if (is_late := ~is_revised & ~is_open).any():
            self._refuse_late_rows(int(is_late.sum()), rows.place(int(is_late.argmax())), "this row")
        is_new = np.ones(batch.rows, bool)
        is_new[doubtful] = is_open & ~is_revised
        return batch.without({_IN_DOUBT}).where(is_new)

    @property
    def _state(self) -> str | None:
        return self._run.options.state

    def _doubt(self, cause: str) -> None:
        if not self._run.options.state_input:
            raise DataError(cause, _JOINED_LATE * bool(self._run.options.join) + _SAY_WHICH)
        self._run.messages.warn(f"{cause}; it is left out", "left out")

    def _refuse_late_rows(self, count: int, place: str, which: str) -> None:
        reason = f"{self._state} has never seen {which}, and has gone on to later ones"
        if not self._run.bad_rows:
            raise DataError(f"{place}: {reason}", f"To count late rows, {self._run.how_to_rebuild}. {SKIP_HINT}")
        self._run.bad_rows.add(count, place, reason)

    def finish(self) -> None:
        findings, name = self._audit.findings(), self._run.name
        if surplus := findings.surplus:
            self._refuse_late_rows(surplus.rows, surplus.place, f"{counted(surplus.rows, 'row')} of this file")
        elif extra := int((self._old_counts - self._rows).clip(0).sum()):
            self._refuse_late_rows(extra, name, f"{counted(extra, 'row')} of it")
        elif self._revised_at or findings.has_revision or self._has_other_digests(findings) or self._lacks_rows():
            self._judge_revision(self._revised_at or name)
        elif self._ends_early().any() and not findings.fits_somewhere:
            cause = f"{name}: it ends before the last rows that {self._state} has seen, so its rows cannot be checked"
            if not self._run.bad_rows:
                raise DataError(
                    cause, f"Give it with the files around it. If it came late, {self._run.how_to_rebuild}."
                )
            self._run.messages.warn(f"{cause}, and are skipped")
        if self._cannot_place_start():
            self._doubt(f"{name}: a row at its start may be a further one, or one that {self._state} has seen")

    def _has_other_digests(self, findings: Findings) -> bool:
        """Where the ledger has only counted, a group's own digest still covers its whole history."""
        differs = (self._old_counts == self._rows) & (
            self._old_digests != np.append(self._saved.seen.digests, np.uint64(0))
        )
        return findings.has_counted_rows and bool(differs.any())

    def _lacks_rows(self) -> bool:
        """Return whether a group's whole history has lost rows. With ties or late lines, it may merely start later."""
        if self._run.lateness or self._run.reads_copies:
            return False
        saved, groups = self._saved, np.arange(len(self._rows) - 1)
        was_whole = self._opens_alike & (saved.last_input.counts == saved.seen.rows)
        is_whole = (self._starts[groups] == saved.first_times) & (was_whole | (not self._matcher.has_ties))
        goes_on = self._has_later_rows | self._have_seams()[groups]
        return bool((is_whole & goes_on & (self._counter.get("rows", groups) < saved.seen.rows)).any())

    def _judge_revision(self, place: str) -> None:
        cause = f"{place}: rows that {self._state} has seen have been revised or removed"
        if not (self._run.options.state_input or self._replay.gives_saved_state(np.flatnonzero(self._old_counts))):
            keeping = "or pass --state-input overlap to go on from the rows as they were"
            if any(topic.startswith(na_codes.TOPIC) for topic in self._run.messages.said):
                keeping += ". If the state took a code such as -9999 as a number, --no-na-codes goes on with that"
            raise DataError(cause, f"To count the revision, {self._run.how_to_rebuild}; {keeping}.")
        self._run.messages.warn(f"{cause}, and the revision is left out")

    def _ends_early(self) -> Mask:
        """Return which groups have old rows that are not remembered, and never come to their last ones."""
        return np.asarray(
            (self._newest_unmatched != NO_TIME) & (self._newest_unmatched < self._newest) & (self._last_match < 0)
        )

    def _starts_late(self) -> bool:
        """Equal lines are told apart by their count, which takes an input that starts before them all."""
        return self._read.earliest >= self._saved.last_input.newest - 2 * self._run.lateness

    def _cannot_place_start(self) -> bool:
        # Only a state of format 1 or 2 may have forgotten rows of its newest time.
        in_doubt = (self._newest_unmatched == self._newest) & (self._newest != NO_TIME)
        if self._matcher.has_duplicates and self._starts_late() and not self._is_aligned:
            in_doubt |= self._last_match >= 0
        return bool((in_doubt & (self._repeated == _UNKNOWN)).any())
