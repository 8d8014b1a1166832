"""The list of steps for a plan, and the refusals that follow from their traits."""

from itertools import pairwise

from winstat_cli.bad_rows import BadRows
from winstat_cli.batch import Batch
from winstat_cli.engine.labels import GroupLabels, Relabel
from winstat_cli.engine.ordering import OrderWatch
from winstat_cli.engine.plan import Plan, outline
from winstat_cli.kernels.steps.building import computing_steps, filter_steps, order_of_results, steps_of_formulas
from winstat_cli.kernels.steps.pipeline import Pipeline
from winstat_cli.kernels.steps.step import Context, Step
from winstat_cli.messages import Messages
from winstat_cli.names import LABELS, remainder_of
from winstat_cli.spec.checks import refuse
from winstat_cli.spec.job import Job


def _input_steps(plan: Plan, groups: GroupLabels | None) -> list[Step]:
    """From the rows as they come to those that the command gets."""
    job, work = plan.job, plan.work
    steps: list[Step] = [OrderWatch(plan)] if job.follows_time or job.state or job.lateness else []
    program = None if plan.filters_early else work.programs.get("where")
    where = [*steps_of_formulas(work, plan.order, "where"), *filter_steps(work, "where")] if program else []
    if job.max_age or (job.state and plan.roles.clock):
        from winstat_cli.engine.recency import NewestTimes

        # Rows that --lateness holds count too, as far as --where can be asked about them before their turn.
        if program and program.tasks:
            where.append(NewestTimes(None))
        else:
            steps.append(NewestTimes(program))
    if job.lateness:
        from winstat_cli.engine.lateness import Lateness

        steps.append(Lateness(job.lateness))
    if not groups:
        return steps + where
    # A bin may be closed in a partition where --where leaves its group no row. A matrix needs a row.
    return [*steps, groups, *where] if job.request.bins else [*steps, *where, groups]


def _steps(plan: Plan) -> list[Step]:
    """Those that few jobs have are imported only where they are needed, to keep start-up short."""
    job, request, work = plan.job, plan.job.request, plan.work
    groups = GroupLabels(plan) if plan.replaces_rows else None
    steps, late_order = _input_steps(plan, groups), order_of_results(request, plan.order)
    tests = steps_of_formulas(work, late_order, "only", "alert")
    before_step = [] if request.pairwise else tests
    if groups:
        before_step = [Relabel(plan, groups), *before_step]
    steps += computing_steps(request, work, plan.order, before_step)
    if plan.since is not None:
        from winstat_cli.engine.recency import Since

        steps.append(Since(plan.since, request.bins))
    before_picks = len(steps)
    if not request.pairwise:
        steps += filter_steps(work, "only")
    if job.last:
        from winstat_cli.kernels.steps.filters import Newest

        steps.append(Newest(job.last, late_order))
    if request.lists_windows:
        from winstat_cli.kernels.steps.windows.listing import FindWindows, ListMembers

        steps.append(ListMembers(next(step for step in steps if isinstance(step, FindWindows))))
    if request.pairwise and not request.matrix:
        from winstat_cli.kernels.steps.matrices import RowMatrices

        steps += [RowMatrices(work.tasks), *tests, *filter_steps(work, "only")]
    steps += filter_steps(work, "alert")
    if job.draws:
        from winstat_cli.engine.charts import with_drawing

        steps = with_drawing(steps, before_picks, plan)
    elif job.last:
        # A chart would count the earlier rows, or draw them.
        for step, following in pairwise(steps):
            if isinstance(following, Newest):
                step.keep_only_last(job.last, late_order)
    return steps


def make_pipeline(
    plan: Plan, schema: Batch, messages: Messages, threads: int = 1, bad_rows: BadRows | None = None
) -> tuple[Pipeline, Batch]:
    """The pipeline, ready for batches like `schema`, and the schema of its output."""
    pipeline, context = (
        Pipeline(_steps(plan)),
        Context(plan.calendar, messages, threads, bool(plan.job.state), bad_rows),
    )
    keep = {*plan.results, *map(remainder_of, plan.results), *plan.made_labels, LABELS}
    return pipeline, pipeline.bind(schema, keep, context)


def refuse_what_cannot_run(job: Job) -> None:
    if not job.state and not job.scheduler:
        return
    steps = Pipeline(_steps(outline(job)))
    ahead, whole, one_place = steps.looks_ahead, "--pivot" if job.pivot else steps.holds_all_rows, steps.needs_one_place
    if job.state:
        refuse(ahead, f"--state cannot go with {ahead}, which needs rows that are still to come")
        refuse(whole, f"--state cannot go with {whole}, which needs all history")
    if job.scheduler:
        refuse(whole, f"--scheduler cannot go with {whole}, which needs all rows in one place")
        refuse(steps.cannot_split, f"--scheduler cannot go with {steps.cannot_split}")
        refuse(
            one_place and job.write.is_folder and not steps.reduces,
            f"{one_place} needs the rows in one place, but workers write the parts of -o DIR/",
            "Write to a file instead.",
        )
