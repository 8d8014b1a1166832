"""Opens the files of --join and --with-file, and makes their stages."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from winstat_cli.core.errors import DataError
from winstat_cli.core.lookup import known_columns
from winstat_cli.core.messages import Messages
from winstat_cli.core.names import Name, partner_name
from winstat_cli.core.schema import Schema
from winstat_cli.engine.durations import with_durations_as_numbers
from winstat_cli.engine.schema import describe
from winstat_cli.engine.source import FileSource
from winstat_cli.engine.uses import ClockUse, ColumnUse, column_use
from winstat_cli.reading.combine.dataset import Dataset
from winstat_cli.reading.model import EmptyInput, TimeUse
from winstat_cli.reading.source.files import file_name
from winstat_cli.spec.job import Job
from winstat_cli.stages.along import Along
from winstat_cli.stages.joins.stage import Join, JoinedFile, JoinPartners, joined_titles
from winstat_cli.stages.plan import Plan, Stage

# These options describe the main input alone.
_OF_LAYOUT = (
    *("delimiter", "encoding", "skip_rows", "header", "quotes", "file_order", "sheet", "table_number"),
    *("pattern", "melt", "time_format"),
)


def _name_and_path(text: str) -> tuple[str, str]:
    """A path may hold an equals sign itself, as a Hive folder's does."""
    named = re.fullmatch(r"([^\W\d][\w -]*)=(.+)", text, re.DOTALL)
    if named and not os.path.exists(text):
        return named[1], os.path.expanduser(named[2])
    return file_name(text.replace(os.sep, "/").rstrip("/")), text


def _open_dataset(job: Job, messages: Messages, path: str, name: str = "") -> Dataset:
    options = replace(
        job.read.naming(field.removeprefix(f"{name}.") for field in job.read.named_fields),
        column_names=(),
        named_keys=(),
        # One file's name would be a key that no row of the input has.
        labels_files=job.read.labels_files and (os.path.isdir(path) or bool(re.search(r"[*?\[]|/$", path))),
        hold_unfinished_line=False,
        **dict.fromkeys(_OF_LAYOUT),  # type: ignore[arg-type]
    )
    try:
        return Dataset([path], options, messages)
    except EmptyInput as error:
        # A state or --max-age would take this for an input that has no new rows.
        raise DataError(error.message, error.hint) from error
    except DataError as error:
        if "--" not in (error.hint or ""):
            raise
        advice = "Such options describe the main input, so first convert this file with them, as with calc -a -o."
        raise DataError(error.message, f"{error.hint} {advice}") from error


def _plan_for(
    job: Job, dataset: Dataset, use: ColumnUse, output_format: str, main: Schema, main_keys: Sequence[str]
) -> Plan:
    names = [column.name for column in dataset.columns]
    has_axis = len(axis := known_columns(main.time_columns, names)) == len(main.time_columns)
    along = axis if job.options.along else []
    keys = [*known_columns(main_keys, names), *use.keys]
    use, has_hours = use._replace(keys=[*keys, *along]), bool(main.clock and not main.clock.dates_only)
    times = ClockUse(
        named=tuple(axis) if job.options.times and has_axis else (),
        is_wanted=not job.options.along,
        zone=job.request.tz,
        for_finding=TimeUse(
            tuple(keys), measures=len(main.time_columns) > 1 or bool(job.options.asof), within_days=has_hours
        ),
    )
    schema = describe(dataset, use, times, Messages.silent())
    plan = Plan(FileSource(dataset, schema, use, times, job.threads, output_format), dataset.messages)
    return plan.add(*(Along(title, (), saved=main.clock) for title in along))


def _use_of(job: Job, titles: Mapping[Name, str]) -> ColumnUse:
    """Return what the options say of a joined file's columns, under the file's own titles."""
    use = column_use(job, list(map(str, titles)))
    keys, values, numeric = ([titles[name] for name in names] for names in (use.keys, use.values, use.numeric))
    return ColumnUse(keys, values, numeric)


class Joins(NamedTuple):
    stages: list[Stage]
    # These are all the names that the columns of --join go by.
    titles: list[str]


def open_joins(
    job: Job, own_titles: Collection[str], messages: Messages, output_format: str, is_resumed: bool
) -> Joins:
    """Open the files and make their stages. That is done once for all of a job's plans, as a pipe opens only once."""
    options, stages = job.options, list[Stage]()
    keys = [*options.group_by, *filter(None, [options.pivot])]
    datasets = [(name, _open_dataset(job, messages, path, name)) for name, path in map(_name_and_path, options.join)]
    tables = [(name, [column.name for column in dataset.columns]) for name, dataset in datasets]
    names = joined_titles(own_titles, tables)
    for number, ((name, dataset), titles) in enumerate(zip(datasets, names, strict=True)):
        later = [title for _, own in tables[number + 1 :] for title in own]
        dataset.columns = with_durations_as_numbers(dataset.columns, job)
        rows = partial(_plan_for, job, dataset, _use_of(job, titles), output_format)
        joined = JoinedFile(name, titles, rows, later, is_last=not (later or options.with_file))
        stages.append(Join(joined, job.request, keys, is_resumed))
    if options.with_file:
        dataset = _open_dataset(job, messages, options.with_file)
        partners: dict[Name, str] = {partner_name(column.name): column.name for column in dataset.columns}
        values = known_columns(options.with_ or options.columns, partners.values())
        rows = partial(_plan_for, job, dataset, ColumnUse((), values, values), "csv")
        stages.append(JoinPartners(JoinedFile("--with-file", partners, rows), job.request, keys, is_resumed))
    return Joins(stages, [str(name) for titles in names for name in titles])
