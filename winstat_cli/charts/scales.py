"""Works out from a job's statistics and formulas which of its columns lie on one scale.

An input column such as `close` founds a family. Its mean joins that, and so does a band, which is the mean give or take
a spread. The spread alone has a family and a unit of its own. An RSI is a ratio, so its units cancel, and it shares a
panel only with other ratios of a like range. An operation that is not named here gives a scale of its own.
"""

from collections import Counter
from collections.abc import Hashable, Sequence

from winstat_cli.charts.series import Scale, Unit
from winstat_cli.charts.subject import Subject
from winstat_cli.core.names import Name
from winstat_cli.spec.formulas.graph import COMMAND, Node, Program
from winstat_cli.spec.statistics import SHIFT
from winstat_cli.spec.tasks import Task
from winstat_cli.stages.bins.freq import unbinned

# All input columns count as one base unit, since a file does not tell theirs.
_OF_INPUT: Unit = frozenset({("input", 1)})
# These operations return one of their operands, or nearly so.
SELECTING = ("where", "fill", "at least", "at most", "minimum", "maximum", "round", "floor", "ceil")
TESTS = ("<", "<=", ">", ">=", "==", "!=", "in", "not in", "and", "or", "not", "isna")


def _own(family: Hashable, base: Hashable) -> Scale:
    return Scale(family, frozenset({(base, 1)}))


def _of_task(task: Task, inputs: Sequence[Scale]) -> Scale:
    statistic = task.statistic
    if (statistic.on_input_scale and task.parameters.annualize == 1) or statistic == SHIFT:
        return inputs[0]
    if statistic.adds_up and not statistic.is_count:
        # The ratio of two sums may be a level again, as a price that is weighted by volume is.
        return Scale(task.output, _product(inputs[0].unit, frozenset({("sum", 1)}), 1))
    return _own(task.output, (statistic.name, *(each.unit for each in inputs)))


def _product(left: Unit | None, right: Unit | None, power: int) -> Unit:
    powers = Counter(dict(left or ()))
    powers.update({base: power * own for base, own in right or ()})
    return frozenset((base, own) for base, own in powers.items() if own)


def _of_node(node: Node, program: Program, inputs: Sequence[Scale]) -> Scale:
    operation = node.operation
    if operation == "window":
        return _of_task(program.task_of(node), inputs)
    operands = inputs[1:] if operation == "where" else inputs
    varying = [each for each in operands if each.unit is not None]
    if operation in TESTS or not varying:
        return Scale(node.name, None) if node.is_constant else _own(node.name, "test")
    levels = [each for each in varying if each.column is not None]
    if operation in SELECTING:
        return (levels or varying)[0]
    if operation in ("+", "-"):
        if len(levels) == 1 and len(varying) == 2 and (operation == "+" or levels[0] is inputs[0]):
            # The result is a band: a level, give or take a spread.
            return levels[0]
        if operation == "-" and len(levels) == 2:
            return _own(node.name, ("difference", levels[0].unit))
        return Scale(node.name, varying[0].unit, levels[0].column if levels else None)
    if operation in ("*", "/"):
        unit = _product(inputs[0].unit, inputs[1].unit, 1 if operation == "*" else -1)
        return Scale(node.name, unit, levels[0].column if levels and unit == _OF_INPUT else None)
    if operation in ("abs", "negative"):
        return Scale(node.name, varying[0].unit)
    return _own(node.name, operation)


class Scales:
    def __init__(self, subject: Subject) -> None:
        self._known: dict[Name, Scale] = {}
        for role in ("let", "calc", COMMAND):
            if program := subject.programs.get(role):
                self._learn(program)

    def __getitem__(self, name: Name) -> Scale:
        return self._known.get(name) or Scale(name, _OF_INPUT, name)

    def _learn(self, program: Program) -> None:
        found: dict[int, Scale] = {}
        for number, node in program.nodes.items():
            inputs = [found[each] for each in node.inputs]
            found[number] = self[unbinned(node.name)] if node.operation == "column" else _of_node(node, program, inputs)
        self._known |= {name: found[number] for name, number in program.results.items()}

    def column_behind(self, name: Name) -> Name | None:
        """Return the input column whose family the named column belongs to, if any."""
        scale = self[name]
        return scale.column if scale.column == scale.family else None
