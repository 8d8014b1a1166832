"""Refuses an alert that could never fire."""

import math
import operator

from winstat_cli.core.errors import UsageError
from winstat_cli.spec.formulas.graph import Node, Program
from winstat_cli.spec.tasks import Task
from winstat_cli.spec.windows import DecayWindow, RowWindow

_COMPARISONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}


def refuse_if_unreachable(alert: Program, results: Program | None) -> None:
    """Look at each alternative that compares a z-score, or its size, with a number. `results` is what it tests."""
    tasks = {task.output: task for task in alert.tasks}
    if results:
        nodes = {name: results.nodes[number] for name, number in results.results.items()}
        tasks |= {name: results.task_of(node) for name, node in nodes.items() if node.operation == "window"}
    scores = {name: _highest_score(task) for name, task in tasks.items() if task.statistic.is_score}
    waiting = [alert.nodes[number] for number in alert.results.values()]

    def without(operation: str, node: Node) -> Node:
        return alert.nodes[node.inputs[0]] if node.operation == operation else node

    while scores and waiting:
        test = waiting.pop()
        operands = [alert.nodes[number] for number in test.inputs]
        if test.operation == "or":
            waiting += operands
        if test.operation not in _COMPARISONS or (limit := without("negative", operands[1])).operation != "constant":
            continue
        score, passes = without("abs", operands[0]), _COMPARISONS[test.operation]
        highest = next((size for name, size in scores.items() if name == score.name), math.inf)
        threshold = limit.detail if limit is operands[1] else -limit.detail
        is_outward = test.operation[0] == ">" or score is operands[0]
        if is_outward and highest < math.inf and not (passes(highest, threshold) or passes(-highest, threshold)):
            raise UsageError(
                "--alert could never fire: with the current row inside this window, "
                f"a z-score is at most {highest:.3g} in size",
                "Pass --closed left to score each row against the rows before it.",
            )


def _highest_score(task: Task) -> float:
    """A value inside its own window drags the mean and the deviation after it."""
    window, parameters = task.window, task.parameters
    if isinstance(window, DecayWindow) and window.has_current_row and not window.halflife:
        factor = window.factor
        share = 1 if parameters.zero_mean else factor if parameters.bias else 2 * factor**2 / (1 + factor)
        return math.sqrt(share / window.alpha)
    if isinstance(window, RowWindow) and not window.is_weighted:
        low, high = window.offsets
        if low <= 0 < high:
            return math.sqrt(max((high - low - 1) * (high - low - parameters.ddof), 0) / (high - low))
    return math.inf
