"""Keeps a second run off a --state file, through FILE.lock, and refuses a path where no state could be saved."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from winstat_cli.errors import DataError, UsageError, cause_of
from winstat_cli.remote import is_remote

# Tells a lock file that a killed run left from a user's file of the same name, which must stay.
_MARK = b"winstat lock\n"


def lock_path(state: str) -> str:
    return os.path.realpath(state) + ".lock"


def _check_path(path: str) -> None:
    real = os.path.realpath(path)
    folder = os.path.dirname(real)
    if is_remote(path):
        raise UsageError(f"{path}: a state must be a local file", "Copy it here before the run, and back after it.")
    if path.endswith("/") or os.path.isdir(real):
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


def _open(path: str) -> tuple[int, bool]:
    """A descriptor, and whether this call made the file."""
    while True:
        with suppress(FileExistsError):
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
            # A full disk is reported when it keeps rows or the state from being written.
            with suppress(OSError):
                os.write(descriptor, _MARK)
            return descriptor, True
        try:
            # Only NFS needs the right to write for a lock.
            may_write = os.path.isfile(path) and os.access(path, os.W_OK)
            return os.open(path, (os.O_RDWR if may_write else os.O_RDONLY) | os.O_NONBLOCK), False
        except FileNotFoundError:
            if os.path.islink(path):
                raise


def _is_at(descriptor: int, path: str) -> bool:
    with suppress(FileNotFoundError):
        return os.path.samestat(os.fstat(descriptor), os.stat(path))
    return False


@contextmanager
def locked(state: str) -> Iterator[None]:
    """The system drops the lock with its process, so a lock file left by a kill does no harm."""
    _check_path(state)
    path = lock_path(state)
    while True:
        try:
            descriptor, is_new = _open(path)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise DataError(
                f"{state}: another run is already under way, and has locked this state", "Try again once it has ended."
            ) from None
        except OSError as error:
            raise _unwritable(state, f"{path} cannot be locked: {cause_of(error)}") from error
        # The run before may have removed this file between our opening and locking it.
        if _is_at(descriptor, path):
            break
        os.close(descriptor)
    try:
        yield
    finally:
        with suppress(OSError):
            content = os.pread(descriptor, len(_MARK) + 1, 0)
            if _is_at(descriptor, path) and (content == _MARK or (is_new and _MARK.startswith(content))):
                os.unlink(path)
        os.close(descriptor)
