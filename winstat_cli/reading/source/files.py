"""Turns the command line's arguments into files: each once, in order, and with the labels that its path gives it.

All paths here have forward slashes, which Windows takes too.
"""

import os
import posixpath
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile
from urllib.parse import unquote

from winstat_cli.core.errors import DataError, UsageError
from winstat_cli.core.messages import Messages
from winstat_cli.core.names import FILENAME, folded
from winstat_cli.reading.source.changes import Listed
from winstat_cli.reading.source.globs import COMPRESSION, DATA_FILE, FORMATS, expand, is_bookkeeping
from winstat_cli.reading.source.managed_tables import EXPORT_HINT, folder_of, managed_table
from winstat_cli.reading.source.stores import Disk, with_slashes
from winstat_cli.spec.reading import ReadOptions

_ENDINGS = rf"(?i)(\.({FORMATS}|log))?{COMPRESSION}$"
# Hadoop, Spark and file systems keep these beside data. They are skipped even where a shell has expanded them.
_MARKER = r"_(SUCCESS|temporary|(common_|spark_)?metadata|(started|committed)_.*|impala_insert_staging)|lost\+found"


@dataclass(frozen=True, eq=False)
class Location:
    """A file, or some row groups of one, with the labels that its path gives it: Hive keys, and perhaps its name."""

    path: str
    keys: tuple[tuple[str, str], ...] = ()
    row_groups: range | None = None
    # Parquet's INT96 timestamps are read in this unit, where other files bear on that.
    int96_unit: str | None = None
    listed: Listed | None = None
    # It is a log, whose last line may be half written wherever it stands among the files.
    may_grow: bool = False

    @property
    def is_pipe(self) -> bool:
        return not self.listed and is_pipe(self.path)


def name_order(path: str) -> tuple[str, str]:
    """Return a sort key in which numbers compare as numbers, since each is led by its length."""
    return re.sub(r"0*([0-9]+)", lambda number: f"{len(number[1]):03d}{number[1]}", path), path


def _without_shell_extras(arguments: Sequence[str], messages: Messages) -> list[str]:
    """Drop the bookkeeping that a shell expands `out/*` to. Any other file that is named counts, whatever its name."""
    given = {each.rstrip("/") for each in arguments}
    levels = zip(*(each.split("/")[:-1] for each in given), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))

    def is_extra(argument: str) -> bool:
        if not os.path.lexists(argument):
            return False
        if any(re.fullmatch(_MARKER, part) for part in argument.split("/")[shared:]):
            messages.note(f"skipped what is bookkeeping, such as {argument}", "bookkeeping")
            return True
        folder, name = os.path.split(argument.rstrip("/"))
        looks_like_data = os.path.isfile(argument) and re.fullmatch(DATA_FILE, name)
        if not name.startswith("_") or not is_bookkeeping(name) or looks_like_data:
            return False
        beside = (posixpath.join(folder, each) for each in os.listdir(folder or ".") if not each.startswith("."))
        if is_expanded := given.issuperset(beside):
            messages.warn(f"{argument} is skipped, as it is in its folder; name it without the others to read it")
        return is_expanded

    return [each for each in arguments if not is_extra(each)] or list(arguments)


def _check_named_files(arguments: Sequence[str], order: str | None, messages: Messages) -> None:
    """A user may name the live files of a managed table. A shell that expands a glob names the dead ones too."""
    disk, folders = Disk(), sorted(set(map(folder_of, filter(os.path.isfile, arguments))))
    if not (table := next(filter(None, (managed_table(disk, folder) for folder in folders)), None)):
        return
    files = {folder + name for folder in folders for name in disk.folder(folder).files if not is_bookkeeping(name)}
    if order != "given" and files.issubset(arguments):
        raise DataError(table, f"{EXPORT_HINT} If all the named files are live, pass --file-order given.")
    messages.warn(table)


def _hive_keys(path: str) -> tuple[tuple[str, str], ...]:
    pairs = (part.partition("=") for part in path.split("/")[:-1])
    keys = {unquote(name): unquote(value) for name, sign, value in pairs if name and sign}
    return tuple((name, value.replace("__HIVE_DEFAULT_PARTITION__", "")) for name, value in keys.items())


def is_pipe(path: str) -> bool:
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _real(path: str) -> str:
    return with_slashes(os.path.realpath(path))


def _directness(path: str) -> int:
    """Count the names at the path's end that its real path has too."""
    pairs = zip(reversed(_real(path).split("/")), reversed(path.split("/")), strict=False)
    return sum(real == named for real, named in pairs)


def _once_each(paths: list[str], listed: Mapping[str, Listed | None], messages: Messages) -> list[str]:
    """Keep one path to each file. The most direct one stays, since its folders are the true ones."""
    inodes = {path: facts.identity for path, facts in listed.items() if facts and facts.identity}
    counts = Counter(inodes.values())
    ways: dict[object, list[str]] = {}
    for path in paths:
        identity: object = path
        if path in inodes and counts[inodes[path]] > 1:
            # Tools that save space turn equal files of different partitions into hard links. Some disks have no inodes.
            identity = (inodes[path], _hive_keys(_real(path))) if inodes[path][1] else _real(path)
        ways.setdefault(identity, []).append(path)
    if repeated := next((each for each in ways.values() if len(each) > 1), None):
        messages.note(f"a file that is named or linked twice, such as {repeated[-1]}, is read once")
    kept = {max(each, key=_directness) if len(each) > 1 else each[0] for each in ways.values()}
    return list(dict.fromkeys(filter(kept.__contains__, paths)))


def file_name(path: str) -> str:
    return re.sub(_ENDINGS, "", posixpath.basename(path))


def parting_label(locations: Sequence[Location], own_names: Iterable[str]) -> str | None:
    """Return the label from their paths that tells the most files apart, if any does. A file's own column hides it."""
    values: dict[str, set[str]] = {}
    for location in locations:
        for name, value in (*location.keys, (FILENAME, file_name(location.path))):
            values.setdefault(name, set()).add(value)
    hidden = set(map(folded, own_names))
    return max(
        (name for name in values if len(values[name]) > 1 and name not in hidden),
        key=lambda name: len(values[name]),
        default=None,
    )


def find_files(arguments: Sequence[str], options: ReadOptions, messages: Messages) -> list[Location]:
    """Return the files in order. With --file-order time they are in name order, for the dataset to sort."""
    arguments = list(map(with_slashes, arguments)) or ["-"]
    if "-" in arguments and len(arguments) > 1:
        raise UsageError("standard input cannot be one of several files")
    if arguments == ["-"] and os.isatty(0):
        messages.note("reading from the terminal; end with Ctrl-D (on Windows Ctrl-Z), or name a FILE")
    files = {"-": None} if arguments == ["-"] else _in_order(arguments, options.file_order, messages)

    def keys_of(path: str) -> tuple[tuple[str, str], ...]:
        folders = () if arguments == [path] else _hive_keys(path)
        return ((FILENAME, file_name(path)), *folders) if options.labels_files else folders

    return [Location(path, keys_of(path), listed=listed) for path, listed in files.items()]


def _in_order(arguments: list[str], order: str | None, messages: Messages) -> Mapping[str, Listed | None]:
    if len(arguments) > 1:
        _check_named_files(arguments, order, messages)
        arguments = _without_shell_extras(arguments, messages)
    expanded = [expand(each, messages) for each in arguments]
    listed = {path: facts for files in expanded for path, facts in files.items()}
    paths = _once_each([path for files in expanded for path in sorted(files, key=name_order)], listed, messages)
    # A list in plain text order is probably a glob that the shell has expanded.
    is_expanded = arguments == sorted(arguments) and not any(is_pipe(path) for path in paths if not listed[path])
    if len(arguments) > 1 and (order in ("name", "time") or (is_expanded and not order)):
        paths.sort(key=name_order)
    return {path: listed[path] for path in paths}
