"""Spliced Parquet files hold the rows of their parts, and a damaged footer never reaches into another part."""

import io
import random
from contextlib import suppress

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from winstat_cli import thrift
from winstat_cli.parquet_format import ColumnChunk, ColumnMetaData, FileMetaData, RowGroup, footer_span, with_trailer
from winstat_cli.reading.parquet_splicing import outline_of, spliced


def table_of(first, rows, nested=False):
    numbers = range(first, first + rows)
    columns = {"x": [n / 4 if n % 3 else None for n in numbers], "k": [f"k{n % 2}" for n in numbers]}
    lists = {"list": [[n] * (n % 2) for n in numbers], "struct": [{"a": n} for n in numbers]}
    return pa.table(columns | lists if nested else columns)


def stored(table, **options):
    pq.write_table(table, file := io.BytesIO(), **options)
    return file.getvalue()


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"use_dictionary": False},
        {"row_group_size": 2},
        {"data_page_version": "1.0", "data_page_size": 1, "write_batch_size": 2},
        {"write_page_index": True, "write_page_checksum": True},
    ],
)
def test_the_rows_of_all_files_in_order(backend, nested, options):
    tables = [table_of(100 * file, 3 + file, nested) for file in range(20)]
    files = [stored(table, **options) for table in tables]
    outlines = [outline_of(data) for data in files]
    assert [each.rows for each in outlines] == list(map(len, tables))
    assert len({each.empty_footer for each in outlines}) == 1
    assert pq.read_table(pa.BufferReader(spliced(files))).to_pylist() == pa.concat_tables(tables).to_pylist()


@pytest.mark.parametrize(
    ("part", "field", "value"),
    [
        ("file", FileMetaData.NUM_ROWS, 4),
        ("group", RowGroup.NUM_ROWS, 4),
        *(("chunk", ColumnMetaData.NUM_VALUES, values) for values in (4, 6, -5)),
        *(("chunk", ColumnMetaData.DATA_PAGE_OFFSET, offset) for offset in (0, 2, -100, 10_000, 2**62)),
        *(("chunk", ColumnMetaData.TOTAL_COMPRESSED_SIZE, size) for size in (-1, 10_000)),
    ],
)
def test_wrong_counts_and_offsets_are_refused(backend, part, field, value):
    data = stored(table_of(0, 5), use_dictionary=False)
    footer = thrift.decode(data[footer_span(data)])
    (group,) = thrift.items_of(footer, FileMetaData.ROW_GROUPS)
    chunk = thrift.value_of(thrift.items_of(group, RowGroup.COLUMNS)[0], ColumnChunk.META_DATA)

    def outline():
        return outline_of(data[: footer_span(data).start] + with_trailer(thrift.encode(footer)))

    assert outline().rows == 5
    {"file": footer, "group": group, "chunk": chunk}[part][field] = thrift.I64, value
    assert outline() is None


@pytest.mark.parametrize("footer", [b"", b"\0", b"\x19\xf3" + b"\xff" * 9, b"\x1c" * 5000, b"\x16" + b"\xff" * 99])
def test_endless_and_empty_footers(backend, footer):
    assert outline_of(b"PAR1" + with_trailer(footer)) is None
    assert outline_of(b"PAR1" + footer + b"\xff\xff\xff\xffPAR1") is None


def test_lists_of_several_values_are_refused(backend):
    assert outline_of(stored(pa.table({"list": [[1, 2], [3]]}))) is None


def test_after_random_damage_the_twins_agree_and_the_neighbours_keep_their_rows(monkeypatch):
    schema = pa.schema([pa.field("x", pa.int64(), nullable=False), ("k", pa.string())])
    tables = [pa.table({"x": [n, n + 1, n + 2], "k": ["a", None, f"b{n}"]}, schema) for n in (10, 20, 30)]
    before, middle, after = (stored(table, compression="none", store_schema=False) for table in tables)
    rng, read, disagreements = random.Random(1), 0, 0
    for _ in range(2000):
        data, at = bytearray(middle), rng.randrange(4, len(middle) - 4)
        data[at] = rng.choice([rng.randrange(256), (data[at] + 2) % 256, (data[at] - 2) % 256])
        counts = []
        for backend in ("numpy", "native"):
            monkeypatch.setenv("WINSTAT_BACKEND", backend)
            outline = outline_of(bytes(data))
            counts.append(outline and outline[:3])
            if outline and outline.empty_footer == outline_of(before).empty_footer:
                whole = spliced([before, bytes(data), after])
                with suppress(OSError, pa.ArrowException):
                    file = pq.ParquetFile(pa.BufferReader(whole))
                    found = pa.Table.from_batches(file.iter_batches(9), schema)
                    assert len(found) < 9 or (found[:3], found[6:]) == (tables[0], tables[2])
                    read += 1
        disagreements += counts[0] != counts[1]
    assert read > 500 and disagreements == 0
