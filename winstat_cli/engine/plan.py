"""Turns a job and the input's columns into what is read, what is computed and what the results are called."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from winstat_cli.engine.names import find_column, refuse_clashes
from winstat_cli.engine.roles import Roles
from winstat_cli.errors import UsageError
from winstat_cli.frozen import frozen
from winstat_cli.kernels.numeric.calendar import Calendar
from winstat_cli.kernels.steps.bins import binned_tasks
from winstat_cli.kernels.steps.windows.operator import Task
from winstat_cli.kernels.steps.windows.step import Computation, Order
from winstat_cli.messages import quoted
from winstat_cli.reading.dataset import Dataset
from winstat_cli.reading.model import Selection
from winstat_cli.spec.job import Job
from winstat_cli.spec.statistics import Statistic

MOST_MOVING_PAIRS = 50_000
MOST_MATRIX_COLUMNS = 5_000


@frozen
class Pairing:
    """Which series are paired, as numbers among the plan's series."""

    left: tuple[int, ...]
    right: tuple[int, ...]
    # "all": each two of the same columns; "across": each left with each right; "alike": left[k] with right[k].
    kind: str

    @cached_property
    def places(self) -> dict[int, int]:
        return {series: place for place, series in enumerate(self.left)}


@frozen
class Plan:
    job: Job
    roles: Roles
    selection: Selection
    # The input's series come first, then those of --with-file, then any bounds.
    series: tuple[str, ...]
    own_series: int
    pairing: Pairing | None
    tasks: tuple[Task, ...]
    result_names: tuple[str, ...]
    # For an output with types, from text: the columns that become floats, and whether the time column gets a type.
    as_floats: frozenset[str]
    as_times: bool
    order: Order = "file"

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.roles.clock.ticks_per_second if self.roles.clock else 1, self.job.settings.tz)

    @property
    def added_labels(self) -> tuple[str, ...]:
        return ("column",) if self.job.pairwise else ()

    @property
    def output_names(self) -> tuple[str, ...]:
        return (*self.roles.passed, *self.added_labels, *self.result_names)

    @property
    def binning(self) -> tuple[list[tuple[int, str]], list[Task]]:
        return binned_tasks(self.tasks, self.job.settings.how)

    def computation(self, threads: int = 1) -> Computation:
        settings = self.job.settings
        if settings.freq:
            hows, tasks = self.binning
            return Computation(
                settings, tasks, len(hows), self.calendar, "reverse" if self.order == "reverse" else "file", threads
            )
        return Computation(settings, self.tasks, len(self.series), self.calendar, self.order, threads)


def _pairing(job: Job, paired: Sequence[str], series: list[str], partners: Sequence[str]) -> Pairing:
    """Adds the partners to `series`."""
    number = {name: place for place, name in enumerate(series)}
    if job.with_file:
        is_alike = not job.with_ and not job.pairwise
        if is_alike:
            paired = partners
        series += partners
        right = range(len(series) - len(partners), len(series))
        return Pairing(tuple(number[name] for name in paired), tuple(right), "alike" if is_alike else "across")
    series += [name for name in partners if name not in number]
    left = tuple(number[name] for name in paired if name not in partners)
    if not left or (not partners and len(left) < 2 and not job.is_matrix and not job.pairwise):
        raise UsageError("cov, corr and beta need two columns", "Name them with -c, --with or --with-file.")
    return Pairing(left, tuple(map(series.index, partners)), "across") if partners else Pairing(left, left, "all")


def _partners_of(series: int, pairing: Pairing) -> Sequence[int]:
    if (place := pairing.places.get(series)) is None:
        return ()
    if pairing.kind == "across":
        return pairing.right
    return pairing.right[place + 1 :] if pairing.kind == "all" else pairing.right[place : place + 1]


def _tasks(
    job: Job, roles: Roles, names: Sequence[str], series: list[str], pairing: Pairing | None
) -> Iterator[tuple[Task, str]]:
    """By column, and then by statistic."""

    def named(column: str, statistic: Statistic) -> str:
        return job.name_format.format(column=column, stat=statistic.name)

    stats = [(column and find_column(column, names, "STATS"), statistic) for column, statistic in job.stats]
    if pairing and job.pairwise:
        for left in pairing.left:
            for right in pairing.right:
                yield from (
                    (Task((left, right), each), named(series[right], each) if len(stats) > 1 else series[right])
                    for _, each in stats
                )
        return
    untied = set(roles.untied)
    for number, name in enumerate(roles.computed):
        own = dict.fromkeys(
            statistic for column, statistic in stats if column == name or (column is None and name in untied)
        )
        yield from ((Task((number,), statistic), named(name, statistic)) for statistic in own if not statistic.of_pair)
        if pairing and (paired := [statistic for statistic in own if statistic.of_pair]):
            for partner in _partners_of(number, pairing):
                pair = name if pairing.kind == "alike" else f"{name}_{series[partner]}"
                yield from ((Task((number, partner), statistic), named(pair, statistic)) for statistic in paired)


def _limit_pairs(job: Job, pairing: Pairing) -> None:
    left, right = len(pairing.left), len(pairing.right)
    if job.is_matrix:
        if pairing.kind != "alike" and left * right > MOST_MATRIX_COLUMNS**2 // (1 if pairing.kind == "all" else 2):
            raise UsageError(
                f"a matrix of {left:,} by {right:,} columns is over the limit of {MOST_MATRIX_COLUMNS:,} columns",
                "Choose fewer with -c.",
            )
        return
    pairs = (
        left
        if pairing.kind == "alike"
        else left * (left - 1) // 2
        if pairing.kind == "all" and not job.pairwise
        else left * right
    )
    if pairs > MOST_MOVING_PAIRS:
        raise UsageError(
            f"there are {pairs:,} pairs of columns, and the limit is {MOST_MOVING_PAIRS:,}",
            "Choose fewer with -c or --with.",
        )


def _require_clock(job: Job, roles: Roles, dataset: Dataset) -> None:
    timed = job.settings.timed_flag
    if not roles.clock and (
        needs := timed
        or ("--order time" if job.order == "time" else "--state-input new" if job.state_input == "new" else None)
    ):
        raise UsageError(
            f"{needs} needs a time column, and {dataset.name} shows none",
            "Name it with -t, and if need be describe it with --time-format or --time-unit.",
        )
    if roles.clock and timed and roles.clock.numbers == "count":
        raise UsageError(
            f"{timed}: the unit of column {quoted(roles.clock.columns[0])} is unknown",
            "Pass --time-unit s, ms, us or ns.",
        )


def make_plan(job: Job, roles: Roles, dataset: Dataset, partners: Sequence[str], output_format: str) -> Plan:
    """`partners` are the columns of --with, or those taken from --with-file."""
    _require_clock(job, roles, dataset)
    series, pairing, clock = list(roles.computed), None, roles.clock
    if job.is_matrix or any(statistic.of_pair for _, statistic in job.stats):
        pairing = _pairing(job, roles.computed, series, partners)
        _limit_pairs(job, pairing)
    own_series = len(series) - len(partners) * bool(job.with_file)
    kinds = {column.name: column.kind for column in dataset.columns}
    wanted = [] if job.is_matrix else list(_tasks(job, roles, list(kinds), series, pairing))
    if not wanted and not job.is_matrix:
        raise UsageError("cov, corr and beta need two columns", "Name them with -c, --with or --with-file.")
    result_names = [
        name for _, name in wanted[: len(wanted) // len(pairing.left) if pairing and job.pairwise else None]
    ]
    if job.lists_windows:
        passed = {*roles.passed, *roles.computed}
        roles, result_names = replace(roles, passed=tuple(name for name in kinds if name in passed)), []
    elif job.is_matrix:
        roles = roles if job.settings.axis else replace(roles, passed=roles.groups)
        result_names = [job.settings.command] * bool(job.settings.axis)
    is_typed = dataset.is_text and output_format in ("parquet", "arrow", "jsonl")
    labels = set(roles.labels)
    as_floats = dict.fromkeys(
        name for name in roles.passed if is_typed and name not in labels and kinds[name] in ("number", "empty")
    )
    is_dated = bool(clock and clock.has_dates and clock.numbers != "count")
    as_times = is_typed and is_dated and output_format != "jsonl" and bool(set(roles.time_columns) & set(roles.passed))
    timed = job.settings.timed_flag
    exact = bool(
        job.settings.needs_calendar
        or (timed and job.scheduler)
        or as_times
        or (is_dated and (job.state or (job.draws and not job.is_matrix)))
    )
    reads_times = exact or timed or job.state or (job.follows_time and job.order != "file")
    selection = Selection(
        numbers=tuple(dict.fromkeys([*series[:own_series], *roles.bounds, *as_floats])),
        cells=tuple(dict.fromkeys([*(name for name in roles.passed if name not in as_floats), *roles.groups])),
        clock=clock if reads_times else None,
        exact_times=exact,
        has_labels=bool(clock or roles.groups),
    )
    plan = Plan(
        job,
        roles,
        selection,
        (*series, *roles.bounds),
        own_series,
        pairing,
        tuple(task for task, _ in wanted),
        tuple(result_names),
        frozenset(as_floats),
        as_times,
    )
    refuse_clashes([*["window"] * job.lists_windows, *plan.output_names])
    return plan
