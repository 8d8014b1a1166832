"""The hashes by which a state knows rows. Users' states hold them, so they never change."""

import numpy as np
import numpy.typing as npt

from winstat_cli.batch import Batch
from winstat_cli.dtypes import Array, Integers

Hashes = npt.NDArray[np.uint64]


def _mixed(hashes: Hashes, column: Array) -> Hashes:
    hashes = (hashes ^ column.view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    hashes = (hashes ^ hashes >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)
    return hashes ^ hashes >> np.uint64(32)


def row_hashes(batch: Batch, numbers: Integers) -> Hashes:
    """Of each row's values and time, and its number in its group."""
    hashes = _mixed(np.ones(len(numbers), np.uint64), numbers)
    for column in (*(np.where(x == x, x, np.nan) for x in batch.numbers.values()), *batch.readings[:1]):
        hashes = _mixed(hashes, column)
    return hashes


def content_hashes(batch: Batch) -> Hashes:
    """Of each row's values, time and group, wherever it stands."""
    return row_hashes(batch, batch.codes_or_zeros)
