"""Steps that choose which rows are printed."""

from collections.abc import Iterable, Sequence

import numpy as np

from winstat_cli.batch import Batch
from winstat_cli.kernels.steps.group_tables import RowCounter
from winstat_cli.kernels.steps.sorting import oldest_first
from winstat_cli.kernels.steps.step import Step
from winstat_cli.names import GROUPS, TIMES
from winstat_cli.spec.alerts import COMPARISONS, Alert
from winstat_cli.spec.tasks import Order


class EveryNth(Step):
    """Every so many rows of each group, from its first."""

    needs_one_place, saved_as, reads = "--step", "every_nth", frozenset({GROUPS})

    def __init__(self, step: int) -> None:
        self._step, self._counter = step, RowCounter()
        self.parts = {"counter": self._counter}

    def push(self, batch: Batch) -> Iterable[Batch]:
        return [batch[np.flatnonzero(self._counter.number(batch.codes_or_zeros) % self._step == 0)]]


class Newest(Step):
    """The newest rows of each group, in input order."""

    needs_one_place = "--last"

    def __init__(self, count: int, order: Order) -> None:
        self._count, self._order = count, order
        self.reads = {GROUPS, TIMES} if order == "time" else {GROUPS}
        self._held: list[Batch] = []

    def push(self, batch: Batch) -> Iterable[Batch]:
        self._held.append(batch)
        # Thinning only once the rows have doubled keeps the cost of a row constant.
        if sum(each.rows for each in self._held) >= 2 * self._held[0].rows:
            self._held = [self._thinned()]
        return ()

    def close(self) -> Iterable[Batch]:
        return [self._thinned()] if self._held else []

    def _thinned(self) -> Batch:
        batch = Batch.drain(self._held)
        newest_first = oldest_first(batch, self._order)[::-1]
        is_kept = RowCounter().number(batch.codes_or_zeros[newest_first]) < self._count
        return batch[np.sort(newest_first[is_kept])].without_places()


class Alerts(Step):
    """The rows that pass any of the tests."""

    needs_one_place = "--alert"

    def __init__(self, alerts: Sequence[Alert]) -> None:
        self._alerts, self.reads, self.fired = alerts, {alert.column for alert in alerts}, False

    def push(self, batch: Batch) -> Iterable[Batch]:
        matches = np.zeros(batch.rows, bool)
        for alert in self._alerts:
            values = np.abs(batch.numbers[alert.column]) if alert.absolute else batch.numbers[alert.column]
            matches |= COMPARISONS[alert.comparison](values, alert.threshold) & ~np.isnan(values)
        if not matches.any():
            return ()
        self.fired = True
        return [batch[np.flatnonzero(matches)]]
