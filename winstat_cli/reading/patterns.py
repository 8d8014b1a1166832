"""What a later file must be like, to be read by the guesses that were made for an earlier one."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from winstat_cli.dtypes import Integers
from winstat_cli.reading.pieces import Loaded


@dataclass(frozen=True, eq=False)
class Part:
    """The rows of one file, and the bytes that they take in memory."""

    content: Any
    size: int
    lacks_line_end: bool = False


@dataclass(frozen=True, eq=False)
class Joined:
    loaded: Loaded
    # The line of the whole, from 0, on which each part starts.
    starts: Integers
    text: bytes = b""
    # Those of the messages that the guesses for some part would bring.
    topics: frozenset[str] = frozenset()


def starts_of(lengths: Sequence[int]) -> Integers:
    return np.cumsum([0, *lengths[:-1]])


class Pattern(ABC):
    """Its methods run on any thread. In any doubt they give None or raise, and the file is then judged on its own."""

    # Patterns with equal keys take the same files.
    key: object

    @abstractmethod
    def part(self, data: bytes) -> Part | None:
        """`data` is a whole file, decompressed, and in UTF-8 if it is text. The part has at least one row."""

    @abstractmethod
    def load(self, parts: Sequence[Part]) -> Joined | None: ...
