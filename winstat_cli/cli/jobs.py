"""Turns the parsed flags into one checked Job."""

from dataclasses import fields
from typing import Any

from winstat_cli.cgroups import usable_cores
from winstat_cli.spec.alerts import Alert
from winstat_cli.spec.checks import one_of
from winstat_cli.spec.job import Job
from winstat_cli.spec.reading import ReadOptions
from winstat_cli.spec.request import parse_request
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


# The options of the request have their parsers in spec/options.py.
_CONVERSIONS: dict[str, Any] = {
    "column_names": lambda text: tuple(name.strip() for name in text.split(",")),
    "na": _markers,
    "alert": lambda texts: tuple(map(Alert.parse, texts)),
}


def _part(kind: Any, given: dict[str, Any], **more: Any) -> Any:
    return kind(**{field.name: given[field.name] for field in fields(kind) if field.name in given} | more)


def make_job(command: str, values: dict[str, Any]) -> Job:
    given: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in values.items()
        if value not in (None, [], ())
    }
    given |= {name: convert(given[name]) for name, convert in _CONVERSIONS.items() if name in given}
    if "threads" not in given:
        given["threads"] = min(usable_cores(), _MOST_DEFAULT_THREADS)
    one_of("--bad-values", given.get("bad_values"), ("error", "missing"))
    request = parse_request(command, given, given.get("stats", ()))
    read = _part(
        ReadOptions,
        given,
        bad_values_missing=given.get("bad_values") == "missing",
        # Where every row is new, no line comes a second time.
        hold_unfinished_line="state" in given and given.get("state_input") != "new",
    )
    write = _part(WriteOptions, given, path=None if given.get("output") == "-" else given.get("output"))
    job: Job = _part(Job, given, request=request, read=read, write=write)
    job.check()
    return job
