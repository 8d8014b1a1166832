"""A file is cut into pieces in order, and the pieces are then loaded on any thread."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa

from winstat_cli.dtypes import Integers
from winstat_cli.errors import DataError, RowError
from winstat_cli.frozen import frozen
from winstat_cli.reading.model import LONGEST_LINE, SAMPLE_BYTES, Column, Guess, LineError, Selection
from winstat_cli.reading.streams import Stream
from winstat_cli.reading.values.numbers import NumberStyle

BLOCK_BYTES = 5 << 19


@frozen
class Piece:
    content: Any
    live: bool = False
    progress: float | None = None


@frozen
class Loaded:
    columns: Mapping[str, pa.Array]
    rows: int
    # How many lines the piece takes up, and each row's line among them unless every line is a row.
    span: int
    lines: Integers | None = None
    # Given a row with a bad cell, a better account of what is wrong there, if there is one.
    explain: Callable[[int], RowError | None] = lambda row: None


class Format(ABC):
    """One opened file."""

    name: str
    columns: list[Column]
    guesses: list[Guess]
    styles: dict[str, NumberStyle]
    # The decimal mark, where the sample shows one.
    decimal: str | None = None
    is_text = False
    has_header = True
    # What places in it are called, and the number of the first piece's first.
    unit = "row"
    first = 1
    expected_rows: int | None = None
    # Whether the sample is known to hold every row.
    is_all_sampled = False
    # Once all pieces are cut: a last row that was held back, as it has no line end.
    unfinished_line = b""

    @abstractmethod
    def sample_cells(self, name: str) -> pa.Array: ...

    @abstractmethod
    def sample_piece(self) -> Piece:
        """The first rows. They come again in `pieces`."""

    @abstractmethod
    def pieces(self, selection: Selection, threads: int) -> Iterator[Piece]: ...

    @abstractmethod
    def load(self, content: Any, selection: Selection) -> Loaded: ...

    def implies(self, column: Column) -> bool:
        """Whether it can give that column of another file, though it does not list it."""
        return False

    def text_of(self, piece: Piece) -> bytes:
        """Its lines, if the format has any."""
        return b""

    def row_groups(self) -> Sequence[int]:
        """The sizes of the parts that can be read on their own."""
        return ()


def too_long(line: int = 0) -> LineError:
    return LineError(
        f"a line is longer than the limit of {LONGEST_LINE >> 20} MiB",
        "A line end or a closing quote may be missing.",
        line,
    )


def peek_lines(stream: Stream, enough: Callable[[bytes], bool]) -> tuple[bytes, bool]:
    """The first whole lines, and whether that is all the input. A slow pipe is waited for until `enough`."""
    data = stream.read(SAMPLE_BYTES)
    while not stream.ended:
        whole = data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1]
        if len(data) - len(whole) > LONGEST_LINE:
            raise DataError(f"{stream.name}, line {whole.count(10) + 1}: {too_long().message}", too_long().hint)
        lines = max(whole.count(b"\n"), whole.count(b"\r"))
        if enough(whole) if len(data) < SAMPLE_BYTES else lines >= 4:
            stream.unread(data)
            return whole, False
        data += stream.read(SAMPLE_BYTES - len(data) % SAMPLE_BYTES)
    stream.unread(data)
    return data, True
