"""The array types that every layer shares, and how times are held: as ticks since 1970."""

from typing import Any

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[Any]
Floats = npt.NDArray[np.float64]
Integers = npt.NDArray[np.int64]
Mask = npt.NDArray[np.bool_]

NO_TIME = -(2**63)


def first_day_of(months: Integers) -> Integers:
    """Months and days both count from 1970."""
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
