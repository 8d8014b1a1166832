"""The tally of the rows that --bad-rows skip drops, and of the cells that --bad-values missing does."""

import zlib
from collections import Counter
from typing import NamedTuple

from winstat_cli.core.messages import Messages, quoted

SKIP_HINT = "--bad-rows skip leaves such rows out."


class Tally(NamedTuple):
    """What a worker dropped from its partition."""

    rows: int
    first: tuple[str, str]
    cells: Counter[str]


class BadRows:
    def __init__(self, messages: Messages) -> None:
        self._messages, self._first, self._reported = messages, ("", ""), 0
        self.count = 0
        # The checksum stands for the rows that were skipped. A resumed run does not warn of the same ones again.
        self.checksum = self.told_before = 0
        # Bad cells are counted by column.
        self.cells: Counter[str] = Counter()
        # This is set once the input proves to be a live pipe. That may never end, so its first bad row is reported at
        # once.
        self.is_live = False

    def add(self, count: int, first_place: str, reason: str) -> None:
        """Count bad rows.

        `first_place` locates the first of them, as in "app.csv, line 4", and `reason` is its fault.
        """
        if count and not self.count:
            self._first = first_place, reason
        self.count += count
        self.checksum += count * zlib.crc32(f"{first_place}: {reason}".encode(errors="replace"))
        if self.is_live and not self._reported:
            self.report()

    @property
    def has_news(self) -> bool:
        return self.count > 0 and self.checksum != self.told_before

    @property
    def tally(self) -> Tally:
        return Tally(self.count, self._first, self.cells)

    def absorb(self, tally: Tally) -> None:
        self.add(tally.rows, *tally.first)
        self.cells += tally.cells

    def report_all(self, source: str) -> None:
        """Report the bad cells and rows, once the whole input is read."""
        if self.cells:
            listed = ", ".join(f"{count:,} in {quoted(column)}" for column, count in sorted(self.cells.items()))
            self._messages.note(f"{source}: bad cells that count as missing: {listed}")
        self.report()

    def report(self) -> None:
        """Warn of the skipped rows, unless none was skipped since the last warning."""
        if self.count > self._reported and self.has_news:
            self._reported = self.count
            rows = "1 bad row, at" if self.count == 1 else f"{self.count:,} bad rows, the first at"
            self._messages.warn(f"{'so far, ' if self.is_live else ''}skipped {rows} {': '.join(self._first)}")
