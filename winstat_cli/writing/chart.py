"""Gathers what a chart shows, in flat memory. Thinning keeps each stretch's extremes, so spikes survive."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from winstat_cli.dtypes import Floats, Integers
from winstat_cli.messages import printable

MOST_PANELS = 8
MOST_GROUPS = 8
_STRETCHES = 1000


def thinned(x: Floats, y: Floats, stretches: int) -> tuple[Floats, Floats]:
    order = np.argsort(x, kind="stable")
    x, y = x[order], y[order]
    if len(x) <= 2 * stretches:
        return x, y
    starts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], stretches, endpoint=False)))
    kept = [np.array([0, len(x) - 1])]
    for extreme in (np.minimum, np.maximum):
        at_extreme = np.flatnonzero(y == np.repeat(extreme.reduceat(y, starts), np.diff(starts, append=len(x))))
        kept.append(at_extreme[np.searchsorted(at_extreme, starts)])
    rows = np.unique(np.concatenate(kept))
    return x[rows], y[rows]


@dataclass
class Line:
    name: str
    is_input: bool = False
    # A variance, say, has a scale of its own.
    own_scale: bool = False
    points: dict[int, tuple[Floats, Floats]] = field(default_factory=dict)

    def add(self, x: Floats, y: Floats, groups: Integers | None) -> None:
        usable = np.isfinite(x) & np.isfinite(y)
        for group in range(1 if groups is None else min(int(groups.max(initial=-1)) + 1, MOST_GROUPS)):
            rows = usable if groups is None else usable & (groups == group)
            if rows.any():
                old_x, old_y = self.points.get(group, (x[:0], y[:0]))
                self.points[group] = thinned(np.append(old_x, x[rows]), np.append(old_y, y[rows]), _STRETCHES)


@dataclass
class Panel:
    title: str
    lines: list[Line]

    def curves(
        self, group_names: Sequence[str], stretches: int = _STRETCHES
    ) -> Iterator[tuple[Line, int, str, Floats, Floats]]:
        """Each line of each group: the line, the group, a label, x and y."""
        for line in self.lines:
            for group, points in sorted(line.points.items()):
                label = f"{group_names[group]} {line.name}" if group_names else line.name
                yield line, group, printable(label)[:40], *thinned(*points, stretches)


@dataclass
class Chart:
    panels: list[Panel]
    # With dates, x is seconds since 1970.
    x_name: str
    has_dates: bool
    group_names: Sequence[str] = ()

    @property
    def x_range(self) -> tuple[float, float]:
        xs = [x for panel in self.panels for line in panel.lines for x, _ in line.points.values()]
        return float(min(x[0] for x in xs)), float(max(x[-1] for x in xs))
