"""Writes a file past the page cache. It is synced anyway, and filling the cache can cost as much as printing rows."""

import fcntl
import os
from collections.abc import Generator
from contextlib import suppress
from queue import Empty, SimpleQueue

import numpy as np
import numpy.typing as npt

from winstat_cli.parallel import ordered_map

_BLOCK_BYTES = 4 << 20
_PAGE_BYTES = 2 << 20
# One block is put together while the disk takes the other.
_BLOCKS_UNDER_WAY = 2

_Bytes = npt.NDArray[np.uint8]
# A descriptor of its own, which stays open whatever becomes of the file; an offset; and the parts of a block.
_Block = tuple[int, int, list[_Bytes]]


def _aligned_block() -> _Bytes:
    """Direct writes must start on a page. NumPy gives huge pages, and copies without the GIL."""
    room = np.empty(_BLOCK_BYTES + _PAGE_BYTES, np.uint8)
    return room[-room.ctypes.data % _PAGE_BYTES :][:_BLOCK_BYTES]


def _write_cached(descriptor: int, data: memoryview, offset: int) -> None:
    fcntl.fcntl(descriptor, fcntl.F_SETFL, 0)
    while data:
        done = os.pwrite(descriptor, data, offset)
        data, offset = data[done:], offset + done


class DirectWriter:
    """Threads put blocks together and write them, so what is given to `write` must not change afterwards."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._parts: list[_Bytes] = []
        self._offset = self._filled = self._under_way = 0
        self._rooms = [_aligned_block() for _ in range(_BLOCKS_UNDER_WAY)]
        self._blocks: SimpleQueue[_Block | None] = SimpleQueue()
        self._written: Generator[None, None, None] | None = None

    def write(self, data: memoryview) -> None:
        rest = np.frombuffer(data, np.uint8)
        while len(rest):
            taken = min(len(rest), _BLOCK_BYTES - self._filled)
            self._parts.append(rest[:taken])
            self._filled, rest = self._filled + taken, rest[taken:]
            if self._filled == _BLOCK_BYTES:
                self._hand_over()

    def _hand_over(self) -> None:
        """The threads start with the first wait."""
        self._wait(_BLOCKS_UNDER_WAY - 1)
        if not self._written:
            # Some file systems refuse this.
            with suppress(OSError, AttributeError):
                fcntl.fcntl(self._descriptor, fcntl.F_SETFL, os.O_DIRECT)
            self._written = ordered_map(self._put, iter(self._blocks.get, None), _BLOCKS_UNDER_WAY)
        self._blocks.put((os.dup(self._descriptor), self._offset, self._parts))
        self._parts, self._filled, self._offset = [], 0, self._offset + _BLOCK_BYTES
        self._under_way += 1

    def _wait(self, most: int) -> None:
        """Until no more blocks than that are under way. Raises the fault of any that failed."""
        while self._written and self._under_way > most:
            next(self._written)
            self._under_way -= 1

    def _put(self, block: _Block) -> None:
        descriptor, offset, parts = block
        try:
            room, done = self._rooms[offset // _BLOCK_BYTES % len(self._rooms)], 0
            np.concatenate(parts, out=room)
            parts.clear()
            # A real fault shows again in the plain write.
            with suppress(OSError):
                done = os.pwrite(descriptor, room.data, offset)
            if done < len(room):
                _write_cached(descriptor, room.data[done:], offset + done)
        finally:
            os.close(descriptor)

    def flush(self) -> None:
        self._wait(0)
        _write_cached(self._descriptor, memoryview(b"".join(part.data for part in self._parts)), self._offset)

    def close(self) -> None:
        """Drops the blocks that no thread has taken, and lets the threads go."""
        with suppress(Empty):
            while block := self._blocks.get_nowait():
                os.close(block[0])
        self._blocks.put(None)
        if self._written:
            self._written.close()
