"""Finds where a table starts among titles, metadata and units, and whether it has a header."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from winstat_cli.reading.cells.kinds import CellKind, is_time_as_name
from winstat_cli.reading.sniff.lines import Record, usual_kinds

# A run of this many rows is the table, whatever follows.
_SURELY_A_TABLE = 30


class Start(NamedTuple):
    """Where a table starts among the records."""

    # `header` is the lowest record that could be the names, if there is one. `first` is the first row with a value.
    header: int | None
    first: int
    kinds: list[CellKind]
    rows: list[Record]


def _is_numbered_header(record: Record, rows: Sequence[Record], kinds: Sequence[CellKind]) -> bool:
    """Return whether the record has names such as 2019, 2020 or 0, 1, 2, over values that are nothing like them."""
    names = [field for field, kind in zip(record.fields, record.kinds, strict=True) if kind == "number"]
    if len(names) < 2 or not rows or not all(re.fullmatch(r"\d{1,8}", name, re.ASCII) for name in names):
        return False
    numbers = list(map(int, names))
    below = [field for field, kind in zip(rows[0].fields, kinds, strict=False) if kind == "number"]
    steps = {b - a for a, b in pairwise(numbers)} - {0}
    # Years come at even steps. Months and days in digits need only rise.
    is_series = len(steps) == 1 or (len(names[0]) > 4 and min(steps, default=0) > 0)
    if is_series and all(is_time_as_name(name, record.options) for name in names):
        return not all(is_time_as_name(field, record.options) for field in below)
    unnamed_index = not record.fields[0] and all(row.fields[0] for row in rows) and max(numbers) < 10_000
    return unnamed_index or (numbers == list(range(len(numbers))) and all("." in field for field in below))


def _fits_as_header(record: Record, rows: Sequence[Record]) -> bool:
    # A note beside one row does not widen the table.
    reach = sorted(row.reach for row in rows)[len(rows) * 3 // 4]
    return record.filled >= min(2, reach - (not record.fields[0])) and 2 * record.reach >= reach


def _lowest_header(
    records: list[Record], floor: int, first: int, rows: list[Record], kinds: list[CellKind]
) -> int | None:
    """Return the lowest record from `floor` on that could be names.

    That may be the `first` with a value, as in id,2020.
    """
    start = records[first]
    above = [
        place
        for place, record in enumerate(records[floor:first], floor)
        if record.values_named(kinds) or (record.filled == len(kinds) > 1 and "missing" not in record.kinds)
        if _fits_as_header(record, rows) and not record.has_value
    ]
    if len(rows) > 1 and (not above or records[above[-1]].reach != start.reach):
        named, valued = start.values_named(kinds), sum(kind in ("number", "time") for kind in kinds)
        if 2 * named >= valued > 0 or _is_numbered_header(start, rows[1:], kinds) or (named and not above):
            return first
    return above[-1] if above else None


def _starts_run(record: Record, above: Sequence[Record], below: Sequence[Record], rows_so_far: int) -> bool:
    """Return whether the record starts a new run of rows.

    `above` has the last row of the run so far and the records since. `below` has the next row, if there is one.
    """
    row, *between = above
    # A header may have a value too, as sar's has the time.
    if rows_so_far == 1 and below and 2 * record.values_named(below[0].kinds) > max(below[0].kinds.count("number"), 2):
        return True
    is_wider = record.reach > len(above[-1].fields) and rows_so_far < 3
    is_apart = len(record.fields) != len(row.fields) and row.line + len(above) < record.line
    return is_wider or is_apart or any(each.could_name(record) for each in between)


def _runs_of_rows(records: list[Record]) -> list[list[int]]:
    """Return the places of the records with values, in runs.

    A header separates two runs, and so may a change of width.
    """
    runs: list[list[int]] = []
    for place, record in enumerate(records):
        if record.has_value:
            if not runs or _starts_run(
                record, records[runs[-1][-1] : place], records[place + 1 : place + 2], len(runs[-1])
            ):
                runs.append([])
            runs[-1].append(place)
    return runs


def _is_preamble(start: Start, own_rows: Sequence[Record], longest: Start) -> bool:
    """Return whether a run only describes the `longest` one below it, as a station's height and position do."""
    if len(start.rows) >= _SURELY_A_TABLE or start.kinds == longest.kinds:
        return False
    has_numbers = any(
        all(row.kind_at(column) != "text" for row in own_rows)
        for column, kind in enumerate(start.kinds)
        if kind == "number"
    )
    # A preamble is a single row, or a few keys with their values.
    has_keys = start.kinds[0] == "text" and (longest.kinds[0] != "text" or max(row.reach for row in start.rows) == 2)
    is_brief = len(start.rows) == 1 or has_keys
    is_series = "time" in start.kinds and start.kinds[0] != "text"
    is_outweighed = longest.header is not None and len(longest.rows) > 2 * len(start.rows)
    if start.header is not None and is_series and ("number" in start.kinds or longest.header is None):
        return False
    return start.header is None or not has_numbers or (is_brief and is_outweighed)


def _start_of_text(records: list[Record]) -> Start:
    """Return the start of a table with no number or time."""
    widest = max(record.reach for record in records)
    top = next(place for place, record in enumerate(records) if 2 * record.reach > widest or record.reach > 1)
    return Start(top, top + 1, [], []) if "text" in records[top].kinds else Start(None, 0, [], [])


def find_table(records: list[Record]) -> Start:
    """Return the first run of rows that is not a preamble to a later one. None of the records may be blank."""
    if not (runs := _runs_of_rows(records)):
        return _start_of_text(records)
    floor, starts = 0, []
    for run in runs:
        rows = [records[place] for place in run[:50]]
        # The first may be a header. It counts only in columns where the others have nothing, and it has a value.
        kinds = usual_kinds(rows[1:] or rows)
        for place, kind in enumerate(rows[0].kinds[: len(kinds)]):
            kinds[place] = kind if kinds[place] == "missing" and kind != "text" else kinds[place]
        starts.append(Start(_lowest_header(records, floor, run[0], rows, kinds), run[0], kinds, rows))
        floor = run[-1] + 1
    for number, (start, run) in enumerate(zip(starts[:-1], runs, strict=False)):
        own_rows = records[start.first if start.header is None else start.header + 1 : run[-1] + 1]
        if not _is_preamble(start, own_rows, max(starts[number + 1 :], key=lambda each: len(each.rows))):
            return start
    return starts[-1]


def first_row_without_header(records: list[Record], start: Start) -> int:
    """Return the first row of a table with no header, which may be a row of gaps above the first value."""
    first, kinds = start.first, start.kinds
    while first and len(above := records[first - 1].kinds) == len(kinds):
        if records[first - 1].values_named(kinds) or above[-1] != "missing" or above[0] not in (kinds[0], "missing"):
            break
        first -= 1
    return first
