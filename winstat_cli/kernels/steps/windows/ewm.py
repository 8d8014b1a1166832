"""The operator for exponentially weighted windows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from winstat_cli.dtypes import NO_TIME, Floats, Integers, Mask
from winstat_cli.kernels.numeric import ewm
from winstat_cli.kernels.numeric.arrays import ranges, segment_of_rows, spread
from winstat_cli.kernels.numeric.calendar import Calendar
from winstat_cli.kernels.numeric.summaries import Fields, correlation, finite
from winstat_cli.kernels.steps.group_tables import GroupTables
from winstat_cli.kernels.steps.rows import Rows, State
from winstat_cli.kernels.steps.windows.operator import Finished, Task, needs_of
from winstat_cli.kernels.steps.windows.scanning import Channel, Scanning, missing_rows, one_row_later
from winstat_cli.spec.durations import SECOND, Duration
from winstat_cli.spec.settings import Settings

_ABOUT_ZERO = {"var": ["xx"], "std": ["xx"], "cov": ["xy"], "beta": ["xy", "yy"], "corr": ["xx", "xy", "yy"]}
_PRODUCTS = {"xx": (0, 0), "xy": (0, 1), "yy": (1, 1)}


class Decaying(Scanning):
    """A partition's summary is each channel's first observation as it stands, and a state for the rows after it.

    Without adjustment the first observation's weight depends on the gap before it, which the partition cannot see.
    """

    def __init__(self, settings: Settings, tasks: Mapping[int, Task], extra: Sequence[int], calendar: Calendar) -> None:
        super().__init__(settings, tasks, extra)
        self.decay = ewm.Decay(adjust=settings.adjust)
        if isinstance(settings.halflife, Duration):
            halflife = settings.halflife.typical_nanoseconds * calendar.ticks_per_second / SECOND
            self.decay, self.timed = replace(self.decay, halflife=halflife), True
            self.tables.add("time", NO_TIME)
        else:
            alpha, factor = settings.alpha_and_factor
            self.decay = replace(self.decay, alpha=alpha, factor=factor, ignore_na=settings.ignore_na)
        for series, statistics in self.tasks.items():
            names = needs_of(statistics)
            if settings.zero_mean:
                for product in sorted({product for name in names for product in _ABOUT_ZERO.get(name, [])}):
                    self.add_channel(series, product, ["mean"], ewm.LEVEL.empty, _PRODUCTS[product])
                names = [name for name in names if name in ewm.LEVEL.results]
            for moments in dict.fromkeys(ewm.MOMENTS_OF[name] for name in names):
                self.add_channel(
                    series, moments.results[0], [name for name in names if name in moments.results], moments.empty
                )
        self._firsts = GroupTables()
        for channel in self.all_channels:
            # The first observation's values, and its time or else the number of rows before it.
            self._firsts.add(channel.key + ".values", [np.nan] * (1 if channel.product else len(channel.series)))
            self._firsts.add(channel.key + ".at", 0)
            if self.timed and settings.closed == "left":
                self.tables.add(channel.key + ".before", [np.nan] * len(channel.names))

    def _elapsed(self, rows: Rows) -> Integers | None:
        if not self.timed:
            return None
        last = self.tables.get("time", rows.groups)
        return rows.clock - one_row_later(rows.clock, np.where(last == NO_TIME, rows.clock[rows.starts], last), rows)

    def _scan(
        self,
        channel: Channel,
        series: Fields,
        edges: Integers,
        states: Floats,
        elapsed: Integers | None,
        decay: ewm.Decay | None = None,
    ) -> dict[str, Floats]:
        moments, settings = ewm.MOMENTS_OF[channel.names[0]], self.settings
        return ewm.scan(
            moments,
            channel.names,
            series,
            edges,
            states,
            decay or self.decay,
            elapsed,
            settings.least_values,
            settings.bias,
        )

    def results(self, series: tuple[int, ...], rows: Rows) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        elapsed = self._elapsed(rows)
        for channel in self.channels[series]:
            states, inputs = self.tables.get(channel.key, rows.groups), channel.inputs(rows)
            earlier = states.copy()
            scanned = self._scan(channel, inputs, rows.edges, states, elapsed)
            self.tables.put(channel.key, rows.groups, states)
            if self.settings.closed == "left":
                before = self._scan(
                    channel, *missing_rows(len(inputs), len(states)), earlier, None, ewm.Decay(ignore_na=True)
                )
                scanned = {name: one_row_later(scanned[name], before[name], rows) for name in scanned}
                if elapsed is not None:
                    scanned = self._before_equal_times(channel, scanned, elapsed > 0, rows)
            found |= {channel.key[:2]: scanned["mean"]} if channel.product else scanned
        if self.settings.zero_mean:
            found |= _from_products(found)
        return (found | {"current": finite(rows.values[series[0]])}) if "anchor" in found else found

    def _before_equal_times(
        self, channel: Channel, shifted: dict[str, Floats], is_new: Mask, rows: Rows
    ) -> dict[str, Floats]:
        """Rows of one time all get the results that the first of them has."""
        first = np.maximum.accumulate(np.where(is_new, np.arange(len(rows)), -1))
        saved = self.tables.get(channel.key + ".before", rows.groups)[segment_of_rows(rows.edges)].T
        results = np.where(first < spread(rows.starts, rows.edges), saved, np.array([*shifted.values()])[:, first])
        self.tables.put(channel.key + ".before", rows.groups, results[:, rows.stops - 1].T)
        return dict(zip(shifted, map(np.ascontiguousarray, results), strict=True))

    def _note_times(self, rows: Rows) -> None:
        if self.timed:
            self.tables.put("time", rows.groups, rows.clock[rows.stops - 1])

    def push(self, rows: Rows, final: bool) -> list[Finished]:
        finished = super().push(rows, final)
        self._note_times(rows)
        return finished

    def summarise(self, rows: Rows) -> None:
        groups, elapsed = rows.groups, self._elapsed(rows)
        for channel in self.all_channels:
            inputs, states = channel.inputs(rows), self.tables.get(channel.key, groups)
            values, at = (
                self._firsts.get(channel.key + ".values", groups),
                self._firsts.get(channel.key + ".at", groups),
            )
            waiting = np.isnan(values[:, 0])
            observed = np.append(np.flatnonzero(np.isfinite(inputs[0]) & np.isfinite(inputs[-1])), len(rows))
            first = np.minimum(observed[np.searchsorted(observed, rows.starts)], rows.stops)
            begins = waiting & (first < rows.stops)
            at[waiting] = (rows.clock[np.minimum(first, rows.stops - 1)] if self.timed else at + first - rows.starts)[
                waiting
            ]
            values[begins] = np.stack([x[first[begins]] for x in inputs], axis=1)
            states[begins] = ewm.weightless(ewm.MOMENTS_OF[channel.names[0]], int(begins.sum()))
            start = np.where(waiting, np.minimum(first + 1, rows.stops), rows.starts)
            rest, busy = ranges(start, rows.stops - start), start < rows.stops
            moved, edges = states[busy], np.append(0, np.cumsum((rows.stops - start)[busy]))
            self._scan(
                channel, tuple(x[rest] for x in inputs), edges, moved, None if elapsed is None else elapsed[rest]
            )
            states[busy] = moved
            self.tables.put(channel.key, groups, states)
            self._firsts.put(channel.key + ".values", groups, values)
            self._firsts.put(channel.key + ".at", groups, at)
        self._note_times(rows)

    def summary(self, groups: Integers) -> State:
        return self.save(groups) | self._firsts.save(groups)

    def absorb(self, summary: State, groups: Integers) -> None:
        for channel in self.all_channels:
            states, values, at = (
                self.tables.get(channel.key, groups),
                summary[channel.key + ".values"],
                summary[channel.key + ".at"],
            )
            if self.timed:
                last = self.tables.get("time", groups)
                ewm.age(states, self.decay, np.where(last == NO_TIME, 0, at - last))
            elif not self.decay.ignore_na:
                ewm.age(states, self.decay, at)
            seen = ~np.isnan(values[:, 0])
            moved, count = states[seen], int(seen.sum())
            firsts = tuple(np.ascontiguousarray(values[seen].T))
            self._scan(channel, firsts, np.arange(count + 1), moved, np.zeros(count, np.int64) if self.timed else None)
            with np.errstate(all="ignore"):
                states[seen] = ewm.merge_states(ewm.MOMENTS_OF[channel.names[0]], moved, summary[channel.key][seen])
            self.tables.put(channel.key, groups, states)
        if self.timed:
            self.tables.put("time", groups, summary["time"])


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
