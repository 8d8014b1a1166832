"""Tables for people. A terminal gets the head and tail of a long result; a slow pipe's rows appear as they come."""

import io
import os
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from rich import box
from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.table import Table
from rich.text import Text

from winstat_cli.messages import printable
from winstat_cli.writing.encoder import Encoder, Write
from winstat_cli.writing.frame import Frame
from winstat_cli.writing.text import is_numeric, spell, texts_of

END_ROWS = 10
_MOST_LAID_OUT = 200
_LONGEST_LABEL = 32
_GAP = "  "
_UNLIMITED = 10**6


def _shortened(value: float, digits: int) -> str:
    whole_fits = 10**digits <= abs(value) < 10 ** (digits + 3)
    return "" if value != value else f"{value:.0f}" if whole_fits else f"{value:.{digits}g}"


def _cells(frame: Frame, digits: int | None = None) -> list[list[str]]:
    """By column. `digits` shortens the results."""
    columns = []
    for cells in frame.columns:
        if not isinstance(cells, np.ndarray):
            columns.append(list(map(printable, texts_of(cells).to_pylist())))
        elif digits and frame.correlations:
            columns.append(["" if value != value else f"{value:.{digits // 2}f}" for value in cells.tolist()])
        else:
            columns.append([_shortened(value, digits) if digits else spell(value) for value in cells.tolist()])
    return columns


def _part(frame: Frame, rows: slice) -> Frame:
    return replace(frame, columns=[cells[rows] for cells in frame.columns])


def _shade(correlation: float) -> str:
    """From red through white to blue."""
    far = (33, 102, 172) if correlation > 0 else (178, 24, 43)
    strength = min(abs(correlation), 1)
    red, green, blue = (round(247 + (end - 247) * strength) for end in far)
    return f"{'#ffffff' if strength > 0.6 else '#000000'} on rgb({red},{green},{blue})"


class PeopleTable(Encoder):
    def __init__(self, write: Write, with_header: bool, on_terminal: bool, all_rows: bool) -> None:
        super().__init__(write, with_header)
        self.on_terminal, self.all_rows = on_terminal, all_rows
        self.width = shutil.get_terminal_size().columns if on_terminal else _UNLIMITED
        self._head: list[Frame] = []
        self._tail: list[Frame] = []
        self._rows = 0
        # Set once rows are printed as they come, in columns of these widths.
        self._widths: list[int] = []
        self._digits: int | None = None

    def encode(self, frame: Frame) -> Frame:
        return frame

    def put(self, encoded: Frame) -> None:
        self._rows += len(encoded)
        if self._widths:
            self._print_lines(encoded)
        elif encoded.live or (self.all_rows and self._rows > _MOST_LAID_OUT):
            self._start_lines([*self._head, *self._tail, encoded])
        elif self.all_rows or self._rows <= 3 * END_ROWS or (encoded.correlations and self._rows <= _MOST_LAID_OUT):
            self._head.append(encoded)
        else:
            if not self._tail:
                self._head = self._tail = [*self._head, encoded]
                self._head = list(self._ends(self._head, last=False))
            else:
                self._tail.append(encoded)
            self._tail = list(self._ends(self._tail, last=True))[::-1]

    @staticmethod
    def _ends(frames: list[Frame], last: bool) -> Iterator[Frame]:
        wanted = END_ROWS
        for frame in reversed(frames) if last else frames:
            if wanted > 0 and len(frame):
                yield _part(frame, slice(max(len(frame) - wanted, 0), None) if last else slice(wanted))
                wanted -= len(frame)

    def _measured(self, frames: Sequence[Frame]) -> tuple[list[list[str]], list[int]]:
        """The cells and the widths, with results in full if that fits the terminal."""
        for digits in (6,) if frames[0].correlations and self.on_terminal else (None, 7, 5):
            self._digits = digits
            columns = [
                [cell for part in parts for cell in part]
                for parts in zip(*(_cells(each, self._digits) for each in frames), strict=True)
            ]
            widths = [
                max(map(cell_len, [printable(name), *cells]))
                for name, cells in zip(frames[0].names, columns, strict=True)
            ]
            if sum(widths) + len(_GAP) * (len(widths) - 1) <= self.width:
                break
        return columns, widths

    def _start_lines(self, frames: list[Frame]) -> None:
        first = frames[0]
        widths = self._measured([_part(frame, slice(2000)) for frame in frames])[1]
        if frames[-1].live:
            # Later results will be longer than the first few.
            self._digits = self._digits or (7 if self.on_terminal else None)
            widths = [
                max(width, 10 if self._digits else 20) if is_numeric(cells) else width
                for width, cells in zip(widths, first.columns, strict=True)
            ]
        self._widths = widths
        if self.with_header:
            names = self._line(list(map(printable, first.names)), first)
            self.write(f"{names}{'─' * (sum(widths) + len(_GAP) * (len(widths) - 1))}\n".encode())
        for frame in frames:
            self._print_lines(frame)

    def _line(self, cells: Sequence[str], frame: Frame) -> str:
        padded = (
            " " * (width - cell_len(cell)) + cell if is_numeric(column) else cell + " " * (width - cell_len(cell))
            for cell, width, column in zip(cells, self._widths, frame.columns, strict=True)
        )
        return _GAP.join(padded).rstrip() + "\n"

    def _print_lines(self, frame: Frame) -> None:
        self.write(
            "".join(self._line(cells, frame) for cells in zip(*_cells(frame, self._digits), strict=True)).encode()
        )

    def end(self) -> None:
        if self._widths:
            return
        frames, page = [*self._head, *self._tail], io.StringIO()
        columns, widths = self._measured(frames)
        coloured = self.on_terminal and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
        console = Console(
            file=page, width=_UNLIMITED, height=25, force_terminal=coloured, color_system="auto" if coloured else None
        )
        if self.on_terminal and sum(widths) > self.width:
            widths = [
                width if is_numeric(cells) else min(width, _LONGEST_LABEL)
                for width, cells in zip(widths, frames[0].columns, strict=True)
            ]
        for number, places in enumerate(self._panels(widths, frames[0])):
            console.print(*[""] * (number > 0), self._table(frames, places, columns, widths), sep="\n")
        remarks = [f"{self._rows:,} rows; --format table shows all"] * bool(self._tail)
        if (
            self._digits
            and not frames[0].correlations
            and any(isinstance(each, np.ndarray) for each in frames[0].columns)
        ):
            remarks.append(f"{self._digits} digits shown")
        if remarks:
            console.print(Text("; ".join(remarks), "dim"))
        self.write("".join(line.rstrip(" ") + "\n" for line in page.getvalue().splitlines()).encode())

    def _panels(self, widths: list[int], frame: Frame) -> Iterator[list[int]]:
        """Columns that do not fit go in a further table below, beside the first label again."""
        lead = [] if is_numeric(frame.columns[0]) and isinstance(frame.columns[0], np.ndarray) else [0]
        panel = list(lead)
        for place in range(len(lead), len(widths)):
            if len(panel) > len(lead) and sum(widths[each] + len(_GAP) for each in panel) + widths[place] > self.width:
                yield panel
                panel = list(lead)
            panel.append(place)
        yield panel

    def _table(self, frames: list[Frame], places: list[int], columns: list[list[str]], widths: list[int]) -> Table:
        first = frames[0]
        table = Table(
            box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False, show_header=self.with_header
        )
        shown = []
        for place in places:
            width, is_result = widths[place], isinstance(first.columns[place], np.ndarray)
            name, *cells = (
                Text(cell if cell_len(cell) <= width else set_cell_size(cell, width - 1) + "…")
                for cell in (printable(first.names[place]), *columns[place])
            )
            if first.correlations and is_result:
                for cell, value in zip(
                    cells, np.concatenate([frame.columns[place] for frame in frames]).tolist(), strict=True
                ):
                    cell.align("right", width)
                    cell.stylize(_shade(value) if value == value else "")
            if self._tail:
                cells.insert(END_ROWS, Text("…"))
            table.add_column(name, justify="right" if is_numeric(first.columns[place]) else "left", no_wrap=True)
            shown.append(cells)
        for row in zip(*shown, strict=True):
            table.add_row(*row)
        return table
