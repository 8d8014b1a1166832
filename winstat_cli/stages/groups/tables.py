"""State that has a fixed size for each group."""

import numpy as np
import numpy.typing as npt

from winstat_cli.core.dtypes import Array, Integers
from winstat_cli.numeric.arrays import grown, ranges
from winstat_cli.numeric.grouping import put_rows, sort_by_group, take_rows
from winstat_cli.stages.stateful import State, Stateful


class GroupTables(Stateful):
    """Named tables with a row for each group."""

    def __init__(self) -> None:
        self._tables: State = {}
        self._fills: dict[str, Array] = {}

    def add(self, name: str, fill: npt.ArrayLike) -> None:
        self._fills[name] = np.array(fill)
        self._tables[name] = np.empty((0, *self._fills[name].shape), self._fills[name].dtype)

    def whole(self, name: str, groups: int) -> Array:
        """Return the table itself, with at least `groups` rows, to be changed in place."""
        table = self._tables[name] = grown(self._tables[name], groups, self._fills[name])
        return table

    def _holding(self, name: str, groups: Integers) -> Array:
        return self.whole(name, int(groups.max(initial=-1)) + 1)

    def get(self, name: str, groups: Integers) -> Array:
        return take_rows(self._holding(name, groups), groups)

    def put(self, name: str, groups: Integers, values: Array) -> None:
        put_rows(self._holding(name, groups), groups, values)

    def accumulate(self, name: str, codes: Integers, values: Array, join: np.ufunc = np.add) -> None:
        """Combine each value with its group's entry, using `join`."""
        join.at(self._holding(name, codes), codes, values)

    def save(self, groups: Integers) -> State:
        return {name: self.get(name, groups) for name in self._tables}

    def load(self, state: State, groups: Integers) -> None:
        for name in self._tables:
            self.put(name, groups, state[name])


class KeepsTables(Stateful):
    """Keeps its whole state in `tables`, which are also its summary of a partition."""

    tables: GroupTables

    def save(self, groups: Integers) -> State:
        return self.tables.save(groups)

    def load(self, state: State, groups: Integers) -> None:
        self.tables.load(state, groups)

    def summary(self, groups: Integers) -> State:
        return self.save(groups)


class RowCounter(GroupTables):
    """Numbers the rows of each group from 0, across batches."""

    def __init__(self) -> None:
        super().__init__()
        self.add("rows", 0)

    def number(self, codes: Integers) -> Integers:
        order, edges, groups = sort_by_group(codes)
        numbers, before = np.empty(len(codes), np.int64), self.get("rows", groups)
        numbers[order] = ranges(before, np.diff(edges))
        self.put("rows", groups, before + np.diff(edges))
        return numbers
