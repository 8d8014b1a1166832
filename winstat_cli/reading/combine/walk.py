"""Goes through the files in order. A file is sniffed only if it does not fit the model, which is an earlier one."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from typing import NamedTuple

from winstat_cli.core.messages import Messages
from winstat_cli.reading.combine.partition import Partition
from winstat_cli.reading.combine.small_files import Run, SmallFiles
from winstat_cli.reading.model import Selection
from winstat_cli.reading.source.files import Location
from winstat_cli.reading.table import Table

# After this many files in a row that do not fit the model, the last of them may take its place.
_MISFITS_FOR_NEW_MODEL = 3


class Opened(NamedTuple):
    """A file that was sniffed. As a model, it gives runs that have `selection`, in the types of `partition`."""

    partition: Partition
    table: Table
    selection: Selection


def walk(
    locations: Sequence[Location], open_file: Callable[[Location], Opened | None], messages: Messages, threads: int = 1
) -> Iterator[tuple[int, Run | Opened]]:
    """Yield runs of small files that are read already, and single files, each with the number of files before it."""
    model: SmallFiles | None = None
    done = 0
    while done < len(locations):
        misfits = 0
        with closing(_outcomes(model, locations, done, threads)) as outcomes:
            for outcome in outcomes:
                if isinstance(outcome, Run):
                    yield done, outcome
                    done, misfits = done + len(outcome.locations), 0
                    continue
                if opened := open_file(outcome):
                    yield done, opened
                done, misfits = done + 1, misfits + 1
                if opened and done < len(locations) - 1 and (not model or misfits % _MISFITS_FOR_NEW_MODEL == 0):
                    other = SmallFiles.like(*opened, messages)
                    if other and (not model or other.key != model.key):
                        model = other
                        break


def _outcomes(
    model: SmallFiles | None, locations: Sequence[Location], start: int, threads: int
) -> Generator[Run | Location, None, None]:
    # The last file may still be growing, so it is never part of a run.
    yield from model.read(locations[start:-1], threads) if model else locations[start:-1]
    yield locations[-1]
