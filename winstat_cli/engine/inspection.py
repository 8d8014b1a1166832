"""winstat inspect: how a file is read. Its decisions come from the code that every command uses."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from winstat_cli import arrow
from winstat_cli.batch import Batch
from winstat_cli.dtypes import NO_TIME, Floats, Integers
from winstat_cli.engine.keys import Keys
from winstat_cli.engine.ordering import decide_order, explaining_label, time_steps
from winstat_cli.engine.roles import Roles, assign_roles, open_dataset
from winstat_cli.errors import DataError
from winstat_cli.messages import Messages
from winstat_cli.reading.dataset import Dataset
from winstat_cli.reading.model import SAMPLE_ROWS, Clock, Column, Guess, Selection, measures_of
from winstat_cli.spec.job import Job
from winstat_cli.writing.report import print_report
from winstat_cli.writing.text import spell


@dataclass
class _Tally:
    gaps: int = 0
    low: float | int | None = None
    high: float | int | None = None

    def add(self, values: Floats | Integers, known: np.ndarray) -> None:
        self.gaps += int((~known).sum())
        if known.any():
            low, high = values[known].min().item(), values[known].max().item()
            self.low, self.high = (
                min(low, low if self.low is None else self.low),
                max(high, high if self.high is None else self.high),
            )


def _spell_time(ticks: float, clock: Clock) -> str:
    if clock.numbers == "count":
        return str(ticks)
    text = str(np.datetime_as_string(np.datetime64(int(ticks), clock.unit), "D" if clock.dates_only else "s"))
    return (text.replace("T", " ") if clock.has_dates else text[11:]) + "Z" * clock.aware


def _role_of_each(roles: Roles) -> dict[str, str]:
    members = {"label": roles.labels, "computed": roles.computed, "group": roles.groups, "time": roles.time_columns}
    return {name: role for role, names in members.items() for name in names}


def _time_guesses(job: Job, dataset: Dataset, roles: Roles, selection: Selection) -> list[Guess]:
    if not (clock := roles.clock):
        return [Guess("time column", "none", "--times, --time-format, --time-unit")]
    guesses = [
        Guess("time column", f"{','.join(clock.columns)}: {clock.description}", "--times, --time-format, --time-unit")
    ]
    sample = dataset.sample(replace(selection, numbers=()))
    if clock.dayfirst is not None or len(sample.readings) > 1:
        guesses.append(
            Guess(
                "first in a date",
                {True: "day", False: "month", None: "undecided"}[clock.dayfirst],
                "--dayfirst, --monthfirst",
            )
        )
    try:
        order = "newest first" if decide_order("auto", sample, roles.groups) == "reverse" else "oldest first"
    except DataError:
        order = "undecided"
    codes = Keys().encode([sample.labels[name] for name in roles.groups]) if roles.groups else None
    if order == "oldest first" and all((time_steps(times, codes) < 0).any() for times in sample.readings):
        labels = {name: sample.labels[name] for name in roles.labels if name not in clock.columns}
        grouping = explaining_label(sample.readings[0], labels, roles.groups)
        order = "steps backward" + (f"; in order under {grouping}" if grouping else "")
    return [*guesses, Guess("time order", order, "--order, --group-by")]


def _count(batch: Batch, roles: Roles, tallies: dict[str, _Tally]) -> None:
    for name in roles.computed:
        tallies[name].add(batch.numbers[name], ~np.isnan(batch.numbers[name]))
    for name in roles.labels:
        cells = batch.labels[name]
        if batch.times is not None and name == roles.time_columns[0]:
            tallies[name].add(batch.times, batch.times != NO_TIME)
        elif cells.type == pa.string():
            tallies[name].gaps += int((np.diff(arrow.text_buffers(cells)[0]) == 0).sum())
        else:
            tallies[name].gaps += cells.null_count


def _line(column: Column, tally: _Tally, role: str, clock: Clock | None) -> tuple[str, ...]:
    ends = (
        "" if end is None else _spell_time(end, clock) if role == "time" and clock else spell(end)
        for end in (tally.low, tally.high)
    )
    return column.name, role, column.description, "" if role == "unused" else f"{tally.gaps:,}", *ends


def inspect(job: Job, messages: Messages) -> int:
    """A fault in the data is raised after the report, which then covers the rows before it."""
    dataset = open_dataset(job, messages)
    roles = assign_roles(job, dataset, messages)
    selection = Selection(roles.computed, roles.labels, roles.clock, has_labels=bool(roles.clock or roles.groups))
    selection = replace(selection, measures=measures_of(dataset.columns), unnamed=roles.unnamed)
    tallies = {column.name: _Tally() for column in dataset.columns}
    guesses, rows, fault = [Guess("input", dataset.name, ""), *dataset.guesses], 0, None
    try:
        guesses += _time_guesses(job, dataset, roles, selection)
        for batch in dataset.batches(selection, job.threads):
            rows += batch.rows
            _count(batch, roles, tallies)
    except DataError as error:
        fault = error
    guesses.append(Guess("rows", f"{rows:,}" + " before a fault" * bool(fault), ""))
    layout = [(each.subject, each.value, each.flag) for each in guesses]
    role_of = _role_of_each(roles)
    columns = [
        _line(each, tallies[each.name], role_of.get(each.name, "unused"), roles.clock) for each in dataset.columns
    ]
    print_report(
        [
            [("layout", "found", "override"), *layout],
            [("column", "role", "type", "gaps", "from", "to"), *columns],
            f"Guesses come from the first {SAMPLE_ROWS:,} rows at most. "
            "-c sets the computed columns, -t the time, -g the groups, and --na what else is a gap.",
        ]
    )
    if fault:
        raise fault
    return 0
