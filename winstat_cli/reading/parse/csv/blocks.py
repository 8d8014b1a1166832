"""Cuts delimited text into blocks of whole records, and holds back what may turn out to be a footer."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from winstat_cli.core.messages import Messages, quoted
from winstat_cli.reading.model import LONGEST_LINE
from winstat_cli.reading.parse.csv.gaps import Gap
from winstat_cli.reading.parse.csv.quotes import Quoting
from winstat_cli.reading.parse.csv.records import CR, LF, Records
from winstat_cli.reading.pieces import BLOCK_BYTES, Piece, too_long
from winstat_cli.reading.sniff.lines import Record
from winstat_cli.reading.sniff.row_judge import RowJudge
from winstat_cli.reading.source.streams import Stream

_LONGEST_FOOTER = 200
_MOST_LINES, _MOST_CELLS = 1 << 19, 1 << 22
# Line ends are counted in a sample of the bytes. A prime does not fall into step with the lines.
_STRIDE = 251


class Cutter:
    def __init__(self, judge: RowJudge, source: str, quoting: Quoting, messages: Messages) -> None:
        self.judge, self.source, self.messages = judge, source, messages
        self.delimiter, self.quoting = judge.layout.delimiter, quoting
        self.unfinished_line = b""

    def pieces(self, stream: Stream) -> Iterator[Piece]:
        size, rest, gap = max(BLOCK_BYTES, 4096 * min(self.judge.layout.width, 8192)), b"", Gap(self.delimiter)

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
        most = min(_MOST_LINES, max(2 * len(records.data), _MOST_CELLS) // self.judge.layout.width)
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

    def _unsure_tail(self, records: Records, end: int) -> list[tuple[int, Record]]:
        """Return the records after the last sure row, with their starts. A run of blank ones counts as one."""
        tail: list[tuple[int, Record]] = []
        while end and len(tail) < _LONGEST_FOOTER:
            start = self._without_blanks(records, end)
            if start == end:
                start = records.boundary_before(end - 1 - records.data.endswith(b"\r\n", 0, end))
                record = self.judge.record(records.data[start:end])
                # A lone "" is how a single column's missing value is written.
                if self.judge.is_surely_row(record) or (self.judge.layout.width == 1 and not record.filled):
                    break
            else:
                record = self.judge.record(b"")
            tail.append((start, record))
            end = start
        return tail[::-1]

    def safe_end(self, records: Records, end: int, hurry: bool) -> int:
        """Return the end of the records that cannot be a footer, whatever follows."""
        for start, record in self._unsure_tail(records, end):
            if not (hurry and record.filled and self.judge.has_width(record) and self.judge.is_likely_row(record)):
                return start
        return end

    def last_block(self, records: Records, announce: bool) -> Records:
        judge, end = self.judge, len(records.data)
        ends_cleanly = records.data.endswith((b"\n", b"\r"))
        if judge.options.hold_unfinished_line and (whole := records.boundary_before(end)) < end:
            last = judge.record(records.data[whole:])
            if last.filled and not judge.is_comment(last) and judge.footer_start([last], ends_cleanly):
                self.unfinished_line = records.data[whole:]
            end = whole
        elif records.ends_in_quotes:
            return records
        tail = self._unsure_tail(records, end)
        footer = judge.footer_start([record for _, record in tail], ends_cleanly)
        if announce and footer < len(tail):
            text = quoted(self.delimiter.join(filter(None, tail[footer][1].fields)))
            self.messages.note(f"{self.source}: skipped the footer that starts with {text}", "footer")
        has_footer = footer < len(tail)
        while footer and (not tail[footer - 1][1].filled or judge.is_comment(tail[footer - 1][1])):
            footer -= 1
        if announce and footer:
            judge.point_out_total(tail[footer - 1][1])
        for _, record in tail[footer:]:
            judge.skip_comment(record)
        cut = tail[footer][0] if footer < len(tail) else end
        return records.head(cut if has_footer or judge.has_labels else self._past_blank_rows(records, cut, end))

    def _past_blank_rows(self, records: Records, start: int, end: int) -> int:
        """Skip lines of empty cells. Among numbers alone they are rows of gaps, even at the end, unlike empty lines."""
        row = re.escape(self.delimiter.encode()) + b"{%d}" % (self.judge.layout.width - 1)
        rows = re.compile(b"(?:" + row + rb"(?:\r\n?|\n))*+").match(records.data, start, end)
        return rows.end() if rows and self.judge.layout.width > 1 else start
