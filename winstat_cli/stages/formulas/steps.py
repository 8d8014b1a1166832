"""The steps for a program: arithmetic and windows in turn, level by level."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from winstat_cli.core.batch import Batch
from winstat_cli.core.messages import quoted
from winstat_cli.core.names import Name
from winstat_cli.core.schema import Schema
from winstat_cli.spec.formulas.graph import Program
from winstat_cli.spec.tasks import Task
from winstat_cli.stages.formulas.arithmetic import Arithmetic, stored_name
from winstat_cli.stages.order.sorting import InTimeOrder
from winstat_cli.stages.pipeline import Pipeline, first_reason
from winstat_cli.stages.step import Step
from winstat_cli.stages.windows.step import Windows

# This makes the steps that compute the tasks of one level. Levels count from 1.
MakeSteps = Callable[[Sequence[Task], int], list[Step]]
_IN_FILE_ORDER = Schema(())


class _WindowsOfLevel(Windows):
    """A refusal names the part of the formula, where a command's would name a flag."""

    def __init__(self, tasks: Sequence[Task], saved_as: str) -> None:
        super().__init__(tasks, warns_of_gaps=False, saved_as=saved_as)
        self._inputs = list(dict.fromkeys(name for task in tasks for name in task.inputs))
        parts = [(quoted(str(task.output)), Windows([task])) for task in tasks]
        self.looks_ahead = first_reason(text for text, alone in parts if alone.looks_ahead)
        self.holds_all_rows = first_reason(text for text, alone in parts if alone.holds_all_rows)
        self.cannot_split = first_reason(f"{text}: {alone.cannot_split}" for text, alone in parts if alone.cannot_split)

    def prepare(self, template: Batch) -> Batch:
        # A saved state holds the columns in this order, so it must not depend on the job's other formulas.
        return super().prepare(
            replace(template, numbers={name: template.numbers[name] for name in self._inputs} | template.numbers)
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


def _follows_time(task: Task) -> bool:
    return task.window.follows_time or task.statistic.follows_time


def _regrouped(windows: Step, tasks: Sequence[Task], schema: Schema) -> Step:
    """The job's order holds within each group of -g, and other keys may take rows of several."""
    from winstat_cli.stages.formulas.regrouping import Regrouped

    way = schema.across_groups if any(map(_follows_time, tasks)) else None
    is_timed = any(task.window.durations or task.needs_times for task in tasks)
    checks_order = bool(way or (is_timed and schema.keys))
    step = Regrouped(tasks[0].keys, windows, quoted(str(tasks[0].output)), checks_order, way == "sort")
    return InTimeOrder("time", step) if way == "sort" else step


def _formula_windows(role: str, schema: Schema, tasks: Sequence[Task], level: int) -> list[Step]:
    by_keys: dict[tuple[Name, ...], list[Task]] = {(): []}
    for task in tasks:
        by_keys.setdefault(task.keys, []).append(task)
    plain, *others = by_keys.values()
    steps: list[Step] = [_WindowsOfLevel(plain, f"{role}{level}")] if plain else []
    for number, own in enumerate(others, 1):
        steps.append(_regrouped(_WindowsOfLevel(own, f"{role}{level}_groupby{number}"), own, schema))
    return steps


def program_steps(program: Program, schema: Schema = _IN_FILE_ORDER, make: MakeSteps | None = None) -> list[Step]:
    """Return the steps that add the program's columns to each row. A command passes its own way to `make` windows.

    `schema` says how the rows are ordered.
    """
    nodes, order, make = program.nodes, schema.order, make or partial(_formula_windows, program.graph.role, schema)
    top = max((node.level for node in nodes.values()), default=0)
    first, middle, last = list[Step](), list[Step](), list[Step]()
    for level in range(top):
        if outputs := _passed_up(program, level):
            (middle if level else first).append(Arithmetic(program, level, outputs))
        tasks = [
            program.task_of(node) for node in nodes.values() if node.operation == "window" and node.level == level + 1
        ]
        middle += make(tasks, level + 1)
    if any(stored_name(nodes[number], program) != name for name, number in program.results.items()):
        last.append(Arithmetic(program, top, program.results))
    if order != "file" and any(map(_follows_time, program.tasks)):
        middle = [InTimeOrder(order, middle[0] if len(middle) == 1 else Pipeline(middle))]
    if any(column.is_text for column in program.columns):
        from winstat_cli.stages.formulas.labels import with_labels

        first, middle, last = with_labels(program, first, middle, last)
    return [*first, *middle, *last]
