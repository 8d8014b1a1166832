"""Says what a line below a table's header is, and where the table ends.

The sample, the parser, the footer and --table-number all ask here, so a line means the same wherever it stands.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, dropwhile, islice, pairwise, takewhile
from typing import Literal, NamedTuple

from winstat_cli.reading.cells.clocks import has_time_name
from winstat_cli.reading.cells.kinds import CellKind
from winstat_cli.reading.sniff.delimiters import DELIMITERS
from winstat_cli.reading.sniff.lines import Record, cells_at, is_plain_comment, record_of, without_remark
from winstat_cli.reading.sniff.repeats import Repeats
from winstat_cli.reading.sniff.totals import holds_totals, is_summary, is_total
from winstat_cli.spec.reading import ReadOptions

# A "header" is the table's own header or title, come again. An "unsure" line is as wide as a row and a "bad" one is
# not. Either may be a damaged row, a title or a footer, which only the lines around it can tell.
LineKind = Literal["blank", "comment", "header", "row", "unsure", "bad"]

# More rows are looked for this far down, and a footer is no longer than this.
LINES_AHEAD = 200
LINES_OF_A_HEADER = 6
_PROSE = r"(?i)(sources?|notes?|copyright|quelle|generated|end of)\b.*|[*©(].*|.*: .*|(\S+ ){3,}.*\."
_CAPTION = r"(?i)count|rows?|records?|lines?|n|min|max|median|page|trailer"


class End(NamedTuple):
    """The table ends in its own header again, in another table, or in a tail of other matter."""

    kind: Literal["repeat", "table", "tail"]
    # What follows may instead be a row whose cells are all bad, a stray line above the repeated header, or more of the
    # same table below a gap.
    may_be: Literal["", "bad cells", "bad row", "more rows"] = ""


def _without_digits(label: str) -> str:
    return re.sub(r"\d+", "9", label.strip())


@dataclass(frozen=True, eq=False)
class Classifier:
    delimiter: str
    # Each field of a row has a kind, which is "missing" where the sample shows none.
    kinds: Sequence[CellKind]
    # Fields past the `columns` come from trailing delimiters. A row may stop after `fewest`.
    columns: int
    fewest: int
    repeats: Repeats
    sample: Sequence[Sequence[str]]
    options: ReadOptions
    is_all_sampled: bool = False
    # Between blanks, words may follow a row's last number.
    takes_remarks: bool = False

    @property
    def width(self) -> int:
        return len(self.kinds)

    @cached_property
    def _time(self) -> int | None:
        return self.kinds.index("time") if "time" in self.kinds else None

    @cached_property
    def _first_labels(self) -> set[str]:
        """Return the labels that rows start with. The sample's last line may be a footer's."""
        rows = self.sample[:200][:-1] if self.kinds[0] == "text" else ()
        return {_without_digits(fields[0]) for fields in rows}

    @cached_property
    def numeric(self) -> frozenset[int]:
        return frozenset(place for place, kind in enumerate(self.kinds) if kind == "number")

    def record(self, line: bytes) -> Record:
        return record_of(line, self.delimiter, self.options, self.numeric)

    def kind(self, line: Record) -> LineKind:
        if not line.filled:
            return "blank"
        if self.repeats.has(line.fields):
            return "header"
        if self.repeats.has_other_times(line):
            return "bad"
        if line.is_comment and not self._has_label_like_comment(line):
            return "comment"
        if self.takes_remarks and len(line.fields) > self.width:
            line = replace(line, fields=without_remark(line.fields, self.width, self.options))
        if not self.has_width(line) or self._is_short_caption(line):
            return "bad"
        return "row" if self._is_surely_row(line) else "unsure"

    def _has_label_like_comment(self, line: Record) -> bool:
        """Return whether the line is a row after all, as #1 is among labels."""
        is_plain = is_plain_comment(self.delimiter.join(line.fields[:2])) and not line.starts_quoted
        is_label = self.kinds[0] == "text" and not is_plain
        return is_label and self.has_width(line) and not self._is_shorter_than_rows(line)

    def has_width(self, line: Record) -> bool:
        """Return whether the line is as wide as a row. Trailing delimiters may come and go."""
        return len(line.fields) >= self.fewest and line.reach <= self.width

    @cached_property
    def usual_fewest(self) -> int:
        """Return the fewest fields that two rows of the sample have. A lone shorter line may well be no row."""
        lengths = sorted(map(len, self.sample)) if self.fewest < self.columns else []
        return max(min(lengths[1], self.columns), self.fewest) if len(lengths) > 1 else self.columns

    def _is_shorter_than_rows(self, line: Record) -> bool:
        return len(line.fields) < self.usual_fewest

    def _is_short_caption(self, line: Record) -> bool:
        """Return whether an unusually short line starts as a count or a source does, or has words for its time."""
        has_words_as_time = self._time is not None and line.kind_at(self._time) == "text"
        is_caption = has_words_as_time or any(re.fullmatch(each, line.fields[0]) for each in (_CAPTION, _PROSE))
        return is_caption and self._is_shorter_than_rows(line)

    def has_number(self, line: Record) -> bool:
        """Return whether the line has a number in a column of numbers."""
        pairs = zip(line.kinds, self.kinds, strict=False)
        return any(own == "number" and kind in ("number", "missing") for own, kind in pairs)

    def _is_surely_row(self, line: Record) -> bool:
        if self._summary_in(line) is not None or self.lacks_key(line):
            return False
        if self._time is not None and (line.field_at(self._time) or self._time == 0):
            # A time makes a row, whatever its other cells hold.
            return line.kind_at(self._time) != "text" and bool(line.field_at(self._time))
        if line.kinds[0] == "text" != self.kinds[0]:
            # Among numbers, B12 is one more id, while Count starts a footer.
            first = line.fields[0]
            is_words = " " in first or ":" in first or (self.delimiter == " " and first.isalpha())
            is_caption = line.filled <= 2 and (is_words or re.fullmatch(_CAPTION, first))
            return self._time is None and not is_caption and self.has_number(line)
        return self.has_number(line) and not self._is_shorter_than_rows(line)

    def is_likely_row(self, line: Record) -> bool:
        """Return whether a line with no number in it is likelier a row than a title or a footer."""
        first = line.fields[0]
        if "text" not in line.kinds or not re.search(r"[^\W\d]|[-=_*`]{3}|\x1a", "".join(line.fields)):
            return True
        if self.kinds[0] != "text":
            if not first:
                is_prose = not line.has_value and line.values_named(self.kinds) and " " in "".join(line.fields)
                return self.has_width(line) and not is_prose
            return line.kinds[0] != "text" or (first[0].isdigit() and " " not in first)
        has_word_as_time = self._time is not None and line.field_at(self._time).isalpha()
        is_like_rows = self.has_width(line) and not re.fullmatch(_PROSE, first) and not has_word_as_time
        return is_like_rows or _without_digits(first) in self._first_labels

    def end(self, lines: Iterable[Record]) -> End | None:
        """Return how the table ends, if it does so right above `lines`. They follow a row, and are read on demand."""
        ahead, between, below = islice(lines, LINES_AHEAD), list[Record](), None
        for line in ahead:
            if self.repeats.has_other_times(line):
                return End("table")
            if line.has_value and not self.repeats.is_header(line.fields):
                below = line
                break
            between.append(line)
        if not between:
            return None
        return (
            self._end_in_own_header(between)
            or (below and self._end_in_other_header(between, below))
            or self._end_in_tail(chain(between, [below] if below else [], ahead))
        )

    def _end_in_own_header(self, between: Sequence[Record]) -> End | None:
        """The header alone may come again. Below a blank line or a new title, it starts a second table."""
        above = list(takewhile(lambda line: not self.repeats.is_header(line.fields), between))
        if len(above) == len(between) or self.repeats.has_time:
            return None
        above = list(dropwhile(lambda line: self.kind(line) == "header", reversed(above)))
        titles = list(takewhile(lambda line: self.kind(line) in ("unsure", "bad"), above))
        for gap in above[len(titles) :][:1]:
            # Among numbers alone, a line of empty cells is a row.
            is_row = set(self.kinds) <= {"number", "missing"} and len(gap.fields) == self.width > 1
            if not gap.filled and not is_row:
                return End("table", "" if titles else "more rows")
        is_titled = any(not self.has_width(line) or not self.is_likely_row(line) for line in titles)
        return End("table", "bad row") if is_titled else End("repeat")

    def _end_in_other_header(self, between: Sequence[Record], below: Record) -> End | None:
        """Another header has another width, text in place of two values, or text for one value below a gap."""
        is_after_gap = not between[0].filled
        for line in between[-LINES_OF_A_HEADER:]:
            if self.kind(line) not in ("unsure", "bad") or not self._is_header_of(line, below):
                continue
            if not self.has_width(line):
                # A word above a number may be two torn rows.
                is_apart = below.reach > 1 or not all(each.filled for each in between)
                return End("table") if is_apart else None
            if line.values_named(self.kinds) >= (1 if is_after_gap else 2):
                names_time = self._time is not None and line.kind_at(self._time) == "text"
                is_sure = names_time or self.repeats.shares_name(line.fields) or (is_after_gap and self.width > 1)
                return End("table", "" if is_sure else "bad cells")
        return None

    def _is_header_of(self, line: Record, below: Record) -> bool:
        is_summary_block = is_summary(line.fields[0]) and line.fields[0] == below.fields[0]
        return len(line.fields) == len(below.fields) and line.could_name(below) and not is_summary_block

    def _end_in_tail(self, lines: Iterable[Record]) -> End | None:
        """A tail is a blank line and then other matter, with no more rows in sight."""
        lines = iter(lines)
        if next(lines).filled:
            return None
        matter = (line for line in lines if self.kind(line) not in ("blank", "comment", "header"))
        if not (first := next(matter, None)):
            return None
        reach = max((place for place, kind in enumerate(self.kinds, 1) if kind != "missing"), default=0)
        # A torn row starts with a value as the rows do, or has as many cells. Other matter has another width or words.
        may_be_damaged = first.kinds[0] == self.kinds[0] != "text" or (first.has_value and first.reach == reach)
        is_words = not first.has_value and (first.values_named(self.kinds) or first.reach == 1 < reach)
        if may_be_damaged or (self.has_width(first) and not is_words):
            return None
        has_rows = any(self.kind(line) == "row" and not line.values_named(self.kinds) for line in matter)
        return None if has_rows else End("tail")

    def footer_start(self, lines: Sequence[Record], last_row: Record | None, ends_cleanly: bool) -> int:
        """Return where the footer starts among the last lines, which follow the last sure row, or else their number.

        A footer holds no damaged row and no second table, since those must be reported.
        """
        is_after_gap = False
        for place, line in enumerate(lines):
            if self.kind(line) in ("blank", "comment"):
                is_after_gap |= not line.filled
                continue
            rest = lines[place:]
            if self._is_row_of_totals(lines, place, last_row):
                return len(lines) if any(map(self._is_damaged_row, rest[1:])) else place
            is_cut_short = not ends_cleanly and len(rest) == 1 and self.kinds[0] == "text" and line.fields[0].isalnum()
            has_numbers = any("number" in each.kinds for each in takewhile(lambda each: each.filled, rest))
            is_strange = "text" in line.kinds and _without_digits(line.fields[0]) not in self._first_labels
            if (is_after_gap and is_strange) or not (has_numbers or self.is_likely_row(line) or is_cut_short):
                has_table = any(map(self.repeats.has_other_times, rest)) or any(
                    not upper.has_value
                    and upper.filled > 1
                    and "number" in lower.kinds
                    and self._is_header_of(upper, lower)
                    for upper, lower in pairwise(rest)
                )
                return len(lines) if has_table or any(map(self._is_damaged_row, rest)) else place
            is_after_gap = False
        return len(lines)

    def _is_row_of_totals(self, lines: Sequence[Record], place: int, last_row: Record | None) -> bool:
        """Return whether the line sums up the rows.

        It does if it has a word such as Average in place of a time or a number. Otherwise it must be the last row,
        and either alone be labelled Total, or hold the sums.
        """
        line, column = lines[place], self._summary_in(lines[place])
        if column is not None and self.kinds[column] != "text":
            return True
        if any("number" in each.kinds and self._summary_in(each) is None for each in lines[place + 1 :]):
            return False
        rows = [*self.sample, *([last_row.fields] if last_row and not self.is_all_sampled else [])]
        if column is None:
            return self.lacks_key(line) and holds_totals(line, rows, self.is_all_sampled, self.delimiter)
        label = line.fields[column]
        # With a time of its own, Total may be a firm or a kind of eclipse.
        is_plain = is_total(label) and (self._time is None or line.kind_at(self._time) != "time")
        return sum(each.field_at(column) == label for each in lines) == 1 and (
            is_plain or holds_totals(line, rows, self.is_all_sampled, self.delimiter, or_means=True)
        )

    def _summary_in(self, line: Record) -> int | None:
        """Return the place of the line's first word, if that is Total or the like and no row of the sample has it."""
        if "text" not in line.kinds[: self.width]:
            return None
        label = line.fields[place := line.kinds.index("text")]
        is_label = place == 0 or self.kinds[place] in ("text", "time")
        if is_label and is_summary(label) and label not in cells_at(place, self.sample):
            return place
        return None

    def lacks_key(self, line: Record) -> bool:
        """Return whether the line has no time, or else no first label, though every row of the sample has one."""
        place = self._time or 0
        is_key = self.kinds[place] != "number" or has_time_name(self.repeats.first_name)
        return is_key and not line.field_at(place) and "" not in cells_at(place, self.sample)

    def _is_damaged_row(self, line: Record) -> bool:
        """Return whether it has a row's numbers, but a bad time, a field too few or many, or another delimiter."""
        if self.kind(line) in ("blank", "comment") or is_summary(line.fields[0]):
            return False
        if self._time is not None and line.field_at(self._time)[:1].isdigit() and "number" in line.kinds:
            return True
        text = self.delimiter.join(line.fields[: line.reach])
        for mark in (*DELIMITERS.keys() - {self.delimiter}, None):
            other = Record(0, [field.strip() for field in text.split(mark)] or [""], self.options)
            if len(other.fields) > 1 and "number" in other.kinds and self.kind(other) == "row":
                # Prose such as "Page 1" splits at blanks too, so it must start as the rows do.
                starts_alike = other.kinds[0] != "text" or _without_digits(other.fields[0]) in self._first_labels
                if mark or (starts_alike and (other.kinds[0] == "text") == (self.kinds[0] == "text")):
                    return True
        return False
