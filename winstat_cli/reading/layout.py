"""Finds the table in the first lines of delimited text: its delimiter, header and first row."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise

from winstat_cli.errors import DataError, UsageError
from winstat_cli.frozen import frozen
from winstat_cli.messages import Messages, quoted
from winstat_cli.reading.model import MOST_COLUMNS, SAMPLE_ROWS
from winstat_cli.reading.options import ReadOptions
from winstat_cli.reading.roles import CellKind, cell_kind, is_number_or_missing
from winstat_cli.reading.shapes import PADDING

# In order of preference: a comma is the likeliest to turn up inside cells.
DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}
# Stands in for the delimiter of a single column whose numbers hold commas.
NO_DELIMITER = "\x1f"
_RECORDS_EXAMINED = 300
_UNIT = re.compile(r"[(\[].*[)\]]|.*[°%/$€£µ²³].*|-?|[a-zA-Z]{1,3}|(?:unit|units|einheit)", re.IGNORECASE)


@dataclass
class Record:
    line: int
    fields: list[str]
    options: ReadOptions

    @cached_property
    def kinds(self) -> list[CellKind]:
        return [cell_kind(field, self.options) for field in self.fields]

    @cached_property
    def filled(self) -> int:
        return sum(map(bool, self.fields))

    @cached_property
    def reach(self) -> int:
        """Its width, less trailing empty fields."""
        return next((len(self.fields) - back for back, field in enumerate(reversed(self.fields)) if field), 0)

    @property
    def has_value(self) -> bool:
        return "number" in self.kinds or "time" in self.kinds

    @property
    def is_comment(self) -> bool:
        return self.fields[0].startswith("#") and not re.fullmatch(
            r"#[A-Z/0]+[!?]?", self.fields[0], re.IGNORECASE if "/" in self.fields[0] else 0
        )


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


def _parse(lines: Sequence[str], delimiter: str, most: int) -> list[tuple[int, list[str]]]:
    """Each record with its first line. Quotes mean nothing in a comment."""
    safe = (line.replace('"', "") if line.startswith("#") and line.count('"') % 2 else line for line in lines)
    reader, records, line = csv.reader(safe, delimiter=delimiter, skipinitialspace=delimiter != " "), [], 0
    for fields in islice(reader, most):
        records.append((line, fields or [""]))
        line = reader.line_num
    return records


def guess_delimiter(lines: Sequence[str], options: ReadOptions) -> str:
    """The one that splits the most lines alike."""
    lines = [line for line in lines[:_RECORDS_EXAMINED] if line.strip() and not line.startswith("# ")]
    scores: dict[str, float] = {}
    for delimiter in DELIMITERS:
        if any(delimiter in line for line in lines):
            rows = [fields for _, fields in _parse(lines, delimiter, _RECORDS_EXAMINED)]
            widths = Counter(len(fields) for fields in rows if len(fields) > 1)
            alone = [fields[0].strip() for fields in rows if len(fields) == 1]
            # Stray delimiters in a title do not outvote a single column of numbers.
            if widths and sum(cell_kind(cell, options) == "number" for cell in alone) <= widths.total():
                scores[delimiter] = (widths.total() + max(widths.values())) / 2
                # Whole numbers and dates between the delimiters settle a near tie.
                cells = [cell.strip() for fields in rows[len(rows) // 2 :][:3] for cell in fields[:50]]
                scores[delimiter] *= 1.5 if any(cell_kind(cell, options) in ("number", "time") for cell in cells) else 1
    if not scores:
        return NO_DELIMITER if any("," in line and '"' not in line for line in lines[1:]) else ","
    best = max(scores.values())
    delimiter = next(each for each, score in scores.items() if score >= best * 0.9)
    first, *rest = (line.strip() for line in lines)
    if delimiter == "," and '"' not in "".join(rest) and all(is_number_or_missing(line, options) for line in rest):
        named_alone = "," not in first and cell_kind(first, options) == "text" and " " not in first
        if named_alone or options.decimal == "," or options.thousands == ",":
            return NO_DELIMITER
    return delimiter


def _body_kinds(rows: Sequence[Record]) -> list[CellKind]:
    """What most cells of each column are."""
    width = Counter(len(row.fields) for row in rows).most_common(1)[0][0]
    columns = zip(*(row.kinds for row in rows if len(row.fields) == width), strict=True)
    counts = [Counter(kind for kind in column if kind != "missing") for column in columns]
    return [max(("number", "time", "text"), key=count.__getitem__) if count else "missing" for count in counts]


def _names_values(record: Record, kinds: Sequence[CellKind]) -> int:
    """In how many columns of numbers or times the record has something else."""
    return sum(
        own not in (kind, "missing") and kind in ("number", "time")
        for own, kind in zip(record.kinds, kinds, strict=False)
    )


def _is_numbered_header(record: Record, rows: Sequence[Record], kinds: Sequence[CellKind]) -> bool:
    """Names such as 2019, 2020 or 0, 1, 2, over values that are nothing like them."""
    names = [field for field, kind in zip(record.fields, record.kinds, strict=True) if kind == "number"]
    if len(names) < 2 or not rows or not all(re.fullmatch(r"\d{1,4}", name, re.ASCII) for name in names):
        return False
    numbers, below = (
        list(map(int, names)),
        [field for field, kind in zip(rows[0].fields, kinds, strict=False) if kind == "number"],
    )
    if all(1800 <= number <= 2100 for number in numbers) and len({b - a for a, b in pairwise(numbers)} - {0}) == 1:
        return not all(re.fullmatch(r"(18|19|20)\d\d", field) for field in below)
    unnamed_index = not record.fields[0] and all(row.fields[0] for row in rows)
    return unnamed_index or (numbers == list(range(len(numbers))) and all("." in field for field in below))


def _fits_as_header(record: Record, rows: Sequence[Record]) -> bool:
    reach = max(row.reach for row in rows)
    return record.filled >= min(2, reach - (not record.fields[0])) and 2 * record.reach >= reach


def _find_header(
    records: list[Record], first: int, rows: list[Record], kinds: list[CellKind]
) -> tuple[int | None, int]:
    """The header above or at the first record that has a value, and the last record that belongs to it."""
    start = records[first]
    valued = sum(kind in ("number", "time") for kind in kinds)
    mostly_names = 2 * _names_values(start, kinds) >= valued > 0
    above = [
        place
        for place in range(first)
        if _names_values(records[place], kinds)
        or (records[place].filled == len(kinds) > 1 and "missing" not in records[place].kinds)
        if _fits_as_header(records[place], rows) and not records[place].has_value
    ]
    if not above or records[above[-1]].reach != start.reach:
        if len(rows) > 1 and (mostly_names or _is_numbered_header(start, rows[1:], kinds)):
            return first, first
        if len(rows) > 1 and not above and _names_values(start, kinds):
            return first, first
    if not above:
        return None, first - 1
    header = above[-1]
    if header + 2 == first and "time" in kinds and set(records[header + 1].kinds) == {"missing"}:
        # A row of units such as ",-,-" has no time, which tells it from a row of gaps.
        return header, header + 1
    while header - 1 in above and records[header - 1].line + 1 == records[header].line:
        upper, lower = records[header - 1], records[header]
        if upper.filled < max(lower.reach, len(kinds) - kinds.count("missing")) or upper.reach > len(kinds):
            break
        is_units = len(kinds) > 1 and all(
            _UNIT.fullmatch(field) for field, kind in zip(lower.fields, kinds, strict=False) if kind == "number"
        )
        if is_units and any(
            not field.isalpha() or lower.fields.count(field) > 1 for field in lower.fields[: lower.reach]
        ):
            return header - 1, header
        names_all = _names_values(lower, kinds) >= max(valued, 2) or (
            "time" in kinds and lower.kinds[kinds.index("time") :][:1] == ["text"]
        )
        # Otherwise the lower one may be a row with a bad cell, which must not vanish into the header.
        if names_all or (len(kinds) == 1 and " " in upper.fields[0]) or ":" in upper.fields[0]:
            break
        header -= 1
    return header, header


def _find_table(records: list[Record]) -> tuple[int | None, int]:
    """The header's place, if any, and that of the last record above the rows. None of the records is blank."""
    starts = [place for place, record in enumerate(records) if record.has_value]
    runs: list[list[int]] = []
    for place in starts:
        previous, record = records[place - 1], records[place]
        wider = (
            len(record.fields) != len(previous.fields)
            and record.reach > len(previous.fields)
            and len(runs[-1] if runs else []) < 3
        )
        if (
            not runs
            or wider
            or (
                not previous.has_value
                and previous.kinds.count("text") >= min(2, record.reach)
                and "missing" not in previous.kinds[1 : previous.reach]
            )
        ):
            runs.append([])
        runs[-1].append(place)
    if not runs:
        widest = max(record.reach for record in records)
        top = next(place for place, record in enumerate(records) if 2 * record.reach > widest or record.reach > 1)
        return (None, -1) if "text" not in records[top].kinds else (top, top)
    floor, candidates = 0, []
    for run in runs:
        rows = [records[place] for place in run[:50]]
        kinds = _body_kinds(rows[1:] or rows)
        header, last = _find_header(records[floor:], run[0] - floor, rows, kinds)
        candidates.append((None if header is None else header + floor, last + floor, rows, kinds))
        floor = run[-1] + 1
    for number, (header, last, rows, kinds) in enumerate(candidates):
        later = candidates[number + 1 :]
        if not later or len(rows) >= 30:
            break
        below = max(later, key=lambda candidate: len(candidate[2]))[3]
        own_rows = records[last + 1 : runs[number][-1] + 1]
        is_numeric = any(
            all(row.kinds[column : column + 1] != ["text"] for row in own_rows)
            for column, kind in enumerate(kinds)
            if kind == "number"
        )
        # What is neither a table of numbers with a header, nor like the rows further down, is a preamble.
        if (header is not None and is_numeric) or kinds == below:
            break
    if header is None:
        # Rows with no value yet belong to a table without a header.
        while (
            last >= 0
            and len(records[last].fields) == len(kinds)
            and not _names_values(records[last], kinds)
            and "missing" in records[last].kinds[-1:]
            and records[last].kinds[0] in (kinds[0], "missing")
        ):
            last -= 1
    return header, last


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


def find_layout(lines: list[str], first_line: int, source: str, options: ReadOptions, messages: Messages) -> Layout:
    """`lines` keep their ends, and the first of them is line `first_line` of the file."""
    for delimiter in options.delimiter or DELIMITERS:
        if (columns := max(line.count(delimiter) for line in lines[:_RECORDS_EXAMINED])) >= MOST_COLUMNS:
            raise DataError(f"{source}: a line has {columns + 1:,} columns, and the limit is {MOST_COLUMNS:,}")
    delimiter = options.delimiter or guess_delimiter(lines, options)
    parsed = _parse(lines, delimiter, SAMPLE_ROWS + _RECORDS_EXAMINED)
    every = (Record(line, [field.strip(PADDING) for field in fields], options) for line, fields in parsed)
    records: list[Record] = []
    comments: list[Record] = []
    for record in every:
        if record.filled:
            (comments if record.is_comment else records).append(record)
        if len(records) >= max(min(_RECORDS_EXAMINED, 100_000 // len(record.fields)), 5):
            break
    # Labels such as #1, or a header such as "#,name", only look like comments.
    if not any(record.has_value for record in records):
        records = sorted(
            [*records, *(each for each in comments if len(each.fields) > 1 and not each.fields[0].startswith("# "))],
            key=lambda each: each.line,
        )
    if not records:
        raise DataError(f"{source}: there is no table in it")
    place, last = _find_table(records)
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
        body_line = body[0][0] if body else len(lines)
    else:
        # Blank lines above a table without a header are not rows of it.
        body_line = next(
            (line for line, _ in body if lines[line].strip() and not lines[line].startswith("# ")), body_line
        )
    rows = _sample_rows([fields for line, fields in body if line >= body_line], options)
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
    sample = [fields for fields in rows if len(fields) > max(names)][:SAMPLE_ROWS]
    return Layout(
        delimiter, width, {place: unique[place] for place in names}, bool(header), top_line, body_line, sample
    )


def _sample_rows(body: list[list[str]], options: ReadOptions) -> list[list[str]]:
    """The rows that roles are judged by: no comment, blank, footer or second table."""

    def is_text(fields: list[str]) -> bool:
        return not Record(0, [field.strip(PADDING) for field in fields], options).has_value

    rows: list[list[str]] = []
    after_blank = False
    for fields in body:
        if not fields[0].strip() and not "".join(fields).strip():
            after_blank = bool(rows)
        elif not fields[0].startswith("# "):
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
