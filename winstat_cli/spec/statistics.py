"""Every statistic, declared once. Help, checks, the manual's table and the tests read this. Imports no NumPy."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

INTERPOLATIONS = ("linear", "lower", "higher", "midpoint", "nearest")

_PERCENTILE = re.compile(r"p(\d+(?:\.\d+)?)")


@dataclass(frozen=True)
class Statistic:
    name: str
    help: str
    # The results of summaries that it is made from. None of them: it needs the window's values themselves,
    # so an expanding window must hold all rows.
    needs: tuple[str, ...] = ()
    # Turns those results, and the row's own value under "current", into the statistic. Default: the one result.
    formula: Callable[[Mapping[str, Any]], Any] | None = None
    in_ewm: bool = False
    weighted: bool = False
    of_pair: bool = False
    is_function: bool = False
    # --annualize N multiplies it by N to this power.
    annual_power: float = 0
    # For a quantile with a level of its own.
    level: float | None = None

    @property
    def holds_all_rows(self) -> bool:
        return not self.needs


def _moment(name: str, help: str, **traits: Any) -> Statistic:
    return Statistic(name, help, (name,), **traits)


STATISTICS = {
    statistic.name: statistic
    for statistic in (
        _moment("count", "valid values"),
        _moment("sum", "sum", in_ewm=True, weighted=True),
        _moment("mean", "mean", in_ewm=True, weighted=True, annual_power=1),
        _moment("var", "variance", in_ewm=True, weighted=True, annual_power=1),
        _moment("std", "standard deviation", in_ewm=True, weighted=True, annual_power=0.5),
        _moment("sem", "standard error of the mean"),
        _moment("skew", "skewness, bias-corrected"),
        _moment("kurt", "excess kurtosis, bias-corrected"),
        _moment("min", "smallest value"),
        _moment("max", "largest value"),
        _moment("first", "first valid value"),
        _moment("last", "last valid value"),
        _moment("prod", "product"),
        Statistic("median", "median", level=0.5),
        Statistic("quantile", "the quantile at --quantile; or write p95, p99.9"),
        Statistic("rank", "rank of the current value in the window"),
        _moment("cov", "covariance of two columns", in_ewm=True, of_pair=True, annual_power=1),
        _moment("corr", "correlation of two columns", in_ewm=True, of_pair=True),
        _moment("beta", "cov(x, y) / var(y), y being --with", in_ewm=True, of_pair=True),
        Statistic(
            "zscore",
            "(current value - mean) / std",
            ("anchor", "offset", "std"),
            lambda of: ((of["current"] - of["anchor"]) - of["offset"]) / of["std"],
            in_ewm=True,
            weighted=True,
        ),
        Statistic("drawdown", "current value / max - 1", ("max",), lambda of: of["current"] / of["max"] - 1),
        Statistic("apply", "your function, from --func", is_function=True),
        Statistic("windows", "lists the rows of each window"),
    )
}


def find_statistic(name: str) -> Statistic | None:
    if (percentile := _PERCENTILE.fullmatch(name)) and float(percentile[1]) <= 100:
        return replace(STATISTICS["quantile"], name=name, level=float(percentile[1] + "e-2"))
    return STATISTICS.get(name)
