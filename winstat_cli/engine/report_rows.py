"""The step that holds the few rows that a report lists."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from winstat_cli.batch import Batch
from winstat_cli.engine.captions import counted, picking_test
from winstat_cli.engine.frames import frames_of
from winstat_cli.engine.plan import Plan
from winstat_cli.kernels.steps.building import order_of_results
from winstat_cli.kernels.steps.filters import Newest
from winstat_cli.kernels.steps.step import Step

if TYPE_CHECKING:
    from winstat_cli.writing.page import Listing

MOST_ROWS = 100
_ROWS_OF_A_GROUP = 10
# Groups share about this many rows, but each gets one.
_USUAL_ROWS = 30


class ReportRows(Step):
    """Each group's newest rows, or the newest of all that a test has picked."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._order, self._rows = plan, order_of_results(plan.job.request, plan.order), 0
        self._count = MOST_ROWS if plan.job.picks_rows else min(plan.job.last or _ROWS_OF_A_GROUP, MOST_ROWS)
        self._newest = Newest(self._count, self._order)
        self.reads = self._newest.reads

    def prepare(self, schema: Batch) -> Batch:
        self._schema = self._newest.bind(schema, self.keep, self.context)
        return schema

    def push(self, batch: Batch) -> Iterable[Batch]:
        self._rows += batch.rows
        picks_rows = self._plan.job.picks_rows
        if (held := replace(batch, codes=None) if picks_rows else batch.where(batch.codes_or_zeros < MOST_ROWS)).rows:
            self._newest.push(held)
        return [batch]

    def listing(self, groups: int) -> "Listing":
        from winstat_cli.writing.page import Listing

        job, rows = self._plan.job, Batch.drain(list(self._newest.close()) or [self._schema])
        if job.picks_rows:
            is_alert = job.request.has("alert")
            heading = f"{counted(self._rows, 'row') if self._rows else 'No row'} {'fired' if is_alert else 'passed'}"
            cut = f". These are the newest {rows.rows}." if rows.rows < self._rows else ""
            remark = f"The test is {picking_test(job)}{cut}"
        else:
            heading = "Newest rows of each group" if groups else "Newest rows"
            remark = f"The first {MOST_ROWS} of {groups:,} groups." if groups > MOST_ROWS else ""
            if groups and rows.rows:
                rows = self._shared_among(rows, groups)
        (frame,) = frames_of([rows], self._plan, None)
        return Listing(heading, remark, frame, is_alarm=bool(self._rows and job.request.has("alert")))

    def _shared_among(self, rows: Batch, groups: int) -> Batch:
        fewer = Newest(max((MOST_ROWS if self._plan.job.last else _USUAL_ROWS) // groups, 1), self._order)
        fewer.bind(self._schema, self.keep, self.context)
        fewer.push(rows)
        rows = Batch.drain(list(fewer.close()))
        return rows[np.argsort(rows.codes_or_zeros, kind="stable")]
