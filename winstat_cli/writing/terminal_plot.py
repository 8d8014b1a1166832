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


def _draw_lines(panel: Panel, chart: Chart, width: int, height: int, coloured: bool) -> Iterator[str]:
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
    # Beside its statistic, the series steps back in grey.
    has_results = not all(line.is_input for line in panel.lines)
    legend, number = [], 0
    for line, _, label, x, y in curves:
        is_backdrop = line.is_input and has_results
        pixel = plotext.pixel(foreground="gray" if is_backdrop else _COLOURS[number % len(_COLOURS)])
        symbol = "braille" if coloured or is_backdrop or len(curves) == 1 else _MARKERS[number % len(_MARKERS)]
        number += not is_backdrop
        marker = plotext.marker(symbol, pixel=pixel) if coloured else symbol
        figure.draw(figure.signal(x.tolist(), y.tolist(), marker=marker).lines())
        legend.append(
            (plotext.colorize("━━", pixel).string() if coloured else symbol.replace("braille", "⠒") * 2, label)
        )
    low, high = chart.x_range
    if low < high:
        figure.ruler("x").lim(low, high)
    if chart.has_dates:
        figure.ruler("x").ticks(*_date_ticks(low, high, max(width // 16, 2)))
    yield from (text.rstrip() for text in figure.build().string(colorless=not coloured).splitlines())
    text, used = "", 0
    for key, label in legend if len(legend) > 1 else ():
        if used and used + len(label) + 5 > width:
            yield text
            text, used = "", 0
        text, used = f"{text}  {key} {label}", used + len(label) + 5
    yield text


def _by_scale(panel: Panel) -> Iterator[Panel]:
    """Characters are too coarse for two scales in one frame, so each other scale gets a frame below."""
    yield Panel(panel.title, [line for line in panel.lines if not line.own_scale])
    yield from (Panel(line.name, [line]) for line in panel.lines if line.own_scale)


def draw(chart: Chart) -> str:
    size, frames = shutil.get_terminal_size((80, 24)), [each for panel in chart.panels for each in _by_scale(panel)]
    width, height = max(size.columns, 30), min(max((size.lines - 2) // len(frames) - 1, 10), 24)
    coloured = os.isatty(1) and not os.environ.get("NO_COLOR")
    return "".join(f"{line}\n" for frame in frames for line in _draw_lines(frame, chart, width, height, coloured))
