"""The program's entry, and its one error boundary."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from types import ModuleType
from typing import Any, NoReturn

from winstat_cli.errors import DataError, UsageError, WinstatError, cause_of
from winstat_cli.messages import Messages, guard_standard_error, printable

INTERRUPTED = 130
# Whether code other than winstat's may have work left for the exit: a user's function, or Dask.
_has_guests = False


def _shorten_imports() -> None:
    """Spares NumPy and pyarrow some work that only guests could miss. Together it is a tenth of a small job's time."""
    if "numpy" in sys.modules:
        return
    # Arrow's libraries link thousands of functions, of which a job calls few.
    sys.setdlopenflags(os.RTLD_LAZY)
    modules: dict[str, Any] = sys.modules
    # pyarrow prefers it to pickle wherever it is installed.
    modules.setdefault("cloudpickle", None)
    # These only attach docstrings.
    for name in ("numpy._core._add_newdocs", "numpy._core._add_newdocs_scalars"):
        modules[name] = ModuleType(name)


def _handle(command: str, values: dict[str, Any]) -> int:
    from winstat_cli.backend import backend_name
    from winstat_cli.cli.jobs import make_job
    from winstat_cli.spec.writing import ReaderGoneError

    global _has_guests
    job, messages = make_job(command, values), Messages(bool(values.get("quiet")))
    _has_guests = bool(job.request.functions or job.scheduler)
    if not _has_guests:
        _shorten_imports()
    for flag in values.get("repeated", ()):
        advice = "; for several, write one comma list" if flag.takes_windows else ""
        messages.note(f"{flag.names[0]} is given more than once, and the last counts: {values[flag.field]}{advice}")
    backend_name()
    if command == "inspect":
        from winstat_cli.engine.inspection import inspect as work
    else:
        from winstat_cli.engine.run import run as work
    from winstat_cli.memory import keep_freed_memory

    keep_freed_memory()
    gc.freeze()
    gc.enable()
    try:
        return work(job, messages)
    except ReaderGoneError:
        return 0
    except BrokenPipeError as error:
        # `run` would take it for standard output's, and say nothing.
        raise DataError(f"a pipe or connection other than the output broke: {cause_of(error)}") from error


def _dispatch(arguments: list[str]) -> int:
    from winstat_cli.cli.flags import ALL
    from winstat_cli.cli.line import read_line

    if arguments[:1] == ["--"]:
        del arguments[0]
    if len(arguments) > 1 and arguments[0] in ("--debug", "--quiet") and arguments[1] in ALL:
        arguments[:2] = arguments[1::-1]
    first = arguments[0].replace("_", "-") if arguments else ""
    command, words = (first, arguments[1:]) if first in ALL else (None, arguments)

    def handle(name: str, values: dict[str, Any]) -> int:
        return _handle(name, values | {"arguments": arguments})

    if command and (values := read_line(command, words)) is not None:
        return handle(command, values)
    from winstat_cli.cli.app import run_program

    if arguments:
        return run_program(command, words, handle)
    run_program(None, ["--help"], handle)
    return UsageError.exit_status


def run(arguments: Sequence[str]) -> int:
    """Returns the exit status."""
    try:
        return _dispatch(list(arguments))
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        # Only completion gets here.
        return 0
    except Exception as error:
        if "--debug" in arguments:
            import traceback

            traceback.print_exc()
        if isinstance(error, WinstatError):
            failure = error
        elif isinstance(error, MemoryError) or "can't start new thread" in str(error):
            failure = DataError(
                "out of memory", "Compute fewer columns with -c, or choose a shorter window or fewer --threads."
            )
        elif isinstance(error, OSError):
            failure = DataError(cause_of(error))
        else:
            failure = DataError(
                f"unexpected {type(error).__name__}: {cause_of(error)}", "Please report this, with what --debug shows."
            )
        lines = filter(None, (f"winstat: {failure.message}", *failure.excerpt, failure.hint))
        print("\n  ".join(map(printable, lines)), file=sys.stderr)
        return failure.exit_status


def _end_by_signal(number: int, frame: object) -> NoReturn:
    """Unwinding removes what was half written. A closing terminal hangs up twice, which must not cut that short."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    raise SystemExit(128 + number)


def _fill_closed_streams() -> None:
    """A file opened later must not take the number of a closed standard stream, and get what was meant for that."""
    for number, mode in enumerate((os.O_WRONLY, os.O_RDONLY, os.O_WRONLY)):
        try:
            os.fstat(number)
        except OSError:
            os.open(os.devnull, mode)


def _leave(status: int) -> NoReturn:
    """A reader may be blocked on a pipe, and tearing NumPy and Arrow down would only take time."""
    try:
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, AttributeError, ValueError):
                stream.flush()
        if _has_guests:
            from winstat_cli.spec.function_files import finish_functions

            finish_functions(Messages())
    finally:
        os._exit(status)


def main() -> NoReturn:
    _fill_closed_streams()
    guard_standard_error()
    # winstat has threads of its own, and those of BLAS would make sums depend on the number of cores.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[variable] = "1"
    # Imports make many objects and no garbage.
    gc.disable()
    signal.signal(signal.SIGTERM, _end_by_signal)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, _end_by_signal)
    status = 1
    # The first handler to be registered runs last, after those of guests.
    atexit.register(lambda: _leave(status))
    try:
        status = run(sys.argv[1:])
    except SystemExit as stop:
        status = stop.code if isinstance(stop.code, int) else 1
    if _has_guests:
        sys.exit(status)
    _leave(status)
