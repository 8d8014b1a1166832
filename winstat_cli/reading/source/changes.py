"""Tells a file that was cut or written over from one that has only grown, from its listing to its last byte."""

import os
import time
import zlib
from dataclasses import dataclass
from io import BytesIO
from typing import Any, BinaryIO

import numpy as np

from winstat_cli.core.errors import DataError
from winstat_cli.core.remote import file_system

_EXCERPT_BYTES = 4096
_APPEND_SECONDS = 0.2


def changed(name: str, how: str = "rewritten", when: str = "while being read") -> DataError:
    return DataError(f"{name}: it was {how} {when}", "Run again, once nothing else is replacing or editing it.")


def _read_at(file: BinaryIO, start: int, length: int) -> bytes:
    """Read the bytes at `start`, and leave the file's position as it was."""
    position = file.tell()
    file.seek(start)
    data = file.read(length)
    file.seek(position)
    return data


def _excerpts(file: BinaryIO, size: int, gaps: int) -> int:
    """Return a checksum of both ends of the first `size` bytes, and of places between them."""
    length, total = min(size, _EXCERPT_BYTES), 0
    for start in (0, *range(size - length, 0, -max(size // gaps, length, 1))):
        total = zlib.crc32(_read_at(file, start, length), total)
    return total


@dataclass(frozen=True, eq=False)
class Listed:
    """A file as it was when the run began. Its turn may come much later, or on another machine."""

    size: int
    written_ns: int
    # A local file is identified by its device and inode, and by a checksum of its ends.
    identity: tuple[int, int] | None = None
    ends: int = 0

    @classmethod
    def local(cls, path: str) -> "Listed | None":
        """Describe a local file.

        Return None for a pipe, or for a file that cannot be opened, which is reported in its turn.
        """
        if not os.path.isfile(path):
            return None
        try:
            with open(path, "rb", buffering=0) as file:
                status = os.fstat(file.fileno())
                ends = _excerpts(file, status.st_size, 1)
        except OSError:
            return None
        return cls(status.st_size, status.st_mtime_ns, (status.st_dev, status.st_ino), ends)

    @classmethod
    def remote(cls, info: Any) -> "Listed":
        return cls(info.size or 0, info.mtime_ns or 0)

    def read_unchanged(self, path: str) -> bytes | None:
        """Return the whole file, or None if it has changed in any way."""
        if not self.identity:
            # One request gives one version of an object, and the next shows whether that was the listed one.
            system, key = file_system(path)
            data = system.open_input_file(key).read(self.size)
            return data if self.matches_object(system.get_file_info(key)) else None
        # A pipe may have taken its place.
        if not os.path.isfile(path):
            return None
        with open(path, "rb", buffering=0) as file:
            data, status = file.read(self.size), os.fstat(file.fileno())
        ends = _excerpts(BytesIO(data), self.size, 1)
        now = len(data), status.st_size, status.st_mtime_ns, (status.st_dev, status.st_ino), ends
        return data if now == (self.size, self.size, self.written_ns, self.identity, self.ends) else None

    def check_local(self, name: str, file: BinaryIO) -> None:
        status = _settled_status(file.fileno(), self.size, self.written_ns)
        is_same_file = (status.st_dev, status.st_ino) == self.identity
        is_edited = is_same_file and status.st_size == self.size > 0 and status.st_mtime_ns != self.written_ns
        if status.st_size < self.size or is_edited or _excerpts(file, self.size, 1) != self.ends:
            raise changed(name, "cut, rotated or rewritten", "after the run began")

    def matches_object(self, info: Any) -> bool:
        now = Listed.remote(info)
        # A listing may give finer times than a request for one object does.
        return now.size == self.size and abs(now.written_ns - self.written_ns) < 10**9


def _settled_status(descriptor: int, size: int, written_ns: int) -> os.stat_result:
    """Return the file's status once it has settled. An append sets the time before it sets the size."""
    status = os.fstat(descriptor)
    if status.st_size == size and status.st_mtime_ns != written_ns:
        time.sleep(_APPEND_SECONDS)
        return os.fstat(descriptor)
    return status


def _word_sum(data: bytes) -> tuple[int, bytes]:
    """Return a checksum that is weaker than a CRC, but fast enough for every byte of every run."""
    words = len(data) // 8
    return int(np.frombuffer(data, np.uint64, words).sum()), data[8 * words :]


class FileWatch:
    """Watches an open local file for changes. Renaming the file does not affect it."""

    def __init__(self, name: str, file: BinaryIO, status: os.stat_result) -> None:
        self._name, self._file, self._size, self._written = name, file, status.st_size, status.st_mtime_ns
        self._excerpts = _excerpts(file, self._size, 32)
        # Each read is recorded with its offset, length and sum.
        self._reads: list[tuple[int, int, tuple[int, bytes]]] = []

    def note_read(self, data: bytes, offset: int) -> None:
        self._reads.append((offset, len(data), _word_sum(data)))

    def check(self, is_last: bool, ended_early: bool = False) -> None:
        """Fail if the file has changed.

        At the end, one that has grown is read again, since it may have been edited too.
        """
        status = _settled_status(self._file.fileno(), self._size, self._written)
        if (status.st_size, status.st_mtime_ns) == (self._size, self._written):
            return
        if status.st_size < self._size:
            raise changed(self._name, "cut short")
        if ended_early or status.st_size == self._size or _excerpts(self._file, self._size, 32) != self._excerpts:
            raise changed(self._name)
        if is_last and any(_word_sum(_read_at(self._file, start, size)) != was for start, size, was in self._reads):
            raise changed(self._name)
