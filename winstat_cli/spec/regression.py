"""The parts of a least-squares fit of y on x1 to xk with an intercept, as statistics that share one summary."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

from winstat_cli.spec.checks import refuse
from winstat_cli.spec.statistics import MOST_M2, Input, Statistic

MOST_REGRESSORS = 32


class Fit(NamedTuple):
    coefficients: tuple[Statistic, ...]
    intercept: Statistic
    r2: Statistic
    resid: Statistic


class FitResults(NamedTuple):
    """The names of the results that a fit's summary gives. State files hold some of them."""

    coefficients: tuple[str, ...]
    intercept: str
    r2: str
    # The anchors are one row of the window, y first. The offset is the fitted value at that row, less its y.
    anchors: tuple[str, ...]
    offset: str

    @property
    def in_order(self) -> tuple[str, ...]:
        return (*self.coefficients, self.intercept, self.r2, *self.anchors, self.offset)


@cache
def fit_results(count: int) -> FitResults:
    """Return the names for `count` regressors. Each holds that number, so that a name alone finds its summary."""
    return FitResults(
        tuple(f"ols{count}_coef{number}" for number in range(1, count + 1)),
        f"ols{count}_intercept",
        f"ols{count}_r2",
        tuple(f"ols{count}_anchor{number}" for number in range(count + 1)),
        f"ols{count}_offset",
    )


def regressors_of(name: str) -> int | None:
    """Return the number of regressors of the fit that has this result, or None if no fit has it."""
    digits = name.partition("_")[0].removeprefix("ols")
    count = int(digits) if digits.isdecimal() else 0
    return count if 1 <= count <= MOST_REGRESSORS and name in fit_results(count).in_order else None


def current_name(number: int) -> str:
    """Return what `combine` calls the row's own value of an input. A statistic that needs "current" gets them all."""
    return f"current{number}" if number else "current"


@dataclass(frozen=True)
class _Residual:
    """Measures the row from the anchors, so that a large common level costs no digits."""

    count: int

    def __call__(self, of: Mapping[str, Any]) -> Any:
        names = fit_results(self.count)
        residual = (of["current"] - of[names.anchors[0]]) - of[names.offset]
        for number, coefficient in enumerate(names.coefficients, 1):
            residual -= of[coefficient] * (of[current_name(number)] - of[names.anchors[number]])
        return residual


def check_regressors(count: int) -> None:
    refuse(count > MOST_REGRESSORS, f"ols has {count:,} columns to fit on, and the limit is {MOST_REGRESSORS}")


@cache
def fit_parts(count: int) -> Fit:
    """Return the statistics of a fit on `count` regressors. Each takes y, and then the regressors."""
    names = fit_results(count)
    inputs = (Input("y"), *(Input(f"x{number}") for number in range(1, count + 1)))

    def part(name: str, help: str, *needs: str, combine: _Residual | None = None) -> Statistic:
        traits: dict[str, Any] = {"in_ewm": True, "overflows_by": "squares", "overflow_limit": MOST_M2}
        return Statistic(name, help, "summary", needs, combine, inputs=inputs, **traits)

    of_residual = ("current", *names.coefficients, *names.anchors, names.offset)
    return Fit(
        tuple(part("coef", "least-squares coefficient of a regressor", name) for name in names.coefficients),
        part("intercept", "fitted value where all regressors are 0", names.intercept),
        part("r2", "share of the variance that the fit explains", names.r2),
        part("resid", "current value less its fitted value", *of_residual, combine=_Residual(count)),
    )
