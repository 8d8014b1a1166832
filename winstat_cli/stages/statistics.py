"""The stage of a command such as `rolling`. It writes the formula that the options stand for, and runs that."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from winstat_cli.core.messages import Messages
from winstat_cli.core.names import Derived, Name, Names, fingerprint_of
from winstat_cli.core.schema import Column, Schema
from winstat_cli.spec.formulas.graph import COMMAND, Graph, OverWindow, Program
from winstat_cli.spec.formulas.results import program_for
from winstat_cli.spec.formulas.scope import Scope
from winstat_cli.spec.formulas.terms import Builder, Term
from winstat_cli.spec.formulas.text import FormulaText, Span
from winstat_cli.spec.formulas.windows import over_rows
from winstat_cli.spec.statistics import Statistic
from winstat_cli.spec.tasks import Task, Work
from winstat_cli.spec.windows import END, START
from winstat_cli.stages.formulas.steps import program_steps
from winstat_cli.stages.plan import Plan, Stage
from winstat_cli.stages.step import Step
from winstat_cli.stages.windows.step import Windows

# This says what to compute from a table. The command line goes by names, and Python by the places of its arrays.
ChooseWork = Callable[[Schema, Messages], Work]
# This gives the column that a statistic takes in place of a named one.
Operand = Callable[[Column, Statistic], Column]


def span_of(name: Name) -> Span:
    """An error about a column points at its name."""
    return Span(FormulaText(str(name), "STATS"), 0, len(str(name)))


def new_builder(schema: Schema) -> Builder:
    return Builder(Graph(COMMAND), span_of(""), {}, Scope(schema))


def bounds_steps(work: Work) -> list[Step]:
    """Return the steps that give the columns of --bounds the names which windows know them by."""
    if not work.bounds:
        return []
    builder = new_builder(Schema(()))
    nodes = (builder.node("column", detail=name) for name in work.bounds)
    return program_steps(Program(builder.graph, dict(zip((START, END), nodes, strict=True))))


def consuming(schema: Schema, work: Work) -> Schema:
    """Return the schema in which the columns that are computed on are no longer printed by default."""
    used = {*work.inputs, *work.bounds}
    shown = (column for column in schema.columns if column.is_shown and column.kind in ("number", "label"))
    return schema.updating([column._replace(is_shown=False) for column in shown if column.name in used])


def _as_named(column: Column, statistic: Statistic) -> Column:
    """A plain count of labels that look like numbers stays one of numbers, in which "NA" is missing."""
    is_plain_count = statistic.is_count and statistic.kernel == "summary"
    return column._replace(is_text=False) if is_plain_count and column.is_text and column.has_numbers else column


class Statistics(Stage):
    """Adds a result for each task, over windows that end at each row."""

    program: Program

    def __init__(self, choose: ChooseWork, operand: Operand = _as_named) -> None:
        self._choose, self._operand = choose, operand

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        self.work, self._input = self._choose(schema, plan.messages), schema
        columns, builder = {column.name: column for column in (*schema.columns, *schema.partners)}, new_builder(schema)
        terms: list[tuple[Name, Term]] = []
        for task in self.work.tasks:
            operands = [Term(self._operand(columns[name], task.statistic), span_of(name)) for name in task.inputs]
            terms += zip(output_names(task), self._lowered(builder, task, operands), strict=True)
        self.program = program_for(builder, [*terms, *self._helpers(builder)])
        schema = replace(consuming(schema, self.work), computed=self._computed(columns))
        results = (
            each._replace(is_result=True, is_shown=True, holds_bin_starts=bool(schema.bins) and each.has_ticks)
            for each in self.program.columns[: len(terms)]
        )
        return self._rows(schema).adding(results)

    def _lowered(self, builder: Builder, task: Task, operands: Sequence[Term]) -> list[Term]:
        call = OverWindow(task.statistic, task.parameters, task.window)
        return [Term(each, builder.span) for each in over_rows(builder, call, operands, task.output)]

    def _helpers(self, builder: Builder) -> list[tuple[Name, Term]]:
        """Return the columns that its steps need beside the results."""
        return []

    def _computed(self, columns: dict[Name, Column]) -> tuple[Name, ...]:
        read, inputs = set(self.program.details("column")), self.work.inputs
        numbers = [
            name for name in inputs if columns[name].has_numbers and (name in read or fingerprint_of(name) not in read)
        ]
        return (*numbers, *filter(read.__contains__, map(fingerprint_of, inputs)))

    def _rows(self, schema: Schema) -> Schema:
        """Return the schema of the rows that the results stand beside."""
        return schema

    def _windows(self, tasks: Sequence[Task], level: int) -> list[Step]:
        # Under --freq the gaps are empty bins, and no fault of the input.
        return [Windows(tasks, not self._input.bins, "windows" if level == 1 else f"windows{level}")]

    def steps(self, wanted: Names) -> Sequence[Step]:
        return [*bounds_steps(self.work), *program_steps(self.program, self._input, self._windows)]


class RowRanks(Statistics):
    """This is rank --axis 1."""

    def _windows(self, tasks: Sequence[Task], level: int) -> list[Step]:
        from winstat_cli.stages.ranking import RankAcross

        return [RankAcross(tasks)]


def output_names(task: Task) -> list[Name]:
    """Return the names of a task's results. Those of a statistic with several outputs end in the outputs' names."""
    if len(task.statistic.outputs) == 1:
        return [task.output]
    assert isinstance(task.output, Derived)
    return [task.output._replace(source=f"{task.output}_{output.name}") for output in task.statistic.outputs]
