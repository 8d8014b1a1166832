"""Numbers strings of bytes in the order in which they first come. `_native/grouping.cpp` has the hash table."""

import math
import os
from itertools import islice
from types import ModuleType

import numpy as np
import numpy.typing as npt
import pyarrow as pa

from winstat_cli.core import arrow, backend
from winstat_cli.core.dtypes import Integers
from winstat_cli.numeric.arrays import checked, edges_of, grown

_FIRST_SLOTS = 1 << 10
_WORDS_AT_ONCE = 1 << 24

Offsets = npt.NDArray[np.int32]
Bytes = npt.NDArray[np.uint8]


class KeyTable:
    """Holds either texts or 64-bit words as keys. Without `add`, a new key gets -1."""

    def __init__(self) -> None:
        self._native = backend.compiled("grouping")
        # Key c is _stored[_edges[c]:_edges[c + 1]].
        self._stored, self._edges = np.empty(0, np.uint8), np.zeros(_FIRST_SLOTS // 2 + 1, np.int64)
        self._count = np.zeros(1, np.int64)
        # No input can be made to collide under a seed that it cannot know. The codes do not depend on it.
        self._slots, self._seed = np.zeros((_FIRST_SLOTS, 2), np.int64), int.from_bytes(os.urandom(7), "little")
        # This dict takes the place of the slots where there is no compiled code.
        self._codes: dict[bytes, int] = {}

    def __len__(self) -> int:
        return int(self._count[0])

    def texts(self, first: int = 0) -> pa.Array:
        """Return the keys from the code `first` on."""
        buffers = [None, pa.py_buffer(self._edges), pa.py_buffer(self._stored)]
        return pa.Array.from_buffers(pa.large_string(), len(self) - first, buffers, offset=first)

    def words(self, first: int = 0) -> Integers:
        return self._stored[self._edges[first] : self._edges[len(self)]].view(np.int64)

    def number_texts(self, texts: pa.Array, add: bool = True) -> Integers:
        """Return the code of each text. The texts must be of Arrow's type `string`, with no nulls."""
        return self._number(*arrow.text_buffers(texts), add)

    def number_words(self, words: Integers, add: bool = True) -> Integers:
        """Return the code of each word, or of each row of a matrix of words."""
        if words.size > _WORDS_AT_ONCE:
            return np.concatenate([self.number_words(half, add) for half in np.array_split(words, 2)])
        offsets = np.arange(len(words) + 1, dtype=np.int32) * np.int32(8 * math.prod(words.shape[1:]))
        return self._number(offsets, np.ascontiguousarray(words).ravel().view(np.uint8), add)

    def _number(self, offsets: Offsets, data: Bytes, add: bool) -> Integers:
        if add:
            self._stored = grown(self._stored, int(self._edges[len(self)]) + int(offsets[-1] - offsets[0]), 0)
        return self._in_slots(self._native, offsets, data, add) if self._native else self._in_dict(offsets, data, add)

    def _in_slots(self, native: ModuleType, offsets: Offsets, data: Bytes, add: bool) -> Integers:
        codes, done = np.empty(len(offsets) - 1, np.int64), 0
        while True:
            table = (self._slots, self._seed, self._stored, self._edges, self._count)
            done += checked(native.number_keys(offsets[done:], data, *table, add, codes[done:]))
            if done == len(codes):
                return codes
            # Collisions cost more than space while the table fits in the cache, so a small one grows faster.
            larger = np.zeros((len(self._slots) * (8 if len(self._slots) < 1 << 16 else 2), 2), np.int64)
            checked(native.move_keys(self._slots, larger, self._seed))
            self._slots, self._edges = larger, grown(self._edges, len(larger) // 2 + 1, 0)

    def _in_dict(self, offsets: Offsets, data: Bytes, add: bool) -> Integers:
        """Number the keys through the dict. Arrow finds the distinct keys, and only those are looked up."""
        keys = pa.Array.from_buffers(pa.binary(), len(offsets) - 1, [None, pa.py_buffer(offsets), pa.py_buffer(data)])
        encoded, known, before = keys.dictionary_encode(), self._codes, len(self)
        distinct = encoded.dictionary.to_pylist()
        codes = [known.setdefault(key, len(known)) if add else known.get(key, -1) for key in distinct]
        new = list(islice(reversed(known), len(known) - before))[::-1]
        edges = self._edges[before] + edges_of(np.array([len(key) for key in new], np.int64))
        self._edges = grown(self._edges, len(known) + 1, 0)
        self._edges[before : len(known) + 1], self._count[0] = edges, len(known)
        self._stored[edges[0] : edges[-1]] = np.frombuffer(b"".join(new), np.uint8)
        return np.array(codes, np.int64).take(arrow.to_numpy(encoded.indices, np.int32))
