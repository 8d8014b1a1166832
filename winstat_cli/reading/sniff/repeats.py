"""Finds the header and the lines around it where they come again among the rows, as from cat a.csv b.csv or vmstat."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from winstat_cli.core.dtypes import Mask
from winstat_cli.reading.convert.shapes import PADDING
from winstat_cli.reading.parse.csv.records import Records
from winstat_cli.reading.sniff.lines import Record

_NAMES_SOUGHT = 4


def _bare(fields: Sequence[str]) -> tuple[str, ...]:
    """Return the fields without padding, trailing empty fields, or the byte order mark of an appended file."""
    first = fields[0].removeprefix("\ufeff").strip('"') if fields[0].startswith("\ufeff") else fields[0]
    bare = [field.strip(PADDING) for field in (first, *fields[1:])]
    while bare and not bare[-1]:
        bare.pop()
    return tuple(bare)


class Repeats:
    def __init__(
        self, header: Record | None, around: Iterable[Record], skipped: Sequence[Record], width: int, delimiter: str
    ) -> None:
        """`around` are the header's titles and units, and `skipped` are the lines that --skip-rows passed over.

        A line that might as well be a row never counts as a repeat.
        """
        self._header: tuple[str, ...] | None = None
        lines = list(skipped)
        if header and ("text" in header.kinds or not header.fields[0]):
            self._header, width = _bare(header.fields), header.reach
            lines += [header] + [
                each
                for each in around
                if "text" in each.kinds and (not each.has_value or len(each.fields) != len(header.fields))
            ]
        self._lines = {_bare(each.fields) for each in lines}
        as_wide = [each for each in lines if len(each.fields) >= width]
        self._patterns = [_pattern_of(fields, delimiter) for fields in {_bare(each.fields) for each in as_wide}]
        # At these places the header has a name that cannot pass for a number or a gap.
        names = header or (as_wide[-1] if as_wide else None)
        self.worded_places = [place for place, kind in enumerate(names.kinds if names else ()) if kind == "text"]
        self._last_fields = {fields[-1] for fields in self._lines}

    def is_header(self, fields: Sequence[str]) -> bool:
        return _bare(fields) == self._header

    def has(self, fields: Sequence[str]) -> bool:
        # The last field rules out most rows, at little cost.
        last = fields[-1].strip(PADDING)
        return (not last or len(fields) == 1 or last in self._last_fields) and _bare(fields) in self._lines

    def may_be_in(self, data: bytes) -> bool:
        return any(pattern.search(data) for pattern in self._patterns)

    def suspects(self, records: Records) -> Mask:
        """Return which records may be repeats, though they are as wide as a row."""
        edges = records.bounds[0]
        starts = [found.start() for pattern in self._patterns for found in pattern.finditer(records.data)]
        suspects = np.zeros(len(edges) - 1, bool)
        suspects[np.searchsorted(edges, starts, "right") - 1] = True
        return suspects


def _pattern_of(fields: Sequence[str], delimiter: str) -> re.Pattern[bytes]:
    """Return a pattern that finds the fields. It starts with plain text, which keeps the search fast."""
    names = [re.escape(field).replace('"', '"+') for field in fields if field][:_NAMES_SOUGHT]
    return re.compile(f'["{re.escape(delimiter)}{PADDING}]+'.join(names).encode())
