"""Finds the table in the first lines of delimited text: its header, its columns, and the sample of its rows."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from winstat_cli.core.errors import DataError, UsageError
from winstat_cli.reading.cells.kinds import CellKind
from winstat_cli.reading.cells.shapes import PADDING
from winstat_cli.reading.model import SAMPLE_BYTES, SAMPLE_ROWS
from winstat_cli.reading.sniff.classifier import Classifier, End
from winstat_cli.reading.sniff.delimiters import RECORDS_EXAMINED, parse_lines
from winstat_cli.reading.sniff.header import Header, Top, find_top
from winstat_cli.reading.sniff.lines import (
    Record,
    cells_at,
    is_plain_comment,
    is_rule,
    may_be_comment,
    with_quantities,
    without_remark,
)
from winstat_cli.reading.sniff.repeats import Repeats
from winstat_cli.reading.sniff.table_start import find_table
from winstat_cli.spec.reading import ReadOptions

_LONGEST_UNSURE_TAIL = 50
_SURE_ENDS = (End("table"), End("table", "more rows"), End("tail"))


class Origin(NamedTuple):
    """The source of a sample's lines. For a sheet, the `unit` is the row."""

    source: str
    unit: str
    first: int

    def place(self, line: int) -> str:
        return f"{self.unit} {self.first + line}"


@dataclass(frozen=True, eq=False)
class Layout:
    origin: Origin
    header: Header | None
    # The fields at these places are columns, and the others must stay empty.
    names: dict[int, str]
    # `top_line` is the first line with names, or else the first row's line.
    # `body_line` is the first after the header. Both count from 0 in the sample.
    top_line: int
    body_line: int
    # The classifier holds the delimiter, the width and the sampled rows.
    classifier: Classifier
    # This many columns at the left have no name in a header that names the rest, as pandas and R write an index.
    index_width: int
    # Each pair is a name that the header repeats, and what the later column is called.
    renamed: Sequence[tuple[str, str]]
    title: Record | None
    # This is the first column that no row of the sample reaches, if there is one.
    unreached: str
    # Tables are numbered as --table-number counts them. What was taken for a preamble may count as a table there.
    number: int = 1


class _Sample:
    """The records of the sample. Few of them need a closer look, so they are made on demand."""

    def __init__(self, lines: list[str], delimiter: str, options: ReadOptions) -> None:
        self.lines, self._options = lines, options
        self.parsed = parse_lines(lines, delimiter, SAMPLE_ROWS + RECORDS_EXAMINED)
        self.is_short = len(lines) < 2 * SAMPLE_ROWS and len(self.parsed) < SAMPLE_ROWS + RECORDS_EXAMINED

    def records(self, start: int = 0, quantities: frozenset[int] = frozenset()) -> Iterator[Record]:
        for line, fields in map(self.parsed.__getitem__, range(start, len(self.parsed))):
            cells = [field.strip(PADDING) for field in fields]
            yield Record(line, cells, self._options, self.lines[line].startswith('"'), quantities)

    def first_records(self) -> tuple[list[Record], list[Record]]:
        """Return the first records that are not blank, and the comments in a separate list."""
        records, comments = list[Record](), list[Record]()
        for record in filter(lambda each: each.filled, self.records()):
            is_comment = record.is_comment or (comments and record.continues_comment(comments[-1]))
            (comments if is_comment else records).append(record)
            if len(records) >= max(min(RECORDS_EXAMINED, 100_000 // len(record.fields)), 5):
                break
        records = with_quantities(records)
        # Labels such as #1, or a header such as "#,name", only look like comments.
        if not any(record.has_value for record in records):
            records = sorted([*records, *(each for each in comments if each.may_be_cells)], key=lambda each: each.line)
        return records, comments

    def body_line(self, top: Top, width: int) -> int:
        below = self.records(sum(line <= top.last.line for line, _ in self.parsed) if top.last else 0)
        if not top.header:
            # Empty lines above a table without a header are not rows of it, unlike lines of empty cells.
            rows = (each for each in below if each.filled or len(each.fields) == width > 1)
            rows = (each for each in rows if not is_plain_comment(self.lines[each.line]))
            return next((each.line for each in rows), top.last.line + 1 if top.last else 0)
        # Among numbers alone an empty line is a row of gaps, but not where it closes a header of several lines.
        is_long = top.header.last is not top.header.record
        rows = (each for place, each in enumerate(below) if place or not is_rule(each.fields))
        return next((each.line for each in rows if not is_long or self.lines[each.line].strip()), len(self.lines))

    def rows(self, body_line: int, classifier: Classifier) -> list[list[str]]:
        """Return the rows that roles are judged by, without comments, repeated headers, a footer or a second table."""
        places, follows_row, records = list[int](), False, partial(self.records, quantities=classifier.numeric)
        for place, (line, fields) in enumerate(self.parsed):
            if line < body_line:
                continue
            is_filled = bool(fields[0].strip() or "".join(fields).strip())
            is_plain = is_filled and classifier.fewest <= len(fields) <= classifier.width
            is_odd = (
                not is_plain
                or fields[0] == classifier.repeats.first_name
                or may_be_comment(fields[0])
                or classifier.repeats.has(fields)
            )
            if is_odd and follows_row and classifier.end(records(place)) in _SURE_ENDS:
                break
            follows_row = not is_odd or classifier.kind(next(records(place))) in ("row", "unsure", "bad")
            if follows_row:
                places.append(place)
        last = (classifier.kind(next(records(place))) for place in reversed(places[-_LONGEST_UNSURE_TAIL:]))
        unsure = next((back for back, kind in enumerate(last) if kind == "row"), 0)
        return [self.parsed[place][1] for place in places[: len(places) - unsure]]


def find_layout(
    lines: list[str], is_whole: bool, skipped: Sequence[Record], delimiter: str, origin: Origin, options: ReadOptions
) -> Layout:
    """Find the table in `lines`, which keep their ends and may be all the text. The `skipped` lines lie above."""
    sample = _Sample(lines, delimiter, options)
    records, comments = sample.first_records()
    if not records and (len(lines) >= SAMPLE_ROWS or 2 * sum(map(len, lines)) > SAMPLE_BYTES):
        raise DataError(
            f"{origin.source}: there is no table in its first {SAMPLE_ROWS:,} {origin.unit}s, or its first MiB",
            "If it starts further down, pass over what is above it with --skip-rows.",
        )
    if not records:
        raise DataError(f"{origin.source}: there is no table in it")
    start = find_table(records)
    header = (top := find_top(records, start, comments, delimiter, options)).header
    body_line = sample.body_line(top, len(start.kinds))
    top_line = min(each.line for each in header.used) if header else body_line
    above = [each for each in records if each.line < body_line]
    titles = _titles_that_may_repeat(header, above, skipped, records[-1])

    def classifier(width: int, columns: int, fewest: int, rows: Sequence[Sequence[str]]) -> Classifier:
        other: CellKind = "missing" if start.kinds else "text"
        kinds = [*start.kinds, *[other] * width][:width]
        is_all_sampled = is_whole and sample.is_short and len(rows) < SAMPLE_ROWS
        repeats = Repeats(header.record if header else None, titles, fewest, delimiter)
        return Classifier(delimiter, kinds, columns, fewest, repeats, rows, options, is_all_sampled, delimiter == " ")

    widths = [len(each) for each in (start.kinds, header and header.names, options.column_names) if each] or [1]
    rows = sample.rows(body_line, classifier(max(widths), min(widths), min(widths), ()))
    if delimiter == " " and header and any(len(fields) == len(header.names) for fields in rows):
        rows = [without_remark(fields, len(header.names), options) for fields in rows]
    width = Counter(map(len, rows[:100])).most_common(1)[0][0] if rows else len(header.names if header else [])
    names = _column_names(header, rows, width, origin, top_line, options)
    width, fewest = max(width, max(names) + 1), max(names) + 1
    # Between blanks, the cell that a short row lacks may be any.
    if delimiter != " ":
        fewest = _fewest_fields(rows, fewest, 1 if start.kinds[:1] == ["time"] else 2)
    longest = max(map(len, rows), default=width)
    rows = [fields for fields in rows if len(fields) >= fewest and not "".join(fields[width:]).strip()]
    unique = _unique_names([names.get(place, "") for place in range(width)])
    return Layout(
        origin,
        header,
        {place: unique[place] for place in names},
        top_line,
        body_line,
        classifier(width, max(names) + 1, fewest, rows[:SAMPLE_ROWS]),
        _index_width(names, width),
        [(name, unique[place]) for place, name in names.items() if name and name != unique[place]],
        above[0] if above and above[0].line < top_line else None,
        unique[longest] if longest <= max(names) else "",
    )


def _titles_that_may_repeat(
    header: Header | None, above: Sequence[Record], skipped: Sequence[Record], row: Record
) -> list[Record]:
    """Return the lines above the rows that could not be rows themselves. --skip-rows may pass over rows too."""
    titles = [
        each
        for each in skipped
        if not each.has_value and row.has_value and ("missing" not in each.kinds or len(each.fields) != len(row.fields))
    ]
    titles += [each for each in above if header and (not each.has_value or len(each.fields) != len(header.names))]
    return [each for each in titles if "text" in each.kinds]


def _fewest_fields(rows: Sequence[Sequence[str]], columns: int, least: int) -> int:
    """Return the fields that a row must have. It may leave out last cells that most rows have nothing in."""

    def is_mostly_empty(place: int) -> bool:
        # Most tables show within half their rows that they have no such column.
        return not any(2 * count >= len(rows) for count, _ in enumerate(filter(None, cells_at(place, rows)), 1))

    while rows and columns > least and is_mostly_empty(columns - 1):
        columns -= 1
    return columns


def _column_names(
    header: Header | None, rows: list[list[str]], width: int, origin: Origin, line: int, options: ReadOptions
) -> dict[int, str]:
    """Return the names by their places. A field with no name and no value in the sample is not a column."""
    saved = list(options.saved_header) if len(options.saved_header) == width else []
    given = list(options.column_names) or (header.names if header else saved)
    named = max((place for place, name in enumerate(given, 1) if name), default=0)
    usual = [fields for fields in rows if len(fields) == width]

    def is_used(place: int) -> bool:
        return any(fields[place].strip() for fields in usual)

    used = next((place + 1 for place in reversed(range(width)) if is_used(place)), 0)
    if not given:
        return dict.fromkeys(range(max(used, width - 1, 1)), "")
    # Last cells may be left out, but not between blanks, and not under what may be a title.
    is_strict = options.column_names or (header and (options.delimiter == " " or header.record.has_value))
    lacks_cells = (
        is_strict
        and len(usual) > (0 if options.column_names else 1)
        and named > (width if options.delimiter == " " else max(map(len, rows)))
    )
    if len(given) < used or lacks_cells:
        if options.column_names:
            raise UsageError(f"--column-names has {named} names, but the rows of {origin.source} have {used} fields")
        raise DataError(
            f"{origin.source}, {origin.place(line)}: the header has {named} names, but the rows have {used} fields",
            f"Name every column with --column-names, or if that is a title, pass --skip-rows {origin.first + line}.",
        )
    return {place: name for place, name in enumerate(given) if name or (place < width and is_used(place))}


def _unique_names(names: Sequence[str]) -> list[str]:
    """Make the names unique. An empty one becomes c1 or the like and a repeat x.1, but never a name in the header."""
    taken, seen, unique, suffixes = set(names), set[str](), [], Counter[str]()
    for number, name in enumerate(names, 1):
        base = fresh = name or f"c{number}"
        if not name or name in seen:
            while fresh in taken:
                suffixes[base] += 1
                fresh = f"{base}.{suffixes[base]}"
        seen.add(name)
        taken.add(fresh)
        unique.append(fresh)
    return unique


def _index_width(names: dict[int, str], width: int) -> int:
    first = next((place for place in range(width) if names.get(place)), 0)
    return first if all(name for place, name in names.items() if place >= first) else 0
