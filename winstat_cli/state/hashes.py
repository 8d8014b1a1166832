"""The hashes by which a state knows rows. Users' states hold them, so they never change."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Floats, Hashes, Integers, mixed
from winstat_cli.core.label_values import label_values
from winstat_cli.core.names import LINES, Derived, Name, Names, fingerprint_of, in_order, text_of
from winstat_cli.reading.line_marks import line_marks
from winstat_cli.spec.formulas.graph import COMMAND, Program
from winstat_cli.spec.request import FORMULA_ROLES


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
    return line_marks(batch.labels[LINES]) if LINES in batch.labels else np.zeros(batch.rows, np.uint64)


def whole_hashes(batch: Batch) -> Hashes:
    """Of all each row's cells, as far as they are known."""
    return mixed(content_hashes(batch), lines_of(batch))


class HashedView:
    """Rows are known by what a state rests on. That takes in tested labels, and no column that only picks rows.

    The order of these columns is part of the state's format: first the command's, then those of each formula in turn.
    """

    def __init__(self, computed: Sequence[Name], programs: Mapping[str, Program], early: Container[str]) -> None:
        """`computed` has the command's columns. The formulas of the `early` roles have run before it sees a row."""
        formulas = {role: programs[role] for role in FORMULA_ROLES if role in programs}
        remembered = {role: program.remembered for role, program in formulas.items()}
        made = formulas["let"].results if "let" in formulas else {}

        def is_read(name: Name, role: str) -> bool:
            """Return whether the name stands for a column of the input there."""
            is_made = name in made or fingerprint_of(name) in made
            return isinstance(name, str) and (role in ("where", "episodes", "let") or not is_made)

        def numbers(by_role: Mapping[str, Program]) -> Names:
            named = (name for role, each in by_role.items() for name in each.details("column") if is_read(name, role))
            others = (name for name in computed if isinstance(name, Derived) and name not in made)
            return in_order((name for name in computed if is_read(name, COMMAND)), named, others)

        self.numbers, self._hashed = numbers(formulas), numbers(remembered)
        self._aside = [name for name in self.numbers if name not in self._hashed]
        self.texts = in_order(
            text_of(name)
            for role, program in remembered.items()
            for name in program.tested_labels
            if role not in early and is_read(name, role)
        )

    def arranged(self, template: Batch) -> Batch:
        """Put the numbers in the order in which the steps' arrays hold them."""
        return replace(template, numbers={name: template.numbers[name] for name in self.numbers})

    def of(self, batch: Batch) -> Batch:
        """The columns that are not hashed wait among the labels."""
        numbers = {name: batch.numbers[name] for name in self._hashed}
        numbers |= {name: label_values(batch.labels[name], "fingerprint") for name in self.texts}
        aside: dict[Name, Floats] = {Derived(name, "aside"): batch.numbers[name] for name in self._aside}
        return replace(batch, numbers=numbers, labels=batch.labels | aside)

    def restored(self, batch: Batch) -> Batch:
        labels = {name: cells for name, cells in batch.labels.items() if name != LINES}
        numbers = {name: batch.numbers[name] for name in self._hashed}
        numbers |= {name: labels.pop(Derived(name, "aside")) for name in self._aside}
        return replace(batch, numbers=numbers, labels=labels)
