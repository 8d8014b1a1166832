"""Formats whose columns have types of their own: Parquet and Arrow IPC."""

import shutil
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from winstat_cli import arrow
from winstat_cli.dtypes import Integers
from winstat_cli.errors import DataError, cause_of
from winstat_cli.messages import quoted
from winstat_cli.reading.fields import Path, field_of, named_fields, struct_fields
from winstat_cli.reading.model import MOST_COLUMNS, SAMPLE_ROWS, Column, Kind, Selection
from winstat_cli.reading.pandas_files import PandasFile
from winstat_cli.reading.pieces import Format, Loaded, Piece
from winstat_cli.reading.streams import Stream
from winstat_cli.reading.values.clocks import has_time_name, numeric_clock
from winstat_cli.reading.values.kinds import TextSample, shared_decimal
from winstat_cli.reading.values.shapes import PADDING
from winstat_cli.spec.reading import ReadOptions

_VALUES_IN_A_BATCH = 1 << 20


def value_type(kind: pa.DataType) -> pa.DataType:
    if kind == arrow.JSON_TEXT:
        return pa.string()
    return kind.value_type if pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind) else kind


def _kind_of(kind: pa.DataType) -> Kind:
    types = pa.types
    if types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind):
        return "number"
    if types.is_timestamp(kind) or types.is_date(kind) or types.is_time(kind):
        return "time"
    return "boolean" if types.is_boolean(kind) else "empty" if types.is_null(kind) else "label"


def batch_rows(columns: int) -> int:
    return max(min(_VALUES_IN_A_BATCH // max(columns, 1), 1 << 17), 1024)


class Typed(Format):
    check_unchanged: Callable[[bool], None] = staticmethod(lambda is_last: None)

    def describe(
        self,
        types: Sequence[tuple[Path, pa.DataType]],
        options: ReadOptions,
        numbers_are_labels: bool = True,
        index: Collection[str] = (),
    ) -> None:
        """Settles the columns: those at the top, and some fields inside them. `index` is that of pandas."""
        top = Counter(path[0] for path, _ in types if len(path) == 1)
        if repeated := [name for name, count in top.items() if count > 1]:
            raise DataError(f"{self.name}: two columns are called {quoted(repeated[0])}")
        self.fields: dict[str, tuple[Path, pa.DataType]] = {}
        for path, kind in types:
            if len(path) == 1 or ".".join(path) not in top:
                self.fields.setdefault(".".join(path), (path, kind))
        self._field_names = [name for name in self.fields if name not in top]
        self._samples: dict[str, TextSample] = {}
        judged = partial(self._judged, options=options, numbers_are_labels=numbers_are_labels, index=index)
        columns = judged(list(top))
        if self._field_names:
            chosen = named_fields(options.named_fields, top, set(self._field_names))
            if not any(
                each.kind == "number" and not each.is_index and not self._holds_times(each, options) for each in columns
            ):
                # Fields of text still pass through, inside their objects.
                has_time = any(self._holds_times(each, options) for each in columns)
                chosen |= {
                    each.name
                    for each in judged(self._likely_fields(has_time))
                    if each.kind in ("number", "time") and not (has_time and self._holds_times(each, options))
                }
            by_name = {each.name: each for each in columns + judged(list(chosen))}
            columns = [by_name[name] for name in self.fields if name in by_name]
        self._refuse_too_many(len(columns))
        samples = {each.name: self._samples[each.name] for each in columns if each.name in self._samples}
        decimal = shared_decimal(samples)
        self.styles = {name: each.style(decimal, ",") for name, each in samples.items()}
        self.columns, self.guesses = columns, []

    def _refuse_too_many(self, columns: int) -> None:
        if columns > MOST_COLUMNS:
            raise DataError(f"{self.name}: it has {columns:,} columns, and the limit is {MOST_COLUMNS:,}")

    def _likely_fields(self, has_time: bool) -> list[str]:
        """Those stored as numbers, and unless the table `has_time`, those that may be its time."""
        kinds = {name: value_type(self.fields[name][1]) for name in self._field_names}
        return [
            name
            for name, kind in kinds.items()
            if _kind_of(kind) == "number" or (not has_time and (_kind_of(kind) == "time" or arrow.is_text(kind)))
        ]

    def _holds_times(self, column: Column, options: ReadOptions) -> bool:
        if column.kind == "number" and has_time_name(column.name):
            return bool(numeric_clock(column.name, self.sample_cells(column.name), options, named=False))
        return column.kind == "time"

    def _judged(
        self, names: Sequence[str], options: ReadOptions, numbers_are_labels: bool, index: Collection[str]
    ) -> list[Column]:
        """Text columns are judged by their sample, like those of a CSV file."""
        self._refuse_too_many(len(names))
        texts = [name for name in names if arrow.is_text(value_type(self.fields[name][1]))]
        with self.guarded():
            for name, cells in (self.head(texts) if texts else {}).items():
                trimmed = [(cell or "").strip(PADDING) for cell in cells.to_pylist()]
                self._samples[name] = TextSample(name, trimmed, options)
        columns = []
        for name in names:
            cell_type = self.fields[name][1]
            column = Column(
                name, _kind_of(value_type(cell_type)), cell_type, "", is_time_of_day=pa.types.is_time(cell_type)
            )
            if name in self._samples:
                column = self._samples[name].column(numbers_are_labels)
            description = "JSON" if cell_type == arrow.JSON_TEXT else str(cell_type)
            columns.append(replace(column, cell_type=cell_type, description=description, is_index=name in index))
        return columns

    def head(self, names: Sequence[str]) -> dict[str, pa.Array]:
        return self._columns_of(self.first_batch(names), names)

    def first_batch(self, names: Sequence[str]) -> pa.RecordBatch:
        """It has at least those columns."""
        raise NotImplementedError

    def _path_of(self, name: str) -> Path:
        """A column that the file only implies is not among its fields."""
        return self.fields[name][0] if name in self.fields else (name,)

    def _columns_of(self, batch: pa.RecordBatch, names: Iterable[str]) -> dict[str, pa.Array]:
        paths = {name: self._path_of(name) for name in names}
        return {name: field_of(batch[path[0]], path[1:]) for name, path in paths.items()}

    @contextmanager
    def guarded(self) -> Iterator[None]:
        try:
            yield
        except (OSError, pa.ArrowException, UnicodeError) as error:
            if isinstance(error, MemoryError):
                raise
            with suppress(OSError):
                self.check_unchanged(True)
            raise DataError(
                f"{self.name}: cannot read it: {cause_of(error)}", "It may be cut short or damaged."
            ) from error

    def sample_cells(self, name: str) -> pa.Array:
        return arrow.decoded(self.head([name])[name])

    def sample_piece(self) -> Piece:
        return Piece(None)

    def load(self, content: Any, selection: Selection) -> Loaded:
        batch = self.first_batch(list(selection.columns)) if content is None else content
        with self.guarded():
            # Compiled code follows these offsets, so a damaged file must not get past here.
            for name in {self._path_of(name)[0] for name in selection.columns}:
                if not pa.types.is_primitive((cells := batch[name]).type):
                    cells.validate(full=True)
        columns = self._columns_of(batch, selection.columns)
        return Loaded(columns, batch.num_rows, batch.num_rows)


class Columnar(Typed):
    """A file of Arrow's record batches."""

    def describe_schema(self, schema: pa.Schema, options: ReadOptions, count_rows: Callable[[], int]) -> None:
        self._pandas = PandasFile(schema, count_rows)
        self.describe(list(struct_fields(self._pandas.schema)), options, index=self._pandas.index)

    def implies(self, column: Column) -> bool:
        return column.is_index and self._pandas.has_range(column.name)

    def _cut(
        self, batches: Iterable[pa.RecordBatch], selection: Selection, stream: Stream | None = None
    ) -> Iterator[Piece]:
        done, size = 0, batch_rows(len(selection.columns))
        with self.guarded():
            for batch in batches:
                self.check_unchanged(False)
                batch = self._pandas.restored(batch, self.first - 1 + done, selection.columns)
                for first in range(0, batch.num_rows, size):
                    done += min(size, batch.num_rows - first)
                    progress = done / self.expected_rows if self.expected_rows else stream.progress if stream else None
                    yield Piece(batch.slice(first, size), bool(stream and stream.is_waiting()), progress)
            self.check_unchanged(True)
            # pyarrow takes a page that is not there for the end of the rows.
            if done < (self.expected_rows or 0):
                raise OSError(f"it ends after {done:,} of its {self.expected_rows:,} rows")


def _seekable(stream: Stream) -> Any:
    """Parquet is read from its end, so a pipe goes to a temporary file first."""
    if stream.open_seekable:
        return stream.open_seekable()
    import tempfile

    copy = tempfile.TemporaryFile()  # noqa: SIM115
    shutil.copyfileobj(stream.as_file(), copy, 1 << 20)
    copy.seek(0)
    return copy


def _empty(schema: pa.Schema) -> pa.RecordBatch:
    return pa.RecordBatch.from_arrays([pa.nulls(0, field.type) for field in schema], schema=schema)


def _ticks(cells: pa.Array) -> Iterator[Integers]:
    """Those of the timestamps in a column, at any depth."""
    if pa.types.is_timestamp(cells.type):
        yield arrow.to_numpy(cells, np.int64)
    elif pa.types.is_nested(cells.type):
        for part in cells.flatten() if pa.types.is_struct(cells.type) else [cells.values]:
            yield from _ticks(part)


class Parquet(Columnar):
    def __init__(self, stream: Stream, options: ReadOptions, row_groups: range | None, int96_unit: str | None) -> None:
        import pyarrow.parquet

        self.name, self.check_unchanged = stream.name, stream.check_unchanged
        with self.guarded():
            source = _seekable(stream)
            # Without a buffer, each column of a row group would be read whole.
            self._open = partial(
                pyarrow.parquet.ParquetFile,
                source,
                pre_buffer=False,
                buffer_size=1 << 18,
                page_checksum_verification=True,
            )
            self._file = self._open()
            self._sizes = [
                self._file.metadata.row_group(number).num_rows for number in range(self._file.num_row_groups)
            ]
            self._groups = list(range(len(self._sizes)) if row_groups is None else row_groups)
            self._int96 = [column.path for column in self._file.schema if column.physical_type == "INT96"]
            self.int96_unit = (int96_unit or unit_for_int96([self])) if self._int96 else None
            if self.int96_unit == "us":
                self._file = self._open(coerce_int96_timestamp_unit="us")
            schema = self._file.schema_arrow
        self.first = 1 + sum(self._sizes[: row_groups.start if row_groups else 0])
        self.expected_rows = sum(self._sizes[number] for number in self._groups)
        self.describe_schema(schema, options, lambda: sum(self._sizes))

    @cached_property
    def finest_and_far(self) -> tuple[bool, bool]:
        """Whether its timestamps need nanoseconds, and whether some lie beyond their reach."""
        if not self._int96:
            return any(getattr(field.type, "unit", "") == "ns" for field in self._file.schema_arrow), False
        with self.guarded():
            # Times that wrap around show as stray digits too.
            if any((each % 1000).any() for each in self._int96_ticks("ns")):
                return True, any((np.abs(each) > 9 * 10**9).any() for each in self._int96_ticks("s"))
        return False, False

    def _int96_ticks(self, unit: str) -> Iterator[Integers]:
        for batch in self._open(coerce_int96_timestamp_unit=unit).iter_batches(columns=self._int96):
            yield from chain.from_iterable(map(_ticks, batch.columns))

    def first_batch(self, names: Sequence[str]) -> pa.RecordBatch:
        with self.guarded():
            batches = (
                self._file.iter_batches(SAMPLE_ROWS, columns=self._stored(names), use_threads=False)
                if self._sizes
                else iter(())
            )
            return self._pandas.restored(next(batches, None) or _empty(self._file.schema_arrow), 0, names)

    def _stored(self, names: Iterable[str]) -> list[str]:
        """Some column must be read, to count the rows."""
        return [name for name in names if name not in self._pandas.ranges] or self._file.schema_arrow.names[:1]

    def row_groups(self) -> Sequence[int]:
        return self._sizes

    def pieces(self, selection: Selection, threads: int) -> Iterator[Piece]:
        size, names = batch_rows(len(selection.columns)), self._stored(selection.columns)
        return self._cut(
            self._file.iter_batches(size, self._groups, names, use_threads=threads > 2) if self._groups else (),
            selection,
        )


def unit_for_int96(files: Iterable[Parquet]) -> str:
    """pyarrow reads INT96 as nanoseconds, which Spark cannot read back, and which wrap around outside the years 1678
    to 2261. So they serve only files of which one has such digits, and all lie within those years.
    """
    needs = {file.finest_and_far for file in files}
    return "ns" if any(is_fine for is_fine, _ in needs) and not any(is_far for _, is_far in needs) else "us"


class ArrowIpc(Columnar):
    def __init__(self, stream: Stream, options: ReadOptions, is_file: bool) -> None:
        self.name, self._stream = stream.name, None if is_file else stream
        self.check_unchanged = stream.check_unchanged
        with self.guarded():
            if is_file:
                reader = pa.ipc.open_file(_seekable(stream))
                self._batches = map(reader.get_batch, range(reader.num_record_batches))
            else:
                reader = pa.ipc.open_stream(pa.PythonFile(stream.as_file(), "r"))
                self._batches = iter(reader)
            self._first = next((batch for batch in self._batches if batch.num_rows), None) or _empty(reader.schema)
            self._first.validate(full=True)

            def count_rows() -> int:
                """pandas writes a stream as one batch."""
                every = map(reader.get_batch, range(reader.num_record_batches)) if is_file else [self._first]
                return sum(batch.num_rows for batch in every)

            self.describe_schema(reader.schema, options, count_rows)

    def first_batch(self, names: Sequence[str]) -> pa.RecordBatch:
        return self._pandas.restored(self._first.slice(0, SAMPLE_ROWS), 0, names)

    def pieces(self, selection: Selection, threads: int) -> Iterator[Piece]:
        return self._cut(chain([self._first], self._batches), selection, self._stream)
