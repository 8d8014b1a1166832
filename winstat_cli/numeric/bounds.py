"""What a kernel knows of its windows: which rows each one holds, and which row it belongs to."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from winstat_cli.core.dtypes import Floats, Integers

Key = TypeVar("Key")


@dataclass(frozen=True, eq=False)
class FreeBounds:
    """Window k holds rows start[k]:end[k] and belongs to row current[k], which may lie outside it.

    0 <= start <= end <= rows. Both mostly grow, but month windows step back and custom ones go anywhere.
    """

    start: Integers
    end: Integers
    current: Integers
    # If most windows match fixed bounds over all rows, this holds those bounds and the numbers of the exceptions.
    mostly: "tuple[FixedBounds, Integers] | None" = None

    def __len__(self) -> int:
        return len(self.start)

    @cached_property
    def longest(self) -> int:
        return int((self.end - self.start).max(initial=0))


@dataclass(frozen=True, eq=False)
class FixedBounds:
    """In these fast bounds, the window of row i holds rows i + low : i + high, clipped to 0:rows, for i in first:stop.

    low <= high, and either may lie far outside the data. `start`, `end` and `current` are built only on demand.
    """

    rows: int
    first: int
    stop: int
    low: int
    high: int

    def __len__(self) -> int:
        return self.stop - self.first

    @property
    def longest(self) -> int:
        """Return a length that no window exceeds."""
        return min(self.high - self.low, self.rows)

    @cached_property
    def current(self) -> Integers:
        return np.arange(self.first, self.stop)

    @cached_property
    def start(self) -> Integers:
        return self._clipped(self.low)

    @cached_property
    def end(self) -> Integers:
        return self._clipped(self.high)

    def _clipped(self, offset: int) -> Integers:
        first = self.first + offset
        rows = np.arange(first, self.stop + offset)
        rows[: max(-first, 0)], rows[max(self.rows - first, 0) :] = 0, self.rows
        return rows


Bounds = FreeBounds | FixedBounds


def on_fast_path(solve: Callable[[Bounds], dict[Key, Floats]], bounds: Bounds) -> dict[Key, Floats]:
    """Return `solve(bounds)`, on fixed bounds where possible.

    Row windows in groups are fixed ones, except where a group's edge cuts them.
    """
    if isinstance(bounds, FixedBounds) or not bounds.mostly:
        return solve(bounds)
    fixed, cut = bounds.mostly
    found = {name: values.take(bounds.current) for name, values in solve(fixed).items()}
    if len(cut):
        for name, values in solve(FreeBounds(bounds.start[cut], bounds.end[cut], bounds.current[cut])).items():
            found[name][cut] = values
    return found
