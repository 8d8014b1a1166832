"""Gathers what a chart shows, in flat memory. Thinning keeps each stretch's extremes, so spikes survive."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from winstat_cli.core.dtypes import Floats
from winstat_cli.core.names import Name

# A unit is a set of base units with their powers.
Unit = frozenset[tuple[Hashable, int]]

STRETCHES = 1000
# Values are drawn no larger, so that an axis's length cannot overflow.
LARGEST = 1e300
# A stretch with no rows breaks a line if it is this many usual steps long, and this share of the whole line.
_STEPS_OF_OUTAGE, _SHARE_OF_OUTAGE = 10, 1 / 50


class Points(NamedTuple):
    """The points of a line, in the order of x. A y of NaN breaks the line."""

    x: Floats
    y: Floats

    def thinned(self, stretches: int) -> "Points":
        """Return the end points and each stretch's lowest and highest point. A gap survives if it fills a stretch."""
        x, y = self
        if len(x) <= 2 * stretches + 2:
            return self
        starts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], stretches, endpoint=False)))
        kept = [np.array([0, len(x) - 1])]
        for extreme in (np.fmin, np.fmax):
            extremes = np.repeat(extreme.reduceat(y, starts), np.diff(starts, append=len(x)))
            at_extreme = np.flatnonzero((y == extremes) | np.isnan(extremes))
            kept.append(at_extreme[np.searchsorted(at_extreme, starts)])
        rows = np.unique(np.concatenate(kept))
        return Points(x[rows], y[rows])

    def broken_at_outages(self) -> "Points":
        """Break the line at each long stretch with no rows, where it would otherwise look like a trend."""
        x, y = self
        steps = np.diff(x)
        if not (steps > 0).any():
            return self
        longest = max(_STEPS_OF_OUTAGE * np.median(steps[steps > 0]), _SHARE_OF_OUTAGE * (x[-1] - x[0]))
        ends = np.flatnonzero(steps > longest) + 1
        return Points(np.insert(x, ends, x[ends]), np.insert(y, ends, np.nan))

    @property
    def travel(self) -> float:
        """Return how far the line goes up and down in all."""
        return float(np.nansum(np.abs(np.diff(self.y))))


NO_POINTS = Points(np.empty(0), np.empty(0))


def merged(*parts: Points) -> Points:
    x, y = np.concatenate([part.x for part in parts]), np.concatenate([part.y for part in parts])
    order = np.argsort(x, kind="stable")
    return Points(x[order], y[order])


class PointsByGroup(dict[int, Points]):
    def add(self, group: int, x: Floats, y: Floats) -> None:
        new = Points(x, np.where(np.isinf(y), np.nan, y.clip(-LARGEST, LARGEST)))
        self[group] = merged(self.get(group, NO_POINTS), new).thinned(STRETCHES)


class Scale(NamedTuple):
    """Lines of one family, such as a price and its means, share a panel.

    Lines of one unit do if their ranges are alike.
    """

    family: Hashable
    # A constant has None, and goes with any unit.
    unit: Unit | None
    # A level, such as a price or its mean, names its input column here. A change or a spread has None.
    column: Name | None = None


@dataclass(eq=False)
class Series:
    label: str
    scale: Scale
    is_input: bool = False
    # This is the series' place among the columns that the test of --only or --alert reads.
    tested_as: int | None = None
    # A part of a candle is "open", "high", "low" or "close".
    candle_part: str | None = None
    points: PointsByGroup = field(default_factory=PointsByGroup)
    # The rows that the test has picked are marked.
    marks: PointsByGroup = field(default_factory=PointsByGroup)

    @property
    def is_tested(self) -> bool:
        return self.tested_as is not None
