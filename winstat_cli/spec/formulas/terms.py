"""What the parts of a formula stand for while it is lowered, and how each is turned into what its place needs."""

import math
import operator
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from winstat_cli.errors import UsageError
from winstat_cli.messages import quoted
from winstat_cli.names import Name
from winstat_cli.spec.formulas.graph import Graph, LabelUse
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


@dataclass(frozen=True, eq=False)
class Column:
    """One that is there already. It is read as numbers, labels or times, whichever its use calls for."""

    name: Name
    is_number: bool = False
    has_text: bool = False
    # It is the job's time column, or one of two that make that up.
    is_clock: bool = False
    is_part_of_clock: bool = False
    # It is a result that holds times.
    is_time_result: bool = False
    # It holds times, but is not the job's time column.
    is_other_time: bool = False
    # It is no label, though its cells could be read as numbers, or the other way round.
    prefers_text: bool = False
    # Where the first rows are all missing, so that it may hold anything: the texts that mean missing.
    missing_markers: tuple[str, ...] | None = None
    # It is stored as float32.
    is_single: bool = False
    # The input is not open yet, so any use may turn out right.
    is_unknown: bool = False


@dataclass(frozen=True, eq=False)
class Numbers:
    node: int
    # They were moved from a column that may turn out to hold times or labels.
    is_unknown: bool = False


@dataclass(frozen=True, eq=False)
class Times:
    """The nearest floats to the ticks, and what those leave over."""

    ticks: int
    remainder: int


@dataclass(frozen=True, eq=False)
class Labels:
    """Labels of other rows, as numbers that only tell them apart."""

    node: int


@dataclass(frozen=True, eq=False)
class OpenWindow:
    """As `x.rolling(5)`, which still lacks its statistic."""

    subject: "Term"
    command: str
    options: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Accessor:
    """As `x.str` or `x.dt`."""

    subject: "Term"
    name: str


@dataclass(frozen=True, eq=False)
class Term:
    value: "Column | Numbers | Times | Labels | OpenWindow | Accessor | str | list[Term] | None"
    span: Span

    @property
    def is_time(self) -> bool:
        value = self.value
        return isinstance(value, Times) or (isinstance(value, Column) and (value.is_clock or value.is_time_result))

    @property
    def is_label(self) -> bool:
        value = self.value
        return isinstance(value, Labels) or (isinstance(value, Column) and value.prefers_text and not self.is_time)

    @property
    def is_unknown(self) -> bool:
        return isinstance(self.value, Column | Numbers) and self.value.is_unknown


class Builder:
    """Adds nodes for the part of the formula at `span`."""

    def __init__(self, graph: Graph, span: Span, options: Mapping[str, Any], has_zone: bool) -> None:
        """`options` are those that apply to every window. `has_zone` says whether times are instants."""
        self.graph, self.span, self.options, self.has_zone = graph, span, options, has_zone

    def node(self, operation: str, *inputs: int, detail: Hashable = None) -> int:
        return self.graph.add(operation, inputs, detail, self.span)

    def constant(self, value: float) -> int:
        return self.node("constant", detail=float(value))

    def apply(self, operation: str, *operands: Term | int, detail: Hashable = None) -> Numbers:
        inputs = (each if isinstance(each, int) else self.numbers(each) for each in operands)
        return Numbers(self.node(operation, *inputs, detail=detail))

    def numbers(self, term: Term) -> int:
        if isinstance(term.value, Numbers):
            return term.value.node
        if isinstance(term.value, Column) and term.value.is_number:
            return self.graph.add("column", (), term.value.name, term.span)
        raise mismatch(term, "numbers")

    def times(self, term: Term) -> Times:
        value = term.value
        if isinstance(value, Times):
            return value
        if isinstance(value, Column) and value.is_time_result:
            return self.with_remainder(self.graph.add("column", (), value.name, term.span))
        if isinstance(value, Numbers) and value.is_unknown:
            return Times(value.node, value.node)
        if isinstance(value, Column) and (value.is_clock or value.is_unknown):
            return Times(*(self.graph.add("time", (), part, term.span) for part in (0, 1)))
        raise mismatch(term, "times")

    def with_remainder(self, ticks: int) -> Times:
        """For a column or a window that gives times, and so has their remainders beside it."""
        return Times(ticks, self.node("remainder", ticks))

    def from_labels(self, term: Term, kind: str, *texts: str, ignores_case: bool = False) -> int:
        if isinstance(term.value, Numbers) and term.is_unknown:
            return term.value.node
        if not (isinstance(term.value, Column) and term.value.has_text):
            raise mismatch(term, "a column of labels")
        return self.node("label", detail=LabelUse(str(term.value.name), kind, texts, ignores_case))

    def distinguished(self, term: Term) -> int:
        """Numbers that are equal where its values are, and missing where those are."""
        if isinstance(term.value, Labels):
            return term.value.node
        if isinstance(term.value, Column) and term.value.has_text and term.value.missing_markers:
            return self.from_labels(term, "fingerprint", *term.value.missing_markers)
        is_text = isinstance(term.value, Column) and term.value.has_text and (term.is_label or not term.value.is_number)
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
    if isinstance(value, Accessor):
        return term.span.error(f".{value.name} lacks what follows it", "Write, say, .dt.hour or .str.contains(...).")
    if isinstance(value, str):
        hint = "Text can only be compared with a label or the time. A column's name takes backticks, and no quotes."
        return term.span.error(f"text stands where {wanted} should", hint)
    if value is None or isinstance(value, list):
        return term.span.error(f"{'None' if value is None else 'a list'} stands where {wanted} should")
    if term.is_time:
        hint = (
            'Times take .diff() in seconds, .first(), .dt.hour and the like, and comparisons such as >= "2024-01-01".'
        )
        return term.span.error(f"{name} holds times, not {wanted}", hint)
    if isinstance(value, Column) and (value.is_other_time or wanted == "times"):
        return term.span.error(
            f"{name} is not the time column", "Only one column is read as times, and -t chooses which."
        )
    if term.is_label:
        hint = 'Labels take == "text", !=, .isin([...]), .str.contains(...), .nunique() and .count().'
        return term.span.error(f"{name} holds labels, not {wanted}", hint)
    return term.span.error(f"{name} holds numbers, not {wanted}")
