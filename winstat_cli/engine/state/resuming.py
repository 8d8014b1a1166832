"""--state: works out which rows earlier runs have seen, checks that they still stand, and passes on the rest."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from winstat_cli.batch import Batch
from winstat_cli.dtypes import NO_TIME, Array, Integers
from winstat_cli.engine.source import Source
from winstat_cli.engine.state import format_1
from winstat_cli.engine.state.changes import START_AFRESH, refuse_changed_options
from winstat_cli.engine.state.file import read_state, write_state
from winstat_cli.engine.state.format_1 import Hashes, Saved
from winstat_cli.errors import DataError, UsageError
from winstat_cli.kernels.numeric.arrays import grown
from winstat_cli.kernels.steps.building import computing_steps
from winstat_cli.kernels.steps.group_tables import RowCounter
from winstat_cli.kernels.steps.pipeline import Pipeline
from winstat_cli.kernels.steps.step import Context
from winstat_cli.messages import Messages, quoted
from winstat_cli.reading.dataset import Dataset
from winstat_cli.spec.job import Job
from winstat_cli.spec.tasks import Work

_ROWS_REMEMBERED = 64


def _mixed(hashes: Hashes, column: Array) -> Hashes:
    hashes = (hashes ^ column.view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    hashes = (hashes ^ hashes >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)
    return hashes ^ hashes >> np.uint64(32)


def _row_hashes(batch: Batch, numbers: Integers) -> Hashes:
    hashes = _mixed(np.ones(len(numbers), np.uint64), numbers)
    for column in (*(np.where(x == x, x, np.nan) for x in batch.numbers.values()), *batch.readings[:1]):
        hashes = _mixed(hashes, column)
    return hashes


def _computation(source: Source) -> Pipeline:
    """The job's windows again, with no state and no messages."""
    plan = source.plan
    pipeline = Pipeline(computing_steps(replace(plan.job.request, step=1), plan.work, "file"))
    pipeline.bind(source.schema, set(), Context(plan.calendar))
    return pipeline


class Resumer:
    """For each group it keeps the number of rows seen, and a digest: the sum of their hashes."""

    def __init__(self, job: Job, messages: Messages) -> None:
        assert job.state
        self.job, self.path, self.messages = job, job.state, messages
        self.saved = saved = format_1.decode(*content) if (content := read_state(self.path)) else None
        self._rows_before: Integers = saved.rows if saved else np.zeros(0, np.int64)
        # Where this input starts in each group, and the digest of the rows before that.
        self._offsets = self._rows_before
        self._offset_digests: Hashes = saved.digests if saved else np.zeros(0, np.uint64)
        self._counter, self._input_rows = RowCounter(), 0

    def check_input(self, dataset: Dataset) -> None:
        """A few new rows are a poor sample, so the columns get the kinds that they had in the first run."""
        if not self.saved:
            return
        now = {column.name: column for column in dataset.columns}
        if different := self.saved.columns.keys() ^ now.keys():
            raise DataError(
                f"{dataset.name}: its columns differ from those of {self.path}, in {quoted(min(different))}",
                f"Restore them, or {START_AFRESH}",
            )
        dataset.columns = [replace(now[name], kind=kind, doubt="") for name, kind in self.saved.columns.items()]
        refuse_changed_options(self.job, self.saved, dataset)

    def covered(self, work: Work) -> Work:
        """The work, less any tasks that the state has no history for."""
        added = {task: None for task in work.tasks if format_1.is_added_pair(task, work, self.job.request.pairwise)}
        self._has_added_pairs = bool(added) and (not self.saved or self.saved.has_added_pairs)
        if not added or self._has_added_pairs:
            return work
        task = next(iter(added))
        pair = " with ".join(quoted(str(name)) for name in task.inputs)
        self.messages.warn(
            f"{self.path} has no history for {task.statistic.name} of {pair}, so that is left out; "
            "to get it, remove the state and run over all history"
        )
        return replace(work, tasks=tuple(task for task in work.tasks if task not in added))

    def resume(self, source: Source, pipeline: Pipeline, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Loads the state into the pipeline, and returns the rows that it has not seen."""
        sample, groups = source.sample, np.arange(len(self._rows_before))
        self._opening = _row_hashes(sample, sample.codes_or_zeros)[:_ROWS_REMEMBERED].tolist()
        if saved := self.saved:
            pipeline.load(saved.steps, groups)
            start = self._starting_point(source, saved)
            if start == "all":
                self._offsets, self._offset_digests = np.zeros_like(saved.rows), np.zeros_like(saved.digests)
            elif start == "again":
                self._offsets, self._offset_digests = saved.input_offsets, saved.input_digests
        self._counter.load({"rows": self._offsets}, groups)
        # A window's state covers its last rows alone, so only those need be as they were.
        by_tails = saved and not pipeline.remembers_all and not self._offsets.any()
        return self._unseen(batches, source, _computation(source) if by_tails else None)

    def _starting_point(self, source: Source, saved: Saved) -> Literal["all", "new", "again"]:
        """Whether the input starts with "all" history, with "new" rows, or "again" where the last input did."""
        told, clock, sample = self.job.state_input, source.plan.roles.clock, source.sample
        if told == "all" or not sample.readings or (clock and not clock.has_dates and told != "new"):
            return "all"
        codes, times = sample.codes_or_zeros, sample.readings[0]
        known = np.flatnonzero((codes < len(saved.rows)) & (times != NO_TIME))
        rows = known[np.unique(codes[known], return_index=True)[1]]
        starts, first, last = (
            times[rows],
            saved.steps["order.first"][codes[rows]],
            saved.steps["order.last"][codes[rows]],
        )
        repeats = bool(saved.input_opening) and self._opening[: len(saved.input_opening)] == saved.input_opening
        if repeats and ((starts < last).any() or sample.rows == saved.input_rows):
            return "again"
        if told != "new" and ((starts == first) & (first != last)).any():
            return "all"
        if (starts < last).any():
            raise DataError(
                f"{sample.place(int(rows[starts < last].min()))}: "
                f"this time lies before the last one that {self.path} has seen",
                "With --state, the input is either the whole grown file or just its new rows (--state-input).",
            )
        if (starts == last).any() and not told:
            raise UsageError(
                f"{sample.place(int(rows[starts == last].min()))}: the input starts at the last saved time, "
                "so this row may be old or new",
                "Pass --state-input all if the input is the whole history, or --state-input new if every row is new.",
            )
        return "new"

    def _unseen(self, batches: Iterable[Batch], source: Source, probe: Pipeline | None) -> Iterator[Batch]:
        """Nothing comes out until all the rows that were seen before have been checked, by `probe` or by digest."""
        unchecked, held = int((self._rows_before - self._offsets).sum()), []
        self._digests, old_digests = self._offset_digests.copy(), self._offset_digests.copy()
        rows_before = np.append(self._rows_before, 0)
        for batch in batches:
            codes = batch.codes_or_zeros
            numbers, self._input_rows = self._counter.number(codes), self._input_rows + batch.rows
            hashes, is_old = _row_hashes(batch, numbers), numbers < rows_before.take(codes, mode="clip")
            self._digests = grown(self._digests, int(codes.max()) + 1, 0)
            np.add.at(self._digests, codes, hashes)
            if is_old.any():
                unchecked -= int(is_old.sum())
                np.add.at(old_digests, codes[is_old], hashes[is_old])
                if probe:
                    probe.summarise(batch.select(probe.reads)[np.flatnonzero(is_old)])
                if not unchecked and not self._is_as_saved(source, probe, old_digests):
                    raise DataError(
                        f"{source.plan.source}: rows that {self.path} still covers have been revised",
                        f"Restore them, or {START_AFRESH}",
                    )
                batch = batch[np.flatnonzero(~is_old)]
            if batch.rows:
                held.append(batch)
            if not unchecked:
                yield from held
                held = []
        if unchecked:
            raise DataError(
                f"{source.plan.source}: it lacks {unchecked:,} of the rows that {self.path} has seen",
                f"Restore them, or {START_AFRESH}",
            )

    def _is_as_saved(self, source: Source, probe: Pipeline | None, digests: Hashes) -> bool:
        assert self.saved
        if not probe:
            return np.array_equal(digests, self.saved.digests)
        groups, replayed = np.arange(len(self._rows_before)), _computation(source)
        replayed.absorb(probe.summary(groups), groups)
        saved = self.saved.steps
        return all(np.array_equal(tails, saved[name], equal_nan=True) for name, tails in replayed.save(groups).items())

    def save(self, source: Source, pipeline: Pipeline) -> None:
        groups = np.arange(len(source.keys) if source.plan.roles.groups else 1)
        rows = self._counter.get("rows", groups)
        if rows.sum() == self._rows_before.sum():
            return
        saved = Saved(
            options=format_1.encode_options(self.job),
            columns={column.name: column.kind for column in source.dataset.columns},
            clock=source.plan.roles.clock,
            decimal=source.dataset.decimal,
            keys=source.keys.known,
            has_added_pairs=self._has_added_pairs,
            input_rows=self._input_rows,
            input_opening=self._opening,
            rows=rows,
            digests=grown(self._digests, len(groups), 0)[groups],
            input_offsets=grown(self._offsets, len(groups), 0)[groups],
            input_digests=grown(self._offset_digests, len(groups), 0)[groups],
            steps=pipeline.save(groups),
        )
        write_state(self.path, *format_1.encode(saved))
