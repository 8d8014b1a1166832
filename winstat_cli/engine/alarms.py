"""Says at the end of a run whether an alert has fired, or a group has gone silent."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from winstat_cli.core.dtypes import NO_TIME, Integers
from winstat_cli.core.lookup import find_columns
from winstat_cli.core.messages import Messages
from winstat_cli.engine.watched import are_watched
from winstat_cli.numeric.calendar import calendar_of
from winstat_cli.spec.job import Job
from winstat_cli.stages.filters import Alert
from winstat_cli.stages.groups.keys import Key, Keys
from winstat_cli.stages.pipeline import Pipeline
from winstat_cli.stages.plan import Plan
from winstat_cli.stages.recency import NewestTimes, no_rows, silences

if TYPE_CHECKING:
    from winstat_cli.state.saved import Saved


def _say(lines: Iterable[str], messages: Messages) -> bool:
    for line in (said := list(lines)):
        messages.say("alert", line)
    return bool(said)


def _of_watched(newest: Integers, job: Job, names: Sequence[str], keys: Sequence[Key]) -> Integers:
    """The other groups count as having no row."""
    if not (keys and job.request.has("only")):
        return newest
    return np.where(are_watched(job.request.formulas.drafts["only"], names, keys), newest, NO_TIME)


def has_fired(job: Job, plan: Plan, pipeline: Pipeline, keys: Keys, has_unfinished_line: bool) -> bool:
    schema, max_age, is_silent = plan.schema, job.options.max_age, False
    if max_age and schema.clock and (step := pipeline.find(NewestTimes)):
        newest = _of_watched(step.save(np.arange(max(len(keys), 1)))["times"], job, schema.keys, keys.known)
        is_silent = _say(silences(newest, keys.known, max_age, schema.clock, plan.calendar), plan.messages)
    alert = pipeline.find(Alert)
    if alert and alert.fired_on_last_row and has_unfinished_line and not job.options.state:
        plan.messages.warn(f"{schema.source}: the last line has no line end, so it may be half written")
    return is_silent or bool(alert and alert.has_fired)


def is_silent_without_rows(job: Job, saved: "Saved | None", messages: Messages) -> bool:
    """Judge an input that is too empty to make a plan for."""
    max_age = job.options.max_age
    assert max_age
    if not (saved and saved.clock):
        return _say([no_rows(max_age)], messages)
    titles = dict.fromkeys([*saved.columns, *job.request.formulas.let_names])
    names = find_columns(saved.options.get("group_by", ()), titles, "--group-by")
    newest, calendar = _of_watched(saved.newest_times, job, names, saved.keys), calendar_of(saved.clock, job.request.tz)
    return _say(silences(newest, saved.keys, max_age, saved.clock, calendar), messages)
