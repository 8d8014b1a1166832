"""Says at the end of a run whether an alert has fired, or a group has gone silent."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from winstat_cli.dtypes import NO_TIME, Integers
from winstat_cli.engine.keys import Key
from winstat_cli.engine.lookup import find_columns
from winstat_cli.engine.recency import NewestTimes, no_rows, silences
from winstat_cli.engine.source import Source
from winstat_cli.kernels.numeric.calendar import Calendar
from winstat_cli.kernels.steps.filters import Alert
from winstat_cli.kernels.steps.pipeline import Pipeline
from winstat_cli.messages import Messages
from winstat_cli.spec.job import Job

if TYPE_CHECKING:
    from winstat_cli.engine.state.format_2 import Saved


def _say(lines: Iterable[str], messages: Messages) -> bool:
    for line in (said := list(lines)):
        messages.say("alert", line)
    return bool(said)


def _of_watched(newest: Integers, job: Job, names: Sequence[str], keys: Sequence[Key]) -> Integers:
    """The other groups count as having no row."""
    formulas = job.request.formulas
    if not (keys and formulas and "only" in formulas.drafts):
        return newest
    from winstat_cli.engine.watched import are_watched

    return np.where(are_watched(formulas.drafts["only"], names, keys), newest, NO_TIME)


def has_fired(source: Source, pipeline: Pipeline) -> bool:
    job, clock, is_silent = source.job, source.plan.roles.clock, False
    if job.max_age and clock and (step := pipeline.find(NewestTimes)):
        newest = step.save(np.arange(max(len(source.keys), 1)))["times"]
        newest = _of_watched(newest, job, source.plan.roles.groups, source.keys.known)
        is_silent = _say(silences(newest, source.keys.known, job.max_age, clock, source.plan.calendar), source.messages)
    if (
        (alert := pipeline.find(Alert))
        and alert.fired_on_last_row
        and not job.state
        and source.dataset.has_unfinished_line
    ):
        source.messages.warn(f"{source.plan.source}: the last line has no line end, so it may be half written")
    return is_silent or bool(alert and alert.has_fired)


def is_silent_without_rows(job: Job, saved: "Saved | None", messages: Messages) -> bool:
    """For an input that is too empty to make a plan for."""
    assert job.max_age
    if not (saved and saved.clock):
        return _say([no_rows(job.max_age)], messages)
    calendar = Calendar(saved.clock.ticks_per_second, job.request.tz)
    made = job.request.formulas.let_names if job.request.formulas else []
    names = find_columns(saved.options.get("group_by", ()), list(dict.fromkeys([*saved.columns, *made])), "--group-by")
    newest = _of_watched(saved.newest_times, job, names, saved.keys)
    return _say(silences(newest, saved.keys, job.max_age, saved.clock, calendar), messages)
