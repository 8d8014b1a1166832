"""Refuses rows that are several series, where windows would run from one into the next."""

import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import NO_TIME, Integers
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import Messages, listed, quoted
from winstat_cli.core.names import GROUPS, LABELS, READINGS, TIMES, Name, Names
from winstat_cli.core.schema import Column, Schema
from winstat_cli.numeric.series import GroupTimes, distinct, factorize
from winstat_cli.stages.order.rules import OrderRules
from winstat_cli.stages.plan import Plan, Stage
from winstat_cli.stages.step import Step

_LABELS_TRIED, _NUMBERS_TRIED = 16, 8
# Of more rows than this, only those of some times are looked at, but never those of fewer than three.
_ROWS_TO_LOOK_AT, _FEWEST_TIMES = 1 << 13, 3
_MOST_ROWS_HELD = 1 << 17
# With fewer times and fewer rows than these, the lines of a log may take turns by chance.
_TIMES_TO_BE_SURE, _ROWS_TO_BE_SURE = 16, 1000
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


def key_candidates(schema: Schema) -> list[Column]:
    """Return the first few columns that might tell series apart, with the labels first."""
    free = [each for each in schema.columns if not (each.refines_time or each.is_helper)]
    labels, numbers = ([each for each in free if each.kind == kind] for kind in ("label", "number"))
    return labels[:_LABELS_TRIED] + numbers[:_NUMBERS_TRIED]


def compared_columns(schema: Schema) -> list[Column]:
    return [*key_candidates(schema), *(each for each in schema.columns if each.refines_time)]


def _codes_of(cells: Any, must_be_whole: bool) -> Integers | None:
    if isinstance(cells, np.ndarray):
        if cells.dtype.kind != "f":
            return factorize(cells.astype(str) if cells.dtype == object else cells)
        known = cells[~np.isnan(cells)]
        return None if must_be_whole and (known != np.floor(known)).any() else factorize(cells)
    from winstat_cli.stages.groups.keys import Keys

    keys = Keys()
    codes = keys.encode([cells])
    is_fraction = must_be_whole and not all(re.fullmatch(r"[-+]?\d*(\.0*)?", text) for (text,) in keys.known)
    return None if is_fraction else codes


def _cells_in(rows: Batch, column: Column) -> Any:
    return rows.labels.get(column.name, rows.numbers.get(column.name))


def keys_in(rows: Batch, columns: Iterable[Column]) -> dict[str, Integers]:
    """Number the values of each column that the rows have, unless those are fractions."""
    at_hand = ((each, cells) for each in columns if (cells := _cells_in(rows, each)) is not None)
    found = {each.title: _codes_of(cells, each.kind == "number" and not each.refines_time) for each, cells in at_hand}
    return {title: codes for title, codes in found.items() if codes is not None}


def only_columns(rows: Batch, names: Sequence[Name]) -> Batch:
    return rows.without({*rows.numbers, *rows.labels}.difference(names))


def _scrambled(times: Integers) -> Any:
    return times.view(np.uint64) * _SCRAMBLE


def _thinning_limit(times: Integers) -> Any:
    """Return the highest hash of a time that is kept. A time keeps all of its rows or none."""
    hashes = np.sort(_scrambled(times))
    return max(hashes[:_ROWS_TO_LOOK_AT][-1], distinct(hashes)[:_FEWEST_TIMES][-1])


def thinned(rows: Batch) -> Batch:
    """Return the rows of some of the times, as if picked at random."""
    assert rows.times is not None
    times = rows.times
    return rows.where((times != NO_TIME) & (_scrambled(times) <= _thinning_limit(times))) if rows.rows else rows


def share_times(rows: Batch) -> bool:
    assert rows.times is not None
    return len(distinct(rows.times)) < rows.rows and GroupTimes(rows.codes_or_zeros, rows.times).are_shared


def parting_keys(rows: Batch, schema: Schema, must_be_sure: bool) -> dict[str, Integers]:
    """Return the columns that tell several series apart in these rows, which all have a time."""
    assert rows.times is not None
    if not share_times(rows):
        return {}
    finer = keys_in(rows, (each for each in schema.columns if each.refines_time))
    moments = GroupTimes(rows.codes_or_zeros, rows.times, *finer.values())
    if not moments.are_shared or (must_be_sure and moments.count < _TIMES_TO_BE_SURE and rows.rows < _ROWS_TO_BE_SURE):
        return {}
    candidates = keys_in(rows, key_candidates(schema))
    return {title: candidates[title] for title in moments.parting_keys(candidates)}


def grouping_by(schema: Schema, titles: Iterable[str]) -> str:
    return f"-g {shlex.quote(','.join([*schema.keys, *titles]))}"


class SeveralSeries(NamedTuple):
    schema: Schema
    titles: Sequence[str]

    @property
    def _cause(self) -> str:
        titles = listed(list(map(quoted, self.titles)))
        return f"{self.schema.source}: the rows are several series, one for each {titles}"

    def error(self, can_be_one: bool, other_way: str = "") -> DataError:
        """`can_be_one` says that the job can take the rows as they come."""
        other_way = other_way or ("--order file takes them as one series." if can_be_one else "")
        advice = f"Pass {grouping_by(self.schema, self.titles)} to keep them apart. {other_way}"
        return DataError(self._cause, advice.rstrip())

    def warn(self, messages: Messages | None) -> None:
        if messages:
            advice = f"{grouping_by(self.schema, self.titles)} keeps them apart"
            messages.warn(f"{self._cause}, and --order time merges them; {advice}", "several series")


class OneSeries(Stage):
    """Looks for series that the sample does not show. The stage Ordering has looked for those that it does."""

    def __init__(self, rules: OrderRules) -> None:
        self._rules = rules

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        self._schema = schema
        return schema

    def steps(self, wanted: Names) -> Sequence[Step]:
        rules, schema = self._rules, self._schema
        is_needed = rules.needs_one_series and rules.asked == "auto" and schema.clock and key_candidates(schema)
        return [_WatchSeries(schema, must_be_sure=rules.is_resumed or not rules.is_filtered_later)] if is_needed else []


class _WatchSeries(Step):
    """Keeps the rows of some times, and looks at them whenever the input has grown fourfold, and at its end.

    It sees only the columns that later steps read, and so makes the reader do no more.
    """

    reads = frozenset({GROUPS, LABELS, READINGS, TIMES})

    def __init__(self, schema: Schema, must_be_sure: bool) -> None:
        self._schema, self._must_be_sure = schema, must_be_sure
        self._columns = compared_columns(schema)
        self._held: list[Batch] = []
        self._held_rows = self._rows = self._next_look = 0
        self._limit = np.uint64(2**64 - 1)

    def push(self, batch: Batch) -> Iterable[Batch]:
        if not self._rows:
            self._columns = [each for each in self._columns if self._may_be_key(batch, each)]
        self._rows += batch.rows
        if self._columns:
            assert batch.times is not None
            rows = only_columns(batch, [each.name for each in self._columns])
            self._held.append(rows[np.flatnonzero(_scrambled(batch.times) <= self._limit)].without_places())
            self._held_rows += self._held[-1].rows
            if self._rows >= self._next_look or self._held_rows > 2 * _MOST_ROWS_HELD or len(self._held) > 64:
                self._look(self._must_be_sure or batch.live)
        return [batch]

    @staticmethod
    def _may_be_key(batch: Batch, column: Column) -> bool:
        cells = _cells_in(batch, column)
        return cells is not None and (column.kind != "number" or bool(keys_in(batch[:100], [column])))

    def _look(self, must_be_sure: bool) -> None:
        rows = Batch.drain(self._held)
        assert rows.times is not None
        if rows.rows > _ROWS_TO_LOOK_AT:
            self._limit = _thinning_limit(rows.times)
        rows = replace(thinned(rows), readings=()).without_places()
        if rows.rows > _MOST_ROWS_HELD:
            self._columns = []
        elif titles := parting_keys(rows, self._schema, must_be_sure):
            raise SeveralSeries(self._schema, list(titles)).error(can_be_one=True)
        else:
            self._held, self._held_rows, self._next_look = [rows], rows.rows, 4 * self._rows

    def close(self) -> Iterable[Batch]:
        if self._held:
            self._look(self._must_be_sure)
        return ()


def block_key(times: Integers, groups: Integers, candidates: Mapping[str, Integers], fewest_rows: int) -> str | None:
    """Find a candidate whose keys lie one after another, each running one way in time, and most with so many rows."""
    for title, codes in candidates.items():
        keys = factorize(groups, codes)
        order = np.argsort(groups, kind="stable")
        is_inside = np.diff(keys[order]) == 0
        sizes, steps = np.bincount(keys), np.diff(times[order])[is_inside]
        is_in_blocks = np.count_nonzero(~is_inside) + 1 == len(sizes) > len(distinct(groups))
        runs_one_way = steps.any() and not ((steps > 0).any() and (steps < 0).any())
        if is_in_blocks and runs_one_way and 2 * np.count_nonzero(sizes >= fewest_rows) > len(sizes):
            return title
    return None
