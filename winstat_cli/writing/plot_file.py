"""Saves a chart or a heat map as PNG or SVG, through Matplotlib."""

import io
import warnings
from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib import dates
from matplotlib.figure import Figure

from winstat_cli.dtypes import Floats
from winstat_cli.messages import printable
from winstat_cli.writing.chart import Chart
from winstat_cli.writing.output import committed

# Dollar signs in names stay text, and the same chart gives the same file.
_STYLE = matplotlib.RcParams(
    {"text.parse_math": False, "svg.hashsalt": "winstat", "svg.fonttype": "none", "font.size": 9}
)
_DASHES = ("-", "--", ":", "-.")
_MOST_NAMED_CELLS = 60


def _save(figure: Figure, path: str) -> None:
    image, kind = io.BytesIO(), path.rpartition(".")[2].lower()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        figure.savefig(image, format=kind, dpi=110, metadata={"Date": None} if kind == "svg" else {})
    with committed(path) as destination:
        destination.write(image.getbuffer())


@matplotlib.rc_context(_STYLE)
def save_chart(chart: Chart, path: str) -> None:
    figure = Figure((10, 1 + 2.8 * len(chart.panels)), layout="constrained")
    for panel, left in zip(
        chart.panels, figure.subplots(len(chart.panels), sharex=True, squeeze=False)[:, 0], strict=True
    ):
        has_both = len({line.own_scale for line in panel.lines}) == 2
        right, handles, labels = left.twinx() if has_both else left, [], []
        results = [line for line in panel.lines if not line.is_input]
        for line, group, label, x, y in panel.curves(chart.group_names):
            nth = 0 if line.is_input else [each.name for each in results].index(line.name)
            handles += (right if line.own_scale else left).plot(
                (x * 1000).astype("datetime64[ms]") if chart.has_dates else x,
                y,
                color=f"C{group}" if chart.group_names else "0.3" if line.is_input else f"C{nth}",
                linestyle=_DASHES[nth % len(_DASHES)] if chart.group_names else "-",
                linewidth=0.8 if line.is_input else 1.4,
                alpha=0.45 if line.is_input else 1,
                marker="." if len(x) < 30 else "",
            )
            labels.append(" " + label + " (right)" * (has_both and line.own_scale))
        left.set_title(printable(panel.title), loc="left", fontweight="bold")
        left.grid(alpha=0.25)
        if handles:
            right.legend(
                handles, labels, loc="upper left", bbox_to_anchor=(1.09 if has_both else 1.01, 1), frameon=False
            )
    if chart.has_dates:
        left.xaxis.set_major_formatter(dates.ConciseDateFormatter(left.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    left.set_xlabel(printable(chart.x_name))
    _save(figure, path)


@matplotlib.rc_context(_STYLE)
def save_heat_map(matrix: Floats, rows: Sequence[str], columns: Sequence[str], correlations: bool, path: str) -> None:
    figure = Figure((min(3.5 + 0.6 * len(columns), 14), min(2.5 + 0.5 * len(rows), 14)), layout="constrained")
    axes = figure.subplots()
    limit = 1 if correlations else float(np.abs(matrix[np.isfinite(matrix)]).max(initial=0)) or 1
    figure.colorbar(axes.imshow(matrix, cmap="RdBu", vmin=-limit, vmax=limit, aspect="auto"))
    if len(columns) <= _MOST_NAMED_CELLS:
        axes.set_xticks(range(len(columns)), [printable(name)[:30] for name in columns], rotation=45, ha="right")
    if len(rows) <= _MOST_NAMED_CELLS:
        axes.set_yticks(range(len(rows)), [printable(name)[:30] for name in rows])
    if len(rows) <= 25 and len(columns) <= 15:
        for row, column in np.argwhere(np.isfinite(matrix)).tolist():
            value = matrix[row, column]
            colour = "white" if abs(value) > 0.6 * limit else "black"
            axes.text(
                column, row, f"{value:{'.2f' if correlations else '.3g'}}", ha="center", va="center", color=colour
            )
    _save(figure, path)
