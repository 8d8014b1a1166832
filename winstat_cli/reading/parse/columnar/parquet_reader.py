"""Decodes chosen columns and row groups of a Parquet file, through pyarrow."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import pyarrow as pa
import pyarrow.parquet

# Without a buffer, each column of a row group would be read whole.
_BUFFER_BYTES = 1 << 18
# This much of an object is downloaded at once. It is the size of Spark's row groups.
_MOST_BYTES_FETCHED = 128 << 20
# This is the usual size of a page, which is the least that can be decoded.
_PAGE_BYTES = 1 << 20


class ParquetFile:
    """A nested column is stored as one column for each of its leaves. A place is the number of a stored column."""

    def __init__(self, source: Any, int96_unit: str | None = None, is_remote: bool = False) -> None:
        self._source, self._is_remote, self.int96_unit = source, is_remote, int96_unit
        # A reader serves one thread. This one has no buffer, and so suits only a small file.
        self.reader = self._open(pre_buffer=False)
        self.metadata = self.reader.metadata

    def _open(self, **options: Any) -> Any:
        reader = pyarrow.parquet.ParquetReader()
        options.setdefault("coerce_int96_timestamp_unit", self.int96_unit)
        reader.open(self._source, page_checksum_verification=True, arrow_extensions_enabled=True, **options)
        return reader

    def read_int96_as(self, unit: str) -> None:
        self.int96_unit = unit
        self.reader = self._open(metadata=self.metadata, pre_buffer=False)

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        places = defaultdict(list)
        for place, path in enumerate(self.reader.column_paths):
            for depth in range(len(path)):
                places[".".join(path[: depth + 1])].append(place)
        return places

    def places_of(self, names: Iterable[str]) -> list[int]:
        """Return the places of those columns and dotted fields."""
        return [place for name in names for place in self._places.get(name, ())]

    def text_places(self, names: Iterable[str]) -> list[int]:
        """Return the places of the text and bytes in those columns."""
        stored = self.metadata.schema
        return sorted({at for at in self.places_of(names) if stored.column(at).physical_type == "BYTE_ARRAY"})

    def bytes_to_fetch(self, groups: Sequence[int]) -> int:
        """Return a bound on what those row groups take to download. A local file needs no fetching."""
        # Asking for the size of a single column would abort the process if that column is encrypted.
        return sum(self.metadata.row_group(number).total_byte_size for number in groups) if self._is_remote else 0

    def batches(
        self, rows: int, groups: Sequence[int], places: Sequence[int], use_threads: bool = False, **options: Any
    ) -> Iterator[pa.RecordBatch]:
        """Return batches from a reader of their own. `options` are those of `ParquetReader.open`."""
        return self._reader_for(groups, places, _MOST_BYTES_FETCHED, options)(rows, use_threads=use_threads)

    def head(self, rows: int, groups: Sequence[int], places: Sequence[int], **options: Any) -> pa.RecordBatch | None:
        """Return the first batch alone, for which about a page of each column is read."""
        most_bytes = min(_PAGE_BYTES * len(places), _MOST_BYTES_FETCHED)
        return next(self._reader_for(groups, places, most_bytes, options)(rows, use_threads=False), None)

    def _reader_for(
        self, groups: Sequence[int], places: Sequence[int], most_bytes: int, options: dict[str, Any]
    ) -> partial[Iterator[pa.RecordBatch]]:
        # `pre_buffer` joins the columns' requests, but keeps all that it fetches until the reader goes.
        # So larger parts of an object come column by column, in buffers that share `most_bytes`.
        fits = self._is_remote and self.bytes_to_fetch(groups) <= most_bytes
        size = max(most_bytes // max(len(places), 16), _BUFFER_BYTES) if self._is_remote else _BUFFER_BYTES
        reader = self._open(metadata=self.metadata, pre_buffer=fits, buffer_size=size, **options)
        return partial(reader.iter_batches, row_groups=groups, column_indices=places)
