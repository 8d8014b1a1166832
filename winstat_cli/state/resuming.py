"""--state: loads what the last run left, holds this run to its guesses and options, and saves what this one leaves."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np
import pyarrow as pa

from winstat_cli.core.batch import Batch
from winstat_cli.core.errors import DataError, UsageError, WinstatError
from winstat_cli.core.messages import Messages, quoted
from winstat_cli.core.names import FILENAME, LINES, READINGS, Names, in_order
from winstat_cli.core.schema import Schema
from winstat_cli.reading import model
from winstat_cli.reading.combine.dataset import Dataset
from winstat_cli.reading.parse.no_rows import NoRows
from winstat_cli.spec.checks import refuse
from winstat_cli.spec.job import Job
from winstat_cli.spec.reading import ReadOptions
from winstat_cli.spec.tasks import Work
from winstat_cli.stages.future import latest_reading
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
from winstat_cli.state.hashes import HashedView
from winstat_cli.state.intake import Intake
from winstat_cli.state.lock import locked
from winstat_cli.state.option_changes import START_AFRESH, ChosenColumns, refuse_changed_options
from winstat_cli.state.rotation import rotation_for
from winstat_cli.state.run import Run
from winstat_cli.state.saved import Checkpoint, Saved, encode_options
from winstat_cli.state.store import Store


@contextmanager
def resuming(job: Job, messages: Messages) -> Iterator["Resumer"]:
    """Cron mails whatever a run says. So only the first run gives notes, and one with no new row says nothing."""
    assert job.options.state
    with locked(job.options.state), closing(Store(job.options.state)) as store:
        messages.withhold(drops_notes=bool(store.checkpoint.saved))
        try:
            yield Resumer(job, store, messages)
        except WinstatError:
            messages.release()
            raise


class Resumer:
    """It stands between the stages that work on each row alone and those that remember rows, and drops the old ones."""

    def __init__(self, job: Job, store: Store, messages: Messages) -> None:
        self.job, self.store, self.messages, self.saved = job, store, messages, store.checkpoint.saved
        self.counts_dropped_rows = self.saved.counts_dropped_rows if self.saved else bool(job.options.lateness)
        self.has_old_bins = bool(self.saved and self.saved.has_old_bins)
        # These are the saved columns that the input lacks. Those that are only printed are then blank.
        self.absent = frozenset[str]()
        self._has_all_pairs = True
        self._rotation = rotation_for(job, store.checkpoint, self.reading)

    def open_dataset(self) -> Dataset:
        saved, paths = self.saved, self.job.paths
        name = paths[0] if paths else "standard input"
        if_empty = NoRows(name, saved.cell_types, saved.is_text, saved.has_header) if saved else None
        decimal = saved.decimal if saved else None
        dataset = Dataset(paths, self.reading, self.messages, decimal, if_empty, self._rotation.arrange)
        dataset.unfinished_lines.awaited = list(self.store.checkpoint.unfinished_lines)
        output = self.job.write.path and os.path.realpath(self.job.write.path)
        for path in (os.path.realpath(each.path) for each in dataset.locations if output):
            refuse(
                output in (path, os.path.dirname(path)),
                f"{self.job.write.path} is both the output and an input",
                "Give -o another name.",
            )
        return dataset

    @property
    def reading(self) -> ReadOptions:
        """Fields that were columns in the first run stay so."""
        columns = tuple(self.saved.columns) if self.saved else ()
        header = tuple(name for name in columns if name != FILENAME or not self.job.read.labels_files)
        header = header if self.saved and self.saved.has_header else ()
        return replace(self.job.read.naming(columns), has_state=True, saved_columns=columns, saved_header=header)

    def check_input(self, dataset: Dataset, chosen_columns: ChosenColumns) -> None:
        """A few new rows are a poor sample, so the columns get the kinds that they had in the first run."""
        self._dataset = dataset
        if not self.saved:
            return
        now = {column.name: column for column in dataset.columns}
        self.absent = frozenset(self.saved.columns.keys() - now.keys())
        self._require(self.saved.clock.columns if self.saved.clock else ())
        for name, currency in self.saved.currencies.items():
            if name in now and (others := now[name].units - {currency}):
                raise DataError(
                    f"{dataset.name}, column {quoted(name)}: it has {min(others)}, and the saved rows have {currency}",
                    "Give each currency a state of its own.",
                )
        now |= {name: model.Column(name, "empty", pa.string(), "absent") for name in self.absent}
        # An index that served as a label was saved as one.
        dataset.columns = [
            replace(
                now[name],
                kind=kind,
                doubt="",
                has_unit=name in self.saved.measures,
                measure=self.saved.measures.get(name, now[name].measure if kind == "empty" else ""),
                was_numbers=name in self.saved.numeric_labels,
                is_index=now[name].is_index and kind != "number",
            )
            for name, kind in self.saved.columns.items()
        ]
        dataset.fill_in()
        refuse_changed_options(self.job, self.saved, chosen_columns)

    def _require(self, names: Iterable[str]) -> None:
        if lacking := self.absent.intersection(names):
            name, state = self._dataset.name, self.job.options.state
            raise DataError(
                f"{name}: its columns differ from those of {state}, in {quoted(min(lacking))}",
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
        has_join = self.job.options.join or self.job.options.with_file
        matched = [column.name for column in plan.source.schema.columns if column.is_shown and has_join]
        self._require(map(str, (*self.view.numbers, *tested, *plan.schema.keys, *matched)))
        return in_order(self.view.numbers, [LINES] if self._goes_by_time else [])

    @property
    def _goes_by_time(self) -> bool:
        clock, told = self._plan.schema.clock, self.job.options.state_input
        return bool(clock and (clock.has_dates or told == "new") and told != "all")

    def run(
        self, head: Pipeline, tail: Pipeline, batches: Iterable[Batch], template: Batch, keys: Keys
    ) -> Iterator[Batch]:
        """Run the input through `head`. Load the state into `tail`, and run that on the rows which it has not seen."""
        saved, plan, options, view, self._keys = self.saved, self._plan, self.job.options, self.view, keys
        run = Run(
            options=options,
            name=self._dataset.name,
            messages=self.messages,
            bad_rows=plan.bad_rows,
            lateness=plan.calendar.ticks(options.lateness)[1] if options.lateness else 0,
            future=latest_reading(plan.schema.clock, plan.calendar),
            goes_by_time=self._goes_by_time,
            copies=self._rotation.copies,
            reads_copies=self._rotation.reads_copies,
        )
        self._intake = Intake(run, saved, self._dataset, view)
        if saved:
            tail.load(self._with_lateness(saved), np.arange(len(saved.seen.rows)))
            wanted = in_order(view.numbers, view.texts, [READINGS])
            sample = plan.sample(wanted, self._early, Context(plan.calendar, keys=Keys(saved.keys)))
            self._intake.choose_sieve(view.of(sample), self._lone_windows(template))
        return tail.run(self._intake.new_rows(batches, head))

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
            raise UsageError(
                f"{self.job.options.state} holds rows that wait for late ones", "Go on with --lateness, of any length."
            )
        return HoldLateRows.state_before_use(saved.last_times) | saved.steps

    def commit(self, pipeline: Pipeline, has_breach: bool) -> None:
        """Until some run has had a row, there are no guesses or results to save."""
        # A run that has skipped new rows is not idle.
        if self._dataset.bad_rows.has_news:
            self.messages.release()
        saved = self._saved_of(pipeline) if self.saved or self._intake.input.has_rows else None
        lines = self._dataset.unfinished_lines
        self.store.commit(Checkpoint(saved, self._rotation.written_ns, (*lines.awaited, *lines.held)), has_breach)

    def commit_without_input(self) -> None:
        """The first rows may be rotated away before the next run, which must then know that their copy is new."""
        self.store.commit(self.store.checkpoint._replace(written_ns=self._rotation.written_ns))

    def _saved_of(self, pipeline: Pipeline) -> Saved:
        schema, keys, dataset, before = self._plan.schema, self._keys, self._dataset, self.saved
        groups, kinds, inputs = len(keys) if schema.keys else 1, self._kinds(), self.view.numbers
        numeric_labels = [str(name) for name in inputs if isinstance(name, str) and kinds.get(name) == "label"]
        moved = [column.title for column in self._plan.source.schema.columns if column.moves_as_numbers]
        return Saved(
            options=encode_options(self.job),
            columns=kinds,
            numeric_labels=before.numeric_labels if before else numeric_labels,
            moved_as_numbers=[name for name in moved if name in inputs],
            measures={name: unit for name, unit in model.measures_of(dataset.columns) if name in inputs},
            currencies=self._currencies() | (before.currencies if before else {}),
            counts_dropped_rows=self.counts_dropped_rows,
            clock=schema.clock,
            decimal=dataset.decimal,
            keys=keys.known,
            has_old_bins=self.has_old_bins,
            has_all_pairs=self._has_all_pairs,
            cell_types=pa.schema(map(self._field_of, dataset.columns)),
            is_text=dataset.is_text,
            has_header=dataset.has_header,
            last_input=self._intake.last_input(groups),
            bad_rows_checksum=dataset.bad_rows.checksum,
            seen=self._intake.recorder.seen(groups),
            steps=pipeline.save(np.arange(groups)),
        )

    def _currencies(self) -> dict[str, str]:
        """Return the currency of each computed column, if all rows are one series and so must have it."""
        if self._plan.schema.keys or self.job.request.has("where"):
            return {}
        computed = (each for each in self._dataset.columns if each.name in self._plan.schema.computed)
        return {each.name: min(each.units) for each in computed if len(each.units) == 1}

    def _field_of(self, column: model.Column) -> pa.Field:
        """In JSON Lines, the cells of a column that is computed on are floats."""
        is_float = self._dataset.has_optional_fields and column.kind == "number" and column.name in self.view.numbers
        return pa.field(column.name, pa.float64() if is_float else column.cell_type)

    def _kinds(self) -> dict[str, model.Kind]:
        """Numbers that served as a label, such as years beside a date, stay one."""
        schema = self._plan.schema
        own = {*schema.keys, *schema.time_columns, *schema.computed, *self.job.request.formulas.let_names}
        labels = {each.name for each in self._plan.source.schema.columns if each.is_shown and each.name not in own}
        return {
            each.name: "label" if each.kind == "number" and each.name in labels else each.kind
            for each in self._dataset.columns
        }
