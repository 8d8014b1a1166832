"""Knows a compressed stream by its first bytes, and has a library unpack it."""

import re
import sys
from collections.abc import Callable, Iterator
from functools import partial
from lzma import FORMAT_XZ, LZMADecompressor, LZMAError
from typing import Any, BinaryIO

import pyarrow as pa

from winstat_cli.reading.source.streams import Stream

_SIGNATURES = re.compile(
    rb"(?P<gzip>\x1f\x8b)"
    rb"|(?P<bz2>BZh\d(?:1AY&SY|\x17rE8P))"
    rb"|(?P<zstd>\x28\xb5\x2f\xfd|[P-_]\*M\x18)"
    rb"|(?P<xz>\xfd7zXZ\x00)"
)
_BLOCK_BYTES = 1 << 18


def _members(file: BinaryIO, new_decompressor: Callable[[], Any], allows_holes: bool) -> Iterator[bytes]:
    """Yield what one member after another holds.

    `gzip.open` would pass over zeros that a crash left in the place of members, and `lzma.open` would end without a
    word at padding or at a damaged later member. Both would lose rows unnoticed. Zeros after a gzip or xz stream are
    padding.
    """
    data = file.read(_BLOCK_BYTES)
    while data:
        member = new_decompressor()
        while not member.eof:
            if member.needs_input and not (data := data or file.read(_BLOCK_BYTES)):
                raise EOFError("the compressed data ends too soon")
            yield member.decompress(data, 4 * _BLOCK_BYTES)
            data = b""
        data = member.unused_data or file.read(_BLOCK_BYTES)
        if data.startswith(b"\0"):
            while data and not (data := data.lstrip(b"\0")):
                data = file.read(_BLOCK_BYTES)
            if data and not allows_holes:
                raise OSError("zeros interrupt the compressed data")


def _reading(blocks: Iterator[bytes]) -> Callable[[int], bytes]:
    return lambda size: next(filter(None, blocks), b"")


def _reader(file: BinaryIO, compression: str) -> tuple[Callable[[int], bytes], Any]:
    """Return a function that reads unpacked bytes, and what it raises on damage."""
    if compression == "gzip":
        from isal.igzip_lib import DECOMP_GZIP, IgzipDecompressor, IsalError

        return _reading(_members(file, partial(IgzipDecompressor, DECOMP_GZIP), allows_holes=False)), IsalError
    if compression == "xz":
        return _reading(_members(file, partial(LZMADecompressor, FORMAT_XZ), allows_holes=True)), LZMAError
    if compression == "bz2":
        return pa.CompressedInputStream(pa.PythonFile(file, "r"), "bz2").read, pa.ArrowException
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd

    # `zstd --long` goes beyond the default limit on the window, which Arrow's decompressor cannot raise.
    window = zstd.DecompressionParameter.window_log_max
    return zstd.ZstdFile(file, options={window: window.bounds()[1]}).read, zstd.ZstdError


def compression_of(head: bytes) -> str | None:
    return found.lastgroup if (found := _SIGNATURES.match(head)) else None


def decompressed(stream: Stream, head: bytes) -> tuple[Stream, str | None]:
    if not (compression := compression_of(head)):
        return stream, None
    read, damage = _reader(stream.as_file(), compression)

    def read_some(size: int) -> bytes:
        try:
            return read(size)
        except damage as error:
            raise OSError(str(error)) from error

    return Stream(stream.name, read_some, stream), compression
