"""Reads columns of a table's sample as times, so that they can be compared."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Protocol

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.arrow import value_type
from winstat_cli.core.batch import Batch
from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import NO_TIME, Integers
from winstat_cli.core.errors import DataError, UsageError
from winstat_cli.core.messages import quoted
from winstat_cli.reading.cells.clocks import for_finest_period, month_clock, numeric_clock, typed_clock, worded_clock
from winstat_cli.reading.cells.shapes import trimmed
from winstat_cli.reading.cells.times import as_text, read_times
from winstat_cli.reading.convert.time_reader import date_part, time_cells
from winstat_cli.reading.model import Column, Selection
from winstat_cli.spec.reading import ReadOptions


class Sampled(Protocol):
    """An open file, whose first rows can be read again."""

    name: str

    def sample_cells(self, name: str) -> pa.Array: ...

    def sample(self, selection: Selection) -> Batch: ...


class TimeSample:
    def __init__(self, table: Sampled, columns: Sequence[Column], options: ReadOptions) -> None:
        self._table, self.columns, self.options = table, {column.name: column for column in columns}, options
        self._codes: dict[tuple[str, ...], Integers | None] = {}

    def cells(self, names: Sequence[str]) -> pa.Array:
        if len(names) == 1:
            return time_cells({names[0]: self._table.sample_cells(names[0])}, names)
        return time_cells(self._table.sample(Selection(cells=tuple(names))).labels, names)

    def texts(self, name: str) -> list[str]:
        """Return a column's trimmed cell for each row, and of a timestamp only its date."""
        cells = arrow.decoded(self._table.sample(Selection(cells=(name,), has_labels=True)).labels[name])
        if pa.types.is_nested(cells.type):
            return []
        return list(trimmed(as_text(date_part(cells))).to_pylist())

    def clock_of(self, names: Sequence[str], is_named: bool, is_needed: bool = False) -> Clock | None:
        column, options = self.columns[names[0]], self.options
        if len(names) == 1 and pa.types.is_temporal(value_type(column.cell_type)):
            return typed_clock(column.name, value_type(column.cell_type))
        cells = self.cells(names)
        if pa.types.is_nested(cells.type) or pa.types.is_boolean(cells.type):
            raise UsageError(f"--times: column {quoted(column.name)} is of type {cells.type}, which holds no times")
        if len(names) == 1 and column.kind == "number" and not options.time_format:
            return numeric_clock(column.name, cells, options, is_named, is_needed)
        if options.time_format in ("%Y.%m", "%Y,%m") and (clock := month_clock(column.name, cells, options)):
            return clock
        texts = trimmed(as_text(cells)).to_pylist()
        if clock := worded_clock(tuple(names), texts, options):
            return for_finest_period(clock, texts)
        if not any(texts) and (is_named or not texts):
            return Clock(tuple(names), "no value in the sample", format=options.time_format, dayfirst=options.dayfirst)
        if not is_named:
            return None
        raise DataError(
            f"{self._table.name}, column {quoted(','.join(names))}: "
            f"cannot read {quoted(next(filter(None, texts)))} as a time",
            "Describe it with --time-format, such as '%d.%m.%Y %H:%M'.",
        )

    def times(self, clock: Clock) -> Integers:
        """Return the times in microseconds, so that any two clocks compare."""
        times = read_times(self.cells(clock.columns), clock)[0]
        return np.where(times == NO_TIME, NO_TIME, times // (clock.ticks_per_second // 10**6))

    def steps(self, clock: Clock, groups: Sequence[str] = ()) -> Integers:
        """Return the sign of each step from one time to the next, within the groups."""
        if (groups := tuple(groups)) not in self._codes:
            self._codes[groups] = self._group_codes(groups)
        times, codes = self.times(clock), self._codes[groups]
        known = times != NO_TIME
        if codes is None or len(codes) != len(times):
            return np.asarray(np.sign(np.diff(times[known])))
        order = np.flatnonzero(known)[np.argsort(codes[known], kind="stable")]
        return np.asarray(np.sign(np.diff(times[order]))[np.diff(codes[order]) == 0])

    def _group_codes(self, groups: tuple[str, ...]) -> Integers | None:
        with suppress(DataError, pa.ArrowException):
            if groups:
                labels = self._table.sample(Selection(cells=groups, has_labels=True)).labels
                keys = arrow.compute().dictionary_encode(arrow.joined("\0", *map(as_text, labels.values())))
                return arrow.to_numpy(keys.indices, np.int32).astype(np.int64)
        return None


def runs_one_way(steps: Integers) -> bool:
    return not ((steps > 0).any() and (steps < 0).any())


def advances(steps: Integers) -> bool:
    """Return whether the steps mostly go one way. Series that lie one after another each start again."""
    return bool(steps.any() and 2 * abs(steps.sum()) >= np.count_nonzero(steps))


def mostly_stands(steps: Integers) -> bool:
    return bool(2 * np.count_nonzero(steps) <= len(steps))
