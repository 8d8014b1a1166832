"""winstat corr and winstat cov."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from winstat_cli import arrow
from winstat_cli.dtypes import Floats, Integers
from winstat_cli.engine.binning import GroupCells
from winstat_cli.engine.blocks import Block, Feed
from winstat_cli.engine.names import refuse_clashes
from winstat_cli.engine.plan import Plan
from winstat_cli.engine.shaping import rounded
from winstat_cli.kernels.numeric.functions import UserFunction
from winstat_cli.kernels.numeric.matrix import PairSums, any_indefinite, row_correlations, square, whole_correlations
from winstat_cli.kernels.steps.rows import Rows
from winstat_cli.kernels.steps.windows.step import Chunk
from winstat_cli.memory import check_matrices
from winstat_cli.messages import Messages
from winstat_cli.spec.settings import Settings
from winstat_cli.writing.frame import Frame


def _method(settings: Settings) -> str | UserFunction:
    return UserFunction(settings.func[0]) if settings.func else settings.method or "pearson"


def compare_rows(plan: Plan, feeds: Iterable[Feed]) -> Iterator[Block]:
    assert plan.pairing
    settings = plan.job.settings
    for feed in feeds:
        values = _usable(feed.chunk, settings).values
        x, y = (
            np.stack([values[series] for series in side], axis=1) for side in (plan.pairing.left, plan.pairing.right)
        )
        ddof = settings.degrees if settings.command == "cov" else None
        yield replace(feed.block, results=[row_correlations(x, y, _method(settings), settings.least_values, ddof)])


def _usable(chunk: Chunk, settings: Settings) -> Chunk:
    if not settings.complete:
        return chunk
    complete = np.isfinite(chunk.values).all(axis=0)
    return replace(chunk, values=tuple(np.where(complete, x, np.nan) for x in chunk.values))


class Matrices:
    """Gathers the input into a matrix for each group."""

    def __init__(self, plan: Plan, empty: Block) -> None:
        assert plan.pairing
        self.plan, self.pairing, self.settings = plan, plan.pairing, plan.job.settings
        left, right = np.array(self.pairing.left), np.array(self.pairing.right)
        if self.pairing.kind == "all":
            left, right = (left[places] for places in np.triu_indices(len(left)))
        elif self.pairing.kind == "across":
            left, right = np.repeat(left, len(right)), np.tile(right, len(left))
        is_list = self.pairing.kind == "alike" or (
            self.pairing.kind == "across" and len(self.pairing.right) == 1 and not plan.job.pairwise
        )
        self.column_names = (
            [self.settings.command] if is_list else [plan.series[series] for series in self.pairing.right]
        )
        self.row_names = [plan.series[series] for series in self.pairing.left]
        refuse_clashes([*plan.roles.groups, "column", *self.column_names])
        self.sums, self.groups, self.has_gaps = PairSums(left, right), GroupCells(empty.cells), False
        self._held: list[Chunk] = []

    def add(self, feed: Feed) -> None:
        chunk, groups = _usable(feed.chunk, self.settings), self.groups.count
        self.groups.add(feed.block.cells, np.zeros(1, np.int64) if chunk.codes is None else chunk.codes)
        if self.groups.count > groups:
            check_matrices(self.groups.count, len(self.sums.left))
        self.has_gaps = self.has_gaps or (
            not self.settings.complete and not all(np.isfinite(x).all() for x in chunk.values)
        )
        self._held.append(chunk)
        # A merge costs as much as the matrices are large, so wide or grouped ones wait for more rows.
        if not self.plan.job.needs_all_rows() and sum(map(len, self._held)) >= min(
            len(chunk.values) * self.groups.count, 4 * len(chunk)
        ):
            self.flush()

    def _take_rows(self) -> Rows:
        chunk = Chunk.drain(self._held)
        return Rows.of(chunk.values, None, chunk.codes, range(len(chunk)))

    def flush(self) -> None:
        if self._held:
            rows = self._take_rows()
            self.sums.add(rows.values, rows.edges, rows.groups)

    def absorb(self, later: "Matrices", groups: Integers) -> None:
        """Adds a partition's sums. `groups` are the codes here of its groups."""
        if len(groups):
            self.groups.add(later.groups.of(np.arange(len(groups))), groups)
            self.sums.merge(groups, tuple(later.sums.fields[: len(groups)].swapaxes(0, 1)))
            self.has_gaps |= later.has_gaps

    def result(self, messages: Messages) -> Floats:
        """Groups by rows by columns."""
        settings, sums = self.settings, self.sums
        groups = self.groups.count if self.plan.roles.groups else 1
        if self._held and self.plan.job.needs_all_rows():
            rows = self._take_rows()
            found = whole_correlations(
                rows.values, rows.edges, sums.left, sums.right, _method(settings), settings.least_values
            )
        else:
            self.flush()
            found = sums.result(settings.command, groups, settings.least_values, settings.degrees)
        if self.pairing.kind != "all":
            return found.reshape(groups, len(self.row_names), len(self.column_names))
        matrices = square(found, len(self.row_names))
        if self.has_gaps and not settings.func and any_indefinite(matrices):
            messages.warn(
                "the matrix is not positive semi-definite, because its pairs use different rows; "
                "--complete uses only complete rows"
            )
        return matrices

    def frame(self, matrices: Floats) -> Frame:
        groups, rows, _ = matrices.shape
        labels = self.groups.of(np.repeat(np.arange(groups), rows))
        names = arrow.take(arrow.from_texts(self.row_names), np.tile(np.arange(rows), groups))
        results = np.ascontiguousarray(
            rounded(matrices, self.plan.job.round).reshape(groups * rows, len(self.column_names)).T
        )
        is_correlation = self.settings.command == "corr" and not self.settings.func
        return Frame(
            [*self.plan.roles.groups, "column", *self.column_names],
            [*labels, names, *results],
            correlations=is_correlation,
        )
