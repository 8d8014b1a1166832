"""Makes the columns of a program from the terms that give them."""

from collections.abc import Iterable

from winstat_cli.core.names import Derived, Name
from winstat_cli.core.schema import Column
from winstat_cli.spec.formulas.graph import Program, stored_as
from winstat_cli.spec.formulas.terms import Builder, Term, Times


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
