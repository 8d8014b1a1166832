"""The program's entry, and its one error boundary."""

import atexit
import gc
import io
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from winstat_cli.cli.app import run_app
from winstat_cli.core import backend, parallel
from winstat_cli.core.errors import DataError, WinstatError, cause_of
from winstat_cli.core.messages import Messages, guard_standard_error, printable
from winstat_cli.spec.job import Job
from winstat_cli.spec.writing import ReaderGoneError

INTERRUPTED = 130
# Of the signals that ask a program to end, these exist on this system.
_ENDINGS = [each for each in signal.Signals if each.name in ("SIGTERM", "SIGHUP", "SIGBREAK")]
_SECONDS_FOR_THREADS = 0.2


def _run_job(job: Job, messages: Messages) -> int:
    """Run the job. NumPy and pyarrow are first imported here, so that help and completion do not wait for them."""
    # A bad WINSTAT_BACKEND is refused before any data is read.
    backend.backend_name()
    from winstat_cli.core.memory import keep_freed_memory

    keep_freed_memory()
    if job.request.command == "inspect":
        from winstat_cli.engine.inspection import inspect as work
    else:
        from winstat_cli.engine.run import run as work
    # The collector need not look at the modules again, unless it is to close a user's function's files at exit.
    if not job.request.functions:
        gc.freeze()
    gc.enable()
    try:
        return work(job, messages)
    except ReaderGoneError:
        return 0
    except (BrokenPipeError, EOFError) as error:
        # Typer would take these for the standard streams', and hide their cause.
        raise DataError(f"a pipe or connection other than the output broke: {cause_of(error)}") from error


def run(arguments: Sequence[str]) -> int:
    """Run a command line, report any failure, and return the exit status."""
    try:
        return run_app(arguments, _run_job)
    except KeyboardInterrupt:
        return INTERRUPTED
    except Exception as error:
        if "--debug" in arguments:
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
    """Exit by unwinding, which removes what was half written.

    A closing terminal hangs up twice, and the second signal must not cut that short.
    """
    for ending in _ENDINGS:
        signal.signal(ending, signal.SIG_IGN)
    raise SystemExit(128 + number)


def _fill_closed_streams() -> None:
    """Fill closed standard streams, so that no file opened later takes the number of one and gets its output."""
    for number, mode in enumerate((os.O_WRONLY, os.O_RDONLY, os.O_WRONLY)):
        try:
            os.fstat(number)
        except OSError:
            os.open(os.devnull, mode)


def _leave_if_blocked(status: int) -> None:
    """Exit at once if a thread still waits on a pipe. Waking while Python shuts down, it could abort the process."""
    if not parallel.wait_until_idle(_SECONDS_FOR_THREADS):
        with suppress(OSError, AttributeError, ValueError):
            sys.stderr.flush()
            sys.stdout.flush()
        os._exit(status)


def main() -> NoReturn:
    _fill_closed_streams()
    guard_standard_error()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Help gets the same bytes on every system, as rows do.
        sys.stdout.reconfigure(encoding="utf-8", newline="\n")
    # winstat has threads of its own, and those of BLAS would make sums depend on the number of cores.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[variable] = "1"
    # Imports make many objects and no garbage.
    gc.disable()
    for ending in _ENDINGS:
        # nohup has told the process to ignore a hang-up.
        if signal.getsignal(ending) != signal.SIG_IGN:
            signal.signal(ending, _end_by_signal)
    status = 1
    # The first handler to be registered runs last, after those of libraries and of users' functions.
    atexit.register(lambda: _leave_if_blocked(status))
    try:
        status = run(sys.argv[1:])
    except SystemExit as stop:
        status = stop.code if isinstance(stop.code, int) else 1
    sys.exit(status)
