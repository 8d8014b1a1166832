"""Walks the trees of formulas, and adds what they mean to a graph."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import takewhile
from typing import Any

from winstat_cli.spec.formulas.catalogue import CATALOGUE, FUNCTIONS, OTHER_ROWS, WINDOWS, Entry, statistic_named
from winstat_cli.spec.formulas.graph import Graph
from winstat_cli.spec.formulas.operators import calculate, compare
from winstat_cli.spec.formulas.scope import Scope
from winstat_cli.spec.formulas.suggestions import unknown_column, unknown_function, unknown_keyword, unknown_method
from winstat_cli.spec.formulas.syntax import (
    COMPARISONS,
    Chain,
    Constant,
    Expression,
    Link,
    Listing,
    Path,
    Prefixed,
    Statement,
)
from winstat_cli.spec.formulas.terms import Accessor, Builder, Grouped, Numbers, OpenWindow, Term
from winstat_cli.spec.formulas.text import Span
from winstat_cli.spec.formulas.windows import FIT_METHODS, WHOLE_COLUMN, fit_of, parameters_of, statistic_of
from winstat_cli.spec.statistics import OLS, STATISTICS

LONE_NAME = "value"
_CONSTANTS = {"nan": math.nan, "inf": math.inf, "true": 1.0, "false": 0.0}
_NUMPY, _ACCESSORS = ("np", "numpy"), ("str", "dt")
_PREFIXES = {"-": "negative", "not": "not"}
_MOST_PARTS_IN_A_NAME = 20


def _methods(prefix: str) -> list[str]:
    return [name[len(prefix) :] for name in CATALOGUE if name.startswith(prefix) and "." not in name[len(prefix) :]]


def _many(stem: str, link: Link) -> list[str]:
    """Return names for all the arguments of a call that are given by position."""
    count = sum(not argument.keyword for argument in link.arguments or ())
    return [stem, *(f"{stem}{number}" for number in range(2, count + 1))]


class Lowering:
    def __init__(self, graph: Graph, scope: Scope, options: Mapping[str, Any]) -> None:
        """`options` apply to every window."""
        self._graph, self._scope, self._options = graph, scope, options
        # The formulas so far have defined these names.
        self.defined: dict[str, Term] = {}

    def at(self, span: Span) -> Builder:
        return Builder(self._graph, span, self._options, self._scope)

    def define(self, statement: Statement) -> None:
        if statement.name is None and LONE_NAME in self.defined:
            raise statement.span.error("this formula needs a name", "Write NAME = before it.")
        self.defined[LONE_NAME if statement.name is None else statement.name] = self.term(statement.value)

    def term(self, expression: Expression) -> Term:
        builder, span = self.at(expression.span), expression.span
        match expression:
            case Constant(value=value):
                return Term(value if isinstance(value, str) else Numbers(builder.constant(value)), span)
            case Listing(items=items):
                return Term(list(map(self.term, items)), span)
            case Prefixed(operator=operator, operand=operand):
                node = builder.numbers(self.term(operand))
                return Term(Numbers(node) if operator == "+" else builder.apply(_PREFIXES[operator], node), span)
            case Chain():
                return self._chain(expression)
        return self._path(expression)

    def _chain(self, chain: Chain) -> Term:
        terms, builder = list(map(self.term, chain.operands)), self.at(chain.span)
        if chain.operators[0] in COMPARISONS:
            tests = [compare(builder, *each) for each in zip(chain.operators, terms, terms[1:], strict=False)]
            return Term(reduce(lambda a, b: builder.apply("and", a.node, b.node), tests), chain.span)
        result = terms[0]
        for count, (operator, term) in enumerate(zip(chain.operators, terms[1:], strict=True), 2):
            span = chain.span if count == len(terms) else chain.span.through(term.span)
            result = Term(calculate(self.at(span), operator, result, term), span)
        return result

    def _path(self, path: Path) -> Term:
        term, used = (self.term(path.subject), 0) if path.subject else self._start(path.links)
        for link in path.links[used:]:
            builder = self.at(path.span.through(link.span))
            term = Term(self._method(builder, term, link), builder.span)
        return term

    def _start(self, links: Sequence[Link]) -> tuple[Term, int]:
        """Return the column, constant or call that a path starts with, and how many of its links that takes."""
        first, names = links[0], [link.name.value for link in links[:_MOST_PARTS_IN_A_NAME]]
        if first.arguments is not None:
            return self._function(first, first.span), 1
        is_numpy = names[0] in _NUMPY and len(links) > 1 and not self._is_taken(names[0])
        if is_numpy and links[1].arguments is not None:
            return self._function(links[1], first.span.through(links[1].span)), 2
        word, span = names[is_numpy], first.span.through(links[is_numpy].span)
        if first.name.kind == "word" and not self._is_taken(word):
            if word == "None":
                return Term(None, span), 1 + is_numpy
            if (value := (_CONSTANTS | {"pi": math.pi} if is_numpy else _CONSTANTS).get(word.lower())) is not None:
                return Term(Numbers(self.at(span).constant(value)), span), 1 + is_numpy
        return self._column(list(takewhile(lambda link: link.arguments is None, links[: len(names)])))

    def _is_taken(self, name: str) -> bool:
        return name in self.defined or name in self._scope.names

    def _column(self, links: Sequence[Link]) -> tuple[Term, int]:
        """Return the column that a path starts with, and its number of links.

        Names may hold points, so the longest wins.
        """
        parts = [link.name.value for link in links]
        before_accessor = 1 + len(list(takewhile(lambda part: part not in _ACCESSORS, parts[1:])))
        candidates = [
            (".".join(parts[:length]), links[0].span.through(links[length - 1].span), length)
            for length in range(before_accessor if self._scope.is_draft else len(parts), 0, -1)
        ]
        for name, span, length in candidates:
            if name in self.defined:
                return Term(self.defined[name].value, span), length
            if column := self._scope.find(name, span):
                return Term(column, span), length
        name, span, _ = candidates[-before_accessor]
        raise unknown_column(span, name, [*self.defined, *self._scope.names], self._scope.out_of_reach.get(name, ""))

    def _function(self, link: Link, span: Span) -> Term:
        name = link.name.value
        if (entry := CATALOGUE.get(name)) and entry.topic == FUNCTIONS:
            return Term(entry.lower(self.at(span), **self._arguments_for(entry, link)), span)
        offered = [each.name for each in CATALOGUE.values() if each.topic == FUNCTIONS]
        raise unknown_function(link.name.span, name, offered, f".{name}" in CATALOGUE or bool(statistic_named(name)))

    def _method(self, builder: Builder, subject: Term, link: Link) -> Any:
        if isinstance(subject.value, Grouped):
            return self._grouped_method(builder.grouped_by(subject.value.keys), subject.value.subject, link)
        name, value = link.name.value, subject.value
        prefix = f".{value.name}." if isinstance(value, Accessor) else "."
        entry = None if isinstance(value, OpenWindow) else CATALOGUE.get(prefix + name)
        statistic = None if entry or isinstance(value, Accessor) else statistic_named(name)
        if name in _ACCESSORS and link.arguments is None and not isinstance(value, OpenWindow | Accessor):
            return Accessor(subject, name)
        if not entry and not statistic:
            raise self._unknown_method(link, prefix, isinstance(value, OpenWindow))
        is_property = bool(entry and entry.is_property)
        if is_property != (link.arguments is None):
            written = name if is_property else f"{name}()"
            raise link.span.error(
                f"{name} {'takes no' if is_property else 'needs'} brackets", f"Write {prefix}{written}."
            )
        if entry and entry.takes_many:
            return entry.lower(builder, subject, *self._arguments(link, _many("key", link), ()).values())
        if entry:
            subject = value.subject if isinstance(value, Accessor) else subject
            return entry.lower(builder, subject, **self._arguments_for(entry, link))
        assert statistic
        windowed = value if isinstance(value, OpenWindow) else OpenWindow(subject, WHOLE_COLUMN, {})
        if statistic.is_fit or (name in FIT_METHODS and len(_many("other", link)) > 1):
            return fit_of(builder, windowed, name, list(self._arguments(link, _many("other", link), ()).values()))
        return statistic_of(builder, windowed, statistic, self._arguments(link, *parameters_of(statistic, windowed)))

    def _grouped_method(self, builder: Builder, subject: Term, link: Link) -> Any:
        name = link.name.value
        entry = CATALOGUE.get(f".{name}")
        if name in _ACCESSORS or (entry and (entry.topic not in (OTHER_ROWS, WINDOWS) or entry.takes_many)):
            raise link.name.span.error(
                "groupby goes before a window, a statistic or a method over other rows",
                f"Put .{name} before .groupby, or after what follows it.",
            )
        return self._method(builder, subject, link)

    def _unknown_method(self, link: Link, prefix: str, is_of_window: bool) -> Exception:
        name, statistics = (
            link.name.value,
            list(filter(statistic_named, (*STATISTICS, *FIT_METHODS))) if prefix == "." else [],
        )
        elsewhere = next((f"Write {each.usage}." for each in CATALOGUE.values() if each.name.endswith(f".{name}")), "")
        if name == OLS.name:
            elsewhere = "Take one of its parts: .beta(a, b), .intercept(a, b), .r2(a, b) or .resid(a, b)."
        elif is_of_window:
            elsewhere = elsewhere and "A window takes a statistic first, such as .mean()."
        elif prefix != ".":
            elsewhere = ""
        elif name in CATALOGUE:
            elsewhere = f"Write {CATALOGUE[name].usage}."
        return unknown_method(link.name.span, name, statistics + ([] if is_of_window else _methods(prefix)), elsewhere)

    def _arguments_for(self, entry: Entry, link: Link) -> dict[str, Term]:
        positional = [each.name for each in entry.parameters if each.kind != each.KEYWORD_ONLY]
        given = self._arguments(link, positional, [each.name for each in entry.parameters[len(positional) :]])
        for each in entry.parameters:
            if each.default is each.empty and each.name not in given:
                raise link.span.error(f"{link.name.value} lacks its argument {each.name}", f"Write {entry.usage}.")
        return given

    def _arguments(self, link: Link, positional: Sequence[str], keywords: Sequence[str]) -> dict[str, Term]:
        given: dict[str, Term] = {}
        method, offered = link.name.value, [*positional, *keywords]
        for place, argument in enumerate(link.arguments or ()):
            span = argument.keyword.span if argument.keyword else argument.value.span
            if not argument.keyword and place >= len(positional):
                hint = f"By keyword it takes {', '.join(offered)}." if keywords else ""
                raise span.error(f"this is one argument more than {method} takes", hint)
            if (name := argument.keyword.value if argument.keyword else positional[place]) not in offered:
                raise unknown_keyword(span, name, method, offered)
            if name in given:
                raise span.error(f"{method} gets {name} twice")
            given[name] = self.term(argument.value)
        return given
