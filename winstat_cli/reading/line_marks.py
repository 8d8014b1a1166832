"""Each row's line, whose hash stands for all its cells with no need to parse them. Saved states hold such hashes."""

from collections.abc import Iterable
from zlib import crc32

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.dtypes import Hashes
from winstat_cli.reading.pieces import Loaded


def row_lines(text: bytes, loaded: Loaded, header: Iterable[str]) -> pa.Array:
    """Return each row's first line, with a hash of the header. Few lines are ever hashed, so that is left for later."""
    ends = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n")) + 1
    ends = ends if text.endswith(b"\n") else np.append(ends, len(text))
    if len(ends) != loaded.span:
        # In CSV, a carriage return alone ends a line too.
        ends = np.cumsum([len(line) for line in text.splitlines(keepends=True)])
    lines = pa.Array.from_buffers(
        pa.large_binary(), len(ends), [None, pa.py_buffer(np.append(0, ends)), pa.py_buffer(text)]
    )
    lines = lines[: loaded.rows] if loaded.lines is None else arrow.take(lines, loaded.lines)
    layout = crc32("\n".join(header).encode(errors="replace")) | 1
    return pa.StructArray.from_arrays([lines, arrow.from_numpy(np.full(loaded.rows, layout))], ["line", "layout"])


def line_marks(rows: pa.Array) -> Hashes:
    """Return a hash for each row. Its high half is that of the header, and its low half that of the line."""
    lines = (line.removesuffix(b"\n").removesuffix(b"\r") for line in rows.field("line").to_pylist())
    layouts = arrow.to_numpy(rows.field("layout"), np.int64).astype(np.uint64)
    return np.fromiter(map(crc32, lines), np.uint64, len(rows)) | layouts << np.uint64(32)


def layouts_of(marks: Hashes) -> Hashes:
    """Return the header's half of each mark. Lines can be compared only where these are equal, and not 0."""
    return marks >> np.uint64(32)
