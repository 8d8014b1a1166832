"""The frames that the engine hands to the writers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from winstat_cli.core.text import Cells


@dataclass(frozen=True, eq=False)
class Frame:
    """Some rows of the output. Every output has at least one frame, so that its types are known."""

    names: Sequence[str]
    columns: Sequence[Cells]
    # True if the rows come from a slow pipe, and should be shown at once.
    live: bool = False
    # True if the floats are correlations, which a terminal shows in colour.
    correlations: bool = False
    # True if --round has set the floats' digits, so that a table shows them all.
    is_rounded: bool = False
    # These columns pass through only because of -k or -a, and so do not tell which row is which.
    kept: frozenset[str] = frozenset()

    def __len__(self) -> int:
        return len(self.columns[0])

    def part(self, rows: slice) -> "Frame":
        return replace(self, columns=[cells[rows] for cells in self.columns])
