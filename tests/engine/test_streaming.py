"""Batches, slow pipes and memory."""

import os
import random
import select
import subprocess
import time

import pytest

from tests.histories import HEADER, assert_same_rows, history
from tests.running import start, table
from winstat_cli.core import memory
from winstat_cli.reading.parse.csv import blocks
from winstat_cli.stages import backlog


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    "job",
    [
        "rolling -w 700 --center --min-periods 1 mean,median",
        "rolling -w 3 --forward std --step 7",
        "rolling -w 2d --center sum,corr --last 50",
        "rolling -w 3 --freq 1w --min-periods 1 mean,max",
        "rolling -w 2 --order time sum",
        "expanding p25,var",
        "pct-change --periods -3 --fill backfill",
        "rank",
        "cov",
        "corr --method spearman",
    ],
)
@pytest.mark.parametrize("groups", ["", "-g k"])
def test_batches_and_spilling_change_nothing(winstat, monkeypatch, job, groups):
    wanted = winstat(f"{job} {groups}", table(HEADER, history(random.Random(1), 4000))).floats()
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1)
    monkeypatch.setattr(backlog, "MOST_BYTES_HELD", 20_000)
    assert_same_rows(winstat(f"{job} {groups} in.csv").floats(), wanted)


@pytest.mark.parametrize(
    ("flags", "steps"),
    [
        (
            "",
            [
                ("t,x\n2024-01-01,1\n", "t,x_sum\n2024-01-01,\n"),
                ("2024-01-02,2\n2024-01-03,", "2024-01-02,3\n"),
                ("4\n", "2024-01-03,6\n"),
            ],
        ),
        ("", [("1\n2\n", '""\n3\n'), ("5\n", "7\n")]),
        ("--forward", [("k,x\na,1\nb,2\n", "k,x_sum\na,3\n"), ("c,4\n", "b,6\n")]),
        ("--alert x_sum>5", [('{"x": 1}\n{"x": 9}\n', "x_sum\n10\n"), ('{"x": 2}\n', "11\n")]),
        ("--freq 1d -g k", [("t,k,x\n2024-01-01,a,1\n2024-01-02,a,2\n", "01,a,\n"), ("2024-01-03,a,4\n", "02,a,3\n")]),
        ("--format table", [("x\n1\n2\n", "3\n"), ("40\n", "42\n")]),
    ],
)
def test_a_slow_pipe_gets_its_rows_while_it_is_open(flags, steps):
    with start(f"rolling -w 2 sum {flags}", stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        for sent, wanted in steps:
            process.stdin.write(sent.encode())
            received = b""
            while not received.endswith(wanted.encode()):
                assert select.select([process.stdout], [], [], 30)[0], received
                received += os.read(process.stdout.fileno(), 4096) or pytest.fail("it ended early")
        process.stdin.close()
        assert process.wait(30) == (3 if "alert" in flags else 0)


def test_a_pivot_of_a_pipe_whose_latest_rows_a_filter_drops():
    with start("expanding sum --pivot k --where x<5", stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as job:
        for lines in (b"t,k,x\n2024-01-01,a,1\n2024-01-02,a,2\n", b"2024-01-03,a,9\n", b"2024-01-04,a,9\n"):
            job.stdin.write(lines)
            time.sleep(0.7)
        assert job.communicate(timeout=60)[0].endswith(b"2024-01-02,3\n") and job.returncode == 0


@pytest.mark.parametrize("line", ["rank", "expanding median", "corr --method kendall"])
def test_what_cannot_fit_fails_early(run_here, monkeypatch, line):
    monkeypatch.setattr(memory, "available_bytes", lambda: 1 << 20)
    result = run_here(line, table("x,y", [(1, 2)] * 100_000), status=1)
    assert "must hold all rows" in result.err and result.out == ""
    assert run_here("expanding mean --last 1 in.csv")["y_mean"] == [2]
