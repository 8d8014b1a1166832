"""Holds what all output through rich shares: the look of a table, and a console that is the same on every system."""

import io
import shutil
import sys

from rich import box
from rich.console import Console, RenderableType
from rich.table import Column, Table

from winstat_cli.core.messages import wants_colour

# Two blanks separate columns: one of padding, and one for the box's divider.
GAP = 2


def screen_width(on_terminal: bool) -> int:
    """Return the width to print in. A file or a pipe has no limit."""
    return shutil.get_terminal_size().columns if on_terminal else sys.maxsize


def plain_table(*columns: Column, show_header: bool = True) -> Table:
    return Table(
        *columns,
        box=box.SIMPLE_HEAD,
        border_style="dim",
        show_header=show_header,
        show_edge=False,
        padding=(0, GAP - 1, 0, 0),
        pad_edge=False,
    )


def rendered(*parts: RenderableType, on_terminal: bool, width: int = sys.maxsize) -> bytes:
    """Return the parts as lines of UTF-8. Only a terminal's colours depend on the environment."""
    page, coloured = io.StringIO(), wants_colour(on_terminal)
    console = Console(
        file=page,
        width=width,
        height=25,
        force_terminal=coloured,
        force_jupyter=False,
        legacy_windows=False,
        color_system="auto" if coloured else None,
        markup=False,
        emoji=False,
        highlight=False,
    )
    for part in parts:
        console.print(part, crop=False)
    return "\n".join(line.rstrip(" ") for line in page.getvalue().split("\n")).encode()
