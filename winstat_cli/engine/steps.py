"""The list of steps for a plan, and the refusals that follow from their traits."""

from collections.abc import Set

from winstat_cli.batch import Batch
from winstat_cli.engine.labels import GroupLabels
from winstat_cli.engine.ordering import OrderWatch
from winstat_cli.engine.plan import Plan, outline
from winstat_cli.kernels.steps.building import computing_steps
from winstat_cli.kernels.steps.pipeline import Pipeline
from winstat_cli.kernels.steps.step import Context, Step
from winstat_cli.messages import Messages
from winstat_cli.names import GROUPS, LABELS, TIMES, Name
from winstat_cli.spec.checks import refuse
from winstat_cli.spec.job import Job


def _steps(plan: Plan) -> list[Step]:
    """Those that few jobs have are imported only where they are needed, to keep start-up short."""
    job, request = plan.job, plan.job.request
    steps: list[Step] = [OrderWatch(plan)] if request.follows_time else []
    if plan.replaces_rows:
        steps.append(GroupLabels(plan.roles.groups))
    steps += computing_steps(request, plan.work, plan.order)
    if job.last:
        from winstat_cli.kernels.steps.filters import Newest

        steps.append(Newest(job.last, plan.order))
    if request.lists_windows:
        from winstat_cli.kernels.steps.windows.listing import FindWindows, ListMembers

        steps.append(ListMembers(next(step for step in steps if isinstance(step, FindWindows))))
    if job.draws:
        from winstat_cli.engine.charts import HeatMap, LineChart

        steps.append(HeatMap(plan) if request.matrix else LineChart(plan))
    if request.pairwise and not request.matrix:
        from winstat_cli.kernels.steps.matrices import RowMatrices

        steps.append(RowMatrices(plan.work.tasks))
    if plan.alerts:
        from winstat_cli.kernels.steps.filters import Alerts

        steps.append(Alerts(plan.alerts))
    return steps


def make_pipeline(plan: Plan, schema: Batch, messages: Messages, threads: int = 1) -> tuple[Pipeline, Batch]:
    """The pipeline, ready for batches like `schema`, and the schema of its output."""
    pipeline = Pipeline(_steps(plan))
    keep: Set[Name] = {*plan.results, GROUPS, TIMES} if plan.replaces_rows else {*plan.results, LABELS}
    return pipeline, pipeline.bind(schema, keep, Context(plan.calendar, messages, threads))


def refuse_what_cannot_run(job: Job) -> None:
    if not job.state and not job.scheduler:
        return
    steps = Pipeline(_steps(outline(job)))
    ahead, whole, one_place = steps.looks_ahead, steps.holds_all_rows, steps.needs_one_place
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
