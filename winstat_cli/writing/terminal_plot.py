"""Draws a chart with characters, through plotext."""

import os
import shutil
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import plotext
from rich.cells import cell_len

from winstat_cli.dtypes import Floats
from winstat_cli.messages import wants_colour
from winstat_cli.writing.chart import NOTHING_TO_DRAW, Chart, Panel, Range, Style
from winstat_cli.writing.fitting import shortened
from winstat_cli.writing.series import Points
from winstat_cli.writing.ticks import Ticks

# Of the 256 colours, those that show on a dark and on a light background.
_COLOURS = (33, 208, 35, 170, 37, 142, 99, 131)
_GREY, _RED = 244, 196
_SYMBOLS = ("braille", "+", "o", "x", "#", "@", "%", "=")
_MARK = "●"
_FEWEST_LINES, _MOST_LINES = 6, 20


def _share(values: Floats, limits: Range) -> list[float]:
    """Places from 0 to 1, since plotext loses small differences of large numbers."""
    shares = (values.clip(*limits) - limits.low) / limits.length if limits.length else np.full(len(values), 0.5)
    return list(map(float, shares))


class _Plot:
    def __init__(self, chart: Chart) -> None:
        size = shutil.get_terminal_size((80, 24))
        self.chart, self.width, self._lines = chart, max(size.columns, 30), size.lines
        self.coloured = wants_colour(os.isatty(1))

    def _styled(self, text: str, code: str) -> str:
        return f"\x1b[{code}m{text}\x1b[0m" if self.coloured else text

    def _look(self, style: Style, panel: Panel) -> tuple[str, int]:
        """The symbol and the colour. Without colours, symbols tell the lines apart."""
        if style.is_backdrop:
            return "braille" if self.coloured else "·", _GREY
        number = panel.colour_of(style)
        uncoloured = (style.line or 0) if style.group is None else style.group
        symbol = panel.dash_of(style) if self.coloured else uncoloured
        return _SYMBOLS[symbol % len(_SYMBOLS)], _GREY if number is None else _COLOURS[number % len(_COLOURS)]

    def _flowed(self, items: Iterable[tuple[str, str, str]]) -> Iterator[str]:
        """Each item is a key, its style and its words. They fill as few lines as they can."""
        line, used = "", 0
        for key, code, words in items:
            words = shortened(f" {words}", self.width - cell_len(key)) if words else ""
            if used and used + 3 + cell_len(key + words) > self.width:
                yield line
                line, used = "", 0
            gap = "   " if used else ""
            line, used = line + gap + self._styled(key, code) + words, used + cell_len(gap + key + words)
        if line:
            yield line

    def _legend(self, panel: Panel) -> list[str]:
        items = [(shortened(panel.title, self.width), "1", "")] if panel.title else []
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
        parts = [(shortened(text, self.width), code, "") for text, code in ((chart.title, "1"), (chart.subtitle, "2"))]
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
        y_ticks = [panel.ticks(max(height // 2 - 1, 3)) for panel, height in zip(chart.panels, heights, strict=True)]
        indent = max(len(label) for ticks in y_ticks for label in ticks.labels)
        x_ticks = chart.axis.ticks(chart.x, self.width - indent - 2)
        for panel, legend, height, ticks in zip(chart.panels, legends, heights, y_ticks, strict=True):
            yield from legend
            ticks = Ticks(ticks.places, [label.rjust(indent) for label in ticks.labels])
            *frame, labels = self._frame(panel, height + 1, x_ticks, ticks)
            yield from frame
        yield labels

    def _frame(self, panel: Panel, height: int, x_ticks: Ticks, y_ticks: Ticks) -> list[str]:
        figure, reach = plotext.figure, Range(float(self.chart.x.min()), float(self.chart.x.max()))
        figure.clear()
        plotext.terminal.limit(False, False)
        figure.plot_size(self.width, height)
        figure.theme("colorless")

        def signal(points: Points, symbol: str, colour: int) -> Any:
            marker = plotext.marker(symbol, pixel=plotext.pixel(foreground=colour)) if self.coloured else symbol
            return figure.signal(_share(points.x, reach), _share(points.y, panel.limits), marker=marker)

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
        for name, ticks, limits in (("x", x_ticks, reach), ("y", y_ticks, panel.limits)):
            figure.ruler(name).lim(0, 1).alignment(lim="edge")
            figure.ruler(name).ticks(_share(np.array(ticks.places), limits), ticks.labels)
        return [line.rstrip() for line in figure.build().string(colorless=not self.coloured).splitlines()]


def draw(chart: Chart) -> str:
    return "".join(f"{line}\n" for line in _Plot(chart).lines())
