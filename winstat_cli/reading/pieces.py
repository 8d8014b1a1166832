"""A file is cut into pieces in order, and the pieces are then loaded on any thread."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.dtypes import Integers, Mask
from winstat_cli.core.errors import DataError, RowError
from winstat_cli.reading.cells.numbers import NumberStyle
from winstat_cli.reading.model import LONGEST_LINE, SAMPLE_BYTES, CellError, Column, Guess, LineError, Selection
from winstat_cli.reading.source.streams import Stream

# Arrow's CSV parser would set up its own handling of Ctrl-C around each piece.
pa.enable_signal_handlers(False)

BLOCK_BYTES = 5 << 19


class Piece(NamedTuple):
    content: Any
    live: bool = False
    progress: float | None = None


@dataclass(frozen=True, eq=False)
class Skipped:
    """The bad rows of a piece, with the line of the first among the piece's own, and its fault."""

    count: int
    line: int
    reason: str

    def plus(self, other: "Skipped | None") -> "Skipped":
        return replace(other if other.line < self.line else self, count=self.count + other.count) if other else self


@dataclass(frozen=True, eq=False)
class Loaded:
    columns: Mapping[str, pa.Array]
    rows: int
    # The piece takes up `span` lines. `lines` has each row's line among them, unless every line is a row.
    span: int
    lines: Integers | None = None
    # Given a row with a bad cell, this returns a better account of what is wrong there, if there is one.
    explain: Callable[[int], RowError | None] = lambda row: None
    skipped: Skipped | None = None

    def line_of(self, row: int) -> int:
        return row if self.lines is None else int(self.lines[row])

    def without(self, bad: Mask, reason: str) -> "Loaded":
        """Return the piece with the `bad` rows skipped too. `reason` is the fault of the first."""
        kept, skipped = np.flatnonzero(~bad), Skipped(int(bad.sum()), self.line_of(int(bad.argmax())), reason)
        return Loaded(
            {name: arrow.take(cells, kept) for name, cells in self.columns.items()},
            len(kept),
            self.span,
            kept if self.lines is None else self.lines[kept],
            lambda row: self.explain(int(kept[row])),
            skipped.plus(self.skipped),
        )


class Part(NamedTuple):
    """The rows of one file, and the bytes that they take in memory."""

    content: Any
    size: int
    lacks_line_end: bool = False


class Joined(NamedTuple):
    loaded: Loaded
    # Each part starts on one of these lines of the whole, counted from 0.
    starts: Integers
    text: bytes = b""
    # The guesses for some part would bring messages on these topics.
    topics: frozenset[str] = frozenset()


def starts_of(lengths: Sequence[int]) -> Integers:
    return np.cumsum([0, *lengths[:-1]])


class Template(ABC):
    """Says what a later file must be like, to be read by the guesses that were made for an earlier one.

    Its methods run on any thread. In any doubt they give None or raise, and the file is then judged on its own.
    """

    # Templates with equal keys take the same files.
    key: object

    @abstractmethod
    def part(self, data: bytes) -> Part | None:
        """Return the file as a part with at least one row.

        `data` is the whole file, decompressed, and in UTF-8 if it is text.
        """

    @abstractmethod
    def load(self, parts: Sequence[Part]) -> Joined | None: ...


class Format(ABC):
    """One opened file."""

    name: str
    columns: list[Column]
    guesses: list[Guess]
    styles: dict[str, NumberStyle]
    # The decimal mark is set where the sample shows one.
    decimal: str | None = None
    # What parts the cells bears on the meaning of 1,234.
    delimiter = ","
    is_text = False
    # True if the file has no types, so that typed output gets those that were guessed.
    is_untyped = False
    # The rows of a JSON document lie at this path.
    json_path: str | None = None
    has_header = True
    # True for delimited text and JSON Lines.
    has_lines = False
    # The first piece starts at the line or row with this number.
    first = 1
    expected_rows: int | None = None
    # True if the last piece ends in a line with no line end. This is known once that piece is cut.
    lacks_line_end = False
    # True if the sample is known to hold every row.
    is_all_sampled = False
    # Once all pieces are cut, this holds a last row that was held back because it has no line end.
    unfinished_line = b""
    # These columns of Parquet are timestamps that have no unit of their own.
    int96_columns: Sequence[str] = ()
    # Later files need these types, which are wider than this one's own.
    widened: Mapping[str, pa.DataType] = {}

    @property
    def is_json(self) -> bool:
        """Return whether it is JSON or logfmt, whose keys may come and go and whose types rest on the sample."""
        return self.has_lines and not self.is_text

    @property
    def unit(self) -> str:
        """Return the word for a place in the file."""
        return "line" if self.has_lines else "row"

    def placed(self, error: RowError, first: int) -> DataError:
        """Return the error with its place in the file. It is in a piece that starts at the line or row `first`."""
        joint = "," if isinstance(error, CellError) else ":"
        return DataError(f"{self.name}, {self.unit} {first + error.row}{joint} {error.message}", error.hint)

    @abstractmethod
    def sample_cells(self, name: str) -> pa.Array: ...

    @abstractmethod
    def sample_piece(self) -> Piece:
        """Return the first rows. They come again in `pieces`."""

    @abstractmethod
    def pieces(self, selection: Selection, threads: int) -> Iterator[Piece]: ...

    @abstractmethod
    def load(self, content: Any, selection: Selection) -> Loaded: ...

    def template(self, selection: Selection, decimal: str | None, head: Callable[[], bytes]) -> Template | None:
        """Return a template for later files.

        They inherit `decimal`, and `head` reads the start of this file's text again.
        """
        return None

    def implies(self, column: Column) -> bool:
        """Return whether the file can give that column of another file, though it does not list it."""
        return False

    def unknown_keys(self, names: Iterable[str]) -> list[str]:
        """Return the names that match no column, in a format whose later rows may bring new ones."""
        return []

    def examples_of(self, names: Sequence[str]) -> dict[str, list[str]]:
        """Return examples of unknown keys, as for `ReadOptions.late_examples`. This uses up the input."""
        return {}

    def text_of(self, piece: Piece) -> bytes:
        """Return the piece's lines, if the format has any."""
        return b""

    def row_groups(self, enough_rows: float) -> Sequence[range]:
        """Return runs of row groups that can be read on their own. All but the last have `enough_rows`."""
        return ()


def too_long(line: int = 0) -> LineError:
    return LineError(
        f"a line is longer than the limit of {LONGEST_LINE >> 20} MiB",
        "A line end or a closing quote may be missing.",
        line,
    )


def count_byte(data: bytes, byte: bytes) -> int:
    """Count a byte's occurrences. `bytes.count` is several times slower, and holds the GIL."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(byte)))


def peek_lines(stream: Stream, enough: Callable[[bytes], bool]) -> tuple[bytes, bool]:
    """Return the first whole lines, and whether they are all the input. Wait for a slow pipe until `enough`."""
    data, end, feeds, returns = bytearray(), 0, 0, 0
    while True:
        data += (more := stream.read(SAMPLE_BYTES - len(data) % SAMPLE_BYTES))
        if stream.ended:
            end = len(data)
            break
        if (last := max(more.rfind(b"\n"), more.rfind(b"\r"))) >= 0:
            end = len(data) - len(more) + last + 1
        if len(data) - end > LONGEST_LINE:
            raise DataError(f"{stream.name}, line {data.count(10) + 1}: {too_long().message}", too_long().hint)
        feeds, returns = feeds + count_byte(more, b"\n"), returns + count_byte(more, b"\r")
        if enough(bytes(data[:end])) if len(data) < SAMPLE_BYTES else max(feeds, returns) >= 4:
            break
    is_whole = stream.ended
    stream.unread(read := bytes(data))
    return read[:end], is_whole
