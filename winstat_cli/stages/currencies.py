"""Refuses a series whose amounts are in several currencies, since they are not converted."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Integers
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import quoted
from winstat_cli.core.names import Names, text_of
from winstat_cli.core.schema import Schema
from winstat_cli.stages.plan import Plan, Stage
from winstat_cli.stages.step import Step

# This yields each currency in a column of text, with the rows that have it.
FindCurrencies = Callable[[Any], Iterable[tuple[str, Integers]]]
_HINT = "Part them with -g and a label or filename, pick one with --where, or convert them with --let."


class OneCurrency(Stage):
    def __init__(self, first: Mapping[str, str], find: FindCurrencies, in_formulas: Collection[str]) -> None:
        """`first` has the columns that may mix currencies, each with the one that all rows must have, if known.

        A formula may convert a column's amounts, so those `in_formulas` are refused only if a statistic takes them.
        """
        self._first, self._find, self._in_formulas = first, find, in_formulas

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        # The later stages will join this list.
        self._stages = plan.stages
        return schema

    def steps(self, wanted: Names) -> Sequence[Step]:
        programs = (stage.program for stage in self._stages if stage.program)
        taken = {name for program in programs for task in program.tasks for name in task.inputs}
        return [
            _Check(name, first, self._find, may_be_converted=name in self._in_formulas and name not in taken)
            for name, first in self._first.items()
            if name in wanted
        ]


class _Check(Step):
    def __init__(self, name: str, first: str, find: FindCurrencies, may_be_converted: bool) -> None:
        self._name, self._find, self._may_be_converted = name, find, may_be_converted
        self._by_group, self.reads = {0: first} if first else {}, {text_of(name)}

    def prepare(self, template: Batch) -> Batch:
        return template.without(self.reads - self.keep)

    def push(self, batch: Batch) -> Iterable[Batch]:
        found = self._find(batch.labels[text_of(self._name)])
        for currency, rows in sorted(found, key=lambda each: each[1][0]):
            groups, firsts = np.unique(batch.codes_or_zeros[rows], return_index=True)
            for group, row in zip(groups.tolist(), rows[firsts].tolist(), strict=True):
                if (other := self._by_group.setdefault(group, currency)) == currency:
                    continue
                cause = f"{batch.place(row)}, column {quoted(self._name)}: one series has both {other} and {currency}"
                if not self._may_be_converted:
                    raise DataError(cause, _HINT)
                self.context.warn(f"{cause}, which the formulas must convert", f"currencies {self._name}")
        return [self.prepare(batch)]
