"""Settles what the first file cannot: the columns and types of all files, and their order in time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.dtypes import NO_TIME, Integers
from winstat_cli.core.messages import Messages
from winstat_cli.reading.combine.cell_types import wider_type
from winstat_cli.reading.combine.partition import Partition
from winstat_cli.reading.combine.walk import Opened, walk
from winstat_cli.reading.model import Column, Selection
from winstat_cli.reading.source.files import Location
from winstat_cli.reading.table import Table


def _telling_tables(
    partitions: Sequence[Partition],
    messages: Messages,
    watched: Callable[[Table], Sequence[str]],
    is_news: Callable[[str, pa.Array], bool],
) -> Iterator[Table]:
    """Open each file, unless it is like an earlier one and its `watched` columns show nothing new."""
    by_location = {each.location: each for each in partitions}

    def open_file(location: Location) -> Opened | None:
        if not (table := by_location[location].open(messages)):
            return None
        cells = tuple(watched(table) or [column.name for column in table.columns[:1]])
        own = replace(by_location[location], columns=tuple(table.columns))
        return Opened(own, table, Selection(cells=cells, takes_all=True))

    for _, each in walk(list(by_location), open_file, messages):
        if isinstance(each, Opened):
            yield each.table
        elif any(is_news(str(name), cells) for name, cells in each.batch.labels.items()):
            yield from filter(None, (by_location[location].open(messages) for location in each.locations))


def all_columns(first: Table, later: Sequence[Partition], messages: Messages) -> tuple[list[Column], list[Table]]:
    """Return the columns of all files, in types that hold their values, and the pipes that were opened for that."""
    columns, pipes = {column.name: column for column in first.columns}, []

    def may_change(table: Table) -> list[str]:
        """Files of JSON Lines that are alike may still differ in whether their numbers are whole."""
        whole = (each.name for each in table.columns if table.format.is_json and each.cell_type == pa.int64())
        return [*whole, *(each.name for each in table.columns if columns.get(each.name, each).kind == "empty")]

    def fills_empty(name: str, cells: pa.Array) -> bool:
        if columns[name].kind != "empty":
            return False
        return bool(arrow.matches(cells, ".").any() if cells.type == pa.string() else cells.null_count < len(cells))

    for table in _telling_tables(later, messages, may_change, fills_empty):
        for column in table.columns:
            if (known := columns.setdefault(column.name, column)).kind == "empty":
                columns[column.name] = column
            elif known.kind == column.kind and known.cell_type != column.cell_type:
                kind = wider_type(known.cell_type, column.cell_type)
                columns[column.name] = replace(column if kind == column.cell_type else known, cell_type=kind)
        if not table.can_reopen:
            pipes.append(table)
    return list(columns.values()), pipes


def shared_int96_unit(first: Table, later: Sequence[Partition], messages: Messages) -> str:
    """Return the unit in which all Parquet files are to read their INT96 timestamps."""
    from winstat_cli.reading.parse.columnar.parquet import has_nanoseconds, unit_for_int96

    in_ns = [replace(each, location=replace(each.location, int96_unit="ns")) for each in later]
    tables = _telling_tables(
        in_ns, messages, lambda table: table.format.int96_columns, lambda _, cells: has_nanoseconds(cells)
    )
    return unit_for_int96(table.format for table in chain([first], tables))


def in_time_order(locations: Sequence[Location], samples: Iterable[tuple[Location, Integers]]) -> list[Location]:
    """Sort files by the first times of their samples, and backward if their rows run newest first.

    Those with no time come last.
    """
    ends, rises, falls = {}, False, False
    for location, ticks in samples:
        if len(times := ticks[ticks != NO_TIME]):
            ends[location] = int(times[0]), int(times[-1])
            rises |= bool(np.any(times[1:] > times[:-1]))
            falls |= bool(np.any(times[1:] < times[:-1]))
    timed = sorted(ends, key=ends.__getitem__, reverse=falls and not rises)
    return timed + [each for each in locations if each not in ends]
