"""Reads a well-formed command line straight from the table of flags.

Importing Typer and building its command would take an eighth of a small job's time. Help, completion and every faulty
line are left to Typer, and a test holds this to the same results as Typer's parser.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from winstat_cli.cli.flags import Flag, arguments_of, flags_of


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


def read_line(command: str, line: Sequence[str]) -> dict[str, Any] | None:
    """The values by field, or None if the line is for Typer. "repeated" lists the flags that lost an earlier value."""
    flags = {name: flag for _, flag in flags_of(command) for name in flag.names}
    values: dict[str, Any] = {}
    repeated: list[Flag] = []
    operands: list[str] = []
    words = iter(line)
    for word in words:
        if word == "--":
            operands += words
        elif word == "-" or not word.startswith("-"):
            operands.append(word)
        else:
            for name, value in _options_in(word, flags):
                if not (flag := flags.get(name)):
                    return None
                if flag.kind is bool:
                    if value is not None:
                        return None
                    values[flag.field] = name != flag.negation
                elif value is None and (value := next(words, None)) is None:
                    return None
                elif flag.kind == list[str]:
                    values.setdefault(flag.field, []).append(value)
                else:
                    if flag.field in values and flag not in repeated:
                        repeated.append(flag)
                    values[flag.field] = value
    fields = arguments_of(command)
    if len(operands) < len(fields):
        return None
    return values | dict(zip(fields, operands, strict=False)) | {"paths": operands[len(fields) :], "repeated": repeated}
