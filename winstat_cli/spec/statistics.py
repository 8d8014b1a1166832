"""The catalogue: every statistic, declared once. Other code asks for a statistic's traits, and never for its name."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from winstat_cli.core.durations import Duration
from winstat_cli.spec.functions import NumbaOptions, UserFunction

INTERPOLATIONS = ("linear", "lower", "higher", "midpoint", "nearest")
TIES = ("average", "min", "max", "first", "dense")
NA_OPTIONS = ("keep", "top", "bottom")
# Moments are blank from these sums of squared deviations on, and a trend with a value above this size. No order of
# the terms overflows below them. `_native` has the same limits.
MOST_M2, MOST_M2_FOR_SKEW, MOST_M2_FOR_KURT = 2.0**1000, 2.0**660, 2.0**500
MOST_IN_TREND = 1e260


class Input(NamedTuple):
    """A series that a statistic takes. A formula passes any but the first by this name."""

    name: str
    kinds: tuple[Literal["number", "label", "time"], ...] = ("number",)


class Output(NamedTuple):
    """A column that a statistic gives. If it gives several, each result's name ends in that of its output."""

    name: str = ""
    # "as input" is one of the first input's values, and so has its kind.
    kind: Literal["number", "time", "as input"] = "number"


@dataclass(frozen=True)
class Statistic:
    name: str
    help: str = ""
    # The kernel computes the statistic. It is a key of KERNELS in stages/kernel_table.py, or of CHANGE_KERNELS.
    # A "fit" stands for its parts in spec/regression.py, which depend on the number of regressors.
    kernel: str = ""
    # The kernel "summary" needs these results of summaries, where "current" is the row's own value. The kernel "path"
    # needs the name of its summary, followed for a rate by that of the summary against time.
    needs: tuple[str, ...] = ()
    # This turns those results into the statistic. By default the statistic is the one result.
    combine: Callable[[Mapping[str, Any]], Any] | None = None
    # The kernels "quantile" and "tail" use these. Where they are None, --quantile and --interpolation give them.
    level: float | None = None
    interpolation: str | None = None
    # The kernel "function" calls this.
    function: UserFunction | None = None
    inputs: tuple[Input, ...] = (Input("x"),)
    # The kernel gives a row of results for each output, or two for times: the nearest floats, and their remainders.
    outputs: tuple[Output, ...] = (Output(),)
    in_ewm: bool = False
    weighted: bool = False
    # True if swapping the two columns of its pair leaves it the same.
    symmetric: bool = False
    # --annualize N multiplies it by N to this power.
    annual_power: float = 0
    # This statistic sums up the bins of --freq for it, unless --how names one.
    how: str = "mean"
    # True if it grows with the number of rows, so that --freq says that it gets the means of bins.
    adds_up: bool = False
    # True if a chart can draw it on the axis of its input.
    on_input_scale: bool = False
    # True if it is a number of standard deviations, which the window's length limits.
    is_score: bool = False
    # True if it is a change for each row, or for each --per of time.
    is_rate: bool = False
    # True if its result is how far one of the rows lies before the window's own row.
    gives_rows_back: bool = False
    # It takes this of the stretch from each valid value to the next. A mean "height" is the area over its time.
    stretches: Literal["", "rise", "area", "height"] = ""
    # Finite values can overflow it in these ways. Their "sum", "product" or "ratio" makes it infinite. It is blank
    # where the sum of their "squares" about the mean, or the "size" of one, is past `overflow_limit`.
    overflows_by: Literal["", "sum", "product", "ratio", "squares", "size"] = ""
    overflow_limit: float = math.inf

    @property
    def summary_results(self) -> list[str]:
        return [name for name in self.needs if name != "current"]

    @property
    def of_rows(self) -> bool:
        return not self.inputs

    @property
    def of_pair(self) -> bool:
        return len(self.inputs) == 2

    @property
    def is_fit(self) -> bool:
        return self.kernel == "fit"

    @property
    def lacks_level(self) -> bool:
        return self.kernel in ("quantile", "tail") and self.level is None

    @property
    def takes_labels(self) -> bool:
        return bool(self.inputs) and "label" in self.inputs[0].kinds

    @property
    def gives_time(self) -> bool:
        return any(output.kind == "time" for output in self.outputs)

    @property
    def gives_a_value(self) -> bool:
        """Return whether its result is always one of the window's values."""
        return self.outputs[0].kind == "as input"

    @property
    def is_count(self) -> bool:
        """Return whether it counts rows or values, and so need only tell values apart."""
        return self.of_rows or (self.takes_labels and not self.gives_a_value)

    @property
    def is_zero_when_empty(self) -> bool:
        return self.adds_up or self.is_count

    @property
    def takes_ddof(self) -> bool:
        """Return whether --ddof or --bias affects it."""
        return not {"var", "std", "sem", "cov", "corr", "beta"}.isdisjoint(self.needs)

    @property
    def follows_time(self) -> bool:
        """True if the order of a window's rows affects it."""
        return self.kernel == "path" or bool(self.stretches or {"first", "last"} & {*self.needs})

    @property
    def takes_area(self) -> bool:
        """True if it weighs values by the time for which they hold, and so needs the edges of regular bins."""
        return self.stretches in ("area", "height")

    @property
    def sums_up_a_bin(self) -> bool:
        """True if it is a function of one column's values in a window, and of nothing else."""
        needs_places = self.of_rows or self.gives_time or self.gives_rows_back or self.is_rate or self.stretches
        is_complete = self.is_mergeable or self.level is not None or self.kernel == "deviation"
        is_single = len(self.inputs) == len(self.outputs) == 1 and not self.is_fit
        return is_complete and is_single and not (needs_places or "current" in self.needs)

    @property
    def is_mergeable(self) -> bool:
        """True if summaries give it. Otherwise it needs the values, so an expanding window must hold all rows."""
        return self.kernel in ("summary", "path", "size", "distinct", "fit")


@dataclass(frozen=True)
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
    na_option: str = "keep"
    per: Duration | None = None
    # Where Numba runs users' functions, numba.jit gets these options. They do not affect results.
    numba: NumbaOptions | None = field(default=None, compare=False)


def _summary(name: str, help: str, **traits: Any) -> Statistic:
    return Statistic(name, help, "summary", (name,), **traits)


def _zscore(of: Mapping[str, Any]) -> Any:
    return ((of["current"] - of["anchor"]) - of["offset"]) / of["std"]


def _drawdown(of: Mapping[str, Any]) -> Any:
    return of["current"] / of["max"] - 1


def _path(name: str, help: str, *summaries: str, **traits: Any) -> Statistic:
    return Statistic(name, help, "path", summaries, **traits)


_ANY, _ORDERED = (Input("x", ("number", "label", "time")),), (Input("x", ("number", "time")),)
_PAIR = (Input("x"), Input("other"))
_TIME, _VALUE = (Output(kind="time"),), (Output(kind="as input"),)
_SQUARES: dict[str, Any] = {"overflows_by": "squares", "overflow_limit": MOST_M2}

STATISTICS = {
    statistic.name: statistic
    for statistic in (
        _summary("count", "number of valid values", adds_up=True, inputs=_ANY),
        Statistic("size", "number of rows, valid or not", "size", inputs=()),
        Statistic("nunique", "number of distinct valid values", "distinct", inputs=_ANY),
        _summary("sum", "total", in_ewm=True, weighted=True, adds_up=True, overflows_by="sum"),
        _summary(
            "mean", "average", in_ewm=True, weighted=True, annual_power=1, on_input_scale=True, overflows_by="sum"
        ),
        _summary("var", "variance", in_ewm=True, weighted=True, annual_power=1, **_SQUARES),
        _summary("std", "standard deviation", in_ewm=True, weighted=True, annual_power=0.5, **_SQUARES),
        _summary("sem", "standard error of the mean", **_SQUARES),
        _summary("skew", "skewness, bias-corrected", overflows_by="squares", overflow_limit=MOST_M2_FOR_SKEW),
        _summary("kurt", "excess kurtosis, bias-corrected", overflows_by="squares", overflow_limit=MOST_M2_FOR_KURT),
        _summary("min", "smallest value", how="min", on_input_scale=True, inputs=_ORDERED, outputs=_VALUE),
        _summary("max", "largest value", how="max", on_input_scale=True, inputs=_ORDERED, outputs=_VALUE),
        _path("argmin", "how many rows back the smallest value lies", "row_of_min", gives_rows_back=True),
        _path("argmax", "how many rows back the largest value lies", "row_of_max", gives_rows_back=True),
        _path("idxmin", "time of the smallest value", "time_of_min", outputs=_TIME),
        _path("idxmax", "time of the largest value", "time_of_max", outputs=_TIME),
        _summary("first", "first valid value", how="first", on_input_scale=True, inputs=_ANY, outputs=_VALUE),
        _summary("last", "last valid value", how="last", on_input_scale=True, inputs=_ANY, outputs=_VALUE),
        _summary("prod", "product", overflows_by="product"),
        Statistic(
            "median", "middle value", "quantile", level=0.5, interpolation="linear", how="median", on_input_scale=True
        ),
        Statistic(
            "quantile",
            "the quantile at --quantile; or write p95, p99.9",
            "quantile",
            on_input_scale=True,
        ),
        Statistic("tailmean", "mean of the values at or beyond --quantile", "tail", on_input_scale=True),
        Statistic("mad", "median distance from the median, unscaled", "deviation"),
        Statistic("rank", "rank of the current value in the window", "rank"),
        _summary(
            "cov", "covariance of two columns", in_ewm=True, inputs=_PAIR, symmetric=True, annual_power=1, **_SQUARES
        ),
        _summary("corr", "correlation of two columns", in_ewm=True, inputs=_PAIR, symmetric=True, **_SQUARES),
        _summary("beta", "cov(x, y) / var(y), where y is the column of --with", in_ewm=True, inputs=_PAIR, **_SQUARES),
        Statistic("ols", "least squares on the columns of --with: coef, intercept, r2 and resid", "fit", in_ewm=True),
        _path(
            "slope",
            "least-squares trend per row, or per the time in --per",
            "trend_in_rows",
            "trend_in_times",
            is_rate=True,
            overflows_by="size",
            overflow_limit=MOST_IN_TREND,
        ),
        Statistic(
            "zscore",
            "(current value - mean) / std",
            "summary",
            ("current", "anchor", "offset", "std"),
            _zscore,
            in_ewm=True,
            weighted=True,
            is_score=True,
            **_SQUARES,
        ),
        Statistic(
            "drawdown", "current value / max - 1", "summary", ("current", "max"), _drawdown, overflows_by="ratio"
        ),
        _path("maxdrawdown", "worst fall from an earlier peak, as a fraction", "fall"),
        Statistic(
            "increase",
            "sum of a counter's rises, where a fall is a restart from 0",
            "summary",
            ("sum",),
            how="last",
            adds_up=True,
            stretches="rise",
        ),
        Statistic("integral", "area under the series, in units of --per", stretches="area"),
        Statistic("twmean", "mean, weighed by how long each value holds", stretches="height", on_input_scale=True),
        Statistic("apply", "your function, from --func", "function"),
        Statistic("windows", "lists the rows of each window", "listing"),
    )
}
MEAN, RANK, OLS, APPLY, LISTING = (STATISTICS[name] for name in ("mean", "rank", "ols", "apply", "windows"))
# The statistics of pct-change are keyed by the option that asks for each.
CHANGES = {
    None: Statistic("pct_change", kernel="fraction", overflows_by="ratio", how="last"),
    "abs_base": Statistic("pct_change", kernel="fraction of size", overflows_by="ratio", how="last"),
    "diff": Statistic("diff", kernel="difference", overflows_by="sum", how="last"),
    "log": Statistic("log_return", kernel="logarithm", how="last"),
}
# resample also takes these parts of ohlc one by one.
OHLC = {
    name: replace(STATISTICS[meaning], name=name)
    for name, meaning in (("open", "first"), ("high", "max"), ("low", "min"), ("close", "last"))
}
# A shift gives the value of a Lag's base row itself.
SHIFT = Statistic("shift", kernel="base", inputs=_ANY, outputs=_VALUE)
# A regular bin's edges are known without its rows.
EDGES = Statistic("edges", kernel="edges", inputs=(), outputs=(Output("start", "time"), Output("end", "time")))


def find_statistic(name: str) -> Statistic | None:
    if (percentile := re.fullmatch(r"p(\d+(?:\.\d+)?)", name)) and float(percentile[1]) <= 100:
        return replace(STATISTICS["quantile"], name=name, level=float(percentile[1] + "e-2"))
    return STATISTICS.get(name)


def statistics_of(command: str) -> list[str]:
    names = [name for name, statistic in STATISTICS.items() if statistic.in_ewm or command != "ewm"]
    if command == "resample":
        return [*(name for name in names if name != LISTING.name), "ohlc"]
    return [name for name in names if not STATISTICS[name].takes_area]
