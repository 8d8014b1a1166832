"""Adds staged lines to a growing file. It never cuts the file, and after a kill it writes only what is lacking."""

import csv
import json
import os
import shutil
import tempfile
import zlib
from contextlib import suppress
from io import BufferedIOBase, FileIO
from typing import NamedTuple

from winstat_cli.reading.model import SAMPLE_BYTES
from winstat_cli.reading.source.compression import decompressed
from winstat_cli.reading.source.streams import open_stream
from winstat_cli.writing.destinations import Destination

_MARKED_BYTES = 4096
_LONGEST_HEADER = 16 << 20


class Mark(NamedTuple):
    """A file's size at some moment, with a checksum of its last bytes. It shows that the file has only grown since."""

    size: int = 0
    checksum: int = 0

    @classmethod
    def at(cls, file: BufferedIOBase, size: int) -> "Mark":
        """Leave the file's position at the mark."""
        start = file.seek(max(size - _MARKED_BYTES, 0))
        data = file.read(size - start)
        return cls(start + len(data), zlib.crc32(data))

    @classmethod
    def of(cls, path: str) -> "Mark":
        with suppress(FileNotFoundError), open(path, "rb") as file:
            return cls.at(file, os.fstat(file.fileno()).st_size)
        return cls()

    def fits(self, file: BufferedIOBase) -> bool:
        """Return whether the file is the marked one. If so, its position is then at the mark."""
        return Mark.at(file, self.size) == self


def read_record(file: BufferedIOBase) -> bytes:
    """Read a line of CSV, which goes on while its quotes are open."""
    record = file.readline(_LONGEST_HEADER)
    while record.count(b'"') % 2 and len(record) < _LONGEST_HEADER and (more := file.readline(_LONGEST_HEADER)):
        record += more
    return record


def columns_of(file: BufferedIOBase, output_format: str, has_header: bool) -> object:
    """Read the first line, and return what it shows of the columns: their names, or else their number."""
    with suppress(ValueError, TypeError, csv.Error):
        if output_format == "jsonl":
            return list(json.loads(file.readline(_LONGEST_HEADER)))
        line = read_record(file).decode("utf-8-sig")
        cells = next(csv.reader([line], delimiter="," if output_format == "csv" else "\t"))
        return cells if has_header else len(cells)
    return None


def _skip_written(staged: BufferedIOBase, written: BufferedIOBase) -> bytes:
    """Move past the staged lines that `written` has, among any of others. Return its last line if that is torn."""
    wanted, line = staged.readline(), b""
    for line in written:
        if line == wanted:
            wanted = staged.readline()
    staged.seek(-len(wanted), os.SEEK_CUR)
    return line if wanted.startswith(line) and not line.endswith(b"\n") else b""


def skip_rotated(staged: BufferedIOBase, path: str, mark: Mark) -> None:
    """Move past the lines that went into the file before it was rotated to `path`."""
    stream = open_stream(path, None)
    with tempfile.TemporaryFile() as rotated:
        shutil.copyfileobj(decompressed(stream, stream.peek(SAMPLE_BYTES))[0].as_file(), rotated)
        if mark.fits(rotated):
            _skip_written(staged, rotated)


def append(staged: BufferedIOBase, header: bytes, path: str, mark: Mark) -> None:
    """Add the rest of `staged`, less the lines that the file has gained since the mark, and wait for the disk."""
    with FileIO(path, "a") as output, open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        if size <= len(header) and header.startswith(file.read(size)):
            lead = header[size:]
        else:
            file.seek(size - 1)
            has_line_end = file.read(1) == b"\n"
            if not mark.fits(file):
                file.seek(0)
            staged.seek(len(torn := _skip_written(staged, file)), os.SEEK_CUR)
            lead = b"" if has_line_end or torn else b"\n"
        destination = Destination(path, output)
        destination.write(lead)
        destination.write_all_of(staged)
        destination.make_safe()
