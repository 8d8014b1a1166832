"""Finds where records begin and end in delimited bytes. A quote opens only at a field's start, as in pyarrow."""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.backend import compiled
from winstat_cli.core.dtypes import Integers, Mask
from winstat_cli.reading.cells.shapes import TO_NINES

QUOTE, LF, CR = b'"\n\r'


def distinct(texts: pa.Array, numbers: Integers) -> tuple[Integers, Integers]:
    """Return the number of the first occurrence of each text, and which of those each text equals."""
    codes = arrow.to_numpy(texts.dictionary_encode().indices, np.int32)
    # Codes are given in order, so a new one is greater than all before it.
    is_new = np.diff(np.maximum.accumulate(codes), prepend=-1) > 0
    return numbers[is_new], codes.astype(np.int64)


def _in_turn(taken: Integers, left: Integers) -> Mask:
    """Return a mask that takes and leaves runs of these lengths in turn."""
    return np.repeat(np.tile([True, False], len(taken)), np.column_stack([taken, left]).ravel())


class _Marks(NamedTuple):
    # A bit is set for each byte that lies inside quotes.
    inside: np.ndarray
    spans_lines: bool


class Records:
    """The records in `data`, which starts at a record's start."""

    def __init__(self, data: bytes, delimiter: str) -> None:
        self.data, self.delimiter = data, delimiter
        self.bytes = np.frombuffer(data, np.uint8)

    def head(self, end: int) -> "Records":
        """Return the records up to a boundary, with the quotes and line ends that were already found."""
        head = Records(self.data[:end], self.delimiter)
        if not self.has_quotes:
            head.has_quotes = False
        if self._marks and not self._marks.spans_lines:
            head._marks = self._marks
        if "quotes" in vars(self):
            head.quotes = self.quotes[: np.searchsorted(self.quotes, end)]
        if "line_ends" in vars(self):
            head.line_ends = self.line_ends[: np.searchsorted(self.line_ends, end)]
        return head

    def texts(self, numbers: Integers, as_shapes: bool = False) -> pa.Array:
        """Return the bytes of those records. In shapes, every digit is a 9."""
        edges, data = self.bounds[0].astype(np.int32), self.data.translate(TO_NINES) if as_shapes else self.data
        every = pa.Array.from_buffers(pa.binary(), len(edges) - 1, [None, pa.py_buffer(edges), pa.py_buffer(data)])
        return arrow.take(every, numbers)

    def fitted(self, kept: Mask, width: int) -> bytes:
        """Return the records that are kept, each cut or padded to that many fields."""
        edges, widths = self.bounds[0], self.widths
        starts, last = edges[:-1], self.bytes[edges[1:] - 1]
        is_crlf = (last == LF) & (np.diff(edges) > 1) & (self.bytes.take(edges[1:] - 2, mode="clip") == CR)
        stops, wide = edges[1:] - ((last == LF) | (last == CR)) - is_crlf, widths > width
        stops[wide] = self._delimiters[np.searchsorted(self._delimiters, starts[wide]) + width - 1]
        lengths = (stops - starts) * kept
        added = (np.maximum(width - widths, 0) + 1)[kept]
        text = np.full(lengths.sum() + added.sum(), ord(self.delimiter), np.uint8)
        text[_in_turn(lengths[kept], added)] = self.bytes[_in_turn(lengths, np.diff(edges) - lengths)]
        text[np.cumsum(lengths[kept] + added) - 1] = LF
        return text.tobytes()

    @cached_property
    def has_quotes(self) -> bool:
        return QUOTE in self.data

    @cached_property
    def _marks(self) -> _Marks | None:
        """Return the marks that compiled code finds, if the quotes are clean."""
        if not self.has_quotes or not (native := compiled("quotes")):
            return None
        inside = np.empty(-(-len(self.data) // 64), np.uint64)
        spans_lines = native.mark_quoted(self.data, ord(self.delimiter), inside)
        return None if spans_lines < 0 else _Marks(inside, bool(spans_lines))

    @cached_property
    def quotes(self) -> Integers:
        """Return the positions at which quoted text opens and closes, in turn."""
        if not self.has_quotes:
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
        """Return which of the positions lie outside quotes. None of them may hold a quote itself."""
        if self._marks:
            return np.asarray((self._marks.inside[positions >> 6] >> (positions & 63).astype(np.uint64)) & 1 == 0)
        return np.searchsorted(self.quotes, positions) % 2 == 0 if len(self.quotes) else np.ones(len(positions), bool)

    @cached_property
    def line_ends(self) -> Integers:
        """Return the position of the last byte of each LF, CRLF or lone CR."""
        is_end = self.bytes == LF
        if b"\r" in self.data:
            is_end |= (self.bytes == CR) & np.append(~is_end[1:], True)
        return np.flatnonzero(is_end)

    @property
    def line_count(self) -> int:
        return len(self.line_ends) + (not self.data.endswith((b"\n", b"\r")))

    @cached_property
    def spans_lines(self) -> bool:
        if self._marks:
            return self._marks.spans_lines
        return bool(len(self.quotes)) and not self.unquoted(self.line_ends).all()

    @property
    def ends_in_quotes(self) -> bool:
        if self._marks and self.data:
            return not self.unquoted(np.array([len(self.data) - 1]))[0]
        return len(self.quotes) % 2 == 1

    @property
    def has_clean_quotes(self) -> bool:
        """Return whether each quote is doubled, or stands at the edge of a cell."""
        if self._marks:
            return True
        quotes = np.flatnonzero(self.bytes == QUOTE)
        beside = np.append(quotes[::2] - 1, quotes[1::2] + 1)
        return bool(self._is_edge(self.bytes.take(beside, mode="clip")).all())

    @cached_property
    def row_like_spans(self) -> Integers:
        """Return the records in which two lines have equally many delimiters, and so may be rows under a stray quote.

        Of records that differ only in their digits, or in the text that touches a quote, only the first is returned.
        """
        if not self.spans_lines:
            return np.empty(0, np.int64)
        delimiters = np.flatnonzero(self.bytes == ord(self.delimiter))
        counts = np.diff(np.searchsorted(delimiters, self.line_ends), prepend=0, append=len(delimiters))
        owners = np.append(0, np.cumsum(self.unquoted(self.line_ends)))
        pairs = np.sort((owners << 32 | counts)[counts > 0], kind="stable")
        if not len(found := np.unique(pairs[1:][pairs[1:] == pairs[:-1]] >> 32)):
            return found
        text = rf'[^\x{ord(self.delimiter):02x}\r\n"]*'
        return distinct(arrow.replaced(self.texts(found, as_shapes=True), f'{text}"{text}', '"'), found)[0]

    def quotes_over_rows(self) -> Iterator[tuple[int, int, int]]:
        """Yield where each quoted text that spans such lines opens and closes, and its first line."""
        if not len(self.row_like_spans):
            return iter(())
        pairs = self.quotes[: len(self.quotes) // 2 * 2].reshape(-1, 2)
        pairs = pairs[np.isin(np.searchsorted(self.bounds[0], pairs[:, 0], "right") - 1, self.row_like_spans)]
        lines = np.searchsorted(self.line_ends, pairs)
        return map(tuple, np.column_stack([pairs, lines[:, 0]])[lines[:, 0] < lines[:, 1]].tolist())

    @cached_property
    def bounds(self) -> tuple[Integers, Integers]:
        """Return edges and lines: record k is data[edges[k]:edges[k + 1]], and starts on lines[k], from 0."""
        closing = np.flatnonzero(self.unquoted(self.line_ends))
        edges, lines = np.append(0, self.line_ends[closing] + 1), np.append(0, closing + 1)
        return (edges, lines[:-1]) if edges[-1] == len(self.data) else (np.append(edges, len(self.data)), lines)

    def boundary_before(self, limit: int) -> int:
        """Return the end of the last whole record within data[:limit]."""
        while True:
            end = self.data.rfind(b"\n", 0, limit)
            end = max(end, self.data.rfind(b"\r", end + 1, limit))
            if end < 0 or self.unquoted(np.array([end]))[0]:
                return end + 1
            # Clean quotes are never text, so the last one is the one that opened.
            if self._marks:
                limit = self.data.rfind(b'"', 0, end)
            else:
                limit = int(self.quotes[np.searchsorted(self.quotes, end) - 1])

    @cached_property
    def _delimiters(self) -> Integers:
        positions = np.flatnonzero(self.bytes == ord(self.delimiter))
        return positions[self.unquoted(positions)] if self.has_quotes else positions

    @cached_property
    def widths(self) -> Integers:
        return np.diff(np.searchsorted(self._delimiters, self.bounds[0])) + 1

    def start_with(self, text: bytes) -> Mask:
        starts = self.bounds[0][:-1]
        matches = [self.bytes.take(starts + place, mode="clip") == byte for place, byte in enumerate(text)]
        return np.asarray(np.logical_and.reduce(matches))

    def blank(self) -> Mask:
        """Return which records have nothing in any field."""
        has_content, starts = ~np.isin(np.arange(256), list(b' \t\r\n"' + self.delimiter.encode())), self.bounds[0][:-1]
        # Nearly every row shows content in its first two bytes, and nearly every blank record is an empty line.
        first, second = self.bytes[starts], self.bytes.take(starts + 1, mode="clip")
        is_empty = (first == LF) | (first == CR)
        if (is_empty | has_content[first] | has_content[second]).all():
            return np.asarray(is_empty)
        return ~np.logical_or.reduceat(has_content[self.bytes], starts)

    def runaway_quote(self) -> int | None:
        """Return the line of a quote that never closes, or that swallows lines and closes in the middle of a field."""
        if self._marks and not self.ends_in_quotes:
            return None
        opening, closing = self.quotes[::2], self.quotes[1::2]
        runaway = np.ones(len(opening), bool)
        after = self.bytes.take(closing + 1, mode="clip")
        lines = np.searchsorted(self.line_ends, self.quotes)
        runaway[: len(closing)] = (
            (lines[1::2] > lines[::2][: len(closing)]) & ~self._is_edge(after) & (after != ord(" "))
        )
        return int(lines[::2][runaway.argmax()]) if runaway.any() else None
