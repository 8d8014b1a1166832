"""Lowers a job's options to its list of stages. A stage that few jobs have is imported only for those."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import NO_TIME
from winstat_cli.core.lookup import find_column, known_columns
from winstat_cli.reading.cells.numbers import NumberStyle, currencies_in
from winstat_cli.spec.job import Job
from winstat_cli.stages.columns import Keep
from winstat_cli.stages.commands import command_stages
from winstat_cli.stages.filters import Filter, Last, Stride
from winstat_cli.stages.formulas.stages import Let, NumberEpisodes, Test
from winstat_cli.stages.groups.stage import Group
from winstat_cli.stages.order.rules import Files, OrderRules, rules_for
from winstat_cli.stages.order.series import OneSeries
from winstat_cli.stages.order.stage import Ordering
from winstat_cli.stages.plan import Stage
from winstat_cli.stages.recency import Since, WatchAge
from winstat_cli.stages.statistics import ChooseWork
from winstat_cli.stages.tasks import work_for

_AFTER_PIVOT = ("episodes", "let", "calc", "only", "alert")


class Facts(NamedTuple):
    """What the list of stages rests on beside the options: some facts of the input, and of a saved state."""

    titles: tuple[str, ...] = ()
    expected_rows: int | None = None
    files: Files = Files()
    # A chart reads the numbers of kept columns for itself, in these styles.
    number_styles: Mapping[str, NumberStyle] = {}
    # These columns may have several currencies. Each comes with those of its sample.
    currencies: Mapping[str, frozenset[str]] = {}
    # These are the stages of --join and --with-file, whose files are open.
    joins: Sequence[Stage] = ()
    is_pipe: bool = False
    is_resumed: bool = False
    # These are the times of the newest row that earlier runs have seen, without and with those from the future.
    saved_newest: int = NO_TIME
    saved_latest: int = NO_TIME
    saved_clock: Clock | None = None
    # A state of format 1 or 2 keeps its own grid of bins, and its own defaults for --how.
    has_old_bins: bool = False
    # The rows that --where drops still show --lateness that time has passed. A state keeps its first run's choice.
    counts_dropped_rows: bool = False
    # A state of format 1 has no history for some pairs, and narrows the command's work.
    choose_work: ChooseWork | None = None


def lower(job: Job, facts: Facts) -> list[Stage]:
    """Return all the stages between reading and writing."""
    request, options = job.request, job.options
    choose = facts.choose_work or partial(work_for, request)
    command = command_stages(request, choose, bool(options.state), facts.has_old_bins)
    stages = [*input_stages(job, facts), Keep(options.keep, options.keep_all), *command]
    # The windows of a test see all rows, so it is computed before any is dropped. Only a matrix's lines come later.
    roles = [role for role in ("only", "alert") if request.has(role)]
    tests = [Test(request.formulas, role) for role in roles]
    only, alert = ([Filter(role)] if role in roles else [] for role in ("only", "alert"))
    last = [Last(options.last)] if options.last else []
    has_lines = request.pairwise and not request.matrix
    stages += [] if has_lines else tests
    stages += [Stride(request.step)] if request.step > 1 else []
    lines: list[Stage] = []
    if has_lines:
        from winstat_cli.stages.matrices import Pairwise

        lines = [Pairwise(), *tests]
    if options.state and alert:
        # No later run tests these rows, so each is tested now.
        picks = [*lines, *only, *alert, *_since_stages(job, keeps_one=True), *last]
    else:
        stages += _since_stages(job, keeps_one=False)
        picks = [*last, *lines, *only, *alert] if has_lines else [*only, *last, *alert]
    if request.lists_windows:
        from winstat_cli.stages.windows.listing import ListWindows, NumberWindows

        picks += [ListWindows(stage) for stage in command if isinstance(stage, NumberWindows)]
    if job.draws:
        from winstat_cli.charts.stages import with_drawing

        picks = with_drawing(picks, job, facts.number_styles)
    return [*stages, *picks]


def _since_stages(job: Job, keeps_one: bool) -> Iterator[Stage]:
    if job.options.since:
        yield Since(job.options.since, keeps_one)


def input_stages(job: Job, facts: Facts) -> Iterator[Stage]:
    """Yield the stages from the rows as they are read to those that the command gets."""
    request, options, formulas = job.request, job.options, job.request.formulas
    where = [Test(formulas, "where"), Filter("where")] if request.has("where") else []
    # A test of each row alone may go first. Groups, the order and a state then know only of the rows that pass.
    has_windows = formulas.has_windows("where")
    early, late = ([], where) if has_windows or facts.counts_dropped_rows else (where, [])
    if options.along:
        from winstat_cli.stages.along import Along

        # The formulas of --let are about the wide table, which comes too late.
        let, is_required = None if options.pivot else formulas, bool(job.places_rows or options.pivot)
        yield Along(options.along, request.distances, let, is_required, saved=facts.saved_clock)
    yield from facts.joins
    if options.pivot:
        yield from (*early, *_pivot_stages(job, facts, options.pivot, late))
    else:
        yield from (
            *_grouping_stages(job, facts, early),
            *_currency_stages(job, facts),
            *_ordering_stages(job, facts, late),
        )
    if request.has("episodes"):
        yield NumberEpisodes(formulas)
    if request.has("let"):
        yield Let(formulas, computes_all=bool(options.state))


def _grouping_stages(job: Job, facts: Facts, where: Sequence[Stage]) -> list[Stage]:
    request, options = job.request, job.options
    allows_forecasts = not (options.lateness or options.max_age)
    takes_any_time = not options.state or (allows_forecasts and options.state_input == "all")
    future: list[Stage] = []
    if not takes_any_time:
        from winstat_cli.stages.future import RefuseFuture

        future = [RefuseFuture(allows_forecasts, facts.saved_latest)]
    group = [Group(options.group_by, request.formulas)] if options.group_by else []
    # Bins and late rows wait for later rows. Where the input has no end, dropped rows and silence must end that wait.
    waits = (request.bins or options.lateness) and (options.state or facts.is_pipe)
    if waits and (request.has("where") or options.max_age):
        from winstat_cli.stages.watermarks import MarkTime

        return [*group, MarkTime(options.max_age, facts.saved_newest), *where, *future]
    return [*where, *future, *group]


def _currency_stages(job: Job, facts: Facts) -> Iterator[Stage]:
    if facts.currencies:
        from winstat_cli.stages.currencies import OneCurrency

        # A cluster's worker sees only its own file, so it is told the first file's currency where all must have that.
        are_one = not (job.options.group_by or job.options.pivot or job.request.has("where"))
        first = {name: min(units) if are_one and len(units) == 1 else "" for name, units in facts.currencies.items()}
        in_formulas = known_columns(job.request.formulas.names_in(("episodes", "let", "calc")), facts.titles)
        yield OneCurrency(first, currencies_in, in_formulas)


def _ordering_stages(job: Job, facts: Facts, where: Sequence[Stage]) -> Iterator[Stage]:
    options, formulas = job.options, job.request.formulas
    # The windows of --where see all rows. Without any, it may pick one series for those that follow.
    is_filtered_later = bool(where) and not any(use.needs_one_series for use in job.request.uses_in("where"))
    rules = _order_rules(job, facts)._replace(is_filtered_later=is_filtered_later)
    yield Ordering(rules)
    if not is_filtered_later:
        yield OneSeries(rules)
    # Rows that --lateness holds count for their group's age, as far as --where can be asked about them early.
    watches_age, has_windows = bool(options.max_age or options.state), formulas.has_windows("where")
    if watches_age and not has_windows:
        yield WatchAge(formulas if where else None)
    if options.lateness:
        from winstat_cli.stages.order.lateness import Lateness

        yield Lateness(options.lateness)
    yield from where
    if is_filtered_later:
        yield OneSeries(rules)
    if watches_age and has_windows:
        yield WatchAge()


def _pivot_stages(job: Job, facts: Facts, typed: str, where: Sequence[Stage]) -> Iterator[Stage]:
    """The long rows are grouped by the column to spread as well. The wide ones come oldest first."""
    from winstat_cli.stages.pivoting import Pivot

    request, options = job.request, job.options
    pivot = find_column(typed, facts.titles, "--pivot")
    yield Group([*(key for key in known_columns(options.group_by, facts.titles) if key != pivot), pivot])
    yield from _currency_stages(job, facts)
    if where or options.tz:
        yield Ordering(OrderRules("time"))
    yield from where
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
    rules = rules_for(request)
    return rules._replace(
        matters=job.follows_time,
        in_hours=job.measures_within_days,
        needs_steady_time=rules.needs_steady_time or bool(options.lateness),
        lateness=options.lateness,
        streamed_by="--state" if options.state else "--scheduler" if options.scheduler else None,
        is_resumed=facts.is_resumed,
        allows_lateness=request.follows_time and not (options.scheduler or options.along),
        files=facts.files,
    )
