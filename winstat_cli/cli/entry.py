"""The program's entry, and its one error boundary."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NoReturn

from winstat_cli.errors import DataError, UsageError, WinstatError, cause_of
from winstat_cli.messages import Messages, guard_standard_error, printable

INTERRUPTED = 130
# Whether code other than winstat's may have work left for the exit: a user's function, or Dask.
_has_guests = False


def _handle(command: str, values: dict[str, Any]) -> int:
    from winstat_cli.backend import backend_name
    from winstat_cli.cli.jobs import make_job
    from winstat_cli.spec.writing import ReaderGoneError

    global _has_guests
    job, messages = make_job(command, values), Messages(bool(values.get("quiet")))
    _has_guests = bool(job.request.functions or job.scheduler)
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
        # Typer would take it for standard output's, and say nothing.
        raise DataError(f"a pipe or connection other than the output broke: {cause_of(error)}") from error


def _usage_error(error: Exception, command: str | None) -> UsageError:
    from winstat_cli.cli.flags import commands_with

    option = getattr(error, "option_name", "").replace("_", "-")
    if option == "--append":
        return UsageError(
            "there is no --append",
            "--keep-all keeps the input's columns. To add rows to a file, use >> with --omit-header.",
        )
    owners = commands_with(option)
    if command == "calc" and len(option) == 2 and not owners:
        return UsageError(f"there is no option {option}", "If a formula starts with a minus, give it a name: 'y = -x'.")
    if owners and command not in owners:
        listed = f"{', '.join(owners[:-1])} and {owners[-1]}" if len(owners) > 1 else owners[0]
        return UsageError(
            f"{option} is an option of {listed}" + (f", not of {command}" if command else ""),
            "" if command else "Put it after the command.",
        )
    return UsageError(
        getattr(error, "format_message", error.__str__)().rstrip("."),
        f"See winstat {command + ' ' if command else ''}--help.",
    )


def _dispatch(arguments: list[str]) -> int:
    import typer

    from winstat_cli.cli.app import make_program
    from winstat_cli.cli.help import COMMANDS

    if len(arguments) > 1 and arguments[0] in ("--debug", "--quiet") and arguments[1] in COMMANDS:
        arguments[:2] = arguments[1::-1]
    command = arguments[0] if arguments and arguments[0] in COMMANDS else None
    program = make_program(command, lambda chosen, values: _handle(chosen, values | {"arguments": arguments}))
    name = f"winstat {command}" if command else "winstat"
    try:
        status = program.main(arguments[1:] if command else arguments or ["--help"], name, standalone_mode=False)
    except typer.TyperException as error:
        raise _usage_error(error, command) from None
    return int(status or 0) if arguments else UsageError.exit_status


def run(arguments: Sequence[str]) -> int:
    """Returns the exit status."""
    try:
        return _dispatch(list(arguments))
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        # Only help and the version get here.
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
