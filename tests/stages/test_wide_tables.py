"""With very many columns, steps gather rows first. That must change no result."""

import select
from pathlib import Path
from subprocess import PIPE

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from tests.running import start
from winstat_cli.stages import step
from winstat_cli.writing import parquet

ROWS, COLUMNS = 3000, 70
JOBS = [
    "rolling -w 5 sum -g key",
    "expanding max",
    "ewm --alpha 0.5 mean",
    "resample 7min sum",
    "rolling -w 2 --freq 1h max",
]


def wide_frame(rows=ROWS):
    values = np.random.default_rng(1).integers(0, 99, (rows, COLUMNS)).astype(float)
    labels = {"time": pd.date_range("2024-01-13", periods=rows, freq="20s"), "key": np.arange(rows) % 3}
    return pd.DataFrame(labels | {f"x{place}": column for place, column in enumerate(values.T)})


@pytest.fixture
def frame(folder, small_batches, monkeypatch):
    monkeypatch.setattr(step, "_ROWS_FOR_MANY_TASKS", 1700)
    frame = wide_frame().assign(key=lambda frame: "k" + frame["key"].astype(str))
    frame.to_csv("in.csv", index=False)
    frame.to_parquet("in.parquet")
    return frame


@pytest.mark.sampled(3)
@pytest.mark.parametrize("source", ["in.csv", "in.parquet"])
@pytest.mark.parametrize("job", [*JOBS, "rolling -w 5 --center sum", "rolling -w 5 sum -g key --last 2"])
def test_a_column_among_many_is_as_it_is_alone(winstat, frame, job, source):
    name = "x69_" + next(word for word in job.split() if word in ("sum", "max", "mean"))
    found, alone = (winstat(f"{job} {source} --round 9 --format csv {flags}") for flags in ("", "-c x69"))
    assert found.texts(name) == alone.texts(name) and len(found.texts(name)) >= 6


@pytest.mark.parametrize("job", ["rolling -w 3 mean", "resample 1min sum", "rolling -w 2 --freq 1min max"])
def test_rows_come_out_of_a_pipe_though_a_filter_drops_the_latest(folder, job):
    text = wide_frame(6000).assign(key=range(6000)).to_csv(index=False)
    with start(f"{job} --where 'key < 100' --omit-header", stdin=PIPE, stdout=PIPE) as process:
        process.stdin.write(text.encode())
        process.stdin.flush()
        assert select.select([process.stdout], [], [], 60)[0]
        assert process.stdout.readline().startswith(b"2024-01-13")


def test_parquet_has_the_same_bytes_on_any_number_of_threads(run_here, small_batches, monkeypatch):
    monkeypatch.setattr(parquet, "_GROUP_ROWS", 10_000)
    wide_frame(40_000).to_parquet("in.parquet")
    for threads in (1, 4):
        run_here(f"rolling -w 3 max in.parquet --threads {threads} -o {threads}.parquet")
    assert Path("1.parquet").read_bytes() == Path("4.parquet").read_bytes()
    assert pq.read_metadata("1.parquet").num_row_groups > 2


def test_parquet_stays_small_when_noise_turns_to_zeros(run_here):
    values = np.zeros((40_000, 200))
    values[:8000] = np.random.default_rng(1).normal(size=(8000, 200))
    pd.DataFrame(values).add_prefix("x").to_parquet("in.parquet")
    run_here("rolling -w 1 max in.parquet -o out.parquet")
    assert Path("out.parquet").stat().st_size < 1.1 * values[:8000].nbytes


def test_a_test_of_stored_floats_bears_on_the_order(run_here):
    """The rows that --where keeps run newest first, which only the sample's real values can show."""
    times = pd.to_datetime(["2024-01-03", "2024-01-09", "2024-01-02", "2024-01-01"])
    pd.DataFrame({"time": times, "x": [1.0, -1.0, 2.0, 4.0]}).to_parquet("in.parquet")
    assert run_here("expanding sum --where 'x > 0' in.parquet")["x_sum"] == [7, 6, 4]
