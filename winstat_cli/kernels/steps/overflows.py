"""Warns where finite values have overflowed: a result is not a number, and its column has values large enough."""

from collections.abc import Iterable, Mapping

import numpy as np

from winstat_cli.dtypes import Floats
from winstat_cli.kernels.numeric.overflow import largest_size
from winstat_cli.kernels.steps.step import Context
from winstat_cli.messages import quoted
from winstat_cli.names import Name

# Values up to these sizes overflow no result of that name, in a billion rows. A ratio also takes a tiny divisor.
_SAFE_SIZES = {"sum": 1e290, "mean": 1e290, "diff": 1e290, "prod": 1, "skew": 1e94, "kurt": 1e70}
_SAFE_SIZES |= dict.fromkeys(("var", "std", "sem", "zscore", "cov", "corr", "beta", "pct_change", "drawdown"), 1e145)
# Outside ewm these overflow to an infinity, so their blanks have other causes.
_NEVER_BLANKED = {"sum", "mean", "diff", "prod", "pct_change", "drawdown"}


class OverflowWatch:
    """Ordinary data costs it the least and the greatest value of each batch. With nobody to warn, it does nothing."""

    def __init__(
        self, context: Context, results: Iterable[tuple[Name, tuple[str, Iterable[Name]]]], decays: bool = False
    ) -> None:
        """`results` has the name of each, with its statistic and its inputs."""
        self._context, self._decays = context, decays
        self._results = {name: each for name, each in results if each[0] in _SAFE_SIZES and context.messages}
        self._sizes = {name: 0.0 for _, inputs in self._results.values() for name in inputs}
        self._factors = {name for each, inputs in self._results.values() if each == "prod" for name in inputs}
        self._infinite_factors: set[Name] = set()

    def add_input(self, columns: Mapping[Name, Floats]) -> None:
        for name, size in self._sizes.items():
            self._sizes[name] = max(size, largest_size(columns[name]))
        self._infinite_factors |= {name for name in self._factors if np.isinf(columns[name]).any()}

    def add_results(self, results: Iterable[tuple[Name, Floats]]) -> None:
        for name, found in results:
            if name not in self._results:
                continue
            statistic, inputs = self._results[name]
            column = max(inputs, key=self._sizes.__getitem__)
            if self._sizes[column] <= _SAFE_SIZES[statistic] or not self._context.is_news("overflow"):
                continue
            # Ordinary factors can overflow too, so their size does not tell that from an infinite one.
            if statistic == "prod" and column in self._infinite_factors:
                continue
            if (np.isinf(found) if statistic in _NEVER_BLANKED and not self._decays else ~np.isfinite(found)).any():
                way_out = "sum their logarithms instead" if statistic == "prod" else "use a larger unit"
                self._context.warn(
                    f"column {quoted(str(column))}: values up to {self._sizes[column]:g} in size overflow {statistic}, "
                    f"which is then blank or infinite; {way_out}, or remove them if they stand for missing values",
                    "overflow",
                )
