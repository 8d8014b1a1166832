"""Writes the parts of -o DIR/, which appear only once all are whole, and replace nothing but earlier parts."""

import io
import os
import shutil
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from winstat_cli.core.errors import DataError, cause_of
from winstat_cli.core.messages import Messages
from winstat_cli.core.remote import file_system, is_remote
from winstat_cli.writing.destinations import hidden_beside, is_hidden, reported, sync_folder, upload
from winstat_cli.writing.parts import SEAL, Earlier, Listing, part_number, seal_of

# S3 copies at most this many bytes in one call.
LARGEST_COPY = 5 << 30
# Parts that are set aside get this suffix, so that no reader takes them for data.
_KEPT = ".old"


def _is_listed(name: str) -> bool:
    return not is_hidden(name) or bool(SEAL.fullmatch(name))


def _list_local(folder: str) -> Listing:
    listing: Listing = {}
    for name in filter(_is_listed, os.listdir(folder) if os.path.exists(folder) else []):
        with suppress(FileNotFoundError):
            facts = os.lstat(os.path.join(folder, name))
            listing[name] = (facts.st_size, facts.st_mtime_ns) if stat.S_ISREG(facts.st_mode) else None
    return listing


def _list_remote(system: Any, folder: str) -> Listing:
    from pyarrow.fs import FileSelector

    return {
        each.base_name: (each.size, each.mtime_ns) if each.is_file else None
        for each in system.get_file_info(FileSelector(folder, allow_not_found=True))
        if _is_listed(each.base_name)
    }


def parts_in(path: str) -> dict[str, int]:
    """Return the names and numbers of the parts in a folder."""
    names = _list_remote(*file_system(path)) if is_remote(path) else _list_local(path)
    return {name: number for name in sorted(names) if (number := part_number(name)) is not None}


def _warn_of_kept_parts(path: str, aside: str, messages: Messages) -> None:
    messages.warn(
        f"{path}: nothing shows that winstat wrote its earlier parts, so they are kept in {aside}; "
        "remove that unless you need them"
    )


def _copy(system: Any, source: str, target: str) -> None:
    if system.get_file_info(source).size <= LARGEST_COPY:
        system.copy_file(source, target)
    else:
        with system.open_input_stream(source, compression=None) as part:
            upload(part, system, target)


@contextmanager
def staged_folder(path: str) -> Iterator[str]:
    """Yield a local folder to write parts to. They replace the parts in `path` if all goes well."""
    messages = Messages()
    if not is_remote(path):
        yield from _staged_locally(path, messages)
        return
    with reported(path), tempfile.TemporaryDirectory(prefix="winstat-") as staging:
        system, target = file_system(path)
        earlier = Earlier.among(path, _list_remote(system, target))
        yield staging

        def put(name: str) -> None:
            with open(os.path.join(staging, name), "rb", buffering=0) as part:
                upload(part, system, f"{target}/{name}")

        _publish(path, earlier, _list_local(staging), put, messages)


@contextmanager
def shared_folder(path: str, messages: Messages) -> Iterator[str]:
    """Do as `staged_folder` does for a cluster, whose workers share only the place where the output goes."""
    if not is_remote(path):
        yield from _staged_locally(path, messages)
        return
    staging = hidden_beside(f"{path.rstrip('/')}/parts")
    with reported(path):
        (system, target), source = file_system(path), staging.partition("://")[2]
        earlier = Earlier.among(path, _list_remote(system, target))

        def put(name: str) -> None:
            _copy(system, f"{source}/{name}", f"{target}/{name}")

        try:
            yield staging
            _publish(path, earlier, _list_remote(system, source), put, messages)
        finally:
            try:
                for name in _list_remote(system, source):
                    system.delete_file(f"{source}/{name}")
                # Arrow leaves a marker for a folder that it has emptied.
                with suppress(FileNotFoundError):
                    system.delete_dir(source)
            except OSError as error:
                messages.warn(f"{staging}: cannot remove these staged parts: {cause_of(error)}")


def _publish(address: str, earlier: Earlier, new: Listing, put: Callable[[str], None], messages: Messages) -> None:
    """Put whole parts in an object store one by one. It cannot rename, so there is no way back."""
    (system, target), folder = file_system(address), address.rstrip("/")
    old = earlier.replaceable(address, _list_remote(system, target), new)
    if old and not earlier.is_sealed:
        aside = hidden_beside(f"{folder}/old")
        for name in old:
            _copy(system, f"{target}/{name}", f"{aside.partition('://')[2]}/{name}{_KEPT}")
        _warn_of_kept_parts(address, aside, messages)
    seals = earlier.seals or {seal_of({})}
    if not earlier.seals:
        # With this seal, which fits no parts, a second run can go on after a failure below.
        with suppress(OSError):
            upload(io.BytesIO(), system, f"{target}/{min(seals)}")
    steps = [("write", name, partial(put, name)) for name in sorted(new)]
    # The last goes first, so that a failure leaves no gap in the numbers.
    steps += [
        ("delete", name, partial(system.delete_file, f"{target}/{name}")) for name in old[::-1] if name not in new
    ]
    for done, (verb, name, step) in enumerate(steps):
        try:
            step()
        except OSError as error:
            raise DataError(
                f"{folder}/{name}: cannot {verb} it: {cause_of(error)}",
                "The folder is only partly replaced: run again, or name a new one with -o." if done else "",
            ) from error
    seal = seal_of({name: mark for name, mark in _list_remote(system, target).items() if name in new})
    try:
        upload(io.BytesIO(), system, f"{target}/{seal}")
    except OSError as error:
        messages.warn(f"{folder}/{seal}: cannot write it, so the next run cannot delete these parts: {cause_of(error)}")
        return
    # A seal that stays fits no parts, and does no harm.
    with suppress(OSError):
        for name in seals - {seal}:
            system.delete_file(f"{target}/{name}")


def _staged_locally(path: str, messages: Messages) -> Iterator[str]:
    """Stage parts for a local folder.

    One that exists is never replaced, as it may be a mount point or a working folder.
    """
    target = os.path.realpath(path)
    with reported(path):
        earlier = Earlier.among(path, _list_local(target))
    staging = hidden_beside(os.path.join(target, "parts") if os.path.exists(target) else target)
    try:
        with reported(path):
            os.mkdir(staging)
        yield staging
        with reported(path):
            new = _list_local(staging)
            with open(os.path.join(staging, seal := seal_of(new)), "x"):
                pass
            if os.path.exists(target):
                old = earlier.replaceable(path, now := _list_local(target), new)
                aside = _swap(staging, target, [*old, *(earlier.seals & now.keys())], [seal, *sorted(new)])
                if earlier.is_sealed or not old:
                    shutil.rmtree(aside, ignore_errors=True)
                else:
                    _warn_of_kept_parts(path, _moved_out(aside, target), messages)
            else:
                # A killed worker may have left half a part under a hidden name.
                for name in set(os.listdir(staging)) - {*new, seal}:
                    os.unlink(os.path.join(staging, name))
                os.rename(staging, target)
                sync_folder(os.path.dirname(target))
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _swap(staging: str, target: str, old: list[str], new: list[str]) -> str:
    """Move the old files to a folder and the new ones in, and return that folder. If cut short, move all back."""
    aside = hidden_beside(os.path.join(target, "old"))
    moves = [(f"{target}/{name}", f"{aside}/{name}{_KEPT}") for name in old]
    moves += [(f"{staging}/{name}", f"{target}/{name}") for name in new]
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
    return aside


def _moved_out(aside: str, target: str) -> str:
    """Move `aside` beside the target if possible, since some readers look into hidden folders. Return its path."""
    with suppress(OSError):
        os.rename(aside, outside := hidden_beside(target))
        return outside
    return aside
