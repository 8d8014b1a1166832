"""Seeded random formulas: against pandas, and against themselves in batches, in resumed runs and in partitions."""

import itertools
import random
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.exact import assert_close
from tests.running import table
from winstat_cli import kernels
from winstat_cli.reading.combine.dataset import Dataset

# Each is valid in pandas too. {0} and {1} stand for other formulas.
IN_A_ROW = [
    *("({0} + {1})", "({0} - {1})", "({0} * {1} / 8)", "({0} / (1 + {1} ** 2))", "(-{0})", "{0}.abs()"),
    *("np.sqrt(abs({0}) + 1)", "np.log1p(abs({0}))", "np.maximum({0}, {1})", "np.minimum({0}, 4)"),
    *("{0}.clip(2, 7)", "{0}.clip(lower={1})", "{0}.fillna({1})", "{0}.where(y > 3)", "{0}.mask(x.isna(), {1})"),
    *("{0}.where((x < 8) & ~(y == 2), 0)", "({0} + x.between(2, 5))", "({0} * y.isin([1, 2, 3]))"),
    *("({0} + x // 2 + y % 3)", "({0} + t.dt.day_of_week)", '({0} * (k == "a"))', "({0} + x.rank(method='min'))"),
]
TRAILING = [
    *("{0}.shift()", "{0}.shift(3)", "{0}.diff()", "{0}.diff(2)", "{0}.ffill()", "{0}.ffill(limit=1)"),
    *("{0}.cumsum()", "{0}.cummax()", "{0}.cummin()", "(abs({0}) + 1).pct_change()"),
    *("{0}.rolling(3).sum()", "{0}.rolling(4, min_periods=1).mean()", "{0}.rolling(5, 2).var(ddof=0)"),
    *("{0}.rolling(3, closed='left', min_periods=1).max()", "{0}.rolling(6, 1).quantile(0.25)"),
    *("{0}.rolling('2D').mean()", "{0}.rolling('30h').median()", "{0}.rolling(5, 3).cov({1})"),
    *("{0}.expanding().mean()", "{0}.expanding(3).min()", "{0}.ewm(span=5).mean()", "{0}.ewm(com=2).var()"),
    "{0}.ewm(alpha=1/14, adjust=False, ignore_na=True).mean()",
]
AHEAD = ["{0}.shift(-1)", "{0}.diff(-2)", "{0}.rolling(5, 1, center=True).mean()"]
WHOLE = ["({0} - {0}.mean())", "({0} + {1}.median())", "{0}.expanding().median()"]
# pandas lacks these, or means something else by them.
OUR_OWN = [
    *("(x.rolling(4, 1).argmax() + {0})", "(y.expanding().nunique() + {0})", "{0}.rolling(5, 2).slope()"),
    *("({0} + t.diff() / 3600)", "{0}.ewm(halflife='1d').mean()", "({0} + k.rolling('3d').nunique())"),
    *("({0} + (t - y.expanding().idxmin()) / 3600)", "{0}.rolling(3, skip_missing=True).sum()"),
    "{0}.expanding('20h').sum()",
]


def formula(pick, forms, depth):
    if depth == 0:
        return pick.choice("xy")
    return pick.choice(forms).format(formula(pick, forms, depth - 1), formula(pick, forms, pick.randrange(depth)))


def frame_of(pick):
    rows, gaps = pick.choice([1, 12, 60, 60]), pick.choice([0, 0.15, 0.5])
    hours = np.cumsum([pick.choice([1, 1, 5, 13, 24, 90]) for _ in range(rows)])
    frame = pd.DataFrame({"t": pd.Timestamp("2024-01-26") + pd.to_timedelta(hours, "h")})
    frame["k"] = [pick.choice("aabc") for _ in range(rows)]
    for name in "xy":
        frame[name] = [np.nan if row and pick.random() < gaps else float(pick.randint(1, 9)) for row in range(rows)]
    return frame.set_index("t", drop=False).rename_axis(None)


@pytest.mark.sampled(2)
@pytest.mark.usefixtures("backend")
@pytest.mark.parametrize("seed", range(120))
def test_like_pandas(seed):
    pick = random.Random(seed)
    frame, text = frame_of(pick), formula(pick, [*IN_A_ROW, *TRAILING, *AHEAD, *WHOLE], pick.randint(1, 4))
    is_grouped, resets = pick.random() < 0.5, pick.random() < 0.3
    keys = [frame["k"].where(pd.Series(is_grouped, frame.index), ""), frame["t"].dt.month * resets]
    wanted = pd.concat([eval(text, {"np": np, **part}) for _, part in frame.groupby(keys)]).sort_index()
    found = kernels.calc(text, frame, group_by=frame["k"] if is_grouped else None, reset="1mo" if resets else None)
    assert_close(found["value"], wanted.to_numpy(float), 1e-7, 1e-7, text)


def save(frame, path):
    Path(path).write_text(table("t,k,x,y", frame.astype(object).where(frame.notna(), None).itertuples(index=False)))


def job_of(pick, forms):
    forms = [form for form in forms if "rank" not in form]
    first, second, third = (formula(pick, forms, pick.randint(1, 3)) for _ in range(3))
    line = pick.choice(
        [
            ["calc", f"a = {first}; b = {second} + a.shift()"],
            ["calc", f"a = {first}", "--only", f"({second}).notna() or y > 6"],
            ["rolling", "-w", "3", "sum", "--min-periods", "1", "--let", f"a = {first}", "-c", "a,y"],
            ["ewm", "--halflife", "2d", "mean", "--where", f"({third}).notna() and not y > 7", "--step", "2"],
            ["calc", f"a = {first}", "--where", "not y > 6"],
        ]
    )
    return shlex.join(line) + pick.choice(["", " -g k"]) + pick.choice(["", "", " --reset 1w", " --reset 1d"])


def cut_up(pick, frame):
    cuts = sorted({0, len(frame), *(pick.randrange(len(frame)) for _ in range(4))})
    return list(itertools.pairwise(cuts))


def assert_same(found, wanted, line):
    assert [row[:2] for row in found] == [row[:2] for row in wanted], line
    assert_close([row[2:] for row in found], [row[2:] for row in wanted], 1e-9, 1e-9, line)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("seed", range(40))
def test_any_batches(winstat, monkeypatch, seed):
    pick = random.Random(seed)
    save(frame_of(pick), "in.csv")
    line = job_of(pick, [*IN_A_ROW, *TRAILING, *AHEAD, *AHEAD, *WHOLE, *OUR_OWN]) + " in.csv"
    wanted, size, whole = winstat(line).floats(), pick.choice([1, 2, 7]), Dataset.batches

    def in_pieces(*arguments):
        for batch in whole(*arguments):
            yield from (
                replace(batch[first : first + size], live=first % 3 > 0) for first in range(0, batch.rows, size)
            )

    monkeypatch.setattr(Dataset, "batches", in_pieces)
    assert_same(winstat(line).floats(), wanted, line)


@pytest.mark.sampled(3)
@pytest.mark.parametrize("seed", range(40))
def test_resumed(winstat, seed):
    pick = random.Random(seed)
    save(frame := frame_of(pick), "in.csv")
    line, found, has_history = job_of(pick, [*IN_A_ROW, *TRAILING, *OUR_OWN]), [], pick.random() < 0.5
    for first, stop in cut_up(pick, frame):
        save(frame[0 if has_history else first : stop], "part.csv")
        found += winstat(f"{line} --state s --state-input {'all' if has_history else 'new'} part.csv").floats()
    assert_same(found, winstat(f"{line} in.csv").floats(), line)


@pytest.mark.sampled(3)
@pytest.mark.usefixtures("cluster_here")
@pytest.mark.parametrize("seed", range(40))
def test_partitions(winstat, seed):
    pick = random.Random(seed)
    frame, line = frame_of(pick), job_of(pick, [*IN_A_ROW, *TRAILING, *AHEAD, *AHEAD, *OUR_OWN])
    Path("d").mkdir()
    for number, (first, stop) in enumerate(cut_up(pick, frame)):
        save(frame[first:stop], f"d/{number}.csv")
    assert_same(winstat(f"{line} --scheduler local d").floats(), winstat(f"{line} d").floats(), line)


@pytest.mark.parametrize("seed", range(20))
def test_newest_first(winstat, seed):
    pick = random.Random(seed)
    save(frame := frame_of(pick), "in.csv")
    save(frame[::-1], "reversed.csv")
    line = job_of(pick, [*IN_A_ROW, *TRAILING, *AHEAD, *WHOLE, *OUR_OWN]).replace(" --step 2", "")
    assert_same(winstat(f"{line} reversed.csv").floats()[::-1], winstat(f"{line} in.csv").floats(), line)
