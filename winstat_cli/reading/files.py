"""Expands globs and folders into files, in name order, and reads the keys of Hive folders."""

import os
import re
from collections.abc import Sequence

from winstat_cli.errors import DataError, UsageError, cause_of
from winstat_cli.messages import Messages
from winstat_cli.reading.table import Location
from winstat_cli.remote import file_system, is_remote

_DATA_FILE = re.compile(
    r"(.*\.(csv|tsv|txt|dat|psv|parquet|parq|pq|arrows?|feather|ipc|jsonl|ndjson|json)|[^.]*\d[^.]*)(\.(gz|bz2|zst|xz))?",
    re.IGNORECASE,
)
_WILDCARD = re.compile(r"[*?\[]")


def _data_files(folder: str, paths: list[str], messages: Messages) -> list[str]:
    """Names that start with a point or an underscore are bookkeeping, as in Hive and Spark."""
    shown = [
        path
        for path in paths
        if not any(part.startswith((".", "_")) and "=" not in part for part in path[len(folder) :].split("/"))
    ]
    files = [path for path in shown if _DATA_FILE.fullmatch(path.rpartition("/")[2])]
    if len(files) < len(shown):
        messages.note(f"{folder}: skipped what does not look like data, such as {min(set(shown) - set(files))}")
    if not files:
        raise DataError(f"{folder}: the folder holds no data files")
    return files


def _fail(error: OSError) -> None:
    raise DataError(f"{error.filename}: {cause_of(error)}") from error


def _local(path: str, messages: Messages) -> list[str]:
    if os.path.isdir(path):
        found = [
            os.path.join(folder, name)
            for folder, _, names in os.walk(path, onerror=_fail, followlinks=True)
            for name in names
        ]
        return _data_files(path, found, messages)
    if os.path.lexists(path) or not _WILDCARD.search(path):
        return [path]
    import glob

    if matches := glob.glob(path, recursive=True):
        return list({file: None for match in matches for file in _local(match, messages)})
    raise DataError(f"{path}: no file matches")


def _remote(address: str, messages: Messages) -> list[str]:
    from fnmatch import fnmatchcase

    from pyarrow import fs

    wildcard = _WILDCARD.search(address)
    folder = address[: wildcard.start()].rpartition("/")[0] if wildcard else address.rstrip("/")
    try:
        system, path = file_system(folder)
        if not wildcard and (kind := system.get_file_info(path).type) != fs.FileType.Directory:
            if kind == fs.FileType.NotFound:
                raise DataError(f"{address}: no such file or folder")
            return [address]
        found = [
            folder + each.path[len(path) :]
            for each in system.get_file_info(fs.FileSelector(path, recursive=True))
            if each.is_file
        ]
    except OSError as error:
        raise DataError(f"{address}: {cause_of(error)}") from error
    if not wildcard:
        return _data_files(folder, found, messages)
    same_depth = (each for each in found if "**" in address or each.count("/") == address.count("/"))
    if matches := [each for each in same_depth if fnmatchcase(each, address.replace("**/", "*"))]:
        return matches
    raise DataError(f"{address}: no file matches")


def _hive_keys(path: str) -> tuple[tuple[str, str], ...]:
    from urllib.parse import unquote

    pairs = (part.partition("=") for part in path.split("/")[:-1])
    return tuple(
        {
            unquote(name): unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "")
            for name, sign, value in pairs
            if name and sign
        }.items()
    )


def find_files(paths: Sequence[str], messages: Messages) -> list[Location]:
    if not paths or list(paths) == ["-"]:
        if os.isatty(0):
            messages.note("reading from the terminal; end with Ctrl-D, or name a FILE")
        return [Location("-")]
    if "-" in paths:
        raise UsageError("standard input cannot be one of several files")
    found = sorted(file for path in paths for file in (_remote if is_remote(path) else _local)(path, messages))
    if len(set(found)) < len(found):
        messages.note("a file that is named twice is read once")
    is_one_file = found == list(paths[:1])
    return [Location(path, () if is_one_file or "=" not in path else _hive_keys(path)) for path in dict.fromkeys(found)]
