"""The edge of float64's range.

Where a sum overflows depends on the order of its terms, and so on the back end and the batches. These limits, and those
of the catalogue, lie far enough inside the range that no order overflows below them. `_native` has the same ones.
"""

from types import ModuleType

import numpy as np

from winstat_cli.core.dtypes import Floats

# An ewm, unless it is a mean, is blank from the first value that is larger than this.
MOST_IN_LEVEL, MOST_IN_SPREAD = 1e300, 1e150
# Values times this cannot add up to an overflow, and a power of 2 changes no digit.
SHRINK = 2.0**-64


def unshrunk_mean(means: Floats) -> Floats:
    """Undo SHRINK. A mean of finite values stays finite, even where rounding takes it past the largest of them."""
    most = np.finfo(np.float64).max * SHRINK
    return np.clip(means, -most, most) / SHRINK


def within(m2: Floats, limit: float) -> Floats:
    beyond = m2 >= limit
    return np.where(beyond, np.nan, m2) if beyond.any() else m2


def largest_size(x: Floats) -> float:
    """Return the largest absolute value among the finite values, or 0 if there are none."""
    size = max(np.fmax.reduce(x, axis=None, initial=0), -np.fmin.reduce(x, axis=None, initial=0))
    return float(size if size < np.inf else np.abs(x[np.isfinite(x)]).max(initial=0))


def smallest_size(x: Floats) -> float:
    """Return the smallest absolute value other than 0, or infinity if there is none."""
    # Sizes have the order of their bits. Taking 1 off wraps 0 round to the top, past NaN.
    bits = np.abs(x).view(np.uint64)
    bits -= np.uint64(1)
    size = (bits.min(keepdims=True) + np.uint64(1)).view(np.float64)[0]
    return float(size) if size > 0 else np.inf


class RangeWatch:
    """Silences floating-point warnings, and tells afterwards whether anything overflowed or underflowed.

    It reads the processor's flags, which cost the loops nothing, and which infinite inputs do not raise.
    """

    def __init__(self, native: ModuleType | None = None) -> None:
        self.left_range, self._native = False, native

    def _notice(self, kind: str, flags: int) -> None:
        self.left_range = True

    def __enter__(self) -> "RangeWatch":
        self._errors = np.errstate(all="ignore", over="call", under="call", call=self._notice)
        self._errors.__enter__()
        if self._native:
            self._native.left_range()
        return self

    def __exit__(self, *_: object) -> None:
        if self._native and self._native.left_range():
            self.left_range = True
        self._errors.__exit__(None, None, None)
