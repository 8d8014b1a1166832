"""Parses and lowers the formulas of each option. Only a job that has formulas imports this, and with it the parser."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from winstat_cli.core.names import Name, result_name
from winstat_cli.spec.formulas.graph import Graph, Program
from winstat_cli.spec.formulas.lowering import Lowering
from winstat_cli.spec.formulas.results import column_of_test, program_for
from winstat_cli.spec.formulas.scope import Scope
from winstat_cli.spec.formulas.syntax import Statement, parse
from winstat_cli.spec.formulas.terms import Term
from winstat_cli.spec.formulas.text import FormulaText
from winstat_cli.spec.formulas.windows import over_window
from winstat_cli.spec.windows import EPISODE


def program_of(
    role: str,
    texts: Mapping[str, Sequence[FormulaText]],
    scope: Scope,
    options: Mapping[str, Any],
    name_of: Callable[[str], Name] | None,
) -> Program:
    """`texts` goes by role. `options` are those that apply to every window."""
    graph = Graph(role)
    if role in ("where", "episodes"):
        # A window that comes before the test of --reset cannot start afresh by it.
        options = {name: value for name, value in options.items() if not isinstance(value, FormulaText)}
    if role == "episodes":
        return _episodes(texts[role][0], texts.get("let", ()), Lowering(graph, scope, options))
    if role in ("calc", "let"):
        name_of = name_of or (result_name if role == "calc" else str)
        return _definitions(role, texts[role], Lowering(graph, scope, options), name_of)
    node, *others = (_last_as_test(parse(text), Lowering(graph, scope, options)) for text in texts[role])
    for test in others:
        node = graph.add("or" if role == "alert" else "and", (node, test), None, graph.nodes[test].span)
    return Program(graph, {column_of_test(role): node})


def _defined(texts: Sequence[FormulaText], lowering: Lowering) -> list[Statement]:
    statements = [statement for text in texts for statement in parse(text)]
    for statement in statements:
        lowering.define(statement)
    return statements


def _episodes(test: FormulaText, let: Sequence[FormulaText], lowering: Lowering) -> Program:
    """Number the episodes by counting the rows that pass. The test has its own copy of the formulas of --let."""
    _defined(let, lowering)
    value = _last_as_test(statements := parse(test), lowering)
    builder = lowering.at(statements[-1].span)
    passes = builder.node("not", builder.node("not", value))
    count = builder.node("window", passes, detail=over_window(builder, "expanding", {}, "sum"))
    return Program(builder.graph, {EPISODE: count})


def _definitions(
    role: str, texts: Sequence[FormulaText], lowering: Lowering, name_of: Callable[[str], Name]
) -> Program:
    def is_column(title: str, term: Term) -> bool:
        """A helper of calc may be anything, such as a window or a text, and then only later formulas see it."""
        is_numeric = (term.has_numbers or term.is_time) and not term.moves_as_text
        return role == "let" or is_numeric or not title.startswith("_")

    builder = lowering.at(_defined(texts, lowering)[0].span)
    terms = ((name_of(title), term) for title, term in lowering.defined.items() if is_column(title, term))
    return program_for(builder, terms)


def _last_as_test(statements: Sequence[Statement], lowering: Lowering) -> int:
    *definitions, test = statements
    if test.name is not None:
        raise test.span.error("a test must come last, and this only gives a name", "Write == to compare.")
    for statement in definitions:
        if statement.name is None:
            raise statement.span.error("only the last formula is the test", "Join tests with and, or with or.")
        lowering.define(statement)
    return lowering.at(test.span).numbers(lowering.term(test.value))
