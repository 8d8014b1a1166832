"""What the parts of a formula stand for while it is lowered, and how each is turned into what its place needs."""

import math
import operator
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from winstat_cli.core.errors import UsageError
from winstat_cli.core.messages import quoted
from winstat_cli.core.names import Name, fingerprint_of
from winstat_cli.core.schema import Column
from winstat_cli.spec.formulas.graph import Graph, LabelUse, OverWindow
from winstat_cli.spec.formulas.scope import Scope
from winstat_cli.spec.formulas.text import Span

# Arguments such as alpha=1/14 are needed before any row is, and without NumPy.
_FOLDED: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "**": math.pow,
    "negative": operator.neg,
}


class Numbers(NamedTuple):
    node: int
    # They were moved from a column that may turn out to hold times or labels.
    is_unknown: bool = False


class Times(NamedTuple):
    """The nearest floats to the ticks, and what those leave over."""

    ticks: int
    remainder: int
    are_dates: bool = False


class Labels(NamedTuple):
    """Labels that a formula has moved or chosen, as their fingerprints."""

    node: int
    # These are the same cells read as numbers, if they can be. A program computes only the one that it uses.
    numbers: int | None = None


class OpenWindow(NamedTuple):
    """As `x.rolling(5)`, which still lacks its statistic."""

    subject: "Term"
    command: str
    options: dict[str, Any]
    keys: tuple[int, ...] = ()


class Grouped(NamedTuple):
    """As `x.groupby(key)`, which still lacks its window or statistic."""

    subject: "Term"
    keys: tuple[int, ...]


class Accessor(NamedTuple):
    """As `x.str` or `x.dt`."""

    subject: "Term"
    name: str


class Term(NamedTuple):
    value: "Column | Numbers | Times | Labels | OpenWindow | Grouped | Accessor | str | list[Term] | None"
    span: Span

    @property
    def is_time(self) -> bool:
        value = self.value
        return isinstance(value, Times) or (isinstance(value, Column) and (value.is_clock or value.has_ticks))

    @property
    def is_label(self) -> bool:
        value = self.value
        return isinstance(value, Labels) or (isinstance(value, Column) and value.is_text and not self.is_time)

    @property
    def has_numbers(self) -> bool:
        value = self.value
        if isinstance(value, Labels):
            return value.numbers is not None
        return isinstance(value, Numbers) or (isinstance(value, Column) and value.has_numbers)

    @property
    def moves_as_text(self) -> bool:
        """Return whether .shift(), where() and the like give text for it."""
        is_measure = isinstance(self.value, Column) and self.value.moves_as_numbers
        return isinstance(self.value, str) or (self.is_label and not is_measure)

    @property
    def is_unknown(self) -> bool:
        return isinstance(self.value, Column | Numbers) and self.value.is_unknown


class Builder:
    """Adds nodes for the part of the formula at `span`."""

    def __init__(
        self, graph: Graph, span: Span, options: Mapping[str, Any], scope: Scope, keys: tuple[int, ...] = ()
    ) -> None:
        """`options` are those that apply to every window, and `keys` part the rows of every window."""
        self.graph, self.span, self.options, self.scope, self.keys = graph, span, options, scope, keys

    def at(self, span: Span) -> "Builder":
        return Builder(self.graph, span, self.options, self.scope, self.keys)

    def grouped_by(self, keys: tuple[int, ...]) -> "Builder":
        """The keys take the place of -g and --reset."""
        options = {name: value for name, value in self.options.items() if name not in ("reset", "origin")}
        return Builder(self.graph, self.span, options, self.scope, keys) if keys else self

    def node(self, operation: str, *inputs: int, detail: Hashable = None, name: Name | None = None) -> int:
        if isinstance(detail, OverWindow) and self.keys:
            inputs, detail = (*inputs, *self.keys), detail._replace(keys=len(self.keys))
        return self.graph.add(operation, inputs, detail, self.span, name)

    def constant(self, value: float) -> int:
        return self.node("constant", detail=float(value))

    def apply(self, operation: str, *operands: Term | int, detail: Hashable = None) -> Numbers:
        inputs = (each if isinstance(each, int) else self.numbers(each) for each in operands)
        return Numbers(self.node(operation, *inputs, detail=detail))

    def numbers(self, term: Term) -> int:
        if isinstance(term.value, Numbers):
            return term.value.node
        if isinstance(term.value, Labels) and term.value.numbers is not None:
            return term.value.numbers
        if isinstance(term.value, Column) and term.value.has_numbers:
            node = self.graph.add("column", (), term.value.name, term.span)
            self.graph.in_seconds.update([node] if term.value.holds_seconds else ())
            return node
        raise mismatch(term, "numbers")

    def times(self, term: Term) -> Times:
        value = term.value
        if isinstance(value, Times):
            return value
        if isinstance(value, Column) and value.has_ticks:
            times = self.with_remainder(self.graph.add("column", (), value.name, term.span))
            return times._replace(are_dates=value.holds_dates)
        if isinstance(value, Numbers) and value.is_unknown:
            return Times(value.node, value.node)
        if isinstance(value, Column) and (value.is_clock or value.is_unknown):
            return self.at(term.span).clock()
        raise mismatch(term, "times")

    def clock(self) -> Times:
        """Return the rows' own times."""
        if not self.scope.has_clock:
            raise self.span.error("this needs a time column, and the input shows none", "Name it with -t.")
        return Times(self.node("time", detail=0), self.node("time", detail=1))

    def with_remainder(self, ticks: int) -> Times:
        """For a column or a window that gives times, and so has their remainders beside it."""
        return Times(ticks, self.node("output", ticks, detail="remainder"))

    def from_labels(self, term: Term, kind: str, *texts: str, ignores_case: bool = False) -> int:
        if isinstance(term.value, Numbers) and term.is_unknown:
            return term.value.node
        if isinstance(term.value, Labels):
            raise term.span.error(".str takes a column, and a formula has made this text", "Make it with --let first.")
        if not (isinstance(term.value, Column) and term.value.has_text):
            raise mismatch(term, "a column of labels")
        if kind == "fingerprint" and self.graph.is_command:
            # A state of a command knows its rows by these numbers, which come with the column.
            return self.node("column", detail=fingerprint_of(term.value.name))
        return self.node("label", detail=LabelUse(term.value.name, kind, texts, ignores_case))

    def distinguished(self, term: Term) -> int:
        """Numbers that are equal where its values are, and missing where those are."""
        if isinstance(term.value, Labels):
            return term.value.node
        if isinstance(term.value, str):
            return self.node("text", detail=term.value)
        if isinstance(term.value, Column) and term.value.has_text and term.value.missing_markers:
            return self.from_labels(term, "fingerprint", *term.value.missing_markers)
        is_text = isinstance(term.value, Column) and term.value.has_text and (term.is_label or not term.has_numbers)
        return self.from_labels(term, "fingerprint") if is_text else self.numbers(term)

    def plain(self, term: Term) -> Any:
        """The value of an argument that is the same for all rows."""
        if term.value is None or isinstance(term.value, str):
            return term.value
        if isinstance(term.value, list):
            return list(map(self.plain, term.value))
        if isinstance(term.value, Numbers) and (value := self.folded(term.value.node)) is not None:
            return int(value) if value.is_integer() and abs(value) < 2**53 else value
        raise term.span.error("this must be a plain number or text, which is the same for all rows")

    def folded(self, number: int) -> float | None:
        known: dict[int, float] = {}
        waiting = [number]
        with suppress(KeyError, ArithmeticError, ValueError):
            while waiting and (node := self.graph.nodes[waiting[-1]]).is_constant:
                if lacking := [each for each in node.inputs if each not in known]:
                    waiting += lacking
                else:
                    inputs = map(known.__getitem__, node.inputs)
                    known[waiting.pop()] = _FOLDED[node.operation](*inputs) if node.inputs else node.detail
        return known.get(number)

    def text(self, term: Term) -> str:
        if not isinstance(term.value, str):
            raise term.span.error("this must be text, in quotes")
        return term.value

    def switch(self, term: Term) -> bool:
        if (value := self.plain(term)) not in (0, 1):
            raise term.span.error("this must be True or False")
        return bool(value)


def mismatch(term: Term, wanted: str) -> UsageError:
    """Says what the term is instead, and what can be done with that."""
    value, name = term.value, quoted(str(term.span))
    if isinstance(value, OpenWindow):
        return term.span.error("this window lacks its statistic", "Add one, such as .mean() or .sum().")
    if isinstance(value, Grouped):
        return term.span.error("groupby lacks what follows it", "Add, say, .mean(), .rank() or .rolling(5).sum().")
    if isinstance(value, Accessor):
        return term.span.error(f".{value.name} lacks what follows it", "Write, say, .dt.hour or .str.contains(...).")
    if isinstance(value, str):
        hint = "Text can stand for a label, or be compared with one or the time. A column's name takes backticks."
        hint += ' To take numbers as text, write x.astype("str").'
        return term.span.error(f"text stands where {wanted} should", hint)
    if value is None or isinstance(value, list):
        return term.span.error(f"{'None' if value is None else 'a list'} stands where {wanted} should")
    if term.is_time:
        hint = (
            'Times take .diff() in seconds, .first(), .dt.hour and the like, and comparisons such as >= "2024-01-01".'
        )
        return term.span.error(f"{name} holds times, not {wanted}", hint)
    if isinstance(value, Column) and (value.holds_times or wanted == "times"):
        return term.span.error(
            f"{name} is not the time column",
            "Only one column is read as times. -t chooses which, and --along leaves none.",
        )
    if term.is_label:
        hint = (
            'Labels take == "text", !=, .isin([...]), .str.contains(...), .shift(), .last(), .nunique() and the like.'
        )
        return term.span.error(f"{name} holds labels, not {wanted}", hint)
    return term.span.error(f"{name} holds numbers, not {wanted}")
