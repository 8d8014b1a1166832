"""Keys of JSON Lines that the sample lacks, or has only as null."""

import gzip
import json
import subprocess
from pathlib import Path

import pytest

from tests.running import start
from winstat_cli.reading.model import SAMPLE_ROWS
from winstat_cli.reading.parse.json.lines import JsonLines


def log(*late, before=SAMPLE_ROWS + 9, **always):
    rows = (
        {"t": "2024-01-01 10:00", "x": 1, "http": {"ms": 2}} | always | more for more in [{}] * before + [*late, {}]
    )
    return "".join(json.dumps(row) + "\n" for row in rows)


ERRORS = ({"err": None}, {"err": "boom"}, {"err": "bang"}, {"err": "boom"})


@pytest.mark.sampled(2)
@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("always", [{}, {"err": None}])
@pytest.mark.parametrize(
    ("job", "column", "values"),
    [
        ("resample 1h err:count", "err_count", [3]),
        ("resample 1h nunique -c ERR", "err_nunique", [2]),
        ("resample 1h size --where 'err.notna()'", "size", [3]),
        ("resample 1h sum --where 'err==\"boom\"'", "x_sum", [2]),
        ("resample 1h size -g err", "size", [SAMPLE_ROWS + 11, 2, 1]),
        ("rolling -w 2 sum --only 'err==\"boom\" and x_sum>1'", "x_sum", [2, 2]),
        ("calc y=x+1 --alert 'err==\"bang\"'", "y", [2]),
    ],
)
def test_text_that_comes_late(run_here, always, job, column, values):
    result = run_here(f"{job} --format csv", log(*ERRORS, **always), status=3 * ("--alert" in job))
    assert result[column] == values


@pytest.mark.parametrize(
    ("name", "late"),
    [("n", {"n": 2.5}), ("http.n", {"http": {"n": 2.5}}), ("a.b", {"a": {"b": 2.5}}), ("größe", {"größe": 2.5})],
)
def test_numbers_that_come_late(run_here, name, late):
    assert run_here(f"resample 1h {name}:sum", gzip.compress(log(late, late).encode()))[f"{name}_sum"] == [5]


@pytest.mark.usefixtures("cluster_here")
@pytest.mark.parametrize("flags", ["", "--scheduler local", "--union-by-name"])
@pytest.mark.parametrize("first", [log(before=2), log({"n": 1}, {"n": -1}, before=2)], ids=["absent", "sampled"])
def test_a_key_that_comes_late_in_a_later_file(run_here, first, flags):
    Path("a").write_text(first)
    Path("b").write_text(log({"n": 7}))
    assert run_here(f"resample 1h n:sum {flags} a b")["n_sum"] == [7]


def test_a_state_finds_the_key_again(run_here):
    job = "expanding sum -c n --only 'n>0' --state s"
    assert run_here(job, log({"n": 7}))["n_sum"] == [7]
    assert run_here(job, log({"n": 7}, {}, {"n": 1}))["n_sum"] == [8]


@pytest.mark.parametrize("job", ["resample 1h sise:sum", "calc x --alert 'sise>1'"])
def test_a_slip_is_still_an_error(run_here, job):
    said = run_here(job, log({"k": "sise"}, size=1), status=2).err
    assert 'no column is called "sise"' in said and "Did you mean size?" in said.replace('"', "")


@pytest.mark.parametrize("job", ["rolling -w 2 sum --only x_sum>2", "calc y=z --let z=x --only y>z", "calc t.dt.hour"])
def test_results_are_not_searched_for(run_here, monkeypatch, job):
    monkeypatch.setattr(JsonLines, "examples_of", lambda self, names: pytest.fail(f"searched for {names}"))
    assert run_here(job, log()).rows


def test_a_pipe_says_why_the_key_is_unknown():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with start("resample 1h err:count", text=True, **pipes) as process:
        assert "a pipe cannot be searched" in process.communicate(log(*ERRORS), timeout=60)[1]
    with start("resample 1h err:count", text=True, **pipes) as process:
        assert process.communicate(log(before=0, err=None) + log(*ERRORS), timeout=60)[0].endswith(",3\n")
