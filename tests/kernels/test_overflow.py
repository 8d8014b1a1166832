"""Huge finite values: a result is right, or else blank or infinite by a rule that back ends and batches share."""

import math
from fractions import Fraction

import numpy as np
import pytest

from tests import exact
from tests.exact import assert_close
from tests.pipelines import pipeline_for
from winstat_cli import kernels
from winstat_cli.core.batch import Batch
from winstat_cli.core.names import result_name

pytestmark = pytest.mark.usefixtures("backend")

SIZES = [1e75, 1e77, 1e99, 1e103, 1e150, 1e154, 1e200, 1e300, 1e308]
PAIRS = ["cov", "corr", "beta"]
NAMES = ["sum", "mean", "prod", "var", "std", "sem", "zscore", "skew", "kurt", "median", "p30", "max", *PAIRS]
ROWS = 40
sweep = pytest.mark.parametrize("seed", range(2 * len(SIZES)))


@pytest.fixture
def unrefused(monkeypatch):
    """Shows what the kernels give where a job would fail."""
    monkeypatch.setattr("winstat_cli.stages.overflows._lasts", lambda task: False)


def huge_series(seed):
    """x, y and group keys."""
    random = np.random.default_rng(seed)
    x, y = random.uniform(0.5, 1.7, (2, ROWS)) * random.choice([-1, 1], (2, ROWS))
    for values, share in ((x, random.choice([0.1, 0.6])), (y, random.choice([0, 0.3]))):
        values[random.random(ROWS) < share] *= SIZES[seed % len(SIZES)]
        values[random.random(ROWS) < 0.1] = np.nan
    return x, y, random.integers(2, size=ROWS) * (seed % 2)


def rounded(value):
    return float(exact.real(value))


def by_the_rule(name, x, y):
    """The exact statistic of a window, or a blank where docs/accuracy.md says so."""
    valid = ~np.isnan(x + y * 0 if name in PAIRS else x)
    if not valid.any():
        return math.nan
    values = list(map(Fraction, x[valid]))
    if name in ("sum", "mean", "prod"):
        return rounded({"sum": sum(values), "mean": sum(values) / len(values), "prod": math.prod(values)}[name])
    m2 = exact.comoment(values, values) + (exact.comoment(y[valid], y[valid]) if name in PAIRS else 0)
    if name not in ("median", "p30", "max") and m2 >= 2 ** {"skew": 660, "kurt": 500}.get(name, 1000):
        return math.nan
    return exact.pair_statistic(name, x, y) if name in PAIRS else exact.statistic(name, x, current=x[-1])


def in_batches(command, names, options, x, y, keys, size):
    batch = Batch(len(x), {"x": x, "y": y}, {}, np.arange(len(x)) * 10**6, keys if keys.any() else None)
    pipeline = pipeline_for(command, names, options, batch[:0])
    found = Batch.drain(list(pipeline.run(batch[first : first + size] for first in range(0, len(x), size))))
    return {name: found.numbers[result_name(name)] for name in names}


def check(command, options, wanted, x, y, keys):
    for size in (ROWS, 7, 1):
        for name, found in in_batches(command, list(wanted), options, x, y, keys, size).items():
            slack = 1e-9 if name in ("skew", "kurt", "corr", "zscore") else 0
            assert_close(found, wanted[name], 1e-9, slack, (name, size))


def earlier_rows(keys):
    return [np.flatnonzero(keys[: row + 1] == keys[row]) for row in range(ROWS)]


@pytest.mark.sampled(4)
@sweep
@pytest.mark.parametrize("window", [5, "6s"])
def test_rolling(seed, window):
    x, y, keys = huge_series(seed)
    windows = [rows[-5:] if window == 5 else rows[rows > rows[-1] - 6] for rows in earlier_rows(keys)]
    wanted = {name: [by_the_rule(name, x[rows], y[rows]) for rows in windows] for name in NAMES}
    check("rolling", {"window": window, "min_periods": 1}, wanted, x, y, keys)


@pytest.mark.sampled(3)
@sweep
def test_expanding(unrefused, seed):
    x, y, keys = huge_series(seed)
    windows = earlier_rows(keys)
    wanted = {name: [by_the_rule(name, x[rows], y[rows]) for rows in windows] for name in NAMES}
    for row, rows in enumerate(windows):
        for name, total in (("sum", sum), ("mean", sum), ("prod", math.prod)):
            if math.isinf(running := total(value for value in x[rows].tolist() if not math.isnan(value))):
                wanted[name][row] = running
    check("expanding", {}, wanted, x, y, keys)


@pytest.mark.sampled(8)
@sweep
@pytest.mark.parametrize("options", [{}, {"adjust": False}, {"zero_mean": True}, {"bias": True}])
def test_ewm(unrefused, seed, options):
    x, y, keys = huge_series(seed)
    options = {"alpha": 0.3} | options
    names = ["mean", "var", "std", *PAIRS, *([] if "adjust" in options else ["sum"])]
    wanted = {name: np.empty(ROWS) for name in names}
    for name in names:
        for rows in (keys == key for key in set(keys)):
            a, b = x[rows], (y if name in PAIRS else x)[rows]
            found = exact.ewm(name, a, b, **options)
            sizes, most = np.maximum(abs(a), abs(b)), {"mean": math.inf, "sum": 1e300}.get(name, 1e150)
            if options.get("zero_mean") and name in ("cov", "beta"):
                sizes = np.sqrt(abs(b)) * np.sqrt(abs(a) if name == "cov" else np.maximum(abs(a), abs(b)))
            wanted[name][rows] = np.where(np.cumsum(sizes > most) > 0, np.nan, found)
    check("ewm", options, wanted, x, y, keys)


@sweep
def test_weights(seed):
    x, y, _ = huge_series(seed)
    x, weights = np.nan_to_num(x, nan=1), [1, 3, 2]
    wanted = {
        name: np.array([np.nan] * 2 + [exact.weighted(name, *[list(x[i : i + 3])] * 2, weights) for i in range(38)])
        for name in ("sum", "mean", "var", "std")
    }
    wanted["std"][wanted["var"] >= 2.0**1000] = wanted["var"][wanted["var"] >= 2.0**1000] = np.nan
    check("rolling", {"weights": weights}, wanted, x, y, np.zeros(ROWS, int))


@sweep
def test_matrices(seed):
    x, y, _ = huge_series(seed)
    for name in ("cov", "corr"):
        wanted = [[by_the_rule(name, a, b) for b in (x, y)] for a in (x, y)]
        assert_close(getattr(kernels, name)(np.c_[x, y]), wanted, 1e-9)


def test_changes():
    x = np.array([1e308, -1e308, -1e-300, -1e308, 1e-300])
    assert_close(kernels.pct_change(x), [np.nan, -2, -1, np.inf, -1])
    assert_close(kernels.pct_change(x, log=True), np.array([np.nan, np.nan, -608, 608, np.nan]) * math.log(10))


@pytest.mark.parametrize("window", [4, 2500, 5000])
def test_long_series_of_factors_and_terms_that_cancel(window):
    x = np.tile([2.0**1000, 2.0**1000, 2.0**-1000, 2.0**-1000], 3000)
    assert (kernels.rolling(x, "prod", window=window)[window:] == 1).all()
    x = np.tile([1e308, 1e308, -1e308, -1e308], 3000)
    assert_close(kernels.rolling(x, "sum", window=window)[window:], 0, 0, 1e295)


def test_a_long_ewm_is_blank_from_the_huge_value_on(unrefused):
    x = np.random.default_rng(0).normal(size=50_000)
    x[30_000] = 1e305
    for found in kernels.ewm(x, ["sum", "var", "corr"], other=np.arange(len(x)), alpha=0.3).values():
        assert np.isfinite(found[1:30_000]).all() and np.isnan(found[30_000:]).all()


def test_an_ewm_with_no_memory_is_blank_from_there_on_too(unrefused):
    found = kernels.ewm([1, 1e305, 2], ["mean", "var"], alpha=1, bias=True)
    assert_close([found["mean"], found["var"]], [[1, 1e305, 2], [0, np.nan, np.nan]])


@pytest.mark.parametrize("options", [{}, {"adjust": False}])
def test_an_ewm_mean_outlives_a_huge_value(options):
    x = np.random.default_rng(0).uniform(1, 2, size=50_000)
    tame = kernels.ewm(x, "mean", alpha=0.3, **options)
    x[30_000] = 1e308
    found = kernels.ewm(x, "mean", alpha=0.3, **options)
    assert (found[:30_000] == tame[:30_000]).all()
    assert_close(found[30_000:31_000], 0.3e308 * 0.7 ** np.arange(1000))
    assert_close(found[33_000:], tame[33_000:])


def test_an_ewm_mean_of_the_largest_floats():
    x = np.array([1, 1, 1, -1, -1, 1, 0, 1]) * np.finfo(float).max
    for size in (8, 1):
        found = in_batches("ewm", ["mean"], {"alpha": 0.3}, x, x, np.zeros(8, int), size)
        assert_close(found["mean"], exact.ewm("mean", x, alpha=0.3))


@pytest.mark.sampled(4)
@sweep
@pytest.mark.parametrize(("command", "options"), [("rolling", {"window": 5, "min_periods": 1}), ("expanding", {})])
def test_trends_and_deviations(seed, command, options):
    x, y, keys = huge_series(seed)
    windows = [x[rows[-options.get("window", ROWS) :]] for rows in earlier_rows(keys)]
    check(command, options, {"mad": [exact.statistic("mad", each) for each in windows]}, x, y, keys)
    for size in (ROWS, 7, 1):
        slopes = in_batches(command, ["slope"], options, x, y, keys, size)["slope"]
        for found, window in zip(slopes, windows, strict=True):
            largest = np.fmax.reduce(abs(window), initial=0)
            wanted = np.nan if largest > 1e260 else exact.placed_statistic("slope", window, range(len(window)))
            assert_close(found, wanted, 0, 1e-14 * largest)


def table(*values):
    return "time,y,x\n" + "".join(f"2024-01-01 0{row}:00,{row * row},{x}\n" for row, x in enumerate(values))


COMMANDS = [
    *("rolling -w 2 sum", "rolling -w 3 cov", "rolling -w 3h var", "rolling -w 4 kurt", "rolling -w 2 prod"),
    *("expanding mean", "expanding std", "ewm --span 3 sum", "ewm --span 3 --zero-mean var", "cov", "corr"),
    *("pct-change --diff", "rolling -w 1 max --freq 2h --how sum", "rolling -w 2 slope", "expanding slope --per 1h"),
]


@pytest.mark.parametrize("command", COMMANDS)
def test_one_message_names_the_column(winstat, command):
    """An overflow that would outlast its value is an error."""
    lasts = command.startswith(("ewm", "expanding mean"))
    said = winstat(command, table(1e308, 1e308, -1e308, 1.5), status=int(lasts)).err
    assert said.count("overflow") == 1 and 'column "x": values up to 1e+308' in said


def test_a_lasting_overflow_is_an_error_from_python_too():
    with pytest.raises(ValueError, match="overflow var, for all later rows"):
        kernels.ewm([1e200, 1, 3], "var", alpha=0.5)
    with pytest.raises(ValueError, match="overflow prod, for all later rows"):
        kernels.expanding([1e200, 1e200, 1e-200], "prod")


@pytest.mark.parametrize("command", COMMANDS)
def test_an_infinity_is_no_overflow(winstat, command):
    assert "overflow" not in winstat(command, table(1e60, "inf", 2.5, "-inf")).err


@pytest.mark.parametrize(
    "command",
    ["rolling -w 2 mean", "rolling -w 2 median,mad", "corr --method spearman", "ewm --span 3 mean --min-periods 2"],
)
def test_no_warning_where_the_results_are_right(winstat, command):
    assert "overflow" not in winstat(command, table(1e308, 1e308, -1e308, 1.5)).err


@pytest.mark.parametrize(
    ("command", "safe", "beyond"),
    [
        ("rolling -w 4 var", 3e150, 4e150),
        ("rolling -w 4 cov", 3e150, 4e150),
        ("rolling -w 4 skew", 2e99, 3e99),
        ("rolling -w 4 kurt", 1.5e75, 2.5e75),
        ("rolling -w 4 slope", 1e260, 2e260),
        ("ewm --span 3 std", 1e150, 2e150),
        ("ewm --span 3 --min-periods 2 sum", 1e300, 2e300),
    ],
)
def test_the_warning_starts_where_results_are_lost(winstat, unrefused, command, safe, beyond):
    """The first row is blank either way."""
    for value, is_lost in ((safe, False), (beyond, True)):
        result = winstat(command, table(1.5, 2, value, 4))
        assert (result[result.names[-1]][-1] is None) == ("overflow" in result.err) == is_lost


@pytest.mark.parametrize("command", ["pct-change", "pct-change --abs-base", "expanding drawdown"])
def test_a_ratio_overflows_by_a_tiny_divisor(winstat, command):
    assert "values from 1e-300 up to 1e+10 in size overflow" in winstat(command, table(1e-300, -1e10, 0, "")).err
    result = winstat(command, table(0, -1e200, 2.5))
    assert result[result.names[-1]][1] == -math.inf and "overflow" not in result.err


def test_an_infinite_term_beside_a_large_one_is_no_overflow(winstat):
    assert "overflow" not in winstat("rolling -w 2 sum", table(1e300, "inf", 2.5)).err
