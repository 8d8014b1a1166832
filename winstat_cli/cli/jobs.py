"""Turns the parsed flags into one checked Job."""

import json
import os
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from winstat_cli.errors import UsageError
from winstat_cli.spec.checks import one_of, refuse, statistics_named
from winstat_cli.spec.durations import parse_duration, rows_or_duration
from winstat_cli.spec.job import Alert, Job
from winstat_cli.spec.reading import ReadOptions
from winstat_cli.spec.settings import Settings
from winstat_cli.spec.statistics import Statistic, find_statistic
from winstat_cli.spec.writing import WriteOptions

_MOST_DEFAULT_THREADS = 8


def _numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise UsageError(f'--weights: cannot read "{text}" as numbers', "Write them as 1,2,1.") from None


def _halflife(text: str) -> object:
    try:
        return float(text)
    except ValueError:
        return parse_duration(text, "--halflife")


def _engine_option(text: str) -> tuple[str, object]:
    name, sign, value = text.partition("=")
    refuse(not name or not sign, f'--engine-option: cannot read "{text}"', "Write K=V, such as fastmath=true.")
    return name, json.loads(value.lower()) if value.lower() in ("true", "false") or value.isdecimal() else value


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


_CONVERSIONS: dict[str, Any] = {
    "window": lambda text: rows_or_duration(text, "--window"),
    "min_periods": lambda text: rows_or_duration(str(text), "--min-periods"),
    "periods": lambda text: rows_or_duration(text, "--periods"),
    "freq": lambda text: parse_duration(text, "--freq"),
    "halflife": _halflife,
    "weights": _numbers,
    "engine_option": lambda texts: tuple(map(_engine_option, texts)),
    "column_names": lambda text: tuple(name.strip() for name in text.split(",")),
    "na": _markers,
    "alert": lambda texts: tuple(map(Alert.parse, texts)),
    "fill": lambda name: {"ffill": "pad", "bfill": "backfill"}.get(name, name),
}


def _statistics(text: str, settings: Settings) -> Iterator[tuple[str | None, Statistic]]:
    """A piece that is no statistic, before one with a colon, is the start of a column's name."""
    pieces, start = text.split(","), ""
    for number, piece in enumerate(pieces):
        column, colon, name = (start + piece).rpartition(":")
        is_known = find_statistic(piece.strip().lower()) or any(
            str(source).endswith(":" + piece) for source in settings.func
        )
        if not colon and not is_known and any(":" in later for later in pieces[number + 1 :]):
            start += piece + ","
            continue
        start = ""
        yield from ((column if colon else None, statistic) for statistic in statistics_named(settings, name.strip()))


def _part(kind: Any, given: dict[str, Any], **more: Any) -> Any:
    return kind(**{field.name: given[field.name] for field in fields(kind) if field.name in given} | more)


def make_job(command: str, values: dict[str, Any]) -> Job:
    given: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in values.items()
        if value not in (None, [], ())
    }
    given |= {name: convert(given[name]) for name, convert in _CONVERSIONS.items() if name in given}
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    given.setdefault("threads", min(cores, _MOST_DEFAULT_THREADS))
    one_of("--bad-values", given.get("bad_values"), ("error", "missing"))
    refuse(command == "corr" and len(given.get("func", ())) > 1, "corr takes one --func")
    # inspect gives columns the roles that they have for any row-by-row command.
    settings = _part(
        Settings, given, command="expanding" if command == "inspect" else command, bounds="bounds" in given
    )
    if command in ("rank", "pct-change"):
        stats: Any = [(None, Statistic("rank" if command == "rank" else settings.change_name, ""))]
    else:
        stats = _statistics(given["stats"], settings) if "stats" in given else ()
    read = _part(
        ReadOptions,
        given,
        bad_values_missing=given.get("bad_values") == "missing",
        hold_unfinished_line="state" in given,
    )
    write = _part(WriteOptions, given, path=None if given.get("output") == "-" else given.get("output"))
    job: Job = _part(Job, given, settings=settings, stats=tuple(dict.fromkeys(stats)), read=read, write=write)
    job.check()
    return job
