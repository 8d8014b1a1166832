"""pyarrow's reader of Parquet, which knows columns by their places among those that are stored."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import pyarrow.parquet


def open_reader(source: Any, **options: Any) -> Any:
    """Return a `pyarrow.parquet.ParquetReader`, which serves one thread. `options` are passed to its `open`."""
    reader = pyarrow.parquet.ParquetReader()
    reader.open(source, pre_buffer=False, page_checksum_verification=True, arrow_extensions_enabled=True, **options)
    return reader


class ColumnPlaces:
    """A nested column is stored as one column for each of its leaves."""

    def __init__(self, paths: Iterable[Sequence[str]]) -> None:
        self._places: dict[str, list[int]] = defaultdict(list)
        for place, path in enumerate(paths):
            for depth in range(len(path)):
                self._places[".".join(path[: depth + 1])].append(place)

    def of(self, names: Iterable[str]) -> list[int]:
        """Return the places of those columns and dotted fields."""
        return [place for name in names for place in self._places.get(name, ())]
