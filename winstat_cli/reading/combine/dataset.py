"""Any number of files as one table. Its columns and its clock are those of the first file's sample."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, takewhile
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.arrow import value_type
from winstat_cli.core.bad_rows import BadRows
from winstat_cli.core.batch import Batch
from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import NO_TIME, Integers
from winstat_cli.core.errors import DataError, UsageError
from winstat_cli.core.messages import Messages, quoted
from winstat_cli.core.names import FILES, folded
from winstat_cli.reading.combine.key_search import examples_in, with_examples
from winstat_cli.reading.combine.partition import Partition, note_empty_file
from winstat_cli.reading.combine.small_files import Run
from winstat_cli.reading.combine.walk import Walk
from winstat_cli.reading.convert.clocks import day_order
from winstat_cli.reading.convert.numbers import NumberStyle
from winstat_cli.reading.convert.time_column import ClockFinder
from winstat_cli.reading.convert.time_reader import may_start_with_day, time_cells
from winstat_cli.reading.convert.times import as_text
from winstat_cli.reading.model import SAMPLE_ROWS, EmptyInput, Selection, TimeUse
from winstat_cli.reading.pieces import Format
from winstat_cli.reading.source.files import Location, find_files, is_pipe
from winstat_cli.reading.table import Table
from winstat_cli.reading.unfinished import UnfinishedLines
from winstat_cli.spec.reading import ReadOptions

ROWS_IN_A_PARTITION = 1 << 20
# A sample of several files ends after so many files, or once it has so many rows.
_FILES_SAMPLED, _ROWS_SAMPLED = 32, 4 * SAMPLE_ROWS


class _TimeSpan(NamedTuple):
    """The first and the last time of a file's sample, and which ways time steps between them."""

    ends: tuple[int, ...] = ()
    rises: bool = False
    falls: bool = False

    @classmethod
    def of(cls, times: Integers) -> "_TimeSpan":
        if not len(times := times[times != NO_TIME]):
            return cls()
        rises, falls = (times[1:] > times[:-1]).any(), (times[1:] < times[:-1]).any()
        return cls((int(times[0]), int(times[-1])), bool(rises), bool(falls))


def _has_cells(cells: pa.Array) -> bool:
    return bool(arrow.matches(cells, ".").any()) if cells.type == pa.string() else bool(cells.null_count < len(cells))


def _is_pipe(location: Location) -> bool:
    return not location.listed and is_pipe(location.path)


class Dataset:
    # These styles say how the first file writes the numbers in its columns of text.
    styles: Mapping[str, NumberStyle] = {}

    def __init__(
        self,
        paths: Sequence[str],
        options: ReadOptions,
        messages: Messages,
        decimal: str | None = None,
        if_empty: Format | None = None,
        arrange: Callable[[list[Location]], list[Location]] = list,
    ) -> None:
        """The last three are for a saved state.

        They give the mark to assume where the sample shows none, what stands in if all files are empty, and the files
        to read in place of those that were named.
        """
        self.options, self.messages = options.checked(), messages
        self.locations = arrange(find_files(paths, options, messages))
        self._assumed_decimal, self._if_empty = decimal, if_empty
        self.bad_rows = BadRows(messages)
        # True if the last line of text had no line end, and was read as a row. This is known once all batches are read.
        self.has_unfinished_line = False
        self.unfinished_lines = UnfinishedLines()
        self.are_files_sorted = False
        self._awaits_sorting = options.file_order == "time" and len(self.locations) > 1
        if self._awaits_sorting and any(map(_is_pipe, self.locations)):
            raise UsageError("--file-order time must open each file twice, which a pipe cannot be", "Use given.")
        self._open_first()
        self._agree_on_int96()
        self.look_for(options.named_keys)

    def unknown_keys(self, names: Iterable[str]) -> list[str]:
        """Return the names that match no column, if later rows may yet bring them."""
        if not (names := self._first.format.unknown_keys(names)):
            return []
        known = {folded(column.name) for column in self.columns}
        return [name for name in names if folded(name) not in known]

    def look_for(self, names: Iterable[str]) -> None:
        """Add keys that the sample lacks as columns, if some file has them further on."""
        if not (keys := self.unknown_keys(names)) or (len(self.locations) == 1 and self._first.format.is_all_sampled):
            return
        if self.has_pipe or any(location.path == "-" for location in self.locations):
            self.messages.warn(
                f"{self.name}: the first rows, {SAMPLE_ROWS:,} at most, have no key {quoted(keys[0])}, and a pipe "
                "cannot be searched; if the key comes later, name a file instead, or give the first line that key"
            )
        elif examples := examples_in(self.locations, self.options, keys):
            self.options = with_examples(self.options, examples)
            self._open_first()

    def _agree_on_int96(self) -> None:
        first = self._first.format
        if first.has_lines or len(self.locations) == 1 or self.has_pipe:
            return
        from winstat_cli.reading.parse.columnar.parquet import Parquet, has_nanoseconds, unit_for_int96

        if isinstance(first, Parquet) and (first.int96_unit or self.options.union_by_name):
            tables = Walk(self.locations[1:], self.messages).tables(
                lambda each: self._partition(replace(each, int96_unit="ns")),
                lambda table: table.format.int96_columns if isinstance(table.format, Parquet) else (),
                lambda run: any(map(has_nanoseconds, run.batch.labels.values())),
            )
            files = (table.format for table in tables if isinstance(table.format, Parquet))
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
                    if not self._if_empty:
                        raise
                    self._first = Table(self.locations[0], self.options, messages, stand_in=self._if_empty)
                    break
                note_empty_file(error, self.options, messages)
                del self.locations[0]
        first, files = self._first.format, len(self.locations)
        self.name = first.name if files == 1 else f"{first.name} and {files - 1:,} more"
        self.columns, self.guesses, self.decimal = self._first.columns, first.guesses, first.decimal
        self.is_text, self.has_header, self.styles = first.is_text, first.has_header, first.styles
        # The keys of JSON Lines may come and go, unlike the columns of any other format.
        self.has_optional_fields = first.has_lines and not first.is_text
        self.expected_rows = first.expected_rows if files == 1 else None
        self.sample, self.own_names = self._first.sample, [column.name for column in first.columns]
        # Files that are open and not yet read are kept by their paths, since a pipe cannot be opened again.
        self._opened = {self.locations[0].path: self._first}
        if self.options.union_by_name:
            self._add_columns_of_later_files()

    def _add_columns_of_later_files(self) -> None:
        columns = {column.name: column for column in self.columns}

        def empty_in(table: Table) -> list[str]:
            return [each.name for each in table.columns if columns[each.name].kind == "empty"]

        def fills_one(run: "Run") -> bool:
            labels = run.batch.labels
            return any(
                _has_cells(labels[each.name])
                for each in columns.values()
                if each.kind == "empty" and each.name in labels
            )

        for table in Walk(self.locations[1:], self.messages).tables(self._partition, empty_in, fills_one):
            for column in table.columns:
                if column.name not in columns or columns[column.name].kind == "empty":
                    columns[column.name] = column
            if not table.can_reopen:
                self._opened[table.path] = table
        self.columns = list(columns.values())
        self._first.fill_in(self.columns)

    def fill_in(self) -> None:
        """Give the sample gaps for the columns that the first file lacks."""
        self._first.fill_in(self.columns)

    def start_with_rows(self) -> None:
        """Put a file with rows first. A log that was just rotated has only its header, which shows no time column."""
        for _ in self.locations[1:]:
            if self.sample(Selection(cells=(self.columns[0].name,))).rows:
                return
            self.locations.append(self.locations.pop(0))
            self._open_first()

    def sort_files(self, selection: Selection, times_of: Callable[[Batch], Integers]) -> None:
        """Sort the files by their first times, and backward if their rows run newest first.

        Those with no time come last.
        """
        self._awaits_sorting = True
        times = {each.path: _TimeSpan.of(sample) for each, sample in self._first_times(selection, times_of)}
        is_backward = not any(span.rises for span in times.values()) and any(span.falls for span in times.values())
        timed = [each for each in self.locations if times[each.path].ends]
        timed.sort(key=lambda each: times[each.path].ends, reverse=is_backward)
        self.locations = timed + [each for each in self.locations if not times[each.path].ends]
        self._awaits_sorting, self.are_files_sorted = False, True
        self._open_first()

    def _first_times(
        self, selection: Selection, times_of: Callable[[Batch], Integers]
    ) -> Iterator[tuple[Location, Integers]]:
        """Yield the times of each file's sample."""
        walk = Walk(self.locations, self.messages)
        for each in walk:
            if not isinstance(each, Location):
                parts = np.split(times_of(each.batch), each.starts[1:])
                yield from zip(each.locations, (times[:SAMPLE_ROWS] for times in parts), strict=True)
            elif table := (partition := self._partition(each)).open(self.messages):
                table.fill_in(self.columns)
                yield each, times_of(table.sample(selection))
                walk.offer(partition, table, selection)
            else:
                yield each, np.empty(0, np.int64)

    def sample_of_files(self, selection: Selection) -> Batch:
        """Return the samples of the first few files as one batch, in which the label FILES numbers them."""
        if len(self.locations) == 1 or self.has_pipe:
            return self.sample(selection)
        samples, rows = list[Batch](), 0
        # A fault is reported when its file is read in earnest.
        with suppress(DataError):
            for sample in self._samples(selection):
                samples.append(sample)
                if (rows := rows + sample.rows) >= _ROWS_SAMPLED:
                    break
        samples = samples or [self.sample(selection)]
        count = max(len(each.readings) for each in samples)
        readings = (np.concatenate([each.readings[: at + 1][-1] for each in samples]) for at in range(count))
        files = np.repeat(np.arange(len(samples)), [each.rows for each in samples])
        whole = Batch.drain(list(samples))
        return replace(whole, labels=whole.labels | {FILES: files}, readings=tuple(readings))

    def _samples(self, selection: Selection) -> Iterator[Batch]:
        """Yield the sample of each of the first few files. Those that are opened for it stay open, to be read."""
        walk = Walk(self.locations[:_FILES_SAMPLED], self.messages)
        for each in walk:
            if not isinstance(each, Location):
                yield from (batch[:SAMPLE_ROWS] for batch in each.batches(apart=True))
                continue
            partition = self._partition(each)
            if table := self._opened.get(each.path) or partition.open(self.messages):
                self._opened[each.path] = table
                yield partition.sample(table, selection)
                walk.offer(partition, table, selection)

    def _options_of(self, location: Location) -> ReadOptions:
        """Return a file's options.

        Only a log or the last file can still be growing, and until they are sorted, any may be the last.
        """
        may_grow = location.may_grow or self._awaits_sorting or location.path == self.locations[-1].path
        return self.options if may_grow else replace(self.options, hold_unfinished_line=False)

    def _partition(self, location: Location) -> Partition:
        return Partition(
            location, self._options_of(location), self._first.name, tuple(self.columns), self.is_text, self.decimal
        )

    def batches(self, selection: Selection, threads: int) -> Iterator[Batch]:
        """Yield every row, once. No batch is empty, and their edges do not depend on `threads`."""
        walk, files = Walk(self.locations, self.messages, threads), len(self.locations)
        for each in walk:
            if not isinstance(each, Location):
                self.unfinished_lines.look_through(each.text)
                self.has_unfinished_line, progress = each.lacks_line_end, (walk.done + len(each.locations)) / files
                # A state that matches lines also compares each file with the one before it.
                yield from (replace(batch, progress=progress) for batch in each.batches(apart=selection.marks_lines))
                continue
            partition = self._partition(each)
            if not (table := self._opened.pop(each.path, None) or partition.open(self.messages)):
                continue
            table.unfinished_lines = self.unfinished_lines
            for place, batch in enumerate(partition.batches(selection, self.messages, self.bad_rows, threads, table)):
                if files > 1:
                    progress = (walk.done + (batch.progress or 0)) / files
                    batch = replace(batch, progress=progress, opens_file=walk.done > 0 and place == 0)
                    walk.offer(partition, table, selection)
                yield batch
            self.has_unfinished_line = table.has_unfinished_line
        self.bad_rows.report_all(self.name)

    def partitions(self) -> list[Partition]:
        """Return a partition for each text file, and for each run of row groups in a Parquet file."""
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
        """Return the clock of the columns `named`, or else the best outside `skip`, and the candidates."""
        finder = ClockFinder(self._first, self.columns, self.options)
        clock, candidates = finder.find(named, skip, use or TimeUse(), self._never_changes)
        if clock and clock.dayfirst is None:
            clock = replace(clock, dayfirst=self.day_first(clock))
        return clock and finder.with_zone(clock), candidates

    def finer_clock(self, clock: Clock, skip: Collection[str], use: TimeUse) -> tuple[Clock, bool] | None:
        """Return a clock that tells the rows of one date apart, if they need that, and whether it reorders them."""
        finder = ClockFinder(self._first, self.columns, self.options)
        found = finder.finer(clock, skip, use, self._never_changes)
        return found and (
            finder.with_zone(
                replace(found[0], dayfirst=clock.dayfirst if found[0].dayfirst is None else found[0].dayfirst)
            ),
            found[1],
        )

    def _never_changes(self, clock: Clock) -> bool:
        """Read on, and return whether a time that is constant in the sample stays so. A pipe's time may yet change."""
        if len(self.locations) == 1 and self._first.format.is_all_sampled:
            return True
        seen = set()
        for cells in self._time_cells_ahead(clock):
            seen |= set(as_text(cells.unique()).to_pylist()) - {""}
            if len(seen) > 1:
                return False
        return not self.has_pipe

    @property
    def has_pipe(self) -> bool:
        return not self._first.can_reopen or any(map(_is_pipe, self.locations))

    def _time_cells_ahead(self, clock: Clock) -> Iterator[pa.Array]:
        """Yield the time cells of all rows, unless that would use them up.

        Faults are reported when they are read in earnest.
        """
        silent = Messages.silent()
        files = list(takewhile(lambda each: not _is_pipe(each), self.locations)) if self._first.can_reopen else []
        selection, walk = Selection(cells=clock.columns), Walk(files, silent)
        with suppress(DataError):
            for each in walk:
                if not isinstance(each, Location):
                    yield time_cells(each.batch.labels, clock.columns)
                elif table := (partition := self._partition(each)).open(silent):
                    for batch in partition.batches(selection, silent, BadRows(silent), table=table):
                        walk.offer(partition, table, selection)
                        yield time_cells(batch.labels, clock.columns)

    def day_first(self, clock: Clock) -> bool | None:
        """Read on until a date shows whether the day comes first, if the sample leaves that open."""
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
