"""The stages that choose rows: by a test, by their number, or by being the newest."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.names import GROUPS, TIMES, Name, Names
from winstat_cli.core.schema import BY_TIME, Order, Schema
from winstat_cli.numeric.arithmetic import is_true
from winstat_cli.spec.formulas.results import column_of_test
from winstat_cli.stages.groups.tables import RowCounter
from winstat_cli.stages.order.sorting import oldest_first
from winstat_cli.stages.plan import Plan, Stage
from winstat_cli.stages.step import Step


class Filter(Stage):
    """Keeps the rows that pass the test of --where, --only or --alert, which an earlier Test has computed."""

    drops_rows = True

    def __init__(self, role: str) -> None:
        self._role = role

    def steps(self, wanted: Names) -> Sequence[Step]:
        return [(Alert if self._role == "alert" else Passing)(column_of_test(self._role))]


class Stride(Stage):
    """This is --step."""

    def __init__(self, count: int) -> None:
        self._count = count

    def steps(self, wanted: Names) -> Sequence[Step]:
        return [EveryNth(self._count)]


class Last(Stage):
    """This is --last."""

    def __init__(self, count: int) -> None:
        self._count = count

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        self._order = schema.order
        return schema

    def steps(self, wanted: Names) -> Sequence[Step]:
        return [Newest(self._count, self._order)]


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
        self._count, self._order = self.keeps_only = count, order
        self.reads = {GROUPS, TIMES} if order in BY_TIME else {GROUPS}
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
        # The test has left a file's first batches no row, so the next one opens that file.
        self._is_file_unopened = False

    def prepare(self, template: Batch) -> Batch:
        return template.without(self.reads)

    def push(self, batch: Batch) -> Iterable[Batch]:
        passed = batch.without(self.reads).where(is_true(batch.numbers[self._test]))
        opens_file = self._is_file_unopened or batch.opens_file
        self._is_file_unopened = opens_file and not passed.rows
        return [replace(passed, opens_file=opens_file)]


class Alert(Passing):
    needs_one_place = "--alert"
    # Whether any row has passed, and whether the latest did.
    has_fired = fired_on_last_row = False

    def push(self, batch: Batch) -> Iterable[Batch]:
        (passed,) = super().push(batch)
        self.has_fired |= passed.rows > 0
        self.fired_on_last_row = bool(is_true(batch.numbers[self._test][-1:])[0])
        return [passed]
