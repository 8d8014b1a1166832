"""Operators whose state is a few summaries for each group."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from winstat_cli.core.batch import RowLocator
from winstat_cli.core.dtypes import Array, Floats, Integers
from winstat_cli.core.names import Name
from winstat_cli.numeric.summaries import Fields
from winstat_cli.spec.tasks import Task
from winstat_cli.stages.backlog import Finished
from winstat_cli.stages.groups.rows import Rows
from winstat_cli.stages.groups.tables import GroupTables, KeepsTables
from winstat_cli.stages.kernel_table import current_values, from_summaries, needs_of
from winstat_cli.stages.step import Context
from winstat_cli.stages.windows.operator import Operator


class Scan(NamedTuple):
    """One pass over some columns, which gives the results `names`. Its state is the table `key`."""

    key: str
    inputs: tuple[Name, ...]
    names: tuple[str, ...]
    # For moments about zero, the product of these two inputs is averaged.
    product: tuple[int, int] | None = None

    def series(self, rows: Rows) -> Fields:
        series = tuple(rows.columns[name] for name in self.inputs)
        if self.product is None:
            return series
        with np.errstate(all="ignore"):
            # An infinity would count as missing, where a value past the scan's limit blanks the results.
            product = np.clip(series[self.product[0]] * series[self.product[1]], -1e308, 1e308)
        return (np.where(np.isfinite(series[0]) & np.isfinite(series[-1]), product, np.nan),)


class Scanning(KeepsTables, Operator):
    uses_collect = True

    def __init__(self, tasks: Sequence[Task], inputs: Sequence[Name], context: Context, place: RowLocator) -> None:
        super().__init__(tasks, inputs, context, place)
        self.tables = GroupTables()
        self.scans: dict[tuple[Name, ...], list[Scan]] = {inputs: [] for inputs in self.tasks}
        self.needs = {inputs: needs_of([task.statistic for task in tasks]) for inputs, tasks in self.tasks.items()}
        self._numbers = {name: str(number) for number, name in enumerate(inputs)}

    def add_scan(
        self,
        inputs: tuple[Name, ...],
        kind: str,
        names: Sequence[str],
        empty: Sequence[float],
        product: tuple[int, int] | None = None,
    ) -> None:
        scan = Scan("_".join([kind, *map(self._numbers.__getitem__, inputs)]), inputs, tuple(names), product)
        self.scans[inputs].append(scan)
        self.tables.add(scan.key, empty)

    @property
    def all_scans(self) -> list[Scan]:
        return [scan for scans in self.scans.values() for scan in scans]

    @abstractmethod
    def scanner(self, rows: Rows) -> Callable[[tuple[Name, ...]], dict[str, Floats]]:
        """Return a function that runs the scans of some inputs over the rows. Threads may call it at the same time."""

    def push(self, rows: Rows, final: bool) -> Finished:
        scanned = self.scanner(rows)

        def of_inputs(inputs: tuple[Name, ...]) -> list[tuple[Name, Floats]]:
            found = current_values(rows.columns[name] for name in inputs) | scanned(inputs)
            return [
                column
                for task in self.tasks[inputs]
                for column in self.columns_of(task, from_summaries(task.statistic, found), rows, slice(None))
            ]

        # Fetching a group's summaries costs more than scanning a row.
        self.wanted_rows = 2 * len(rows.groups)
        return self.collect(rows.positions, chain.from_iterable(self.map_inputs(of_inputs, len(rows))))


def one_row_later(values: Array, before: Array, rows: Rows) -> Array:
    shifted = np.roll(values, 1)
    shifted[rows.starts] = before
    return shifted


def missing_rows(series: int, groups: int) -> tuple[Fields, Integers]:
    """Return a missing row for each group. Scanning it reads off a state's results."""
    return (np.full(groups, np.nan),) * series, np.arange(groups + 1)
