"""Cuts delimited text into blocks of whole records, and holds back what may turn out to be a footer."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from winstat_cli.reading.model import LONGEST_LINE
from winstat_cli.reading.parse.csv.gaps import Gap
from winstat_cli.reading.parse.csv.quotes import Quoting
from winstat_cli.reading.parse.csv.records import CR, LF, Records
from winstat_cli.reading.pieces import BLOCK_BYTES, Piece, too_long
from winstat_cli.reading.sniff.classifier import LINES_AHEAD, Classifier
from winstat_cli.reading.sniff.lines import Record
from winstat_cli.reading.sniff.report import Report
from winstat_cli.reading.source.streams import Stream

_MOST_LINES, _MOST_CELLS = 1 << 19, 1 << 22
# Line ends are counted in a sample of the bytes. A prime does not fall into step with the lines.
_STRIDE = 251


class Cutter:
    def __init__(self, classifier: Classifier, report: Report, quoting: Quoting, has_labels: bool) -> None:
        self.classifier, self.delimiter, self.quoting = classifier, classifier.delimiter, quoting
        self._report, self._has_labels = report, has_labels
        self.unfinished_line = b""

    def pieces(self, stream: Stream) -> Iterator[Piece]:
        size, rest, gap = max(BLOCK_BYTES, 4096 * min(self.classifier.width, 8192)), b"", Gap(self.delimiter)

        def pieces_of(records: Records, live: bool = False) -> Iterator[Piece]:
            for block in gap.put_back(records):
                for part in self._with_few_lines(block):
                    yield Piece(part, live, stream.progress)

        for data in stream.blocks(size):
            records = self.quoting.mended(rest + data, stream.ended)
            if stream.ended:
                yield from pieces_of(self.last_block(records, announce=True))
                return
            # A last CR may be half of a CRLF.
            whole = records.boundary_before(len(records.data) - records.data.endswith(b"\r"))
            if len(records.data) - whole > LONGEST_LINE:
                yield from pieces_of(records.head(whole))
                raise too_long()
            cut = self.safe_end(records, whole, stream.idle)
            if cut := whole if whole - cut > LONGEST_LINE else cut:
                yield from pieces_of(records.head(cut), stream.idle)
            rest = gap.take_out(records.data[cut:whole]) + records.data[whole:]

    def _with_few_lines(self, records: Records) -> Iterator[Records]:
        """Split the records into runs of few lines.

        Memory depends on lines and cells, of which blank lines make far more than their bytes suggest.
        """
        sample = records.bytes[::_STRIDE]
        ends = _STRIDE * np.flatnonzero((sample == LF) | (sample == CR))
        most = min(_MOST_LINES, max(2 * len(records.data), _MOST_CELLS) // self.classifier.width)
        step = max(most // _STRIDE, 1)
        # A cut must not fall between a CR and its LF.
        cuts = {records.boundary_before(end + (records.data[end] == LF)) for end in ends[step::step].tolist()}
        if not cuts:
            yield records
            return
        for start, stop in pairwise(sorted({0, *cuts, len(records.data)})):
            yield Records(records.data[start:stop], self.delimiter)

    def _without_blanks(self, records: Records, end: int) -> int:
        padding = b" \t\r\n" + self.delimiter.encode()
        last = end
        while last and not (kept := records.data[max(last - 4096, 0) : last].rstrip(padding)):
            last = max(last - 4096, 0)
        if not last:
            return 0
        line_end = re.compile(rb"\r\n?|\n").search(records.data, max(last - 4096, 0) + len(kept), end)
        return line_end.end() if line_end else end

    def _unsure_tail(self, records: Records, end: int) -> tuple[Record | None, list[int], list[Record]]:
        """Return the last sure row, and the starts and records after it. A run of blank ones counts as one."""
        starts, lines = list[int](), list[Record]()
        while end and len(lines) < LINES_AHEAD:
            line = self.classifier.record(b"")
            if (start := self._without_blanks(records, end)) == end:
                start = records.boundary_before(end - 1 - records.data.endswith(b"\r\n", 0, end))
                line = self.classifier.record(records.data[start:end])
                # A lone "" is how a single column's missing value is written.
                if self.classifier.kind(line) == "row" or (self.classifier.width == 1 and not line.filled):
                    return line, starts, lines
            starts, lines, end = [start, *starts], [line, *lines], start
        return None, starts, lines

    def safe_end(self, records: Records, end: int, hurry: bool) -> int:
        """Return the end of the records that cannot be a footer, whatever follows."""
        classifier = self.classifier
        for start, line in zip(*self._unsure_tail(records, end)[1:], strict=True):
            if not (hurry and line.filled and classifier.has_width(line) and classifier.is_likely_row(line)):
                return start
        return end

    def last_block(self, records: Records, announce: bool) -> Records:
        """Return the last records without their footer, and without a line that may be half written."""
        classifier, end = self.classifier, len(records.data)
        ends_cleanly = records.data.endswith((b"\n", b"\r"))
        if classifier.options.hold_unfinished_line and (whole := records.boundary_before(end)) < end:
            last = classifier.record(records.data[whole:])
            if classifier.kind(last) not in ("blank", "comment") and classifier.footer_start([last], None, False):
                self.unfinished_line = records.data[whole:]
            end = whole
        elif records.ends_in_quotes:
            return records
        last_row, starts, lines = self._unsure_tail(records, end)
        kept = footer = classifier.footer_start(lines, last_row, ends_cleanly)
        while kept and classifier.kind(lines[kept - 1]) in ("blank", "comment"):
            kept -= 1
        if announce:
            if footer < len(lines):
                self._report.footer(lines[footer])
            if kept:
                self._report.last_row(lines[kept - 1])
            for line in lines[kept:]:
                self._report.comment(line)
        cut = [*starts, end][kept]
        return records.head(
            cut if footer < len(lines) or self._has_labels else self._past_blank_rows(records, cut, end)
        )

    def _past_blank_rows(self, records: Records, start: int, end: int) -> int:
        """Skip lines of empty cells. Among numbers alone they are rows of gaps, even at the end, unlike empty lines."""
        row = re.escape(self.delimiter.encode()) + b"{%d}" % (self.classifier.width - 1)
        rows = re.compile(b"(?:" + row + rb"(?:\r\n?|\n))*+").match(records.data, start, end)
        return rows.end() if rows and self.classifier.width > 1 else start
