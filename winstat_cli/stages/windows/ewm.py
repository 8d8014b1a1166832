"""The operator for exponentially weighted windows."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from winstat_cli.core.batch import RowLocator
from winstat_cli.core.dtypes import NO_TIME, Floats, Integers, Mask
from winstat_cli.core.names import Name
from winstat_cli.numeric import ewm
from winstat_cli.numeric.arrays import ranges, segment_of_rows, spread
from winstat_cli.numeric.summaries import Fields, correlation, finite
from winstat_cli.spec.tasks import Task
from winstat_cli.spec.windows import DecayWindow
from winstat_cli.stages.backlog import Finished
from winstat_cli.stages.groups.rows import Rows
from winstat_cli.stages.groups.tables import GroupTables
from winstat_cli.stages.kernel_table import current_values
from winstat_cli.stages.stateful import State
from winstat_cli.stages.step import Context
from winstat_cli.stages.windows.scanning import Scan, Scanning, missing_rows, one_row_later

_ABOUT_ZERO = {"var": ["xx"], "std": ["xx"], "cov": ["xy"], "beta": ["xy", "yy"], "corr": ["xx", "xy", "yy"]}
_PRODUCTS = {"xx": (0, 0), "xy": (0, 1), "yy": (1, 1)}


class Ewm(Scanning):
    """A partition's summary is each scan's first observation as it stands, and a state for the rows after it.

    Without adjustment the first observation's weight depends on the gap before it, which the partition cannot see.
    """

    window: DecayWindow

    def __init__(self, tasks: Sequence[Task], inputs: Sequence[Name], context: Context, place: RowLocator) -> None:
        super().__init__(tasks, inputs, context, place)
        window, ticks = self.window, None
        if window.halflife:
            ticks, self.timed = context.calendar.length(window.halflife), True
            self.tables.add("time", NO_TIME)
        self.decay = ewm.Decay(window.alpha, window.factor, ticks, window.adjust, window.ignore_na)
        for own_inputs, names in self.needs.items():
            if self.parameters.zero_mean:
                for product in sorted({product for name in names for product in _ABOUT_ZERO.get(name, [])}):
                    self.add_scan(own_inputs, product, ["mean"], ewm.LEVEL.empty, _PRODUCTS[product])
                names = [name for name in names if name in ewm.LEVEL.results]
            for moments in dict.fromkeys(map(ewm.moments_of, names)):
                self.add_scan(
                    own_inputs, moments.results[0], [name for name in names if name in moments.results], moments.empty
                )
        self._firsts = GroupTables()
        for scan in self.all_scans:
            # These tables hold the first observation's values, and its time or else the number of rows before it.
            self._firsts.add(scan.key + ".values", [np.nan] * (1 if scan.product else len(scan.inputs)))
            self._firsts.add(scan.key + ".at", 0)
            if self.timed and not window.has_current_row:
                self.tables.add(scan.key + ".before", [np.nan] * len(scan.names))

    @staticmethod
    def can_compute(task: Task) -> bool:
        return bool(task.statistic.needs) and all(map(ewm.has_moments, task.statistic.summary_results))

    def _elapsed_in(self, rows: Rows) -> ewm.Elapsed | None:
        if not self.timed:
            return None
        last = self.tables.get("time", rows.groups)
        before = one_row_later(rows.clock, np.where(last == NO_TIME, rows.clock[rows.starts], last), rows)
        return ewm.Elapsed(rows.clock - before, self.decay)

    def _run(
        self,
        scan: Scan,
        series: Fields,
        edges: Integers,
        states: Floats,
        elapsed: ewm.Elapsed | None,
        decay: ewm.Decay | None = None,
    ) -> dict[str, Floats]:
        moments, least, bias = ewm.moments_of(scan.names[0]), self.window.min_periods, self.parameters.bias
        # A product may have been clipped, so one past the limit has no mean.
        run = ewm.scan if scan.product else ewm.scan_any_size
        return run(moments, scan.names, series, edges, states, decay or self.decay, elapsed, least, bias)

    def scanner(self, rows: Rows) -> Callable[[tuple[Name, ...]], dict[str, Floats]]:
        return partial(self._results, rows, self._elapsed_in(rows))

    def _results(self, rows: Rows, elapsed: ewm.Elapsed | None, inputs: tuple[Name, ...]) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for scan in self.scans[inputs]:
            states, series = self.tables.get(scan.key, rows.groups), scan.series(rows)
            earlier = states if self.window.has_current_row else states.copy()
            scanned = self._run(scan, series, rows.edges, states, elapsed)
            self.tables.put(scan.key, rows.groups, states)
            if not self.window.has_current_row:
                before = self._run(
                    scan, *missing_rows(len(series), len(states)), earlier, None, ewm.Decay(ignore_na=True)
                )
                scanned = {name: one_row_later(scanned[name], before[name], rows) for name in scanned}
                if elapsed is not None:
                    scanned = self._before_equal_times(scan, scanned, elapsed.ticks > 0, rows)
            found |= {scan.key[:2]: scanned["mean"]} if scan.product else scanned
        if self.parameters.zero_mean:
            found |= _from_products(found)
        if any("current" in task.statistic.needs for task in self.tasks[inputs]):
            found |= current_values(finite(rows.columns[name]) for name in inputs)
        return found

    def _before_equal_times(
        self, scan: Scan, shifted: dict[str, Floats], is_new: Mask, rows: Rows
    ) -> dict[str, Floats]:
        """Give all rows of one time the results that the first of them has."""
        first = np.maximum.accumulate(np.where(is_new, np.arange(len(rows)), -1))
        saved = self.tables.get(scan.key + ".before", rows.groups)[segment_of_rows(rows.edges)].T
        results = np.where(first < spread(rows.starts, rows.edges), saved, np.array([*shifted.values()])[:, first])
        self.tables.put(scan.key + ".before", rows.groups, results[:, rows.stops - 1].T)
        return dict(zip(shifted, map(np.ascontiguousarray, results), strict=True))

    def _note_times(self, rows: Rows) -> None:
        if self.timed:
            self.tables.put("time", rows.groups, rows.clock[rows.stops - 1])

    def push(self, rows: Rows, final: bool) -> Finished:
        finished = super().push(rows, final)
        self._note_times(rows)
        return finished

    def summarise(self, rows: Rows) -> None:
        groups, elapsed = rows.groups, self._elapsed_in(rows)
        for scan in self.all_scans:
            series, states = scan.series(rows), self.tables.get(scan.key, groups)
            values, at = (
                self._firsts.get(scan.key + ".values", groups),
                self._firsts.get(scan.key + ".at", groups),
            )
            waiting = np.isnan(values[:, 0])
            observed = np.append(np.flatnonzero(ewm.is_observation(series)), len(rows))
            first = np.minimum(observed[np.searchsorted(observed, rows.starts)], rows.stops)
            begins = waiting & (first < rows.stops)
            at[waiting] = (rows.clock[np.minimum(first, rows.stops - 1)] if self.timed else at + first - rows.starts)[
                waiting
            ]
            values[begins] = np.stack([x[first[begins]] for x in series], axis=1)
            states[begins] = ewm.weightless(ewm.moments_of(scan.names[0]), int(begins.sum()))
            start = np.where(waiting, np.minimum(first + 1, rows.stops), rows.starts)
            rest, busy = ranges(start, rows.stops - start), start < rows.stops
            moved, edges = states[busy], np.append(0, np.cumsum((rows.stops - start)[busy]))
            of_rest = elapsed and ewm.Elapsed(elapsed.ticks[rest], self.decay)
            self._run(scan, tuple(x[rest] for x in series), edges, moved, of_rest)
            states[busy] = moved
            self.tables.put(scan.key, groups, states)
            self._firsts.put(scan.key + ".values", groups, values)
            self._firsts.put(scan.key + ".at", groups, at)
        self._note_times(rows)

    def summary(self, groups: Integers) -> State:
        return self.save(groups) | self._firsts.save(groups)

    def absorb(self, summary: State, groups: Integers) -> None:
        for scan in self.all_scans:
            states, values, at = (
                self.tables.get(scan.key, groups),
                summary[scan.key + ".values"],
                summary[scan.key + ".at"],
            )
            if self.timed:
                last = self.tables.get("time", groups)
                ewm.age(states, self.decay, np.where((last == NO_TIME) | (summary["time"] == NO_TIME), 0, at - last))
            elif not self.decay.ignore_na:
                ewm.age(states, self.decay, at)
            seen = ~np.isnan(values[:, 0])
            moved, count = states[seen], int(seen.sum())
            firsts = tuple(np.ascontiguousarray(values[seen].T))
            no_time = ewm.Elapsed(np.zeros(count, np.int64), self.decay) if self.timed else None
            self._run(scan, firsts, np.arange(count + 1), moved, no_time)
            with np.errstate(all="ignore"):
                states[seen] = ewm.merge_states(ewm.moments_of(scan.names[0]), moved, summary[scan.key][seen])
            self.tables.put(scan.key, groups, states)
        if self.timed:
            has_rows = summary["time"] != NO_TIME
            self.tables.put("time", groups[has_rows], summary["time"][has_rows])


def _from_products(means: Mapping[str, Floats]) -> dict[str, Floats]:
    found: dict[str, Floats] = {}
    with np.errstate(all="ignore"):
        if "xy" in means:
            found["cov"] = means["xy"]
            if "yy" in means:
                found["beta"] = finite(means["xy"] / means["yy"])
            if "yy" in means and "xx" in means:
                found["corr"] = correlation(means["xy"], means["xx"], means["yy"])
        elif "xx" in means:
            found = {"var": means["xx"], "std": np.sqrt(means["xx"]), "anchor": np.zeros(1), "offset": np.zeros(1)}
    return found
