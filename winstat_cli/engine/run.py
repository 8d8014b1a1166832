"""Runs a job from its files to its output: read, compute, write."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace

from winstat_cli.core.messages import Messages
from winstat_cli.engine.alarms import has_breach, is_silent
from winstat_cli.engine.execution import Execution
from winstat_cli.engine.planning import make_plan
from winstat_cli.engine.progress import Progress
from winstat_cli.engine.refusals import refuse_before_reading, refuse_what_cannot_run
from winstat_cli.engine.source import FileSource
from winstat_cli.engine.surroundings import check_surroundings
from winstat_cli.reading.model import EmptyInput
from winstat_cli.reading.source.streams import close_input_files
from winstat_cli.spec.job import Job
from winstat_cli.spec.writing import WriteOptions
from winstat_cli.stages.groups.keys import Keys
from winstat_cli.stages.groups.stage import warn_of_similar_keys
from winstat_cli.stages.recency import no_rows
from winstat_cli.stages.step import Context
from winstat_cli.writing.frame import Frame
from winstat_cli.writing.layout import Layout
from winstat_cli.writing.output import write_frames

ALERT_FIRED = 3
_Writer = Callable[[Iterable[Frame], WriteOptions, str, int], None]


def run(job: Job, messages: Messages) -> int:
    """Return the exit status."""
    refuse_before_reading(job)
    check_surroundings(job)
    options, resumer, cluster = job.options, None, None
    with ExitStack() as stack:
        if options.state:
            from winstat_cli.state.resuming import resuming

            resumer = stack.enter_context(resuming(job, messages))
        rows_on_terminal = not job.write.path and job.write.named_format and os.isatty(1)
        progress = stack.enter_context(Progress(not messages.quiet and not rows_on_terminal))
        if options.scheduler:
            from winstat_cli.engine.cluster.client import Cluster

            cluster = stack.enter_context(Cluster(job, messages, progress))
        saved = resumer.saved if resumer else None
        try:
            source, plan = make_plan(job, messages, progress, resumer)
        except EmptyInput:
            if not (resumer or options.max_age):
                raise
            if resumer:
                resumer.commit_without_input()
            if options.max_age:
                messages.say("alert", no_rows(options.max_age))
            return ALERT_FIRED if options.max_age else 0

        layout = Layout(plan.schema, options.round)
        layout.refuse_clashes(job.request.has_window_list)
        keys = Keys(saved.keys if saved else ())
        saved_keys, context = (
            len(keys),
            Context(plan.calendar, messages, job.threads, bool(resumer), plan.bad_rows, keys),
        )
        execution = Execution(plan.stages, layout.wanted, resumer.needs(plan) if resumer else frozenset())
        refuse_what_cannot_run(job, execution.tail)
        if cluster:
            cluster.take(source, plan, layout, keys, execution.head)
        execution.open(plan.source.template(execution.needs), context, resumer.view.arranged if resumer else None)

        if cluster and job.write.is_folder and not execution.tail.reduces:
            cluster.write_parts(execution, _write_options(job, source))
        else:
            if cluster:
                batches = cluster.run(execution)
            elif resumer:
                rows = plan.source.batches(execution.needs)
                batches = resumer.run(execution.head, execution.tail, rows, execution.middle, keys)
            else:
                batches = execution.run(
                    plan.source.batches(execution.needs), None if options.pivot else source.dataset.expected_rows
                )
            # Cron mails whatever a job prints, so an alert that finds nothing prints no header either.
            if_none = None if job.request.has("alert") and not job.write.path else execution.output
            _write(layout.frames(batches, if_none), job, source, resumer.store.write if resumer else write_frames)

        warn_of_similar_keys(keys, saved_keys, messages)
        source.dataset.bad_rows.report()
        # A report repeats the alarms that this says.
        has_silence = is_silent(job, plan, execution.tail, keys)
        has_fired = has_breach(job, plan, execution.tail, source.dataset.has_unfinished_line)
        for stage in plan.stages:
            stage.finish()
        if resumer:
            resumer.commit(execution.tail, has_fired)
        return ALERT_FIRED if has_silence or has_fired or (resumer and resumer.store.owes_alert) else 0


def _write_options(job: Job, source: FileSource) -> WriteOptions:
    is_bare = not source.dataset.has_header and source.output_format in ("csv", "tsv")
    return replace(job.write, omit_header=True) if is_bare else job.write


def _closing_inputs(frames: Iterable[Frame]) -> Iterator[Frame]:
    yield from frames
    close_input_files()


def _write(frames: Iterable[Frame], job: Job, source: FileSource, write: _Writer) -> None:
    """--plot takes the place of the rows on standard output."""
    if job.write.path or not job.options.plot:
        frames = _closing_inputs(frames) if job.write.path else frames
        write(frames, _write_options(job, source), source.output_format, job.threads)
    else:
        deque(frames, 0)
