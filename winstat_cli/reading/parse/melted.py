"""Turns a table whose columns are named by times into one with a row for each cell of those columns."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.errors import DataError, RowError
from winstat_cli.core.messages import Messages, counted, quoted
from winstat_cli.reading.cells.kinds import is_time_as_name
from winstat_cli.reading.cells.shapes import shape_of
from winstat_cli.reading.cells.times import as_text
from winstat_cli.reading.model import SAMPLE_ROWS, Column, Guess, Selection
from winstat_cli.reading.parse.text import Text
from winstat_cli.reading.pieces import Format, Loaded, Piece
from winstat_cli.spec.reading import ReadOptions

_ROWS_IN_A_PIECE = 1 << 17
# The checks of the order need to see more than one series.
_FEWEST_SERIES_SAMPLED = 3


def wide_options(options: ReadOptions) -> ReadOptions:
    """Return the options for the wide table. It has a header, is written whole, and lacks the job's own columns."""
    header = options.header if options.column_names or options.header is not None else True
    return replace(options, header=header, hold_unfinished_line=False, saved_columns=(), saved_header=())


def _stacked(columns: Sequence[pa.Array]) -> pa.Array:
    """Return the columns' cells, one column after the other: as floats if they are stored as numbers, else as text."""
    columns = list(map(arrow.decoded, columns))
    if not any(arrow.is_text(each.type) and each.null_count < len(each) for each in columns):
        with suppress(pa.ArrowException):
            return pa.concat_arrays([arrow.cast(each, pa.float64()) for each in columns])
    return pa.concat_arrays(list(map(as_text, columns)))


class Melted(Text):
    # A line holds many rows, and changes when the table gains a column. So a state cannot know rows by their lines.
    has_lines = False

    def __init__(self, wide: Format, options: ReadOptions, decimal: str | None, messages: Messages) -> None:
        self._wide, self.name, self.first, self.is_text = wide, wide.name, wide.first, wide.is_text
        self._times = [column.name for column in wide.columns if is_time_as_name(column.name, options)]
        others = self._other_columns()
        # Each label has its name here as the key, and its name in the wide table as the value.
        self._labels = {f"{each.name}.1" if each.name in ("time", "value") else each.name: each.name for each in others}
        for name in sorted({"time", "value"}.intersection(self._labels.values())):
            messages.note(f'--melt makes a column "{name}", so the input\'s own is called "{name}.1"')
        try:
            head = wide.load(wide.sample_piece().content, self._of_wide(self._labels))
        except RowError as error:
            raise self.placed(error, self.first) from None
        self._sample = next(self._melted(head, max(SAMPLE_ROWS // len(self._times), _FEWEST_SERIES_SAMPLED)))
        self.is_all_sampled = wide.is_all_sampled and self._sample.rows == head.rows * len(self._times)
        values = self._sample.columns["value"]
        texts = as_text(values).to_pylist() if values.type == pa.string() else []
        self.describe({"time": self._times, "value": texts}, options, wide.decimal or decimal, wide.delimiter)
        time, value = self.columns
        if not (texts or self.is_text):
            value = Column("value", "number", values.type, str(values.type))
        # A date stays a time only where it goes with the times of day in the names.
        labels = [
            replace(each, name=name)
            if each.kind == "time" and time.is_time_of_day
            else Column(name, "label", each.cell_type, each.description, was_numbers=each.kind in ("number", "empty"))
            for name, each in zip(self._labels, others, strict=True)
        ]
        self.columns = [*labels, time, value]
        self.styles |= {name: wide.styles[own] for name, own in self._labels.items() if own in wide.styles}
        span = f"{counted(len(self._times), 'column')}, from {self._times[0]} to {self._times[-1]}"
        self.guesses = [*wide.guesses, Guess("melted", span, "--time-format")]

    def _other_columns(self) -> list[Column]:
        if not self._times:
            raise DataError(
                f"{self.name}: --melt needs columns that are named by times, such as 2019 or 3/13/21, and it has none",
                "Leave it out, or describe the names with --time-format.",
            )
        times, shapes = set(self._times), tuple(set(map(shape_of, self._times)))
        others = [column for column in self._wide.columns if column.name not in times]
        # As a label, a column such as 2020*, or a second 2020, would be missing from every series.
        for name in (column.name for column in others):
            if shape_of(name).startswith(shapes) and not shape_of(name[:-5]).startswith(shapes):
                raise DataError(
                    f"{self.name}: column {quoted(name)} is named almost as the times are, so --melt cannot place it",
                    "Rename it to a time of its own, or to a word.",
                )
        return others

    @property
    def unit(self) -> str:
        return self._wide.unit

    def _of_wide(self, names: Iterable[str]) -> Selection:
        """Return what those columns need of the wide table. In JSON, whole numbers may later turn into fractions."""
        labels, times = tuple(self._labels[name] for name in names if name in self._labels), tuple(self._times)
        numbers, cells = ((), (*labels, *times)) if self.is_text else (times, labels)
        return Selection(numbers, cells, has_labels=True, takes_all=True)

    def _melted(self, wide: Loaded, step: int) -> Iterator[Loaded]:
        """Yield the rows for each `step` rows of the wide table. Only the last part moves on past their lines."""
        width, times = len(self._times), arrow.from_texts(self._times)
        values = _stacked([wide.columns[name] for name in self._times])
        for start in range(0, max(wide.rows, 1), step):
            stop = min(start + step, wide.rows)
            rows, places = np.divmod(np.arange(start * width, stop * width), width)
            columns = {
                name: arrow.take(wide.columns[own], rows) for name, own in self._labels.items() if own in wide.columns
            }
            yield Loaded(
                columns | {"time": arrow.take(times, places), "value": arrow.take(values, places * wide.rows + rows)},
                len(rows),
                wide.span if stop == wide.rows else 0,
                rows if wide.lines is None else wide.lines[rows],
                lambda row, start=start: wide.explain(start + row // width),  # type: ignore[misc]
                None if start else wide.skipped,
            )

    def sample_cells(self, name: str) -> pa.Array:
        cells = arrow.decoded(self._sample.columns[name])
        return super().sample_cells(name) if name == "time" else cells

    def sample_piece(self) -> Piece:
        return Piece(self._sample)

    def pieces(self, selection: Selection, threads: int) -> Iterator[Piece]:
        needed, step = self._of_wide(selection.columns), max(_ROWS_IN_A_PIECE // len(self._times), 1)
        for piece in self._wide.pieces(needed, threads):
            for part in self._melted(self._wide.load(piece.content, needed), step):
                yield piece._replace(content=part)

    def load(self, content: Loaded, selection: Selection) -> Loaded:
        return replace(content, columns={name: content.columns[name] for name in selection.columns})
