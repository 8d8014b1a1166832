"""Bytes from a file, a pipe or an object store: decompressed, in UTF-8, and in pieces of a fixed size."""

import codecs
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
from winstat_cli.reading.model import SAMPLE_BYTES
from winstat_cli.remote import file_system, is_remote

# How long a pipe may take over one piece before the rows so far are passed on.
PATIENCE_SECONDS = 0.2

_COMPRESSIONS = {
    rb"\x1f\x8b": "gzip",
    rb"BZh\d(1AY&SY|\x17rE8P)": "bz2",
    rb"\x28\xb5\x2f\xfd|[P-_]\*M\x18": "zstd",
    rb"\xfd7zXZ\x00": "xz",
}
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
ENCODING_HINT = "Name the encoding with --encoding, such as --encoding cp1252."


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


def _guess_encoding(sample: bytes, name: str, complete: bool) -> str:
    if b"\0" in sample:
        even, odd = sample[:2000:2].count(0), sample[1:2000:2].count(0)
        if max(even, odd) > len(sample[:2000]) / 4 and min(even, odd) * 10 < max(even, odd):
            return "utf-16-be" if even > odd else "utf-16-le"
        line = sample.count(b"\n", 0, sample.index(0)) + 1
        raise DataError(
            f"{name}, line {line}: a zero byte, so this is damaged or is not text",
            "winstat reads CSV, TSV, JSON Lines, Parquet and Arrow.",
        )
    try:
        codecs.utf_8_decode(sample, "strict", complete)
    except UnicodeDecodeError as error:
        # Western text has accents here and there. Runs of high bytes, or some good UTF-8, point to something else.
        if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[\xc2\xc3][\x80-\xbf]", sample):
            line = sample.count(b"\n", 0, error.start) + 1
            raise DataError(f"{name}, line {line}: the text is neither UTF-8 nor Windows-1252", ENCODING_HINT) from None
        return "cp1252"
    return "utf-8"


def in_utf8(stream: Stream, sample: bytes, named: str | None) -> tuple[Stream, str]:
    """The text without its byte-order mark, and the encoding that it came in."""
    mark = next((mark for mark in _MARKS if sample.startswith(mark)), b"")
    encoding = codecs.lookup(named).name.removesuffix("-sig") if named else None
    if mark and (not encoding or _MARKS[mark].startswith(encoding)):
        encoding = _MARKS[mark]
        stream.read(len(mark))
    encoding = encoding or _guess_encoding(sample, stream.name, len(sample) < SAMPLE_BYTES and not stream.idle)
    if encoding == "utf-8":
        return stream, encoding
    decoder, lines = codecs.getincrementaldecoder(encoding)(), 1

    def read_some(size: int) -> bytes:
        nonlocal lines
        text = ""
        while not text and not stream.ended:
            try:
                text = decoder.decode(stream.read(size), stream.ended)
            except UnicodeError as error:
                if isinstance(error, UnicodeDecodeError):
                    lines += error.object[: error.start].decode(encoding, "replace").count("\n")
                raise DataError(
                    f"{stream.name}, line {lines}: the text is not valid {encoding}", ENCODING_HINT
                ) from None
        lines += text.count("\n")
        return text.encode("utf-8", "replace")

    return Stream(stream.name, read_some, stream), encoding
