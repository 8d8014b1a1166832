"""Integers past 2^53 lose their last digits as floats. That spoils some results, and no others."""

from typing import Literal

import numpy as np

from winstat_cli.core.dtypes import Floats
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import quoted
from winstat_cli.core.names import Derived, Name, Names

# A difference or a test of equality needs all digits. A spread or a ratio needs the values to differ in the first ones.
Digits = Literal["all digits", "first digits"]
_LEAST_SPREAD = 1e-6

TOPIC = "long integers"
CAUSE = "integers past 2^53 lose their last digits as floats, and the result rests on those"
ADVICE = (
    'Leave the column out, or accept the rounding by making it floats with .astype("float"). '
    'To test it for an id, write .astype("str").'
)


def digits_of(column: Name, digits: Digits) -> Derived:
    """Ask that a column's numbers have these digits right."""
    return Derived(str(column), digits)


def digits_needed(column: Name, needs: Names) -> Digits | None:
    kinds: tuple[Digits, ...] = ("all digits", "first digits")
    return next((digits for digits in kinds if digits_of(column, digits) in needs), None)


def is_spoilt(rounded: Floats, digits: Digits | None) -> bool:
    """Return whether integers that have been rounded lack the digits that are needed."""
    if digits != "first digits":
        return digits is not None
    return bool(np.nanmax(rounded) - np.nanmin(rounded) < _LEAST_SPREAD * np.nanmax(np.abs(rounded)))


def require_digits(column: Name, rounded: Floats, needs: Names) -> None:
    if is_spoilt(rounded, digits_needed(column, needs)):
        raise DataError(f"column {quoted(str(column))}: {CAUSE}", ADVICE)
