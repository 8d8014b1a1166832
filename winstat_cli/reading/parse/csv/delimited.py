"""Reads CSV and TSV. The layout and roles are guessed from a sample, and pyarrow then parses whole blocks."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from winstat_cli.core.messages import Messages
from winstat_cli.reading.model import SAMPLE_ROWS, Selection
from winstat_cli.reading.parse.csv.blocks import Cutter
from winstat_cli.reading.parse.csv.opening import Opening
from winstat_cli.reading.parse.csv.parsing import BlockParser
from winstat_cli.reading.parse.csv.pattern import pattern_of
from winstat_cli.reading.parse.text import Text
from winstat_cli.reading.pieces import Loaded, Pattern, Piece
from winstat_cli.reading.sniff.row_judge import RowJudge
from winstat_cli.reading.source.streams import Stream
from winstat_cli.spec.reading import ReadOptions


class Delimited(Text):
    def __init__(self, stream: Stream, options: ReadOptions, inherited_decimal: str | None, messages: Messages) -> None:
        opening = Opening(stream, options, messages, self.unit)
        self.name, self.stream, self.first, self.has_header = (
            stream.name,
            opening.stream,
            opening.first,
            opening.has_header,
        )
        self._head, self._is_whole = opening.head, opening.is_whole
        self._is_rewritten = opening.stream is not stream
        options = opening.options
        layout = self.layout = opening.layout
        quoting = self._quoting = opening.quoting
        self.is_all_sampled = self._is_whole and len(layout.sample) < SAMPLE_ROWS
        cells = list(zip(*layout.sample, strict=False)) or [()] * layout.width
        self.describe(
            {name: cells[place] for place, name in layout.names.items()}, options, inherited_decimal, layout.delimiter
        )
        self.columns = [
            replace(each, is_index=each.kind == "number" and place < layout.index_width)
            for place, each in zip(layout.names, self.columns, strict=True)
        ]
        judge = RowJudge(layout, self.columns, options, self.name, messages)
        for line in () if layout.has_header else opening.top.splitlines(keepends=True):
            judge.skip_comment(judge.record(line))
        self._cutter = Cutter(judge, self.name, quoting, messages)
        self._parser = BlockParser(judge, quoting, self.styles)
        self.guesses = [*opening.guesses, *self.guesses]
        if self.stream.size and self._head:
            lines = len(self._head.splitlines())
            self.expected_rows = lines * (self.stream.size - len(opening.top)) // len(self._head)

    def sample_piece(self) -> Piece:
        records = self._quoting.mended(self._head, self._is_whole)
        if len(records.bounds[1]) > SAMPLE_ROWS:
            return Piece(records.head(self._cutter.safe_end(records, int(records.bounds[0][SAMPLE_ROWS]), False)))
        if self._is_whole:
            return Piece(self._cutter.last_block(records, announce=False))
        return Piece(records.head(self._cutter.safe_end(records, records.boundary_before(len(records.data)), True)))

    def pieces(self, selection: Selection, threads: int) -> Iterator[Piece]:
        for piece in self._cutter.pieces(self.stream):
            self.lacks_line_end = piece.content.data[-1:] not in b"\r\n"
            yield piece
        self.unfinished_line = self._cutter.unfinished_line

    def pattern(self, selection: Selection, decimal: str | None, head: Callable[[], bytes]) -> "Pattern | None":
        return None if self._is_rewritten else pattern_of(self._parser, selection, decimal, self.first, head)

    def text_of(self, piece: Piece) -> bytes:
        return bytes(piece.content.data)

    def load(self, content: Any, selection: Selection) -> Loaded:
        return self._parser.load(content, selection)
