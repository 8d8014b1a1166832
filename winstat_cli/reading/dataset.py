"""Any number of files as one table. Its columns and its clock are those of the first file's sample."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import pyarrow as pa

from winstat_cli import arrow
from winstat_cli.batch import Batch
from winstat_cli.errors import DataError, UsageError
from winstat_cli.frozen import frozen
from winstat_cli.messages import Messages, quoted
from winstat_cli.reading.files import find_files
from winstat_cli.reading.model import Clock, Column, Selection
from winstat_cli.reading.table import EmptyInput, Location, Table
from winstat_cli.reading.typed import value_type
from winstat_cli.reading.values.clocks import day_order, has_time_name, numeric_clock, typed_clock, worded_clock
from winstat_cli.reading.values.reader import may_start_with_day, time_cells
from winstat_cli.reading.values.shapes import trimmed
from winstat_cli.reading.values.times import as_text
from winstat_cli.spec.reading import ReadOptions

ROWS_IN_A_PARTITION = 1 << 20


@frozen
class Partition:
    """A part that any process can read by the first file's decisions."""

    location: Location
    options: ReadOptions
    first_name: str
    columns: tuple[Column, ...]
    is_text: bool
    decimal: str | None

    def open(self, messages: Messages) -> Table | None:
        try:
            table = Table(self.location, self.options, messages, self.decimal)
        except EmptyInput as error:
            messages.note(f"{error.message}, and is skipped", "empty file")
            return None
        both, hint = (
            f"{self.first_name} and {table.name} disagree",
            "Files that are read together must have the same columns.",
        )
        if table.format.is_text != self.is_text:
            raise DataError(f"{both}: only one of them is delimited text", "Convert one, or read them apart.")
        ours, theirs = ({column.name for column in each.columns} for each in (self, table))
        if ours != theirs:
            name = min(ours ^ theirs)
            raise DataError(
                f"{both}: only the {'first' if name in ours else 'second'} has a column {quoted(name)}", hint
            )
        return table

    def batches(
        self, selection: Selection, messages: Messages, threads: int = 1, table: Table | None = None
    ) -> Iterator[Batch]:
        if not (table := table or self.open(messages)):
            return
        wanted = {column.name: column for column in self.columns}
        for column in table.columns:
            own = wanted[column.name]
            zones = {bool(getattr(each.cell_type, "tz", None)) for each in (own, column)}
            differs = (
                own.kind != column.kind and "empty" not in (own.kind, column.kind) and own.cell_type != column.cell_type
            )
            if column.name in selection.columns and (differs or len(zones) > 1):
                raise self._type_clash(table, own, column.cell_type)
        for batch in table.batches(selection, threads):
            for name in selection.cells:
                cells = batch.labels[name]
                # A column that is computed as well may have turned from whole numbers to fractions.
                kind = (
                    pa.float64()
                    if name in batch.numbers and table.format.unit == "line" and cells.type == pa.float64()
                    else wanted[name].cell_type
                )
                try:
                    batch.labels[name] = arrow.cast(cells, kind)
                except pa.ArrowException:
                    raise self._type_clash(table, wanted[name], cells.type) from None
            yield batch

    def _type_clash(self, table: Table, own: Column, other: pa.DataType) -> DataError:
        if table.name == self.first_name:
            return DataError(
                f"{table.name}, column {quoted(own.name)}: later rows are not of type {own.cell_type}, "
                "as the first are",
                "Compute on it with -c, or leave it out.",
            )
        return DataError(
            f"{self.first_name} and {table.name} disagree: "
            f"column {quoted(own.name)} is {own.cell_type} in one and {other} in the other"
        )


class Dataset:
    def __init__(
        self, paths: Sequence[str], options: ReadOptions, messages: Messages, decimal: str | None = None
    ) -> None:
        """`decimal` is the mark to assume where the sample shows none."""
        self.options, self.messages = options.checked(), messages
        self.locations = find_files(paths, messages)
        while True:
            try:
                self._first = Table(self.locations[0], self._options_of(self.locations[0]), messages, decimal)
                break
            except EmptyInput as error:
                if len(self.locations) == 1:
                    raise
                messages.note(f"{error.message}, and is skipped", "empty file")
                del self.locations[0]
        first, files = self._first.format, len(self.locations)
        self.name = first.name if files == 1 else f"{first.name} and {files - 1:,} more"
        self.columns, self.guesses, self.decimal = self._first.columns, first.guesses, first.decimal
        self.is_text, self.has_header = first.is_text, first.has_header
        self.expected_rows = first.expected_rows if files == 1 else None
        self.sample = self._first.sample

    def _options_of(self, location: Location) -> ReadOptions:
        """Only the last file can still be growing."""
        return (
            self.options
            if location.path == self.locations[-1].path
            else replace(self.options, hold_unfinished_line=False)
        )

    def _partition(self, location: Location) -> Partition:
        return Partition(
            location, self._options_of(location), self._first.name, tuple(self.columns), self.is_text, self.decimal
        )

    def batches(self, selection: Selection, threads: int) -> Iterator[Batch]:
        """Every row, once. No batch is empty, and their edges do not depend on `threads`."""
        for number, location in enumerate(self.locations):
            for batch in self._partition(location).batches(
                selection, self.messages, threads, None if number else self._first
            ):
                yield (
                    batch
                    if len(self.locations) == 1
                    else replace(batch, progress=(number + (batch.progress or 0)) / len(self.locations))
                )

    def partitions(self) -> list[Partition]:
        """Each text file, and runs of row groups of each Parquet file."""
        if not self._first.can_reopen:
            raise UsageError(f"--scheduler needs files that workers can open, not {self.name}")
        partitions = []
        for whole in map(self._partition, self.locations):
            table = None if self.is_text else whole.open(self.messages)
            sizes = table.format.row_groups() if table else ()
            start, rows, runs = 0, 0, []
            for stop, size in enumerate(sizes, 1):
                if (rows := rows + size) >= 0.9 * ROWS_IN_A_PARTITION or stop == len(sizes):
                    runs.append(range(start, stop))
                    start, rows = stop, 0
            partitions += [replace(whole, location=replace(whole.location, row_groups=run)) for run in runs] or [whole]
        return partitions

    def find_clock(self, named: Sequence[str], skip: Collection[str] = ()) -> Clock | None:
        """The clock of the one or two columns `named`, else of the first column of times outside `skip`."""
        if named:
            clock = self._clock_of(next(each for each in self.columns if each.name == named[0]), named, is_named=True)
        else:
            clocks = (
                self._clock_of(column, [column.name], False) for column in self.columns if column.name not in skip
            )
            clock = next(filter(None, clocks), None)
        return replace(clock, dayfirst=self.day_first(clock)) if clock and clock.dayfirst is None else clock

    def _sample_times(self, names: Sequence[str]) -> pa.Array:
        if len(names) == 1:
            return time_cells({names[0]: self._first.sample_cells(names[0])}, names)
        return time_cells(self.sample(Selection(cells=tuple(names))).labels, names)

    def _clock_of(self, column: Column, names: Sequence[str], is_named: bool) -> Clock | None:
        if (
            not is_named
            and column.kind != "time"
            and not (column.kind in ("number", "empty") and has_time_name(column.name))
        ):
            return None
        if len(names) == 1 and pa.types.is_temporal(value_type(column.cell_type)):
            return typed_clock(column.name, value_type(column.cell_type))
        cells = self._sample_times(names)
        if pa.types.is_nested(cells.type) or pa.types.is_boolean(cells.type):
            raise UsageError(f"--times: column {quoted(column.name)} is of type {cells.type}, which holds no times")
        if len(names) == 1 and column.kind == "number" and not self.options.time_format:
            return numeric_clock(column.name, cells, self.options, is_named)
        texts = trimmed(as_text(cells)).to_pylist()
        if clock := worded_clock(tuple(names), texts, self.options):
            return clock
        if not any(texts) and (is_named or not texts):
            return Clock(
                tuple(names), "no value in the sample", format=self.options.time_format, dayfirst=self.options.dayfirst
            )
        if not is_named:
            return None
        raise DataError(
            f"{self._first.name}, column {quoted(','.join(names))}: "
            f"cannot read {quoted(next(filter(None, texts)))} as a time",
            "Describe it with --time-format, such as '%d.%m.%Y %H:%M'.",
        )

    def day_first(self, clock: Clock) -> bool | None:
        """Reads on until a date shows whether the day comes first, if the sample leaves that open."""
        is_text = any(arrow.is_text(value_type(each.cell_type)) for each in self.columns if each.name in clock.columns)
        if (
            clock.numbers
            or clock.format
            or not is_text
            or not may_start_with_day(cells := self._sample_times(clock.columns))
        ):
            return None
        dayfirst, is_open = day_order(cells, clock)
        if dayfirst is not None or not is_open or not self._first.can_reopen:
            return dayfirst
        silent = Messages(show=lambda line: None)
        # Faults are reported when the rows are read in earnest.
        with suppress(DataError):
            for location in self.locations:
                for batch in self._partition(location).batches(Selection(cells=clock.columns), silent):
                    if (dayfirst := day_order(time_cells(batch.labels, clock.columns), clock)[0]) is not None:
                        return dayfirst
        return None
