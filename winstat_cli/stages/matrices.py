"""The stages that give matrices: corr, cov and --pairwise."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from winstat_cli.core.long_integers import digits_of
from winstat_cli.core.names import COLUMN, Derived, Name, Names
from winstat_cli.core.schema import Column, Schema
from winstat_cli.spec.request import Matrix
from winstat_cli.stages.groups.labels import keeping_keys
from winstat_cli.stages.matrix_steps import Matrices, RowMatrices, RowPairs
from winstat_cli.stages.plan import Plan, Stage
from winstat_cli.stages.statistics import ChooseWork, consuming
from winstat_cli.stages.step import Step


def _results(names: Iterable[Name]) -> list[Column]:
    return [Column(name, "number", has_numbers=True, is_result=True, is_shown=True) for name in names]


def _line_label(lines: Iterable[Name]) -> Column:
    return Column(COLUMN, "label", has_cells=True, is_shown=True, categories=tuple(map(str, lines)))


class Correlate(Stage):
    """Replaces each group's rows with their matrix. With --axis 1, it adds a value to each row instead."""

    def __init__(self, choose: ChooseWork, matrix: Matrix) -> None:
        self._choose, self._matrix = choose, matrix

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        self._work, self._keys = self._choose(schema, plan.messages), schema.keys
        assert self._work.pairing
        self.digits = {
            digits_of(name, "first digits") for name in (*self._work.pairing.left, *self._work.pairing.right)
        }
        results = _results(self._work.matrix_columns)
        if self._matrix.of_rows:
            return consuming(schema, self._work).adding(results)
        keys = (column for column in schema.columns if column.kind == "key")
        columns = (*keys, _line_label(self._work.pairing.left), *results)
        return replace(schema, columns=columns, holds_correlations=self._matrix.is_correlation)

    def steps(self, wanted: Names) -> Sequence[Step]:
        if self._matrix.of_rows:
            return [RowPairs(self._matrix, self._work)]
        return keeping_keys(self._keys, [Matrices(self._matrix, self._work)])


class Pairwise(Stage):
    """Turns each row into the lines of a matrix. Each result comes named Derived(its column, its line)."""

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        self._cells, lines = dict[Name, list[Name]](), dict[Name, None]()
        for result in schema.results:
            assert isinstance(result.name, Derived)
            self._cells.setdefault(result.name.source, []).append(result.name)
            lines[result.name.origin] = None
        others = (column for column in schema.columns if not column.is_result)
        return replace(schema, columns=(*others, _line_label(lines), *_results(self._cells)))

    def steps(self, wanted: Names) -> Sequence[Step]:
        return [RowMatrices(self._cells)]
