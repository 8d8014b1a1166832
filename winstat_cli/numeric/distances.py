"""Turns the numbers of --along into whole ticks, so that edges follow the decimals as written, as for times."""

import math
from collections.abc import Collection

import numpy as np

from winstat_cli.core.dtypes import NO_TIME, Floats, Integers, Mask

# A float holds this many decimal digits, and the rest are noise.
_DIGITS_HELD = 15
_TICKS_IN_A_WINDOW, _TICKS_IN_A_STEP = 10**9, 10**6
# With no window, the first values keep at least this many digits.
_DIGITS_KEPT = 12
# Later values may be this many times the first ones.
_HEADROOM = 1_000
_MOST_TICKS = 2.0**62
MOST_DECIMALS = 22


def as_written(values: Floats) -> Floats:
    """Return the shortest decimals that values of float32 stand for, so that its 0.7 is not 0.699999988."""
    written, rows = values.copy(), np.flatnonzero(np.isfinite(values) & (values != 0))
    for digits in range(6, 10):
        scale = 10.0 ** (digits - 1 - np.floor(np.log10(np.abs(values[rows])))).clip(0)
        rounded = np.rint(values[rows] * scale) / scale
        fits = rounded.astype(np.float32) == values[rows]
        written[rows[fits]], rows = rounded[fits], rows[~fits]
    return written


def decimals_for(sample: Floats, sizes: Collection[float]) -> int:
    """Return the decimals of a tick. It is far finer than the windows and the steps, if values this large allow."""
    values = np.unique(sample[np.isfinite(sample)])
    largest, steps = float(np.abs(values).max(initial=0)), np.diff(values)
    finest = math.log10(_TICKS_IN_A_WINDOW / min(sizes)) if sizes else max(9, _DIGITS_KEPT - math.log10(largest or 1))
    if len(steps):
        # Beside a window, a step that is mere noise must not make the edges any sharper.
        finest = max(finest, math.log10(_TICKS_IN_A_STEP) - math.log10(np.median(steps) if sizes else steps.min()))
    most = math.floor(math.log10(_MOST_TICKS / _HEADROOM) - math.log10(max(largest, 1e-300, *sizes)))
    return max(min(math.ceil(finest), most, MOST_DECIMALS), 0)


def as_ticks(values: Floats, decimals: int) -> tuple[Integers, Mask]:
    """Return the values as ticks, and a mask of those that are too large to convert."""
    with np.errstate(all="ignore"):
        is_bad = np.abs(values) * 10.0**decimals >= _MOST_TICKS
        is_usable = ~is_bad & ~np.isnan(values)
        values = np.where(is_usable, values, 0)
        held = (_DIGITS_HELD - 1 - np.floor(np.log10(np.abs(values)))).clip(0, decimals).astype(np.int64)
    ticks = np.rint(values * 10.0**held).astype(np.int64) * 10 ** (decimals - held)
    return np.where(is_usable, ticks, NO_TIME), is_bad


def are_too_small(sample: Floats) -> bool:
    """Return whether even the finest ticks would keep only a few digits of the largest value."""
    largest = np.abs(sample[np.isfinite(sample)]).max(initial=0)
    return bool(0 < largest < _TICKS_IN_A_STEP / 10**MOST_DECIMALS)
