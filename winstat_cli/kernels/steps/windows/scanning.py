"""Operators whose state is a few summaries for each group, and the one for expanding windows."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

from winstat_cli.dtypes import Array, Floats, Integers
from winstat_cli.frozen import frozen
from winstat_cli.kernels.numeric import expanding
from winstat_cli.kernels.numeric.arrays import ranges
from winstat_cli.kernels.numeric.summaries import SUMMARY_OF, Fields
from winstat_cli.kernels.steps.group_tables import GroupTables
from winstat_cli.kernels.steps.rows import Rows, State
from winstat_cli.kernels.steps.windows.operator import Finished, Operator, Task, needs_of
from winstat_cli.spec.settings import Settings


@frozen
class Channel:
    """One pass over some series, which gives the results `names`. Its state is the table `key`."""

    key: str
    series: tuple[int, ...]
    names: tuple[str, ...]
    # For moments about zero: the two of its series whose product is averaged.
    product: tuple[int, int] | None = None

    def inputs(self, rows: Rows) -> Fields:
        series = tuple(rows.values[number] for number in self.series)
        if self.product is None:
            return series
        with np.errstate(all="ignore"):
            product = series[self.product[0]] * series[self.product[1]]
        return (np.where(np.isfinite(series[0]) & np.isfinite(series[-1]), product, np.nan),)


class Scanning(Operator):
    remembers_all = True

    def __init__(self, settings: Settings, tasks: Mapping[int, Task], extra: Sequence[int]) -> None:
        super().__init__(settings, tasks, extra)
        self.tables = GroupTables()
        self.channels: dict[tuple[int, ...], list[Channel]] = {series: [] for series in self.tasks}

    def add_channel(
        self,
        series: tuple[int, ...],
        kind: str,
        names: Sequence[str],
        empty: Sequence[float],
        product: tuple[int, int] | None = None,
    ) -> Channel:
        channel = Channel("_".join([kind, *map(str, series)]), series, tuple(names), product)
        self.channels[series].append(channel)
        self.tables.add(channel.key, empty)
        return channel

    @property
    def all_channels(self) -> list[Channel]:
        return [channel for channels in self.channels.values() for channel in channels]

    @abstractmethod
    def results(self, series: tuple[int, ...], rows: Rows) -> dict[str, Floats]: ...

    def push(self, rows: Rows, final: bool) -> list[Finished]:
        results, warm = dict[int, Floats](), self.warmth(rows, slice(None))
        for series, statistics in self.tasks.items():
            found = {"current": rows.values[series[0]]} | self.results(series, rows)
            results |= {number: self.settled(statistic, found, warm) for number, statistic in statistics.items()}
        return [Finished(rows.positions, results)]

    def save(self, groups: Integers) -> State:
        return self.tables.save(groups)

    def load(self, state: State, groups: Integers) -> None:
        self.tables.load(state, groups)


def one_row_later(values: Array, before: Array, rows: Rows) -> Array:
    shifted = np.roll(values, 1)
    shifted[rows.starts] = before
    return shifted


def missing_rows(series: int, groups: int) -> tuple[Fields, Integers]:
    """A missing row for each group. Scanning it reads off a state's results."""
    return (np.full(groups, np.nan),) * series, np.arange(groups + 1)


class Expanding(Scanning):
    def __init__(self, settings: Settings, tasks: Mapping[int, Task], extra: Sequence[int]) -> None:
        super().__init__(settings, tasks, extra)
        self.tables.add("rows", 0)
        for series, statistics in self.tasks.items():
            names = needs_of(statistics)
            if "count" in names:
                self.add_channel(series, "count", [names.pop(names.index("count"))], SUMMARY_OF["count"].empty)
            for summary in dict.fromkeys(SUMMARY_OF[name] for name in names):
                own = [name for name in names if name in summary.results]
                self.add_channel(series, type(summary).__name__.lower() + "_" + own[0], own, summary.empty)

    def _scan(self, channel: Channel, series: Fields, edges: Integers, states: Floats) -> dict[str, Floats]:
        least = 0 if channel.names == ("count",) else self.settings.least_values
        summary = SUMMARY_OF[channel.names[0]]
        return expanding.accumulate(summary, channel.names, series, edges, states, least, self.settings.degrees)

    def results(self, series: tuple[int, ...], rows: Rows) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        leave_out = self.settings.closed == "left"
        for channel in self.channels[series]:
            states = self.tables.get(channel.key, rows.groups)
            before = self._scan(channel, *missing_rows(len(series), len(states)), states.copy()) if leave_out else {}
            found |= self._scan(channel, channel.inputs(rows), rows.edges, states)
            found |= {name: one_row_later(found[name], values, rows) for name, values in before.items()}
            self.tables.put(channel.key, rows.groups, states)
        if "count" in found:
            seen = ranges(self.tables.get("rows", rows.groups) + (not leave_out), np.diff(rows.edges))
            found["count"][seen < self.settings.least_values] = np.nan
        return found

    def push(self, rows: Rows, final: bool) -> list[Finished]:
        finished = super().push(rows, final)
        self.tables.put("rows", rows.groups, self.tables.get("rows", rows.groups) + np.diff(rows.edges))
        return finished

    def summarise(self, rows: Rows) -> None:
        self.push(rows, final=False)

    def absorb(self, summary: State, groups: Integers) -> None:
        self.tables.put("rows", groups, self.tables.get("rows", groups) + summary["rows"])
        for channel in self.all_channels:
            early, late = self.tables.get(channel.key, groups), summary[channel.key]
            self.tables.put(channel.key, groups, expanding.merge_states(SUMMARY_OF[channel.names[0]], early, late))
