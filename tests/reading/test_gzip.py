"""ISA-L and zlib take the same files."""

import gzip
import zlib
from io import BytesIO

import pytest

from winstat_cli.errors import DataError
from winstat_cli.reading import streams

TEXT = b"x\n" + b"1\n" * 100
MEMBER = gzip.compress(TEXT)


@pytest.fixture(params=["isal", "zlib"], autouse=True)
def library(request, monkeypatch):
    if request.param == "zlib":
        monkeypatch.setattr(streams, "_isal", lambda: None)


def inflated(data):
    return streams.decompressed(streams.Stream("f", BytesIO(data).read), data)[0].read(1 << 20)


@pytest.mark.parametrize("flags", [0, 2, 4, 8, 30])
@pytest.mark.parametrize("before_seam", [1, 4, 11, 15])
def test_a_header_may_span_two_reads(flags, before_seam):
    parts = {4: b"\2\0ab", 8: b"name.csv\0", 16: b"comment\0"}
    header = MEMBER[:3] + bytes([flags]) + MEMBER[4:10] + b"".join(parts[flag] for flag in parts if flags & flag)
    header += zlib.crc32(header).to_bytes(4, "little")[:2] if flags & 2 else b""
    first = MEMBER[:3] + b"\x08" + MEMBER[4:10] + b"n" * (2**16 - len(MEMBER) - 1 - before_seam) + b"\0" + MEMBER[10:]
    assert inflated(first + header + MEMBER[10:] + bytes(512)) == TEXT * 2


@pytest.mark.parametrize(
    "data",
    [
        MEMBER[:-1],
        MEMBER[:-5] + b"?" + MEMBER[-4:],
        MEMBER[:-1] + b"?",
        MEMBER[:3] + b"\x20" + MEMBER[4:],
        MEMBER + b"trailing text",
        MEMBER + bytes(9) + MEMBER,
    ],
    ids=["short", "checksum", "length", "reserved flag", "garbage", "hole"],
)
def test_damage(data):
    with pytest.raises(DataError, match="cannot read it"):
        inflated(data)
