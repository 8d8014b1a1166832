"""Binds a job's statistics to columns: which are paired, and what each result is called."""

from collections.abc import Iterator, Sequence

from winstat_cli.engine.lookup import find_column
from winstat_cli.engine.roles import Roles
from winstat_cli.errors import UsageError
from winstat_cli.messages import Messages, quoted
from winstat_cli.names import Derived, Name, result_name
from winstat_cli.spec.checks import refuse
from winstat_cli.spec.job import Job
from winstat_cli.spec.statistics import Statistic
from winstat_cli.spec.tasks import Pairing, Task, Work
from winstat_cli.spec.windows import Window

MOST_MOVING_PAIRS = 50_000
MOST_MATRIX_COLUMNS = 5_000


def in_other_file(name: str) -> Derived:
    return Derived(name, "--with-file")


def _too_few_columns(roles: Roles) -> UsageError:
    whose = "them with -c," if roles.untied else "the other in STATS, or with"
    return UsageError("cov, corr and beta need two columns", f"Name {whose} --with or --with-file.")


def _pairing(job: Job, computed: tuple[str, ...], partners: tuple[str, ...]) -> Pairing:
    if job.with_file:
        is_alike, right = not job.with_ and not job.request.pairwise, tuple(map(in_other_file, partners))
        return Pairing(partners, right, "alike") if is_alike else Pairing(computed, right, "across")
    if not partners:
        return Pairing(computed, computed, "all")
    # A partner is not paired with the partners, unless a whole matrix is asked for and -c gives it a line.
    keeps_partners = job.request.pairwise and job.columns
    return Pairing(tuple(name for name in computed if keeps_partners or name not in partners), partners, "across")


def _limit_pairs(job: Job, pairing: Pairing) -> None:
    left, right, request = len(pairing.left), len(pairing.right), job.request
    pairs = left if pairing.kind == "alike" else left * right
    if request.matrix:
        refuse(
            pairs > MOST_MATRIX_COLUMNS**2 // (1 if pairing.kind == "all" else 2),
            f"a matrix of {left:,} by {right:,} columns is over the limit of {MOST_MATRIX_COLUMNS:,} columns",
            "Choose fewer with -c.",
        )
        return
    if pairing.kind == "all" and not request.pairwise:
        pairs = left * (left - 1) // 2
    in_windows = f" in each of {len(request.windows):,} windows" if len(request.windows) > 1 else ""
    refuse(
        pairs * len(request.windows) > MOST_MOVING_PAIRS,
        f"there are {pairs:,} pairs of columns{in_windows}, and the limit is {MOST_MOVING_PAIRS:,}",
        "Choose fewer with -c or --with.",
    )


def _matrix_columns(job: Job, pairing: Pairing) -> tuple[Derived, ...]:
    """Where each line has one value, the matrix is a list, whose column is named after the command."""
    is_list = pairing.kind == "alike" or (
        pairing.kind == "across" and len(pairing.right) == 1 and not job.request.pairwise
    )
    return tuple(map(result_name, [job.request.command] if is_list else map(str, pairing.right)))


def _name(job: Job, column: str, statistic: Statistic, window: Window) -> Derived:
    usual = "{column}_{stat}_{window}" if job.request.has_window_list else "{column}_{stat}"
    text = usual if job.name_format is None else job.name_format
    return result_name(text.format(column=column, stat=statistic.name, window=window.label))


def _pairwise_tasks(job: Job, pairing: Pairing) -> Iterator[Task]:
    """Line by line, and in each by column, statistic and window."""
    request = job.request
    has_one_result = len(request.statistics) == 1 and not request.has_window_list
    for left in pairing.left:
        for right in pairing.right:
            for _, statistic in request.statistics:
                for window in request.windows:
                    column = result_name(str(right)) if has_one_result else _name(job, str(right), statistic, window)
                    yield Task(statistic, request.parameters, (left, right), window, Derived(column, str(left)))


# For each column, its statistics, and whether STATS ties each to it.
StatisticsByColumn = dict[Name, dict[Statistic, bool]]


def _wanted(job: Job, roles: Roles, names: Sequence[str]) -> StatisticsByColumn:
    wanted: StatisticsByColumn = {name: {} for name in roles.computed}
    for column, statistic in job.request.statistics:
        if statistic.of_rows:
            continue
        for name in roles.untied if column is None else [find_column(column, names, "STATS")]:
            wanted[name][statistic] = wanted[name].get(statistic, False) or column is not None
    return wanted


def _partners(column: Name, statistic: Statistic, wanted: StatisticsByColumn, pairing: Pairing) -> Sequence[Name]:
    """A statistic that is tied to its column gets every partner, except where that would repeat a result."""
    is_tied = wanted[column][statistic]
    if pairing.kind == "across":
        return [name for name in pairing.right if name != column] if is_tied or column in pairing.left else []
    if column not in pairing.left:
        return []
    place = pairing.left.index(column)
    if pairing.kind == "alike":
        return [pairing.right[place]]
    earlier = pairing.left[:place] if is_tied else ()
    return [
        *(name for name in earlier if not (statistic.symmetric and statistic in wanted[name])),
        *pairing.left[place + 1 :],
    ]


def _column_tasks(job: Job, wanted: StatisticsByColumn, pairing: Pairing | None) -> Iterator[Task]:
    """By column. A column's own statistics come before those of its pairs, and each statistic goes by window."""
    request = job.request

    def for_each_window(label: str, statistic: Statistic, *inputs: Name) -> Iterator[Task]:
        for window in request.windows:
            yield Task(statistic, request.parameters, inputs, window, _name(job, label, statistic, window))

    for column, statistics in wanted.items():
        by_partner: dict[Name, list[Statistic]] = {}
        for statistic in statistics:
            if not (pairing and statistic.of_pair):
                yield from for_each_window(str(column), statistic, column)
                continue
            for partner in _partners(column, statistic, wanted, pairing):
                by_partner.setdefault(partner, []).append(statistic)
        for partner in filter(by_partner.__contains__, pairing.right if pairing and by_partner else ()):
            label = str(column) if pairing and pairing.kind == "alike" else f"{column}_{partner}"
            for statistic in by_partner[partner]:
                yield from for_each_window(label, statistic, column, partner)


def _tasks(job: Job, wanted: StatisticsByColumn, pairing: Pairing | None) -> list[Task]:
    """A statistic of the rows comes once, at its place in STATS. Among several columns that is first, or last."""
    request, tasks = job.request, list(_column_tasks(job, wanted, pairing))
    asked = list(dict.fromkeys(statistic for _, statistic in request.statistics))
    for number, statistic in enumerate(asked):
        if not statistic.of_rows:
            continue
        place = sum(task.statistic in asked[:number] for task in tasks)
        if place and len({task.inputs for task in tasks}) > 1:
            place = len(tasks)
        names = (
            f"{statistic.name}_{each.label}" if request.has_window_list else statistic.name for each in request.windows
        )
        tasks[place:place] = (
            Task(statistic, request.parameters, (), window, result_name(name))
            for window, name in zip(request.windows, names, strict=True)
        )
    return tasks


def _point_out_unpaired(job: Job, work: Work, names: Sequence[str], messages: Messages) -> None:
    """Among all the columns, each has a partner. With --with or --with-file, one may have none."""
    if not work.pairing or work.pairing.kind == "all":
        return
    reason = "the other file lacks it" if work.pairing.kind == "alike" else "--with names no other column"
    done = {(column, task.statistic) for task in work.tasks for column in (None, *task.inputs[:1])}
    for column, statistic in job.request.statistics:
        name = column and find_column(column, names, "STATS")
        if statistic.of_pair and (name, statistic) not in done:
            subject = f"{statistic.name} of {quoted(name)}" if name else statistic.name
            messages.warn(f"{subject} is left out, since {reason}")


def plan_work(job: Job, roles: Roles, names: Sequence[str], partners: Sequence[str], messages: Messages) -> Work:
    """`names` are the input's columns. `partners` are those of --with, or those taken from --with-file."""
    request = job.request
    if request.lists_windows or request.has("calc"):
        return Work()
    if not request.matrix and not any(statistic.of_pair for _, statistic in request.statistics):
        return Work(tuple(_tasks(job, _wanted(job, roles, names), None)))
    pairing = _pairing(job, roles.computed, tuple(partners))
    _limit_pairs(job, pairing)
    if request.matrix and roles.groups and len({*pairing.left, *pairing.right}) == 1:
        messages.note(
            f"each group's matrix holds {quoted(str(pairing.left[0] if pairing.left else pairing.right[0]))} alone; "
            f"to compare the groups with each other, pass --pivot {quoted(roles.groups[-1])} in place of -g"
        )
    if request.matrix or request.pairwise:
        if not pairing.left:
            raise _too_few_columns(roles)
        if request.matrix:
            return Work((), pairing, _matrix_columns(job, pairing))
        return Work(tuple(_pairwise_tasks(job, pairing)), pairing)
    tasks = tuple(_tasks(job, _wanted(job, roles, names), pairing))
    if not any(task.statistic.of_pair for task in tasks) and (not tasks or not pairing.left or not partners):
        raise _too_few_columns(roles)
    _point_out_unpaired(job, work := Work(tasks, pairing), names, messages)
    return work
