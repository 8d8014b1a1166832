"""Says how to mend a command line that Typer has refused."""

from difflib import get_close_matches

import typer

from winstat_cli.cli.help import COMMANDS, arguments
from winstat_cli.core.errors import UsageError
from winstat_cli.core.messages import listed, quoted
from winstat_cli.spec.options import ALL, TOP_OPTIONS, commands_with, flags_of
from winstat_cli.spec.statistics import find_statistic


def _see_help(command: str | None) -> str:
    return f"See winstat {command} --help." if command else "See winstat --help."


def _unknown_option(option: str, command: str | None, known: list[str]) -> UsageError:
    if option == "--append":
        return UsageError(
            "there is no --append",
            "--keep-all keeps the input's columns. To add rows to a file, use >> with --omit-header.",
        )
    if owners := commands_with(option):
        whose = "every command" if len(owners) == len(ALL) else listed(owners)
        if command:
            return UsageError(f"{option} is an option of {whose}, not of {command}", _see_help(command))
        return UsageError(f"{option} is an option of {whose}", "Put it after the command.")
    if command and option in TOP_OPTIONS:
        return UsageError(f"{option} goes with no command", f"Write winstat {option}.")
    is_long = option.startswith("--")
    if command == "calc" and not is_long:
        hint = "If a formula starts with a minus, give it a name: 'y = -x'."
    elif is_long and (near := _near_options(option, known)):
        hint = f"Did you mean {listed(near, 'or')}?"
    else:
        hint = _see_help(command)
    return UsageError(f"there is no option {option}", hint)


def _near_options(option: str, known: list[str]) -> list[str]:
    """Return the options that it abbreviates, or else the closest. Dashes are ignored, as they make all names alike."""
    typed, names = option[2:].lower(), [name[2:] for name in known if name.startswith("--")]
    near = [name for name in names if name.startswith(typed)][:3] or get_close_matches(typed, names, 1, 0.7)
    return [f"--{name}" for name in near]


def _option_fault(option: str, command: str | None) -> UsageError:
    """Return the error for an option that is unknown here, lacks its value, or has a value and takes none."""
    flags = {name: flag for _, flag in flags_of(command or "") for name in flag.names}
    known = [*(flags if command else TOP_OPTIONS), "--help"]
    if option not in known:
        return _unknown_option(option, command, known)
    if option in flags and flags[option].metavar:
        return UsageError(f"{option} needs a value", f"{option} {flags[option].metavar}: {flags[option].full_help}")
    opposite = option.replace("--no-", "--") if option.startswith("--no-") else option.replace("--", "--no-", 1)
    other_way = f"write {opposite}" if opposite in known else "leave it out"
    return UsageError(f"{option} takes no value", f"Write {option} alone. For the opposite, {other_way}.")


def _unknown_command(word: str) -> UsageError:
    if find_statistic(word):
        hint = f"{word} is a statistic, which follows a command: winstat rolling -w 20 {word} FILE"
    elif near := get_close_matches(word.lower(), COMMANDS, 1):
        hint = f"Did you mean {near[0]}?"
    else:
        hint = f"The commands are {listed(list(COMMANDS))}. {_see_help(None)}"
    return UsageError(f"there is no command {quoted(word)}", hint)


def _lack_of_arguments(command: str) -> UsageError:
    needed = listed([flag.metavar for flag in arguments(command).values()])
    return UsageError(f"{command} needs {needed}", f"For example: {COMMANDS[command].examples[0]}")


def explained(error: typer.TyperException, word: str) -> UsageError:
    """Return the error in winstat's words. `word` is the first word on the line that is not an option."""
    command = word.replace("_", "-")
    if option := getattr(error, "option_name", None):
        # Typer reads what stands before the command in a context that has no parent.
        is_before_command = (context := getattr(error, "ctx", None)) and not context.parent
        return _option_fault(option, command if command in ALL and not is_before_command else None)
    if isinstance(error, typer.BadParameter) and command in ALL:
        return _lack_of_arguments(command)
    return _unknown_command(word) if word and command not in ALL else UsageError(error.format_message())
