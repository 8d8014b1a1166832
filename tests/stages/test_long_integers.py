"""Integers past 2^53, where a result rests on their last digits and where it does not."""

import numpy as np
import pytest

from tests.running import table
from winstat_cli import kernels

COUNTER = table("t,k,x,y", [(f"2024-01-0{day}", "a", 12 * 10**18 + day**2 * 100 + 1, day) for day in (1, 2, 3)])
MONEY = table("t,x", [("2024-01-01", 2 * 10**16 + 1), ("2024-01-02", 3 * 10**16 + 1)])


@pytest.mark.parametrize(
    "line",
    [
        "pct-change --diff",
        "pct-change",
        "rolling -w 2 std",
        "rank",
        "corr",
        "calc 'x - x.shift()'",
        "calc 'x % 10'",
        "calc 'x + -x.shift()'",
        "calc 'x > x.shift()'",
        "calc '(x / 8).diff()'",
        "calc y --where 'x == y'",
        "rolling -w 2 d:mean --let 'z = x; d = z.diff()'",
        "pct-change --diff --let 'z = x * 1' -c z",
        "pct-change --diff --freq 1d",
        "resample 1d x:max,x:min --only 'x_max - x_min > 0'",
        "pct-change --diff --pivot k -c x",
    ],
)
def test_a_result_that_rests_on_the_last_digits_is_refused(run_here, line):
    assert "2^53" in run_here(line, COUNTER, status=1).err


@pytest.mark.parametrize("line", ["rolling -w 2 mean,max", "calc 'x / 8'", "calc 'y.diff() + (x > 5)'"])
def test_a_level_is_right_to_its_precision(run_here, line):
    assert "warning" in run_here(line, COUNTER).err


def test_a_ratio_of_values_that_differ_early_is_right(run_here):
    assert run_here("pct-change", MONEY)["x_pct_change"] == [None, 0.5]


def test_a_far_value_hides_no_close_ones(run_here):
    assert "2^53" in run_here("rolling -w 2 std -c x", COUNTER + "2024-01-04,a,0,4\n", status=1).err


def test_the_ways_out_work(run_here):
    assert run_here("pct-change --diff --let 'x = x.astype(\"float\")'", MONEY)["x_diff"] == [None, 1e16]
    assert run_here("calc 'z = y' --where 'x.astype(\"str\") == \"12000000000000000401\"'", COUNTER)["z"] == [2]
    assert run_here("pct-change --diff -c y", COUNTER)["y_diff"] == [None, 1, 1]


def test_from_python():
    x = np.array([2**60 + 1, 2**60 + 301])
    for call in (lambda: kernels.pct_change(x, diff=True), lambda: kernels.calc("x.diff()", {"x": x})):
        with pytest.raises(ValueError, match=r"2\^53"):
            call()
    assert kernels.rolling(x, "mean", window=2)[1] == pytest.approx(2**60 + 151, rel=1e-15)
