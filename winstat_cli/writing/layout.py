"""Turns a job's last batches into the writer's frames: labels and then results, in order and rounded."""

from collections.abc import Iterable, Iterator

import numpy as np

from winstat_cli.core import arrow
from winstat_cli.core.batch import Batch
from winstat_cli.core.errors import UsageError
from winstat_cli.core.messages import quoted
from winstat_cli.core.names import LABELS, TIMES, Name, Names, cells_of, in_order, kept_of, remainder_of
from winstat_cli.core.schema import Column, Schema
from winstat_cli.core.text import Cells
from winstat_cli.numeric.arithmetic import rounded
from winstat_cli.numeric.calendar import calendar_of
from winstat_cli.numeric.ticks import join_ticks
from winstat_cli.writing.frame import Frame
from winstat_cli.writing.time_cells import time_labels, time_results


class Layout:
    def __init__(self, schema: Schema, places: int | None = None) -> None:
        """`places` is the value of --round."""
        self._schema, self._places = schema, places
        self.labels = [each for each in schema.columns if (each.is_shown or each.is_kept) and not each.is_result]
        self._columns = [*self.labels, *schema.results]
        self._titles = [column.title for column in self._columns]
        self._calendar = calendar_of(schema.clock, schema.zone)
        self._kept = frozenset(column.title for column in self.labels if not column.is_shown)

    def refuse_clashes(self, has_window_list: bool) -> None:
        seen: set[str] = set()
        advice = "Put {column}, {stat} and {window} in --name-format" if has_window_list else "Change --name-format"
        for title in self._titles:
            if title in seen:
                raise UsageError(
                    f"two output columns would be called {quoted(title)}",
                    f"{advice}, or rename one with --column-names.",
                )
            seen.add(title)

    @property
    def wanted(self) -> Names:
        """Return what it needs from the last stage."""
        names: list[Name] = [LABELS]
        for column in self._columns:
            if column.has_cells:
                names += [cells_of(column.name), *([] if column.is_shown else [kept_of(column.name)])]
            elif column.has_ticks:
                # The time column's cells settle whether an output with types gets dates or times.
                names += [column.name, remainder_of(column.name), *map(cells_of, self._schema.time_columns[:1])]
            else:
                names.append(TIMES if column.holds_bin_starts else column.name)
        return in_order(names)

    def frames(self, batches: Iterable[Batch], if_none: Batch | None = None) -> Iterator[Frame]:
        """`if_none` is the template that gives an output with no rows its header and types."""
        for batch in batches:
            if_none = None
            yield self.frame(batch)
        if if_none:
            yield self.frame(if_none)

    def frame(self, batch: Batch) -> Frame:
        columns = [self._cells(batch, column) for column in self._columns]
        is_rounded = self._places is not None
        return Frame(self._titles, columns, batch.live, self._schema.holds_correlations, is_rounded, self._kept)

    def _cells(self, batch: Batch, column: Column) -> Cells:
        if column.has_cells:
            cells = batch.labels[column.name]
            if column.categories is not None:
                return arrow.take(arrow.from_texts(column.categories), cells)
            return arrow.from_numpy(cells) if isinstance(cells, np.ndarray) else cells
        if column.has_ticks:
            ticks = join_ticks(batch.numbers[column.name], batch.numbers[remainder_of(column.name)])
        elif column.holds_bin_starts:
            assert batch.times is not None
            ticks = batch.times
        else:
            values = batch.numbers[column.name]
            return values if self._places is None else rounded(values, self._places)
        clock, bins = self._schema.clock, self._schema.bins
        assert clock
        if column.holds_dates:
            return time_labels(ticks, clock, self._calendar.local, as_dates=True)
        if column.holds_bin_starts and bins:
            return time_labels(ticks, clock, self._calendar.local, bins.are_dates)
        return time_results(ticks, clock, self._calendar.local)
