"""A job bound to a dataset: what is read, what is computed and what is written. A cluster's workers get a copy."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from winstat_cli.engine.fingerprints import missing_markers, with_fingerprints
from winstat_cli.engine.lookup import refuse_clashes
from winstat_cli.engine.roles import Roles, columns_with_let
from winstat_cli.kernels.numeric.calendar import Calendar
from winstat_cli.messages import quoted
from winstat_cli.names import BIN_START, COLUMN, WINDOW, Derived, Name, fingerprint_of, result_name
from winstat_cli.reading.dataset import Dataset
from winstat_cli.reading.model import Column, Selection, measures_of
from winstat_cli.reading.values.numbers import NumberStyle
from winstat_cli.spec.checks import refuse
from winstat_cli.spec.job import Job
from winstat_cli.spec.tasks import Order, Pairing, Task, Work


@dataclass(frozen=True, eq=False)
class Plan:
    job: Job
    roles: Roles
    work: Work
    selection: Selection
    # What messages call the input.
    source: str = ""
    has_several_files: bool = False
    # The input's own columns that are computed on.
    inputs: tuple[str, ...] = ()
    # The labels that formulas test, and those whose values statistics tell apart, with their missing markers.
    tested: tuple[str, ...] = ()
    fingerprinted: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # For an output with types, from text: the columns that become floats, and whether the time column gets a type.
    as_floats: frozenset[str] = frozenset()
    as_times: bool = False
    order: Order = "file"
    # The first tick that --since lets through.
    since: int | None = None
    # The rows that --where drops still show --lateness that time has passed. A state keeps its first run's choice.
    counts_dropped_rows: bool = False
    # For a chart: how the numbers are spelt in the columns that pass through.
    kept_styles: Mapping[str, NumberStyle] = field(default_factory=dict)

    @property
    def calendar(self) -> Calendar:
        clock = self.roles.clock
        return (
            Calendar(clock.ticks_per_second, self.job.request.tz, clock.zone, clock.is_distance)
            if clock
            else Calendar(1)
        )

    @property
    def formulas_read_times(self) -> bool:
        return any(program.reads_times for program in self.work.programs.values())

    @property
    def formulas_follow_the_clock(self) -> bool:
        """Whether they ask what the wall clock shows, and not only how much time has passed."""
        return any(program.reads_wall_clock for program in self.work.programs.values())

    @property
    def filters_early(self) -> bool:
        """Whether --where comes first of all, before groups are numbered and a state counts rows."""
        where = self.work.programs.get("where")
        return bool(where and not where.tasks and not self.counts_dropped_rows)

    @property
    def replaces_rows(self) -> bool:
        """Whether the output has bins or matrices, whose labels come from their groups and not from input rows."""
        request = self.job.request
        return bool(request.bins or (request.matrix and not request.matrix.of_rows))

    @cached_property
    def labels(self) -> tuple[Name, ...]:
        request = self.job.request
        if request.lists_windows:
            return (WINDOW, *self.roles.passed)
        has_lines = request.pairwise or (request.matrix and not request.matrix.of_rows)
        replaced = set(map(str, self.results)) if request.has("calc") else ()
        passed = tuple(name for name in self.roles.passed if name not in replaced)
        return (*passed, COLUMN) if has_lines else passed

    @cached_property
    def headings(self) -> dict[Name, str]:
        """What the output calls its columns. The start of a bin is no year, though it takes that column's place."""
        headings = {name: str(name) for name in (*self.labels, *self.results)}
        if self.job.request.bins and self.roles.clock and self.roles.clock.starts_with_part:
            headings[self.roles.time_columns[0]] = BIN_START
        return headings

    @cached_property
    def made_labels(self) -> Collection[str]:
        """The columns of --let that are printed among the labels, though steps make them. Keys are made before."""
        return {*self.roles.made} & {*self.roles.passed} - {*self.roles.groups}

    @cached_property
    def results(self) -> tuple[Name, ...]:
        return tuple(self.work.results(self.job.request.pairwise))

    @cached_property
    def line_names(self) -> list[str]:
        """What the label COLUMN counts."""
        lines = [task.inputs[0] for task in self.work.tasks] or (self.work.pairing.left if self.work.pairing else ())
        return list(map(str, dict.fromkeys(lines)))


def outline(job: Job) -> Plan:
    """The plan for a made-up column. It has the steps of the real one, so it shows their traits before any reading."""
    request, column = job.request, "x"
    tasks = tuple(
        Task(statistic, request.parameters, (column,), window, result_name(column))
        for _, statistic in request.statistics
        for window in request.windows
    )
    work = Work(tasks, Pairing((column,), (column,), "all"), (), request.formulas.drafts if request.formulas else {})
    return Plan(
        job, Roles(None, (), (), (), (), (), ()), work, Selection(), order="time" if job.order == "time" else "file"
    )


def own_numbers(roles: Roles, work: Work, fingerprinted: Collection[str]) -> tuple[str, ...]:
    """The input's columns that are read as numbers. Those of --where and --let are as they were before --let."""
    as_numbers = {name for task in work.tasks for name in task.inputs}
    names = [name for name in (*roles.computed, *roles.partners) if name in as_numbers or name not in fingerprinted]
    names = [name for name in names if name not in roles.made]
    for role, program in work.programs.items():
        read = (name for name in program.details("column") if isinstance(name, str))
        names += (name for name in read if role in ("where", "let") or name not in roles.made)
    return tuple(dict.fromkeys(names))


def _refuse_misfits(job: Job, roles: Roles, work: Work) -> None:
    refuse(
        made := [name for name in (*roles.bounds, *roles.time_columns) if name in roles.made],
        f"--let cannot make or replace {quoted(''.join(made[:1]))}, since the windows are placed by it",
        "Make it in one run, and use it in a second.",
    )
    refuse(
        job.request.freq
        and any(task.statistic.takes_labels and isinstance(task.inputs[0], Derived) for task in work.tasks),
        "--freq sums up bins of numbers first, so it takes no labels",
    )
    refuse(
        job.request.has("calc") and not work.results(False), "calc has nothing to print, since every name starts with _"
    )


def _with_types(plan: Plan, columns: Mapping[Name, Column], output_format: str) -> Plan:
    """For input that is text."""
    if output_format not in ("parquet", "arrow", "xlsx", "jsonl"):
        return plan
    roles, clock = plan.roles, plan.roles.clock
    kept = set(roles.passed) - set(roles.labels) - set(roles.made)
    has_time = bool(clock and clock.has_dates and clock.holds_times and set(clock.columns) & set(roles.passed))
    has_time &= not (clock and clock.starts_with_part)
    as_floats = frozenset(name for name in kept if columns[name].kind in ("number", "empty"))
    return replace(plan, as_floats=as_floats, as_times=has_time and output_format != "jsonl")


def _selection(plan: Plan, columns: Mapping[Name, Column], text_format: str | None) -> Selection:
    """`text_format` is that of the output, if the input is text."""
    job, request, roles, clock = plan.job, plan.job.request, plan.roles, plan.roles.clock
    is_dated = bool(clock and clock.has_dates and clock.holds_times)
    exact_times = bool(
        request.needs_calendar
        or (request.timed_flag and job.scheduler)
        or plan.as_times
        or plan.formulas_read_times
        or job.lateness
        or job.dated_flag
        or (is_dated and job.state)
    )
    reads_times = exact_times or request.timed_flag or job.state or (job.follows_time and job.order != "file")
    passed = [name for name in roles.passed if name not in roles.made]
    kept = set(passed) - set(roles.labels) if text_format in ("csv", "tsv") else set()
    numbers = [*plan.inputs, *roles.bounds, *filter(plan.as_floats.__contains__, passed)]
    cells = [*(name for name in passed if name not in plan.as_floats), *plan.tested, *plan.fingerprinted]
    if not (numbers or cells):
        # Rows can be counted only if some column is read.
        cells = [str(next(iter(columns)))]
    return Selection(
        numbers=tuple(dict.fromkeys(numbers)),
        cells=tuple(dict.fromkeys(cells)),
        clock=clock if reads_times else None,
        exact_times=exact_times,
        follows_offset=(request.has_periods or plan.formulas_follow_the_clock) and not request.tz,
        needs_times=bool(job.places_rows),
        has_labels=bool(clock or roles.groups),
        kept_numbers=tuple(name for name in passed if name in kept and columns[name].kind != "label"),
        output_delimiter="\t" if text_format == "tsv" else ",",
        takes_all=job.keep_all or bool(roles.untied and not job.columns),
        measures=measures_of(columns.values()),
        unnamed=roles.unnamed,
    )


def make_plan(job: Job, roles: Roles, work: Work, dataset: Dataset, output_format: str) -> Plan:
    request = job.request
    columns: dict[Name, Column] = {column.name: column for column in columns_with_let(job, dataset)}
    if request.lists_windows:
        listed = {*roles.passed, *roles.computed}
        roles = replace(roles, passed=tuple(str(name) for name in columns if name in listed))
    elif request.matrix and not request.matrix.of_rows:
        roles = replace(roles, passed=roles.groups)
    if request.formulas:
        from winstat_cli.engine.formulas import bind_formulas

        work = bind_formulas(job, roles, work, dataset.columns)
    work = with_fingerprints(work, columns)
    _refuse_misfits(job, roles, work)
    read = {name for task in work.tasks for name in task.inputs}
    fingerprinted = {
        name: missing_markers(job) if columns[name].kind == "empty" else ()
        for name in roles.computed
        if fingerprint_of(name) in read
    }
    plan = Plan(
        job,
        roles,
        work,
        Selection(),
        source=dataset.name,
        has_several_files=len(dataset.locations) > 1,
        inputs=own_numbers(roles, work, fingerprinted),
        tested=tuple(dict.fromkeys(name for each in work.programs.values() for name in each.tested_labels)),
        fingerprinted=fingerprinted,
        counts_dropped_rows=bool(job.lateness),
    )
    refuse_clashes([plan.headings[name] for name in (*plan.labels, *plan.results)], request.has_window_list)
    plan = _with_types(plan, columns, output_format) if dataset.is_text else plan
    if job.draws:
        plan = replace(plan, kept_styles=dataset.styles)
    if job.since and roles.clock:
        from winstat_cli.engine.recency import start_of

        plan = replace(plan, since=start_of(job.since, roles.clock, plan.calendar))
    return replace(plan, selection=_selection(plan, columns, output_format if dataset.is_text else None))
