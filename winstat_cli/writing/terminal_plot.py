"""Draws a chart with characters, through plotext."""

import os
import shutil
from collections.abc import Iterator

import numpy as np
import plotext

from winstat_cli.messages import printable
from winstat_cli.writing.chart import Chart, Panel

_COLOURS = ("cyan", "orange", "green", "magenta", "red", "blue", "cyan+", "green+")
_MARKERS = "*+ox#@%="


def _date_ticks(low: float, high: float, count: int) -> tuple[list[float], list[str]]:
    """At whole years, months, days, hours, minutes or seconds: the coarsest of which there are enough."""
    for unit in "YMDhms":
        first, last = (np.datetime64(int(second), "s").astype(f"datetime64[{unit}]") for second in (low - 1, high))
        if (steps := int((last - first).astype(np.int64))) >= 3:
            break
    ticks = np.arange(first + 1, last + 1, max(-(-steps // count), 1))
    labels = np.datetime_as_string(ticks.astype("datetime64[m]") if unit == "h" else ticks).tolist()
    return ticks.astype("datetime64[s]").astype(np.float64).tolist(), [
        label[5:].replace("T", " ") if "T" in label else label for label in labels
    ]


def _draw_panel(panel: Panel, chart: Chart, width: int, height: int, coloured: bool) -> Iterator[str]:
    curves = list(panel.curves(chart.group_names, width))
    if not curves:
        yield f"{printable(panel.title)}: nothing to draw"
        return
    figure = plotext.figure
    figure.clear()
    plotext.terminal.limit(False, False)
    figure.plot_size(width, height)
    figure.theme("colorless")
    figure.title(printable(panel.title))
    has_left = any(not line.own_scale for line, *_ in curves)
    legend, number = [], 0
    for line, _, label, x, y in curves:
        colour = "gray" if line.is_input else _COLOURS[number % len(_COLOURS)]
        symbol = "braille" if coloured or line.is_input else _MARKERS[number % len(_MARKERS)]
        number += not line.is_input
        side = "right" if line.own_scale and has_left else "left"
        marker = plotext.marker(symbol, pixel=plotext.pixel(foreground=colour)) if coloured else symbol
        figure.draw(figure.signal(x.tolist(), y.tolist(), marker=marker, yside=side).lines())
        key = (
            plotext.colorize("━━", plotext.pixel(foreground=colour)).string()
            if coloured
            else symbol.replace("braille", "⠒") * 2
        )
        legend.append((key, label + " (right)" * (side == "right")))
    if chart.has_dates:
        low, high = min(x[0] for *_, x, _ in curves), max(x[-1] for *_, x, _ in curves)
        figure.ruler("x").ticks(*_date_ticks(low, high, max(width // 16, 2)))
    yield from (text.rstrip() for text in figure.build().string(colorless=not coloured).splitlines())
    text, used = "", 0
    for key, label in legend:
        if used and used + len(label) + 5 > width:
            yield text
            text, used = "", 0
        text, used = f"{text}  {key} {label}", used + len(label) + 5
    yield text


def draw(chart: Chart) -> str:
    size = shutil.get_terminal_size((80, 24))
    height = min(max((size.lines - 2) // len(chart.panels) - 2, 12), 24)
    coloured = os.isatty(1) and not os.environ.get("NO_COLOR")
    return (
        "\n\n".join(
            "\n".join(_draw_panel(panel, chart, max(size.columns, 30), height, coloured)) for panel in chart.panels
        )
        + "\n"
    )
