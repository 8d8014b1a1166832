"""Opens a job's input, and makes the plan from its sample."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from winstat_cli.batch import Batch
from winstat_cli.engine.clocks import require_clock
from winstat_cli.engine.feeding import Feeder
from winstat_cli.engine.fingerprints import with_long_integers_as_labels
from winstat_cli.engine.joining import Join
from winstat_cli.engine.keys import Keys
from winstat_cli.engine.late_keys import look_for_tested_keys
from winstat_cli.engine.ordering import decide_order, newest_first, outruns_lateness, point_out_doubts
from winstat_cli.engine.plan import Plan, make_plan
from winstat_cli.engine.progress import Progress
from winstat_cli.engine.roles import assign_roles, columns_with_let, open_dataset, require_numbers
from winstat_cli.engine.tasks import plan_work
from winstat_cli.messages import Messages, quoted
from winstat_cli.reading.dataset import Dataset
from winstat_cli.reading.model import Selection
from winstat_cli.reading.table import EmptyInput
from winstat_cli.spec.job import Job
from winstat_cli.spec.windows import CustomWindow
from winstat_cli.writing.output import format_of

if TYPE_CHECKING:
    from winstat_cli.engine.state.resuming import Resumer


class Source:
    def __init__(
        self, job: Job, messages: Messages, resumer: "Resumer | None" = None, opened: Dataset | None = None
    ) -> None:
        self.job, self.messages = job, messages
        saved = resumer.saved if resumer else None
        saved_clock = saved.clock if saved else None
        naming = replace(job, read=resumer.reading) if resumer else job
        dataset = self.dataset = opened or open_dataset(naming, messages, saved.decimal if saved else None, saved_clock)
        if not opened:
            look_for_tested_keys(job, dataset, saved_clock)
        if resumer:
            resumer.check_input(dataset)
        if job.request.tells_values_apart and not (saved or opened):
            dataset.columns = with_long_integers_as_labels(dataset)
        roles = assign_roles(job, dataset, messages, saved_clock)
        if job.max_age and not roles.clock and not dataset.sample(Selection(cells=(dataset.columns[0].name,))).rows:
            raise EmptyInput(f"{dataset.name}: it has no rows")
        require_numbers(job, roles, dataset)
        self.join = Join(job, roles, dataset, messages) if job.with_file else None
        require_clock(job, roles.clock, dataset)
        names = [column.name for column in columns_with_let(job, dataset)]
        work = plan_work(job, roles, names, self.join.columns if self.join else roles.partners, messages)
        self.output_format = format_of(job.write, dataset.is_text)
        plan = make_plan(job, roles, resumer.covered(work) if resumer else work, dataset, self.output_format)
        plan = replace(plan, counts_dropped_rows=saved.counts_dropped_rows) if saved else plan
        plan = replace(plan, selection=self.join.widened(plan.selection)) if self.join else plan
        plan = resumer.without_absent_columns(plan) if resumer else plan
        sample = self._first_rows(plan)
        self.plan = self._with_order(plan, sample) if job.follows_time else plan
        self.keys = Keys(saved.keys if saved else ())
        # The first rows, which are read again later, so they leave no trace in the keys or the join. Their numbers
        # may be blank: see `_first_rows`.
        self._saved_keys, sample_keys = len(self.keys), Keys(self.keys.known)
        self.sample = Feeder(self.plan, sample_keys, self.join and self.join.uncounted()).feed(sample)
        self.schema = replace(self.sample[:0], place=str, live=False)
        self.point_out_similar_keys(sample_keys)

    def _first_rows(self, plan: Plan) -> Batch:
        """Stored floats are left blank, since a few cost a whole page of their column.

        Formulas, such as --where, and --state are all that look at the sample's numbers, and they get the real ones.
        """
        dataset, selection = self.dataset, plan.selection
        if dataset.is_text or plan.work.programs or self.job.state:
            return dataset.sample(selection)
        floats = {column.name for column in dataset.columns if column.cell_type == pa.float64()}
        others = tuple(name for name in selection.numbers if name not in floats)
        sample = dataset.sample(replace(selection, numbers=others))
        blank = np.full(sample.rows, np.nan)
        return sample.with_numbers({name: blank for name in selection.numbers if name in floats})

    def point_out_similar_keys(self, keys: Keys) -> None:
        if similar := keys.similar(self._saved_keys):
            first, second = (quoted(" ".join(key)) for key in similar)
            self.messages.warn(
                f"the keys {first} and {second} differ only in case or padding, and are separate groups", "keys"
            )

    def _with_order(self, plan: Plan, sample: Batch) -> Plan:
        job = self.job
        feeder = Feeder(plan, Keys())
        kept = feeder.filtered(sample := feeder.with_labels(sample))
        point_out_doubts(plan, kept, self.dataset.columns, self.messages)
        counts_file_rows = any(isinstance(window, CustomWindow) for window in job.request.windows)
        asked = "file" if job.lateness or (job.order == "auto" and counts_file_rows) else job.order
        # --where may leave too few rows to tell, or pick one series of several that each run newest first.
        order = decide_order(asked, sample, plan.roles.groups)
        if order == "file" and kept.rows < sample.rows:
            order = decide_order(asked, kept, plan.roles.groups)
        if job.lateness and job.order == "auto" and outruns_lateness(plan, sample):
            raise newest_first(plan, "--lateness")
        if order == "reverse":
            if job.state or job.scheduler:
                raise newest_first(plan, "--state" if job.state else "--scheduler")
            printed = "" if job.request.resamples else " and printed in file order"
            self.messages.note(
                f"{plan.source} runs newest first, so it is computed from its end{printed} (--order overrides)"
            )
        return replace(plan, order=order)

    def batches(self, progress: Progress) -> Iterator[Batch]:
        selection = replace(self.plan.selection, marks_lines=self.job.state_input == "overlap")
        batches = progress.track(
            self.dataset.batches(selection, self.job.threads),
            "winstat",
            lambda batch: (batch.rows, batch.progress),
            lambda batch: batch.live,
        )
        return Feeder(self.plan, self.keys, self.join, self.dataset.bad_rows).feed_all(batches)
