"""Some rows of a table, as they go from the reader, through the steps, to the writer. Imports no pyarrow."""

from bisect import bisect_right
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from winstat_cli.core.dtypes import NO_TIME, Floats, Integers, Mask
from winstat_cli.core.names import GROUPS, LABELS, TIMES, Name

# A RowLocator says where a row stands: "prices.csv, line 1042" or "part-3.parquet, row 7".
RowLocator = Callable[[int], str]


class Watermark(NamedTuple):
    """Says that no more rows will come before a time, so that steps need not wait for a row to show that."""

    of_all: int = NO_TIME
    # This has a time for each of the first so many groups.
    of_groups: Integers = np.zeros(0, np.int64)

    def of(self, groups: Integers) -> Integers:
        return np.append(self.of_groups, NO_TIME).take(groups, mode="clip").clip(self.of_all)


@dataclass(frozen=True, eq=False)
class Batch:
    """A batch with no rows serves as a template: it shows which columns will come, and their types."""

    rows: int
    # The arrays are contiguous, and NaN where a value is missing. They may be read-only.
    numbers: dict[Name, Floats]
    # Labels pass through to the output, as Arrow or NumPy arrays. Steps only slice and take them.
    labels: dict[Name, Any] = field(default_factory=dict)
    # Times are ticks since 1970, and NO_TIME where empty.
    times: Integers | None = None
    # Codes give each row's group, numbered from 0. None means that all rows are one group.
    codes: Integers | None = None
    place: RowLocator = str
    # Readings are the times as the file has them, before any --tz. There are two while day or month first is undecided.
    readings: tuple[Integers, ...] = ()
    # A slow pipe has nothing more for now, so these rows should come out at once.
    live: bool = False
    # Only a batch with no rows has a watermark.
    watermark: Watermark | None = None
    # No batch follows, so nothing need be carried past this one. A source that cannot tell leaves it false.
    final: bool = False
    # These are the first rows of a file that follows another.
    opens_file: bool = False
    # If the batch holds several files, these are their first rows.
    file_starts: Integers | None = None
    # Progress is the share of the input read so far, where its size is known.
    progress: float | None = None

    @property
    def nbytes(self) -> int:
        columns = (*self.numbers.values(), *self.labels.values(), self.times, self.codes)
        return sum(_size_of(column) for column in columns if column is not None)

    @property
    def codes_or_zeros(self) -> Integers:
        return np.zeros(self.rows, np.int64) if self.codes is None else self.codes

    def select(self, names: Container[Name]) -> "Batch":
        """Keep the named numbers, and any of LABELS, TIMES and GROUPS that is named. Drop what only a source knows."""
        return Batch(
            self.rows,
            {name: values for name, values in self.numbers.items() if name in names},
            self.labels if LABELS in names else {},
            self.times if TIMES in names else None,
            self.codes if GROUPS in names else None,
            self.place,
            live=self.live,
        )

    def with_numbers(self, numbers: dict[Name, Floats]) -> "Batch":
        return replace(self, numbers=self.numbers | numbers)

    def without(self, names: Container[Name]) -> "Batch":
        numbers = {name: values for name, values in self.numbers.items() if name not in names}
        labels = {name: cells for name, cells in self.labels.items() if name not in names}
        return replace(self, numbers=numbers, labels=labels)

    def where(self, keep: Mask) -> "Batch":
        """Return the rows in `keep`. The rows that are left of a file's first batch still open that file."""
        if keep.all():
            return self
        rows = np.flatnonzero(keep)
        starts = None if self.file_starts is None else np.searchsorted(rows, self.file_starts)
        return replace(self[rows], opens_file=self.opens_file, file_starts=starts)

    def file_of(self, row: int) -> tuple["Batch", int]:
        """Return the rows that come from the same file as `row`, and its place among them."""
        if self.file_starts is None:
            return self, row
        file = np.searchsorted(self.file_starts, row, "right") - 1
        start, stop = np.append(self.file_starts, self.rows)[file : file + 2].tolist()
        return replace(self[start:stop], opens_file=True), row - start

    def without_places(self) -> "Batch":
        """Drop the row locator, which refers to earlier batches and so cannot be stored or sent."""
        return replace(self, place=str)

    def __getitem__(self, index: Integers | slice) -> "Batch":
        rows = range(self.rows)[index] if isinstance(index, slice) else index
        return Batch(
            len(rows),
            {name: values[index] for name, values in self.numbers.items()},
            {name: _take(cells, index) for name, cells in self.labels.items()},
            _take(self.times, index),
            _take(self.codes, index),
            partial(_place_among, self.place, rows),
            tuple(times[index] for times in self.readings),
            self.live,
        )

    @staticmethod
    def drain(batches: "list[Batch]") -> "Batch":
        """Join the batches and empty the list, a column at a time so that memory does not double."""
        if len(batches) == 1:
            return batches.pop()
        starts = list(accumulate((batch.rows for batch in batches), initial=0))
        place = partial(_place_in_parts, starts, [batch.place for batch in batches])
        numbers = {name: [batch.numbers[name] for batch in batches] for name in batches[0].numbers}
        labels = {name: [batch.labels[name] for batch in batches] for name in batches[0].labels}
        times, codes = [batch.times for batch in batches], [batch.codes for batch in batches]
        batches.clear()
        return Batch(
            starts[-1],
            {name: _drain(parts) for name, parts in numbers.items()},
            {name: _drain(parts) for name, parts in labels.items()},
            _drain(times),
            _drain(codes),
            place,
        )


def _size_of(column: Any) -> int:
    if isinstance(column, np.ndarray):
        return column.nbytes
    from winstat_cli.core import arrow

    return arrow.size_of(column)


def _take(column: Any, index: Integers | slice) -> Any:
    if column is None:
        return None
    if isinstance(column, np.ndarray) or isinstance(index, slice):
        return column[index]
    from winstat_cli.core import arrow

    return arrow.take(column, index)


def _drain(parts: list[Any]) -> Any:
    if parts[0] is None:
        return None
    if isinstance(parts[0], np.ndarray):
        joined = np.concatenate(parts)
    else:
        from winstat_cli.core import arrow

        joined = arrow.concatenate(parts)
    parts.clear()
    return joined


def _place_among(place: RowLocator, rows: Integers | range, row: int) -> str:
    return place(int(rows[row]))


def _place_in_parts(starts: Sequence[int], places: Sequence[RowLocator], row: int) -> str:
    part = bisect_right(starts, row) - 1
    return places[part](row - starts[part])
