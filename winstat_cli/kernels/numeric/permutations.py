"""Orders of rows."""

import numpy as np

from winstat_cli.dtypes import Integers

_ROWS_AT_ONCE = 1 << 16


def inverse(order: Integers) -> Integers:
    """Where each row stands in the order. It works in pieces, so as to hold no third array."""
    places = np.empty(len(order), np.int64)
    for first in range(0, len(order), _ROWS_AT_ONCE):
        rows = order[first : first + _ROWS_AT_ONCE]
        places[rows] = np.arange(first, first + len(rows))
    return places
