"""The Typer application, built from the table of flags. It serves completion and the options that have no command."""

import inspect
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import typer

from winstat_cli import __version__
from winstat_cli.backend import backend_name
from winstat_cli.cli.flags import HELP_OPTIONS, TOP_OPTIONS, Flag, arguments_of, flags_of
from winstat_cli.cli.help import ARGUMENT_NAMES, COMMANDS
from winstat_cli.spec.statistics import statistics_of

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


def _command(name: str) -> Callable[..., Any]:
    def command(**values: Any) -> Any:
        return values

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


def make_program() -> Any:
    # Underscores in an option's name give pandas' spelling.
    settings = {"help_option_names": list(HELP_OPTIONS), "token_normalize_func": lambda token: token.replace("_", "-")}
    app = typer.Typer(context_settings=settings, pretty_exceptions_enable=False)
    app.callback()(_top)
    for name, intro in COMMANDS.items():
        app.command(name, help=intro.summary, context_settings=settings)(_command(name))
    return typer.main.get_command(app)


def run_program(words: list[str]) -> int:
    """Returns the exit status."""
    return int(make_program().main(words, "winstat", standalone_mode=False) or 0)
