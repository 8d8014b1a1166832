"""Foresees the decoded size of a Parquet file.

A dictionary holds each text once, so a small file may give gigabytes.
"""

from collections.abc import Iterable, Iterator

import pyarrow as pa

from winstat_cli.reading.parse.columnar.parquet_reader import ParquetFile
from winstat_cli.reading.parse.columnar.row_sizes import BYTES_IN_A_BATCH, row_bytes
from winstat_cli.reading.parse.fields import leaves

# The bound supposes that every row has the longest text, which is seldom so.
_MOST_BYTES = 8 * BYTES_IN_A_BATCH
_MANY_TEXTS = 20_000


def stored_bytes(file: ParquetFile, number: int, places: list[int]) -> int:
    """Return the size of those columns in a row group, before compression."""
    group = file.metadata.row_group(number)
    return sum(group.column(place).total_uncompressed_size for place in places)


def _dictionaries(file: ParquetFile, number: int, places: list[int]) -> Iterator[tuple[int, pa.Array]]:
    """Yield the places that have a dictionary in a row group, each with it. Reading a single row brings all of it."""
    group = file.metadata.row_group(number)
    places = [place for place in places if any("DICTIONARY" in each for each in group.column(place).encodings)]
    if places and (first := file.head(1, [number], places, read_dictionary=places)):
        parts = (part for cells in first.columns for _, part in leaves(cells))
        pairs = zip(places, parts, strict=False)
        yield from ((place, part.dictionary) for place, part in pairs if pa.types.is_dictionary(part.type))


def with_few_texts(file: ParquetFile, number: int, places: list[int]) -> list[int]:
    """Return the places that have few distinct texts in that row group.

    Very many texts seldom repeat much, and cost as much to measure as to decode.
    """
    many = {place for place, texts in _dictionaries(file, number, places) if len(texts) >= _MANY_TEXTS}
    return [place for place in places if place not in many]


def safe_rows(file: ParquetFile, groups: Iterable[int], places: list[int], rows: int) -> int:
    """Return how many of `rows` rows can be decoded at once, wherever they lie in those row groups."""
    for number in groups if places else ():
        # No text is longer than all that is stored.
        if min(rows, file.metadata.row_group(number).num_rows) * stored_bytes(file, number, places) > _MOST_BYTES:
            found = _dictionaries(file, number, places)
            longest = sum(int(row_bytes([texts], len(texts)).max(initial=0)) for _, texts in found)
            rows = min(rows, max(_MOST_BYTES // max(longest, 1), 1))
    return rows


def rows_across_groups(file: ParquetFile, places: list[int], rows: int) -> int:
    """Do as `safe_rows` does for row groups that are each harmless, but so short that a batch takes in many."""
    for number in range(file.metadata.num_row_groups) if places else ():
        size = max(stored_bytes(file, number, places), 1)
        rows = min(rows, max(_MOST_BYTES // size, file.metadata.row_group(number).num_rows, 1))
    return rows
