"""Loads Matplotlib so that it prints nothing and leaves nothing behind, even for a user with no home."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from tempfile import TemporaryDirectory

# DejaVu comes with Matplotlib. Those of the others that are installed supply the scripts that it lacks.
_FONTS = (
    *("DejaVu Sans", "Noto Sans CJK JP", "Noto Sans CJK SC", "Hiragino Sans", "PingFang SC", "WenQuanYi Zen Hei"),
    *("Noto Sans Devanagari", "Noto Sans Thai", "Droid Sans Fallback", "Arial Unicode MS"),
)
_FOLDER_VARIABLE = "MPLCONFIGDIR"


def _usual_folders() -> list[str]:
    """For its settings and its cache, as `matplotlib.get_configdir` and `get_cachedir` document them."""
    if named := os.environ.get(_FOLDER_VARIABLE):
        return [named]
    if not sys.platform.startswith(("linux", "freebsd")):
        return [os.path.expanduser("~/.matplotlib")]
    bases = (("XDG_CONFIG_HOME", "~/.config"), ("XDG_CACHE_HOME", "~/.cache"))
    return [os.path.join(os.environ.get(name) or os.path.expanduser(usual), "matplotlib") for name, usual in bases]


def _can_write_in(folder: str) -> bool:
    # A user with no home keeps the ~.
    if folder.startswith("~"):
        return False
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


def _import_quietly() -> None:
    """Standard error is shut meanwhile, since the font lister that Matplotlib runs uses it too."""
    errors, nowhere = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    sys.stderr.flush()
    os.dup2(nowhere, 2)
    try:
        import_module("matplotlib.font_manager")
    finally:
        sys.stderr.flush()
        os.dup2(errors, 2)
        os.close(errors)
        os.close(nowhere)


@contextmanager
def matplotlib_loaded() -> Iterator[None]:
    """Any use of Matplotlib goes inside this.

    Matplotlib would make a temporary folder itself, and leave its removal to an exit handler, which winstat skips.
    """
    with ExitStack() as stack:
        if not all(map(_can_write_in, _usual_folders())):
            os.environ[_FOLDER_VARIABLE] = stack.enter_context(TemporaryDirectory(prefix="winstat-"))
            stack.callback(os.environ.pop, _FOLDER_VARIABLE)
        _import_quietly()
        yield


def installed_fonts() -> list[str]:
    from matplotlib.font_manager import fontManager

    installed = {font.name for font in fontManager.ttflist}
    return [*filter(installed.__contains__, _FONTS), "sans-serif"]
