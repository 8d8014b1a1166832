"""Refuses to go on from a state with options that would give other results. Another spelling is no change."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

from winstat_cli.core.errors import UsageError, WinstatError
from winstat_cli.reading.convert.na_codes import may_be_code
from winstat_cli.spec.job import Job
from winstat_cli.spec.options import OPTIONS
from winstat_cli.state.saved import Saved, decode_request, encode_options

START_AFRESH = "remove the state to start again from all history."
# This gives the columns that a job's options come to on the input.
ChosenColumns = Callable[[Job], Hashable]


def _meaning(options: Mapping[str, Any], job: Job, saved: Saved, chosen_columns: ChosenColumns) -> object:
    """Return what the options come to on this input, with every default filled in."""
    try:
        request = decode_request(options)
        columns = chosen_columns(replace(job, request=request))
    except WinstatError:
        return object()
    # The request and the columns cover the other options.
    as_typed = {
        name: options.get(name)
        for name, each in OPTIONS.items()
        if each.saved and not (each.keyword or each.names_columns)
    }
    as_typed["time_unit"] = options.get("time_unit") or (saved.clock and saved.clock.numbers)
    as_typed["with_"] = options.get("with_file") and options.get("with_")
    # The windows of a list name its results.
    return request, columns, as_typed, [window.label for window in request.windows if request.has_window_list]


def refuse_changed_options(job: Job, saved: Saved, chosen_columns: ChosenColumns) -> None:
    before, now = saved.options, encode_options(job)
    # A code may first turn up on any run, and its error asks for --na. If seen rows have it, they count as revised.
    markers = [each for each in now.pop("na", ()) if each in before.get("na", ()) or not may_be_code(each)]
    now |= {"na": markers} if markers else {}
    if now == before or _meaning(now, job, saved, chosen_columns) == (
        meant := _meaning(before, job, saved, chosen_columns)
    ):
        return
    respelt = sorted(name for name in {*before, *now} if before.get(name) != now.get(name))

    def matters(name: str) -> bool:
        mixed = {key: value for key, value in (before | {name: now.get(name)}).items() if value is not None}
        return _meaning(mixed, job, saved, chosen_columns) != meant

    words = {"stats": "STATS", "calc": "FORMULAS", "command": "the command"}
    flags = (words.get(name) or OPTIONS[name].flags[0].names[0] for name in list(filter(matters, respelt)) or respelt)
    raise UsageError(
        f"{job.options.state}: the options differ from those that the state was saved with: {', '.join(flags)}",
        f"Use the same options, or {START_AFRESH}",
    )
