"""What a worker does with one partition. It runs the same reader, steps and writer as a single process."""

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
from winstat_cli.frozen import frozen
from winstat_cli.kernels.steps.state import State
from winstat_cli.messages import Messages
from winstat_cli.reading.dataset import Partition
from winstat_cli.spec.writing import WriteOptions
from winstat_cli.writing.output import write_frames

Content = TypeVar("Content")


@frozen
class Assignment:
    plan: Plan
    schema: Batch
    partition: Partition


@frozen
class Start:
    """The state that a single run would reach a partition in, and the codes that it would give to its groups."""

    state: State
    groups: Integers


@frozen
class Report(Generic[Content]):
    content: Content
    rows: int
    # The partition's groups, in the order of its own codes.
    keys: list[Key]
    # Its notes and warnings, by topic.
    said: dict[str, tuple[str, str]]


class _Worker:
    def __init__(self, assignment: Assignment) -> None:
        self.plan, self.partition = assignment.plan, assignment.partition
        self.messages, self.keys, self.rows = Messages(show=lambda line: None), Keys(), 0
        whole, self.output_schema = make_pipeline(self.plan, assignment.schema, self.messages)
        self.pipeline = whole.split()[0]

    def batches(self) -> Iterator[Batch]:
        feeder = Feeder(self.plan, self.keys)
        for batch in feeder.feed_all(self.partition.batches(self.plan.selection, self.messages)):
            self.rows += batch.rows
            yield batch

    def results(self, start: Start) -> Iterator[Batch]:
        self.pipeline.load(start.state, np.arange(len(start.groups)))
        return self.pipeline.run(self.batches())


def summarise(assignment: Assignment) -> Report[State]:
    worker = _Worker(assignment)
    for batch in worker.batches():
        worker.pipeline.summarise(batch)
    # Without -g, all rows are one group, whose key is empty.
    keys: list[Key] = worker.keys.known or ([()] if worker.rows else [])
    return Report(worker.pipeline.summary(np.arange(len(keys))), worker.rows, keys, worker.messages.said)


def compute(assignment: Assignment, start: Start) -> Report[list[Batch]]:
    worker = _Worker(assignment)
    batches = [
        replace(batch.without_places(), codes=None if batch.codes is None else start.groups[batch.codes])
        for batch in worker.results(start)
    ]
    return Report(batches, worker.rows, [], worker.messages.said)


def write_part(assignment: Assignment, start: Start, options: WriteOptions, output_format: str) -> Report[None]:
    """A retry writes the same bytes to the same name, so a lost worker leaves no mark."""
    worker = _Worker(assignment)
    frames = frames_of(worker.results(start), worker.plan, worker.pipeline, worker.output_schema)
    write_frames(frames, options, output_format)
    return Report(None, worker.rows, [], worker.messages.said)
