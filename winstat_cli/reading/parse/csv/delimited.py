"""Reads CSV and TSV. The layout and roles are guessed from a sample, and pyarrow then parses whole blocks."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import zip_longest
from typing import Any

from winstat_cli.core.messages import Messages
from winstat_cli.reading.cells.kinds import CellKind
from winstat_cli.reading.model import SAMPLE_ROWS, Selection
from winstat_cli.reading.parse.csv.blocks import Cutter
from winstat_cli.reading.parse.csv.opening import Opening
from winstat_cli.reading.parse.csv.parsing import BlockParser
from winstat_cli.reading.parse.csv.template import template_of
from winstat_cli.reading.parse.text import Text
from winstat_cli.reading.pieces import Loaded, Piece, Template
from winstat_cli.reading.sniff.report import Report
from winstat_cli.reading.source.streams import Stream
from winstat_cli.spec.reading import ReadOptions

_CELL_KINDS: dict[str, CellKind] = {"number": "number", "time": "time", "empty": "missing"}


class Delimited(Text):
    def __init__(self, stream: Stream, options: ReadOptions, inherited_decimal: str | None, messages: Messages) -> None:
        opening = Opening(stream, options, messages, self.unit)
        layout, classifier, options = opening.layout, opening.layout.classifier, opening.options
        self.name, self.stream, self.first = stream.name, opening.stream, opening.first
        self.has_header = bool(layout.header or options.column_names or options.saved_header)
        self._head, self._is_whole, self._quoting = opening.head, opening.is_whole, opening.quoting
        self._is_rewritten = opening.stream is not stream
        self.is_all_sampled = classifier.is_all_sampled
        cells = list(zip_longest(*classifier.sample, fillvalue=""))
        cells += [("",) * len(classifier.sample)] * (classifier.width - len(cells))
        sample = {name: cells[place] for place, name in layout.names.items()}
        self.describe(sample, options, inherited_decimal, classifier.delimiter)
        columns = {
            place: replace(each, is_index=each.kind == "number" and place < layout.index_width)
            for place, each in zip(layout.names, self.columns, strict=True)
        }
        self.columns, last = list(columns.values()), self.columns[-1]
        # The whole sample shows the kinds of the columns better than its first lines did.
        kinds = {
            place: "number" if each.has_unit or each.has_flags else _CELL_KINDS.get(each.kind, "text")
            for place, each in columns.items()
        }
        classifier = replace(
            classifier,
            kinds=[kinds.get(place, "missing") for place in range(classifier.width)],
            # In a label, more words may be part of the cell.
            takes_remarks=classifier.takes_remarks and (last.kind in ("number", "empty") or last.may_be_numbers),
        )
        layout = replace(layout, classifier=classifier)
        has_labels = any(each.kind not in ("number", "empty") for each in self.columns)
        report = Report(layout, messages)
        report.doubtful_guesses()
        report.subtotals()
        for line in () if layout.header else opening.top.splitlines():
            report.comment(classifier.record(line))
        self._cutter = Cutter(classifier, report, self._quoting, has_labels)
        self._parser = BlockParser(layout, report, self._quoting, self.styles, has_labels)
        self.guesses = [*report.guesses(), *self.guesses]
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

    def template(self, selection: Selection, decimal: str | None, head: Callable[[], bytes]) -> Template | None:
        return None if self._is_rewritten else template_of(self._parser, selection, decimal, self.first, head)

    def text_of(self, piece: Piece) -> bytes:
        return bytes(piece.content.data)

    def load(self, content: Any, selection: Selection) -> Loaded:
        return self._parser.load(content, selection)
