"""Least squares in every kind of window, against exact arithmetic."""

import itertools
import pickle
import tracemalloc
from dataclasses import replace
from types import SimpleNamespace
from typing import NamedTuple

import mpmath
import numpy as np
import pytest

from winstat_cli.core import backend as backends
from winstat_cli.core.batch import Batch
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import Messages
from winstat_cli.core.names import result_name
from winstat_cli.core.schema import Column, Schema
from winstat_cli.numeric import ewm, summaries
from winstat_cli.numeric.bounds import FixedBounds, FreeBounds
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.spec.options import parse_options
from winstat_cli.spec.regression import MOST_REGRESSORS, fit_parts, fit_results, regressors_of
from winstat_cli.spec.request import parse_request
from winstat_cli.spec.statistics import Parameters
from winstat_cli.spec.tasks import Task, Work
from winstat_cli.spec.windows import WholeColumn
from winstat_cli.stages.commands import command_stages
from winstat_cli.stages.kernel_table import Windowed, compute
from winstat_cli.stages.plan import Plan, steps_of
from winstat_cli.stages.step import Context

pytestmark = pytest.mark.usefixtures("backend")

HOUR = 3600 * 10**6
precise = mpmath.mp.clone()
precise.dps = 80


def as_integers(values):
    """Return integers, and the power of 2 by which they give the values exactly."""
    ratios = [value.as_integer_ratio() for value in values.tolist()]
    scale = max(denominator for _, denominator in ratios)
    return np.array([numerator * (scale // denominator) for numerator, denominator in ratios], object), scale


def swept(matrix):
    """Sweep out all rows but the first. That leaves the residual squares, the coefficients and minus the inverse."""
    for at in range(1, len(matrix)):
        pivot = matrix[at, at]
        if pivot <= 0:
            return None
        column = matrix[at] / pivot
        matrix = matrix - np.outer(matrix[at], column)
        matrix[at] = matrix[:, at] = column
        matrix[at, at] = -1 / pivot
    return matrix


class Exact(NamedTuple):
    """`results` are the coefficients, the intercept, R² and the residual. The rest have y first."""

    results: np.ndarray
    tolerance: float
    means: np.ndarray
    spreads: np.ndarray
    current: np.ndarray

    @property
    def bounds(self):
        """The tolerance is the least 1 - R² of a regressor on the others."""
        error, coefficients, spreads = 1e-12 + 2e-14 / self.tolerance, self.results[:-3], self.spreads[1:]
        of_coefficients = error * max(self.spreads[0], *np.abs(coefficients) * spreads) / spreads
        of_intercept = 1e-15 * abs(self.means[0]) + of_coefficients @ (np.abs(self.means[1:]) + spreads)
        distances = np.abs(self.current - self.means)
        of_residual = 1e-15 * distances[0] + of_coefficients @ (distances[1:] + spreads)
        return np.array([*of_coefficients, of_intercept, error, of_residual])


def exact_fit(window, current, weights=None, least=1):
    """`window` has a row for each series. Returns None where there is no unique fit."""
    complete = ~np.isnan(window).any(axis=0)
    window = window[:, complete]
    if window.shape[1] < max(len(window), least) or np.isinf(window).any():
        return None
    weights, _ = as_integers(np.ones(window.shape[1]) if weights is None else weights[complete])
    integers, scales = (np.array(each, object) for each in zip(*map(as_integers, window), strict=True))
    total, sums = weights.sum(), integers @ weights
    real = np.frompyfunc(precise.mpf, 1, 1)
    moments = real(total * ((integers * weights) @ integers.T) - np.outer(sums, sums))
    moments, means = moments / (np.outer(scales, scales) * total**2), real(sums) / (scales * total)
    solved = swept(moments)
    if solved is None:
        return None
    tolerance = min(-1 / (solved.diagonal()[1:] * moments.diagonal()[1:]))
    if tolerance < 1e-50:
        return None
    coefficients, distances = solved[0, 1:], np.array([*map(precise.mpf, current)]) - means
    r2 = 1 - solved[0, 0] / moments[0, 0] if moments[0, 0] else np.nan
    results = [*coefficients, means[0] - coefficients @ means[1:], r2, distances[0] - coefficients @ distances[1:]]
    spreads = np.sqrt(moments.diagonal().astype(float))
    return Exact(np.array(results, float), float(tolerance), means.astype(float), spreads, current)


def assert_fits(found, exact, may_be_blank_below=1.1e-12):
    if exact is None or (exact.tolerance < may_be_blank_below and np.isnan(found[0])):
        assert np.isnan(found).all()
        return
    assert np.array_equal(np.isnan(found), np.isnan(exact.results))
    assert not (np.abs(found - exact.results) > exact.bounds).any(), np.abs(found - exact.results) / exact.bounds
    assert not found[-2] < 0 and not found[-2] > 1


def statistics_of(count):
    coefficients, *others = fit_parts(count)
    return [*coefficients, *others]


class Job:
    """Runs all parts of a fit of the first series on the others. Results come as a matrix with a row for each row."""

    def __init__(self, command, options, series, hours=None, keys=None):
        asked = "expanding" if command == "whole" else command
        self.request = parse_request(asked, parse_options(options), [(None, "mean")])
        window = WholeColumn() if command == "whole" else self.request.bins or self.request.windows[0]
        names = tuple(f"column{number}" for number in range(len(series)))
        self.tasks = tuple(
            Task(statistic, Parameters(), names, window, result_name(f"part{number}"))
            for number, statistic in enumerate(statistics_of(len(series) - 1))
        )
        columns = dict(zip(names, map(np.ascontiguousarray, series), strict=True))
        self.batch = Batch(len(series[0]), columns, {}, None if hours is None else hours * HOUR, keys)

    def fresh(self):
        schema = Schema(tuple(Column(name, "number", has_numbers=True) for name in self.batch.numbers))
        stages = command_stages(self.request, lambda *_: Work(self.tasks))
        wanted = {task.output for task in self.tasks}
        pipeline, _ = steps_of(Plan(SimpleNamespace(schema=schema), Messages.silent()).add(*stages).stages, wanted)
        pipeline.open(self.batch[:0], wanted, Context(Calendar(10**6)))
        return pipeline

    def results(self, batches):
        numbers = Batch.drain(list(batches)).numbers
        return np.stack([numbers[task.output] for task in self.tasks], axis=1)

    def pieces(self, size):
        return [replace(self.batch[first : first + size], live=True) for first in range(0, self.batch.rows, size)]

    def at_once(self):
        return self.results(self.fresh().run([self.batch]))

    def in_batches(self, size):
        return self.results(self.fresh().run(self.pieces(size)))

    def resumed(self, size, groups):
        found, state = [], None
        for piece in self.pieces(size):
            pipeline = self.fresh()
            if state:
                pipeline.load(state, groups)
            found += pipeline.run([piece])
            state = pickle.loads(pickle.dumps(pipeline.save(groups)))
        return self.results(found)

    def in_partitions(self, size, groups):
        found, leader = [], self.fresh()
        for piece in self.pieces(size):
            summariser, worker = self.fresh(), self.fresh()
            summariser.summarise(piece)
            worker.load(leader.save(groups), groups)
            leader.absorb(summariser.summary(groups), groups)
            found += worker.run([piece])
        return self.results(found)


WINDOWS = [("rolling", {"window": 40, "min_periods": 1}), ("expanding", {}), ("ewm", {"alpha": 0.05}), ("whole", {})]
in_each_window = pytest.mark.parametrize(("command", "options"), WINDOWS, ids=[command for command, _ in WINDOWS])


def sample(seed, count, rows, level=0.0, gaps=0.0, apart=1.0):
    """The last regressor differs from a sum of the others by `apart` of its spread."""
    random = np.random.default_rng(seed)
    x = random.normal(size=(count, rows))
    x[-1] = x[:-1].sum(axis=0) / np.sqrt(max(count - 1, 1)) + apart * x[-1]
    series = np.vstack([random.normal(size=count) @ x + random.normal(size=rows), x]) + level
    series[random.random(series.shape) < gaps] = np.nan
    return series


def decayed(options, valid, hours):
    """Return the weight of each row, as of the last one."""
    weights, since, alpha = np.zeros(len(valid)), 1.0, options.get("alpha")
    for row, is_valid in enumerate(valid):
        if alpha:
            decay = 1 - alpha if is_valid or not options.get("ignore_na") else 1
        else:
            decay = 0.5 ** ((hours[row] - hours[max(row - 1, 0)]) / int(options["halflife"][:-1]))
        weights, since = weights * decay, since * decay
        if is_valid:
            is_adjusted = options.get("adjust", True) or not weights.any()
            weights[row] = 1 if is_adjusted else alpha or 1 - since
            weights, since = weights if is_adjusted else weights / weights.sum(), 1.0
    return weights


def exact_at(row, command, options, series, hours=None, keys=None):
    members = np.arange(series.shape[1]) if keys is None else np.flatnonzero(keys == keys[row])
    size, is_left = options.get("window"), options.get("closed") == "left"
    if options.get("center"):
        members = members[np.abs(np.arange(len(members)) - members.searchsorted(row)) <= size // 2]
    elif command != "whole":
        members = members[members <= row - is_left]
        if is_left and "halflife" in options:
            members = members[hours[members] < hours[row]]
        if size:
            members = (
                members[-size:] if isinstance(size, int) else members[hours[members] > hours[row] - int(size[:-1])]
            )
    weights = None
    if command == "ewm":
        series = np.where(np.isinf(series), np.nan, series)
        weights = decayed(options, ~np.isnan(series[:, members]).any(axis=0), None if hours is None else hours[members])
    return exact_fit(series[:, members], series[:, row], weights, options.get("min_periods", 1))


def test_the_parts_are_plain_data():
    fit = fit_parts(MOST_REGRESSORS)
    copy = pickle.loads(pickle.dumps(fit))
    assert copy == fit == fit_parts.__wrapped__(MOST_REGRESSORS) and hash(copy) == hash(fit)
    assert len(set(statistics_of(MOST_REGRESSORS))) == MOST_REGRESSORS + 3
    assert [each.name for each in statistics_of(2)] == ["coef", "coef", "intercept", "r2", "resid"]
    assert {regressors_of(name) for name in fit_results(12).in_order} == {12}
    assert {regressors_of(name) for name in ("mean", "ols", "ols2_coef3", "ols33_r2", "2_r2")} == {None}


SHAPES = [
    ("rolling", {"window": 9, "min_periods": 1}),
    ("rolling", {"window": 9, "min_periods": 7, "closed": "left"}),
    ("rolling", {"window": 11, "min_periods": 1, "center": True}),
    ("rolling", {"window": "30h"}),
    ("expanding", {"min_periods": 6}),
    ("expanding", {"closed": "left"}),
    ("whole", {}),
    ("ewm", {"alpha": 0.1, "min_periods": 6}),
    ("ewm", {"alpha": 0.7, "ignore_na": True, "closed": "left"}),
    ("ewm", {"alpha": 0.1, "adjust": False}),
    ("ewm", {"alpha": 0.2, "adjust": False, "ignore_na": True}),
    ("ewm", {"halflife": "16h"}),
    ("ewm", {"halflife": "16h", "adjust": False}),
    ("ewm", {"halflife": "16h", "closed": "left"}),
]


@pytest.mark.parametrize("seed", range(len(SHAPES)))
def test_any_window_with_groups_and_gaps_in_any_pieces(seed):
    (command, options), rows, random = SHAPES[seed], 60, np.random.default_rng(seed)
    series = sample(seed, 1 + (seed + 2) % 3, rows, level=1e9, gaps=0.05)
    data = (series, np.cumsum(random.choice([0, 1, 1, 3], rows)), random.integers(0, 2, rows))
    job, groups = Job(command, options, *data), np.arange(2)
    runs, traits = [job.at_once(), job.in_batches(3)], job.fresh()
    if not (traits.looks_ahead or traits.holds_all_rows):
        runs += [job.resumed(17, groups), *([] if traits.cannot_split else [job.in_partitions(13, groups)])]
    assert np.isfinite(runs[0]).mean() > 0.4
    for row in range(rows):
        exact = exact_at(row, command, options, *data)
        for found in runs:
            assert_fits(found[row], exact)


def test_bins():
    series, hours = sample(0, 3, 96, level=1e9, gaps=0.03), np.arange(96)
    job = Job("resample", {"every": "1d"}, series, hours)
    wanted = [exact_fit(series[:, stop - 24 : stop], series[:, stop - 1]) for stop in (24, 48, 72, 96)]
    for run in (job.at_once(), job.in_batches(7)):
        for found, exact in zip(run, wanted, strict=True):
            assert_fits(found, exact)


@in_each_window
@pytest.mark.parametrize("level", [0, 1e9])
def test_nearly_collinear_columns_are_within_the_bound_or_blank(command, options, level):
    for seed, apart in enumerate([1e-3, 1e-5, 2e-6, 1e-6, 1e-7]):
        series = sample(seed, 2 + seed % 3, 200, level, apart=apart)
        found = Job(command, options, series).at_once()
        assert apart < 1e-5 or np.isfinite(found[20:]).all()
        assert apart > 1e-7 or np.isnan(found[20:]).all()
        for row in (30, 111, 199):
            assert_fits(found[row], exact_at(row, command, options, series), 2e-12 + (level * 2.0**-50) ** 2)


@in_each_window
@pytest.mark.parametrize(("level", "spread"), [(0, 1), (1e9, 1), (1e9, 1e-4), (1e9, 1e6)])
def test_collinear_columns_are_blank(command, options, level, spread):
    unrounded = spread * np.random.default_rng(0).normal(size=(4, 300))
    y, a, b, c = level + unrounded
    cases = [(a, 2 * a), (a, a), (a, 0.1 * a + 3), (a, b, a + b), (a - b, c, a, b), (a, 1e-3 * b, a + 1e-3 * b)]
    cases += [(a, unrounded[1]), (a, np.full(300, level + 0.1)), (np.zeros(300),), (a + b / 3 - c * 0.7, a, b, c)]
    for regressors in cases:
        assert np.isnan(Job(command, options, (y, *regressors)).at_once()).all()


@pytest.mark.parametrize(("command", "options"), [("expanding", {}), ("ewm", {"alpha": 1e-4}), ("whole", {})])
def test_dummies_that_add_up_to_1_stay_blank_over_many_rows(command, options):
    rows = np.arange(200_000)
    dummies = [(rows % 3 == each).astype(float) for each in range(3)]
    assert np.isnan(Job(command, options, (np.sin(rows), *dummies)).in_batches(30_000)).all()


@pytest.mark.parametrize(("command", "options"), [("expanding", {}), ("ewm", {"alpha": 1e-9})])
def test_rounding_does_not_pile_up_over_batches(command, options):
    """The first rows are so large that each later batch adds less than the last place of a co-moment."""
    series = sample(0, 2, 1200)
    series[:, :4] = 5e8 * np.array([[1, -1, 1, -1], [1, -1, 0, 0], [0, 0, 1, -1]])
    series[0, 4:] = 0
    found = Job(command, options, series).resumed(8, np.arange(1))
    np.testing.assert_allclose(found[-1, :2], exact_at(1199, command, options, series).results[:2], rtol=1e-15)


def test_rows_of_no_weight_give_a_constant_no_spread():
    series, hours = 1000 * sample(0, 1, 60), np.arange(60) // 4
    series[1, ::4] = 0.3
    job = Job("ewm", {"halflife": "16h", "adjust": False}, series, hours)
    for found in (job.at_once(), job.in_batches(3), job.in_partitions(13, np.arange(1))):
        assert np.isnan(found).all()


@in_each_window
def test_scales_change_no_blank(command, options):
    series = sample(0, 3, 150, level=100, gaps=0.02, apart=1e-4)
    series[3, :60] = series[1, :60] + series[2, :60]
    plain = Job(command, options, series).at_once()
    for scales in ([1e50, 1e-50, 1, 1e50], [1e-50, 1e50, 1e-50, 1], [1e-50] * 4):
        scaled = series * np.array(scales)[:, None]
        found = Job(command, options, scaled).at_once()
        assert np.array_equal(np.isnan(found), np.isnan(plain))
        assert_fits(found[-1], exact_at(149, command, options, scaled))


@in_each_window
def test_a_constant_y_has_a_fit_but_no_r2(command, options):
    series = sample(0, 2, 50, level=1e9)
    series[0] = 1e9 + 0.1
    found = Job(command, options, series).at_once()
    np.testing.assert_array_equal(found[2:], np.tile([0, 0, 1e9 + 0.1, np.nan, 0], (48, 1)))


@in_each_window
@pytest.mark.parametrize("column", range(3))
def test_an_infinity(command, options, column):
    series = sample(column, 2, 80)
    series[column, 20] = np.inf
    found = Job(command, options, series).at_once()
    for row in (19, 20, 21, 59, 60, 79):
        assert_fits(found[row], exact_at(row, command, options, series))


@pytest.mark.parametrize("column", range(3))
def test_a_huge_value_leaves_no_trace_in_a_rolling_window_and_is_an_error_in_ewm(column):
    series = sample(0, 2, 40)
    series[column, 15], options = 1e160, {"window": 10}
    found = Job("rolling", options, series).at_once()
    assert np.isnan(found[15:25]).all()
    assert_fits(found[25], exact_at(25, "rolling", options, series))
    with pytest.raises(DataError, match="overflow"):
        Job("ewm", {"alpha": 0.1}, series).at_once()


@in_each_window
def test_the_most_regressors(command, options):
    series = sample(0, MOST_REGRESSORS, 70, level=1e9, gaps=0.001)
    assert_fits(Job(command, options, series).at_once()[-1], exact_at(69, command, options, series))


def over_bounds(series, bounds):
    data = Windowed(tuple(series), bounds, 1, Parameters())
    return np.stack(compute(statistics_of(len(series) - 1), data), axis=1)


@pytest.mark.parametrize("kind", ["fixed", "sliding", "anywhere"])
def test_long_windows(kind):
    rows, random = 12_000, np.random.default_rng(0)
    series, current = sample(1, 2, rows, level=1e9, gaps=0.02, apart=1e-3), np.arange(rows)
    if kind == "fixed":
        bounds = FixedBounds(rows, 0, rows, -8999, 1)
    elif kind == "sliding":
        bounds = FreeBounds(np.maximum(current // 2 - random.integers(0, 9, rows), 0), current + 1, current)
    else:
        bounds = FreeBounds(*np.sort(random.integers(0, rows + 1, (2, 1500)), axis=0), current[:1500])
    found = over_bounds(series, bounds)
    for row in [*random.integers(0, len(bounds), 8), 510, 511, 512, len(bounds) - 1]:
        assert_fits(found[row], exact_fit(series[:, bounds.start[row] : bounds.end[row]], series[:, row]))


def test_a_long_window_does_not_keep_the_fields_of_each_row(monkeypatch):
    monkeypatch.setattr(summaries.summary_of(fit_results(8).r2), "rows_at_once", 1024)
    rows = 50_000
    series = sample(0, 8, rows)
    tracemalloc.start()
    over_bounds(series, FixedBounds(rows, rows - 2000, rows, -40_000, 1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * series.nbytes


@in_each_window
def test_all_parts_share_one_solve(command, options, monkeypatch):
    monkeypatch.setenv("WINSTAT_BACKEND", "numpy")
    solved, solve = [], summaries.solve_fit

    def counted(regressors, moments, *others, **named):
        solved.append(moments[-1].size)
        return solve(regressors, moments, *others, **named)

    for module in (summaries, ewm):
        monkeypatch.setattr(module, "solve_fit", counted)
    Job(command, options, sample(0, 3, 80)).at_once()
    assert sum(solved) == (1 if command == "whole" else 80)


@in_each_window
def test_every_width_of_vector_gives_the_same_bits(command, options, monkeypatch):
    job, runs = Job(command, options, sample(0, 5, 101, level=1e9, gaps=0.02)), []
    for lanes in (2, 4, 8):
        monkeypatch.setattr(backends, "MOST_LANES", lanes)
        runs.append(job.at_once())
    for narrow, wide in itertools.pairwise(runs):
        np.testing.assert_array_equal(narrow, wide)
