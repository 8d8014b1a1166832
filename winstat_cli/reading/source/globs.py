"""Expands a glob or a folder into its data files, on a disk and on an object store alike."""

import posixpath
import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase

from winstat_cli.core.errors import DataError, cause_of
from winstat_cli.core.messages import Messages
from winstat_cli.core.remote import is_remote
from winstat_cli.reading.source.changes import Listed
from winstat_cli.reading.source.managed_tables import EXPORT_HINT, folder_of, managed_table
from winstat_cli.reading.source.stores import Bucket, Disk, Store

FORMATS = "csv|tsv|txt|dat|psv|parquet|parq|pq|arrows?|feather|ipc|jsonl|ndjson|json|xls[xm]?|ods"
COMPRESSION = r"(\.(gz|bz2|zst|xz))?"
# Excel keeps a file named ~$... beside a workbook that is open.
DATA_FILE = rf"(?i)(?!~\$)(.*\.({FORMATS})|[^.]*\d[^.]*){COMPRESSION}"
# logrotate and its like add such endings to a name: app.csv.1, app.csv.2.gz, app.csv-20240131.
_ROTATION = rf"[._-]\d[\d._T:-]*{COMPRESSION}$"
_WILDCARD = re.compile(r"[*?\[]")


def is_bookkeeping(name: str, patterns: Sequence[str] = ()) -> bool:
    """As in Hive and Spark, a name that starts with a point or an underscore is, unless a pattern starts so too."""
    if name == "lost+found":
        return name not in patterns
    is_hidden = name.startswith((".", "_")) and "=" not in name
    return is_hidden and not any(each.startswith(name[0]) and fnmatchcase(name, each) for each in patterns)


def _split(store: Store, argument: str) -> tuple[str, list[str]]:
    """Return the folder in which a glob starts, and a pattern for each level below it. Any other path has none."""
    names, root = argument.split("/"), ""
    for depth, name in enumerate(names):
        # A name such as data[1].csv stands for itself if it exists.
        if "*" in name or (_WILDCARD.search(name) and not any(name in each for each in store.folder(root))):
            return root, names[depth:]
        root += name + "/"
    return posixpath.join(argument, ""), []


def _files(store: Store, folder: str, patterns: Sequence[str], whole_glob: Sequence[str]) -> Iterator[str]:
    """Yield the files below the folder that match. Once the patterns are used up, all do.

    A glob lists one folder at a time, and only those that match, which spares an object store requests. From ** on, or
    from a folder that it matches, all below is listed at once.
    """
    pattern, *rest = patterns or ["**"]
    if patterns and not pattern:
        yield from _files(store, folder, rest, whole_glob)
        return
    if rest and not _WILDCARD.search(pattern):
        yield from _files(store, f"{folder}{pattern}/", rest, whole_glob)
        return
    # As in a shell, a leading point must be spelt at its own level.
    asked = [each for each in whole_glob if each == pattern or not (patterns and each.startswith("."))]
    subfolders, files = (
        [name for name in names if store.matches(name, pattern) and not is_bookkeeping(name, asked)]
        for names in store.folder(folder, is_deep=pattern == "**")
    )
    if not rest:
        yield from (folder + name for name in files)
    elif pattern == "**":
        yield from _files(store, folder, rest, whole_glob)
    for below in (f"{folder}{name}/" for name in subfolders):
        # Links are followed, except those that lead back up.
        if not store.real(folder).startswith(store.real(below)):
            yield from _files(store, below, patterns if pattern == "**" else rest, whole_glob)


def _data_files(argument: str, patterns: Sequence[str], paths: list[str], messages: Messages) -> list[str]:
    """Return the paths that hold data. A folder that has no other data gives its .log files."""
    # A glob such as *.log says for itself what data is.
    named = patterns[-1] if patterns and patterns[-1].strip("*") else ""

    def is_data(path: str) -> bool:
        name = posixpath.basename(path)
        return bool(re.fullmatch(DATA_FILE, name)) or fnmatchcase(name, named)

    def is_rotated(path: str) -> bool:
        return is_data(re.sub(_ROTATION, "", path))

    # In a folder, data.csv.1 is as likely a second download of data.csv.
    files = [path for path in paths if is_data(path) or (patterns and is_rotated(path))]
    if not files:
        files = (
            paths if patterns else [path for path in paths if re.search(rf"\.log({_ROTATION}|{COMPRESSION}$)", path)]
        )
    if skipped := set(paths) - set(files):
        rotated = min(filter(is_rotated, skipped), default=None)
        text = f"{argument}: skipped what does not look like data, such as {rotated or min(skipped)}"
        if rotated:
            messages.warn(f"{text}; the glob '{posixpath.join(argument, '*')}' takes rotated logs too")
        elif patterns:
            messages.warn(f"{text}; a glob that spells its ending takes it")
        else:
            messages.note(text)
    if not files:
        raise DataError(f"{argument}: " + ("no file matches" if patterns else "the folder holds no data files"))
    return files


def expand(argument: str, messages: Messages) -> dict[str, Listed | None]:
    """Return the files that an argument stands for, each as it is now. A folder that a glob matches counts whole."""
    # A disk takes two slashes for one.
    argument = re.sub(r"(?<!:)//+", "/", argument) if is_remote(argument) else argument
    try:
        store = Bucket(argument) if is_remote(argument) else Disk()
        root, patterns = _split(store, argument)
        if not patterns and not store.is_folder(argument):
            return {argument: store.listed(argument)}
        found = list(dict.fromkeys(_files(store, root, patterns, patterns)))
    except OSError as error:
        raise DataError(f"{error.filename or argument}: {cause_of(error)}") from error
    if table := managed_table(store, root, map(folder_of, found)):
        raise DataError(table, EXPORT_HINT)
    return {path: store.listed(path) for path in _data_files(argument, patterns, found, messages)}
