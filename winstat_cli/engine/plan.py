"""A job bound to a dataset: what is read, what is computed and what is written. A cluster's workers get a copy."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from winstat_cli.engine.lookup import find_column, refuse_clashes
from winstat_cli.engine.roles import Roles
from winstat_cli.errors import UsageError
from winstat_cli.frozen import frozen
from winstat_cli.kernels.numeric.calendar import Calendar
from winstat_cli.messages import quoted
from winstat_cli.names import COLUMN, WINDOW, Name, result_name
from winstat_cli.reading.dataset import Dataset
from winstat_cli.reading.model import Selection
from winstat_cli.spec.alerts import Alert
from winstat_cli.spec.job import Job
from winstat_cli.spec.tasks import Order, Pairing, Task, Work


@frozen
class Plan:
    job: Job
    roles: Roles
    work: Work
    # Those of the job, on the columns that they turned out to mean.
    alerts: tuple[Alert, ...]
    selection: Selection
    # What messages call the input.
    source: str = ""
    has_several_files: bool = False
    # The input's own columns that are computed on.
    inputs: tuple[str, ...] = ()
    # For an output with types, from text: the columns that become floats, and whether the time column gets a type.
    as_floats: frozenset[str] = frozenset()
    as_times: bool = False
    order: Order = "file"

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.roles.clock.ticks_per_second if self.roles.clock else 1, self.job.request.tz)

    @property
    def replaces_rows(self) -> bool:
        """Whether the output has bins or matrices, whose labels come from their groups and not from input rows."""
        request = self.job.request
        return bool(request.freq or (request.matrix and not request.matrix.of_rows))

    @cached_property
    def labels(self) -> tuple[Name, ...]:
        request = self.job.request
        if request.lists_windows:
            return (WINDOW, *self.roles.passed)
        has_lines = request.pairwise or (request.matrix and not request.matrix.of_rows)
        return (*self.roles.passed, COLUMN) if has_lines else self.roles.passed

    @cached_property
    def results(self) -> tuple[Name, ...]:
        tasks, request = self.work.tasks, self.job.request
        if request.matrix:
            return self.work.matrix_columns
        if request.pairwise:
            return tuple(task.output.source for task in tasks if task.inputs[0] == tasks[0].inputs[0])
        return tuple(task.output for task in tasks)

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
    work, roles = Work(tasks, Pairing((column,), (column,), "all")), Roles(None, (), (), (), (), (), ())
    return Plan(job, roles, work, job.alert, Selection(), order="time" if job.order == "time" else "file")


def require_clock(job: Job, roles: Roles, dataset: Dataset) -> None:
    timed = job.request.timed_flag
    state_input = job.state_input in ("new", "overlap") and f"--state-input {job.state_input}"
    reasons = (timed, job.order == "time" and "--order time", state_input)
    if not roles.clock and any(reasons):
        raise UsageError(
            f"{next(filter(None, reasons))} needs a time column, and {dataset.name} shows none",
            "Name it with -t, and if need be describe it with --time-format or --time-unit.",
        )
    if roles.clock and job.state_input == "overlap" and not roles.clock.has_dates:
        raise UsageError(
            f"--state-input overlap needs dates, and column {quoted(roles.clock.columns[0])} has only times of day",
            "Name the date too, with -t DATE,TIME.",
        )
    if roles.clock and timed and roles.clock.numbers == "count":
        raise UsageError(
            f"{timed}: the unit of column {quoted(roles.clock.columns[0])} is unknown",
            "Pass --time-unit s, ms, us or ns.",
        )


def _bound_alert(alert: Alert, plan: Plan) -> Alert:
    """A result wins over an input column of the same name."""
    columns: dict[str, Name] = {str(name): name for name in (*plan.roles.computed, *plan.results)}
    column = columns[find_column(str(alert.column), list(columns), "--alert")]
    if task := next((task for task in plan.work.tasks if task.output == column), None):
        alert.refuse_if_unreachable(task)
    return replace(alert, column=column)


def make_plan(
    job: Job, roles: Roles, work: Work, dataset: Dataset, partners: Sequence[str], output_format: str
) -> Plan:
    """`partners` are those of --with that lie in the input itself."""
    request, clock = job.request, roles.clock
    kinds = {column.name: column.kind for column in dataset.columns}
    if request.lists_windows:
        listed = {*roles.passed, *roles.computed}
        roles = replace(roles, passed=tuple(name for name in kinds if name in listed))
    elif request.matrix and not request.matrix.of_rows:
        roles = replace(roles, passed=roles.groups)
    is_typed, labels = dataset.is_text and output_format in ("parquet", "arrow", "jsonl"), set(roles.labels)
    as_floats = dict.fromkeys(
        name for name in roles.passed if is_typed and name not in labels and kinds[name] in ("number", "empty")
    )
    is_dated = bool(clock and clock.has_dates and clock.numbers != "count")
    as_times = is_typed and is_dated and output_format != "jsonl" and bool(set(roles.time_columns) & set(roles.passed))
    exact_times = bool(
        request.needs_calendar
        or (request.timed_flag and job.scheduler)
        or as_times
        or (is_dated and (job.state or (job.draws and not request.matrix)))
    )
    reads_times = exact_times or request.timed_flag or job.state or (request.follows_time and job.order != "file")
    is_delimited = dataset.is_text and output_format in ("csv", "tsv")
    inputs = tuple(dict.fromkeys([*roles.computed, *partners]))
    selection = Selection(
        numbers=tuple(dict.fromkeys([*inputs, *roles.bounds, *as_floats])),
        cells=tuple(dict.fromkeys([*(name for name in roles.passed if name not in as_floats), *roles.groups])),
        clock=clock if reads_times else None,
        exact_times=exact_times,
        has_labels=bool(clock or roles.groups),
        kept_numbers=tuple(
            name for name in roles.passed if is_delimited and name not in labels and kinds[name] != "label"
        ),
        output_delimiter="\t" if output_format == "tsv" else ",",
        takes_all=job.keep_all or bool(roles.untied and not job.columns),
    )
    plan = Plan(
        job,
        roles,
        work,
        (),
        selection,
        dataset.name,
        len(dataset.locations) > 1,
        inputs,
        frozenset(as_floats),
        as_times,
    )
    refuse_clashes([str(name) for name in (*plan.labels, *plan.results)], request.has_window_list)
    return replace(plan, alerts=tuple(_bound_alert(alert, plan) for alert in job.alert))
