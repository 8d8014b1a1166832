"""Bytes from a file, a pipe or an object store: decompressed, and in pieces of a fixed size."""

import os
import re
import stat
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from types import ModuleType
from typing import Any, BinaryIO

import pyarrow as pa

from winstat_cli.errors import DataError, cause_of
from winstat_cli.parallel import ordered_map
from winstat_cli.reading.changes import FileWatch, Listed, ObjectWatch, changed
from winstat_cli.remote import file_system, is_remote
from winstat_cli.waiting import is_ready

# How long a pipe may take over one piece before the rows so far are passed on.
PATIENCE_SECONDS = 0.2
# Reading is a small part of any job, so it gets a thread for this many others.
_THREADS_FOR_A_READER = 4

_COMPRESSION = re.compile(
    rb"(?P<gzip>\x1f\x8b)"
    rb"|(?P<bz2>BZh\d(?:1AY&SY|\x17rE8P))"
    rb"|(?P<zstd>\x28\xb5\x2f\xfd|[P-_]\*M\x18)"
    rb"|(?P<xz>\xfd7zXZ\x00)"
)
# A bare header, or one with extra fields or a name. ISA-L overlooks reserved flags, and fails on a header with a
# checksum that comes in two reads.
_USUAL_GZIP_FLAGS = (b"\x00", b"\x04", b"\x08")


class Stream:
    """`read` gives as many bytes as asked for, unless the input has `ended` or is a slow pipe and now `idle`."""

    def __init__(self, name: str, read_some: Callable[[int], bytes], below: "Stream | None" = None) -> None:
        self.name, self._read_some, self._below = name, read_some, below
        self._ahead = memoryview(b"")
        self._exhausted = self.idle = False
        self.size: int | None = None
        self.taken = 0
        # Set where the bytes come straight from something that can be read again, at any offset.
        self.open_seekable: Callable[[], Any] | None = None
        self.pipe: int | None = None
        # Set for a plain file. Takes a size and threads, and reads on in blocks for as long as a whole one is left.
        self.read_ahead: Callable[[int, int], Iterator[bytes]] | None = None
        # Fails if the file no longer holds what it held on opening. `read` sees to that by itself.
        # The argument says that reading is over, and so allows a dearer check.
        self.check_unchanged: Callable[[bool], None] = lambda is_last: None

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
        return self.pipe is not None and not self._ahead and not is_ready(self.pipe, PATIENCE_SECONDS)

    def unread(self, data: bytes) -> None:
        if data:
            self._ahead = memoryview(data + self._ahead)

    def blocks(self, size: int, threads: int) -> Iterator[bytes]:
        """All the rest, in about that size. By the last block, which may be empty, the stream has `ended`."""
        yield self.read(size)
        while not self.ended:
            if self.read_ahead and not self._ahead:
                with self._reported():
                    yield from self.read_ahead(size, threads // _THREADS_FOR_A_READER)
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
                if (wait := deadline - time.monotonic()) < 0 or not is_ready(self.pipe, wait):
                    self.idle = True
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


def _open_remote(address: str, listed: Listed | None) -> Stream:
    system, path = file_system(address)
    remote = system.open_input_file(path)
    watch = ObjectWatch(address, system, path, remote)
    if listed:
        listed.check_remote(address, system.get_file_info(path))

    def read_some(size: int) -> bytes:
        try:
            data: bytes = remote.read(size)
        except OSError:
            watch.check(is_last=True)
            raise
        watch.check(is_last=bool(data) and stream.taken + len(data) == stream.size)
        return data

    stream = Stream(address, read_some)
    stream.size, stream.check_unchanged = remote.size(), watch.check
    stream.open_seekable = lambda: system.open_input_file(path)
    return stream


def _read_ahead(stream: Stream, file: BinaryIO, watch: FileWatch, size: int, threads: int) -> Iterator[bytes]:
    """Blocks reach to a line end if one is near, so that no rest need be copied to the next."""

    def spans(start: int) -> Iterator[range]:
        while True:
            stop = start + size + os.pread(file.fileno(), 4096, start + size).find(b"\n") + 1
            if stop >= (stream.size or 0):
                return
            yield range(start, stop)
            start = stop

    def read(span: range) -> bytes:
        data = os.pread(file.fileno(), len(span), span.start)
        watch.note_read(data, span.start)
        watch.check(is_last=False)
        if len(data) < len(span):
            raise changed(stream.name, "cut short")
        return data

    for data in ordered_map(read, spans(file.tell()), threads):
        stream.taken += len(data)
        file.seek(len(data), os.SEEK_CUR)
        yield data


def open_stream(path: str, listed: Listed | None = None) -> Stream:
    name = "standard input" if path == "-" else path
    try:
        if is_remote(path):
            return _open_remote(path, listed)
        file = open(0 if path == "-" else path, "rb", buffering=0, closefd=path != "-")  # noqa: SIM115
        if listed:
            listed.check_local(name, file.fileno())
    except OSError as error:
        raise DataError(f"{name}: {cause_of(error)}") from error

    def read_some(size: int) -> bytes:
        # A file ends where it ended on opening, or output appended to it would be read for ever.
        size = min(size, stream.size - stream.taken) if stream.size else size
        # A pipe that another process left in non-blocking mode gives None.
        while (data := file.read(size if stream.pipe is None else min(size, 1 << 18))) is None:
            is_ready(file.fileno())
        if watch and size:
            watch.note_read(data, file.tell() - len(data))
            watch.check(is_last=stream.taken + len(data) == stream.size, ended_early=not data)
        return data

    stream, status, watch = Stream(name, read_some), os.fstat(file.fileno()), None
    if stat.S_ISREG(status.st_mode):
        stream.size = status.st_size
        # The files of /proc have no size, whatever they hold.
        if stream.size:
            watch = FileWatch(name, file, status)
            stream.check_unchanged = watch.check
            stream.read_ahead = partial(_read_ahead, stream, file, watch)
        stream.open_seekable = None if path == "-" else lambda: pa.OSFile(os.fsencode(path))
    elif os.name == "posix":
        import fcntl

        stream.pipe = file.fileno()
        with suppress(OSError, AttributeError):
            fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, 1 << 20)
    return stream


@cache
def _isal() -> ModuleType | None:
    """It inflates about three times as fast as zlib, but is not built for every processor."""
    try:
        from isal import igzip_lib
    except ImportError:
        return None
    return igzip_lib


def _codec(compression: str, head: bytes) -> tuple[Any, type[Exception]]:
    """A decompressor for the member that starts so, and what it raises on damage."""
    if compression == "gzip":
        if (isal := _isal()) and head[3:4] in _USUAL_GZIP_FLAGS:
            return isal.IgzipDecompressor(isal.DECOMP_GZIP), isal.IsalError
        import zlib

        return zlib.decompressobj(16 + zlib.MAX_WBITS), zlib.error
    if compression == "bz2":
        import bz2

        return bz2.BZ2Decompressor(), OSError
    if compression == "xz":
        import lzma

        return lzma.LZMADecompressor(lzma.FORMAT_XZ), lzma.LZMAError
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd

    # `zstd --long` goes beyond the default limit on the window, which Arrow's decompressor cannot raise.
    window = zstd.DecompressionParameter.window_log_max
    return zstd.ZstdDecompressor(options={window: window.bounds()[1]}), zstd.ZstdError


def _unpacked(stream: Stream, compression: str) -> Iterator[bytes]:
    """The content of one member after another. Tapes and block devices pad the last with zeros."""
    read = partial(stream.as_file().read, 1 << 18 if stream.size else 1 << 16)
    data = read()
    while data:
        member, damage = _codec(compression, data)
        while not member.eof:
            try:
                content = member.decompress(data, 1 << 20)
            except damage as error:
                # The libraries' codes mean nothing to a user.
                raise OSError(re.sub(r"^Error -?\d+ (while decompressing data: )?", "", str(error))) from error
            data = getattr(member, "unconsumed_tail", b"")
            if content:
                yield content
            elif not member.eof and not (data := read()):
                raise EOFError("the compressed data ends too soon")
        data = member.unused_data or read()
        if data.startswith(b"\0"):
            while data and not (data := data.lstrip(b"\0")):
                data = read()
            # Only xz allows padding between members. In the others it is a hole, such as a crash leaves.
            if data and compression != "xz":
                raise OSError("zeros interrupt the compressed data")


def compression_of(head: bytes) -> str | None:
    return found.lastgroup if (found := _COMPRESSION.match(head)) else None


def decompressed(stream: Stream, head: bytes) -> tuple[Stream, str | None]:
    if not (compression := compression_of(head)):
        return stream, None
    contents = _unpacked(stream, compression)
    return Stream(stream.name, lambda size: next(contents, b""), stream), compression
