"""Keeps a second run off a --state file, through FILE.lock, and refuses a path where no state could be saved."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import FileIO

from filelock import lock_descriptor

from winstat_cli.core.errors import DataError, UsageError, cause_of
from winstat_cli.core.remote import is_remote

# The mark tells a lock file that a killed run left from a user's file of the same name, which must stay.
_MARK = b"winstat lock\n"


def lock_path(state: str) -> str:
    return os.path.realpath(state) + ".lock"


def _check_path(path: str) -> None:
    real = os.path.realpath(path)
    folder = os.path.dirname(real)
    if is_remote(path):
        raise UsageError(f"{path}: a state must be a local file", "Copy it here before the run, and back after it.")
    if path.endswith(("/", os.sep)) or os.path.isdir(real):
        raise DataError(
            f"{path}: --state needs a file, and this is a folder", f"Name one in it: {os.path.join(path, 'job.state')}"
        )
    try:
        os.stat(os.path.join(folder, "."))
    except (FileNotFoundError, NotADirectoryError):
        raise DataError(f"{path}: there is no folder {folder} for the state", "Create it first.") from None
    except OSError as error:
        raise _unwritable(path, cause_of(error)) from error
    if os.path.exists(real) and not os.access(real, os.R_OK | os.W_OK):
        raise _unwritable(path, "this user may not both read and write it")
    if not os.path.exists(real) and not os.access(folder, os.W_OK):
        raise _unwritable(path, f"this user may not write in {folder}")


def _unwritable(path: str, cause: str) -> DataError:
    return DataError(f"{path}: cannot keep the state there: {cause}", "Grant the right, or give --state another path.")


def _open(path: str) -> tuple[FileIO, bool]:
    """Return the lock file, and whether this call made it."""
    while True:
        with suppress(FileExistsError):
            file = FileIO(path, "x+")
            # A full disk is reported when it keeps rows or the state from being written.
            with suppress(OSError):
                file.write(_MARK)
            return file, True
        try:
            if not stat.S_ISREG(os.stat(path).st_mode):
                raise OSError("it is no plain file")
            # Only NFS needs the right to write for a lock.
            return FileIO(path, "r+" if os.access(path, os.W_OK) else "r"), False
        except FileNotFoundError:
            if os.path.islink(path):
                raise


def _is_at(file: FileIO, path: str) -> bool:
    with suppress(FileNotFoundError):
        return os.path.samestat(os.fstat(file.fileno()), os.stat(path))
    return False


def _remove(file: FileIO, path: str) -> None:
    """Remove the file while it is still locked.

    Windows refuses that, so there the file is closed first. That is safe, as no other run's open file can be removed
    there.
    """
    try:
        os.unlink(path)
    except PermissionError:
        file.close()
        os.unlink(path)


@contextmanager
def locked(state: str) -> Iterator[None]:
    """Lock the state. The system drops the lock with its process, so a lock file left by a kill does no harm."""
    _check_path(state)
    path = lock_path(state)
    while True:
        try:
            file, is_new = _open(path)
            is_ours = lock_descriptor(file.fileno(), blocking=False)
        except OSError as error:
            raise _unwritable(state, f"{path} cannot be locked: {cause_of(error)}") from error
        # The run before may have removed this file between our opening and locking it.
        if is_ours and _is_at(file, path):
            break
        file.close()
        if not is_ours:
            raise DataError(
                f"{state}: another run is already under way, and has locked this state", "Try again once it has ended."
            )
    try:
        yield
    finally:
        with suppress(OSError), file:
            file.seek(0)
            content = file.read(len(_MARK) + 1)
            if _is_at(file, path) and (content == _MARK or (is_new and _MARK.startswith(content))):
                _remove(file, path)
