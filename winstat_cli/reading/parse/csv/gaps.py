"""Holds a long run of blank lines in little memory. A count would not do: their padding and line ends may differ."""

import re
import zlib
from collections.abc import Iterator

from winstat_cli.reading.parse.csv.records import Records

_LONG_GAP = 1 << 16


class Gap:
    """A long run of blank lines, kept compressed until it is known whether rows follow it."""

    def __init__(self, delimiter: str) -> None:
        self._delimiter, self._blanks = delimiter, b" \t\r\n".replace(delimiter.encode(), b"")
        self._packed: list[bytes] = []
        # The text that is held back stands for held[:place] + all that is packed + held[place:].
        self._place = 0

    def take_out(self, held: bytes) -> bytes:
        """Pack away blank lines from the end of `held`, and return the rest.

        Two lines stay, so that what follows still stands below a blank line.
        """
        if len(held) < _LONG_GAP:
            return held
        end = len(held.rstrip(self._blanks))
        if not self._packed:
            kept = re.compile(rb"(?:[^\r\n]*+(?:\r\n?+|\n)){2}").match(held, end)
            self._place = kept.end() if kept else len(held)
        if end > self._place or len(held) - self._place < _LONG_GAP:
            return held
        self._packed.append(zlib.compress(held[self._place :], 1))
        return held[: self._place]

    def put_back(self, records: Records) -> Iterator[Records]:
        """Yield the records with the packed lines put back.

        `records` start with what was held back, and may hold more.
        """
        if not self._packed or len(records.data) <= self._place:
            self._place = max(self._place - len(records.data), 0)
            yield records
            return
        packed, self._packed = self._packed, []
        yield Records(records.data[: self._place], self._delimiter)
        yield from (Records(zlib.decompress(each), self._delimiter) for each in packed[:-1])
        yield Records(zlib.decompress(packed[-1]) + records.data[self._place :], self._delimiter)
