"""Stages the rows for -o, and checks that they may be added to what is there."""

import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress

from winstat_cli.core.errors import DataError, UsageError
from winstat_cli.core.remote import is_remote
from winstat_cli.spec.writing import WriteOptions
from winstat_cli.state.appending import Mark, columns_of
from winstat_cli.state.delivery import OutputRecord
from winstat_cli.writing.destinations import exists, reported
from winstat_cli.writing.folders import parts_in
from winstat_cli.writing.frame import Frame
from winstat_cli.writing.output import write_file
from winstat_cli.writing.parts import part_path

_GROWING_FORMATS = ("csv", "tsv", "jsonl")


class StagedOutput:
    def __init__(self, options: WriteOptions, output_format: str, state: str, before: OutputRecord) -> None:
        assert options.path
        self._options, self._format, self._before, self._name = options, output_format, before, options.path
        self._path = options.path if is_remote(options.path) else os.path.realpath(options.path)
        is_plain_file = not (options.is_folder or options.compression or is_remote(self._path))
        self._grows = is_plain_file and output_format in _GROWING_FORMATS
        self._has_header = output_format != "jsonl" and not options.omit_header
        self._state, self._rows = state, 0
        # Each state has one such name, so what a killed run has left is replaced.
        name = f".winstat-{zlib.crc32(os.fsencode(os.path.realpath(state))):08x}"
        self._staged = os.path.join(self._staging_folder(), name)

    def _staging_folder(self) -> str:
        """Beside its target, a new file is delivered by renaming it."""
        if not is_remote(self._path):
            with reported(self._name):
                if self._options.is_folder:
                    os.makedirs(self._path, exist_ok=True)
                    return self._path
                if not os.path.exists(self._path):
                    os.stat(os.path.dirname(self._path))
                    return os.path.dirname(self._path)
                # A file that cannot be written fails the run before the work.
                open(self._path, "ab").close()
        return os.path.dirname(os.path.realpath(self._state))

    def write(self, frames: Iterable[Frame], threads: int) -> None:
        def counted() -> Iterator[Frame]:
            for frame in frames:
                self._rows += len(frame)
                yield frame

        write_file(counted(), self._options, self._format, threads, self._staged)

    def record(self, is_first_run: bool) -> OutputRecord:
        """Return the record whose saving commits the run, or refuse a target that is someone else's."""
        record = OutputRecord(self._path, None, 0, self._staged, self._grows, self._has_header)
        with reported(self._name):
            if self._options.is_folder:
                return self._as_part(record)
            if not exists(self._path):
                return record
            if not self._rows:
                return self._before
            if not self._grows:
                raise UsageError(
                    f"{self._name} exists, and rows can be added only to a local file of plain CSV, TSV or JSON Lines",
                    "Name a folder, as in -o DIR/, to add a part with each run.",
                )
            self._check_growing_file(is_first_run)
            return record._replace(mark=Mark.of(self._path))

    def _as_part(self, record: OutputRecord) -> OutputRecord:
        parts, folder = parts_in(self._path), self._path.rstrip("/")
        # The numbers go on though earlier parts have been taken away.
        is_known = bool(parts) or os.path.dirname(self._before.target) == folder
        own = self._before.next_part if is_known else 0
        for name, number in parts.items():
            if number >= own or not part_path(folder, number, self._format).endswith(name):
                raise DataError(
                    f"{self._name} holds {name}, which is no {self._format} part that {self._state} knows of",
                    "If the state was removed or set back, remove the parts that were written since. "
                    "Otherwise name another folder.",
                )
        if is_known and not self._rows:
            return self._before
        return record._replace(target=part_path(folder, own, self._format), next_part=own + 1)

    def _check_growing_file(self, is_first_run: bool) -> None:
        """Refuse a file of other columns, and one that has rows of this run, as after its state was set back."""
        with open(self._path, "rb") as file, open(self._staged, "rb") as staged:
            if not file.peek(1):
                return
            own, others = (columns_of(each, self._format, self._has_header) for each in (staged, file))
            if own != others:
                raise DataError(
                    f"{self._name}: its first line does not show the columns of this job, so no row is added",
                    "Move it away, or give -o another name.",
                )
            for each in () if self._has_header else (staged, file):
                each.seek(0)
            first_row, mark = staged.readline(), Mark(*self._before.mark or ())
            if is_first_run and first_row in file:
                raise DataError(
                    f"{self._name} has this run's first row already, though {self._state} has seen none",
                    "To start again, remove it too. Otherwise restore the state.",
                )
            if mark.size and mark.fits(file) and first_row in file:
                raise DataError(
                    f"{self._name} has gained this run's first row since {self._state} last wrote to it",
                    f"If the state was set back, cut the file to its first {mark.size} bytes. "
                    "If another job wrote that row, give each a file of its own.",
                )

    def discard(self) -> None:
        with suppress(OSError):
            os.unlink(self._staged)
