""".groupby() in formulas."""

import io
import random

import numpy as np
import pandas as pd
import pytest

from tests.exact import assert_close
from tests.running import table
from winstat_cli import kernels

DATES = [f"{year}-{month:02}-15" for year in (2023, 2024) for month in range(1, 13)]


def panel(layout):
    pick = random.Random(1)
    rows = [
        (date, sym, "uv"[sym > "B"], None if pick.random() < 0.1 else pick.randint(1, 99))
        for date in DATES
        for sym in "ABCD"
    ]
    orders = {"by date": rows, "by symbol": sorted(rows, key=lambda row: row[1]), "newest first": rows[::-1]}
    return table("date,sym,sector,x", orders[layout])


@pytest.mark.twins
@pytest.mark.parametrize("layout", ["by date", "by symbol", "newest first"])
@pytest.mark.parametrize(
    ("formula", "flags", "in_pandas"),
    [
        ("x.diff().groupby(date).rank()", "-g sym", lambda d: d.x.groupby(d.sym).diff().groupby(d.date).rank()),
        ("x - x.groupby(date, sector).mean()", "", lambda d: d.x - d.x.groupby([d.date, d.sector]).transform("mean")),
        ("x.groupby([date.dt.month]).max()", "-g sym", lambda d: d.x.groupby(d.date.dt.month).transform("max")),
        ("x.groupby(sym).shift()", "", lambda d: d.x.groupby(d.sym).shift()),
        ("x.groupby(sym, date.dt.year).cumsum()", "-g sym", lambda d: d.x.groupby([d.sym, d.date.dt.year]).cumsum()),
        ("x.groupby(sym).bfill()", "--reset 1q", lambda d: d.x.groupby(d.sym).bfill()),
        ("x.groupby(sector).cumsum()", "-g sym", lambda d: d.x.groupby(d.sector).cumsum()),
        ("x.groupby(x.diff() > 0).rank()", "-g sym", lambda d: d.x.groupby(d.x.groupby(d.sym).diff() > 0).rank()),
        ("x.groupby(x // 50).count()", "", lambda d: d.x.groupby(d.x // 50).transform("count")),
        (
            'x.groupby(sector).rolling("40d").max()',
            "-g sym",
            lambda d: d.groupby("sector", group_keys=False)[["date", "x"]].apply(
                lambda own: own.rolling("40D", on="date").max()
            ).x,
        ),
    ],
)  # fmt: skip
def test_as_pandas_transforms_rows_in_time_order(winstat, layout, formula, flags, in_pandas):
    data = panel(layout)
    frame = pd.read_csv(io.StringIO(data), parse_dates=["date"])
    in_order = frame[::-1] if layout == "newest first" else frame.sort_values("date", kind="stable")
    found = winstat(f"calc '{formula}' {flags}", data)
    assert_close(np.array(found["value"], float), in_pandas(in_order).sort_index())
    assert found.texts("sym") == list(frame.sym)


def test_text_and_times_return_to_their_rows(run_here):
    data = "t,k,name\n2024-01-01,a,x\n2024-01-02,,y\n2024-01-03,a,z\n"
    found = run_here("calc 'n = name.groupby(k).last(); since = t.groupby(k).first()'", data)
    assert found.texts("n") == ["z", "", "z"] and found.texts("since") == ["2024-01-01", "", "2024-01-01"]


def test_a_window_that_would_run_through_several_series(run_here):
    line, data = "calc 'x.groupby(date.dt.year).cumsum()'", panel("by date")
    assert "-g sym" in run_here(line, data, status=1).err
    assert 'from one "sym" into the next' in run_here(f"{line} -g sym in.csv").err
    assert run_here("calc 'x.groupby(date).cumsum()' -g sym in.csv").err == ""


def test_with_a_state_the_rows_of_a_key_must_be_in_order(run_here):
    said = run_here("calc 'x.groupby(sector).cumsum()' -g sym --state s", panel("by symbol"), status=1).err
    assert "line 26" in said and "x.groupby(sector).cumsum()" in said
    assert "x.groupby(date).rank()" in run_here("calc 'x.groupby(date).rank()' --state s in.csv", status=2).err


def test_from_python():
    found = kernels.calc("x.groupby(k).cumsum()", {"x": [1, 2, 4], "k": ["a", "b", "a"]}, group_by=[0, 0, 1])
    assert list(found["value"]) == [1, 2, 5]


def test_a_key_that_is_only_a_part_of_the_time_does_not_excuse_several_series(run_here):
    rows = "".join(f"2024-01-0{day},{sym},{day}\n" for day in range(1, 6) for sym in "AB")
    assert "Pass -g sym" in run_here("calc 'x.groupby(date.dt.year).diff()'", "date,sym,x\n" + rows, status=1).err
