"""The hashes by which a state knows rows. Users' states hold them, so they never change."""

from dataclasses import replace

import numpy as np

from winstat_cli.batch import Batch
from winstat_cli.dtypes import Floats, Hashes, Integers, mixed
from winstat_cli.engine.plan import Plan, own_numbers
from winstat_cli.names import LINES, Derived, Name, text_of


def row_hashes(batch: Batch, numbers: Integers) -> Hashes:
    """Of each row's values and time, and its number in its group."""
    hashes = mixed(np.ones(len(numbers), np.uint64), numbers)
    for column in (*(np.where(x == x, x, np.nan) for x in batch.numbers.values()), *batch.readings[:1]):
        hashes = mixed(hashes, column)
    return hashes


def content_hashes(batch: Batch) -> Hashes:
    """Of each row's values, time and group, wherever it stands."""
    return row_hashes(batch, batch.codes_or_zeros)


def lines_of(batch: Batch) -> Hashes:
    """Of each row's line, or 0 where the reader gave none."""
    return np.asarray(batch.labels[LINES]) if LINES in batch.labels else np.zeros(batch.rows, np.uint64)


def whole_hashes(batch: Batch) -> Hashes:
    """Of all each row's cells, as far as they are known."""
    return mixed(content_hashes(batch), lines_of(batch))


class HashedView:
    """Rows are known by what a state rests on. That takes in tested labels, and no column that only picks rows."""

    def __init__(self, plan: Plan) -> None:
        programs = {role: program.remembered for role, program in plan.work.programs.items()}
        self._numbers = own_numbers(plan.roles, replace(plan.work, programs=programs), plan.fingerprinted)
        self._inputs, self._aside = set(plan.inputs), [name for name in plan.inputs if name not in self._numbers]
        # --where has dropped its labels by now, if it could.
        kept = [program for role, program in programs.items() if role != "where" or not plan.filters_early]
        self._texts = list(dict.fromkeys(text_of(name) for each in kept for name in each.tested_labels))

    def of(self, batch: Batch) -> Batch:
        """The columns that are not hashed wait among the labels."""
        if not self._aside and not self._texts:
            return batch
        from winstat_cli.label_values import label_values

        numbers: dict[Name, Floats] = {name: batch.numbers[name] for name in self._numbers}
        numbers |= {name: values for name, values in batch.numbers.items() if name not in self._inputs}
        numbers |= {name: label_values(batch.labels[name], "fingerprint") for name in self._texts}
        aside: dict[Name, Floats] = {Derived(name, "aside"): batch.numbers[name] for name in self._aside}
        return replace(batch, numbers=numbers, labels=batch.labels | aside)

    def restored(self, batch: Batch) -> Batch:
        if LINES in batch.labels:
            batch = replace(batch, labels={name: cells for name, cells in batch.labels.items() if name != LINES})
        if not self._aside and not self._texts:
            return batch
        labels, numbers = dict(batch.labels), {name: x for name, x in batch.numbers.items() if name not in self._texts}
        numbers |= {name: labels.pop(Derived(name, "aside")) for name in self._aside}
        return replace(batch, numbers=numbers, labels=labels)
