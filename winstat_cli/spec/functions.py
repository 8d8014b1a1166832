"""Users' own functions, and how they are found."""

import atexit
import os
import runpy
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from typing import Any

from winstat_cli.core.errors import DataError, UsageError

Function = Callable[..., Any]
# A function, or FILE.py:NAME or MODULE:NAME.
FunctionSource = str | Function
NumbaOptions = tuple[tuple[str, object], ...]


def describe_failure(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".rstrip(": ")


@dataclass(frozen=True)
class UserFunction:
    """It is known by its name, so a saved state still fits once its file has moved."""

    name: str
    source: FunctionSource = field(compare=False)
    flag: str = field(compare=False)
    # The working folder where it was named. A cluster's workers have another.
    folder: str = field(compare=False)

    @classmethod
    def parse(cls, source: FunctionSource, flag: str) -> "UserFunction":
        if isinstance(source, str):
            return cls(source.rpartition(":")[2], source, flag, os.getcwd())
        if not callable(source):
            raise UsageError(f"{flag} must be a function, FILE.py:NAME or MODULE:NAME, not {source!r}")
        return cls(getattr(source, "__name__", "func"), source, flag, "")

    def load(self) -> Function:
        return _load(self.source, self.flag, self.folder) if isinstance(self.source, str) else self.source


@cache
def _load(reference: str, flag: str, folder: str) -> Function:
    origin, _, name = reference.rpartition(":")
    if not origin or not name:
        raise UsageError(f'{flag}: cannot read "{reference}"', "Write FILE.py:NAME or MODULE:NAME.")
    is_file, path = origin.endswith(".py"), os.path.join(folder, origin)
    if is_file and not os.path.isfile(path):
        raise DataError(f"{flag}: {origin}: no such file")
    # As when Python runs a script, its neighbours can be imported.
    sys.path.append(os.path.dirname(os.path.realpath(path)) if is_file else folder)
    # At exit, Python's collector may drop what a file has buffered. Emptying the script's variables closes it properly.
    # The script's own handlers are registered later, and so run earlier.
    at_exit = ExitStack()
    atexit.register(at_exit.close)
    try:
        function = runpy.run_path(path).get(name) if is_file else getattr(import_module(origin), name, None)
    except (Exception, SystemExit) as error:
        raise UsageError(f"{flag}: cannot load {origin}: {describe_failure(error)}") from error
    if not callable(function):
        raise UsageError(f'{flag}: {origin} has no function "{name}"')
    own_file = path if is_file else os.path.join(folder, *origin.split(".")) + ".py"
    if getattr(function, "__globals__", {}).get("__file__") == own_file:
        at_exit.callback(function.__globals__.clear)
    return function  # type: ignore[no-any-return]
