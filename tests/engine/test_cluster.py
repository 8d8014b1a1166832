"""--scheduler, on a real Dask scheduler with two worker processes, all on loopback."""

import itertools
import os
import random
import socket
import subprocess
import sys
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from distributed import Client

from tests.histories import HEADER, assert_same_rows, history
from tests.running import Result, run_process, table, without_seals
from tests.state.test_state import JOBS
from winstat_cli import __version__
from winstat_cli.engine.cluster.client import Cluster
from winstat_cli.reading.combine import dataset


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """Each worker runs on a back end of its own."""
    address, home = f"tcp://127.0.0.1:{free_port()}", tmp_path_factory.mktemp("dask")

    def dask(line, backend="native"):
        arguments = [
            sys.executable,
            "-m",
            "dask",
            *line.split(),
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        return subprocess.Popen(
            arguments, cwd=home, env=os.environ | {"WINSTAT_BACKEND": backend}, stderr=subprocess.DEVNULL
        )

    processes = [dask(f"scheduler --host {address}")]
    processes += [dask(f"worker {address} --host 127.0.0.1 --nthreads 1", backend) for backend in ("native", "numpy")]
    try:
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address
    finally:
        for process in reversed(processes):
            process.terminate()
            process.wait(60)


@pytest.fixture
def files(folder):
    """Some have no rows, or fewer than a window, and a group skips several."""
    rows = history(random.Random(0), 200)
    Path("d").mkdir()
    for number, (first, stop) in enumerate(itertools.pairwise([0, 40, 40, 41, 43, 90, 130, 131, 200, 200])):
        Path(f"d/{number}.csv").write_text(table(HEADER, rows[first:stop]))
    Path("d/5a.csv").write_text("")
    return rows


@pytest.mark.sampled(9)
@pytest.mark.usefixtures("files")
@pytest.mark.parametrize("groups", ["", "-g k"])
@pytest.mark.parametrize(
    "job",
    [
        *(job for job in JOBS if job != "ewm --halflife 10h --closed left mean,std"),
        "rolling -w 9 --center --min-periods 1 mean,median",
        "rolling -w 60 --forward --min-periods 1 var --last 70",
        "rolling -w 3d --center sum,corr",
        "rolling -w 1w --forward max",
        "ewm --halflife 10h --no-adjust mean,var,corr",
        "ewm --span 4 --ignore-na --pairwise cov",
        "pct-change --periods -3 --fill backfill",
        "rolling -w 3,2d,50 --center --min-periods 1 sum,p25",
        "rolling -w 2,9 --min-periods 2 cov --pairwise --alert x_cov_9>1e9 --alert y>-1",
        "corr",
        "cov --complete",
    ],
)
def test_the_results_of_a_single_run(run_here, scheduler, job, groups):
    status = 3 if "--alert" in job else 0
    wanted = run_here(f"{job} {groups} d", status=status)
    found = run_here(f"{job} {groups} d --scheduler {scheduler}", status=status)
    assert found.names == wanted.names
    assert_same_rows(found.floats(), wanted.floats())


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize("job", ["rank --axis 1", "ewm --span 3,9 cov --pairwise -g k", "cov -g k"])
def test_a_folder_has_the_rows_of_a_single_run(run_here, scheduler, job):
    run_here(f"{job} d --scheduler {scheduler} -o out/")
    parts = [Result(0, path.read_text(), "") for path in sorted(Path("out").glob("part*"))]
    wanted = run_here(f"{job} d")
    assert all(part.names == wanted.names for part in parts)
    assert_same_rows([row for part in parts for row in part.floats()], wanted.floats())


def test_workers_write_the_parts_of_row_groups(run_here, scheduler, files, monkeypatch):
    monkeypatch.setattr(dataset, "ROWS_IN_A_PARTITION", 50)
    pq.write_table(pa.table(list(zip(*files, strict=True)), HEADER.split(",")), "in.parquet", row_group_size=25)
    run_here(f"ewm --halflife 5 var -g k in.parquet --scheduler {scheduler} -o out/")
    assert without_seals(os.listdir("out")) == [f"part-00000{number}.parquet" for number in range(4)]
    assert_same_rows(
        run_here("rolling -w 1 last out").floats(), run_here("ewm --halflife 5 var -g k in.parquet").floats()
    )


@pytest.mark.usefixtures("files")
def test_a_killed_worker_changes_nothing(run_here, scheduler, folder):
    Path("deadly.py").write_text(
        "import os\n"
        "def total(window):\n"
        f"    try: os.rename('{folder}/armed', '{folder}/fired')\n"
        "    except FileNotFoundError: return window.sum()\n"
        "    os.kill(os.getpid(), 9)\n"
    )
    wanted = run_here("rolling -w 3 total --func deadly.py:total d").floats()
    Path("armed").touch()
    run_here(f"rolling -w 3 total --func deadly.py:total d --scheduler {scheduler} -o out/")
    assert Path("fired").exists() and len(without_seals(os.listdir("out"))) == 10
    assert_same_rows(run_here("rolling -w 1 last out").floats(), wanted)


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2030-01-01 00:00:00,a,1x,1", "8.csv, line 2"),
        ("2020-01-01 00:00:00,a,1,1", "8.csv, line 2: time steps backward"),
    ],
)
def test_a_fault_in_one_partition_leaves_no_parts(run_here, scheduler, row, cause):
    Path("d/8.csv").write_text(f"{HEADER}\n{row}\n")
    assert cause in run_here(f"rolling -w 1d mean d --order file --scheduler {scheduler} -o out/", status=1).err
    assert os.listdir() == ["d"]


@pytest.mark.usefixtures("files")
def test_a_local_cluster_listens_on_loopback_alone(run_here):
    Path("spy.py").write_text(
        "import psutil\n"
        "def exposed(window):\n"
        "    client = psutil.Process().parent()\n"
        "    sockets = [each for process in [client, *client.children(True)] for each in process.net_connections()]\n"
        "    addresses = [each.laddr.ip for each in sockets if each.status == 'LISTEN']\n"
        "    return sum(address != '127.0.0.1' for address in addresses) if addresses else -1\n"
    )
    result = run_process(
        "rolling -w 1 exposed --func spy.py:exposed -c x d/2.csv d/3.csv --scheduler local --threads 2"
    )
    assert set(result["x_exposed"]) - {None} == {0} and result.err == ""


@pytest.mark.usefixtures("files")
def test_an_unreachable_scheduler(run_here):
    assert "cannot reach the scheduler" in run_here(f"corr d --scheduler tcp://127.0.0.1:{free_port()}", status=1).err
    assert "tcp://HOST:PORT" in run_here("corr d --scheduler nothing://127.0.0.1:1", status=2).err


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize("place", ["scheduler", "worker"])
@pytest.mark.parametrize(
    ("module", "has"), [("None", "no winstat"), ("types.SimpleNamespace(__spec__=1, __version__='0.9')", "winstat 0.9")]
)
def test_another_release_is_named(run_here, scheduler, place, module, has):
    with Client(scheduler, set_as_default=False) as client:
        address = scheduler if place == "scheduler" else min(client.nthreads())
        there = client.run_on_scheduler if place == "scheduler" else partial(client.run, workers=[address])
        there(
            exec, f"import sys, types, winstat_cli; sys.real = winstat_cli; sys.modules['winstat_cli'] = {module}", {}
        )
        try:
            error = run_here(f"expanding sum d --scheduler {scheduler} -o out/", status=1).err
        finally:
            there(exec, "import sys; sys.modules['winstat_cli'] = sys.real", {})
    assert f"winstat: the {place} at {address} has {has}\n  Install winstat {__version__}" in error
    assert os.listdir() == ["d"]


@pytest.mark.parametrize("edited", [None, "a,2", "z,1"])
def test_a_file_that_changes_between_the_passes(run_here, scheduler, monkeypatch, edited):
    """The edit lies far from both ends, and the file grows too."""
    lines = ["k,x", *["a,1"] * 5000]
    Path("1.csv").write_text("\n".join([*lines, ""]))
    Path("2.csv").write_text("k,x\na,1\n")
    starts = Cluster._starts

    def then_change(*given):
        found = starts(*given)
        lines[2500] = edited or lines[2500]
        Path("1.csv").write_text("\n".join([*lines, "b,7", ""]))
        return found

    monkeypatch.setattr(Cluster, "_starts", then_change)
    result = run_here(f"expanding sum -g k --scheduler {scheduler} 1.csv 2.csv", status=1 if edited else 0)
    if edited:
        assert "1.csv: it was rewritten between the cluster's passes" in result.err
    else:
        assert result["x_sum"] == list(range(1, 5002))
