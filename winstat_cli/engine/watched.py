"""Tells which groups --max-age watches: those whose keys pass what --only asks of keys alone."""

from collections.abc import Iterator, Sequence

import numpy as np

from winstat_cli.core import arrow
from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Mask
from winstat_cli.core.names import Name, folded, text_of
from winstat_cli.numeric.arithmetic import is_true
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.reading.cells.numbers import NumberStyle, read_numbers
from winstat_cli.spec.formulas.graph import Program
from winstat_cli.stages.formulas.arithmetic import evaluator
from winstat_cli.stages.groups.keys import Key


def _conditions(test: Program) -> Iterator[Program]:
    """The parts that `and` joins."""
    waiting = list(test.results.values())
    while waiting:
        if (node := test.nodes[number := waiting.pop()]).operation == "and":
            waiting += node.inputs
        else:
            yield Program(test.graph, {"passes": number})


def are_watched(draft: Program, names: Sequence[str], keys: Sequence[Key]) -> Mask:
    """`draft` is that of --only, and `names` are those of the key columns."""
    columns = {folded(name): arrow.from_texts([key[place] for key in keys]) for place, name in enumerate(names)}
    passes = np.ones(len(keys), bool)
    for condition in _conditions(draft):
        numbers: list[Name] = condition.details("column")
        texts = condition.tested_labels
        read = {folded(str(name)) for name in (*numbers, *texts)}
        if not read or read - columns.keys() or condition.tasks or condition.reads_times:
            continue
        batch = Batch(
            len(keys),
            {name: read_numbers(columns[folded(str(name))], NumberStyle(), ()).values for name in numbers},
            {text_of(name): columns[folded(str(name))] for name in texts},
        )
        passes &= is_true(evaluator(condition, Calendar(1))(batch)["passes"])
    return passes
