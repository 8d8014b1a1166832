"""Brings cells to the type of earlier rows. In JSON Lines, that type rests on each file's sample."""

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.batch import Batch
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import quoted
from winstat_cli.reading.model import Column


def stored_type(column: Column) -> pa.DataType:
    return pa.string() if column.cell_type == arrow.JSON_TEXT else column.cell_type


def refuse_long_integers(batch: Batch, name: str, kind: pa.DataType) -> None:
    """Refuse integers that are too long for the type of the earlier rows, in which two ids could become one.

    The JSON reader gives such integers as text.
    """
    if (cells := batch.labels[name]).type == pa.string() and kind in (pa.int64(), pa.float64()):
        limit = 2**63 - 1 if kind == pa.int64() else 2**53
        for row in np.flatnonzero(arrow.matches(cells, r"^-?\d{16,}$")).tolist():
            if len(text := cells[row].as_py()) > 20 or abs(int(text)) > limit:
                raise DataError(
                    f"{batch.place(row)}, column {quoted(name)}: {quoted(text)} is too long for {kind}, "
                    f"the type of the first rows",
                    "Write the column's values as strings, or leave it out.",
                )
