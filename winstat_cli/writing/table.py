"""Tables for people. A terminal gets the head and tail of a long result; a slow pipe's rows appear as they come."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from rich.align import Align
from rich.cells import cell_len
from rich.console import RenderableType
from rich.segment import Segment, Segments
from rich.table import Table
from rich.text import Text

from winstat_cli.core.messages import printable
from winstat_cli.writing.console import GAP, plain_table, rendered, screen_width
from winstat_cli.writing.encoder import Encoder, Write
from winstat_cli.writing.frame import Frame
from winstat_cli.writing.notation import DIGITS, ColumnFormatter, format_frames, join_cells, shade

END_ROWS = 10
# A terminal shows a result whole up to this many rows.
_MOST_SHOWN_WHOLE = 3 * END_ROWS
# A longer result is printed as it comes, in tables of this many rows with no header between them.
_ROWS_IN_A_TABLE = 200
_LONGEST_LABEL, _SHORTEST_LABEL = 32, 4


def _span(widths: Iterable[int]) -> int:
    return sum(width + GAP for width in widths) - GAP


def _end_rows(frames: Sequence[Frame], last: bool) -> list[Frame]:
    wanted, parts = END_ROWS, []
    for frame in reversed(frames) if last else frames:
        if wanted > 0 and len(frame):
            parts.append(frame.part(slice(max(len(frame) - wanted, 0), None) if last else slice(wanted)))
            wanted -= len(frame)
    return parts[::-1] if last else parts


class PeopleTable(Encoder):
    def __init__(self, write: Write, with_header: bool, on_terminal: bool, all_rows: bool) -> None:
        super().__init__(write, with_header)
        self._on_terminal, self._all_rows, self._screen = on_terminal, all_rows, screen_width(on_terminal)
        # All rows are held until they flow or are cut. After a cut, only the first and the last few are.
        self._held: list[Frame] = []
        self._count, self._is_cut, self._is_flowing = 0, False, False
        self._names: list[str] = []
        self._columns: list[ColumnFormatter] = []
        self._widths: list[int] = []

    def encode(self, frame: Frame) -> Frame:
        return frame

    def put(self, encoded: Frame) -> None:
        if self._is_flowing:
            self._flow(self._format([encoded]))
            return
        self._held.append(encoded)
        self._count += len(encoded)
        if encoded.live or (self._all_rows and self._count > _ROWS_IN_A_TABLE):
            self._start_flow()
        elif not self._all_rows and self._count > (_ROWS_IN_A_TABLE if encoded.correlations else _MOST_SHOWN_WHOLE):
            self._held, self._is_cut = _end_rows(self._held, last=False) + _end_rows(self._held, last=True), True

    def end(self) -> None:
        if self._is_flowing:
            return
        cells = self._lay_out()
        self._narrow()
        texts = [self._styled(place, column) for place, column in enumerate(cells)]
        parts: list[RenderableType] = []
        for places in self._folds():
            parts += ["", self._table({place: texts[place] for place in places}, self.with_header, self._count > 0)]
        self.write(rendered(*parts[1:], *self._footer(), on_terminal=self._on_terminal))

    def _lay_out(self) -> list[list[str]]:
        """Choose the notations and return the held cells. --format table has all digits, if they fit."""
        first, last = self._held[0], self._held[-1]
        self._names = list(map(printable, first.names))
        is_brief = self._on_terminal and (not self._all_rows or first.correlations or last.live)
        for digits in (DIGITS,) if is_brief else (None, DIGITS):
            self._columns, cells = format_frames(self._held, digits)
            self._widths = [max(cell_len(name), 1) for name in self._names]
            self._widen(cells)
            if _span(self._widths) <= self._screen:
                break
        return cells

    def _format(self, frames: Sequence[Frame]) -> list[list[str]]:
        parts = zip(*(frame.columns for frame in frames), strict=True)
        return [column.format(join_cells(cells)) for column, cells in zip(self._columns, parts, strict=True)]

    def _widen(self, cells: list[list[str]]) -> None:
        self._widths = [max([width, *map(cell_len, texts)]) for width, texts in zip(self._widths, cells, strict=True)]

    def _table(self, cells: Mapping[int, RenderableType], show_header: bool, has_rows: bool) -> Table:
        """Build the table.

        Each column is one cell of many lines, which rich draws several times faster than many cells.
        """
        table, row = plain_table(show_header=show_header), []
        for place, lines in cells.items():
            is_numbers, width = self._columns[place].is_numbers, self._widths[place]
            table.add_column(self._names[place], justify="right" if is_numbers else "left", width=width, no_wrap=True)
            # Numbers move as one block, since justifying each would drop the blanks that keep their points in line.
            row.append(Align.right(lines) if is_numbers else lines)
        if has_rows:
            table.add_row(*row)
        return table

    def _start_flow(self) -> None:
        cells = self._lay_out()
        if self._held[-1].live:
            for column in self._columns:
                column.leave_room()
            cells = self._format(self._held)
        if self._is_cut:
            cells = [[*texts[:END_ROWS], "…", *texts[END_ROWS:]] for texts in cells]
        self._flow(cells, self.with_header)
        self._held, self._is_flowing = [], True

    def _flow(self, cells: list[list[str]], show_header: bool = False) -> None:
        """Print rows at once, in columns that can only widen."""
        self._widen(cells)
        for first in range(0, max(len(cells[0]), show_header), _ROWS_IN_A_TABLE):
            blocks = ("\n".join([*texts[first : first + _ROWS_IN_A_TABLE], ""]) for texts in cells)
            columns = {place: Segments([Segment(block)]) for place, block in enumerate(blocks)}
            table = self._table(columns, show_header and not first, bool(cells[0]))
            self.write(rendered(table, on_terminal=self._on_terminal))

    def _styled(self, place: int, texts: list[str]) -> Text:
        lines, first = [Text(text or " ") for text in texts], self._held[0]
        if first.correlations and isinstance(first.columns[place], np.ndarray):
            values = np.concatenate([frame.columns[place] for frame in self._held]).tolist()
            for line, value in zip(lines, values, strict=True):
                # The colour fills the whole cell.
                line.pad_left(self._widths[place] - len(line))
                line.stylize(" on ".join(shade(value)) if value == value else "")
        if self._is_cut:
            mark = Text("…", "dim")
            mark.align("right", len(texts[0]) if self._columns[place].is_numbers else 1)
            lines.insert(END_ROWS, mark)
        return Text("\n", justify="default").join(lines)

    def _narrow(self) -> None:
        """Take room from long labels and names, which rich then cuts, but from no number."""
        widths, excess = self._widths, _span(self._widths) - self._screen
        if excess <= 0:
            return
        longest = max(min(_LONGEST_LABEL, self._screen // 2 - GAP), _SHORTEST_LABEL)
        widest = widths.index(max(widths))
        for place, column in enumerate(self._columns):
            # If cutting one column is enough, that one keeps what room there is.
            room = widths[place] - excess if place == widest else 0
            widths[place] = min(widths[place], max(longest, column.before + column.after, room))

    def _folds(self) -> Iterator[list[int]]:
        """Yield the columns of each table.

        Those that do not fit go in a further table, beside the first labels again.
        """
        frame, widths = self._held[0], self._widths

        def fit(places: Iterable[int], width: int) -> bool:
            return _span(widths[place] for place in places) <= width

        lead: list[int] = []
        for place, (name, cells) in enumerate(zip(frame.names, frame.columns, strict=True)):
            if isinstance(cells, np.ndarray):
                break
            if name not in frame.kept and fit([*lead, place], self._screen // 2):
                lead.append(place)
        fold = list(lead)
        for place in (place for place in range(len(widths)) if place not in lead):
            if len(fold) > len(lead) and not fit([*fold, place], self._screen):
                yield sorted(fold)
                fold = list(lead)
            fold.append(place)
        yield sorted(fold)

    def _footer(self) -> Iterator[Text]:
        is_brief = any(column.digits for column in self._columns)
        if self._is_cut:
            digits = f", to about {DIGITS} digits" if is_brief else ""
            yield Text(f"{2 * END_ROWS} of {self._count:,} rows{digits}; --format table shows all", "dim")
        elif self._all_rows and is_brief:
            yield Text(f"about {DIGITS} digits shown; --format csv has all", "dim")
