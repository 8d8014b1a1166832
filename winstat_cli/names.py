"""The names of columns. An input column goes by its own name, and any other by one that no input can have."""

from typing import NamedTuple
from unicodedata import normalize


class Derived(NamedTuple):
    """A column that winstat makes or brings in. People see it as `source`, and `origin` keeps it apart from that."""

    source: "Name"
    origin: str

    def __str__(self) -> str:
        return str(self.source)


Name = str | Derived

# These stand for a batch's labels, group codes and times wherever columns are listed.
LABELS, GROUPS, TIMES = (Derived(name, "batch") for name in ("labels", "groups", "times"))
# Labels that steps add: which column a line of a matrix is for, and which window a listed row is in.
COLUMN, WINDOW = (Derived(name, "label") for name in ("column", "window"))
# The heading of the bins' starts, where the time is in parts and so has no name of its own.
BIN_START = "time"
# A label that only --state-input overlap asks the reader for: a hash of each row's line.
LINES = Derived("lines", "label")


def remainder_of(name: Name) -> Derived:
    """A float cannot hold every time. So a column of times has the nearest floats to its ticks, and this the rest."""
    return Derived(name, "remainder")


def result_name(text: str) -> Derived:
    return Derived(text, "result")


# State files hold the origins of the next two, in the rows that --lateness holds.


def text_of(column: str) -> Derived:
    """A label that holds a column's cells as text, for formulas to test."""
    return Derived(column, "text")


def fingerprint_of(column: Name) -> Derived:
    """Numbers that only tell a column's labels apart."""
    return Derived(column, "fingerprint")


def folded(name: str) -> str:
    """Names that match in any case are equal in this form."""
    return normalize("NFC", name).strip().casefold()
