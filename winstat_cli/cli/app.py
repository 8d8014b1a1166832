"""The Typer application, built from the table of flags. It serves help, completion and faulty lines."""

import inspect
import os
import shutil
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from winstat_cli import __version__
from winstat_cli.backend import backend_name
from winstat_cli.cli.faults import explained
from winstat_cli.cli.flags import Flag, arguments_of, flags_of
from winstat_cli.cli.help import ARGUMENT_NAMES, COMMANDS, TOP_OPTIONS, command_page, overview_page
from winstat_cli.spec.statistics import statistics_of

Handler = Callable[[str, dict[str, Any]], Any]

_WIDEST_PAGE = 120
_LONGEST_BRIEF = 56
# Any level will do, and these are offered.
_PERCENTILES = ("p50", "p90", "p95", "p99")


def _completer(choices: Sequence[str]) -> Callable[[str], list[str]]:
    """Completes the last item of a comma list."""

    def complete(incomplete: str) -> list[str]:
        done = incomplete[: max(incomplete.rfind(","), incomplete.rfind(":")) + 1]
        return [done + choice for choice in choices if (done + choice).startswith(incomplete)]

    return complete


def _parameter(name: str, kind: Any, declaration: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=declaration, annotation=kind)


def _option(flag: Flag) -> inspect.Parameter:
    completer = _completer([choice.partition(":")[0] for choice in flag.choices]) if flag.choices else None
    # Only completion shows this. Typer would wrap a long one, and a shell would take each line for a choice.
    brief = textwrap.shorten(flag.help.partition(". ")[0], _LONGEST_BRIEF, placeholder="...")
    declaration = typer.Option(None, *flag.spellings.split(), help=brief, autocompletion=completer)
    # Numbers stay text here, and the job refuses a bad one in its own words.
    kind = str if flag.kind in (int, float) else flag.kind
    return _parameter(flag.field, kind | None, declaration)


def _argument(field: str, command: str) -> inspect.Parameter:
    statistics = statistics_of(command)
    offered = [*statistics, *_PERCENTILES] if "quantile" in statistics else statistics
    completer = _completer(offered) if field == "stats" else None
    return _parameter(field, str, typer.Argument(..., metavar=ARGUMENT_NAMES[field], autocompletion=completer))


def _command(name: str, handle: Handler) -> Callable[..., Any]:
    def command(**values: Any) -> Any:
        return handle(name, values)

    parameters = [
        *(_argument(field, name) for field in arguments_of(name)),
        _parameter("paths", list[str] | None, typer.Argument(None, metavar="FILE")),
        *(_option(flag) for _, flag in flags_of(name)),
    ]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"winstat {__version__} ({backend_name()} back end)")
        raise typer.Exit


def _top(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help=TOP_OPTIONS["--version"]
    ),
) -> None:
    return


def _page_width() -> int:
    return min(shutil.get_terminal_size().columns, _WIDEST_PAGE)


def _bold(text: str) -> str:
    """Typer takes the style out again unless it prints to a terminal."""
    return text if os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb" else typer.style(text, bold=True)


class _Command(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        formatter.write(command_page(self.name or "", _page_width(), _bold))


class _Program(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        formatter.write(overview_page(_page_width(), _bold))


def make_program(only: str | None, handle: Handler) -> Any:
    """The whole program, or `only` one of its commands, since building each takes time."""
    # Underscores in an option's name give pandas' spelling.
    settings = {"help_option_names": ["--help", "-h"], "token_normalize_func": lambda token: token.replace("_", "-")}
    app = typer.Typer(cls=_Program, context_settings=settings, pretty_exceptions_enable=False, add_completion=not only)
    if not only:
        app.callback()(_top)
    for name in [only] if only else COMMANDS:
        declare = app.command(name, cls=_Command, help=COMMANDS[name].summary, context_settings=settings)
        declare(_command(name, handle))
    return typer.main.get_command(app)


def run_program(command: str | None, words: list[str], handle: Handler) -> int:
    """`words` are those after the command, if there is one. Returns the exit status."""
    name = f"winstat {command}" if command else "winstat"
    try:
        return int(make_program(command, handle).main(words, name, standalone_mode=False) or 0)
    except typer.TyperException as error:
        raise explained(error, command, words) from None
    except SystemExit as stop:
        # Typer counts it a failure if the reader of a page closes the pipe.
        if isinstance(stop.__context__, BrokenPipeError):
            return 0
        raise
