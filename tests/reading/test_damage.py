"""Damage is an error that names the file, and what only looks like damage is read."""

import base64
import bz2
import gzip
import lzma
import os
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow.parquet import encryption

from tests.running import run_process
from winstat_cli.reading.table import Table

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ROWS = 40_000
FORMATS = ["csv", "gzip", "jsonl", "parquet", "arrow", "arrows"]
PACKERS = [gzip.compress, bz2.compress, lzma.compress, zstd.compress]


def content(kind, x=1, rows=ROWS):
    """Longer than the sample, so that most of it is read after opening."""
    if kind in ("csv", "gzip"):
        text = b"k,x\n" + b"%s,%d\n" % (b"k" * 60, x) * rows
        return text if kind == "csv" else gzip.compress(text, 0, mtime=0)
    if kind == "jsonl":
        return b'{"k": "%s", "x": %d}\n' % (b"k" * 60, x) * rows
    table, sink = pa.table({"k": ["k" * 60] * rows, "x": [x] * rows}), pa.BufferOutputStream()
    if kind == "parquet":
        pq.write_table(table, sink, row_group_size=5000, use_dictionary=False, compression="none")
    else:
        with (pa.ipc.new_file if kind == "arrow" else pa.ipc.new_stream)(sink, table.schema) as writer:
            writer.write_table(table, max_chunksize=5000)
    return sink.getvalue().to_pybytes()


@pytest.fixture(params=FORMATS)
def meanwhile(request, run_here, monkeypatch):
    """Sums the file `data`, and makes a change to it once it is open."""

    def run(change, status):
        Path("data").write_bytes(content(request.param))
        os.utime("data", (0, 0))
        batches = Table.batches
        monkeypatch.setattr(Table, "batches", lambda *given: (change(request.param), batches(*given))[1])
        return run_here("expanding sum --last 1 data", status=status)

    return run


def patch_one_byte(kind):
    with open("data", "r+b") as file:
        file.seek(-5000, os.SEEK_END)
        file.write(b"j")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda kind: os.truncate("data", 0), "cut short"),
        (lambda kind: Path("data").write_bytes(content(kind, rows=30_000)), "cut short"),
        (lambda kind: Path("data").write_bytes(content(kind, 2)), "rewritten"),
        (lambda kind: Path("data").write_bytes(content(kind, 2, 2 * ROWS)), "rewritten"),
        (patch_one_byte, "rewritten"),
    ],
)
def test_a_file_that_changes_in_place(meanwhile, change, cause):
    assert f"data: it was {cause} while being read" in meanwhile(change, 1).err


def append(kind):
    with open("data", "ab") as file:
        file.write(b"k,5\n")


def replace(kind):
    Path("new").write_bytes(content(kind, 2, 10))
    os.replace("new", "data")


@pytest.mark.parametrize("change", [append, replace, lambda kind: os.rename("data", "data.1")])
def test_a_file_may_grow_or_be_renamed(meanwhile, change):
    assert meanwhile(change, 0)["x_sum"] == [ROWS]


def test_a_file_that_is_edited_and_then_grows(meanwhile):
    def edit(kind):
        with open("data", "r+b") as file:
            file.seek(10_000)
            file.write(b"j")
        append(kind)

    assert "data: it was rewritten while being read" in meanwhile(edit, 1).err


def rotate(kind):
    os.rename("data", "data.1")
    Path("data").write_bytes(content(kind, 2))


@pytest.mark.parametrize(
    ("change", "total"),
    [
        (lambda kind: os.truncate("data", 0), None),
        (lambda kind: Path("data").write_bytes(content(kind, rows=30_000)), None),
        (lambda kind: Path("data").write_bytes(content(kind, 2, 2 * ROWS)), None),
        (patch_one_byte, None),
        (rotate, None),
        (append, ROWS + 6),
    ],
)
def test_a_file_that_changes_before_its_turn(run_here, monkeypatch, change, total):
    Path("a").write_bytes(content("csv", rows=1))
    Path("data").write_bytes(content("csv"))
    os.utime("data", (0, 0))
    batches = Table.batches

    def after_change(table, *rest):
        if table.name == "a":
            change("csv")
        return batches(table, *rest)

    monkeypatch.setattr(Table, "batches", after_change)
    result = run_here("expanding sum --last 1 a data", status=0 if total else 1)
    assert result["x_sum"] == [total] if total else "data: it was cut, rotated or rewritten after" in result.err


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_the_output_may_replace_the_input(run_here, kind):
    Path(f"f.{kind}").write_bytes(content(kind))
    run_here(f"expanding sum f.{kind} -o f.{kind}")
    assert run_here(f"expanding max --last 1 f.{kind}")["x_sum_max"] == [ROWS]


def test_page_checksums(run_here):
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    pq.write_table(pa.table({"x": [1.5, 2.5]}), "f", write_page_checksum=True, **plain)
    assert run_here("expanding sum f")["x_sum"] == [1.5, 4]
    Path("f").write_bytes(Path("f").read_bytes().replace(np.float64(2.5).tobytes(), np.float64(3.5).tobytes()))
    error = run_here("expanding sum f", status=1).err
    assert "f: cannot read it" in error and "checksum" in error


@pytest.mark.parametrize("pack", [gzip.compress, lzma.compress])
@pytest.mark.parametrize("zeros", [1, 512, 600_000])
def test_zeros_may_pad_the_last_member(run_here, pack, zeros):
    assert run_here("expanding sum", pack(b"x\n1\n") + pack(b"") + pack(b"2\n") + bytes(zeros))["x_sum"] == [1, 3]


@pytest.mark.parametrize("pack", PACKERS)
def test_members_that_hold_many_blocks(run_here, pack):
    assert run_here("expanding sum --last 1", pack(content("csv")))["x_sum"] == [ROWS]


@pytest.mark.parametrize("pack", PACKERS)
def test_damaged_members(run_here, pack):
    first, second = pack(b"x\n1\n"), pack(b"2\n" * 50)
    for rest in (second[:-3], second[:1], b"?" + second[1:], second[:9] + bytes(512), bytes(8) + b"junk"):
        assert "in.csv: cannot read it" in run_here("expanding sum", first + rest, status=1).err


def test_xz_allows_zeros_between_members(run_here):
    assert run_here("expanding sum", lzma.compress(b"x\n1\n") + bytes(8) + lzma.compress(b"2\n"))["x_sum"] == [1, 3]


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, zstd.compress])
def test_elsewhere_zeros_between_members_are_a_hole(run_here, pack):
    assert "cannot read it" in run_here("expanding sum", pack(b"x\n1\n") + bytes(8) + pack(b"2\n"), status=1).err


def test_zstd_with_a_long_window(run_here):
    packed = bytearray((packer := zstd.ZstdCompressor()).compress(b"x\n1\n2\n") + packer.flush())
    # The frame's header now asks for a window of 2**31 bytes, as that of `zstd --long=31` does.
    packed[5] = (31 - 10) << 3
    assert run_here("expanding sum", bytes(packed))["x_sum"] == [1, 3]


class Vault(encryption.KmsClient):
    def wrap_key(self, key, name):
        return base64.b64encode(key)


def write_encrypted(path, columns, plaintext_footer):
    settings = encryption.EncryptionConfiguration("a", column_keys={"b": columns}, plaintext_footer=plaintext_footer)
    factory = encryption.CryptoFactory(lambda connection: Vault())
    properties = factory.file_encryption_properties(encryption.KmsConnectionConfig(), settings)
    pq.write_table(pa.table({"k": ["a"], "x": [1], "y": [2]}), path, encryption_properties=properties)


@pytest.mark.parametrize("plaintext_footer", [False, True])
@pytest.mark.parametrize("column", ["k", "x"])
def test_an_encrypted_file_is_not_called_damaged(run_here, plaintext_footer, column):
    write_encrypted("f", [column], plaintext_footer)
    error = run_here("expanding sum f", status=1).err
    assert "f: it is an encrypted Parquet file" in error and "damaged" not in error


def test_the_plain_columns_of_an_encrypted_file(run_here):
    write_encrypted("f", ["y"], plaintext_footer=True)
    assert run_here("expanding sum -c x f")["x_sum"] == [1]


def test_an_encrypted_file_among_small_ones(folder):
    for name in "abd":
        pq.write_table(pa.table({"k": ["a"], "x": [1], "y": [2]}), name)
    write_encrypted("c", ["k"], plaintext_footer=True)
    assert "c: it is an encrypted Parquet file" in run_process("expanding sum a b c d", status=1).err
