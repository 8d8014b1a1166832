"""What formulas lower to: a graph in which equal parts are one node."""

from collections.abc import Container, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from winstat_cli.core.names import Derived, Name, cells_of, fingerprint_of, remainder_of, text_of
from winstat_cli.core.schema import Column
from winstat_cli.spec.formulas.text import Span
from winstat_cli.spec.statistics import Parameters, Statistic
from winstat_cli.spec.tasks import Task
from winstat_cli.spec.windows import Window

# The graph of a command such as `rolling` has this role, beside those of formulas such as "let".
COMMAND = "command"
MOST_LEVELS = 50
MOST_WINDOWS = 1_000
PARTS_OF_TIME = ("year", "quarter", "month", "day", "hour", "minute", "dayofweek", "dayofyear")
_OF_WALL_CLOCK = (*PARTS_OF_TIME, "since", "days", "midnight", "nanoseconds of day")
# If an input of one of these operations is a length of time, so is the result.
_KEEP_UNIT = ("+", "-", "negative", "abs", "where", "fill", "minimum", "maximum", "at least", "at most", "round")


class OverWindow(NamedTuple):
    statistic: Statistic
    parameters: Parameters
    window: Window
    # This many of the node's inputs, at their end, are the keys of a .groupby().
    keys: int = 0


class LabelUse(NamedTuple):
    """A way to turn a column of labels into numbers. core/label_values.py has the kinds."""

    column: Name
    kind: str
    texts: tuple[str, ...] = ()
    ignores_case: bool = False


class Node(NamedTuple):
    """A column of floats. Its operation says what its detail is:

    "column": the name of one that is there already; "constant": a float; "label": a LabelUse; "window": an OverWindow;
    "text": a text, whose fingerprint it holds; "output": the name of a further column that its input comes with.
    Any other is a key of the tables in numeric/arithmetic.py.
    """

    operation: str
    # Nodes refer to each other by number, so that a long chain needs no recursion to be compared or sent.
    inputs: tuple[int, ...]
    detail: Any
    span: Span
    name: Name
    # How many windows lie on the longest way to it.
    level: int
    is_constant: bool

    @property
    def is_input(self) -> bool:
        return self.operation in ("column", "label")


class Graph:
    def __init__(self, role: str) -> None:
        self.role, self.nodes, self._windows = role, list[Node](), 0
        self._numbers: dict[Hashable, int] = {}
        # These nodes hold lengths of time.
        self.in_seconds: set[int] = set()

    @property
    def is_command(self) -> bool:
        return self.role == COMMAND

    def add(self, operation: str, inputs: Iterable[int], detail: Hashable, span: Span, name: Name | None = None) -> int:
        """Return the number of such a node, which is made if there is none yet."""
        inputs = tuple(inputs)
        key = operation, inputs, repr(detail) if operation == "constant" else detail, name
        if (number := self._numbers.setdefault(key, len(self.nodes))) == len(self.nodes):
            self.nodes.append(self._new_node(operation, inputs, detail, span, name))
            if operation == "seconds" or (self._keeps_unit(operation, detail) and self.in_seconds.intersection(inputs)):
                self.in_seconds.add(number)
        return number

    @staticmethod
    def _keeps_unit(operation: str, detail: Any) -> bool:
        if operation != "window":
            return operation in _KEEP_UNIT
        statistic = detail.statistic
        is_total = statistic.adds_up and not statistic.is_count
        return bool(statistic.on_input_scale or statistic.gives_a_value or is_total)

    def _new_node(self, operation: str, inputs: tuple[int, ...], detail: Any, span: Span, name: Name | None) -> Node:
        sources, is_window = [self.nodes[number] for number in inputs], operation == "window"
        level, self._windows = max((each.level for each in sources), default=0) + is_window, self._windows + is_window
        if level > MOST_LEVELS:
            raise span.error(f"windows of windows go over the limit of {MOST_LEVELS} deep")
        if self._windows > MOST_WINDOWS and not self.is_command:
            raise span.error(f"the formulas are over the limit of {MOST_WINDOWS:,} windows")
        if name is None:
            name = detail if operation == "column" else Derived(str(span), f"{self.role} {len(self.nodes)}")
        is_constant = operation in ("constant", "text")
        if sources:
            is_constant = all(each.is_constant for each in sources) and not is_window
        return Node(operation, inputs, detail, span, name, level, is_constant)


def stored_as(column: Column) -> list[Name]:
    """Return the names of the floats that hold a column which a program makes."""
    if column.has_ticks:
        return [column.name, remainder_of(column.name)]
    return [fingerprint_of(column.name) if column.is_text else column.name]


def forms_of(column: Column) -> list[Name]:
    """Return all the names by which later steps may ask for such a column."""
    return [*stored_as(column), *((column.name, cells_of(column.name), text_of(column.name)) if column.is_text else ())]


@dataclass(frozen=True, eq=False)
class Program:
    """Some columns, and the graph that gives them."""

    graph: Graph
    # These are the nodes of the floats that it adds to a batch, by name.
    results: dict[Name, int]
    columns: tuple[Column, ...] = ()

    def needed_for(self, wanted: Iterable[int]) -> list[int]:
        """These nodes and all that they rest on, each after its inputs. The order follows from their meaning alone."""
        done: dict[int, None] = {}
        waiting = list(wanted)[::-1]
        while waiting:
            if lacking := [each for each in self.graph.nodes[waiting[-1]].inputs if each not in done]:
                waiting += lacking[::-1]
            else:
                done.setdefault(waiting.pop())
        return list(done)

    @cached_property
    def nodes(self) -> dict[int, Node]:
        return {number: self.graph.nodes[number] for number in self.needed_for(self.results.values())}

    def details(self, operation: str) -> list[Any]:
        return [node.detail for node in self.nodes.values() if node.operation == operation]

    @property
    def tested_labels(self) -> list[Name]:
        """The columns that it reads as text."""
        return list(dict.fromkeys(use.column for use in self.details("label")))

    def only(self, wanted: Container[Name]) -> "Program":
        """Return a program for just those of its columns that are wanted in some form."""
        columns = tuple(column for column in self.columns if any(name in wanted for name in forms_of(column)))
        results = {name: self.results[name] for column in columns for name in stored_as(column)}
        return Program(self.graph, results, columns)

    @property
    def reads_times(self) -> bool:
        return bool(self.details("time"))

    @property
    def subtracts_times(self) -> bool:
        operands = (each for node in self.nodes.values() if node.operation == "-" for each in node.inputs)
        return any(self.nodes[each].operation == "time" for each in operands)

    @property
    def reads_wall_clock(self) -> bool:
        return any(node.operation in _OF_WALL_CLOCK for node in self.nodes.values())

    def task_of(self, node: Node) -> Task:
        names, call = tuple(self.nodes[number].name for number in node.inputs), node.detail
        operands = len(names) - call.keys
        return Task(call.statistic, call.parameters, names[:operands], call.window, node.name, names[operands:])

    def keys_of(self, window: Node) -> list[int]:
        """Return the nodes that the formula gives to the window's .groupby()."""
        return [self.nodes[key].inputs[0] for key in window.inputs[len(window.inputs) - window.detail.keys :]]

    def columns_behind(self, wanted: Iterable[int]) -> set[str]:
        """Return the titles of the columns that these nodes rest on."""
        nodes = [self.nodes[number] for number in self.needed_for(wanted)]
        names = (node.detail.column if node.operation == "label" else node.detail for node in nodes if node.is_input)
        return set(map(str, names))

    @cached_property
    def tasks(self) -> list[Task]:
        return [self.task_of(node) for node in self.nodes.values() if node.operation == "window"]

    @cached_property
    def remembered(self) -> "Program":
        """What a saved state rests on. A test that only picks rows for printing may change, but not its windows."""
        if self.graph.role not in ("only", "alert"):
            return self
        windows = [number for number, node in self.nodes.items() if node.operation == "window"]
        return Program(self.graph, {str(place): number for place, number in enumerate(windows)})

    @property
    def meaning(self) -> Hashable:
        """Equal for formulas that differ only in spelling."""
        places = {number: place for place, number in enumerate(self.nodes)}
        parts = tuple(
            (node.operation, repr(node.detail) if node.is_constant else node.detail, *map(places.get, node.inputs))
            for node in self.nodes.values()
        )
        return parts, tuple((name, places[number]) for name, number in self.results.items())
