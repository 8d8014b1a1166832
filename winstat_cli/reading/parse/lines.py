"""Formats with at most one row on each line, so that any line end is a place to cut."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.reading.model import LONGEST_LINE
from winstat_cli.reading.pieces import BLOCK_BYTES, Format, Piece, too_long
from winstat_cli.reading.source.streams import Stream


class RowPerLine(Format):
    has_lines = True

    def blocks(self, stream: Stream, holds_unfinished_line: bool) -> Iterator[Piece]:
        """Yield the rest of the stream in blocks of whole lines."""
        rest = b""
        for block in () if stream.ended else stream.blocks(BLOCK_BYTES):
            data = rest + block
            cut = data.rfind(b"\n") + 1
            if stream.ended and not holds_unfinished_line:
                self.lacks_line_end, cut = bool(data[cut:].strip()), len(data)
            rest = data[cut:]
            yield Piece(data[:cut], stream.idle, stream.progress)
            if len(rest) > LONGEST_LINE:
                raise too_long()
        if rest.strip():
            self.unfinished_line = rest

    def text_of(self, piece: Piece) -> bytes:
        return bytes(piece.content)


def lines_of(data: bytes) -> pa.Array:
    """Return the lines as binary cells, with their ends and without a copy."""
    starts = np.flatnonzero(np.frombuffer(data, np.uint8)[:-1] == ord("\n")) + 1
    edges = np.concatenate([[0], starts, [len(data)]] if data else [[0]]).astype(np.int32)
    return arrow.from_text_buffers(edges, data).view(pa.binary())


def text_lines_of(data: bytes) -> pa.Array:
    r"""Return the lines as text, in which a byte that is not UTF-8 is spelt as in \xff."""
    return lines_of(data if data.isascii() else data.decode(errors="backslashreplace").encode()).view(pa.string())
