"""Integers past 2^53 lose their last digits as floats. That spoils some results, and no others."""

from typing import Literal

import numpy as np

from winstat_cli.core.dtypes import Floats
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import quoted
from winstat_cli.core.names import Derived, Name, Names

# A difference or a test of equality needs all digits. A spread or a ratio needs the values to differ in the first ones.
Digits = Literal["all digits", "first digits"]
_LEAST_GAP = 1e-9
EXACT_INTEGERS = 2**53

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


def lacks_digits(rounded: Floats, digits: Digits | None) -> bool:
    """Return whether integers that have been rounded lack the digits that are needed."""
    if digits != "first digits":
        return digits is not None
    # Any two of them may meet in a window.
    long = np.sort(rounded[np.abs(rounded) >= EXACT_INTEGERS])
    return bool((np.diff(long) < _LEAST_GAP * np.abs(long[1:])).any())


def require_digits(column: Name, rounded: Floats, needs: Names) -> None:
    if lacks_digits(rounded, digits_needed(column, needs)):
        raise DataError(f"column {quoted(str(column))}: {CAUSE}", ADVICE)
