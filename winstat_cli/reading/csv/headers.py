"""Finds where a table starts among titles, metadata and units, and whether it has a header."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from winstat_cli.reading.values.kinds import CellKind, cell_kind
from winstat_cli.spec.reading import ReadOptions

_RULE = re.compile(r"(?=.*?(---|===|-\+-))[-=+:, ]+")
_UNIT = re.compile(r"[(\[].*[)\]]|.*[°%/$€£µ²³].*|-?|[a-zA-Z]{1,3}|(?:unit|units|einheit)", re.IGNORECASE)


def is_rule(fields: Sequence[str]) -> bool:
    """As under the header of a Markdown table, or of a database's listing."""
    return bool(_RULE.fullmatch(",".join(fields)))


@dataclass
class Record:
    line: int
    fields: list[str]
    options: ReadOptions
    starts_quoted: bool = False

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
        """A ruled line counts as one. A spreadsheet's #N/A, #REF! or ##### does not, nor a quoted cell of a row."""
        first = self.fields[0]
        if (self.starts_quoted or (len(first) > 2 and not first.strip("#"))) and self.has_value:
            return False
        is_error = re.fullmatch(r"#[A-Z/0]+[!?]?", first, re.IGNORECASE if "/" in first else 0)
        return (first.startswith("#") and not is_error) or is_rule(self.fields)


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


def find_table(records: list[Record]) -> tuple[int | None, int]:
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
