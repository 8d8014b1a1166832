"""Turns the numbers of --along into whole ticks, so that edges follow the decimals as written, as for times."""

import math
from collections.abc import Collection

import numpy as np

from winstat_cli.core.dtypes import NO_TIME, Floats, Integers, Mask

# A float holds this many decimal digits, and the rest are noise.
_DIGITS_HELD = 15
_TICKS_IN_A_WINDOW = 10**9
# Later values may be this many times the first ones.
_HEADROOM = 1_000
_MOST_TICKS = 2.0**62
MOST_DECIMALS = 22


def decimals_for(sample: Floats, sizes: Collection[float]) -> int:
    """Return the decimals of a tick, which is a billionth of the shortest window if values as large as these allow."""
    largest = max(np.abs(sample[np.isfinite(sample)]).max(initial=1e-300), *sizes, 0)
    finest = math.log10(_TICKS_IN_A_WINDOW / min(sizes)) if sizes else 9
    return max(
        min(math.ceil(finest), math.floor(math.log10(_MOST_TICKS / _HEADROOM) - math.log10(largest)), MOST_DECIMALS), 0
    )


def as_ticks(values: Floats, decimals: int) -> tuple[Integers, Mask]:
    """Return the values as ticks, and a mask of those that are too large to convert."""
    with np.errstate(all="ignore"):
        is_bad = np.abs(values) * 10.0**decimals >= _MOST_TICKS
        is_usable = ~is_bad & ~np.isnan(values)
        values = np.where(is_usable, values, 0)
        held = (_DIGITS_HELD - 1 - np.floor(np.log10(np.abs(values)))).clip(0, decimals).astype(np.int64)
    ticks = np.rint(values * 10.0**held).astype(np.int64) * 10 ** (decimals - held)
    return np.where(is_usable, ticks, NO_TIME), is_bad
