"""Decides which columns a count reads as text, to tell their values apart by fingerprints."""

import re
from collections.abc import Mapping
from dataclasses import replace

from winstat_cli.names import Name, fingerprint_of
from winstat_cli.reading.dataset import Dataset
from winstat_cli.reading.model import Column, Selection
from winstat_cli.reading.values.shapes import MISSING_MARKERS
from winstat_cli.spec.job import Job
from winstat_cli.spec.tasks import Task, Work


def missing_markers(job: Job) -> tuple[str, ...]:
    """For a column whose first rows are all missing, which may yet hold numbers or text."""
    return (*sorted(MISSING_MARKERS), *map(str.lower, job.read.na))


def with_long_integers_as_labels(dataset: Dataset) -> list[Column]:
    """Such ids would merge as floats."""
    from winstat_cli.writing.text import texts_of

    names = tuple(column.name for column in dataset.columns if column.kind == "number")
    cells = dataset.sample(Selection(cells=names)).labels if names else {}
    long = {
        name
        for name in names
        if any(
            re.fullmatch(r"-?\d{16,}", text) and abs(int(text)) > 2**53 for text in texts_of(cells[name]).to_pylist()
        )
    }
    doubt = "its integers are too long for a float"
    return [replace(column, kind="label", doubt=doubt) if column.name in long else column for column in dataset.columns]


def _takes_text(task: Task, column: Column | None) -> bool:
    if not (column and task.statistic.takes_labels and column.kind in ("label", "time", "empty")):
        return False
    # A plain count of labels that look like numbers stays one of numbers, in which "NA" is missing.
    return not (column.may_be_numbers and task.statistic.kernel == "summary")


def with_fingerprints(work: Work, columns: Mapping[Name, Column]) -> Work:
    tasks = tuple(
        replace(task, inputs=(fingerprint_of(task.inputs[0]),))
        if task.inputs and _takes_text(task, columns.get(task.inputs[0]))
        else task
        for task in work.tasks
    )
    return replace(work, tasks=tasks)
