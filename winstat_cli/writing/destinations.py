"""Where bytes go. A file or folder appears only once it is whole and on disk."""

import errno
import os
import re
import select
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from winstat_cli.errors import DataError, UsageError, cause_of
from winstat_cli.remote import file_system, is_remote

_WRITE_BACK_BYTES = 8 << 20
_PART = re.compile(r"part-\d{5,}\.\w+")


@contextmanager
def _reported(name: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise DataError(f"{name}: cannot write it: {cause_of(error)}") from error


def _hidden_beside(path: str) -> str:
    folder, name = os.path.split(path)
    return os.path.join(folder, f".{name[:40]}.{os.urandom(4).hex()}.winstat")


def _sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise


def _sync_folder(path: str) -> None:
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
        rest = memoryview(data).cast("B") if len(data) else memoryview(b"")
        with _reported(self.name):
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
        with _reported(self.name):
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
        self._temporary = _hidden_beside(self.path)
        self._written = self._written_back = 0
        with _reported(path):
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

    def write(self, data: bytes | memoryview) -> None:
        super().write(data)
        self._written += len(data)
        if self._written - self._written_back >= _WRITE_BACK_BYTES and hasattr(os, "posix_fadvise"):
            # This starts the disk's work now, rather than at the final sync, and frees the pages that it has done.
            os.posix_fadvise(
                self.descriptor, max(self._written_back - 8 * _WRITE_BACK_BYTES, 0), 0, os.POSIX_FADV_DONTNEED
            )
            self._written_back = self._written

    def commit(self) -> None:
        with _reported(self.name):
            _sync(self.descriptor)
            if not self._is_named:
                # Any dir_fd makes Python call linkat, which can follow the link.
                os.link(f"/proc/self/fd/{self.descriptor}", self._temporary, src_dir_fd=self.descriptor)
            os.replace(self._temporary, self.path)
            _sync_folder(os.path.dirname(self.path))
        self.discard()

    def discard(self) -> None:
        with suppress(OSError):
            os.unlink(self._temporary)
        if self.descriptor >= 0:
            os.close(self.descriptor)
            self.descriptor = -1

    def make_safe(self) -> None:
        return


class RemoteFile(Destination):
    """Staged on the local disk, so that a failed job uploads nothing."""

    def __init__(self, address: str) -> None:
        import tempfile

        with _reported(address):
            self._system, self._path = file_system(address)
            self._staged = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        super().__init__(address, self._staged.fileno())

    def commit(self) -> None:
        self._staged.seek(0)
        hidden = _hidden_beside(self._path)
        with _reported(self.name), self._staged:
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
        with _reported(path):
            return Destination(path, os.open(path, os.O_WRONLY | os.O_APPEND))
    return AtomicFile(path)


def holds_data(path: str) -> bool:
    """Whether writing to this path would replace something."""
    if is_remote(path):
        from pyarrow.fs import FileType

        system, inner = file_system(path)
        return bool(system.get_file_info(inner).type != FileType.NotFound)
    return bool(os.listdir(path)) if os.path.isdir(path) else os.path.isfile(path) and not path.startswith("/dev/")


def part_path(folder: str, number: int, output_format: str) -> str:
    return f"{folder}/part-{number:06d}.{ {'markdown': 'md', 'table': 'txt'}.get(output_format, output_format) }"


def _refuse_foreign(path: str, names: list[str]) -> None:
    if foreign := [name for name in names if not _PART.fullmatch(name)]:
        raise UsageError(
            f"{path} holds {min(foreign)}, which is not a part that winstat wrote",
            "Name a new or empty folder with -o.",
        )


@contextmanager
def staged_folder(path: str) -> Iterator[str]:
    """A hidden folder to write parts to. It takes the place of `path`, and of any earlier parts, if all goes well."""
    if is_remote(path):
        with _reported(path):
            yield from _staged_remotely(path.rstrip("/"))
        return
    target = os.path.realpath(path)
    staging, old = _hidden_beside(target), _hidden_beside(target)
    with _reported(path):
        _refuse_foreign(path, os.listdir(target) if os.path.exists(target) else [])
        os.mkdir(staging)
    try:
        yield staging
        with _reported(path):
            for name in os.listdir(staging):
                if not _PART.fullmatch(name):
                    os.unlink(os.path.join(staging, name))
            if os.path.exists(target):
                shutil.copymode(target, staging)
                os.rename(target, old)
            os.rename(staging, target)
            _sync_folder(os.path.dirname(target))
    finally:
        if os.path.exists(old) and not os.path.exists(target):
            os.rename(old, target)
        for leftover in (staging, old):
            shutil.rmtree(leftover, ignore_errors=True)


def _staged_remotely(address: str) -> Iterator[str]:
    """An object store cannot rename a folder, so the whole parts are moved in one by one."""
    from pyarrow.fs import FileSelector

    staging = _hidden_beside(address)
    system, target = file_system(address)
    source = staging.partition("://")[2]

    def names_in(folder: str) -> list[str]:
        return [each.base_name for each in system.get_file_info(FileSelector(folder, allow_not_found=True))]

    _refuse_foreign(address, old := names_in(target))
    try:
        yield staging
        new = list(filter(_PART.fullmatch, names_in(source)))
        for name in new:
            system.move(f"{source}/{name}", f"{target}/{name}")
        for name in set(old) - set(new):
            system.delete_file(f"{target}/{name}")
    finally:
        with suppress(OSError):
            system.delete_dir(source)
