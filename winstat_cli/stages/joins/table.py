"""The other table of a join, held in memory and sorted so that a batch's matches are found in one search."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.batch import Batch, RowLocator
from winstat_cli.core.clock import Clock
from winstat_cli.core.dtypes import NO_TIME, Floats, Integers, Mask
from winstat_cli.core.errors import DataError
from winstat_cli.core.memory import MemoryGuard
from winstat_cli.core.names import DATES, LABELS, TIMES, Name, Names, in_order, text_of
from winstat_cli.numeric.arrays import edges_of, starts_run
from winstat_cli.numeric.calendar import LATEST
from winstat_cli.numeric.grouping import sort_by_group
from winstat_cli.numeric.permutations import order_of_times
from winstat_cli.numeric.searching import locate
from winstat_cli.stages.groups.keys import Keys
from winstat_cli.stages.joins.basis import Basis
from winstat_cli.stages.plan import Plan

# A smaller table is not worth asking the system for its free memory.
_ROWS_THAT_FIT = 1 << 21


def matching_needs(basis: Basis, titles: Sequence[str]) -> Names:
    """Return what one of the tables must give to be matched. `titles` are its own for the keys."""
    return in_order([LABELS], map(text_of, titles), (TIMES, DATES) if basis.is_timed else ())


def places_on_axis(batch: Batch, basis: Basis, rows_before: int) -> Integers:
    """Rows that are matched by their keys alone all lie at 0."""
    if basis.is_timed:
        assert batch.times is not None
        return batch.times
    return np.arange(rows_before, rows_before + batch.rows) if basis.axis else np.zeros(batch.rows, np.int64)


def _in_ticks_of(clock: Clock, times: Integers, own: Clock, rounds_up: bool) -> Integers:
    """Convert times to the input's unit. One that the unit cannot hold gets none, unless it may be rounded up."""
    if own.ticks_per_second > clock.ticks_per_second:
        whole, rest = np.divmod(times, own.ticks_per_second // clock.ticks_per_second)
        return np.where((times != NO_TIME) & ((rest == 0) | rounds_up), whole + (rest > 0), NO_TIME)
    factor = clock.ticks_per_second // own.ticks_per_second
    if factor == 1:
        return times
    return np.where((times != NO_TIME) & (np.abs(times) <= LATEST // factor), times * factor, NO_TIME)


def _oldest_first(times: Integers, codes: Integers) -> Integers | slice:
    """Sort by key and then by time. In a table that runs mostly newest first, rows of one time count from its end."""
    order = sort_by_group(codes)[0] if (codes[1:] < codes[:-1]).any() else np.s_[:]
    ordered, is_inside = times[order], ~starts_run(codes[order])[1:]
    falls, rises = (np.count_nonzero(is_inside & step(ordered[1:], ordered[:-1])) for step in (np.less, np.greater))
    if not falls:
        return order
    rows = np.arange(len(times))[order][:: -1 if falls >= 3 * rises else 1]
    rows = rows[order_of_times(times[rows])]
    return rows[sort_by_group(codes[rows])[0]]


class Table:
    """Its rows are sorted by key and time, and a last row of blanks stands for no match."""

    def __init__(self, plan: Plan, basis: Basis, needs: Names, clock: Clock | None, is_as_of: bool) -> None:
        """Hold the columns `needs` of the plan's rows. `clock` is the input's."""
        self.name, self._basis, self._keys = plan.schema.source, basis, Keys()
        rows = self._read(plan, needs)
        assert rows.times is not None
        self.size, times, codes = rows.rows, rows.times, rows.codes_or_zeros
        order = _oldest_first(times, codes)
        if basis.is_timed and clock and plan.schema.clock:
            times = _in_ticks_of(clock, times, plan.schema.clock, is_as_of)
        if (times == NO_TIME).any():
            order = np.arange(rows.rows)[order][times[order] != NO_TIME]
        codes, times = codes[order], times[order]
        self._edges = np.searchsorted(codes, np.arange(max(len(self._keys), 1) + 1))
        self.times = np.append(times, NO_TIME)
        self._repeats: Mask = np.concatenate([[False], (times[1:] == times[:-1]) & (codes[1:] == codes[:-1]), [False]])
        rows = replace(rows, times=None, codes=None)[order]
        self._place: RowLocator | None = rows.place
        self.numbers: dict[Name, Floats] = {name: np.append(values, np.nan) for name, values in rows.numbers.items()}
        self.labels = {name: _with_blank(name, cells) for name, cells in rows.labels.items()}

    def __getstate__(self) -> dict[str, Any]:
        """A cluster's workers get a copy, which cannot tell a row's line."""
        return vars(self) | {"_place": None, "_keys": self._keys.known}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _keys=Keys(state["_keys"]))

    def _read(self, plan: Plan, needs: Names) -> Batch:
        basis, titles = self._basis, [title for _, title in self._basis.keys]
        unmatched = {pair: Keys() for pair in basis.unmatched_labels}
        wanted = in_order(needs, matching_needs(basis, [*titles, *(title for _, title in unmatched)]))
        batches, size, guard = list[Batch](), 0, None
        for batch in plan.batches(wanted):
            if size > _ROWS_THAT_FIT:
                guard = guard or MemoryGuard("--join", 24 * len(needs) + 64, None)
                guard.add(batch.rows)
            for (own, title), values in unmatched.items():
                values.encode([batch.labels[text_of(title)]])
                if len(values) - (("",) in values.known[:2]) > 1:
                    raise basis.unmatched_key_error(self.name, own)
            codes, times = self.codes_of(batch, titles, add=True), places_on_axis(batch, basis, size)
            held = batch.without({text_of(title) for _, title in (*basis.keys, *unmatched)}.difference(needs))
            batches.append(replace(held, times=times, codes=codes if titles else None))
            size += batch.rows
        if batches:
            return Batch.drain(batches)
        return replace(plan.sample(wanted), times=np.zeros(0, np.int64), codes=np.zeros(0, np.int64))

    def codes_of(self, batch: Batch, titles: Sequence[str], add: bool = False) -> Integers:
        """Return the code of each row's key, or -1 for one that the table lacks."""
        texts = [batch.labels[text_of(title)] for title in titles]
        return self._keys.encode(texts, add) if texts else np.zeros(batch.rows, np.int64)

    def latest(self, codes: Integers, times: Integers) -> Integers:
        """Return the last row of each key at or before each time, or the row of blanks."""
        blank = len(self.times) - 1
        if len(self._edges) == 2 and not codes.any():
            rows = locate(self.times[:-1], self._edges, times + 1, np.array([0, len(times)])) - 1
            return np.where(rows < 0, blank, rows)
        known = np.flatnonzero(codes >= 0)
        known = known[sort_by_group(codes[known])[0]]
        codes, rows = codes[known], np.full(len(codes), blank)
        targets = edges_of(np.bincount(codes, minlength=len(self._edges) - 1))
        found = locate(self.times[:-1], self._edges, times[known] + 1, targets) - 1
        rows[known] = np.where(found < self._edges[codes], blank, found)
        return rows

    def refuse_repeats(self, rows: Integers, place: RowLocator) -> None:
        """Fail if one of the rows that were matched is not the only one of its key and time."""
        if (is_repeat := self._repeats[rows]).any():
            row = int(is_repeat.argmax())
            as_of = ", or take the last with --asof" if self._basis.is_timed else ""
            raise DataError(
                f"{self._place(int(rows[row])) if self._place else self.name}: an earlier row has the same "
                f"{self._basis}, so {place(row)} has two matches",
                f"Drop the repeats, or name a label that tells them apart with -g{as_of}.",
            )


def _with_blank(name: Name, cells: pa.Array) -> pa.Array:
    """The text that formulas test has no nulls."""
    is_text = not isinstance(name, str) and name == text_of(name.source)
    return arrow.concatenate([cells, arrow.from_texts([""]) if is_text else pa.nulls(1, cells.type)])
