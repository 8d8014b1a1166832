"""Hashes each row's line, which stands for all its cells with no need to parse them. Saved states hold these."""

from collections.abc import Iterable
from zlib import crc32

import numpy as np

from winstat_cli.core.dtypes import Hashes
from winstat_cli.reading.pieces import Loaded


def line_marks(text: bytes, loaded: Loaded, header: Iterable[str]) -> Hashes:
    """Return a hash for each row, or 0 if there is no text.

    Its high half is the hash of the header, and its low half that of the row's first line.
    """
    if not text:
        return np.zeros(loaded.rows, np.uint64)
    lines = text.splitlines()
    if len(lines) != loaded.span:
        # In JSON Lines, a carriage return ends no line.
        lines = [line.removesuffix(b"\r") for line in text.split(b"\n")]
    marks = np.fromiter(map(crc32, lines), np.uint64, len(lines))
    layout = crc32("\n".join(header).encode(errors="replace")) | 1
    return (marks[: loaded.rows] if loaded.lines is None else marks[loaded.lines]) | np.uint64(layout << 32)


def layouts_of(marks: Hashes) -> Hashes:
    """Return the header's half of each mark. Lines can be compared only where these are equal, and not 0."""
    return marks >> np.uint64(32)
