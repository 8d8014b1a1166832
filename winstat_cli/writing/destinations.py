"""The destinations of output bytes. A file appears only once it is whole and on disk."""

import ctypes
import errno
import os
import select
import shutil
import stat
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from io import BufferedIOBase, FileIO
from typing import Any, BinaryIO

from winstat_cli.core.errors import DataError, cause_of
from winstat_cli.core.parallel import ordered_map
from winstat_cli.core.remote import file_system, is_remote
from winstat_cli.spec.writing import ReaderGoneError

_COPY_BYTES = 8 << 20
_UPLOAD_BYTES = 80 << 20
_SYNC_BYTES = 8 << 20


@contextmanager
def reported(name: str, is_output: bool = False) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if is_output and isinstance(error, BrokenPipeError):
            raise ReaderGoneError from error
        # Windows gives this error for a file that is open elsewhere, as in Excel.
        hint = "Check your rights, and close it in other programs." if isinstance(error, PermissionError) else ""
        raise DataError(f"{name}: cannot write it: {cause_of(error)}", hint) from error


def is_hidden(name: str) -> bool:
    """Return whether a name in a folder is hidden, and so is not data. A mount point comes with lost+found."""
    return name.startswith(".") or name == "lost+found"


def hidden_beside(path: str) -> str:
    folder, name = os.path.split(path)
    return os.path.join(folder, f".{name[:40]}.{os.urandom(4).hex()}.winstat")


def _bytes_of(data: bytes | memoryview) -> memoryview:
    return memoryview(data).cast("B") if len(data) else memoryview(b"")


def _sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise


def sync_folder(path: str) -> None:
    """Sync the folder if it can be opened. Windows cannot open one, nor can a user who may only write in it."""
    with suppress(PermissionError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            _sync(descriptor)
        finally:
            os.close(descriptor)


def _overwrite(path: str, source: BinaryIO) -> None:
    """Copy over a file that cannot be replaced. It grows first, so a full disk leaves it as it was."""

    def copy_from(start: int) -> None:
        source.seek(start)
        with open(os.open(path, os.O_WRONLY), "wb") as target:
            target.seek(start)
            shutil.copyfileobj(source, target)
            target.flush()
            _sync(target.fileno())

    def finish() -> None:
        os.truncate(path, source.seek(0, os.SEEK_END))
        copy_from(0)

    old_size = os.path.getsize(path)
    try:
        copy_from(old_size)
    except BaseException:
        os.truncate(path, old_size)
        raise
    try:
        finish()
    except (KeyboardInterrupt, SystemExit):
        # The old bytes are going, so only the new ones can be made whole.
        finish()
        raise


def upload(source: Any, system: Any, path: str) -> None:
    """Copy an open file to an object store, where it appears whole or not at all.

    Arrow cannot abort an upload: it publishes what a stream holds when that is closed, or merely freed. So the stream
    lives on a thread that no signal interrupts, and after a fault it is never freed.
    """

    def send(path: str) -> None:
        stream = system.open_output_stream(path, compression=None)
        try:
            while data := source.read(_COPY_BYTES):
                stream.write(data)
                if stream.tell() % _UPLOAD_BYTES < _COPY_BYTES:
                    # Arrow would queue the whole file in memory.
                    stream.flush()
            stream.flush()
            stream.close()
        except BaseException:
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(stream))
            raise

    list(ordered_map(send, [path], threads=2))


class Destination:
    """Writes to an open file, pipe or terminal as it goes."""

    def __init__(self, name: str, file: FileIO, is_output: bool = True) -> None:
        self.name, self.file, self._is_output = name, file, is_output

    @property
    def is_terminal(self) -> bool:
        return self.file.isatty()

    def write(self, data: bytes | memoryview) -> None:
        rest = _bytes_of(data)
        with reported(self.name, self._is_output):
            while rest:
                rest = rest[self._write_some(rest) :]

    def write_all_of(self, file: BufferedIOBase) -> None:
        while data := file.read(_COPY_BYTES):
            self.write(data)

    def _write_some(self, data: memoryview) -> int:
        try:
            written = self.file.write(data)
        except OSError as error:
            # Windows reports a pipe that has lost its reader as an invalid argument.
            if error.errno == errno.EINVAL and stat.S_ISFIFO(os.fstat(self.file.fileno()).st_mode):
                raise BrokenPipeError(errno.EPIPE, "") from error
            raise
        # A pipe that another process left in non-blocking mode gives None while it is full.
        if not written:
            time.sleep(0.001)
        return written or 0

    def commit(self) -> None:
        return

    def discard(self) -> None:
        with suppress(OSError):
            self.file.close()

    def make_safe(self) -> None:
        """Prepare for state to be saved: a file's rows must be on disk, and a pipe must still have a reader.

        The pipe is checked only where the system can tell.
        """
        with reported(self.name, self._is_output):
            if stat.S_ISREG(os.fstat(self.file.fileno()).st_mode):
                _sync(self.file.fileno())
            elif hasattr(select, "poll"):
                watch = select.poll()
                watch.register(self.file, select.POLLERR)
                if any(events & select.POLLERR for _, events in watch.poll(0)):
                    raise BrokenPipeError


def _scratch_file() -> Any:
    return tempfile.TemporaryFile(buffering=0)


def _unnamed_file(folder: str) -> FileIO | None:
    """Open a file with no name, or return None. Only Linux has such files, and only /proc can give them a name."""
    with suppress(OSError):
        if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
            return FileIO(os.open(folder, os.O_RDWR | os.O_TMPFILE, 0o666), "r+")
    return None


class AtomicFile(Destination):
    """On Linux the new file has no name until it is whole, so not even a kill leaves a stray one."""

    def __init__(self, path: str) -> None:
        self.path = os.path.realpath(path)
        self._temporary = hidden_beside(self.path)
        with reported(path):
            if os.path.exists(self.path) and not os.access(self.path, os.W_OK):
                raise PermissionError(errno.EACCES, "")
            try:
                file, self._is_beside = self._open_beside(), True
            except OSError as error:
                # This happens when a file is mounted into a container whose own folders are read-only.
                if error.errno not in (errno.EACCES, errno.EPERM, errno.EROFS) or not os.path.exists(self.path):
                    raise
                file, self._is_beside = _scratch_file(), False
        super().__init__(path, file)
        self._syncer, self._unsynced = ThreadPoolExecutor(1), 0
        self._syncing: Future[None] | None = None

    def _open_beside(self) -> FileIO:
        unnamed = _unnamed_file(os.path.dirname(self.path))
        file, self._is_named = unnamed or FileIO(self._temporary, "x+"), not unnamed
        # The new file gets the old file's mode and owner, if there is one and the system has such things.
        with suppress(FileNotFoundError, PermissionError, AttributeError):
            old = os.stat(self.path)
            os.fchmod(file.fileno(), stat.S_IMODE(old.st_mode))
            os.fchown(file.fileno(), old.st_uid, old.st_gid)
        return file

    def write(self, data: bytes | memoryview) -> None:
        """Write the data. A thread syncs it, so that the disk works while the next rows are computed."""
        super().write(data)
        self._unsynced += len(data)
        if self._unsynced >= _SYNC_BYTES and (not self._syncing or self._syncing.done()):
            self._await_sync()
            self._syncing, self._unsynced = self._syncer.submit(_sync, self.file.fileno()), 0

    def _await_sync(self) -> None:
        """Wait for the running sync. The system reports a failed write to only one sync, so each outcome counts."""
        with reported(self.name):
            if self._syncing:
                self._syncing.result()

    def commit(self) -> None:
        self._await_sync()
        with reported(self.name):
            if self._is_beside:
                self._replace()
            else:
                _overwrite(self.path, self.file)
        self.discard()

    def _replace(self) -> None:
        _sync(descriptor := self.file.fileno())
        if not self._is_named:
            # Any dir_fd makes Python call linkat, which can follow the link.
            os.link(f"/proc/self/fd/{descriptor}", self._temporary, src_dir_fd=descriptor)
        # Windows cannot rename an open file.
        self.file.close()
        try:
            os.replace(self._temporary, self.path)
        except OSError as error:
            # The path may be a mount point.
            if error.errno not in (errno.EBUSY, errno.EXDEV):
                raise
            with open(self._temporary, "rb") as whole:
                _overwrite(self.path, whole)
        else:
            sync_folder(os.path.dirname(self.path))

    def discard(self) -> None:
        self._syncer.shutdown()
        super().discard()
        with suppress(OSError):
            os.unlink(self._temporary)

    def make_safe(self) -> None:
        return


class RemoteFile(Destination):
    """A file in an object store. It is staged on the local disk, so that a failed job uploads nothing."""

    def __init__(self, address: str) -> None:
        with reported(address):
            self._system, self._path = file_system(address)
            super().__init__(address, _scratch_file())

    def commit(self) -> None:
        self.file.seek(0)
        with reported(self.name):
            upload(self.file, self._system, self._path)

    def make_safe(self) -> None:
        return


def is_stream(path: str) -> bool:
    """Return whether the path is that of a pipe, a device or an open file, which can only be written as it goes."""
    is_special = os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    return is_special or path.startswith(("/dev/fd/", "/dev/std", "/proc/"))


def open_destination(path: str | None, is_output: bool = True) -> Destination:
    if path is None or path == "/dev/stdout":
        # Unlike a plain FileIO, this gives a Windows console its text as Unicode.
        return Destination("standard output", open(1, "wb", buffering=0, closefd=False), is_output)
    if is_remote(path):
        return RemoteFile(path)
    if is_stream(path) or os.path.isdir(path):
        with reported(path):
            return Destination(path, FileIO(os.open(path, os.O_WRONLY | os.O_APPEND), "w"), is_output)
    return AtomicFile(path)


@contextmanager
def committed(path: str | None, is_output: bool = False) -> Iterator[Destination]:
    destination = open_destination(path, is_output)
    try:
        yield destination
        destination.commit()
    finally:
        destination.discard()


def exists(path: str) -> bool:
    if not is_remote(path):
        return os.path.exists(path)
    system, inner = file_system(path)
    return bool(system.get_file_info(inner).is_file)
