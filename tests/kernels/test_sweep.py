"""Seeded mixes of options against the exact reference, whole, in batches and in partitions."""

import itertools
import random
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

from tests import exact
from tests.exact import assert_close
from tests.pipelines import pipeline_for
from winstat_cli import kernels
from winstat_cli.core.batch import Batch
from winstat_cli.core.names import result_name
from winstat_cli.spec.statistics import STATISTICS, find_statistic

pytestmark = pytest.mark.usefixtures("backend")

# The others need an option or more than their window's rows. They have tests of their own.
NEED_MORE = ("quantile", "apply", "windows", "tailmean", "ols", "increase", "integral", "twmean")
NAMES = [name for name in STATISTICS if name not in NEED_MORE] + ["p30"]
EWM_NAMES = [name for name in NAMES if find_statistic(name).in_ewm]


def inputs_of(statistic):
    return () if statistic.of_rows else ("x", "y") if statistic.of_pair else ("x",)


def as_floats(results):
    """Times become their microseconds, which a float holds exactly."""
    return np.where(np.isnat(results), np.nan, results.view(np.int64)) if results.dtype.kind == "M" else results


class Case:
    def __init__(self, seed):
        self.random = pick = random.Random(seed)
        self.rows = pick.choice([1, 7, 40, 70])
        gaps = pick.choice([0, 0.1, 0.6])
        self.x, self.y = (
            np.array(
                [
                    np.nan if pick.random() < gaps else pick.randint(1, 9) + pick.choice([0.0, 0.3])
                    for _ in range(self.rows)
                ]
            )
            for _ in "xy"
        )
        keys = [pick.randrange(pick.choice([2, 6])) for _ in range(self.rows)]
        self.keys = pick.choice([None, np.array(keys), np.sort(keys)])
        hours = np.cumsum([pick.choice([0, 0, 1, 5, 13, 24, 200]) for _ in range(self.rows)])
        self.times = [datetime(2024, 1, 26) + timedelta(hours=int(hour)) for hour in hours]
        self.data = {"times": np.array(self.times, "datetime64[us]"), "group_by": self.keys}

    def group_of(self, row):
        return [each for each in range(self.rows) if self.keys is None or self.keys[each] == self.keys[row]]

    def statistic(self, name, row, members, least, ddof=1):
        if name in ("cov", "corr", "beta"):
            return exact.pair_statistic(name, self.x[members], self.y[members], least, ddof)
        if name in ("idxmax", "idxmin"):
            return exact.placed_statistic(name, self.x[members], self.data["times"][members].view(np.int64), least)
        if name in ("argmax", "argmin", "slope"):
            group = self.group_of(row)
            places = [group.index(each) - group.index(row) for each in members]
            return exact.placed_statistic(name, self.x[members], places, least)
        return exact.statistic(name, self.x[members], least, ddof, self.x[row], row in members)

    def slope_in_time(self, members, least):
        """For each 90 minutes."""
        minutes = self.data["times"][members].astype("datetime64[m]").view(np.int64)
        return 90 * exact.placed_statistic("slope", self.x[members], minutes, least)

    def check_splits(self, command, names, options, whole):
        """Batches down to one row, and partitions summarised apart, give what one call gives."""
        batch = Batch(self.rows, {"x": self.x, "y": self.y}, {}, self.data["times"].view(np.int64), self.keys)
        size = self.random.choice([1, 1, 3, 16])

        def fresh():
            return pipeline_for(command, names, options, batch[:0])

        def check(batches):
            found = Batch.drain(batches).numbers
            for name in names:
                slack = 0 if whole[name].dtype.kind == "M" else 1e-11
                assert_close(found[result_name(name)], as_floats(whole[name]), slack, slack, (name, options))

        check(stream(fresh(), batch, size))
        if fresh().holds_all_rows or fresh().cannot_split:
            return
        cuts = sorted({0, self.rows, *(self.random.randrange(self.rows) for _ in range(6))})
        parts = []
        for first, stop in itertools.pairwise(cuts):
            part = batch[first:stop]
            groups, codes = (
                (np.zeros(1, int), None) if self.keys is None else np.unique(part.codes, return_inverse=True)
            )
            part, worker = replace(part, codes=codes), fresh()
            for start in range(0, part.rows, size):
                worker.summarise(part[start : start + size])
            parts.append((part, groups, worker.summary(np.arange(len(groups)))))
        leader = fresh()
        aheads = [leader.absorb_ahead(summary, groups) for _, groups, summary in parts[::-1]][::-1]
        found = []
        for (part, groups, summary), ahead in zip(parts, aheads, strict=True):
            worker = fresh()
            worker.load(leader.save(groups) | ahead, np.arange(len(groups)))
            leader.absorb(summary, groups)
            found += stream(worker, part, size)
        check(found)


def stream(pipeline, batch, size):
    """Each output is copied as it comes, so that a result which was let out before it was final would show."""
    pieces = (replace(batch[first : first + size], live=first % 5 > 0) for first in range(0, batch.rows, size))
    return [each[np.arange(each.rows)] for each in pipeline.run(pieces)]


@pytest.mark.sampled(12)
@pytest.mark.parametrize("seed", range(90))
def test_rolling(seed):
    case = Case(seed)
    pick = case.random
    window = pick.choice([1, 2, 3, 6, 11, 100, (5, "h"), (2, "d"), (7, "d"), (2, "B"), (2, "mo")])
    shape = pick.choice([{}, {}, {"center": True}, {"forward": True}])
    shape["closed"] = pick.choice([None, None, "right", "left", "both", "neither"])
    by_rows = isinstance(window, int)
    given = pick.choice([None, 0, 1, 2] if window not in (1, 2) else [None, 0])
    least = given if given is not None else window - (shape["closed"] == "neither") if by_rows else 1
    options = {
        "window": window if by_rows else "{}{}".format(*window),
        "min_periods": given,
        "ddof": pick.choice([0, 1]),
        "per": None if by_rows else "90min",
    }
    found = kernels.rolling(case.x, NAMES, other=case.y, **options, **shape, **case.data)
    windows = [exact.window_rows(row, case.group_of(row), window, case.times, **shape) for row in range(case.rows)]
    for name in NAMES:
        wanted = [case.statistic(name, row, members, least, options["ddof"]) for row, members in enumerate(windows)]
        if name == "slope" and not by_rows:
            wanted = [case.slope_in_time(members, least) for members in windows]
        assert_close(as_floats(found[name]), wanted, 1e-12, 1e-12, (name, options, shape))
    case.check_splits("rolling", NAMES, options | shape, found)


@pytest.mark.sampled(4)
@pytest.mark.parametrize("seed", range(20))
def test_skipping_gaps(seed):
    case = Case(seed)
    options = {"window": 4, "skip_missing": True, "center": bool(seed % 2), "min_periods": 2}
    names = ["mean", "median", "cov", "nunique", "mad", "maxdrawdown"]
    found = kernels.rolling(case.x, names, other=case.y, **options, **case.data)
    for name in names:
        valid = ~np.isnan(case.x + case.y if name == "cov" else case.x)
        wanted = np.full(case.rows, np.nan)
        for row in np.flatnonzero(valid):
            members = exact.window_rows(row, [each for each in case.group_of(row) if valid[each]], 4, center=seed % 2)
            wanted[row] = case.statistic(name, row, members, 2)
        assert_close(found[name], wanted, 1e-12, 1e-12)
    case.check_splits("rolling", names, options, found)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("seed", range(20))
def test_weights(seed):
    case = Case(seed)
    weights, shape = (
        [0.5, 0, 3, 1e-9],
        case.random.choice([{}, {"center": True}, {"forward": True}, {"closed": "left"}]),
    )
    options = {"weights": weights, "min_periods": 1, "ddof": seed % 2, **shape}
    names = ["sum", "mean", "var", "std"]
    found = kernels.rolling(case.x, names, **options, **case.data)
    first = -2 if "center" in shape else 0 if "forward" in shape else -4 if shape else -3
    for row in range(case.rows):
        group = case.group_of(row)
        placed = [(group.index(row) + first + k, exact.real(weight)) for k, weight in enumerate(weights)]
        used = [(case.x[group[at]], weight) for at, weight in placed if 0 <= at < len(group) and case.x[group[at]] > 0]
        xs, ws = [x for x, _ in used], [weight for _, weight in used]
        for name in names:
            assert_close(found[name][row], exact.weighted(name, xs, xs, ws, bias=not seed % 2) if used else np.nan)
    case.check_splits("rolling", names, options, found)


@pytest.mark.sampled(6)
@pytest.mark.parametrize("seed", range(20))
def test_expanding(seed):
    case = Case(seed)
    options = {"min_periods": case.random.choice([0, 1, 3, "2d"]), "closed": case.random.choice([None, "left"])}
    names = NAMES if seed % 2 else [name for name in NAMES if find_statistic(name).is_mergeable]
    found = kernels.expanding(case.x, names, other=case.y, **options, **case.data)
    by_time = options["min_periods"] == "2d"
    for name in names:
        wanted = []
        for row in range(case.rows):
            group = case.group_of(row)
            members = group[: group.index(row) + (options["closed"] is None)]
            too_early = by_time and case.times[row] - case.times[group[0]] < timedelta(2)
            wanted.append(
                np.nan if too_early else case.statistic(name, row, members, 1 if by_time else options["min_periods"])
            )
        assert_close(as_floats(found[name]), wanted, 1e-12, 1e-12, (name, options))
    case.check_splits("expanding", names, options, found)


@pytest.mark.sampled(9)
@pytest.mark.parametrize("seed", range(50))
def test_ewm(seed):
    case = Case(seed)
    pick = case.random
    rules = {
        flag: pick.random() < odds
        for flag, odds in [("adjust", 0.6), ("ignore_na", 0.4), ("bias", 0.3), ("zero_mean", 0.2)]
    }
    rules["min_periods"] = pick.choice([0, 3])
    timed, closed = pick.random() < 0.4, pick.choice([None, None, "left"])
    options = rules | ({"halflife": "64h"} if timed else {"alpha": pick.choice([0.5, 0.1])}) | {"closed": closed}
    names = [name for name in EWM_NAMES if name != "sum" or rules["adjust"]]
    found = kernels.ewm(case.x, names, other=case.y, **options, **case.data)
    for group in {tuple(case.group_of(row)) for row in range(case.rows)}:
        rows = list(group)
        hours = [(case.times[row] - case.times[0]) // timedelta(hours=1) for row in rows]
        decay = {"halflives": [hour / 64 for hour in hours]} if timed else {"alpha": options["alpha"]}
        for name in set(names) - {"zscore"}:
            wanted = exact.ewm(name, case.x[rows], case.y[rows] if STATISTICS[name].of_pair else None, **decay, **rules)
            if closed:
                wanted = [[np.nan, *wanted][hours.index(hours[k]) if timed else k] for k in range(len(rows))]
            assert_close(found[name][rows], wanted, 1e-12, 1e-12, (name, options))
    spread = found["std"] > 1e-3
    assert_close(
        found["zscore"][spread],
        (case.x - (0 if rules["zero_mean"] else found["mean"]))[spread] / found["std"][spread],
        1e-9,
        1e-9,
    )
    case.check_splits("ewm", [name for name in names if name != "zscore"], options, found)


@pytest.mark.sampled(3)
@pytest.mark.parametrize("seed", range(50))
def test_changes(seed):
    case = Case(seed)
    pick = case.random
    periods, fill = pick.choice([1, 3, -2, 0, (1, "d"), (1, "mo"), (1, "B")]), pick.choice([None, "pad", "backfill"])
    limit = pick.choice([None, 1, 2]) if fill else None
    options = {
        "periods": periods if isinstance(periods, int) else "{}{}".format(*periods),
        "fill": fill,
        "fill_limit": limit,
    }
    found = kernels.pct_change(case.x, **options, **case.data)

    def filled(group, place):
        near = group[place::-1] if fill == "pad" else group[place:] if fill else [group[place]]
        return next((case.x[row] for row in near[: (limit or case.rows) + 1] if case.x[row] > 0), np.nan)

    for row in range(case.rows):
        group = case.group_of(row)
        if isinstance(periods, int):
            base = group.index(row) - periods
        else:
            base = sum(case.times[each] <= exact.moved(case.times[row], -periods[0], periods[1]) for each in group) - 1
        wanted = filled(group, group.index(row)) / filled(group, base) - 1 if 0 <= base < len(group) else np.nan
        assert_close(found[row], wanted, 1e-12, 1e-15, options)
    case.check_splits("pct-change", ["change"], options, {"change": found})


@pytest.mark.parametrize("rows", [30, 3000])
def test_bounds_in_any_order(rows):
    random = np.random.default_rng(rows)
    x = np.where(random.random(rows) < 0.1, np.nan, random.integers(0, 50, rows))
    start, end = np.sort(random.integers(0, rows + 1, (2, rows)), axis=0)
    names = ["var", "max", "first", "median", "rank", "size", "nunique", "mad"]
    found = kernels.rolling(x, names, bounds=(start, end))
    for row in range(0, rows, rows // 15):
        for name in names:
            wanted = exact.statistic(name, x[start[row] : end[row]], 1, 1, x[row], start[row] <= row < end[row])
            assert_close(found[name][row], wanted)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("interpolation", ["linear", "lower", "higher", "midpoint", "nearest"])
@pytest.mark.parametrize("window", [4, 300, 20_000])
def test_quantiles_over_many_blocks(window, interpolation):
    random = np.random.default_rng(window)
    x = random.choice([-np.inf, np.inf, np.nan, *random.normal(size=20)], 70_000)
    found = kernels.rolling(
        x, ["quantile", "rank"], window=window, min_periods=1, quantile=0.375, interpolation=interpolation
    )
    for row in random.integers(0, len(x), 25):
        values = x[max(row - window + 1, 0) : row + 1]
        assert_close(found["quantile"][row], exact.quantile(values[~np.isnan(values)].tolist(), 0.375, interpolation))
        assert_close(found["rank"][row], exact.statistic("rank", values, current=x[row]))
