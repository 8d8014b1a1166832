"""Holds blocks until their results are final, past a limit on disk, and gives them back in input order."""

import pickle
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import IO

import numpy as np

from winstat_cli.dtypes import Floats
from winstat_cli.engine.blocks import Block
from winstat_cli.errors import DataError, cause_of
from winstat_cli.kernels.steps.rows import as_array
from winstat_cli.kernels.steps.windows.operator import Finished
from winstat_cli.kernels.steps.windows.step import Output

MOST_BYTES_HELD = 48 << 20


@dataclass
class _Entry:
    first: int
    rows: int
    # The block, or its offset in the temporary file.
    block: Block | int
    results: list[Floats] | int | None = None
    late: list[Finished] = field(default_factory=list)
    released: int = 0
    bytes_held: int = 0


class Backlog:
    def __init__(self) -> None:
        self._entries: list[_Entry] = []
        self._rows = self._bytes = 0
        self._file: IO[bytes] | None = None

    def add(self, block: Block) -> None:
        entry = _Entry(self._rows, block.rows, block, bytes_held=block.nbytes if self._entries else 0)
        if self._bytes + entry.bytes_held > MOST_BYTES_HELD:
            entry.block, entry.bytes_held = self._store(block), 0
        self._bytes += entry.bytes_held
        self._entries.append(entry)
        self._rows += block.rows

    def _store(self, content: object) -> int:
        """The file has no name, and only this process reads it."""
        import tempfile

        try:
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            offset = self._file.seek(0, 2)
            pickle.dump(content, self._file, protocol=5)
            self._file.flush()
        except OSError as error:
            raise DataError(
                f"cannot hold rows in a temporary file: {cause_of(error)}", "Point TMPDIR to a disk with room."
            ) from error
        return offset

    def _fetch(self, offset: int) -> "Block | list[Floats]":
        assert self._file
        self._file.seek(offset)
        return pickle.load(self._file)  # type: ignore[no-any-return]

    def _entry_of(self, position: int) -> int:
        return bisect_right(self._entries, position, key=attrgetter("first")) - 1

    def deliver(self, output: Output, live: bool = False) -> Iterator[Block]:
        span = output.span
        for entry in self._entries[self._entry_of(span.start) :] if span else ():
            entry.results = [column[entry.first - span.start :][: entry.rows] for column in output.results]
            if isinstance(entry.block, int) and entry.first + entry.rows > output.complete_until:
                entry.results = self._store(entry.results)
        for late in output.late:
            self._attach(late)
        done = 0
        for entry in self._entries:
            stop = min(output.complete_until - entry.first, entry.rows)
            if stop < entry.rows and not (live and stop > entry.released):
                break
            yield replace(self._completed(entry)[entry.released : stop], live=live)
            entry.released = stop
            if stop == entry.rows:
                done += 1
                self._bytes -= entry.bytes_held
                entry.block, entry.results = 0, None
        del self._entries[:done]
        if self._file and not self._entries:
            self._file.close()
            self._file = None

    def _attach(self, late: Finished) -> None:
        positions = as_array(late.positions)
        order = np.argsort(positions)
        entries = self._entries[self._entry_of(positions[order[0]]) : self._entry_of(positions[order[-1]]) + 1]
        cuts = np.searchsorted(positions[order], [entry.first for entry in entries[1:]])
        for entry, rows in zip(entries, np.split(order, cuts), strict=True):
            if len(rows):
                entry.late.append(
                    Finished(positions[rows] - entry.first, {task: x[rows] for task, x in late.results.items()})
                )

    def _completed(self, entry: _Entry) -> Block:
        block, results = (self._fetch(part) if isinstance(part, int) else part for part in (entry.block, entry.results))
        assert isinstance(block, Block) and isinstance(results, list)
        for late in entry.late:
            for task, values in late.results.items():
                results[task][late.positions] = values
        return replace(block, results=results)
