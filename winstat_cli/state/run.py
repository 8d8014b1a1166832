"""What the code that tells old rows from new knows of the run."""

from collections.abc import Sequence
from typing import NamedTuple

from winstat_cli.core.bad_rows import BadRows
from winstat_cli.core.messages import Messages
from winstat_cli.spec.options import Options


class Run(NamedTuple):
    options: Options
    # This is what messages call the input.
    name: str
    messages: Messages
    # With None, a bad row is an error.
    bad_rows: BadRows | None
    # This is --lateness in ticks, or 0.
    lateness: int
    # From this time on, a row may be refused as one from the future.
    future: int
    # Rows are known by their times, and not by their positions.
    goes_by_time: bool
    # These are the rotated copies that lie beside the input, and whether any is read.
    copies: Sequence[str]
    reads_copies: bool

    @property
    def how_to_rebuild(self) -> str:
        output = " and the output" if self.options.output else ""
        copies = ", naming the rotated copies too" if self.copies else ""
        return f"remove {self.options.state}{output}, and run again over all history{copies}"
