"""Labels for output rows that are no input rows, such as bins and the lines of matrices."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from winstat_cli.batch import Batch
from winstat_cli.dtypes import Integers, Mask
from winstat_cli.engine.plan import Plan
from winstat_cli.engine.time_cells import bin_starts
from winstat_cli.kernels.steps.group_tables import GroupTables
from winstat_cli.kernels.steps.state import State
from winstat_cli.kernels.steps.step import Step
from winstat_cli.names import GROUPS, LABELS, TIMES, text_of


class GroupLabels(Step):
    """Remembers the keys of each group's first row: their cells, and what formulas read of them."""

    saved_as, reads = "group_labels", frozenset({GROUPS, LABELS})

    def __init__(self, plan: Plan) -> None:
        self._names = [*plan.roles.groups, *map(text_of, plan.roles.groups)]
        self._rows, self._count = GroupTables(), 0
        self._rows.add("row", -1)

    def prepare(self, schema: Batch) -> Batch:
        self._parts = [self._keys_of(schema)]
        return schema

    def _keys_of(self, batch: Batch) -> Batch:
        numbers = {name: batch.numbers[name] for name in self._names if name in batch.numbers}
        return Batch(batch.rows, numbers, {name: batch.labels[name] for name in self._names if name in batch.labels})

    def push(self, batch: Batch) -> Iterable[Batch]:
        if batch.codes is not None:
            self._learn(self._keys_of(batch), batch.codes)
        return [batch]

    def _learn(self, keys: Batch, codes: Integers) -> None:
        if len(fresh := np.flatnonzero(self._rows.get("row", codes) < 0)):
            groups, firsts = np.unique(codes[fresh], return_index=True)
            self._rows.put("row", groups, self._count + np.arange(len(groups)))
            self._parts.append(keys[fresh[firsts]].without_places())
            self._count += len(groups)

    def keys_of(self, groups: Integers) -> Batch:
        self._parts = [Batch.drain(self._parts).without_places()]
        return self._parts[0][self._rows.get("row", groups)]

    def summary(self, groups: Integers) -> State:
        groups = groups if self._names else groups[:0]
        known = np.flatnonzero(self._rows.get("row", groups) >= 0)
        keys = np.empty(1, object)
        keys[0] = self.keys_of(groups[known]).without_places()
        return {"known": known, "keys": keys}

    def absorb(self, summary: State, groups: Integers) -> None:
        self._learn(summary["keys"][0], groups[summary["known"]])

    def has_rows(self, groups: Integers) -> Mask:
        return np.asarray(self._rows.get("row", groups) >= 0)


class Relabel(Step):
    """Gives such rows the keys of their groups, and bins their starts."""

    def __init__(self, plan: Plan, groups: GroupLabels) -> None:
        self._plan, self._groups = plan, groups
        self.reads = {GROUPS, TIMES} if plan.job.request.bins else {GROUPS}

    def prepare(self, schema: Batch) -> Batch:
        return self._labelled(schema)

    def push(self, batch: Batch) -> Iterable[Batch]:
        if self._plan.roles.groups:
            # A group that --where left with no row still has a matrix.
            batch = batch.where(self._groups.has_rows(batch.codes_or_zeros))
        return [self._labelled(batch)]

    def _labelled(self, batch: Batch) -> Batch:
        if self._plan.roles.groups:
            keys = self._groups.keys_of(batch.codes_or_zeros)
            batch = replace(batch, numbers=keys.numbers | batch.numbers, labels=batch.labels | keys.labels)
        if not self._plan.job.request.bins or batch.times is None:
            return batch
        starts = bin_starts(batch.times, self._plan)
        return replace(batch, labels=batch.labels | {self._plan.roles.time_columns[0]: starts})
