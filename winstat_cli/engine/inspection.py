"""winstat inspect: how a file is read. Its decisions come from the code that every command uses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from winstat_cli import arrow
from winstat_cli.engine.job import Job
from winstat_cli.engine.keys import Keys
from winstat_cli.engine.ordering import decide_order, explaining_label, time_steps
from winstat_cli.engine.roles import Roles, assign_roles
from winstat_cli.errors import DataError
from winstat_cli.kernels.arrays import Floats, Integers
from winstat_cli.messages import Messages
from winstat_cli.reading.dataset import Dataset
from winstat_cli.reading.model import NO_TIME, SAMPLE_ROWS, Clock, Column, Guess, Selection
from winstat_cli.writing.frame import Frame
from winstat_cli.writing.options import WriteOptions
from winstat_cli.writing.output import write_frames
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


def _role(column: Column, roles: Roles) -> tuple[str, str]:
    """The role, and the flag that changes it."""
    if column.name in roles.time_columns:
        return "time", "-t"
    if column.name in roles.groups:
        return "group", "-g"
    return ("computed" if column.name in roles.computed else "label" if column.name in roles.labels else "unused"), "-c"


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
    codes = Keys().encode([sample.cells[name] for name in roles.groups]) if roles.groups else None
    if order == "oldest first" and all((time_steps(times, codes) < 0).any() for times in sample.readings):
        labels = {name: cells for name, cells in sample.cells.items() if name not in clock.columns}
        grouping = explaining_label(sample.readings[0], labels, roles.groups)
        order = "steps backward" + (f"; in order under {grouping}" if grouping else "")
    return [*guesses, Guess("time order", order, "--order, --group-by")]


def _table(names: list[str], rows: Sequence[tuple[str, ...]]) -> Frame:
    return Frame(names, [arrow.from_texts(cells) for cells in zip(*rows, strict=True)])


def inspect(job: Job, messages: Messages) -> int:
    """A fault in the data is raised after the report, which then covers the rows before it."""
    dataset = Dataset(job.paths, job.read, messages)
    roles = assign_roles(job, dataset, messages)
    selection = Selection(roles.computed, roles.labels, roles.clock, has_labels=bool(roles.clock or roles.groups))
    tallies, guesses, rows, fault = (
        {column.name: _Tally() for column in dataset.columns},
        list(dataset.guesses),
        0,
        None,
    )
    try:
        guesses += _time_guesses(job, dataset, roles, selection)
        for batch in dataset.batches(selection, job.threads):
            rows += batch.rows
            for name, values in batch.numbers.items():
                tallies[name].add(values, values == values)
            for name, cells in batch.cells.items():
                if batch.times is not None and name == roles.time_columns[0]:
                    tallies[name].add(batch.times, batch.times != NO_TIME)
                else:
                    tallies[name].gaps += max(
                        cells.null_count,
                        int((np.diff(arrow.text_buffers(cells)[0]) == 0).sum()) if cells.type == pa.string() else 0,
                    )
    except DataError as error:
        fault = error
    files = [("files", f"{len(dataset.locations):,}", "")] * (len(dataset.locations) > 1)
    counted = (
        f"{rows:,}"
        + " before a fault" * bool(fault)
        + f" (guesses from the first {SAMPLE_ROWS:,} at most)" * (rows > SAMPLE_ROWS)
    )
    layout = [
        ("input", dataset.name, ""),
        *files,
        *((each.subject, each.value, each.flag) for each in guesses),
        ("rows", counted, ""),
    ]
    lines = []
    for column in dataset.columns:
        tally, (role, flag) = tallies[column.name], _role(column, roles)
        ends = (
            "" if end is None else _spell_time(end, roles.clock) if role == "time" and roles.clock else spell(end)
            for end in (tally.low, tally.high)
        )
        lines.append(
            (column.name, role, column.description, "" if role == "unused" else f"{tally.gaps:,}", *ends, flag)
        )
    for frame in (
        _table(["layout", "found", "override"], layout),
        _table(["column", "role", "type", "gaps", "from", "to", "override"], lines),
    ):
        write_frames([frame], WriteOptions(format="table"), "table")
        print(end="\n" * (frame.names[0] == "layout"), flush=True)
    if fault:
        raise fault
    return 0
