"""Labels for output rows that are no input rows, such as bins and the lines of matrices."""

from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa

from winstat_cli import arrow
from winstat_cli.batch import Batch
from winstat_cli.dtypes import Integers
from winstat_cli.engine.feeding import typed_times
from winstat_cli.engine.plan import Plan
from winstat_cli.kernels.steps.state import State
from winstat_cli.kernels.steps.step import Step
from winstat_cli.names import GROUPS, LABELS


class GroupLabels(Step):
    """Remembers the key cells of each group's first row. Groups are numbered in the order of those rows."""

    saved_as, reads = "group_labels", frozenset({GROUPS, LABELS})

    def __init__(self, names: Sequence[str]) -> None:
        self._names, self._count = names, 0

    def prepare(self, schema: Batch) -> Batch:
        self._parts = {name: [schema.labels[name]] for name in self._names}
        return schema

    def push(self, batch: Batch) -> Iterable[Batch]:
        if batch.codes is not None:
            self.absorb({name: batch.labels[name] for name in self._names}, batch.codes)
        return [batch]

    def absorb(self, summary: State, groups: Integers) -> None:
        if len(fresh := np.flatnonzero(groups >= self._count)):
            firsts = fresh[np.unique(groups[fresh], return_index=True)[1]]
            self._count += len(firsts)
            for name, parts in self._parts.items():
                parts.append(arrow.take(summary[name], firsts))

    def summary(self, groups: Integers) -> State:
        return self.cells_of(groups)

    def cells_of(self, groups: Integers) -> dict[str, pa.Array]:
        for parts in self._parts.values():
            if len(parts) > 1:
                parts[:] = [arrow.concatenate(parts)]
        return {name: arrow.take(parts[0], groups) for name, parts in self._parts.items()}


def bin_starts(starts: Integers, plan: Plan) -> pa.Array:
    """Bins of a day or longer are labelled by their dates."""
    request, clock = plan.job.request, plan.roles.clock
    assert request.freq and clock
    whole_days = request.freq.unit != "nanosecond"
    shown = starts if clock.aware and not whole_days else plan.calendar.to_wall(starts)
    if not clock.has_dates and not whole_days:
        return arrow.from_numpy(shown, pa.time64(clock.unit))
    return typed_times(shown, clock, whole_days, request.tz or "UTC")
