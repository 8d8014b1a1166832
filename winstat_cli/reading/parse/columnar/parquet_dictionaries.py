"""Foresees the decoded size of a Parquet file.

A dictionary holds each text once, so a small file may give gigabytes.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import islice
from typing import Any

import pyarrow as pa

from winstat_cli.reading.parse.columnar.row_sizes import BYTES_IN_A_BATCH, row_bytes

# The bound supposes that every row has the longest text, which is seldom so.
_MOST_BYTES = 8 * BYTES_IN_A_BATCH
_MANY_TEXTS = 20_000

# An opener takes the keywords of `open_reader`.
Opener = Callable[..., Any]


def leaves(cells: pa.Array) -> Iterator[pa.Array]:
    """Yield the arrays inside a column, at any depth."""
    if pa.types.is_nested(cells.type):
        for part in cells.flatten() if pa.types.is_struct(cells.type) else [cells.values]:
            yield from leaves(part)
    else:
        yield cells


def text_places(reader: Any, names: Collection[str]) -> list[int]:
    """Return the numbers of the stored columns of text or bytes, among those that are named or lie inside them."""
    tops = {*names, *(name.partition(".")[0] for name in names)}
    paths = enumerate(reader.column_paths if names else ())
    stored = reader.metadata.schema
    return [at for at, path in paths if path[0] in tops and stored.column(at).physical_type == "BYTE_ARRAY"]


def stored_bytes(group: Any, places: list[int]) -> int:
    """Return the size of those columns in a row group, before compression."""
    return sum(group.column(place).total_uncompressed_size for place in places)


def _dictionaries(open_file: Opener, metadata: Any, number: int, place: int) -> Iterator[pa.Array]:
    """Yield the dictionary of a column in a row group, if it has one. Reading a single row brings all of it."""
    if any("DICTIONARY" in each for each in metadata.row_group(number).column(place).encodings):
        reader = open_file(metadata=metadata, read_dictionary=[place])
        for first in islice(reader.iter_batches(1, [number], [place], use_threads=False), 1):
            yield from (part.dictionary for part in leaves(first.column(0)) if pa.types.is_dictionary(part.type))


def with_few_texts(open_file: Opener, metadata: Any, number: int, places: list[int]) -> list[int]:
    """Return the places that have few distinct texts in that row group.

    Very many texts seldom repeat much, and cost as much to measure as to decode.
    """
    return [
        place
        for place in places
        if all(len(texts) < _MANY_TEXTS for texts in _dictionaries(open_file, metadata, number, place))
    ]


def safe_rows(open_file: Opener, metadata: Any, groups: Iterable[int], places: list[int], rows: int) -> int:
    """Return how many of `rows` rows can be decoded at once, wherever they lie in those row groups."""
    for number in groups if places else ():
        group = metadata.row_group(number)
        size = stored_bytes(group, places)
        if min(rows, group.num_rows) * size > _MOST_BYTES:
            found = (texts for place in places for texts in _dictionaries(open_file, metadata, number, place))
            longest = sum(int(row_bytes([texts], len(texts)).max(initial=0)) for texts in found)
            rows = min(rows, max(_MOST_BYTES // max(longest, 1), 1))
    return rows


def rows_across_groups(metadata: Any, places: list[int], rows: int) -> int:
    """Do as `safe_rows` does for row groups that are each harmless, but so short that a batch takes in many."""
    for group in map(metadata.row_group, range(metadata.num_row_groups) if places else ()):
        # No text is longer than all that is stored.
        size = stored_bytes(group, places)
        rows = min(rows, max(_MOST_BYTES // max(size, 1), group.num_rows, 1))
    return rows
