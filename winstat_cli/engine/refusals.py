"""Refuses what --state and --scheduler cannot run. That follows from the traits of a job's steps."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from winstat_cli.core import arrow
from winstat_cli.core.batch import Batch
from winstat_cli.core.clock import Clock
from winstat_cli.core.errors import WinstatError
from winstat_cli.core.messages import Messages
from winstat_cli.core.names import Names
from winstat_cli.core.schema import Schema
from winstat_cli.engine.lowering import Facts, lower
from winstat_cli.spec.checks import refuse
from winstat_cli.spec.formulas.scope import unknown
from winstat_cli.spec.job import Job, named_columns
from winstat_cli.stages.pipeline import Pipeline
from winstat_cli.stages.plan import Plan, steps_of
from winstat_cli.writing.layout import Layout


def refuse_what_cannot_run(job: Job, steps: Pipeline) -> None:
    ahead, whole = steps.looks_ahead, "--pivot" if job.options.pivot else steps.holds_all_rows
    if job.options.state:
        refuse(ahead, f"--state cannot go with {ahead}, which needs rows that are still to come")
        refuse(whole, f"--state cannot go with {whole}, which needs all history")
    if job.options.scheduler:
        refuse(whole, f"--scheduler cannot go with {whole}, which needs all rows in one place")
        refuse(steps.cannot_split, f"--scheduler cannot go with {steps.cannot_split}")
        refuse(
            steps.needs_one_place and job.write.is_folder and not steps.reduces,
            f"{steps.needs_one_place} needs the rows in one place, but workers write the parts of -o DIR/",
            "Write to a file instead.",
        )


class _AnyInput:
    """A table with no rows, which has every column that a job names and two more."""

    def __init__(self, job: Job) -> None:
        names = dict.fromkeys([*named_columns(job.request), "first series", "second series"])
        self.schema = Schema(tuple(map(unknown, names)), clock=Clock(("the time",), "", aware=True))

    def sample(self, needs: Names) -> Batch:
        no_times = np.empty(0, np.int64)
        cells = {column.name: arrow.from_texts([]) for column in self.schema.columns}
        return Batch(0, dict.fromkeys(cells, np.empty(0)), cells, no_times, readings=(no_times,))

    template = sample

    def batches(self, needs: Names) -> Iterator[Batch]:
        return iter(())


def refuse_before_reading(job: Job) -> None:
    """Bind the stages to a made-up input, since a pipe may be slow to give its sample. The real plan is checked too."""
    if not job.options.state and not job.options.scheduler:
        return
    plan = Plan(_AnyInput(job), Messages.silent())
    # Any fault is reported when the stages are bound in earnest.
    with suppress(WinstatError):
        plan.add(*([] if job.options.pivot else lower(job, Facts())))
    refuse_what_cannot_run(job, steps_of(plan.stages, Layout(plan.schema).wanted)[0])
