"""Says at the end of a run whether an alert has fired, or a group has gone silent."""

import numpy as np

from winstat_cli.spec.job import Job
from winstat_cli.stages.filters import Alert
from winstat_cli.stages.groups.keys import Keys
from winstat_cli.stages.pipeline import Pipeline
from winstat_cli.stages.plan import Plan
from winstat_cli.stages.recency import NewestTimes


def is_silent(job: Job, plan: Plan, pipeline: Pipeline, keys: Keys) -> bool:
    """Name the groups that are over --max-age, and return whether there are any."""
    if not (job.options.max_age and (step := pipeline.find(NewestTimes))):
        return False
    is_watched = np.ones(max(len(keys), 1), bool)
    if keys.known and job.request.has("only"):
        from winstat_cli.engine.watched import are_watched

        is_watched = are_watched(job.request.formulas.drafts["only"], plan.schema.keys, keys.known)
    for line in (lines := list(step.silences(job.options.max_age, keys.known, is_watched))):
        plan.messages.say("alert", line)
    return bool(lines)


def has_breach(job: Job, plan: Plan, pipeline: Pipeline, has_unfinished_line: bool) -> bool:
    alert = pipeline.find(Alert)
    if alert and alert.fired_on_last_row and has_unfinished_line and not job.options.state:
        plan.messages.warn(f"{plan.schema.source}: the last line has no line end, so it may be half written")
    return bool(alert and alert.has_fired)
