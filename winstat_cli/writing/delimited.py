"""Writes CSV and TSV, with quotes only where they are needed."""

import codecs
import re
from collections.abc import Sequence

import numpy as np

from winstat_cli.core import arrow, backend
from winstat_cli.core.messages import CONTROL_PATTERN, printable
from winstat_cli.core.text import Cells, is_numeric, lines_of, rewritten, texts_of
from winstat_cli.writing.encoder import Encoder, Write
from winstat_cli.writing.frame import Frame
from winstat_cli.writing.printing import printable_floats, printed

_PLAIN_NUMBER = r"[-+]([\d.,]+([eE][-+]?\d+)?%?)?"


def _quote(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def print_rows(columns: Sequence[Cells], delimiter: str) -> memoryview:
    """Return the rows as delimited text. The columns must be floats or Arrow strings."""
    if native := backend.compiled("printing"):
        return printed(native.print_rows, columns, ord(delimiter))
    special = f'[{delimiter}"\r\n]'
    # Unquoted, a line that starts with "# " would be read back as a comment.
    cells = [
        texts_of(each) if isinstance(each, np.ndarray) else rewritten(each, special if at else f"^# |{special}", _quote)
        for at, each in enumerate(columns)
    ]
    return lines_of(arrow.replaced(cells[0], "^$", '""') if len(cells) == 1 else arrow.joined(delimiter, *cells), "\n")


def _as_excel_text(text: str) -> str:
    """Put an apostrophe before text that starts like a formula, so that Excel keeps it as text."""
    return text if re.fullmatch(_PLAIN_NUMBER, text) else "'" + text


class Delimited(Encoder):
    def __init__(self, write: Write, with_header: bool, delimiter: str, for_excel: bool, on_terminal: bool) -> None:
        super().__init__(write, with_header)
        self.delimiter, self.for_excel, self.on_terminal = delimiter, for_excel, on_terminal

    def begin(self, first: Frame) -> None:
        if self.for_excel and self.with_header:
            self.write(codecs.BOM_UTF8)
        super().begin(first)

    def header(self, first: Frame) -> memoryview:
        return self.encode(Frame(first.names, [arrow.from_texts([name]) for name in first.names]))

    def encode(self, frame: Frame) -> memoryview:
        return print_rows(list(map(self._printable, frame.columns)), self.delimiter)

    def _printable(self, cells: Cells) -> Cells:
        if (floats := printable_floats(cells)) is not None:
            return floats
        texts = texts_of(cells)
        if self.for_excel and not is_numeric(cells):
            texts = rewritten(texts, r"^\s*[-+=@]|^[\t\r]", _as_excel_text)
        return rewritten(texts, CONTROL_PATTERN, printable) if self.on_terminal else texts
