"""Writes a file past the page cache. It is synced anyway, and filling the cache can cost as much as printing rows."""

import fcntl
import os
import threading
from contextlib import suppress

import numpy as np
import numpy.typing as npt

_BLOCK_BYTES = 4 << 20
_PAGE_BYTES = 2 << 20


def _aligned_block() -> npt.NDArray[np.uint8]:
    """Direct writes must start on a page. NumPy gives huge pages, and copies without the GIL."""
    room = np.empty(_BLOCK_BYTES + _PAGE_BYTES, np.uint8)
    return room[-room.ctypes.data % _PAGE_BYTES :][:_BLOCK_BYTES]


class DirectWriter:
    """Fills one block while the disk takes the other."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._block, self._other, self._filled = _aligned_block(), _aligned_block(), 0
        self._writing: threading.Thread | None = None
        self._fault: OSError | None = None

    def write(self, data: memoryview) -> None:
        rest = np.frombuffer(data, np.uint8)
        while len(rest):
            taken = min(len(rest), _BLOCK_BYTES - self._filled)
            self._block[self._filled : self._filled + taken], rest = rest[:taken], rest[taken:]
            self._filled += taken
            if self._filled == _BLOCK_BYTES:
                self.wait()
                writing = threading.Thread(target=self._put, args=[self._block.data])
                writing.start()
                self._writing, self._block, self._other, self._filled = writing, self._other, self._block, 0

    def flush(self) -> None:
        self.wait()
        self._put(self._block[: self._filled].data)
        self.wait()

    def wait(self) -> None:
        """Until no write is under way. Raises the fault of any that failed."""
        if self._writing:
            self._writing.join()
        if self._fault:
            raise self._fault

    def _put(self, data: memoryview) -> None:
        try:
            if len(data) == _BLOCK_BYTES and hasattr(os, "O_DIRECT"):
                # Some file systems refuse this. A real fault shows again in the plain write.
                with suppress(OSError):
                    fcntl.fcntl(self._descriptor, fcntl.F_SETFL, os.O_DIRECT)
                    data = data[os.write(self._descriptor, data) :]
                fcntl.fcntl(self._descriptor, fcntl.F_SETFL, 0)
            while data:
                data = data[os.write(self._descriptor, data) :]
        except OSError as error:
            self._fault = error
