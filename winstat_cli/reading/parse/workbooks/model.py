"""Holds what the formats of workbooks have in common, and the limits on them."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from winstat_cli.core.errors import DataError

LARGEST_FILE = 512 << 20
MOST_UNPACKED = 4 << 30
# Any file may unpack to so much. Beyond that, it may grow by this factor, where ordinary workbooks grow 5 to 50 times.
FREELY_UNPACKED = 64 << 20
MOST_INFLATION = 200
# Reading may take this much memory, and so many bytes more for each unpacked one.
BASE_MEMORY = 256 << 20
MEMORY_PER_BYTE = 20

# In the text of a sheet, these stand for characters that would make a row more than one line, or look like damage.
STAND_INS = {"\n": "␊", "\r": "␍", "\0": "␀"}
NO_SAVED_VALUE = "#UNCALCULATED!"

# An address is a row and a column, both from 0.
CellAddress = tuple[int, int]
Rows = list[list[Any]]


@dataclass
class Survey:
    """Facts about a sheet that calamine omits or gets wrong."""

    # These times replace calamine's.
    times: dict[CellAddress, object] = field(default_factory=dict)
    # These formulas have no saved value. calamine gives them as blank or as 0.
    uncalculated: list[CellAddress] = field(default_factory=list)
    # These cells are in the totals row of an Excel table.
    totals: list[CellAddress] = field(default_factory=list)
    # This gives the codes of the formats of times and percentages in each column.
    formats: defaultdict[int, set[str]] = field(default_factory=lambda: defaultdict(set))
    notes: set[str] = field(default_factory=set)


@dataclass
class SheetEntry:
    name: str
    is_worksheet: bool
    is_hidden: bool


@dataclass
class SheetText:
    """A sheet as CSV. Each line is the sheet's row of the same number."""

    csv: bytes
    # True if some number cell is written with a decimal mark.
    has_fractions: bool
    has_stand_ins: bool
    notes: list[str]
    warnings: list[str]


def cell_name(place: CellAddress) -> str:
    letters, rest = "", place[1] + 1
    while rest:
        rest, letter = divmod(rest - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{place[0] + 1}"


def check_inflation(packed: int, unpacked: int) -> None:
    if unpacked > min(max(FREELY_UNPACKED, MOST_INFLATION * packed), MOST_UNPACKED):
        raise DataError(
            f"it unpacks to {unpacked >> 20:,} MiB or more, and the limit for a workbook is "
            + (f"{MOST_UNPACKED >> 30} GiB" if unpacked > MOST_UNPACKED else f"{MOST_INFLATION} times its size"),
            "If you trust it, save the sheet as CSV.",
        )


def locked() -> DataError:
    return DataError("the workbook is locked with a password", "Save a copy without one.")


def too_large() -> DataError:
    return DataError(
        f"it takes more memory than there is, or than the limit of {BASE_MEMORY >> 20} MiB plus {MEMORY_PER_BYTE} "
        "times the workbook's unpacked size",
        "Delete stray cells far from the table (Ctrl+End goes to the last), or copy the table to a new workbook.",
    )


def damaged(cause: str) -> DataError:
    return DataError(f"it is damaged or cut short ({cause})", "Fetch it again, or save it anew as a workbook or CSV.")
