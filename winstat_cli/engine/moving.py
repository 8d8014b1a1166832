"""Runs a computation over feeds, and yields their blocks with results, in input order."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from winstat_cli import arrow
from winstat_cli.engine.backlog import Backlog
from winstat_cli.engine.blocks import Block, Feed, Places
from winstat_cli.engine.filters import row_filters
from winstat_cli.engine.plan import Plan
from winstat_cli.errors import DataError, RowError
from winstat_cli.kernels.numeric.ranks import rank_segments
from winstat_cli.kernels.steps.listing import list_windows
from winstat_cli.kernels.steps.rows import State
from winstat_cli.kernels.steps.windows.rolling import Changes
from winstat_cli.kernels.steps.windows.step import Chunk, Computation
from winstat_cli.messages import Messages, quoted


class _GapTally:
    """Notices results that gaps in their series leave mostly blank."""

    def __init__(self, plan: Plan) -> None:
        settings = plan.job.settings
        self.plan, self.least = plan, settings.least_values
        self.applies = (
            settings.command == "rolling" and self.least > 1 and not settings.skip_missing and not settings.freq
        )
        self.rows = self.groups = 0
        self.gaps, self.blanks = np.zeros(len(plan.series), np.int64), np.zeros(len(plan.tasks), np.int64)

    def add_input(self, chunk: Chunk) -> None:
        if self.applies:
            self.rows += len(chunk)
            self.groups = max(self.groups, 1 if chunk.codes is None else int(chunk.codes.max()) + 1)
            self.gaps += [np.count_nonzero(x != x) for x in chunk.values]

    def add_results(self, block: Block) -> Block:
        if self.applies:
            self.blanks += [np.count_nonzero(x != x) for x in block.results]
        return block

    def report(self, messages: Messages) -> None:
        possible = self.rows - (self.least - 1) * self.groups
        for task, blanks in zip(self.plan.tasks, self.blanks.tolist(), strict=True):
            gaps, filled = max(self.gaps[series] for series in task.series), self.rows - blanks
            if gaps and filled < possible / 2 and filled < 0.9 * (possible - gaps):
                messages.warn(
                    f"gaps in {quoted(self.plan.series[max(task.series, key=self.gaps.__getitem__)])} "
                    f"leave {blanks:,} of {self.rows:,} "
                    f"results blank; lower --min-periods (now {self.least}), or pass --skip-missing",
                    "blanks",
                )


def compute(
    plan: Plan, feeds: Iterable[Feed], computation: Computation, messages: Messages, ahead: State | None = None
) -> Iterator[Block]:
    backlog, places, tally = Backlog(), Places(), _GapTally(plan)

    def point_out_base() -> None:
        for operator in computation.operators:
            if isinstance(operator, Changes) and operator.doubtful_base and "base" not in messages.said:
                series, position, base = operator.doubtful_base
                place = f"{places(computation.input_row(position))}, column {quoted(plan.series[series])}"
                messages.warn(
                    f"{place}: the base is {base:g}, so the change misleads; see --diff and --abs-base", "base"
                )

    try:
        for feed in feeds:
            backlog.add(feed.block)
            places.add(feed)
            tally.add_input(feed.chunk)
            if output := computation.push(feed.chunk, hurry=feed.block.live):
                point_out_base()
                yield from map(tally.add_results, backlog.deliver(output, feed.block.live))
                places.forget_before(output.complete_until)
        for output in computation.close(ahead):
            point_out_base()
            yield from map(tally.add_results, backlog.deliver(output))
    except RowError as error:
        raise DataError(f"{places(error.row)}: {error.message}", error.hint) from error
    tally.report(messages)


def rank_across(plan: Plan, feeds: Iterable[Feed]) -> Iterator[Block]:
    settings = plan.job.settings
    for feed in feeds:
        matrix = np.stack(feed.chunk.values, axis=1)
        edges = np.arange(len(matrix) + 1) * matrix.shape[1]
        ranks = rank_segments(matrix.ravel(), edges, settings.ties or "average", settings.descending, settings.pct)
        yield replace(feed.block, results=list(np.ascontiguousarray(ranks.reshape(matrix.shape).T)))


def window_rows(plan: Plan, feeds: Iterable[Feed], empty: Block) -> Iterator[Block]:
    """The rows of each window, led by its number."""
    held, places = list(feeds), Places()
    yield replace(empty, cells=[arrow.from_numpy(np.empty(0, np.int64)), *empty.cells])
    if not held:
        return
    for feed in held:
        places.add(feed)
    block, chunk = Block.concatenate([feed.block for feed in held]), Chunk.drain([feed.chunk for feed in held])
    numbered = Block(block.rows, [], [], block.extras | {"row": np.arange(block.rows)})
    wanted = np.concatenate([each.extras["row"] for each in row_filters(plan, [numbered])])
    try:
        for windows, sizes, rows in list_windows(plan.job.settings, chunk, plan.calendar, plan.order, wanted):
            members = block[rows]
            yield replace(members, cells=[arrow.from_numpy(np.repeat(windows, sizes)), *members.cells])
    except RowError as error:
        raise DataError(f"{places(error.row)}: {error.message}", error.hint) from error
