"""The header of a table: its lines, the names that they give, and the line on which the rows begin."""

from collections.abc import Sequence
from typing import NamedTuple

from winstat_cli.reading.cells.clocks import has_time_name
from winstat_cli.reading.cells.kinds import CellKind
from winstat_cli.reading.sniff.header_names import NameFinder
from winstat_cli.reading.sniff.lines import Record
from winstat_cli.reading.sniff.table_start import Start, first_row_without_header
from winstat_cli.spec.reading import ReadOptions

_MOST_LINES = 20


class Header(NamedTuple):
    # The names come from `record`. `used` has every line that lends some part of a name.
    record: Record
    names: list[str]
    used: list[Record]
    # The header's last line may hold units or the like.
    last: Record
    # `reason` is the rule that chose among several lines.
    # `doubtful` is a skipped line that nothing marks as units or the like.
    reason: str = ""
    doubtful: Record | None = None


class Top(NamedTuple):
    header: Header | None
    # Without a header, this is the last record above the rows.
    above: Record | None = None

    @property
    def last(self) -> Record | None:
        return self.header.last if self.header else self.above


def _of_one_line(record: Record) -> Header:
    return Header(record, record.fields, [record], record)


def _top_of_block(records: Sequence[Record], lowest: int, kinds: Sequence[CellKind]) -> int:
    """Return where the header starts.

    Adjacent lines belong together, and a gap is crossed while a column lacks a name.
    """
    top, lacks_name = lowest, True
    while top and lowest - top < _MOST_LINES and records[top - 1].reach <= len(kinds):
        named = list(zip(records[top].fields, kinds, strict=False))[1:]
        lacks_name &= any(not field and kind != "missing" for field, kind in named)
        if not lacks_name and not records[top - 1].is_above(records[top]):
            break
        top -= 1
    return top


def _best(finder: NameFinder, lines: Sequence[Record], may_be_rows: bool) -> Record:
    """Return the lowest line, unless a rule prefers one above it."""
    best = lines[-1]
    for line in reversed(lines[:-1]):
        if finder.reason_to_prefer(line, best) or (may_be_rows and finder.may_be_bad_row(best, line)):
            best = line
    return best


def _header_at(records: list[Record], start: Start, lowest: int, options: ReadOptions) -> Header:
    """Return the header around the `lowest` record that could be names.

    After --skip-rows the first line has the names, unless a rule prefers one below and --header is not given.
    """
    is_placed = options.skip_rows is not None
    top = 0 if is_placed else _top_of_block(records, lowest, start.kinds)
    below = records[lowest + 1 : lowest + 2]
    is_above_rows = not below or (lowest + 1 >= start.first and not below[0].values_named(start.kinds))
    if not start.kinds or (top == lowest and is_above_rows):
        return _of_one_line(records[top if is_placed else lowest])
    finder = NameFinder(start.kinds, start.rows)
    best = _best(finder, records[top : lowest + 1], may_be_rows=not is_placed)
    if is_placed and (options.header or not finder.reason_to_prefer(best, records[0])):
        best = records[0]
        if any(record.has_value for record in records[1:lowest]):
            return _of_one_line(best)
    last = at = records.index(best)
    while last + 1 < len(records) and finder.is_no_row(records[last + 1], last < lowest):
        last += 1
    # A row of units such as ",-,-" has no time, which tells it from a row of gaps.
    if last + 2 == start.first and "time" in start.kinds and set(records[last + 1].kinds) == {"missing"}:
        last += 1
    names, used = finder.names(best, records[top : max(last, lowest) + 1])
    skipped = [record for record in records[at + 1 : last + 1] if record not in used]
    return Header(
        best,
        names,
        used,
        max([records[last], *used], key=lambda record: record.line),
        next(filter(None, (finder.reason_to_prefer(best, other) for other in skipped)), ""),
        next((record for record in skipped if not finder.is_known_kind_of_line(record)), None),
    )


def _commented_header(
    comments: Sequence[Record], start: Start, width: int, options: ReadOptions, delimiter: str
) -> Header | None:
    """Return the names in the comments right above the rows, as in #time,x.

    Between blanks any remark might fit. So a # on its own is a name only over row numbers, and the words after it are
    names only if they start with the time's, or have units below them.
    """
    lines, is_unsure = [], False
    for each in comments:
        fields = [each.fields[0].lstrip("# ") or "#", *each.fields[1:]]
        if (
            is_alone := delimiter == " "
            and fields[0] == "#"
            and not (len(fields) == width and _is_numbered(start.rows))
        ):
            fields = fields[1:]
        if len(fields) == width > 1:
            lines.append(Record(each.line, fields, each.options))
            is_unsure = is_alone and not options.header
    if not lines or lines[-1].has_value:
        return None
    lines = lines[_top_of_block(lines, len(lines) - 1, start.kinds) :]
    best = (
        _best(NameFinder(start.kinds, start.rows), lines, may_be_rows=False)
        if len(lines) > 1 and start.kinds
        else lines[-1]
    )
    if (
        is_unsure
        and not has_time_name(best.fields[0])
        and (best is lines[-1] or not NameFinder(start.kinds, start.rows).surely_has_units(lines[-1]))
    ):
        return None
    return Header(best, best.fields, [best], lines[-1])


def _is_numbered(rows: Sequence[Record]) -> bool:
    firsts = [row.fields[0] for row in rows]
    return any(firsts == list(map(str, range(start, start + len(rows)))) for start in (0, 1))


def find_top(
    records: list[Record], start: Start, comments: Sequence[Record], delimiter: str, options: ReadOptions
) -> Top:
    is_placed = options.skip_rows is not None
    if start.header is not None:
        if options.header is False:
            return Top(None, records[start.header - 1] if start.header and not is_placed else None)
        return Top(_header_at(records, start, start.header, options))
    first = 0 if is_placed else first_row_without_header(records, start)
    above, row = records[first - 1] if first else None, records[first]
    if options.header is False:
        return Top(None, above)
    between = [each for each in comments if (above.line if above else -1) < each.line < row.line]
    if header := _commented_header(between, start, len(row.fields), options, delimiter):
        return Top(header)
    if options.header or (is_placed and not row.has_value):
        return Top(_of_one_line(row))
    # A short line right above the rows may be a header that lacks names. That is for the user to say.
    if above and above.is_above(row) and 1 < len(above.fields) < len(start.kinds) and not options.column_names:
        return Top(_of_one_line(above))
    return Top(None, above)
