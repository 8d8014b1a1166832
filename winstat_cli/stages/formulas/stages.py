"""The stages of formulas: --let, calc, and the tests of --where, --only and --alert."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

from winstat_cli.core.errors import UsageError
from winstat_cli.core.messages import Messages, quoted
from winstat_cli.core.names import Derived, Names
from winstat_cli.core.schema import Column, Schema
from winstat_cli.spec.alerts import refuse_if_unreachable
from winstat_cli.spec.checks import refuse
from winstat_cli.spec.formulas.graph import COMMAND, Program, stored_as
from winstat_cli.spec.formulas.programs import Formulas
from winstat_cli.spec.formulas.scope import Scope
from winstat_cli.spec.request import Use
from winstat_cli.stages.formulas.steps import program_steps
from winstat_cli.stages.plan import Plan, Stage
from winstat_cli.stages.step import Step


def _warn_of_mixed_groups(program: Program, schema: Schema, messages: Messages) -> None:
    """A .groupby() takes the place of -g. That is easily missed where its window goes from row to row."""
    for node in program.nodes.values():
        if node.operation == "window" and node.detail.keys and Use(*node.detail[:3]).needs_one_series:
            keys = program.keys_of(node)
            is_by_time = any(program.nodes[key].operation == "time" for key in keys)
            if not is_by_time and (lacking := set(schema.keys) - program.columns_behind(keys)):
                messages.warn(
                    f"{quoted(str(node.span))} runs from one {quoted(min(lacking))} into the next, since groupby "
                    "takes the place of -g; to keep them apart, name that key in groupby too"
                )


class _Definitions(Stage):
    program: Program

    def __init__(self, formulas: Formulas, computes_all: bool = False) -> None:
        """Columns that nothing reads are left out, unless `computes_all`. A state needs them for later runs."""
        self._formulas, self._computes_all = formulas, computes_all

    def _lower(self, role: str, schema: Schema, plan: Plan) -> list[Column]:
        self.program, self._schema = self._formulas.program(role, Scope(schema)), schema
        _warn_of_mixed_groups(self.program, schema, plan.messages)
        return [column._replace(is_helper=column.title.startswith("_")) for column in self.program.columns]

    def steps(self, wanted: Names) -> Sequence[Step]:
        return program_steps(self.program if self._computes_all else self.program.only(wanted), self._schema)


class Let(_Definitions):
    """Adds columns that count as the input's, or replaces some."""

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        return schema.updating(self._placed(column, schema) for column in self._lower("let", schema, plan))

    def _placed(self, column: Column, schema: Schema) -> Column:
        column = column._replace(is_replacement=column.title in schema.by_title)
        if column.name in schema.keys:
            return column._replace(kind="key", has_cells=True, is_shown=True)
        if column.name in schema.time_columns:
            refuse(
                not (schema.clock and schema.clock.is_distance),
                f"--let cannot make or replace {quoted(column.title)}, since the windows are placed by it",
                "Make it in one run, and use it in a second.",
            )
            return column._replace(kind="time", is_shown=True)
        return column._replace(is_shown=column.kind != "number" and not column.is_helper)


class EarlyLet(Stage):
    """Makes some columns of --let ahead of their turn, since the groups or the order of the rows rest on them.

    They go by names of their own, so --where still sees the input's columns. It is bound as it is made, and its steps
    become those of the stage that needs it.
    """

    def __init__(self, formulas: Formulas, titles: Collection[str], schema: Schema, flag: str) -> None:
        program = formulas.program("let", Scope(schema), partial(Derived, origin="early"))
        self.columns = {column.title: column for column in program.columns if column.title in titles}
        self._program = program.only({name for column in self.columns.values() for name in stored_as(column)})
        for title, column in self.columns.items():
            refuse(
                self._program.only(stored_as(column)).tasks,
                f"{flag}: {quoted(title)} comes from a window, and every window needs {flag} first",
                "Make it in one run, and use it in a second.",
            )
            refuse(
                column.has_ticks and not (column.holds_dates and flag == "-g"),
                f"{flag}: {quoted(title)} holds times",
                "Take a part of them, such as .dt.hour.",
            )

    def steps(self, wanted: Names) -> Sequence[Step]:
        return program_steps(self._program)


class Calc(_Definitions):
    """Adds the results of calc. One that has the title of an input column is printed in its stead."""

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        results = [
            each._replace(is_result=True, is_shown=not each.is_helper) for each in self._lower("calc", schema, plan)
        ]
        titles = {column.title for column in results if column.is_shown}
        refuse(not titles, "calc has nothing to print, since every name starts with _")
        hidden = [each._replace(is_shown=False, is_kept=False) for each in schema.columns if each.title in titles]
        return schema.updating(hidden).adding(results)


class NumberEpisodes(Stage):
    """Computes the test of resample or --reset, and numbers each group's episodes by it."""

    program: Program

    def __init__(self, formulas: Formulas) -> None:
        self._formulas = formulas

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        (test,), self._schema = self._formulas.texts["episodes"], schema
        try:
            self.program = self._formulas.program("episodes", Scope(schema))
        except UsageError as error:
            if not test.text.isidentifier():
                raise
            raise UsageError(
                f"{test.origin}: {quoted(test.text)} is neither a duration nor a column of numbers to test",
                "Write a duration such as 1h, 1d or 1mo, or a test such as 'state != state.shift()'.",
            ) from error
        return schema

    def steps(self, wanted: Names) -> Sequence[Step]:
        return program_steps(self.program, self._schema)


class Test(Stage):
    """Computes the test of --where, --only or --alert for each row. A later Filter acts on it."""

    program: Program

    def __init__(self, formulas: Formulas, role: str) -> None:
        self._formulas, self.role = formulas, role

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        seen = schema
        if self.role == "where":
            reason = "--where comes before --let. To test such a column, use --only."
            seen = replace(schema, out_of_reach=dict.fromkeys(self._formulas.let_names, reason))
        self.program, self._schema = self._formulas.program(self.role, Scope(seen)), schema
        _warn_of_mixed_groups(self.program, schema, plan.messages)
        if self.role == "alert":
            refuse_if_unreachable(self.program, plan.programs.get("calc") or plan.programs.get(COMMAND))
        return schema

    def steps(self, wanted: Names) -> Sequence[Step]:
        return program_steps(self.program, self._schema)
