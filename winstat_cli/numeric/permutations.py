"""Orders of rows."""

import numpy as np

from winstat_cli.core.dtypes import Integers

_ROWS_AT_ONCE = 1 << 16
# NumPy's stable sort merges so many sorted runs faster than any other can sort them.
_FEW_RUNS = 16


def stable_order(codes: Integers) -> Integers:
    """Return a stable argsort of codes below 2^31. Sorting them with their rows attached takes NumPy's vector path."""
    keys = codes << 32
    keys |= np.arange(len(codes))
    keys.sort()
    keys &= 0xFFFFFFFF
    return keys


def order_of_times(times: Integers) -> Integers:
    """Return a stable argsort. The leading bits are sorted as codes, which leaves little to NumPy's slow sort."""
    if len(times) < _ROWS_AT_ONCE or np.count_nonzero(times[1:] < times[:-1]) < _FEW_RUNS:
        return np.argsort(times, kind="stable")
    low = int(times.min())
    shift = max((int(times.max()) - low).bit_length() - 30, 0)
    order = stable_order((times >> shift) - (low >> shift))
    ordered = times.take(order)
    return order if (ordered[1:] >= ordered[:-1]).all() else order.take(np.argsort(ordered, kind="stable"))


def inverse(order: Integers) -> Integers:
    """Return where each row stands in the order. It works in pieces, so as to hold no third array."""
    places = np.empty(len(order), np.int64)
    for first in range(0, len(order), _ROWS_AT_ONCE):
        rows = order[first : first + _ROWS_AT_ONCE]
        places[rows] = np.arange(first, first + len(rows))
    return places
