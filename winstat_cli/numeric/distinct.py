"""Counts of distinct values: in windows, and among all the rows so far."""

import numpy as np
import numpy.typing as npt

from winstat_cli.core.backend import compiled
from winstat_cli.core.dtypes import Floats, Integers, Mask
from winstat_cli.numeric.arrays import edges_of, one_segment, ranges
from winstat_cli.numeric.bounds import Bounds
from winstat_cli.numeric.permutations import stable_order
from winstat_cli.numeric.quantiles import window_count_below
from winstat_cli.numeric.ranks import dense_codes

# A key holds a group's number and a value. NumPy orders complex numbers by the real part and then the imaginary one.
Keys = npt.NDArray[np.complex128]


def _previous_rows(x: Floats) -> Integers:
    """Return the last earlier row with the same value as each row, or -1. A missing value has no such row."""
    codes = dense_codes(x, one_segment(len(x)))
    order = stable_order(codes + 1)
    ordered = codes[order]
    previous = np.full(len(x), -1)
    previous[order[1:]] = np.where((ordered[1:] == ordered[:-1]) & (ordered[1:] >= 0), order[:-1], -1)
    return previous


def window_distinct(x: Floats, bounds: Bounds, min_periods: int) -> Floats:
    """Count each window's distinct values. A row counts unless the previous row with its value is in the window too.

    Where bounds never step back, the windows that hold such a pair of rows are one run, so a running sum counts the
    pairs. Other bounds ask how many of a window's previous rows lie before its start, as a rank does. NumPy's sort
    makes this O(log rows) a row. The compiled twin finds previous rows in a hash table, in O(1).
    """
    start, end, result = bounds.start, bounds.end, np.empty(len(bounds))
    native = compiled("distinct")
    if not len(bounds) or (native and native.count_distinct(x, start, end, min_periods, result)):
        return result
    previous, gaps = _previous_rows(x), np.isnan(x)
    valid_before = edges_of(~gaps)
    valid = valid_before[end] - valid_before[start]
    if (start[1:] >= start[:-1]).all() and (end[1:] >= end[:-1]).all():
        repeats = np.flatnonzero(previous >= 0)
        started, ended = (np.cumsum(np.bincount(bound, minlength=len(x))) for bound in (start, end))
        first, stop = ended[repeats], started[previous[repeats]]
        opened, closed = (np.bincount(edge[first < stop], minlength=len(bounds) + 1) for edge in (first, stop))
        result[:] = valid - np.cumsum(opened - closed)[:-1]
    else:
        result = window_count_below(np.where(gaps, np.nan, previous), bounds, start.astype(np.float64))
    result[valid < min_periods] = np.nan
    return result


def first_rows(x: Floats, edges: Integers) -> Integers:
    """Return the first row of each distinct valid value of each segment, in the order of segment and value."""
    codes = dense_codes(x, edges)
    # The extra slot is for the code -1 of missing values.
    rows = np.full(codes.max(initial=-1) + 2, len(x))
    np.minimum.at(rows, codes, np.arange(len(x)))
    return rows[:-1]


def _keys(groups: Integers, values: Floats | float) -> Keys:
    keys = np.empty(len(groups), np.complex128)
    keys.real, keys.imag = groups, values
    return keys


class ValueSets:
    """A set of values for each group, as sorted runs that at least halve in length (Bentley and Saxe).

    A value is merged O(log size) times, and looked for in as many runs, so a batch never pays for the whole set.
    """

    def __init__(self) -> None:
        self._runs: list[Keys] = []

    def add(self, groups: Integers, values: Floats) -> Mask:
        """Add the (group, value) pairs, which must all differ, and return which of them were new."""
        keys = _keys(groups, values)
        is_new = np.ones(len(keys), bool)
        for run in self._runs:
            is_new &= run.take(np.searchsorted(run, keys), mode="clip") != keys
        if is_new.any():
            self._runs.append(np.sort(keys[is_new], kind="stable"))
        while len(self._runs) > 1 and len(self._runs[-2]) < 2 * len(self._runs[-1]):
            self._merge_last()
        return is_new

    def _merge_last(self) -> None:
        merged = np.concatenate([self._runs.pop(), self._runs.pop()])
        # The stable sort sees the two runs, and only merges them.
        merged.sort(kind="stable")
        self._runs.append(merged)

    def of(self, groups: Integers) -> tuple[Integers, Floats]:
        """Return the sizes of these groups' sets, and their values end to end."""
        while len(self._runs) > 1:
            self._merge_last()
        keys = self._runs[0] if self._runs else np.empty(0, np.complex128)
        first, stop = (np.searchsorted(keys, _keys(each, -np.inf)) for each in (groups, groups + 1))
        return stop - first, keys.imag[ranges(first, stop - first)]
