"""Fits users' text into a chart or a page. Widths are in a terminal's cells, of which 東 takes two."""

import re

from rich.cells import cell_len, set_cell_size

from winstat_cli.core.messages import printable

# Besides control characters, these characters are not allowed in XML.
_NOT_TEXT = re.compile("[\ud800-\udfff\ufffe\uffff]")


def legible(text: str, width: int | None = None) -> str:
    """Return the text in a form that a terminal, an SVG or a page can hold.

    Text that is too long loses its middle, since names often differ at the end.
    """
    text = _NOT_TEXT.sub("\ufffd", printable(text))
    if width is None or cell_len(text) <= width:
        return text
    start, end = set_cell_size(text, width // 2), set_cell_size(text[::-1], (width - 1) // 2)[::-1]
    return f"{start.rstrip()}…{end.lstrip()}"
