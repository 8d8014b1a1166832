"""Blocks that threads write."""

import errno
import os

import numpy as np
import pytest

from winstat_cli.errors import DataError
from winstat_cli.writing.output import committed

DATA = np.random.default_rng(0).bytes(17 << 20)


def write_in_parts(size):
    with committed("out.bin") as destination:
        for start in range(0, size, 999_983):
            destination.write(DATA[start : min(start + 999_983, size)])


@pytest.mark.parametrize("size", [0, 4 << 20, (8 << 20) + 1, len(DATA)])
def test_blocks_land_in_their_places(folder, size):
    write_in_parts(size)
    assert (folder / "out.bin").read_bytes() == DATA[:size]


def test_short_writes_are_finished(folder, monkeypatch):
    pwrite = os.pwrite
    monkeypatch.setattr(os, "pwrite", lambda file, data, offset: pwrite(file, data[: 3 << 20], offset))
    write_in_parts(len(DATA))
    assert (folder / "out.bin").read_bytes() == DATA


@pytest.mark.parametrize("failing", [0, 12 << 20, 16 << 20])
def test_a_fault_in_any_block_leaves_the_old_file(folder, monkeypatch, failing):
    def pwrite(file, data, offset):
        if offset == failing:
            raise OSError(errno.ENOSPC, "No space left on device")
        return len(data)

    (folder / "out.bin").write_bytes(b"old")
    monkeypatch.setattr(os, "pwrite", pwrite)
    with pytest.raises(DataError, match="cannot write it"):
        write_in_parts(len(DATA))
    assert os.listdir() == ["out.bin"] and (folder / "out.bin").read_bytes() == b"old"
