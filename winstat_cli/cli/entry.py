"""The program's entry, and its one error boundary."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from types import ModuleType
from typing import TYPE_CHECKING, Any, NoReturn

from winstat_cli import backend
from winstat_cli.errors import DataError, UsageError, WinstatError, cause_of
from winstat_cli.messages import Messages, guard_standard_error, printable

if TYPE_CHECKING:
    from winstat_cli.cli.line import ParsedLine

INTERRUPTED = 130
# The scripts of --install-completion set this, and pass no arguments.
_COMPLETION_REQUEST = "_WINSTAT_COMPLETE"
# Whether code other than winstat's may have work left for the exit: a user's function, or Dask.
_runs_foreign_code = False


def _shorten_imports() -> None:
    """Spares NumPy and pyarrow some work at start-up that only foreign code could miss."""
    if "numpy" in sys.modules:
        return
    # Arrow's libraries link thousands of functions, of which a job calls few.
    sys.setdlopenflags(os.RTLD_LAZY)
    modules: dict[str, Any] = sys.modules
    # pyarrow prefers it to pickle wherever it is installed.
    modules.setdefault("cloudpickle", None)
    # These only attach docstrings to NumPy's compiled functions.
    for name in ("numpy._core._add_newdocs", "numpy._core._add_newdocs_scalars"):
        modules.setdefault(name, ModuleType(name))


def _run_job(command: str, line: "ParsedLine", arguments: list[str]) -> int:
    from winstat_cli.cli.jobs import make_job
    from winstat_cli.spec.writing import ReaderGoneError

    global _runs_foreign_code
    values = line.values
    job, messages = make_job(command, values, arguments), Messages(bool(values.get("quiet")))
    _runs_foreign_code = bool(job.request.functions or job.scheduler)
    if not _runs_foreign_code:
        _shorten_imports()
    for flag in line.repeated:
        advice = "; for several, write one comma list" if flag.takes_windows else ""
        messages.note(f"{flag.names[0]} is given more than once, and the last counts: {values[flag.field]}{advice}")
    backend.backend_name()
    from winstat_cli.memory import keep_freed_memory, touch_heap

    if keep_freed_memory() and job.threads > 1:
        touch_heap(job.paths)
    if command == "inspect":
        from winstat_cli.engine.inspection import inspect as work
    else:
        from winstat_cli.engine.run import run as work
    gc.freeze()
    gc.enable()
    try:
        return work(job, messages)
    except ReaderGoneError:
        return 0
    except BrokenPipeError as error:
        # `run` would take it for standard output's, and say nothing.
        raise DataError(f"a pipe or connection other than the output broke: {cause_of(error)}") from error


def _show_help(command: str | None, is_brief: bool = False) -> int:
    from winstat_cli.cli.help import command_page, overview_page

    print(command_page(command, is_brief) if command else overview_page(), flush=True)
    return 0


def _run_typer(words: list[str]) -> int:
    from winstat_cli.cli.app import run_program

    return run_program(words)


def _dispatch(arguments: list[str]) -> int:
    from winstat_cli.cli.flags import ALL, HELP_OPTIONS
    from winstat_cli.cli.line import read_line, read_top_option

    if arguments[:1] == ["--"]:
        del arguments[0]
    if not arguments:
        if os.environ.get(_COMPLETION_REQUEST):
            return _run_typer([])
        _show_help(None)
        return UsageError.exit_status
    # These two may come before the command.
    place = next((place for place, word in enumerate(arguments) if word not in ("--debug", "--quiet")), 0)
    if (command := arguments[place].replace("_", "-")) in ALL:
        line = read_line(command, [*arguments[:place], *arguments[place + 1 :]])
        if line.help_option:
            return _show_help(command, is_brief=line.help_option == "-h")
        return _run_job(command, line, arguments)
    if command == "help":
        topic = "".join(arguments[place + 1 : place + 2]).replace("_", "-")
        return _show_help(topic if topic in ALL else None)
    option = read_top_option(arguments[place])
    return _show_help(None) if option in HELP_OPTIONS else _run_typer([option])


def run(arguments: Sequence[str]) -> int:
    """Returns the exit status."""
    try:
        return _dispatch(list(arguments))
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        # Only help and completion get here.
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
        if _runs_foreign_code:
            from winstat_cli.spec.function_files import finish_functions

            finish_functions(Messages())
    finally:
        os._exit(status)


def main() -> NoReturn:
    _fill_closed_streams()
    guard_standard_error()
    backend.settle()
    # winstat has threads of its own, and those of BLAS would make sums depend on the number of cores.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[variable] = "1"
    # Imports make many objects and no garbage.
    gc.disable()
    signal.signal(signal.SIGTERM, _end_by_signal)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, _end_by_signal)
    status = 1
    # The first handler to be registered runs last, after those of foreign code.
    atexit.register(lambda: _leave(status))
    try:
        status = run(sys.argv[1:])
    except SystemExit as stop:
        status = stop.code if isinstance(stop.code, int) else 1
    if _runs_foreign_code:
        sys.exit(status)
    _leave(status)
