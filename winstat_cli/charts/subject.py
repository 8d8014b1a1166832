"""What a chart knows of the job that it shows."""

from collections.abc import Mapping
from typing import NamedTuple

from winstat_cli.core.names import Name
from winstat_cli.core.schema import Schema
from winstat_cli.reading.cells.numbers import NumberStyle
from winstat_cli.spec.formulas.graph import Program
from winstat_cli.spec.job import Job
from winstat_cli.writing.layout import Layout


class Subject(NamedTuple):
    job: Job
    schema: Schema
    # These are the job's formulas and statistics, by their roles.
    programs: Mapping[str, Program]
    # This says how the input spells the numbers of its columns of text.
    number_styles: Mapping[str, NumberStyle]

    @property
    def layout(self) -> Layout:
        return Layout(self.schema, self.job.options.round)

    @property
    def drawn(self) -> list[Name]:
        """Return the results that are numbers."""
        return [column.name for column in self.schema.results if column.kind == "number"]
