"""CSV and TSV, quoted only where needed."""

import codecs
import re
from collections.abc import Sequence
from functools import cache

import numpy as np
import pyarrow as pa

from winstat_cli import arrow, backend
from winstat_cli.messages import CONTROL_PATTERN, printable
from winstat_cli.writing.encoder import Encoder, Write
from winstat_cli.writing.frame import Cells, Frame
from winstat_cli.writing.text import is_numeric, lines_of, rewritten, texts_of

_LONGEST_FLOAT = 24
_PLAIN_NUMBER = re.compile(r"[-+]([\d.,]+([eE][-+]?\d+)?%?)?")


@cache
def _powers_of_ten() -> np.ndarray:
    """The table that _native/printing.cpp describes."""
    above = [(10**power << 128 >> (10**power).bit_length()) + (power > 55) for power in range(325)]
    below = [(1 << 127 + (10**power).bit_length()) // 10**power + 1 for power in range(292, 0, -1)]
    return np.frombuffer(b"".join(power.to_bytes(16, "little") for power in below + above), np.uint64)


def _quote(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _starts_with_hash(cells: Cells) -> bool:
    """Whether some cell may start with "# ". Unquoted, its line would be read back as a comment."""
    if isinstance(cells, np.ndarray):
        return False
    offsets, data = arrow.text_buffers(cells)
    if b"#" not in data[offsets[0] : offsets[-1]].tobytes():
        return False
    marked = offsets[:-1][data.take(offsets[:-1], mode="clip") == ord("#")]
    return bool((data.take(marked + 1, mode="clip") == ord(" ")).any())


def print_rows(columns: Sequence[Cells], delimiter: str) -> memoryview:
    """Takes floats and Arrow strings."""
    rows = len(columns[0])
    looks_like_comment = _starts_with_hash(columns[0])
    if not looks_like_comment and (native := backend.compiled("printing")):
        floats = [np.ascontiguousarray(cells) if isinstance(cells, np.ndarray) else None for cells in columns]
        texts = [(None, None) if isinstance(cells, np.ndarray) else arrow.text_buffers(cells) for cells in columns]
        room = sum(
            rows * (_LONGEST_FLOAT + 1) if cuts is None else 3 * rows + 2 * int(cuts[-1] - cuts[0]) for cuts, _ in texts
        )
        output = np.empty(room + 64, np.uint8)
        size = native.print_rows(
            rows,
            floats,
            *map(list, zip(*texts, strict=True)),
            ord(delimiter),
            _powers_of_ten(),
            output,
            backend.MOST_LANES,
        )
        return output[:size].data
    special = f'[{delimiter}"\r\n]'
    cells = [texts_of(each) if isinstance(each, np.ndarray) else rewritten(each, special, _quote) for each in columns]
    if looks_like_comment:
        cells[0] = rewritten(cells[0], "^# ", _quote)
    return lines_of(arrow.replaced(cells[0], "^$", '""') if len(cells) == 1 else arrow.joined(delimiter, *cells), "\n")


def _as_excel_text(text: str) -> str:
    return text if _PLAIN_NUMBER.fullmatch(text) else "'" + text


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
        if isinstance(cells, np.ndarray):
            return cells
        if cells.type == pa.float64():
            return arrow.to_numpy(cells, np.float64, np.nan)
        texts = texts_of(cells)
        if self.for_excel and not is_numeric(cells):
            texts = rewritten(texts, r"^\s*[-+=@]|^[\t\r]", _as_excel_text)
        return rewritten(texts, CONTROL_PATTERN, printable) if self.on_terminal else texts
