"""The table in the first lines of delimited text: its names, its width, and the sample of its rows."""

from collections import Counter
from collections.abc import Sequence

from winstat_cli.errors import DataError, UsageError
from winstat_cli.frozen import frozen
from winstat_cli.messages import Messages, quoted
from winstat_cli.reading.csv.delimiters import DELIMITERS, RECORDS_EXAMINED, guess_delimiter, parse_lines
from winstat_cli.reading.csv.headers import Record, find_table, is_rule
from winstat_cli.reading.csv.repeats import Repeats
from winstat_cli.reading.model import MOST_COLUMNS, SAMPLE_ROWS
from winstat_cli.reading.values.kinds import cell_kind
from winstat_cli.reading.values.shapes import PADDING
from winstat_cli.spec.reading import ReadOptions


@frozen
class Layout:
    delimiter: str
    # The number of fields in a row, and the names of those that are columns. The others must stay empty.
    width: int
    names: dict[int, str]
    has_header: bool
    # Counted from 0 in the sample: the header's line or else the first row's, and the first line after the header.
    top_line: int
    body_line: int
    sample: list[list[str]]
    # How many columns at the left have no name in a header that names the rest, as pandas and R write an index.
    index_width: int
    repeats: Repeats


def _unique_names(names: Sequence[str], source: str, messages: Messages) -> list[str]:
    taken, unique, repeats = set(names), [], Counter[str]()
    for number, name in enumerate(names, 1):
        base = name or f"c{number}"
        fresh = base
        while (repeats[base] or (not name and base in taken)) and fresh in taken:
            repeats[base] += not repeats[base]
            fresh = f"{base}.{repeats[base]}"
            repeats[base] += fresh in taken
        if name and fresh != name:
            messages.note(
                f"{source}: the name {quoted(name)} is repeated, so the later column is {quoted(fresh)}",
                "repeated names",
            )
        repeats[base] += not repeats[base]
        taken.add(fresh)
        unique.append(fresh)
    return unique


def find_delimiter(lines: list[str], source: str, options: ReadOptions) -> str:
    for delimiter in options.delimiter or DELIMITERS:
        if (columns := max(line.count(delimiter) for line in lines[:RECORDS_EXAMINED])) >= MOST_COLUMNS:
            raise DataError(f"{source}: a line has {columns + 1:,} columns, and the limit is {MOST_COLUMNS:,}")
    return options.delimiter or guess_delimiter(lines, options)


def find_layout(
    lines: list[str],
    skipped: Sequence[Record],
    delimiter: str,
    first_line: int,
    source: str,
    options: ReadOptions,
    messages: Messages,
) -> Layout:
    """`lines` keep their ends, and the first of them is line `first_line` of the file. `skipped` lie above them."""
    parsed = parse_lines(lines, delimiter, SAMPLE_ROWS + RECORDS_EXAMINED)
    every = (
        Record(line, [field.strip(PADDING) for field in fields], options, lines[line].startswith('"'))
        for line, fields in parsed
    )
    records: list[Record] = []
    comments: list[Record] = []
    for record in every:
        if record.filled:
            (comments if record.is_comment else records).append(record)
        if len(records) >= max(min(RECORDS_EXAMINED, 100_000 // len(record.fields)), 5):
            break
    # Labels such as #1, or a header such as "#,name", only look like comments.
    if not any(record.has_value for record in records):
        records = sorted(
            [*records, *(each for each in comments if len(each.fields) > 1 and not each.fields[0].startswith("# "))],
            key=lambda each: each.line,
        )
    if not records:
        raise DataError(f"{source}: there is no table in it")
    place, last = find_table(records)
    header = None if place is None else records[place]
    body_line = records[last].line + 1 if last >= 0 else 0
    if options.header is False:
        header, body_line = None, header.line if header else body_line
    elif header is None or options.skip_rows is not None:
        first = records[0 if options.skip_rows is not None else last + 1]
        marked = [
            each
            for each in comments
            if body_line <= each.line < first.line and len(each.fields) == len(first.fields) > 1
        ]
        if header is None and marked and not marked[-1].has_value:
            header = marked[-1]
            header.fields[0] = header.fields[0].lstrip("# ") or "#"
        elif options.header or (options.skip_rows is not None and (header or not first.has_value)):
            header = first
        body_line = header.line + 1 if header else 0 if options.skip_rows is not None else body_line
    body = [(line, fields) for line, fields in parsed if line >= body_line]
    if header:
        body = body[1:] if body and is_rule(body[0][1]) else body
        body_line = body[0][0] if body else len(lines)
    else:
        # Empty lines above a table without a header are not rows of it, unlike lines of empty cells.
        filled = (line for line, fields in body if lines[line].strip() or len(fields) == len(records[-1].fields) > 1)
        body_line = next((line for line in filled if not lines[line].startswith("# ")), body_line)
    remarks = {line for line, fields in body if lines[line].startswith("# " if len(fields) > 1 else "#")}
    # --skip-rows may also pass over rows, whose like must stay.
    last_row = records[-1]
    titles = [
        each
        for each in skipped
        if "text" in each.kinds and not each.has_value and last_row.has_value
        if "missing" not in each.kinds or len(each.fields) != len(last_row.fields)
    ]
    repeats = Repeats(
        header, (each for each in records if each.line < body_line), titles, len(last_row.fields), delimiter
    )
    rows = _sample_rows(
        [fields for line, fields in body if line >= body_line and line not in remarks], repeats, options
    )
    width = Counter(map(len, rows[:100])).most_common(1)[0][0] if rows else len(header.fields if header else [])
    top_line = header.line if header else body_line
    if (
        not header
        and last >= 0
        and options.header is None
        and records[last].line + 1 == body_line
        and 1 < len(records[last].fields) < width
        and not options.column_names
    ):
        header, top_line = records[last], records[last].line
    where = f"{source}, line {first_line + top_line}"
    names = _column_names(header, [fields for fields in rows if len(fields) == width], width, where, options)
    width = max(width, max(names) + 1)
    unique = _unique_names([names.get(place, "") for place in range(width)], source, messages)
    last_place = max(names)
    sample = [fields for fields in rows if len(fields) > last_place and not "".join(fields[width:]).strip()][
        :SAMPLE_ROWS
    ]
    index_width = next((place for place in range(width) if names.get(place)), 0)
    index_width *= all(name for place, name in names.items() if place >= index_width)
    return Layout(
        delimiter,
        width,
        {place: unique[place] for place in names},
        bool(header),
        top_line,
        body_line,
        sample,
        index_width,
        repeats,
    )


def _sample_rows(body: list[list[str]], repeats: Repeats, options: ReadOptions) -> list[list[str]]:
    """The rows that roles are judged by: no blank, repeated header, footer or second table."""

    def is_text(fields: list[str]) -> bool:
        return not Record(0, [field.strip(PADDING) for field in fields], options).has_value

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
                and cell_kind(fields[-1].strip(), options) != "missing"
            ):
                break
            rows.append(fields)
            after_blank = False
    tail = next((back for back, fields in enumerate(reversed(rows[-50:])) if not is_text(fields)), 0)
    return rows[: len(rows) - tail]


def _column_names(
    header: Record | None, rows: list[list[str]], width: int, where: str, options: ReadOptions
) -> dict[int, str]:
    """By place. A field with no name and no value in the sample is no column."""
    given = list(options.column_names) or (header.fields if header else [])
    named = len(options.column_names) or (header.reach if header else 0)

    def is_used(place: int) -> bool:
        return any(fields[place].strip() for fields in rows)

    used = next((place + 1 for place in reversed(range(width)) if is_used(place)), 0)
    if not given:
        return dict.fromkeys(range(max(used, width - 1, 1)), "")
    if len(given) < used or (rows and named > width and (options.column_names or len(rows) > 1)):
        if options.column_names:
            raise UsageError(
                f"--column-names has {named} names, but the rows of {where.rpartition(',')[0]} have {used} fields"
            )
        raise DataError(
            f"{where}: the header has {named} names, but the rows have {used} fields",
            "Name every column with --column-names, or pass over a title with --skip-rows.",
        )
    return {place: name for place, name in enumerate(given) if name or (place < width and is_used(place))}
