"""Draws a chart or a heat map as PNG, SVG or PDF, through Matplotlib."""

import io
import logging
import re
import textwrap
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from rich.cells import cell_len

from winstat_cli.dtypes import Floats
from winstat_cli.frozen import frozen
from winstat_cli.writing.chart import Chart, Panel, Style, legible
from winstat_cli.writing.matplotlib_setup import load_fonts
from winstat_cli.writing.output import committed
from winstat_cli.writing.series import Points
from winstat_cli.writing.ticks import number_ticks, spell_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# In inches.
WIDE, NARROW = 10.0, 4.2
_LETTERS_AN_INCH = 13.5
_COLOURS = ("#1f6fc5", "#ee8215", "#1d9a6c", "#9557c4", "#12a5c2", "#a89a1b", "#d465a4", "#80573b")
_INK, _GREY, _FAINT, _RED = "#22272e", "#667080", "#e6e9ed", "#d9262e"
_DASHES = ("-", "--", ":", "-.")
_MOST_NAMED_CELLS = 60
_ENVELOPE_STRETCHES = 400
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
    def draw(self, figure: "Figure", width: float) -> float:
        """Returns the height that it needs."""

    def render(self, kind: str, width: float = WIDE, with_heading: bool = True) -> bytes:
        fonts, image = load_fonts(), io.BytesIO()
        from matplotlib import style
        from matplotlib.figure import Figure

        # A letter that no font has is no reason for cron to send mail.
        for library in ("matplotlib", "fontTools"):
            logging.getLogger(library).setLevel(logging.CRITICAL)
        settings = _SETTINGS | {"font.family": fonts, "svg.hashsalt": f"winstat {width}"}
        with warnings.catch_warnings(action="ignore"), style.context(["default", settings]):
            figure = Figure(layout="constrained")
            height = self.draw(figure, width)
            heading = self._draw_heading(figure, width) if with_heading else 0
            figure.set_size_inches(width, height + heading)
            figure.set_layout_engine("constrained", rect=(0, 0, 1, height / (height + heading)), w_pad=0.12, h_pad=0.08)
            figure.savefig(image, format=kind, dpi=120, metadata=_METADATA.get(kind))
        return image.getvalue()

    def _draw_heading(self, figure: "Figure", width: float) -> float:
        """Returns its height."""
        used = 0.12
        for text, size, weight, colour in ((self.title, 13, "bold", _INK), (self.subtitle, 9, "normal", _GREY)):
            letters = int(width * _LETTERS_AN_INCH * 8 / size * len(text) / (cell_len(text) or 1))
            for line in textwrap.wrap(text, max(letters, 10), max_lines=3, placeholder="…"):
                used += size * 1.45 / 72
                place: dict[str, Any] = {"xycoords": "figure fraction", "textcoords": "offset points"}
                figure.add_artist(
                    _annotation(line, (9, 4 - 72 * used), size=size, weight=weight, color=colour, **place)
                )
        return used

    def save(self, path: str) -> None:
        image = self.render(path.rpartition(".")[2].lower())
        with committed(path) as destination:
            destination.write(image)


def _annotation(text: str, offset: tuple[float, float], **looks: Any) -> Any:
    from matplotlib.text import Annotation

    return Annotation(text, (0, 1), offset, annotation_clip=False, **looks)


def _looks(style: Style) -> dict[str, Any]:
    colour = _GREY if style.colour is None else _COLOURS[style.colour % len(_COLOURS)]
    if style.is_backdrop:
        return {"color": colour, "linewidth": 0.8, "alpha": 0.6 if style.colour is None else 0.3}
    return {"color": colour, "linewidth": 1.4, "linestyle": _DASHES[style.dash % len(_DASHES)]}


class LinePicture(Picture):
    def __init__(self, chart: Chart) -> None:
        self.chart, self.title, self.subtitle = chart, chart.title, chart.subtitle

    def draw(self, figure: "Figure", width: float) -> float:
        chart = self.chart
        if not chart.panels:
            return _say_nothing(figure)
        usual = 1.9 if width == WIDE else 1.5
        heights = [usual] * len(chart.panels)
        if not chart.panels[0].title or len(chart.panels) == 1:
            heights[0] *= 2.2 if len(chart.panels) == 1 and width == WIDE else 1.6
        column = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
        legend_lines = 0
        for panel, axes, height in zip(chart.panels, column, heights, strict=True):
            self._draw_panel(panel, axes, height)
            legend_lines += self._draw_legend(panel, axes, width)
        low, high = chart.x.min(), chart.x.max()
        margin = (high - low) / min(len(np.unique(chart.x)) + 5, 100) or max(abs(low) / 10, 1)
        axes.set_xlim(low - margin, high + margin)
        axes.set_xticks(*chart.axis.ticks(chart.x, int((width - 0.8) * _LETTERS_AN_INCH)))
        if chart.axis.kind in ("row", "distance"):
            axes.set_xlabel(chart.axis.name)
        return sum(heights) + 0.2 * legend_lines + 0.4

    def _draw_panel(self, panel: Panel, axes: "Axes", height: float) -> None:
        if panel.has_candles:
            _draw_candles(panel, axes)
        for style, (x, y) in () if panel.has_candles else panel.curves:
            looks = _looks(style)
            if len(x) > 1000 and Points(x, y).travel > 40 * panel.limits.length:
                # A line that zigzags this much would be a blot.
                looks["linewidth"] = 0.7
                if style.is_backdrop:
                    _draw_envelope(Points(x, y), looks["color"], axes)
                    continue
            known, is_sparse = np.pad(~np.isnan(y), 1), len(x) < 30 and not style.is_backdrop
            # A value between two gaps has no line to show it.
            dots = np.flatnonzero(known[1:-1] & (is_sparse | (~known[:-2] & ~known[2:])))
            axes.plot(x, y, marker="o" if len(dots) else "", markersize=3, markevery=dots.tolist(), **looks)
        for place, value in zip(*panel.cut_off, strict=True):
            tip = "^" if value > panel.limits.high else "v"
            axes.plot(place, np.clip(value, *panel.limits), tip, color=_GREY, markersize=5, clip_on=False)
        x, y = panel.marks
        size = 5.5 if len(x) < 60 else 3
        y = np.nan_to_num(y, nan=panel.limits.low)
        if len(x):
            axes.plot(x, y, "o", color=_RED, markersize=size, markeredgewidth=0, clip_on=False)
        axes.set_yticks(*panel.ticks(max(round(height * 2.4), 4)))
        axes.set_ylim(*panel.limits)
        axes.grid(color=_FAINT)
        axes.set_axisbelow(True)
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.tick_params(length=0, pad=5)

    def _draw_legend(self, panel: Panel, axes: "Axes", width: float) -> int:
        """Above the panel. Returns the lines that it takes."""
        from matplotlib.lines import Line2D

        keys: list[tuple[dict[str, Any], str]] = [
            (_looks(style) | {"linewidth": 2}, label) for style, label in panel.legend
        ]
        if panel.has_candles:
            box = {"marker": "s", "linestyle": ""}
            keys = [(box | {"color": _COLOURS[2]}, "rose"), (box | {"color": _RED}, "fell")]
        if self.chart.marks_label and panel is self.chart.panels[0]:
            keys.append(({"color": _RED, "marker": "o", "markersize": 5, "linestyle": ""}, self.chart.marks_label))
        room = int((width - 0.9) * _LETTERS_AN_INCH)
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


def _legend_width(labels: Sequence[str], columns: int) -> int:
    """In letters. Matplotlib fills the columns one after another."""
    return sum(int(part.max()) + 6 for part in np.array_split(np.array(list(map(cell_len, labels))), columns))


def _draw_envelope(points: Points, colour: str, axes: "Axes") -> None:
    """A pale band from the lowest to the highest of each stretch."""
    x, y = points
    edges = np.linspace(x[0], x[-1], _ENVELOPE_STRETCHES + 1)
    firsts = np.searchsorted(x, edges[:-1])
    is_filled = np.diff(firsts, append=len(x)) > 0
    low, high = np.full((2, _ENVELOPE_STRETCHES), np.nan)
    low[is_filled], high[is_filled] = (extreme.reduceat(y, firsts[is_filled]) for extreme in (np.fmin, np.fmax))
    sides = np.repeat(edges, 2)[1:-1]
    axes.fill_between(sides, np.repeat(low, 2), np.repeat(high, 2), color=colour, alpha=0.2, linewidth=0)


def _draw_candles(panel: Panel, axes: "Axes") -> None:
    x = panel.curves[0].points.x
    known = ~np.isnan(panel.curves[0].points.y)
    first, high, low, last = (curve.points.y[known] for curve in panel.curves)
    colours = np.where(last >= first, _COLOURS[2], _RED).tolist()
    width = 0.7 * float(np.diff(x).min()) if len(x) > 1 else max(abs(x[0]) / 10, 1) / 4
    axes.vlines(x[known], low, high, colors=colours, linewidth=0.9)
    axes.bar(x[known], last - first, width, first, color=colours, edgecolor=colours, linewidth=0.5)


def _say_nothing(figure: "Figure") -> float:
    figure.text(0.5, 0.35, "There is nothing to draw.", ha="center", color=_GREY)
    return 1.0


@frozen
class MatrixPicture(Picture):
    title: str
    subtitle: str
    values: Floats
    rows: Sequence[str]
    columns: Sequence[str]
    correlations: bool

    def draw(self, figure: "Figure", width: float) -> float:
        from matplotlib import colormaps

        if not self.values.size:
            return _say_nothing(figure)
        rows, columns = self.values.shape
        axes, longest, is_known = figure.subplots(), int(width * 3), np.isfinite(self.values)
        limit = 1 if self.correlations else min(float(np.abs(self.values[is_known]).max(initial=0)), 1e300) or 1
        colours = colormaps["RdBu"].with_extremes(bad="#c9ced6")
        # A picture has no more pixels than this, and Matplotlib would copy the whole matrix several times.
        shown = self.values[:: -(-rows // 1200), :: -(-columns // 1200)]
        extent = (-0.5, columns - 0.5, rows - 0.5, -0.5)
        image = axes.imshow(shown, colours, vmin=-limit, vmax=limit, aspect="auto", extent=extent)
        bar, ticks = figure.colorbar(image, aspect=30, pad=0.03), number_ticks(-limit, limit, 5)
        bar.set_ticks(ticks.places, labels=ticks.labels)
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0, labelcolor=_INK)
        # How many letters fit in a cell.
        room = (
            (width - 1.2 - min(max(map(cell_len, self.rows)), longest) / _LETTERS_AN_INCH) * _LETTERS_AN_INCH / columns
        )
        names = [legible(name, longest) for name in self.columns]
        is_slanted = max(map(cell_len, names)) >= room
        slant: dict[str, Any] = {"rotation": 45 if room > 3 else 90, "ha": "right", "rotation_mode": "anchor"}
        step = -(-columns // int(width * 6))
        axes.set_xticks(range(0, columns, step), names[::step], **(slant if is_slanted else {}))
        step = -(-rows // _MOST_NAMED_CELLS)
        axes.set_yticks(range(0, rows, step), [legible(name, longest) for name in self.rows[::step]])
        if rows <= 25 and room >= (5 if self.correlations else 10):
            for row, column in np.argwhere(is_known).tolist():
                value = self.values[row, column]
                text = f"{value:z.2f}" if self.correlations else spell_number(value, 3)
                colour = "white" if abs(value) > 0.6 * limit else _INK
                axes.text(column, row, text if len(text) < room else f"{value:.3g}", ha="center", va="center", c=colour)
        return min(0.6 + min(0.08 * width, 6 / rows + 0.1) * rows, 12) + (0.8 if is_slanted else 0)
