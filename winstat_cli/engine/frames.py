"""Turns a pipeline's batches into the writer's frames: labels and then results, in order and rounded."""

from collections.abc import Iterable, Iterator
from typing import Any

from winstat_cli import arrow
from winstat_cli.batch import Batch
from winstat_cli.engine.plan import Plan
from winstat_cli.engine.time_cells import time_results
from winstat_cli.names import COLUMN, WINDOW, Name, remainder_of
from winstat_cli.writing.frame import Cells, Frame


def frames_of(batches: Iterable[Batch], plan: Plan, if_none: Batch | None) -> Iterator[Frame]:
    """`if_none` is the schema that gives an output with no rows its header and types."""
    names, matrix = [plan.headings[name] for name in (*plan.labels, *plan.results)], plan.job.request.matrix
    correlations = bool(matrix and matrix.is_correlation and not matrix.of_rows)
    kept = frozenset(plan.roles.passed) - {*plan.roles.labels}
    for batch in _at_least(if_none, batches):
        labels: dict[Name, Any] = batch.labels | {name: _result(batch, name, plan) for name in plan.made_labels}
        if COLUMN in labels:
            labels[COLUMN] = arrow.take(arrow.from_texts(plan.line_names), labels[COLUMN])
        if WINDOW in labels:
            labels[WINDOW] = arrow.from_numpy(labels[WINDOW])
        results = (_result(batch, name, plan) for name in plan.results)
        columns = [*(labels[name] for name in plan.labels), *results]
        yield Frame(names, columns, batch.live, correlations, is_rounded=plan.job.round is not None, kept=kept)


def _at_least(fallback: Batch | None, batches: Iterable[Batch]) -> Iterator[Batch]:
    for batch in batches:
        fallback = None
        yield batch
    if fallback:
        yield fallback


def _result(batch: Batch, name: Name, plan: Plan) -> Cells:
    if (remainder := batch.numbers.get(remainder_of(name))) is None:
        if plan.job.round is None:
            return batch.numbers[name]
        from winstat_cli.kernels.numeric.arithmetic import rounded

        return rounded(batch.numbers[name], plan.job.round)
    from winstat_cli.kernels.numeric.ticks import join_ticks

    return time_results(join_ticks(batch.numbers[name], remainder), plan)
