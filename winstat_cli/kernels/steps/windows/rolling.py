"""What is computed over carried rows: rolling statistics, ranks and changes."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from winstat_cli.dtypes import Floats
from winstat_cli.kernels.numeric.bounds import Bounds, on_fast_path
from winstat_cli.kernels.numeric.functions import UserFunction
from winstat_cli.kernels.numeric.quantiles import window_quantiles, window_rank
from winstat_cli.kernels.numeric.ranks import rank_segments
from winstat_cli.kernels.numeric.rolling import slide
from winstat_cli.kernels.numeric.summaries import SUMMARY_OF, Fields
from winstat_cli.kernels.numeric.weights import shape_weights, weighted_moments
from winstat_cli.kernels.steps.rows import Rows, Stretch
from winstat_cli.kernels.steps.windows.carrying import Windowed
from winstat_cli.kernels.steps.windows.changes import ChangeReach, change
from winstat_cli.kernels.steps.windows.operator import Task, needs_of
from winstat_cli.kernels.steps.windows.reach import Reach
from winstat_cli.parallel import ordered_map
from winstat_cli.spec.settings import Settings
from winstat_cli.spec.statistics import Statistic

_ROWS_WORTH_A_THREAD = 1 << 16


def window_moments(names: Sequence[str], series: Fields, bounds: Bounds, least: int, ddof: int) -> dict[str, Floats]:
    """One pass for each summary that the names call for."""
    found: dict[str, Floats] = {}
    if "count" in names:
        counts = slide(SUMMARY_OF["count"], ["count"], series, bounds, 0)["count"]
        found["count"] = np.where(bounds.end - bounds.start < least, np.nan, counts)
    wanted = [name for name in names if name != "count"]
    for summary in dict.fromkeys(SUMMARY_OF[name] for name in wanted):
        found |= slide(summary, [name for name in wanted if name in summary.results], series, bounds, least, ddof)
    return found


class WindowStatistics(Windowed):
    def __init__(self, settings: Settings, tasks: Mapping[int, Task], extra: Sequence[int], reach: Reach) -> None:
        super().__init__(settings, tasks, extra, reach)
        self._weights = np.array(settings.weights, np.float64) if settings.weights else None
        if settings.win_type and isinstance(settings.window, int):
            self._weights = shape_weights(*settings.shape, settings.window)

    def compute(self, rows: Rows, todo: Stretch) -> Iterator[tuple[int, Floats]]:
        bounds, warm = self.reach.bounds(rows, todo), self.warmth(rows, todo.index)

        def of_series(numbers: tuple[int, ...]) -> list[tuple[int, Floats]]:
            series, statistics = tuple(rows.values[number] for number in numbers), self.tasks[numbers]
            found = self._moments(needs_of(statistics), series, bounds)
            found |= self._of_values([each for each in statistics.values() if not each.needs], series[0], bounds)
            if any(statistic.formula for statistic in statistics.values()):
                found["current"] = series[0][todo.index]
            return [(number, self.settled(statistic, found, warm)) for number, statistic in statistics.items()]

        # A user's function may not be safe on threads, and a job that holds all rows has no memory to spare.
        alone = self.settings.func or self.holds_all_rows or len(bounds) < _ROWS_WORTH_A_THREAD
        for results in ordered_map(of_series, self.tasks, 1 if alone else min(self.threads, len(self.tasks))):
            yield from results

    def _moments(self, names: list[str], series: Fields, bounds: Bounds) -> dict[str, Floats]:
        least, ddof = self.settings.least_values, self.settings.degrees
        if self._weights is None:
            return on_fast_path(lambda each: window_moments(names, series, each, least, ddof), bounds)
        origins = bounds.current + self.settings.offsets[0]
        return weighted_moments(names, series[0], self._weights, bounds, origins, least, ddof)

    def _of_values(self, statistics: list[Statistic], x: Floats, bounds: Bounds) -> dict[str, Floats]:
        settings, least = self.settings, self.settings.least_values
        found: dict[str, Floats] = {}
        quantiles: dict[str, tuple[float, str]] = {}
        for statistic in statistics:
            name = statistic.name
            if statistic.is_function:
                functions = [UserFunction(source) for source in settings.func]
                function = next((each for each in functions if each.name == name), functions[0])
                found[name] = function.of_windows(
                    x, bounds, least, settings.engine_option if settings.engine == "numba" else None
                )
            elif name == "rank":
                found[name] = window_rank(
                    x, bounds, settings.ties or "average", settings.descending, settings.pct, least
                )
            else:
                level = settings.quantile if statistic.level is None else statistic.level
                quantiles[name] = (level or 0, "linear" if name == "median" else settings.interpolation or "linear")

        def of_quantiles(each: Bounds) -> dict[str, Floats]:
            return dict(zip(quantiles, window_quantiles(x, each, list(quantiles.values()), least), strict=True))

        return found | on_fast_path(of_quantiles, bounds) if quantiles else found


class Ranks(Windowed):
    def compute(self, rows: Rows, todo: Stretch) -> Iterator[tuple[int, Floats]]:
        settings = self.settings
        for (series,), statistics in self.tasks.items():
            ranks = rank_segments(
                rows.values[series], rows.edges, settings.ties or "average", settings.descending, settings.pct
            )
            yield from dict.fromkeys(statistics, ranks).items()


class Changes(Windowed):
    reach: ChangeReach
    # The series, position and value of the first base found at or below 0.
    doubtful_base: tuple[int, int, float] | None = None

    def compute(self, rows: Rows, todo: Stretch) -> Iterator[tuple[int, Floats]]:
        bounds = self.reach.bounds(rows, todo)
        for (series,), statistics in self.tasks.items():
            x = self.reach.filled(rows.values[series], rows)
            current, base = x[todo.index], x.take(bounds.start)
            np.putmask(base, bounds.start == bounds.end, np.nan)
            if (
                not self.doubtful_base
                and not self.settings.diff
                and (doubtful := (base <= 0) & (current == current)).any()
            ):
                row = int(doubtful.argmax())
                self.doubtful_base = (self.series[series], int(rows.positions[todo.rows[row]]), float(base[row]))
            with np.errstate(all="ignore"):
                changes = change(current, base, self.settings)
            yield from dict.fromkeys(statistics, changes).items()
