"""Compresses text a member at a time. All three formats allow whole members to follow one another."""

from typing import Any

import pyarrow as pa
from isal import igzip_lib

from winstat_cli.writing.encoder import Encoder, Write
from winstat_cli.writing.frame import Frame


def member(data: bytes | memoryview, compression: str) -> memoryview:
    if compression == "gzip":
        # ISA-L is six times as fast as zlib, for a twentieth more bytes.
        return memoryview(igzip_lib.compress(data, 2, igzip_lib.COMP_GZIP))
    sink = pa.BufferOutputStream()
    with pa.CompressedOutputStream(sink, compression) as stream:
        stream.write(data)
    return memoryview(sink.getvalue())


class Compressed(Encoder):
    """Compresses a frame's bytes on the thread that encodes them. What `inner` writes must be compressed already."""

    def __init__(self, inner: Encoder, write: Write, compression: str) -> None:
        super().__init__(write, inner.with_header)
        self._inner, self._compression = inner, compression

    def begin(self, first: Frame) -> None:
        self._inner.begin(first)

    def encode(self, frame: Frame) -> Any:
        encoded = self._inner.encode(frame)
        return member(encoded, self._compression) if isinstance(encoded, memoryview) else encoded

    def put(self, encoded: Any) -> None:
        (self.write if isinstance(encoded, memoryview) else self._inner.put)(encoded)

    def end(self) -> None:
        self._inner.end()

    def abandon(self) -> None:
        self._inner.abandon()
