"""Where bytes go. A file appears only once it is whole and on disk."""

import errno
import os
import select
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from winstat_cli.errors import DataError, cause_of
from winstat_cli.remote import file_system, is_remote
from winstat_cli.writing.direct import DirectWriter


@contextmanager
def reported(name: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise DataError(f"{name}: cannot write it: {cause_of(error)}") from error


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


class Destination:
    """Writes to an open descriptor as it goes."""

    def __init__(self, name: str, descriptor: int) -> None:
        self.name, self.descriptor = name, descriptor

    @property
    def is_terminal(self) -> bool:
        return os.isatty(self.descriptor)

    def write(self, data: bytes | memoryview) -> None:
        rest = _bytes_of(data)
        with reported(self.name):
            while rest:
                try:
                    rest = rest[os.write(self.descriptor, rest) :]
                except BlockingIOError:
                    select.select([], [self.descriptor], [])

    def commit(self) -> None:
        return

    def discard(self) -> None:
        return

    def make_safe(self) -> None:
        """Before state is saved: a file's rows are on disk, and a pipe still has a reader."""
        with reported(self.name):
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
                self._is_named = not os.path.isdir("/proc/self/fd")
                flags = os.O_CREAT | os.O_EXCL if self._is_named else os.O_TMPFILE
                descriptor = os.open(
                    self._temporary if self._is_named else os.path.dirname(self.path), os.O_WRONLY | flags, 0o666
                )
            except (OSError, AttributeError):
                self._is_named, descriptor = True, os.open(self._temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
            with suppress(FileNotFoundError, PermissionError):
                old = os.stat(self.path)
                os.fchmod(descriptor, stat.S_IMODE(old.st_mode))
                os.fchown(descriptor, old.st_uid, old.st_gid)
        super().__init__(path, descriptor)
        self._blocks = DirectWriter(descriptor)

    def write(self, data: bytes | memoryview) -> None:
        with reported(self.name):
            self._blocks.write(_bytes_of(data))

    def commit(self) -> None:
        with reported(self.name):
            self._blocks.flush()
            _sync(self.descriptor)
            if not self._is_named:
                # Any dir_fd makes Python call linkat, which can follow the link.
                os.link(f"/proc/self/fd/{self.descriptor}", self._temporary, src_dir_fd=self.descriptor)
            os.replace(self._temporary, self.path)
            sync_folder(os.path.dirname(self.path))
        self.discard()

    def discard(self) -> None:
        with suppress(OSError):
            os.unlink(self._temporary)
        if self.descriptor >= 0:
            with suppress(OSError):
                self._blocks.wait()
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
        hidden = hidden_beside(self._path)
        with reported(self.name), self._staged:
            with self._system.open_output_stream(hidden, compression=None) as upload:
                shutil.copyfileobj(self._staged, upload, 8 << 20)
            self._system.move(hidden, self._path)

    def discard(self) -> None:
        self._staged.close()

    def make_safe(self) -> None:
        return


def open_destination(path: str | None) -> Destination:
    if path in (None, "/dev/stdout"):
        return Destination("standard output", 1)
    assert path
    if is_remote(path):
        return RemoteFile(path)
    if path.startswith(("/dev/fd/", "/dev/stderr", "/proc/")) or (os.path.exists(path) and not os.path.isfile(path)):
        with reported(path):
            return Destination(path, os.open(path, os.O_WRONLY | os.O_APPEND))
    return AtomicFile(path)


def holds_data(path: str) -> bool:
    """Whether writing to this path would replace something."""
    if is_remote(path):
        from pyarrow.fs import FileType

        system, inner = file_system(path)
        return bool(system.get_file_info(inner).type != FileType.NotFound)
    return bool(os.listdir(path)) if os.path.isdir(path) else os.path.isfile(path) and not path.startswith("/dev/")
