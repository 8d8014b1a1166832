"""-o DIR/: parts, which appear only once all of them are whole, and replace nothing but earlier parts."""

import os
import re
import shutil
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from winstat_cli.errors import DataError, UsageError, cause_of
from winstat_cli.messages import Messages
from winstat_cli.remote import file_system, is_remote
from winstat_cli.spec.writing import FORMATS
from winstat_cli.writing.destinations import hidden_beside, is_hidden, reported, sync_folder, upload

_EXTENSIONS = {name: name for name in FORMATS} | {"markdown": "md", "table": "txt"}
_PART = re.compile(rf"part-[0-9]{{6}}\.({'|'.join(_EXTENSIONS.values())})")
# The most that S3 copies in one call.
LARGEST_COPY = 5 << 30
# Each name in a folder, with what shows that its file has changed, or None if it is no plain file.
Listing = dict[str, tuple[int, ...] | None]


def part_path(folder: str, number: int, output_format: str) -> str:
    return f"{folder}/part-{number:06d}.{_EXTENSIONS[output_format]}"


def _list_local(folder: str) -> Listing:
    listing: Listing = {}
    for name in os.listdir(folder) if os.path.exists(folder) else []:
        if not is_hidden(name):
            with suppress(FileNotFoundError):
                facts = os.lstat(os.path.join(folder, name))
                listing[name] = (facts.st_size, facts.st_mtime_ns) if stat.S_ISREG(facts.st_mode) else None
    return listing


def _list_remote(system: Any, folder: str) -> Listing:
    from pyarrow.fs import FileSelector

    return {
        each.base_name: (each.size, each.mtime_ns) if each.is_file else None
        for each in system.get_file_info(FileSelector(folder, allow_not_found=True))
        if not is_hidden(each.base_name)
    }


def _refuse_foreign(path: str, listing: Listing) -> None:
    if foreign := [name for name, mark in listing.items() if not (mark and _PART.fullmatch(name))]:
        raise UsageError(
            f"{path} holds {min(foreign)}, which is not a part that winstat wrote",
            "Name a new or empty folder with -o.",
        )


def _replaceable(path: str, before: Listing, now: Listing, new: Listing) -> set[str]:
    """The earlier parts. What came or changed during the run is someone else's."""
    old = {name for name, mark in before.items() if now.get(name) == mark}
    if taken := (now.keys() - old) & new.keys():
        raise DataError(
            f"{path}: something else wrote {min(taken)} there during the run, so nothing was replaced",
            "Give each job a folder of its own.",
        )
    return old


@contextmanager
def staged_folder(path: str) -> Iterator[str]:
    """A folder on this machine to write parts to. They take the place of those in `path` if all goes well."""
    if not is_remote(path):
        yield from _staged_locally(path)
        return
    import tempfile

    with reported(path), tempfile.TemporaryDirectory(prefix="winstat-") as staging:
        system, target = file_system(path)
        _refuse_foreign(path, before := _list_remote(system, target))
        yield staging

        def put(name: str) -> None:
            with open(os.path.join(staging, name), "rb", buffering=0) as part:
                upload(part, system, f"{target}/{name}")

        _publish(path, before, _list_local(staging), put)


@contextmanager
def shared_folder(path: str, messages: Messages) -> Iterator[str]:
    """The same for a cluster, whose workers can meet only where the output goes."""
    if not is_remote(path):
        yield from _staged_locally(path)
        return
    staging = hidden_beside(f"{path.rstrip('/')}/parts")
    with reported(path):
        (system, target), source = file_system(path), staging.partition("://")[2]
        _refuse_foreign(path, before := _list_remote(system, target))

        def put(name: str) -> None:
            if system.get_file_info(f"{source}/{name}").size <= LARGEST_COPY:
                system.copy_file(f"{source}/{name}", f"{target}/{name}")
            else:
                with system.open_input_stream(f"{source}/{name}", compression=None) as part:
                    upload(part, system, f"{target}/{name}")

        try:
            yield staging
            _publish(path, before, _list_remote(system, source), put)
        finally:
            try:
                for name in _list_remote(system, source):
                    system.delete_file(f"{source}/{name}")
                # Arrow leaves a marker for a folder that it has emptied.
                with suppress(FileNotFoundError):
                    system.delete_dir(source)
            except OSError as error:
                messages.warn(f"{staging}: cannot remove these staged parts: {cause_of(error)}")


def _publish(address: str, before: Listing, new: Listing, put: Callable[[str], None]) -> None:
    """An object store cannot rename, so whole parts go in one by one, and there is no way back."""
    system, target = file_system(address)
    old = _replaceable(address, before, _list_remote(system, target), new)
    steps = [("write", name) for name in sorted(new)] + [("delete", name) for name in sorted(old - new.keys())]
    for done, (verb, name) in enumerate(steps):
        try:
            put(name) if verb == "write" else system.delete_file(f"{target}/{name}")
        except OSError as error:
            raise DataError(
                f"{address.rstrip('/')}/{name}: cannot {verb} it: {cause_of(error)}",
                "The folder is only partly replaced: run again, or name a new one with -o." if done else "",
            ) from error


def _staged_locally(path: str) -> Iterator[str]:
    """A folder that exists is never replaced: it may be a mount point, or someone's working folder."""
    target = os.path.realpath(path)
    with reported(path):
        _refuse_foreign(path, before := _list_local(target))
    staging = hidden_beside(os.path.join(target, "parts") if os.path.exists(target) else target)
    try:
        with reported(path):
            os.mkdir(staging)
        yield staging
        with reported(path):
            new = _list_local(staging)
            if os.path.exists(target):
                _swap(staging, target, _replaceable(path, before, _list_local(target), new), set(new))
            else:
                # A killed worker may have left half a part under a hidden name.
                for name in set(os.listdir(staging)) - new.keys():
                    os.unlink(os.path.join(staging, name))
                os.rename(staging, target)
                sync_folder(os.path.dirname(target))
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _swap(staging: str, target: str, old: set[str], new: set[str]) -> None:
    """Moves the old parts out and the new ones in, and all back if that is cut short."""
    aside = hidden_beside(os.path.join(target, "old"))
    moves = [(f"{target}/{name}", f"{aside}/{name}") for name in sorted(old)]
    moves += [(f"{staging}/{name}", f"{target}/{name}") for name in sorted(new)]
    try:
        os.mkdir(aside)
        for source, destination in moves:
            os.rename(source, destination)
        sync_folder(target)
    except BaseException:
        for source, destination in reversed(moves):
            if os.path.exists(destination) and not os.path.exists(source):
                os.rename(destination, source)
        with suppress(OSError):
            os.rmdir(aside)
        raise
    shutil.rmtree(aside, ignore_errors=True)
