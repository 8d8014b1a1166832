"""The interface of every output format."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from winstat_cli.writing.frame import Frame

Write = Callable[[bytes | memoryview], object]


class Encoder(ABC):
    """`encode` may run on any thread. The other methods run in order, on one."""

    def __init__(self, write: Write, with_header: bool) -> None:
        self.write, self.with_header = write, with_header

    def begin(self, first: Frame) -> None:
        if self.with_header:
            self.write(self.header(first))

    def header(self, first: Frame) -> bytes | memoryview:
        return b""

    @abstractmethod
    def encode(self, frame: Frame) -> Any: ...

    def put(self, encoded: Any) -> None:
        self.write(encoded)

    def end(self) -> None:
        return

    def abandon(self) -> None:
        return
