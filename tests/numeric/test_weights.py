"""The stated error bounds, for weighted windows."""

import numpy as np
import pytest

from tests import exact
from tests.exact import assert_close
from tests.kernels.test_accuracy import KINDS, hard_series
from winstat_cli import kernels
from winstat_cli.numeric.weights import shape_weights

pytestmark = pytest.mark.usefixtures("backend")
WEIGHTS = {
    "hann": shape_weights("hann", (), 200).tolist(),
    "steep": shape_weights("gaussian", (0.4,), 9).tolist(),
    "one dominates": [1e-30, 1, 1e-25],
    "holes": [3, 0, 0, 1, 2, 0],
}


def assert_within_bounds(found, row, values, weights):
    used = [(x, exact.real(weight)) for x, weight in zip(values, weights, strict=True) if x == x and weight]
    if not used:
        assert np.isnan(found["mean"][row])
        return
    xs, ws = map(list, zip(*used, strict=True))
    if not np.isfinite(xs).all():
        assert_close([found[name][row] for name in ("sum", "mean", "var")], [sum(xs), sum(xs), np.nan])
        return
    for name in ("sum", "mean"):
        size = exact.weighted(name, np.abs(xs).tolist(), None, ws)
        assert abs(found[name][row] - exact.weighted(name, xs, None, ws)) <= 1e-13 * size
    assert_close(found["var"][row], exact.weighted("var", xs, xs, ws))


@pytest.mark.sampled(2)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", WEIGHTS)
def test_bounds(kind, shape):
    x, weights = hard_series(kind, 1300), WEIGHTS[shape]
    found = kernels.rolling(x, ["sum", "mean", "var"], weights=weights, min_periods=1)
    padded = [np.nan] * (len(weights) - 1) + x.tolist()
    for row in [*range(0, len(x), 7 + len(weights)), 144, 186, 284, 651, 653, 1023, 1024, 1299]:
        assert_within_bounds(found, row, padded[row : row + len(weights)], weights)


@pytest.mark.parametrize("constant", [0.1, -1e15 / 3, 0.0])
def test_a_constant_is_its_own_mean(constant):
    x = np.where(np.random.default_rng(0).random(900) < np.repeat([0, 0.3], 450), np.nan, constant)
    found = kernels.rolling(x, ["mean", "var"], window=150, win_type="hamming", min_periods=2)
    assert (found["mean"][1:] == constant).all()
    assert (found["var"][1:] == 0).all()


@pytest.mark.parametrize("placement", [{}, {"center": True}, {"forward": True}, {"closed": "left"}], ids=str)
@pytest.mark.parametrize("groups", [2, 40, 900])
def test_groups_are_series_of_their_own(placement, groups):
    random = np.random.default_rng(groups)
    x, keys = random.normal(size=2500), random.integers(0, groups, 2500)
    options = {"weights": [1, 5, 2, 0, 3, 4], "min_periods": 1, **placement}
    found = kernels.rolling(x, ["mean", "std"], group_by=keys, **options)
    for key in set(keys[:20]):
        for name, alone in kernels.rolling(x[keys == key], ["mean", "std"], **options).items():
            assert_close(found[name][keys == key], alone, 1e-12, 1e-14)


def test_whole_weights_give_the_nearest_mean_of_small_integers():
    x = np.concatenate([[0, 9, 1], np.random.default_rng(0).integers(0, 10, 300)]).astype(float)
    found = kernels.rolling(x, ["mean"], weights=[1, 0, 2])["mean"]
    assert found[2] == 2 / 3
    assert_close(found[2:], (x[:-2] + 2 * x[2:]) / 3)
