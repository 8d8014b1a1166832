"""--state: drops the rows that earlier runs have seen, and counts the others."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Hashes, Integers
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import quoted
from winstat_cli.reading.unfinished import Line
from winstat_cli.stages.groups.tables import RowCounter
from winstat_cli.state.hashes import row_hashes
from winstat_cli.state.recent import Recent, RecentRows
from winstat_cli.state.run import Run
from winstat_cli.state.saved import Saved

_MOST_ROWS_HELD = 1 << 20


class SeenRows(ABC):
    """For each group, `tables` has the number of rows so far and their digest, and the same where this input began."""

    def __init__(self, run: Run, saved: Saved | None) -> None:
        self.run, self.input_rows, self.new_rows = run, 0, 0
        self.tables = RowCounter()
        self.tables.add("input_offsets", 0)
        for name in ("digests", "input_digests"):
            self.tables.add(name, np.uint64(0))
        rows = saved.rows if saved else np.zeros(0, np.int64)
        if saved:
            names = ("rows", "digests", "input_offsets", "input_digests")
            self.tables.load({name: getattr(saved, name) for name in names}, np.arange(len(rows)))
        self.saved_recent = saved.recent if saved else Recent.nothing(rows)
        job, calendar = run.job, run.calendar
        self.lateness = calendar.ticks(job.options.lateness)[1] if job.options.lateness else 0
        self.recent = RecentRows(self.saved_recent, rows, job.options.state_input == "overlap", self.lateness)
        self._lines = run.unfinished_lines
        self._lines.awaited = list(saved.unfinished_lines) if saved else []

    @abstractmethod
    def sift(self, batch: Batch) -> Batch:
        """Count and remember the new rows, and return them."""

    @abstractmethod
    def finish(self) -> None:
        """Fail or warn for what only the whole input shows."""

    @abstractmethod
    def expects_old_rows(self) -> bool: ...

    @abstractmethod
    def has_moved_on(self) -> bool:
        """Return whether some rows are new ones alone, so that what followed the last input's rows may never come."""

    @abstractmethod
    def has_every_group(self) -> bool: ...

    def begin(self, groups: Integers, rows: Integers, digests: Hashes) -> None:
        """Record that `rows` rows of these groups lie before this input."""
        self.tables.load({"rows": rows, "input_offsets": rows, "digests": digests, "input_digests": digests}, groups)

    def count(self, batch: Batch) -> tuple[Integers, Hashes]:
        """Count the rows, and return each one's number in its group and its hash."""
        numbers = self.tables.number(batch.codes_or_zeros)
        hashes = row_hashes(batch, numbers)
        self.tables.accumulate("digests", batch.codes_or_zeros, hashes)
        return numbers, hashes

    def remember(self, new: Batch, numbers: Integers) -> None:
        if new.rows and new.readings:
            self.recent.add(new, numbers)

    def unseen(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Yield the new rows.

        They wait while old ones may still come, so a run that fails their check prints nothing.
        """
        held: list[Batch] = []
        for batch in batches:
            if (new := self.sift(batch)).rows:
                held.append(new)
            self.input_rows, self.new_rows = self.input_rows + batch.rows, self.new_rows + new.rows
            is_sure = not (self.expects_old_rows() or self._lines.awaited)
            if batch.live or is_sure or sum(each.rows for each in held) > _MOST_ROWS_HELD:
                yield from held
                held = []
        self.finish()
        self._account_for_awaited_lines()
        yield from held

    @property
    def unfinished_lines(self) -> tuple[Line, ...]:
        return (*self._lines.awaited, *self._lines.held)

    def _account_for_awaited_lines(self) -> None:
        if not self._lines.awaited:
            return
        if self.has_moved_on():
            file, text = self._lines.awaited[0]
            lack = f"{file}: its last line, {quoted(text)}, had no line end and was held back, and this input lacks it"
            if not self.run.options.state_input:
                raise DataError(
                    lack,
                    "Run on that file again with --state-input new, which takes such a line as whole. "
                    "If the file is gone, add the line to this input, or pass that flag to go on without it.",
                )
            self.run.messages.warn(f"{lack}, so it is left out")
        # A history that comes again without the line has taken it back. A group that is absent may yet bring it.
        if self.has_moved_on() or self.has_every_group():
            self._lines.awaited = []


class FirstRun(SeenRows):
    def sift(self, batch: Batch) -> Batch:
        self.remember(batch, self.count(batch)[0])
        return batch

    def finish(self) -> None:
        return

    def expects_old_rows(self) -> bool:
        return False

    def has_moved_on(self) -> bool:
        return False

    def has_every_group(self) -> bool:
        return True
