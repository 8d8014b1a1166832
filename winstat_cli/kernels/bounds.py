"""What a kernel knows of its windows: which rows each one holds, and which row it belongs to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from winstat_cli.kernels.arrays import Integers


@dataclass(frozen=True)
class FreeBounds:
    """Window k holds rows start[k]:end[k] and belongs to row current[k], which may lie outside it.

    0 <= start <= end <= rows. Both mostly grow, but month windows step back and custom ones go anywhere.
    """

    start: Integers
    end: Integers
    current: Integers

    def __len__(self) -> int:
        return len(self.start)


@dataclass(frozen=True)
class FixedBounds:
    """The fast path: the window of row i holds rows i + low : i + high, clipped to 0:rows, for i in first:stop.

    low <= high, and either may lie far outside the data. `start`, `end` and `current` are built only on demand.
    """

    rows: int
    first: int
    stop: int
    low: int
    high: int

    def __len__(self) -> int:
        return self.stop - self.first

    @cached_property
    def current(self) -> Integers:
        return np.arange(self.first, self.stop)

    @cached_property
    def start(self) -> Integers:
        return np.clip(self.current + self.low, 0, self.rows)

    @cached_property
    def end(self) -> Integers:
        return np.clip(self.current + self.high, 0, self.rows)


Bounds = FreeBounds | FixedBounds
