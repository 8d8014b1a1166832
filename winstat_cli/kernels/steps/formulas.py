"""The steps for a formula's graph: arithmetic and windows in turn, level by level."""

from collections.abc import Sequence
from dataclasses import replace

from winstat_cli.batch import Batch
from winstat_cli.kernels.steps.arithmetic import Arithmetic, stored_name
from winstat_cli.kernels.steps.pipeline import Pipeline, first_reason
from winstat_cli.kernels.steps.step import Step
from winstat_cli.kernels.steps.windows.step import Windows
from winstat_cli.messages import quoted
from winstat_cli.names import Name
from winstat_cli.spec.formulas.graph import Program
from winstat_cli.spec.tasks import Order, Task


class _WindowsOfLevel(Windows):
    """A refusal names the part of the formula, where a command's would name a flag."""

    def __init__(self, tasks: Sequence[Task], saved_as: str) -> None:
        super().__init__(tasks, warns_of_gaps=False)
        self.saved_as, self._inputs = saved_as, list(dict.fromkeys(name for task in tasks for name in task.inputs))
        parts = [(quoted(str(task.output)), Windows([task])) for task in tasks]
        self.looks_ahead = first_reason(text for text, alone in parts if alone.looks_ahead)
        self.holds_all_rows = first_reason(text for text, alone in parts if alone.holds_all_rows)
        self.cannot_split = first_reason(f"{text}: {alone.cannot_split}" for text, alone in parts if alone.cannot_split)

    def prepare(self, schema: Batch) -> Batch:
        # A saved state holds the columns in this order, so it must not depend on the job's other formulas.
        return super().prepare(
            replace(schema, numbers={name: schema.numbers[name] for name in self._inputs} | schema.numbers)
        )


def _passed_up(program: Program, level: int) -> dict[Name, int]:
    """The columns that arithmetic makes at this level for the steps after it."""
    nodes = program.nodes
    wanted = [each for node in nodes.values() if node.level > level for each in node.inputs]
    windowed = {
        each
        for node in nodes.values()
        if node.level == level + 1 and node.operation == "window"
        for each in node.inputs
    }
    return {
        nodes[number].name: number
        for number in (*wanted, *program.results.values())
        if (number in windowed if nodes[number].is_constant else nodes[number].level == level)
        and stored_name(nodes[number], program) != nodes[number].name
    }


def formula_steps(program: Program, order: Order = "file") -> list[Step]:
    """They add the program's results to each row."""
    top, steps = max((node.level for node in program.nodes.values()), default=0), list[Step]()
    first: list[Step] = []
    for level in range(top):
        if outputs := _passed_up(program, level):
            (steps if level else first).append(Arithmetic(program, level, outputs))
        nodes = [node for node in program.nodes.values() if node.operation == "window" and node.level == level + 1]
        steps.append(_WindowsOfLevel(list(map(program.task_of, nodes)), f"{program.graph.role}{level + 1}"))
    if order != "file" and any(task.window.follows_time or task.statistic.follows_time for task in program.tasks):
        from winstat_cli.kernels.steps.sorting import InTimeOrder

        steps = [InTimeOrder(order, Pipeline(steps))]
    return [*first, *steps, Arithmetic(program, top, program.results)]
