"""Cells such as 01:05:00 are seconds where a job computes on them, and are then no part of the time."""

from collections.abc import Sequence
from dataclasses import replace

from winstat_cli.core.errors import UsageError
from winstat_cli.core.lookup import known_columns
from winstat_cli.core.names import folded
from winstat_cli.core.schema import Column
from winstat_cli.engine.uses import column_use
from winstat_cli.reading import model
from winstat_cli.reading.cells.clocks import is_named_duration
from winstat_cli.spec.formulas.programs import Formulas
from winstat_cli.spec.formulas.scope import AnyColumn
from winstat_cli.spec.formulas.text import Span
from winstat_cli.spec.job import Job


class _WithTimes(AnyColumn):
    """Stands in for an input of which only the time column is known."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self._name = folded(name)

    def find(self, name: str, span: Span) -> Column:
        if folded(name) != self._name:
            return super().find(name, span)
        return Column(name, "time", has_cells=True, has_text=True, is_clock=True, is_text=True, holds_times=True)


def _may_be_the_time(name: str, formulas: Formulas) -> bool:
    """Return whether the formulas make sense if the column is the time, as start.diff() does."""
    try:
        for role in formulas.texts:
            formulas.program(role, _WithTimes(name))
    except UsageError:
        return False
    return not is_named_duration(name)


def with_durations_as_numbers(columns: Sequence[model.Column], job: Job) -> list[model.Column]:
    names, formulas = [column.name for column in columns if column.has_durations], job.request.formulas
    mentioned = known_columns(formulas.names_in(formulas.texts), names)
    taken = {name for name in mentioned if not _may_be_the_time(name, formulas)}
    taken = taken.union(column_use(job, names).numeric).difference(known_columns([job.options.times or ""], names))
    return [
        replace(each, kind="label", description="durations", was_numbers=True, is_time_of_day=False)
        if each.name in taken
        else each
        for each in columns
    ]
