"""Reads runs of small files as single batches, by the guesses that were made for an earlier file.

Guessing takes far longer than reading a small file. This way never reports anything: a file that departs from the
template, or that deserves a message, is handed back to be read on its own. A fault that a later step finds, such
as a time out of order, holds back the rows of its whole run, as it does those of any batch.
"""

import io
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, pairwise

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Integers
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import Messages
from winstat_cli.core.parallel import ordered_map
from winstat_cli.reading.combine.partition import Partition
from winstat_cli.reading.convert.reader import ValueReader
from winstat_cli.reading.model import SAMPLE_BYTES, Selection
from winstat_cli.reading.pieces import BLOCK_BYTES, Joined, Part, Template
from winstat_cli.reading.source.compression import compression_of, decompressed
from winstat_cli.reading.source.files import Location
from winstat_cli.reading.source.streams import Stream, open_stream
from winstat_cli.reading.source.transcoding import in_utf8
from winstat_cli.reading.table import Table

# Each of these comes again, with its place, when the file is read on its own.
_FAULTS = (DataError, OSError, UnicodeError, pa.ArrowException)
_LARGEST_FILE = BLOCK_BYTES
_BYTES_IN_A_RUN = BLOCK_BYTES
# Runs are planned from sizes on disk. This bounds them where files unpack to more than the first did.
_MOST_BYTES_HELD = 8 * BLOCK_BYTES
_MOST_FILES_IN_A_RUN = 1000

_File = tuple[Location, Part]


@dataclass(frozen=True, eq=False)
class Run:
    """Files that follow one another, as one batch."""

    locations: list[Location]
    batch: Batch
    # Each file starts at one of these rows.
    starts: Integers
    text: bytes
    lacks_line_end: bool
    # The run deserves messages on these topics.
    topics: frozenset[str]

    def batches(self, apart: bool) -> Iterator[Batch]:
        """Yield one batch for all files, or with `apart` one for each."""
        if not apart:
            yield replace(self.batch, opens_file=True, file_starts=self.starts)
            return
        for start, stop in pairwise([*self.starts.tolist(), self.batch.rows]):
            yield replace(self.batch[start:stop], opens_file=True)


# These are files, and their run if they can be read together.
_Attempt = tuple[list[_File], Run | None]


def _place(files: Sequence[Location], unit: str, first: int, starts: Integers, lines: Integers | None, row: int) -> str:
    line = row if lines is None else lines[row]
    file = int(np.searchsorted(starts, line, "right")) - 1
    return f"{files[file].path}, {unit} {first + line - starts[file]}"


@dataclass(eq=False)
class SmallFiles:
    """Reads files that are like a model. The model is `_table`, which belongs to `_partition`."""

    _partition: Partition
    _table: Table
    _selection: Selection
    _messages: Messages
    _template: Template
    _encoding: str

    def __post_init__(self) -> None:
        self._options = replace(self._partition.options, bad_values_missing=False, skips_bad_rows=False)
        self._folders = [name for name, _ in self._partition.location.keys]
        # Models with equal keys take the same files.
        self.key = self._template.key, self._encoding, self._folders

    @classmethod
    def like(cls, partition: Partition, table: Table, selection: Selection, messages: Messages) -> "SmallFiles | None":
        """Return None if the file cannot serve as a model."""
        encoding = "utf-8"

        def head() -> bytes:
            nonlocal encoding
            stream = open_stream(partition.location.path, partition.location.listed)
            stream, _ = decompressed(stream, stream.peek(SAMPLE_BYTES))
            stream, encoding = in_utf8(stream, stream.peek(SAMPLE_BYTES), partition.options.encoding)
            return stream.read(SAMPLE_BYTES)

        with suppress(*_FAULTS):
            has_rows = table.format.expected_rows or table.sample(Selection(cells=tuple(selection.columns)[:1])).rows
            if has_rows and (template := table.template(selection, partition.decimal, head)):
                return cls(partition, table, selection, messages, template, encoding)
        return None

    def read(self, locations: Sequence[Location], threads: int) -> Iterator[Run | Location]:
        """Yield runs, and the files that must be read on their own, in order."""
        with closing(ordered_map(self._read_group, self._groups(locations), threads)) as work:
            for outcome in chain.from_iterable(work):
                yield from [outcome] if isinstance(outcome, Location) else self._split_at_faults(*outcome)

    def _groups(self, locations: Sequence[Location]) -> Iterator[list[Location]]:
        """Yield groups of files. Each makes about a batch, if its files unpack as the first does."""
        first = locations[0]
        part = self._part_of(first)
        growth = max(part.size / first.listed.size, 1) if part and first.listed else 1
        group, size = list[Location](), 0.0
        for location in locations:
            group.append(location)
            size += growth * (location.listed.size if location.listed else 0)
            if size >= _BYTES_IN_A_RUN or len(group) == _MOST_FILES_IN_A_RUN:
                yield group
                group, size = [], 0
        yield group

    def _read_group(self, group: list[Location]) -> list[Location | _Attempt]:
        """Return an attempt for each stretch of files that fit the template, and between them those that do not."""
        stretches, held = list[Location | list[_File]](), 0
        for location in group:
            if held >= _MOST_BYTES_HELD or not (part := self._part_of(location)):
                stretches.append(location)
                continue
            held += part.size
            if stretches and isinstance(last := stretches[-1], list):
                last.append((location, part))
            else:
                stretches.append([(location, part)])
        return [each if isinstance(each, Location) else (each, self._run_of(each)) for each in stretches]

    def _split_at_faults(self, files: list[_File], run: Run | None) -> Iterator[Run | Location]:
        """Halve a run until the files at fault stand alone."""
        if run and run.topics <= self._messages.said.keys():
            yield run
        elif len(files) == 1:
            yield files[0][0]
        else:
            for half in (files[: len(files) // 2], files[len(files) // 2 :]):
                yield from self._split_at_faults(half, self._run_of(half))

    def _part_of(self, location: Location) -> Part | None:
        listed = location.listed
        if not listed or not 0 < listed.size <= _LARGEST_FILE or [name for name, _ in location.keys] != self._folders:
            return None
        try:
            data = listed.read_unchanged(location.path)
            data = data and self._unpacked(data)
            part = self._template.part(data) if data else None
        except _FAULTS:
            return None
        may_grow = self._options.hold_unfinished_line or location.may_grow
        return None if part and part.lacks_line_end and may_grow else part

    def _unpacked(self, data: bytes) -> bytes | None:
        if compression_of(data):
            data = decompressed(Stream("", io.BytesIO(data).read), data)[0].read(_LARGEST_FILE + 1)
            if len(data) > _LARGEST_FILE:
                return None
        if not self._table.format.has_lines or (not self._options.encoding and data.isascii() and b"\0" not in data):
            return data
        stream, encoding = in_utf8(Stream("", io.BytesIO(data).read), data[:SAMPLE_BYTES], self._options.encoding)
        return stream.as_file().read(4 * len(data)) if encoding in ("utf-8", self._encoding) else None

    def _run_of(self, files: list[_File]) -> Run | None:
        with suppress(*_FAULTS):
            if joined := self._template.load([part for _, part in files]):
                return self._converted(joined, files)
        return None

    def _converted(self, joined: Joined, files: list[_File]) -> Run | None:
        table, selection, loaded = self._table, self._selection, joined.loaded
        starts = joined.starts if loaded.lines is None else np.searchsorted(loaded.lines, joined.starts)
        counts = np.diff(starts, append=loaded.rows)
        folders = {
            name: arrow.take(
                arrow.from_texts([location.keys[place][1] for location, _ in files]),
                np.repeat(np.arange(len(files)), counts),
            )
            for place, name in enumerate(self._folders)
            if name in selection.columns and name not in loaded.columns
        }
        messages = Messages.silent()
        messages.said = self._messages.said.copy()
        values = ValueReader(table.name, table.format.styles, self._options, messages)
        loaded = replace(loaded, columns={**loaded.columns, **folders})
        converted = table.convert(loaded, joined.text, selection, values)
        if converted.other_offset and selection.clock:
            values.times.point_out_offset("", converted.other_offset[1], selection.clock)
        # Such cells are counted only when each file is read on its own.
        if values.faults.dropped:
            return None
        locations = [location for location, _ in files]
        place = partial(_place, locations, table.format.unit, table.format.first, joined.starts, loaded.lines)
        batch = self._partition.in_first_types(replace(converted.batch, place=place), table, selection)
        topics = joined.topics.union(messages.said)
        return Run(locations, batch, starts, joined.text, files[-1][1].lacks_line_end, topics)
