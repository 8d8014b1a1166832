"""Adds to the named files those of their rotated copies that may hold rows which were not seen."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from winstat_cli.core.dtypes import NO_TIME
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import Messages, quoted
from winstat_cli.numeric.calendar import calendar_of
from winstat_cli.reading.changes import Listed
from winstat_cli.reading.dataset import Dataset
from winstat_cli.reading.model import EmptyInput, Selection
from winstat_cli.reading.table import Location
from winstat_cli.spec.job import Job
from winstat_cli.spec.reading import ReadOptions
from winstat_cli.stages.order.clock_changes import HOUR_SECONDS
from winstat_cli.state.copies import copies_in_folder, copies_of, log_of
from winstat_cli.state.saved import Checkpoint


class Lookback(NamedTuple):
    """How far back a run must read, where the rows have dates."""

    # This returns a file's earliest time, or None if it has no row.
    start_of: Callable[[str], int | None]
    # A copy that starts before the state's first row is no part of its history.
    history_start: int
    # A file that starts before this time has all the rows that could be mistaken for new ones.
    needed_start: int


class Rotation:
    def __init__(self, written_ns: int | None, lookback: Lookback | None) -> None:
        """`written_ns` is when the files of the last run were last written. With None, no copy is added."""
        self._written_before, self._lookback = written_ns, lookback
        self.written_ns = 0
        # These are the copies that lie beside the named files, and whether any is read.
        self.copies: list[str] = []
        self.reads_copies = False

    def arrange(self, locations: Sequence[Location]) -> list[Location]:
        """Put each log's copies before it, oldest first: those that were named, and those that are needed."""
        copies_in, named = cache(copies_in_folder), {each.path for each in locations}
        families = {each.path: copies_of(each.path, copies_in) for each in locations}
        self.copies = [copy for copies in families.values() for copy in copies]
        # This takes in a compressed copy whose plain one is still there.
        placed = {path for path in named if families.get(log_of(path) or "")}
        arranged: list[Location] = []
        for log in (each for each in locations if each.path not in placed):
            copies = [replace(log, path=path, listed=Listed.local(path)) for path in families[log.path]]
            files = self._with_copies(log, copies, named) if copies else [log]
            self.written_ns = max(
                [self.written_ns, *(each.listed.written_ns for each in (*copies, *files) if each.listed)]
            )
            arranged += files
        return arranged

    def _with_copies(self, log: Location, copies: Sequence[Location], named: set[str]) -> list[Location]:
        start = self._lookback.start_of(log.path) if self._lookback and log.listed else None
        needed = named | self._needed(start, copies)
        files = [each for each in copies if each.path in needed]
        self.reads_copies |= bool(files)
        # A log that has no row yet is left out, since its writer may still be ending a line in the last copy.
        if not files or (log.listed and (start is not None or not self._lookback)):
            files.append(log)
        return [*files[:-1], replace(files[-1], may_grow=True)]

    def _needed(self, start: int | None, copies: Sequence[Location]) -> set[str]:
        """Go back from the log, which has this start, until the file that had the last row is in reach."""
        if (before := self._written_before) is None:
            return set()
        written = {each.path: each.listed.written_ns for each in copies if each.listed}
        if not (lookback := self._lookback):
            return {path for path in written if written[path] > before}
        needed = set()
        for path in reversed(written):
            if written[path] < before and start is not None and start < lookback.needed_start:
                break
            if (own_start := lookback.start_of(path)) is not None:
                if (start := own_start) < lookback.history_start:
                    break
                needed.add(path)
        return needed


def rotation_for(job: Job, checkpoint: Checkpoint, reading: ReadOptions) -> Rotation:
    saved = checkpoint.saved
    if job.options.state_input in ("all", "new"):
        return Rotation(None, None)
    if not saved:
        return Rotation(checkpoint.written_ns, None)
    if not ((clock := saved.clock) and clock.has_dates):
        return Rotation(None, None)

    def start_of(path: str) -> int | None:
        with suppress(EmptyInput):
            dataset = Dataset([path], replace(reading, named_keys=()), Messages.silent(), saved.decimal)
            if lacking := {*clock.columns} - {*dataset.own_names}:
                raise DataError(f"{path}: it lacks the time column {quoted(min(lacking))}", "Restore its header.")
            times = dataset.sample(Selection(clock=clock)).readings[0]
            return int(times[times != NO_TIME].min()) if (times != NO_TIME).any() else None
        return None

    lateness = calendar_of(clock, None).ticks(job.options.lateness)[1] if job.options.lateness else 0
    # A wall clock may go back by an hour, and then show the times of earlier rows again.
    last, hour = saved.last_input, 0 if clock.aware or clock.dates_only else HOUR_SECONDS * clock.ticks_per_second
    return Rotation(checkpoint.written_ns, Lookback(start_of, last.earliest, last.newest - 2 * lateness - hour))
