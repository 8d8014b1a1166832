"""Input whose bytes say little of its rows: long labels, and masses of lines that are no rows."""

import random

import numpy as np
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

from winstat_cli.core.messages import Messages
from winstat_cli.reading.combine.dataset import Dataset
from winstat_cli.reading.model import Selection
from winstat_cli.reading.parse.columnar import batches as columnar
from winstat_cli.reading.parse.columnar import parquet, parquet_dictionaries, row_sizes
from winstat_cli.reading.parse.csv import blocks
from winstat_cli.spec.reading import ReadOptions

NOISE = ["", ",,", "# a remark", "#note", "k,x,y", "oops", "k,1", "k,1,2,3", "a,b,c,d,e"]
ODD_ROWS = ["k,{},2,", '"two\nlines",{},2']


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_masses_of_other_lines_leave_the_rows_and_their_places(run_here, end):
    chance = random.Random(0)
    for _ in range(20):
        noise, lines, numbers = chance.sample(NOISE, 3), ["k,x,y"], range(1, 200)
        for number in numbers:
            lines += [chance.choice(noise)] * (number > 40 and chance.random() < 0.6)
            lines.append(chance.choice(["k,{},2"] * 4 + ODD_ROWS * (number > 40)).format(number))
        result = run_here("rolling -w 1 last -c x --bad-rows skip", end.join(lines))
        bad = [line for line in lines if line in NOISE[5:]]
        assert result["x_last"] == list(numbers) and ("skipped" in result.err) == bool(bad)
        if bad:
            first = len("\n".join(lines[: lines.index(bad[0]) + 1]).splitlines())
            assert f"skipped {len(bad)} bad rows, the first at in.csv, line {first}:" in result.err


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_long_run_of_blank_lines(run_here, small_batches, monkeypatch, end):
    monkeypatch.setattr(blocks, "LONGEST_LINE", 100_000)
    monkeypatch.setattr(blocks, "_MOST_LINES", 3000)
    rows, gap = f"1,2{end}" * 6000, end * 150_000
    for last in ("", "Source: made up" + end):
        assert len(run_here("pct-change", f"x,y{end}{rows}{gap}{last}").rows) == 6001
    assert len(run_here("pct-change", f"x,y{end}{rows}Source: made up{end}{gap}").rows) == 6001
    # Among numbers alone they are rows of gaps, and they count as lines.
    assert len(run_here("pct-change", f"x,y{end}{rows}{gap}{rows}{gap}").rows) == 162_001
    assert "line 162002," in run_here("pct-change", f"x,y{end}{rows}{gap}{rows}1,x{end}{rows}", status=1).err


def test_blank_lines_come_in_batches_of_bounded_size(folder):
    (folder / "in.csv").write_text("x\n" + "1\n" * 6000 + "\n" * 2_000_000 + "1\n")
    sizes = [batch.rows for batch in Dataset(["in.csv"], ReadOptions(), Messages()).batches(Selection(("x",)), 1)]
    assert sum(sizes) == 2_006_001 and max(sizes) < 600_000


@pytest.mark.parametrize("write", [pq.write_table, pyarrow.feather.write_feather])
@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.dictionary(pa.int32(), pa.string())])
def test_long_labels_come_in_batches_of_bounded_bytes(folder, monkeypatch, write, kind):
    for module in (row_sizes, columnar, parquet):
        monkeypatch.setattr(module, "BYTES_IN_A_BATCH", 50_000)
    monkeypatch.setattr(columnar, "_LARGE_BATCH_BYTES", 0)
    labels = ["short"] * 500 + [f"{row % 7}" * 1000 for row in range(500)]
    write(pa.table({"k": pa.array(labels).cast(kind), "x": np.arange(1000.0)}), "in")
    batches = list(Dataset(["in"], ReadOptions(), Messages()).batches(Selection(("x",), ("k",)), 1))
    found = [batch.labels["k"].to_pylist() for batch in batches]
    assert [label for part in found for label in part] == labels
    assert max(len("".join(part)) for part in found) <= 50_000 and len(batches) < 20
    assert batches[-1].place(0) == f"in, row {1001 - batches[-1].rows}"


def test_row_groups_keep_their_own_dictionaries(run_here):
    def part(group):
        keys = pa.array([f"{group}-{row}" for row in range(100)]).cast(pa.dictionary(pa.int8(), pa.string()))
        return pa.table({"k": keys, "note": ["text"] * 100, "x": np.arange(100.0) + 1})

    with pq.ParquetWriter("in.parquet", part(0).schema) as writer:
        for group in range(3):
            writer.write_table(part(group))
    assert run_here("pct-change in.parquet --format csv").texts("k")[-1] == "2-99"


def watch_decoding(monkeypatch):
    """The list gets the rows of each batch that is decoded."""
    decoded = []

    class Watched(pq.ParquetReader):
        def iter_batches(self, *arguments, **keywords):
            for batch in super().iter_batches(*arguments, **keywords):
                decoded.append(batch.num_rows)
                yield batch

    monkeypatch.setattr(pq, "ParquetReader", Watched)
    return decoded


@pytest.mark.parametrize("first", ["", None])
@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.string_view(), pa.binary(), "struct"])
@pytest.mark.parametrize("files", [1, 3])
def test_long_labels_that_a_dictionary_hides_are_decoded_a_few_at_a_time(folder, monkeypatch, first, kind, files):
    monkeypatch.setattr(parquet_dictionaries, "_MOST_BYTES", 100_000)
    decoded = watch_decoding(monkeypatch)
    labels = pa.array([first] * 20 + ["x" * 2000] * 980)
    labels = pa.StructArray.from_arrays([labels], ["text"]) if kind == "struct" else labels.cast(kind)
    for number in range(files):
        pq.write_table(pa.table({"k": labels, "x": np.arange(1000.0)}), f"{number}.parquet")
    batches = Dataset(["*.parquet"], ReadOptions(), Messages()).batches(Selection(("x",), ("k",)), 1)
    assert [label for batch in batches for label in batch.labels["k"].to_pylist()] == labels.to_pylist() * files
    assert max(decoded) <= 50


@pytest.mark.parametrize("first", ["a", "y" * 1000])
def test_long_labels_in_many_small_files_are_decoded_a_few_at_a_time(folder, monkeypatch, first):
    monkeypatch.setattr(parquet_dictionaries, "_MOST_BYTES", 300_000)
    decoded = watch_decoding(monkeypatch)
    for number in range(30):
        labels = ["a"] * 99 + [first] if number < 2 else ["x" * 1500] * 100
        pq.write_table(pa.table({"k": labels, "x": np.arange(100.0)}), f"{number:02}.parquet", write_statistics=False)
    batches = Dataset(["*.parquet"], ReadOptions(), Messages()).batches(Selection(("x",), ("k",)), 1)
    assert sum(batch.rows for batch in batches) == 3000
    assert max(decoded) == 100
    assert sum(decoded) < 4000
