"""Binds a command's statistics to columns: which are paired, and what each result is called."""

from collections.abc import Iterator, Sequence

from winstat_cli.core.errors import UsageError
from winstat_cli.core.messages import Messages, quoted
from winstat_cli.core.names import Derived, Name, result_name
from winstat_cli.core.schema import Schema
from winstat_cli.spec.checks import refuse
from winstat_cli.spec.regression import check_regressors, fit_parts
from winstat_cli.spec.request import Request
from winstat_cli.spec.statistics import OLS, Statistic
from winstat_cli.spec.tasks import Pairing, Task, Work
from winstat_cli.spec.windows import Window
from winstat_cli.stages.columns import Choice, choose_columns, require_numbers

MOST_MOVING_PAIRS = 50_000
MOST_MATRIX_COLUMNS = 5_000


def _too_few_columns(choice: Choice) -> UsageError:
    whose = "them with -c," if choice.untied else "the other in STATS, or with"
    return UsageError("cov, corr and beta need two columns", f"Name {whose} --with or --with-file.")


def _pairing(request: Request, choice: Choice, is_joined: bool) -> Pairing:
    computed, partners = (tuple(column.name for column in each) for each in (choice.computed, choice.partners))
    if is_joined and not request.options.with_ and not request.pairwise:
        return Pairing(tuple(map(str, partners)), partners, "alike")
    if not partners:
        return Pairing(computed, computed, "all")
    # A partner is not paired with the partners, unless a whole matrix is asked for and -c gives it a line.
    keeps_partners = request.pairwise and choice.chosen
    return Pairing(tuple(name for name in computed if keeps_partners or name not in partners), partners, "across")


def _limit_pairs(request: Request, pairing: Pairing) -> None:
    left, right = len(pairing.left), len(pairing.right)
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


def _matrix_columns(request: Request, pairing: Pairing) -> tuple[Derived, ...]:
    """Where each line has one value, the matrix is a list, whose column is named after the command."""
    is_list = pairing.kind == "alike" or (pairing.kind == "across" and len(pairing.right) == 1 and not request.pairwise)
    return tuple(map(result_name, [request.command] if is_list else map(str, pairing.right)))


def _name(request: Request, column: str, statistic: Statistic, window: Window) -> Derived:
    usual = "{column}_{stat}_{window}" if request.has_window_list else "{column}_{stat}"
    text = usual if request.options.name_format is None else request.options.name_format
    return result_name(text.format(column=column, stat=statistic.name, window=window.label))


def _pairwise_tasks(request: Request, pairing: Pairing) -> Iterator[Task]:
    """Line by line, and in each by column, statistic and window.

    Several statistics or windows add their names to the matrix's columns, as in b_cov_20.
    """
    has_one_result = len(request.statistics) == 1 and not request.has_window_list
    for left in pairing.left:
        for right in pairing.right:
            for _, statistic in request.statistics:
                for window in request.windows:
                    column = (
                        result_name(str(right)) if has_one_result else _name(request, str(right), statistic, window)
                    )
                    yield Task(statistic, request.parameters, (left, right), window, Derived(column, str(left)))


# For each column, its statistics, and whether STATS ties each to it.
StatisticsByColumn = dict[Name, dict[Statistic, bool]]


def _wanted(choice: Choice) -> StatisticsByColumn:
    wanted: StatisticsByColumn = {column.name: {} for column in choice.computed}
    for tied, statistic in choice.statistics:
        for column in [] if statistic.of_rows else [tied] if tied else choice.untied:
            wanted[column.name][statistic] = wanted[column.name].get(statistic, False) or tied is not None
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


def _fit_of(column: Name, is_tied: bool, partners: Sequence[Name]) -> Iterator[tuple[str, Statistic, list[Name]]]:
    """Yield each part of a column's fit, with its label and its inputs. A regressor is fitted only if it is tied."""
    regressors = [name for name in partners if name != column]
    if regressors and (is_tied or column not in partners):
        fit, inputs = fit_parts(len(regressors)), [column, *regressors]
        yield from ((f"{column}_{name}", part, inputs) for name, part in zip(regressors, fit.coefficients, strict=True))
        yield from ((str(column), part, inputs) for part in (fit.intercept, fit.r2, fit.resid))


def _column_tasks(
    request: Request, wanted: StatisticsByColumn, pairing: Pairing | None, partners: Sequence[Name]
) -> Iterator[Task]:
    """By column. A column's own statistics come before those of its pairs, and each statistic goes by window."""

    def for_each_window(label: str, statistic: Statistic, *inputs: Name) -> Iterator[Task]:
        for window in request.windows:
            yield Task(statistic, request.parameters, inputs, window, _name(request, label, statistic, window))

    for column, statistics in wanted.items():
        by_partner: dict[Name, list[Statistic]] = {}
        for statistic, is_tied in statistics.items():
            if statistic.is_fit:
                for label, part, inputs in _fit_of(column, is_tied, partners):
                    yield from for_each_window(label, part, *inputs)
            elif pairing and statistic.of_pair:
                for partner in _partners(column, statistic, wanted, pairing):
                    by_partner.setdefault(partner, []).append(statistic)
            else:
                yield from for_each_window(str(column), statistic, column)
        for partner in filter(by_partner.__contains__, pairing.right if pairing and by_partner else ()):
            label = str(column) if pairing and pairing.kind == "alike" else f"{column}_{partner}"
            for statistic in by_partner[partner]:
                yield from for_each_window(label, statistic, column, partner)


def _tasks(request: Request, choice: Choice, pairing: Pairing | None) -> list[Task]:
    """A statistic of the rows comes once, at its place in STATS. Among several columns that is first, or last."""
    asked = list(dict.fromkeys(statistic for _, statistic in request.statistics))
    if OLS in asked:
        check_regressors(len(choice.partners))
    tasks = list(_column_tasks(request, _wanted(choice), pairing, [column.name for column in choice.partners]))
    refuse(
        OLS in asked and all(task.statistic in asked for task in tasks),
        "ols has no column to fit, beside those of --with",
        "Name it with -c.",
    )
    for number, statistic in enumerate(asked):
        if not statistic.of_rows:
            continue
        place = sum((task.statistic if task.statistic in asked else OLS) in asked[:number] for task in tasks)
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


def _point_out_unpaired(choice: Choice, tasks: Sequence[Task], pairing: Pairing, messages: Messages) -> None:
    """Among all the columns, each has a partner. With --with or --with-file, one may have none."""
    if pairing.kind == "all":
        return
    reason = "the other file lacks it" if pairing.kind == "alike" else "--with names no other column"
    done = {(name, task.statistic) for task in tasks for name in (None, *task.inputs[:1])}
    for column, statistic in choice.statistics:
        if statistic.of_pair and (column and column.name, statistic) not in done:
            subject = f"{statistic.name} of {quoted(column.title)}" if column else statistic.name
            messages.warn(f"{subject} is left out, since {reason}")


def _paired_work(request: Request, choice: Choice, schema: Schema, messages: Messages) -> Work:
    pairing = _pairing(request, choice, bool(schema.partners))
    _limit_pairs(request, pairing)
    if request.matrix and schema.keys and len({*pairing.left, *pairing.right}) == 1:
        messages.note(
            f"each group's matrix holds {quoted(str(pairing.left[0] if pairing.left else pairing.right[0]))} alone; "
            f"to compare the groups with each other, pass --pivot {quoted(schema.keys[-1])} in place of -g"
        )
    if request.matrix or request.pairwise:
        if not pairing.left:
            raise _too_few_columns(choice)
        if request.matrix:
            return Work((), pairing, _matrix_columns(request, pairing))
        return Work(tuple(_pairwise_tasks(request, pairing)), pairing)
    tasks = tuple(_tasks(request, choice, pairing))
    if not any(task.statistic.of_pair for task in tasks) and (not tasks or not pairing.left or not choice.partners):
        raise _too_few_columns(choice)
    _point_out_unpaired(choice, tasks, pairing, messages)
    return Work(tasks, pairing)


def work_for(request: Request, schema: Schema, messages: Messages) -> Work:
    """Return what a command line asks to be computed from a table."""
    choice = choose_columns(request, schema)
    computed = {column.name for column in choice.computed}
    if unused := [column.title for column in choice.chosen if column.name not in computed]:
        reason = "ties every statistic to its column" if computed else "needs no column"
        messages.warn(f"-c names {quoted(unused[0])} to no effect, since STATS {reason}")
    if not (request.statistics and all(statistic.of_rows for _, statistic in request.statistics)):
        require_numbers(choice.computed, schema)
    if request.matrix or any(statistic.of_pair for _, statistic in request.statistics):
        work = _paired_work(request, choice, schema, messages)
    else:
        work = Work(() if request.lists_windows else tuple(_tasks(request, choice, None)))
    inputs = tuple(dict.fromkeys(column.name for column in (*choice.computed, *choice.partners)))
    return work._replace(inputs=inputs, bounds=tuple(column.name for column in choice.bounds))
