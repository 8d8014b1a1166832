"""The Typer application, built from the table of flags."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import typer

from winstat_cli import __version__
from winstat_cli.backend import backend_name
from winstat_cli.cli.flags import MOVING, Flag, flags_of
from winstat_cli.cli.help import COMMANDS, OVERVIEW, statistics_of, stats_help, with_examples

Handler = Callable[[str, dict[str, Any]], int]


def _completer(choices: Sequence[str]) -> Callable[[str], list[str]]:
    """Completes the last item of a comma list."""

    def complete(incomplete: str) -> list[str]:
        done = incomplete[: max(incomplete.rfind(","), incomplete.rfind(":")) + 1]
        return [done + choice for choice in choices if (done + choice).startswith(incomplete)]

    return complete


def _parameter(name: str, kind: Any, declaration: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=declaration, annotation=kind)


def _option(panel: str, flag: Flag) -> inspect.Parameter:
    declaration = typer.Option(
        None,
        *flag.spellings.split(),
        help=flag.help,
        metavar=flag.metavar or None,
        rich_help_panel=panel,
        show_default=False,
        autocompletion=_completer([choice.partition(":")[0] for choice in flag.choices]) if flag.choices else None,
    )
    return _parameter(flag.field, flag.kind | None, declaration)


def _command(name: str, handle: Handler) -> Callable[..., int]:
    def command(**values: Any) -> int:
        return handle(name, values)

    files = typer.Argument(
        None, metavar="[FILE]...", help="Files, globs or folders. Default: standard input.", show_default=False
    )
    parameters = [_parameter("paths", list[str] | None, files), *(_option(*each) for each in flags_of(name))]
    if name in MOVING:
        stats = typer.Argument(
            ..., metavar="STATS", help=stats_help(name), autocompletion=_completer(statistics_of(name))
        )
        parameters.insert(0, _parameter("stats", str, stats))
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"winstat {__version__} ({backend_name()} back end)")
        raise typer.Exit


def _top(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version and the back end."
    ),
) -> None:
    return


def make_app(commands: Iterable[str], handle: Handler) -> typer.Typer:
    """Building a command takes time, so a run builds only its own."""
    # Underscores in an option's name give pandas' spelling.
    settings = {"help_option_names": ["--help", "-h"], "token_normalize_func": lambda token: token.replace("_", "-")}
    app = typer.Typer(context_settings=settings, pretty_exceptions_enable=False, rich_markup_mode="rich")
    app.callback(help=with_examples(*OVERVIEW))(_top)
    for name in commands:
        app.command(name, help=with_examples(*COMMANDS[name]))(_command(name, handle))
    return app
