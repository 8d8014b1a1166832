"""Any number of files as one table. Its columns and its clock are those of the first file's sample."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pyarrow as pa

from winstat_cli.core.bad_rows import BadRows
from winstat_cli.core.batch import Batch
from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import Integers
from winstat_cli.core.errors import DataError, UsageError
from winstat_cli.core.messages import Messages, quoted
from winstat_cli.core.names import FILES, folded
from winstat_cli.reading.cells.numbers import NumberStyle
from winstat_cli.reading.combine.partition import Partition, note_empty_file, with_late_keys
from winstat_cli.reading.combine.small_files import Run
from winstat_cli.reading.combine.surveys import all_columns, in_time_order, shared_int96_unit
from winstat_cli.reading.combine.walk import Opened, walk
from winstat_cli.reading.convert.time_column import ClockFinder
from winstat_cli.reading.convert.time_reader import time_cells
from winstat_cli.reading.convert.time_sample import TimeSample
from winstat_cli.reading.model import SAMPLE_ROWS, EmptyInput, Selection
from winstat_cli.reading.pieces import Format
from winstat_cli.reading.source.files import Location, find_files
from winstat_cli.reading.table import Table
from winstat_cli.reading.unfinished import UnfinishedLines
from winstat_cli.spec.reading import ReadOptions

ROWS_IN_A_PARTITION = 1 << 20
# A sample of several files ends after so many files, or once it has so many rows.
_FILES_SAMPLED, _ROWS_SAMPLED = 32, 4 * SAMPLE_ROWS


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
        """A saved state gives the other arguments.

        `decimal` is the mark to assume where the sample shows none, `if_empty` stands in if all files are empty, and
        `arrange` returns the files to read in place of those that were named.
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
        if self._awaits_sorting and any(each.is_pipe for each in self.locations):
            raise UsageError(
                "--file-order time must open each file twice, which a pipe cannot be", "Pass --file-order given."
            )
        self._open_first()
        first = self._first.format
        may_have_int96 = first.int96_columns or (options.union_by_name and not first.has_lines)
        if may_have_int96 and len(self.locations) > 1 and not self.has_pipe:
            unit = shared_int96_unit(self._first, self._later(), messages)
            self.locations = [replace(location, int96_unit=unit) for location in self.locations]
            self._open_first()
        self.look_for(options.named_keys)

    @property
    def has_pipe(self) -> bool:
        return not self._first.can_reopen or any(each.is_pipe for each in self.locations)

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
        if self.has_pipe:
            self.messages.warn(
                f"{self.name}: the first rows, {SAMPLE_ROWS:,} at most, have no key {quoted(keys[0])}, and a pipe "
                "cannot be searched; if the key comes later, name a file instead, or give the first line that key"
            )
        else:
            self.options = with_late_keys(self.options, keys, self.locations)
            self._open_first()

    def _first_table(self) -> Table:
        """Open the first file that is not empty, and drop those before it."""
        while True:
            location = self.locations[0]
            try:
                return Table(location, self._options_of(location), self.messages, self._assumed_decimal)
            except EmptyInput as error:
                if len(self.locations) > 1:
                    note_empty_file(error, self.options, self.messages)
                    del self.locations[0]
                elif self._if_empty:
                    return Table(location, self.options, self.messages, stand_in=self._if_empty)
                else:
                    raise

    def _open_first(self) -> None:
        self._first = self._first_table()
        first, files = self._first.format, len(self.locations)
        self.name = first.name if files == 1 else f"{first.name} and {files - 1:,} more"
        self.columns, self.guesses, self.decimal = self._first.columns, first.guesses, first.decimal
        self.is_text, self.has_header, self.styles = first.is_text, first.has_header, first.styles
        self.has_optional_fields, self.is_untyped = first.is_json, first.is_text or first.is_untyped
        self.options = replace(self.options, json_path=first.json_path)
        self.expected_rows = first.expected_rows if files == 1 else None
        self.own_names = [column.name for column in first.columns]
        # Files that are open and not yet read are kept by their paths, since a pipe cannot be opened again.
        self._opened = {self._first.path: self._first}
        if self.options.union_by_name:
            self.columns, pipes = all_columns(self._first, self._later(), self.messages)
            self._opened |= {table.path: table for table in pipes}
            pairs = zip(self.columns, first.columns, strict=False)
            first.widened = {new.name: new.cell_type for new, own in pairs if new.cell_type != own.cell_type}
            self.fill_in()

    def fill_in(self) -> None:
        """Give the sample gaps for the columns that the first file lacks."""
        self._first.fill_in(self.columns)

    def sample(self, selection: Selection) -> Batch:
        """Return the first rows of the first file."""
        if self._first.format.widened:
            return self._partition(self.locations[0]).sample(self._first, selection)
        return self._first.sample(selection)

    def start_with_rows(self) -> None:
        """Put a file with rows first. A log that was just rotated has only its header, which shows no time column."""
        for _ in self.locations[1:]:
            if self.sample(Selection(cells=(self.columns[0].name,))).rows:
                return
            self.locations.append(self.locations.pop(0))
            self._open_first()

    def sort_files(self, selection: Selection, times_of: Callable[[Batch], Integers]) -> None:
        """Put the files in the order of their first times."""
        self._awaits_sorting = True
        samples = self._samples(self.locations, selection)
        self.locations = in_time_order(self.locations, ((location, times_of(rows)) for location, rows in samples))
        self._awaits_sorting, self.are_files_sorted = False, True
        self._open_first()

    def sample_of_files(self, selection: Selection) -> Batch:
        """Return the samples of the first few files as one batch, in which the label FILES numbers them."""
        if len(self.locations) == 1 or self.has_pipe:
            return self.sample(selection)
        samples, rows = list[Batch](), 0
        # A fault is reported when its file is read in earnest.
        with suppress(DataError):
            for _, sample in self._samples(self.locations[:_FILES_SAMPLED], selection, self._opened):
                samples.append(sample)
                if (rows := rows + sample.rows) >= _ROWS_SAMPLED:
                    break
        samples = samples or [self.sample(selection)]
        count = max(len(each.readings) for each in samples)
        readings = (np.concatenate([each.readings[: at + 1][-1] for each in samples]) for at in range(count))
        files = np.repeat(np.arange(len(samples)), [each.rows for each in samples])
        whole = Batch.drain(list(samples))
        return replace(whole, labels=whole.labels | {FILES: files}, readings=tuple(readings))

    def _samples(
        self, locations: Sequence[Location], selection: Selection, kept: dict[str, Table] | None = None
    ) -> Iterator[tuple[Location, Batch]]:
        """Yield the sample of each file. Those that are opened for it stay open in `kept`, to be read."""
        for _, each in self._walk(locations, selection, self.messages, dict(kept or {})):
            if isinstance(each, Run):
                yield from zip(each.locations, (rows[:SAMPLE_ROWS] for rows in each.batches(apart=True)), strict=True)
            else:
                if kept is not None:
                    kept[each.table.path] = each.table
                yield each.partition.location, each.partition.sample(each.table, selection)

    def _walk(
        self,
        locations: Sequence[Location],
        selection: Selection,
        messages: Messages,
        opened: dict[str, Table],
        threads: int = 1,
    ) -> Iterator[tuple[int, Run | Opened]]:
        """Walk through the files, and take those that are open already out of `opened`."""

        def open_file(location: Location) -> Opened | None:
            partition = self._partition(location)
            table = opened.pop(location.path, None) or partition.open(messages)
            return Opened(partition, table, selection) if table else None

        return walk(locations, open_file, messages, threads)

    def _options_of(self, location: Location) -> ReadOptions:
        """Only a log or the last file can still be growing, and until the files are sorted, any may be the last."""
        may_grow = location.may_grow or self._awaits_sorting or location.path == self.locations[-1].path
        return self.options if may_grow else replace(self.options, hold_unfinished_line=False)

    def _partition(self, location: Location) -> Partition:
        return Partition(
            location, self._options_of(location), self._first.name, tuple(self.columns), self.is_text, self.decimal
        )

    def _later(self) -> list[Partition]:
        return list(map(self._partition, self.locations[1:]))

    def batches(self, selection: Selection, threads: int) -> Iterator[Batch]:
        """Yield every row, once. No batch is empty, and their edges do not depend on `threads`."""
        files = len(self.locations)
        for done, each in self._walk(self.locations, selection, self.messages, self._opened, threads):
            if isinstance(each, Run):
                self.unfinished_lines.look_through(each.text)
                self.has_unfinished_line, progress = each.lacks_line_end, (done + len(each.locations)) / files
                # A state that matches lines also compares each file with the one before it.
                yield from (replace(batch, progress=progress) for batch in each.batches(apart=selection.marks_lines))
                continue
            partition, table, _ = each
            table.unfinished_lines = self.unfinished_lines
            for place, batch in enumerate(partition.batches(selection, self.messages, self.bad_rows, threads, table)):
                progress = (done + (batch.progress or 0)) / files
                yield replace(batch, progress=progress, opens_file=done > 0 and place == 0) if files > 1 else batch
            self.has_unfinished_line = table.has_unfinished_line
        self.bad_rows.report_all(self.name)

    def partitions(self) -> list[Partition]:
        """Return a partition for each text file, and for each run of row groups in a Parquet file."""
        if self.has_pipe:
            raise UsageError(
                f"--scheduler needs files that workers can open, not {self.name}", "Save it to a file first."
            )
        partitions = []
        for whole in map(self._partition, self.locations):
            table = None if self.is_text else whole.open(self.messages)
            runs = table.format.row_groups(0.9 * ROWS_IN_A_PARTITION) if table else []
            partitions += [replace(whole, location=replace(whole.location, row_groups=run)) for run in runs] or [whole]
        return partitions

    def clock_finder(self) -> ClockFinder:
        sample = TimeSample(self._first, self.columns, self.options)
        if len(self.locations) == 1 and self._first.format.is_all_sampled:
            return ClockFinder(sample, lambda clock: iter(()), can_see_all=True)
        return ClockFinder(sample, self._time_cells, can_see_all=not self.has_pipe)

    def _time_cells(self, clock: Clock) -> Iterator[pa.Array]:
        """Yield the time cells of all rows up to the first pipe. A fault is reported when it is read in earnest."""
        files = list(takewhile(lambda each: not each.is_pipe, self.locations)) if self._first.can_reopen else []
        selection, silent = Selection(cells=clock.columns), Messages.silent()
        with suppress(DataError):
            for _, each in self._walk(files, selection, silent, {}):
                if isinstance(each, Run):
                    yield time_cells(each.batch.labels, clock.columns)
                else:
                    each.table.fill_in(self.columns)
                    batches = each.table.batches(selection, 1, BadRows(silent))
                    yield from (time_cells(batch.labels, clock.columns) for batch in batches)
