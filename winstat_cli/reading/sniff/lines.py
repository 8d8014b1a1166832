"""One record of delimited text, and what it looks like on its own."""

import csv
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from winstat_cli.reading.cells.kinds import CellKind, cell_kind, is_quantity, is_time_as_name
from winstat_cli.reading.cells.shapes import PADDING, is_marker, shape_of
from winstat_cli.reading.cells.units import is_unit
from winstat_cli.reading.model import LONGEST_LINE
from winstat_cli.spec.reading import ReadOptions

COMMENT, PLAIN_COMMENT = "#", "# "
_VALUES = ("number", "time")

csv.field_size_limit(2 * LONGEST_LINE)


def split_fields(record: bytes, delimiter: str) -> list[str]:
    text = record.decode("utf-8", "replace").rstrip("\r\n")
    try:
        fields = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True)) if '"' in text else None
    except csv.Error:
        fields = None
    return [field.strip(PADDING) for field in fields or text.split(delimiter)]


def cells_at(place: int, rows: Iterable[Sequence[str]]) -> Iterator[str]:
    """Yield each row's trimmed cell at that place, which is empty where the row ends before it."""
    return (row[place].strip() if place < len(row) else "" for row in rows)


def as_quoted(cell: bytes) -> bytes:
    return b'"' + cell.replace(b'"', b'""') + b'"'


def may_be_comment(text: str) -> bool:
    """Return whether a line starts as a comment does. So do labels such as #1, and a spreadsheet's errors."""
    return text.startswith(COMMENT)


def is_plain_comment(text: str) -> bool:
    """Return whether a line is a comment in any table."""
    return text.startswith(PLAIN_COMMENT)


def is_rule(fields: Sequence[str]) -> bool:
    """Return whether the line is a rule, as under the header of a Markdown table or of a database's listing."""
    if any(field.strip("-=+:, ") for field in fields):
        return False
    text = ",".join(fields)
    return "---" in text or "===" in text or "-+-" in text


def without_remark(fields: list[str], width: int, options: ReadOptions) -> list[str]:
    """Drop the words after the last number of a row that is split at blanks. A unit or a debit's sign there stays."""
    if len(fields) <= width or width < 2 or not re.match(r"[(\[*#]|[^\W\d]", remark := fields[width]):
        return fields
    ends_in_number = cell_kind(fields[width - 1], options) != "text" or is_quantity(fields[width - 1])
    changes_number = len(fields) == width + 1 and remark[0].isalpha() and (is_unit(remark) or remark in ("CR", "DR"))
    is_remark = (cell_kind(remark, options) == "text" or remark == "*") and not changes_number
    return fields[:width] if ends_in_number and is_remark else fields


@dataclass(frozen=True, eq=False)
class Record:
    line: int
    fields: list[str]
    options: ReadOptions
    starts_quoted: bool = False
    # At these places a number with a unit counts as a number, since its column has such numbers.
    quantities: frozenset[int] = frozenset()

    @cached_property
    def kinds(self) -> list[CellKind]:
        kinds = [cell_kind(field, self.options) for field in self.fields]
        for place, kind in enumerate(kinds if self.quantities else ()):
            if kind == "text" and place in self.quantities and is_quantity(self.fields[place]):
                kinds[place] = "number"
        return kinds

    def field_at(self, place: int) -> str:
        return self.fields[place] if place < len(self.fields) else ""

    def kind_at(self, place: int) -> CellKind:
        return self.kinds[place] if place < len(self.fields) else "missing"

    @cached_property
    def filled(self) -> int:
        return sum(map(bool, self.fields))

    @cached_property
    def reach(self) -> int:
        """Return the record's width, less trailing empty fields."""
        return next((len(self.fields) - back for back, field in enumerate(reversed(self.fields)) if field), 0)

    @property
    def has_value(self) -> bool:
        return "number" in self.kinds or "time" in self.kinds

    @property
    def is_comment(self) -> bool:
        """Return whether the record is a comment or a ruled line.

        A spreadsheet's #N/A, #REF! or ##### is not a comment, nor is a quoted cell of a row.
        """
        first = self.fields[0]
        if (self.starts_quoted or (len(first) > 2 and not first.strip("#"))) and self.has_value:
            return False
        if may_be_comment(first):
            return not (is_marker(shape_of(first)) or re.fullmatch(r"#[A-Z]+!?", first))
        return is_rule(self.fields)

    def continues_comment(self, above: "Record") -> bool:
        """Return whether the record goes on with a comment like it. Alone, #YYYY could be a spreadsheet's error."""
        is_alike = above.is_above(self) and len(above.fields) == len(self.fields) > 1
        return is_alike and may_be_comment(self.fields[0]) and not self.has_value

    @property
    def may_be_cells(self) -> bool:
        """Return whether a comment may as well be a row or a header, as #1,5 and #,name may."""
        return len(self.fields) > 1 and not is_plain_comment(self.fields[0])

    def values_named(self, kinds: Sequence[CellKind]) -> int:
        """Count the columns of numbers or times in which the record has something else."""
        return sum(
            own not in (kind, "missing") and kind in _VALUES for own, kind in zip(self.kinds, kinds, strict=False)
        )

    def could_name(self, row: "Record") -> bool:
        """Return whether the record could be that row's header. Names leave no gap, except perhaps over an index."""
        return self.kinds.count("text") >= min(2, row.reach) and "missing" not in self.kinds[1 : self.reach]

    @property
    def names_times(self) -> bool:
        """Return whether the record looks like country,2019,2020."""
        values = [field for field, kind in zip(self.fields, self.kinds, strict=True) if kind in _VALUES]
        return (
            self.kinds[0] not in _VALUES
            and len(values) > 1
            and all(is_time_as_name(each, self.options) for each in values)
        )

    def is_above(self, other: "Record") -> bool:
        """Return whether the record lies right above `other`, with no line between them."""
        return self.line + 1 + sum(field.count("\n") for field in self.fields) == other.line


def record_of(line: bytes, delimiter: str, options: ReadOptions, quantities: frozenset[int] = frozenset()) -> Record:
    return Record(0, split_fields(line, delimiter), options, line.startswith(b'"'), quantities)


def usual_kinds(rows: Sequence[Record]) -> list[CellKind]:
    """Return the kind of most cells in each column."""
    width = Counter(len(row.fields) for row in rows).most_common(1)[0][0]
    columns = zip(*(row.kinds for row in rows if len(row.fields) == width), strict=True)
    counts = [Counter(kind for kind in column if kind != "missing") for column in columns]
    return [max(("number", "time", "text"), key=count.__getitem__) if count else "missing" for count in counts]


def with_quantities(records: Sequence[Record]) -> list[Record]:
    """Count the likes of 10 m as numbers in a column that has several, and little other text."""
    texts: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
    for number, record in enumerate(records):
        if "text" in record.kinds:
            for place in (place for place, kind in enumerate(record.kinds) if kind == "text"):
                texts[len(record.fields), place].append(number)
    places: defaultdict[int, set[int]] = defaultdict(set)
    for (_, place), numbers in texts.items():
        found = [number for number in numbers if is_quantity(records[number].fields[place])]
        # The text above the first is the header's.
        is_usual = found and 2 * len(found) >= len(numbers) - numbers.index(found[0])
        if is_usual and (len(found) > 1 or "time" in records[found[0]].kinds):
            for number in found:
                places[number].add(place)
    return [
        replace(record, quantities=frozenset(places[number])) if number in places else record
        for number, record in enumerate(records)
    ]
