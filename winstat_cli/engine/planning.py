"""Opens a job's input, and binds its stages to that."""

from collections.abc import Hashable, Iterator
from functools import partial
from typing import TYPE_CHECKING

from winstat_cli.core.batch import Batch
from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import NO_TIME
from winstat_cli.core.errors import UsageError
from winstat_cli.core.lookup import find_column, known_columns, unknown_names
from winstat_cli.core.messages import Messages
from winstat_cli.core.schema import Schema
from winstat_cli.engine.clocks import find_clock, require_clock
from winstat_cli.engine.durations import with_durations_as_numbers
from winstat_cli.engine.lowering import Facts, input_stages, lower
from winstat_cli.engine.progress import Progress
from winstat_cli.engine.schema import describe, with_long_integers_as_labels
from winstat_cli.engine.source import FileSource
from winstat_cli.engine.uses import ClockUse, ColumnUse, clock_use, column_use
from winstat_cli.reading.combine.dataset import Dataset
from winstat_cli.reading.model import EmptyInput, Selection
from winstat_cli.reading.source.files import is_pipe, parting_label
from winstat_cli.spec.checks import refuse
from winstat_cli.spec.job import Job, input_names
from winstat_cli.stages.columns import choose_columns, default_columns, require_numbers
from winstat_cli.stages.formulas.stages import Test
from winstat_cli.stages.order.files import FilesOutOfOrder
from winstat_cli.stages.order.rules import Files
from winstat_cli.stages.plan import Plan
from winstat_cli.writing.output import format_of

if TYPE_CHECKING:
    from winstat_cli.engine.joins import Joins
    from winstat_cli.state.resuming import Resumer

# Files are put in order by their first distances, which need not be told apart more finely than this.
_DECIMALS_FOR_FILES = 6


def _uses(job: Job, dataset: Dataset) -> tuple[ColumnUse, ClockUse]:
    use = column_use(job, dict.fromkeys(column.name for column in dataset.columns))
    return use, clock_use(job, use.keys)


def open_dataset(job: Job, messages: Messages, resumer: "Resumer | None" = None) -> Dataset:
    saved = resumer.saved if resumer else None
    dataset = resumer.open_dataset() if resumer else Dataset(job.paths, job.read, messages)
    if job.read.sheet is not None and all(guess.subject != "sheet" for guess in dataset.guesses):
        raise UsageError(f"--sheet is for workbooks, and {dataset.name} is not one", "Leave it out.")
    if job.read.file_order == "time":
        _sort_files(job, dataset, saved.clock if saved else None)
    elif job.follows_time and not any(map(is_pipe, job.paths)):
        dataset.start_with_rows()
    return dataset


def _sort_files(job: Job, dataset: Dataset, saved_clock: Clock | None) -> None:
    dataset.start_with_rows()
    has_several = len(dataset.locations) > 1
    if job.options.along:
        from winstat_cli.numeric.distances import as_ticks

        name = find_column(job.options.along, [column.name for column in dataset.columns], "--along")
        if has_several:
            dataset.sort_files(Selection((name,)), lambda rows: as_ticks(rows.numbers[name], _DECIMALS_FOR_FILES)[0])
        return
    use, times = _uses(job, dataset)
    times = times._replace(for_finding=times.for_finding._replace(measures=True, within_days=True, is_needed=True))
    clock, _ = find_clock(dataset, times, use, Messages.silent(), saved_clock)
    refuse(not clock, f"--file-order time needs a time column, and {dataset.name} shows none", "Name it with -t.")
    if has_several:
        dataset.sort_files(Selection(clock=clock, exact_times=True), lambda rows: rows.readings[0])


def open_source(
    job: Job, dataset: Dataset, messages: Messages, resumer: "Resumer | None" = None, progress: Progress | None = None
) -> FileSource:
    saved = resumer.saved if resumer else None
    if job.request.tells_values_apart and not (saved or job.options.pivot):
        dataset.columns = with_long_integers_as_labels(dataset)
    if any(column.has_durations for column in dataset.columns):
        dataset.columns = with_durations_as_numbers(dataset.columns, job)
    use, times = _uses(job, dataset)
    schema = describe(
        dataset, use, times, messages, *((saved.clock, saved.moved_as_numbers) if saved else (None, None))
    )
    allows_no_rows = job.options.max_age or (job.options.state and times.needed_by)
    if allows_no_rows and not schema.clock and not dataset.sample(Selection(cells=(dataset.columns[0].name,))).rows:
        raise EmptyInput(f"{dataset.name}: it has no rows")
    # A file that shows no numbers was probably misread, which would hide its time column too.
    if not schema.clock and times.needed_by and use.takes_defaults and not (use.made or use.values):
        require_numbers(default_columns(schema), schema)
    require_clock(schema.clock, times, dataset.name)

    def track(batches: Iterator[Batch]) -> Iterator[Batch]:
        if not progress:
            return batches
        return progress.track(batches, "winstat", lambda batch: (batch.rows, batch.progress), lambda batch: batch.live)

    absent = resumer.absent if resumer else frozenset()
    return FileSource(dataset, schema, use, times, job.threads, format_of(job.write, dataset.is_text), absent, track)


def _files(job: Job, dataset: Dataset) -> Files:
    if len(dataset.locations) == 1:
        return Files()
    label = parting_label(dataset.locations, dataset.own_names)
    if any(map(is_pipe, job.paths)):
        return Files(False, "list them oldest first", label)
    if dataset.are_files_sorted:
        return Files(False, "", label)
    # The first distances of a file can be read only from a column of its own.
    is_made = job.options.along and not known_columns([job.options.along], [each.name for each in dataset.columns])
    return Files(not (job.read.file_order or is_made), "pass --file-order time", label)


def _facts(job: Job, dataset: Dataset, joins: "Joins | None", resumer: "Resumer | None") -> Facts:
    saved = resumer.saved if resumer else None
    # A later file may bring a second currency.
    fewest_to_mix = 2 if len(dataset.locations) == 1 else 1
    return Facts(
        titles=(*(column.name for column in dataset.columns), *(joins.titles if joins else ())),
        expected_rows=dataset.expected_rows,
        files=_files(job, dataset),
        is_pipe=dataset.has_pipe,
        is_resumed=bool(saved),
        saved_newest=int(saved.max_age_times.max(initial=NO_TIME)) if saved and saved.clock else NO_TIME,
        saved_latest=saved.last_input.newest if saved else NO_TIME,
        has_old_bins=bool(resumer and resumer.has_old_bins),
        currencies={each.name: each.units for each in dataset.columns if len(each.units) >= fewest_to_mix},
        number_styles=dataset.styles,
        joins=joins.stages if joins else (),
        saved_clock=saved.clock if saved else None,
        counts_dropped_rows=resumer.counts_dropped_rows if resumer else bool(job.options.lateness),
        choose_work=resumer.covered_work if resumer else None,
    )


def _chosen_columns(dataset: Dataset, job: Job) -> Hashable:
    """Return the columns that a job's options come to on this input, whether they are named or taken by default."""
    silent = Messages.silent()
    plan = Plan(open_source(job, dataset, silent), silent).add(*input_stages(job, Facts()))
    choice = choose_columns(job.request, plan.schema)
    names = (tuple(column.name for column in each) for each in (choice.untied, choice.computed, choice.partners))
    return plan.schema.time_columns, plan.schema.keys, *names


def _open_joins(job: Job, dataset: Dataset, messages: Messages, is_resumed: bool) -> "Joins | None":
    if not (job.options.join or job.options.with_file):
        return None
    from winstat_cli.engine.joins import open_joins

    titles = [column.name for column in dataset.columns]
    joins = open_joins(job, titles, messages, format_of(job.write, dataset.is_text), is_resumed)
    if job.options.join:
        dataset.look_for(unknown_names(input_names(job.request), joins.titles))
    return joins


def make_plan(
    job: Job, messages: Messages, progress: Progress | None = None, resumer: "Resumer | None" = None
) -> tuple[FileSource, Plan]:
    """Return the job's files, and its plan. After --pivot, the plan has another source."""
    dataset = open_dataset(job, messages, resumer)
    joins = _open_joins(job, dataset, messages, bool(resumer and resumer.saved))
    may_search = not (job.request.bins or job.options.with_file or job.options.pivot)
    while True:
        if resumer:
            resumer.check_input(dataset, partial(_chosen_columns, dataset))
        source = open_source(job, dataset, messages, resumer, progress)
        plan = Plan(source, messages, dataset.bad_rows if job.read.skips_bad_rows else None)
        for stage in lower(job, _facts(job, dataset, joins, resumer)):
            try:
                plan.add(stage)
            except FilesOutOfOrder:
                _sort_files(job, dataset, source.schema.clock)
                break
            except UsageError:
                if not (may_search and isinstance(stage, Test) and _look_for_tested_keys(job, dataset, plan.schema)):
                    raise
                may_search = False
                break
        else:
            return source, plan


def _look_for_tested_keys(job: Job, dataset: Dataset, schema: Schema) -> bool:
    """A test may name a key that JSON Lines has only past its sample. That costs a pass, so it is the last resort."""
    names = unknown_names(job.request.formulas.names_in(("only", "alert")), schema.by_title)
    if keys := dataset.unknown_keys(names):
        dataset.look_for(keys)
    return bool(keys)
