"""A job's formulas, and the programs that they lower to once the columns are known."""

from collections.abc import Container, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

from winstat_cli.names import Derived, Name, remainder_of, result_name
from winstat_cli.spec.formulas.graph import Graph, Program
from winstat_cli.spec.formulas.lowering import Lowering
from winstat_cli.spec.formulas.scope import AnyColumn, Scope
from winstat_cli.spec.formulas.syntax import Statement, parse
from winstat_cli.spec.formulas.terms import Column, Labels, Numbers, Times
from winstat_cli.spec.formulas.text import FormulaText
from winstat_cli.spec.tasks import Task


def column_of_test(role: str) -> Derived:
    return Derived(f"--{role}", "test")


class Formulas:
    """They are checked as far as that can be done before the input is open."""

    def __init__(self, texts: Mapping[str, Sequence[FormulaText]], options: Mapping[str, Any]) -> None:
        """`texts` goes by role. `options` are those that apply to every window."""
        self.texts, self._options = texts, options
        # The programs for made-up columns. They have the windows of the real ones.
        self.drafts = {role: self.program(role, AnyColumn()) for role in self.texts}

    def only(self, roles: Container[str]) -> "Formulas":
        return Formulas({role: texts for role, texts in self.texts.items() if role in roles}, self._options)

    @cached_property
    def tasks(self) -> list[Task]:
        return [task for draft in self.drafts.values() for task in draft.tasks]

    def names_in(self, roles: Container[str]) -> list[str]:
        """Those of columns, as they are typed."""
        drafts = [draft for role, draft in self.drafts.items() if role in roles]
        names = [str(name) for draft in drafts for name in draft.details("column")]
        return [*names, *(name for draft in drafts for name in draft.tested_labels)]

    @property
    def made_names(self) -> list[str]:
        return [str(name) for draft in self.drafts.values() for name in draft.results]

    @property
    def text_names(self) -> list[str]:
        """The columns that are compared with some text."""
        uses = (use for draft in self.drafts.values() for use in draft.details("label"))
        return [use.column for use in uses if use.kind != "fingerprint" and any(use.texts)]

    @property
    def let_names(self) -> list[str]:
        return list(map(str, self.drafts["let"].results)) if "let" in self.drafts else []

    @property
    def history(self) -> Hashable:
        return tuple(
            (role, draft.remembered.meaning) for role, draft in self.drafts.items() if draft.remembered.results
        )

    @property
    def remembered_texts(self) -> dict[str, list[str]]:
        roles = [role for role, draft in self.drafts.items() if draft.remembered.results]
        return {role: [each.text for each in self.texts[role]] for role in roles}

    def program(self, role: str, scope: Scope) -> Program:
        graph = Graph(role)
        if role in ("calc", "let"):
            return Program(graph, self._results(role, Lowering(graph, scope, self._options)))
        tests = [_last_as_test(parse(text), Lowering(graph, scope, self._options)) for text in self.texts[role]]
        node = tests[0]
        for test in tests[1:]:
            node = graph.add("or" if role == "alert" else "and", (node, test), None, graph.nodes[test].span)
        return Program(graph, {column_of_test(role): node})

    def _results(self, role: str, lowering: Lowering) -> dict[Name, int]:
        for text in self.texts[role]:
            for statement in parse(text):
                lowering.define(statement)
        results: dict[Name, int] = {}
        for name, term in lowering.defined.items():
            builder, value = lowering.at(term.span), term.value
            is_number = isinstance(value, Numbers) or (isinstance(value, Column) and value.is_number)
            if role == "let":
                results[name] = builder.numbers(term)
            elif term.is_time and not is_number:
                times: Times = builder.times(term)
                results |= {result_name(name): times.ticks, remainder_of(result_name(name)): times.remainder}
            elif not name.startswith("_") and (isinstance(value, Labels) or (term.is_label and not is_number)):
                raise term.span.error(
                    "a result is a number or a time, and this holds labels", "Labels are printed anyway."
                )
            elif is_number or not name.startswith("_"):
                results[result_name(name)] = builder.numbers(term)
        return results


def _last_as_test(statements: Sequence[Statement], lowering: Lowering) -> int:
    *definitions, test = statements
    if test.name is not None:
        raise test.span.error("a test must come last, and this only gives a name", "Write == to compare.")
    for statement in definitions:
        if statement.name is None:
            raise statement.span.error("only the last formula is the test", "Join tests with and, or with or.")
        lowering.define(statement)
    return lowering.at(test.span).numbers(lowering.term(test.value))
