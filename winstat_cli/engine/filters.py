"""--step and --last: which of the finished rows are printed."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from winstat_cli.dtypes import Integers
from winstat_cli.engine.blocks import CODES, TIMES, Block
from winstat_cli.engine.plan import Plan
from winstat_cli.kernels.numeric.arrays import ranges
from winstat_cli.kernels.steps.group_tables import GroupTables
from winstat_cli.kernels.steps.rows import sort_by_group


class RowCounter:
    """Numbers the rows of each group from 0, across batches."""

    def __init__(self, counts: Integers | None = None) -> None:
        self._tables = GroupTables()
        self._tables.add("rows", 0)
        if counts is not None:
            self._tables.put("rows", np.arange(len(counts)), counts)

    def counts(self, groups: Integers) -> Integers:
        return self._tables.get("rows", groups)

    def number(self, codes: Integers) -> Integers:
        order, edges, groups = sort_by_group(codes)
        numbers = np.empty(len(codes), np.int64)
        numbers[order] = ranges(self.counts(groups), np.diff(edges))
        self._tables.put("rows", groups, self.counts(groups) + np.diff(edges))
        return numbers


def _codes(block: Block) -> Integers:
    return block.extras[CODES] if CODES in block.extras else np.zeros(block.rows, np.int64)


def _last_of(blocks: list[Block], count: int, plan: Plan) -> Block:
    """The newest rows of each group, in input order."""
    block = Block.concatenate(blocks)
    if plan.order == "time":
        newest_first = np.argsort(block.extras[TIMES], kind="stable")[::-1]
    else:
        newest_first = np.arange(block.rows)[:: 1 if plan.order == "reverse" else -1]
    return block[np.sort(newest_first[RowCounter().number(_codes(block)[newest_first]) < count])]


def _last(blocks: Iterable[Block], count: int, plan: Plan) -> Iterator[Block]:
    held: list[Block] = []
    for block in blocks:
        held.append(block)
        if sum(each.rows for each in held) >= 2 * held[0].rows:
            held = [_last_of(held, count, plan)]
    if held:
        yield replace(_last_of(held, count, plan), live=False)


def row_filters(plan: Plan, blocks: Iterable[Block], rows_before: Integers | None = None) -> Iterable[Block]:
    """`rows_before` is each group's number of rows in earlier runs."""
    if step := plan.job.settings.step:
        counter = RowCounter(rows_before)
        blocks = (block[np.flatnonzero(counter.number(_codes(block)) % step == 0)] for block in blocks)
    return _last(blocks, plan.job.last, plan) if plan.job.last else blocks
