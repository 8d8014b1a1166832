"""--state: loads what the last run left, holds this run to its guesses and options, and saves what this one leaves."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from winstat_cli.batch import Batch
from winstat_cli.engine.source import Source
from winstat_cli.engine.state import format_1
from winstat_cli.engine.state.file import read_state, write_state
from winstat_cli.engine.state.format_1 import Saved
from winstat_cli.engine.state.option_changes import START_AFRESH, refuse_changed_options
from winstat_cli.engine.state.overlap import Overlap
from winstat_cli.engine.state.positions import ByPosition
from winstat_cli.engine.state.seen import FirstRun, SeenRows
from winstat_cli.engine.state.starts import opening_of
from winstat_cli.errors import DataError
from winstat_cli.kernels.steps.pipeline import Pipeline
from winstat_cli.messages import Messages, quoted
from winstat_cli.reading.dataset import Dataset
from winstat_cli.reading.model import Kind
from winstat_cli.spec.job import Job
from winstat_cli.spec.tasks import Work


class Resumer:
    def __init__(self, job: Job, messages: Messages) -> None:
        assert job.state
        self.job, self.path, self.messages = job, job.state, messages
        self.saved = format_1.decode(*content) if (content := read_state(self.path)) else None

    def check_input(self, dataset: Dataset) -> None:
        """A few new rows are a poor sample, so the columns get the kinds that they had in the first run."""
        if not self.saved:
            return
        now = {column.name: column for column in dataset.columns}
        if different := self.saved.columns.keys() - now.keys():
            raise DataError(
                f"{dataset.name}: its columns differ from those of {self.path}, in {quoted(min(different))}",
                f"Restore them, or {START_AFRESH}",
            )
        # An index that served as a label was saved as one.
        dataset.columns = [
            replace(now[name], kind=kind, doubt="", is_index=now[name].is_index and kind != "number")
            for name, kind in self.saved.columns.items()
        ]
        refuse_changed_options(self.job, self.saved, dataset)

    def covered(self, work: Work) -> Work:
        """The work, less any tasks that the state has no history for."""
        added = {task: None for task in work.tasks if format_1.is_added_pair(task, work, self.job.request.pairwise)}
        self._has_added_pairs = bool(added) and (not self.saved or self.saved.has_added_pairs)
        if not added or self._has_added_pairs:
            return work
        task = next(iter(added))
        pair = " with ".join(quoted(str(name)) for name in task.inputs)
        more = f" and {len(added) - 1:,} more" if len(added) > 1 else ""
        self.messages.warn(
            f"{self.path} has no history for {task.statistic.name} of {pair}{more}, so such pairs are left out; "
            "to get them, remove the state and run over all history"
        )
        return replace(work, tasks=tuple(task for task in work.tasks if task not in added))

    def resume(self, source: Source, pipeline: Pipeline, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Loads the state into the pipeline, and returns the rows that it has not seen."""
        if self.saved:
            pipeline.load(self.saved.steps, np.arange(len(self.saved.rows)))
        if self.job.state_input == "overlap":
            self._seen: SeenRows = Overlap(source, self.saved)
        else:
            self._seen = ByPosition(source, self.saved) if self.saved else FirstRun(source, None)
        return self._seen.unseen(batches)

    def save(self, source: Source, pipeline: Pipeline) -> None:
        if not self._seen.new_rows:
            self._save_unfinished_lines()
            return
        groups = np.arange(len(source.keys) if source.plan.roles.groups else 1)
        saved = Saved(
            options=format_1.encode_options(self.job),
            columns=_kinds(source),
            clock=source.plan.roles.clock,
            decimal=source.dataset.decimal,
            keys=source.keys.known,
            has_added_pairs=self._has_added_pairs,
            input_rows=self._seen.input_rows,
            # An overlap opens with old rows, not at its offsets, so it must not be known as a rerun.
            input_opening=[] if self.saved and self.job.state_input == "overlap" else opening_of(source.sample),
            recent=self._seen.recent.snapshot(len(groups)),
            unfinished_lines=self._seen.unfinished_lines,
            steps=pipeline.save(groups),
            **self._seen.tables.save(groups),
        )
        write_state(self.path, *format_1.encode(saved))

    def _save_unfinished_lines(self) -> None:
        lines = self._seen.unfinished_lines
        if self.saved and lines != self.saved.unfinished_lines:
            write_state(self.path, *format_1.encode(replace(self.saved, unfinished_lines=lines)))
        elif not self.saved and lines:
            # With no row there are no guesses to save, and so no state that could await the line.
            self.messages.warn(
                f"{lines[0][0]}: its only row has no line end, and is left out unless it comes again; "
                "--state-input new takes such a line as whole"
            )


def _kinds(source: Source) -> dict[str, Kind]:
    """Numbers that served as a label, such as years beside a date, stay one."""
    roles = source.plan.roles
    demoted = set(roles.labels) - {*roles.groups, *roles.time_columns}
    return {
        each.name: "label" if each.kind == "number" and each.name in demoted else each.kind
        for each in source.dataset.columns
    }
