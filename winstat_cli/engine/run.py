"""Runs a job from its files to its output: read, compute, write."""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from importlib.util import find_spec

from winstat_cli.engine.frames import frames_of
from winstat_cli.engine.progress import Progress
from winstat_cli.engine.source import Source
from winstat_cli.engine.steps import make_pipeline, refuse_what_cannot_run
from winstat_cli.errors import DataError, UsageError, missing_extra
from winstat_cli.kernels.numeric.calendar import find_zone
from winstat_cli.kernels.steps.pipeline import Pipeline
from winstat_cli.memory import guarded
from winstat_cli.messages import Messages
from winstat_cli.reading.streams import close_input_files
from winstat_cli.reading.table import EmptyInput
from winstat_cli.spec.job import Job
from winstat_cli.spec.writing import WriteOptions
from winstat_cli.writing.destinations import holds_data
from winstat_cli.writing.frame import Frame
from winstat_cli.writing.output import write_frames

ALERT_FIRED = 3


def _check_surroundings(job: Job) -> None:
    """What can be refused before any data is read, but needs more than the flags to tell."""
    request = job.request
    if request.tz:
        find_zone(request.tz)
    for function in request.functions:
        function.load()
    if request.parameters.numba is not None:
        from winstat_cli.kernels.numeric.functions import compile_function

        for function in request.options["func"]:
            compile_function(function, request.parameters.numba)
    if job.plot_file and not find_spec("matplotlib"):
        raise missing_extra("--plot-file", "plot")
    if job.plot_file and "://" not in job.plot_file and not os.path.isdir(os.path.dirname(job.plot_file) or "."):
        raise DataError(f"{job.plot_file}: its folder does not exist", "Make it, or give --plot-file another path.")
    if job.state:
        _check_outputs_beside_state(job, job.state)


def _check_outputs_beside_state(job: Job, state: str) -> None:
    from winstat_cli.engine.state.lock import lock_path

    for output in filter(None, (job.write.path, job.plot_file)):
        if os.path.realpath(output) in (os.path.realpath(state), lock_path(state)):
            raise UsageError(f"{output}: --state {state} needs this name for itself", "Give the output another name.")
    if (path := job.write.path) and holds_data(path):
        raise UsageError(
            f"{path} exists, and with --state it would be replaced by the new rows alone",
            "Append with >> and --omit-header, or give -o a dated name.",
        )


def run(job: Job, messages: Messages) -> int:
    """Returns the exit status."""
    refuse_what_cannot_run(job)
    _check_surroundings(job)
    with ExitStack() as stack:
        resumer = cluster = wide = None
        if job.state:
            from winstat_cli.engine.state.lock import locked
            from winstat_cli.engine.state.resuming import Resumer

            stack.enter_context(locked(job.state))
            resumer = Resumer(job, messages)
        rows_on_terminal = not job.write.path and job.write.named_format and os.isatty(1)
        progress = stack.enter_context(Progress(not messages.quiet and not rows_on_terminal))
        if job.scheduler:
            from winstat_cli.engine.cluster.client import Cluster

            cluster = stack.enter_context(Cluster(job, messages, progress))
        try:
            if job.pivot:
                from winstat_cli.engine.pivoting import pivoted

                job, wide = pivoted(job, messages, progress)
            source = Source(job, messages, resumer, wide)
        except EmptyInput:
            if not job.max_age:
                raise
            from winstat_cli.engine.alarms import is_silent_without_rows

            return ALERT_FIRED if is_silent_without_rows(job, resumer.saved if resumer else None, messages) else 0
        bad_rows = source.dataset.bad_rows if job.read.skips_bad_rows else None
        pipeline, schema = make_pipeline(source.plan, source.schema, messages, job.threads, bad_rows)
        if cluster and job.write.is_folder and not pipeline.reduces:
            cluster.write_parts(source, pipeline, _write_options(source))
            source.point_out_similar_keys(source.keys)
            return _status(source, pipeline)
        if cluster:
            batches = cluster.run(source, pipeline)
        else:
            rows = source.batches(progress)
            if resumer:
                rows = resumer.resume(source, pipeline, rows)
            if pipeline.holds_all_rows:
                rows = guarded(
                    rows, pipeline.holds_all_rows, held_bytes(source, pipeline), source.dataset.expected_rows
                )
            batches = pipeline.run(rows)
        # Cron mails whatever a job prints, so an alert that finds nothing prints no header either.
        if_none = None if job.request.has("alert") and not job.write.path else schema
        _write(frames_of(batches, source.plan, if_none), source)
        source.point_out_similar_keys(source.keys)
        source.dataset.bad_rows.report()
        # A report repeats the alarms that this says.
        status = _status(source, pipeline)
        if job.draws:
            _draw(source, pipeline)
        if resumer:
            resumer.save(source, pipeline)
        return status


def held_bytes(source: Source, pipeline: Pipeline) -> int:
    """What a row takes in a job that holds all rows. Each input is copied once, to sort it."""
    work = source.plan.work
    made = len(work.tasks) + sum(2 * len(each.tasks) + len(each.results) for each in work.programs.values())
    return 16 * len(source.schema.numbers) + 8 * made + pipeline.working_bytes


def _write_options(source: Source) -> WriteOptions:
    is_bare = not source.dataset.has_header and source.output_format in ("csv", "tsv")
    return replace(source.job.write, omit_header=True) if is_bare else source.job.write


def _closing_inputs(frames: Iterable[Frame]) -> Iterator[Frame]:
    yield from frames
    close_input_files()


def _write(frames: Iterable[Frame], source: Source) -> None:
    """--plot takes the place of the rows on standard output."""
    job = source.job
    if job.write.path or not job.plot:
        frames = _closing_inputs(frames) if job.write.path else frames
        write_frames(frames, _write_options(source), source.output_format, job.threads, durable=bool(job.state))
    else:
        deque(frames, 0)


def _draw(source: Source, pipeline: Pipeline) -> None:
    from winstat_cli.engine.charts import Drawing

    for step in pipeline.steps:
        if isinstance(step, Drawing):
            step.draw(source.keys)


def _status(source: Source, pipeline: Pipeline) -> int:
    if not source.job.max_age and not source.job.request.has("alert"):
        return 0
    from winstat_cli.engine.alarms import has_fired

    return ALERT_FIRED if has_fired(source, pipeline) else 0
