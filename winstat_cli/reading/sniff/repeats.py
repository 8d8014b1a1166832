"""Knows the header and the lines around it where they come again among the rows, as from cat a.csv b.csv or vmstat."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

from winstat_cli.reading.cells.shapes import PADDING
from winstat_cli.reading.sniff.lines import Record

_NAMES_SOUGHT = 4


class Repeats:
    def __init__(self, header: Record | None, titles: Iterable[Record], fewest: int, delimiter: str) -> None:
        """`titles` are the other lines above the rows. A row has at least `fewest` fields."""
        # A header of numbers alone might as well be a row.
        header = header if header and ("text" in header.kinds or not header.fields[0]) else None
        # sar and its like start each header with the time, and leave a blank line above it.
        self.has_time = bool(header and header.kinds[0] == "time")
        self.first_name, self._delimiter = header.fields[0] if header else "", delimiter
        # Such a header has values. Another table's is known by its first name, and by more times after that.
        self._names_times = bool(header and header.names_times)
        self._header = self._bare(header.fields) if header else ()
        lines = [*titles, *filter(None, [header])]
        self._lines = {self._bare(each.fields) for each in lines} - {()}
        self._last_fields = {fields[-1] for fields in self._lines}
        self._as_wide = [each for each in lines if len(each.fields) >= fewest]
        self.has_digits = self._names_times or any(re.search(r"\d", "".join(fields)) for fields in self._lines)
        # At these places the header has a name that cannot pass for a number or a gap.
        names = self._as_wide[-1].kinds if self._as_wide else ()
        self.worded_places = [place for place, kind in enumerate(names) if kind == "text"]

    def _bare(self, fields: Sequence[str]) -> tuple[str, ...]:
        """Return the fields without padding, trailing empty fields, or the byte order mark of an appended file."""
        first = fields[0].removeprefix("\ufeff").strip('"') if fields[0].startswith("\ufeff") else fields[0]
        bare = [field.strip(PADDING) for field in (first, *fields[1:])]
        while bare and not bare[-1]:
            bare.pop()
        if self.has_time and first[:1].isdigit():
            return tuple(field for field in bare[1:] if field not in ("AM", "PM"))
        return tuple(bare)

    def is_header(self, fields: Sequence[str]) -> bool:
        return bool(self._header) and self._bare(fields) == self._header

    def has_other_times(self, line: Record) -> bool:
        """Return whether the line is the header of another table whose columns are named by times."""
        is_alike = self._names_times and line.fields[0] == self.first_name and line.names_times
        return is_alike and not self.is_header(line.fields)

    def shares_name(self, fields: Sequence[str]) -> bool:
        return not set(self._header).isdisjoint(filter(None, fields))

    def has(self, fields: Sequence[str]) -> bool:
        # The last field rules out most rows, at little cost.
        last = fields[-1].strip(PADDING)
        return (not last or len(fields) == 1 or last in self._last_fields) and self._bare(fields) in self._lines

    @cached_property
    def _patterns(self) -> list[re.Pattern[bytes]]:
        """Return a pattern for each line that is as wide as a row. It starts with plain text, which is fast."""
        between = f'["{re.escape(self._delimiter)}{PADDING}]+'
        lines = {tuple(filter(None, self._bare(each.fields)))[:_NAMES_SOUGHT] for each in self._as_wide}
        patterns = [between.join(re.escape(name).replace('"', '"+') for name in each) for each in lines]
        if self._names_times:
            patterns.append(f'(?m)^"?{re.escape(self.first_name)}"?{re.escape(self._delimiter)}')
        return [re.compile(pattern.encode()) for pattern in patterns]

    def suspects(self, data: bytes) -> Iterator[int]:
        """Yield a position in each line that may be a repeat, though it is as wide as a row."""
        return (found.start() for pattern in self._patterns for found in pattern.finditer(data))
