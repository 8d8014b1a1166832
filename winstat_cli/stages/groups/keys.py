"""Numbers the keys of groups, in the order of their first rows."""

from collections.abc import Iterable, Sequence
from unicodedata import normalize

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.dtypes import Integers
from winstat_cli.core.text import texts_of
from winstat_cli.numeric.arrays import grown
from winstat_cli.stages.groups.key_table import KeyTable

# A key holds the text of each key column. A null and an empty text are one key.
Key = tuple[str, ...]

_ASCII_PADDING = "".join(filter(str.isspace, map(chr, range(128))))


def _is_ascii(texts: pa.Array) -> bool:
    offsets, data = arrow.text_buffers(texts)
    return bool(data[offsets[0] : offsets[-1]].max(initial=0) < 128)


def _composed(texts: pa.Array) -> pa.Array:
    """Compose accents, so that a key is the same whether an accent is part of its letter or follows it."""
    return texts if _is_ascii(texts) else arrow.from_texts([normalize("NFC", text) for text in texts.to_pylist()])


def _folded(texts: pa.Array) -> pa.Array:
    if not _is_ascii(texts):
        return arrow.from_texts([text.strip().casefold() for text in texts.to_pylist()])
    trimmed = arrow.compute().ascii_trim(texts, _ASCII_PADDING)
    return arrow.compute().ascii_lower(trimmed)


def _numbers_of_texts(table: KeyTable, distinct: pa.Array, add: bool = True) -> Integers:
    return table.number_texts(_composed(texts_of(distinct)), add)


class _Spellings:
    """Maps values as they came to the numbers of their texts in `table`, so that each is formatted only once."""

    def __init__(self, table: KeyTable) -> None:
        self._table, self._seen, self._numbers = table, KeyTable(), np.zeros(0, np.int64)

    def of_texts(self, texts: pa.Array) -> Integers:
        before, rows = len(self._seen), self._seen.number_texts(texts)
        return self._learn(self._seen.texts(before)).take(rows)

    def of_integers(self, integers: Integers) -> Integers:
        before, rows = len(self._seen), self._seen.number_words(integers)
        return self._learn(arrow.from_numpy(self._seen.words(before))).take(rows)

    def _learn(self, new: pa.Array) -> Integers:
        """Number the `new` values, which are the latest seen, and return the numbers of all the values."""
        if len(new):
            count = len(self._seen)
            self._numbers = grown(self._numbers, count, 0)
            self._numbers[count - len(new) : count] = _numbers_of_texts(self._table, new)
        return self._numbers


class _Column:
    """Numbers the texts of one key column."""

    def __init__(self) -> None:
        self.table = KeyTable()
        self._integers, self._accented = _Spellings(self.table), _Spellings(self.table)

    def number(self, cells: pa.Array, add: bool) -> Integers:
        cells = arrow.decoded(cells)
        is_text = arrow.is_text(cells.type) or pa.types.is_nested(cells.type) or pa.types.is_null(cells.type)
        if is_text and _is_ascii(cells := texts_of(cells)):
            return self.table.number_texts(cells, add)
        # Without `add` no spelling is remembered, since a key that is unknown now may be added later.
        if add and is_text:
            return self._accented.of_texts(cells)
        if add and pa.types.is_signed_integer(cells.type) and not cells.null_count:
            return self._integers.of_integers(arrow.to_numpy(arrow.cast(cells, pa.int64()), np.int64))
        encoded = cells.dictionary_encode("encode")
        return _numbers_of_texts(self.table, encoded.dictionary, add).take(arrow.to_numpy(encoded.indices, np.int32))


class Keys:
    """Each column numbers its own texts. Each column after the first is then paired with all those before it."""

    def __init__(self, known: Iterable[Key] = ()) -> None:
        self._columns: list[_Column] = []
        self._pairs: list[KeyTable] = []
        self._known: list[Key] = []
        self.codes_of(known := list(known))
        if len(known) == len(self):
            self._known = known

    def __len__(self) -> int:
        if not self._columns:
            return len(self._known)
        return len(self._pairs[-1] if self._pairs else self._columns[0].table)

    @property
    def known(self) -> list[Key]:
        if len(self._known) < len(self):
            self._known = self._known + self._keys(np.arange(len(self._known), len(self)))
        return self._known

    def _texts(self, codes: Integers) -> list[pa.Array]:
        numbers = []
        for pairs in reversed(self._pairs):
            both = pairs.words().take(codes)
            codes = both >> 32
            numbers.append(both & 0xFFFFFFFF)
        parts = zip(self._columns, [codes, *reversed(numbers)], strict=True)
        return [arrow.take(column.table.texts(), rows) for column, rows in parts]

    def _keys(self, codes: Integers) -> list[Key]:
        return list(zip(*(texts.to_pylist() for texts in self._texts(codes)), strict=True))

    def similar(self, first: int) -> tuple[Key, Key] | None:
        """Find two keys that differ only in case or padding, the later of which has a code from `first` on."""
        if not self._columns or len(self) <= first:
            return None
        columns = [texts_of(texts) for texts in self._texts(np.arange(len(self)))]
        folded = list(map(_folded, columns))
        if all(texts.equals(plain) for texts, plain in zip(columns, folded, strict=True)):
            return None
        likeness = Keys()._number_texts(folded)
        # Numbers are given in order, so one that is no new high has come before.
        repeats = np.flatnonzero(np.diff(np.maximum.accumulate(likeness), prepend=-1)[first:] == 0) + first
        if not len(repeats):
            return None
        earlier, later = self._keys(np.array([np.argmax(likeness == likeness[repeats[0]]), repeats[0]]))
        return earlier, later

    def codes_of(self, keys: Iterable[Key]) -> Integers:
        keys = list(keys)
        if keys and keys[0]:
            return self._number_texts([arrow.from_texts(texts) for texts in zip(*keys, strict=True)])
        # Rows with no key column are one group, whose key is empty.
        self._known = self._known or keys[:1]
        return np.zeros(len(keys), np.int64)

    def encode(self, columns: Sequence[pa.Array], add: bool = True) -> Integers:
        """Return the code of each row's key. Without `add`, a new key gets -1."""
        return self._paired([column.number(cells, add) for column, cells in self._with_tables(columns)], add)

    def _number_texts(self, columns: Sequence[pa.Array]) -> Integers:
        return self._paired([column.table.number_texts(texts) for column, texts in self._with_tables(columns)], True)

    def _with_tables(self, columns: Sequence[pa.Array]) -> Iterable[tuple[_Column, pa.Array]]:
        if not self._columns:
            self._columns, self._pairs = [_Column() for _ in columns], [KeyTable() for _ in columns[1:]]
        return zip(self._columns, columns, strict=True)

    def _paired(self, numbers: Sequence[Integers], add: bool) -> Integers:
        codes = numbers[0]
        for pairs, more in zip(self._pairs, numbers[1:], strict=True):
            # A -1 on either side makes a negative pair, which was never added.
            codes = pairs.number_words(codes << 32 | more, add)
        return codes
