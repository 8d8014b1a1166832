"""Numbers the keys of groups, in the order of their first rows."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import count, repeat
from unicodedata import normalize

import numpy as np
import pyarrow as pa

from winstat_cli import arrow
from winstat_cli.dtypes import Integers
from winstat_cli.writing.text import texts_of

# The text of each key column. A null and an empty text are one key.
Key = tuple[str, ...]


def _spelt(distinct: pa.Array) -> list[str]:
    """An accent may be part of its letter or follow it, and the key is the same."""
    texts: list[str] = texts_of(distinct).to_pylist()
    return texts if "".join(texts).isascii() else [normalize("NFC", text) for text in texts]


def _encoded(cells: pa.Array) -> tuple[Integers, pa.Array]:
    """Each row's number among the distinct values, and those values."""
    cells = arrow.decoded(cells)
    cells = texts_of(cells) if pa.types.is_nested(cells.type) or pa.types.is_null(cells.type) else cells
    encoded = arrow.call("dictionary_encode", cells, options=arrow.options("DictionaryEncodeOptions", "encode"))
    return arrow.to_numpy(encoded.indices, np.int32).astype(np.int64), encoded.dictionary


class Keys:
    """Arrow finds a batch's distinct keys, and only those are looked up."""

    def __init__(self, known: Iterable[Key] = ()) -> None:
        self._codes: defaultdict[Key | str, int] = defaultdict(count().__next__)
        self.codes_of(known)

    def __len__(self) -> int:
        return len(self._codes)

    @property
    def known(self) -> list[Key]:
        return [(key,) if isinstance(key, str) else key for key in self._codes]

    def similar(self, first: int) -> tuple[Key, Key] | None:
        """Two keys that differ only in case or padding, the later of which has a code from `first` on."""
        folded = [
            key.strip().casefold() if isinstance(key, str) else tuple(part.strip().casefold() for part in key)
            for key in self._codes
        ]
        if len(set(folded)) == len(folded):
            return None
        earliest: dict[Key | str, int] = {}
        for code, key in enumerate(folded):
            if earliest.setdefault(key, code) < code and code >= first:
                return self.known[earliest[key]], self.known[code]
        return None

    def codes_of(self, keys: Iterable[Key]) -> Integers:
        return np.array([self._codes[key[0] if len(key) == 1 else key] for key in keys], np.int64)

    def encode(self, columns: Sequence[pa.Array], add: bool = True) -> Integers:
        """Without `add`, a new key gets -1."""
        rows, distinct = _encoded(columns[0])
        parts = [distinct]
        for cells in columns[1:]:
            more_rows, more = _encoded(cells)
            rows, pairs = _encoded(arrow.from_numpy(rows << 32 | more_rows))
            both = arrow.to_numpy(pairs, np.int64)
            parts = [*(arrow.take(part, both >> 32) for part in parts), arrow.take(more, both & 0xFFFFFFFF)]
        # A key of one column is held as its bare text, which halves the time and memory of many groups.
        keys = zip(*map(_spelt, parts), strict=True) if len(parts) > 1 else _spelt(distinct)
        codes = map(self._codes.__getitem__, keys) if add else map(self._codes.get, keys, repeat(-1))
        return np.fromiter(codes, np.int64).take(rows)
