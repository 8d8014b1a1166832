"""Lists the folders of a disk or of an object store, so that one glob serves both.

A folder's path ends in a slash, except that the working folder's is empty. A missing folder holds nothing.
"""

import os
from fnmatch import fnmatch, fnmatchcase
from typing import NamedTuple

from winstat_cli.core.remote import file_system
from winstat_cli.reading.source.changes import Listed


class Folder(NamedTuple):
    subfolders: list[str]
    files: list[str]


def with_slashes(path: str) -> str:
    return path.replace(os.sep, "/")


def _raise_unless_missing(error: OSError) -> None:
    if not isinstance(error, FileNotFoundError | NotADirectoryError):
        raise error


class Disk:
    """The local files. `pyarrow.fs` would slow the start of every job, and does not tell where a link leads."""

    # Windows ignores case.
    matches = staticmethod(fnmatch)

    def folder(self, path: str, is_deep: bool = False) -> Folder:
        _, subfolders, files = next(os.walk(path or ".", onerror=_raise_unless_missing), ("", [], []))
        return Folder(subfolders, files)

    def is_folder(self, path: str) -> bool:
        return os.path.isdir(path)

    def real(self, folder: str) -> str:
        return with_slashes(os.path.join(os.path.realpath(folder), ""))

    def listed(self, path: str) -> Listed | None:
        return Listed.local(path)


class Bucket:
    """The objects of a bucket. Each listing is a request, so all that it shows is kept."""

    matches = staticmethod(fnmatchcase)

    def __init__(self, address: str) -> None:
        self._system, self._scheme = file_system(address)[0], address.partition("://")[0] + "://"
        self._folders: dict[str, Folder] = {}
        self._files: dict[str, Listed] = {}

    def folder(self, path: str, is_deep: bool = False) -> Folder:
        """With `is_deep`, all folders below are listed by the same request."""
        from pyarrow import fs

        if path not in self._folders and (inner := path[len(self._scheme) : -1]):
            found = {path: Folder([], [])}
            for info in self._system.get_file_info(fs.FileSelector(inner, allow_not_found=True, recursive=is_deep)):
                address = self._scheme + info.path
                parent = found.setdefault(address.removesuffix(info.base_name), Folder([], []))
                (parent.files if info.is_file else parent.subfolders).append(info.base_name)
                if info.is_file:
                    self._files[address] = Listed.remote(info)
            self._folders |= found
        return self._folders.get(path, Folder([], []))

    def is_folder(self, path: str) -> bool:
        from pyarrow import fs

        info = self._system.get_file_info(path.removeprefix(self._scheme).rstrip("/"))
        if info.type == fs.FileType.NotFound:
            raise FileNotFoundError("no such file or folder")
        self._files[path] = Listed.remote(info)
        return not info.is_file

    def real(self, folder: str) -> str:
        return folder

    def listed(self, path: str) -> Listed | None:
        return self._files[path]


Store = Disk | Bucket
