"""The Typer application, built from the table of flags."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import typer
from typer.core import TyperCommand

from winstat_cli import __version__
from winstat_cli.backend import backend_name
from winstat_cli.cli.flags import WITH_STATS, Flag, flags_of
from winstat_cli.cli.help import COMMANDS, OVERVIEW, formulas_help, stats_help, with_examples
from winstat_cli.spec.statistics import statistics_of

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
        metavar=flag.metavar,
        rich_help_panel=panel,
        show_default=False,
        autocompletion=_completer([choice.partition(":")[0] for choice in flag.choices]) if flag.choices else None,
    )
    return _parameter(flag.field, flag.kind | None, declaration)


def _arguments_of(command: str) -> tuple[str, ...]:
    """The fields of those that come before FILE."""
    return {"calc": ("calc",), "resample": ("every", "stats")}.get(command, ("stats",) if command in WITH_STATS else ())


def _argument(field: str, command: str) -> Any:
    if field == "calc":
        return typer.Argument(..., metavar="FORMULAS", help="NAME = EXPRESSION, parted by ; or line breaks. Or @FILE.")
    if field == "every":
        return typer.Argument(..., metavar="EVERY", help="The length of a bin: 30s, 5min, 1h, 1d, 1w, 1mo, 1q or 1y.")
    completer = _completer(statistics_of(command))
    return typer.Argument(..., metavar="STATS", help=stats_help(command), autocompletion=completer)


def _command(name: str, handle: Handler) -> Callable[..., int]:
    def command(context: typer.Context, **values: Any) -> int:
        return handle(name, values | {"repeated": context.meta.get("repeated", [])})

    files = typer.Argument(
        None, metavar="FILE", help="Files, globs or folders. Default: standard input.", show_default=False
    )
    parameters = [
        *(_parameter(field, str, _argument(field, name)) for field in _arguments_of(name)),
        _parameter("paths", list[str] | None, files),
        *(_option(*each) for each in flags_of(name)),
    ]
    parameters.append(_parameter("context", typer.Context, None))
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"winstat {__version__} ({backend_name()} back end)")
        raise typer.Exit


def _top(
    version: bool = typer.Option(
        False, "--version", metavar="", callback=_show_version, is_eager=True, help="Show the version and the back end."
    ),
) -> None:
    return


def _repeated(command: str, given: list[str]) -> list[Flag]:
    """The options of one value that were given more than once."""
    return [flag for _, flag in flags_of(command) if flag.kind in (str, int, float) and given.count(flag.field) > 1]


class _QuickCommand(TyperCommand):
    """Typer converts values through pydantic, whose import is a quarter of a small job's time.

    A line that is in order needs only Typer's parser, `int` and `float`. Help, completion and faults go the full way.
    """

    def format_help(self, ctx: Any, formatter: Any) -> None:
        if self.name == "calc":
            self.epilog = formulas_help()
        super().format_help(ctx, formatter)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given, extra, in_order = self.make_parser(ctx).parse_args(list(args))
        numbers = {flag.field: flag.kind for _, flag in flags_of(self.name or "") if flag.kind in (int, float)}
        lacks_argument = any(given.get(field) is None for field in _arguments_of(self.name or ""))
        if not (extra or lacks_argument or "help" in given or ctx.resilient_parsing):
            with suppress(ValueError):
                ctx.params = {name: numbers[name](value) if name in numbers else value for name, value in given.items()}
                ctx.meta["repeated"] = _repeated(self.name or "", [parameter.name for parameter in in_order])
                return []
        return super().parse_args(ctx, args)


def make_program(only: str | None, handle: Handler) -> Any:
    """The whole program, or `only` one of its commands, since building each takes time."""
    # Underscores in an option's name give pandas' spelling.
    settings = {"help_option_names": ["--help", "-h"], "token_normalize_func": lambda token: token.replace("_", "-")}
    app = typer.Typer(
        context_settings=settings, pretty_exceptions_enable=False, add_completion=not only, rich_markup_mode="rich"
    )
    if not only:
        app.callback(help=with_examples(*OVERVIEW))(_top)
    for name in [only] if only else COMMANDS:
        declare = app.command(name, cls=_QuickCommand, help=with_examples(*COMMANDS[name]), context_settings=settings)
        declare(_command(name, handle))
    return typer.main.get_command(app)
