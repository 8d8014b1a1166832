"""Reads a command line straight from the table of flags.

Importing Typer and building its command would take an eighth of a small job's time. Typer reads the same table for
completion, and a test holds the two to the same results.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from winstat_cli.cli.flags import HELP_OPTIONS, TOP_OPTIONS, Flag, arguments_of, flags_of


class ParsedLine(NamedTuple):
    # By field, as text. A switch is True or False.
    values: dict[str, Any]
    # The flags that lost an earlier value.
    repeated: list[Flag]
    # "--help" or "-h" if the line asks for that, which ends its reading.
    help_option: str = ""


def _options_in(word: str, flags: dict[str, Flag]) -> Iterator[tuple[str, str | None]]:
    """Each name in `--min_periods=3` or `-aw20`, with the value that is joined to it."""
    if word.startswith("--"):
        name, sign, value = word.partition("=")
        yield name.replace("_", "-"), value if sign else None
        return
    for end, letter in enumerate(word[1:], 2):
        if (flag := flags.get(f"-{letter}")) and flag.kind is not bool:
            yield f"-{letter}", word[end:] or None
            return
        yield f"-{letter}", None


def read_top_option(word: str) -> str:
    """The first word of a line that has no command."""
    if _is_option(word):
        name, value = next(_options_in(word, {}))
        if name in (*TOP_OPTIONS, *HELP_OPTIONS) and value is None:
            return name
        from winstat_cli.cli.faults import option_fault

        raise option_fault(name, None)
    from winstat_cli.cli.faults import unknown_command

    raise unknown_command(word)


def _is_option(word: str) -> bool:
    return word.startswith("-") and word != "-"


def read_line(command: str, line: Sequence[str]) -> ParsedLine:
    """The words after the command."""
    flags = {name: flag for _, flag in flags_of(command) for name in flag.names}
    values: dict[str, Any] = {}
    repeated: list[Flag] = []
    operands: list[str] = []
    words = iter(line)
    for word in words:
        if word == "--":
            operands += words
        elif not _is_option(word):
            operands.append(word)
        else:
            for name, value in _options_in(word, flags):
                if name in HELP_OPTIONS and value is None:
                    return ParsedLine({}, [], name)
                flag = flags.get(name)
                if flag and flag.kind is not bool and value is None:
                    value = next(words, None)
                if not flag or (flag.kind is bool) != (value is None):
                    from winstat_cli.cli.faults import option_fault

                    raise option_fault(name, command)
                if flag.kind is bool:
                    values[flag.field] = name != flag.negation
                elif flag.kind == list[str]:
                    values.setdefault(flag.field, []).append(value)
                else:
                    if flag.field in values and flag not in repeated:
                        repeated.append(flag)
                    values[flag.field] = value
    fields = arguments_of(command)
    if len(operands) < len(fields):
        from winstat_cli.cli.faults import lack_of_arguments

        raise lack_of_arguments(command)
    return ParsedLine(values | dict(zip(fields, operands, strict=False)) | {"paths": operands[len(fields) :]}, repeated)
