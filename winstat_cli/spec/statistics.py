"""The catalogue: every statistic, declared once. Other code asks for a statistic's traits, and never for its name."""

import re
from collections.abc import Callable, Mapping
from dataclasses import field, replace
from typing import Any

from winstat_cli.frozen import comparable
from winstat_cli.spec.functions import NumbaOptions, UserFunction

INTERPOLATIONS = ("linear", "lower", "higher", "midpoint", "nearest")
TIES = ("average", "min", "max", "first", "dense")


@comparable
class Statistic:
    name: str
    help: str = ""
    # What computes it: a key of KERNELS in kernels/steps/statistics.py, or of CHANGE_KERNELS.
    kernel: str = ""
    # For the kernel "summary": the summaries' results that it is made from, and "current" for the row's own value.
    needs: tuple[str, ...] = ()
    # Turns those into the statistic. Default: the one result.
    combine: Callable[[Mapping[str, Any]], Any] | None = None
    # For the kernel "quantile". Where they are None, --quantile and --interpolation give them.
    level: float | None = None
    interpolation: str | None = None
    # For the kernel "function".
    function: UserFunction | None = None
    in_ewm: bool = False
    weighted: bool = False
    of_pair: bool = False
    # Whether swapping the two columns of its pair leaves it the same.
    symmetric: bool = False
    # --annualize N multiplies it by N to this power.
    annual_power: float = 0
    # The statistic that sums up the bins of --freq for it, unless --how names one.
    how: str = "mean"
    # Whether it grows with the number of rows, so that the means of bins are seldom what was meant.
    adds_up: bool = False
    # Whether a chart can draw it on the axis of its input.
    on_input_scale: bool = False
    # Whether it is a number of standard deviations, which the window's length limits.
    is_score: bool = False

    @property
    def summary_results(self) -> list[str]:
        return [name for name in self.needs if name != "current"]

    @property
    def sums_up_a_bin(self) -> bool:
        """Whether it is a function of one column's values in a window, and of nothing else."""
        return (self.is_mergeable or self.level is not None) and not self.of_pair and "current" not in self.needs

    @property
    def is_mergeable(self) -> bool:
        """Otherwise it needs the window's values themselves, so an expanding window must hold all rows."""
        return self.kernel == "summary"


@comparable
class Parameters:
    """The options that say how statistics are taken, named as their flags."""

    ddof: int = 1
    bias: bool = False
    zero_mean: bool = False
    annualize: float = 1
    interpolation: str = "linear"
    ties: str = "average"
    descending: bool = False
    pct: bool = False
    # The options of numba.jit, where Numba runs users' functions. They do not bear on results.
    numba: NumbaOptions | None = field(default=None, compare=False)


def _summary(name: str, help: str, **traits: Any) -> Statistic:
    return Statistic(name, help, "summary", (name,), **traits)


def _zscore(of: Mapping[str, Any]) -> Any:
    return ((of["current"] - of["anchor"]) - of["offset"]) / of["std"]


def _drawdown(of: Mapping[str, Any]) -> Any:
    return of["current"] / of["max"] - 1


STATISTICS = {
    statistic.name: statistic
    for statistic in (
        _summary("count", "valid values", adds_up=True),
        _summary("sum", "sum", in_ewm=True, weighted=True, adds_up=True),
        _summary("mean", "mean", in_ewm=True, weighted=True, annual_power=1, on_input_scale=True),
        _summary("var", "variance", in_ewm=True, weighted=True, annual_power=1),
        _summary("std", "standard deviation", in_ewm=True, weighted=True, annual_power=0.5),
        _summary("sem", "standard error of the mean"),
        _summary("skew", "skewness, bias-corrected"),
        _summary("kurt", "excess kurtosis, bias-corrected"),
        _summary("min", "smallest value", how="min", on_input_scale=True),
        _summary("max", "largest value", how="max", on_input_scale=True),
        _summary("first", "first valid value", on_input_scale=True),
        _summary("last", "last valid value", on_input_scale=True),
        _summary("prod", "product"),
        Statistic("median", "median", "quantile", level=0.5, interpolation="linear", how="median", on_input_scale=True),
        Statistic("quantile", "the quantile at --quantile; or write p95, p99.9", "quantile", on_input_scale=True),
        Statistic("rank", "rank of the current value in the window", "rank"),
        _summary("cov", "covariance of two columns", in_ewm=True, of_pair=True, symmetric=True, annual_power=1),
        _summary("corr", "correlation of two columns", in_ewm=True, of_pair=True, symmetric=True),
        _summary("beta", "cov(x, y) / var(y), y being --with", in_ewm=True, of_pair=True),
        Statistic(
            "zscore",
            "(current value - mean) / std",
            "summary",
            ("current", "anchor", "offset", "std"),
            _zscore,
            in_ewm=True,
            weighted=True,
            is_score=True,
        ),
        Statistic("drawdown", "current value / max - 1", "summary", ("current", "max"), _drawdown),
        Statistic("apply", "your function, from --func", "function"),
        Statistic("windows", "lists the rows of each window", "listing"),
    )
}
MEAN, RANK, APPLY, LISTING = (STATISTICS[name] for name in ("mean", "rank", "apply", "windows"))
# Those of pct-change, by the option that asks for each.
CHANGES = {
    None: Statistic("pct_change", kernel="fraction"),
    "abs_base": Statistic("pct_change", kernel="fraction of size"),
    "diff": Statistic("diff", kernel="difference"),
    "log": Statistic("log_return", kernel="logarithm"),
}


def find_statistic(name: str) -> Statistic | None:
    if (percentile := re.fullmatch(r"p(\d+(?:\.\d+)?)", name)) and float(percentile[1]) <= 100:
        return replace(STATISTICS["quantile"], name=name, level=float(percentile[1] + "e-2"))
    return STATISTICS.get(name)


def statistics_of(command: str) -> list[str]:
    return [name for name, statistic in STATISTICS.items() if statistic.in_ewm or command != "ewm"]
