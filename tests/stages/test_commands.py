"""Columns, windows and options, on tables small enough to check by hand."""

import math
from pathlib import Path

import pytest

from tests.running import table

pytestmark = pytest.mark.twins

_ = None
WIDE = 'name,a,"b,c",n\np,1,10,5\nq,2,30,6\nr,4,20,7\n'


def timed(times):
    """Values are powers of two, so that a sum shows which rows it holds."""
    return table("t,x", [(time, 2**row) for row, time in enumerate(times.split())])


def series(values):
    return table("id,x", [("r", value) for value in values])


@pytest.mark.parametrize(
    ("flags", "names"),
    [
        ("mean,p99.9", "name a_mean a_p99.9 b,c_mean b,c_p99.9 n_mean n_p99.9"),
        ("mean -c b,c -c ' N'", "name b,c_mean n_mean"),
        ("mean -c n,a -k a", "name a n_mean a_mean"),
        ("a:mean,b,c:sum", "name a_mean b,c_sum"),
        ("mean -g n -a --name-format {stat}({column})", "name a b,c n mean(a) mean(b,c)"),
        ("corr", "name a_b,c_corr a_n_corr b,c_n_corr"),
        ("beta,mean --with n -c a", "name a_mean a_n_beta"),
    ],
)
def test_output_names(winstat, flags, names):
    assert winstat(f"rolling -w 2 {flags}", WIDE).names == names.split()


@pytest.mark.parametrize(
    ("line", "values", "wanted"),
    [
        ("rolling -w 4 sum --center --min-periods 1", [1, 2, 4, 8], [3, 7, 15, 14]),
        ("rolling -w 2 sum --forward", [1, 2, 4], [3, 6, _]),
        ("rolling -w 2 sum --closed left", [1, 2, 4], [_, _, 3]),
        ("rolling -w 2 sum --skip-missing", [1, _, 2, 4], [_, _, 3, 6]),
        ("rolling -w 2 sum --step 2", [1, 2, 4, 8, 16], [_, 6, 24]),
        ("rolling --weights 1,3 sum", [1, 2, 4], [_, 7, 14]),
        ("rolling -w 3 --win-type triang mean", [1, 2, 7], [_, _, 3]),
        ("rolling -w 2 sum", [1, "inf", 2, 3], [_, math.inf, math.inf, 5]),
        ("rolling -w 3 zscore --closed left", [1, 2, 3, 6], [_, _, _, 4]),
        ("rolling -w 2 rank --pct --descending", [1, 2, 2], [_, 0.5, 0.75]),
        ("rolling -w 2 std --ddof 0 --annualize 4", [1, 3], [_, 2]),
        ("expanding drawdown", [2, 4, 3], [0, 0, -0.25]),
        ("expanding median", [2, 4, 9], [2, 3, 4]),
        ("expanding prod --last 1", [2, _, 9], [18]),
        ("ewm --lambda 0.5 --no-adjust --zero-mean var", [2, 4], [4, 10]),
        ("ewm --com 1 sum", [4, _, 1], [4, 2, 2]),
        ("rank --ties dense", [5, _, 5, 9], [1, _, 1, 2]),
        ("rank --method first --descending", [5, 5, 9], [2, 3, 1]),
        ("pct-change", [4, _, 5, 10], [_, _, _, 1]),
        ("pct-change --fill pad", [4, _, 5], [_, 0, 0.25]),
        ("pct-change --periods -1 --diff", [4, 7], [-3, _]),
        ("pct-change --abs-base", [-4, -2], [_, 0.5]),
        ("pct-change --log", [1, 2], [_, math.log(2)]),
    ],
)
def test_row_windows(winstat, line, values, wanted):
    result = winstat(line, series(values))
    assert result[result.names[-1]] == wanted


@pytest.mark.parametrize(
    ("flags", "times", "wanted"),
    [
        ("-w 2d", "2024-01-01 2024-01-02 2024-01-02 2024-01-04", [1, 3, 7, 8]),
        ("-w 2d --closed left", "2024-01-01 2024-01-02 2024-01-02", [_, 1, 1]),
        ("-w '2 days' --min-periods 1d", "2024-01-01 2024-01-02", [_, 3]),
        ("-w 1mo", "2024-02-29 2024-03-01 2024-03-29 2024-03-31", [1, 3, 6, 14]),
        ("-w 1y", "2023-02-28 2023-03-01 2024-02-29", [1, 3, 6]),
        ("-w 2B", "2024-01-04 2024-01-05 2024-01-08", [1, 3, 6]),
        ("-w 1d", "2024-03-30T11:00Z 2024-03-31T10:00Z", [1, 3]),
        ("-w 1d --tz Europe/Paris", "2024-03-30T11:00Z 2024-03-31T10:00Z", [1, 2]),
        ("-w 1h --tz Europe/Paris", "2024-03-31T01:45 2024-03-31T03:15", [1, 3]),
        ("-w 2d", "2024-01-03 2024-01-02 2024-01-01", [3, 6, 4]),
        ("-w 2", "2024-01-03 2024-01-02 2024-01-01", [3, 6, _]),
        ("-w 2 --order file", "2024-01-03 2024-01-02 2024-01-01", [_, 3, 6]),
        ("-w 2d --order time", "2024-01-02 2024-01-03 2024-01-01", [5, 3, 4]),
        ("-w 2 --order time --last 1", "2024-01-02 2024-01-03 2024-01-01", [3]),
        ("-w 2 --last 1", "2024-01-03 2024-01-02 2024-01-01", [3]),
        ("-w 1 --freq 1d --how sum", "2024-01-01T01:00 2024-01-01T02:00 2024-01-03T00:00", [3, 0, 4]),
        ("-w 1 --freq 1mo", "2024-03-02 2024-01-31 2024-01-01", [1, _, 3]),
        ("-w 1 --freq 1w --how count", "2024-01-07 2024-01-08 2024-01-14", [1, 2]),
    ],
)
def test_time_windows(winstat, flags, times, wanted):
    assert winstat(f"rolling sum {flags}", timed(times))["x_sum"] == wanted


def test_time_in_other_commands(winstat):
    data = timed("2023-01-01 2023-06-01 2024-01-05 2024-06-01")
    assert winstat("pct-change --periods 1y", data)["x_pct_change"] == [_, _, 3, 3]
    assert winstat("ewm --halflife 1d sum", timed("2024-01-01 2024-01-03"))["x_sum"] == [1, 2.25]


def test_bins_in_groups(winstat):
    data = "k,t,x\na,2024-01-01 09:10,1\nb,2024-01-01 09:20,5\na,2024-01-01 09:30,3\na,2024-01-01 10:00,7\n"
    assert winstat("expanding mean,max --freq 1h -g k", data).rows[1:] == [
        ["a", "2024-01-01 09:00:00", "2", "3"],
        ["b", "2024-01-01 09:00:00", "5", "5"],
        ["a", "2024-01-01 10:00:00", "4.5", "7"],
    ]
    assert "--how" in winstat("expanding sum --freq 1h", data).err
    assert winstat("expanding sum --freq 1h -g k", "k,t,x\n".replace("t", "date")).rows == [["k", "date", "x_sum"]]


def test_groups(winstat):
    data = "k,j,x\na,u,1\n,u,2\na,v,4\n,u,8\na,u,16\né,u,32\ne\u0301,u,64\n"
    assert winstat("expanding sum -g k,j", data)["x_sum"] == [1, 2, 4, 10, 17, 32, 96]
    assert winstat("expanding sum -g k --last 1", data)["x_sum"] == [10, 21, 96]
    assert winstat("expanding sum -g k --step 2", data)["x_sum"] == [1, 2, 21, 32]
    assert winstat("rank -g k", data)["x_rank"] == [1, 1, 2, 2, 3, 1, 2]


def test_time_that_steps_back(winstat):
    data = "k,t,x\na,2024-01-01,1\na,2024-01-02,2\nb,2024-01-01,4\nb,2024-01-02,8\n"
    assert "-g k" in winstat("rolling -w 2d sum", data, status=1).err
    assert winstat("rolling -w 2d sum -g k", data).err == ""
    falling = [(f"{year}-01-01", 1) for year in [*range(9000, 3000, -1), 9500]]
    assert "line 6002: time steps forward" in winstat("rolling -w 2 sum", table("t,x", falling), status=1).err


@pytest.mark.parametrize(
    ("line", "values", "warning"),
    [
        ("pct-change", [1, -2, 3, 0, 1], 'line 4, column "x": the base is -2'),
        ("ewm --span 2 mean", [1, "inf", "inf"], "line 3"),
        ("rolling -w 5 mean", [1, 2, 3, _] * 9, "--skip-missing"),
    ],
)
def test_one_warning(winstat, line, values, warning):
    error = winstat(line, series(values)).err
    assert warning in error and error.count("warning") == 1


def test_rank_across_rows(winstat):
    assert winstat("rank --axis 1", WIDE).floats()[0] == ["p", 1, 3, 2]


def test_listing_windows(winstat):
    assert winstat("rolling -w 2 windows", "id,x\na,1.0\nb,2\n").out == "window,id,x\n0,a,1.0\n1,a,1.0\n1,b,2\n"


def test_own_functions_and_bounds(winstat):
    Path("mine.py").write_text(
        "def span(window): return window.max() - window.min()\n"
        "def inverse(window): return 1 / int(window[-1])\n"
        "def closeness(x, y): return (x == y).mean()\n"
        "def halves(num_values, **_): return [row // 2 * 2 for row in range(num_values)], range(1, num_values + 1)\n"
    )
    data = series([1, 4, 0, 2])
    result = winstat("rolling -w 2 span,sum --func mine.py:span --func numpy:sum", data)
    assert (result["x_span"], result["x_sum"]) == ([_, 3, 4, 2], [_, 5, 4, 2])
    compiled = winstat("rolling -w 2 apply --func mine.py:span --engine numba --engine-option nogil=true", data)
    assert compiled["x_apply"] == [_, 3, 4, 2]
    assert "line 4: the function inverse failed" in winstat("rolling -w 2 apply --func mine.py:inverse", data, 1).err
    assert winstat("corr --func mine.py:closeness", "a,b\n1,1\n2,3\n")["b"] == [0.5, 1]
    assert winstat("rolling sum --bounds-func mine.py:halves", data)["x_sum"] == [1, 5, 0, 2]
    assert winstat("rolling sum --bounds s,e", "s,e,x\n1,3,1\n0,1,2\n2,2,4\n")["x_sum"] == [6, 1, _]
    assert "line 2: the bounds 0 and 9" in winstat("rolling sum --bounds s,e", "s,e,x\n0,9,1\n", status=1).err


def test_alerts(winstat):
    data = "k,x\na,1\nb,9\na,-7\nb,2\n"
    assert winstat("rolling -w 1 sum --alert abs(x_sum)>=7", data, status=3).out == "k,x_sum\nb,9\na,-7\n"
    assert winstat("rolling -w 1 sum -g k --last 1 --alert 'x > 5' --alert x_sum==2", data, 3).out == "k,x_sum\nb,2\n"
    assert winstat("rolling -w 2 sum --last 1 --alert x_sum>0", data).out == ""
    assert winstat("rolling -w 9 sum --alert x_sum!=0", data).out == ""


@pytest.mark.parametrize(
    ("flags", "level"), [("min,max", 5), ("max,min", 5), ("max", 9), ("min", 1), ("max,min --how sum", 10)]
)
def test_what_an_alert_sees_of_a_binned_input(winstat, flags, level):
    result = winstat(
        f"expanding {flags} --freq 1d --alert x=={level}", "t,x\n2024-01-01 01:00,1\n2024-01-01 02:00,9\n", 3
    )
    assert ("each bin's mean" in result.err) == (level == 5)
