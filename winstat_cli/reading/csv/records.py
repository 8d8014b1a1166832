"""Where records begin and end in delimited bytes. A quote opens only at a field's start, as in pyarrow."""

import csv
import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from winstat_cli.dtypes import Integers, Mask
from winstat_cli.reading.model import LONGEST_LINE
from winstat_cli.reading.values.shapes import PADDING

QUOTE, LF, CR = b'"\n\r'

csv.field_size_limit(2 * LONGEST_LINE)


def split_fields(record: bytes, delimiter: str) -> list[str]:
    text = record.decode("utf-8", "replace").rstrip("\r\n")
    try:
        fields = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True)) if '"' in text else None
    except csv.Error:
        fields = None
    return [field.strip(PADDING) for field in fields or text.split(delimiter)]


class Records:
    """`data` starts at a record's start."""

    def __init__(self, data: bytes, delimiter: str) -> None:
        self.data, self.delimiter = data, delimiter
        self.bytes = np.frombuffer(data, np.uint8)

    def head(self, end: int) -> "Records":
        """The records up to a boundary, with the quotes and line ends that were already found."""
        head = Records(self.data[:end], self.delimiter)
        head.quotes = self.quotes[: np.searchsorted(self.quotes, end)]
        if "line_ends" in vars(self):
            head.line_ends = self.line_ends[: np.searchsorted(self.line_ends, end)]
        return head

    @cached_property
    def quotes(self) -> Integers:
        """The positions at which quoted text opens and closes, in turn."""
        if b'"' not in self.data:
            return np.empty(0, np.int64)
        quotes = np.flatnonzero(self.bytes == QUOTE)
        opening = quotes[::2]
        if self._is_edge(self.bytes[opening[opening > 0] - 1]).all():
            return quotes
        # Some quote stands inside a field, as in 5" disk, so counting them is not enough.
        pattern = b'"(?<![^' + re.escape(self.delimiter.encode()) + b'\r\n]")(?:[^"]++|"")*+("?)'
        spans = [(found.start(), found.end() - 1 if found[1] else -1) for found in re.finditer(pattern, self.data)]
        quotes = np.array(spans, np.int64).ravel()
        return quotes[quotes >= 0]

    def _is_edge(self, characters: np.ndarray) -> Mask:
        return (characters == ord(self.delimiter)) | (characters == LF) | (characters == QUOTE) | (characters == CR)  # type: ignore[no-any-return]

    def unquoted(self, positions: Integers) -> Mask:
        return np.searchsorted(self.quotes, positions) % 2 == 0 if len(self.quotes) else np.ones(len(positions), bool)

    @cached_property
    def line_ends(self) -> Integers:
        """The last byte of each LF, CRLF or lone CR."""
        is_end = self.bytes == LF
        if b"\r" in self.data:
            is_end |= (self.bytes == CR) & np.append(~is_end[1:], True)
        return np.flatnonzero(is_end)

    @cached_property
    def spans_lines(self) -> bool:
        return bool(len(self.quotes)) and not self.unquoted(self.line_ends).all()

    @property
    def has_only_plain_quotes(self) -> bool:
        """Whether each quoted text closes on its own line, at the end of its cell."""
        after = self.bytes.take(self.quotes[1::2] + 1, mode="clip")
        return len(self.quotes) % 2 == 0 and bool(self._is_edge(after).all()) and not self.spans_lines

    def quotes_over_lines(self) -> Iterator[tuple[int, int, int]]:
        """Where each quoted text that spans lines opens and closes, and its first line."""
        pairs = self.quotes[: len(self.quotes) // 2 * 2].reshape(-1, 2)
        lines = np.searchsorted(self.line_ends, pairs)
        return map(tuple, np.column_stack([pairs, lines[:, 0]])[lines[:, 0] < lines[:, 1]].tolist())

    @cached_property
    def bounds(self) -> tuple[Integers, Integers]:
        """Record k is data[edges[k]:edges[k + 1]], and starts on lines[k], from 0."""
        closing = np.flatnonzero(self.unquoted(self.line_ends))
        edges, lines = np.append(0, self.line_ends[closing] + 1), np.append(0, closing + 1)
        return (edges, lines[:-1]) if edges[-1] == len(self.data) else (np.append(edges, len(self.data)), lines)

    def boundary_before(self, limit: int) -> int:
        """The end of the last whole record within data[:limit]."""
        while True:
            end = self.data.rfind(b"\n", 0, limit)
            end = max(end, self.data.rfind(b"\r", end + 1, limit))
            opened = int(np.searchsorted(self.quotes, end))
            if end < 0 or opened % 2 == 0:
                return end + 1
            limit = int(self.quotes[opened - 1])

    def widths(self) -> Integers:
        delimiters = np.flatnonzero(self.bytes == ord(self.delimiter))
        return np.diff(np.searchsorted(delimiters[self.unquoted(delimiters)], self.bounds[0])) + 1

    def blank(self) -> Mask:
        """The records with nothing in any field."""
        has_content = ~np.isin(np.arange(256), list(b' \t\r\n"' + self.delimiter.encode()))
        return ~np.logical_or.reduceat(has_content[self.bytes], self.bounds[0][:-1])

    def runaway_quote(self) -> int | None:
        """The line of a quote that never closes, or that swallows lines and then closes in the middle of a field."""
        opening, closing = self.quotes[::2], self.quotes[1::2]
        runaway = np.ones(len(opening), bool)
        after = self.bytes.take(closing + 1, mode="clip")
        lines = np.searchsorted(self.line_ends, self.quotes)
        runaway[: len(closing)] = (
            (lines[1::2] > lines[::2][: len(closing)]) & ~self._is_edge(after) & (after != ord(" "))
        )
        return int(lines[::2][runaway.argmax()]) if runaway.any() else None
