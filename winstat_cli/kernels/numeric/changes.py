"""The change of values against their bases. Callers silence floating-point warnings."""

import numpy as np

from winstat_cli.dtypes import Floats


def fraction(current: Floats, base: Floats) -> Floats:
    """Subtracting first keeps the digits of a small change."""
    difference = current - base
    result = difference / base + 0.0
    overflowed = np.isinf(difference)
    if overflowed.any():
        result[overflowed] = current[overflowed] / base[overflowed] - 1
    return result


def fraction_of_size(current: Floats, base: Floats) -> Floats:
    signed = fraction(current, base)
    return np.where(np.signbit(base), 0.0 - signed, signed)


def log_return(current: Floats, base: Floats) -> Floats:
    change = fraction(current, base)
    return np.where(np.abs(change) < 0.5, np.log1p(change), np.log(current / base))
