"""Inputs that are small on disk and could be costly, and a live pipe behind a long window. Answers are checked."""

import json
import subprocess
import time

import numpy as np
import polars as pl

from benchmarks import data
from benchmarks.processes import WINSTAT, measure
from benchmarks.report import heading, row

TARGET = data.FOLDER / "extreme.csv"
HELD_ROWS = 30 * 86_400


def _pairs(path):
    returns = np.random.default_rng(0).normal(0, 0.01, (25_000, 200))
    pl.DataFrame(returns).write_parquet(path)


def _long_labels(path):
    labels = pl.Series(np.arange(200_000)).cast(pl.String).str.zfill(4800)
    pl.DataFrame({"label": labels, "x": np.ones(len(labels))}).write_parquet(path)


def _sparse_keys(path):
    path.write_text("".join(json.dumps({"x": 1, f"key{number}": 1}) + "\n" for number in range(45_000)))


def _text(above, between, below):
    return lambda path: path.write_text(f"{above}k,x\na,1\n{between}b,1\n{below}")


def _has_sum(total):
    return lambda result: result["x_sum"][-1] == total


def _is_last_matrix(result):
    returns = pl.read_parquet(data.FOLDER / "pairs.parquet").to_numpy()
    weights = 0.94 ** np.arange(len(returns))[::-1]
    return np.allclose(result[:, -200:].to_numpy(), np.cov(returns.T, aweights=weights), rtol=1e-9, atol=1e-15)


SUM = "expanding sum -c x"
INPUTS = [
    (
        "25,000 rows of 200 columns",
        "pairs.parquet",
        _pairs,
        "ewm --lambda 0.94 cov --pairwise --last 1",
        _is_last_matrix,
    ),
    ("200,000 Parquet rows with labels of 4.8 kB", "labels.parquet", _long_labels, SUM, _has_sum(200_000)),
    ("20 MB of blank lines below the rows", "blank.csv", _text("", "", "\n" * 20_000_000), SUM, _has_sum(2)),
    ("64 MB of comments among the rows", "remarks.csv", _text("", "# made up\n" * 6_400_000, ""), SUM, _has_sum(2)),
    ("JSON Lines with 45,000 sparse keys", "sparse.jsonl", _sparse_keys, SUM, _has_sum(45_000)),
]


def inputs():
    heading("Costly inputs", "input", "job", "cost")
    for title, name, write, arguments, is_right in INPUTS:
        cost = measure([WINSTAT, *arguments.split(), data.made(name, write), "--quiet", "-o", TARGET])
        assert is_right(pl.read_csv(TARGET, columns=["x_sum"] if arguments == SUM else None)), title
        row(title, f"`{arguments}`", cost)
    TARGET.unlink()


def live_pipe():
    """A row comes each second of 30 days, and then single rows, each once the one before is answered."""
    values = np.random.default_rng(0).integers(0, 10**6, HELD_ROWS + 30)
    lines = [f"{1_700_000_000 + second},{value}\n".encode() for second, value in enumerate(values.tolist())]
    command = [
        WINSTAT,
        "rolling",
        "-w",
        "30d",
        "median",
        "--quiet",
        "--only",
        f"n >= {HELD_ROWS - 1}",
        "--let",
        "n = x.expanding().count() - 1",
        "-c",
        "x",
    ]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as job:
        job.stdin.writelines([b"timestamp,x\n", b"".join(lines[:HELD_ROWS])])
        for _ in range(2):
            job.stdout.readline()
        waits = []
        for place in range(HELD_ROWS, len(lines)):
            began = time.perf_counter()
            job.stdin.write(lines[place])
            answer = job.stdout.readline()
            waits.append(time.perf_counter() - began)
            assert float(answer.split(b",")[-1]) == np.median(values[place + 1 - HELD_ROWS : place + 1])
    heading("A live pipe, `rolling -w 30d median`", "rows held", "median wait for a row, ms", "longest of 30, ms")
    row(f"{HELD_ROWS:,}", f"{1000 * np.median(waits):.0f}", f"{1000 * max(waits):.0f}")


def main():
    inputs()
    live_pipe()
