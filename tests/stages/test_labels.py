"""Labels and times as results: of first and last, and of formulas."""

import random
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.running import table
from winstat_cli import kernels
from winstat_cli.stages.formulas import labels

DATA = "t,code,state,x\n2025-07-01 06:05,007,idle,1\n2025-07-01 06:50,07,,9\n2025-07-01 08:10,7,down,3\n"
CALC = """calc 'before = id.shift(3); seen = where(x > 5, id, nan).ffill().fillna("none")' -g k"""
JOBS = [CALC, "resample 2h id:first,id:last,t:last -g k", "expanding id:first -g k", "rolling -w 4 id:first -g k"]


def log(rows, seed=0):
    chance, start = random.Random(seed), np.datetime64("2025-01-01T00:00:00")
    return [(start + 60 * n, chance.choice("ab"), f"é{n}" * (n % 7 > 0), chance.randint(1, 9)) for n in range(rows)]


def test_first_and_last_take_labels_and_times(winstat):
    assert winstat("resample 1h state:last,code:first,t:first,t:last", DATA).rows == [
        ["t", "state_last", "code_first", "t_first", "t_last"],
        ["2025-07-01 06:00:00", "idle", "007", "2025-07-01 06:05:00", "2025-07-01 06:50:00"],
        ["2025-07-01 07:00:00", "", "", "", ""],
        ["2025-07-01 08:00:00", "down", "7", "2025-07-01 08:10:00", "2025-07-01 08:10:00"],
    ]


def test_a_label_that_a_statistic_needs_as_numbers_is_one_for_all(run_here):
    assert run_here("expanding code:first,code:sum", DATA).rows[-1][-2:] == ["7", "21"]


@pytest.mark.parametrize(
    ("formula", "wanted"),
    [
        ("code.shift()", ["", "007", "07"]),
        ("code.shift() + 1", ["", "8", "8"]),
        ("code != code.shift()", ["0", "1", "1"]),
        ("state.ffill()", ["idle", "idle", "down"]),
        ('state.fillna("?")', ["idle", "?", "down"]),
        ('where(x > 2, "high", "low")', ["low", "high", "high"]),
        ('where(x > 2, "high", state) == "idle"', ["1", "0", "0"]),
        ("state.mask(x < 2, code)", ["007", "", "down"]),
        ("state.last()", ["down"] * 3),
        ("state.shift(-2)", ["down", "", ""]),
        ('where(x > 2, x.astype("str"), "few")', ["few", "9", "3"]),
        ('"=1+1"', ["=1+1"] * 3),
    ],
)
def test_a_formula_gives_text(winstat, formula, wanted):
    assert winstat(f"calc 'r = {formula}'", DATA).texts("r") == wanted


def test_later_stages_may_take_codes_as_numbers(run_here):
    assert run_here("calc 'r = code.shift()' --only 'r < x'", DATA).texts("r") == ["007"]
    assert run_here("expanding p:sum --let 'p = code.shift()'", DATA)["p_sum"] == [None, 7, 14]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("expanding p:mean --let 'p = state'", '"p" holds labels'),
        ("rolling -w 2 state:last --freq 1h", "takes no labels"),
        ("""calc 'state.ffill().str.contains("i")'""", "Make it with --let"),
    ],
)
def test_what_labels_cannot_do_is_named(run_here, line, words):
    assert words in run_here(line, DATA, 2).err


def test_text_and_numbers_do_not_mix(run_here):
    assert "text stands where numbers should" in run_here("""calc 'where(x > 2, "high", x)'""", DATA, 2).err


def test_text_of_let_is_a_label_like_any_other(run_here):
    line = """expanding s:nunique,s:first --let 's = state.ffill()' --only 's.str.startswith("d")' -k s"""
    assert run_here(line, DATA).rows == [
        ["t", "code", "state", "s", "s_nunique", "s_first"],
        ["2025-07-01 08:10", "7", "down", "down", "2", "idle"],
    ]


def test_an_output_with_types_gets_strings_and_nulls(run_here):
    run_here("calc 'r = state.shift()' -o out.parquet", DATA)
    assert pq.read_table("out.parquet")["r"] == pa.chunked_array([[None, "idle", None]])


def test_newest_first_input(run_here):
    header, *lines = DATA.splitlines(keepends=True)
    assert run_here("calc 'r = code.shift()'", header + "".join(lines[::-1])).texts("r") == ["07", "007", ""]


@pytest.mark.parametrize("job", JOBS)
def test_a_state_keeps_the_texts_of_its_windows(run_here, job):
    rows = log(600)
    wanted = run_here(f"{job} --state whole", table("t,k,id,x", rows)).rows[1:]
    parts = (rows[:100], rows[100:102], rows[102:])
    found = [row for part in parts for row in run_here(f"{job} --state s", table("t,k,id,x", part)).rows[1:]]
    assert sorted(found) == sorted(wanted)
    assert Path("s").read_bytes().count("é".encode()) < 20


@pytest.mark.usefixtures("cluster_here")
@pytest.mark.parametrize("job", [*JOBS, "calc 'after = id.shift(-3).shift(1)' -g k"])
def test_a_cluster_passes_the_texts_on(run_here, job):
    rows = log(300)
    for number, first in enumerate((0, 100, 102)):
        Path(f"p{number}.csv").write_text(table("t,k,id,x", rows[first : (100, 102, 300)[number]]))
    assert sorted(run_here(f"{job} --scheduler local 'p*.csv'").rows) == sorted(run_here(f"{job} 'p*.csv'").rows)


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("job", [*JOBS, "calc 'after = id.shift(-3).shift(1)' -g k"])
def test_texts_that_no_window_holds_are_dropped(run_here, monkeypatch, job):
    wanted, sizes, add = run_here(job, table("t,k,id,x", log(20_000))), [], labels.Dictionary.add
    monkeypatch.setattr(labels, "_FEWEST_TO_PRUNE", 50)
    monkeypatch.setattr(labels.Dictionary, "add", lambda self, texts: sizes.append(len(self)) or add(self, texts))
    assert sorted(run_here(f"{job} in.csv").rows) == sorted(wanted.rows)
    assert len(sizes) > 5 and max(sizes) < 20_000 / 4


def test_python_gives_text_and_times(backend):
    states, days = ["a", None, "c"], np.datetime64("2024-01-01") + np.arange(3)
    assert kernels.expanding(states, "last").tolist() == ["a", "a", "c"]
    assert kernels.calc('s = where(x > 1, s, "low")', {"s": states, "x": [1, 2, 3]})["s"].tolist() == ["low", None, "c"]
    assert (kernels.resample(days, "last", every="2d", times=days)[1] == days[1:]).all()
