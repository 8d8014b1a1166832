"""Expands globs and folders into files, puts them in order, and reads the keys of Hive folders.

All paths here have forward slashes, which Windows takes too.
"""

import glob
import os
import posixpath
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cache
from itertools import takewhile
from urllib.parse import unquote

from winstat_cli.core.errors import DataError, UsageError, cause_of
from winstat_cli.core.messages import Messages
from winstat_cli.core.names import FILENAME, folded
from winstat_cli.core.remote import file_system, is_remote
from winstat_cli.reading.source.changes import Listed
from winstat_cli.spec.reading import ReadOptions

_FORMATS = "csv|tsv|txt|dat|psv|parquet|parq|pq|arrows?|feather|ipc|jsonl|ndjson|json|xls[xm]?|ods"
_COMPRESSION = r"(\.(gz|bz2|zst|xz))?"
# Excel keeps a file named ~$... beside a workbook that is open.
_DATA_FILE = rf"(?i)(?!~\$)(.*\.({_FORMATS})|[^.]*\d[^.]*){_COMPRESSION}"
_ENDINGS = rf"(?i)(\.({_FORMATS}|log))?{_COMPRESSION}$"
# logrotate and its like add such endings to a name: app.csv.1, app.csv.2.gz, app.csv-20240131.
_ROTATION = rf"[._-]\d[\d._T:-]*{_COMPRESSION}$"
# Hadoop, Spark and file systems keep these beside data. They are skipped even where a shell has expanded them.
_MARKER = r"_(SUCCESS|temporary|(common_|spark_)?metadata|(started|committed)_.*|impala_insert_staging)|lost\+found"
_WILDCARD = re.compile(r"[*?\[]")
# A lister returns the names in a folder, or none where it cannot be listed.
Lister = Callable[[str], Iterable[str]]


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


def _with_slashes(path: str) -> str:
    return path.replace(os.sep, "/")


def _real(path: str) -> str:
    return _with_slashes(os.path.realpath(path))


def name_order(path: str) -> tuple[str, str]:
    """Return a sort key in which numbers compare as numbers, since each is led by its length."""
    return re.sub(r"0*([0-9]+)", lambda number: f"{len(number[1]):03d}{number[1]}", path), path


def _fixed_part(pattern: str) -> str:
    """Return the folder in which a glob starts to search, with its slash. Any other path is returned whole."""
    wildcard = _WILDCARD.search(pattern)
    return pattern[: pattern.rfind("/", 0, wildcard.start()) + 1] if wildcard else pattern


def _is_bookkeeping(name: str, patterns: Sequence[str] = ()) -> bool:
    """Return whether a name is bookkeeping.

    As in Hive and Spark, a name that starts with a point or an underscore is, unless a glob starts the same way.
    """
    if name == "lost+found":
        return name not in patterns
    is_asked = any(each.startswith(name[:1]) and fnmatchcase(name, each) for each in patterns)
    return name.startswith((".", "_")) and "=" not in name and not is_asked


def _without_bookkeeping(argument: str, root: str, paths: Iterable[str]) -> list[str]:
    patterns = argument[len(root) :].split("/")
    return [path for path in paths if not any(_is_bookkeeping(part, patterns) for part in path[len(root) :].split("/"))]


def _data_files(argument: str, root: str, paths: list[str], messages: Messages) -> list[str]:
    shown, is_glob = _without_bookkeeping(argument, root, paths), argument != root
    # A glob such as *.log says for itself what data is.
    named = pattern if (pattern := argument[len(root) :].rpartition("/")[2]).strip("*") else ""

    def is_data(path: str) -> bool:
        name = path.rpartition("/")[2]
        return bool(re.fullmatch(_DATA_FILE, name)) or fnmatchcase(name, named)

    def is_rotated(path: str) -> bool:
        return is_data(re.sub(_ROTATION, "", path))

    # In a folder, data.csv.1 is as likely a second download of data.csv.
    files = [path for path in shown if is_data(path) or (is_glob and is_rotated(path))]
    if is_glob and not files:
        files = shown
    if skipped := set(shown) - set(files):
        rotated = min(filter(is_rotated, skipped), default=None)
        text = f"{argument}: skipped what does not look like data, such as {rotated or min(skipped)}"
        if rotated:
            messages.warn(f"{text}; the glob '{posixpath.join(argument, '*')}' takes rotated logs too")
        elif is_glob:
            messages.warn(f"{text}; a glob that spells its ending takes it")
        else:
            messages.note(text)
    if not files:
        raise DataError(f"{argument}: " + ("no file matches" if is_glob else "the folder holds no data files"))
    return files


def _without_shell_extras(arguments: Sequence[str], messages: Messages) -> list[str]:
    """Drop the bookkeeping that a shell expands `out/*` to. Any other file that is named counts, whatever its name."""
    if len(arguments) < 2:
        return list(arguments)
    given = {each.rstrip("/") for each in arguments}
    levels = zip(*(each.split("/")[:-1] for each in given), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))

    @cache
    def is_expanded(folder: str) -> bool:
        return all(posixpath.join(folder, name) in given for name in _local_names(folder) if not name.startswith("."))

    def is_extra(argument: str) -> bool:
        if is_remote(argument) or not os.path.lexists(argument):
            return False
        parts = argument.split("/")[shared:]
        if any(re.fullmatch(_MARKER, part) for part in parts):
            messages.note(f"skipped what is bookkeeping, such as {argument}", "bookkeeping")
            return True
        if "_delta_log" in parts:
            _refuse(_local_table(table := argument[: argument.rindex("_delta_log")], [table]))
        folder, name = os.path.split(argument.rstrip("/"))
        looks_like_data = os.path.isfile(argument) and re.fullmatch(_DATA_FILE, name)
        if is_skipped := name.startswith("_") and _is_bookkeeping(name) and not looks_like_data and is_expanded(folder):
            messages.warn(f"{argument} is skipped, as it is in its folder; name it without the others to read it")
        return is_skipped

    return [each for each in arguments if not is_extra(each)] or list(arguments)


def _managed_table(root: str, paths: Iterable[str], names_in: Lister) -> str | None:
    """Say which Delta, Iceberg or Hudi table these files belong to, if any. `root` may be one of its partitions."""
    folders, root = set[str](), root.rstrip("/")
    while re.search(r"(^|/)(data|[^/]*=[^/]*)$", root):
        root = os.path.dirname(root)
    for folder in map(os.path.dirname, paths):
        while len(folder) >= len(root) and folder not in folders:
            folders.add(folder)
            folder = os.path.dirname(folder)
    for folder in sorted(folders):
        names = set(names_in(folder))
        kinds = {"a Delta": "_delta_log" in names, "a Hudi": ".hoodie" in names}
        kinds["an Iceberg"] = "metadata" in names and any(
            ".metadata.json" in name for name in names_in(posixpath.join(folder, "metadata"))
        )
        if kind := next(filter(kinds.get, kinds), None):
            return f"{folder or '.'} is {kind} table, whose files also hold rows that were deleted or replaced"
    return None


def _local_table(root: str, paths: Sequence[str]) -> str | None:
    """Do as `_managed_table` does, in the real folders too, since a path through `.` or a link may hide a table."""
    if table := _managed_table(root, paths, _local_names):
        return table
    real_root = _real(root)
    inside, outside = list[str](), list[str]()
    for folder in sorted(set(map(_real, {root, *map(os.path.dirname, paths)}))):
        (inside if (folder + "/").startswith(real_root + "/") else outside).append(posixpath.join(folder, ""))
    starts = [(real_root, inside), *((folder, [folder]) for folder in outside)]
    return next(filter(None, (_managed_table(*start, _local_names) for start in starts)), None)


def _refuse(table: str | None) -> None:
    if table:
        raise DataError(table, "Export the table as plain Parquet with a tool that knows its log, and read that.")


def _local_names(folder: str) -> list[str]:
    with suppress(OSError):
        return os.listdir(folder or ".")
    return []


def _fail(error: OSError) -> None:
    raise DataError(f"{error.filename}: {cause_of(error)}") from error


def _walk(top: str, patterns: Sequence[str] = ()) -> Iterator[str]:
    """Yield the files below `top`. Links are followed, except those that lead back up."""
    for folder, subfolders, names in os.walk(top, onerror=_fail, followlinks=True):
        here = posixpath.join(_real(folder), "")
        # Bookkeeping may be unreadable, or vanish meanwhile.
        subfolders[:] = [name for name in subfolders if not _is_bookkeeping(name, patterns)]
        subfolders[:] = [name for name in subfolders if not here.startswith(_real(f"{folder}/{name}") + "/")]
        yield from (_with_slashes(os.path.join(folder, name)) for name in names)


def _local(argument: str, messages: Messages) -> dict[str, Listed | None]:
    if os.path.isdir(argument):
        root, found = argument, list(_walk(argument))
    elif os.path.lexists(argument) or not _WILDCARD.search(argument):
        return {argument: Listed.local(argument)}
    else:
        root = _fixed_part(argument)
        matches = _without_bookkeeping(argument, root, map(_with_slashes, glob.glob(argument, recursive=True)))
        walks = (_walk(each, argument[len(root) :].split("/")) if os.path.isdir(each) else [each] for each in matches)
        found = list({file: None for files in walks for file in files})
    _refuse(_local_table(root, found))
    return {path: Listed.local(path) for path in _data_files(argument, root, found, messages)}


def _remote(address: str, messages: Messages) -> dict[str, Listed | None]:
    from pyarrow import fs

    root = _fixed_part(address)
    folder = root.rstrip("/")
    try:
        system, path = file_system(folder)
        if root == address and (info := system.get_file_info(path)).type != fs.FileType.Directory:
            if info.type == fs.FileType.NotFound:
                raise DataError(f"{address}: no such file or folder")
            return {address: Listed.remote(info)}
        listed = system.get_file_info(fs.FileSelector(path, recursive=True))
    except OSError as error:
        raise DataError(f"{address}: {cause_of(error)}") from error
    scheme, names = folder[: -len(path)], dict[str, list[str]]()
    for each in listed:
        names.setdefault(scheme + os.path.dirname(each.path), []).append(each.base_name)

    def names_in(other: str) -> list[str]:
        if other not in names and other.startswith(scheme):
            with suppress(OSError):
                return [each.base_name for each in system.get_file_info(fs.FileSelector(other[len(scheme) :]))]
        return names.get(other, [])

    files = {scheme + each.path: each for each in listed if each.is_file}
    found = list(files)
    if root != address:
        same_depth = (each for each in found if "**" in address or each.count("/") == address.count("/"))
        found = [each for each in same_depth if fnmatchcase(each, address.replace("**/", "*"))]
    _refuse(_managed_table(root, found, names_in))
    return {each: Listed.remote(files[each]) for each in _data_files(address, root, found, messages)}


def _hive_keys(path: str) -> tuple[tuple[str, str], ...]:
    if "=" not in path:
        return ()
    pairs = (part.partition("=") for part in path.split("/")[:-1])
    return tuple(
        {
            unquote(name): unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "")
            for name, sign, value in pairs
            if name and sign
        }.items()
    )


def is_pipe(path: str) -> bool:
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _once_each(paths: list[str], listed: Mapping[str, Listed | None], messages: Messages) -> list[str]:
    """Keep one path to each file. The most direct one stays, since its folders are the true ones."""

    def directness(path: str) -> int:
        return sum(
            real == named for real, named in zip(_real(path).split("/")[::-1], path.split("/")[::-1], strict=False)
        )

    inodes = {path: facts.identity for path, facts in listed.items() if facts and facts.identity}
    counts = Counter(inodes.values())
    ways: dict[object, list[str]] = {}
    for path in paths:
        identity: object = path
        if counts[inodes.get(path, (0, 0))] != 1 and os.path.isfile(path):
            status, real = os.stat(path), _real(path)
            # Tools that save space turn equal files of different partitions into hard links.
            identity = (status.st_dev, status.st_ino, _hive_keys(real)) if status.st_ino else real
        ways.setdefault(identity, []).append(path)
    if repeated := next((each for each in ways.values() if len(each) > 1), None):
        messages.note(f"a file that is named or linked twice, such as {repeated[-1]}, is read once")
    kept = {max(each, key=directness) if len(each) > 1 else each[0] for each in ways.values()}
    return list(dict.fromkeys(filter(kept.__contains__, paths)))


def _file_name(path: str) -> str:
    return re.sub(_ENDINGS, "", posixpath.basename(path))


def parting_label(locations: Sequence[Location], own_names: Iterable[str]) -> str | None:
    """Return the label from their paths that tells the most files apart, if any does. A file's own column hides it."""
    values: dict[str, set[str]] = {}
    for location in locations:
        for name, value in (*location.keys, (FILENAME, _file_name(location.path))):
            values.setdefault(name, set()).add(value)
    hidden = set(map(folded, own_names))
    return max(
        (name for name in values if len(values[name]) > 1 and name not in hidden),
        key=lambda name: len(values[name]),
        default=None,
    )


def find_files(arguments: Sequence[str], options: ReadOptions, messages: Messages) -> list[Location]:
    """Return the files in order. With --file-order time they are in name order, for the dataset to sort."""
    locations = _locations(arguments, options.file_order, messages)
    if not options.labels_files:
        return locations
    return [replace(each, keys=((FILENAME, _file_name(each.path)), *each.keys)) for each in locations]


def _locations(arguments: Sequence[str], order: str | None, messages: Messages) -> list[Location]:
    if not arguments or list(arguments) == ["-"]:
        if os.isatty(0):
            messages.note("reading from the terminal; end with Ctrl-D (on Windows Ctrl-Z), or name a FILE")
        return [Location("-")]
    if "-" in arguments:
        raise UsageError("standard input cannot be one of several files")
    is_alone, arguments = len(arguments) == 1, _without_shell_extras(list(map(_with_slashes, arguments)), messages)
    expanded = [(_remote if is_remote(each) else _local)(each, messages) for each in arguments]
    listed = {path: facts for files in expanded for path, facts in files.items()}
    paths = [path for files in expanded for path in sorted(files, key=name_order)]
    if is_alone and paths == arguments:
        return [Location(paths[0], listed=listed[paths[0]])]
    # A shell may have expanded a glob, but the user may also have listed just the files that are live.
    named = [path for path in arguments if os.path.isfile(path)]
    for folder in dict.fromkeys(map(os.path.dirname, named)):
        if table := _local_table(folder, [posixpath.join(folder, "")]):
            messages.warn(table, "managed table")
    paths = _once_each(paths, listed, messages)
    # A list in plain text order is probably a glob that the shell has expanded.
    is_expanded = list(arguments) == sorted(arguments) and not any(is_pipe(path) for path in paths if not listed[path])
    if not is_alone and (order in ("name", "time") or (is_expanded and not order)):
        paths = sorted(paths, key=name_order)
    return [Location(path, _hive_keys(path), listed=listed[path]) for path in paths]
