"""Operators that carry the rows which open windows need: rolling, pct-change, and what holds all rows."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from winstat_cli.errors import RowError
from winstat_cli.kernels.arrays import Floats, Integers, grown
from winstat_cli.kernels.bounds import Bounds
from winstat_cli.kernels.catalogue import Statistic
from winstat_cli.kernels.change import ChangeReach, change
from winstat_cli.kernels.functions import UserFunction
from winstat_cli.kernels.operator import Finished, Operator, Task, needs_of, part_of, prefixed
from winstat_cli.kernels.order import window_quantiles, window_rank
from winstat_cli.kernels.ranking import rank_segments
from winstat_cli.kernels.reach import UNBOUNDED, Reach
from winstat_cli.kernels.rows import Carry, Rows, State, Stretch
from winstat_cli.kernels.settings import Settings
from winstat_cli.kernels.sliding import slide
from winstat_cli.kernels.summaries import SUMMARY_OF, Fields
from winstat_cli.kernels.weights import shape_weights, weighted_moments


class Windowed(Operator):
    def __init__(self, settings: Settings, tasks: Mapping[int, Task], extra: Sequence[int], reach: Reach) -> None:
        super().__init__(settings, tasks, extra)
        self.reach = reach
        self.timed, self.looks_ahead, self.holds_all_rows = reach.timed, reach.looks_ahead, reach.holds_all_rows
        self.wanted_rows = UNBOUNDED if reach.holds_all_rows else 0
        self._tails, self._heads = Carry(len(self.series), self.timed), Carry(len(self.series), self.timed)
        # How many rows at the end of each group's tail still wait for their results.
        self._open = np.zeros(0, np.int64)

    @abstractmethod
    def compute(self, rows: Rows, todo: Stretch) -> Iterator[tuple[int, Floats]]: ...

    def _usable(self, rows: Rows) -> Rows:
        if not self.settings.skip_missing:
            return rows
        return rows.where(~(np.isnan(rows.values[0]) | np.isnan(rows.values[self.own_series - 1])))

    def push(self, rows: Rows, final: bool) -> list[Finished]:
        rows = self._usable(rows)
        if not len(rows):
            return []
        self._open = grown(self._open, int(rows.groups.max()) + 1, 0)
        joined = self.reach.prepared(self._tails.of(rows.groups).followed_by(rows))
        first = joined.stops - np.diff(rows.edges) - self._open[rows.groups]
        stop = joined.stops if final else self.reach.complete_until(joined, first)
        self._open[rows.groups] = joined.stops - stop
        if not final:
            self._carry(joined, stop)
        return self._finish(joined, Stretch(first, stop))

    def _carry(self, joined: Rows, first: Integers) -> None:
        tails = joined.between(self.reach.needed_from(joined, first), joined.stops)
        self._tails.put(tails)
        if not self.holds_all_rows:
            self.wanted_rows = max(len(tails), len(self._open) // 8)

    def _finish(self, rows: Rows, todo: Stretch) -> list[Finished]:
        if not todo.edges[-1]:
            return []
        try:
            return [Finished(todo.of(rows.positions), dict(self.compute(rows, todo)))]
        except RowError as error:
            error.row = int(rows.positions[error.row])
            raise

    def close(self, ahead: State | None = None) -> list[Finished]:
        groups = np.arange(len(ahead["lengths"])) if ahead else np.flatnonzero(self._open)
        self._open = grown(self._open, len(groups), 0)
        waiting = self._open[groups] > 0
        if not waiting.any():
            return []
        rows = self._tails.of(groups)
        sizes = np.diff(rows.edges)
        if ahead:
            rows = rows.followed_by(Rows.from_state(ahead, groups))
            rows = rows.where(np.repeat(waiting, np.diff(rows.edges)))
        stop = rows.starts + sizes[waiting]
        todo = Stretch(stop - self._open[rows.groups], stop)
        self._open[:] = 0
        return self._finish(self.reach.prepared(rows), todo)

    def oldest_open(self) -> int | None:
        groups = np.flatnonzero(self._open) if self.looks_ahead else self._open[:0]
        return int(self._tails.position_from_end(groups, self._open[groups]).min()) if len(groups) else None

    def save(self, groups: Integers) -> State:
        return self._tails.of(groups).as_state()

    def load(self, state: State, groups: Integers) -> None:
        self._tails.put(Rows.from_state(state, groups))

    def summarise(self, rows: Rows) -> None:
        rows = self._usable(rows)
        self._pass_over(rows)
        if self.looks_ahead:
            self._keep_heads(self._heads.of(rows.groups).followed_by(rows))

    def _pass_over(self, rows: Rows) -> None:
        if len(rows):
            joined = self.reach.prepared(self._tails.of(rows.groups).followed_by(rows))
            self._carry(joined, joined.stops)

    def _keep_heads(self, rows: Rows) -> None:
        if len(rows):
            self._heads.put(rows.between(rows.starts, self.reach.needed_until(rows)))

    def summary(self, groups: Integers) -> State:
        return prefixed("tail", self.save(groups)) | prefixed("head", self._heads.of(groups).as_state())

    def absorb(self, summary: State, groups: Integers) -> None:
        self._pass_over(_without_empty_groups(Rows.from_state(part_of("tail", summary), groups)))

    def absorb_ahead(self, summary: State, groups: Integers) -> State:
        if not self.looks_ahead:
            return {}
        later = self._heads.of(groups)
        ahead = later.as_state()
        self._keep_heads(_without_empty_groups(Rows.from_state(part_of("head", summary), groups).followed_by(later)))
        return ahead


def _without_empty_groups(rows: Rows) -> Rows:
    return replace(rows, edges=np.unique(rows.edges), groups=rows.groups[np.diff(rows.edges) > 0])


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
        for numbers, statistics in self.tasks.items():
            series = tuple(rows.values[number] for number in numbers)
            found = self._moments(needs_of(statistics), series, bounds)
            found |= self._of_values([each for each in statistics.values() if not each.needs], series[0], bounds)
            if any(statistic.formula for statistic in statistics.values()):
                found["current"] = series[0][todo.index]
            for number, statistic in statistics.items():
                yield number, self.settled(statistic, found, warm)

    def _moments(self, names: list[str], series: Fields, bounds: Bounds) -> dict[str, Floats]:
        least, ddof = self.settings.least_values, self.settings.degrees
        if self._weights is None:
            return window_moments(names, series, bounds, least, ddof)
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
        if quantiles:
            found.update(zip(quantiles, window_quantiles(x, bounds, list(quantiles.values()), least), strict=True))
        return found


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
