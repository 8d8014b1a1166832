"""The table in the first lines of delimited text: its names, its width, and the sample of its rows."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from winstat_cli.core.errors import DataError, UsageError
from winstat_cli.core.messages import Messages, quoted
from winstat_cli.core.schema import MOST_COLUMNS
from winstat_cli.reading.convert.kinds import cell_kind
from winstat_cli.reading.convert.shapes import PADDING
from winstat_cli.reading.model import SAMPLE_BYTES, SAMPLE_ROWS
from winstat_cli.reading.sniff.delimiters import DELIMITERS, RECORDS_EXAMINED, guess_delimiter, parse_lines
from winstat_cli.reading.sniff.header import Header, Top, find_top
from winstat_cli.reading.sniff.lines import Record, is_rule, with_quantities, without_remark
from winstat_cli.reading.sniff.repeats import Repeats
from winstat_cli.spec.reading import ReadOptions

_Parsed = Sequence[tuple[int, list[str]]]


class Origin(NamedTuple):
    """The source of a sample's lines. For a sheet, the `unit` is the row."""

    source: str
    unit: str
    first: int

    def place(self, line: int) -> str:
        return f"{self.unit} {self.first + line}"


@dataclass(frozen=True, eq=False)
class Layout:
    delimiter: str
    # A row has `width` fields. Those in `names` are columns, and the others must stay empty.
    width: int
    names: dict[int, str]
    header: Header | None
    # `top_line` is the first line with names, or else the first row's line.
    # `body_line` is the first after the header. Both count from 0 in the sample.
    top_line: int
    body_line: int
    sample: list[list[str]]
    # This many columns at the left have no name in a header that names the rest, as pandas and R write an index.
    index_width: int
    repeats: Repeats
    # Tables are numbered as --table-number counts them. What was taken for a preamble may count as a table there.
    number: int = 1

    @property
    def has_header(self) -> bool:
        return self.header is not None


def _unique_names(names: Sequence[str], source: str, messages: Messages) -> list[str]:
    """Make the names unique. An empty one becomes c1 or the like and a repeat x.1, but never a name in the header."""
    taken, seen, unique, suffixes = set(names), set[str](), [], Counter[str]()
    for number, name in enumerate(names, 1):
        base = fresh = name or f"c{number}"
        if not name or name in seen:
            while fresh in taken:
                suffixes[base] += 1
                fresh = f"{base}.{suffixes[base]}"
        if name and fresh != name:
            text = f"{source}: the name {quoted(name)} is repeated, so the later column is {quoted(fresh)}"
            messages.note(text, "repeated names")
        seen.add(name)
        taken.add(fresh)
        unique.append(fresh)
    return unique


def find_delimiter(lines: list[str], source: str, options: ReadOptions) -> str:
    for delimiter in options.delimiter or DELIMITERS:
        if (columns := max(line.count(delimiter) for line in lines[:RECORDS_EXAMINED])) >= MOST_COLUMNS:
            raise DataError(f"{source}: a line has {columns + 1:,} columns, and the limit is {MOST_COLUMNS:,}")
    return options.delimiter or guess_delimiter(lines, options)


def _first_records(parsed: _Parsed, lines: list[str], options: ReadOptions) -> tuple[list[Record], list[Record]]:
    """Return the first records that are not blank, and the comments in a separate list."""
    every = (
        Record(line, [field.strip(PADDING) for field in fields], options, lines[line].startswith('"'))
        for line, fields in parsed
    )
    records: list[Record] = []
    comments: list[Record] = []
    for record in every:
        if record.filled:
            # #YYYY could be a spreadsheet's error, but not right below a comment like it.
            goes_on = comments and comments[-1].is_above(record) and len(comments[-1].fields) == len(record.fields) > 1
            is_comment = record.is_comment or (goes_on and record.fields[0].startswith("#") and not record.has_value)
            (comments if is_comment else records).append(record)
        if len(records) >= max(min(RECORDS_EXAMINED, 100_000 // len(record.fields)), 5):
            break
    records = with_quantities(records)
    # Labels such as #1, or a header such as "#,name", only look like comments.
    if not any(record.has_value for record in records):
        records = sorted(
            [*records, *(each for each in comments if len(each.fields) > 1 and not each.fields[0].startswith("# "))],
            key=lambda each: each.line,
        )
    return records, comments


def _first_line_of_rows(parsed: _Parsed, lines: list[str], top: Top, width: int) -> int:
    below = [(line, fields) for line, fields in parsed if not top.last or line > top.last.line]
    if top.header:
        below = below[1:] if below and is_rule(below[0][1]) else below
        # Among numbers alone an empty line is a row of gaps, but not where it closes a header of several lines.
        is_long = top.header.last is not top.header.record
        return next((line for line, _ in below if not is_long or lines[line].strip()), len(lines))
    # Empty lines above a table without a header are not rows of it, unlike lines of empty cells.
    filled = (line for line, fields in below if lines[line].strip() or len(fields) == width > 1)
    return next((line for line in filled if not lines[line].startswith("# ")), top.last.line + 1 if top.last else 0)


def _index_width(names: dict[int, str], width: int) -> int:
    first = next((place for place in range(width) if names.get(place)), 0)
    return first if all(name for place, name in names.items() if place >= first) else 0


def find_layout(
    lines: list[str],
    skipped: Sequence[Record],
    delimiter: str,
    origin: Origin,
    options: ReadOptions,
    messages: Messages,
) -> Layout:
    """Find the table in `lines`, which keep their ends. The `skipped` lines lie above them."""
    parsed = parse_lines(lines, delimiter, SAMPLE_ROWS + RECORDS_EXAMINED)
    records, comments = _first_records(parsed, lines, options)
    if not records and (len(lines) >= SAMPLE_ROWS or 2 * sum(map(len, lines)) > SAMPLE_BYTES):
        raise DataError(
            f"{origin.source}: there is no table in its first {SAMPLE_ROWS:,} {origin.unit}s, or its first MiB",
            "If it starts further down, pass over what is above it with --skip-rows.",
        )
    if not records:
        raise DataError(f"{origin.source}: there is no table in it")
    header = (top := find_top(records, comments, delimiter, options)).header
    body_line = _first_line_of_rows(parsed, lines, top, len(records[-1].fields))
    top_line = min(each.line for each in header.used) if header else body_line
    repeats = _repeats(header, [each for each in records if each.line < body_line], skipped, records[-1], delimiter)
    body = [
        fields
        for line, fields in parsed
        if line >= body_line and not lines[line].startswith("# " if len(fields) > 1 else "#")
    ]
    rows = _sample_rows(body, repeats, options)
    if delimiter == " " and header and any(len(fields) == len(header.names) for fields in rows):
        rows = [without_remark(fields, len(header.names), options) for fields in rows]
    width = Counter(map(len, rows[:100])).most_common(1)[0][0] if rows else len(header.names if header else [])
    names = _column_names(header, [fields for fields in rows if len(fields) == width], width, origin, top_line, options)
    width, last_place = max(width, max(names) + 1), max(names)
    unique = _unique_names([names.get(place, "") for place in range(width)], origin.source, messages)
    sample = [fields for fields in rows if len(fields) > last_place and not "".join(fields[width:]).strip()]
    return Layout(
        delimiter,
        width,
        {place: unique[place] for place in names},
        header,
        top_line,
        body_line,
        sample[:SAMPLE_ROWS],
        _index_width(names, width),
        repeats,
    )


def _repeats(
    header: Header | None, around: list[Record], skipped: Sequence[Record], last_row: Record, delimiter: str
) -> Repeats:
    # --skip-rows may also pass over rows, and later rows like them must stay.
    titles = [
        each
        for each in skipped
        if "text" in each.kinds and not each.has_value and last_row.has_value
        if "missing" not in each.kinds or len(each.fields) != len(last_row.fields)
    ]
    return Repeats(header.record if header else None, around, titles, len(last_row.fields), delimiter)


def _sample_rows(body: list[list[str]], repeats: Repeats, options: ReadOptions) -> list[list[str]]:
    """Return the rows that roles are judged by, without blanks, repeated headers, a footer or a second table."""

    def is_text(fields: list[str]) -> bool:
        return not Record(0, [field.strip(PADDING) for field in fields], options).has_value

    def kind(field: str) -> str:
        return cell_kind(field.strip(), options)

    rows: list[list[str]] = []
    after_blank = False
    for fields in body:
        if not fields[0].strip() and not "".join(fields).strip():
            after_blank = bool(rows)
        elif after_blank or not repeats.has(fields):
            if (
                after_blank
                and is_text(fields)
                and not is_text(rows[-1])
                and (kind(fields[-1]) != "missing" or (kind(rows[-1][0]), kind(fields[0])) == ("time", "text"))
            ):
                break
            rows.append(fields)
            after_blank = False
    tail = next((back for back, fields in enumerate(reversed(rows[-50:])) if not is_text(fields)), 0)
    return rows[: len(rows) - tail]


def _column_names(
    header: Header | None, rows: list[list[str]], width: int, origin: Origin, line: int, options: ReadOptions
) -> dict[int, str]:
    """Return the names by their places. A field with no name and no value in the sample is not a column."""
    saved = list(options.saved_header) if len(options.saved_header) == width else []
    given = list(options.column_names) or (header.names if header else saved)
    named = max((place for place, name in enumerate(given, 1) if name), default=0)

    def is_used(place: int) -> bool:
        return any(fields[place].strip() for fields in rows)

    used = next((place + 1 for place in reversed(range(width)) if is_used(place)), 0)
    if not given:
        return dict.fromkeys(range(max(used, width - 1, 1)), "")
    if len(given) < used or (rows and named > width and (options.column_names or len(rows) > 1)):
        if options.column_names:
            raise UsageError(f"--column-names has {named} names, but the rows of {origin.source} have {used} fields")
        raise DataError(
            f"{origin.source}, {origin.place(line)}: the header has {named} names, but the rows have {used} fields",
            f"Name every column with --column-names, or if that is a title, pass --skip-rows {origin.first + line}.",
        )
    return {place: name for place, name in enumerate(given) if name or (place < width and is_used(place))}
