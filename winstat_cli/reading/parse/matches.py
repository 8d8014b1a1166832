"""Reads the lines that match --pattern. Its named groups are the columns."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from winstat_cli.core import arrow
from winstat_cli.core.dtypes import Integers
from winstat_cli.core.errors import UsageError, cause_of
from winstat_cli.core.messages import Messages, counted
from winstat_cli.reading.cells.shapes import trimmed
from winstat_cli.reading.model import LONGEST_LINE, SAMPLE_ROWS, EmptyInput, LineError, Selection
from winstat_cli.reading.parse.lines import RowPerLine, text_lines_of
from winstat_cli.reading.parse.text import Text
from winstat_cli.reading.pieces import Loaded, Piece
from winstat_cli.reading.source.streams import Stream
from winstat_cli.spec.reading import ReadOptions

# In quoted text, an escape or a class of characters, a parenthesis opens no group.
_LITERAL = r"\\Q.*?(?:\\E|$)|\\.|\[\^?\]?(?:\[:\^?\w+:\]|\\.|[^\]\\])*\]"
_OPENING = re.compile(rf"{_LITERAL}|(?P<unnamed>\((?!\?))|(?P<named>\(\?<(?=\w))", re.DOTALL)
_OPENINGS_FOR_PYARROW: dict[str | None, str] = {"unnamed": "(?:", "named": "(?P<"}


def _checked_regex(pattern: str) -> str:
    """Return the pattern as pyarrow takes it, which is with no group that captures and has no name."""
    regex = _OPENING.sub(lambda found: _OPENINGS_FOR_PYARROW.get(found.lastgroup, found[0]), pattern)
    try:
        names = pc.extract_regex(arrow.from_texts([""]), regex).type.names
    except (pa.ArrowInvalid, UnicodeError) as error:
        raise UsageError(
            f"--pattern: {cause_of(error)}", "The syntax is RE2's, which has no lookaround and no backreferences."
        ) from None
    if not names or len(set(names)) < len(names):
        fault = "two groups have the same name" if names else "it has no named group"
        raise UsageError(f"--pattern: {fault}", r"Write one for each column, as in 'time=(?P<ms>\S+)'.")
    return regex


def _with_line_feeds(data: bytes) -> bytes:
    """A carriage return ends a line only where no line feed does, so that lines are numbered as grep numbers them."""
    return data if b"\n" in data else data.replace(b"\r", b"\n")


class _Block(NamedTuple):
    data: bytes
    # These are its lines without their ends, and the numbers of those that match.
    lines: pa.Array
    matching: Integers


class Matches(RowPerLine, Text):
    """The text is taken as UTF-8, unless it has the mark of UTF-16 or --encoding names another.

    The groups are read as CSV cells are.
    """

    def __init__(self, stream: Stream, options: ReadOptions, decimal: str | None, messages: Messages) -> None:
        self.name, self._regex, self._messages = stream.name, _checked_regex(options.pattern or ""), messages
        blocks = self.blocks(stream, options.hold_unfinished_line)
        self._blocks = (piece._replace(content=self._tested(piece.content)) for piece in blocks)
        self._ahead: list[Piece] = []
        rows = self._read_ahead()
        if not rows:
            raise EmptyInput(
                f"{self.name}: no line matches --pattern", "Check the pattern, or pass --encoding if this is not UTF-8."
            )
        self.is_all_sampled = stream.ended and rows <= SAMPLE_ROWS
        head = _with_line_feeds(b"".join(map(self.text_of, self._ahead)))
        if rows > SAMPLE_ROWS:
            head = head[: -len(head.split(b"\n", self._tested(head).matching[SAMPLE_ROWS])[-1])]
        self._head = self._tested(head)
        sample = self.load(self._head, Selection()).columns
        self.describe({name: cells.to_pylist() for name, cells in sample.items()}, options, decimal, delimiter=" ")

    def _read_ahead(self) -> int:
        """Keep the blocks from the first match on, until they are enough for a sample. Return their matches."""
        rows = lines_read = size = 0
        try:
            for piece in self._blocks:
                data, lines, matching = piece.content
                rows, lines_read = rows + len(matching), lines_read + len(lines)
                if not rows:
                    self.first = lines_read + 1
                    continue
                self._ahead.append(piece)
                if rows >= SAMPLE_ROWS or (size := size + len(data)) > LONGEST_LINE or piece.live:
                    break
        except LineError as error:
            raise self.placed(error, lines_read + 1) from None
        return rows

    def _tested(self, data: bytes) -> _Block:
        """Find the lines that match. Testing a line is much faster than cutting it up."""
        lines = pc.ascii_rtrim(text_lines_of(_with_line_feeds(data)), "\r\n")
        return _Block(data, lines, np.flatnonzero(arrow.matches(lines, self._regex)))

    def text_of(self, piece: Piece) -> bytes:
        return bytes(piece.content.data)

    def sample_piece(self) -> Piece:
        return Piece(self._head)

    def pieces(self, selection: Selection, threads: int) -> Iterator[Piece]:
        others = self.first - 1
        while piece := self._ahead.pop(0) if self._ahead else next(self._blocks, None):
            others += len(piece.content.lines) - len(piece.content.matching)
            yield piece
        if others:
            self._messages.note(f"{self.name}: skipped {counted(others, 'line')} that --pattern does not match")

    def load(self, content: _Block, selection: Selection) -> Loaded:
        _, lines, matching = content
        groups = pc.extract_regex(arrow.take(lines, matching), self._regex)
        columns = {name: trimmed(groups.field(name)) for name in groups.type.names}
        return Loaded(columns, len(matching), len(lines), matching)
