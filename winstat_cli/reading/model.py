"""What the reader promises the engine, whatever the format."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
import numpy.typing as npt
import pyarrow as pa

from winstat_cli.messages import Messages
from winstat_cli.reading.options import ReadOptions

NO_TIME = np.iinfo(np.int64).min

Kind = Literal["number", "empty", "boolean", "time", "label"]


@dataclass(frozen=True)
class Column:
    """A column as the sample shows it. "empty" has no value there; integer years and epochs are of kind "number"."""

    name: str
    kind: Kind
    # The type of its cells in a batch: string for delimited text, else the type that the file stores.
    cell_type: pa.DataType
    # For `inspect`, such as "number, decimal comma" or "decimal128(25, 2)".
    description: str


@dataclass(frozen=True)
class Clock:
    """How the time column's values are counted: ticks since 1970-01-01."""

    columns: tuple[str, ...]
    # Microseconds span the years 1 to 9999, so nanoseconds serve only data that has them.
    unit: Literal["us", "ns"]
    # True for instants in UTC (offsets, epochs, zoned timestamps), False for wall times with no zone.
    aware: bool
    dates_only: bool
    description: str


@dataclass(frozen=True)
class Selection:
    """What a job needs. Nothing else is parsed or loaded."""

    numbers: tuple[str, ...] = ()
    cells: tuple[str, ...] = ()
    clock: Clock | None = None
    # False where the times only settle the order of rows. Then day or month first may stay undecided,
    # and a time that cannot be read is NO_TIME, with one warning.
    exact_times: bool = False
    # With an undecided day or month, the order of rows is compared within these groups.
    group_by: tuple[str, ...] = ()


@dataclass(frozen=True)
class Batch:
    rows: int
    # Contiguous float64, NaN where missing. May be read-only.
    numbers: dict[str, npt.NDArray[np.float64]]
    # Untouched, less padding. Text cells are valid UTF-8, and an empty one is "", not null.
    cells: dict[str, pa.Array]
    # NO_TIME where empty.
    times: npt.NDArray[np.int64] | None
    # Where a row of this batch stands: "prices.csv, line 1042" or "part-3.parquet, row 7", both from 1.
    # Holds no reference to the batch's data, so that it can be kept for every batch of a long input.
    place: Callable[[int], str]
    # A slow pipe has nothing more for now, so these rows should come out at once.
    live: bool = False
    # The share of the input read so far, where its size is known.
    progress: float | None = None


@dataclass(frozen=True)
class Guess:
    """One decision about the layout, for `inspect`: ("delimiter", "semicolon", "--delimiter")."""

    subject: str
    value: str
    flag: str


class Partition(Protocol):
    """A file, or a range of one file's row groups. Picklable, and read by the decisions of its source."""

    def batches(self, selection: Selection, messages: Messages) -> Iterator[Batch]: ...


class Source(Protocol):
    """One table, from any number of files."""

    @property
    def name(self) -> str: ...

    @property
    def columns(self) -> Sequence[Column]:
        """In input order, with distinct names."""

    @property
    def is_text(self) -> bool:
        """Whether the cells are delimited text, with no types of their own."""

    @property
    def has_header(self) -> bool:
        """False where the names c1, c2... were made up."""

    @property
    def guesses(self) -> Sequence[Guess]: ...

    @property
    def expected_rows(self) -> int | None:
        """Exact from metadata, estimated from the size of a text file, or None on a pipe."""

    def find_clock(self, named: Sequence[str], skip: Collection[str] = ()) -> Clock | None:
        """The clock of the one or two columns `named` exactly, else of the default time column outside `skip`."""

    def sample(self, selection: Selection) -> Batch:
        """The first rows, of a stated number at most (on a slow pipe, those so far). Uses none of them up."""

    def batches(self, selection: Selection, threads: int) -> Iterator[Batch]:
        """Every row, in batches that are never empty and whose edges do not depend on `threads` or on timing."""

    def partitions(self) -> Sequence[Partition]:
        """The table in order, as parts that other processes can read. Refused for a pipe."""

    def settled_options(self) -> ReadOptions:
        """The options, with the decimal mark and day or month first filled in where evidence has settled them."""
