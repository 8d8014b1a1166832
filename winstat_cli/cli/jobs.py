"""Turns the parsed flags into one checked Job."""

import re
from collections.abc import Container, Sequence
from contextlib import suppress
from dataclasses import fields
from functools import partial
from typing import Any

from winstat_cli.cgroups import usable_cores
from winstat_cli.cli.flags import Flag, flags_of
from winstat_cli.errors import UsageError
from winstat_cli.messages import quoted
from winstat_cli.names import folded
from winstat_cli.spec.checks import one_of
from winstat_cli.spec.durations import parse_duration
from winstat_cli.spec.job import Job
from winstat_cli.spec.reading import ReadOptions
from winstat_cli.spec.request import FORMULA_ROLES, Request, parse_request
from winstat_cli.spec.writing import WriteOptions

_MOST_DEFAULT_THREADS = 8


def _markers(texts: tuple[str, ...]) -> tuple[str, ...]:
    """Commas part the markers, except in the likes of -99,9."""
    return tuple(
        dict.fromkeys(
            marker.strip() for text in texts for marker in ([text] if _is_comma_number(text) else text.split(","))
        )
    )


def _is_comma_number(text: str) -> bool:
    whole, _, fraction = text.lstrip("-").partition(",")
    return whole.isdigit() and fraction.isdigit() and len(fraction) <= 2


def _formula_texts(role: str, given: str | tuple[str, ...]) -> list[Any]:
    from winstat_cli.spec.formulas.text import FormulaText

    return (
        [FormulaText.read(given, role)]
        if isinstance(given, str)
        else [FormulaText.read(each, f"--{role}") for each in given]
    )


def _since(text: str) -> Any:
    from winstat_cli.spec.instants import parse_instant

    forms = "Write it as 2024-03-01, 2024-03-01 09:30 or 15min."
    if not re.match(r"\s*(\d{4}(-|\s*$)|\d{8}|\d\d?[:/])", text):
        try:
            return parse_duration(text, "--since")
        except UsageError as error:
            # A word such as "yesterday" is as likely meant for a date.
            raise UsageError(error.message, error.hint if text[:1].isdigit() else forms) from None
    with suppress(UsageError):
        if (instant := parse_instant(text)).has_date:
            return instant
    raise UsageError(f'--since: cannot read "{text}"', forms)


def _number(flag: Flag, text: str) -> float:
    with suppress(ValueError):
        return float(text) if flag.kind is float else int(re.sub(r"(?<=\d)\.0+$", "", text))
    wanted = "a number" if flag.kind is float else "a whole number"
    raise UsageError(f"{flag.names[0]} must be {wanted}, not {quoted(text)}")


# The options of the request have their parsers in spec/options.py.
_CONVERSIONS: dict[str, Any] = {
    "column_names": lambda text: tuple(name.strip() for name in text.split(",")),
    "na": _markers,
    "lateness": partial(parse_duration, flag="--lateness"),
    "max_age": partial(parse_duration, flag="--max-age"),
    "since": _since,
    **{role: partial(_formula_texts, role) for role in FORMULA_ROLES},
}


def _part(kind: Any, given: dict[str, Any], **more: Any) -> Any:
    return kind(**{field.name: given[field.name] for field in fields(kind) if field.name in given} | more)


def _column_names(given: dict[str, Any], request: Request, roles: Container[str], with_partners: bool) -> list[str]:
    """Those in options, and in the formulas of those roles."""
    lists = [text for option in ("columns", "keep", "group_by") for text in given.get(option, ())]
    lists += given.get("with_", ()) if with_partners else ()
    lists += [given[option] for option in ("times", "bounds", "along", "pivot") if option in given]
    names = [*(name for text in lists for name in text.split(",")), *(column for column, _ in request.statistics)]
    names += request.formulas.names_in(roles) if request.formulas else ()
    return list(dict.fromkeys(name.strip() for name in names if name))


def _input_names(given: dict[str, Any], request: Request) -> tuple[str, ...]:
    """Those that no other file, formula or result can account for. After --pivot, columns are named by values."""
    made = set(map(folded, request.formulas.let_names if request.formulas else ()))
    names = _column_names(given, request, ("where", "let", "calc"), "with_file" not in given)
    return () if "pivot" in given else tuple(name for name in names if folded(name) not in made)


def make_job(command: str, values: dict[str, Any], arguments: Sequence[str] = ()) -> Job:
    given: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in values.items()
        if value not in (None, [], ())
    }
    for _, flag in flags_of(command):
        if flag.kind in (int, float) and flag.field in given:
            given[flag.field] = _number(flag, given[flag.field])
    given |= {name: convert(given[name]) for name, convert in _CONVERSIONS.items() if name in given}
    if "threads" not in given:
        given["threads"] = min(usable_cores(), _MOST_DEFAULT_THREADS)
    one_of("--bad-values", given.get("bad_values"), ("error", "missing"))
    one_of("--bad-rows", given.get("bad_rows"), ("error", "skip"))
    request = parse_request(command, given, given.get("stats", ()))
    read = _part(
        ReadOptions,
        given,
        bad_values_missing=given.get("bad_values") == "missing",
        skips_bad_rows=given.get("bad_rows") == "skip",
        named_fields=tuple(name for name in _column_names(given, request, FORMULA_ROLES, True) if "." in name),
        named_keys=_input_names(given, request),
        # Where every row is new, no line comes a second time.
        hold_unfinished_line="state" in given and given.get("state_input") != "new",
    )
    write = _part(WriteOptions, given, path=None if given.get("output") == "-" else given.get("output"))
    job: Job = _part(Job, given, request=request, read=read, write=write, arguments=tuple(arguments))
    job.check()
    return job
