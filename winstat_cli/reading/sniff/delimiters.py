"""Guesses the delimiter from the first lines."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

from winstat_cli.reading.cells.kinds import cell_kind, is_number_or_missing, is_quantity
from winstat_cli.reading.sniff.lines import is_plain_comment, may_be_comment, without_remark
from winstat_cli.spec.reading import ReadOptions

# They are in order of preference, since a comma is the likeliest to turn up inside cells.
DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}
# This stands in for the delimiter of a single column whose numbers hold commas.
NO_DELIMITER = "\x1f"
RECORDS_EXAMINED = 300
_FIELDS_EXAMINED = 50


def parse_lines(lines: Sequence[str], delimiter: str, most: int) -> list[tuple[int, list[str]]]:
    """Return each record with the number of its first line. Quotes mean nothing in a comment."""
    records, line = [], 0
    # `line` is where the record that is being read starts, so a # further down a quoted cell opens no comment.
    safe = (
        text.replace('"', "") if may_be_comment(text) and number == line and text.count('"') % 2 else text
        for number, text in enumerate(lines)
    )
    reader = csv.reader(safe, delimiter=delimiter, skipinitialspace=delimiter != " ")
    for fields in islice(reader, most):
        records.append((line, fields or [""]))
        line = reader.line_num
    return records


def _without_comments(lines: Sequence[str]) -> list[str]:
    """Return the lines that are neither comments nor blank. What looks like a comment may close a quoted cell."""
    kept, is_open = [], False
    for line in lines:
        if line.strip() and (not is_plain_comment(line) or (is_open and '"' in line)):
            kept.append(line)
            is_open ^= line.count('"') % 2 == 1
    return kept


def _shows_table(lines: Sequence[str], delimiter: str, options: ReadOptions) -> bool:
    """Return whether the delimiter splits three lines in a row alike, and sets a value apart in the last two."""
    rows = [[cell.strip() for cell in fields] for _, fields in parse_lines(lines, delimiter, RECORDS_EXAMINED)]
    return any(
        len(first) == len(second) == len(third) > 1
        and all(
            any(cell_kind(cell, options) in ("number", "time") for cell in row[:_FIELDS_EXAMINED])
            for row in (second, third)
        )
        for first, second, third in zip(rows, rows[1:], rows[2:], strict=False)
    )


def undelimited_lines(lines: Sequence[str], options: ReadOptions) -> list[str]:
    """Return the first lines that are not comments, or none if a delimiter is common among them or gives a table."""
    lines = [line.strip() for line in lines[:RECORDS_EXAMINED] if line.strip() and not may_be_comment(line)]
    bare = [line.replace(",", ".") if _has_only_decimal_commas(line) else line for line in lines]
    if any(2 * sum(mark in line for line in bare) >= len(bare) for mark in DELIMITERS):
        return []
    return [] if any(_shows_table(bare, mark, options) for mark in DELIMITERS) else lines


def _has_only_decimal_commas(line: str) -> bool:
    """Return whether the commas all lie in numbers that blanks set apart, as in `all  0,15  99,85`."""
    return "  " in line and len(re.findall(r"(?<= )-?\d+,\d+(?!\S)", line)) == line.count(",") > 1


def is_lined_up(lines: Sequence[str], options: ReadOptions) -> bool:
    """Return whether blanks split the lines into a table, where no delimiter does."""
    lines = undelimited_lines(lines, options)
    split = [line.split() if " " in line else [line] for line in lines]
    rows = [place for place, fields in enumerate(split) if len(fields) > 1 and _count_numbers(fields, options)]
    if all(_is_one_value(lines[place], options) for place in rows):
        return False
    widths = (width for width, _ in Counter(len(split[place]) for place in rows).most_common(3))
    counts = {
        width: sum(len(without_remark(split[place], width, options)) == width for place in rows) for width in widths
    }
    width, count = max(counts.items(), key=lambda item: item[1])
    first = next(place for place in rows if len(split[place]) == width)
    above, numbers = len(split[first - 1]) if first else 0, _count_numbers(split[first], options)
    # Under a single name, the likes of Hall 1 are labels.
    if 2 * count <= len(lines) - first or (above == 1 and numbers == 1):
        return False
    return count > 1 or above == width or 2 * numbers > min(width, _FIELDS_EXAMINED)


def _is_one_value(line: str, options: ReadOptions) -> bool:
    """Return whether the line is one value, as 1 234 and 5 Jan 2024 are.

    A number after a whole date could be its hour, but is likelier a column.
    """
    is_value = cell_kind(line.strip('"'), options) != "text" or is_quantity(line.strip('"'))
    return is_value and cell_kind(line.split()[0], options) != "time"


def _count_numbers(fields: Sequence[str], options: ReadOptions) -> int:
    return sum(cell_kind(field, options) == "number" or is_quantity(field) for field in fields[:_FIELDS_EXAMINED])


def guess_delimiter(lines: Sequence[str], options: ReadOptions) -> str:
    """Return the delimiter that splits the most lines alike."""
    lines = _without_comments(lines[:RECORDS_EXAMINED])
    scores: dict[str, float] = {}
    for delimiter in DELIMITERS:
        if any(delimiter in line for line in lines):
            rows = [fields for _, fields in parse_lines(lines, delimiter, RECORDS_EXAMINED)]
            widths = Counter(len(fields) for fields in rows if len(fields) > 1)
            alone = [fields[0].strip() for fields in rows if len(fields) == 1]
            # Stray delimiters in a title do not outvote a single column of numbers.
            if widths and sum(cell_kind(cell, options) == "number" for cell in alone) <= widths.total():
                scores[delimiter] = (widths.total() + max(widths.values())) / 2
                # Whole numbers and dates between the delimiters settle a near tie.
                cells = [cell.strip() for fields in rows[len(rows) // 2 :][:3] for cell in fields[:_FIELDS_EXAMINED]]
                scores[delimiter] *= 1.5 if any(cell_kind(cell, options) in ("number", "time") for cell in cells) else 1
    if not scores:
        return NO_DELIMITER if any("," in line and '"' not in line for line in lines[1:]) else ","
    if len(scores) > 1 and not _shows_table(lines, leader := max(scores, key=scores.__getitem__), options):
        # The commas in a long tail of prose do not outvote the table above it.
        scores = {
            mark: scores[mark] for mark in scores if mark != leader and _shows_table(lines, mark, options)
        } or scores
    best = max(scores.values())
    delimiter = next(each for each, score in scores.items() if score >= best * 0.9)
    first, *rest = (line.strip() for line in lines)
    if delimiter == "," and '"' not in "".join(rest) and all(is_number_or_missing(line, options) for line in rest):
        named_alone = "," not in first and cell_kind(first, options) == "text" and " " not in first
        if named_alone or options.decimal == "," or options.thousands == ",":
            return NO_DELIMITER
    return delimiter
