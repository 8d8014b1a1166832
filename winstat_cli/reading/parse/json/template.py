"""Reads small files of JSON Lines that have the keys and types of an earlier one."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import Messages
from winstat_cli.reading.model import Selection
from winstat_cli.reading.parse.fields import Path
from winstat_cli.reading.pieces import Format, Joined, Part, Template, starts_of

_ABSENT = object()


class Refusing(Messages):
    """Refuses to give messages, since they would name the wrong file."""

    def say(self, level: str, text: str, topic: str = "") -> None:
        raise DataError(text)


class SameKeys(Template):
    def __init__(self, model: Format, fields: Mapping[str, tuple[Path, pa.DataType]], selection: Selection) -> None:
        self._model, self._selection = model, selection
        self._fields = {name: fields[name] for name in selection.columns}
        self.key = fields

    def _has_every_key(self, row: object) -> bool:
        for path, kind in self._fields.values():
            value: Any = row
            for key in path:
                value = value.get(key, _ABSENT) if isinstance(value, dict) else _ABSENT
            # Without a nested value, the file may give the column a type of its own.
            if value is _ABSENT or (kind == arrow.JSON_TEXT and not isinstance(value, dict | list)):
                return False
            if kind == pa.string() and not isinstance(value, str | None):
                return False
        return True

    def part(self, data: bytes) -> Part | None:
        lines = data if data.endswith(b"\n") else data + b"\n"
        try:
            first = json.loads(lines[: lines.index(b"\n")])
        except (ValueError, RecursionError):
            return None
        if not lines.startswith(b'{"') or not self._has_every_key(first):
            return None
        return Part(lines, len(lines), bool(data[data.rfind(b"\n") + 1 :].strip()))

    def load(self, parts: Sequence[Part]) -> Joined | None:
        text = b"".join(part.content for part in parts)
        loaded = self._model.load(text, self._selection)
        for name, (_, kind) in self._fields.items():
            found = loaded.columns[name].type
            if found != kind and (kind, found) != (pa.int64(), pa.float64()):
                return None
        return (
            None if loaded.skipped else Joined(loaded, starts_of([part.content.count(b"\n") for part in parts]), text)
        )
