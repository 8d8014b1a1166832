"""Steps that choose which rows are printed."""

from collections.abc import Iterable

import numpy as np

from winstat_cli.batch import Batch
from winstat_cli.kernels.numeric.arithmetic import is_true
from winstat_cli.kernels.steps.group_tables import RowCounter
from winstat_cli.kernels.steps.sorting import oldest_first
from winstat_cli.kernels.steps.step import Step
from winstat_cli.names import GROUPS, TIMES, Name
from winstat_cli.spec.tasks import Order


class EveryNth(Step):
    """Every so many rows of each group, from its first."""

    needs_one_place, saved_as, reads = "--step", "every_nth", frozenset({GROUPS})

    def __init__(self, step: int) -> None:
        self._step, self._counter = step, RowCounter()
        self.parts = {"counter": self._counter}

    def push(self, batch: Batch) -> Iterable[Batch]:
        return [batch[np.flatnonzero(self._counter.number(batch.codes_or_zeros) % self._step == 0)]]


def newest_of_groups(batch: Batch, count: int, order: Order) -> Batch:
    newest_first = oldest_first(batch, order)[::-1]
    is_kept = RowCounter().number(batch.codes_or_zeros[newest_first]) < count
    return batch[np.sort(newest_first[is_kept])].without_places()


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
        return newest_of_groups(Batch.drain(self._held), self._count, self._order)


class Passing(Step):
    """The rows that pass a test, which an earlier step has computed."""

    def __init__(self, test: Name) -> None:
        self._test, self.reads = test, {test}

    def push(self, batch: Batch) -> Iterable[Batch]:
        return [batch.where(is_true(batch.numbers[self._test]))]


class Alert(Passing):
    needs_one_place = "--alert"
    # Whether any row has passed, and whether the latest did.
    has_fired = fired_on_last_row = False

    def push(self, batch: Batch) -> Iterable[Batch]:
        (passed,) = super().push(batch)
        self.has_fired |= passed.rows > 0
        self.fired_on_last_row = bool(is_true(batch.numbers[self._test][-1:])[0])
        return [passed]
