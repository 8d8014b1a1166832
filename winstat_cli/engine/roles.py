"""Gives each column of the input its role in a job. Every command, and `inspect`, decides here."""

from collections.abc import Sequence
from dataclasses import replace

from winstat_cli.engine.lookup import find_column, find_columns
from winstat_cli.errors import DataError, UsageError
from winstat_cli.frozen import frozen
from winstat_cli.messages import Messages, quoted
from winstat_cli.reading.dataset import Dataset
from winstat_cli.reading.model import Clock, Column, TimeUse
from winstat_cli.spec.job import Job


@frozen
class Roles:
    clock: Clock | None
    groups: tuple[str, ...]
    bounds: tuple[str, ...]
    # The columns of statistics that are tied to none, and those of all statistics.
    untied: tuple[str, ...]
    computed: tuple[str, ...]
    # What passes through, in input order, and those of them that are labels by nature rather than by -k or -a.
    passed: tuple[str, ...]
    labels: tuple[str, ...]

    @property
    def time_columns(self) -> tuple[str, ...]:
        return self.clock.columns if self.clock else ()


def time_use(job: Job, groups: Sequence[str]) -> TimeUse:
    request = job.request
    sorts_or_inspects = (job.order == "time" or not (request.windows or request.timed_flag)) and not request.matrix
    measures = sorts_or_inspects or bool(request.timed_flag and not request.matrix)
    return TimeUse(tuple(groups), measures, sorts_or_inspects or request.measures_within_days)


def assign_roles(job: Job, dataset: Dataset, messages: Messages, saved_clock: Clock | None = None) -> Roles:
    kinds = {column.name: column.kind for column in dataset.columns}
    names = list(kinds)
    chosen, groups = find_columns(job.columns, names, "--columns"), find_columns(job.group_by, names, "--group-by")
    tied = [find_column(column, names, "STATS") for column, _ in job.request.statistics if column is not None]
    kept = names if job.keep_all else find_columns(job.keep, names, "--keep")
    bounds = find_columns([job.bounds], names, "--bounds") if job.bounds is not None else []
    if job.bounds is not None and len(bounds) != 2:
        raise UsageError("--bounds takes two columns: START,END")
    named_times = find_columns([job.times], names, "--times") if job.times else []
    if len(named_times) > 2:
        raise UsageError("--times takes one column, or a date and a time")
    partners = [] if job.with_file else find_columns(job.with_, names, "--with")
    for name in (*chosen, *tied, *partners):
        if kinds[name] == "time":
            raise UsageError(f"column {quoted(name)} holds times, not numbers")
    skipped = {*chosen, *tied, *partners, *groups, *bounds}
    candidates: list[Clock] = []
    if clock := saved_clock:
        clock = replace(clock, dayfirst=dataset.day_first(clock)) if clock.dayfirst is None else clock
    else:
        clock, candidates = dataset.find_clock(named_times, skipped, time_use(job, groups))
    if clock and len(candidates) > 1:
        _explain_clock(clock, candidates, bool(job.request.timed_flag), messages)
    # The first column that could be the time is a label, even where a better one was found.
    special = {*groups, *(clock.columns if clock else ()), *(name for each in candidates[:1] for name in each.columns)}
    only_tied = bool(tied) and len(tied) == len(job.request.statistics)
    numeric = [
        name for name in names if kinds[name] in ("number", "empty") and name not in special and name not in bounds
    ]
    as_labels = _numbers_as_labels(dataset.columns, set(numeric))
    numeric = [name for name in numeric if name not in as_labels]
    untied = [] if only_tied else chosen or numeric
    computed = list(dict.fromkeys([*untied, *tied]))
    if unused := [name for name in chosen if name not in computed]:
        messages.warn(f"-c names {quoted(unused[0])} to no effect, since STATS ties every statistic to its column")
    used = {*computed, *partners, *bounds}
    labels = [
        name
        for name in names
        if name in special or ((kinds[name] != "number" or name in as_labels) and name not in used)
    ]
    if job.request.freq:
        labels = [name for name in labels if name in groups or (clock and name == clock.columns[0])]
    if not chosen and not only_tied:
        _explain_choice(dataset.columns, special, clock if not named_times else None, messages)
        for name, reason in as_labels.items():
            messages.note(f"column {quoted(name)} is taken as a label, since {reason}; -c would compute on it")
    passed = {*labels, *kept}
    return Roles(clock, *map(tuple, (groups, bounds, untied, computed, filter(passed.__contains__, names), labels)))


def _numbers_as_labels(columns: Sequence[Column], numeric: set[str]) -> dict[str, str]:
    """Each with its reason. Numbers with a unit are computed where there are no others."""
    reasons = {each.name: "it is the index" for each in columns if each.is_index and each.name in numeric}
    with_units = {each.name: "it has a unit" for each in columns if each.has_unit and each.name in numeric}
    return with_units | reasons if numeric - reasons.keys() - with_units.keys() else reasons


def _explain_clock(clock: Clock, candidates: Sequence[Clock], is_timed: bool, messages: Messages) -> None:
    others = [each.columns[0] for each in candidates if each.columns[0] not in clock.columns and each.has_dates]
    if clock.columns != candidates[0].columns or (is_timed and others):
        instead = f", and not {quoted(others[0])}" if others else ""
        messages.note(f"the time is {' with '.join(map(quoted, clock.columns))}{instead} (-t overrides)")


def open_dataset(job: Job, messages: Messages, decimal: str | None = None, saved_clock: Clock | None = None) -> Dataset:
    dataset = Dataset(job.paths, job.read, messages, decimal)
    if job.read.file_order == "time":
        silent = Messages(show=lambda line: None)
        dataset.start_with_rows()
        if not (clock := assign_roles(replace(job, order="time"), dataset, silent, saved_clock).clock):
            raise UsageError(
                f"--file-order time needs a time column, and {dataset.name} shows none", "Name it with -t."
            )
        if dataset.awaits_sorting:
            dataset.sort_files(clock)
    return dataset


def _explain_choice(columns: Sequence[Column], special: set[str], guessed: Clock | None, messages: Messages) -> None:
    if guessed and guessed.numbers:
        messages.note(
            f"column {quoted(guessed.columns[0])} is taken as the time ({guessed.description}); -c would compute on it"
        )
    for column in columns:
        if column.doubt and column.name not in special:
            messages.note(
                f"column {quoted(column.name)} is taken as a label, since {column.doubt}; -c would compute on it"
            )


def require_numbers(roles: Roles, dataset: Dataset) -> None:
    if not roles.computed:
        listed = ", ".join(f"{quoted(column.name)} ({column.description[:30]})" for column in dataset.columns[:4])
        raise DataError(
            f"{dataset.name}: there is no column of numbers to compute on, "
            f"only {listed}{' and more' * (len(dataset.columns) > 4)}",
            "winstat inspect shows how the file is read; -c names columns, "
            "and --delimiter or --skip-rows change the layout.",
        )
