"""A job's formulas, and the programs that they lower to once the columns are known."""

from collections.abc import Callable, Container, Hashable, Iterable, Mapping, Sequence
from typing import Any

from winstat_cli.core.names import Derived, Name, result_name
from winstat_cli.core.schema import Column
from winstat_cli.spec.formulas.graph import Graph, Program, stored_as
from winstat_cli.spec.formulas.lowering import Lowering
from winstat_cli.spec.formulas.scope import AnyColumn, Scope
from winstat_cli.spec.formulas.syntax import Statement, parse
from winstat_cli.spec.formulas.terms import Builder, Term, Times
from winstat_cli.spec.formulas.text import FormulaText
from winstat_cli.spec.formulas.windows import over_window
from winstat_cli.spec.windows import EPISODE


def program_for(builder: Builder, terms: Iterable[tuple[Name, Term]]) -> Program:
    """Return the program that makes a column of each term: one of labels, of times or of numbers."""
    results, columns = dict[Name, int](), list[Column]()
    for name, term in terms:
        if term.moves_as_text:
            column = Column(name, "label", "text", term.has_numbers, has_cells=True, has_text=True, is_text=True)
            nodes = [builder.distinguished(term)]
        elif term.is_time and not term.has_numbers:
            times: Times = builder.times(term)
            column, nodes = (
                Column(name, "time", "times", has_ticks=True, holds_times=True, holds_dates=times.are_dates),
                [times.ticks, times.remainder],
            )
        else:
            nodes = [builder.numbers(term)]
            column = Column(name, "number", "a formula", True, holds_seconds=nodes[0] in builder.graph.in_seconds)
        results.update(zip(stored_as(column), nodes, strict=True))
        columns.append(column)
    return Program(builder.graph, results, tuple(columns))


def column_of_test(role: str) -> Derived:
    return Derived(f"--{role}", "test")


class Formulas:
    """They are checked as far as that can be done before the input is open."""

    def __init__(self, texts: Mapping[str, Sequence[FormulaText]], options: Mapping[str, Any]) -> None:
        """`texts` goes by role. `options` are those that apply to every window."""
        self.texts, self._options = texts, options
        # The programs for made-up columns. They have the windows of the real ones.
        self.drafts = {role: self.program(role, AnyColumn()) for role in self.texts}

    def has_windows(self, role: str) -> bool:
        return role in self.drafts and bool(self.drafts[role].tasks)

    def names_in(self, roles: Container[str]) -> list[str]:
        """Those of columns, as they are typed."""
        drafts = [draft for role, draft in self.drafts.items() if role in roles]
        names = [str(name) for draft in drafts for name in draft.details("column")]
        return [*names, *self.tested_names_in(roles)]

    def tested_names_in(self, roles: Container[str]) -> list[str]:
        """Return the names of the columns that are read as text."""
        return [str(name) for role, draft in self.drafts.items() if role in roles for name in draft.tested_labels]

    @property
    def text_names(self) -> list[str]:
        """The columns that are compared with some text."""
        uses = (use for draft in self.drafts.values() for use in draft.details("label"))
        return [str(use.column) for use in uses if use.kind != "fingerprint" and any(use.texts)]

    @property
    def let_names(self) -> list[str]:
        return [column.title for column in self.drafts["let"].columns] if "let" in self.drafts else []

    @property
    def history(self) -> Hashable:
        return tuple(
            (role, draft.remembered.meaning) for role, draft in self.drafts.items() if draft.remembered.results
        )

    @property
    def remembered_texts(self) -> dict[str, list[str]]:
        roles = [role for role, draft in self.drafts.items() if draft.remembered.results and role != "episodes"]
        return {role: [each.text for each in self.texts[role]] for role in roles}

    def program(self, role: str, scope: Scope, name_of: Callable[[str], Name] | None = None) -> Program:
        """Lower the formulas of a role. `name_of` says what a batch is to call the column of each title."""
        graph = Graph(role)
        if role == "episodes":
            return self._episodes(graph, scope)
        if role in ("calc", "let"):
            name_of = name_of or (result_name if role == "calc" else str)
            return self._definitions(role, Lowering(graph, scope, self._options), name_of)
        options = self._options_before_episodes if role == "where" else self._options
        tests = [_last_as_test(parse(text), Lowering(graph, scope, options)) for text in self.texts[role]]
        node = tests[0]
        for test in tests[1:]:
            node = graph.add("or" if role == "alert" else "and", (node, test), None, graph.nodes[test].span)
        return Program(graph, {column_of_test(role): node})

    @property
    def _options_before_episodes(self) -> Mapping[str, Any]:
        """A window that comes before the test of --reset cannot start afresh by it."""
        return {name: value for name, value in self._options.items() if not isinstance(value, FormulaText)}

    def _episodes(self, graph: Graph, scope: Scope) -> Program:
        """Number the episodes by counting the rows that pass. The test has its own copy of the formulas of --let."""
        lowering = Lowering(graph, scope, self._options_before_episodes)
        for statement in (statement for text in self.texts.get("let", ()) for statement in parse(text)):
            lowering.define(statement)
        test = _last_as_test(statements := parse(self.texts["episodes"][0]), lowering)
        builder = lowering.at(statements[-1].span)
        passes = builder.node("and", test, test)
        return Program(
            graph, {EPISODE: builder.node("window", passes, detail=over_window(builder, "expanding", {}, "sum"))}
        )

    def _definitions(self, role: str, lowering: Lowering, name_of: Callable[[str], Name]) -> Program:
        statements = [statement for text in self.texts[role] for statement in parse(text)]
        for statement in statements:
            lowering.define(statement)

        def is_column(title: str, term: Term) -> bool:
            """A helper of calc may be anything, such as a window or a text, and then only later formulas see it."""
            is_numeric = (term.has_numbers or term.is_time) and not term.moves_as_text
            return role == "let" or is_numeric or not title.startswith("_")

        terms = ((name_of(title), term) for title, term in lowering.defined.items() if is_column(title, term))
        return program_for(lowering.at(statements[0].span), terms)


def _last_as_test(statements: Sequence[Statement], lowering: Lowering) -> int:
    *definitions, test = statements
    if test.name is not None:
        raise test.span.error("a test must come last, and this only gives a name", "Write == to compare.")
    for statement in definitions:
        if statement.name is None:
            raise statement.span.error("only the last formula is the test", "Join tests with and, or with or.")
        lowering.define(statement)
    return lowering.at(test.span).numbers(lowering.term(test.value))
