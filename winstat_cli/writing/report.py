"""Tables of words, whose cells wrap to fit the terminal."""

from collections.abc import Sequence

from rich.console import RenderableType
from rich.table import Column

from winstat_cli.core.messages import printable
from winstat_cli.writing.console import plain_table, rendered, screen_width
from winstat_cli.writing.destinations import open_destination

Rows = Sequence[Sequence[str]]


def _table(rows: Rows) -> RenderableType:
    table = plain_table(*(Column(name, overflow="fold") for name in rows[0]))
    for row in rows[1:]:
        table.add_row(*map(printable, row))
    return table


def print_report(parts: Sequence[Rows | str]) -> None:
    """Print the parts. Each is a paragraph, or a table whose first row has the names."""
    out = open_destination(None)
    blocks = (part if isinstance(part, str) else _table(part) for part in parts)
    width = screen_width(out.is_terminal)
    out.write(b"\n".join(rendered(block, on_terminal=out.is_terminal, width=width) for block in blocks))
