"""Any number of files as one table. Its columns and its clock are those of the first file's sample."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np
import pyarrow as pa

from winstat_cli import arrow
from winstat_cli.bad_rows import BadRows
from winstat_cli.batch import Batch
from winstat_cli.dtypes import NO_TIME
from winstat_cli.errors import DataError, RowError, UsageError
from winstat_cli.frozen import frozen
from winstat_cli.messages import Messages, quoted
from winstat_cli.names import folded
from winstat_cli.reading.files import find_files, is_pipe
from winstat_cli.reading.model import SAMPLE_ROWS, Clock, Column, Selection, TimeUse
from winstat_cli.reading.pandas_files import UNNAMED_INDEX
from winstat_cli.reading.table import EmptyInput, Location, Table
from winstat_cli.reading.time_column import ClockFinder
from winstat_cli.reading.typed import Parquet, unit_for_int96, value_type
from winstat_cli.reading.unfinished import UnfinishedLines
from winstat_cli.reading.values.clocks import day_order
from winstat_cli.reading.values.reader import may_start_with_day, time_cells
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
        # Fields that are columns in the first file are columns in all.
        options = self.options.naming(column.name for column in self.columns)
        try:
            table = Table(self.location, options, messages, self.decimal)
            # A key of the first file's sample may come later in this one.
            named = set(map(folded, options.named_keys))
            lacking = table.format.unknown_keys(each.name for each in self.columns if folded(each.name) in named)
            if lacking and table.can_reopen:
                examples = _examples_in([self.location], options, lacking)
                table = Table(self.location, _with_examples(options, examples), messages, self.decimal)
        except EmptyInput as error:
            messages.note(f"{error.message}, and is skipped", "empty file")
            return None
        if table.format.is_text != self.is_text:
            raise DataError(
                f"{self.first_name} and {table.name} disagree: only one of them is delimited text",
                "Convert one, or read them apart.",
            )
        return table

    def _match_columns(self, table: Table, selection: Selection, messages: Messages) -> None:
        ours, theirs = {column.name: column for column in self.columns}, {each.name: each for each in table.columns}
        lacking = [ours[name] for name in selection.columns if name not in theirs]
        needed = [each.name for each in lacking if not (table.format.implies(each) or each.name in selection.optional)]
        self._check_lacking(needed, table, messages)
        table.fill_in(lacking)
        if selection.takes_all and (extra := [name for name in theirs if name not in ours and name != UNNAMED_INDEX]):
            # Only a saved state leaves out columns of the first file, or under --union-by-name.
            is_saved = self.options.union_by_name or table.name == self.first_name
            reason = "the saved state lacks it" if is_saved else f"{self.first_name} lacks it (see --union-by-name)"
            messages.warn(f"{table.name}: column {quoted(extra[0])} is left out, since {reason}", "extra column")
        for name in filter(theirs.__contains__, selection.columns):
            own, column = ours[name], theirs[name]
            zones = {bool(getattr(each.cell_type, "tz", None)) for each in (own, column)}
            differs = (
                own.kind != column.kind and "empty" not in (own.kind, column.kind) and _stored(own) != _stored(column)
            )
            if differs or len(zones) > 1:
                raise self._type_clash(table, own, column.cell_type)
            if name in selection.numbers and own.kind == column.kind == "number":
                _compare_units(own, column, table.name, messages)

    def _check_lacking(self, names: Sequence[str], table: Table, messages: Messages) -> None:
        by_folded = {folded(column.name): column.name for column in table.columns} if names else {}
        rename = "If they are one column, rename it" + (", as --column-names does" if self.is_text else "")
        for name in names:
            twin = by_folded.get(folded(name))
            if self.options.union_by_name:
                if twin:
                    text = f"{table.name}: it has {quoted(twin)} but no {quoted(name)}, which gets gaps there. {rename}"
                    messages.warn(text, f"twin {folded(name)}")
            elif name != UNNAMED_INDEX:
                raise DataError(
                    f"{self.first_name} and {table.name} disagree: only the first has a column {quoted(name)}",
                    f"The other has {quoted(twin)}. {rename}."
                    if twin
                    else "--union-by-name takes all columns of all files, and fills the gaps.",
                )

    def batches(
        self, selection: Selection, messages: Messages, bad_rows: BadRows, threads: int = 1, table: Table | None = None
    ) -> Iterator[Batch]:
        if not (table := table or self.open(messages)):
            return
        self._match_columns(table, selection, messages)
        wanted = {column.name: column for column in self.columns}
        for batch in table.batches(selection, threads, bad_rows):
            for name in selection.cells:
                cells = batch.labels[name]
                # A column that is computed as well may have turned from whole numbers to fractions.
                kind = (
                    pa.float64()
                    if name in batch.numbers and table.format.unit == "line" and cells.type == pa.float64()
                    else wanted[name].cell_type
                )
                if cells.type != kind and table.format.unit == "line":
                    _refuse_long_integers(batch, name, kind)
                try:
                    batch.labels[name] = _converted(cells, kind)
                except pa.ArrowException:
                    raise self._type_clash(table, wanted[name], cells.type) from None
            yield batch
        for name, count in table.dropped_cells:
            bad_rows.cells[name] += count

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


def _examples_in(locations: Iterable[Location], options: ReadOptions, keys: Sequence[str]) -> dict[str, list[str]]:
    """From the first file that has each key. Faults are reported when the files are read in earnest."""
    examples: dict[str, list[str]] = {}
    for location in locations:
        if sought := [key for key in keys if key not in examples]:
            with suppress(DataError, RowError):
                examples |= Table(location, options, Messages(show=lambda line: None)).format.examples_of(sought)
    return examples


def _with_examples(options: ReadOptions, examples: Mapping[str, Sequence[str]]) -> ReadOptions:
    return replace(options, late_examples=(*options.late_examples, *chain(*examples.values())))


def _stored(column: Column) -> pa.DataType:
    return pa.string() if column.cell_type == arrow.JSON_TEXT else column.cell_type


def _converted(cells: pa.Array, kind: pa.DataType) -> pa.Array:
    if cells.type == kind or arrow.JSON_TEXT not in (cells.type, kind):
        return arrow.cast(cells, kind)
    if cells.type == arrow.JSON_TEXT:
        return arrow.cast(arrow.decoded(cells), kind)
    import json

    values = cells.to_pylist()
    texts = [json.dumps(value, ensure_ascii=False, default=str) for value in values]
    return kind.wrap_array(arrow.from_texts(texts, np.array([value is not None for value in values], bool)))


def in_type_of_json(cells: pa.Array, kind: pa.DataType) -> pa.Array:
    """The type of a key rests on each input's sample. Cells that do not fit `kind` stay as they are."""
    if arrow.JSON_TEXT in (cells.type, kind):
        with suppress(pa.ArrowException):
            return _converted(cells, kind)
    return cells


def _refuse_long_integers(batch: Batch, name: str, kind: pa.DataType) -> None:
    """JSON's reader gives them as text. In the type of the earlier rows, two ids could become one."""
    if (cells := batch.labels[name]).type == pa.string() and kind in (pa.int64(), pa.float64()):
        limit = 2**63 - 1 if kind == pa.int64() else 2**53
        for row in np.flatnonzero(arrow.matches(cells, r"^-?\d{16,}$")).tolist():
            if len(text := cells[row].as_py()) > 20 or abs(int(text)) > limit:
                raise DataError(
                    f"{batch.place(row)}, column {quoted(name)}: {quoted(text)} is too long for {kind}, "
                    f"the type of the first rows",
                    "Write the column's values as strings, or leave it out.",
                )


def _compare_units(own: Column, later: Column, source: str, messages: Messages) -> None:
    place = f"{source}, column {quoted(own.name)}"
    if own.units != later.units or later.has_scales > own.has_scales:
        here, before = (
            " and ".join([*sorted(each.units), *["K, M or B"] * each.has_scales]) or "no unit" for each in (later, own)
        )
        outcome = "Units are not converted" if own.units != later.units else "They are read as powers of 1,000"
        messages.warn(f"{place}: it has {here} here, and {before} in an earlier file. {outcome}", f"units {own.name}")


@frozen
class _TimeSpan:
    """The first and the last time of a file's sample, and which ways time steps between them."""

    ends: tuple[int, ...] = ()
    rises: bool = False
    falls: bool = False


class Dataset:
    def __init__(
        self, paths: Sequence[str], options: ReadOptions, messages: Messages, decimal: str | None = None
    ) -> None:
        """`decimal` is the mark to assume where the sample shows none."""
        self.options, self.messages = options.checked(), messages
        self.locations, self._assumed_decimal = find_files(paths, options.file_order, messages), decimal
        self.bad_rows = BadRows(messages)
        # Whether the last line of text had no line end, and was read as a row. Known once all batches are read.
        self.has_unfinished_line = False
        self.unfinished_lines = UnfinishedLines()
        self.awaits_sorting = options.file_order == "time" and len(self.locations) > 1
        if self.awaits_sorting and any(is_pipe(location.path) for location in self.locations):
            raise UsageError("--file-order time must open each file twice, which a pipe cannot be", "Use given.")
        self._open_first()
        self._agree_on_int96()
        self.look_for(options.named_keys)

    def unknown_keys(self, names: Iterable[str]) -> list[str]:
        """Those that match no column, if later rows may yet bring them."""
        if not (names := self._first.format.unknown_keys(names)):
            return []
        known = {folded(column.name) for column in self.columns}
        return [name for name in names if folded(name) not in known]

    def look_for(self, names: Iterable[str]) -> None:
        """Keys that the sample lacks become columns, if some file has them further on."""
        if not (keys := self.unknown_keys(names)) or (len(self.locations) == 1 and self._first.format.is_all_sampled):
            return
        if self._has_pipe or any(location.path == "-" for location in self.locations):
            self.messages.warn(
                f"{self.name}: the first rows, {SAMPLE_ROWS:,} at most, have no key {quoted(keys[0])}, and a pipe "
                "cannot be searched; if the key comes later, name a file instead, or give the first line that key"
            )
        elif examples := _examples_in(self.locations, self.options, keys):
            self.options = _with_examples(self.options, examples)
            self._open_first()

    def _agree_on_int96(self) -> None:
        first = self._first.format
        if not isinstance(first, Parquet) or len(self.locations) == 1 or self._has_pipe:
            return
        if first.int96_unit or self.options.union_by_name:
            later = (self._partition(replace(each, int96_unit="us")).open(self.messages) for each in self.locations[1:])
            files = (table.format for table in later if table and isinstance(table.format, Parquet))
            unit = unit_for_int96(chain([first], files))
            self.locations = [replace(location, int96_unit=unit) for location in self.locations]
            self._open_first()

    def _open_first(self) -> None:
        messages, decimal = self.messages, self._assumed_decimal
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
        # Files that have been opened and not yet read, by their paths. A pipe cannot be opened again.
        self._opened = {self.locations[0].path: self._first}
        if self.options.union_by_name:
            self._add_columns_of_later_files()

    def _add_columns_of_later_files(self) -> None:
        columns = {column.name: column for column in self.columns}
        for location in self.locations[1:]:
            if table := self._partition(location).open(self.messages):
                for column in table.columns:
                    if column.name not in columns or columns[column.name].kind == "empty":
                        columns[column.name] = column
                if not table.can_reopen:
                    self._opened[location.path] = table
        self.columns = list(columns.values())
        self._first.fill_in(self.columns)

    def fill_in(self) -> None:
        """Gives the sample gaps for the columns that the first file lacks."""
        self._first.fill_in(self.columns)

    def start_with_rows(self) -> None:
        """Puts a file with rows first. A log that was just rotated has only its header, which shows no time column."""
        for _ in self.locations[1:]:
            if self.sample(Selection(cells=(self.columns[0].name,))).rows:
                return
            self.locations.append(self.locations.pop(0))
            self._open_first()

    def sort_files(self, clock: Clock) -> None:
        """By their first times, and backward if their rows run newest first. Those with no time come last."""
        times = {each.path: self._first_times(each, clock) for each in self.locations}
        is_backward = not any(span.rises for span in times.values()) and any(span.falls for span in times.values())
        timed = [each for each in self.locations if times[each.path].ends]
        timed.sort(key=lambda each: times[each.path].ends, reverse=is_backward)
        self.locations = timed + [each for each in self.locations if not times[each.path].ends]
        self.awaits_sorting = False
        self._open_first()

    def _first_times(self, location: Location, clock: Clock) -> _TimeSpan:
        if not (table := self._partition(location).open(self.messages)):
            return _TimeSpan()
        table.fill_in(self.columns)
        times = table.sample(Selection(clock=clock, exact_times=True)).readings[0]
        if not len(times := times[times != NO_TIME]):
            return _TimeSpan()
        rises, falls = (times[1:] > times[:-1]).any(), (times[1:] < times[:-1]).any()
        return _TimeSpan((int(times[0]), int(times[-1])), bool(rises), bool(falls))

    def _options_of(self, location: Location) -> ReadOptions:
        """Only the last file can still be growing. Until they are sorted, any may be the last."""
        may_grow = self.awaits_sorting or location.path == self.locations[-1].path
        return self.options if may_grow else replace(self.options, hold_unfinished_line=False)

    def _partition(self, location: Location) -> Partition:
        return Partition(
            location, self._options_of(location), self._first.name, tuple(self.columns), self.is_text, self.decimal
        )

    def batches(self, selection: Selection, threads: int) -> Iterator[Batch]:
        """Every row, once. No batch is empty, and their edges do not depend on `threads`."""
        for number, location in enumerate(self.locations):
            partition = self._partition(location)
            if not (table := self._opened.pop(location.path, None) or partition.open(self.messages)):
                continue
            table.unfinished_lines = self.unfinished_lines
            batches = partition.batches(selection, self.messages, self.bad_rows, threads, table)
            for place, batch in enumerate(batches):
                if len(self.locations) > 1:
                    progress = (number + (batch.progress or 0)) / len(self.locations)
                    batch = replace(batch, progress=progress, opens_file=number > 0 and place == 0)
                yield batch
            self.has_unfinished_line = table.has_unfinished_line
        self.bad_rows.report_all(self.name)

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

    def find_clock(
        self, named: Sequence[str], skip: Collection[str] = (), use: TimeUse | None = None
    ) -> tuple[Clock | None, list[Clock]]:
        """The clock of the columns `named`, else the best outside `skip`; and those it was chosen from."""
        finder = ClockFinder(self._first, self.columns, self.options)
        clock, candidates = finder.find(named, skip, use or TimeUse(), self._never_changes)
        if clock and clock.dayfirst is None:
            clock = replace(clock, dayfirst=self.day_first(clock))
        return clock and finder.with_zone(clock), candidates

    def _never_changes(self, clock: Clock) -> bool:
        """Of a time that is constant in the sample. Reads on until it changes, and a pipe's may yet do so."""
        if len(self.locations) == 1 and self._first.format.is_all_sampled:
            return True
        seen = set()
        for cells in self._time_cells_ahead(clock):
            seen |= set(as_text(arrow.call("unique", cells)).to_pylist()) - {""}
            if len(seen) > 1:
                return False
        return not self._has_pipe

    @property
    def _has_pipe(self) -> bool:
        return not self._first.can_reopen or any(is_pipe(location.path) for location in self.locations)

    def _time_cells_ahead(self, clock: Clock) -> Iterator[pa.Array]:
        """Those of all rows, unless reading would use them up. Faults are reported when they are read in earnest."""
        silent = Messages(show=lambda line: None)
        with suppress(DataError):
            for location in self.locations if self._first.can_reopen else ():
                if is_pipe(location.path):
                    return
                for batch in self._partition(location).batches(Selection(cells=clock.columns), silent, BadRows(silent)):
                    yield time_cells(batch.labels, clock.columns)

    def day_first(self, clock: Clock) -> bool | None:
        """Reads on until a date shows whether the day comes first, if the sample leaves that open."""
        is_text = any(arrow.is_text(value_type(each.cell_type)) for each in self.columns if each.name in clock.columns)
        if (
            clock.numbers
            or clock.format
            or not is_text
            or not may_start_with_day(
                cells := ClockFinder(self._first, self.columns, self.options).sample_cells(clock.columns)
            )
        ):
            return None
        dayfirst, is_open = day_order(cells, clock)
        if dayfirst is not None or not is_open:
            return dayfirst
        orders = (day_order(cells, clock)[0] for cells in self._time_cells_ahead(clock))
        return next((order for order in orders if order is not None), None)
