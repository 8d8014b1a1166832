"""Chooses between the compiled loops and their NumPy twins. Imports neither NumPy nor pyarrow."""

import os
from functools import cache
from importlib import import_module
from types import ModuleType

from winstat_cli.core.errors import UsageError

# The compiled loops take the widest vectors that the processor has, up to this many floats.
MOST_LANES = 8


@cache
def _built(extension: str) -> ModuleType | None:
    try:
        return import_module(f"winstat_cli._native.{extension}")
    except ImportError:
        return None


def compiled(extension: str) -> ModuleType | None:
    """Return the module built from `_native/<extension>.cpp`, or None where its NumPy twin is to run."""
    wanted = os.environ.get("WINSTAT_BACKEND", "")
    if wanted not in ("", "numpy", "native"):
        raise UsageError(f'WINSTAT_BACKEND is "{wanted}"', "Set it to numpy or native, or unset it.")
    module = None if wanted == "numpy" else _built(extension)
    if module is None and wanted == "native":
        raise UsageError(
            "WINSTAT_BACKEND is native, but this install has no compiled code",
            "Install again with a C++17 compiler at hand, or unset WINSTAT_BACKEND.",
        )
    return module


def backend_name() -> str:
    return "native" if compiled("sliding") else "numpy"
