"""Reads logfmt, as in `msg="a b" took=12ms`. It is JSON Lines in another syntax, with only text as values."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from winstat_cli.core import arrow
from winstat_cli.core.bad_rows import SKIP_HINT
from winstat_cli.core.dtypes import Integers
from winstat_cli.core.names import folded
from winstat_cli.reading.model import SAMPLE_ROWS, LineError, Selection
from winstat_cli.reading.parse.json.lines import JsonLines
from winstat_cli.reading.parse.json.members import Members
from winstat_cli.reading.parse.json.parsing import Row
from winstat_cli.reading.parse.lines import text_lines_of
from winstat_cli.reading.pieces import Loaded, Skipped

_PAIR, _BARE_KEY = r'[^\x00- ="]+=(?:"(?:[^"\\]|\\.)*"|[^\x00- "]*)', r"[\pL_@][\pL\w.@/-]*"
_ROW = rf"^\s*(?:{_BARE_KEY}\s+)*{_PAIR}(?:\s+(?:{_PAIR}|{_BARE_KEY}))*\s*$"
_ESCAPES = re.compile(r'(?:\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4}))+')
_NOT_A_ROW = "not key=value pairs"


class _Pairs(Members):
    """The pairs on the rows of a block. `lines` has each row's line."""

    def __init__(self, data: bytes, skips_bad_rows: bool) -> None:
        every = text_lines_of(data)
        is_row = arrow.matches(every, _ROW)
        bad = np.flatnonzero(~is_row & arrow.matches(every, r"\S"))
        if len(bad) and not skips_bad_rows:
            raise LineError(_NOT_A_ROW, f"The other lines are logfmt. {SKIP_HINT}", int(bad[0]))
        self.skipped = Skipped(len(bad), int(bad[0]), _NOT_A_ROW) if len(bad) else None
        self.lines, self.span = np.flatnonzero(is_row), len(every)
        super().__init__(arrow.take(every, self.lines))

    def _marks(self, data: bytes) -> tuple[Integers, Integers, Integers]:
        """A bare key ends where its equals sign would be."""
        text = np.frombuffer(data, np.uint8)
        in_word = (text > ord(" ")) | np.logical_xor.accumulate(text == ord('"'))
        starts, ends = np.flatnonzero(np.diff(in_word, prepend=False, append=False)).reshape(-1, 2).T
        signs = np.append(np.flatnonzero(text == ord("=")), len(text))
        return starts - 1, np.minimum(signs[np.searchsorted(signs, starts)], ends), ends

    def _names(self, keys: list[str]) -> list[str]:
        return keys

    def _texts(self, members: Integers) -> pa.Array:
        """Return the values without their quotes and escapes. That of a bare key is true."""
        signs, ends = self._signs[members], self._ends[members]
        is_quoted = np.frombuffer(self._data, np.uint8)[ends - 1] == ord('"')
        texts = self._between(np.minimum(signs, ends - 1) + is_quoted, ends - is_quoted)
        is_odd = (signs == ends) | (is_quoted & arrow.to_numpy(pc.match_substring(texts, "\\"), np.bool_))
        odd = arrow.take(texts, np.flatnonzero(is_odd)).to_pylist()
        plain = [_ESCAPES.sub(lambda found: json.loads(f'"{found[0]}"'), text) or "true" for text in odd]
        return pc.replace_with_mask(texts, arrow.from_mask(is_odd), arrow.from_texts(plain))

    def objects(self) -> list[Row]:
        objects: list[Row] = [{} for _ in self.lines]
        values = self._texts(np.arange(len(self._signs))).to_pylist()
        for row, key, value in zip(self._row_of.tolist(), self._keys.to_pylist(), values, strict=True):
            objects[row][key] = value
        return objects


class Logfmt(JsonLines):
    is_untyped = True

    def _objects_in(self, data: bytes) -> Iterator[tuple[int, Row]]:
        pairs = _Pairs(data, self._options.skips_bad_rows)
        return zip(pairs.lines.tolist(), pairs.objects(), strict=True)

    def _type_of(self, values: Sequence[Any]) -> pa.DataType:
        return pa.string()

    def examples_of(self, names: Sequence[str]) -> dict[str, list[str]]:
        examples, sought = dict[str, list[str]](), {folded(name): name for name in names}
        for piece in self.pieces(Selection(), 1):
            pairs = _Pairs(piece.content, skips_bad_rows=True)
            for key in pairs.codes:
                if name := sought.pop(folded(key), None):
                    values = pairs.values(key).drop_null()[:SAMPLE_ROWS].to_pylist()
                    examples[name] = [json.dumps({key: value}) for value in values]
            if not sought:
                break
        return examples

    def template(self, *arguments: Any) -> None:
        return None

    def load(self, content: Any, selection: Selection) -> Loaded:
        pairs = _Pairs(content, self._options.skips_bad_rows)
        self._check_keys(pairs.codes)
        columns = {name: pairs.values(name) for name in selection.columns}
        return Loaded(columns, len(pairs.lines), pairs.span, pairs.lines, skipped=pairs.skipped)
