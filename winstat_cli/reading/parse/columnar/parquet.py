"""Reads Parquet files."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import accumulate, chain

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.dtypes import Integers
from winstat_cli.core.parallel import ordered_map
from winstat_cli.core.remote import is_remote
from winstat_cli.reading.model import SAMPLE_ROWS, Selection
from winstat_cli.reading.parse.columnar.batches import Columnar, empty_batch, seekable
from winstat_cli.reading.parse.columnar.parquet_dictionaries import safe_rows, stored_bytes, with_few_texts
from winstat_cli.reading.parse.columnar.parquet_reader import ParquetFile
from winstat_cli.reading.parse.columnar.parquet_template import SameSchema
from winstat_cli.reading.parse.columnar.row_sizes import BYTES_IN_A_BATCH, has_fixed_size, row_bytes
from winstat_cli.reading.parse.fields import leaves
from winstat_cli.reading.parse.typed import batch_rows
from winstat_cli.reading.pieces import Format, Loaded, Piece, Template
from winstat_cli.reading.source.streams import Stream
from winstat_cli.spec.reading import ReadOptions

_ROWS_MEASURED = 16
# Long texts may start anywhere. This many rows are decoded before their size is known.
_MOST_TEXT_ROWS = 1 << 14
# This many bytes of a run of row groups are decoded before its turn, for at most this many runs at once.
_BYTES_AHEAD, _MOST_DECODERS = 8 << 20, 8
_MANY_COLUMNS = 64


def _ticks(cells: pa.Array) -> Iterator[Integers]:
    """Yield the ticks of the timestamps in a column, at any depth."""
    return (arrow.to_numpy(part, np.int64) for _, part in leaves(cells) if pa.types.is_timestamp(part.type))


def _has_dictionary(kind: pa.DataType) -> bool:
    inner = (kind.field(place).type for place in range(kind.num_fields))
    return pa.types.is_dictionary(kind) or any(map(_has_dictionary, inner))


def has_nanoseconds(cells: pa.Array) -> bool:
    """Return whether timestamps that were read as nanoseconds have digits finer than a microsecond."""
    return any((ticks % 1000).any() for ticks in _ticks(cells))


def _prefetch(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Return the same batches, with the first ones already decoded."""
    ready, size = deque[pa.RecordBatch](), 0
    while size < _BYTES_AHEAD and (batch := next(batches, None)) is not None:
        ready.append(batch)
        size += batch.get_total_buffer_size()
    return chain((ready.popleft() for _ in range(len(ready))), batches)


class Parquet(Columnar):
    def __init__(self, stream: Stream, options: ReadOptions, row_groups: range | None, int96_unit: str | None) -> None:
        self.name, self.check_unchanged = stream.name, stream.check_unchanged
        with self.guarded():
            self._file = file = ParquetFile(seekable(stream), is_remote=is_remote(self.name))
            self._sizes = [file.metadata.row_group(number).num_rows for number in range(file.metadata.num_row_groups)]
            self._groups = range(len(self._sizes))
            stored = zip(file.reader.column_paths, file.metadata.schema, strict=True)
            self.int96_columns = list({path[0]: None for path, column in stored if column.physical_type == "INT96"})
            if self.int96_columns:
                file.read_int96_as(int96_unit or unit_for_int96([self]))
            self._schema = file.reader.schema_arrow
        # The unit of INT96 rests on the whole file, and all else on the chosen row groups.
        self._groups = row_groups or self._groups
        starts = list(accumulate(self._sizes, initial=0))
        self._sampled_groups = [number for number, start in enumerate(starts[:-1]) if start < SAMPLE_ROWS]
        self._last_head: tuple[set[str], pa.RecordBatch] | None = None
        self.first = 1 + starts[self._groups.start]
        self.expected_rows = starts[self._groups.stop] - starts[self._groups.start]
        self.describe_schema(self._schema, options, lambda: starts[-1], self._without_zone())

    def _without_zone(self) -> list[str]:
        """Return the columns that may have lost their zone. Parquet has none, and only Arrow's schema adds one."""
        has_zones = b"ARROW:schema" in (self._file.metadata.metadata or {})
        in_utc = [field.name for field in self._schema if getattr(field.type, "tz", None) and not has_zones]
        return [*in_utc, *self.int96_columns]

    @cached_property
    def needs_and_exceeds_ns(self) -> tuple[bool, bool]:
        """Return whether the timestamps need nanoseconds, and whether some lie beyond the range of nanoseconds."""
        if not self.int96_columns:
            return any(getattr(field.type, "unit", "") == "ns" for field in self._schema), False
        with self.guarded():
            # Times that wrap around show as stray digits too.
            if any((each % 1000).any() for each in self._int96_ticks("ns")):
                return True, any((np.abs(each) > 9 * 10**9).any() for each in self._int96_ticks("s"))
        return False, False

    def _int96_ticks(self, unit: str) -> Iterator[Integers]:
        places = self._file.places_of(self.int96_columns)
        for run in self.row_groups(rows := batch_rows(len(places))):
            for batch in self._file.batches(rows, run, places, coerce_int96_timestamp_unit=unit):
                yield from chain.from_iterable(map(_ticks, batch.columns))

    def first_batch(self, names: Sequence[str]) -> pa.RecordBatch:
        # A few rows cost a whole page of each column, and the plan asks for them several times.
        stored = self._read_for(names)
        if not self._last_head or not self._last_head[0].issuperset(stored):
            self._last_head = set(stored), self._head(self._sample_rows, stored)
        return self._pandas.restored(self._last_head[1], 0, names)

    def _head(self, rows: int, names: Sequence[str]) -> pa.RecordBatch:
        with self.guarded():
            groups, places = self._sampled_groups, self._file.places_of(names)
            return (groups and self._file.head(rows, groups, places)) or empty_batch(self._schema)

    def _read_for(self, names: Iterable[str]) -> list[str]:
        """Return the stored columns to read. There is always one, so that the rows can be counted."""
        return [name for name in names if name not in self._pandas.ranges] or self._schema.names[:1]

    @cached_property
    def _sample_rows(self) -> int:
        texts = [name for name, (_, kind) in self.fields.items() if arrow.is_text(arrow.value_type(kind))]
        if not texts:
            return SAMPLE_ROWS
        with self.guarded():
            rows = min(self._rows_at_once(texts), SAMPLE_ROWS)
            return safe_rows(self._file, self._sampled_groups, self._text_places(texts), rows)

    def _text_places(self, names: Iterable[str]) -> list[int]:
        return self._file.text_places(self._stored(names))

    def _rows_at_once(self, names: Sequence[str]) -> int:
        """Return how many rows of those columns to decode in one go.

        The file states their size only as encoded, and a dictionary hides it, so the first rows are measured too.
        """
        with self.guarded():
            head = self._head(_ROWS_MEASURED, self._stored(names))
            longest = int(row_bytes(head.columns, head.num_rows).max(initial=1))
            places = self._file.places_of(self._stored(names))
            for number in self._groups:
                size, rows = self._file.metadata.row_group(number).total_byte_size, max(self._sizes[number], 1)
                # Most files are narrow, which spares a look at each column of each row group.
                if size * _MOST_TEXT_ROWS > rows * BYTES_IN_A_BATCH:
                    longest = max(longest, stored_bytes(self._file, number, places) // rows)
        return min(max(BYTES_IN_A_BATCH // longest, _ROWS_MEASURED), _MOST_TEXT_ROWS)

    def _unsized(self, selection: Selection) -> list[str]:
        """Return the columns whose size is unknown.

        A dictionary stays small until it is decoded, which is after it is cut.
        """
        kinds = {name: self.fields[name][1] for name in selection.columns if name in self.fields}
        return [name for name, kind in kinds.items() if not (has_fixed_size(kind) or pa.types.is_dictionary(kind))]

    def _step(self, selection: Selection) -> int:
        size, names = batch_rows(len(selection.columns)), self._unsized(selection)
        return min(size, self._rows_at_once(names)) if names else size

    def row_groups(self, enough_rows: float) -> Sequence[range]:
        runs, start, rows = [], self._groups.start, 0
        for number in self._groups:
            if (rows := rows + self._sizes[number]) >= enough_rows or number == self._groups[-1]:
                runs.append(range(start, number + 1))
                start, rows = number + 1, 0
        return runs

    def pieces(self, selection: Selection, threads: int) -> Iterator[Piece]:
        if not self._groups:
            return self._cut((), selection)
        step, names = self._step(selection), self._read_for(selection.columns)
        # The dictionaries of two row groups may together outgrow the type of their indices.
        kinds = (self.fields[name][1] for name in names if name in self.fields)
        size = batch_rows(len(selection.columns))
        self._joins_batches = step < size and not any(map(_has_dictionary, kinds))
        file, places, texts = self._file, self._file.places_of(names), self._text_places(self._unsized(selection))
        if len(self._groups) > 1:
            with self.guarded():
                texts = with_few_texts(file, self._groups[0], texts)

        def start(run: range) -> Iterator[pa.RecordBatch]:
            rows = max(sum(self._sizes[number] for number in run), 1)
            even_step = math.ceil(rows / math.ceil(rows / safe_rows(file, run, texts, step)))
            if rows <= 4 * size and len(places) < _MANY_COLUMNS and file.bytes_to_fetch(run) <= _BYTES_AHEAD:
                return _prefetch(file.batches(even_step, run, places))
            # A long or wide run holds many pages, so it waits for its turn. Arrow's threads share its columns out.
            return file.batches(even_step, run, places, use_threads=threads > 1)

        runs = ordered_map(start, self.row_groups(0.75 * size), min(threads, _MOST_DECODERS))
        return self._cut(chain.from_iterable(runs), selection)

    def template(self, selection: Selection, decimal: str | None, head: Callable[[], bytes]) -> Template | None:
        # A range is numbered anew in each file.
        if self.reads_text_as_numbers(selection) or not self._pandas.ranges.keys().isdisjoint(selection.columns):
            return None

        def load(batches: list[pa.RecordBatch]) -> Loaded:
            return self.load([self._pandas.restored(arrow.concatenate_batches(batches), 0, ())], selection)

        places = self._file.places_of(self._read_for(selection.columns))
        return SameSchema(self._file, places, self._text_places(self._unsized(selection)), self._step(selection), load)


def unit_for_int96(files: Iterable[Format]) -> str:
    """Return the unit to read INT96 timestamps in.

    pyarrow reads them as nanoseconds, which Spark cannot read back, and which wrap around outside the years 1678 to
    2261. So nanoseconds are used only if some file has such digits, and all files lie within those years.
    """
    needs = {file.needs_and_exceeds_ns for file in files if isinstance(file, Parquet)}
    return "ns" if any(is_fine for is_fine, _ in needs) and not any(is_far for _, is_far in needs) else "us"
