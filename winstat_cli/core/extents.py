"""The extremes and the gaps of many columns, in one pass. Warnings about odd values rest on these."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from winstat_cli.core import backend
from winstat_cli.core.dtypes import Floats

Key = TypeVar("Key")


class Extent(NamedTuple):
    """Where there is no value, `least` is infinity and `greatest` is minus infinity."""

    least: float
    greatest: float
    gaps: int

    @property
    def bound(self) -> float:
        """Return a size that no value exceeds. It is infinite if some value is."""
        return max(self.greatest, -self.least, 0)


def extent_of(x: Floats) -> Extent:
    least, greatest = np.fmin.reduce(x, initial=np.inf), np.fmax.reduce(x, initial=-np.inf)
    return Extent(float(least), float(greatest), int(np.count_nonzero(np.isnan(x))))


def extents(columns: Mapping[Any, Floats], names: Collection[Key]) -> dict[Key, Extent]:
    if not names or not (native := backend.compiled("extents")):
        return {name: extent_of(columns[name]) for name in names}
    found = np.empty(len(names)), np.empty(len(names)), np.empty(len(names), np.int64)
    outcome = native.measure([np.ascontiguousarray(columns[name]) for name in names], *found, backend.MOST_LANES)
    assert outcome == 0
    return dict(zip(names, map(Extent, *(each.tolist() for each in found)), strict=True))
