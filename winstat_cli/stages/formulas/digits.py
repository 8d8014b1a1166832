"""Finds the input columns whose last digits bear on a program's results."""

from collections.abc import Collection
from typing import get_args

from winstat_cli.core.long_integers import Digits, digits_needed, digits_of
from winstat_cli.core.names import Names, in_order
from winstat_cli.spec.formulas.graph import Node, Program

_NEED_ALL = ("-", "%", "//", "==", "!=", "in", "not in", "rise", "key")
_NEED_NONE = ("float", "and", "or", "not", "isna", "sign")
_COMPARISONS = ("<", "<=", ">", ">=")


def _needed_by(node: Node, inputs: Collection[str], of_result: Digits | None) -> Digits | None:
    """Return the digits that a node needs of its inputs, given their operations and what is needed of it."""
    if node.operation in _COMPARISONS:
        return None if "constant" in inputs else "all digits"
    if node.operation == "+" and "negative" in inputs:
        return "all digits"
    if node.operation != "window":
        return "all digits" if node.operation in _NEED_ALL else None if node.operation in _NEED_NONE else of_result
    statistic = node.detail.statistic
    if statistic.kernel in ("difference", "distinct"):
        return "all digits"
    if statistic.is_count:
        return None
    is_level = statistic.on_input_scale or statistic.gives_a_value or statistic.overflows_by in ("sum", "product")
    return of_result if is_level else "first digits"


def digit_needs(program: Program, wanted: Names) -> Names:
    """Return the requests for digits that go to the program's input, given what later stages want."""
    needed: dict[int, Digits | None] = {}

    def need(number: int, digits: Digits | None) -> None:
        needed[number] = "all digits" if needed.get(number) == "all digits" else digits or needed.get(number)

    for name, number in program.results.items():
        if name in wanted:
            need(number, digits_needed(name, wanted))
    for number, node in reversed(program.nodes.items()):
        for each in node.inputs if number in needed else ():
            need(each, _needed_by(node, [program.nodes[other].operation for other in node.inputs], needed[number]))
    columns = ((program.nodes[number], digits) for number, digits in needed.items())
    return in_order(digits_of(node.name, digits) for node, digits in columns if digits and node.operation == "column")


def without_own_needs(program: Program, wanted: Names) -> Names:
    """Drop the requests for digits of the columns that --let makes, since those may hide the input's."""
    own = {digits_of(name, digits) for name in program.results if isinstance(name, str) for digits in get_args(Digits)}
    return in_order(name for name in wanted if name not in own) if own else wanted
