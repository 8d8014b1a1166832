"""Binary search within segments."""

from typing import Literal

import numpy as np

from winstat_cli.core.backend import compiled
from winstat_cli.core.dtypes import Floats, Integers
from winstat_cli.numeric.arrays import spread


def search_runs(
    ordered: Floats | Integers,
    low: Integers,
    high: Integers,
    targets: Floats | Integers,
    side: Literal["left", "right"],
) -> Integers:
    """Return `searchsorted` of each target in its own run, ordered[low[k]:high[k]]."""
    found = low.copy()
    passes = np.less if side == "left" else np.less_equal
    for bit in reversed(range(int((high - low).max(initial=0)).bit_length())):
        probe = found + ((1 << bit) - 1)
        found += ((probe < high) & passes(ordered.take(probe, mode="clip"), targets)) * (1 << bit)
    return found


def locate(times: Integers, edges: Integers, targets: Integers, target_edges: Integers) -> Integers:
    """Return, for each target, the first row of its segment whose time is not before it."""
    if native := compiled("ordering"):
        rows = np.empty(len(targets), np.int64)
        native.locate(times, edges, targets, target_edges, rows)
        return rows
    if len(edges) == 2:
        return np.searchsorted(times, targets)
    return search_runs(times, spread(edges[:-1], target_edges), spread(edges[1:], target_edges), targets, "left")
