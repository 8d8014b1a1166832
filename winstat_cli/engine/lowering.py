"""Lowers a job's options to its list of stages."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from winstat_cli.core.clock import Clock
from winstat_cli.core.lookup import find_column, known_columns
from winstat_cli.reading.values.numbers import NumberStyle
from winstat_cli.spec.job import Job
from winstat_cli.spec.windows import CustomWindow
from winstat_cli.stages.along import Along
from winstat_cli.stages.columns import Keep
from winstat_cli.stages.commands import command_stages
from winstat_cli.stages.filters import Filter, Last, Stride
from winstat_cli.stages.formulas.stages import Let, Test
from winstat_cli.stages.groups.stage import Group
from winstat_cli.stages.joining import Join, OpenOther
from winstat_cli.stages.lateness import Lateness
from winstat_cli.stages.matrices import Pairwise
from winstat_cli.stages.order_watch import OrderRules
from winstat_cli.stages.ordering import Ordering
from winstat_cli.stages.pivoting import Pivot
from winstat_cli.stages.plan import Stage
from winstat_cli.stages.recency import RefuseFuture, Since, WatchAge
from winstat_cli.stages.statistics import ChooseWork
from winstat_cli.stages.tasks import work_for
from winstat_cli.stages.windows.listing import ListWindows, NumberWindows

_AFTER_PIVOT = ("let", "calc", "only", "alert")


class Facts(NamedTuple):
    """What the list of stages rests on beside the options: some facts of the input, and of a saved state."""

    titles: tuple[str, ...] = ()
    expected_rows: int | None = None
    files_advice: str = ""
    # A chart reads the numbers of kept columns for itself, in these styles.
    number_styles: Mapping[str, NumberStyle] = {}
    open_other: OpenOther | None = None
    saved_clock: Clock | None = None
    # The rows that --where drops still show --lateness that time has passed. A state keeps its first run's choice.
    counts_dropped_rows: bool = False
    # A state of format 1 has no history for some pairs, and narrows the command's work.
    choose_work: ChooseWork | None = None


def lower(job: Job, facts: Facts) -> list[Stage]:
    """Return all the stages between reading and writing."""
    request, options = job.request, job.options
    command = command_stages(request, facts.choose_work or partial(work_for, request), bool(options.state))
    stages = [*input_stages(job, facts), Keep(options.keep, options.keep_all), *command]
    # The windows of a test see all rows, so it is computed before any is dropped. Only a matrix's lines come later.
    roles = [role for role in ("only", "alert") if request.has(role)]
    tests = [Test(request.formulas, role) for role in roles]
    only, alert = ([Filter(role)] if role in roles else [] for role in ("only", "alert"))
    last = [Last(options.last)] if options.last else []
    has_lines = request.pairwise and not request.matrix
    stages += [] if has_lines else tests
    stages += [Stride(request.step)] if request.step > 1 else []
    stages += [Since(options.since)] if options.since else []
    picks = [*last, Pairwise(), *tests, *only, *alert] if has_lines else [*only, *last, *alert]
    picks += [ListWindows(stage) for stage in command if isinstance(stage, NumberWindows)]
    if job.draws:
        from winstat_cli.charts.stages import with_drawing

        picks = with_drawing(picks, job, facts.number_styles)
    return [*stages, *picks]


def input_stages(job: Job, facts: Facts) -> Iterator[Stage]:
    """Yield the stages from the rows as they are read to those that the command gets."""
    request, options, formulas = job.request, job.options, job.request.formulas
    where = [Test(formulas, "where"), Filter("where")] if request.has("where") else []
    # A test of each row alone may go first. Groups, the order and a state then know only of the rows that pass.
    has_windows = formulas.has_windows("where")
    early, late = ([], where) if has_windows or facts.counts_dropped_rows else (where, [])
    if options.along:
        # The formulas of --let are about the wide table, which comes too late.
        let, is_required = None if options.pivot else formulas, bool(job.places_rows or options.pivot)
        yield Along(options.along, request.distances, let, is_required, saved=facts.saved_clock)
    if facts.open_other:
        yield Join(facts.open_other, options.group_by, is_resumed=bool(options.state))
    yield from early
    yield from _pivot_stages(job, facts, options.pivot, late) if options.pivot else _ordering_stages(job, facts, late)
    if request.has("let"):
        yield Let(formulas, computes_all=bool(options.state))


def _ordering_stages(job: Job, facts: Facts, where: Sequence[Stage]) -> Iterator[Stage]:
    options, formulas = job.options, job.request.formulas
    if options.state and (options.lateness or options.max_age):
        yield RefuseFuture()
    if options.group_by:
        yield Group(options.group_by, formulas)
    yield Ordering(_order_rules(job, facts))
    # Rows that --lateness holds count for their group's age, as far as --where can be asked about them early.
    watches_age, has_windows = bool(options.max_age or options.state), formulas.has_windows("where")
    if watches_age and not has_windows:
        yield WatchAge(formulas if where else None)
    if options.lateness:
        yield Lateness(options.lateness)
    yield from where
    if watches_age and has_windows:
        yield WatchAge()


def _pivot_stages(job: Job, facts: Facts, typed: str, where: Sequence[Stage]) -> Iterator[Stage]:
    """The long rows are grouped by the column to spread as well. The wide ones come oldest first."""
    request, options = job.request, job.options
    pivot = find_column(typed, facts.titles, "--pivot")
    yield Group([*(key for key in known_columns(options.group_by, facts.titles) if key != pivot), pivot])
    yield from [Ordering(OrderRules("time")), *where] if where else []
    named = [
        *options.with_,
        *(title for title, _ in request.statistics if title),
        *request.formulas.names_in(_AFTER_PIVOT),
    ]
    yield Pivot(options.columns, named, facts.expected_rows)
    if options.group_by:
        yield Group(options.group_by, request.formulas)


def _order_rules(job: Job, facts: Facts) -> OrderRules:
    request, options = job.request, job.options
    return OrderRules(
        asked=options.order or "auto",
        matters=job.follows_time,
        is_timed=bool(request.timed_flag),
        in_hours=job.measures_within_days,
        lateness=options.lateness,
        counts_file_rows=any(isinstance(window, CustomWindow) for window in request.windows),
        streamed_by="--state" if options.state else "--scheduler" if options.scheduler else None,
        is_time_named=bool(options.times),
        prints_bins=request.resamples,
        has_labels=not request.bins,
        allows_lateness=request.follows_time and not (options.scheduler or options.along),
        files_advice=facts.files_advice,
    )
