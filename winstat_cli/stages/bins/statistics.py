"""The two ways to take statistics of bins: from the rows of each, or from summaries that spare holding those."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from winstat_cli.core.batch import RowLocator
from winstat_cli.core.dtypes import Floats, Integers, Mask
from winstat_cli.core.errors import DataError, RowError
from winstat_cli.core.names import Name
from winstat_cli.numeric.arrays import starts_run
from winstat_cli.numeric.bounds import FreeBounds
from winstat_cli.spec.tasks import Task
from winstat_cli.spec.windows import ExpandingWindow
from winstat_cli.stages.groups.rows import Rows
from winstat_cli.stages.kernel_table import Windowed, annualized, compute
from winstat_cli.stages.stateful import Stateful
from winstat_cli.stages.step import Context
from winstat_cli.stages.windows.slots import Slots
from winstat_cli.stages.windows.step import expanding_operator


@dataclass(frozen=True, eq=False)
class Binned:
    """Rows with a segment for each bin. Only a group's last bin can be open."""

    rows: Rows
    # The floors tell a group's bins apart.
    floors: Integers
    is_open: Mask


class BinStatistics(Stateful, ABC):
    @abstractmethod
    def carried_from(self, bins: Rows) -> Integers:
        """Return each bin's first row that must come again while the bin is open.

        That is its last row at the latest.
        """

    @abstractmethod
    def push(self, bins: Binned, place: RowLocator) -> dict[Name, Floats]:
        """Take the rows, and return the results of the closed bins."""

    def summarise(self, bins: Binned) -> None:
        return


class FromRows(BinStatistics):
    def __init__(self, tasks: Sequence[Task], context: Context) -> None:
        self._calendar = context.calendar
        self._shares: dict[object, list[Task]] = {}
        for task in tasks:
            self._shares.setdefault((task.inputs, task.window, task.parameters), []).append(task)

    def carried_from(self, bins: Rows) -> Integers:
        return bins.starts

    def push(self, bins: Binned, place: RowLocator) -> dict[Name, Floats]:
        rows, results = bins.rows, dict[Name, Floats]()
        stops = rows.stops[~bins.is_open]
        bounds = FreeBounds(rows.starts[~bins.is_open], stops, stops - 1)
        for tasks in self._shares.values() if len(bounds) else ():
            given, series = tasks[0].parameters, tuple(rows.columns[name] for name in tasks[0].inputs)
            unit = self._calendar.length(given.per) if given.per else None
            data = Windowed(series, bounds, tasks[0].window.min_periods, given, None, rows.times, unit)
            try:
                found = compute([task.statistic for task in tasks], data)
            except RowError as error:
                raise DataError(f"{place(error.row)}: {error.message}", error.hint) from error
            for task, values in zip(tasks, found, strict=True):
                results.update(zip(task.outputs, np.atleast_2d(annualized(task, values)), strict=True))
        return results


class FromSummaries(BinStatistics):
    """A bin that outlasts a batch is an expanding window, with the result of its last row. So that row is carried.

    The bins between a group's first and its last have all their rows at hand.
    """

    def __init__(self, tasks: Sequence[Task], context: Context) -> None:
        self._from_rows, self._outputs = FromRows(tasks, context), [name for task in tasks for name in task.outputs]
        shares: dict[object, list[Task]] = {}
        for task in tasks:
            window = ExpandingWindow(True, min_periods=task.window.min_periods)
            kind = expanding_operator(task.statistic.kernel)
            shares.setdefault((kind, window, task.parameters), []).append(replace(task, window=window))
        self._operators: dict[str, Slots] = {}
        for number, own in enumerate(shares.values()):
            inputs = list(dict.fromkeys(name for task in own for name in task.inputs))
            make = partial(expanding_operator(own[0].statistic.kernel), own, inputs, context, str)
            self._operators[f"operator{number}"] = Slots(make)
        self.parts = self._operators

    def carried_from(self, bins: Rows) -> Integers:
        return bins.stops - 1

    def push(self, bins: Binned, place: RowLocator) -> dict[Name, Floats]:
        is_outer = _is_outer(bins)
        results = {name: np.empty(len(is_outer)) for name in self._outputs}
        for name, values in self._from_rows.push(replace(bins, is_open=is_outer), place).items():
            results[name][~is_outer] = values
        due = _due_rows(bins, is_outer)
        last_rows = due.rows.stops[~due.is_open] - 1
        for operator in self._operators.values() if len(due.rows) else ():
            finished = operator.push(due.rows, due.floors)
            for name, values in finished.results.items() if finished else ():
                results[name][is_outer & ~bins.is_open] = values.take(last_rows)
        return {name: values[~bins.is_open] for name, values in results.items()}

    def summarise(self, bins: Binned) -> None:
        due = _due_rows(bins, _is_outer(bins))
        for operator in self._operators.values() if len(due.rows) else ():
            operator.summarise(due.rows, due.floors)


def _is_outer(bins: Binned) -> Mask:
    """Return which bins are open, or the first of their group here."""
    return bins.is_open | starts_run(bins.rows.groups)


def _due_rows(bins: Binned, chosen: Mask) -> Binned:
    """Return the chosen bins, without the rows that are carried."""
    rows, stops = bins.rows, bins.rows.stops - bins.is_open
    chosen = chosen & (stops > rows.starts)
    due = replace(rows.between(rows.starts[chosen], stops[chosen]), groups=rows.groups[chosen])
    return Binned(due, bins.floors[chosen], bins.is_open[chosen])
