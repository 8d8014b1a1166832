"""Brings a committed run's staged rows to the output. It may be cut short and begun again any number of times."""

import os
from collections.abc import Sequence
from typing import NamedTuple

from winstat_cli.core.errors import DataError
from winstat_cli.core.remote import is_remote
from winstat_cli.state.appending import Mark, append, read_record, skip_rotated
from winstat_cli.state.copies import copies_of
from winstat_cli.writing.destinations import committed, exists, reported, sync_folder


class OutputRecord(NamedTuple):
    """What a state knows of its output."""

    target: str = ""
    # This is the Mark of a growing file, or None while there is none.
    mark: Sequence[int] | None = None
    next_part: int = 0
    # While rows await delivery, these say where they are and how they get to the target.
    staged: str | None = None
    grows: bool = False
    has_header: bool = False
    # The rows hold a breach, and no run has given exit status 3 for it yet.
    has_breach: bool = False

    def relative_to(self, folder: str) -> "OutputRecord":
        """Paths within the state's folder are saved as relative ones, so that the folder may move."""
        prefix = os.path.join(folder, "")
        return self._replace(
            target=self.target.removeprefix(prefix), staged=self.staged and self.staged.removeprefix(prefix)
        )

    def resolved_in(self, folder: str) -> "OutputRecord":
        target = os.path.join(folder, self.target) if self.target and not is_remote(self.target) else self.target
        return self._replace(target=target, staged=self.staged and os.path.join(folder, self.staged))


def deliver(record: OutputRecord, was_cut_short: bool) -> OutputRecord:
    """Return the record to save afterwards. A staged file that is gone has been delivered."""
    assert record.staged
    try:
        with reported(record.target):
            if os.path.exists(record.staged):
                _move_rows(record, record.staged, was_cut_short)
            mark = Mark.of(record.target) if record.grows else None
    except DataError as error:
        raise DataError(error.message, f"The rows wait in {record.staged}, and the next run writes them.") from error
    return OutputRecord(record.target, mark, record.next_part, has_breach=record.has_breach and was_cut_short)


def _move_rows(record: OutputRecord, staged_path: str, was_cut_short: bool) -> None:
    target, is_there = record.target, exists(record.target)
    if not (is_there or record.mark) and os.path.dirname(staged_path) == os.path.dirname(target):
        os.rename(staged_path, target)
        sync_folder(os.path.dirname(target))
        return
    with open(staged_path, "rb") as staged:
        if record.grows:
            header, mark = read_record(staged) if record.has_header else b"", Mark(*record.mark or ())
            for copy in copies_of(target)[-1:] if was_cut_short and record.mark else ():
                # Only a copy that was written after the rows were staged can hold any.
                if os.path.getmtime(copy) >= os.path.getmtime(staged_path):
                    skip_rotated(staged, copy, mark)
            append(staged, header, target, mark)
        elif not is_there:
            with committed(target) as destination:
                destination.write_all_of(staged)
        elif not is_remote(target):
            raise DataError(f"{target}: something else has written it meanwhile, so move that away")
    os.unlink(staged_path)
