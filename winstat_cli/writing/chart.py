"""Lays series out in panels: which share one, how far its axis reaches, and what its legend says."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from winstat_cli.dtypes import Floats
from winstat_cli.frozen import frozen
from winstat_cli.messages import printable
from winstat_cli.writing.series import NO_POINTS, Points, Series, merged
from winstat_cli.writing.ticks import Axis, Ticks, number_ticks, spell_number

MOST_PANELS = 8
MOST_GROUPS = 8
_MOST_CANDLES = 200
_CANDLE_PARTS = ["open", "high", "low", "close"]
# Lines of one unit share a panel if each fills this much of it.
_LEAST_SHARE = 1 / 6
# A backdrop is cut off where it would leave the results less than this much of their panel.
_RESULTS_SHARE = 1 / 3
# Control characters aside, these have no place in XML.
_NOT_TEXT = re.compile("[\ud800-\udfff\ufffe\uffff]")


def legible(text: str, longest: int = 10**6) -> str:
    """Users' text as a terminal, an SVG or a page can hold it. What is too long loses its middle."""
    text = _NOT_TEXT.sub("\ufffd", printable(text))
    return text if len(text) <= longest else f"{text[: longest // 2]}…{text[-((longest - 1) // 2) :]}"


class Range(NamedTuple):
    low: float
    high: float

    @property
    def length(self) -> float:
        return self.high - self.low


class Style(NamedTuple):
    # Numbers in a palette. With no colour, it is grey.
    colour: int | None
    dash: int = 0
    # It is an input, which steps back behind its results.
    is_backdrop: bool = False


class Curve(NamedTuple):
    style: Style
    points: Points


@frozen
class Panel:
    title: str
    # Backdrops come first.
    curves: Sequence[Curve]
    legend: Sequence[tuple[Style, str]]
    marks: Points
    limits: Range
    # The backdrop's highest and lowest, where they lie beyond the limits.
    cut_off: Points
    # Whether its curves are the open, high, low and close of few enough bins to draw each.
    has_candles: bool

    def ticks(self, most: int) -> Ticks:
        is_whole = not any(np.nan_to_num(curve.points.y % 1).any() for curve in self.curves)
        return number_ticks(*self.limits, most, whole=is_whole and self.limits.length > 1)


@frozen
class Chart:
    title: str
    # What the data is, and what of it is shown.
    subtitle: str
    axis: Axis
    panels: Sequence[Panel]
    # What the legend calls the marked rows.
    marks_label: str = ""

    @cached_property
    def x(self) -> Floats:
        return np.concatenate([np.empty(0), *(curve.points.x for panel in self.panels for curve in panel.curves)])


def _range_of(parts: Iterable[Points]) -> Range | None:
    y = np.concatenate([np.empty(0), *(part.y[~np.isnan(part.y)] for part in parts)])
    return Range(float(y.min()), float(y.max())) if len(y) else None


def _reach(series: Iterable[Series], groups: Iterable[int]) -> Range | None:
    return _range_of(each.points.get(group, NO_POINTS) for each in series for group in groups)


def _are_alike(one: Range, other: Range, is_constant: bool) -> bool:
    whole = max(one.high, other.high) - min(one.low, other.low)
    if is_constant:
        return one.length >= whole / 2
    overlap = one.low <= other.high and other.low <= one.high
    return overlap and all(each.length >= _LEAST_SHARE * whole or not each.length for each in (one, other))


def by_scale(series: Sequence[Series], groups: Sequence[int]) -> list[list[Series]]:
    """The series of each panel. One that has no value is left out, unless its family has some."""
    families: dict[object, list[Series]] = {}
    for each in series:
        families.setdefault(each.scale.family, []).append(each)
    panels: list[list[Series]] = []
    for family in sorted(families.values(), key=lambda family: family[0].scale.unit is None):
        if not (own := _reach(family, groups)):
            continue
        unit = family[0].scale.unit
        # A threshold is most often written just after what it bounds.
        earlier = [panel for panel in panels if series.index(panel[0]) < series.index(family[0])]
        for panel in [*reversed(earlier), *panels]:
            reach = _reach(panel, groups)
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
    # What varies only in its last digits is drawn flat.
    if high - low > max(size * 1e-13, 1e-280):
        margin = (high - low) / 25
    else:
        margin = size / 10 if 1e-270 < size < 1 else max(size / 10, 1)
    return Range(low - margin, high + margin)


def _cut_off(points: Points, limits: Range) -> Points:
    x, y = points
    ends = [] if np.isnan(y).all() else [np.nanargmin(y), np.nanargmax(y)]
    rows = np.unique([row for row in ends if not limits.low <= y[row] <= limits.high]).astype(np.int64)
    return Points(x[rows], y[rows])


def _backdrop_label(backdrops: Sequence[Series], cut_off: Points, limits: Range) -> str:
    label = legible(", ".join(each.label for each in backdrops), 48)
    beyond = [f"{'up' if value > limits.high else 'down'} to {spell_number(value, 4)}" for value in sorted(cut_off.y)]
    return f"{label} ({', '.join(beyond)})" if beyond else label


def _foreground(series: Sequence[Series]) -> list[Series]:
    families = {each.scale.family for each in series if not each.is_input and each.scale.unit is not None}
    return [each for each in series if not (each.is_input and each.scale.family in families)]


def _panel(title: str, series: Sequence[Series], groups: Mapping[int, str], first_colour: int) -> Panel | None:
    """Colours tell the groups apart if there are several, and otherwise the lines."""
    front = _foreground(series)
    behind = [each for each in series if each not in front]
    if not (everything := _reach(series, groups)):
        return None
    marked = min(series, key=lambda each: math.inf if each.tested_as is None else each.tested_as)
    marks = merged(*(marked.marks.get(group, NO_POINTS) for group in groups))
    shown = _range_of([marks, *(each.points.get(group, NO_POINTS) for each in front for group in groups)])
    limits = _limits(everything, shown)
    backdrop = merged(NO_POINTS, *(each.points.get(group, NO_POINTS) for each in behind for group in groups))
    cut_off = _cut_off(backdrop, limits)

    legend: list[tuple[Style, str]] = []
    curves: list[Curve] = []
    has_groups = len(groups) > 1
    if behind:
        legend.append((Style(None, is_backdrop=True), _backdrop_label(behind, cut_off, limits)))
    for each in [*behind, *front]:
        number = 0 if each in behind else front.index(each)
        style = Style(None, number, each in behind) if has_groups or each in behind else Style(first_colour + number)
        if each in front and not (has_groups and len(front) == 1):
            legend.append((style, legible(each.label, 48)))
        for colour, group in enumerate(groups):
            own_style = style._replace(colour=colour) if has_groups else style
            curves.append(Curve(own_style, each.points.get(group, NO_POINTS)))
    if has_groups:
        legend[:0] = ((Style(colour), legible(name, 32) or "(blank)") for colour, name in enumerate(groups.values()))
        title = front[0].label if len(front) == 1 else title
    is_ohlc = [each.candle_part for each in series] == _CANDLE_PARTS and not has_groups
    has_candles = is_ohlc and len(curves[0].points.x) <= _MOST_CANDLES
    return Panel(legible(title, 64), curves, legend, marks, limits, cut_off, has_candles)


def _needs_room(series: Sequence[Series], groups: Sequence[int]) -> bool:
    """Whether the groups would be hard to read in one panel: each has several lines, or one would be flattened."""
    lengths = [reach.length for group in groups if (reach := _reach(series, [group])) and reach.length]
    whole = _reach(series, groups)
    return len(_foreground(series)) > 1 or bool(whole and lengths and min(lengths) < whole.length / 25)


def make_panels(series: Sequence[Series], groups: Mapping[int, str]) -> list[Panel]:
    """`groups` has the names of those to show, by their numbers."""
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
