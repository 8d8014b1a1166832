"""What a worker does with one partition. It runs the same reader, steps and writer as a single process."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from winstat_cli.bad_rows import BadRows, Tally
from winstat_cli.batch import Batch
from winstat_cli.dtypes import Integers
from winstat_cli.engine.feeding import Feeder
from winstat_cli.engine.frames import frames_of
from winstat_cli.engine.keys import Key, Keys
from winstat_cli.engine.plan import Plan
from winstat_cli.engine.steps import make_pipeline
from winstat_cli.kernels.steps.state import State
from winstat_cli.messages import Messages
from winstat_cli.reading.changes import changed
from winstat_cli.reading.partition import Partition
from winstat_cli.spec.writing import WriteOptions
from winstat_cli.writing.output import write_frames

Content = TypeVar("Content")


@dataclass(frozen=True, eq=False)
class Assignment:
    plan: Plan
    schema: Batch
    partition: Partition


@dataclass(frozen=True)
class Reading:
    """What a pass found in a partition: the number of rows, and a checksum of each column that results rest on."""

    rows: int = 0
    checksums: tuple[int, ...] = ()

    def after(self, rows: int, batch: Batch) -> "Reading":
        """`batch` is what --where leaves of so many rows."""
        # Workers on different back ends may give a gap different bits.
        numbers = (np.where(x == x, x, np.nan) for x in batch.numbers.values())
        columns = [*numbers, *batch.readings[:1], *([] if batch.codes is None else [batch.codes])]
        pairs = zip(columns, self.checksums or [0] * len(columns), strict=True)
        checksums = (zlib.crc32(np.ascontiguousarray(column).data, before) for column, before in pairs)
        return Reading(self.rows + rows, tuple(checksums))


@dataclass(frozen=True, eq=False)
class Start:
    """The states that a single run would reach a partition in, and the codes that it would give to its groups."""

    # One for each stage that has had its round.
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


class _Worker:
    def __init__(self, assignment: Assignment) -> None:
        self.plan, self.partition = assignment.plan, assignment.partition
        self.messages, self.keys, self.reading = Messages(show=lambda line: None), Keys(), Reading()
        self.bad_rows = BadRows(self.messages)
        whole, self.output_schema = make_pipeline(self.plan, assignment.schema, self.messages)
        self.pipeline = whole.split()[0]

    def _batches(self) -> Iterator[Batch]:
        feeder = Feeder(self.plan, self.keys)
        for batch in self.partition.batches(self.plan.selection, self.messages, self.bad_rows):
            fed = feeder.feed(batch)
            self.reading = self.reading.after(batch.rows, fed)
            if fed.rows:
                yield fed

    def _batches_again(self, start: Start) -> Iterator[Batch]:
        """The rows of the first pass, without any that were appended since."""
        feeder = Feeder(self.plan, self.keys)
        for batch in self.partition.batches(self.plan.selection, self.messages, self.bad_rows):
            if lacking := start.reading.rows - self.reading.rows:
                fed = feeder.feed(batch if batch.rows <= lacking else batch[:lacking])
                self.reading = self.reading.after(min(batch.rows, lacking), fed)
                if len(self.keys) > len(start.groups):
                    break
                yield fed
        if self.reading != start.reading:
            raise changed(self.partition.location.path, when="between the cluster's passes")

    def results(self, start: Start) -> Iterator[Batch]:
        """The output of the stages whose states are known."""
        batches = self._batches_again(start) if start.states else self._batches()
        for stage, state in zip(self.pipeline.stages(), start.states, strict=False):
            stage.load(state, np.arange(len(start.groups)))
            batches = stage.run(batches)
        return batches

    def report(self, content: Content, keys: Sequence[Key] = ()) -> Report[Content]:
        return Report(content, self.reading, list(keys), self.messages.said, self.bad_rows.tally)


def summarise(assignment: Assignment, start: Start) -> Report[State]:
    """For the first stage whose state is not known."""
    worker = _Worker(assignment)
    stage = worker.pipeline.stages()[len(start.states)]
    for batch in worker.results(start):
        stage.summarise(batch)
    # Without -g, all rows are one group, whose key is empty.
    keys: list[Key] = worker.keys.known or ([()] if worker.reading.rows else [])
    return worker.report(stage.summary(np.arange(len(keys))), keys)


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
    frames = frames_of(worker.results(start), worker.plan, worker.output_schema)
    write_frames(frames, options, output_format)
    return worker.report(None)
