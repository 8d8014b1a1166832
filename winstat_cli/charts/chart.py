"""Lays series out in panels: which share one, how far its axis reaches, and what its legend says."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from winstat_cli.charts.axis import Axis, format_tick
from winstat_cli.charts.series import NO_POINTS, Points, Series, merged
from winstat_cli.core.dtypes import Floats
from winstat_cli.spec.statistics import OHLC
from winstat_cli.writing.fitting import legible

MOST_PANELS = 8
MOST_GROUPS = 8
_MOST_CANDLES = 200
_CANDLE_PARTS = list(OHLC)
WIDEST_LABEL, _WIDEST_KEY, _WIDEST_TITLE = 48, 32, 64
NOTHING_TO_DRAW = "There is nothing to draw."
# Lines of one unit share a panel if each fills this much of it.
_LEAST_SHARE = 1 / 6
# A backdrop is cut off where it would leave the results less than this much of their panel.
_RESULTS_SHARE = 1 / 3
# A backdrop with fewer points is never cut off, since each of them counts.
_FEWEST_POINTS_TO_CUT = 30
# Groups get panels of their own where one would fill less than this much of a shared one.
_LEAST_SHARE_OF_GROUP = 1 / 25
# This much room is left above and below the lines, as a share of their range.
_MARGIN = 1 / 25
# Lines that vary by less than this share of their size, or than this at all, are drawn flat.
_LEAST_RELATIVE_RANGE, _LEAST_RANGE = 1e-13, 1e-280


class Range(NamedTuple):
    low: float
    high: float

    @property
    def length(self) -> float:
        return self.high - self.low


class Style(NamedTuple):
    """Says what a curve stands for. Each renderer turns that into colours, dashes or symbols."""

    # Lines are numbered within one group of the panel. This is None in the legend's key for a whole group.
    line: int | None = None
    # Groups are numbered if the panel has several. This is also None in a key that applies to all of them.
    group: int | None = None
    # True if the curve is an input, which is drawn behind its results.
    is_backdrop: bool = False


class Curve(NamedTuple):
    style: Style
    points: Points


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    # Backdrops come first.
    curves: Sequence[Curve]
    legend: Sequence[tuple[Style, str]]
    marks: Points
    limits: Range
    # These are the backdrop's highest and lowest points, where they lie beyond the limits.
    cut_off: Points
    # True if its curves are the open, high, low and close of few enough bins to draw each.
    has_candles: bool
    has_groups: bool
    # The panel's lines continue in the palette where those of the panel above stopped.
    first_colour: int
    # True if the test of --only or --alert reads one of its lines.
    is_tested: bool

    def colour_of(self, style: Style) -> int | None:
        """Return an index into a palette, or None for grey. Colours tell the groups apart if there are several."""
        if self.has_groups:
            return style.group
        return None if style.line is None else self.first_colour + style.line

    def dash_of(self, style: Style) -> int:
        """Return the number of the dash pattern. Where colours tell groups apart, dashes tell lines apart."""
        return (style.line or 0) if self.has_groups else 0

    def crossings(self, points: Points) -> float:
        """Return how far the line goes up and down, in panel heights.

        If that is too far, joining its points makes a blot.
        """
        return points.travel / self.limits.length


@dataclass(frozen=True, eq=False)
class Chart:
    title: str
    # The subtitle says what the data is, and which part of it is shown.
    subtitle: str
    axis: Axis
    panels: Sequence[Panel]
    # The legend calls the marked rows by this name.
    marks_label: str = ""

    @cached_property
    def x(self) -> Floats:
        return np.concatenate([np.empty(0), *(curve.points.x for panel in self.panels for curve in panel.curves)])


def _range_of(parts: Iterable[Points]) -> Range | None:
    y = np.concatenate([np.empty(0), *(part.y[~np.isnan(part.y)] for part in parts)])
    return Range(float(y.min()), float(y.max())) if len(y) else None


def _range_in(series: Iterable[Series], groups: Iterable[int]) -> Range | None:
    return _range_of(each.points.get(group, NO_POINTS) for each in series for group in groups)


def _are_alike(one: Range, other: Range, is_constant: bool) -> bool:
    whole = max(one.high, other.high) - min(one.low, other.low)
    if is_constant:
        return one.length >= whole / 2
    overlap = one.low <= other.high and other.low <= one.high
    return overlap and all(each.length >= _LEAST_SHARE * whole or not each.length for each in (one, other))


def by_scale(series: Sequence[Series], groups: Sequence[int]) -> list[list[Series]]:
    """Return the series of each panel. A series with no values is left out, unless its family has some."""
    families: dict[object, list[Series]] = {}
    for each in series:
        families.setdefault(each.scale.family, []).append(each)
    panels: list[list[Series]] = []
    for family in sorted(families.values(), key=lambda family: family[0].scale.unit is None):
        if not (own := _range_in(family, groups)):
            continue
        unit = family[0].scale.unit
        # A threshold is most often written just after what it bounds.
        earlier = [panel for panel in panels if series.index(panel[0]) < series.index(family[0])]
        for panel in [*reversed(earlier), *panels]:
            reach = _range_in(panel, groups)
            if reach and unit in (None, panel[0].scale.unit) and _are_alike(reach, own, unit is None):
                panel += family
                break
        else:
            panels.append(family)
    return panels


def _limits(everything: Range, foreground: Range | None) -> Range:
    low, high = everything
    if foreground and 0 < foreground.length < _RESULTS_SHARE * everything.length:
        spare = foreground.length * (1 / _RESULTS_SHARE - 1)
        below = min(foreground.low - low, max(spare / 2, spare - (high - foreground.high)))
        low, high = foreground.low - below, min(foreground.high + spare - below, high)
    size = max(abs(low), abs(high))
    if high - low > max(size * _LEAST_RELATIVE_RANGE, _LEAST_RANGE):
        margin = (high - low) * _MARGIN
    elif size * _LEAST_RELATIVE_RANGE > _LEAST_RANGE and size < 1:
        margin = size / 10
    else:
        margin = max(size / 10, 1)
    return Range(low - margin, high + margin)


def _cut_off(points: Points, limits: Range) -> Points:
    x, y = points
    ends = [] if np.isnan(y).all() else [np.nanargmin(y), np.nanargmax(y)]
    rows = np.unique([row for row in ends if not limits.low <= y[row] <= limits.high]).astype(np.int64)
    return Points(x[rows], y[rows])


def _backdrop_label(backdrops: Sequence[Series], cut_off: Points, limits: Range) -> str:
    label = legible(", ".join(each.label for each in backdrops), WIDEST_LABEL)
    beyond = [f"{'up' if value > limits.high else 'down'} to {format_tick(value, 4)}" for value in sorted(cut_off.y)]
    return f"{label} ({', '.join(beyond)})" if beyond else label


def _foreground(series: Sequence[Series]) -> list[Series]:
    families = {each.scale.family for each in series if not each.is_input and each.scale.unit is not None}
    return [each for each in series if not (each.is_input and each.scale.family in families)]


def _styles(front: Sequence[Series], behind: Sequence[Series]) -> list[tuple[Series, Style]]:
    return [
        *((each, Style(is_backdrop=True)) for each in behind),
        *((each, Style(line=line)) for line, each in enumerate(front)),
    ]


def _curves(styles: Sequence[tuple[Series, Style]], groups: Sequence[int]) -> list[Curve]:
    return [
        Curve(style._replace(group=number) if len(groups) > 1 else style, each.points.get(group, NO_POINTS))
        for each, style in styles
        for number, group in enumerate(groups)
    ]


def _legend(front: Sequence[Series], backdrop_label: str, group_names: Sequence[str]) -> list[tuple[Style, str]]:
    backdrop = [(Style(is_backdrop=True), backdrop_label)] if backdrop_label else []
    lines = [(Style(line=line), legible(each.label, WIDEST_LABEL)) for line, each in enumerate(front)]
    if len(group_names) == 1:
        return [*backdrop, *lines]
    groups = [(Style(group=group), legible(name, _WIDEST_KEY) or "(blank)") for group, name in enumerate(group_names)]
    # The panel's title names a lone line.
    return [*groups, *backdrop, *(lines if len(lines) > 1 else ())]


def _panel(title: str, series: Sequence[Series], groups: Mapping[int, str], first_colour: int) -> Panel | None:
    front = _foreground(series)
    behind = [each for each in series if each not in front]
    if not (everything := _range_in(series, groups)):
        return None
    marked = min(series, key=lambda each: math.inf if each.tested_as is None else each.tested_as)
    marks = merged(*(marked.marks.get(group, NO_POINTS) for group in groups))
    shown = _range_of([marks, *(each.points.get(group, NO_POINTS) for each in front for group in groups)])
    backdrop = merged(NO_POINTS, *(each.points.get(group, NO_POINTS) for each in behind for group in groups))
    limits = _limits(everything, shown if len(backdrop.x) >= _FEWEST_POINTS_TO_CUT else None)
    cut_off = _cut_off(backdrop, limits)
    curves, has_groups = _curves(_styles(front, behind), list(groups)), len(groups) > 1
    is_ohlc = [each.candle_part for each in series] == _CANDLE_PARTS and not has_groups
    return Panel(
        title=legible(front[0].label if has_groups and len(front) == 1 else title, _WIDEST_TITLE),
        curves=curves,
        legend=_legend(front, _backdrop_label(behind, cut_off, limits), list(groups.values())),
        marks=marks,
        limits=limits,
        cut_off=cut_off,
        has_candles=is_ohlc and len(curves[0].points.x) <= _MOST_CANDLES,
        has_groups=has_groups,
        first_colour=first_colour,
        is_tested=marked.is_tested,
    )


def _needs_room(series: Sequence[Series], groups: Sequence[int]) -> bool:
    """Return whether one panel would be hard to read: each group has several lines, or one would be flattened."""
    lengths = [reach.length for group in groups if (reach := _range_in(series, [group])) and reach.length]
    whole = _range_in(series, groups)
    return len(_foreground(series)) > 1 or bool(
        whole and lengths and min(lengths) < whole.length * _LEAST_SHARE_OF_GROUP
    )


def make_panels(series: Sequence[Series], groups: Mapping[int, str]) -> list[Panel]:
    """Lay the series out in panels. `groups` maps the number of each group to show to its name."""
    scales = by_scale(series, list(groups))
    is_split = len(groups) * len(scales) <= MOST_PANELS and any(_needs_room(each, list(groups)) for each in scales)
    panels = []
    for chosen in [{group: name} for group, name in groups.items()] if is_split else [dict(groups)]:
        colour, title = 0, next(iter(chosen.values())) if len(chosen) == 1 else ""
        for each in scales:
            if panel := _panel(title, each, chosen, colour):
                panels.append(panel)
            colour += len(_foreground(each))
    return panels
