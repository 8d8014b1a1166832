"""Gives each column of the input its role in a job. Every command, and `inspect`, decides here."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import pyarrow as pa

from winstat_cli.engine.clocks import find_clock
from winstat_cli.engine.lookup import find_column, find_columns
from winstat_cli.errors import DataError, UsageError
from winstat_cli.messages import Messages, quoted
from winstat_cli.names import folded
from winstat_cli.reading.dataset import Dataset
from winstat_cli.reading.model import Clock, Column
from winstat_cli.reading.values.clocks import is_year
from winstat_cli.reading.values.kinds import cell_kind
from winstat_cli.spec.checks import refuse
from winstat_cli.spec.job import Job


@dataclass(frozen=True, eq=False)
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
    # Those of --with that lie in the input itself.
    partners: tuple[str, ...] = ()
    # Those that --let makes, which count as the input's.
    made: tuple[str, ...] = ()
    # The computed columns that no option names.
    unnamed: frozenset[str] = frozenset()

    @property
    def time_columns(self) -> tuple[str, ...]:
        return self.clock.columns if self.clock else ()


def columns_with_let(job: Job, dataset: Dataset) -> list[Column]:
    names = job.request.formulas.let_names if job.request.formulas else ()
    made = {name: Column(name, "number", pa.float64(), "a formula") for name in names}
    return list(({column.name: column for column in dataset.columns} | made).values())


def _series_in(columns: Sequence[Column], free: Collection[str], made: Collection[str]) -> list[str]:
    """The columns that hold numbers to compute on. Numbers with a unit count where the input has no others."""
    columns = [column for column in columns if column.name in free]
    numbers = [column for column in columns if column.kind in ("number", "empty")]
    takes_units = all(column.is_index or column.name in made for column in numbers)
    return [
        column.name for column in columns if column.kind in ("number", "empty") or (takes_units and column.has_unit)
    ]


def assign_roles(job: Job, dataset: Dataset, messages: Messages, saved_clock: Clock | None = None) -> Roles:
    request, columns = job.request, columns_with_let(job, dataset)
    kinds = {column.name: column.kind for column in columns}
    names, made = list(kinds), request.formulas.let_names if request.formulas else []
    visible = [name for name in names if not (name in made and name.startswith("_"))]
    chosen, groups = find_columns(job.columns, names, "--columns"), find_columns(job.group_by, names, "--group-by")
    asked = [
        (None if column is None else find_column(column, names, "STATS"), each) for column, each in request.statistics
    ]
    tied = [column for column, statistic in asked if column is not None and not statistic.of_rows]
    kept = visible if job.keep_all else find_columns(job.keep, names, "--keep")
    bounds = find_columns([job.bounds], names, "--bounds") if job.bounds is not None else []
    refuse(job.bounds is not None and len(bounds) != 2, "--bounds takes two columns: START,END")
    partners = [] if job.with_file else find_columns(job.with_, names, "--with")
    for name in (*chosen, *tied, *partners):
        takes_labels = [statistic.takes_labels for column, statistic in asked if column in (None, name)]
        if kinds[name] == "time" and not (takes_labels and all(takes_labels)):
            raise UsageError(f"column {quoted(name)} holds times, not numbers")
    skipped = {*(name for name in (*chosen, *tied, *partners) if kinds[name] != "time"), *groups, *bounds}
    if saved_clock and saved_clock.dayfirst is None and not saved_clock.is_distance:
        saved_clock = replace(saved_clock, dayfirst=dataset.day_first(saved_clock))
    clock, candidates = (saved_clock, []) if saved_clock else find_clock(job, dataset, groups, skipped, messages)
    # The first column that could be the time is a label, even where a better one was found.
    special = {*groups, *(clock.columns if clock else ()), *(name for each in candidates[:1] for name in each.columns)}
    numeric = _series_in(columns, set(visible) - special - set(bounds), made)
    indexes = {column.name for column in columns if column.is_index and column.name not in made}
    as_labels = {name: "it is the index" for name in numeric if name in indexes}
    as_text = set(map(folded, request.formulas.text_names if request.formulas else ()))
    as_labels |= {
        name: "a formula compares it with text"
        for name in numeric
        if kinds[name] == "empty" and folded(name) in as_text
    }
    has_untied = any(column is None and not each.of_rows for column, each in asked) or not (
        asked or request.has("calc")
    )
    untied = (chosen or [name for name in numeric if name not in as_labels]) if has_untied else []
    computed = list(dict.fromkeys([*untied, *tied]))
    if unused := [name for name in chosen if name not in computed]:
        reason = "ties every statistic to its column" if tied else "needs no column"
        messages.warn(f"-c names {quoted(unused[0])} to no effect, since STATS {reason}")
    used = {*computed, *partners, *bounds}
    labels = [
        name
        for name in names
        if name in special or ((kinds[name] != "number" or name in as_labels) and name not in used)
    ]
    if request.bins:
        labels = [name for name in labels if name in groups or (clock and name == clock.columns[0])]
    if has_untied and not chosen:
        _explain_choice(columns, special | used, untied, None if job.times else clock, messages)
        for name, reason in as_labels.items():
            messages.note(f"column {quoted(name)} is taken as a label, since {reason}; -c would compute on it")
    if not clock and job.follows_time:
        _point_out_dates_as_names(computed, job, messages)
    passed = filter({*labels, *kept}.__contains__, names)
    return Roles(
        clock,
        tuple(groups),
        tuple(bounds),
        tuple(untied),
        tuple(computed),
        tuple(passed),
        tuple(labels),
        tuple(partners),
        tuple(made),
        unnamed=frozenset(untied) - {*chosen, *tied, *partners},
    )


def open_dataset(job: Job, messages: Messages, decimal: str | None = None, saved_clock: Clock | None = None) -> Dataset:
    dataset = Dataset(job.paths, job.read, messages, decimal)
    if job.read.sheet is not None and all(guess.subject != "sheet" for guess in dataset.guesses):
        raise UsageError(f"--sheet is for workbooks, and {dataset.name} is not one", "Leave it out.")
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


def _explain_choice(
    columns: Sequence[Column], special: set[str], computed: Collection[str], guessed: Clock | None, messages: Messages
) -> None:
    if guessed and guessed.numbers:
        messages.note(
            f"column {quoted(guessed.columns[0])} is taken as the time ({guessed.description}); -c would compute on it",
            "time of numbers",
        )
    for column in columns:
        if column.has_unit and column.name in computed:
            messages.note(f"column {quoted(column.name)} is computed on, as numbers in {column.measure}")
        elif column.doubt and column.name not in special:
            messages.note(
                f"column {quoted(column.name)} is taken as a label, since {column.doubt}; -c would compute on it"
            )


def _point_out_dates_as_names(computed: Sequence[str], job: Job, messages: Messages) -> None:
    numbered = [name for name in computed if name[:1].isdigit() or name[-2:].isdigit()]
    if len(numbered) < max(3, len(computed) / 2):
        return
    dates = [name for name in numbered if is_year(name) or cell_kind(name, job.read) == "time"]
    if len(dates) >= max(3, len(computed) / 2):
        messages.warn(
            f"columns such as {quoted(dates[0])} are named by dates, so each series seems to lie along a row, while "
            "windows run down the columns; transpose the table first"
        )


def require_numbers(job: Job, roles: Roles, dataset: Dataset) -> None:
    statistics = [statistic for _, statistic in job.request.statistics]
    needs_none = job.request.has("calc") or (statistics and all(statistic.of_rows for statistic in statistics))
    if not roles.computed and not needs_none:
        listed = ", ".join(f"{quoted(column.name)} ({column.description[:30]})" for column in dataset.columns[:4])
        raise DataError(
            f"{dataset.name}: there is no column of numbers to compute on, "
            f"only {listed}{' and more' if len(dataset.columns) > 4 else ''}",
            "winstat inspect shows how the file is read; -c names columns, "
            "and --delimiter or --skip-rows change the layout.",
        )
