"""Opens the files of --join and --with-file, and makes their stages."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial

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
from winstat_cli.stages.joins.stage import Join, JoinPartners, Other, joined_titles
from winstat_cli.stages.plan import Plan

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


class Joins:
    """The files are opened once, since a pipe cannot be opened again."""

    def __init__(
        self, job: Job, own_titles: Collection[str], messages: Messages, output_format: str, is_resumed: bool
    ) -> None:
        self.stages, self.datasets = list[Join](), list[Dataset]()
        tables, keys = [], [*job.options.group_by, *filter(None, [job.options.pivot])]
        for name, path in map(_name_and_path, job.options.join):
            self.datasets.append(_open_dataset(job, messages, path, name))
            tables.append((name, [column.name for column in self.datasets[-1].columns]))
        names = joined_titles(own_titles, tables)
        self.titles = [str(name) for titles in names for name in titles]
        for number, ((name, _), titles, dataset) in enumerate(zip(tables, names, self.datasets, strict=True)):
            later = [title for _, own in tables[number + 1 :] for title in own]
            dataset.columns = with_durations_as_numbers(dataset.columns, job)
            other = Other(name, titles, partial(_plan_for, job, dataset, _use_of(job, titles), output_format), later)
            self.stages.append(Join(other, job.request, keys, is_resumed))
        if job.options.with_file:
            self.datasets.append(dataset := _open_dataset(job, messages, job.options.with_file))
            partners: dict[Name, str] = {partner_name(column.name): column.name for column in dataset.columns}
            values = known_columns(job.options.with_ or job.options.columns, partners.values())
            other = Other(
                "--with-file", partners, partial(_plan_for, job, dataset, ColumnUse((), values, values), "csv")
            )
            self.stages.append(JoinPartners(other, job.request, keys, is_resumed))
