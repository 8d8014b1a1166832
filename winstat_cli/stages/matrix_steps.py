"""Steps that give matrices: corr, cov and --pairwise. In the output, the label COLUMN numbers a matrix's lines."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Floats, Integers
from winstat_cli.core.memory import check_matrices
from winstat_cli.core.names import COLUMN, GROUPS, Name, Names
from winstat_cli.numeric.arrays import grown
from winstat_cli.numeric.matrix import PairSums, any_indefinite, row_correlations, square, whole_correlations
from winstat_cli.spec.request import Matrix
from winstat_cli.spec.statistics import STATISTICS, Parameters
from winstat_cli.spec.tasks import Task, Work
from winstat_cli.spec.windows import WholeColumn
from winstat_cli.stages.groups.rows import Rows
from winstat_cli.stages.overflows import OverflowWatch
from winstat_cli.stages.stateful import State
from winstat_cli.stages.step import Context, Step, in_slices, warn_of_infinity

_CELLS_AT_ONCE = 1 << 20


class _OfPairs(Step):
    def __init__(self, matrix: Matrix, work: Work) -> None:
        assert work.pairing
        self.matrix, self.pairing, self.outputs = matrix, work.pairing, work.matrix_columns
        self.inputs = list(dict.fromkeys((*self.pairing.left, *self.pairing.right)))
        self.reads = {*self.inputs, GROUPS}

    def open(self, template: Batch, keep: Names, context: Context) -> Batch:
        name = self.matrix.name
        whole = Task(STATISTICS[name], Parameters(), tuple(self.inputs), WholeColumn(), name)
        self._overflows = OverflowWatch(context, [whole] if self.matrix.method == "pearson" else [])
        return super().open(template, keep, context)

    def _usable(self, batch: Batch) -> Batch:
        warn_of_infinity(batch, self.inputs, self.matrix.name, self.context)
        batch = batch.select(self.reads)
        self._overflows.add_input(batch.numbers)
        if not self.matrix.complete:
            return batch
        complete = np.isfinite(list(batch.numbers.values())).all(axis=0)
        return batch.with_numbers({name: np.where(complete, x, np.nan) for name, x in batch.numbers.items()})


class RowPairs(_OfPairs):
    """Compares each row's left columns with its right ones, for --axis 1."""

    def prepare(self, template: Batch) -> Batch:
        return template.select(self.keep).with_numbers({self.outputs[0]: np.empty(0)})

    def push(self, batch: Batch) -> Iterable[Batch]:
        matrix, numbers = self.matrix, self._usable(batch).numbers
        x, y = (np.stack([numbers[name] for name in side], axis=1) for side in (self.pairing.left, self.pairing.right))
        found = row_correlations(x, y, matrix.method, matrix.min_periods, matrix.ddof if matrix.name == "cov" else None)
        self._overflows.add_results([(matrix.name, found)])
        return [batch.select(self.keep).with_numbers({self.outputs[0]: found})]


class Matrices(_OfPairs):
    """Replaces the rows with a matrix for each group, which has a line for each left column."""

    reduces, saved_as = True, "matrices"

    def __init__(self, matrix: Matrix, work: Work) -> None:
        super().__init__(matrix, work)
        if matrix.method != "pearson":
            self.holds_all_rows = f"--method {matrix.method}" if isinstance(matrix.method, str) else "--func"
        if matrix.method == "kendall":
            self.working_bytes = 130
        number = {name: place for place, name in enumerate(self.inputs)}
        left, right = (np.array([number[name] for name in side]) for side in (self.pairing.left, self.pairing.right))
        if self.pairing.kind == "all":
            left, right = (left[places] for places in np.triu_indices(len(left)))
        elif self.pairing.kind == "across":
            left, right = np.repeat(left, len(right)), np.tile(right, len(left))
        self._sums, self._has_gaps = PairSums(left, right), False
        self._held: list[Batch] = []

    def prepare(self, template: Batch) -> Batch:
        self._groups = 1 if template.codes is None else 0
        self._is_checked = self.pairing.kind == "all" and isinstance(self.matrix.method, str) and self.context.messages
        check_matrices(self._groups, len(self._sums.left))
        return self._lines(np.empty((0, len(self.pairing.left), len(self.outputs))))

    def push(self, batch: Batch) -> Iterable[Batch]:
        batch = self._usable(batch)
        if batch.codes is not None:
            self._grow_groups(batch.codes)
        if self._is_checked and not self._has_gaps and not self.matrix.complete:
            self._has_gaps = not all(np.isfinite(x).all() for x in batch.numbers.values())
        self._held.append(batch)
        # A merge costs as much as the matrices are large, so wide or grouped ones wait for more rows.
        wanted_rows = min(len(self.inputs) * self._groups, 4 * batch.rows)
        if not self.holds_all_rows and sum(each.rows for each in self._held) >= wanted_rows:
            self._add_held()
        return ()

    def _grow_groups(self, groups: Integers) -> None:
        if (count := int(groups.max(initial=-1)) + 1) > self._groups:
            self._groups = count
            check_matrices(count, len(self._sums.left))

    def _take_held(self) -> tuple[list[Floats], Rows]:
        rows = Rows.drain(self._held, self.inputs)
        return list(rows.columns.values()), rows

    def _add_held(self) -> None:
        if self._held:
            columns, rows = self._take_held()
            self._sums.add(columns, rows.edges, rows.groups)

    def summary(self, groups: Integers) -> State:
        self._add_held()
        return {"sums": grown(self._sums.fields, len(groups), 0)[groups], "has_gaps": np.array(self._has_gaps)}

    def absorb(self, summary: State, groups: Integers) -> None:
        self._grow_groups(groups)
        self._sums.merge(groups, tuple(summary["sums"].swapaxes(0, 1)))
        self._has_gaps |= bool(summary["has_gaps"])

    def close(self) -> Iterable[Batch]:
        matrix, sums, lines = self.matrix, self._sums, len(self.pairing.left)
        if self._held and self.holds_all_rows:
            columns, rows = self._take_held()
            found = whole_correlations(columns, rows.edges, sums.left, sums.right, matrix.method, matrix.min_periods)
        else:
            self._add_held()
            found = sums.result(matrix.name, self._groups, matrix.min_periods, matrix.ddof)
        self._overflows.add_results([(matrix.name, found)])
        found = square(found, lines) if self.pairing.kind == "all" else found.reshape(-1, lines, len(self.outputs))
        if self._has_gaps and any_indefinite(found):
            self.context.warn(
                "the matrix is not positive semi-definite, because its pairs use different rows; "
                "--complete uses only complete rows",
                "indefinite",
            )
        return [self._lines(found)]

    def _lines(self, matrices: Floats) -> Batch:
        groups, lines, width = matrices.shape
        columns = np.ascontiguousarray(matrices.reshape(groups * lines, width).T)
        return Batch(
            groups * lines,
            dict(zip(self.outputs, columns, strict=True)),
            {COLUMN: np.tile(np.arange(lines), groups)},
            codes=np.repeat(np.arange(groups), lines),
        )


class RowMatrices(Step):
    """Turns each row into the lines of a matrix, for --pairwise."""

    def __init__(self, cells: Mapping[Name, Sequence[Name]]) -> None:
        """`cells` has, for each column of the matrix, the result that stands on each line."""
        self._cells, self._lines = cells, len(next(iter(cells.values())))
        self.reads = {name for names in cells.values() for name in names}

    def prepare(self, template: Batch) -> Batch:
        return self._as_lines(template)

    def push(self, batch: Batch) -> Iterable[Batch]:
        # The writer holds a few batches at once, with their text.
        return map(self._as_lines, in_slices(batch, max(_CELLS_AT_ONCE // len(self.reads), 1)))

    def _as_lines(self, batch: Batch) -> Batch:
        lines = batch.select(self.keep)[np.repeat(np.arange(batch.rows), self._lines)]
        columns = {
            name: np.stack([batch.numbers[cell] for cell in cells], axis=1).ravel()
            for name, cells in self._cells.items()
        }
        labels = lines.labels | {COLUMN: np.tile(np.arange(self._lines), batch.rows)}
        return replace(lines, numbers=lines.numbers | columns, labels=labels)
