"""The names of columns. An input column goes by its own name, and any other by one that no input can have."""

from typing import NamedTuple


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


def result_name(text: str) -> Derived:
    return Derived(text, "result")
