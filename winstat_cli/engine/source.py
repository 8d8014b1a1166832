"""Opens a job's input, and makes the plan from its sample."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from winstat_cli.batch import Batch
from winstat_cli.engine.feeding import Feeder
from winstat_cli.engine.joining import Join
from winstat_cli.engine.keys import Keys
from winstat_cli.engine.lookup import find_columns
from winstat_cli.engine.ordering import decide_order, point_out_doubts
from winstat_cli.engine.plan import Plan, make_plan, require_clock
from winstat_cli.engine.progress import Progress
from winstat_cli.engine.roles import assign_roles, open_dataset, require_numbers
from winstat_cli.engine.tasks import plan_work
from winstat_cli.errors import UsageError
from winstat_cli.messages import Messages, quoted
from winstat_cli.spec.job import Job
from winstat_cli.spec.windows import CustomWindow
from winstat_cli.writing.output import format_of

if TYPE_CHECKING:
    from winstat_cli.engine.state.resuming import Resumer


class Source:
    def __init__(self, job: Job, messages: Messages, resumer: "Resumer | None" = None) -> None:
        self.job, self.messages = job, messages
        saved = resumer.saved if resumer else None
        saved_clock = saved.clock if saved else None
        dataset = self.dataset = open_dataset(job, messages, saved.decimal if saved else None, saved_clock)
        if resumer:
            resumer.check_input(dataset)
        roles = assign_roles(job, dataset, messages, saved_clock)
        require_numbers(roles, dataset)
        self.join = Join(job, roles, dataset, messages) if job.with_file else None
        require_clock(job, roles, dataset)
        names = [column.name for column in dataset.columns]
        own_partners = [] if self.join else find_columns(job.with_, names, "--with")
        work = plan_work(job, roles, names, self.join.columns if self.join else own_partners, messages)
        self.output_format = format_of(job.write, dataset.is_text)
        plan = make_plan(
            job, roles, resumer.covered(work) if resumer else work, dataset, own_partners, self.output_format
        )
        plan = replace(plan, selection=self.join.widened(plan.selection)) if self.join else plan
        sample = dataset.sample(plan.selection)
        self.plan = self._with_order(plan, sample) if job.request.follows_time else plan
        self.keys = Keys(saved.keys if saved else ())
        # The first rows, which are read again later, so they leave no trace in the keys or the join.
        self._saved_keys, sample_keys = len(self.keys), Keys(self.keys.known)
        self.sample = Feeder(self.plan, sample_keys, self.join and self.join.uncounted()).feed(sample)
        self.schema = replace(self.sample[:0], place=str, live=False)
        self.point_out_similar_keys(sample_keys)

    def point_out_similar_keys(self, keys: Keys) -> None:
        if similar := keys.similar(self._saved_keys):
            first, second = (quoted(" ".join(key)) for key in similar)
            self.messages.warn(
                f"the keys {first} and {second} differ only in case or padding, and are separate groups", "keys"
            )

    def _with_order(self, plan: Plan, sample: Batch) -> Plan:
        job = self.job
        point_out_doubts(plan, sample, self.dataset.columns, self.messages)
        counts_file_rows = isinstance(job.request.windows[0], CustomWindow)
        order = decide_order(
            "file" if job.order == "auto" and counts_file_rows else job.order, sample, plan.roles.groups
        )
        if order == "reverse":
            if job.state or job.scheduler:
                raise UsageError(
                    f"{plan.source} runs newest first, which {'--state' if job.state else '--scheduler'} cannot follow",
                    "Sort it oldest first, or pass --order file.",
                )
            self.messages.note(
                f"{plan.source} runs newest first, "
                "so it is computed from its end and printed in file order (--order overrides)"
            )
        return replace(plan, order=order)

    def batches(self, progress: Progress) -> Iterator[Batch]:
        batches = progress.track(
            self.dataset.batches(self.plan.selection, self.job.threads),
            "winstat",
            lambda batch: (batch.rows, batch.progress),
            lambda batch: batch.live,
        )
        return Feeder(self.plan, self.keys, self.join).feed_all(batches)
