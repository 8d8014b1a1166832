"""Reads a pipe so that one can wait for it with a time limit, which no call does on all systems."""

import threading
import time
from contextlib import suppress
from io import FileIO
from queue import Empty, Queue

_CHUNK_BYTES, _CHUNKS_AHEAD = 1 << 18, 16


class Pipe:
    def __init__(self, file: FileIO) -> None:
        # An empty chunk marks the end.
        self._chunks: Queue[bytes | Exception] = Queue(_CHUNKS_AHEAD)
        self._next: bytes | Exception | None = None
        threading.Thread(target=self._pump, args=[file], daemon=True).start()

    def _pump(self, file: FileIO) -> None:
        try:
            while (chunk := file.read(_CHUNK_BYTES)) != b"":
                # A pipe that another process left in non-blocking mode gives None while it is empty.
                if chunk is None:
                    time.sleep(0.005)
                else:
                    self._chunks.put(chunk)
            self._chunks.put(b"")
        except Exception as error:
            self._chunks.put(error)

    def is_ready(self, seconds: float | None) -> bool:
        """Wait up to that long for bytes, or for the end."""
        if self._next is None:
            with suppress(Empty):
                self._next = self._chunks.get(timeout=seconds)
        return self._next is not None

    def read(self, size: int) -> bytes:
        """Return up to that many bytes, as soon as there are any."""
        self.is_ready(None)
        if isinstance(chunk := self._next, Exception):
            raise chunk
        if chunk:
            self._next = chunk[size:] or None
        return (chunk or b"")[:size]
