"""Cuts values out of JSON Lines as they are written, with compiled code. It is the twin of json_members.py."""

import json
from collections.abc import Iterable, Mapping
from types import ModuleType

import numpy as np
import pyarrow as pa

from winstat_cli import arrow
from winstat_cli.reading.fields import Path

# As in _native/members.cpp.
_PLACE = np.dtype([("start", np.int32), ("size", np.int32)])


class MemberCutter:
    def __init__(self, native: ModuleType, keys: Iterable[str], wanted: Mapping[str, Path]) -> None:
        """`keys` are those at the top that are known."""
        self._native, self._names = native, list(wanted)
        columns = {path: column for column, path in enumerate(wanted.values())}
        paths = [*((key,) for key in keys), *(path[: end + 1] for path in columns for end in range(len(path)))]
        numbers = {path: number for number, path in enumerate(dict.fromkeys(paths))}
        names = [path[-1].encode("utf-8", "surrogatepass") for path in numbers]
        self._keys = (
            np.cumsum([0, *map(len, names)], dtype=np.int32),
            b"".join(names),
            np.array([numbers.get(path[:-1], -1) for path in numbers], np.int32),
            np.array([columns.get(path, -1) for path in numbers], np.int32),
        )

    def cut(self, data: bytes, lines: int) -> tuple[dict[str, pa.Array], str | None] | None:
        """The wanted values and the least unknown key of so many objects, unless one of them is in doubt."""
        data, places = data if data.endswith(b"\n") else data + b"\n", np.zeros(len(self._names) * lines + 1, _PLACE)
        if not self._native.find_members(data, lines, *self._keys, places):
            return None
        columns = {name: self._values(data, places[at * lines :][:lines]) for at, name in enumerate(self._names)}
        start, size = places[-1].tolist()
        return columns, json.loads(data[start : start + size].decode()) if size else None

    def _values(self, data: bytes, places: np.ndarray) -> pa.Array:
        offsets, text = np.empty(len(places) + 1, np.int32), np.empty(places["size"].sum(), np.uint8)
        has_room = self._native.gather(data, places, offsets, text)
        assert has_room
        return arrow.from_text_buffers(offsets, text, places["size"] > 0)
