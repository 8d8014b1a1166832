"""Works out from a job's statistics and formulas which of its columns lie on one scale."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from winstat_cli.engine.plan import Plan
from winstat_cli.names import Name
from winstat_cli.spec.formulas.graph import Node, Program
from winstat_cli.spec.statistics import SHIFT
from winstat_cli.spec.tasks import Task
from winstat_cli.writing.series import Scale

# Base units with their powers. All input columns count as one base, since a file does not tell theirs.
Unit = frozenset[tuple[Hashable, int]]
_OF_INPUT: Unit = frozenset({("input", 1)})
# These give one of their operands, or nearly.
_SELECTING = ("where", "at least", "at most", "minimum", "maximum", "round", "floor", "ceil")
_TESTS = ("<", "<=", ">", ">=", "==", "!=", "in", "not in", "and", "or", "not", "isna")


class _Measure(NamedTuple):
    family: Hashable
    unit: Unit | None
    # For a level of an input column, such as a price or its mean, that column. A change or a spread has none.
    column: Name | None = None


def _own(family: Hashable, base: Hashable) -> _Measure:
    return _Measure(family, frozenset({(base, 1)}))


def _of_task(task: Task, inputs: Sequence[_Measure]) -> _Measure:
    statistic = task.statistic
    if (statistic.on_input_scale and task.parameters.annualize == 1) or statistic == SHIFT:
        return inputs[0]
    if statistic.adds_up and not statistic.is_count:
        # The ratio of two sums may be a level again, as a price that is weighted by volume is.
        return _Measure(task.output, _product(inputs[0].unit, frozenset({("sum", 1)}), 1))
    return _own(task.output, (statistic.name, *(each.unit for each in inputs)))


def _product(left: Unit | None, right: Unit | None, power: int) -> Unit:
    powers = Counter(dict(left or ()))
    powers.update({base: power * own for base, own in right or ()})
    return frozenset((base, own) for base, own in powers.items() if own)


def _of_node(node: Node, program: Program, inputs: Sequence[_Measure]) -> _Measure:
    operation = node.operation
    if operation == "window":
        return _of_task(program.task_of(node), inputs)
    operands = inputs[1:] if operation == "where" else inputs
    varying = [each for each in operands if each.unit is not None]
    if operation in _TESTS or not varying:
        return _Measure(node.name, None) if node.is_constant else _own(node.name, "test")
    levels = [each for each in varying if each.column is not None]
    if operation in _SELECTING:
        return (levels or varying)[0]
    if operation in ("+", "-"):
        if len(levels) == 1 and len(varying) == 2 and (operation == "+" or levels[0] is inputs[0]):
            # A band: a level, give or take a spread.
            return levels[0]
        if operation == "-" and len(levels) == 2:
            return _own(node.name, ("difference", levels[0].unit))
        return _Measure(node.name, varying[0].unit, levels[0].column if levels else None)
    if operation in ("*", "/"):
        unit = _product(inputs[0].unit, inputs[1].unit, 1 if operation == "*" else -1)
        return _Measure(node.name, unit, levels[0].column if levels and unit == _OF_INPUT else None)
    if operation in ("abs", "negative"):
        return _Measure(node.name, varying[0].unit)
    return _own(node.name, operation)


class Scales:
    def __init__(self, plan: Plan) -> None:
        self._known: dict[Name, _Measure] = {}
        for role in ("let", "calc"):
            if program := plan.work.programs.get(role):
                self._learn(program)
        for task in plan.work.tasks:
            self._known[task.output] = _of_task(task, list(map(self._measure, task.inputs)))

    def _measure(self, name: Name) -> _Measure:
        return self._known.get(name) or _Measure(name, _OF_INPUT, name)

    def _learn(self, program: Program) -> None:
        found: dict[int, _Measure] = {}
        for number, node in program.nodes.items():
            inputs = [found[each] for each in node.inputs]
            found[number] = self._measure(node.name) if node.operation == "column" else _of_node(node, program, inputs)
        self._known |= {name: found[number] for name, number in program.results.items()}

    def __getitem__(self, name: Name) -> Scale:
        return Scale(*self._measure(name)[:2])

    def column_behind(self, name: Name) -> Name | None:
        """The input column whose family it belongs to."""
        measure = self._measure(name)
        return measure.column if measure.column == measure.family else None
