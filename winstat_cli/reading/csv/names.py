"""Picks the line of names from a header of several lines, and tells the rest of that header from rows.

Names differ from one another, and are not units. Units, tickers, widths and codes repeat, or have blanks.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate

from winstat_cli.reading.csv.lines import Record
from winstat_cli.reading.values.clocks import has_time_name, is_named_plainly
from winstat_cli.reading.values.kinds import CellKind, is_quantity
from winstat_cli.reading.values.units import is_unit

# A first cell that says what the other cells of its line are.
_CAPTION = r"(?i)(ticker|symbol|units?|einheit|currency|multiplier|decimals|width|depth|height|type|format|code)s?:?"
_IN_BRACKETS, _WIDTH, _UNIT_SIGN = r"[(\[].*[)\]]", r"\d+(\.\d+)?[a-zA-Z]", "[°%/$€£µ²³℃]"
# A line higher up must make names that are this much better.
_MARGIN = 1.25


def _is_code(cell: str) -> bool:
    return bool(re.fullmatch(f"{_IN_BRACKETS}|{_WIDTH}", cell)) or is_unit(cell)


class NameFinder:
    def __init__(self, kinds: Sequence[CellKind]) -> None:
        """`kinds` are those of the table's columns."""
        self._kinds = kinds
        self._time = kinds.index("time") if "time" in kinds else None
        self._numeric = [place for place, kind in enumerate(kinds) if kind == "number"]
        self._labels = [place for place, kind in enumerate(kinds) if kind == "text"]

    @staticmethod
    def _cells(line: Record, places: Sequence[int]) -> list[str]:
        """Those that are not missing."""
        return [line.fields[place] for place in places if place < line.reach and line.kinds[place] != "missing"]

    def _is_complete(self, line: Record) -> bool:
        """The first column may lack a name, as an index does."""
        places = [place for place in (*self._numeric, *self._labels) if place or len(self._kinds) == 1]
        return line.reach <= len(self._kinds) and len(self._cells(line, places)) == len(places)

    def _has_caption(self, line: Record) -> bool:
        return bool(re.fullmatch(_CAPTION, line.fields[0])) and self._kinds[0] != "text"

    def _strength(self, line: Record) -> float:
        """From 0 to 1: how much its cells look like names."""
        places = sorted([*self._numeric, *self._labels])
        cells = Counter(self._cells(line, places))

        def strength(cell: str) -> float:
            if _is_code(cell):
                return 0.7 if len(cell) == 1 and cell.isalpha() else 0.25 if cell.isalnum() else 0
            if cells[cell] > 1 or not any(map(str.isalpha, cell)):
                return 0.25
            return 0.7 if re.search(_UNIT_SIGN, cell) else 1

        return sum(strength(cell) * count for cell, count in cells.items()) / max(len(places), 1)

    def _rank(self, line: Record) -> int:
        """Evidence that outweighs any strength."""
        if not self._is_complete(line):
            return 0
        if self._has_caption(line):
            return 1
        valued = self._cells(line, self._numeric if self._time is None else [self._time])
        names_time = any(is_named_plainly(cell) or cell.lower() in ("year", "yy", "yyyy") for cell in valued)
        return 3 if names_time and self._strength(line) else 2

    def is_better(self, line: Record, other: Record) -> bool:
        ranks = self._rank(line), self._rank(other)
        if ranks[0] != ranks[1] or not ranks[0]:
            return ranks[0] > ranks[1]
        return self._strength(line) > _MARGIN * self._strength(other)

    def _may_be_bad_row(self, line: Record, upper: Record) -> bool:
        """With text in place of one number, it must not become the names and make a title of the true ones."""
        is_title = ":" in upper.fields[0] or (len(self._kinds) == 1 and " " in upper.fields[0])
        names_time = self._time is not None and line.kinds[self._time :][:1] == ["text"]
        names_all = line.values_named(self._kinds) >= max(len(self._numeric) + self._kinds.count("time"), 2)
        return (
            not (is_title or names_time or names_all)
            and upper.is_above(line)
            and self._rank(upper) >= max(self._rank(line), 2)
        )

    def best(self, lines: Sequence[Record], may_be_rows: bool = True) -> Record:
        """The lowest, unless one above it is plainly better."""
        best = lines[-1]
        for line in reversed(lines[:-1]):
            if self.is_better(line, best) or (may_be_rows and not line.has_value and self._may_be_bad_row(best, line)):
                best = line
        return best

    def is_no_row(self, line: Record, lies_in_header: bool) -> bool:
        """Of a line below the names. It `lies_in_header` if it, or one further down, could have been the names."""
        if self._has_caption(line):
            return True
        if self._time is not None:
            time = "".join(line.fields[self._time :][:1])
            if sum(map(str.isdigit, time)) >= 4 or line.kinds[self._time :][:1] == ["time"]:
                return False
            return lies_in_header or (not line.has_value and bool(line.values_named(self._kinds)))
        cells = self._cells(line, self._numeric)
        labels = [cell for cell in self._cells(line, self._labels) if not re.fullmatch(_CAPTION, cell)]
        if line.has_value or not cells or any(map(is_quantity, cells)):
            return False
        is_repetitive = len(set(cells)) < len(cells)
        if 2 * sum(_is_code(cell) or bool(re.search(_UNIT_SIGN, cell)) for cell in cells) >= len(cells):
            return is_repetitive or not all(map(str.isalpha, cells)) or all(map(_is_code, labels))
        return (is_repetitive or len(cells) < len(self._numeric)) and len(cells) > 1 and not labels

    def names(self, best: Record, lines: Sequence[Record]) -> tuple[list[str], list[Record]]:
        """Its cells, with blanks filled and repeats told apart from the other lines. Also gives the lines used."""
        width = max(len(best.fields), len(self._kinds))
        names, used = _padded(best.fields, width), [best]
        for line in sorted(lines, key=lambda line: abs(line.line - best.line)):
            if line is best or (line.line < best.line and line.filled < 2):
                continue
            cells = _padded(line.fields, width)
            changed = self._filled_in(names, cells, line.line > best.line)
            changed = _told_apart(changed, cells, line.line > best.line)
            if changed != names:
                names, used = changed, [*used, line]
        return (names if len(used) > 1 else best.fields), used

    def _filled_in(self, names: list[str], cells: list[str], is_below: bool) -> list[str]:
        """pandas puts the name of the index on a line of its own, under a caption such as Price."""
        names_index = is_below and not any(cells[place] for place in self._numeric if place)
        filled = list(names)
        for place, (name, cell) in enumerate(zip(names, cells, strict=True)):
            if not cell or _is_code(cell) or re.fullmatch(_CAPTION, cell):
                continue
            if name:
                filled[place] = cell if names_index and place == 0 and not has_time_name(name) else name
            elif place or names_index or has_time_name(cell):
                filled[place] = cell
        return filled


def _padded(fields: Sequence[str], width: int) -> list[str]:
    return [*fields, *[""] * width][:width]


def _told_apart(names: list[str], cells: list[str], is_below: bool) -> list[str]:
    """Close and Close become Close_AAPL and Close_MSFT. A cell above the names spans the blanks to its right."""
    counts = Counter(names)
    cells = cells if is_below else list(accumulate(cells, lambda last, cell: cell or last))
    joined = [
        "_".join((name, cell) if is_below else (cell, name))
        if name and counts[name] > 1 and cell not in ("", name) and (cell.isalnum() or not _is_code(cell))
        else name
        for name, cell in zip(names, cells, strict=True)
    ]
    return joined if len(set(joined)) > len(counts) else names
