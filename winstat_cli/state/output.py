"""Writes -o together with the state, so that each row is written exactly once, wherever a run is killed.

The rows go to a staged file first. Saving the state with that file's name commits the run. The rows are then delivered,
and the state is saved again without the name. A run that finds a name in the state finishes that delivery first.
"""

import os
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from winstat_cli.core.errors import DataError, UsageError
from winstat_cli.core.remote import is_remote
from winstat_cli.spec.writing import WriteOptions
from winstat_cli.state.appending import Mark, append, columns_of, read_record, skip_rotated
from winstat_cli.state.copies import copies_of
from winstat_cli.writing.destinations import committed, exists, reported, sync_folder
from winstat_cli.writing.folders import parts_in
from winstat_cli.writing.frame import Frame
from winstat_cli.writing.output import write_file
from winstat_cli.writing.parts import part_path

_GROWING_FORMATS = ("csv", "tsv", "jsonl")
_BYTES_AT_ONCE = 8 << 20


class OutputRecord(NamedTuple):
    """What a state knows of its output."""

    # This is the Mark of the growing file, and this the number of the next part of a folder.
    mark: Sequence[int] = Mark()
    next_part: int = 0
    target: str = ""
    # While rows await delivery, these say where they are, how they get to the target, and whether they hold a breach.
    staged: str | None = None
    grows: bool = False
    has_header: bool = False
    has_breach: bool = False


def deliver(record: OutputRecord, was_cut_short: bool = False) -> OutputRecord:
    """Bring the staged rows to their target, unless that is done. Return the record to save then."""
    assert record.staged
    try:
        with reported(record.target):
            if os.path.exists(record.staged):
                _deliver(record, record.staged, was_cut_short)
            return OutputRecord(Mark.of(record.target) if record.grows else Mark(), record.next_part, record.target)
    except DataError as error:
        raise DataError(error.message, f"The rows wait in {record.staged}, and the next run writes them.") from error


def _deliver(record: OutputRecord, staged_path: str, was_cut_short: bool) -> None:
    target, mark, is_there = record.target, Mark(*record.mark), exists(record.target)
    copies = copies_of(target)[-1:] if was_cut_short and record.grows else []
    if not (is_there or copies) and os.path.dirname(staged_path) == os.path.dirname(target):
        os.rename(staged_path, target)
        sync_folder(os.path.dirname(target))
        return
    with open(staged_path, "rb") as staged:
        if record.grows:
            header = read_record(staged) if record.has_header else b""
            for copy in copies:
                skip_rotated(staged, copy, mark)
            append(staged, header, target, mark)
        elif not is_there:
            with committed(target) as destination:
                while data := staged.read(_BYTES_AT_ONCE):
                    destination.write(data)
        elif not is_remote(target):
            raise DataError(f"{target}: something else has written it meanwhile, so move that away")
    os.unlink(staged_path)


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

    def record(self, is_first_run: bool, has_breach: bool) -> OutputRecord:
        """Return the record whose saving commits the run, or refuse a target that is someone else's."""
        record = OutputRecord(Mark(), 0, self._path, self._staged, self._grows, self._has_header, has_breach)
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
            return record._replace(mark=self._mark_to_go_on_from(is_first_run))

    def _as_part(self, record: OutputRecord) -> OutputRecord:
        parts, folder = parts_in(self._path), self._path.rstrip("/")
        # The numbers go on though earlier parts have been taken away.
        own = self._before.next_part if parts or os.path.dirname(self._before.target) == folder else 0
        for name, number in parts.items():
            if number >= own or not part_path(folder, number, self._format).endswith(name):
                raise DataError(
                    f"{self._name} holds {name}, which is no {self._format} part that {self._state} knows of",
                    "If the state was removed or set back, remove the parts that were written since. "
                    "Otherwise name another folder.",
                )
        if parts and not self._rows:
            return self._before
        return record._replace(target=part_path(folder, own, self._format), next_part=own + 1)

    def _mark_to_go_on_from(self, is_first_run: bool) -> Mark:
        """Lines past the saved mark may be rows of this run, if the state was set back."""
        mark, end = Mark(*self._before.mark), Mark.of(self._path)
        with open(self._path, "rb") as file, open(self._staged, "rb") as staged:
            if end.size:
                own, others = (columns_of(each, self._format, self._has_header) for each in (staged, file))
                if own != others:
                    raise DataError(
                        f"{self._name}: its first line does not show the columns of this job, so no row is added",
                        "Move it away, or give -o another name.",
                    )
            for each in () if self._has_header else (staged, file):
                each.seek(0)
            if is_first_run and file.readline() == staged.readline():
                raise DataError(
                    f"{self._name} has this run's first row already, though {self._state} has seen none",
                    "To start again, remove it too. Otherwise restore the state.",
                )
            return mark if mark.size and mark.fits(file) else end

    def discard(self) -> None:
        with suppress(OSError):
            os.unlink(self._staged)
