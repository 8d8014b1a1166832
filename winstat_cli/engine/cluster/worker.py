"""What a worker does with one partition. It runs the same reader, steps and writer as a single process."""

import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from winstat_cli.batch import Batch
from winstat_cli.dtypes import Integers
from winstat_cli.engine.feeding import Feeder
from winstat_cli.engine.frames import frames_of
from winstat_cli.engine.keys import Key, Keys
from winstat_cli.engine.plan import Plan
from winstat_cli.engine.steps import make_pipeline
from winstat_cli.frozen import comparable, frozen
from winstat_cli.kernels.steps.state import State
from winstat_cli.messages import Messages
from winstat_cli.reading.changes import changed
from winstat_cli.reading.dataset import Partition
from winstat_cli.spec.writing import WriteOptions
from winstat_cli.writing.output import write_frames

Content = TypeVar("Content")


@frozen
class Assignment:
    plan: Plan
    schema: Batch
    partition: Partition


@comparable
class Reading:
    """What a pass found in a partition: the number of rows, and a checksum of each column that results rest on."""

    rows: int = 0
    checksums: tuple[int, ...] = ()

    def after(self, batch: Batch) -> "Reading":
        # Workers on different back ends may give a gap different bits.
        numbers = (np.where(x == x, x, np.nan) for x in batch.numbers.values())
        columns = [*numbers, *batch.readings[:1], *([] if batch.codes is None else [batch.codes])]
        pairs = zip(columns, self.checksums or [0] * len(columns), strict=True)
        checksums = (zlib.crc32(np.ascontiguousarray(column).data, before) for column, before in pairs)
        return Reading(self.rows + batch.rows, tuple(checksums))


@frozen
class Start:
    """The state that a single run would reach a partition in, and the codes that it would give to its groups."""

    state: State
    groups: Integers
    # The state fits only the rows that were summarised.
    reading: Reading


@frozen
class Report(Generic[Content]):
    content: Content
    reading: Reading
    # The partition's groups, in the order of its own codes.
    keys: list[Key]
    # Its notes and warnings, by topic.
    said: dict[str, tuple[str, str]]


class _Worker:
    def __init__(self, assignment: Assignment) -> None:
        self.plan, self.partition = assignment.plan, assignment.partition
        self.messages, self.keys, self.reading = Messages(show=lambda line: None), Keys(), Reading()
        whole, self.output_schema = make_pipeline(self.plan, assignment.schema, self.messages)
        self.pipeline = whole.split()[0]

    def batches(self) -> Iterator[Batch]:
        feeder = Feeder(self.plan, self.keys)
        for batch in feeder.feed_all(self.partition.batches(self.plan.selection, self.messages)):
            self.reading = self.reading.after(batch)
            yield batch

    def _batches_again(self, start: Start) -> Iterator[Batch]:
        """The rows of the first pass, without any that were appended since."""
        feeder = Feeder(self.plan, self.keys)
        for batch in self.partition.batches(self.plan.selection, self.messages):
            if lacking := start.reading.rows - self.reading.rows:
                batch = feeder.feed(batch if batch.rows <= lacking else batch[:lacking])
                self.reading = self.reading.after(batch)
                if len(self.keys) > len(start.groups):
                    break
                yield batch
        if self.reading != start.reading:
            raise changed(self.partition.location.path, when="between the cluster's two passes")

    def results(self, start: Start) -> Iterator[Batch]:
        self.pipeline.load(start.state, np.arange(len(start.groups)))
        return self.pipeline.run(self._batches_again(start))


def summarise(assignment: Assignment) -> Report[State]:
    worker = _Worker(assignment)
    for batch in worker.batches():
        worker.pipeline.summarise(batch)
    # Without -g, all rows are one group, whose key is empty.
    keys: list[Key] = worker.keys.known or ([()] if worker.reading.rows else [])
    return Report(worker.pipeline.summary(np.arange(len(keys))), worker.reading, keys, worker.messages.said)


def compute(assignment: Assignment, start: Start) -> Report[list[Batch]]:
    worker = _Worker(assignment)
    batches = [
        replace(batch.without_places(), codes=None if batch.codes is None else start.groups[batch.codes])
        for batch in worker.results(start)
    ]
    return Report(batches, worker.reading, [], worker.messages.said)


def write_part(assignment: Assignment, start: Start, options: WriteOptions, output_format: str) -> Report[None]:
    """A retry writes the same bytes to the same name, so a lost worker leaves no mark."""
    worker = _Worker(assignment)
    frames = frames_of(worker.results(start), worker.plan, worker.pipeline, worker.output_schema)
    write_frames(frames, options, output_format)
    return Report(None, worker.reading, [], worker.messages.said)
