"""Handles logs whose columns are separated by blanks, and whose time or closing text has blanks of its own."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple

from winstat_cli.reading.cells.clocks import has_time_name, is_named_time_of_day
from winstat_cli.reading.cells.kinds import cell_kind, is_number_or_missing
from winstat_cli.reading.cells.shapes import shape_of
from winstat_cli.reading.cells.time_grammar import is_offset, time_spelling
from winstat_cli.reading.sniff.delimiters import undelimited_lines
from winstat_cli.reading.sniff.lines import as_quoted
from winstat_cli.spec.reading import ReadOptions

_FIELD = r'"[^"]*"(?!\S)|\S+'
_EPOCH = r"1\d{9}(\d{3}|\.\d+)?"
# This test spares a table of numbers the patterns of times, which are slow to compile.
_MAY_HAVE_TIME = r"\d[-/:]\w|\d\.\d+\.\d|^1\d{9}"
_LONGEST_TIME, _FIELDS_EXAMINED, _LINES_SEARCHED = 6, 50, 12


class Stamp(NamedTuple):
    """The fields that a time takes up, and the first of those that are one text to the end of the line."""

    start: int
    stop: int
    text_from: int | None = None
    fills_line: bool = False

    def is_in(self, fields: Sequence[str]) -> bool:
        if len(fields) < self.stop:
            return False
        text = " ".join(fields[self.start : self.stop])
        if not (spelling := time_spelling(shape_of(text))):
            return self.stop == 1 and bool(re.fullmatch(_EPOCH, text))
        # A number beside a date or a time could pass for its hour, its year or its offset.
        is_plain = spelling.digits("year") == 4 and {"day", "minute"} <= spelling.spans.keys() and ":" in text
        is_plain &= not spelling.digits("zone_hour") or "zone_minute" in spelling.spans
        return is_plain or (self.stop == self.start + 1 and "day" in spelling.spans)

    def joined(self, line: bytes, keeps_quoted: bool) -> bytes:
        """Return the line with single blanks between its cells, and quotes around those that have blanks inside."""
        text = line.decode("utf-8", "surrogateescape")
        fields = re.findall(_FIELD, text) if keeps_quoted else text.split()
        cells = [[field] for field in fields]
        if self.is_in(fields):
            if self.text_from:
                cells[self.text_from :] = [fields[self.text_from :] or ['""'] * keeps_quoted]
            cells[self.start : self.stop] = [fields[self.start : self.stop]]
        return b" ".join(self._formatted(cell, keeps_quoted) for cell in cells)

    @staticmethod
    def _formatted(fields: Sequence[str], keeps_quoted: bool) -> bytes:
        cell = " ".join(fields).encode("utf-8", "surrogateescape")
        is_ready = len(fields) == 1 and (b'"' not in cell or (keeps_quoted and cell.count(b'"') % 2 == 0))
        return cell if is_ready else as_quoted(cell)


def _time_in(rows: Sequence[Sequence[str]]) -> Stamp | None:
    """Return the leftmost and longest time that most rows have in one place."""
    examined = rows[-_LINES_SEARCHED:]
    for start in range(min(max(map(len, examined)), _FIELDS_EXAMINED)):
        for stop in range(start + _LONGEST_TIME, start, -1):
            ends = [fields[stop - 1] for fields in filter(Stamp(start, stop).is_in, examined)]
            if ends and 2 * len(ends) >= sum(any(map(_has_digit, fields)) for fields in examined):
                ends = [fields[stop - 1] for fields in filter(Stamp(start, stop).is_in, rows)]
                if ends[0][0] not in "+-" or is_offset(ends):
                    return Stamp(start, stop)
    return None


def _has_digit(field: str) -> bool:
    return bool(re.search(r"\d", field))


def _text_from(rows: Sequence[Sequence[str]], stop: int, options: ReadOptions) -> int | None:
    """Return the field where closing text starts, past the last column of numbers.

    Words in even columns after numbers are labels, and stay apart.
    """
    widths = set(map(len, rows))
    first = stop
    for place in range(stop, min(max(widths), _FIELDS_EXAMINED)):
        cells = [fields[place] for fields in rows if place < len(fields)]
        if 2 * sum(is_number_or_missing(cell, options) for cell in cells) > len(rows):
            first = place + 1
    after = [field for fields in rows for field in fields[first:]]
    # Rows that only have a number too many are damaged.
    is_text = 2 * sum(len(fields) > first for fields in rows) > len(rows) and any(
        cell_kind(field, options) == "text" for field in after
    )
    return first if is_text and (first == stop or len(widths) > 1) else None


def find_stamp(lines: Sequence[str], options: ReadOptions) -> Stamp | None:
    """Return the fields that belong together, or None if every blank separates two cells."""
    kept = undelimited_lines(lines, options)
    if options.time_format or not any(" " in line and re.search(_MAY_HAVE_TIME, line) for line in kept):
        return None
    split = [re.findall(_FIELD, line) for line in kept]
    if not (stamp := _time_in(split)):
        return None
    rows = list(filter(stamp.is_in, split))
    above = [line.lstrip("# ") for line in takewhile(lambda line: not stamp.is_in(re.findall(_FIELD, line)), lines)]
    header = next((re.findall(_FIELD, line) for line in reversed(above) if re.search(r"\w", line)), [])
    given = options.column_names or header
    names = len(given)
    width, spared = Counter(map(len, rows)).most_common(1)[0][0], stamp.stop - stamp.start - 1
    if any(has_time_name(date) and is_named_time_of_day(time) for date, time in pairwise(given)):
        return None
    if width == spared + 1 and names != width and not options.delimiter:
        return Stamp(stamp.start, stamp.stop, fills_line=True)
    text_from = _text_from(rows, stamp.stop, options)
    if text_from and names == text_from + 1 - spared:
        return Stamp(stamp.start, stamp.stop, text_from)
    if names == width or (options.column_names and names != width - spared):
        return None
    if names == width - spared:
        return stamp if spared else None
    # Without names to go by, a date and a time of day are two columns, as they are to awk.
    is_pair = spared == 1 and cell_kind(rows[0][stamp.start + 1], options) == "time"
    # Under a single name, each line is one label.
    if options.delimiter or names == 1 or (not text_from and (is_pair or not spared)):
        return None
    return Stamp(stamp.start, stamp.stop, text_from)
