"""Blocks and batches come in order, and a file that changes between them is noticed."""

import io
import os

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import Messages
from winstat_cli.reading.combine.dataset import Dataset
from winstat_cli.reading.model import SAMPLE_BYTES, Selection
from winstat_cli.reading.pieces import peek_lines
from winstat_cli.reading.source.streams import Stream, open_stream
from winstat_cli.spec.reading import ReadOptions

LINES = b"".join(b"%d,%d\n" % (row, row % 7) for row in range(20_000))


@pytest.mark.parametrize("data", [LINES, LINES[:-1], b"x" * 30_000, b"x"], ids=["lines", "unended", "one line", "tiny"])
def test_blocks_add_up_to_the_file(folder, data):
    (folder / "in.csv").write_bytes(data)
    stream = open_stream("in.csv")
    stream.peek(2500)
    blocks, ended = zip(*((block, stream.ended) for block in stream.blocks(1000)), strict=True)
    assert b"".join(blocks) == data
    assert ended[-1] and not any(ended[:-1])


@pytest.mark.parametrize("change", ["cut", "edited", "edited and grown", "grown"])
def test_a_file_that_changes_between_blocks(folder, change):
    (folder / "in.csv").write_bytes(LINES)
    blocks = open_stream("in.csv").blocks(10_000)
    first = b"".join(next(blocks) for _ in range(3))
    with open("in.csv", "r+b") as file:
        if change == "cut":
            file.truncate(100_000)
        if "edited" in change:
            os.pwrite(file.fileno(), b"#", 15_000)
        if "grown" in change:
            os.pwrite(file.fileno(), b"1,1\n", len(LINES))
    os.utime("in.csv", (1, 1))
    if change == "grown":
        assert first + b"".join(blocks) == LINES
    else:
        with pytest.raises(DataError, match="while being read"):
            list(blocks)


def test_a_sample_of_long_lines():
    line = b"x" * (SAMPLE_BYTES + 5) + b"\n"
    stream = Stream("long", io.BytesIO(line * 9).read)
    assert peek_lines(stream, bool) == peek_lines(stream, bool) == (line * 4, False)
    assert stream.read(10 * len(line)) == line * 9


@pytest.mark.parametrize("groups", [[140_000, 0, 3, 100_000, 7], [9000] * 30, [10, 600_000, 10]])
def test_row_groups_give_the_same_batches_on_any_threads(folder, groups):
    table = pa.table({"x": np.arange(sum(groups), dtype=float)})
    with pq.ParquetWriter("in.parquet", table.schema) as writer:
        for stop, rows in zip(np.cumsum(groups), groups, strict=True):
            writer.write_table(table[stop - rows : stop])

    def parts(threads):
        dataset = Dataset(["in.parquet"], ReadOptions(), Messages())
        return [batch.numbers["x"] for batch in dataset.batches(Selection(numbers=("x",)), threads)]

    alone, shared = parts(1), parts(4)
    assert list(map(len, alone)) == list(map(len, shared))
    assert np.array_equal(np.concatenate(shared), table["x"])
