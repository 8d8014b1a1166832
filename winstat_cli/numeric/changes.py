"""The change of values against their bases. Callers silence floating-point warnings."""

import numpy as np

from winstat_cli.core.dtypes import Floats
from winstat_cli.numeric.overflow import RangeWatch


def fraction(current: Floats, base: Floats) -> Floats:
    """Return the relative change. Subtracting first keeps the digits of a small change."""
    difference = current - base
    overflowed, result = np.isinf(difference), np.divide(difference, base, out=difference)
    result += 0.0
    if overflowed.any():
        result[overflowed] = current[overflowed] / base[overflowed] - 1
    return result


def fraction_of_size(current: Floats, base: Floats) -> Floats:
    signed = fraction(current, base)
    return np.where(np.signbit(base), 0.0 - signed, signed)


def log_return(current: Floats, base: Floats) -> Floats:
    change = fraction(current, base)
    with RangeWatch() as watch:
        logarithm = np.log(current / base)
    if watch.left_range:
        extreme = (np.abs(logarithm) > 708) & (np.signbit(current) == np.signbit(base))
        logarithm[extreme] = np.log(np.abs(current[extreme])) - np.log(np.abs(base[extreme]))
        # A negative ratio may have underflowed to 0.
        logarithm[np.sign(current) * np.sign(base) < 0] = np.nan
    return np.where(np.abs(change) < 0.5, np.log1p(change), logarithm)
