"""winstat inspect: how a file is read. Its decisions come from the code that every command uses."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.batch import Batch
from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import NO_TIME, Floats, Integers
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import Messages
from winstat_cli.core.schema import Schema
from winstat_cli.core.text import format_float
from winstat_cli.engine.planning import open_dataset, open_source
from winstat_cli.reading.combine.dataset import Dataset
from winstat_cli.reading.convert.na_codes import NaCodes
from winstat_cli.reading.model import SAMPLE_ROWS, Column, Guess, Selection, measures_of
from winstat_cli.spec.job import Job
from winstat_cli.stages.columns import choose_columns
from winstat_cli.stages.groups.keys import Keys
from winstat_cli.stages.groups.stage import Group
from winstat_cli.stages.order import series
from winstat_cli.stages.order.steps_back import TimeFollower, with_times
from winstat_cli.stages.plan import Plan
from winstat_cli.writing.report import print_report

_ORDERS = {"file": "oldest first", "reverse": "newest first", "time": "steps backward"}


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


def _format_time(ticks: float, clock: Clock) -> str:
    if clock.numbers == "count":
        return str(ticks)
    text = str(np.datetime_as_string(np.datetime64(int(ticks), clock.unit), "D" if clock.dates_only else "s"))
    return (text.replace("T", " ") if clock.has_dates else text[11:]) + "Z" * clock.aware


def _role_of_each(schema: Schema, selection: Selection) -> dict[str, str]:
    members = {
        "label": selection.cells,
        "computed": selection.numbers,
        "group": schema.keys,
        "time": schema.time_columns,
    }
    return {name: role for role, names in members.items() for name in names}


def _time_guesses(dataset: Dataset, schema: Schema, selection: Selection) -> list[Guess]:
    if not (clock := schema.clock):
        return [Guess("time column", "none", "--times, --time-format, --time-unit")]
    guesses = [
        Guess("time column", f"{','.join(clock.columns)}: {clock.description}", "--times, --time-format, --time-unit")
    ]
    cells = dict.fromkeys([*selection.cells, *(each.title for each in series.key_candidates(schema))])
    sample = dataset.sample(replace(selection, numbers=(), cells=tuple(cells)))
    if clock.dayfirst is not None or len(sample.readings) > 1:
        guesses.append(
            Guess(
                "first in a date",
                {True: "day", False: "month", None: "undecided"}[clock.dayfirst],
                "--dayfirst, --monthfirst",
            )
        )
    if schema.keys:
        sample = replace(sample, codes=Keys().encode([sample.labels[name] for name in schema.keys]))
    try:
        order = _ORDERS[TimeFollower(clock, is_local=not clock.aware).order_of(sample)]
    except DataError:
        order = "undecided"
    guesses.append(Guess("time order", order, "--order, --group-by"))
    if keys := series.parting_keys(with_times(sample), schema, must_be_sure=False):
        guesses.append(Guess("series", f"by {','.join(keys)}", "--group-by"))
    return guesses


def _count(batch: Batch, selection: Selection, tallies: dict[str, _Tally]) -> None:
    for name in selection.numbers:
        tallies[name].add(batch.numbers[name], ~np.isnan(batch.numbers[name]))
    for name in selection.cells:
        cells = batch.labels[name]
        if batch.times is not None and selection.clock and name == selection.clock.columns[0]:
            tallies[name].add(batch.times, batch.times != NO_TIME)
        elif cells.type == pa.string():
            tallies[name].gaps += int((np.diff(arrow.text_buffers(cells)[0]) == 0).sum())
        else:
            tallies[name].gaps += cells.null_count


def _line(column: Column, tally: _Tally, role: str, clock: Clock | None) -> tuple[str, ...]:
    ends = (
        "" if end is None else _format_time(end, clock) if role == "time" and clock else format_float(end)
        for end in (tally.low, tally.high)
    )
    return column.name, role, column.description, "" if role == "unused" else f"{tally.gaps:,}", *ends


def inspect(job: Job, messages: Messages) -> int:
    """A fault in the data is raised after the report, which then covers the rows before it."""
    dataset = open_dataset(job, messages)
    source = open_source(job, dataset, messages)
    schema = Plan(source, messages).add(Group(job.options.group_by)).schema
    computed = tuple(column.title for column in choose_columns(job.request, schema).computed)
    shown = (column for column in schema.columns if column.is_shown)
    labels = tuple(each.title for each in shown if each.kind in ("time", "key") or each.title not in computed)
    selection = Selection(computed, labels, schema.clock, has_labels=bool(schema.clock or schema.keys))
    selection = replace(selection, measures=measures_of(dataset.columns), unnamed=source.unnamed)
    tallies = {column.name: _Tally() for column in dataset.columns}
    guesses, rows, fault = [Guess("input", dataset.name, ""), *dataset.guesses], 0, None
    try:
        guesses += _time_guesses(dataset, schema, selection)
        codes = NaCodes(source.code_search(computed), messages)
        for batch in map(codes.cleared, dataset.batches(selection, job.threads)):
            rows += batch.rows
            _count(batch, selection, tallies)
    except DataError as error:
        fault = error
    guesses.append(Guess("rows", f"{rows:,}" + " before a fault" * bool(fault), ""))
    layout = [(each.subject, each.value, each.flag) for each in guesses]
    role_of = _role_of_each(schema, selection)
    columns = [
        _line(each, tallies[each.name], role_of.get(each.name, "unused"), schema.clock) for each in dataset.columns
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
