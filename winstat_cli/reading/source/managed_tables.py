"""Recognises Delta, Iceberg and Hudi tables. Only their logs tell which of their files still count."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from winstat_cli.reading.source.stores import Store

EXPORT_HINT = "Export the table as plain Parquet with a tool that knows its log, and read that."


def folder_of(path: str) -> str:
    return path[: path.rfind("/") + 1]


def _upward(folder: str, root: str) -> Iterator[str]:
    """Yield the folder and those above it: up to `root`, and then as long as they may be a table's partitions."""
    yield folder
    while (folder != root and folder.startswith(root)) or re.search(r"(^|/)(data|[^/]*=[^/]*)/$", folder):
        yield (folder := folder_of(folder[:-1]))


def _kind_of(store: Store, folder: str) -> str | None:
    # The user may have no right to list a folder above the data.
    with suppress(OSError):
        names = store.folder(folder).subfolders
        if "_delta_log" in names:
            return "a Delta"
        if ".hoodie" in names:
            return "a Hudi"
        if "metadata" in names and any(".metadata.json" in name for name in store.folder(f"{folder}metadata/").files):
            return "an Iceberg"
    return None


def managed_table(store: Store, root: str, folders: Iterable[str] = ()) -> str | None:
    """Say which table `root`, or one of these folders below it, is part of. A link or `.` does not hide one."""
    folders, real_root = {root, *folders}, store.real(root)
    named = {each for folder in folders for each in _upward(folder, root)}
    real = {each for folder in folders for each in _upward(store.real(folder), real_root)}
    for folder in [*sorted(named), *sorted(real.difference(map(store.real, named)))]:
        if kind := _kind_of(store, folder):
            return f"{folder[:-1] or '.'} is {kind} table, whose files also hold rows that were deleted or replaced"
    return None
