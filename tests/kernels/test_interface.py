"""What a caller from Python sees: shapes, keywords and errors."""

from datetime import timedelta

import numpy as np
import pytest

from tests.exact import assert_close
from winstat_cli import kernels
from winstat_cli.kernels.keywords import keywords_of

pytestmark = pytest.mark.usefixtures("backend")
NAN = np.nan
DAYS = np.array(["2024-01-01", "2024-01-02", "2024-01-04"], "datetime64[D]")


def test_the_public_names():
    assert dir(kernels) == [
        "calc",
        "corr",
        "cov",
        "ewm",
        "expanding",
        "iter_windows",
        "pct_change",
        "rank",
        "resample",
        "rolling",
    ]


@pytest.mark.parametrize(
    "x", [[1, 2, 4], np.array([1, 0, 2, 0, 4])[::2], np.array([1, 2, 4], "f2"), np.array([1, 2, 4], ">f8")]
)
def test_any_array_of_numbers(x):
    assert_close(kernels.rolling(x, "sum", window=np.int64(2)), [NAN, 3, 6])


def test_a_mask_is_missing_and_the_input_stays():
    x = np.ma.array([1.0, 2, 4], mask=[0, 1, 0])
    assert_close(kernels.expanding(x, "sum"), [1, 1, 5])
    assert x.data.tolist() == [1, 2, 4]


@pytest.mark.parametrize("shape", [(0,), (0, 2), (1,), (5, 1)])
def test_results_have_the_shape_of_the_input(shape):
    x = np.ones(shape)
    found = (
        kernels.rolling(x, "median", window=9),
        kernels.ewm(x, "var", span=2),
        kernels.rank(x),
        kernels.pct_change(x),
    )
    assert [each.shape for each in found] == [shape] * 4


@pytest.mark.parametrize("window", ["2d", "48h", timedelta(days=2), np.timedelta64(48, "h")])
def test_durations(window):
    assert_close(kernels.rolling([1, 2, 4], "sum", window=window, times=DAYS), [1, 3, 4])
    assert_close(kernels.rolling([4, 2, 1], "sum", window=window, times=DAYS[::-1], order="time"), [4, 3, 1])


def test_numba_agrees_with_python():
    def spread(window):
        window.sort()
        return window[-1] - window[0]

    for engine in ("python", "numba"):
        assert_close(kernels.rolling([3, 1, 6, 2], "apply", window=2, func=spread, engine=engine), [NAN, 2, 5, 4])


def test_a_hundred_thousand_keys():
    keys = np.tile(np.arange(100_000), 3)
    found = kernels.rolling(np.arange(300_000), "sum", window=2, group_by=keys)
    assert_close(found, np.where(np.arange(300_000) < 100_000, NAN, 2 * np.arange(300_000) - 100_000))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: kernels.rolling([1], "mean"), "needs a window"),
        (lambda: kernels.rolling([1], "mean", window=2, min_periods=3), "min_periods 3 is more"),
        (lambda: kernels.rolling([1], "mean", window=1.5), "whole number"),
        (lambda: kernels.rolling([1], "mean", window=2, step=1.5), "step must be a whole number"),
        (lambda: kernels.rolling([1], "mean", window=2, center="no"), "center must be True or False"),
        (lambda: kernels.rolling([1], "mean", window=[]), "lacks a value"),
        (lambda: kernels.rolling([1], "mean", bounds=3), "two arrays"),
        (lambda: kernels.rolling([1], "apply", window=2, func=3), "func must be a function"),
        (lambda: kernels.pct_change([1], fill="pad", fill_limit="many"), "fill_limit must be a whole number"),
        (lambda: kernels.ewm([1], "mean", span={2}), "span must be a number"),
        (lambda: kernels.corr([[1, 2]], min_periods="2d"), "number of rows"),
        (lambda: kernels.rolling([1], "mean", window="1d"), "needs times"),
        (lambda: kernels.rolling([1, 2, 3], "mean", window="1d", times=DAYS[::-1], order="file"), "row 1"),
        (lambda: kernels.ewm([1], "mean", span=2, lambda_=0.5), "span and lambda_"),
        (lambda: kernels.ewm([1, 2], "cov", span=2, other=[1]), "1 rows where 2"),
        (lambda: kernels.rank(np.ones((2, 2, 2))), "a series in each column"),
        (lambda: kernels.expanding([1, 0], "apply", func=lambda w: 1 / int(w[-1])), "row 1.*ZeroDivisionError"),
    ],
)
def test_errors_name_keywords(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_keywords_take_what_their_flags_take():
    assert_close(kernels.pct_change([4, NAN, 5], fill="ffill"), [NAN, 0, 0.25])
    assert_close(kernels.pct_change([4, NAN, 5], fill="bfill"), [NAN, 0.25, 0])
    assert_close(kernels.rank([[5, 3]], axis="1"), [[2, 1]])
    assert len(list(kernels.iter_windows([1, 2], center=False, window=None))[1]) == 2
    assert_close(kernels.rolling([1, 2, 4], "sum", weights="1,3"), [NAN, 7, 14])


@pytest.mark.parametrize(
    "value",
    [1.5, -1, NAN, "x", "", [], [[1]], {}, object(), np.ones(2), np.timedelta64("NaT")],
    ids=lambda value: type(value).__name__,
)
@pytest.mark.parametrize(
    ("function", "usual", "command"),
    [
        (kernels.rolling, {"stats": "var", "window": 2}, "rolling"),
        (kernels.ewm, {"stats": "var", "span": 2}, "ewm"),
        (kernels.pct_change, {}, "pct-change"),
    ],
)
def test_any_value_gives_a_result_or_a_value_error(function, usual, command, value):
    faults = {}
    for name in keywords_of(command):
        try:
            function([1, 2, 4], **usual | {"times": DAYS, name: value})
        except Exception as error:
            faults[name] = type(error)
    assert {name: kind for name, kind in faults.items() if not issubclass(kind, ValueError)} == {}


def test_an_unknown_keyword():
    with pytest.raises(TypeError, match="span"):
        kernels.rolling([1], "mean", window=2, span=2)
