"""Moving statistics on NumPy arrays. Only the names in `__all__` are public.

NaN is missing, a 2-D array has a series in each column, and keywords are named as the command line's flags. It does not
import the command line, and imports pyarrow only for text, joins and .groupby().
"""

from winstat_cli.kernels.functions import (
    calc,
    corr,
    cov,
    ewm,
    expanding,
    iter_windows,
    pct_change,
    rank,
    resample,
    rolling,
)

__all__ = ["calc", "corr", "cov", "ewm", "expanding", "iter_windows", "pct_change", "rank", "resample", "rolling"]


def __dir__() -> list[str]:
    return __all__
