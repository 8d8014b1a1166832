"""--origin, --closed right, --fill, and --freq in calc."""

import io
import random
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from tests.exact import assert_close
from tests.running import table
from winstat_cli import kernels

GAPS = "t,x,s\n2024-01-01,,\n2024-01-02,10,a\n2024-01-06,50,b\n2024-01-07,,\n"


def readings():
    pick = random.Random(2)
    minutes = sorted(30 * pick.randrange(2000) for _ in range(400))
    return table("t,x", [(datetime(2024, 3, 6) + timedelta(minutes=each), pick.randint(1, 9)) for each in minutes])


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("closed", ["left", "right"])
@pytest.mark.parametrize(
    ("flags", "rule", "keywords"),
    [
        ("1h", "1h", {}),
        ("7h", "7h", {}),
        ("2h --origin 09:30", "2h", {"offset": "9.5h"}),
        ("7h --origin 09:30", "7h", {"offset": "9.5h"}),
        ("7h --origin '2020-02-02 01:30'", "7h", {"origin": "2020-02-02 01:30"}),
        ("1d --origin 06:00", "24h", {"offset": "6h"}),
        ("3d", "72h", {}),
        ("3d --origin 2030-01-01", "72h", {"origin": "2030-01-01"}),
        ("1w --origin 'Sun 18:00'", "168h", {"origin": "2024-03-03 18:00"}),
        ("2w --origin friday", "336h", {"origin": "2024-03-01"}),
    ],
)
def test_bins_are_those_of_pandas(run_here, flags, rule, keywords, closed):
    series = pd.read_csv(io.StringIO(data := readings()), index_col="t", parse_dates=True).x
    wanted = series.resample(rule, closed=closed, label=closed, **keywords).sum()
    found = run_here(f"resample {flags} sum --closed {closed}", data)
    assert list(pd.to_datetime(found.texts("t"))) == list(wanted.index) and found["x_sum"] == list(wanted)


@pytest.mark.parametrize(
    "period",
    ["2h --origin 09:30", "1d --origin 06:00", "1w --origin sun", "3d --origin 2024-01-02", "1mo --origin 2020-01-15"],
)
def test_reset_has_the_periods_of_resample(run_here, period):
    counts = run_here(f"expanding count --reset {period}", readings())["x_count"]
    ends = [count for count, following in zip(counts, [*counts[1:], 1], strict=True) if following == 1]
    assert ends == run_here(f"resample {period} count --drop-empty in.csv")["x_count"]


def test_months_from_a_day_that_some_lack(run_here):
    data = "t,x\n2024-01-30,1\n2024-01-31,2\n2024-02-28,4\n2024-02-29,8\n2024-04-30,16\n"
    assert run_here("resample 1mo sum --origin 2023-12-31", data).rows[1:] == [
        ["2023-12-31", "1"],
        ["2024-01-31", "6"],
        ["2024-02-29", "8"],
        ["2024-03-31", "0"],
        ["2024-04-30", "16"],
    ]
    assert run_here("resample 1mo sum --origin 2023-12-31 --closed right in.csv")["x_sum"] == [3, 12, 0, 16]


def test_an_origin_keeps_to_the_wall_clock(run_here):
    hours = table("t,x", [(f"{datetime(2024, 3, 30, 5) + timedelta(hours=hour)}Z", 1) for hour in range(47)])
    found = run_here("resample 1d sum --origin 06:00 --tz Europe/Paris", hours)
    assert found["x_sum"] == [23, 24] and all("06:00" in text for text in found.texts("t"))


def test_an_origin_along_a_distance(run_here):
    found = run_here("resample 1 sum --along d --origin=-0.5 --closed right", "d,x\n0.5,1\n0.6,2\n1.5,4\n")
    assert found.floats() == [[0.5, 1], [1.5, 6]]


def test_since_keeps_the_bins_that_end_after_it(run_here):
    assert run_here("resample 1d x:max --closed right --since 2024-01-06", GAPS).texts("t")[0] == "2024-01-06"


@pytest.mark.twins
@pytest.mark.parametrize(
    ("fill", "wanted"),
    [
        ("pad", [None, 10, 10, 10, 10, 50, 50]),
        ("pad --fill-limit 2", [None, 10, 10, 10, None, 50, 50]),
        ("backfill", [10, 10, 50, 50, 50, 50, None]),
        ("backfill --fill-limit 1", [10, 10, None, None, 50, 50, None]),
        ("linear", [None, 10, 20, 30, 40, 50, None]),
        ("linear --fill-limit 1", [None, 10, 20, None, None, 50, None]),
        ("0", [0, 10, 0, 0, 0, 50, 0]),
        ("-1.5 --fill-limit 2", [-1.5, 10, -1.5, -1.5, None, 50, -1.5]),
    ],
)
def test_blank_bins_are_filled(winstat, fill, wanted):
    assert winstat(f"resample 1d mean --fill {fill}", GAPS)["x_mean"] == wanted
    assert winstat(f"rolling -w 1 max --freq 1d --fill {fill} in.csv")["x_max"] == wanted
    assert winstat(f"calc 'y = x' --freq 1d --fill {fill} in.csv")["y"] == wanted
    changes = winstat(f"pct-change --diff --freq 1d --fill {fill} in.csv")["x_diff"]
    assert_close(np.array(changes[1:], float), np.diff(np.array(wanted, float)))
    header, *lines = GAPS.splitlines(keepends=True)
    assert winstat(f"resample 1d mean --fill {fill}", "".join([header, *lines[::-1]]))["x_mean"] == wanted


def test_only_blank_results_are_filled_and_text_is_only_carried(run_here):
    found = run_here("resample 1d x:sum,s:last,x:idxmax --fill pad", GAPS)
    assert found.rows[3] == ["2024-01-03", "0", "2024-01-02", "a"]
    assert run_here("resample 1d s:last --fill backfill in.csv").texts("s_last")[2] == "b"
    assert run_here("resample 1d x:max,s:last --fill 7 in.csv").rows[3] == ["2024-01-03", "7", ""]


def test_filling_keeps_groups_apart_and_bins_in_their_order(run_here):
    data = "t,k,x\n2024-01-01,a,1\n2024-01-01,b,\n2024-01-02,a,\n2024-01-03,b,5\n"
    plain, found = (run_here(f"resample 1d mean -g k {fill}", data) for fill in ("", "--fill backfill"))
    assert [row[:2] for row in found.rows] == [row[:2] for row in plain.rows]
    assert found["x_mean"] == [1, 5, None, 5, 5]


def test_formulas_over_bins_say_that_they_take_means(run_here):
    found = run_here("calc 'y = x.cumsum()' --freq 1d", "t,x\n2024-01-01 01:00,1\n2024-01-01 02:00,3\n")
    assert found["y"] == [2] and "mean of its rows" in found.err
    assert "takes no labels" in run_here("calc 's == \"a\"' --freq 1d", GAPS, status=2).err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("rolling -w 2 mean --origin 09:30", "needs a duration"),
        ("resample 'x > 1' sum --origin 09:30", "needs a duration"),
        ("resample 1mo sum --origin sunday", "counts months"),
        ("resample 1d sum --origin noon", "cannot read"),
        ("resample 1d sum --origin 2024-01-01T00:00Z", "--tz"),
        ("resample 1d sum --closed both", "left or right"),
        ("resample 1d mean --fill spline", "or a number"),
        ("resample 1d mean --fill pad --drop-empty", "together"),
        ("resample 1d mean --fill-limit 2", "needs --fill"),
        ("rolling -w 2 mean --fill pad", "needs --freq"),
        ("pct-change --fill linear", "needs --freq"),
    ],
)
def test_refusals(run_here, line, words):
    assert words in run_here(line, GAPS, status=2).err


@pytest.mark.usefixtures("backend")
def test_gaps_are_filled_in_formulas_as_in_pandas():
    chance = np.random.default_rng(0)
    times = np.datetime64("2024-01-01", "us") + chance.integers(1, 10**9, 200).cumsum()
    x = pd.Series(np.where(chance.random(200) < 0.6, np.nan, chance.normal(size=200)), times)
    for formula, wanted in {
        "x.bfill()": x.bfill(),
        "x.bfill(2)": x.bfill(limit=2),
        "x.interpolate()": x.interpolate(limit_area="inside"),
        "x.interpolate(limit=2)": x.interpolate(limit=2, limit_area="inside"),
        "x.interpolate('time')": x.interpolate("time", limit_area="inside"),
        "t.dt.quarter + t.dt.dayofyear * sin(x) * cos(x)": 1 + x.index.day_of_year * np.sin(x) * np.cos(x),
    }.items():
        assert_close(kernels.calc(formula, {"t": times, "x": x.values})["value"], wanted, 1e-9, 1e-9, formula)


def test_the_date_of_a_time(run_here):
    data = "t,x\n2024-03-30T23:30:00Z,1\n2024-03-31T12:00:00Z,2\n2024-03-31T22:30:00Z,4\n"
    found = run_here("calc 'd = t.dt.date; n = x.groupby(d).sum(); hit = d == \"2024-04-01\"' --tz Europe/Paris", data)
    assert found.texts("d") == ["2024-03-31", "2024-03-31", "2024-04-01"]
    assert (found["n"], found["hit"]) == ([3, 3, 4], [0, 0, 1])
    by_day = run_here("expanding sum --let 'day = t.dt.date' -g day in.csv")
    assert by_day.texts("day") == ["2024-03-30", "2024-03-31", "2024-03-31"] and by_day["x_sum"] == [1, 2, 6]


def test_from_python():
    times = np.array(["2024-01-01T09:30", "2024-01-01T11:30"], "M8[s]")
    ends, means = kernels.resample(
        [1, 5], "mean", every="1h", times=times, origin="09:30", closed="right", fill="linear"
    )
    assert list(ends) == list(times[0] + np.arange(3) * 3600) and list(means) == [1, 3, 5]
    assert list(kernels.calc("2 * x", {"t": times, "x": [1, 5]}, freq="1h", fill=0)["value"]) == [2, 0, 10]
