"""The --state file: its bytes and its atomic replacement. docs/state-format.md describes the format."""

import hashlib
import json
import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from winstat_cli.core.errors import DataError, cause_of
from winstat_cli.stages.stateful import State
from winstat_cli.state import format_1, format_2
from winstat_cli.writing.destinations import committed

VERSION = 3
# Each of these turns a format into the next.
_MIGRATIONS = (format_1.migrate, format_2.migrate)
_TYPES = {"float64": "<f8", "int64": "<i8", "uint64": "<u8", "uint8": "u1"}
_CHECKSUM_BYTES = 32


def _parts(facts: dict[str, Any], arrays: State) -> Iterator[bytes]:
    directory = [{"name": name, "type": array.dtype.name, "shape": array.shape} for name, array in arrays.items()]
    yield f"winstat state {VERSION}\n{json.dumps(facts | {'arrays': directory})}\n".encode()
    # Convert one array at a time, since the state of many groups is large.
    yield from (array.astype(_TYPES[array.dtype.name], copy=False).tobytes() for array in arrays.values())


def write_state(path: str, facts: dict[str, Any], arrays: State) -> None:
    """Replace the file, unless it holds just this already."""
    checksum = hashlib.sha256()
    for part in _parts(facts, arrays):
        checksum.update(part)
    with suppress(OSError), open(path, "rb") as file:
        file.seek(-_CHECKSUM_BYTES, os.SEEK_END)
        if file.read() == checksum.digest():
            return
    with committed(path) as destination:
        for part in chain(_parts(facts, arrays), [checksum.digest()]):
            destination.write(part)


def read_state(path: str) -> tuple[dict[str, Any], State] | None:
    """Return the state in the current format, whichever it was saved in, or None if there is no file."""
    try:
        with Path(path).open("rb") as file:
            version = re.fullmatch(rb"winstat state (\d+)\n", first_line := file.readline(40))
            data = first_line + file.read() if version else b""
    except FileNotFoundError:
        return None
    except OSError as error:
        raise DataError(f"{path}: {cause_of(error)}") from error
    if version and int(version[1]) > VERSION:
        raise DataError(
            f"{path}: the state has format {int(version[1])}, and this winstat reads up to {VERSION}",
            "Upgrade winstat.",
        )
    content = memoryview(data)[:-_CHECKSUM_BYTES]
    if not version or hashlib.sha256(content).digest() != data[-_CHECKSUM_BYTES:]:
        raise DataError(
            f"{path}: it is damaged, or is not a winstat state",
            "Restore it, or remove it to start again from all history.",
        )
    offset = data.index(b"\n", len(first_line)) + 1
    facts, arrays = json.loads(data[len(first_line) : offset]), {}
    for entry in facts.pop("arrays"):
        values = np.frombuffer(content, _TYPES[entry["type"]], math.prod(entry["shape"]), offset)
        arrays[entry["name"]], offset = values.astype(entry["type"]).reshape(entry["shape"]), offset + values.nbytes
    for migrate in _MIGRATIONS[int(version[1]) - 1 :]:
        facts, arrays = migrate(facts, arrays)
    return facts, arrays
