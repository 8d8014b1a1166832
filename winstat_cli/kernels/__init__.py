"""Moving statistics on NumPy arrays. NaN is missing, a 2-D array has a series in each column, and keywords are
named as the command line's flags.

Only the names in `__all__` are public. They load on first use, so that the catalogue can be read without NumPy.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from winstat_cli.kernels.public import (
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

if not TYPE_CHECKING:

    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from winstat_cli.kernels import public

        return getattr(public, name)

    def __dir__():
        return __all__
