"""Bytes from a file, a pipe or an object store, in pieces of a fixed size."""

import os
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BytesIO, FileIO, RawIOBase
from typing import Any, BinaryIO
from weakref import WeakSet

import pyarrow as pa

from winstat_cli.core.errors import DataError, cause_of
from winstat_cli.core.remote import file_system, is_remote
from winstat_cli.reading.source.changes import FileWatch, Listed, changed
from winstat_cli.reading.source.pipes import Pipe

# A pipe may take this long over one piece before the rows so far are passed on.
PATIENCE_SECONDS = 0.2
# An object of up to this size is downloaded whole.
_SMALL_OBJECT_BYTES = 1 << 20

_open_files: WeakSet[Any] = WeakSet()


def close_input_files() -> None:
    """Call this once all rows are read. Windows lets no output replace a file that is still open."""
    for file in list(_open_files):
        file.close()


class Stream:
    """`read` gives as many bytes as asked for, unless the input has `ended` or is a slow pipe and now `idle`."""

    def __init__(self, name: str, read_some: Callable[[int], bytes], below: "Stream | None" = None) -> None:
        self.name, self._read_some, self._below = name, read_some, below
        self._ahead = memoryview(b"")
        self._exhausted = self.idle = self._has_stalled = False
        self.size: int | None = None
        self.taken = 0
        # This is set where the bytes come straight from something that can be read again, at any offset.
        self.open_seekable: Callable[[], Any] | None = None
        self.pipe: Pipe | None = None
        # This fails if the file no longer holds what it held on opening.
        # `read` sees to that by itself. The argument says that reading is over, and so allows a dearer check.
        self.check_unchanged: Callable[[bool], None] = lambda is_last: None

    @property
    def ended(self) -> bool:
        return self._exhausted and not self._ahead

    @property
    def is_live(self) -> bool:
        """Return whether this is a pipe that has stalled, and whose end is not in sight."""
        return self._has_stalled and not self._exhausted

    @property
    def origin(self) -> "Stream":
        return self._below.origin if self._below else self

    @property
    def progress(self) -> float | None:
        return min(self.origin.taken / self.origin.size, 1) if self.origin.size else None

    def is_waiting(self) -> bool:
        """Return whether this is a pipe with nothing more to give for a while."""
        return self.pipe is not None and not self._ahead and not self.pipe.is_ready(PATIENCE_SECONDS)

    def unread(self, data: bytes) -> None:
        if data:
            self._ahead = memoryview(data + self._ahead)

    def blocks(self, size: int) -> Iterator[bytes]:
        """Yield all the rest. By the last block, which may be empty, the stream has `ended`."""
        yield self.read(size)
        while not self.ended:
            yield self.read(size)

    @contextmanager
    def _reported(self) -> Iterator[None]:
        try:
            yield
        except (OSError, EOFError, pa.ArrowException) as error:
            hint = "It may be cut short or damaged." if self._below else ""
            raise DataError(f"{self.name}: cannot read it: {cause_of(error)}", hint) from error

    def peek(self, size: int) -> bytes:
        data = self.read(size)
        self.unread(data)
        return data

    def read(self, size: int) -> bytes:
        parts: list[bytes | memoryview] = [self._ahead[:size]]
        # Even an empty view would keep its bytes.
        self._ahead = self._ahead[size:] or memoryview(b"")
        missing, deadline, self.idle = size - len(parts[0]), None, False
        while missing > 0 and not self._exhausted:
            if self.pipe is not None and missing < size:
                deadline = deadline or time.monotonic() + PATIENCE_SECONDS
                if (wait := deadline - time.monotonic()) < 0 or not self.pipe.is_ready(wait):
                    self.idle = self._has_stalled = True
                    break
            with self._reported():
                parts.append(self._read_some(missing))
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
        """Return a blocking file object, for libraries that want one."""
        return _Blocking(self)  # type: ignore[return-value]


class _Blocking(RawIOBase):
    def __init__(self, stream: Stream) -> None:
        self._stream = stream

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        room, filled = memoryview(buffer).cast("B"), 0
        while filled < len(room) and not self._stream.ended:
            data = self._stream.read(len(room) - filled)
            room[filled : filled + len(data)] = data
            filled += len(data)
        self._stream.idle = False
        return filled


def _version_of(opened: Any) -> tuple[object, ...]:
    facts = opened.metadata()
    return opened.size(), facts.get("ETag"), facts.get("generation")


def _open_small_object(address: str, listed: Listed) -> Stream:
    """This costs one download, and a request before and after it. The second shows whether the object was replaced."""
    if (data := listed.read_unchanged(address)) is None:
        raise changed(address, when="after the run began")
    stream = Stream(address, BytesIO(data).read)
    stream.size, stream.open_seekable = len(data), lambda: pa.BufferReader(data)
    return stream


def _open_object(address: str, listed: Listed | None) -> Stream:
    """Each read is a request of its own, which a newer object would answer. So the version is checked at the end."""
    system, path = file_system(address)
    remote = system.open_input_file(path)
    if listed and not listed.matches_object(system.get_file_info(path)):
        raise changed(address, when="after the run began")

    def check(is_last: bool) -> None:
        if is_last and _version_of(system.open_input_file(path)) != _version_of(remote):
            raise changed(address)

    def read_some(size: int) -> bytes:
        try:
            data: bytes = remote.read(size)
        except OSError:
            check(is_last=True)
            raise
        check(is_last=bool(data) and stream.taken + len(data) == stream.size)
        return data

    stream = Stream(address, read_some)
    stream.size, stream.check_unchanged, stream.open_seekable = remote.size(), check, lambda: remote
    return stream


def _open_file(name: str, file: FileIO, can_reopen: bool) -> Stream:
    """Return a stream that ends where the file ended on opening, or appended output would be read for ever."""
    status = os.fstat(file.fileno())
    # The files of /proc have no size, whatever they hold.
    watch = FileWatch(name, file, status) if status.st_size else None

    def read_some(size: int) -> bytes:
        if not watch:
            return file.read(size)
        if not (size := min(size, status.st_size - stream.taken)):
            return b""
        data = file.read(size)
        watch.note_read(data, file.tell() - len(data))
        watch.check(is_last=stream.taken + len(data) == status.st_size, ended_early=not data)
        return data

    def open_seekable() -> pa.OSFile:
        _open_files.add(seekable := pa.OSFile(os.fsencode(name)))
        return seekable

    stream = Stream(name, read_some)
    stream.size = status.st_size
    _open_files.add(file)
    stream.open_seekable = open_seekable if can_reopen else None
    if watch:
        stream.check_unchanged = watch.check
    return stream


def open_stream(path: str, listed: Listed | None = None) -> Stream:
    name = "standard input" if path == "-" else path
    try:
        if is_remote(path):
            if listed and listed.size <= _SMALL_OBJECT_BYTES:
                return _open_small_object(path, listed)
            return _open_object(path, listed)
        file = open(0 if path == "-" else path, "rb", buffering=0, closefd=path != "-")  # noqa: SIM115
        if listed:
            listed.check_local(name, file)
    except (OSError, pa.ArrowInvalid) as error:
        raise DataError(f"{name}: {cause_of(error)}") from error
    if stat.S_ISREG(os.fstat(file.fileno()).st_mode):
        return _open_file(name, file, can_reopen=path != "-")
    pipe = Pipe(file)
    stream = Stream(name, pipe.read)
    stream.pipe = pipe
    return stream
