"""Turns a pipeline's batches into the writer's frames: labels and then results, in order and rounded."""

from collections.abc import Iterable, Iterator

import numpy as np

from winstat_cli import arrow
from winstat_cli.batch import Batch
from winstat_cli.dtypes import Floats
from winstat_cli.engine.labels import GroupLabels, bin_starts
from winstat_cli.engine.plan import Plan
from winstat_cli.kernels.steps.pipeline import Pipeline
from winstat_cli.names import COLUMN, WINDOW
from winstat_cli.writing.frame import Frame


def frames_of(batches: Iterable[Batch], plan: Plan, pipeline: Pipeline, if_none: Batch | None) -> Iterator[Frame]:
    """`if_none` is the schema that gives an output with no rows its header and types."""
    names, matrix = [str(name) for name in (*plan.labels, *plan.results)], plan.job.request.matrix
    groups = pipeline.find(GroupLabels)
    correlations = bool(matrix and matrix.is_correlation and not matrix.of_rows)
    for batch in _at_least(if_none, batches):
        labels = dict(batch.labels)
        if groups:
            labels.update(groups.cells_of(batch.codes_or_zeros).items())
        if plan.job.request.freq and batch.times is not None:
            labels[plan.roles.time_columns[0]] = bin_starts(batch.times, plan)
        if COLUMN in labels:
            labels[COLUMN] = arrow.take(arrow.from_texts(plan.line_names), labels[COLUMN])
        if WINDOW in labels:
            labels[WINDOW] = arrow.from_numpy(labels[WINDOW])
        results = (_rounded(batch.numbers[name], plan.job.round) for name in plan.results)
        yield Frame(names, [*(labels[name] for name in plan.labels), *results], batch.live, correlations)


def _at_least(fallback: Batch | None, batches: Iterable[Batch]) -> Iterator[Batch]:
    for batch in batches:
        fallback = None
        yield batch
    if fallback:
        yield fallback


def _rounded(values: Floats, places: int | None) -> Floats:
    """As NumPy and pandas round. A value with no digits that far down stays as it is."""
    if places is None:
        return values
    with np.errstate(all="ignore"):
        return np.where(np.abs(values) < 2.0**52 / 10.0**places, np.round(values, places) + 0.0, values)
