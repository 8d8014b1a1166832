"""-o DIR/: a folder of parts, which appears only once all of them are whole."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from winstat_cli.errors import UsageError
from winstat_cli.remote import file_system, is_remote
from winstat_cli.writing.destinations import hidden_beside, reported, sync_folder

_PART = re.compile(r"part-\d{5,}\.\w+")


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
        with reported(path):
            yield from _staged_remotely(path.rstrip("/"))
        return
    target = os.path.realpath(path)
    staging, old = hidden_beside(target), hidden_beside(target)
    with reported(path):
        _refuse_foreign(path, os.listdir(target) if os.path.exists(target) else [])
        os.mkdir(staging)
    try:
        yield staging
        with reported(path):
            for name in os.listdir(staging):
                if not _PART.fullmatch(name):
                    os.unlink(os.path.join(staging, name))
            if os.path.exists(target):
                shutil.copymode(target, staging)
                os.rename(target, old)
            os.rename(staging, target)
            sync_folder(os.path.dirname(target))
    finally:
        if os.path.exists(old) and not os.path.exists(target):
            os.rename(old, target)
        for leftover in (staging, old):
            shutil.rmtree(leftover, ignore_errors=True)


def _staged_remotely(address: str) -> Iterator[str]:
    """An object store cannot rename a folder, so the whole parts are moved in one by one."""
    from pyarrow.fs import FileSelector

    staging = hidden_beside(address)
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
