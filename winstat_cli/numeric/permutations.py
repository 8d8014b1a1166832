"""Orders of rows."""

import numpy as np

from winstat_cli.core.dtypes import Integers

_ROWS_AT_ONCE = 1 << 16


def stable_order(codes: Integers) -> Integers:
    """Return a stable argsort of codes below 2^31. Sorting them with their rows attached takes NumPy's vector path."""
    keys = codes << 32
    keys |= np.arange(len(codes))
    keys.sort()
    keys &= 0xFFFFFFFF
    return keys


def inverse(order: Integers) -> Integers:
    """Return where each row stands in the order. It works in pieces, so as to hold no third array."""
    places = np.empty(len(order), np.int64)
    for first in range(0, len(order), _ROWS_AT_ONCE):
        rows = order[first : first + _ROWS_AT_ONCE]
        places[rows] = np.arange(first, first + len(rows))
    return places
