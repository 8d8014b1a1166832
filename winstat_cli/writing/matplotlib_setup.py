"""Loads Matplotlib so that it prints nothing and leaves nothing behind, even for a user with no home."""

import atexit
import os
import shutil
import sys
from importlib import import_module
from typing import Any

# DejaVu comes with Matplotlib. Those of the others that are installed supply the scripts that it lacks.
_FONTS = (
    *("DejaVu Sans", "Noto Sans CJK JP", "Noto Sans CJK SC", "Hiragino Sans", "PingFang SC", "WenQuanYi Zen Hei"),
    *("Noto Sans Devanagari", "Noto Sans Thai", "Droid Sans Fallback", "Arial Unicode MS"),
)


def _load() -> Any:
    """Returns its module of fonts. Standard error is shut meanwhile, since the font lister that it runs uses it too."""
    folder, errors, nowhere = os.environ.get("MPLCONFIGDIR"), os.dup(2), os.open(os.devnull, os.O_WRONLY)
    sys.stderr.flush()
    os.dup2(nowhere, 2)
    try:
        return import_module("matplotlib.font_manager")
    finally:
        sys.stderr.flush()
        os.dup2(errors, 2)
        os.close(errors)
        os.close(nowhere)
        if (temporary := os.environ.get("MPLCONFIGDIR")) and temporary != folder:
            # Matplotlib would remove this at the exit, but winstat leaves without running exit handlers.
            atexit.unregister(shutil.rmtree)
            shutil.rmtree(temporary, ignore_errors=True)


def load_fonts() -> list[str]:
    """Call this before any other use of Matplotlib."""
    installed = {font.name for font in _load().fontManager.ttflist}
    return [*filter(installed.__contains__, _FONTS), "sans-serif"]
