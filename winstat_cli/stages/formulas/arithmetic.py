"""The step that computes the parts of formulas that need no other row."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Floats
from winstat_cli.core.names import DATES, INSTANTS, LABELS, TIMES, WALL_CLOCK, Derived, Name, text_of
from winstat_cli.numeric.arithmetic import OPERATIONS, TIME_OPERATIONS, split_times
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.spec.formulas.graph import Node, Program
from winstat_cli.stages.step import Context, Step, in_slices, rows_at_once


def stored_name(node: Node, program: Program) -> Name | None:
    """What a batch calls it, if it is no work of arithmetic."""
    if node.operation == "output":
        source = program.nodes[node.inputs[0]]
        return Derived(stored_name(source, program) or source.name, node.detail)
    return node.name if node.operation in ("column", "window") else None


class Arithmetic(Step):
    """Adds the columns `outputs`, from the nodes of one level. Those of lower levels are columns already."""

    def __init__(self, program: Program, level: int, outputs: Mapping[Name, int]) -> None:
        self._nodes, self._outputs = program.nodes, outputs
        self._stored: dict[int, Name] = {}
        wanted, todo = set(outputs.values()), []
        for number, node in reversed(program.nodes.items()):
            if number not in wanted:
                continue
            if (name := stored_name(node, program)) is not None or (node.level < level and not node.is_constant):
                self._stored[number] = node.name if name is None else name
            else:
                todo.append(number)
                wanted.update(node.inputs)
        self._todo = todo[::-1]
        # A part is dropped after its last use, so that a long formula holds few columns at once.
        self._last_user = {each: number for number in self._todo for each in self._nodes[number].inputs}
        self._last_user |= dict.fromkeys(outputs.values(), -1)
        own = [self._nodes[number] for number in self._todo]
        self._texts = {text_of(node.detail.column) for node in own if node.operation == "label"}
        self.reads = {*self._stored.values(), *self._texts, *([LABELS] if self._texts else ())}
        if any(node.operation == "time" for node in own):
            self.reads |= {TIMES, DATES, *([WALL_CLOCK] if program.reads_wall_clock else ())}
            self.reads |= {INSTANTS} if program.subtracts_times else set()
        self.writes = outputs.keys()

    def prepare(self, template: Batch) -> Batch:
        for node in self._nodes.values():
            if node.operation == "label" and node.detail.kind == "matches":
                from winstat_cli.core.label_values import pattern_fault

                if fault := pattern_fault(node.detail.texts[0]):
                    hint = "To look for the text itself, add regex=False. Look-around and back-references do not work."
                    raise node.span.error(f"this is no regular expression: {fault}", hint)
        return self._with_outputs(template, {name: np.empty(0) for name in self._outputs})

    def _with_outputs(self, batch: Batch, outputs: dict[Name, Floats]) -> Batch:
        numbers = {name: values for name, values in (batch.numbers | outputs).items() if name in self.keep}
        return replace(batch, numbers=numbers).without({name for name in self._texts if name not in self.keep})

    def push(self, batch: Batch) -> Iterator[Batch]:
        for part in in_slices(batch, rows_at_once(len(self._outputs))):
            yield self._with_outputs(part, self.computed(part))

    def computed(self, batch: Batch) -> dict[Name, Floats]:
        values: dict[int, Any] = {number: batch.numbers[name] for number, name in self._stored.items()}
        with np.errstate(all="ignore"):
            for number in self._todo:
                node = self._nodes[number]
                values[number] = self._value(node, [values[each] for each in node.inputs], batch)
                for each in node.inputs:
                    if self._last_user[each] == number:
                        values.pop(each, None)
        return {
            name: values[number] if np.ndim(values[number]) else np.full(batch.rows, values[number])
            for name, number in self._outputs.items()
        }

    def _value(self, node: Node, operands: list[Any], batch: Batch) -> Any:
        if node.operation == "constant":
            return np.float64(node.detail)
        if node.operation == "time":
            assert batch.times is not None
            return split_times(batch.times, node.detail)
        if node.operation == "label":
            from winstat_cli.core.label_values import label_values

            return label_values(batch.labels[text_of(node.detail.column)], *node.detail[1:])
        if node.operation == "text":
            from winstat_cli.core.label_values import fingerprints_of_texts

            return fingerprints_of_texts([node.detail])[0]
        if node.operation == "among labels":
            from winstat_cli.core.label_values import fingerprints_of_texts

            kind, texts = node.detail
            return OPERATIONS[kind](*operands, fingerprints_of_texts(texts))
        operands += [] if node.detail is None else [node.detail]
        if node.operation in TIME_OPERATIONS:
            return TIME_OPERATIONS[node.operation](self.context.calendar.local, *operands)
        return OPERATIONS[node.operation](*operands)


def evaluator(program: Program, calendar: Calendar) -> Callable[[Batch], dict[Name, Floats]]:
    """For formulas with no window, outside a pipeline."""
    step = Arithmetic(program, 0, program.results)
    step.open(Batch(0, {}), set(), Context(calendar))
    return step.computed
