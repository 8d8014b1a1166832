"""Expands globs and folders into files, puts them in order, and reads the keys of Hive folders."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase

from winstat_cli.errors import DataError, UsageError, cause_of
from winstat_cli.messages import Messages
from winstat_cli.reading.table import Location
from winstat_cli.remote import file_system, is_remote

_DATA_FILE = re.compile(
    r"(.*\.(csv|tsv|txt|dat|psv|parquet|parq|pq|arrows?|feather|ipc|jsonl|ndjson|json)|[^.]*\d[^.]*)(\.(gz|bz2|zst|xz))?",
    re.IGNORECASE,
)
_WILDCARD = re.compile(r"[*?\[]")
# Gives the names in a folder, or none where it cannot be listed.
Lister = Callable[[str], Iterable[str]]


def name_order(path: str) -> tuple[str, str]:
    """Numbers compare as numbers, since each is led by its length."""
    return re.sub(r"0*([0-9]+)", lambda number: f"{len(number[1]):03d}{number[1]}", path), path


def _fixed_part(pattern: str) -> str:
    """The folder in which a glob starts to search, with its slash. Of any other path, all."""
    wildcard = _WILDCARD.search(pattern)
    return pattern[: pattern.rfind("/", 0, wildcard.start()) + 1] if wildcard else pattern


def _data_files(argument: str, root: str, paths: list[str], messages: Messages) -> list[str]:
    """As in Hive and Spark, names that start with a point or an underscore are bookkeeping, unless a glob spells so."""
    patterns = argument[len(root) :].split("/")

    def is_bookkeeping(part: str) -> bool:
        is_asked = any(each.startswith(part[:1]) and fnmatchcase(part, each) for each in patterns)
        return part.startswith((".", "_")) and "=" not in part and not is_asked

    shown = [path for path in paths if not any(map(is_bookkeeping, path[len(root) :].split("/")))]
    is_glob = argument != root
    # A glob such as *.log says for itself what data is.
    named = patterns[-1] if patterns[-1].strip("*") else ""
    files = [
        path for path in shown if _DATA_FILE.fullmatch(name := path.rpartition("/")[2]) or fnmatchcase(name, named)
    ]
    if is_glob and not files:
        files = shown
    if len(files) < len(shown):
        messages.note(f"{argument}: skipped what does not look like data, such as {min(set(shown) - set(files))}")
    if not files:
        raise DataError(f"{argument}: " + ("no file matches" if is_glob else "the folder holds no data files"))
    return files


def _managed_table(root: str, paths: Iterable[str], names_in: Lister) -> str | None:
    """Says which Delta, Iceberg or Hudi table these files belong to, if any. `root` may be one of its partitions."""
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
            ".metadata.json" in name for name in names_in(os.path.join(folder, "metadata"))
        )
        if kind := next(filter(kinds.get, kinds), None):
            return f"{folder or '.'} is {kind} table, whose files also hold rows that were deleted or replaced"
    return None


def _refuse_managed_table(root: str, paths: Iterable[str], names_in: Lister) -> None:
    if table := _managed_table(root, paths, names_in):
        raise DataError(table, "Export the table as plain Parquet with a tool that knows its log, and read that.")


def _local_names(folder: str) -> list[str]:
    with suppress(OSError):
        return os.listdir(folder or ".")
    return []


def _fail(error: OSError) -> None:
    raise DataError(f"{error.filename}: {cause_of(error)}") from error


def _walk(top: str) -> Iterator[str]:
    """Follows links, but not one that leads back up."""
    for folder, subfolders, names in os.walk(top, onerror=_fail, followlinks=True):
        here = os.path.join(os.path.realpath(folder), "")
        subfolders[:] = [name for name in subfolders if not here.startswith(os.path.realpath(f"{folder}/{name}") + "/")]
        yield from (os.path.join(folder, name) for name in names)


def _local(argument: str, messages: Messages) -> list[str]:
    if os.path.isdir(argument):
        root, found = argument, list(_walk(argument))
    elif os.path.lexists(argument) or not _WILDCARD.search(argument):
        return [argument]
    else:
        import glob

        matches = glob.glob(argument, recursive=True)
        root = _fixed_part(argument)
        found = list({file: None for each in matches for file in (_walk(each) if os.path.isdir(each) else [each])})
    _refuse_managed_table(root, found, _local_names)
    return _data_files(argument, root, found, messages)


def _remote(address: str, messages: Messages) -> list[str]:
    from pyarrow import fs

    root = _fixed_part(address)
    folder = root.rstrip("/")
    try:
        system, path = file_system(folder)
        if root == address and (kind := system.get_file_info(path).type) != fs.FileType.Directory:
            if kind == fs.FileType.NotFound:
                raise DataError(f"{address}: no such file or folder")
            return [address]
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

    found = [scheme + each.path for each in listed if each.is_file]
    if root != address:
        same_depth = (each for each in found if "**" in address or each.count("/") == address.count("/"))
        found = [each for each in same_depth if fnmatchcase(each, address.replace("**/", "*"))]
    _refuse_managed_table(root, found, names_in)
    return _data_files(address, root, found, messages)


def _hive_keys(path: str) -> tuple[tuple[str, str], ...]:
    if "=" not in path:
        return ()
    from urllib.parse import unquote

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


def _once_each(paths: list[str], messages: Messages) -> list[str]:
    """Of several ways to one file, the most direct stays, since its folders are the true ones."""

    def directness(path: str) -> int:
        return sum(
            real == named
            for real, named in zip(os.path.realpath(path).split("/")[::-1], path.split("/")[::-1], strict=False)
        )

    ways: dict[object, list[str]] = {}
    for path in paths:
        identity: object = path
        if os.path.isfile(path):
            status, real = os.stat(path), os.path.realpath(path)
            # Tools that save space turn equal files of different partitions into hard links.
            identity = (status.st_dev, status.st_ino, _hive_keys(real)) if status.st_ino else real
        ways.setdefault(identity, []).append(path)
    if repeated := next((each for each in ways.values() if len(each) > 1), None):
        messages.note(f"a file that is named or linked twice, such as {repeated[-1]}, is read once")
    kept = {max(each, key=directness) if len(each) > 1 else each[0] for each in ways.values()}
    return list(dict.fromkeys(filter(kept.__contains__, paths)))


def find_files(arguments: Sequence[str], order: str | None, messages: Messages) -> list[Location]:
    """With the order "time", they are in name order, for the dataset to sort."""
    if not arguments or list(arguments) == ["-"]:
        if os.isatty(0):
            messages.note("reading from the terminal; end with Ctrl-D, or name a FILE")
        return [Location("-")]
    if "-" in arguments:
        raise UsageError("standard input cannot be one of several files")
    expanded = ((_remote if is_remote(each) else _local)(each, messages) for each in arguments)
    paths = [path for files in expanded for path in sorted(files, key=name_order)]
    if paths == list(arguments[:1]):
        return [Location(paths[0])]
    # A shell may have expanded a glob, but the user may also have listed just the files that are live.
    named = [path for path in arguments if os.path.isfile(path)]
    for folder in dict.fromkeys(map(os.path.dirname, named)):
        if table := _managed_table(folder, [os.path.join(folder, "")], _local_names):
            messages.warn(table, "managed table")
    paths = _once_each(paths, messages)
    if order != "given" and (order or not any(map(is_pipe, paths))):
        by_name = sorted(paths, key=name_order)
        if not order and by_name != paths and list(arguments) != sorted(arguments):
            messages.warn(
                f"the files are read in name order, {by_name[0]} first, and not as given; "
                "--file-order given, name or time says which you mean"
            )
        paths = by_name
    return [Location(path, _hive_keys(path)) for path in paths]
