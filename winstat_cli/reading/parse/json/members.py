"""Cuts the members out of many JSON objects at once, with each value written as it is in the file.

pyarrow's parser cannot do that: it would fill in absent keys, round long integers and refuse mixed types.
"""

import json
from functools import cached_property

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.dtypes import Integers

_QUOTE, _COLON, _COMMA, _OPENING, _CLOSING = range(1, 6)
_ROLES = {b'"': _QUOTE, b":": _COLON, b",": _COMMA, b"{[": _OPENING, b"}]": _CLOSING}
_TO_ROLES = bytes(next((role for marks, role in _ROLES.items() if byte in marks), 0) for byte in range(256))


def _top_level_marks(data: bytes) -> tuple[Integers, np.ndarray]:
    """Return the positions and roles of the outermost brackets, and of the colons and commas right inside them."""
    roles = np.frombuffer(data.translate(_TO_ROLES), np.uint8)
    positions = np.flatnonzero(roles != 0)
    roles = roles.take(positions)
    is_quote = roles == _QUOTE
    outside = np.flatnonzero(~(np.logical_xor.accumulate(is_quote) | is_quote))
    roles = roles.take(outside)
    closes = roles == _CLOSING
    depths = np.cumsum((roles == _OPENING).view(np.int8) - closes.view(np.int8), dtype=np.int32) + closes
    top = np.flatnonzero(depths == 1)
    return positions.take(outside.take(top)), roles.take(top)


class Members:
    """The members of `texts`, each of which is one valid JSON value or null. Only objects have members."""

    def __init__(self, texts: pa.Array) -> None:
        edges, data = arrow.text_buffers(texts)
        self._data, self._rows = data[edges[0] : edges[-1]].tobytes(), len(texts)
        # An escaped quote ends no string.
        plain = self._data.replace(b"\\\\", b"__").replace(b'\\"', b"__") if b"\\" in self._data else self._data
        before, self._signs, self._ends = self._marks(plain)
        self._row_of = np.searchsorted(edges - edges[0], before + 1, "right") - 1
        self._keys = arrow.compute().dictionary_encode(self._between(before, self._signs))

    def _marks(self, data: bytes) -> tuple[Integers, Integers, Integers]:
        """Return the places just before each key, between the key and its value, and just after the value."""
        marks, roles = _top_level_marks(data)
        colons = np.flatnonzero(roles == _COLON)
        return marks[colons - 1], marks[colons], marks[colons + 1]

    def _names(self, keys: list[str]) -> list[str]:
        return list(json.loads(f"[{','.join(keys)}]"))

    def _texts(self, members: Integers) -> pa.Array:
        texts = arrow.compute().ascii_trim_whitespace(self._between(self._signs[members], self._ends[members]))
        is_null = arrow.compute().equal(texts, arrow.from_texts(["null"])[0])
        return arrow.compute().if_else(is_null, pa.nulls(1, pa.string())[0], texts)

    def _between(self, before: Integers, after: Integers) -> pa.Array:
        offsets = np.append(np.column_stack([before + 1, after]), len(self._data)).astype(np.int32)
        return arrow.take(arrow.from_text_buffers(offsets, self._data), 2 * np.arange(len(before)))

    @cached_property
    def codes(self) -> dict[str, list[int]]:
        """Return each key with the codes of the ways in which it is written."""
        codes: dict[str, list[int]] = {}
        for code, key in enumerate(self._names(self._keys.dictionary.to_pylist())):
            codes.setdefault(key, []).append(code)
        return codes

    @cached_property
    def _by_code(self) -> list[Integers]:
        """Return the members for each code, so that no key costs a pass over them all."""
        codes = arrow.to_numpy(self._keys.indices, np.int32)
        return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])

    def values(self, key: str) -> pa.Array:
        """Return the key's value in each text. Null stands for JSON's null too, and for a key that is absent."""
        members = np.sort(np.concatenate([self._by_code[code] for code in self.codes.get(key, [])] or [np.arange(0)]))
        places = np.full(self._rows, -1)
        places[self._row_of[members]] = np.arange(len(members))
        return self._texts(members).take(arrow.from_numpy(places, valid=places >= 0))
