"""Keys for the rows that replace a group's own, such as bins and the lines of matrices."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Integers
from winstat_cli.core.names import GROUPS, LABELS, Name, fingerprint_of, remainder_of, text_of
from winstat_cli.stages.groups.tables import GroupTables
from winstat_cli.stages.stateful import State
from winstat_cli.stages.step import Step


def keeping_keys(keys: Sequence[str], steps: Sequence[Step]) -> list[Step]:
    """Wrap steps that replace the rows, so that their output has the keys in every form that their input had."""
    if not keys:
        return list(steps)
    remember = _RememberKeys(keys)
    return [remember, *steps, _RestoreKeys(remember)]


class _RememberKeys(Step):
    """Keeps the keys of each group's first row."""

    saved_as, reads = "group_labels", frozenset({GROUPS, LABELS})

    def __init__(self, keys: Sequence[str]) -> None:
        self._titles = keys
        self._names: list[Name] = [*keys, *map(text_of, keys), *map(fingerprint_of, keys), *map(remainder_of, keys)]
        self._rows, self._count = GroupTables(), 0
        self._rows.add("row", -1)

    def prepare(self, template: Batch) -> Batch:
        self._parts = [self._keys_of(template)]
        return template

    def _keys_of(self, batch: Batch) -> Batch:
        numbers = {name: batch.numbers[name] for name in self._names if name in batch.numbers}
        return Batch(batch.rows, numbers, {name: batch.labels[name] for name in self._names if name in batch.labels})

    def push(self, batch: Batch) -> Iterable[Batch]:
        self._learn(self._keys_of(batch), batch.codes_or_zeros)
        return [batch]

    def _learn(self, keys: Batch, codes: Integers) -> None:
        if len(fresh := np.flatnonzero(self._rows.get("row", codes) < 0)):
            groups, firsts = np.unique(codes[fresh], return_index=True)
            self._rows.put("row", groups, self._count + np.arange(len(groups)))
            self._parts.append(keys[fresh[firsts]].without_places())
            self._count += len(groups)

    def keys_of(self, groups: Integers) -> tuple[Integers, Batch]:
        """Return the places of those groups that have had a row, and their keys."""
        self._parts = [Batch.drain(self._parts).without_places()]
        known = np.flatnonzero((rows := self._rows.get("row", groups)) >= 0)
        return known, self._parts[0][rows[known]].without_places()

    def recall(self, groups: Integers) -> None:
        """Make the keys from their texts, for those groups of a saved state that have had no row in this run."""
        assert self.context.keys is not None
        if not len(lacking := groups[self._rows.get("row", groups) < 0]):
            return
        from winstat_cli.stages.groups.key_cells import keys_from_texts

        known = self.context.keys.known
        keys = keys_from_texts(self._titles, [known[group] for group in lacking.tolist()], self._parts[0])
        self._learn(keys, lacking)

    def summary(self, groups: Integers) -> State:
        keys = np.empty(1, object)
        known, keys[0] = self.keys_of(groups)
        return {"known": known, "keys": keys}

    def absorb(self, summary: State, groups: Integers) -> None:
        self._learn(summary["keys"][0], groups[summary["known"]])

    def absorb_ahead(self, summary: State, groups: Integers) -> State:
        """A bin may be closed in a partition where --where leaves its group no row."""
        return self.summary(groups)

    def load(self, state: State, groups: Integers) -> None:
        if state:
            self.absorb(state, groups)


class _RestoreKeys(Step):
    reads = frozenset({GROUPS})

    def __init__(self, remembered: _RememberKeys) -> None:
        self._remembered = remembered

    def prepare(self, template: Batch) -> Batch:
        return self._with_keys(template)

    def push(self, batch: Batch) -> Iterable[Batch]:
        if self.context.will_resume:
            self._remembered.recall(batch.codes_or_zeros)
        return [self._with_keys(batch)]

    def _with_keys(self, batch: Batch) -> Batch:
        known, keys = self._remembered.keys_of(batch.codes_or_zeros)
        # A group that --where has left with no row still has a matrix.
        batch = batch if len(known) == batch.rows else batch[known]
        return replace(batch, numbers=batch.numbers | keys.numbers, labels=batch.labels | keys.labels)
