"""Finds where one table ends and another begins.

The errors that name --table-number, and that flag, share these rules.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain, dropwhile, islice

from winstat_cli.reading.convert.shapes import TO_NINES
from winstat_cli.reading.parse.csv.records import QUOTE, split_fields
from winstat_cli.reading.sniff.lines import Record
from winstat_cli.spec.reading import ReadOptions

# More rows of the table are looked for up to this far below a blank line.
LINES_AHEAD = 200


def starts_table(row: Record, between: Sequence[Record], below: Record, header: Sequence[str] | None) -> bool:
    """Return whether the lines with no value `between` two with values hold a header.

    A header repeats the table's `header`, has another width, follows a blank line, or has text in place of two values.
    """

    def is_header(line: Record) -> bool:
        if line.is_comment or not line.has_no_gap() or line.filled < min(2, len(below.fields)):
            return False
        if len(line.fields) != len(row.fields):
            return len(line.fields) == len(below.fields) or not below.is_like(row)
        named = line.values_named(row.kinds)
        return named > 1 or (named == 1 and (line.fields == header or not between[0].filled))

    return any(map(is_header, between))


def ends_table(row: Record, lines: Sequence[Record]) -> bool:
    """Return whether the `lines` after a row are a blank one and then other matter, with no more such rows."""
    rest = list(dropwhile(lambda line: not line.filled or line.is_comment, lines))
    if not rest or lines[0].filled:
        return False
    first = rest[0]
    is_damaged_row = first.kinds[0] == row.kinds[0] != "text" or (first.has_value and first.reach == row.reach)
    names = first.values_named(row.kinds) or first.reach == 1 < row.reach
    is_other = len(first.fields) != len(row.fields) or (bool(names) and not first.has_value)
    return is_other and not is_damaged_row and not any(line.is_like(row) for line in rest)


def _whole_records(lines: Iterator[bytes], mark: bytes) -> Iterator[bytes]:
    """Join the lines of a quoted cell, if it closes soon."""
    opens_cell = re.compile(rb"(?:^|" + mark + rb')"(?:[^"]++|"")*+\Z').search
    for line in lines:
        if QUOTE not in line:
            yield line
            continue
        parts = [line]
        if line.count(b'"') % 2 and opens_cell(line):
            for more in islice(lines, LINES_AHEAD):
                parts.append(more)
                if more.count(b'"') % 2:
                    parts = [b"".join(parts)]
                    break
        yield from parts


class Stack:
    """The tables that lie one below another in some lines."""

    def __init__(self, lines: Iterable[bytes], delimiter: str, options: ReadOptions) -> None:
        mark = re.escape(delimiter.encode())
        self._lines, self._delimiter, self._options = _whole_records(iter(lines), mark), delimiter, options
        # Lines that differ only in their digits are judged once.
        self._has_value = lru_cache(4096)(self._shape_has_value)
        self._digit_field = re.compile(rb"(?:^|" + mark + rb')[\s"$(+.-]*\d[\d.,:/ T-]*(?:["\r\n%)]|$|' + mark + rb")")
        # This is the number of the table that has been reached.
        self.count = 1
        # True if the chosen table was followed by lines that are no table.
        self.has_tail = False

    def _record(self, line: bytes) -> Record:
        return Record(0, split_fields(line, self._delimiter), self._options)

    def _shape_has_value(self, shape: bytes) -> bool:
        return bool(self._digit_field.search(shape)) or self._record(shape).has_value

    def _ends_here(self, row: bytes, held: list[bytes]) -> bool:
        """Return whether the table ends after that row. The lines that this looks at are put back."""
        ahead = list(islice(self._lines, LINES_AHEAD))
        self._lines = chain(ahead, self._lines) if ahead else self._lines
        above, lines = self._record(row), list(map(self._record, [*held[:LINES_AHEAD], *ahead][:LINES_AHEAD]))
        return ends_table(above, lines)

    def lines_of(self, number: int) -> Iterator[bytes | None]:
        """Yield the lines of that table, after a None for each line above it."""
        row, header, held = b"", None, list[bytes]()
        while (line := next(self._lines, None)) is not None:
            if not self._has_value(line.translate(TO_NINES)):
                held.append(line)
                continue
            if held and row:
                between, above, below = (
                    list(map(self._record, held[-LINES_AHEAD:])),
                    self._record(row),
                    self._record(line),
                )
                if starts_table(above, between, below, header):
                    if self.count == number:
                        return
                    self.count += 1
                elif (
                    self.count == number
                    and not below.is_like(above)
                    and self._ends_here(row, [*held[:LINES_AHEAD], line])
                ):
                    self.has_tail = True
                    return
            elif held:
                header = next((each.fields for each in map(self._record, reversed(held)) if each.filled), None)
            yield from [*held, line] if self.count == number else [None] * len(b"".join([*held, line]).splitlines())
            row, held = line, []
        if self.count == number:
            self.has_tail = bool(row) and self._ends_here(row, held)
            yield from () if self.has_tail else held


def count_tables(lines: Sequence[bytes], delimiter: str, options: ReadOptions) -> int:
    stack = Stack(lines, delimiter, options)
    for _ in stack.lines_of(0):
        pass
    return stack.count
