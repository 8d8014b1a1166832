"""Picks the line of names from a header of several lines, and tells the rest of that header from rows."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from winstat_cli.reading.cells.clocks import YEAR_WORDS, has_time_name, is_named_plainly
from winstat_cli.reading.cells.kinds import CellKind, is_quantity
from winstat_cli.reading.cells.shapes import shape_of
from winstat_cli.reading.cells.units import is_unit
from winstat_cli.reading.sniff.lines import Record

# This matches a first cell that says what the other cells of its line are.
_CAPTION = r"(?i)(ticker|symbol|units?|einheit|currency|multiplier|decimals|width|depth|height|type|format|code)s?:?"
# Notation is text in brackets, a width such as 14n, or one word with a sign in it.
_NOTATION = r"[(\[].*[)\]]|\d+(\.\d+)?[a-zA-Z]|(?!#)\S*[°%/$€£µ²³℃]\S*"
# These words say how a value was made.
_PROCESSING = r"(?i)avg|max|min|smp|std|tot"
# These units and codes serve as names at least as often.
_OFTEN_A_NAME = _PROCESSING + r"|[a-z]|days?|hours?|seconds?|ph|percent|usd|eur|gbp|chf|jpy"


def _is_notation(cell: str) -> bool:
    return bool(re.fullmatch(_NOTATION, cell)) or (is_unit(cell) and not cell.isalnum())


def _is_code(cell: str) -> bool:
    return _is_notation(cell) or is_unit(cell) or bool(re.fullmatch(_PROCESSING, cell))


def _is_caption(cell: str) -> bool:
    return bool(re.fullmatch(_CAPTION, cell))


class NameFinder:
    def __init__(self, kinds: Sequence[CellKind], rows: Sequence[Record]) -> None:
        """`kinds` are the kinds of the table's columns, and `rows` are its first rows."""
        self._kinds, self._rows = kinds, rows
        self._time = kinds.index("time") if "time" in kinds else None
        self._numeric = [place for place, kind in enumerate(kinds) if kind == "number"]
        self._labels = [place for place, kind in enumerate(kinds) if kind == "text"]
        # Of two lines, the first rule that scores them apart says which has the names.
        self._rules: dict[str, Callable[[Record], int]] = {
            "another line has only notation or blanks": self._has_names,
            "another line starts with a caption": lambda line: not self._has_caption(line),
            "it names the time": self._names_time,
            "it leaves no column blank": self._is_complete,
            "another line has units": lambda line: not self.surely_has_units(line),
            "another line repeats one word": lambda line: not self._repeats_one_word(line),
        }

    @staticmethod
    def _cells(line: Record, places: Sequence[int]) -> list[str]:
        """Return the line's cells at those places, less the missing ones."""
        return [line.fields[place] for place in places if line.kind_at(place) != "missing"]

    def _has_names(self, line: Record) -> bool:
        """Return whether the line has more than numbers and notation such as m/s."""
        places = [place for place in self._numeric if place] or self._numeric or self._labels
        words = [cell for cell in self._cells(line, places) if not _is_notation(cell)]
        return line.reach <= len(self._kinds) and bool(words)

    def _has_caption(self, line: Record) -> bool:
        return _is_caption(line.fields[0]) and self._kinds[0] != "text"

    def _names_time(self, line: Record) -> int:
        """Score how well the line names the time. A whole word beats t, TS or yr, which also stand among units."""
        cells = self._cells(line, self._numeric if self._time is None else [self._time])
        names = [cell for cell in cells if is_named_plainly(cell) or cell.lstrip("#").lower() in YEAR_WORDS]
        return 0 if line.has_value else max((2 if len(name) > 2 else 1 for name in names), default=0)

    def _is_complete(self, line: Record) -> bool:
        """Return whether the line names every column. The first may lack a name, as an index does."""
        places = [place for place in (*self._numeric, *self._labels) if place or len(self._kinds) == 1]
        return len(self._cells(line, places)) == len(places)

    def _may_have_units(self, line: Record) -> bool:
        cells = self._cells(line, self._numeric)
        return 2 * sum(map(_is_code, cells)) >= len(cells) > 0

    def surely_has_units(self, line: Record) -> bool:
        """Return whether the line can only be units. V,A and min,max are not sure, since they make good names too."""
        cells = self._cells(line, self._numeric)
        is_sure = any(_is_code(cell) and not re.fullmatch(_OFTEN_A_NAME, cell) for cell in cells)
        return self._may_have_units(line) and (is_sure or len(set(cells)) < len(cells) or not line.fields[0])

    def _repeats_one_word(self, line: Record) -> bool:
        cells = self._cells(line, [place for place in self._numeric if place])
        return len(cells) > 1 and len(set(cells)) == 1

    def reason_to_prefer(self, line: Record, other: Record) -> str | None:
        """Return why `line` has the names rather than `other`, if a rule says so."""
        for reason, rule in self._rules.items():
            if rule(line) != rule(other):
                return reason if rule(line) > rule(other) else None
        return None

    def may_be_bad_row(self, line: Record, upper: Record) -> bool:
        """Return whether the line may be a row with text in place of one number.

        Such a line must not become the names, and make a title of the true ones.
        """
        is_title = ":" in upper.fields[0] or (len(self._kinds) == 1 and " " in upper.fields[0]) or upper.has_value
        has_text_as_time = self._time is not None and line.kind_at(self._time) == "text"
        has_no_value = line.values_named(self._kinds) >= max(len(self._numeric) + self._kinds.count("time"), 2)
        could_be_names = upper.is_above(line) and self._is_complete(upper) and not self.reason_to_prefer(line, upper)
        return could_be_names and (self._is_failed_row(line) or not (is_title or has_text_as_time or has_no_value))

    def _is_failed_row(self, line: Record) -> bool:
        """Return whether the line has a later row's label but for its digits."""
        labels = [(place, shape_of(line.fields[place])) for place in self._labels if line.kind_at(place) == "text"]
        rows = (row for row in self._rows if row is not line)
        return any(shape_of(row.field_at(place)) == label for row in rows for place, label in labels)

    def is_no_row(self, line: Record, lies_in_header: bool) -> bool:
        """Return whether a line below the names belongs to the header.

        It `lies_in_header` if it, or one further down, could have been the names.
        """
        if self._has_caption(line):
            return True
        if self._time is not None:
            has_date = line.kind_at(self._time) == "time" or sum(map(str.isdigit, line.field_at(self._time))) >= 4
            return not has_date and (lies_in_header or (not line.has_value and bool(line.values_named(self._kinds))))
        has_value = any(line.kind_at(place) == "number" or is_quantity(line.field_at(place)) for place in self._numeric)
        if has_value or self._is_failed_row(line):
            return False
        if any(not _is_code(cell) and not _is_caption(cell) for cell in self._cells(line, self._labels)):
            return self.surely_has_units(line)
        return self._may_have_units(line) or self._repeats_one_word(line)

    def is_known_kind_of_line(self, line: Record) -> bool:
        """Return whether the line is of a known kind. Any other skipped line might be a row whose every cell is bad."""
        cells = self._cells(line, self._numeric)
        return self._has_caption(line) or not line.fields[0] or not cells or any(map(_is_code, cells))

    def names(self, best: Record, lines: Sequence[Record]) -> tuple[list[str], list[Record]]:
        """Return the names and the lines used. Other lines fill the best line's blanks and tell its repeats apart."""
        width = max(len(best.fields), len(self._kinds))
        names, used = list(map(best.field_at, range(width))), [best]
        # A line of values, and all above it, is about the file and not about the columns.
        floor = max((line.line for line in lines if line.has_value and not self._has_caption(line)), default=-1)
        for line in sorted(lines, key=lambda line: abs(line.line - best.line)):
            is_below = line.line > best.line
            if line.line > floor and (is_below or (line is not best and line.filled > 1)):
                cells = list(map(line.field_at, range(width)))
                if (changed := _told_apart(self._filled_in(names, cells, is_below), cells, is_below)) != names:
                    names, used = changed, [*used, line]
        return (names if len(used) > 1 else best.fields), used

    def _filled_in(self, names: list[str], cells: list[str], is_below: bool) -> list[str]:
        """Fill blank names from another line.

        pandas puts the name of the index on a line of its own, and a caption such as Price in its place above.
        """
        names_index = is_below and not any(cells[place] for place in self._numeric if place)
        filled = list(names)
        for place, (name, cell) in enumerate(zip(names, cells, strict=True)):
            if place:
                takes_cell = not name and place in (*self._numeric, *self._labels, self._time)
            else:
                takes_cell = (names_index and not has_time_name(name)) or (not name and has_time_name(cell))
            if takes_cell and cell and not _is_notation(cell) and not is_unit(cell) and not _is_caption(cell):
                filled[place] = cell
        return filled


def _told_apart(names: list[str], cells: list[str], is_below: bool) -> list[str]:
    """Tell repeated names apart by another line, so that Close and Close become Close_AAPL and Close_MSFT.

    A cell above the names spans the blanks to its right.
    """
    counts, joined = Counter(names), list(names)
    if not is_below:
        cells = list(cells)
        for place in range(1, len(cells)):
            cells[place] = cells[place] or cells[place - 1]
    for place, (name, cell) in enumerate(zip(names, cells, strict=True)):
        if name and counts[name] > 1 and cell not in ("", name) and not _is_notation(cell):
            joined[place] = f"{name}_{cell}" if is_below else f"{cell}_{name}"
    return joined if len(set(joined)) > len(counts) else names
