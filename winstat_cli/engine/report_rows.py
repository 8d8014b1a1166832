"""The steps that hold the few rows that a report lists."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from winstat_cli.batch import Batch
from winstat_cli.engine.captions import picked, picking_test
from winstat_cli.engine.frames import frames_of
from winstat_cli.engine.plan import Plan
from winstat_cli.kernels.steps.building import order_of_results
from winstat_cli.kernels.steps.filters import newest_of_groups
from winstat_cli.kernels.steps.step import Step
from winstat_cli.messages import counted
from winstat_cli.names import GROUPS, TIMES
from winstat_cli.writing.frame import Frame
from winstat_cli.writing.page import Listing

_MOST_ROWS, _MOST_GROUPS = 100, 100
_ROWS_OF_A_GROUP = 10
# Groups share about this many rows, but each gets one.
_USUAL_ROWS = 30


class ReportRows(Step):
    reads = frozenset({GROUPS, TIMES})

    def __init__(self, plan: Plan) -> None:
        self._plan, self._order = plan, order_of_results(plan.job.request, plan.order)
        self._held: Batch | None = None

    def prepare(self, schema: Batch) -> Batch:
        self._schema = schema
        return schema

    def _hold(self, rows: Batch, count: int) -> None:
        """Each group keeps that many."""
        if rows.rows:
            rows = Batch.drain([self._held, rows]) if self._held else rows
            self._held = newest_of_groups(rows, count, self._order)

    def _frame(self, rows: Batch | None) -> Frame:
        (frame,) = frames_of([rows or self._schema], self._plan, None)
        return frame

    @abstractmethod
    def listing(self, groups: int) -> Listing: ...


class PickedRows(ReportRows):
    """The newest of the rows that --only or --alert has picked, whatever their groups."""

    _rows = 0

    def push(self, batch: Batch) -> Iterable[Batch]:
        self._rows += batch.rows
        self._hold(replace(batch, codes=None), _MOST_ROWS)
        return [batch]

    def listing(self, groups: int) -> Listing:
        job, is_alert = self._plan.job, self._plan.job.request.has("alert")
        heading = f"{counted(self._rows, 'row') if self._rows else 'No row'} {'fired' if is_alert else 'passed'}"
        remark = f"The test is {picking_test(job)}"
        if job.last:
            remark += f" ({picked(self._rows, job)})"
        if self._rows > _MOST_ROWS:
            remark += f". These are the newest {_MOST_ROWS}."
        return Listing(heading, remark, self._frame(self._held), is_alarm=is_alert and self._rows > 0)


class NewestRows(ReportRows):
    """Those of each group."""

    def push(self, batch: Batch) -> Iterable[Batch]:
        count = min(self._plan.job.last or _ROWS_OF_A_GROUP, _MOST_ROWS)
        self._hold(batch.where(batch.codes_or_zeros < _MOST_GROUPS), count)
        return [batch]

    def listing(self, groups: int) -> Listing:
        rows = self._held
        if groups and rows:
            share = max((_MOST_ROWS if self._plan.job.last else _USUAL_ROWS) // groups, 1)
            rows = newest_of_groups(rows, share, self._order)
            rows = rows[np.argsort(rows.codes_or_zeros, kind="stable")]
        remark = f"The first {_MOST_GROUPS} of {groups:,} groups." if groups > _MOST_GROUPS else ""
        return Listing("Newest rows of each group" if groups else "Newest rows", remark, self._frame(rows))
