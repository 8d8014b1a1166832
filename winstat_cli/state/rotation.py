"""Adds to the named files those of their rotated copies that may hold rows which were not seen."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from winstat_cli.core.batch import Batch
from winstat_cli.numeric.calendar import calendar_of
from winstat_cli.reading.source.changes import Listed
from winstat_cli.reading.source.files import Location
from winstat_cli.spec.job import Job
from winstat_cli.spec.reading import ReadOptions
from winstat_cli.state.copies import copies_in_folder, copies_of, log_of
from winstat_cli.state.lookback import Lookback
from winstat_cli.state.saved import Checkpoint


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
        opening = self._lookback.opening_of(log.path) if self._lookback and log.listed else None
        needed = named | self._needed(opening, copies)
        files = [each for each in copies if each.path in needed]
        self.reads_copies |= bool(files)
        # A log that has no row yet is left out, since its writer may still be ending a line in the last copy.
        if not files or (log.listed and (opening or not self._lookback)):
            files.append(log)
        return [*files[:-1], replace(files[-1], may_grow=True)]

    def _needed(self, opening: Batch | None, copies: Sequence[Location]) -> set[str]:
        if (before := self._written_before) is None:
            return set()
        written = {each.path: each.listed.written_ns for each in copies if each.listed}
        if not self._lookback:
            return {path for path in written if written[path] > before}
        # The file that was written last had the last row, so it counts as changed too.
        return self._lookback.needed(opening, {path: written[path] >= before for path in written})


def rotation_for(job: Job, checkpoint: Checkpoint, reading: ReadOptions) -> Rotation:
    saved = checkpoint.saved
    if job.options.state_input in ("all", "new"):
        return Rotation(None, None)
    if not saved:
        return Rotation(checkpoint.written_ns, None)
    if not ((clock := saved.clock) and clock.has_dates):
        return Rotation(None, None)
    lateness = calendar_of(clock, None).ticks(job.options.lateness)[1] if job.options.lateness else 0
    return Rotation(checkpoint.written_ns, Lookback(saved, clock, reading, lateness))
