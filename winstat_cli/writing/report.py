"""Tables of words, whose cells wrap to fit the terminal."""

import io
import os
import shutil
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from winstat_cli.messages import printable
from winstat_cli.writing.destinations import open_destination

Rows = Sequence[Sequence[str]]


def print_report(parts: Sequence[Rows | str]) -> None:
    """Each part is a paragraph, or a table whose first row has the names."""
    console = Console(file=(page := io.StringIO()), width=shutil.get_terminal_size().columns if os.isatty(1) else 10**6)
    for part in parts:
        if isinstance(part, str):
            console.print(Text(part))
        else:
            columns = (Column(name, overflow="fold") for name in part[0])
            table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
            for row in part[1:]:
                table.add_row(*(Text(printable(cell)) for cell in row))
            console.print(table)
        console.print()
    lines = page.getvalue().rstrip().split("\n")
    open_destination(None).write("".join(line.rstrip(" ") + "\n" for line in lines).encode())
