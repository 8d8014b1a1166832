"""Lowers what only moves or picks values, such as .shift() and where(). That suits labels and times as well."""

import math
from collections.abc import Callable, Sequence

from winstat_cli.core.schema import Column
from winstat_cli.spec.formulas.terms import Builder, Labels, Numbers, Term, Times

Values = Numbers | Times | Labels


def is_given(term: Term | None) -> bool:
    return term is not None and term.value is not None


def _is_blank(builder: Builder, term: Term | None) -> bool:
    if term and isinstance(term.value, Numbers):
        return math.isnan(builder.folded(term.value.node) or 0)
    return not is_given(term)


def _may_be_text(term: Term) -> bool:
    is_empty = isinstance(term.value, Column) and term.value.missing_markers is not None
    return isinstance(term.value, str) or term.is_label or term.is_unknown or is_empty


def moved(builder: Builder, operands: Sequence[Term | None], pick: Callable[..., int]) -> Values:
    """Return values of the operands' kind. `pick` gets a node for each operand, and returns one for the result."""
    given = [term for term in operands if term and not _is_blank(builder, term)]

    def picked(node_of: Callable[[Term], int]) -> int:
        return pick(*(node_of(term) if term and term in given else _blank(builder, term) for term in operands))

    has_numbers = all(term.has_numbers for term in given)
    # Times that count from 1970 are plain numbers wherever they meet another operand.
    if given and all(term.is_time for term in given) and (len(operands) == 1 or not has_numbers):
        ticks, rest = picked(lambda term: builder.times(term).ticks), picked(lambda term: builder.times(term).remainder)
        return Times(ticks, rest, all(builder.times(term).are_dates for term in given))
    if any(term.moves_as_text for term in given) and all(map(_may_be_text, given)):
        return Labels(picked(builder.distinguished), picked(builder.numbers) if has_numbers else None)
    return Numbers(picked(builder.numbers), any(term.is_unknown for term in given))


def _blank(builder: Builder, term: Term | None) -> int:
    return builder.numbers(term) if term and is_given(term) else builder.constant(math.nan)
