"""Steps for input that does not run oldest first."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Integers
from winstat_cli.core.names import GROUPS, LABELS, TIMES, Derived, Name
from winstat_cli.core.parallel import ordered_map
from winstat_cli.core.schema import BY_TIME, Order
from winstat_cli.numeric.permutations import order_of_times
from winstat_cli.stages.backlog import Backlog, Finished
from winstat_cli.stages.step import Step

_ROWS_AT_ONCE = 1 << 18
# This label holds each row's number among the sorted ones.
_SORTED_ROW = Derived("sorted row", "label")


def oldest_first(batch: Batch, order: Order) -> Integers:
    if order not in BY_TIME:
        return np.arange(batch.rows)[:: -1 if order == "reverse" else 1]
    assert batch.times is not None
    if order == "time":
        return order_of_times(batch.times)
    return batch.rows - 1 - order_of_times(batch.times[::-1])


class Sort(Step):
    """Gives the rows oldest first."""

    working_bytes = 50

    def __init__(self, order: Order) -> None:
        self.order, self.reads = order, {TIMES} if order in BY_TIME else set()
        self.holds_all_rows = "--order time" if order == "time" else "newest-first input"
        self._held: list[Batch] = []
        # If the rows are sorted by time, this has where each output row stood in the input.
        self.sources = np.zeros(0, np.int64)

    def push(self, batch: Batch) -> Iterable[Batch]:
        self._held.append(batch.select(self.keep | self.reads))
        return ()

    def close(self) -> Iterator[Batch]:
        while self._held and self.order == "reverse":
            batch = self._held.pop()
            yield replace(batch[np.arange(batch.rows - 1, -1, -1)], final=not self._held)
        if self._held:
            whole = Batch.drain(self._held)
            self.sources = oldest_first(whole, self.order)

            def gathered(first: int) -> Batch:
                stop = first + _ROWS_AT_ONCE
                return replace(whole[self.sources[first:stop]], final=stop >= whole.rows)

            yield from ordered_map(gathered, range(0, whole.rows, _ROWS_AT_ONCE), min(self.context.threads, 2))

    def input_rows(self, rows: Integers, count: int) -> Integers:
        """Return where these of the `count` output rows stood in the input."""
        return count - 1 - rows if self.order == "reverse" else self.sources[rows]


class InTimeOrder(Step):
    """Runs a step that adds columns over the rows oldest first, and gives them back in input order.

    Only the columns that it reads are sorted. The others wait in a backlog, which may be on disk.
    """

    def __init__(self, order: Order, inner: Step) -> None:
        self._sort, self._inner, self._rows = Sort(order), inner, 0
        self.reads = self._sort.reads | inner.reads
        self.holds_all_rows = self._sort.holds_all_rows
        self.working_bytes = inner.working_bytes if inner.holds_all_rows else self._sort.working_bytes
        self._thins = False

    def keep_only_last(self, count: int, order: Order) -> bool:
        self._thins = order == self._sort.order and self._inner.keep_only_last(count, "file")
        return self._thins

    def prepare(self, template: Batch) -> Batch:
        sorted_template = self._sort.open(template, self._inner.reads, self.context)
        keep = self.keep - {*template.numbers, LABELS, GROUPS, TIMES}
        added = self._inner.open(sorted_template, keep | {LABELS} if self._thins else keep, self.context).numbers
        self._backlog = Backlog([] if self._thins else list(added))
        return template.select(self.keep).with_numbers(added)

    def push(self, batch: Batch) -> Iterable[Batch]:
        self._backlog.add(batch.select(self.keep))
        self._rows += batch.rows
        return self._sort.push(batch)

    def _computed(self) -> Iterator[Batch]:
        done = 0
        for batch in self._sort.close():
            labels: dict[Name, Integers] = {_SORTED_ROW: np.arange(done, done + batch.rows)} if self._thins else {}
            done += batch.rows
            yield from self._inner.push(replace(batch, labels=labels))
        yield from self._inner.close()

    def _thinned(self) -> Iterator[Batch]:
        """Yield only the rows that the inner step has kept."""
        if not (parts := [batch for batch in self._computed() if batch.rows]):
            return
        left = Batch.drain(parts)
        rows = self._sort.input_rows(left.labels[_SORTED_ROW], self._rows)
        order, first = np.argsort(rows), 0
        rows = rows[order]
        for batch in self._backlog.deliver(range(self._rows), [], self._rows):
            own = slice(*np.searchsorted(rows, [first, first + batch.rows]))
            if len(picks := order[own]):
                yield batch[rows[own] - first].with_numbers({name: x.take(picks) for name, x in left.numbers.items()})
            first += batch.rows

    def close(self) -> Iterable[Batch]:
        if self._thins:
            return self._thinned()
        results, done = {name: np.empty(self._rows) for name in self._backlog.names}, 0
        # Reversed results go straight to their places. Sorted ones are picked later, while earlier rows are written.
        is_reversed = self._sort.order == "reverse"
        for batch in self._computed():
            for name, values in results.items():
                values[:: -1 if is_reversed else 1][done : done + batch.rows] = batch.numbers[name]
            done += batch.rows
        positions = range(done) if is_reversed else self._sort.sources
        return self._backlog.deliver(range(done), [Finished(positions, results)], done)
