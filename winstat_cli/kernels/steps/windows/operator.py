"""The one mechanism behind streaming, groups, saved state and partitions: an operator with plain-array state."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

from winstat_cli.dtypes import Floats, Integers
from winstat_cli.frozen import frozen
from winstat_cli.kernels.steps.rows import Positions, Rows, State
from winstat_cli.spec.settings import Settings
from winstat_cli.spec.statistics import Statistic


@frozen
class Task:
    """One column of results: a statistic of one series, or of two."""

    series: tuple[int, ...]
    statistic: Statistic


@frozen
class Finished:
    """Results by task number, for the rows at these positions."""

    positions: Positions
    results: dict[int, Floats]


class Operator(ABC):
    """Takes batches of rows, and gives back the results that are final.

    Its rows hold only `series`: those of its tasks, then `extra`. A State covers the groups that were asked for.
    """

    timed = False
    looks_ahead = False
    holds_all_rows = False
    # Whether every earlier row bears on the results.
    remembers_all = False
    # It would rather wait for this many rows, so that the carried ones are not worked over again and again.
    wanted_rows = 0
    # How many series it may work on at once. The results do not depend on it.
    threads = 1

    def __init__(self, settings: Settings, tasks: Mapping[int, Task], extra: Sequence[int] = ()) -> None:
        self.settings = settings
        own = sorted({number for task in tasks.values() for number in task.series})
        self.series = [*own, *extra]
        self.own_series = len(own)
        local = {number: place for place, number in enumerate(own)}
        # The tasks that read the same series share their passes.
        self.tasks: dict[tuple[int, ...], dict[int, Statistic]] = {}
        for number, task in tasks.items():
            self.tasks.setdefault(tuple(local[each] for each in task.series), {})[number] = task.statistic

    @abstractmethod
    def push(self, rows: Rows, final: bool) -> list[Finished]:
        """`final` says that these groups have no later rows."""

    def close(self, ahead: State | None = None) -> list[Finished]:
        """The results still open. `ahead` has the first rows of later partitions, for all groups."""
        return []

    def oldest_open(self) -> int | None:
        """The lowest position whose results are still to come."""
        return None

    @abstractmethod
    def save(self, groups: Integers) -> State: ...

    @abstractmethod
    def load(self, state: State, groups: Integers) -> None: ...

    @abstractmethod
    def summarise(self, rows: Rows) -> None:
        """Like `push` on a partition whose past is unknown: no results, only what `summary` needs."""

    def summary(self, groups: Integers) -> State:
        return self.save(groups)

    @abstractmethod
    def absorb(self, summary: State, groups: Integers) -> None:
        """Move on past a summarised partition."""

    def absorb_ahead(self, summary: State, groups: Integers) -> State:
        """Given the partitions from last to first, returns for each the `ahead` of its `close`."""
        return {}

    def settled(self, statistic: Statistic, found: Mapping[str, Floats], warm: Floats | None) -> Floats:
        """A statistic from the results that it needs, or from the one under its own name."""
        with np.errstate(all="ignore"):
            result: Floats = statistic.formula(found) if statistic.formula else found[statistic.name]
            if self.settings.annualize and statistic.annual_power:
                result = result * self.settings.annualize**statistic.annual_power
        return result if warm is None else result * warm

    def warmth(self, rows: Rows, index: Integers | slice) -> Floats | None:
        """With a duration as min-periods, the first extra series is 1 for rows with enough history, else NaN."""
        return None if isinstance(self.settings.min_periods, int | None) else rows.values[self.own_series][index]


def needs_of(statistics: Mapping[int, Statistic]) -> list[str]:
    return list(dict.fromkeys(name for statistic in statistics.values() for name in statistic.needs))


def prefixed(prefix: str, state: State) -> State:
    return {f"{prefix}.{name}": array for name, array in state.items()}


def part_of(prefix: str, state: State) -> State:
    return {name[len(prefix) + 1 :]: array for name, array in state.items() if name.startswith(prefix + ".")}
