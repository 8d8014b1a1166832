"""Counts the tables that lie one below another, and picks out the one that --table-number asks for."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain, islice, tee

from winstat_cli.reading.cells.shapes import TO_NINES
from winstat_cli.reading.sniff.classifier import LINES_AHEAD, Classifier, End
from winstat_cli.reading.sniff.lines import record_of, usual_kinds
from winstat_cli.reading.sniff.repeats import Repeats
from winstat_cli.spec.reading import ReadOptions

_ROWS_EXAMINED = 20


def _whole_records(lines: Iterator[bytes], mark: bytes) -> Iterator[bytes]:
    """Join the lines of a quoted cell, if it closes soon."""
    opens_cell = re.compile(rb"(?:^|" + mark + rb')"(?:[^"]++|"")*+\Z').search
    for line in lines:
        parts = [line]
        if b'"' in line and line.count(b'"') % 2 and opens_cell(line):
            for more in islice(lines, LINES_AHEAD):
                parts.append(more)
                if more.count(b'"') % 2:
                    parts = [b"".join(parts)]
                    break
        yield from parts


class Stack:
    def __init__(self, lines: Iterable[bytes], delimiter: str, options: ReadOptions) -> None:
        mark = re.escape(delimiter.encode())
        self._lines, self._delimiter, self._options = _whole_records(iter(lines), mark), delimiter, options
        self._digit_field = re.compile(rb"(?:^|" + mark + rb')[\s"$(+.-]*\d[\d.,:/ T-]*(?:["\r\n%)]|$|' + mark + rb")")
        # Lines that differ only in their digits are judged once.
        self._has_value = lru_cache(4096)(self._shape_has_value)
        self._classifier = lru_cache(1)(self._classifier_of)
        # This is the number of the table that has been reached, and how the chosen one has ended.
        self.count = 1
        self.end: End | None = None

    def _shape_has_value(self, shape: bytes) -> bool:
        return bool(self._digit_field.search(shape)) or record_of(shape, self._delimiter, self._options).has_value

    def _classifier_of(self, header: bytes, *first_rows: bytes) -> Classifier:
        names, *rows = (record_of(line, self._delimiter, self._options) for line in (header, *first_rows))
        kinds = usual_kinds(rows[1:] if first_rows[0] == header and rows[1:] else rows)
        repeats = Repeats(names if names.filled else None, (), len(kinds), self._delimiter)
        return Classifier(self._delimiter, kinds, len(kinds), len(kinds), repeats, (), self._options)

    def _end(self, header: bytes, rows: Sequence[bytes], held: list[bytes], below: list[bytes]) -> End | None:
        """Return how the table ends after its last row so far, if it does. This uses up no line."""
        self._lines, ahead = tee(self._lines)
        between = held if len(held) < LINES_AHEAD else [held[0], *held[-LINES_AHEAD // 2 :]]
        classifier = self._classifier(header, *rows)
        end = classifier.end(map(classifier.record, chain(between, below, ahead)))
        # A lone line with a value is a title, and no table that could have a tail.
        return None if end and end.kind == "tail" and len(rows) == 1 and not header else end

    def lines_of(self, number: int) -> Iterator[bytes | None]:
        """Yield the lines of that table, after a None for each line above it."""
        header, rows, held = b"", list[bytes](), list[bytes]()
        while (line := next(self._lines, None)) is not None:
            if not self._has_value(line.translate(TO_NINES)):
                held.append(line)
                continue
            may_be_header = rows[:1] == [header] and line.startswith(header.partition(self._delimiter.encode())[0])
            if rows and (held or may_be_header) and (end := self._end(header, rows, held, [line])):
                if self.count == number:
                    self.end = end
                    return
                if end.kind != "tail":
                    self.count, rows = self.count + 1, []
            if not rows:
                header = next((each for each in reversed(held) if re.search(rb"\w", each)), b"")
                if record_of(line, self._delimiter, self._options).names_times:
                    header = line
            if len(rows) < _ROWS_EXAMINED:
                rows.append(line)
            yield from [*held, line] if self.count == number else [None] * len(b"".join([*held, line]).splitlines())
            held = []
        if self.count == number:
            self.end = self._end(header, rows, held, []) if rows else None
            yield from () if self.end else held


def table_number_at(line: int, lines: Sequence[bytes], delimiter: str, options: ReadOptions) -> int:
    """Return the number of the table that has a row on that line, from 0."""
    stack = Stack(lines, delimiter, options)
    for _ in islice(stack.lines_of(0), line + 1):
        pass
    return stack.count
