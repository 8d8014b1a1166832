"""Describes what the reader knows of a table and is asked for, whatever the format."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import pyarrow as pa

from winstat_cli.core.clock import Clock
from winstat_cli.core.errors import DataError, RowError
from winstat_cli.core.long_integers import Digits
from winstat_cli.core.messages import quoted

SAMPLE_ROWS = 5_000
SAMPLE_BYTES = 1 << 20
LONGEST_LINE = 16 << 20

Kind = Literal["number", "empty", "boolean", "time", "label"]


@dataclass(frozen=True, eq=False)
class Column:
    """A column as the sample shows it. "empty" has no value there; integer years and epochs are of kind "number"."""

    name: str
    kind: Kind
    # In a batch its cells are strings for delimited text, or else of the type that the file stores.
    cell_type: pa.DataType
    description: str
    # This says why it might have been taken for numbers, where it was not.
    doubt: str = ""
    # True for a label that is mostly numbers with a unit, such as 512 B.
    # To be computed on, they are converted to `measure`.
    has_unit: bool = False
    measure: str = ""
    # True if it is mostly numbers, some of which have a flag, as 8.1* does.
    has_flags: bool = False
    # True if the job, or the first run of its saved state, reads this label as numbers.
    was_numbers: bool = False
    is_time_of_day: bool = False
    # True if its cells, such as 01:05:00, can be read as seconds.
    has_durations: bool = False
    # True if it is "empty" and says so with NaN or the like, as a column of numbers would.
    has_markers: bool = False
    # True if it names the rows, as the index of pandas does. Such numbers are a label, or the time.
    is_index: bool = False
    # `units` has the currencies and other units of its numbers. `has_scales` is true if some have a K, M or B.
    units: frozenset[str] = frozenset()
    has_scales: bool = False

    @property
    def may_be_numbers(self) -> bool:
        return bool(self.doubt) or self.was_numbers


def measures_of(columns: Iterable[Column]) -> tuple[tuple[str, str], ...]:
    return tuple((column.name, column.measure) for column in columns if column.measure)


class TimeUse(NamedTuple):
    """Says what a job does with its times, which bears on the choice of their column."""

    groups: tuple[str, ...] = ()
    measures: bool = False
    # True if the job measures in hours or less, or sorts by time.
    within_days: bool = False
    # True if it measures in hours or less, so that dates alone would give a wrong result.
    in_hours: bool = False
    # True if the job would fail without times.
    is_needed: bool = False


@dataclass(frozen=True, eq=False)
class Selection:
    """Says what a job needs. Nothing else is parsed or loaded."""

    numbers: tuple[str, ...] = ()
    # These become a batch's labels, untouched but for padding. Text is valid UTF-8, and an empty cell is "", not null.
    cells: tuple[str, ...] = ()
    clock: Clock | None = None
    # False where the times only order rows or measure between them, so that day or month first may stay undecided.
    exact_times: bool = False
    # True if results follow the clock's own zone, so that a change of the offset deserves a note.
    follows_offset: bool = False
    # True if a row with no usable time is a bad row.
    needs_times: bool = False
    # True if some column of numbers, such as years, serves as a label. An empty row is then not a row at all.
    has_labels: bool = False
    # These cells have numbers that go out as text, where `output_delimiter` will separate them.
    kept_numbers: tuple[str, ...] = ()
    output_delimiter: str = ","
    # True if the job would have taken any column, so that leaving one out deserves a warning.
    takes_all: bool = False
    # These cells are blank where a file lacks their column.
    optional: frozenset[str] = frozenset()
    # True if batches get the label LINES.
    marks_lines: bool = False
    # Columns of numbers are read in these units of measure, whichever unit a file starts with.
    measures: tuple[tuple[str, str], ...] = ()
    # The job did not name these numbers. A flag such as the star of 8.1* is dropped only from the others.
    unnamed: frozenset[str] = frozenset()
    # The results rest on these digits of some columns, which long integers may lose.
    digits: Mapping[str, Digits] = field(default_factory=dict)

    @cached_property
    def columns(self) -> Collection[str]:
        return dict.fromkeys((*self.numbers, *self.cells, *(self.clock.columns if self.clock else ())))

    @cached_property
    def measure_of(self) -> dict[str, str]:
        return dict(self.measures)


class Guess(NamedTuple):
    """One decision about the layout, for `inspect`: ("delimiter", "semicolon", "--delimiter")."""

    subject: str
    value: str
    flag: str


class EmptyInput(DataError):
    pass


class CellError(RowError):
    def __init__(self, column: str, message: str, hint: str, row: int) -> None:
        super().__init__(f"column {quoted(column)}: {message}", hint, row)
        self.column = column


class LineError(RowError):
    """An error on one line. `row` counts the lines of a piece of the file, from 0."""
