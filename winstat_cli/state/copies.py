"""Finds the rotated copies of a file by their names."""

import os
import re
from collections.abc import Callable
from contextlib import suppress

from winstat_cli.core.remote import is_remote
from winstat_cli.reading.source.files import is_pipe, name_order

# A copy's name is the log's with a date or a number, and perhaps the ending of a compression.
_COPY = re.compile(r"(?P<log>.+?)([._-](?P<date>\d{4}-?\d\d-?\d\d[\d._T:-]*)|\.(?P<number>\d+))(\.(gz|bz2|zst|xz))?")


def copies_in_folder(folder: str) -> dict[str, list[str]]:
    """Return the names of each log's copies, oldest first. Of one that is being compressed, the plain one counts."""
    logs: dict[str, dict[tuple[int, tuple[str, str]], str]] = {}
    with suppress(OSError):
        for found in filter(None, map(_COPY.fullmatch, sorted(os.listdir(folder or "."), reverse=True))):
            age = -int(found["number"] or 0), name_order(found["date"] or "")
            logs.setdefault(found["log"], {})[age] = found[0]
    return {log: [copies[age] for age in sorted(copies)] for log, copies in logs.items()}


def copies_of(path: str, copies_in: Callable[[str], dict[str, list[str]]] = copies_in_folder) -> list[str]:
    """Return the paths of a file's rotated copies, oldest first."""
    if path == "-" or is_remote(path) or is_pipe(path):
        return []
    folder, name = os.path.split(path)
    return list(filter(os.path.isfile, (path.removesuffix(name) + copy for copy in copies_in(folder).get(name, ()))))


def log_of(path: str) -> str | None:
    """Return the path of the log, if this one is named as a copy of it."""
    return found["log"] if (found := _COPY.fullmatch(path)) else None
