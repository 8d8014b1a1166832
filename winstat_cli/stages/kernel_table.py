"""The kernels that the catalogue names, for any windows that have bounds: rolling ones, and bins.

Each is imported only where it is needed, to keep start-up short.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from winstat_cli.core.dtypes import Floats, Integers
from winstat_cli.core.errors import UsageError
from winstat_cli.numeric.bounds import Bounds, FixedBounds, on_fast_path
from winstat_cli.numeric.paths import PATH_OF, Path, slide_path
from winstat_cli.numeric.rolling import window_moments
from winstat_cli.numeric.summaries import Fields, finite, has_summary
from winstat_cli.spec.regression import current_name
from winstat_cli.spec.statistics import Parameters, Statistic
from winstat_cli.spec.tasks import Task


class Windowed(NamedTuple):
    """Any number of series, and the windows over them."""

    series: Fields
    bounds: Bounds
    min_periods: int
    parameters: Parameters
    # If the rows have weights, this holds them and how far from its own row a whole window starts.
    weights: tuple[Floats, int] | None = None
    # Only some statistics need the rows' times.
    times: Integers | None = None
    # A rate is per this many ticks, or per row if this is None.
    ticks_per_unit: float | None = None


def needs_of(statistics: Sequence[Statistic]) -> list[str]:
    return list(dict.fromkeys(name for statistic in statistics for name in statistic.summary_results))


def current_values(series: Iterable[Floats]) -> dict[str, Floats]:
    """Return the rows' own values of each input, by the names that a statistic's `combine` knows."""
    return {current_name(number): x for number, x in enumerate(series)}


def from_summaries(statistic: Statistic, found: Mapping[str, Floats]) -> Floats:
    if not statistic.combine:
        return found[statistic.needs[0]]
    with np.errstate(all="ignore"):
        combined: Floats = statistic.combine(found)
    return combined


def annualized(task: Task, values: Floats) -> Floats:
    if task.parameters.annualize == 1 or not task.statistic.annual_power:
        return values
    with np.errstate(all="ignore"):
        return values * float(task.parameters.annualize**task.statistic.annual_power)


def summary_results(statistics: Sequence[Statistic], data: Windowed) -> dict[str, Floats]:
    names, bounds, least, ddof = needs_of(statistics), data.bounds, data.min_periods, data.parameters.ddof
    if data.weights:
        from winstat_cli.numeric.weights import weighted_moments

        weights, offset = data.weights
        return weighted_moments(names, data.series[0], weights, bounds, offset, least, ddof)
    return on_fast_path(lambda each: window_moments(names, data.series, each, least, ddof), bounds)


def _summaries(statistics: Sequence[Statistic], data: Windowed) -> list[Floats]:
    found, bounds = summary_results(statistics, data), data.bounds
    if any("current" in statistic.needs for statistic in statistics):
        own_rows = slice(bounds.first, bounds.stop) if isinstance(bounds, FixedBounds) else bounds.current
        found |= current_values(x[own_rows] for x in data.series)
    return [from_summaries(statistic, found) for statistic in statistics]


def path_of(statistic: Statistic, ticks_per_unit: float | None) -> "Path":
    return PATH_OF[statistic.needs[-1 if ticks_per_unit else 0]]


def from_path(statistic: Statistic, found: Fields, ticks_per_unit: float | None) -> Floats:
    if statistic.gives_time:
        return np.stack(found)
    if statistic.is_rate and ticks_per_unit:
        with np.errstate(all="ignore"):
            return finite(found[0] * ticks_per_unit)
    return found[0]


def _paths(statistics: Sequence[Statistic], data: Windowed) -> list[Floats]:
    def of(statistic: Statistic) -> Floats:
        path = path_of(statistic, data.ticks_per_unit)
        found = slide_path(path, data.series[0], data.times, data.bounds, data.min_periods)
        return from_path(statistic, found, data.ticks_per_unit)

    return list(map(of, statistics))


def _sizes(statistics: Sequence[Statistic], data: Windowed) -> list[Floats]:
    sizes = data.bounds.end - data.bounds.start
    return [np.where(sizes < data.min_periods, np.nan, sizes)] * len(statistics)


def _distinct(statistics: Sequence[Statistic], data: Windowed) -> list[Floats]:
    from winstat_cli.numeric.distinct import window_distinct

    return [window_distinct(data.series[0], data.bounds, data.min_periods)] * len(statistics)


def _deviations(statistics: Sequence[Statistic], data: Windowed) -> list[Floats]:
    from winstat_cli.numeric.deviations import window_mad

    return [window_mad(data.series[0], data.bounds, data.min_periods)] * len(statistics)


def _quantiles(statistics: Sequence[Statistic], data: Windowed) -> list[Floats]:
    from winstat_cli.numeric.quantiles import window_quantiles

    wanted = [(each.level or 0, each.interpolation or data.parameters.interpolation) for each in statistics]

    def solve(bounds: Bounds) -> dict[int, Floats]:
        return dict(enumerate(window_quantiles(data.series[0], bounds, wanted, data.min_periods)))

    return list(on_fast_path(solve, data.bounds).values())


def _tail_means(statistics: Sequence[Statistic], data: Windowed) -> list[Floats]:
    from winstat_cli.numeric.tails import window_tail_mean

    x, interpolation = data.series[0], data.parameters.interpolation
    return [window_tail_mean(x, data.bounds, each.level or 0, interpolation, data.min_periods) for each in statistics]


def _ranks(statistics: Sequence[Statistic], data: Windowed) -> list[Floats]:
    from winstat_cli.numeric.quantiles import window_rank

    given = data.parameters
    ranks = window_rank(data.series[0], data.bounds, given.ties, given.descending, given.pct, data.min_periods)
    return [ranks] * len(statistics)


def _functions(statistics: Sequence[Statistic], data: Windowed) -> list[Floats]:
    from winstat_cli.numeric.functions import apply_to_windows

    functions = [statistic.function for statistic in statistics if statistic.function]
    return [
        apply_to_windows(function, data.series[0], data.bounds, data.min_periods, data.parameters.numba)
        for function in functions
    ]


# Each kernel gets all its statistics at once, so that they share their passes.
KERNELS: dict[str, Callable[[Sequence[Statistic], Windowed], list[Floats]]] = {
    "summary": _summaries,
    "path": _paths,
    "size": _sizes,
    "distinct": _distinct,
    "deviation": _deviations,
    "quantile": _quantiles,
    "tail": _tail_means,
    "rank": _ranks,
    "function": _functions,
}


def has_kernel(statistic: Statistic) -> bool:
    if statistic.kernel == "path":
        return bool(statistic.needs) and set(statistic.needs) <= PATH_OF.keys()
    if statistic.kernel == "summary":
        return bool(statistic.needs) and all(map(has_summary, statistic.summary_results))
    return statistic.kernel in KERNELS


def no_kernel(statistic: Statistic) -> UsageError:
    return UsageError(
        f"{statistic.name} is in the catalogue, but has no kernel for this window",
        "If you are adding it, see docs/development.md.",
    )


def compute(statistics: Sequence[Statistic], data: Windowed) -> list[Floats]:
    """Return each statistic of each window. One that gives times has two rows: nearest floats, and remainders."""
    found: dict[int, Floats] = {}
    for kernel in dict.fromkeys(statistic.kernel for statistic in statistics):
        own = {number: statistic for number, statistic in enumerate(statistics) if statistic.kernel == kernel}
        found |= zip(own, KERNELS[kernel](list(own.values()), data), strict=True)
    return [found[number] for number in range(len(statistics))]
