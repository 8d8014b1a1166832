"""Refuses to go on from a state with options that would give other results. Another spelling is no change."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from winstat_cli.engine.roles import assign_roles
from winstat_cli.engine.state.format_2 import Saved, decode_request, encode_options
from winstat_cli.errors import UsageError, WinstatError
from winstat_cli.messages import Messages
from winstat_cli.reading.dataset import Dataset
from winstat_cli.spec.checks import flag_of
from winstat_cli.spec.job import Job

START_AFRESH = "remove the state to start again from all history."


def _meaning(options: Mapping[str, Any], job: Job, saved: Saved, dataset: Dataset) -> object:
    """What the options come to on this input, with every default filled in."""
    try:
        request = decode_request(options)
        lists = {name: tuple(options.get(name, ())) for name in ("columns", "group_by", "with_")}
        axis = {"times": None, "along": None, "along" if options.get("along") else "times": options.get("times")}
        job = replace(job, request=request, **axis, **lists)  # type: ignore[arg-type]
        roles = assign_roles(job, dataset, Messages(show=lambda line: None))
        partners = job.with_ if job.with_file else roles.partners
    except WinstatError:
        return object()
    time_unit = options.get("time_unit") or (saved.clock and saved.clock.numbers)
    as_typed = [options.get(name) for name in ("with_file", "na", "time_format")]
    # The windows of a list name its results.
    as_typed += [window.label for window in request.windows if request.has_window_list]
    return request, roles.time_columns, roles.groups, roles.untied, roles.computed, partners, time_unit, as_typed


def refuse_changed_options(job: Job, saved: Saved, dataset: Dataset) -> None:
    before, now = saved.options, encode_options(job)
    if now == before or _meaning(now, job, saved, dataset) == (meant := _meaning(before, job, saved, dataset)):
        return
    respelt = sorted(name for name in {*before, *now} if before.get(name) != now.get(name))

    def matters(name: str) -> bool:
        mixed = {key: value for key, value in (before | {name: now.get(name)}).items() if value is not None}
        return _meaning(mixed, job, saved, dataset) != meant

    flags = (
        {"stats": "STATS", "calc": "FORMULAS", "command": "the command"}.get(name, flag_of(name))
        for name in list(filter(matters, respelt)) or respelt
    )
    raise UsageError(
        f"{job.state}: the options differ from those that the state was saved with: {', '.join(flags)}",
        f"Use the same options, or {START_AFRESH}",
    )
