"""The names of columns. An input column goes by its own name, and any other by one that no input can have."""

from collections.abc import Iterable, Set
from itertools import chain
from typing import NamedTuple
from unicodedata import normalize


class Derived(NamedTuple):
    """A column that winstat makes or brings in. People see it as `source`, and `origin` keeps it apart from that."""

    source: "Name"
    origin: str

    def __str__(self) -> str:
        return str(self.source)


Name = str | Derived
# What a step reads, or what later steps want. A column's own name stands for its numbers.
Names = Set[Name]

# These stand for a batch's labels, group codes and times wherever columns are listed.
LABELS, GROUPS, TIMES = (Derived(name, "batch") for name in ("labels", "groups", "times"))
# These ask the source to read the time column: as it stands, with day and month told apart, or on its own wall clock.
READINGS, DATES, WALL_CLOCK = (Derived(name, "source") for name in ("readings", "dates", "wall clock"))
# This asks that the two passes through an hour that the clocks repeat get different times.
INSTANTS = Derived("instants", "order")
# Steps add these labels. They say which column a line of a matrix is for, and which window a listed row is in.
COLUMN, WINDOW = (Derived(name, "label") for name in ("column", "window"))
# This label holds each row's line, where the input has lines. A state knows rows by it.
LINES = Derived("lines", "label")
# This asks for a sample of the first few files, and not only of the first. The label then numbers them.
FILES = Derived("files", "label")
# This column names each row's file, unless the input has one of that name.
FILENAME = "filename"


def in_order(*parts: Iterable[Name]) -> Names:
    """Return the names as a set that keeps their order."""
    return dict.fromkeys(chain(*parts)).keys()


def result_name(text: str) -> Derived:
    return Derived(text, "result")


def remainder_of(name: Name) -> Derived:
    """A float cannot hold every time. So a column of times has the nearest floats to its ticks, and this the rest."""
    return Derived(name, "remainder")


def cells_of(column: Name) -> Derived:
    """Ask for a column's cells as they are printed. A batch has them among its labels, under the column's own name."""
    return Derived(column, "cells")


def kept_of(column: Name) -> Derived:
    """Ask for a column's cells as the numbers of the output: typed, or with its decimal mark."""
    return Derived(column, "kept")


# State files hold the origins of the next three, in the rows that --lateness holds.
def text_of(column: Name) -> Derived:
    """Name the label that holds a column's cells as text, for formulas to test."""
    return Derived(column, "text")


def fingerprint_of(column: Name) -> Derived:
    """Name the numbers that stand for a column's labels. They only tell those apart."""
    return Derived(column, "fingerprint")


def partner_name(column: Name) -> Derived:
    return Derived(column, "--with-file")


def folded(name: str) -> str:
    """Return a form in which names that differ only in case are equal."""
    return normalize("NFC", name).strip().casefold()
