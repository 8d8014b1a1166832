"""Bytes from a file, a pipe or an object store: decompressed, and in pieces of a fixed size."""

import os
import re
import select
import stat
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, BinaryIO

import pyarrow as pa

from winstat_cli.errors import DataError, cause_of
from winstat_cli.remote import file_system, is_remote

# How long a pipe may take over one piece before the rows so far are passed on.
PATIENCE_SECONDS = 0.2

_COMPRESSIONS = {
    rb"\x1f\x8b": "gzip",
    rb"BZh\d(1AY&SY|\x17rE8P)": "bz2",
    rb"\x28\xb5\x2f\xfd|[P-_]\*M\x18": "zstd",
    rb"\xfd7zXZ\x00": "xz",
}


class Stream:
    """`read` gives as many bytes as asked for, unless the input has `ended` or is a slow pipe and now `idle`."""

    def __init__(self, name: str, read_some: Callable[[int], bytes], below: "Stream | None" = None) -> None:
        self.name, self._read_some, self._below = name, read_some, below
        self._ahead = b""
        self._exhausted = self.idle = False
        self.size: int | None = None
        self.taken = 0
        # Set where the bytes come straight from something that can be read again, at any offset.
        self.open_seekable: Callable[[], Any] | None = None
        self.pipe: int | None = None
        self.look_ahead: Callable[[int], bytes] | None = None

    @property
    def ended(self) -> bool:
        return self._exhausted and not self._ahead

    @property
    def origin(self) -> "Stream":
        return self._below.origin if self._below else self

    @property
    def progress(self) -> float | None:
        return min(self.origin.taken / self.origin.size, 1) if self.origin.size else None

    def is_waiting(self) -> bool:
        """Whether this is a pipe with nothing more to give for a while."""
        return self.pipe is not None and not self._ahead and not select.select([self.pipe], [], [], PATIENCE_SECONDS)[0]

    def unread(self, data: bytes) -> None:
        self._ahead = data + self._ahead

    def up_to_line_end(self, size: int) -> int:
        """About `size`. In a plain file it reaches to a line end, so that no rest need be copied to the next block."""
        beyond = self.look_ahead(size - len(self._ahead)) if self.look_ahead and size >= len(self._ahead) else b""
        return size + beyond.find(b"\n") + 1

    def peek(self, size: int) -> bytes:
        data = self.read(size)
        self.unread(data)
        return data

    def read(self, size: int) -> bytes:
        parts, self._ahead = [self._ahead[:size]], self._ahead[size:]
        missing, deadline, self.idle = size - len(parts[0]), None, False
        while missing > 0 and not self._exhausted:
            if self.pipe is not None and missing < size:
                deadline = deadline or time.monotonic() + PATIENCE_SECONDS
                if (wait := deadline - time.monotonic()) < 0 or not select.select([self.pipe], [], [], wait)[0]:
                    self.idle = True
                    break
            try:
                parts.append(self._read_some(missing))
            except (OSError, EOFError, pa.ArrowException) as error:
                raise DataError(
                    f"{self.name}: cannot read it: {cause_of(error)}",
                    "It may be cut short or damaged." * bool(self._below),
                ) from error
            self._exhausted = not parts[-1]
            self.taken += len(parts[-1])
            missing -= len(parts[-1])
            if self._below and self._below.idle:
                self.idle = True
                break
        data = b"".join(filter(None, parts))
        self.unread(data[size:])
        return data[:size]

    def as_file(self) -> BinaryIO:
        """A blocking file object, for libraries that want one."""
        return _Blocking(self)  # type: ignore[return-value]


class _Blocking:
    closed = False

    def __init__(self, stream: Stream) -> None:
        self._stream = stream

    def read(self, size: int) -> bytes:
        parts = []
        while size > 0 and not self._stream.ended:
            parts.append(self._stream.read(size))
            size -= len(parts[-1])
        self._stream.idle = False
        return b"".join(parts)

    def close(self) -> None:
        self.closed = True


def open_stream(path: str) -> Stream:
    name = "standard input" if path == "-" else path
    try:
        if is_remote(path):
            system, inner = file_system(path)
            remote = system.open_input_file(inner)
            stream = Stream(name, remote.read)
            stream.size, stream.open_seekable = remote.size(), lambda: system.open_input_file(inner)
            return stream
        file = open(0 if path == "-" else path, "rb", buffering=0, closefd=path != "-")  # noqa: SIM115
    except OSError as error:
        raise DataError(f"{name}: {cause_of(error)}") from error

    def read_some(size: int) -> bytes:
        # A file ends where it ended on opening, or output appended to it would be read for ever.
        size = min(size, stream.size - stream.taken) if stream.size else size
        # A pipe that another process left in non-blocking mode gives None.
        while (data := file.read(size if stream.pipe is None else min(size, 1 << 18))) is None:
            select.select([file], [], [])
        return data

    stream, status = Stream(name, read_some), os.fstat(file.fileno())
    if stat.S_ISREG(status.st_mode):
        stream.size = status.st_size
        stream.look_ahead = lambda distance: os.pread(file.fileno(), 4096, file.tell() + distance)
        stream.open_seekable = None if path == "-" else lambda: pa.OSFile(os.fsencode(path))
    elif os.name == "posix":
        import fcntl

        stream.pipe = file.fileno()
        with suppress(OSError, AttributeError):
            fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, 1 << 20)
    return stream


def decompressed(stream: Stream, head: bytes) -> tuple[Stream, str | None]:
    compression = next((name for magic, name in _COMPRESSIONS.items() if re.match(magic, head)), None)
    if not compression:
        return stream, None
    if compression != "xz":
        return Stream(
            stream.name, pa.CompressedInputStream(pa.PythonFile(stream.as_file(), "r"), compression).read, stream
        ), compression
    import lzma

    file = lzma.LZMAFile(stream.as_file())  # noqa: SIM115

    def read_some(size: int) -> bytes:
        try:
            return file.read(size)
        except lzma.LZMAError as error:
            raise OSError(str(error)) from error

    return Stream(stream.name, read_some, stream), compression
