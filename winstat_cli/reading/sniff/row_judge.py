"""Tells a table's rows from what may lie among or below them: comments, remarks, a footer or a second table."""

import re
from collections.abc import Sequence
from itertools import takewhile
from operator import itemgetter

from winstat_cli.core.bad_rows import SKIP_HINT
from winstat_cli.core.messages import Messages, quoted
from winstat_cli.reading.convert.shapes import PADDING
from winstat_cli.reading.model import Column, LineError
from winstat_cli.reading.parse.csv.records import split_fields
from winstat_cli.reading.sniff.delimiters import DELIMITERS
from winstat_cli.reading.sniff.layout import Layout
from winstat_cli.reading.sniff.lines import Record, without_remark
from winstat_cli.reading.sniff.tables import ends_table, starts_table
from winstat_cli.spec.reading import ReadOptions

_TOTAL = r"(?i)(\w+ |sub)?totals?:?|sum:?|summe:?|gesamt:?|average:?|mean:?"
_PROSE = r"(?i)(sources?|notes?|copyright|quelle|generated|end of)\b.*|[*©(].*|.*: .*|(\S+ ){3,}.*\."
# The first row of a second table is looked for up to this far below a line.
LINES_OF_A_HEADER = 6
_ROW_AS_COMMENT = "row as comment"


def _pattern_of(label: str) -> str:
    return re.sub(r"\d+", "9", label)


class RowJudge:
    def __init__(
        self, layout: Layout, columns: Sequence[Column], options: ReadOptions, source: str, messages: Messages
    ) -> None:
        self.layout, self.options, self._source, self._messages = layout, options, source, messages
        kinds = dict(zip(layout.names, (column.kind for column in columns), strict=True))
        self.numeric = [place for place, kind in kinds.items() if kind in ("number", "empty")]
        self.time = next((place for place, kind in kinds.items() if kind == "time"), None)
        # In a label, more words may be part of the cell.
        last = columns[-1]
        self._takes_remarks = layout.delimiter == " " and (last.kind in ("number", "empty") or last.may_be_numbers)
        self.has_labels = len(self.numeric) < len(kinds)
        self.starts_with_label = kinds.get(0) in ("label", "boolean")
        self.labels = (
            {_pattern_of(fields[0].strip()) for fields in layout.sample[:200][:-1]} if self.starts_with_label else set()
        )

    def record(self, data: bytes) -> Record:
        return Record(0, split_fields(data, self.layout.delimiter), self.options, data.startswith(b'"'))

    def has_width(self, record: Record) -> bool:
        """Return whether the record has the table's width. Trailing delimiters may come and go."""
        return len(record.fields) > max(self.layout.names) and record.reach <= self.layout.width

    def is_comment(self, record: Record) -> bool:
        is_remark = record.fields[0].startswith("# ") and not record.starts_quoted
        is_label = self.starts_with_label and self.has_width(record) and not is_remark
        return record.is_comment and not is_label

    def skip_comment(self, record: Record) -> None:
        """Warn if the comment may be data. A row that was commented out looks like one whose first cell has a #."""
        if _ROW_AS_COMMENT in self._messages.said or not record.fields[0].startswith("#"):
            return
        bare = Record(0, [record.fields[0].lstrip("# "), *record.fields[1:]], self.options)
        if self.has_width(bare) and any(bare.kinds[place] == "number" for place in self.numeric):
            self._messages.warn(
                f"{self._source}: {quoted(self.layout.delimiter.join(record.fields))} looks like a row, but lines that "
                "start with # are skipped as comments; quotes around its first cell would make it data",
                _ROW_AS_COMMENT,
            )

    def point_out_total(self, last: Record) -> None:
        """Warn of a last row that looks like a sum, and yet counts as data."""
        if self.starts_with_label and self.is_total(last):
            what, way_out = f", {quoted(last.fields[0])},", "a blank line above it would make it a footer"
        elif (
            self.time == 0
            and not last.fields[0]
            and "number" in last.kinds
            and all(map(itemgetter(0), self.layout.sample[:-1]))
        ):
            what, way_out = " has no time, like a total, but", "Total in its first cell would make it a footer"
        else:
            return
        self._messages.warn(f"{self._source}: the last row{what} counts as data; {way_out}")

    def is_total(self, record: Record) -> bool:
        first = record.fields[0]
        return first[:1].isalpha() and bool(re.fullmatch(_TOTAL, first)) and _pattern_of(first) not in self.labels

    def is_surely_row(self, record: Record) -> bool:
        record = self.without_remark(record)
        if not self.has_width(record) or self.is_comment(record) or self.is_total(record):
            return False
        if self.time is not None and (record.fields[self.time] or self.time == 0):
            return record.kinds[self.time] != "text" and bool(record.fields[self.time])
        return any(record.kinds[place] == "number" for place in self.numeric) and (
            self.starts_with_label or record.kinds[0] != "text" or (self.time is None and record.filled > 2)
        )

    def is_likely_row(self, record: Record) -> bool:
        """Return whether a record with no number in it is likely to be a row."""
        first = record.fields[0]
        if "text" not in record.kinds or not re.search(r"[^\W\d]|[-=_*`]{3}|\x1a", "".join(record.fields)):
            return True
        if not self.starts_with_label:
            if not first and not self.has_width(record):
                return False
            return record.kinds[0] != "text" or (first[0].isdigit() and " " not in first)
        if _pattern_of(first) in self.labels:
            return True
        return (
            self.has_width(record)
            and not re.fullmatch(_PROSE, first)
            and (self.time is None or not record.fields[self.time].isalpha())
        )

    def _is_damaged_row(self, record: Record) -> bool:
        """Return whether it has a row's numbers, but a bad time, a field too few or many, or another delimiter."""
        if self.is_comment(record) or self.is_total(record):
            return False
        time = record.fields[self.time] if self.time is not None and self.time < len(record.fields) else ""
        if time[:1].isdigit() and "number" in record.kinds:
            return True
        text = self.layout.delimiter.join(record.fields[: record.reach])
        for mark in (*DELIMITERS.keys() - {self.layout.delimiter}, None):
            other = Record(0, [field.strip() for field in text.split(mark)], self.options)
            fits = len(other.fields) > 1 and self.has_width(other) and self.is_surely_row(other)
            if fits and "number" in other.kinds and (mark or self._is_like_the_labels(other)):
                return True
        return False

    def _is_like_the_labels(self, record: Record) -> bool:
        """Return whether the record's label, if any, is like those of the rows.

        Prose such as "Page 1" splits at blanks too.
        """
        return not self.starts_with_label or _pattern_of(record.fields[0]) in self.labels

    def footer_start(self, records: Sequence[Record], ends_cleanly: bool) -> int:
        """Return where the footer begins among the last records, none of which is surely a row.

        The footer holds no damaged row.
        """
        start = self._footer_start(records, ends_cleanly)
        return len(records) if any(map(self._is_damaged_row, records[start:])) else start

    def _footer_start(self, records: Sequence[Record], ends_cleanly: bool) -> int:
        after_blank = False
        for place, record in enumerate(records):
            if not record.filled or self.is_comment(record):
                after_blank |= not record.filled
                continue
            rest = records[place:]
            if after_blank and "text" in record.kinds and _pattern_of(record.fields[0]) not in self.labels:
                return len(records) if any(map(self._is_header, rest, rest[1:])) else place
            after_blank = False
            if self.time == 0 and self.is_total(record):
                return place
            block = rest[: next((count for count, each in enumerate(rest) if not each.filled), len(rest))]
            cut_short = not ends_cleanly and len(rest) == 1 and self.starts_with_label and record.fields[0].isalnum()
            if not any("number" in each.kinds for each in block) and not self.is_likely_row(record) and not cut_short:
                return len(records) if any(map(self._is_header, rest, rest[1:])) else place
        return len(records)

    def _is_header(self, record: Record, below: Record) -> bool:
        return (
            record.kinds.count("text") >= 2
            and not record.has_value
            and "number" in below.kinds
            and len(below.fields) == len(record.fields)
        )

    def without_remark(self, record: Record) -> Record:
        fields = (
            without_remark(record.fields, self.layout.width, self.options) if self._takes_remarks else record.fields
        )
        return record if fields is record.fields else Record(0, fields, self.options)

    def note_remark(self, record: Record) -> None:
        remark = quoted(" ".join(record.fields[self.layout.width :]))
        self._messages.note(
            f"{self._source}: remarks after a row's last field, such as {remark}, are dropped", "remark"
        )

    def boundary(self, above: Sequence[Record], records: Sequence[Record], line: int) -> LineError | None:
        """Return an error if the table ends before the first of `records`, which is on `line`. The others follow it."""
        if not self.layout.sample:
            return None
        gap = list(takewhile(lambda each: not each.has_value, reversed(above)))[::-1]
        rows = [each for each in above if each.has_value]
        row = rows[-1] if rows else Record(0, [cell.strip(PADDING) for cell in self.layout.sample[0]], self.options)
        between = list(takewhile(lambda each: not each.has_value, records))
        header = self.layout.header.record.fields if self.layout.header else None
        below = records[len(between)] if len(between) < min(len(records), LINES_OF_A_HEADER) else None
        others = (each for each in between if not self.layout.repeats.has(each.fields))
        has_header = below and any(self._is_header(each, below) for each in others)
        if below and has_header and starts_table(row, gap + between, below, header):
            if not self._may_be_failed_row(gap + between):
                return self.second_table(line)
            hint = " If it is a row with bad cells, pass --bad-values missing."
            return None if self.options.bad_values_missing else self.second_table(line, hint)
        if not self.options.skips_bad_rows and ends_table(row, [*gap, *records]):
            hint = f"--table-number {self.layout.number} reads the table alone. {SKIP_HINT}"
            return LineError("the table ends at the blank line above, and this line is no row of it", hint, line)
        return None

    def second_table(self, line: int, more: str = "") -> LineError:
        number = self.layout.number
        hint = f"Choose one with --table-number {number} or --table-number {number + 1}.{more}"
        return LineError("a second table starts here", hint, line)

    def _may_be_failed_row(self, lines: Sequence[Record]) -> bool:
        """Return whether text in place of several numbers may be a row of readings that failed."""
        first = lines[0]
        names_time = self.time is not None and first.kind_at(self.time) == "text"
        shares_name = not set(first.fields).isdisjoint(self.layout.names.values())
        return bool(first.filled) and len(first.fields) == self.layout.width and not (names_time or shares_name)
