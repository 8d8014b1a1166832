"""The Typer application. Its commands and their parameters come from the declared options."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any, cast

import typer
from typer.core import TyperCommand

from winstat_cli import __version__
from winstat_cli.cli import help as help_texts
from winstat_cli.cli.faults import explained
from winstat_cli.core.backend import backend_name
from winstat_cli.core.errors import UsageError
from winstat_cli.core.messages import Messages
from winstat_cli.spec.declaring import Flag, Option
from winstat_cli.spec.job import Job, make_job
from winstat_cli.spec.options import ALL, Common, arguments_of, flags_of
from winstat_cli.spec.statistics import statistics_of

# It runs a job, and returns the exit status.
Runner = Callable[[Job, Messages], int]

# Any level will do, and these are offered.
_PERCENTILES = ("p50", "p90", "p95", "p99")


class _Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """Typer puts braces around a required argument, which would read as part of what to type."""
        return [piece.strip("{}") for piece in super().collect_usage_pieces(ctx)]


def _with_hyphens(name: str) -> str:
    """Underscores work as well, as in pandas."""
    return name.replace("_", "-")


def _completer(choices: Sequence[str]) -> Callable[[str], list[str]]:
    """Return a function that completes the last item of a comma list."""

    def complete(incomplete: str) -> list[str]:
        done = incomplete[: max(incomplete.rfind(","), incomplete.rfind(":")) + 1]
        return [done + choice for choice in choices if (done + choice).startswith(incomplete)]

    return complete


def _parameter(name: str, kind: Any, declaration: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=declaration, annotation=kind)


def _option(option: Option[Any], flag: Flag, panel: str, is_brief: bool) -> inspect.Parameter:
    """Values come as lists of text, so that the job can note a repeated option and refuse a bad number itself."""
    declaration = typer.Option(
        None,
        *flag.spellings.split(),
        help=flag.summary if is_brief else flag.full_help,
        metavar=flag.metavar or None,
        rich_help_panel=panel,
        autocompletion=_completer([choice.partition(":")[0] for choice in flag.choices]) if flag.choices else None,
    )
    return _parameter(option.name, bool | None if option.is_switch else list[str] | None, declaration)


def _argument(field: str, name: str, command: str) -> inspect.Parameter:
    """The command's own text describes its arguments, since Typer's panel would show their Python types."""
    statistics = statistics_of(command)
    offered = [*statistics, *_PERCENTILES] if "quantile" in statistics else statistics
    completer = _completer(offered) if field == "stats" else None
    return _parameter(field, str, typer.Argument(..., metavar=name, hidden=True, autocompletion=completer))


def _eager_switch(show: Callable[[typer.Context], object], *names: str, **settings: Any) -> Any:
    """Declare a switch that prints something and ends the program, whatever else the line holds."""

    def callback(context: typer.Context, is_given: bool) -> None:
        if is_given and not context.resilient_parsing:
            # rich exits with 1 if the reader has gone, which is no failure.
            with suppress(BrokenPipeError, SystemExit):
                show(context)
            raise typer.Exit

    return typer.Option(False, *names, callback=callback, is_eager=True, **settings)


def _show_help(context: typer.Context) -> None:
    # Typer prints through rich, and returns text only where TYPER_USE_RICH forbids that.
    typer.echo(context.get_help(), nl=False)
    help_texts.print_reference(context.command.name or "")


def _show_brief_help(command: str, context: typer.Context) -> None:
    """Print Typer's page for the command as if it had only its common options."""
    common = [(option, flag) for option, flag in flags_of(command) if flag.panel == Common.panel]
    options = [_option(option, flag, help_texts.BRIEF_PANEL, True) for option, flag in common]
    app = typer.Typer(add_completion=False)
    _add_command(app, command, lambda **values: 0, [*_arguments(command), *options], is_brief=True)
    typer.echo(typer.Context(typer.main.get_command(app), info_name=context.command_path).get_help(), nl=False)


def _arguments(command: str) -> list[inspect.Parameter]:
    files = _parameter("paths", list[str] | None, typer.Argument(None, metavar="[FILE]...", hidden=True))
    return [*(_argument(field, flag.metavar, command) for field, flag in help_texts.arguments(command).items()), files]


def _parameters(command: str, is_for_completion: bool) -> list[inspect.Parameter]:
    in_last_panel = partial(_eager_switch, rich_help_panel="Help")
    return [
        _parameter("context", typer.Context, inspect.Parameter.empty),
        *_arguments(command),
        *(_option(option, flag, flag.panel, is_for_completion) for option, flag in flags_of(command)),
        _parameter("help", bool, in_last_panel(_show_help, "--help", help="Show this page.")),
        _parameter("brief", bool, in_last_panel(partial(_show_brief_help, command), "-h", help="Show one screen.")),
    ]


def _add_command(
    app: typer.Typer, name: str, run: Callable[..., int], parameters: list[inspect.Parameter], is_brief: bool = False
) -> None:
    def command(**values: Any) -> int:
        return run(**values)

    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    intro = help_texts.COMMANDS[name]
    app.command(
        name,
        help=help_texts.command_text(name, is_brief),
        short_help=intro.summary,
        options_metavar=f"{intro.needs} [OPTIONS]".lstrip(),
        cls=_Command,
        add_help_option=False,
    )(command)


def _run_command(command: str, context: typer.Context, **values: Any) -> int:
    arguments, runner = cast(tuple[Sequence[str], Runner], context.obj)
    messages = Messages(values["quiet"] or context.find_root().params["quiet"])
    given, notes = {name: values[name] for name in arguments_of(command)}, []
    for option, flag in flags_of(command):
        value = values[option.name]
        if option.is_switch or option.repeats or not value:
            given[option.name] = value if option.is_switch else value or None
            continue
        given[option.name] = value[-1]
        if len(value) > 1:
            advice = "; for several, write one comma list" if option.lists_windows else ""
            notes.append(f"{flag.names[0]} is given more than once, and the last counts: {value[-1]}{advice}")
    job = make_job(command, given, values.get("stats", ()), values["paths"] or (), arguments)
    for note in notes:
        messages.note(note)
    return runner(job, messages)


def _show_version(context: typer.Context) -> None:
    typer.echo(f"winstat {__version__} ({backend_name()} back end)")


def _top(
    context: typer.Context,
    version: bool = _eager_switch(_show_version, "--version", help="Show the version and the back end."),
    help: bool = _eager_switch(_show_help, "--help", "-h", help="Show this page. Commands take both too."),
    # These two may come before the command as well.
    quiet: bool = typer.Option(False, "--quiet", hidden=True),
    debug: bool = typer.Option(False, "--debug", hidden=True),
) -> None:
    if not context.invoked_subcommand:
        _show_help(context)
        raise typer.Exit(UsageError.exit_status)


@cache
def make_program(called: str | None) -> Any:
    """Only the command that is called gets its parameters. Shell completion names none, and needs all."""
    app = typer.Typer(context_settings={"token_normalize_func": _with_hyphens}, add_help_option=False)
    app.callback(help=help_texts.overview_text(), invoke_without_command=True)(_top)
    for name in help_texts.COMMANDS:
        parameters = _parameters(name, is_for_completion=called is None) if called in (name, None) else []
        _add_command(app, name, partial(_run_command, name), parameters)
    return typer.main.get_command(app)


def run_app(arguments: Sequence[str], runner: Runner) -> int:
    """Parse the command line, hand its job to the runner, and return the exit status."""
    if arguments and arguments[0] == "help":
        arguments = [*(word for word in arguments[1:2] if _with_hyphens(word) in ALL), "--help"]
    # No option before the command takes a value, so the command is the first word that is no option.
    word = next((word for word in arguments if not word.startswith("-")), "")
    program = make_program(_with_hyphens(word) if arguments else None)
    try:
        return int(program.main(arguments, "winstat", standalone_mode=False, obj=(arguments, runner)) or 0)
    except typer.TyperException as error:
        raise explained(error, word) from error
