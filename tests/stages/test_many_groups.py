"""Results do not depend on how rows are gathered, cut into blocks of groups, sliced or thinned."""

import random
import tracemalloc

import numpy as np
import pytest

from tests.exact import assert_close
from tests.histories import HEADER, history
from tests.running import table
from winstat_cli.reading.parse.csv import blocks
from winstat_cli.stages import matrix_steps, step
from winstat_cli.stages.order import sorting
from winstat_cli.stages.windows import operator
from winstat_cli.stages.windows import step as windows

pytestmark = pytest.mark.twins

JOBS = [
    "rolling -w 3,2d std,median",
    "rolling -w 4 mean --skip-missing",
    "rolling -w 5 sum --center",
    "rolling -w 30d max,idxmax --min-periods 2d",
    "ewm --halflife 3d mean,var",
    "ewm --span 4 cov --pairwise",
    "expanding std,nunique,argmax",
    "expanding sum --reset 1mo",
    "expanding median",
    "pct-change --diff --fill ffill",
    "calc 'm = x.rolling(3).mean(); s = m.ewm(span=3).mean()'",
]


@pytest.fixture(scope="module")
def rows():
    chance = random.Random(1)
    return [(time, f"k{chance.randrange(150)}", *rest) for time, _, *rest in history(chance, 1200)]


def assert_same(found, wanted, rows=slice(None)):
    assert found.names == wanted.names
    for name in wanted.names:
        texts = np.array(wanted.texts(name))[rows].tolist()
        if name in ("t", "k", "column") or "idx" in name:
            assert found.texts(name) == texts
        else:
            assert_close(np.array(found[name], float), np.array(wanted[name], float)[rows], 1e-9, 1e-9, name)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("job", JOBS)
def test_small_pieces_give_what_one_batch_gives(winstat, monkeypatch, rows, job):
    whole = winstat(f"{job} -g k", table(HEADER, rows))
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1)
    monkeypatch.setattr(step, "_RESULTS_AT_ONCE", 1)
    monkeypatch.setattr(step, "_FEWEST_ROWS_AT_ONCE", 97)
    monkeypatch.setattr(matrix_steps, "_CELLS_AT_ONCE", 50)
    monkeypatch.setattr(windows, "_ROWS_IN_A_BLOCK", 40)
    monkeypatch.setattr(operator, "_ROWS_WORTH_A_THREAD", 1)
    assert_same(winstat(f"{job} -g k --threads 2 in.csv"), whole)
    keys, count = whole.texts("k"), 2 * len(whole.texts("k")) // len(rows)
    last = [row for row, key in enumerate(keys) if keys[row + 1 :].count(key) < count]
    assert_same(winstat(f"{job} -g k --last 2 in.csv"), whole, last)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("job", [JOBS[0], JOBS[1], JOBS[2], JOBS[4], JOBS[6], JOBS[-1]])
@pytest.mark.parametrize("order", ["auto", "time"])
def test_last_picks_the_newest_of_rows_that_are_out_of_order(winstat, monkeypatch, rows, job, order):
    rows = list({row[0]: row for row in rows}.values())
    moved = rows[::-1] if order == "auto" else random.Random(2).sample(rows, len(rows))
    whole = winstat(f"{job} -g k --order {order}", table(HEADER, moved))
    newest = {time for row, (time, key, *_) in enumerate(rows) if [each[1] for each in rows[row:]].count(key) <= 2}
    last = [row for row, (time, *_) in enumerate(moved) if time in newest]
    assert_same(winstat(f"{job} -g k --order {order} --last 2 in.csv"), whole, last)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1)
    monkeypatch.setattr(sorting, "_ROWS_AT_ONCE", 170)
    assert_same(winstat(f"{job} -g k --order {order} --last 2 in.csv"), whole, last)


def test_last_still_warns_of_the_rows_that_it_drops(run_here):
    result = run_here("rolling -w 3 mean --last 1", "x\n" + "1\n2\nNA\n" * 20 + "1\n2\n3\n")
    assert result["x_mean"] == [2] and "leave 62 of 63 results blank" in result.err


@pytest.mark.parametrize("job", ["ewm --lambda 0.94 cov --last 1", "rolling -w 50 corr --step 2000"])
def test_results_that_are_not_printed_do_not_pile_up(run_here, monkeypatch, job):
    values = np.random.default_rng(0).integers(0, 99, (6000, 20))
    data = table(",".join(f"x{column}" for column in range(20)), values.tolist())
    monkeypatch.setattr(step, "_RESULTS_AT_ONCE", 1 << 18)
    monkeypatch.setattr(step, "_MOST_RESULTS_AT_ONCE", 1 << 18)
    run_here(f"{job} --pairwise -c x0,x1", data)
    tracemalloc.start()
    try:
        result = run_here(f"{job} --pairwise in.csv")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    all_results = 8 * values.size * 20
    assert len(result.names) == 21 and peak < 0.75 * all_results
