"""Where bytes go. A file appears only once it is whole and on disk."""

import errno
import os
import select
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from winstat_cli.errors import DataError, cause_of
from winstat_cli.parallel import ordered_map
from winstat_cli.remote import file_system, is_remote
from winstat_cli.spec.writing import ReaderGoneError
from winstat_cli.waiting import is_ready
from winstat_cli.writing.direct import DirectWriter

_COPY_BYTES = 8 << 20
_UPLOAD_BYTES = 80 << 20


@contextmanager
def reported(name: str, is_output: bool = False) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if is_output and isinstance(error, BrokenPipeError):
            raise ReaderGoneError from error
        raise DataError(f"{name}: cannot write it: {cause_of(error)}") from error


def is_hidden(name: str) -> bool:
    """Such names in a folder are no data. A mount point comes with lost+found."""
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
    with suppress(PermissionError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            _sync(descriptor)
        finally:
            os.close(descriptor)


def _scratch_file() -> int:
    import tempfile

    with tempfile.TemporaryFile() as file:
        return os.dup(file.fileno())


def _overwrite(path: str, source: int) -> None:
    """For a file that no other can take the place of. It grows first, so a full disk leaves it as it was."""

    def copy(start: int, stop: int) -> None:
        while start < stop:
            start += os.pwrite(target, os.pread(source, min(_COPY_BYTES, stop - start), start), start)

    def finish() -> None:
        copy(0, min(old_size, size))
        os.ftruncate(target, size)
        _sync(target)

    with open(os.open(path, os.O_WRONLY), "wb", buffering=0) as file:
        target = file.fileno()
        old_size, size = os.fstat(target).st_size, os.fstat(source).st_size
        try:
            copy(old_size, size)
            _sync(target)
        except BaseException:
            os.ftruncate(target, old_size)
            raise
        try:
            finish()
        except (KeyboardInterrupt, SystemExit):
            # The old bytes are going, so only the new ones can be made whole.
            finish()
            raise


def upload(source: Any, system: Any, path: str) -> None:
    """Copies an open file to an object store, where it appears whole or not at all.

    Arrow cannot abort an upload: it publishes what a stream holds when that is closed, or merely freed. So the stream
    lives on a thread that no signal interrupts, and after a fault it is never freed.
    """

    def send(path: str) -> None:
        import ctypes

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
    """Writes to an open descriptor as it goes."""

    def __init__(self, name: str, descriptor: int, is_output: bool = True) -> None:
        self.name, self.descriptor, self._is_output = name, descriptor, is_output

    @property
    def is_terminal(self) -> bool:
        return os.isatty(self.descriptor)

    def write(self, data: bytes | memoryview) -> None:
        rest = _bytes_of(data)
        with reported(self.name, self._is_output):
            while rest:
                try:
                    rest = rest[os.write(self.descriptor, rest) :]
                except BlockingIOError:
                    is_ready(self.descriptor, to_write=True)

    def commit(self) -> None:
        return

    def discard(self) -> None:
        return

    def make_safe(self) -> None:
        """Before state is saved: a file's rows are on disk, and a pipe still has a reader."""
        with reported(self.name, self._is_output):
            if stat.S_ISREG(os.fstat(self.descriptor).st_mode):
                _sync(self.descriptor)
            elif hasattr(select, "poll"):
                watch = select.poll()
                watch.register(self.descriptor, select.POLLERR)
                if any(events & select.POLLERR for _, events in watch.poll(0)):
                    raise BrokenPipeError


class AtomicFile(Destination):
    """On Linux the new file has no name until it is whole, so not even a kill leaves a stray one."""

    def __init__(self, path: str) -> None:
        self.path = os.path.realpath(path)
        self._temporary = hidden_beside(self.path)
        with reported(path):
            if os.path.exists(self.path) and not os.access(self.path, os.W_OK):
                raise PermissionError(errno.EACCES, "")
            try:
                descriptor, self._is_beside = self._open_beside(), True
            except OSError as error:
                # As when a file is mounted into a container whose own folders are read-only.
                if error.errno not in (errno.EACCES, errno.EPERM, errno.EROFS) or not os.path.exists(self.path):
                    raise
                descriptor, self._is_beside = _scratch_file(), False
        super().__init__(path, descriptor)
        self._blocks = DirectWriter(descriptor)

    def _open_beside(self) -> int:
        try:
            self._is_named = not os.path.isdir("/proc/self/fd")
            flags = os.O_CREAT | os.O_EXCL if self._is_named else os.O_TMPFILE
            descriptor = os.open(
                self._temporary if self._is_named else os.path.dirname(self.path), os.O_RDWR | flags, 0o666
            )
        except (OSError, AttributeError):
            self._is_named, descriptor = True, os.open(self._temporary, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
        with suppress(FileNotFoundError, PermissionError):
            old = os.stat(self.path)
            os.fchmod(descriptor, stat.S_IMODE(old.st_mode))
            os.fchown(descriptor, old.st_uid, old.st_gid)
        return descriptor

    def write(self, data: bytes | memoryview) -> None:
        with reported(self.name):
            self._blocks.write(_bytes_of(data))

    def commit(self) -> None:
        with reported(self.name):
            self._blocks.flush()
            if not (self._is_beside and self._rename()):
                _overwrite(self.path, self.descriptor)
        self.discard()

    def _rename(self) -> bool:
        """False if the path is a mount point."""
        _sync(self.descriptor)
        if not self._is_named:
            # Any dir_fd makes Python call linkat, which can follow the link.
            os.link(f"/proc/self/fd/{self.descriptor}", self._temporary, src_dir_fd=self.descriptor)
        try:
            os.replace(self._temporary, self.path)
        except OSError as error:
            if error.errno not in (errno.EBUSY, errno.EXDEV):
                raise
            os.unlink(self._temporary)
            return False
        sync_folder(os.path.dirname(self.path))
        return True

    def discard(self) -> None:
        with suppress(OSError):
            os.unlink(self._temporary)
        if self.descriptor >= 0:
            self._blocks.close()
            os.close(self.descriptor)
            self.descriptor = -1

    def make_safe(self) -> None:
        return


class RemoteFile(Destination):
    """Staged on the local disk, so that a failed job uploads nothing."""

    def __init__(self, address: str) -> None:
        import tempfile

        with reported(address):
            self._system, self._path = file_system(address)
            self._staged = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        super().__init__(address, self._staged.fileno())

    def commit(self) -> None:
        self._staged.seek(0)
        with reported(self.name), self._staged:
            upload(self._staged, self._system, self._path)

    def discard(self) -> None:
        self._staged.close()

    def make_safe(self) -> None:
        return


def open_destination(path: str | None, is_output: bool = True) -> Destination:
    if path in (None, "/dev/stdout"):
        return Destination("standard output", 1, is_output)
    assert path
    if is_remote(path):
        return RemoteFile(path)
    if path.startswith(("/dev/fd/", "/dev/stderr", "/proc/")) or (os.path.exists(path) and not os.path.isfile(path)):
        with reported(path):
            return Destination(path, os.open(path, os.O_WRONLY | os.O_APPEND), is_output)
    return AtomicFile(path)


def holds_data(path: str) -> bool:
    """Whether writing to this path would replace something."""
    if is_remote(path):
        from pyarrow.fs import FileSelector, FileType

        system, inner = file_system(path)
        if (kind := system.get_file_info(inner).type) != FileType.Directory:
            return bool(kind != FileType.NotFound)
        names = [each.base_name for each in system.get_file_info(FileSelector(inner))]
    elif os.path.isdir(path):
        names = os.listdir(path)
    else:
        return os.path.isfile(path) and not path.startswith("/dev/")
    return not all(map(is_hidden, names))
