"""What a worker does with one partition. It runs the same feeder, computation and writer as a single process."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from winstat_cli.dtypes import NO_TIME, Integers
from winstat_cli.engine import moving
from winstat_cli.engine.blocks import CODES, Block, Feed
from winstat_cli.engine.feeding import Feeder
from winstat_cli.engine.keys import Key, Keys
from winstat_cli.engine.matrices import Matrices
from winstat_cli.engine.ordering import OrderWatch
from winstat_cli.engine.plan import Plan
from winstat_cli.engine.shaping import as_matrices, frames_of
from winstat_cli.frozen import frozen
from winstat_cli.kernels.steps.rows import State
from winstat_cli.messages import Messages
from winstat_cli.reading.dataset import Partition
from winstat_cli.spec.writing import WriteOptions
from winstat_cli.writing.output import write_frames

Content = TypeVar("Content")


@frozen
class Report(Generic[Content]):
    content: Content
    rows: int
    # The partition's groups, in the order of its own codes.
    keys: list[Key]
    said: dict[str, tuple[str, str]]


@frozen
class Summary:
    state: State
    first_times: Integers
    last_times: Integers
    # Where each group's first time stands.
    first_places: list[str]


@frozen
class Start:
    """A partition's first state, the later rows that its last windows need, and its groups' true codes."""

    state: State
    ahead: State
    groups: Integers


class _Reading:
    def __init__(self, plan: Plan, partition: Partition, inputs: Collection[int] = ()) -> None:
        self.plan, self.partition, self.inputs = plan, partition, inputs
        self.messages, self.keys, self.rows = Messages(show=lambda line: None), Keys(), 0

    def feeds(self) -> Iterator[Feed]:
        for feed in Feeder(self.plan, self.keys, self.messages, None, self.inputs).feeds(
            self.partition.batches(self.plan.selection, self.messages)
        ):
            self.rows += feed.block.rows
            yield feed

    def blocks(self, start: Start) -> Iterator[Block]:
        computation = self.plan.computation()
        computation.load(start.state, np.arange(len(start.groups)))
        return moving.compute(self.plan, self.feeds(), computation, self.messages, start.ahead)

    def report(self, content: Content) -> Report[Content]:
        return Report(
            content,
            self.rows,
            self.keys.known if self.plan.roles.groups else [()] * bool(self.rows),
            self.messages.said,
        )


def summarise(plan: Plan, partition: Partition) -> Report[Summary]:
    reading, computation = _Reading(plan, partition), plan.computation()
    watch, places = OrderWatch(plan, reading.messages), dict[int, str]()
    for feed in reading.feeds():
        watch.check(feed)
        computation.summarise(feed.chunk)
        if feed.readings and len(places) < max(len(reading.keys), 1):
            timed = np.flatnonzero(feed.readings[0] != NO_TIME)
            groups, firsts = np.unique(
                timed[:1] * 0 if feed.chunk.codes is None else feed.chunk.codes[timed], return_index=True
            )
            places |= {
                group: feed.place(row)
                for group, row in zip(groups.tolist(), timed[firsts].tolist(), strict=True)
                if group not in places
            }
    groups = np.arange(len(reading.report(None).keys))
    first, last = (watch.tables.get(name, groups) for name in ("first", "last"))
    return reading.report(
        Summary(computation.summary(groups), first, last, [places.get(group, "") for group in groups.tolist()])
    )


def compute_blocks(plan: Plan, partition: Partition, start: Start, inputs: Collection[int]) -> Report[list[Block]]:
    reading = _Reading(plan, partition, inputs)
    blocks = [
        replace(block, extras=block.extras | {CODES: start.groups[block.extras[CODES]]})
        if CODES in block.extras
        else block
        for block in reading.blocks(start)
    ]
    return reading.report(blocks)


def write_part(
    plan: Plan, partition: Partition, start: Start, options: WriteOptions, output_format: str, empty: Block
) -> Report[None]:
    """A retry writes the same bytes to the same name, so a lost worker leaves no mark."""
    reading = _Reading(plan, partition)
    blocks = reading.blocks(start)
    if plan.job.pairwise:
        blocks, empty = (as_matrices(plan, block) for block in blocks), as_matrices(plan, empty)
    write_frames(frames_of(blocks, plan.output_names, plan.job.round, empty), options, output_format)
    return replace(reading.report(None), keys=[])


def gather_matrices(plan: Plan, partition: Partition, empty: Block) -> Report[Matrices]:
    reading, gathered = _Reading(plan, partition), Matrices(plan, empty)
    for feed in reading.feeds():
        gathered.add(feed)
    gathered.flush()
    return reading.report(gathered)
