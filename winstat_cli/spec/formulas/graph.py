"""What formulas lower to: a graph in which equal parts are one node."""

from collections.abc import Container, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from winstat_cli.names import Derived, Name, remainder_of
from winstat_cli.spec.formulas.text import Span
from winstat_cli.spec.statistics import Parameters, Statistic
from winstat_cli.spec.tasks import Task
from winstat_cli.spec.windows import Window

MOST_LEVELS = 50
MOST_WINDOWS = 1_000
_OF_WALL_CLOCK = ("since", "days", "year", "month", "day", "dayofweek", "hour", "minute", "nanoseconds of day")


class OverWindow(NamedTuple):
    statistic: Statistic
    parameters: Parameters
    window: Window


class LabelUse(NamedTuple):
    """A way to turn a column of labels into numbers. winstat_cli/label_values.py has the kinds."""

    column: str
    kind: str
    texts: tuple[str, ...] = ()
    ignores_case: bool = False


@dataclass(frozen=True, eq=False)
class Node:
    """A column of floats. Its operation says what its detail is:

    "column": the name of one that is there already; "constant": a float; "label": a LabelUse; "window": an OverWindow.
    Any other is a key of the tables in kernels/numeric/arithmetic.py.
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


class Graph:
    def __init__(self, role: str) -> None:
        self.role, self.nodes, self._windows = role, list[Node](), 0
        self._numbers: dict[Hashable, int] = {}

    def add(self, operation: str, inputs: Iterable[int], detail: Hashable, span: Span) -> int:
        """The number of such a node, which is made if there is none yet."""
        inputs = tuple(inputs)
        key = operation, inputs, repr(detail) if operation == "constant" else detail
        if key not in self._numbers:
            self._numbers[key] = len(self.nodes)
            self.nodes.append(self._new_node(operation, inputs, detail, span))
        return self._numbers[key]

    def _new_node(self, operation: str, inputs: tuple[int, ...], detail: Any, span: Span) -> Node:
        sources, is_window = [self.nodes[number] for number in inputs], operation == "window"
        level, self._windows = max((each.level for each in sources), default=0) + is_window, self._windows + is_window
        if level > MOST_LEVELS:
            raise span.error(f"windows of windows go over the limit of {MOST_LEVELS} deep")
        if self._windows > MOST_WINDOWS:
            raise span.error(f"the formulas are over the limit of {MOST_WINDOWS:,} windows")
        name = detail if operation == "column" else Derived(str(span), f"{self.role} {len(self.nodes)}")
        is_constant = (
            all(each.is_constant for each in sources) and not is_window if sources else operation == "constant"
        )
        return Node(operation, inputs, detail, span, name, level, is_constant)


@dataclass(frozen=True, eq=False)
class Program:
    """Some columns, and the graph that gives them."""

    graph: Graph
    results: dict[Name, int]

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
    def tested_labels(self) -> list[str]:
        """The columns that it reads as text."""
        return list(dict.fromkeys(use.column for use in self.details("label")))

    def only(self, names: Container[Name]) -> "Program":
        wanted = {each for name in self.outputs if name in names for each in (name, remainder_of(name))}
        return Program(self.graph, {name: number for name, number in self.results.items() if name in wanted})

    @property
    def outputs(self) -> list[Name]:
        """The results, less the remainders of those that are times."""
        remainders = set(map(remainder_of, self.results))
        return [name for name in self.results if name not in remainders]

    @property
    def printed(self) -> list[Name]:
        return [name for name in self.outputs if not str(name).startswith("_")]

    @property
    def reads_times(self) -> bool:
        return bool(self.details("time"))

    @property
    def reads_wall_clock(self) -> bool:
        return any(node.operation in _OF_WALL_CLOCK for node in self.nodes.values())

    def task_of(self, node: Node) -> Task:
        inputs = tuple(self.nodes[number].name for number in node.inputs)
        return Task(node.detail.statistic, node.detail.parameters, inputs, node.detail.window, node.name)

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
