"""Rows on their way through the engine."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import field, replace

import numpy as np
import pyarrow as pa

from winstat_cli import arrow
from winstat_cli.dtypes import Array, Floats, Integers
from winstat_cli.frozen import frozen
from winstat_cli.kernels.steps.windows.step import Chunk

# The extras that a block may carry: its groups' codes, its times, and an input series by its number.
CODES, TIMES = "codes", "times"


def input_key(series: int) -> str:
    return f"input {series}"


@frozen
class Block:
    """Output rows: what passes through, the results once they are known, and what filters and charts need."""

    rows: int
    cells: list[pa.Array]
    results: list[Floats] = field(default_factory=list)
    extras: dict[str, Array] = field(default_factory=dict)
    live: bool = False

    @property
    def nbytes(self) -> int:
        return sum(column.nbytes for column in (*self.cells, *self.results, *self.extras.values()))

    def __getitem__(self, index: Integers | slice) -> "Block":
        rows = len(range(self.rows)[index] if isinstance(index, slice) else index)
        cells = [each[index] if isinstance(index, slice) else arrow.take(each, index) for each in self.cells]
        extras = {name: values[index] for name, values in self.extras.items()}
        return Block(rows, cells, [values[index] for values in self.results], extras, self.live)

    def compacted(self) -> "Block":
        """A slice would take all of its source's buffers along to another process."""
        return self[np.arange(self.rows)]

    @staticmethod
    def concatenate(blocks: "Sequence[Block]") -> "Block":
        if len(blocks) == 1:
            return blocks[0]
        return Block(
            sum(block.rows for block in blocks),
            [arrow.concatenate(parts) for parts in zip(*(block.cells for block in blocks), strict=True)],
            [np.concatenate(parts) for parts in zip(*(block.results for block in blocks), strict=True)],
            {name: np.concatenate([block.extras[name] for block in blocks]) for name in blocks[0].extras},
        )


@frozen
class Feed:
    """Input rows: the numbers that are computed on, and the block that waits for their results."""

    chunk: Chunk
    block: Block
    place: Callable[[int], str]
    # The times as they were read: two readings while day or month first is undecided.
    readings: tuple[Integers, ...] = ()

    def where(self, rows: Integers) -> "Feed":
        place = self.place
        readings = tuple(times[rows] for times in self.readings)
        return replace(
            self,
            chunk=self.chunk[rows],
            block=self.block[rows],
            place=lambda row: place(int(rows[row])),
            readings=readings,
        )


class Places:
    """Remembers where the rows fed so far stand in their files."""

    def __init__(self) -> None:
        self._firsts, self._places = [0], list[Callable[[int], str]]()

    def add(self, feed: Feed) -> None:
        self._firsts.append(self._firsts[-1] + feed.block.rows)
        self._places.append(feed.place)

    def forget_before(self, position: int) -> None:
        done = bisect_right(self._firsts, position) - 1
        del self._firsts[:done], self._places[:done]

    def __call__(self, position: int) -> str:
        number = bisect_right(self._firsts, position) - 1
        return self._places[number](position - self._firsts[number])
