"""Closes what users' functions left open, since winstat ends without Python's own clean-up."""

import gc
import io
from contextlib import suppress
from typing import Any

from winstat_cli.errors import cause_of
from winstat_cli.messages import Messages


def finish_functions(messages: Messages) -> None:
    # They are held from the start, since a file that is merely freed hides its failure to flush.
    # The abstract class also claims Arrow's streams, and closing one of those would publish half an upload.
    files = [each for each in gc.get_objects() if io.IOBase.__base__ in type(each).__mro__]
    _drop_scripts()
    _close(files, messages)


def _drop_scripts() -> None:
    """Frees the globals of each FILE.py, newest first, so that the likes of a ZipFile finish their work."""
    for names in [each for each in gc.get_objects() if type(each) is dict and "__builtins__" in each]:
        if names.get("__name__") == "<run_path>":
            while names:
                names.popitem()


def _close(files: list[Any], messages: Messages) -> None:
    """Those that are open for writing, outermost first: text, then the likes of gzip, then plain buffers."""
    for layer in (io.TextIOBase, io.IOBase, io.BufferedWriter | io.BufferedRandom):
        for file in files:
            is_plain = type(file).__module__ == "_io"
            if not isinstance(file, layer) or (layer is io.IOBase and is_plain):
                continue
            name = "a file"
            try:
                with suppress(ValueError, AttributeError):
                    name = getattr(file, "name", name)
                    if file.writable():
                        file.close()
            except OSError as error:
                messages.warn(f"{name}: cannot write it: {cause_of(error)}")
