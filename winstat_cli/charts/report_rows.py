"""The steps that hold the few rows that a report lists."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from winstat_cli.charts.captions import picked, picking_test
from winstat_cli.charts.page import Listing
from winstat_cli.charts.subject import Subject
from winstat_cli.core.batch import Batch
from winstat_cli.core.messages import counted
from winstat_cli.core.names import GROUPS, TIMES
from winstat_cli.stages.filters import newest_of_groups
from winstat_cli.stages.step import Step
from winstat_cli.writing.frame import Frame

_MOST_ROWS, _MOST_GROUPS = 100, 100
_ROWS_OF_A_GROUP = 10
# Groups share about this many rows, but each gets one.
_USUAL_ROWS = 30


class ReportRows(Step):
    reads = frozenset({GROUPS, TIMES})

    def __init__(self, subject: Subject) -> None:
        self._subject, self._order = subject, subject.schema.order
        self._held: Batch | None = None

    def prepare(self, template: Batch) -> Batch:
        self._template = template
        return template

    def _hold(self, rows: Batch, count: int) -> None:
        """Add the rows to those held, and keep the newest `count` of each group."""
        if rows.rows:
            rows = Batch.drain([self._held, rows]) if self._held else rows
            self._held = newest_of_groups(rows, count, self._order)

    def _frame(self, rows: Batch | None) -> Frame:
        return self._subject.layout.frame(rows or self._template)

    @abstractmethod
    def listing(self, groups: int) -> Listing: ...


class PickedRows(ReportRows):
    """Holds the newest of the rows that --only or --alert has picked, whatever their groups."""

    _rows = 0

    def push(self, batch: Batch) -> Iterable[Batch]:
        self._rows += batch.rows
        self._hold(replace(batch, codes=None), _MOST_ROWS)
        return [batch]

    def listing(self, groups: int) -> Listing:
        job, is_alert = self._subject.job, self._subject.job.request.has("alert")
        heading = f"{counted(self._rows, 'row') if self._rows else 'No row'} {'fired' if is_alert else 'passed'}"
        remark = f"The test is {picking_test(job)}"
        if job.options.last:
            remark += f" ({picked(self._rows, job)})"
        if self._rows > _MOST_ROWS:
            remark += f". These are the newest {_MOST_ROWS}."
        return Listing(heading, remark, self._frame(self._held), is_alarm=is_alert and self._rows > 0)


class NewestRows(ReportRows):
    """Holds the newest rows of each group. --last sets their number, up to 100, and the groups then share 100 rows."""

    def push(self, batch: Batch) -> Iterable[Batch]:
        count = min(self._subject.job.options.last or _ROWS_OF_A_GROUP, _MOST_ROWS)
        self._hold(batch.where(batch.codes_or_zeros < _MOST_GROUPS), count)
        return [batch]

    def listing(self, groups: int) -> Listing:
        rows = self._held
        if groups and rows:
            share = max((_MOST_ROWS if self._subject.job.options.last else _USUAL_ROWS) // groups, 1)
            rows = newest_of_groups(rows, share, self._order)
            rows = rows[np.argsort(rows.codes_or_zeros, kind="stable")]
        remark = f"The first {_MOST_GROUPS} of {groups:,} groups." if groups > _MOST_GROUPS else ""
        return Listing("Newest rows of each group" if groups else "Newest rows", remark, self._frame(rows))
