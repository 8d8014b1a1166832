"""Tables for people. A terminal gets the head and tail of a long result; a slow pipe's rows appear as they come."""

import io
import os
import shutil
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.text import Text

from winstat_cli.messages import printable
from winstat_cli.writing.encoder import Encoder, Write
from winstat_cli.writing.frame import Frame
from winstat_cli.writing.notation import DIGITS, Column, join_cells, shade, spell_frames

END_ROWS = 10
_MOST_LAID_OUT = 200
_LONGEST_LABEL = 32
_GAP = "  "
_UNLIMITED = 10**6


def wants_colour(on_terminal: bool) -> bool:
    return on_terminal and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def shortened(text: str, width: int) -> str:
    return text if cell_len(text) <= width else set_cell_size(text, width - 1).rstrip() + "…"


def _fitted(text: str, width: int, column: Column) -> str:
    padding = " " * (width - cell_len(text))
    return padding + text if column.is_numbers else text + padding


def _span(widths: Iterable[int]) -> int:
    return sum(width + len(_GAP) for width in widths) - len(_GAP)


def _ends(frames: list[Frame], last: bool) -> Iterator[Frame]:
    wanted = END_ROWS
    for frame in reversed(frames) if last else frames:
        if wanted > 0 and len(frame):
            yield frame.part(slice(max(len(frame) - wanted, 0), None) if last else slice(wanted))
            wanted -= len(frame)


class PeopleTable(Encoder):
    def __init__(self, write: Write, with_header: bool, on_terminal: bool, all_rows: bool) -> None:
        super().__init__(write, with_header)
        self.on_terminal, self.all_rows = on_terminal, all_rows
        self.width = shutil.get_terminal_size().columns if on_terminal else _UNLIMITED
        self._head: list[Frame] = []
        self._tail: list[Frame] = []
        self._rows = 0
        # Whether rows are printed as they come.
        self._flows = False
        self._columns: list[Column] = []
        self._widths: list[int] = []

    def encode(self, frame: Frame) -> Frame:
        return frame

    def put(self, encoded: Frame) -> None:
        self._rows += len(encoded)
        if self._flows:
            self._print_rows(self._spelt(encoded))
        elif encoded.live or (self.all_rows and self._rows > _MOST_LAID_OUT):
            self._start_flow([*self._head, *self._tail, encoded])
        elif self.all_rows or self._rows <= 3 * END_ROWS or (encoded.correlations and self._rows <= _MOST_LAID_OUT):
            self._head.append(encoded)
        else:
            if not self._tail:
                self._head = self._tail = [*self._head, encoded]
                self._head = list(_ends(self._head, last=False))
            else:
                self._tail.append(encoded)
            self._tail = list(_ends(self._tail, last=True))[::-1]

    def _lay_out(self, frames: Sequence[Frame]) -> list[list[str]]:
        """Sets the columns, and returns their cells. --format table has all digits, if they fit."""
        first = frames[0]
        is_brief = self.on_terminal and (not self.all_rows or first.correlations or frames[-1].live)
        for digits in (DIGITS,) if is_brief else (None, DIGITS):
            self._columns, cells = spell_frames(frames, digits)
            self._widths = [
                max(map(cell_len, [printable(name), *texts])) for name, texts in zip(first.names, cells, strict=True)
            ]
            if _span(self._widths) <= self.width:
                break
        return cells

    def _start_flow(self, frames: list[Frame]) -> None:
        cells = self._lay_out(frames)
        self._flows = True
        if frames[-1].live:
            # Later results will be longer than the first few.
            for place, column in enumerate(self._columns):
                if column.has_floats:
                    column.before, column.after = max(column.before, 4), max(column.after, (column.digits or 17) + 1)
                    cells[place] = column.spell(join_cells([frame.columns[place] for frame in frames]))
                    self._widths[place] = max(self._widths[place], column.before + column.after)
        if self.with_header:
            self._print_rows([[printable(name)] for name in frames[0].names])
            self.write(f"{'─' * _span(self._widths)}\n".encode())
        self._print_rows(cells)

    def _spelt(self, frame: Frame) -> list[list[str]]:
        return [column.spell(join_cells([cells])) for column, cells in zip(self._columns, frame.columns, strict=True)]

    def _print_rows(self, cells: list[list[str]]) -> None:
        fitted = []
        for place, (column, texts) in enumerate(zip(self._columns, cells, strict=True)):
            width = self._widths[place] = max(self._widths[place], column.before + column.after)
            fitted.append([_fitted(text, width, column) for text in texts])
        self.write("".join(_GAP.join(row).rstrip() + "\n" for row in zip(*fitted, strict=True)).encode())

    def end(self) -> None:
        if self._flows:
            return
        frames, page = [*self._head, *self._tail], io.StringIO()
        cells, coloured = self._lay_out(frames), wants_colour(self.on_terminal)
        if _span(self._widths) > self.width:
            self._narrow()
        console = Console(
            file=page, width=_UNLIMITED, height=25, force_terminal=coloured, color_system="auto" if coloured else None
        )
        for number, places in enumerate(self._folds(frames[0])):
            if number:
                console.print()
            console.print(Text("\n").join(self._lines(frames, places, cells)))
        is_brief = any(column.digits for column in self._columns)
        if self._tail:
            digits = f", to about {DIGITS} digits" if is_brief else ""
            console.print(Text(f"{2 * END_ROWS} of {self._rows:,} rows{digits}; --format table shows all", "dim"))
        elif self.all_rows and is_brief:
            console.print(Text(f"about {DIGITS} digits shown; --format csv has all", "dim"))
        self.write("".join(line.rstrip(" ") + "\n" for line in page.getvalue().splitlines()).encode())

    def _narrow(self) -> None:
        """Cuts long labels and names, but no number."""
        longest = max(min(_LONGEST_LABEL, self.width // 2 - len(_GAP)), 4)
        widest = max(range(len(self._widths)), key=self._widths.__getitem__)
        # If cutting one column is enough, that one keeps what room there is.
        room = self._widths[widest] - (_span(self._widths) - self.width)
        for place, column in enumerate(self._columns):
            least = max(longest, column.before + column.after, room if place == widest else 0)
            self._widths[place] = min(self._widths[place], least)

    def _folds(self, frame: Frame) -> Iterator[list[int]]:
        """Columns that do not fit go in a further table below, beside the first labels again."""
        lead: list[int] = []
        for place, cells in enumerate(frame.columns):
            if isinstance(cells, np.ndarray) or _span(self._widths[: place + 1]) > self.width // 2:
                break
            lead.append(place)
        fold = list(lead)
        for place in range(len(lead), len(self._widths)):
            if len(fold) > len(lead) and _span(self._widths[each] for each in (*fold, place)) > self.width:
                yield fold
                fold = list(lead)
            fold.append(place)
        yield fold

    def _lines(self, frames: list[Frame], places: list[int], cells: list[list[str]]) -> Iterator[Text]:
        first, shown = frames[0], []
        for place in places:
            width, column = self._widths[place], self._columns[place]
            name, *texts = (
                Text(_fitted(shortened(text, width), width, column))
                for text in (printable(first.names[place]), *cells[place])
            )
            name.stylize("bold")
            if first.correlations and isinstance(first.columns[place], np.ndarray):
                values = np.concatenate([frame.columns[place] for frame in frames]).tolist()
                for text, value in zip(texts, values, strict=True):
                    text.stylize(" on ".join(shade(value)) if value == value else "")
            if self._tail:
                texts.insert(END_ROWS, Text(_fitted("…", width, column), "dim"))
            shown.append([name, *texts])
        names, *rows = (Text(_GAP).join(row) for row in zip(*shown, strict=True))
        if self.with_header:
            yield from (names, Text("─" * _span(self._widths[place] for place in places), "dim"))
        yield from rows
