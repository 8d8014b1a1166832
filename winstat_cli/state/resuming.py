"""--state: loads what the last run left, holds this run to its guesses and options, and saves what this one leaves."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pyarrow as pa

from winstat_cli.core.batch import Batch
from winstat_cli.core.errors import DataError, UsageError
from winstat_cli.core.messages import Messages, quoted
from winstat_cli.core.names import LINES, READINGS, Names, in_order
from winstat_cli.core.schema import Schema
from winstat_cli.reading import model
from winstat_cli.reading.dataset import Dataset
from winstat_cli.spec.job import Job
from winstat_cli.spec.reading import ReadOptions
from winstat_cli.spec.tasks import Work
from winstat_cli.stages.groups.keys import Keys
from winstat_cli.stages.order.lateness import HoldLateRows
from winstat_cli.stages.order.stage import split_at_ordering
from winstat_cli.stages.pipeline import Pipeline
from winstat_cli.stages.plan import Plan, steps_of
from winstat_cli.stages.stateful import State
from winstat_cli.stages.statistics import Statistics
from winstat_cli.stages.step import Context
from winstat_cli.stages.tasks import work_for
from winstat_cli.state import format_1
from winstat_cli.state.file import read_state, write_state
from winstat_cli.state.hashes import HashedView
from winstat_cli.state.lock import locked
from winstat_cli.state.option_changes import START_AFRESH, ChosenColumns, refuse_changed_options
from winstat_cli.state.overlap import Overlap
from winstat_cli.state.positions import ByPosition
from winstat_cli.state.run import Run
from winstat_cli.state.saved import Saved, decode, encode, encode_options
from winstat_cli.state.seen import FirstRun, SeenRows
from winstat_cli.state.starts import opening_of


@contextmanager
def resuming(job: Job, messages: Messages) -> Iterator["Resumer"]:
    assert job.options.state
    with locked(job.options.state):
        yield Resumer(job, job.options.state, messages)


class Resumer:
    """It stands between the stages that work on each row alone and those that remember rows, and drops the old ones."""

    def __init__(self, job: Job, path: str, messages: Messages) -> None:
        self.job, self.path, self.messages = job, path, messages
        self.saved = decode(*content) if (content := read_state(path)) else None
        self.counts_dropped_rows = self.saved.counts_dropped_rows if self.saved else bool(job.options.lateness)
        self.has_old_bins = bool(self.saved and self.saved.has_old_bins)
        # These are the saved columns that the input lacks. Those that are only printed are then blank.
        self.absent = frozenset[str]()
        self._has_all_pairs = True

    @property
    def reading(self) -> ReadOptions:
        """Fields that were columns in the first run stay so."""
        columns = tuple(self.saved.columns) if self.saved else ()
        return replace(self.job.read.naming(columns), has_state=True, saved_columns=columns)

    def check_input(self, dataset: Dataset, chosen_columns: ChosenColumns) -> None:
        """A few new rows are a poor sample, so the columns get the kinds that they had in the first run."""
        self._dataset = dataset
        if not self.saved:
            return
        now = {column.name: column for column in dataset.columns}
        self.absent = frozenset(self.saved.columns.keys() - now.keys())
        self._require(self.saved.clock.columns if self.saved.clock else ())
        now |= {name: model.Column(name, "empty", pa.string(), "absent") for name in self.absent}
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
        refuse_changed_options(self.job, self.saved, chosen_columns)

    def _require(self, names: Iterable[str]) -> None:
        if lacking := self.absent.intersection(names):
            raise DataError(
                f"{self._dataset.name}: its columns differ from those of {self.path}, in {quoted(min(lacking))}",
                f"Restore that column, empty if need be, or {START_AFRESH}",
            )

    def covered_work(self, schema: Schema, messages: Messages) -> Work:
        """Return the command's work, less any tasks that the state has no history for."""
        work = work_for(self.job.request, schema, messages)
        if not self.saved or self.saved.has_all_pairs:
            return work
        rest = format_1.without_added_pairs(work, self.job, messages)
        self._has_all_pairs = rest is work
        return rest

    def needs(self, plan: Plan) -> Names:
        """Take the bound stages, and return the columns by which rows are known."""
        self._plan, self._early = plan, split_at_ordering(plan.stages)[0]
        early_roles = {stage.program.graph.role for stage in self._early if stage.program}
        self.view = HashedView(plan.schema.computed, plan.programs, early_roles)
        tested = [name for program in plan.programs.values() for name in program.tested_labels]
        # Any label may be what the rows of two files are matched by.
        matched = [column.name for column in plan.source.schema.columns if column.is_shown and plan.schema.joined]
        self._require(map(str, (*self.view.numbers, *tested, *plan.schema.keys, *matched)))
        return in_order(self.view.numbers, [LINES] if self.job.options.state_input == "overlap" else [])

    def run(self, pipeline: Pipeline, batches: Iterable[Batch], template: Batch, keys: Keys) -> Iterator[Batch]:
        """Load the state into the pipeline, and run that on the rows which it has not seen."""
        plan, dataset, view, saved = self._plan, self._dataset, self.view, self.saved
        if saved:
            pipeline.load(self._with_lateness(saved), np.arange(len(saved.rows)))
        has_several_files = len(dataset.locations) > 1
        self._run = run = Run(
            self.job,
            dataset.name,
            plan.schema.clock,
            plan.calendar,
            has_several_files,
            dataset.unfinished_lines,
            keys,
            self.messages,
        )
        wanted = in_order(view.numbers, view.texts, [READINGS])
        self._sample = view.of(plan.sample(wanted, self._early, Context(plan.calendar, keys=Keys(keys.known))))
        if self.job.options.state_input == "overlap":
            self._seen: SeenRows = Overlap(run, saved)
        else:
            self._seen = (
                ByPosition(run, saved, self._sample, self._lone_windows(template)) if saved else FirstRun(run, None)
            )
        return pipeline.run(map(view.restored, self._seen.unseen(map(view.of, batches))))

    def _lone_windows(self, template: Batch) -> Callable[[], Pipeline] | None:
        """Return what makes the command's windows again, if no other part of the job remembers rows."""
        request = self.job.request
        if request.formula_history or request.bins or self.job.options.lateness:
            return None

        def new_windows() -> Pipeline:
            pipeline = steps_of([each for each in self._plan.stages if isinstance(each, Statistics)], frozenset())[0]
            pipeline.open(template, set(), Context(self._plan.calendar))
            return pipeline

        return new_windows

    def _with_lateness(self, saved: Saved) -> State:
        """--lateness may come, change, and go while it holds no row."""
        if not self.job.options.lateness and HoldLateRows.holds_rows_in(saved.steps):
            raise UsageError(f"{self.path} holds rows that wait for late ones", "Go on with --lateness, of any length.")
        return HoldLateRows.state_before_use(saved.last_times) | saved.steps

    def save(self, pipeline: Pipeline) -> None:
        if not self._seen.new_rows:
            self._save_unfinished_lines()
            return
        schema, keys, dataset, before = self._plan.schema, self._run.keys, self._dataset, self.saved
        groups, kinds, inputs = np.arange(len(keys) if schema.keys else 1), self._kinds(), self.view.numbers
        numeric_labels = [str(name) for name in inputs if isinstance(name, str) and kinds[name] == "label"]
        moved = [column.title for column in self._plan.source.schema.columns if column.moves_as_numbers]
        saved = Saved(
            options=encode_options(self.job),
            columns=kinds,
            numeric_labels=before.numeric_labels if before else numeric_labels,
            moved_as_numbers=[name for name in moved if name in inputs],
            measures={name: unit for name, unit in model.measures_of(dataset.columns) if name in inputs},
            counts_dropped_rows=self.counts_dropped_rows,
            clock=schema.clock,
            decimal=dataset.decimal,
            keys=keys.known,
            has_old_bins=self.has_old_bins,
            has_all_pairs=self._has_all_pairs,
            input_rows=self._seen.input_rows,
            # An overlap opens with old rows, not at its offsets, so it must not be known as a rerun.
            input_opening=[] if before and self.job.options.state_input == "overlap" else opening_of(self._sample),
            recent=self._seen.recent.snapshot(len(groups)),
            unfinished_lines=self._seen.unfinished_lines,
            steps=pipeline.save(groups),
            **self._seen.tables.save(groups),
        )
        write_state(self.path, *encode(saved))

    def _kinds(self) -> dict[str, model.Kind]:
        """Numbers that served as a label, such as years beside a date, stay one."""
        schema = self._plan.schema
        own = {*schema.keys, *schema.time_columns, *schema.computed, *self.job.request.formulas.let_names}
        labels = {each.name for each in self._plan.source.schema.columns if each.is_shown and each.name not in own}
        return {
            each.name: "label" if each.kind == "number" and each.name in labels else each.kind
            for each in self._dataset.columns
        }

    def _save_unfinished_lines(self) -> None:
        lines = self._seen.unfinished_lines
        if self.saved and lines != self.saved.unfinished_lines:
            write_state(self.path, *encode(replace(self.saved, unfinished_lines=lines)))
        elif not self.saved and lines:
            # With no row there are no guesses to save, and so no state that could await the line.
            self.messages.warn(
                f"{lines[0][0]}: its only row has no line end, and is left out unless it comes again; "
                "--state-input new takes such a line as whole"
            )
