"""--state: tells old rows by their numbers in their groups, and checks that they still stand."""

from collections.abc import Callable

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import NO_TIME, Hashes, Integers
from winstat_cli.core.errors import DataError
from winstat_cli.stages.pipeline import Pipeline
from winstat_cli.state.option_changes import START_AFRESH
from winstat_cli.state.run import Run
from winstat_cli.state.saved import Saved
from winstat_cli.state.seen import SeenRows
from winstat_cli.state.starts import Start, Starts, too_early


class ByPosition(SeenRows):
    def __init__(self, run: Run, saved: Saved, sample: Batch, new_windows: Callable[[], Pipeline] | None) -> None:
        """`new_windows` makes the job's windows again, with no state, if nothing else in the job remembers rows."""
        super().__init__(run, saved)
        self._saved, self._starts, self._name = saved, Starts(run, saved, sample), run.name
        # These hold each saved group's Start once it has come, and the digest and last time of its old rows so far.
        self._started = np.full(len(saved.rows), Start.UNCLEAR)
        self._old_digests, self._old_last = saved.digests.copy(), saved.last_times.copy()
        self._newest = np.append(saved.recent.newest_times, NO_TIME)
        self._unchecked, self._has_old_rows = 0, False
        # A window's state covers its last rows alone, so only those need be as they were.
        self._new_windows = new_windows
        self._probe = probe if new_windows and not (probe := new_windows()).remembers_all else None

    def expects_old_rows(self) -> bool:
        return bool(self._unchecked) or (self._has_old_rows and not self.has_every_group())

    def has_moved_on(self) -> bool:
        return bool((self._started == Start.NEW).any() or (self.input_rows and not self._has_old_rows))

    def has_every_group(self) -> bool:
        return not (self._started == Start.UNCLEAR).any()

    def sift(self, batch: Batch) -> Batch:
        codes = batch.codes_or_zeros
        if len(firsts := np.flatnonzero(self._start_of(codes) == Start.UNCLEAR)):
            self._begin(*self._starts.decide(batch[firsts]))
        numbers, hashes = self.count(batch)
        is_old = numbers < np.append(self._saved.rows, 0).take(codes, mode="clip")
        if is_old.any():
            self._check_old(batch[np.flatnonzero(is_old)], numbers[is_old], hashes[is_old])
            batch, numbers = batch.where(~is_old), numbers[~is_old]
        if batch.rows and not self._starts.is_always_all:
            self._check_new(batch)
        self.remember(batch, numbers)
        return batch

    def finish(self) -> None:
        state, lacks_all = self.run.options.state, self._starts.is_always_all and not self.input_rows
        if lacking := int(self._saved.rows.sum()) if lacks_all else self._unchecked:
            raise DataError(f"{self._name}: it lacks {lacking:,} of the rows that {state} has seen", self._ways_out())
        if place := self._starts.presumed_repeat:
            messages = self.run.messages
            text = f"{place}: this row is the same as one at the last saved time, so it is taken as seen"
            if self.run.options.state_input == "new":
                messages.warn(f"{text}, since the whole input looks like the last one")
            else:
                messages.note(f"{text} (--state-input overrides)")

    def _ways_out(self) -> str:
        clock = self.run.clock
        if not (clock and clock.has_dates):
            return f"Restore them, or {START_AFRESH}"
        return (
            f"Restore them, or pass --state-input overlap to go on from the rows as they were saved, or {START_AFRESH}"
        )

    def _start_of(self, codes: Integers) -> Integers:
        """Return the Start of each row's group. A group that is not saved has all its history here."""
        return np.append(self._started, Start.ALL).take(codes, mode="clip")

    def _begin(self, groups: Integers, starts: Integers) -> None:
        saved, cases = self._saved, [starts == Start.AGAIN, starts == Start.NEW]
        offsets = np.select(cases, [saved.input_offsets[groups], saved.rows[groups]], 0)
        digests = np.select(cases, [saved.input_digests[groups], saved.digests[groups]], np.uint64(0))
        self.begin(groups, offsets, digests)
        self._started[groups], self._old_digests[groups] = starts, digests
        self._unchecked += int((saved.rows[groups] - offsets).sum())

    def _check_old(self, old: Batch, numbers: Integers, hashes: Hashes) -> None:
        saved, codes, state = self._saved, old.codes_or_zeros, self.run.options.state
        self._unchecked, self._has_old_rows = self._unchecked - old.rows, True
        np.add.at(self._old_digests, codes, hashes)
        if old.readings:
            timed = old.readings[0] != NO_TIME
            self._old_last[codes[timed]] = old.readings[0][timed]
        if self._probe:
            self._probe.summarise(old)
        complete = codes[numbers == saved.rows[codes] - 1]
        if not len(revised := np.sort(complete[self._old_digests[complete] != saved.digests[complete]])):
            return
        if not self._has_saved_tails(revised):
            raise DataError(f"{self._name}: rows that {state} still covers have been revised", self._ways_out())
        # Equal values at the seam would hide that a row was added further back.
        self.run.messages.warn(
            f"{self._name}: rows from before those that {state} still covers have changed, and are not printed again"
        )

    def _has_saved_tails(self, groups: Integers) -> bool:
        """Return whether the groups' last old rows give the same state as was saved.

        Rows that were added or removed further back would shift the seam, which its time gives away.
        """
        saved = self._saved
        is_shifted = (self._old_last[groups] != saved.last_times[groups]).any()
        if not (self._probe and self._new_windows) or is_shifted or self.tables.get("input_offsets", groups).any():
            return False
        replayed, loaded = self._new_windows(), self._new_windows()
        replayed.absorb(self._probe.summary(groups), groups)
        loaded.load(saved.steps, np.arange(len(saved.rows)))
        wanted = loaded.save(groups)
        return all(np.array_equal(tails, wanted[name], equal_nan=True) for name, tails in replayed.save(groups).items())

    def _check_new(self, new: Batch) -> None:
        """Refuse or warn of new rows that may be old.

        A whole history shows by position that a late row is new. In other input, it may well be an old one.
        """
        codes, times, job = new.codes_or_zeros, new.readings[0], self.run.job
        last = np.append(self._saved.last_times, NO_TIME).take(codes, mode="clip")
        is_late = (times != NO_TIME) & (times < last) & (self.tables.get("input_offsets", codes) > 0)
        if is_late.any() and not job.options.lateness:
            raise too_early(new.place(int(is_late.argmax())), self.run)
        is_near = (times != NO_TIME) & (times <= self._newest.take(codes, mode="clip"))
        if not len(near := np.flatnonzero(is_near & (self._start_of(codes) == Start.NEW))):
            return
        if len(repeats := near[self._saved.recent.may_hold(new[near])]):
            place = new.place(int(repeats[0]))
            if job.options.state_input != "new":
                raise too_early(place, self.run, "is no later than")
            self.run.messages.warn(
                f"{place}: {job.options.state} may have seen this row, which counts again as --state-input new says; "
                "--state-input overlap skips rows that were seen",
                "counted again",
            )
