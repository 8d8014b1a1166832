import gc
import pickle
import shlex
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.running import Result
from winstat_cli.cli import entry
from winstat_cli.reading import json_lines, typed
from winstat_cli.reading.csv import blocks

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(params=["native", "numpy"])
def backend(request, monkeypatch):
    """Runs a test once on each back end."""
    monkeypatch.setenv("WINSTAT_BACKEND", request.param)
    return request.param


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run_here(folder, capfd):
    """Runs a command line in this process, on `data` saved as in.csv if that is given. `status=None` allows any."""

    def run(line, data=None, status=0):
        arguments = shlex.split(line)
        if data is not None:
            Path("in.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
            arguments.append("in.csv")
        capfd.readouterr()
        result = Result(entry.run(arguments), *capfd.readouterr())
        # A run freezes what exists, which would keep the files of failed runs open for good.
        gc.unfreeze()
        return result.checked(result.status if status is None else status)

    return run


@pytest.fixture
def winstat(run_here, backend):
    return run_here


@pytest.fixture
def cluster_here(monkeypatch):
    """--scheduler runs its rounds in this process. Arguments and results are copied, as they would be on the way."""
    from winstat_cli.engine.cluster.client import Cluster

    def in_turn(cluster, title, task, calls, are_large=False):
        for call in calls:
            report = pickle.loads(pickle.dumps(task(*pickle.loads(pickle.dumps(call)))))
            for topic, (level, text) in report.said.items():
                cluster.messages.say(level, text, topic)
            yield report

    monkeypatch.setattr(Cluster, "_map", in_turn)


@pytest.fixture
def small_batches(monkeypatch):
    """Batches of a few kilobytes, so that a small file has many seams."""
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1)
    monkeypatch.setattr(json_lines, "BLOCK_BYTES", 4096)
    monkeypatch.setattr(typed, "_VALUES_IN_A_BATCH", 1)
