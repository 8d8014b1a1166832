"""--state: loads what the last run left, holds this run to its guesses and options, and saves what this one leaves."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from winstat_cli.batch import Batch
from winstat_cli.engine.lateness import Lateness
from winstat_cli.engine.plan import Plan
from winstat_cli.engine.source import Source
from winstat_cli.engine.state import format_1, format_2
from winstat_cli.engine.state.file import read_state, write_state
from winstat_cli.engine.state.format_2 import Saved
from winstat_cli.engine.state.hashes import HashedView
from winstat_cli.engine.state.option_changes import START_AFRESH, refuse_changed_options
from winstat_cli.engine.state.overlap import Overlap
from winstat_cli.engine.state.positions import ByPosition
from winstat_cli.engine.state.seen import FirstRun, SeenRows
from winstat_cli.engine.state.starts import opening_of
from winstat_cli.errors import DataError, UsageError
from winstat_cli.kernels.steps.pipeline import Pipeline
from winstat_cli.kernels.steps.state import State
from winstat_cli.messages import Messages, quoted
from winstat_cli.reading.dataset import Dataset
from winstat_cli.reading.model import Column, Kind, measures_of
from winstat_cli.spec.job import Job
from winstat_cli.spec.reading import ReadOptions
from winstat_cli.spec.tasks import Work


class Resumer:
    def __init__(self, job: Job, messages: Messages) -> None:
        assert job.state
        self.job, self.path, self.messages = job, job.state, messages
        self.saved = format_2.decode(*content) if (content := read_state(self.path)) else None
        # The saved columns that the input lacks.
        self._absent = frozenset[str]()
        self._has_all_pairs = True

    @property
    def reading(self) -> ReadOptions:
        """Fields that were columns in the first run stay so."""
        columns = tuple(self.saved.columns) if self.saved else ()
        return replace(self.job.read.naming(columns), has_state=True, saved_columns=columns)

    def check_input(self, dataset: Dataset) -> None:
        """A few new rows are a poor sample, so the columns get the kinds that they had in the first run."""
        if not self.saved:
            return
        now = {column.name: column for column in dataset.columns}
        self._absent = frozenset(self.saved.columns.keys() - now.keys())
        self._require(dataset.name, self.saved.clock.columns if self.saved.clock else ())
        now |= {name: Column(name, "empty", pa.string(), "absent") for name in self._absent}
        # An index that served as a label was saved as one.
        dataset.columns = [
            replace(
                now[name],
                kind=kind,
                doubt="",
                has_unit=name in self.saved.measures,
                measure=self.saved.measures.get(name, ""),
                was_numbers=name in self.saved.numeric_labels,
                is_index=now[name].is_index and kind != "number",
            )
            for name, kind in self.saved.columns.items()
        ]
        dataset.fill_in()
        refuse_changed_options(self.job, self.saved, dataset)

    def without_absent_columns(self, plan: Plan) -> Plan:
        """Labels that are only printed may be absent, and are then blank."""
        selection, roles = plan.selection, plan.roles
        read = (*plan.inputs, *plan.tested, *plan.fingerprinted, *roles.groups, *roles.bounds)
        # Any label may be what the rows of two files are matched by.
        self._require(plan.source, selection.columns if self.job.with_file else read)
        return replace(plan, selection=replace(selection, optional=self._absent))

    def _require(self, source: str, names: Iterable[str]) -> None:
        if lacking := self._absent.intersection(names):
            raise DataError(
                f"{source}: its columns differ from those of {self.path}, in {quoted(min(lacking))}",
                f"Restore that column, empty if need be, or {START_AFRESH}",
            )

    def covered(self, work: Work) -> Work:
        """Return the work, less any tasks that the state has no history for."""
        if not self.saved or self.saved.has_all_pairs:
            return work
        rest = format_1.without_added_pairs(work, self.job, self.messages)
        self._has_all_pairs = rest is work
        return rest

    def resume(self, source: Source, pipeline: Pipeline, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Loads the state into the pipeline, and returns the rows that it has not seen."""
        if self.saved:
            pipeline.load(self._with_lateness(self.saved), np.arange(len(self.saved.rows)))
        view = HashedView(source.plan)
        self._sample = view.of(source.sample)
        if self.job.state_input == "overlap":
            self._seen: SeenRows = Overlap(source, self.saved)
        else:
            self._seen = ByPosition(source, self.saved, self._sample) if self.saved else FirstRun(source, None)
        return map(view.restored, self._seen.unseen(map(view.of, batches)))

    def _with_lateness(self, saved: Saved) -> State:
        """--lateness may come, change, and go while it holds no row."""
        if not self.job.lateness and Lateness.holds_rows_in(saved.steps):
            raise UsageError(f"{self.path} holds rows that wait for late ones", "Go on with --lateness, of any length.")
        return Lateness.state_before_use(saved.last_times) | saved.steps

    def save(self, source: Source, pipeline: Pipeline) -> None:
        if not self._seen.new_rows:
            self._save_unfinished_lines()
            return
        groups = np.arange(len(source.keys) if source.plan.roles.groups else 1)
        saved = Saved(
            options=format_2.encode_options(self.job),
            columns=(kinds := _kinds(source)),
            numeric_labels=self.saved.numeric_labels
            if self.saved
            else [name for name in source.plan.inputs if kinds[name] == "label"],
            measures={name: unit for name, unit in measures_of(source.dataset.columns) if name in source.plan.inputs},
            counts_dropped_rows=source.plan.counts_dropped_rows,
            clock=source.plan.roles.clock,
            decimal=source.dataset.decimal,
            keys=source.keys.known,
            has_all_pairs=self._has_all_pairs,
            input_rows=self._seen.input_rows,
            # An overlap opens with old rows, not at its offsets, so it must not be known as a rerun.
            input_opening=[] if self.saved and self.job.state_input == "overlap" else opening_of(self._sample),
            recent=self._seen.recent.snapshot(len(groups)),
            unfinished_lines=self._seen.unfinished_lines,
            steps=pipeline.save(groups),
            **self._seen.tables.save(groups),
        )
        write_state(self.path, *format_2.encode(saved))

    def _save_unfinished_lines(self) -> None:
        lines = self._seen.unfinished_lines
        if self.saved and lines != self.saved.unfinished_lines:
            write_state(self.path, *format_2.encode(replace(self.saved, unfinished_lines=lines)))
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
