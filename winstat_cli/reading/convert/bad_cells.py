"""Refuses a cell that cannot be read, or counts it as missing if the options say so."""

import numpy as np

from winstat_cli.core.dtypes import Integers, Mask
from winstat_cli.core.messages import Messages
from winstat_cli.reading.model import CellError
from winstat_cli.reading.pieces import Loaded
from winstat_cli.spec.reading import ReadOptions

TREAT_AS_MISSING = "pass --bad-values missing to treat such cells as missing."
BAD_ROWS_EXAMINED = 100


class BadCells:
    def __init__(self, source: str, options: ReadOptions, messages: Messages) -> None:
        self.source, self.options, self.messages = source, options, messages
        # Each entry is a column, and how many of its cells in one piece count as missing. Any thread may append.
        self.dropped: list[tuple[str, int]] = []

    def reject(self, loaded: Loaded, bad: Mask, error: CellError) -> None:
        raise_explained(loaded, np.flatnonzero(bad)[: BAD_ROWS_EXAMINED if self.options.bad_values_missing else 1])
        if not self.options.bad_values_missing:
            raise error
        self.count(error.column, error.message, bad)

    def count(self, column: str, cause: str, cells: Mask) -> None:
        """Count those cells as missing."""
        self.messages.note(f"{self.source}, {cause}, so such cells count as missing", f"bad {column}")
        self.dropped.append((column, int(cells.sum())))


def raise_explained(loaded: Loaded, rows: Integers) -> None:
    """Raise a better error if the bad cells show something that no flag should pass over, such as a second table."""
    if error := next(filter(None, map(loaded.explain, rows.tolist())), None):
        raise error
