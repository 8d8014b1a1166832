"""Streams of text that are rewritten line by line, into a form that pyarrow can parse."""

import re
from collections.abc import Callable, Generator

from winstat_cli.core.errors import DataError
from winstat_cli.reading.model import LONGEST_LINE
from winstat_cli.reading.pieces import BLOCK_BYTES, too_long
from winstat_cli.reading.sniff.lines import as_quoted
from winstat_cli.reading.sniff.stamps import Stamp
from winstat_cli.reading.source.streams import Stream


def lines_of(stream: Stream) -> Generator[bytes, None, None]:
    """Yield the stream's lines. Stopping early leaves the rest in the stream."""
    lines: list[bytes] = []
    try:
        while not stream.ended:
            lines = (b"".join(lines) + stream.read(BLOCK_BYTES)).splitlines(keepends=True)[::-1]
            while len(lines) > (not stream.ended):
                yield lines.pop()
            if lines and len(lines[0]) > LONGEST_LINE:
                raise DataError(f"{stream.name}: {too_long().message}")
    finally:
        stream.unread(b"".join(reversed(lines)))


class _Rewritten(Stream):
    """Rewritten text. Lines that are at hand do not wait for more from a slow pipe below."""

    def is_waiting(self) -> bool:
        return not self._ahead and self._is_dry()

    def _is_dry(self) -> bool:
        return bool(self._below and self._below.is_waiting())

    def read(self, size: int) -> bytes:
        if not 0 < len(self._ahead) < size or not self._is_dry():
            return super().read(size)
        data = super().read(len(self._ahead))
        self.idle = True
        return data


def _rewritten(stream: Stream, pattern: bytes, rewrite: Callable[[re.Match[bytes]], bytes]) -> Stream:
    """Return the stream with each match rewritten. The pattern must not span lines."""
    compiled, rest = re.compile(pattern), b""

    def read_some(size: int) -> bytes:
        nonlocal rest
        lines = b""
        while not lines and not stream.ended:
            data = rest + stream.read(size)
            cut = len(data) if stream.ended or len(data) > LONGEST_LINE else data.rfind(b"\n") + 1
            lines, rest = compiled.sub(rewrite, data[:cut]), data[cut:]
        return lines

    return _Rewritten(stream.name, read_some, stream)


def single_spaced(stream: Stream, keeps_quoted: bool) -> Stream:
    """Leave one blank between columns that are lined up with blanks, so that they split as in awk."""
    quoted_cell = rb'("[^"\r\n]*+")' if keeps_quoted else rb"((?!))"
    blanks = quoted_cell + rb"|(?<=\S)([ \t])[ \t]*+(?=\S)|[ \t]++"
    return _rewritten(stream, blanks, lambda found: found[1] or b" " * bool(found[2]))


def with_whole_stamps(stream: Stream, stamp: Stamp, keeps_quoted: bool) -> Stream:
    return _rewritten(stream, rb"[^\r\n]+", lambda found: stamp.joined(found[0], keeps_quoted))


def with_quotes_as_text(stream: Stream, delimiter: str) -> Stream:
    inside = b"[^" + re.escape(delimiter.encode()) + b"\r\n]"
    return _rewritten(stream, b"(?<!" + inside + b') *"' + inside + b"*", lambda found: as_quoted(found[0]))
