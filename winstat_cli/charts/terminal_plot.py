"""Draws a chart with characters, through plotext."""

import os
import shutil
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import plotext
from rich.cells import cell_len
from rich.text import Text

from winstat_cli.charts.chart import NOTHING_TO_DRAW, Chart, Panel, Range, Style
from winstat_cli.charts.series import Points
from winstat_cli.core.messages import wants_colour

# Of the 256 colours, these show on both a dark and a light background.
_COLOURS = (33, 208, 35, 170, 37, 142, 99, 131)
_GREY, _RED = 244, 196
_SYMBOLS = ("braille", "+", "o", "x", "#", "@", "%", "=")
_MARK = "●"
_FEWEST_LINES, _MOST_LINES = 6, 20
_ROW_TICKS = 5


def _shortened(words: str, width: int) -> str:
    text = Text(words)
    text.truncate(width, overflow="ellipsis")
    return text.plain


def _y_range(panel: Panel) -> Range:
    """Return the limits less their margins, so that the outer ticks name the lowest and highest values."""
    y = np.concatenate([curve.points.y for curve in panel.curves]).clip(*panel.limits)
    reach = Range(float(np.nanmin(y)), float(np.nanmax(y)))
    return reach if reach.length > panel.limits.length / 2 else panel.limits


def _figure(limits: Range, width: int, height: int) -> Any:
    figure = plotext.figure
    figure.clear()
    plotext.terminal.limit(False, False)
    figure.plot_size(width, height)
    figure.theme("colorless")
    figure.ruler("y").lim(*limits).frequency(5 if height > 10 else 4)
    return figure


def _indent(panel: Panel, height: int) -> int:
    """Return the width of the labels that plotext gives a panel."""
    return int(_figure(_y_range(panel), 80, height).build().string(colorless=True).index("┌"))


class _Plot:
    def __init__(self, chart: Chart) -> None:
        size = shutil.get_terminal_size((80, 24))
        self.chart, self.width, self._lines = chart, max(size.columns, 30), size.lines
        self.coloured = wants_colour(os.isatty(1))

    def _styled(self, text: str, code: str) -> str:
        return f"\x1b[{code}m{text}\x1b[0m" if self.coloured else text

    def _look(self, style: Style, panel: Panel) -> tuple[str, int]:
        """Return the symbol and the colour. Without colours, symbols tell the lines apart."""
        if style.is_backdrop:
            return "braille" if self.coloured else "·", _GREY
        number = panel.colour_of(style)
        uncoloured = (style.line or 0) if style.group is None else style.group
        symbol = panel.dash_of(style) if self.coloured else uncoloured
        return _SYMBOLS[symbol % len(_SYMBOLS)], _GREY if number is None else _COLOURS[number % len(_COLOURS)]

    def _flowed(self, items: Iterable[tuple[str, str, str]]) -> Iterator[str]:
        """Yield the items in as few lines as possible. Each item is a key, its style and its words."""
        line, used = "", 0
        for key, code, words in items:
            words = _shortened(f" {words}", self.width - cell_len(key)) if words else ""
            if used and used + 3 + cell_len(key + words) > self.width:
                yield line
                line, used = "", 0
            gap = "   " if used else ""
            line, used = line + gap + self._styled(key, code) + words, used + cell_len(gap + key + words)
        if line:
            yield line

    def _legend(self, panel: Panel) -> list[str]:
        items = [(_shortened(panel.title, self.width), "1", "")] if panel.title else []
        for style, label in panel.legend:
            symbol, colour = self._look(style, panel)
            key = symbol.replace("braille", "━" if self.coloured else "⠒") * 2
            if not self.coloured and panel.has_groups and style.line is not None:
                # The symbols stand for the groups, and none are left for each group's lines.
                key = ""
            items.append((key, f"38;5;{colour}", label))
        if self.chart.marks_label and panel is self.chart.panels[0]:
            items.append((_MARK, f"38;5;{_RED}", self.chart.marks_label))
        return list(self._flowed(items))

    def lines(self) -> Iterator[str]:
        chart = self.chart
        parts = [(_shortened(text, self.width), code, "") for text, code in ((chart.title, "1"), (chart.subtitle, "2"))]
        yield from (heading := list(self._flowed(part for part in parts if part[0])))
        if not chart.panels:
            yield NOTHING_TO_DRAW
            return
        legends = list(map(self._legend, chart.panels))
        # One line is for the labels of the axis, and one is left for the prompt.
        room = self._lines - len(heading) - sum(map(len, legends)) - 2
        others = min(max(room * 2 // (2 * len(legends) + 1), _FEWEST_LINES), _MOST_LINES // 2 + 2)
        first = min(max(room - others * (len(legends) - 1), _FEWEST_LINES), _MOST_LINES)
        heights = [first] + [others] * (len(legends) - 1)
        panels = list(zip(chart.panels, heights, strict=True))
        # plotext gives each panel's labels the room that they need, and the frames must line up all the same.
        indents = [_indent(panel, height + 1) for panel, height in panels]
        for (panel, height), legend, indent in zip(panels, legends, indents, strict=True):
            yield from legend
            shift = max(indents) - indent
            lines = self._frame(panel, height + 1, self.width - shift, self.width - max(indents))
            *frame, labels = (" " * shift + line for line in lines)
            yield from frame
        yield labels

    def _frame(self, panel: Panel, height: int, width: int, room: int) -> list[str]:
        """Draw a panel in that size, with `room` for the labels of its x axis."""
        limits = _y_range(panel)
        figure = _figure(limits, width, height)

        def signal(points: Points, symbol: str, colour: int) -> Any:
            marker = plotext.marker(symbol, pixel=plotext.pixel(foreground=colour)) if self.coloured else symbol
            return figure.signal(points.x.tolist(), points.y.clip(*limits).tolist(), marker=marker)

        for style, points in panel.curves:
            x, y = points = points.thinned(2 * self.width).broken_at_outages()
            # Joined up, noisy input would fill the frame and bury its results.
            is_dotted = style.is_backdrop and panel.crossings(points) > self.width / 2
            shown = np.flatnonzero((y >= panel.limits.low) & (y <= panel.limits.high) if is_dotted else ~np.isnan(y))
            if len(shown):
                symbol, colour = self._look(style, panel)
                line = signal(Points(x[shown], y[shown]), "•" if len(x) == 1 else symbol, colour).lines(not is_dotted)
                for after_gap in np.flatnonzero(np.diff(shown) > 1) + 1:
                    line.line(int(after_gap), False)
                figure.draw(line)
        for place, value in zip(*panel.cut_off, strict=True):
            tip = "▲" if value > panel.limits.high else "▼"
            figure.draw(signal(Points(np.array([place]), np.array([value])), tip, _GREY))
        if len(panel.marks.x):
            x, y = panel.marks.thinned(self.width)
            figure.draw(signal(Points(x, np.nan_to_num(y, nan=panel.limits.low)), _MARK, _RED))
        axis, x, ruler = self.chart.axis, self.chart.x, figure.ruler("x")
        low, high = float(x.min()), float(x.max())
        margin = 0 if low < high else max(abs(low) / 10, 1)
        ruler.lim(low - margin, high + margin)
        if axis.is_time:
            labels = axis.time_labels(x, room)
            ruler.ticks(list(labels), list(labels.values()))
        elif axis.kind == "row":
            # plotext would count in fractions of a row.
            rows = np.unique(np.linspace(low, high, _ROW_TICKS).round().astype(int)).tolist()
            ruler.ticks(rows, [f"{row:,}" for row in rows])
        return [line.rstrip() for line in figure.build().string(colorless=not self.coloured).splitlines()]


def draw(chart: Chart) -> str:
    return "".join(f"{line}\n" for line in _Plot(chart).lines())
