"""Handles quotes that are not meant as quoting: those after padding, and stray ones that would swallow rows."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice, takewhile

from winstat_cli.reading.cells.kinds import CellKind, cell_kind
from winstat_cli.reading.cells.shapes import PADDING
from winstat_cli.reading.parse.csv.records import Records
from winstat_cli.reading.sniff.lines import as_quoted
from winstat_cli.spec.reading import ReadOptions

_LINE = re.compile(rb"([^\r\n]*)(?:\r\n?|\n|$)")
_QUOTED = b'"(?:[^"]++|"")*+"?'
_LINES_EXAMINED = 50
_VALUES = ("number", "time")


class Quoting:
    """Rewrites text so that pyarrow reads its quotes as they were meant. Doing so twice changes nothing more."""

    def __init__(self, delimiter: str, options: ReadOptions) -> None:
        self._delimiter, self._options = delimiter, options
        self._mark = re.escape(delimiter.encode())
        self._cell_start = b"(?<![^" + self._mark + b"\r\n])"

    # The patterns are compiled on demand, since most files need none of them.

    @cached_property
    def _has_padding(self) -> re.Pattern[bytes]:
        return re.compile(b"(?:^|[" + self._mark + b'\r\n]) +"')

    @cached_property
    def _padding(self) -> re.Pattern[bytes]:
        """Return the pattern of padding before quotes. Quoted cells are matched whole, so that their content stays."""
        return re.compile(self._cell_start + b" *(" + _QUOTED + b")")

    @cached_property
    def _quoted(self) -> re.Pattern[bytes]:
        return re.compile(self._cell_start + _QUOTED)

    @cached_property
    def _bare(self) -> re.Pattern[bytes]:
        return re.compile(b"[^" + self._mark + b"\r\n]*")

    def mended(self, data: bytes, is_whole: bool) -> Records:
        """Mend the quotes of `data`, which starts at a record's start.

        Unless it `is_whole`, an unsure end is left for later.
        """
        records = Records(data, self._delimiter)
        if not records.has_quotes:
            return records
        if not records.has_clean_quotes and self._delimiter != " " and self._has_padding.search(data):
            records = Records(self._padding.sub(rb"\1", data), self._delimiter)
        if self._delimiter != "\t" or self._options.quotes is not None:
            return records
        parts, done = [], 0
        for start, end in self._stray_cells(records.data, self._end_of_sure_quotes(records), is_whole):
            parts += [records.data[done:start], as_quoted(records.data[start:end])]
            done = end
        return Records(b"".join([*parts, records.data[done:]]), self._delimiter) if parts else records

    def _end_of_sure_quotes(self, records: Records) -> int:
        """Return the start of the first record that may have a stray quote."""
        if not records.has_clean_quotes:
            return 0
        for number in records.row_like_spans.tolist():
            start, stop = records.bounds[0][number : number + 2].tolist()
            if any(self._stray_cells(records.data[start:stop], 0, True)):
                return int(start)
        return records.boundary_before(len(records.data)) if records.ends_in_quotes else len(records.data)

    def _stray_cells(self, data: bytes, position: int, is_whole: bool) -> Iterator[tuple[int, int]]:
        """Yield the cells of a TSV that start with a quote which does not wrap them."""
        limit = len(data) if is_whole else max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
        while found := self._quoted.search(data, position, limit):
            start, position = found.span()
            is_closed = found[0].count(b'"') % 2 == 0
            wraps = is_closed and not self._bare.match(data, position)[0].strip()  # type: ignore[index]
            if (not wraps and (is_closed or is_whole)) or self._swallows_rows(data, start, position, limit):
                position = self._bare.match(data, start).end()  # type: ignore[union-attr]
                yield start, position

    def swallowing_quote(self, records: Records) -> int | None:
        """Return the first line, from 0, on which a quote opens that takes in rows."""
        if self._options.quotes is None:
            for start, end, line in records.quotes_over_rows():
                if self._swallows_rows(records.data, start, end, len(records.data)):
                    return line
        return None

    def _swallows_rows(self, data: bytes, start: int, end: int, limit: int) -> bool:
        """Return whether the quote's line and a later one that it reaches, each read alone, are rows of one table."""
        line_start = data.rfind(b"\n", 0, start) + 1
        lines = _LINE.finditer(data, max(line_start, data.rfind(b"\r", line_start, start) + 1), limit)
        reached = takewhile(lambda line: line.start() < min(end + 1, limit), islice(lines, _LINES_EXAMINED))
        first, *later = (
            (line[1].decode("utf-8", "replace").split(self._delimiter), line.end() <= end) for line in reached
        )
        alike = [(cells, is_inside) for cells, is_inside in later if len(cells) == len(first[0]) > 1]
        if not alike:
            return False
        kinds = [[cell_kind(cell.strip(PADDING), self._options) for cell in cells] for cells, _ in (first, *alike)]
        # The line on which a real cell closes has the rest of its row, so only a line inside it can vouch for a gap.
        return any(
            _are_rows(kinds[0], own, is_inside) or _are_rows(above, own, False)
            for above, own, (_, is_inside) in zip(kinds, kinds[1:], alike, strict=False)
        )


def _are_rows(upper: Sequence[CellKind], lower: Sequence[CellKind], fills_gaps: bool) -> bool:
    """Return whether both lines have values in the same place, and the lower has no text under a value."""
    pairs = list(zip(upper, lower, strict=True))
    shares_value = any(own in _VALUES and (above == own or (fills_gaps and above == "missing")) for above, own in pairs)
    return shares_value and not any(above in _VALUES and own not in (above, "missing") for above, own in pairs)
