"""Tables for people. A terminal gets the head and tail of a long result; a slow pipe's rows appear as they come."""

import io
import shutil
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from winstat_cli.messages import printable, wants_colour
from winstat_cli.writing.encoder import Encoder, Write
from winstat_cli.writing.fitting import shortened
from winstat_cli.writing.frame import Frame
from winstat_cli.writing.notation import DIGITS, ColumnSpeller, join_cells, shade, spell_frames

END_ROWS = 10
# A terminal shows a result whole up to this many rows.
_MOST_SHOWN_WHOLE = 3 * END_ROWS
_MOST_LAID_OUT = 200
_LONGEST_LABEL, _SHORTEST_LABEL = 32, 4
# The room that a slow pipe's results get from the start, before the point and for all the digits of a float.
_LIVE_WHOLE_DIGITS, _ALL_DIGITS = 4, 17
_GAP = "  "
_UNLIMITED = 10**6


def _span(widths: Iterable[int]) -> int:
    return sum(width + len(_GAP) for width in widths) - len(_GAP)


class _Layout(NamedTuple):
    columns: list[ColumnSpeller]
    widths: list[int]

    def fitted(self, text: str, place: int) -> str:
        padding = " " * (self.widths[place] - cell_len(text))
        return padding + text if self.columns[place].is_numbers else text + padding

    def rule(self, places: Iterable[int]) -> str:
        return "─" * _span(self.widths[place] for place in places)


def _end_rows(frames: Sequence[Frame], last: bool) -> list[Frame]:
    wanted, parts = END_ROWS, []
    for frame in reversed(frames) if last else frames:
        if wanted > 0 and len(frame):
            parts.append(frame.part(slice(max(len(frame) - wanted, 0), None) if last else slice(wanted)))
            wanted -= len(frame)
    return parts[::-1] if last else parts


class _HeldRows:
    """All rows, until they are cut. From then on, the first and the last few."""

    def __init__(self) -> None:
        self.frames: list[Frame] = []
        self.count, self.is_cut = 0, False

    def add(self, frame: Frame) -> None:
        self.frames.append(frame)
        self.count += len(frame)

    def cut(self) -> None:
        self.frames, self.is_cut = _end_rows(self.frames, last=False) + _end_rows(self.frames, last=True), True


class _FlowingTable:
    """Prints rows as they come, in columns that can only widen."""

    def __init__(self, layout: _Layout, write: Write) -> None:
        self._layout, self._write = layout, write

    def leave_room(self, frames: Sequence[Frame], cells: list[list[str]]) -> None:
        """For results that will be longer than the first few."""
        columns, widths = self._layout
        for place, column in enumerate(columns):
            if column.has_floats:
                column.before = max(column.before, _LIVE_WHOLE_DIGITS)
                column.after = max(column.after, (column.digits or _ALL_DIGITS) + 1)
                cells[place] = column.spell(join_cells([frame.columns[place] for frame in frames]))
                widths[place] = max(widths[place], column.before + column.after)

    def print_header(self, names: Sequence[str]) -> None:
        self.print_cells([[printable(name)] for name in names])
        self._write(f"{self._layout.rule(range(len(names)))}\n".encode())

    def print_frame(self, frame: Frame) -> None:
        pairs = zip(self._layout.columns, frame.columns, strict=True)
        self.print_cells([column.spell(join_cells([cells])) for column, cells in pairs])

    def print_cells(self, cells: list[list[str]]) -> None:
        columns, widths = self._layout
        for place, column in enumerate(columns):
            widths[place] = max(widths[place], column.before + column.after)
        fitted = [[self._layout.fitted(text, place) for text in texts] for place, texts in enumerate(cells)]
        self._write("".join(_GAP.join(row).rstrip() + "\n" for row in zip(*fitted, strict=True)).encode())


class _FoldedTable:
    """A table whose rows are all known, fitted to a width."""

    def __init__(self, rows: _HeldRows, layout: _Layout, cells: list[list[str]], width: int) -> None:
        self._rows, self._cells, self._width = rows, cells, width
        self._layout = self._narrowed(layout) if _span(layout.widths) > width else layout

    def _narrowed(self, layout: _Layout) -> _Layout:
        """Cuts long labels and names, but no number."""
        columns, widths = layout
        longest = max(min(_LONGEST_LABEL, self._width // 2 - len(_GAP)), _SHORTEST_LABEL)
        widest = widths.index(max(widths))
        # If cutting one column is enough, that one keeps what room there is.
        room = widths[widest] - (_span(widths) - self._width)
        limits = (
            max(longest, column.before + column.after, room if place == widest else 0)
            for place, column in enumerate(columns)
        )
        return _Layout(columns, list(map(min, widths, limits)))

    def _folds(self) -> Iterator[list[int]]:
        """Columns that do not fit go in a further table below, beside the first labels again."""
        frame, widths = self._rows.frames[0], self._layout.widths

        def fit(places: Iterable[int], width: int) -> bool:
            return _span(widths[place] for place in places) <= width

        lead: list[int] = []
        for place, (name, cells) in enumerate(zip(frame.names, frame.columns, strict=True)):
            if isinstance(cells, np.ndarray):
                break
            if name not in frame.kept and fit([*lead, place], self._width // 2):
                lead.append(place)
        fold = list(lead)
        for place in (place for place in range(len(widths)) if place not in lead):
            if len(fold) > len(lead) and not fit([*fold, place], self._width):
                yield sorted(fold)
                fold = list(lead)
            fold.append(place)
        yield sorted(fold)

    def _column(self, place: int) -> list[Text]:
        """Its name, and then its cells."""
        frames, layout = self._rows.frames, self._layout
        name, *texts = (
            Text(layout.fitted(shortened(text, layout.widths[place]), place))
            for text in (printable(frames[0].names[place]), *self._cells[place])
        )
        name.stylize("bold")
        if frames[0].correlations and isinstance(frames[0].columns[place], np.ndarray):
            values = np.concatenate([frame.columns[place] for frame in frames]).tolist()
            for text, value in zip(texts, values, strict=True):
                text.stylize(" on ".join(shade(value)) if value == value else "")
        if self._rows.is_cut:
            texts.insert(END_ROWS, Text(layout.fitted("…", place), "dim"))
        return [name, *texts]

    def lines(self, with_header: bool) -> Iterator[Text]:
        for number, places in enumerate(self._folds()):
            if number:
                yield Text()
            names, *rows = (Text(_GAP).join(row) for row in zip(*map(self._column, places), strict=True))
            if with_header:
                yield from (names, Text(self._layout.rule(places), "dim"))
            yield from rows


class PeopleTable(Encoder):
    def __init__(self, write: Write, with_header: bool, on_terminal: bool, all_rows: bool) -> None:
        super().__init__(write, with_header)
        self.on_terminal, self.all_rows = on_terminal, all_rows
        self.width = shutil.get_terminal_size().columns if on_terminal else _UNLIMITED
        self._held = _HeldRows()
        self._flowing: _FlowingTable | None = None

    def encode(self, frame: Frame) -> Frame:
        return frame

    def put(self, encoded: Frame) -> None:
        if self._flowing:
            self._flowing.print_frame(encoded)
            return
        self._held.add(encoded)
        if encoded.live or (self.all_rows and self._held.count > _MOST_LAID_OUT):
            self._flowing = self._start_flow(self._held.frames)
        elif not self.all_rows and self._held.count > (_MOST_LAID_OUT if encoded.correlations else _MOST_SHOWN_WHOLE):
            self._held.cut()

    def _laid_out(self, frames: Sequence[Frame]) -> tuple[_Layout, list[list[str]]]:
        """And the cells. --format table has all digits, if they fit."""
        first = frames[0]
        is_brief = self.on_terminal and (not self.all_rows or first.correlations or frames[-1].live)
        for digits in (DIGITS,) if is_brief else (None, DIGITS):
            columns, cells = spell_frames(frames, digits)
            widths = [
                max(map(cell_len, [printable(name), *texts])) for name, texts in zip(first.names, cells, strict=True)
            ]
            if _span(widths) <= self.width:
                break
        return _Layout(columns, widths), cells

    def _start_flow(self, frames: Sequence[Frame]) -> _FlowingTable:
        layout, cells = self._laid_out(frames)
        table = _FlowingTable(layout, self.write)
        if frames[-1].live:
            table.leave_room(frames, cells)
        if self._held.is_cut:
            cells = [[*texts[:END_ROWS], "…", *texts[END_ROWS:]] for texts in cells]
        if self.with_header:
            table.print_header(frames[0].names)
        table.print_cells(cells)
        return table

    def _footer(self, is_brief: bool) -> Iterator[Text]:
        if self._held.is_cut:
            digits = f", to about {DIGITS} digits" if is_brief else ""
            yield Text(f"{2 * END_ROWS} of {self._held.count:,} rows{digits}; --format table shows all", "dim")
        elif self.all_rows and is_brief:
            yield Text(f"about {DIGITS} digits shown; --format csv has all", "dim")

    def end(self) -> None:
        if self._flowing:
            return
        layout, cells = self._laid_out(self._held.frames)
        lines = _FoldedTable(self._held, layout, cells, self.width).lines(self.with_header)
        page, coloured = io.StringIO(), wants_colour(self.on_terminal)
        console = Console(
            file=page, width=_UNLIMITED, height=25, force_terminal=coloured, color_system="auto" if coloured else None
        )
        console.print(Text("\n").join([*lines, *self._footer(any(column.digits for column in layout.columns))]))
        self.write("".join(line.rstrip(" ") + "\n" for line in page.getvalue().splitlines()).encode())
