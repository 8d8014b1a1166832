"""Compressed output has the bytes of plain output."""

import bz2
import gzip
import sys

import pyarrow as pa
import pytest

DATA = "x\n" + "1.5\n" * 5000
UNPACK = {
    "gz": gzip.decompress,
    "bz2": bz2.decompress,
    "zst": lambda data: pa.CompressedInputStream(pa.BufferReader(data), "zstd").read(),
}


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("extension", UNPACK)
@pytest.mark.parametrize("flags", ["--format csv", "--format html", "--format table", "--only 'x < 0' --format jsonl"])
def test_members_make_up_the_text(run_here, folder, extension, flags):
    run_here(f"expanding sum {flags} -o out.{extension}", DATA)
    found = UNPACK[extension]((folder / f"out.{extension}").read_bytes())
    assert found.decode() == run_here(f"expanding sum {flags}", DATA).out


def test_gzip_needs_no_isal(run_here, folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "isal", None)
    run_here("expanding sum -o out.csv.gz", "x\n1\n2\n")
    assert gzip.decompress((folder / "out.csv.gz").read_bytes()) == b"x_sum\n1\n3\n"
