"""Several windows in one run give what a run for each gives."""

import random
from datetime import timedelta

import numpy as np
import pytest

from tests.exact import assert_close
from tests.histories import HEADER, history
from tests.running import table
from winstat_cli import kernels
from winstat_cli.stages import step

pytestmark = pytest.mark.twins

_ = None
DOUBLING = "t,x\n2024-01-01,1\n2024-01-02,2\n2024-01-03,4\n2024-01-07,8\n"


def test_rows_and_durations_mix_and_keep_their_own_minimum(winstat):
    result = winstat("rolling -w '2, 3d' sum,max", DOUBLING)
    assert result.names == ["t", "x_sum_2", "x_sum_3d", "x_max_2", "x_max_3d"]
    assert (result["x_sum_2"], result["x_sum_3d"]) == ([_, 3, 6, 12], [1, 3, 7, 8])


@pytest.mark.parametrize(
    ("line", "names"),
    [
        ("rolling -w 2,3 mean,cov", "a_mean_2 a_mean_3 a_b_cov_2 a_b_cov_3 b_mean_2 b_mean_3"),
        ("rolling -w 2,3 cov --pairwise", "column a_cov_2 a_cov_3 b_cov_2 b_cov_3"),
        ("rolling -w 2,2 mean -c a", "a_mean_2"),
        ("rolling -w 2 mean -c a --name-format {column}{window}", "a2"),
        ("ewm --alpha 1/14,.5 mean -c a", "a_mean_1/14 a_mean_.5"),
        ("pct-change --periods 1,-2 -c a --name-format r{window}", "r1 r-2"),
    ],
)
def test_names(run_here, line, names):
    assert run_here(line, "a,b\n1,2\n3,7\n").names == names.split()


@pytest.mark.sampled(3)
@pytest.mark.parametrize("groups", ["", "-g k"])
@pytest.mark.parametrize(
    ("job", "flag", "sizes"),
    [
        ("rolling mean,std,p90,cov", "-w", "3,40,1d,24h,1mo"),
        ("rolling sum,rank --center --min-periods 2", "-w", "3,300,2d"),
        ("rolling max --forward --min-periods 3d --step 7", "-w", "1w,7d,5"),
        ("rolling mean,corr --skip-missing --order time", "-w", "3,9"),
        ("rolling mean,zscore --win-type triang --min-periods 2", "-w", "3,9"),
        ("rolling min,mean --freq 2d --last 9", "-w", "2,10d"),
        ("ewm mean,var,beta --closed left", "--halflife", "2.5,10h,3d"),
        ("ewm std --no-adjust", "--lambda", "0.94,13/14"),
        ("pct-change --diff --fill bfill", "--periods", "1,-4,1d"),
    ],
)
def test_a_list_gives_each_windows_own_results(winstat, small_batches, monkeypatch, job, flag, sizes, groups):
    monkeypatch.setattr(step, "_RESULTS_AT_ONCE", 1)
    monkeypatch.setattr(step, "_FEWEST_ROWS_AT_ONCE", 97)
    together = winstat(f"{job} {groups} {flag} {sizes}", table(HEADER, history(random.Random(2), 600)))
    for size in sizes.split(","):
        alone = winstat(f"{job} {groups} {flag} {size} in.csv")
        results = [name for name in alone.names if name not in ("t", "k")]
        assert results and together.texts("t") == alone.texts("t")
        for name in results:
            found, wanted = (np.array(column, float) for column in (together[f"{name}_{size}"], alone[name]))
            assert_close(found, wanted, 1e-9, 1e-9, (name, size))


def test_a_fraction(winstat):
    assert winstat("ewm --alpha 1/4 --no-adjust mean", "x\n8\n4\n")["x_mean"] == [8, 7]
    assert winstat("ewm --lambda 1/4 --no-adjust mean in.csv")["x_mean"] == [8, 5]


def test_an_alert_and_a_chart_know_each_window(run_here):
    assert run_here("rolling -w 2,3 sum --alert x_sum_3>7", DOUBLING, status=3)["x_sum_2"] == [12]
    assert "never fire" in run_here("rolling -w 3,99 zscore --alert x_zscore_3>3 in.csv", status=2).err
    assert "x_mean_3" in run_here("rolling -w 2,3 mean --plot in.csv").out


def test_a_repeated_option_keeps_the_last_with_a_note(run_here):
    result = run_here("rolling -w 2 --window 3 sum -c x -c x --round 1 --round 2", DOUBLING)
    assert result["x_sum"] == [_, _, 7, 14]
    assert [line.split()[2] for line in result.err.splitlines()] == ["--window", "--round"]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("rolling -w 2, sum", "lacks a value"),
        ("rolling -w 2,0 sum", "at least 1"),
        ("pct-change --periods 1,000", "a thousand as 1000"),
        ("ewm --alpha 0,5 mean", "a half as 0.5"),
        ("rolling -w 2,9 sum --min-periods 3", "window's 2 rows"),
        ("rolling -w 2,3d sum --skip-missing", "window of rows"),
        ("rolling -w 2,3 sum --weights 1,2", "--window is 3"),
        ("rolling -w 2,3 sum --name-format {column}", "{window}"),
        ("rolling -w 2,3 windows", "one --window"),
        (f"rolling -w {','.join(map(str, range(1, 1002)))} sum", "limit is 1,000"),
        ("expanding sum --name-format {window}", "no size"),
        ("ewm --alpha 1/0 mean", "as a fraction"),
        ("ewm --alpha 3/2 mean", "at most 1"),
        ("ewm --span 2,x mean", "must be a number"),
        ("pct-change --periods 1,-1 --state s", "still to come"),
    ],
    ids=lambda text: text[:50],
)
def test_refusals(run_here, line, reason):
    assert reason in run_here(line, DOUBLING, status=2).err


def test_from_python(backend):
    x, days = [1, 2, 4, 8], np.datetime64("2024-01-01") + np.array([0, 1, 2, 6])
    found = kernels.rolling(x, ["sum", "max"], window=[2, "3d", timedelta(hours=36)], times=days)
    assert list(found) == ["sum_2", "sum_3d", "sum_36h", "max_2", "max_3d", "max_36h"]
    assert_close([found["sum_2"], found["sum_3d"], found["sum_36h"]], [[np.nan, 3, 6, 12], [1, 3, 7, 8], [1, 3, 6, 8]])
    assert_close(kernels.ewm([8, 4], "mean", alpha=["1/4", 0.5], adjust=False)["mean_1/4"], [8, 7])
    changes = kernels.pct_change(np.c_[x, x], periods=np.array([1, 2]), diff=True, group_by=[0, 0, 0, 1])
    assert list(changes) == ["diff_1", "diff_2"]
    assert_close(changes["diff_2"], np.array([[np.nan, np.nan, 3, np.nan]] * 2).T)
    for window in ([2], (2,), range(2, 3), "2,2"):
        assert list(kernels.rolling(x, "sum", window=window)) == ["sum_2"]
