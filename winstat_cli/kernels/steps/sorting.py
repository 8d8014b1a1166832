"""Steps for input that does not run oldest first."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from winstat_cli.batch import Batch
from winstat_cli.dtypes import Floats, Integers
from winstat_cli.kernels.steps.backlog import Backlog, Finished
from winstat_cli.kernels.steps.step import Step
from winstat_cli.names import GROUPS, LABELS, TIMES
from winstat_cli.spec.tasks import Order

_ROWS_AT_ONCE = 1 << 18


def oldest_first(batch: Batch, order: Order) -> Integers:
    if order == "time":
        assert batch.times is not None
        return np.argsort(batch.times, kind="stable")
    return np.arange(batch.rows)[:: -1 if order == "reverse" else 1]


class Sort(Step):
    """Gives the rows oldest first."""

    working_bytes = 50

    def __init__(self, order: Order) -> None:
        self.order, self.reads = order, {TIMES} if order == "time" else set()
        self.holds_all_rows = "--order time" if order == "time" else "newest-first input"
        self._held: list[Batch] = []

    def push(self, batch: Batch) -> Iterable[Batch]:
        self._held.append(batch.select(self.keep | self.reads))
        return ()

    def close(self) -> Iterator[Batch]:
        while self._held and self.order == "reverse":
            batch = self._held.pop()
            yield replace(batch[np.arange(batch.rows - 1, -1, -1)], final=not self._held)
        if self._held:
            whole = Batch.drain(self._held)
            self._sources = oldest_first(whole, self.order)
            for first in range(0, whole.rows, _ROWS_AT_ONCE):
                stop = first + _ROWS_AT_ONCE
                yield replace(whole[self._sources[first:stop]], final=stop >= whole.rows)

    def put_back(self, values: Floats, first: int, column: Floats) -> None:
        """Puts the values for its output rows from `first` on where those rows stood in the input."""
        if self.order == "reverse":
            column[::-1][first : first + len(values)] = values
        else:
            column[self._sources[first : first + len(values)]] = values


class InTimeOrder(Step):
    """Runs a step that adds columns over the rows oldest first, and gives them back in input order.

    Only the columns that it reads are sorted. The others wait in a backlog, which may be on disk.
    """

    def __init__(self, order: Order, inner: Step) -> None:
        self._sort, self._inner, self._rows = Sort(order), inner, 0
        self.reads = self._sort.reads | inner.reads
        self.holds_all_rows = self._sort.holds_all_rows
        self.working_bytes = inner.working_bytes if inner.holds_all_rows else self._sort.working_bytes

    def prepare(self, schema: Batch) -> Batch:
        sorted_schema = self._sort.bind(schema, self._inner.reads, self.context)
        added = self._inner.bind(
            sorted_schema, self.keep - {*schema.numbers, LABELS, GROUPS, TIMES}, self.context
        ).numbers
        self._backlog = Backlog(list(added))
        return schema.select(self.keep).with_numbers(added)

    def push(self, batch: Batch) -> Iterable[Batch]:
        self._backlog.add(batch.select(self.keep))
        self._rows += batch.rows
        return self._sort.push(batch)

    def _computed(self) -> Iterator[Batch]:
        for batch in self._sort.close():
            yield from self._inner.push(batch)
        yield from self._inner.close()

    def close(self) -> Iterable[Batch]:
        results, done = {name: np.empty(self._rows) for name in self._backlog.names}, 0
        for batch in self._computed():
            for name, values in results.items():
                self._sort.put_back(batch.numbers[name], done, values)
            done += batch.rows
        return self._backlog.deliver(range(done), [Finished(range(done), results)], done)
