"""Finds the tables in a parsed JSON document."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import counted, listed
from winstat_cli.core.names import folded
from winstat_cli.reading.cells.clocks import has_time_name
from winstat_cli.reading.cells.kinds import cell_kind, is_time_as_name
from winstat_cli.reading.model import EmptyInput
from winstat_cli.spec.reading import ReadOptions

_MOST_TABLES_LISTED = 10
_ROWS_EXAMINED = 100
_EPOCH = r"1\d{9}(\d{3})?"
_PATHS_OF_ROWS = {".data", ".results", ".result", ".items", ".rows", ".records", ".values"}


class RowArray(NamedTuple):
    # The path is written as for jq.
    path: str
    rows: list[Any]


def _parts(value: Any, path: str = ".") -> Iterator[tuple[str, Any, set[type]]]:
    """Yield each object and array with its members' types, but nothing inside rows. A lone row may be a wrapper."""
    if isinstance(value, dict):
        yield path, value, set(map(type, value.values()))
        for key, each in value.items():
            is_word = re.fullmatch(r"[A-Za-z_]\w*", key, re.ASCII)
            yield from _parts(each, f"{path.rstrip('.')}.{key}" if is_word else f"{path}[{json.dumps(key)}]")
    elif isinstance(value, list):
        yield path, value, (kinds := set(map(type, value)))
        for place, each in enumerate(value if len(value) == 1 or list in kinds else ()):
            yield from _parts(each, f"{path}[{place}]")


def _is_time(key: str, options: ReadOptions) -> bool:
    return bool(re.fullmatch(_EPOCH, key)) or is_time_as_name(key, options)


def _reshaped(part: dict[str, Any], kinds: set[type], options: ReadOptions) -> list[Any]:
    """Return the rows of an object that is keyed by times, or that has an array for each column."""
    if not options.melt and all(_is_time(key, options) for key in part):
        rows = [each if isinstance(each, dict) else {"value": each} for each in part.values()]
        name = "date_key" if any("time" in row for row in rows) else "time"
        return [{name: key} | row for key, row in zip(part, rows, strict=True)]
    columns = {key: each for key, each in part.items() if isinstance(each, list)}
    if len(columns) < 2 or len(set(map(len, columns.values()))) > 1:
        return []
    # Beside a number, arrays may be just fields of one row.
    if kinds & {int, float} and not any(map(has_time_name, columns)):
        return []
    rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    return [] if rows and list in map(type, rows[0].values()) else rows


def _of_pandas(document: Any, options: ReadOptions) -> list[Any]:
    """Return the rows of what pandas writes by default: an object for each column, keyed by the index."""
    columns = list(document.values()) if isinstance(document, dict) else []
    if not columns or not all(isinstance(each, dict) and each.keys() == columns[0].keys() for each in columns):
        return []
    keys = list(columns[0])
    is_timed = all(_is_time(key, options) for key in keys) and not options.melt
    if len(keys) < 2 or not (is_timed or keys == list(map(str, range(len(keys))))):
        return []
    return [({"time": key} if is_timed else {}) | {name: each[key] for name, each in document.items()} for key in keys]


def tables_in(document: Any, options: ReadOptions) -> list[RowArray]:
    """Return the arrays of objects, or else other tables. Empty arrays count, so that the rest keep their numbers."""
    parts = list(_parts(document))
    arrays = [RowArray(path, part) for path, part, kinds in parts if part == [] or _has_objects(part, kinds)]
    if any(table.rows for table in arrays):
        # What lies inside a lone row comes last, for the same reason.
        lone_rows = tuple(f"{table.path}[0]" for table in arrays if len(table.rows) == 1)
        return sorted(arrays, key=lambda table: table.path.startswith(lone_rows))
    if rows := _of_pandas(document, options):
        return [RowArray(".", rows)]
    others = (RowArray(path, _reshaped(part, kinds, options)) for path, part, kinds in parts if isinstance(part, dict))
    return [table for table in others if table.rows] or arrays


def _has_objects(part: Any, kinds: set[type]) -> bool:
    return isinstance(part, list) and dict in kinds and list not in kinds


def _traits(rows: list[Any], options: ReadOptions) -> tuple[int, bool, bool]:
    """Return how many of the job's columns the rows have, whether they have a number, and whether a time."""
    cells = [cell for row in rows[:_ROWS_EXAMINED] if isinstance(row, dict) for cell in row.items()]
    named = {folded(part) for name in (*options.named_keys, *options.saved_columns) for part in name.split(".")[:1]}
    scalars = [(key, str(each)) for key, each in cells if type(each) in (str, int, float)]
    kinds = {"time" if has_time_name(key) else cell_kind(text, options) for key, text in scalars}
    return len(named & {folded(key) for key, _ in cells}), "number" in kinds, "time" in kinds


def is_wrapper(outer: dict[str, Any], tables: list[RowArray], options: ReadOptions) -> bool:
    """Return whether the object is less like a row than those inside it. In a tie, several rows win over one."""
    own = _traits([outer], options)
    if filled := [table.rows for table in tables if table.rows]:
        return any((_traits(rows, options), len(rows)) > (own, 1) for rows in filled)
    is_no_row = not own[0] if options.saved_columns else not any(own)
    # A reply with no rows may still have numbers, such as their count.
    is_no_row |= not (own[0] or own[2]) and any(table.path in _PATHS_OF_ROWS for table in tables)
    return is_no_row and bool(tables or _arrays_of_arrays(outer))


def _arrays_of_arrays(document: Any) -> list[RowArray]:
    return [
        RowArray(path, part) for path, part, kinds in _parts(document) if isinstance(part, list) and kinds == {list}
    ]


def chosen_table(name: str, document: Any, tables: list[RowArray], options: ReadOptions, jq: str) -> RowArray:
    """Return the table that has the rows. `jq` is the command that reads the file as this one document."""
    filled, number = [table for table in tables if table.rows], options.table_number
    if same := [table for table in tables if table.path == options.json_path]:
        filled, tables, number = [], same, None
    is_lone_row = len(filled) > 1 and all(table.path.startswith(f"{filled[0].path}[0]") for table in filled[1:])
    if is_lone_row and not number and not is_wrapper(filled[0].rows[0], filled[1:], options):
        filled = filled[:1]
    if not filled and (nested := _arrays_of_arrays(document)):
        path = max(nested, key=lambda table: len(table.rows)).path
        raise DataError(
            f"{name}: it is JSON with arrays as rows, which have no names", f"Make CSV of it: {jq} '{path}[] | @csv'"
        )
    if not tables and isinstance(document, list):
        raise DataError(f"{name}: it is a JSON array with no objects", f"Put each value on a line: {jq} '.[]'")
    if not tables:
        tables = filled = [RowArray(".", [document])]
    if filled and (number > len(tables) if number else len(filled) > 1):
        shown = [f"{at} is {path} ({counted(len(rows), 'row')})" for at, (path, rows) in enumerate(tables, 1) if rows]
        raise DataError(
            f"{name}: it has {counted(len(filled), 'table')}",
            f"Pick one with --table-number: {listed(shown[:_MOST_TABLES_LISTED])}.",
        )
    table = tables[number - 1] if number and filled else (filled or tables)[0]
    if not table.rows:
        raise EmptyInput(f"{name}: it has no rows, as the array at the path {table.path} is empty")
    return table
