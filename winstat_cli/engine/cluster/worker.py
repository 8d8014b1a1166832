"""What a worker does with one partition. It runs the same reader, steps and writer as a single process."""

import pickle
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Generic, TypeVar

import numpy as np

from winstat_cli.core.bad_rows import BadRows, Tally
from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Integers
from winstat_cli.core.messages import Messages
from winstat_cli.engine.execution import Execution
from winstat_cli.engine.loader import Loader
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.reading.combine.partition import Partition
from winstat_cli.reading.convert.na_codes import NaCodes
from winstat_cli.reading.source.changes import changed
from winstat_cli.spec.writing import WriteOptions
from winstat_cli.stages.groups.keys import Key, Keys
from winstat_cli.stages.stateful import State
from winstat_cli.stages.step import Context
from winstat_cli.writing.layout import Layout
from winstat_cli.writing.output import write_frames

Content = TypeVar("Content")


@dataclass(frozen=True, eq=False)
class Assignment:
    # These are the job's bound stages, pickled.
    stages: bytes
    loader: Loader
    template: Batch
    calendar: Calendar
    layout: Layout
    partition: Partition


@dataclass(frozen=True)
class Reading:
    """What a pass found in a partition: the number of rows, and a checksum of each column that results rest on."""

    rows: int = 0
    checksums: tuple[int, ...] = ()

    def after(self, rows: int, batch: Batch) -> "Reading":
        """`batch` is what --where leaves of so many rows."""
        if not batch.rows:
            return Reading(self.rows + rows, self.checksums)
        # Workers on different back ends may give a gap different bits.
        numbers = (np.where(x == x, x, np.nan) for x in batch.numbers.values())
        columns = [*numbers, *batch.readings[:1], *([] if batch.codes is None else [batch.codes])]
        pairs = zip(columns, self.checksums or [0] * len(columns), strict=True)
        checksums = (zlib.crc32(np.ascontiguousarray(column).data, before) for column, before in pairs)
        return Reading(self.rows + rows, tuple(checksums))


@dataclass(frozen=True, eq=False)
class Start:
    """The states that a single run would reach a partition in, and the codes that it would give to its groups."""

    # There is one for each round that has been run.
    states: tuple[State, ...]
    groups: Integers
    # The state fits only the rows that were summarised.
    reading: Reading


@dataclass(frozen=True, eq=False)
class Report(Generic[Content]):
    content: Content
    reading: Reading
    # The partition's groups, in the order of its own codes.
    keys: list[Key]
    # Its notes and warnings, by topic.
    said: dict[str, tuple[str, str]]
    dropped: Tally
    # The steps that work on each row alone have counted this, such as the rows that a join has matched.
    counts: State


class _Worker:
    def __init__(self, assignment: Assignment) -> None:
        self.loader, self.partition = assignment.loader, assignment.partition
        self.messages, self.keys, self.reading = Messages.silent(), Keys(), Reading()
        self.bad_rows = BadRows(self.messages)
        self.execution = Execution(pickle.loads(assignment.stages), assignment.layout.wanted)
        skipped = self.bad_rows if self.partition.options.skips_bad_rows else None
        context = Context(assignment.calendar, self.messages, bad_rows=skipped, keys=self.keys)
        self.execution.open(assignment.template, context)
        self.pipeline = self.execution.tail.split()[0]

    def _read(self) -> Iterator[Batch]:
        batches = self.partition.batches(self.loader.selection, self.messages, self.bad_rows)
        return map(NaCodes(self.loader.code_search, self.messages).cleared, batches)

    def _passed(self, batch: Batch) -> Batch:
        """Run the steps that work on each row alone, and note what they give."""
        passed = Batch.drain(list(self.execution.head.push(self.loader.convert(batch))) or [self.execution.middle])
        self.reading = self.reading.after(batch.rows, passed)
        return passed

    def _batches_again(self, start: Start) -> Iterator[Batch]:
        """Yield the rows of the first pass, without any that were appended since."""
        for batch in self._read():
            if lacking := start.reading.rows - self.reading.rows:
                passed = self._passed(batch if batch.rows <= lacking else batch[:lacking])
                if len(self.keys) > len(start.groups):
                    break
                yield passed
        if self.reading != start.reading:
            raise changed(self.partition.location.path, when="between the cluster's passes")

    def results(self, start: Start) -> Iterator[Batch]:
        """Return the output of the rounds whose states are known."""
        batches: Iterator[Batch] = (
            self._batches_again(start) if start.states else filter(attrgetter("rows"), map(self._passed, self._read()))
        )
        for steps, state in zip(self.pipeline.rounds(), start.states, strict=False):
            steps.load(state, np.arange(len(start.groups)))
            batches = steps.run(batches)
        return batches

    def report(self, content: Content, keys: Sequence[Key] = ()) -> Report[Content]:
        counts = self.execution.head.summary(np.arange(0))
        return Report(content, self.reading, list(keys), self.messages.said, self.bad_rows.tally, counts)


def summarise(assignment: Assignment, start: Start) -> Report[State]:
    """Summarise the first round whose state is not known."""
    worker = _Worker(assignment)
    steps = worker.pipeline.rounds()[len(start.states)]
    for batch in worker.results(start):
        steps.summarise(batch)
    # Without -g, all rows are one group, whose key is empty.
    keys: list[Key] = worker.keys.known or ([()] if worker.reading.rows else [])
    return worker.report(steps.summary(np.arange(len(keys))), keys)


def compute(assignment: Assignment, start: Start) -> Report[list[Batch]]:
    worker = _Worker(assignment)
    batches = [
        replace(batch.without_places(), codes=None if batch.codes is None else start.groups[batch.codes])
        for batch in worker.results(start)
    ]
    return worker.report(batches)


def write_part(assignment: Assignment, start: Start, options: WriteOptions, output_format: str) -> Report[None]:
    """A retry writes the same bytes to the same name, so a lost worker leaves no mark."""
    worker = _Worker(assignment)
    frames = assignment.layout.frames(worker.results(start), worker.execution.output)
    write_frames(frames, options, output_format)
    return worker.report(None)
