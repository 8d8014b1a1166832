"""--state: drops the rows that earlier runs have seen, once it has checked that they still stand."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from winstat_cli.batch import Batch
from winstat_cli.dtypes import NO_TIME, Integers, Mask
from winstat_cli.engine.source import Source
from winstat_cli.engine.state.format_1 import Hashes, Saved
from winstat_cli.engine.state.option_changes import START_AFRESH
from winstat_cli.engine.state.starts import Starts, row_hashes, too_early
from winstat_cli.errors import DataError
from winstat_cli.kernels.steps.building import computing_steps
from winstat_cli.kernels.steps.group_tables import RowCounter
from winstat_cli.kernels.steps.pipeline import Pipeline
from winstat_cli.kernels.steps.step import Context

_MOST_ROWS_HELD = 1 << 20


class SeenRows:
    """For each group, `tables` has the number of rows so far and their digest, and the same where this input began."""

    def __init__(self, source: Source, saved: Saved | None) -> None:
        self._source, self._name, self._saved, self.input_rows = source, source.plan.source, saved, 0
        self.tables = RowCounter()
        self.tables.add("input_offsets", 0)
        for name in ("digests", "input_digests"):
            self.tables.add(name, np.uint64(0))
        if saved:
            names = ("rows", "digests", "input_offsets", "input_digests")
            self.tables.load({name: getattr(saved, name) for name in names}, np.arange(len(saved.rows)))
            self._starts = Starts(source.job, saved, source.plan.roles.clock, source.sample)
            # For each saved group: whether it has come, and the digest and the last time of its old rows so far.
            self._has_come = np.zeros(len(saved.rows), bool)
            self._old_digests, self._old_last = saved.digests.copy(), saved.last_times.copy()
            self._unchecked, self._has_old_rows = 0, False
            # A window's state covers its last rows alone, so only those need be as they were.
            self._probe = None if (probe := self._computation()).remembers_all else probe

    def _computation(self) -> Pipeline:
        """The job's windows again, with no state and no messages."""
        plan = self._source.plan
        pipeline = Pipeline(computing_steps(replace(plan.job.request, step=1), plan.work, "file"))
        pipeline.bind(self._source.schema, set(), Context(plan.calendar))
        return pipeline

    def unseen(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """New rows wait while old ones may be still to come, so that a run that fails their check prints nothing."""
        held: list[Batch] = []
        for batch in batches:
            if (new := self._without_old_rows(batch)).rows:
                held.append(new)
            if batch.live or not self._expects_old_rows() or sum(each.rows for each in held) > _MOST_ROWS_HELD:
                yield from held
                held = []
        if saved := self._saved:
            lacks_all = self._starts.is_always_all and not self.input_rows
            if lacking := int(saved.rows.sum()) if lacks_all else self._unchecked:
                raise DataError(
                    f"{self._name}: it lacks {lacking:,} of the rows that {self._source.job.state} has seen",
                    f"Restore them, or {START_AFRESH}",
                )
        yield from held

    def _expects_old_rows(self) -> bool:
        return bool(self._saved and (self._unchecked or (self._has_old_rows and not self._has_come.all())))

    def _without_old_rows(self, batch: Batch) -> Batch:
        codes, saved = batch.codes_or_zeros, self._saved
        self.input_rows += batch.rows
        if saved and len(firsts := np.flatnonzero(~np.append(self._has_come, True).take(codes, mode="clip"))):
            self._begin(saved, *self._starts.decide(batch[firsts]))
        numbers = self.tables.number(codes)
        hashes = row_hashes(batch, numbers)
        self.tables.accumulate("digests", codes, hashes)
        if not saved:
            return batch
        is_old = numbers < np.append(saved.rows, 0).take(codes, mode="clip")
        if is_old.any():
            self._check_old(saved, batch[np.flatnonzero(is_old)], numbers[is_old], hashes[is_old])
            batch = batch[np.flatnonzero(~is_old)]
        self._check_new(saved, batch)
        return batch

    def _begin(self, saved: Saved, groups: Integers, is_all: Mask, is_again: Mask) -> None:
        offsets = np.where(is_all, 0, np.where(is_again, saved.input_offsets[groups], saved.rows[groups]))
        digests = np.where(is_all, 0, np.where(is_again, saved.input_digests[groups], saved.digests[groups]))
        self.tables.load(
            {"rows": offsets, "input_offsets": offsets, "digests": digests, "input_digests": digests}, groups
        )
        self._has_come[groups], self._old_digests[groups] = True, digests
        self._unchecked += int((saved.rows[groups] - offsets).sum())

    def _check_old(self, saved: Saved, old: Batch, numbers: Integers, hashes: Hashes) -> None:
        codes = old.codes_or_zeros
        self._unchecked, self._has_old_rows = self._unchecked - old.rows, True
        np.add.at(self._old_digests, codes, hashes)
        if old.readings:
            timed = old.readings[0] != NO_TIME
            self._old_last[codes[timed]] = old.readings[0][timed]
        if self._probe:
            self._probe.summarise(old)
        complete = codes[numbers == saved.rows[codes] - 1]
        revised = np.sort(complete[self._old_digests[complete] != saved.digests[complete]])
        if len(revised) and not self._has_saved_tails(saved, revised):
            raise DataError(
                f"{self._name}: rows that {self._source.job.state} still covers have been revised",
                f"Restore them, or {START_AFRESH}",
            )

    def _has_saved_tails(self, saved: Saved, groups: Integers) -> bool:
        """Rows that were added or removed further back would shift the seam, which its time gives away."""
        is_shifted = (self._old_last[groups] != saved.last_times[groups]).any()
        if not self._probe or is_shifted or self.tables.get("input_offsets", groups).any():
            return False
        replayed, loaded = self._computation(), self._computation()
        replayed.absorb(self._probe.summary(groups), groups)
        loaded.load(saved.steps, np.arange(len(saved.rows)))
        wanted = loaded.save(groups)
        return all(np.array_equal(tails, wanted[name], equal_nan=True) for name, tails in replayed.save(groups).items())

    def _check_new(self, saved: Saved, new: Batch) -> None:
        """A whole history shows by position that a late row is new. In other input, it may well be an old one."""
        if self._starts.is_always_all or not new.rows:
            return
        codes, times = new.codes_or_zeros, new.readings[0]
        last = np.append(saved.last_times, NO_TIME).take(codes, mode="clip")
        if (is_late := (times != NO_TIME) & (times < last) & (self.tables.get("input_offsets", codes) > 0)).any():
            raise too_early(new.place(int(is_late.argmax())), self._source.job)
