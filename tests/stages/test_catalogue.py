"""Nothing but the catalogue goes by a statistic's name."""

from pathlib import Path

import numpy as np
import pytest

from winstat_cli import kernels
from winstat_cli.numeric.summaries import SUMMARIES
from winstat_cli.spec.statistics import STATISTICS, Output, Statistic

DATA = "t,x,y\n2024-01-01 01:00,1,4\n2024-01-01 02:00,2,1\n2024-01-02 01:00,6,3\n2024-01-03 01:00,5,9\n"
OTHERS = "mean,std,zscore,drawdown,median,count"


@pytest.mark.parametrize(
    "traits", [{}, {"kernel": "unwritten"}, {"kernel": "summary"}, {"kernel": "summary", "needs": ("unwritten",)}]
)
@pytest.mark.parametrize(
    "line",
    [
        "rolling -w 2 mean,novel",
        "rolling --weights 1,2 novel",
        "expanding novel",
        "ewm --span 2 novel",
        "expanding mean --freq 1d --how novel",
    ],
)
def test_a_statistic_with_no_kernel_fails_before_any_row(run_here, monkeypatch, line, traits):
    monkeypatch.setitem(STATISTICS, "novel", Statistic("novel", in_ewm=True, weighted=True, level=0.5, **traits))
    result = run_here(line, DATA, status=2)
    assert "novel is in the catalogue, but has no kernel" in result.err and result.out == ""
    with pytest.raises(ValueError, match="no kernel"):
        kernels.rolling([], "novel", window=2)


@pytest.mark.parametrize("line", ["rolling --weights 1,2 novel", "ewm --span 2 novel"])
@pytest.mark.parametrize("traits", [{"kernel": "summary", "needs": ("max",)}, {"kernel": "quantile", "level": 0.5}])
def test_a_kernel_that_this_window_lacks(run_here, monkeypatch, line, traits):
    monkeypatch.setitem(STATISTICS, "novel", Statistic("novel", in_ewm=True, weighted=True, **traits))
    assert "no kernel" in run_here(line, DATA, status=2).err


def test_a_statistic_made_of_known_results_needs_only_its_entry(winstat, monkeypatch):
    span = Statistic("range", kernel="summary", needs=("max", "min"), combine=lambda of: of["max"] - of["min"])
    monkeypatch.setitem(STATISTICS, "range", span)
    assert winstat("rolling -w 2,1d range", DATA)["x_range_2"] == [None, 1, 4, 1]
    assert winstat("rolling -w 1 last --freq 1d --how range", DATA)["x_last"] == [1, 0, 0]
    runs = [winstat("expanding range --state s", data)["y_range"] for data in (DATA[: DATA.index("2024-01-03")], DATA)]
    assert runs == [[0, 3, 3], [8]]


@pytest.mark.sampled(3)
@pytest.mark.parametrize("window", ["rolling -w 3", "expanding", "rolling -w 2 --freq 1d"])
@pytest.mark.parametrize("name", [*STATISTICS, "p50", "anchor", "offset", "current"])
def test_a_functions_name_changes_no_other_result(run_here, name, window):
    Path("mine.py").write_text(f"def {name}(window): return window[-1] + 100\nown = {name}\n")
    others = ",".join(each for each in OTHERS.split(",") if each != name)
    wanted = run_here(f"{window} {others},own --func mine.py:own", DATA)
    found = run_here(f"{window} {others},{name} --func mine.py:{name} --alert x_{name}>50 in.csv", status=3)
    assert found.names == [each.replace("_own", f"_{name}") for each in wanted.names]
    if "--freq" in window and name in ("min", "max", "median"):
        own_bins = run_here(f"{window} own --how {name} --func mine.py:own in.csv")
        assert found[f"x_{name}"] == own_bins["x_own"][1:]
        assert found["x_mean"] == wanted["x_mean"][1:]
    else:
        assert found.rows[1:] == [row for row in wanted.rows[1:] if row[wanted.names.index("x_own")]]


def test_every_summary_has_a_name_in_state_files():
    assert all(summary.saved_as for summary in SUMMARIES)


def test_a_statistic_with_several_outputs_needs_only_its_entry(winstat, monkeypatch):
    ends = Statistic(
        "ends",
        kernel="summary",
        needs=("min", "max"),
        combine=lambda of: np.stack([of["min"], of["max"]]),
        outputs=(Output("low"), Output("high")),
    )
    monkeypatch.setitem(STATISTICS, "ends", ends)
    for line, low, high in [
        ("rolling -w 2", [None, 1, 2, 5], [None, 2, 6, 6]),
        ("expanding", [1, 1, 1, 1], [1, 2, 6, 6]),
        ("resample 1d", [1, 6, 5], [2, 6, 5]),
    ]:
        found = winstat(f"{line} x:ends", DATA)
        assert (found["x_ends_low"], found["x_ends_high"]) == (low, high)
    assert {name: list(values) for name, values in kernels.expanding([2, 1], "ends").items()} == {
        "ends_low": [2, 1],
        "ends_high": [2, 2],
    }
