"""Brings cells to the type of earlier rows. In JSON Lines, that type rests on each file's sample."""

from contextlib import suppress

import numpy as np
import pyarrow as pa

from winstat_cli import arrow
from winstat_cli.batch import Batch
from winstat_cli.errors import DataError
from winstat_cli.messages import quoted
from winstat_cli.reading.model import Column


def stored_type(column: Column) -> pa.DataType:
    return pa.string() if column.cell_type == arrow.JSON_TEXT else column.cell_type


def converted(cells: pa.Array, kind: pa.DataType) -> pa.Array:
    if cells.type == kind or arrow.JSON_TEXT not in (cells.type, kind):
        return arrow.cast(cells, kind)
    if cells.type == arrow.JSON_TEXT:
        return arrow.cast(arrow.decoded(cells), kind)
    import json

    values = cells.to_pylist()
    texts = [json.dumps(value, ensure_ascii=False, default=str) for value in values]
    return kind.wrap_array(arrow.from_texts(texts, np.array([value is not None for value in values], bool)))


def in_type_of_json(cells: pa.Array, kind: pa.DataType) -> pa.Array:
    """The type of a key rests on each input's sample. Cells that do not fit `kind` stay as they are."""
    if arrow.JSON_TEXT in (cells.type, kind):
        with suppress(pa.ArrowException):
            return converted(cells, kind)
    return cells


def refuse_long_integers(batch: Batch, name: str, kind: pa.DataType) -> None:
    """JSON's reader gives them as text. In the type of the earlier rows, two ids could become one."""
    if (cells := batch.labels[name]).type == pa.string() and kind in (pa.int64(), pa.float64()):
        limit = 2**63 - 1 if kind == pa.int64() else 2**53
        for row in np.flatnonzero(arrow.matches(cells, r"^-?\d{16,}$")).tolist():
            if len(text := cells[row].as_py()) > 20 or abs(int(text)) > limit:
                raise DataError(
                    f"{batch.place(row)}, column {quoted(name)}: {quoted(text)} is too long for {kind}, "
                    f"the type of the first rows",
                    "Write the column's values as strings, or leave it out.",
                )
