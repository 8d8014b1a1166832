"""Draws a chart or a heat map as PNG, SVG or PDF, through Matplotlib."""

import io
import logging
import re
import textwrap
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from rich.cells import cell_len

from winstat_cli.charts.axis import Axis, format_tick
from winstat_cli.charts.chart import NOTHING_TO_DRAW, Chart, Curve, Panel, Style
from winstat_cli.charts.series import LARGEST, Points
from winstat_cli.core.dtypes import Floats
from winstat_cli.core.zones import DAY_SECONDS
from winstat_cli.writing.destinations import committed
from winstat_cli.writing.fitting import legible

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Size(NamedTuple):
    """A picture's width and the heights of a panel, of the main one among several and of a lone one, all in inches."""

    width: float
    panel: float
    main_panel: float
    lone_panel: float


WIDE, NARROW = Size(10.0, 1.9, 3.0, 4.2), Size(4.2, 1.5, 2.4, 2.4)
_LETTERS_AN_INCH = 13.5
_COLOURS = ("#1f6fc5", "#ee8215", "#1d9a6c", "#9557c4", "#12a5c2", "#a89a1b", "#d465a4", "#80573b")
_INK, _GREY, _FAINT, _RED = "#22272e", "#667080", "#e6e9ed", "#d9262e"
_DASHES = ("-", "--", ":", "-.")
_MOST_NAMED_CELLS = 60
_ENVELOPE_STRETCHES = 400
# A line with more points than this, that crosses its panel more often than this, would be a blot.
_POINTS_OF_BLOT, _CROSSINGS_OF_BLOT = 1000, 40
# Lines with fewer points show each as a dot, and fewer marks are drawn large.
_FEW_POINTS, _FEW_MARKS = 30, 60
# Matplotlib's dates serve an axis of at least this many seconds, from about the year 1000 to 3000 in Unix time.
_SHORTEST_DATE_AXIS, _DATE_RANGE = 5, (-3.06e10, 3.25e10)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# DejaVu comes with Matplotlib. The other fonts, where installed, supply the scripts that it lacks.
_FONTS = (
    *("DejaVu Sans", "Noto Sans CJK JP", "Noto Sans CJK SC", "Hiragino Sans", "PingFang SC", "WenQuanYi Zen Hei"),
    *("Microsoft YaHei", "Microsoft JhengHei", "Yu Gothic", "MS Gothic", "Malgun Gothic"),
    *("Noto Sans Devanagari", "Noto Sans Thai", "Droid Sans Fallback", "Arial Unicode MS"),
)
_POINTS_AN_INCH, _LINE_SPACING = 72, 1.45
# These sizes are in inches.
_WIDTH_OF_Y_LABELS, _WIDTH_OF_COLOUR_BAR, _HEIGHT_OF_X_LABELS, _HEIGHT_OF_LEGEND_LINE = 0.8, 1.2, 0.4, 0.2
_HEIGHT_OF_SLANTED_LABELS, _TALLEST_MATRIX = 0.8, 12
# A picture has no more pixels across than this.
_MOST_PIXELS = 1200
# A heat map prints its values if it has at most this many rows, and its cells have room for this many letters.
_MOST_SPELT_ROWS, _LETTERS_OF_CORRELATION, _LETTERS_OF_COVARIANCE = 25, 5, 10
# Dollar signs in names stay text, and so does the text of an SVG or a PDF.
_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "font.size": 9,
    "text.color": _INK,
    "axes.labelcolor": _GREY,
    "axes.edgecolor": "#b8bfc9",
    "xtick.color": _GREY,
    "ytick.color": _GREY,
    # A label is the whole number, with no offset or factor to apply unless it is very large or small.
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-6, 12),
}
# With no date, the same chart gives the same file.
_METADATA: dict[str, dict[str, None]] = {
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "pdf": {"CreationDate": None},
}


class Picture(ABC):
    title: str
    subtitle: str

    @abstractmethod
    def draw(self, figure: "Figure", size: Size) -> float:
        """Draw on the figure, and return the height that the drawing needs."""

    def render(self, kind: str, size: Size = WIDE, with_heading: bool = True) -> bytes:
        # Cron mails whatever is on standard error, and Matplotlib logs a missing home or letter, even on import.
        for library in ("matplotlib", "fontTools"):
            logging.getLogger(library).setLevel(logging.CRITICAL)
        from matplotlib import font_manager, style
        from matplotlib.figure import Figure

        image, width, installed = io.BytesIO(), size.width, font_manager.get_font_names()
        fonts = [*(name for name in _FONTS if name in installed), "sans-serif"]
        settings = _SETTINGS | {"font.family": fonts, "svg.hashsalt": f"winstat {width}"}
        with warnings.catch_warnings(action="ignore"), style.context(["default", settings]):
            figure = Figure(layout="constrained")
            height = self.draw(figure, size)
            heading = self._draw_heading(figure, width) if with_heading else 0
            figure.set_size_inches(width, height + heading)
            figure.set_layout_engine("constrained", rect=(0, 0, 1, height / (height + heading)), w_pad=0.12, h_pad=0.08)
            figure.savefig(image, format=kind, dpi=120, metadata=_METADATA.get(kind))
        return image.getvalue()

    def _draw_heading(self, figure: "Figure", width: float) -> float:
        """Draw the heading, and return its height."""
        used = 0.12
        for text, size, weight, colour in ((self.title, 13, "bold", _INK), (self.subtitle, 9, "normal", _GREY)):
            letters = int(width * _LETTERS_AN_INCH * 8 / size * len(text) / (cell_len(text) or 1))
            for line in textwrap.wrap(text, max(letters, 10), max_lines=3, placeholder="…"):
                used += size * _LINE_SPACING / _POINTS_AN_INCH
                place: dict[str, Any] = {"xycoords": "figure fraction", "textcoords": "offset points"}
                figure.add_artist(
                    _annotation(line, (9, 4 - _POINTS_AN_INCH * used), size=size, weight=weight, color=colour, **place)
                )
        return used

    def save(self, path: str) -> None:
        image = self.render(path.rpartition(".")[2].lower())
        with committed(path) as destination:
            destination.write(image)


def _annotation(text: str, offset: tuple[float, float], **looks: Any) -> Any:
    from matplotlib.text import Annotation

    return Annotation(text, (0, 1), offset, annotation_clip=False, **looks)


def _looks(style: Style, panel: Panel) -> dict[str, Any]:
    number = panel.colour_of(style)
    colour = _GREY if number is None else _COLOURS[number % len(_COLOURS)]
    if style.is_backdrop:
        return {"color": colour, "linewidth": 0.8, "alpha": 0.6 if number is None else 0.3}
    return {"color": colour, "linewidth": 1.4, "linestyle": _DASHES[panel.dash_of(style) % len(_DASHES)]}


class LinePicture(Picture):
    def __init__(self, chart: Chart) -> None:
        self.chart, self.title, self.subtitle = chart, chart.title, chart.subtitle

    def draw(self, figure: "Figure", size: Size) -> float:
        chart = self.chart
        if not chart.panels:
            return _say_nothing(figure)
        heights = [size.panel] * len(chart.panels)
        if len(chart.panels) == 1:
            heights[0] = size.lone_panel
        elif not chart.panels[0].title:
            heights[0] = size.main_panel
        column = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
        legend_lines = 0
        for panel, axes in zip(chart.panels, column, strict=True):
            self._draw_panel(panel, axes)
            legend_lines += self._draw_legend(panel, axes, size.width)
        self._draw_x_axis(column[-1], size.width)
        return sum(heights) + _HEIGHT_OF_LEGEND_LINE * legend_lines + _HEIGHT_OF_X_LABELS

    def _draw_x_axis(self, axes: "Axes", width: float) -> None:
        chart = self.chart
        low, high = chart.x.min(), chart.x.max()
        # Few points get more room at the ends.
        margin = (high - low) / min(len(np.unique(chart.x)) + 5, 100) or max(abs(low) / 10, 1)
        margin = max([margin, *(_candle_width(panel) * 0.75 for panel in chart.panels if panel.has_candles)])
        axes.set_xlim(low - margin, high + margin)
        room = int((width - _WIDTH_OF_Y_LABELS) * _LETTERS_AN_INCH)
        if chart.axis.is_time:
            labels = _date_labels(chart.axis, low, high, room) or chart.axis.time_labels(chart.x, room)
            axes.set_xticks(list(labels), list(labels.values()))
        else:
            # Matplotlib would not allow for the length of the labels.
            letters = len(format_tick(max(-low, high))) + 6
            axes.locator_params("x", nbins=max(room // letters, 2), integer=chart.axis.kind == "row", min_n_ticks=1)
            axes.set_xlabel(chart.axis.name)

    def _draw_panel(self, panel: Panel, axes: "Axes") -> None:
        if panel.has_candles:
            _draw_candles(panel, axes)
        else:
            for curve in panel.curves:
                _draw_curve(curve, panel, axes)
        for place, value in zip(*panel.cut_off, strict=True):
            tip = "^" if value > panel.limits.high else "v"
            axes.plot(place, np.clip(value, *panel.limits), tip, color=_GREY, markersize=5, clip_on=False)
        x, y = panel.marks
        size = 5.5 if len(x) < _FEW_MARKS else 3
        y = np.nan_to_num(y, nan=panel.limits.low)
        if len(x):
            axes.plot(x, y, "o", color=_RED, markersize=size, markeredgewidth=0, clip_on=False)
        axes.set_ylim(*panel.limits)
        # A factor such as 1e15 goes above the labels, clear of the legend.
        axes.yaxis.get_offset_text().set_horizontalalignment("right")
        axes.grid(color=_FAINT)
        axes.set_axisbelow(True)
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.tick_params(length=0, pad=5)

    def _draw_legend(self, panel: Panel, axes: "Axes", width: float) -> int:
        """Draw the legend above the panel, and return how many lines it takes."""
        from matplotlib.lines import Line2D

        keys: list[tuple[dict[str, Any], str]] = [
            (_looks(style, panel) | {"linewidth": 2}, label) for style, label in panel.legend
        ]
        if panel.has_candles:
            box = {"marker": "s", "linestyle": ""}
            keys = [(box | {"color": _COLOURS[2]}, "rose"), (box | {"color": _RED}, "fell")]
        if self.chart.marks_label and panel is self.chart.panels[0]:
            keys.append(({"color": _RED, "marker": "o", "markersize": 5, "linestyle": ""}, self.chart.marks_label))
        room = int((width - _WIDTH_OF_Y_LABELS - 0.1) * _LETTERS_AN_INCH)
        # Matplotlib would leave out a label that starts with an underscore.
        labels = [re.sub("^_", " _", legible(label, room - 4)) for _, label in keys]
        columns = next(count for count in range(len(keys), 0, -1) if count == 1 or _legend_width(labels, count) <= room)
        rows = -(-len(keys) // columns)
        legend = axes.legend(
            [Line2D([], [], **looks) for looks, _ in keys],
            labels,
            ncols=-(-len(keys) // rows),
            loc="lower left",
            bbox_to_anchor=(0, 1),
            frameon=False,
            alignment="left",
            title=legible(panel.title, room - 6) or None,
            title_fontproperties={"weight": "bold"},
            borderpad=0,
            borderaxespad=0.4,
            handlelength=1.6,
            handletextpad=0.6,
            columnspacing=1.6,
        )
        return rows + bool(legend.get_title().get_text())


def _date_labels(axis: Axis, low: float, high: float, room: int) -> dict[float, str]:
    """Return Matplotlib's labels by their places, or none for times that its dates cannot hold."""
    # The module has no type annotations.
    dates: Any = import_module("matplotlib.dates")
    if high - low < _SHORTEST_DATE_AXIS or not _DATE_RANGE[0] < axis.origin + low < axis.origin + high < _DATE_RANGE[1]:
        return {}
    zone, ends = axis.zone or UTC, [_EPOCH + timedelta(seconds=axis.origin + end) for end in (low, high)]
    # Ticks that follow the wall clock would leave out the hour that comes twice.
    clocks_change = len({end.astimezone(zone).utcoffset() for end in ends}) > 1
    tick_zone = UTC if clocks_change and high - low < DAY_SECONDS else zone
    locator = dates.AutoDateLocator(tick_zone, minticks=3, maxticks=max(room // 10, 5))
    ticks = locator.get_locator(*ends).tick_values(*(end.astimezone(tick_zone) for end in ends))
    places = {round(dates.num2date(tick).timestamp()) - axis.origin: tick for tick in ticks}
    places = {place: tick for place, tick in places.items() if low <= place <= high}
    formatter = dates.ConciseDateFormatter(locator, zone)
    if axis.kind == "time of day":
        formatter = dates.ConciseDateFormatter(locator, zone, zero_formats=["%H:%M"] * 6)
    return dict(zip(places, formatter.format_ticks(list(places.values())), strict=True)) if len(places) > 1 else {}


def _legend_width(labels: Sequence[str], columns: int) -> int:
    """Return the legend's width in letters. Matplotlib fills the columns one after another."""
    return sum(int(part.max()) + 6 for part in np.array_split(np.array(list(map(cell_len, labels))), columns))


def _draw_curve(curve: Curve, panel: Panel, axes: "Axes") -> None:
    style, points = curve
    looks = _looks(style, panel)
    if len(points.x) > _POINTS_OF_BLOT and panel.crossings(points) > _CROSSINGS_OF_BLOT:
        looks["linewidth"] = 0.7
        if style.is_backdrop:
            _draw_envelope(points, looks["color"], axes)
            return
    x, y = points.broken_at_outages()
    known, is_sparse = np.pad(~np.isnan(y), 1), len(x) < _FEW_POINTS and not style.is_backdrop
    # A value between two gaps has no line to show it.
    dots = np.flatnonzero(known[1:-1] & (is_sparse | (~known[:-2] & ~known[2:])))
    axes.plot(x, y, marker="o" if len(dots) else "", markersize=3, markevery=dots.tolist(), **looks)


def _draw_envelope(points: Points, colour: str, axes: "Axes") -> None:
    """Draw a pale band from the lowest to the highest value of each stretch."""
    x, y = points
    edges = np.linspace(x[0], x[-1], _ENVELOPE_STRETCHES + 1)
    firsts = np.searchsorted(x, edges[:-1])
    is_filled = np.diff(firsts, append=len(x)) > 0
    low, high = np.full((2, _ENVELOPE_STRETCHES), np.nan)
    low[is_filled], high[is_filled] = (extreme.reduceat(y, firsts[is_filled]) for extreme in (np.fmin, np.fmax))
    sides = np.repeat(edges, 2)[1:-1]
    axes.fill_between(sides, np.repeat(low, 2), np.repeat(high, 2), color=colour, alpha=0.2, linewidth=0)


def _candle_width(panel: Panel) -> float:
    x = panel.curves[0].points.x
    return 0.7 * float(np.diff(x).min()) if len(x) > 1 else max(abs(float(x[0])) / 10, 1) / 4


def _draw_candles(panel: Panel, axes: "Axes") -> None:
    x = panel.curves[0].points.x
    known = ~np.isnan(panel.curves[0].points.y)
    first, high, low, last = (curve.points.y[known] for curve in panel.curves)
    colours = np.where(last >= first, _COLOURS[2], _RED).tolist()
    axes.vlines(x[known], low, high, colors=colours, linewidth=0.9)
    axes.bar(x[known], last - first, _candle_width(panel), first, color=colours, edgecolor=colours, linewidth=0.5)


def _say_nothing(figure: "Figure") -> float:
    figure.text(0.5, 0.35, NOTHING_TO_DRAW, ha="center", color=_GREY)
    return 1.0


@dataclass(frozen=True, eq=False)
class MatrixPicture(Picture):
    title: str
    subtitle: str
    values: Floats
    rows: Sequence[str]
    columns: Sequence[str]
    correlations: bool

    def draw(self, figure: "Figure", size: Size) -> float:
        from matplotlib import colormaps

        if not self.values.size:
            return _say_nothing(figure)
        (rows, columns), width = self.values.shape, size.width
        axes, longest, is_known = figure.subplots(), int(width * 3), np.isfinite(self.values)
        limit = 1 if self.correlations else min(float(np.abs(self.values[is_known]).max(initial=0)), LARGEST) or 1
        colours = colormaps["RdBu"].with_extremes(bad="#c9ced6")
        # Matplotlib would copy the whole matrix several times.
        shown = self.values[:: -(-rows // _MOST_PIXELS), :: -(-columns // _MOST_PIXELS)]
        extent = (-0.5, columns - 0.5, rows - 0.5, -0.5)
        image = axes.imshow(shown, colours, vmin=-limit, vmax=limit, aspect="auto", extent=extent)
        figure.colorbar(image, aspect=30, pad=0.03)
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0, labelcolor=_INK)
        # This many letters fit in a cell.
        room = (
            (width - _WIDTH_OF_COLOUR_BAR) * _LETTERS_AN_INCH - min(max(map(cell_len, self.rows)), longest)
        ) / columns
        names = [legible(name, longest) for name in self.columns]
        is_slanted = max(map(cell_len, names)) >= room
        slant: dict[str, Any] = {"rotation": 45 if room > 3 else 90, "ha": "right", "rotation_mode": "anchor"}
        step = -(-columns // int(width * 6))
        axes.set_xticks(range(0, columns, step), names[::step], **(slant if is_slanted else {}))
        step = -(-rows // _MOST_NAMED_CELLS)
        axes.set_yticks(range(0, rows, step), [legible(name, longest) for name in self.rows[::step]])
        if rows <= _MOST_SPELT_ROWS and room >= (
            _LETTERS_OF_CORRELATION if self.correlations else _LETTERS_OF_COVARIANCE
        ):
            for row, column in np.argwhere(is_known).tolist():
                value = self.values[row, column]
                text = f"{value:z.2f}" if self.correlations else format_tick(value, 3)
                colour = "white" if abs(value) > 0.6 * limit else _INK
                axes.text(column, row, text if len(text) < room else f"{value:.3g}", ha="center", va="center", c=colour)
        # Rows grow thinner as there are more.
        row_height = min(0.08 * width, 6 / rows + 0.1)
        height = min(_HEIGHT_OF_X_LABELS + _HEIGHT_OF_LEGEND_LINE + row_height * rows, _TALLEST_MATRIX)
        return height + _HEIGHT_OF_SLANTED_LABELS if is_slanted else height
