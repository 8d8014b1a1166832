"""The array types that every layer shares, and how times are held: as ticks since 1970."""

from typing import Any

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[Any]
Floats = npt.NDArray[np.float64]
Integers = npt.NDArray[np.int64]
Mask = npt.NDArray[np.bool_]
Hashes = npt.NDArray[np.uint64]

NO_TIME = -(2**63)


def first_day_of(months: Integers) -> Integers:
    """Return the first day of each month. Months and days both count from 1970."""
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def mixed(hashes: Hashes, column: Array) -> Hashes:
    """Mix a column of 64-bit values into the hashes. Saved states hold such hashes, so this must never change."""
    hashes = (hashes ^ column.view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    hashes = (hashes ^ hashes >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)
    return hashes ^ hashes >> np.uint64(32)
