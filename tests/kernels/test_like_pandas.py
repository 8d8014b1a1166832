"""On tame data, each function means what pandas and SciPy mean."""

import itertools
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.signal

from tests.exact import assert_close
from winstat_cli import kernels
from winstat_cli.numeric.weights import shape_weights
from winstat_cli.spec.parsers import SHAPE_PARAMETERS

pytestmark = pytest.mark.usefixtures("backend")
same = partial(assert_close, relative=1e-7, absolute=1e-8)

_random = np.random.default_rng(0)
FRAME = pd.DataFrame(np.where(_random.random((300, 3)) < 0.1, np.nan, _random.normal(10, 2, (300, 3))))
X, Y, TIED = FRAME[0], FRAME[1], FRAME.round()
KEYS = _random.integers(0, 3, 300)
TIMES = pd.DatetimeIndex(np.datetime64("2024-01-01", "s") + np.cumsum(_random.integers(0, 4, 300)) * 3600)
NAMES = ["count", "sum", "mean", "var", "std", "skew", "kurt", "min", "max", "median", "first", "last", "nunique"]


@pytest.mark.parametrize(
    ("window", "center", "closed", "min_periods"),
    list(itertools.product([6, 7, "9h"], [False, True], ["right", "left", "both", "neither"], [1, 4])),
)
def test_rolling(window, center, closed, min_periods):
    options = {"window": window, "center": center, "closed": closed, "min_periods": min_periods}
    theirs, found = X.set_axis(TIMES).rolling(**options), kernels.rolling(X, NAMES, times=TIMES, **options)
    for name in NAMES:
        same(found[name], getattr(theirs, name)(), context=name)


@pytest.mark.parametrize("window", [3, 40])
def test_groups_and_several_columns(window):
    for name in ("std", "median", "sum"):
        theirs = getattr(FRAME.groupby(KEYS).rolling(window, min_periods=2), name)().droplevel(0).sort_index()
        same(kernels.rolling(FRAME, name, window=window, min_periods=2, group_by=KEYS), theirs)
    theirs = FRAME.groupby(KEYS).ewm(span=window).var().droplevel(0).sort_index()
    same(kernels.ewm(FRAME, "var", span=window, group_by=KEYS), theirs)


def test_expanding():
    found = kernels.expanding(X, NAMES, min_periods=5)
    for name in NAMES:
        same(found[name], getattr(X.expanding(5), name)(), context=name)


def test_forward_step_and_functions():
    ahead = pd.api.indexers.FixedForwardWindowIndexer(window_size=5)
    same(kernels.rolling(X, "max", window=5, forward=True, min_periods=1), X.rolling(ahead, min_periods=1).max())
    same(kernels.rolling(X, "mean", window=4, step=3), X.rolling(4, step=3).mean())
    same(
        kernels.rolling(X, "apply", window=4, min_periods=2, func=np.nanmax), X.rolling(4, 2).apply(np.nanmax, raw=True)
    )
    for ours, theirs in zip(kernels.iter_windows(X, window=3, center=True), X.rolling(3, center=True), strict=True):
        same(ours, theirs)


@pytest.mark.parametrize("interpolation", ["linear", "lower", "higher", "midpoint", "nearest"])
def test_quantiles(interpolation):
    found = kernels.rolling(X, "quantile", window=11, min_periods=1, quantile=0.25, interpolation=interpolation)
    same(found, X.rolling(11, 1).quantile(0.25, interpolation))


@pytest.mark.parametrize("ties", ["average", "min", "max", "first", "dense"])
@pytest.mark.parametrize(("descending", "pct"), [(False, False), (True, True)])
def test_ranks(ties, descending, pct):
    ours, theirs = (
        {"ties": ties, "descending": descending, "pct": pct},
        {"method": ties, "ascending": not descending, "pct": pct},
    )
    same(kernels.rank(TIED, **ours), TIED.rank(**theirs))
    same(kernels.rank(TIED, axis=1, **ours), TIED.rank(axis=1, **theirs))
    same(kernels.rank(TIED, group_by=KEYS, **ours), TIED.groupby(KEYS).rank(**theirs))
    if ties not in ("first", "dense"):
        same(kernels.rolling(TIED, "rank", window=9, min_periods=3, **ours), TIED.rolling(9, 3).rank(**theirs))


@pytest.mark.parametrize("decay", [{"com": 2.5}, {"span": 7}, {"halflife": 10}, {"alpha": 0.3}])
@pytest.mark.parametrize(("adjust", "ignore_na"), list(itertools.product([True, False], repeat=2)))
def test_ewm(decay, adjust, ignore_na):
    options = decay | {"adjust": adjust, "ignore_na": ignore_na, "min_periods": 3}
    theirs = X.ewm(**options)
    for name in ("mean", "var", "std", *["sum"] * adjust):
        same(kernels.ewm(X, name, **options), getattr(theirs, name)(), context=name)
    same(kernels.ewm(X, "var", bias=True, **options), theirs.var(bias=True))
    for name in ("cov", "corr"):
        same(kernels.ewm(X, name, other=Y, **options), getattr(theirs, name)(Y), context=name)


def test_ewm_on_times():
    same(kernels.ewm(X, "mean", halflife="5h", times=TIMES), X.ewm(halflife="5h", times=TIMES).mean())


@pytest.mark.parametrize("name", ["cov", "corr"])
def test_pairs(name):
    same(kernels.rolling(X, name, other=Y, window=9, min_periods=4), getattr(X.rolling(9, 4), name)(Y))
    matrices = getattr(FRAME.expanding(4), name)().to_numpy().reshape(-1, 3, 3)
    same(kernels.expanding(FRAME, name, min_periods=4), matrices)
    same(getattr(kernels, name)(FRAME), getattr(FRAME, name)())
    same(getattr(kernels, name)(FRAME, complete=True), getattr(FRAME.dropna(), name)())
    same(getattr(kernels, name)(FRAME, min_periods=255), getattr(FRAME, name)(min_periods=255))


@pytest.mark.parametrize("method", ["pearson", "spearman", "kendall"])
def test_correlation_methods(method):
    same(kernels.corr(TIED, method=method), TIED.corr(method))
    same(kernels.corr(TIED, other=X, method=method), TIED.corrwith(X, method=method))
    same(kernels.corr(TIED, method=method, group_by=KEYS), TIED.groupby(KEYS).corr(method).to_numpy().reshape(3, 3, 3))
    same(kernels.corr(FRAME.T, other=TIED.T, method=method, axis=1), FRAME.corrwith(TIED, method=method))


@pytest.mark.parametrize("periods", [1, 3, -2])
def test_changes(periods):
    same(kernels.pct_change(FRAME, periods=periods), FRAME.pct_change(periods))
    same(kernels.pct_change(X, periods=periods, diff=True), X.diff(periods))
    same(kernels.pct_change(X, periods=periods, fill="pad", fill_limit=1), X.ffill(limit=1).pct_change(periods))
    same(kernels.pct_change(X, periods=periods, fill="backfill"), X.bfill().pct_change(periods))


@pytest.mark.parametrize("how", ["mean", "max", "median", "last"])
@pytest.mark.parametrize("freq", ["2h", "1D"])
def test_resampling(freq, how):
    theirs = getattr(X.set_axis(TIMES).resample(freq), how)().rolling(3, 1).sum()
    same(kernels.rolling(X, "sum", window=3, min_periods=1, times=TIMES, freq=freq, how=how), theirs)


@pytest.mark.parametrize("name", SHAPE_PARAMETERS)
@pytest.mark.parametrize("size", [1, 3, 8, 31])
def test_window_shapes(name, size):
    parameters = (0.7, 2.5)[: len(SHAPE_PARAMETERS[name])]
    if name == "slepian":
        theirs = np.ravel(scipy.signal.windows.dpss(size, 0.7 * size / 4))
        theirs = theirs / theirs.max()
    else:
        theirs = getattr(scipy.signal.windows, name)(size, *([None, 0.7] if name == "exponential" else parameters))
    assert_close(shape_weights(name, parameters, size), theirs, 1e-9, 1e-14)


@pytest.mark.parametrize("alpha", [0, 0.25, 1])
def test_the_ends_of_tukeys_range(alpha):
    assert_close(shape_weights("tukey", (alpha,), 9), scipy.signal.windows.tukey(9, alpha), 1e-9, 1e-14)


@pytest.mark.parametrize("na_option", ["top", "bottom"])
@pytest.mark.parametrize("ties", ["average", "min", "max", "first", "dense"])
@pytest.mark.parametrize(("descending", "pct"), [(False, False), (True, True)])
def test_ranks_of_missing_values(na_option, ties, descending, pct):
    # One group has only missing values, and one has none.
    keys = np.where(np.arange(300) < 100, np.where(TIED[0].isna(), -1, 7), KEYS)
    ours = partial(kernels.rank, TIED, ties=ties, descending=descending, pct=pct, na_option=na_option)
    theirs = {"method": ties, "ascending": not descending, "pct": pct, "na_option": na_option}
    same(ours(), TIED.rank(**theirs))
    same(ours(axis=1), TIED.rank(axis=1, **theirs))
    same(ours(group_by=keys), TIED.groupby(keys).transform(lambda column: column.rank(**theirs)))


def test_weighted_windows():
    theirs = X.rolling(5, 3, center=True, win_type="gaussian")
    for name in ("sum", "mean"):
        found = kernels.rolling(X, name, window=5, min_periods=3, center=True, win_type="gaussian:2")
        same(found, getattr(theirs, name)(std=2))
