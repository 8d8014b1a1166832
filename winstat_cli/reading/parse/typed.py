"""Formats whose columns have types of their own."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.arrow import value_type
from winstat_cli.core.errors import DataError, cause_of
from winstat_cli.core.messages import quoted
from winstat_cli.core.schema import MOST_COLUMNS
from winstat_cli.reading.cells.clocks import has_time_name, numeric_clock
from winstat_cli.reading.cells.kinds import TextSample, shared_decimal
from winstat_cli.reading.cells.shapes import PADDING
from winstat_cli.reading.model import Column, Kind, Selection
from winstat_cli.reading.parse.fields import Path, field_of, named_fields
from winstat_cli.reading.pieces import Format, Loaded, Piece
from winstat_cli.spec.reading import ReadOptions

_VALUES_IN_A_BATCH = 1 << 20
_FEWEST_ROWS, _MOST_ROWS = 1 << 10, 1 << 17
# A wide table gets this many rows, as long as they take no more than this many times the usual number of values.
_ROWS_IF_WIDE, _ROOM_IF_WIDE = 1 << 12, 4


def _kind_of(kind: pa.DataType) -> Kind:
    types = pa.types
    if types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind):
        return "number"
    if types.is_timestamp(kind) or types.is_date(kind) or types.is_time(kind):
        return "time"
    return "boolean" if types.is_boolean(kind) else "empty" if types.is_null(kind) else "label"


def batch_rows(columns: int) -> int:
    """Return the rows in a batch. Each column costs a fixed time for each batch, so very many get more room."""
    rows = _VALUES_IN_A_BATCH // max(columns, 1)
    return max(min(rows, _MOST_ROWS), min(_ROOM_IF_WIDE * rows, _ROWS_IF_WIDE), _FEWEST_ROWS)


class Typed(Format):
    check_unchanged: Callable[[bool], None] = staticmethod(lambda is_last: None)

    def describe(
        self,
        types: Sequence[tuple[Path, pa.DataType]],
        options: ReadOptions,
        numbers_are_labels: bool = True,
        index: Collection[str] = (),
    ) -> None:
        """Settle the columns: those at the top, and some fields inside them. `index` is the index of pandas."""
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
        """Return the fields stored as numbers and, unless the table `has_time`, those that may be its time."""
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
        """Return the columns. Text columns are judged by their sample, like those of a CSV file."""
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
        """Return the first batch, with at least the named columns."""
        raise NotImplementedError

    def _path_of(self, name: str) -> Path:
        """Return the path of a column. One that the file only implies is not among its fields."""
        return self.fields[name][0] if name in self.fields else (name,)

    def _columns_of(self, batch: pa.RecordBatch | dict[str, pa.Array], names: Iterable[str]) -> dict[str, pa.Array]:
        paths = {name: self._path_of(name) for name in names}
        return {name: field_of(batch[path[0]], path[1:]) for name, path in paths.items()}

    @contextmanager
    def guarded(self) -> Iterator[None]:
        try:
            yield
        except (OSError, pa.ArrowException, UnicodeError) as error:
            if isinstance(error, MemoryError):
                raise
            # pyarrow has no other sign of it.
            if "decrypt" in str(error):
                hint = "Decrypt it with a tool that has its keys."
                raise DataError(f"{self.name}: it is an encrypted Parquet file", hint) from error
            with suppress(OSError):
                self.check_unchanged(True)
            raise DataError(
                f"{self.name}: cannot read it: {cause_of(error)}", "It may be cut short or damaged."
            ) from error

    def sample_cells(self, name: str) -> pa.Array:
        cells = arrow.decoded(self.head([name])[name])
        # Only a time's type bears on how later cells are read.
        return (
            cells.cast(kind, safe=False) if pa.types.is_temporal(kind := self.widened.get(name, pa.null())) else cells
        )

    def reads_text_as_numbers(self, selection: Selection) -> bool:
        """Return whether some text is read as numbers. How it is read depends on this file's own sample."""
        return not self.styles.keys().isdisjoint((*selection.numbers, *selection.kept_numbers))

    def sample_piece(self) -> Piece:
        return Piece(None)

    def load(self, content: Any, selection: Selection) -> Loaded:
        batch = self.first_batch(list(selection.columns)) if content is None else content
        tops = {top: batch.column(top) for top in {self._path_of(name)[0] for name in selection.columns}}
        with self.guarded():
            # Compiled code follows these offsets, so a damaged file must not get past here.
            for cells in tops.values():
                if not pa.types.is_primitive(cells.type):
                    cells.validate(full=True)
        return Loaded(self._columns_of(tops, selection.columns), batch.num_rows, batch.num_rows)
